//! The threads, memory and temporary disk of one build. They change how fast it runs, but never the
//! bytes that it writes.

use std::num::NonZero;
use std::path::PathBuf;
use std::sync::{Arc, LazyLock};
use std::{io, thread};

use super::Progress;
use super::parallel::{self, Emit};
use crate::bits::SharedWords;
use crate::error::BuildError;
use crate::spill::{Folder, Pool, Scratch};

/// The working memory that a build takes however small its budget.
const LEAST_WORKING_BYTES: u64 = 2 << 20;
/// What must be built in memory may take this much, however small the budget.
const ALWAYS_ALLOWED_BYTES: u64 = 48 << 20;
/// About so many spill buffers are open at once, and each holds up to a page outside the pool.
const OPEN_BUFFERS: u64 = 1536;
/// The block of the file that is being written, the cache of recent values, and freed memory that
/// the allocator keeps.
const FIXED_BYTES: u64 = 20 << 20;
/// Work on fewer bytes than this stays on one thread, as starting another would take longer.
const LEAST_PARALLEL_BYTES: u64 = 1 << 20;

/// What a build may use. None of it changes the bytes that it writes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Resources {
    /// How many partitions are built at once. Default: one for each core.
    pub threads: usize,
    /// Bytes of memory, beyond which a build works in temporary files. Default: 2 GiB. A large
    /// build may pass a budget below 64 MiB. Trees, `hmp` and the classic engines are built in
    /// memory, and fail with [`BuildError::OverBudget`] if it is too small.
    pub memory: u64,
    /// The folder for temporary files. Default: the system's.
    pub spill_dir: Option<PathBuf>,
    /// Keep a clone to watch or cancel the build.
    pub progress: Arc<Progress>,
}

impl Default for Resources {
    fn default() -> Self {
        // The count is cached, because finding it reads several files of the container's limits.
        static CORES: LazyLock<usize> =
            LazyLock::new(|| thread::available_parallelism().map_or(1, NonZero::get));
        Self {
            threads: *CORES,
            memory: 2 << 30,
            spill_dir: None,
            progress: Arc::default(),
        }
    }
}

/// A build's [`Resources`] in use. Half of the memory budget is for the records that wait in the
/// `pool`. The other half is *working memory*, for those that are being sorted or placed, and for
/// the `scratch` space.
pub struct Workspace {
    pub pool: Pool,
    pub scratch: Scratch,
    pub folder: Folder,
    resources: Resources,
}

/// The working memory that some items of work take.
#[derive(Clone, Copy)]
pub struct Load {
    pub largest: u64,
    pub total: u64,
}

impl Workspace {
    pub fn new(resources: Resources) -> Self {
        let (memory, folder) = (resources.memory, Folder::new(resources.spill_dir.clone()));
        let page_bytes = 1 << (memory >> 13).clamp(8 << 10, 32 << 10).ilog2();
        let for_pages = (memory / 2).saturating_sub(OPEN_BUFFERS * page_bytes + FIXED_BYTES);
        let spilled_bytes = resources.progress.spilled_bytes();
        Self {
            pool: Pool::new(
                for_pages,
                page_bytes as usize,
                folder.clone(),
                spilled_bytes,
            ),
            scratch: Scratch::new(memory / 4, folder.clone()),
            folder,
            resources,
        }
    }

    pub fn progress(&self) -> &Progress {
        &self.resources.progress
    }

    pub fn working_bytes(&self) -> u64 {
        (self.resources.memory / 2).max(LEAST_WORKING_BYTES)
    }

    /// The working memory of one step through records that do not fit at once. It is small enough
    /// for the CPU's caches.
    pub fn step_bytes(&self) -> u64 {
        (self.working_bytes() / 8).min(12 << 20)
    }

    /// Allocates zeroed words: in memory if they are a small share of the budget, or else in a
    /// temporary file.
    pub fn shared_words(&self, len: usize) -> io::Result<SharedWords> {
        if 8 * len as u64 <= self.working_bytes() / 16 {
            return SharedWords::in_memory(len);
        }
        SharedWords::in_file(len, self.folder.temporary_file()?)
    }

    /// Fails unless `bytes` fit in memory at once. They must cover all that the build will need
    /// later, so that the budget which the error asks for is enough.
    pub fn require(&self, bytes: u64) -> Result<(), BuildError> {
        if bytes > self.working_bytes().max(ALWAYS_ALLOWED_BYTES) {
            return Err(BuildError::OverBudget {
                needed: 2 * bytes,
                budget: self.resources.memory,
            });
        }
        Ok(())
    }

    /// Runs `work` on the items in parallel. It emits any number of results for each, and `commit`
    /// gets them all in order, so that the first error is the same on every run.
    pub fn in_parallel<T: Send, R: Send>(
        &self,
        items: impl Iterator<Item = T> + Send,
        load: Load,
        work: impl Fn(T, &mut Emit<'_, R>) -> Result<(), BuildError> + Sync,
        commit: impl FnMut(R) -> Result<(), BuildError>,
    ) -> Result<(), BuildError> {
        let work = |item: T, emit: &mut Emit<'_, R>| {
            self.progress().check()?;
            work(item, emit)
        };
        // A quarter of the working memory is for the results that wait for their turn.
        let waiting_bytes = self.working_bytes() / 4;
        let fitting = 3 * waiting_bytes / load.largest.max(1);
        let most_items = items.size_hint().1.unwrap_or(usize::MAX);
        let threads = match load.total {
            ..LEAST_PARALLEL_BYTES => 1,
            _ => self.resources.threads.min(fitting as usize).min(most_items),
        };
        parallel::run(items, threads, waiting_bytes, work, commit)
    }
}
