//! Decides which open files are in memory and which stay on disk, and keeps that true.
//!
//! Small files come first, so no large set takes the place of a small one. The plan is made anew
//! every second, since sets come and go and requests take memory too.

use std::future::pending;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Weak};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use super::pages::{Allotment, is_evicted};
use super::{Catalog, SetMemory, SetVersion, View};
use crate::Dictionary;
use crate::memory::anonymous_bytes;

const PAUSE: Duration = Duration::from_secs(1);
/// The most files that one round searches for evicted pages. They take turns.
const SEARCHED_FILES: usize = 64;
/// The program's own code, and what the kernel holds for it.
const PROGRAM_BYTES: u64 = 24 << 20;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Place {
    Memory,
    Disk(Allotment),
}

#[derive(Clone, Copy)]
struct Size {
    file: u64,
    index: u64,
}

impl Size {
    fn of(view: &View) -> Self {
        Self {
            file: view.file().len() as u64,
            index: view.pages().index_bytes(),
        }
    }
}

/// What the last plan left for files that are opened before the next.
pub(super) struct Spare(AtomicU64);

impl Spare {
    pub fn new(memory: SetMemory) -> Self {
        Self(room(memory, 0).into())
    }

    /// Makes the view of a file that has not been read yet.
    pub fn place(&self, dictionary: Dictionary) -> View {
        let view = View::new(dictionary);
        let size = Size::of(&view);
        let take = |spare: u64| spare.checked_sub(size.file);
        if let Err(spare) = self.0.fetch_update(Relaxed, Relaxed, take) {
            let allotment = Allotment {
                keeps_index: size.index <= spare / 2,
                cache_bytes: 0,
            };
            view.pages().leave_on_disk(view.file(), allotment);
        }
        view
    }
}

/// The bytes that files may take while the process holds `anonymous` bytes itself.
fn room(memory: SetMemory, anonymous: u64) -> u64 {
    match memory {
        SetMemory::Given(bytes) => bytes,
        SetMemory::RestOf(all) => {
            let taken = all / 16 + PROGRAM_BYTES + anonymous;
            all.saturating_sub(taken).max(all / 8)
        }
    }
}

/// Places files whose sizes ascend. It also returns what those in memory and the indexes leave.
fn plan(sizes: &[Size], mut room: u64) -> (Vec<Place>, u64) {
    let mut take = |bytes: u64| room.checked_sub(bytes).map(|left| room = left).is_some();
    let fitting = sizes.iter().take_while(|size| take(size.file)).count();
    let on_disk = &sizes[fitting..];
    let keeps_indexes: Vec<bool> = on_disk.iter().map(|size| take(size.index)).collect();
    let disk_bytes: u64 = on_disk.iter().map(|size| size.file).sum();
    let mut places = vec![Place::Memory; fitting];
    places.extend(
        on_disk
            .iter()
            .zip(keeps_indexes)
            .map(|(size, keeps_index)| {
                let share = u128::from(room) * u128::from(size.file) / u128::from(disk_bytes);
                Place::Disk(Allotment {
                    keeps_index,
                    cache_bytes: share as u64,
                })
            }),
    );
    (places, room)
}

impl Catalog {
    /// Follows the plan until the future is dropped.
    pub(super) async fn keep_placing_files(self: &Arc<Self>) {
        let (_running, stopped) = mpsc::channel::<()>();
        let catalog = Arc::downgrade(self);
        let spawned = thread::Builder::new()
            .name("residence".into())
            .spawn(move || {
                let mut keeper = Keeper::default();
                while stopped.recv_timeout(PAUSE) == Err(RecvTimeoutError::Timeout) {
                    catalog.upgrade().inspect(|catalog| keeper.round(catalog));
                }
            });
        if let Err(error) = spawned {
            tracing::error!(%error, "cannot start to watch which sets are in memory");
        }
        pending().await
    }
}

