//! The real binary, killed in the middle of its writes.
//!
//! `KILLS` and `KILL_SEED` in the environment make a longer or another run.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::path::Path;
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use serde_json::{Value, json};

use crate::harness::{ServerProcess, dictionary_files, files_under, lines, numbered};

const KEPT_VERSIONS: usize = 3;
/// Older records are taken away, so that the last round of a long run costs what the first does.
const KEPT_RECORDS: usize = 12;

/// A number that stands for one list of keys. No two lists share a key.
type Content = u64;

fn keys(content: Content) -> Vec<String> {
    numbered(
        &format!("{content}/"),
        [1, 10, 40, 700][content as usize % 4],
    )
}

/// What the one writer of a set knows of it.
struct Model {
    id: &'static str,
    random: fastrand::Rng,
    /// The acknowledged versions since the set was last created.
    versions: BTreeMap<u64, Content>,
    highest_version: u64,
    /// What the unanswered write would leave.
    unanswered: Option<Content>,
    /// How often each kind of write was cut off.
    cut: BTreeMap<&'static str, u64>,
}

impl Model {
    fn current(&self) -> Option<(u64, Content)> {
        self.versions
            .last_key_value()
            .map(|(&version, &content)| (version, content))
    }

    fn record(&mut self, state: Option<(u64, Content)>) {
        let Some((version, content)) = state else {
            return self.versions.clear();
        };
        assert!(
            version > self.highest_version,
            "version {version} of {} was given out before",
            self.id
        );
        self.highest_version = version;
        self.versions.insert(version, content);
    }

    fn write_until_cut(&mut self, http: &reqwest::blocking::Client, address: SocketAddr) {
        let (sets, id) = (format!("http://{address}/sets"), self.id);
        loop {
            let fresh = self.random.u64(..1 << 40);
            let earlier = self.versions.iter().nth_back(1);
            let (name, request, leaves) = match (self.current(), earlier, self.random.u32(..5)) {
                (None, ..) => (
                    "upload",
                    http.post(format!("{sets}?id={id}"))
                        .body(lines(keys(fresh))),
                    Some(fresh),
                ),
                (_, _, 0) => ("delete", http.delete(format!("{sets}/{id}")), None),
                (_, Some((version, &content)), 1 | 2) => (
                    "rollback",
                    http.post(format!("{sets}/{id}/rollback"))
                        .json(&json!({"version": version})),
                    Some(content),
                ),
                _ => (
                    "replace",
                    http.put(format!("{sets}/{id}")).body(lines(keys(fresh))),
                    Some(fresh),
                ),
            };
            self.unanswered = leaves;
            let Ok((status, text)) = request
                .send()
                .and_then(|reply| Ok((reply.status(), reply.text()?)))
            else {
                *self.cut.entry(name).or_default() += 1;
                return;
            };
            assert!(status.is_success(), "{name}: {text}");
            let version = || {
                serde_json::from_str::<Value>(&text).unwrap()["version"]
                    .as_u64()
                    .unwrap()
            };
            self.record(leaves.map(|content| (version(), content)));
        }
    }

    /// The set is as acknowledged or as the unanswered write leaves it, and its kept versions are
    /// whole.
    fn check(&mut self, server: &ServerProcess) {
        let reply = server.get(&format!("/sets/{}", self.id));
        let version = (reply.status != 404).then(|| reply.ok()["version"].as_u64().unwrap());
        if version != self.current().map(|(version, _)| version) {
            assert_eq!(
                version.is_some(),
                self.unanswered.is_some(),
                "{} lost an acknowledged write",
                self.id
            );
            self.record(version.zip(self.unanswered));
        }
        for (version, &content) in self.versions.iter().rev().take(KEPT_VERSIONS) {
            let keys = keys(content);
            assert_eq!(
                server
                    .get(&format!("/sets/{}?version={version}", self.id))
                    .ok()["keys"],
                keys.len()
            );
            let answers = server
                .post(
                    &format!("/sets/{}/contains?version={version}", self.id),
                    lines(&keys),
                )
                .answers();
            assert_eq!(answers, vec![true; keys.len()]);
        }
    }
}

fn number_from_environment(name: &str, default: u64) -> u64 {
    env::var(name).map_or(default, |text| text.parse().unwrap())
}

/// Checks that a start has left only what the kept versions need, and has set nothing aside.
fn check_nothing_is_stray(data: &Path, sets: usize) {
    assert!(dictionary_files(data).len() <= sets * KEPT_VERSIONS);
    for file in files_under(data) {
        let is_expected = ["files", "sets", "setstone.lock", "setstone.reserve"]
            .iter()
            .any(|place| file.starts_with(data.join(place)));
        assert!(is_expected, "{} is left", file.display());
    }
}

fn remove_old_records(folder: &Path) {
    if folder.exists() {
        let records = files_under(folder);
        let old = records.iter().rev().skip(KEPT_RECORDS);
        old.for_each(|record| fs::remove_file(record).unwrap());
    }
}

#[test]
fn no_kill_loses_an_acknowledged_write_or_leaves_half_of_one() {
    let data = tempfile::tempdir().unwrap();
    let mut server = ServerProcess::start(data.path());
    let http = reqwest::blocking::Client::builder()
        .no_proxy()
        .tls_certs_only([])
        .build()
        .unwrap();
    let wanted_kills = number_from_environment("KILLS", 200);
    let mut random = fastrand::Rng::with_seed(number_from_environment("KILL_SEED", 12));
    let mut models = ["a", "b"].map(|id| Model {
        id,
        random: random.fork(),
        versions: BTreeMap::new(),
        highest_version: 0,
        unanswered: None,
        cut: BTreeMap::new(),
    });
    let was_each_cut = |models: &[Model]| {
        ["upload", "replace", "rollback", "delete"]
            .iter()
            .all(|name| models.iter().any(|model| model.cut.contains_key(name)))
    };
    // A kill comes within a few writes' time, which is measured so that this holds on any disk.
    let started = Instant::now();
    server.put("/sets/timed", lines(keys(3))).created();
    let longest_wait =
        (3 * started.elapsed()).clamp(Duration::from_millis(10), Duration::from_millis(40));
    assert_eq!(server.delete("/sets/timed").status, 204);
    let mut kills = 0;
    while kills < wanted_kills || !was_each_cut(&models) {
        kills += 1;
        assert!(
            kills < wanted_kills + 2000,
            "some kind of write is never cut off"
        );
        thread::scope(|scope| {
            let (address, http) = (server.address, &http);
            models
                .iter_mut()
                .for_each(|model| _ = scope.spawn(move || model.write_until_cut(http, address)));
            thread::sleep(longest_wait.mul_f64(random.f64()));
            drop(server);
        });
        server = ServerProcess::start(data.path());
        models.iter_mut().for_each(|model| model.check(&server));
        check_nothing_is_stray(data.path(), models.len());
        for model in &models {
            remove_old_records(&data.path().join("sets").join(model.id));
        }
    }
    for model in &models {
        println!(
            "{}: {} versions, cut {:?}",
            model.id, model.highest_version, model.cut
        );
    }
    println!("{kills} kills in {:.1?}", started.elapsed());

    models
        .iter()
        .for_each(|model| _ = server.delete(&format!("/sets/{}", model.id)));
    check_nothing_is_stray(data.path(), 0);
}
