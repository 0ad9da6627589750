//! The operations that are not questions: describing, exporting, writing and deleting sets.

use std::io::Read;

use bytes::Bytes;
use tokio::sync::Semaphore;

use super::access::Permit;
use super::error::Error;
use super::export::{Chunks, Export};
use super::file_chunks::FileChunks;
use super::operation::Action;
use super::reports::{History, JobReport, Listed, Page, Written};
use super::service::{Service, blocking};
use crate::Resources;
use crate::allowance::Allowance;
use crate::catalog::{Build, Condition, Intent, Payload, WriteRequest};
use crate::ingest::{BatchBody, FormatHint, Preview, Upload, UploadOptions};
use crate::store::Description;

/// The number of sets on a page of the listing, unless the client asks for another.
pub const DEFAULT_PAGE: usize = 1000;

/// Each preview's memory is bounded, and this bounds their sum.
static PREVIEW_TURNS: Semaphore = Semaphore::const_new(2);

/// An upload, a patch or a finished file, without its body.
pub struct WriteOptions {
    pub options: UploadOptions,
    pub hint: FormatHint,
    pub may_replace: bool,
    pub condition: Condition,
    /// The size of the body if the client has told it, or else 0.
    pub announced_bytes: u64,
}

/// A write that has a place in the queue of builds and waits for its body.
pub struct QueuedWrite(Build);

impl QueuedWrite {
    /// Returns once the new version is durable and served. Dropping the future cancels the write.
    pub async fn run(self, body: impl Read + Send + 'static) -> Result<Written, Error> {
        Ok(Written::from(&self.0.run(body).await?))
    }

    /// Returns once the body has arrived, and leaves the build to a job.
    pub async fn into_job(self, body: impl Read + Send + 'static) -> Result<JobReport, Error> {
        Ok(JobReport::from(&*self.0.into_job(body).await?))
    }
}

impl Service {
    pub async fn describe(
        &self,
        permit: &Permit,
        id: &str,
        version: Option<u64>,
    ) -> Result<Description, Error> {
        permit.require(Action::Describe)?;
        Ok(self.catalog.pin(id, version).await?.description().clone())
    }

    /// The sets whose ids come after `after`. `limit` must be 1 or more.
    pub fn list(&self, permit: &Permit, after: &str, limit: usize) -> Result<Page, Error> {
        permit.require(Action::List)?;
        self.catalog.check_scanned()?;
        // One more than was asked for tells whether another page follows.
        let entries = self.catalog.list(after, limit.saturating_add(1));
        let sets = entries.iter().take(limit);
        Ok(Page {
            sets: sets.map(|entry| Listed::current(entry)).collect(),
            next: (entries.len() > limit).then(|| entries[limit - 1].id.clone()),
        })
    }

    /// The kept versions of a set, newest first, or only the `wanted` one.
    pub async fn versions(
        &self,
        permit: &Permit,
        id: &str,
        wanted: Option<u64>,
    ) -> Result<History, Error> {
        permit.require(Action::Versions)?;
        let entry = self.catalog.find_at(id, wanted).await?;
        let mut versions = vec![Listed::current(&entry)];
        versions.extend(entry.kept().iter().map(|kept| Listed::kept(kept)));
        if let Some(wanted) = wanted {
            versions.retain(|listed| listed.version() == wanted);
            if versions.is_empty() {
                return Err(entry.no_such_version(wanted).into());
            }
        }
        Ok(History { versions })
    }

    /// A version's dictionary file. The version stays mapped as long as the chunks are held.
    pub async fn export_file(
        &self,
        permit: &Permit,
        id: &str,
        version: Option<u64>,
    ) -> Result<(Description, FileChunks), Error> {
        permit.require(Action::ExportFile)?;
        let pinned = self.catalog.pin(id, version).await?;
        pinned.verify_off_thread().await?;
        let description = pinned.description().clone();
        Ok((description, FileChunks::new(pinned)))
    }

