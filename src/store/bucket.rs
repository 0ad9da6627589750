//! A backend in a bucket, which replicas share.

use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use futures_util::TryStreamExt;
use object_store::aws::AmazonS3;
use object_store::path::Path as Key;
use object_store::{Error, ObjectMeta, ObjectStore, ObjectStoreExt, PutMode};
use tempfile::NamedTempFile;
use tokio::runtime::{self, Handle, Runtime};

use super::backend::worth_waiting;
use super::failure::{Cause, Failure};
use super::patience::{Patience, Retries};
use super::transfer::{ResumingDownload, list_below, upload};
use super::{Backend, Cache, Lease, UNAVAILABLE};

/// For a small request. It is brief, since a client may be waiting to hear of an outage.
const BRIEF: Patience = Patience {
    timeout: Duration::from_secs(6),
    spare_timeouts: 1,
    pauses: Duration::from_secs(3),
};

/// Large writes let the kernel map a file in huge pages.
const WRITE_BYTES: u64 = 8 << 20;

pub struct Bucket {
    client: AmazonS3,
    prefix: Key,
    cache: Cache,
    handle: Handle,
    /// The bucket has its own runtime, so that transfers take no time from the threads that answer
    /// lookups. It is `None` only during `drop`.
    runtime: Option<Runtime>,
}

impl Bucket {
    pub fn new(client: AmazonS3, prefix: Key, cache: Cache) -> io::Result<Self> {
        let runtime = runtime::Builder::new_multi_thread()
            .worker_threads(1)
            .thread_name("bucket")
            .enable_all()
            .build()?;
        Ok(Self {
            client,
            prefix,
            cache,
            handle: runtime.handle().clone(),
            runtime: Some(runtime),
        })
    }

    fn key(&self, name: &str) -> Key {
        self.prefix
            .parts()
            .chain(name.split('/').map(Into::into))
            .collect()
    }

    /// Makes one attempt to read a small object.
    async fn get(&self, key: &Key) -> Result<Vec<u8>, Failure> {
        let object = self.client.get(key).await?;
        let has_e_tag = object.meta.e_tag.is_some();
        let bytes = object.bytes().await?;
        refuse_page(has_e_tag, &bytes)?;
        Ok(bytes.into())
    }

    async fn download(&self, key: &Key) -> io::Result<NamedTempFile> {
        let begin = || async {
            let mut download = ResumingDownload::begin(&self.client, key, None).await?;
            let first = download.chunk(BRIEF).await?;
            refuse_page(download.has_e_tag(), first.as_deref().unwrap_or_default())?;
            Ok::<_, Failure>((download, first))
        };
        let (mut download, mut next) = BRIEF.request(begin).await?;
        let size = download.size();
        self.cache.make_room(size);
        let buffer = size.min(WRITE_BYTES) as usize;
        let mut file = BufWriter::with_capacity(buffer, NamedTempFile::new_in(self.scratch())?);
        while let Some(chunk) = next {
            // Filling the buffer to the brim keeps every write aligned.
            let (fitting, rest) =
                chunk.split_at(chunk.len().min(file.capacity() - file.buffer().len()));
            file.write_all(fitting)?;
            file.write_all(rest)?;
            next = download.chunk(patience_for_file(size)).await?;
        }
        Ok(file.into_inner()?)
    }
}

impl Backend for Bucket {
    fn scratch(&self) -> &Path {
        self.cache.scratch()
    }

    fn put_file(&self, name: &str, staged: NamedTempFile) -> io::Result<Lease> {
        let (key, file) = (self.key(name), staged.as_file());
        let patience = patience_for_file(file.metadata()?.len());
        self.handle
            .block_on(upload(&self.client, &key, file, patience))
            .map_err(unavailable_if_missing)?;
        Ok(self.cache.insert(name, staged)?.1)
    }

    fn local_path(&self, name: &str) -> io::Result<(PathBuf, Lease)> {
        match self.cache.get(name) {
            Some(copy) => Ok(copy),
            None => self
                .cache
                .insert(name, self.handle.block_on(self.download(&self.key(name)))?),
        }
    }

