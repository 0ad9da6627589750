//! Full and read-only disks. Each is a real tmpfs in a user namespace, which needs no privileges.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use tempfile::TempDir;

use crate::harness::{ServerProcess, files_under, lines, numbered, wait_until};

/// A small file system, which lasts as long as the shell that has mounted it.
struct Disk {
    shell: Child,
    mount_point: TempDir,
}

impl Disk {
    /// Returns `None` on a system that allows no user namespaces.
    fn mount() -> Option<Self> {
        let mount_point = tempfile::tempdir().unwrap();
        let script = r#"mount -t tmpfs -o size=1m,nr_inodes=200 tmpfs "$0" && echo mounted &&
            read _ && mount -o remount,bind,ro "$0" && echo read-only && read _"#;
        let mut command = Command::new("unshare");
        command.args(["--map-root-user", "--mount", "sh", "-c", script]);
        command.arg(mount_point.path()).stdin(Stdio::piped());
        let disk = command
            .stdout(Stdio::piped())
            .spawn()
            .ok()
            .and_then(|shell| {
                let mut disk = Self { shell, mount_point };
                (disk.next_line() == "mounted\n").then_some(disk)
            });
        if disk.is_none() {
            // Unlike `eprintln!`, this is shown although the test passes.
            let notice = b"SKIPPED: a test of a small disk needs `unshare` and user namespaces\n";
            std::io::stderr().write_all(notice).unwrap();
        }
        disk
    }

    fn next_line(&mut self) -> String {
        let mut line = String::new();
        let mut output = BufReader::new(self.shell.stdout.as_mut().unwrap());
        output.read_line(&mut line).unwrap();
        line
    }

    /// The way to the disk from outside the namespace.
    fn path(&self) -> PathBuf {
        let inside = self.mount_point.path().display();
        format!("/proc/{}/root{inside}", self.shell.id()).into()
    }

    fn serve(&self, flags: &[&str]) -> ServerProcess {
        let arguments = format!(
            "serve --listen 127.0.0.1:0 --data {}",
            self.path().display()
        );
        let mut command = crate::harness::setstone(self.mount_point.path(), &arguments);
        let server = ServerProcess::spawn(command.args(flags));
        server.wait_until_ready();
        server
    }

    fn make_read_only(&mut self) {
        writeln!(self.shell.stdin.as_mut().unwrap()).unwrap();
        assert_eq!(self.next_line(), "read-only\n");
    }
}

impl Drop for Disk {
    fn drop(&mut self) {
        // Waiting closes the shell's input, which ends it.
        _ = self.shell.wait();
    }
}

fn use_up_blocks(disk: &Path) {
    let mut options = File::options();
    let mut filler = options
        .append(true)
        .create(true)
        .open(disk.join("filler"))
        .unwrap();
    while filler.write_all(&[1; 4096]).is_ok() {}
}

fn use_up_inodes(disk: &Path) {
    let error = (0..).find_map(|number| File::create(disk.join(format!("filler{number}"))).err());
    assert_eq!(error.unwrap().kind(), ErrorKind::StorageFull);
}

#[test]
fn on_a_full_disk_rollbacks_deletions_and_restarts_work() {
    for fill in [use_up_blocks, use_up_inodes] {
        let Some(disk) = Disk::mount() else { return };
        let server = disk.serve(&[]);
        for id in numbered("small", 20) {
            server.put(&format!("/sets/{id}"), "a\n").created();
        }
        server
            .put("/sets/large", lines(numbered("key", 10_000)))
            .created();
        server.put("/sets/large", "second\n").ok();
        server.put("/sets/s", "old\n").created();
        server.put("/sets/s", "new\n").ok();

        fill(&disk.path());
        server.put("/sets/s", "newer\n").error(507, "disk_full", "");
        assert_eq!(server.post("/sets/s/rollback", "").ok()["version"], 3);
        drop(server);
        fill(&disk.path());
        let server = disk.serve(&[]);
        assert_eq!(server.contains_all("s", &["old", "new"]), [true, false]);

        // At first, something else takes all the room that the deletions free.
        for (place, id) in numbered("small", 20).into_iter().enumerate() {
            if place < 10 {
                fill(&disk.path());
            }
            assert_eq!(server.delete(&format!("/sets/{id}")).status, 204, "{id}");
        }
        assert_eq!(server.delete("/sets/large").status, 204);
        for file in files_under(&disk.path()) {
            if file
                .file_name()
                .unwrap()
                .to_str()
                .unwrap()
                .starts_with("filler")
            {
                fs::remove_file(file).unwrap();
            }
        }
        wait_until("the reserve is full again", || {
            let spares = files_under(&disk.path().join("setstone.reserve"));
            spares
                .iter()
                .map(|file| file.metadata().unwrap().len())
                .sum::<u64>()
                == 128 << 10
        });
        drop(server);
        let server = disk.serve(&[]);
        assert_eq!(
            server.get("/sets").ok()["sets"].as_array().unwrap().len(),
            1
        );
    }
}

#[test]
fn a_read_only_server_serves_a_read_only_folder_with_or_without_a_lock() {
    for has_lock in [true, false] {
        let Some(mut disk) = Disk::mount() else {
            return;
        };
        disk.serve(&[]).put("/sets/s", "a\n").created();
        if !has_lock {
            fs::remove_file(disk.path().join("setstone.lock")).unwrap();
            fs::remove_dir(disk.path().join("setstone.tmp")).unwrap();
        }
        disk.make_read_only();
        let before = files_under(&disk.path());
        let server = disk.serve(&["--read-only"]);
        assert_eq!(server.contains_all("s", &["a", "b"]), [true, false]);
        server.delete("/sets/s").error(403, "read_only", "");
        assert_eq!(files_under(&disk.path()), before);
    }
}
