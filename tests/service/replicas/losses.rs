//! Single objects that the bucket has lost, damaged or archived.

use std::fs;
use std::path::PathBuf;

use super::{NO_POLLING, wait_for};
use crate::harness::{Bucket, Fate, dictionary_files, wait_until};

const ARCHIVED: Fate = Fate::Error(403, "InvalidObjectState");

fn record(bucket: &Bucket, version: u64) -> PathBuf {
    bucket.data().join(format!("sets/s/{version:020}.json"))
}

#[test]
fn a_file_or_record_that_read_as_damaged_is_asked_for_again() {
    let bucket = Bucket::start();
    bucket.replica("").put("/sets/s", "a\n").created();
    for object in [
        dictionary_files(&bucket.data()).remove(0),
        record(&bucket, 1),
    ] {
        let sound = fs::read(&object).unwrap();
        fs::write(&object, &sound[..sound.len() / 2]).unwrap();
        let replica = bucket.replica("");
        let ask = || replica.get("/sets/s/contains/a");
        ask().error(503, "set_damaged", "version 1");
        fs::write(&object, sound).unwrap();
        wait_until("the set answers", || ask().status != 503);
        assert_eq!(ask().ok()["contains"], true);
    }
}

#[test]
fn the_old_version_answers_while_the_file_of_the_new_one_is_missing() {
    let bucket = Bucket::start();
    let [writer, reader] = [(); 2].map(|()| bucket.replica(""));
    reader.put("/sets/s", "old\n").created();
    reader
        .link()
        .set("GET files/", Fate::Error(404, "NoSuchKey"));
    writer.put("/sets/s", "new\n").ok();
    reader.process.log_until("not in the bucket");
    assert!(reader.contains("s", "old"));
    reader.link().mend();
    wait_for(&reader, "s", Some(2));
    assert!(reader.contains("s", "new"));
}

#[test]
fn a_write_does_not_rest_on_a_file_that_only_the_cache_has() {
    for fate in [Fate::Error(404, "NoSuchKey"), ARCHIVED] {
        let bucket = Bucket::start();
        let replica = bucket.replica(NO_POLLING);
        replica.put("/sets/s", "a\n").created();
        replica.put("/sets/s", "b\n").ok();
        let repeat = || replica.put("/sets/s?if_changed=true", "b\n");
        assert_eq!(repeat().ok()["version"], 2);
        replica.link().set("GET files/", fate);
        replica
            .post("/sets/s/rollback", "")
            .error(503, "set_damaged", "version 1");
        assert_eq!(repeat().ok()["version"], 3);
    }
}

#[test]
fn a_set_whose_records_are_refused_can_be_replaced_or_deleted() {
    let bucket = Bucket::start();
    let writer = bucket.replica(NO_POLLING);
    writer.put("/sets/s", "a\n").created();
    writer.put("/sets/s", "b\n").ok();
    let start = |refused: u64| {
        let (machine, request) = (bucket.machine(), format!("GET sets/s/{refused:020}"));
        machine
            .link
            .set_where(move |line| line.starts_with(&request), ARCHIVED);
        let replica = machine.start(NO_POLLING);
        replica
            .get("/sets/s/contains/a")
            .error(503, "set_damaged", "");
        replica
    };
    assert_eq!(start(2).put("/sets/s", "c\n").ok()["version"], 3);
    fs::write(record(&bucket, 3), "{").unwrap();
    assert_eq!(start(2).put("/sets/s", "d\n").ok()["version"], 4);
    assert_eq!(start(4).delete("/sets/s").status, 204);
}

#[test]
fn a_note_that_could_not_be_removed_is_removed_later() {
    let bucket = Bucket::start();
    let replica = bucket.replica(NO_POLLING);
    let notes = || {
        bucket
            .data()
            .join("pending")
            .read_dir()
            .map_or(0, Iterator::count)
    };
    replica
        .link()
        .set("DELETE pending/", Fate::Error(403, "AccessDenied"));
    replica.put("/sets/s", "a\n").created();
    assert_eq!(notes(), 1);
    replica.link().mend();
    wait_until("the note is gone", || notes() == 0);
}
