//! Listings, downloads and uploads that go on from where a failure stopped them.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::time::Duration;

use bytes::Bytes;
use futures_util::stream::{self, BoxStream};
use futures_util::{StreamExt, TryStreamExt};
use object_store::aws::AmazonS3;
use object_store::list::{PaginatedListOptions, PaginatedListStore};
use object_store::multipart::MultipartStore;
use object_store::path::Path as Key;
use object_store::{
    Attribute, GetOptions, GetRange, ObjectMeta, ObjectStore, ObjectStoreExt, PutPayload,
};

use super::failure::{Cause, Failure};
use super::patience::{Patience, Retries};

/// An upload shows no progress, so it gets the time that it takes at this many bytes a second.
const SLOWEST_UPLOAD: u64 = 128 << 10;

/// The limits of S3. A file of more than one part is uploaded in parts.
const MIN_PART_BYTES: u64 = 5 << 20;
const MAX_PARTS: u64 = 10_000;
const PARTS_AT_ONCE: usize = 4;

/// Visits every object below `folder`. A page that fails is asked for again.
pub async fn list_below(
    client: &AmazonS3,
    folder: &Key,
    patience: Patience,
    mut visit: impl FnMut(ObjectMeta),
) -> Result<(), Failure> {
    // With the slash, `a/b` does not take in `a/b-other/`.
    let prefix = (!folder.is_root()).then(|| format!("{folder}/"));
    let mut options = PaginatedListOptions::default();
    loop {
        let page = patience
            .request(|| client.list_paginated(prefix.as_deref(), options.clone()))
            .await?;
        page.result.objects.into_iter().for_each(&mut visit);
        options.page_token = page.page_token.filter(|token| !token.is_empty());
        if options.page_token.is_none() {
            return Ok(());
        }
    }
}

/// The body of an object. When it breaks off or stalls, the rest is asked for.
pub struct ResumingDownload {
    client: AmazonS3,
    meta: ObjectMeta,
    content_type: Option<String>,
    received: u64,
    /// `None` after a failure, until the rest has been asked for.
    body: Option<BoxStream<'static, object_store::Result<Bytes>>>,
}

impl ResumingDownload {
    /// Makes one attempt to begin. With an `e_tag`, the object must still have it.
    pub async fn begin(
        client: &AmazonS3,
        key: &Key,
        e_tag: Option<String>,
    ) -> Result<Self, Failure> {
        let options = GetOptions {
            if_match: e_tag,
            ..GetOptions::default()
        };
        let object = client.get_opts(key, options).await?;
        let content_type = object.attributes.get(&Attribute::ContentType);
        Ok(Self {
            client: client.clone(),
            meta: object.meta.clone(),
            content_type: content_type.map(|value| value.to_string()),
            received: 0,
            body: Some(object.into_stream()),
        })
    }

    pub fn size(&self) -> u64 {
        self.meta.size
    }

    pub(super) fn has_e_tag(&self) -> bool {
        self.meta.e_tag.is_some()
    }

    pub fn content_type(&self) -> Option<&str> {
        self.content_type.as_deref()
    }

    /// The next bytes, or `None` once all have come. Each call has the whole of `patience`, so a
    /// download that makes progress is never given up.
    pub async fn chunk(&mut self, patience: Patience) -> Result<Option<Bytes>, Failure> {
        let mut retries = Retries::new(patience);
        while self.received < self.meta.size {
            match patience.once(self.try_chunk()).await {
                Ok(chunk) => return Ok(Some(chunk)),
                Err(failure) => retries.pause_after(failure).await?,
            }
        }
        Ok(None)
    }

    async fn try_chunk(&mut self) -> Result<Bytes, Failure> {
        let mut body = match self.body.take() {
            Some(body) => body,
            None => {
                let options = GetOptions {
                    if_match: self.meta.e_tag.clone(),
                    range: Some(GetRange::Offset(self.received)),
                    ..GetOptions::default()
                };
                let rest = self.client.get_opts(&self.meta.location, options).await?;
                // Some servers ignore the condition.
                if (&rest.meta.e_tag, rest.meta.size) != (&self.meta.e_tag, self.meta.size) {
                    let message = "the object was replaced during its download";
                    return Err(Failure::new(Cause::Changed, message));
                }
                rest.into_stream()
            }
        };
        let ended = || Failure::new(Cause::Outage, "the download ended too early");
        let chunk = body.try_next().await?.ok_or_else(ended)?;
        self.received += chunk.len() as u64;
        self.body = Some(body);
        Ok(chunk)
    }
}

/// Stores a file under a key that nothing else writes to. Only a part that fails is sent again.
pub(super) async fn upload(
    client: &AmazonS3,
    key: &Key,
    file: &File,
    patience: Patience,
) -> io::Result<()> {
    let size = file.metadata()?.len();
    let part_bytes = size.div_ceil(MAX_PARTS).max(MIN_PART_BYTES);
    let for_part = Patience {
        timeout: patience.timeout + Duration::from_secs(size.min(part_bytes) / SLOWEST_UPLOAD),
        ..patience
    };
    let read_part = |start: u64| {
        let mut part = vec![0; part_bytes.min(size - start) as usize];
        file.read_exact_at(&mut part, start)
            .map(|()| PutPayload::from(part))
    };
    if size <= part_bytes {
        let whole = read_part(0)?;
        for_part.request(|| client.put(key, whole.clone())).await?;
        return Ok(());
    }

    let id = &patience.request(|| client.create_multipart(key)).await?;
    let send_part = async |(index, start): (usize, u64)| {
        let part = read_part(start)?;
        let sent = for_part.request(|| client.put_part(key, id, index, part.clone()));
        io::Result::Ok(sent.await?)
    };
    let send_all = async {
        let starts = (0..size).step_by(part_bytes as usize).enumerate();
        let sending = stream::iter(starts).map(send_part).buffered(PARTS_AT_ONCE);
        let parts: Vec<_> = sending.try_collect().await?;
        let complete = || async {
            let Err(error) = client.complete_multipart(key, id, parts.clone()).await else {
                return Ok(());
            };
            // If only the reply to an earlier attempt was lost, the upload is unknown by now and
            // the object exists.
            let is_stored = client.head(key).await.is_ok_and(|meta| meta.size == size);
            if is_stored { Ok(()) } else { Err(error) }
        };
        io::Result::Ok(for_part.request(complete).await?)
    };
    send_all.await.inspect_err(|_| {
        let (client, key, id) = (client.clone(), key.clone(), id.clone());
        tokio::spawn(async move { patience.once(client.abort_multipart(&key, &id)).await });
    })
}
