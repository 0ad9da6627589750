//! Opens the folder or the bucket that the settings name.

use std::{env, panic, thread};

use anyhow::{Context, ensure};

use crate::catalog::Catalog;
use crate::settings::Settings;
use crate::store::{Bucket, Cache, Folder, Store, s3};

/// Makes no request to a bucket and reads no large folder, so that the server can answer at once.
pub(super) fn open(settings: &Settings) -> anyhow::Result<Catalog> {
    let data = settings.data.to_string_lossy();
    let location = data.strip_prefix("s3://");
    ensure!(
        location.is_some() || !data.contains("://"),
        "the setting `data` is a folder or s3://BUCKET/PREFIX"
    );
    let open = || {
        let store = match location {
            Some(location) => Store::new(bucket(settings, location)?),
            None if settings.role().is_read_only => {
                Store::new(Folder::open_read_only(&settings.data)?)
            }
            None => Store::new(Folder::open(&settings.data)?),
        };
        anyhow::Ok(Catalog::open(store, settings.capacity(), settings.role())?)
    };
    // The caller may be an async thread, on which a bucket's calls would panic.
    let opened = thread::scope(|scope| {
        scope
            .spawn(open)
            .join()
            .unwrap_or_else(|cause| panic::resume_unwind(cause))
    });
    opened.with_context(|| {
        format!(
            "cannot use the {} {data}",
            location.map_or("data folder", |_| "bucket")
        )
    })
}

fn bucket(settings: &Settings, location: &str) -> anyhow::Result<Bucket> {
    crate::crypto::install_provider();
    let variables = env::vars_os()
        .filter_map(|(name, value)| name.into_string().ok().zip(value.into_string().ok()));
    let (client, prefix) = s3::client(location, settings.s3_credentials, variables)?;
    let cache = Cache::open(&settings.cache, settings.cache_size.as_u64()).with_context(|| {
        format!(
            "cannot use the folder {} that `cache` names",
            settings.cache.display()
        )
    })?;
    Ok(Bucket::new(client, prefix, cache)?)
}
