//! Turns the body of a write into a version: an upload, a patch or a finished file.

use std::convert::Infallible;
use std::fs::File;
use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use tempfile::NamedTempFile;
use tokio::time::sleep;

use super::publish::{Outcome, Staged};
use super::queue::QueuePlace;
use super::{Catalog, CatalogError, Condition, Intent, Versions};
use crate::allowance::Allowance;
use crate::ingest::{
    Built, Changes, FormatHint, IngestError, InputReport, ParsedUpload, Patch, SetId, Upload,
    UploadOptions, receive_file,
};
use crate::memory::Loan;
use crate::spill::Folder;
use crate::store::Description;
use crate::{BuildError, Dictionary, Progress, Resources};

const PAUSE_BETWEEN_LOG_LINES: Duration = Duration::from_secs(30);

/// What the body of a write holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Payload {
    Keys,
    Patch,
    File,
}

/// A write, without its body.
#[derive(Clone)]
pub struct WriteRequest {
    pub payload: Payload,
    pub intent: Intent,
    pub options: UploadOptions,
    pub hint: FormatHint,
}

/// A version that is durable and being served.
pub struct Published {
    pub description: Description,
    pub replaced: bool,
    /// Whether this is a new version. It is told only if the write has `if_changed`.
    pub changed: Option<bool>,
    pub build_ms: u64,
    pub input: Option<InputReport>,
    pub changes: Option<Changes>,
}

/// A write that has a place in the queue. A failure changes nothing.
pub struct Build {
    pub(super) catalog: Arc<Catalog>,
    pub(super) request: WriteRequest,
    pub(super) place: QueuePlace,
    pub(super) progress: Arc<Progress>,
}

/// Stops a build when nobody waits for it any more.
struct CancelOnDrop(Arc<Progress>);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.cancel();
    }
}

/// A body that fails once its build is cancelled.
struct Cancellable<'a, R>(R, &'a Progress);

impl<R: Read> Read for Cancellable<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.1.check().map_err(io::Error::other)?;
        self.0.read(buffer)
    }
}

impl Build {
    /// Gives the place in the queue up while the body is slow to arrive.
    pub fn step_aside(&mut self) {
        self.place.step_aside();
    }

    /// Takes a place in the queue again, if it gave its own up.
    pub fn rejoin(&mut self) -> Result<(), CatalogError> {
        self.place.rejoin()
    }

    /// Tells the length of the body, from which the progress of reading it follows.
    pub fn expect_body(&self, bytes: u64) {
        self.progress.expect_input(bytes);
    }

    /// Ends a write whose body could not be received.
    pub fn count_as_failed(self) {
        self.place.leave(Some(false));
    }

    /// Returns once this build may run and has its memory.
    pub async fn wait_for_turn(&mut self) {
        self.place.wait_for_turn().await;
    }

    /// Builds and publishes, once it is this build's turn. Dropping the future cancels it.
    pub async fn run(
        mut self,
        body: impl Read + Send + 'static,
    ) -> Result<Published, CatalogError> {
        self.wait_for_turn().await;
        let Self {
            catalog,
            request,
            place,
            progress,
        } = self;
        let _cancel = CancelOnDrop(Arc::clone(&progress));
        let loan = Loan::for_reader(catalog.budget(), place.reserved_bytes());
        let allowance = loan.allowance();
        let logging = log_progress(request.options.id.clone(), Arc::clone(&progress));
        let work = move || {
            let body = Cancellable(body, &progress);
            let published = catalog.build(request, &progress, allowance, body);
            published.map_err(|error| match error {
                _ if progress.is_cancelled() => CatalogError::Cancelled,
                // A build knows only its share, and the message must speak of the setting.
                CatalogError::Ingest(IngestError::Build(BuildError::OverBudget {
                    needed, ..
                })) => {
                    let needed = needed.saturating_mul(catalog.capacity.concurrent_builds as u64);
                    IngestError::from(BuildError::OverBudget {
                        needed,
                        budget: catalog.capacity.memory,
                    })
                    .into()
                }
                other => other,
            })
        };
        tokio::select! {
            outcome = place.run(work) => outcome,
            never = logging => match never {},
        }
    }
}

async fn log_progress(set: Option<SetId>, progress: Arc<Progress>) -> Infallible {
    loop {
        sleep(PAUSE_BETWEEN_LOG_LINES).await;
        let percent = (100.0 * progress.overall_fraction()) as u64;
        tracing::info!(set = set.as_ref().map(SetId::as_str), percent, "building");
    }
}

impl Catalog {
    /// Refuses at once a write that is bound to fail, or for which the queue has no room.
    pub fn enqueue(self: &Arc<Self>, request: WriteRequest) -> Result<Build, CatalogError> {
        self.check_writable(request.options.id.as_ref().map(SetId::as_str))?;
        // This is not checked again later, since one failed poll is no reason to throw a finished
        // build away.
        self.check_available()?;
        // A replica's snapshot may lag behind, so there the build's first step decides.
        if let Some(id) = request
            .options
            .id
            .as_ref()
            .filter(|_| !self.store.is_shared())
        {
            if request.payload == Payload::Patch {
                Patch::check_kind(self.served(id.as_str())?.view().dictionary())?;
            }
            self.check_intent(&self.known(id), &request.intent)?;
        }
        Ok(Build {
            catalog: Arc::clone(self),
            request,
            place: self.queue.join()?,
            progress: Arc::default(),
        })
    }

