//! One file, URL or object among the inputs, and what says which format it has.

use std::fs;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Context;
use reqwest::Url;

use super::bucket::Object;
use super::download::Download;
use super::web;
use crate::cli::files::Input;
use crate::ingest::{Format, FormatHint};

pub struct Part {
    /// What messages and reports call it. It has no password and no query.
    pub name: String,
    location: Location,
}

/// A folder may have a million files, so whatever a plain file does not need is boxed.
enum Location {
    /// The path is the part's name, unless it is not UTF-8. `-` is standard input.
    File(Option<Box<Path>>),
    Web {
        url: Box<Url>,
        timeout: Duration,
    },
    Bucket(Box<Object>),
}

pub struct Opened {
    pub reader: Box<dyn Read + Send>,
    /// How many bytes the reader gives, if that is known.
    pub length: Option<u64>,
    pub hint: FormatHint,
}

impl Part {
    pub(super) fn file(path: PathBuf) -> Self {
        let is_utf8 = path.to_str().is_some();
        Self {
            name: path.to_string_lossy().into_owned(),
            location: Location::File((!is_utf8).then(|| path.into())),
        }
    }

    pub(super) fn web(url: Url, timeout: Duration) -> Self {
        Self {
            name: web::without_secrets(&url),
            location: Location::Web {
                url: Box::new(url),
                timeout,
            },
        }
    }

    pub(super) fn object(object: Object) -> Self {
        Self {
            name: object.url(),
            location: Location::Bucket(Box::new(object)),
        }
    }

    /// Its length, if that is known without opening it.
    pub(super) fn length(&self) -> Option<u64> {
        match &self.location {
            Location::File(_) if self.name == "-" => None,
            Location::File(path) => fs::metadata(self.path(path.as_deref()))
                .ok()
                .filter(fs::Metadata::is_file)
                .map(|file| file.len()),
            Location::Web { .. } => None,
            Location::Bucket(object) => Some(object.length()),
        }
    }

    /// This may wait for the network, so it must not be called on an async thread.
    pub fn open(&self) -> anyhow::Result<Opened> {
        let download = match &self.location {
            Location::File(path) => {
                let path = self.path(path.as_deref());
                let Input { reader, length } = Input::open(path)?;
                return Ok(Opened {
                    reader,
                    length,
                    hint: FormatHint::from_file_name(path),
                });
            }
            Location::Web { url, timeout } => web::get(url, *timeout),
            Location::Bucket(object) => object.get(),
        };
        let download = download.with_context(|| self.cannot_read())?;
        let hint = label_of_download(&self.name, &download);
        Ok(Opened {
            reader: download.reader,
            length: download.length,
            hint,
        })
    }

    fn path<'a>(&'a self, not_utf8: Option<&'a Path>) -> &'a Path {
        not_utf8.unwrap_or(Path::new(&self.name))
    }

    pub fn cannot_read(&self) -> String {
        format!("cannot read {}", self.name)
    }
}

/// The name's ending decides, as it does for a file. What the server says only fills a gap.
///
/// Servers give most lists a default type and charset, so only a type that names a table or a
/// document counts. A wrong charset would change keys without any error, so none is believed.
fn label_of_download(name: &str, download: &Download) -> FormatHint {
    let by_name = FormatHint::from_file_name(Path::new(name));
    if by_name != FormatHint::None || name.to_ascii_lowercase().ends_with(".txt") {
        return by_name;
    }
    let by_redirect = download
        .final_path
        .as_deref()
        .map(|path| FormatHint::from_file_name(Path::new(path)));
    let media_type = download
        .content_type
        .as_deref()
        .and_then(|text| text.split(';').next());
    let by_type = media_type.and_then(|media_type| FormatHint::from_content_type(media_type).ok());
    let mut hints = by_redirect.into_iter().chain(by_type);
    hints
        .find(|hint| matches!(hint, FormatHint::Known(format) if *format != Format::Lines))
        .unwrap_or(FormatHint::None)
}