    /// The number of a version, and a stream of its keys and values.
    pub async fn export_keys(
        &self,
        permit: &Permit,
        id: &str,
        version: Option<u64>,
        export: Export,
    ) -> Result<(u64, Chunks), Error> {
        permit.require(Action::ExportKeys)?;
        let pinned = self.catalog.pin(id, version).await?;
        // Once the first chunk is sent, it is too late to refuse.
        pinned.verify_off_thread().await?;
        let pinned = blocking(move || export.check(pinned.view()).map(|()| pinned)).await?;
        Ok((pinned.number(), export.start(pinned)))
    }

    /// Queues the write that `permit` is for, or refuses it before its body is read.
    pub fn begin_write(&self, permit: &Permit, write: WriteOptions) -> Result<QueuedWrite, Error> {
        let payload = match permit.action() {
            Action::Create | Action::Replace => Payload::Keys,
            Action::Patch => Payload::Patch,
            Action::PutFile => Payload::File,
            _ => return Err(Permit::mismatch()),
        };
        self.limits().check_upload(write.announced_bytes)?;
        let build = self.catalog.enqueue(WriteRequest {
            payload,
            intent: Intent {
                may_replace: write.may_replace,
                condition: write.condition,
            },
            options: write.options,
            hint: write.hint,
        })?;
        Ok(QueuedWrite(build))
    }

    /// Undoes any compression and charset of a body that has the limits of a batch.
    pub async fn decode_text(&self, body: Bytes) -> Result<Vec<u8>, Error> {
        let limits = *self.limits();
        let body = BatchBody::new(body, FormatHint::None, Vec::new());
        blocking(move || Ok(body.text(&limits)?.into_owned())).await
    }

    /// Publishes a kept version again, by default the one before the content now served.
    pub async fn roll_back(
        &self,
        permit: &Permit,
        id: &str,
        version: Option<u64>,
        condition: Condition,
    ) -> Result<Description, Error> {
        permit.require(Action::Rollback)?;
        Ok(self.catalog.roll_back(id, version, condition).await?)
    }

    pub async fn delete(
        &self,
        permit: &Permit,
        id: &str,
        condition: Condition,
    ) -> Result<(), Error> {
        permit.require(Action::Delete)?;
        Ok(self.catalog.delete(id, condition).await?)
    }

    pub fn show_job(&self, permit: &Permit, id: &str) -> Result<JobReport, Error> {
        permit.require(Action::ShowJob)?;
        Ok(JobReport::from(&*self.catalog.job(id)?))
    }

    /// Returns once the job has ended.
    pub async fn cancel_job(&self, permit: &Permit, id: &str) -> Result<JobReport, Error> {
        permit.require(Action::CancelJob)?;
        let job = self.catalog.job(id)?;
        job.cancel().await;
        Ok(JobReport::from(&*job))
    }

    /// Tells how an upload would be read. `whole_bytes` is the size of the file if the body is only
    /// its start.
    ///
    /// `open_body` gives the announced size and the body. It is called only when it is this
    /// preview's turn, so those that wait leave their bodies unread.
    pub async fn preview<R: Read + Send + 'static>(
        &self,
        permit: &Permit,
        options: UploadOptions,
        hint: FormatHint,
        whole_bytes: Option<u64>,
        open_body: impl FnOnce() -> (u64, R),
    ) -> Result<Preview, Error> {
        permit.require(Action::Preview)?;
        self.catalog.check_scanned()?;
        let id = options.id.as_ref();
        let current = id.and_then(|id| self.catalog.find(id.as_str()).ok());
        let description = current.as_ref().and_then(|entry| entry.description());
        let upload = Upload {
            replaced: description.map(Description::inheritance).transpose()?,
            options,
            hint,
            limits: *self.limits(),
            resources: Resources::default(),
            allowance: Allowance::default(),
        };
        let turn = PREVIEW_TURNS.acquire().await.expect("it is never closed");
        let (announced_bytes, body) = open_body();
        blocking(move || {
            let _turn = turn;
            Ok(upload.preview(body, announced_bytes, whole_bytes)?)
        })
        .await
    }
}
