//! Makes each storage call of each write, and of a start, fail in turn, as on a full disk.

use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::SeqCst;

use tempfile::NamedTempFile;

use crate::catalog::{Catalog, CatalogError, Condition, Intent, Payload, WriteRequest};
use crate::ingest::{FormatHint, UploadOptions};
use crate::query::Error;
use crate::settings::Settings;
use crate::store::{Backend, Folder, Lease, Store};

struct Failing {
    folder: Folder,
    calls_before_failure: Arc<AtomicI64>,
    /// Whether the failing call takes effect all the same.
    lands: bool,
}

impl Failing {
    fn call<T>(&self, call: impl FnOnce(&Folder) -> io::Result<T>) -> io::Result<T> {
        if self.calls_before_failure.fetch_sub(1, SeqCst) != 0 {
            return call(&self.folder);
        }
        if self.lands {
            call(&self.folder)?;
        }
        Err(ErrorKind::StorageFull.into())
    }
}

impl Backend for Failing {
    fn scratch(&self) -> &Path {
        self.folder.scratch()
    }
    fn put_file(&self, name: &str, staged: NamedTempFile) -> io::Result<Lease> {
        self.call(|folder| folder.put_file(name, staged))
    }
    fn local_path(&self, name: &str) -> io::Result<(PathBuf, Lease)> {
        self.call(|folder| folder.local_path(name))
    }
    fn create(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        self.call(|folder| folder.create(name, bytes))
    }
    fn read(&self, name: &str) -> io::Result<Vec<u8>> {
        self.call(|folder| folder.read(name))
    }
    fn list(&self, name: &str, after: &str) -> io::Result<Vec<String>> {
        self.call(|folder| folder.list(name, after))
    }
    fn remove(&self, name: &str) -> io::Result<()> {
        self.call(|folder| folder.remove(name))
    }
    fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        self.call(|folder| folder.rename(from, to))
    }
}

async fn start(backend: impl Backend + 'static) -> io::Result<Arc<Catalog>> {
    let settings = Settings::from_toml("keep_versions = 2").unwrap();
    let catalog = Arc::new(Catalog::open(
        Store::new(backend),
        settings.capacity(),
        settings.role(),
    )?);
    catalog.load().await;
    Ok(catalog)
}

/// A build's thread lets go of the folder just after it has answered.
fn reopen(root: &Path) -> Folder {
    let folder = (0..5000).find_map(|_| {
        std::thread::sleep(std::time::Duration::from_millis(1));
        Folder::open(root).ok()
    });
    folder.unwrap()
}

async fn write(catalog: &Arc<Catalog>, action: &'static str) -> Result<(), CatalogError> {
    let payload = match action {
        "rollback" => {
            return catalog
                .roll_back("s", None, Condition::default())
                .await
                .map(drop);
        }
        "delete" => return catalog.delete("s", Condition::default()).await,
        _ if action.starts_with('{') => Payload::Patch,
        _ => Payload::Keys,
    };
    let mut options = UploadOptions::default();
    options.set("id", "s")?;
    let intent = Intent {
        may_replace: true,
        condition: Condition::default(),
    };
    catalog
        .enqueue(WriteRequest {
            payload,
            intent,
            options,
            hint: FormatHint::None,
        })?
        .run(action.as_bytes())
        .await
        .map(drop)
}

/// The set's one key, or nothing once it is deleted.
fn content(catalog: &Catalog) -> String {
    match catalog.served("s") {
        Err(CatalogError::NotFound(_)) => String::new(),
        served => served
            .unwrap()
            .view()
            .entries()
            .unwrap()
            .map(|(key, _)| key)
            .collect(),
    }
}

/// Returns whether the write made enough calls to meet the failure.
async fn fails_safely(action: &'static str, after: &str, call: i64, lands: bool) -> bool {
    let root = tempfile::tempdir().unwrap();
    let countdown = Arc::new(AtomicI64::new(-1));
    let folder = Folder::open(root.path()).unwrap();
    let catalog = start(Failing {
        folder,
        calls_before_failure: Arc::clone(&countdown),
        lands,
    })
    .await
    .unwrap();
    for key in ["a", "b"] {
        write(&catalog, key).await.unwrap();
    }
    countdown.store(call, SeqCst);
    let outcome = write(&catalog, action).await;
    let has_failed = countdown.swap(-1, SeqCst) < 0;
    let expected = if outcome.is_ok() { after } else { "b" };
    assert_eq!(content(&catalog), expected, "{action}, call {call}");
    if let Err(error) = outcome {
        // A rollback's second call reads its target.
        let code = if (action, call) == ("rollback", 1) {
            "set_damaged"
        } else {
            "disk_full"
        };
        assert_eq!(Error::from(error).code, code);
    }
    drop(catalog);

    let catalog = start(reopen(root.path())).await.unwrap();
    let found = content(&catalog);
    assert!(
        found == expected || lands && found == after,
        "{action}, call {call}: {found}"
    );
    if let Ok(entry) = catalog.find("s") {
        for kept in entry.kept() {
            catalog
                .pin("s", Some(kept.description().version))
                .await
                .unwrap();
        }
    }
    assert_eq!(
        root.path().join("files").read_dir().unwrap().count(),
        if found.is_empty() { 0 } else { 2 }
    );
    write(&catalog, "retry").await.unwrap();
    has_failed
}

#[tokio::test]
async fn whichever_call_fails_the_set_stays_whole() {
    for (action, after) in [
        ("c", "c"),
        (r#"{"add":["c"],"remove":["b"]}"#, "c"),
        ("rollback", "a"),
        ("delete", ""),
    ] {
        for lands in [false, true] {
            let mut call = 0;
            while fails_safely(action, after, call, lands).await {
                call += 1;
            }
            assert!(call >= 3, "{action} made only {call} calls");
        }
    }
}

#[tokio::test]
async fn whichever_call_fails_during_a_start_no_set_is_absent_or_lost() {
    let root = tempfile::tempdir().unwrap();
    let catalog = start(reopen(root.path())).await.unwrap();
    for key in ["a", "b"] {
        write(&catalog, key).await.unwrap();
    }
    drop(catalog);
    let (mut refused, mut damaged) = (0, 0);
    for call in 0.. {
        std::fs::write(
            root.path()
                .join(format!("files/00000000-0000-4000-8000-{call:012}.setstone")),
            "an orphan",
        )
        .unwrap();
        let countdown = Arc::new(AtomicI64::new(call));
        let failing = Failing {
            folder: reopen(root.path()),
            calls_before_failure: Arc::clone(&countdown),
            lands: false,
        };
        match start(failing).await {
            Err(_) => refused += 1,
            Ok(catalog) if matches!(catalog.served("s"), Err(CatalogError::Damaged { .. })) => {
                damaged += 1
            }
            Ok(catalog) => assert_eq!(content(&catalog), "b", "call {call}"),
        }
        let catalog = start(reopen(root.path())).await.unwrap();
        assert_eq!(content(&catalog), "b", "after call {call}");
        assert!(
            catalog
                .pin("s", Some(1))
                .await
                .unwrap()
                .view()
                .contains("a".into())
                .unwrap()
        );
        assert_eq!(root.path().join("files").read_dir().unwrap().count(), 2);
        if countdown.load(SeqCst) >= 0 {
            break;
        }
    }
    // Five listings, and the set's record and file.
    assert_eq!((refused, damaged), (5, 2));
}
