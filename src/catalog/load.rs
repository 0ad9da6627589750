//! Brings the stored sets back after a start.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use arc_swap::ArcSwap;

use super::entry::State;
use super::queue::Queue;
use super::reaper::Reaper;
use super::{Capacity, Catalog, Entry, Kept, Served, Snapshot};
use crate::store::{Description, Latest, Publication, Record, Store};
use crate::{Dictionary, OpenError};

impl Catalog {
    /// Reads the records, so that no stored set is ever "not found". The sets answer "loading"
    /// until `load` has checked their files.
    pub fn open(store: Store, capacity: Capacity) -> io::Result<Self> {
        let scanned = store.scan()?;
        store.sweep(&scanned)?;
        let mut snapshot = Snapshot::default();
        for Latest { id, version, record } in scanned {
            let (publication, state, kept) = match record {
                Ok(Record::Delete) => continue,
                Ok(Record::Publish { current, kept }) => (Some(*current), State::Loading, kept),
                Err(error) => {
                    tracing::error!(set = %id, version, %error, "cannot read the record");
                    // The record before it tells what the set can be rolled back to.
                    let earlier = store.record(&id, version - 1);
                    let kept = earlier.iter().flat_map(Record::publications).cloned().collect();
                    (None, State::Damaged(format!("its record cannot be read: {error}")), kept)
                }
            };
            let kept = kept.into_iter().map(Kept::new).collect();
            snapshot.insert_mut(id.clone(), Arc::new(Entry { id, version, publication, state, kept }));
        }
        Ok(Self {
            loaded: AtomicBool::new(snapshot.is_empty()),
            was_read: AtomicBool::new(false),
            snapshot: ArcSwap::from_pointee(snapshot),
            writer: Mutex::new(()),
            queue: Queue::new(&capacity),
            jobs: Mutex::default(),
            store: Arc::new(store),
            capacity,
            reaper: Reaper::start()?,
        })
    }

    /// Opens and checks the current file of every set that is loading. Blocks until all are done.
    pub fn load(&self) {
        let mut waiting: Vec<Publication> = (self.list("", usize::MAX).into_iter())
            .filter(|entry| matches!(entry.state, State::Loading))
            .filter_map(|entry| entry.publication.clone())
            .collect();
        // Small sets first, so that one large set does not keep them all waiting.
        waiting.sort_by_key(|publication| publication.description.file.bytes);
        for publication in waiting {
            let opened = self.store.open(&publication);
            let (id, version) = (&publication.description.id, publication.description.version);
            let writer = self.writer();
            let Some(current) = self.entry(id).filter(|current| current.version == version) else { continue };
            let state = match opened {
                Ok(dictionary) => self.ready(&publication, dictionary),
                Err(error) => State::damaged(&publication, &error),
            };
            writer.insert(Entry { state, ..Entry::clone(&current) });
        }
        self.loaded.store(true, Ordering::Release);
        tracing::info!(sets = self.snapshot.load().size(), "ready");
    }

    pub(super) fn ready(&self, publication: &Publication, dictionary: Dictionary) -> State {
        let description = publication.description.clone();
        State::Ready(Arc::new(Served { description, dictionary: self.reaper.adopt(dictionary) }))
    }
}

impl State {
    pub(super) fn damaged(publication: &Publication, error: &OpenError) -> Self {
        let Description { id, version, .. } = &publication.description;
        tracing::error!(set = %id, version, %error, "the file is damaged");
        Self::Damaged(error.to_string())
    }
}