    /// Makes a file that has no name, so that no crash leaves it behind. This may block.
    pub fn temporary_file(&self, expected_bytes: u64) -> io::Result<File> {
        let folder = Folder::new(Some(self.store.scratch().to_owned()));
        folder.check_room(expected_bytes, "its upload")?;
        tempfile::tempfile_in(self.store.scratch())
    }

    fn build(
        &self,
        request: WriteRequest,
        progress: &Arc<Progress>,
        allowance: Allowance,
        body: impl Read,
    ) -> Result<Published, CatalogError> {
        let started = Instant::now();
        let upload = self.upload_of(&request, self.resources_for_build(progress), allowance)?;
        let WriteRequest {
            payload,
            intent,
            options,
            ..
        } = request;
        let id = options.id.clone().unwrap_or_else(SetId::generate);

        let publish = |id: &SetId, intent: &Intent, options: &UploadOptions, staged| {
            let build_ms = started.elapsed().as_millis() as u64;
            progress.check().or(Err(CatalogError::Cancelled))?;
            let (description, replaced, is_new) = match self.publish(id, intent, options, staged)? {
                Outcome::Created(description) => (description, false, true),
                Outcome::Replaced(description) => (description, true, true),
                Outcome::Unchanged(description) => (description, true, false),
            };
            let Description { version, file, .. } = &description;
            let event = if is_new { "published" } else { "unchanged" };
            tracing::info!(set = %id, version, keys = file.keys, bytes = file.bytes, build_ms, "{event}");
            let changed = (options.if_changed == Some(true)).then_some(is_new);
            Ok(Published {
                description,
                replaced,
                changed,
                build_ms,
                input: None,
                changes: None,
            })
        };
        match payload {
            Payload::Keys => {
                let accepted = upload.read(body)?;
                let options = accepted.options().clone();
                let id = options.id.clone().unwrap_or(id);
                self.admit(&id, &intent)?;
                let (staged, input) = self.stage(accepted)?;
                Ok(Published {
                    input: Some(input),
                    ..publish(&id, &intent, &options, staged)?
                })
            }
            Payload::File => {
                let mut file = NamedTempFile::new_in(self.store.scratch())?;
                let (dictionary, sha256) = receive_file(&upload, body, &mut file)?;
                let staged = Staged {
                    file,
                    view: self.spare.place(dictionary),
                    sha256,
                    read_from: None,
                    notes: String::new(),
                };
                publish(&id, &intent, &options, staged)
            }
            Payload::Patch => {
                let patch = Patch::read(upload, body)?;
                loop {
                    self.catch_up(&id)?;
                    let base = self.served(id.as_str())?;
                    let version = base.number();
                    intent.condition.check(Some(version))?;
                    base.verify()?;
                    let scan = base.view().scan();
                    let applied = patch.apply(base.view().dictionary());
                    drop(scan);
                    // Damage may also have come while the keys were being read.
                    base.verify()?;
                    let (accepted, changes) = applied?;
                    let (staged, _) = self.stage(accepted)?;
                    let unchanged = Condition {
                        must_match: Some(Versions::OneOf(vec![version])),
                        must_not_match: None,
                    };
                    let if_unchanged = Intent {
                        may_replace: true,
                        condition: unchanged,
                    };
                    match publish(&id, &if_unchanged, &options, staged) {
                        // Another write came first, so the patch applies to its result.
                        Err(CatalogError::ConditionFailed { .. }) => {}
                        published => {
                            return Ok(Published {
                                changes: Some(changes),
                                ..published?
                            });
                        }
                    }
                }
            }
        }
    }

    /// Checks the write's conditions, and gathers what is needed to read its body.
    pub(super) fn upload_of(
        &self,
        request: &WriteRequest,
        resources: Resources,
        allowance: Allowance,
    ) -> Result<Upload, CatalogError> {
        let current = match &request.options.id {
            Some(id) if request.payload == Payload::Patch => {
                Some(self.existing(id.as_str(), &request.intent.condition)?.1)
            }
            Some(id) => self.admit(id, &request.intent)?.entry,
            None => None,
        };
        let replaced =
            current.and_then(|entry| Some(entry.publications().next()?.description.inheritance()));
        Ok(Upload {
            options: request.options.clone(),
            hint: request.hint.clone(),
            replaced: replaced.transpose()?,
            limits: *self.limits(),
            resources,
            allowance,
        })
    }

    fn resources_for_build(&self, progress: &Arc<Progress>) -> Resources {
        // While sets are read, a build gets fewer threads. Its low priority is not enough, since a
        // kernel need not interrupt its page faults and writes.
        let threads = if self.was_read.swap(false, Relaxed) {
            self.capacity.threads_beside_reads
        } else {
            self.capacity.threads
        };
        Resources {
            threads,
            memory: self.capacity.memory_of_one_build(),
            progress: Arc::clone(progress),
            ..self.capacity.resources(self.store.scratch())
        }
    }

    /// Writes the dictionary to the scratch folder, and checks it.
    fn stage(&self, accepted: ParsedUpload) -> Result<(Staged, InputReport), CatalogError> {
        let mut file = NamedTempFile::new_in(self.store.scratch())?;
        let built = accepted.write_to_file(file.as_file_mut())?;
        let dictionary = Dictionary::open(file.path()).map_err(io::Error::other)?;
        let view = self.checked_view(dictionary, |_| {});
        let view = view.map_err(io::Error::other)?;
        let Built {
            sha256,
            input,
            read_from,
        } = built;
        let staged = Staged {
            file,
            view,
            sha256,
            read_from,
            notes: input.notes(),
        };
        Ok((staged, input))
    }
}
