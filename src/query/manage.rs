//! The operations that are not questions: describing, exporting, writing and deleting sets.

use std::io;
use std::sync::Arc;

use bytes::Bytes;
use futures_util::Stream;

use super::access::Permit;
use super::error::{Class, Error};
use super::export;
use super::export_format::Export;
use super::file_chunks::FileChunks;
use super::operation::Action;
use super::pieces::{Pieces, ReplyBytes};
use super::receive::BodySource;
use super::reports::{History, JobReport, Listed, Page};
use super::service::Service;
use super::upload::QueuedWrite;
use crate::Resources;
use crate::allowance::{Allowance, Tally};
use crate::catalog::{Condition, Intent, Payload, WriteRequest};
use crate::ingest::{
    BatchBody, BatchMeter, FormatHint, IngestError, Limits, Preview, Upload, UploadOptions,
};
use crate::memory::READER_BYTES;
use crate::store::Description;

/// The number of sets on a page of the listing, unless the client asks for another.
pub const DEFAULT_PAGE: usize = 1000;

/// A bound on the memory of one set in a listing, through all steps of writing it.
const LISTED_BYTES: u64 = 4 << 10;

/// The limit on a body that holds only options.
const SHORT_BODY_BYTES: u64 = 16 << 10;

/// An upload, a patch or a finished file, without its body.
pub struct WriteOptions {
    pub options: UploadOptions,
    pub hint: FormatHint,
    pub may_replace: bool,
    pub condition: Condition,
    /// The size of the body if the client has told it, or else 0.
    pub announced_bytes: u64,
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

    /// The sets whose ids come after `after`, as `write` writes them. `limit` must be 1 or more.
    pub async fn list(
        &self,
        permit: &Permit,
        after: String,
        limit: usize,
        write: fn(&Page) -> Vec<u8>,
    ) -> Result<Pieces, Error> {
        permit.require(Action::List)?;
        self.catalog.check_scanned()?;
        let catalog = Arc::clone(&self.catalog);
        let work = move |allowance: &Allowance| {
            // One more than was asked for tells whether another page follows.
            let entries = catalog.list(&after, limit.saturating_add(1));
            let mut memory = Tally::new(allowance);
            memory.add(entries.len() as u64 * LISTED_BYTES)?;
            let sets = entries.iter().take(limit);
            let bytes = write(&Page {
                sets: sets.map(|entry| Listed::current(entry)).collect(),
                next: (entries.len() > limit).then(|| entries[limit - 1].id.clone()),
            });
            Ok(ReplyBytes::reserve(allowance, bytes.len())?.filled(bytes))
        };
        Ok(self.send(self.workers.run(0, work).await?))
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
    ) -> Result<(u64, impl Stream<Item = io::Result<Bytes>> + Send + use<>), Error> {
        permit.require(Action::ExportKeys)?;
        let pinned = self.catalog.pin(id, version).await?;
        // Once the first chunk is sent, it is too late to refuse.
        pinned.verify_off_thread().await?;
        let number = pinned.number();
        Ok((
            number,
            export::start(export, pinned, self.limits(), &self.workers).await?,
        ))
    }

    /// Queues the write that `permit` is for, or refuses it before its body is read.
    pub fn begin_write(
        &self,
        permit: &Permit,
        write: WriteOptions,
    ) -> Result<QueuedWrite<'_>, Error> {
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
        Ok(QueuedWrite {
            service: self,
            build,
            announced_bytes: write.announced_bytes,
        })
    }

    /// Receives a body that holds only options, and undoes any compression and charset.
    pub async fn receive_short_text(&self, body: impl BodySource) -> Result<Vec<u8>, Error> {
        let bytes = self.receive(body, SHORT_BODY_BYTES + 1).await?;
        let limits = Limits {
            batch_bytes: SHORT_BODY_BYTES,
            ..*self.limits()
        };
        let (sent, body) = (
            bytes.len() as u64,
            BatchBody::new(bytes, FormatHint::None, Vec::new()),
        );
        let work = move |allowance: &Allowance| {
            let meter = &mut BatchMeter::new(allowance, 0, u64::MAX);
            let text = limits
                .check_batch(sent)
                .and_then(|()| body.text(&limits, meter, &mut Tally::new(allowance)));
            match text {
                Err(IngestError::TooLarge { .. }) => {
                    let message = "the body is larger than 16 KiB; this route takes only options";
                    Err(Error::new(Class::TooLarge, "body_too_large", message))
                }
                text => Ok(text?.into_owned()),
            }
        };
        self.workers.run(sent, work).await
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
    pub async fn preview(
        &self,
        permit: &Permit,
        options: UploadOptions,
        hint: FormatHint,
        whole_bytes: Option<u64>,
        body: impl BodySource,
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
        let announced = body.announced();
        self.limits()
            .check_upload(whole_bytes.unwrap_or(announced))?;
        let start = self.receive(body, Preview::READ_BYTES).await?;
        let held = start.len() as u64;
        let work = move |allowance: &Allowance| {
            let _buffers = allowance.reserve(READER_BYTES)?;
            let upload = Upload {
                allowance: allowance.clone(),
                ..upload.clone()
            };
            Ok(upload.preview(&*start, announced, whole_bytes)?)
        };
        self.workers.run_preview(held, work).await
    }
}
