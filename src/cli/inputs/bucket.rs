//! Finds and downloads the objects of an `s3://` input.

use std::env;
use std::time::Duration;

use anyhow::{Context, anyhow, bail, ensure};
use futures_util::{StreamExt, stream};
use object_store::aws::AmazonS3;
use object_store::list::{PaginatedListOptions, PaginatedListStore};
use object_store::path::Path as Key;
use object_store::{Error, ObjectMeta, ObjectStoreExt};

use super::download::{Body, Download, block_on};
use crate::crypto;
use crate::settings::Settings;
use crate::store::{Cause, Failure, Patience, ResumingDownload, list_below, s3};

const CHANGED: &str = "it was replaced after the inputs were listed";

/// How long a request that fails is repeated. A download has this long after each break.
const RETRY_TIME: Duration = Duration::from_secs(5);

pub enum Found {
    Object(Object),
    /// At least one object, in the order of their keys.
    Prefix(Vec<Object>),
}

pub struct Object {
    bucket: Bucket,
    meta: ObjectMeta,
}

#[derive(Clone)]
struct Bucket {
    client: AmazonS3,
    name: String,
    patience: Patience,
}

/// Finds what `location`, the text after `s3://`, names. An object wins over a prefix, unless a
/// slash ends it.
pub fn find(location: &str, timeout: Duration) -> anyhow::Result<Found> {
    crypto::install_provider();
    let variables = env::vars_os()
        .filter_map(|(name, value)| name.into_string().ok().zip(value.into_string().ok()));
    let credentials = Settings::load(None, &[])?.s3_credentials;
    // The location is shown only once it is known to hold no password.
    let (client, key) =
        s3::client(location, credentials, variables).context("cannot use the s3:// input")?;
    let name = location.split('/').next().unwrap_or_default().to_owned();
    let bucket = Bucket {
        client,
        name,
        patience: Patience {
            timeout,
            spare_timeouts: 0,
            pauses: RETRY_TIME.min(timeout),
        },
    };
    let may_be_object = !location.ends_with('/') && !key.is_root();
    bucket
        .find(&key, may_be_object)
        .with_context(|| format!("cannot read s3://{location}"))
}

impl Bucket {
    fn find(&self, key: &Key, may_be_object: bool) -> anyhow::Result<Found> {
        let exact = if may_be_object {
            self.exact(key)?
        } else {
            None
        };
        // Some tools mark a folder with an empty object of its name.
        let has_content = exact.as_ref().is_some_and(|meta| meta.size > 0);
        let below = if has_content {
            Vec::new()
        } else {
            self.below(key)?
        };
        match exact {
            _ if !below.is_empty() => Ok(Found::Prefix(below)),
            Some(meta) if !self.is_folder_marker(&meta)? => Ok(Found::Object(Object {
                bucket: self.clone(),
                meta,
            })),
            _ => bail!("no object has that name or prefix"),
        }
    }

    /// The object with this very key, which is the first in a listing that starts with it.
    ///
    /// The listing comes first, since servers on a file system may fail a HEAD of a folder. The
    /// HEAD is for users who may read an object but not list it.
    fn exact(&self, key: &Key) -> anyhow::Result<Option<ObjectMeta>> {
        let first_only = PaginatedListOptions {
            max_keys: Some(1),
            ..PaginatedListOptions::default()
        };
        let list = || {
            self.client
                .list_paginated(Some(key.as_ref()), first_only.clone())
        };
        match block_on(self.patience.request(list))? {
            Ok(page) if !page.result.objects.is_empty() || page.page_token.is_none() => {
                let mut objects = page.result.objects.into_iter();
                return Ok(objects.find(|meta| meta.location == *key));
            }
            Err(failure) if failure.cause == Cause::Silent => return Err(explained(failure)),
            _ => {}
        }
        let head = || async {
            match self.client.head(key).await {
                // S3 denies a missing key to a user who may list only the prefix below it.
                Err(Error::NotFound { .. } | Error::PermissionDenied { .. }) => Ok(None),
                found => found.map(Some),
            }
        };
        block_on(self.patience.request(head))?.map_err(explained)
    }

    fn below(&self, prefix: &Key) -> anyhow::Result<Vec<Object>> {
        let (mut listed, mut objects) = (Vec::new(), Vec::new());
        let listing = list_below(&self.client, prefix, self.patience, |meta| {
            listed.push(meta)
        });
        block_on(listing)?.map_err(explained)?;
        for meta in listed {
            if meta.location != *prefix && !self.is_folder_marker(&meta)? {
                objects.push(Object {
                    bucket: self.clone(),
                    meta,
                });
            }
        }
        // Directory buckets do not list in order.
        objects.sort_by(|left, right| {
            left.meta
                .location
                .as_ref()
                .cmp(right.meta.location.as_ref())
        });
        Ok(objects)
    }

    /// A console makes a folder as an empty object whose key ends in a slash. The library drops
    /// that slash, and so lists a key that does not exist.
    fn is_folder_marker(&self, meta: &ObjectMeta) -> anyhow::Result<bool> {
        if meta.size > 0 {
            return Ok(false);
        }
        let head = || async {
            match self.client.head(&meta.location).await {
                Err(Error::NotFound { .. }) => Ok(true),
                found => found.map(|_| false),
            }
        };
        block_on(self.patience.request(head))?.map_err(explained)
    }
}

impl Object {
    pub fn url(&self) -> String {
        format!("s3://{}/{}", self.bucket.name, self.meta.location)
    }

    pub fn length(&self) -> u64 {
        self.meta.size
    }

    /// Fails if the object changed after it was found, since the parts would be of two exports.
    pub fn get(&self) -> anyhow::Result<Download> {
        let Bucket {
            ref client,
            patience,
            ..
        } = self.bucket;
        let ObjectMeta {
            location, e_tag, ..
        } = &self.meta;
        let begin = || ResumingDownload::begin(client, location, e_tag.clone());
        let download = block_on(patience.request(begin))?.map_err(explained)?;
        ensure!(download.size() == self.meta.size, CHANGED);
        let content_type = download.content_type().map(str::to_owned);
        let chunks = stream::try_unfold(download, move |mut download| async move {
            let chunk = download.chunk(patience).await.map_err(explained)?;
            anyhow::Ok(chunk.map(|chunk| (chunk, download)))
        });
        let body = Body::new(chunks.boxed(), patience.timeout);
        Ok(Download {
            reader: Box::new(body),
            length: Some(self.meta.size),
            content_type,
            final_path: None,
        })
    }
}

fn explained(failure: Failure) -> anyhow::Error {
    match failure.cause {
        Cause::Changed => anyhow!(CHANGED),
        Cause::Silent => anyhow!("{failure}; --timeout sets how long to wait"),
        _ => failure.into(),
    }
}