#[derive(Default)]
struct Keeper {
    rounds: usize,
    /// It follows a rise at once and a fall slowly, so that sets do not move to and fro.
    anonymous_bytes: u64,
    /// The thread that reads a file into memory, and that file.
    loader: Option<(JoinHandle<()>, Weak<SetVersion>)>,
}

impl Keeper {
    fn round(&mut self, catalog: &Catalog) {
        self.rounds += 1;
        let fading = self.anonymous_bytes - self.anonymous_bytes / 8;
        self.anonymous_bytes = anonymous_bytes().unwrap_or(0).max(fading);
        self.loader.take_if(|(thread, _)| thread.is_finished());

        let snapshot = catalog.snapshot.load_full();
        let (mut served, mut older) = (Vec::new(), Vec::new());
        for entry in snapshot.values() {
            for version in entry.open_versions() {
                let is_served = version.number() == entry.version;
                if is_served { &mut served } else { &mut older }.push(version);
            }
        }
        let mut spare = room(catalog.capacity.set_memory, self.anonymous_bytes);
        for mut versions in [served, older] {
            versions.sort_by_key(|version| version.view().file().len());
            let sizes: Vec<_> = versions.iter().map(|it| Size::of(it.view())).collect();
            let places;
            (places, spare) = plan(&sizes, spare);
            let turns = versions.len().div_ceil(SEARCHED_FILES);
            for (number, (version, place)) in versions.iter().zip(places).enumerate() {
                self.apply(version, place, number % turns == self.rounds % turns);
            }
        }
        catalog.spare.0.store(spare, Relaxed);
    }

    fn apply(&mut self, version: &Arc<SetVersion>, place: Place, is_searched: bool) {
        let (pages, file) = (version.view().pages(), version.view().file());
        let set = &version.description().id;
        let is_it = |(_, loading): &(_, Weak<_>)| loading.as_ptr() == Arc::as_ptr(version);
        match place {
            _ if self.loader.as_ref().is_some_and(is_it) => {}
            // Pages that are missing from a shortened file were not evicted.
            _ if is_searched && version.check_intact().is_err() => {}
            Place::Disk(allotment) => {
                if !pages.is_on_disk() {
                    tracing::info!(%set, "no longer fits in memory, and is read from disk");
                }
                pages.leave_on_disk(file, allotment);
                if is_searched {
                    pages.keep_index(file);
                }
            }
            Place::Memory if pages.is_on_disk() => {
                if self.loader.is_none() && pages.was_asked() {
                    self.load(version);
                }
            }
            Place::Memory if is_searched && is_evicted(file) => {
                tracing::debug!(%set, "was evicted, and is read from disk until it is asked for");
                let allotment = Allotment {
                    keeps_index: false,
                    cache_bytes: u64::MAX,
                };
                pages.leave_on_disk(file, allotment);
            }
            Place::Memory => {}
        }
    }

    /// A large file takes long, so it gets a thread. If there is none, a later round tries again.
    fn load(&mut self, version: &Arc<SetVersion>) {
        let pinned = Arc::clone(version);
        let spawned = thread::Builder::new().name("loader".into()).spawn(move || {
            let is_in_use = || Arc::strong_count(&pinned) > 1;
            let view = pinned.view();
            view.pages().bring_into_memory(view.file(), is_in_use);
        });
        self.loader = spawned.ok().map(|it| (it, Arc::downgrade(version)));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn small_files_come_first_then_indexes_and_the_rest_is_shared_by_size() {
        let sizes = [(10, 1), (30, 3), (200, 20), (600, 60)];
        let sizes = sizes.map(|(file, index)| Size { file, index });
        let disk = |keeps_index, cache_bytes| {
            Place::Disk(Allotment {
                keeps_index,
                cache_bytes,
            })
        };
        let places = vec![
            Place::Memory,
            Place::Memory,
            disk(true, 10),
            disk(false, 30),
        ];
        assert_eq!(plan(&sizes, 100), (places, 40));
        assert_eq!(plan(&sizes, 840), (vec![Place::Memory; 4], 0));
        assert_eq!(plan(&sizes[..1], 0), (vec![disk(false, 0)], 0));
    }
}
