//! Brings the stored sets back after a start.

use std::error::Error;
use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use arc_swap::ArcSwap;
use tokio::sync::Semaphore;

use super::entry::State;
use super::reaper::Reaper;
use super::{Capacity, Catalog, Entry, Served, Snapshot};
use crate::Dictionary;
use crate::store::{Latest, Publication, Record, Store};

impl Catalog {
    /// Reads the records, so that no stored set is ever "not found". The sets answer "loading"
    /// until `load` has checked their files.
    pub fn open(store: Store, capacity: Capacity) -> io::Result<Self> {
        let scanned = store.scan()?;
        store.sweep(&scanned)?;
        let mut snapshot = Snapshot::default();
        for Latest { id, version, record } in scanned {
            let (publication, state) = match record {
                Ok(Record::Delete) => continue,
                Ok(Record::Publish(mut publication)) => {
                    // A record's place says what it is, even after its folder was renamed.
                    publication.description.id = id.clone();
                    publication.description.version = version;
                    (Some(*publication), State::Loading)
                }
                Err(error) => {
                    tracing::error!(set = %id, version, %error, "cannot read the record");
                    (None, State::Damaged(format!("its record cannot be read: {error}")))
                }
            };
            snapshot.insert_mut(id.clone(), Arc::new(Entry { id, version, publication, state }));
        }
        Ok(Self {
            loaded: AtomicBool::new(snapshot.is_empty()),
            snapshot: ArcSwap::from_pointee(snapshot),
            writer: Mutex::new(()),
            builds: Arc::new(Semaphore::new(capacity.concurrent_builds)),
            store,
            capacity,
            reaper: Reaper::start()?,
        })
    }

    /// Opens and checks the file of every set that is loading. Blocks until all are done.
    pub fn load(&self) {
        let mut waiting: Vec<Publication> = (self.list("", usize::MAX).into_iter())
            .filter(|entry| matches!(entry.state, State::Loading))
            .filter_map(|entry| entry.publication.clone())
            .collect();
        // Small sets first, so that one large set does not keep them all waiting.
        waiting.sort_by_key(|publication| publication.description.file.bytes);
        for publication in waiting {
            let opened = self.open_file(&publication);
            let (id, version) = (&publication.description.id, publication.description.version);
            let writer = self.writer();
            if self.entry(id).is_none_or(|current| current.version != version) {
                continue;
            }
            writer.insert(match opened {
                Ok(dictionary) => self.ready_entry(publication, dictionary),
                Err(error) => {
                    tracing::error!(set = %id, version, %error, "the file is damaged");
                    Entry::new(publication, State::Damaged(error.to_string()))
                }
            });
        }
        self.loaded.store(true, Ordering::Release);
        tracing::info!(sets = self.snapshot.load().size(), "ready");
    }

    fn open_file(&self, publication: &Publication) -> Result<Dictionary, Box<dyn Error>> {
        let dictionary = Dictionary::open(self.store.local_path(publication.file)?)?;
        dictionary.verify_checksum()?;
        let recorded = &publication.description.file;
        if (dictionary.len(), dictionary.as_bytes().len() as u64) != (recorded.keys, recorded.bytes) {
            return Err("the file is not the one that was published".into());
        }
        Ok(dictionary)
    }

    pub(super) fn ready_entry(&self, publication: Publication, dictionary: Dictionary) -> Entry {
        let description = publication.description.clone();
        let served = Served { description, dictionary: self.reaper.adopt(dictionary) };
        Entry::new(publication, State::Ready(Arc::new(served)))
    }
}
