//! The spare files that a data folder keeps for a full disk.

use std::fs;

use crate::harness::{ServerProcess, setstone};

#[test]
fn a_spare_file_that_is_also_a_record_is_not_written_over() {
    let folder = tempfile::tempdir().unwrap();
    let start = || {
        let arguments = "serve --listen 127.0.0.1:0 --data .";
        let server = ServerProcess::spawn(&mut setstone(folder.path(), arguments));
        server.wait_until_ready();
        server
    };
    start().put("/sets/s", "a\n").created();
    let record = folder.path().join(format!("sets/s/{:020}.json", 1));
    let spare = folder.path().join("setstone.reserve/0");
    fs::remove_file(&spare).unwrap();
    fs::hard_link(record, &spare).unwrap();
    assert!(start().contains("s", "a"));
    assert_eq!(spare.metadata().unwrap().len(), 8 << 10);
}