    /// "Already exists" does not prove that another writer won. A retry can meet its own first
    /// attempt, and S3 also refuses while a rival's attempt is under way, which may yet fail. So
    /// after a refusal the object is read, and its bytes decide.
    fn create(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        let key = self.key(name);
        let put = || async {
            let payload = bytes.to_vec().into();
            match (self.client.put_opts(&key, payload, PutMode::Create.into())).await {
                Ok(_) => Ok(true),
                Err(Error::AlreadyExists { .. }) => Ok(false),
                Err(error) => Err(error),
            }
        };
        let is_ours = async {
            let mut conflicts = Retries::new(BRIEF);
            while !BRIEF.request(put).await? {
                match BRIEF.request(|| self.get(&key)).await {
                    Err(failure) if failure.cause == Cause::NoSuchKey => {
                        let conflict = format!("writes of {key} keep conflicting");
                        let conflict = Failure::new(Cause::Outage, conflict);
                        conflicts.pause_after(conflict).await?;
                    }
                    found => return Ok(found? == bytes),
                }
            }
            io::Result::Ok(true)
        };
        let is_ours = self.handle.block_on(is_ours);
        if is_ours.map_err(unavailable_if_missing)? {
            Ok(())
        } else {
            Err(ErrorKind::AlreadyExists.into())
        }
    }

    fn read(&self, name: &str) -> io::Result<Vec<u8>> {
        let key = self.key(name);
        Ok(self.handle.block_on(BRIEF.request(|| self.get(&key)))?)
    }

    fn list(&self, folder: &str, after: &str) -> io::Result<Vec<String>> {
        let key = self.key(folder);
        let (inside, mut names) = (format!("{key}/"), Vec::new());
        let visit = |object: ObjectMeta| {
            let name = object.location.as_ref().strip_prefix(&inside);
            names.extend(name.map(str::to_owned));
        };
        let listed = if after.is_empty() {
            self.handle
                .block_on(list_below(&self.client, &key, BRIEF, visit))
        } else {
            // Such a listing is short, so it is repeated as a whole.
            let after = self.key(&format!("{folder}/{after}"));
            let list = || {
                let objects = self.client.list_with_offset(Some(&key), &after);
                objects.try_collect::<Vec<_>>()
            };
            let objects = self.handle.block_on(BRIEF.request(list));
            objects.map(|objects| objects.into_iter().for_each(visit))
        };
        listed.map_err(|failure| unavailable_if_missing(failure.into()))?;
        Ok(names)
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        self.forget(name);
        let key = self.key(name);
        let deleted = BRIEF.request(|| self.client.delete(&key));
        match self.handle.block_on(deleted) {
            Err(failure) if failure.cause != Cause::NoSuchKey => Err(failure.into()),
            _ => Ok(()),
        }
    }

    fn is_shared(&self) -> bool {
        true
    }

    fn stored_at(&self, name: &str) -> io::Result<Option<SystemTime>> {
        let key = self.key(name);
        // The reply to a HEAD has no body that would tell who says 404, and why.
        let head = || async {
            match self.client.head(&key).await {
                Err(Error::NotFound { .. }) => Ok(None),
                found => found.map(|meta| Some(meta.last_modified.into())),
            }
        };
        Ok(self.handle.block_on(BRIEF.request(head))?)
    }

    /// It reads a byte, since a HEAD succeeds for an archived object too.
    fn check_original(&self, name: &str) -> io::Result<()> {
        let key = self.key(name);
        let first_byte = BRIEF.request(|| self.client.get_range(&key, 0..1));
        self.handle.block_on(first_byte)?;
        Ok(())
    }

    fn forget(&self, name: &str) -> bool {
        self.cache.remove(name)
    }

    fn trim(&self) {
        self.cache.make_room(0);
    }
}

impl Drop for Bucket {
    fn drop(&mut self) {
        // A plain drop would block, which panics on an async thread.
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}

fn patience_for_file(bytes: u64) -> Patience {
    let pauses = worth_waiting(bytes);
    Patience {
        spare_timeouts: 1 + (pauses.as_secs() / BRIEF.timeout.as_secs()) as u32,
        pauses,
        ..BRIEF
    }
}

/// Tells a gateway's page from an object. S3 sends an ETag with every object, and none of ours
/// starts as HTML or XML does.
fn refuse_page(has_e_tag: bool, start: &[u8]) -> Result<(), Failure> {
    if !has_e_tag {
        let message = "a reply without an ETag came in place of an object";
        return Err(Failure::new(Cause::Outage, message));
    }
    if start.trim_ascii_start().starts_with(b"<") {
        let message = "a web page came in place of an object";
        return Err(Failure::new(Cause::Outage, message));
    }
    Ok(())
}

/// Converts the error of a call that needs no object to exist, for which "not found" is no answer.
fn unavailable_if_missing(error: io::Error) -> io::Error {
    if error.kind() == ErrorKind::NotFound {
        io::Error::new(UNAVAILABLE, error)
    } else {
        error
    }
}
