//! The temporary file beside a command's output, which Ctrl-C and SIGTERM do not leave behind.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::{io, process, thread};

use tempfile::NamedTempFile;
use tokio::runtime;
use tokio::signal::unix::{SignalKind, signal};

use super::exit::{INTERRUPTED, Interrupted};
use super::terminal;
use crate::locking::lock;

/// The file that a signal removes. A command stages only one. The lock is held while that file is
/// made or renamed, and from a signal until the process has ended.
static UNCOMMITTED: Mutex<Option<PathBuf>> = Mutex::new(None);

/// A file that is removed unless it is committed.
pub struct Staged(NamedTempFile);

impl Staged {
    /// From now on, Ctrl-C or SIGTERM removes the file and ends the process.
    pub fn new_in(folder: &Path) -> io::Result<Self> {
        let mut uncommitted = lock(&UNCOMMITTED);
        remove_on_signal()?;
        let file = tempfile::Builder::new()
            .permissions(Permissions::from_mode(0o666))
            .tempfile_in(folder)?;
        *uncommitted = Some(file.path().to_owned());
        Ok(Self(file))
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn as_file_mut(&mut self) -> &mut File {
        self.0.as_file_mut()
    }

    /// Makes the file durable, and renames it to `path`.
    pub fn commit(self, path: &Path) -> io::Result<()> {
        self.0.as_file().sync_all()?;
        let mut uncommitted = lock(&UNCOMMITTED);
        self.0.persist(path)?;
        *uncommitted = None;
        Ok(())
    }
}

fn remove_on_signal() -> io::Result<()> {
    let runtime = runtime::Builder::new_current_thread().enable_io().build()?;
    let (mut interrupt, mut terminate) = {
        let _context = runtime.enter();
        (
            signal(SignalKind::interrupt())?,
            signal(SignalKind::terminate())?,
        )
    };
    thread::Builder::new()
        .name("signals".into())
        .spawn(move || {
            runtime.block_on(async {
                tokio::select! {
                    _ = interrupt.recv() => {}
                    _ = terminate.recv() => {}
                }
            });
            let uncommitted = lock(&UNCOMMITTED);
            if let Some(path) = &*uncommitted {
                // A failed command has removed it already.
                _ = fs::remove_file(path);
                terminal::eprint_line(&format!("error: {Interrupted}"));
            }
            process::exit(INTERRUPTED.into());
        })?;
    Ok(())
}
