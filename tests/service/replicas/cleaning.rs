//! What is removed from the bucket and from a replica's cache, and what never is.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::time::{Duration, UNIX_EPOCH};

use super::{NO_POLLING, wait_for};
use crate::harness::{Bucket, Fate, dictionary_files, files_under, lines, numbered, wait_until};

/// A file's name holds its time, and these are from 1970.
fn old_name(number: usize) -> String {
    format!("00000000-0000-7000-8000-{number:012}")
}

fn path_of(bucket: &Bucket, name: &str) -> PathBuf {
    bucket.data().join(format!("files/{name}.setstone"))
}

fn backdate(file: &Path) {
    File::open(file)
        .unwrap()
        .set_modified(UNIX_EPOCH + Duration::from_secs(1))
        .unwrap();
}

fn make_all_files_old(bucket: &Bucket) {
    for (number, file) in dictionary_files(&bucket.data()).iter().enumerate() {
        backdate(file);
        fs::rename(file, path_of(bucket, &old_name(number))).unwrap();
        for record in files_under(&bucket.data().join("sets")) {
            let text = fs::read_to_string(&record).unwrap();
            fs::write(
                record,
                text.replace(
                    file.file_stem().unwrap().to_str().unwrap(),
                    &old_name(number),
                ),
            )
            .unwrap();
        }
    }
}

#[test]
fn a_sweep_takes_old_orphans_and_nothing_that_another_replica_needs() {
    let bucket = Bucket::start();
    let first = bucket.replica("");
    first.put("/sets/s", "a\n").created();
    first.put("/sets/s", "b\n").ok();
    drop(first);
    make_all_files_old(&bucket);

    let writer = bucket.replica(NO_POLLING);
    wait_until("its own sweep has read the record", || {
        writer.link().count("GET sets/") == 2
    });
    let orphan = path_of(&bucket, &old_name(99));
    fs::write(&orphan, "left by a crash").unwrap();
    backdate(&orphan);
    let note = bucket.data().join("pending").join(old_name(99));
    fs::create_dir_all(note.parent().unwrap()).unwrap();
    fs::write(&note, "{}").unwrap();
    let stranger = path_of(&bucket, &old_name(97));
    fs::write(
        &stranger,
        "all that is left of a set whose records are lost",
    )
    .unwrap();
    backdate(&stranger);
    fs::write(
        path_of(&bucket, &old_name(98)),
        "just copied from a backup, ahead of its record",
    )
    .unwrap();
    writer.link().set("PUT sets/", Fate::Hold);
    let mut upload = writer.begin_upload("/sets/t", 2).send("c\n");
    wait_until("the file is stored and not committed", || {
        writer.link().count("PUT sets/") == 1
    });

    let sweeper = bucket.replica("sets = 'none-of-these'");
    wait_until("the orphan is gone", || {
        !orphan.exists() && !note.exists() && sweeper.link().count("HEAD") == 3
    });
    let log = sweeper.process.log_until("no record names this file");
    assert!(log.contains(&old_name(97)) && stranger.exists());
    writer.link().mend();
    upload.reply().created();
    writer.post("/sets/s/rollback", "").ok();
    let newcomer = bucket.replica("");
    assert!(newcomer.contains("s", "a") && newcomer.contains("t", "c"));
    assert_eq!(
        (
            sweeper.link().count("DELETE files/"),
            dictionary_files(&bucket.data()).len()
        ),
        (1, 5)
    );
}

#[test]
fn a_version_whose_file_was_removed_goes_on_serving_or_is_no_longer_kept() {
    let bucket = Bucket::start();
    let writer = bucket.replica("keep_versions = 2");
    writer.put("/sets/s", "a\n").created();
    writer.put("/sets/s", "b\n").ok();
    let behind = bucket.replica(NO_POLLING);
    writer.put("/sets/s", "c\n").ok();
    writer.put("/sets/s", "d\n").ok();
    assert!(behind.contains("s", "b"));
    behind
        .get("/sets/s?version=1")
        .error(404, "version_not_found", "1");
    assert!(behind.contains("s", "d"));
    wait_until("the cache has only that file", || {
        dictionary_files(behind.machine.disk()).len() == 1
    });
}

#[test]
fn the_cache_keeps_to_its_size_and_its_copies_are_checked() {
    let bucket = Bucket::start();
    let writer = bucket.replica("keep_versions = 9");
    let content = |version| lines(numbered(&format!("{version}-"), 200));
    let bytes = writer.put("/sets/s", content(1)).created()["bytes"]
        .as_u64()
        .unwrap();
    writer.put("/sets/steady", content(1)).created();
    let settings = format!("cache_size = {}", bytes * 7 / 2);
    let reader = bucket.replica(&settings);
    for version in 2..=6 {
        writer.put("/sets/s", content(version)).ok();
        wait_for(&reader, "s", Some(version));
        assert!(dictionary_files(reader.machine.disk()).len() <= 3);
    }
    assert_eq!(reader.link().count("GET files/"), 7);

    let reader = reader.kill().start(&settings);
    assert!(reader.contains("s", "6-7") && reader.contains("steady", "1-7"));
    assert_eq!(reader.link().count("GET files/"), 7);

    let machine = reader.kill();
    for copy in dictionary_files(machine.disk()) {
        let mut content = fs::read(&copy).unwrap();
        content[bytes as usize / 2] ^= 1;
        fs::write(copy, content).unwrap();
    }
    // Too small for even one file, so only those in use stay.
    let reader = machine.start("cache_size = 1");
    assert!(reader.contains("s", "6-7") && reader.contains("steady", "1-7"));
    assert_eq!(
        (
            reader.link().count("GET files/"),
            dictionary_files(reader.machine.disk()).len()
        ),
        (9, 2)
    );
}
