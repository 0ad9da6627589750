//! The public face of this folder. It wraps the private types, so that those stay free to change.

use std::fmt;
use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;

use bytesize::ByteSize;

use super::error::{IngestError, Position};
use super::format_hint::FormatHint;
use super::limits::Limits;
use super::options::{Upload, UploadOptions, WRITE_OPTIONS, parse_option};
use super::rows::InputReport;
use crate::allowance::Allowance;
use crate::{BuildError, Dictionary, Resources};

/// A list, table or document to build a dictionary from, and the options that say how.
#[must_use = "nothing is read until `build` or `write_to` is called"]
pub struct Input<R> {
    reader: R,
    upload: Upload,
}

impl Input<File> {
    /// Opens a file. Its name helps to tell its format, as with [`Input::file_name`].
    pub fn open(path: impl AsRef<Path>) -> io::Result<Self> {
        Ok(Self::new(File::open(&path)?).file_name(path))
    }
}

impl<R: Read> Input<R> {
    /// Takes the input from `reader`, which need not be buffered.
    pub fn new(reader: R) -> Self {
        let upload = Upload {
            options: UploadOptions::default(),
            hint: FormatHint::None,
            replaced: None,
            limits: Limits::DEFAULT,
            resources: Resources::default(),
            allowance: Allowance::default(),
        };
        Self { reader, upload }
    }

    /// Lets the ending of a file name, as in `keys.csv.gz`, tell the format. Without a name or the
    /// option `format`, the content tells it.
    pub fn file_name(mut self, name: impl AsRef<Path>) -> Self {
        self.upload.hint = FormatHint::from_file_name(name.as_ref());
        self
    }

    /// Sets an option by its name in an upload, such as `key_type` or `skip_invalid`.
    ///
    /// The limits `max_key_size`, `max_value_size` and `max_upload_size` are set here too, with
    /// values such as `8GiB`. Their defaults are the server's.
    ///
    /// It fails if the name or the value is not valid, if an option of an upload is given two
    /// different values, or if the option concerns only a server, as `if_changed` does.
    pub fn option(mut self, name: &str, value: impl ToString) -> Result<Self, Error> {
        self.set(name, &value.to_string()).map_err(Error)?;
        Ok(self)
    }

    /// Sets the threads, the memory and the folder for temporary files. They do not change the
    /// dictionary's bytes.
    pub fn resources(mut self, resources: Resources) -> Self {
        self.upload.resources = resources;
        self
    }

    /// Reads the input to its end, and builds the dictionary in memory.
    pub fn build(self) -> Result<(Dictionary, Report), Error> {
        let mut file = Vec::new();
        let report = self.write_to(&mut file)?;
        let dictionary = Dictionary::from_bytes(file)
            .map_err(IngestError::File)
            .map_err(Error)?;
        Ok((dictionary, report))
    }

    /// Reads the input to its end, and then writes the dictionary file to `out` and flushes it.
    /// After an error, whatever was written must be thrown away.
    pub fn write_to(self, mut out: impl Write) -> Result<Report, Error> {
        let accepted = self.upload.read(self.reader).map_err(Error)?;
        let built = accepted.write_to(&mut out).map_err(Error)?;
        out.flush()
            .map_err(|error| Error(BuildError::Io(error).into()))?;
        Ok(Report {
            sha256: built.sha256,
            input: built.input,
        })
    }

    fn set(&mut self, name: &str, value: &str) -> Result<(), IngestError> {
        let size = || parse_option(name, value).map(|size: ByteSize| size.as_u64());
        let is_for_servers = name == "id" || WRITE_OPTIONS.iter().any(|(known, _)| *known == name);
        let limits = &mut self.upload.limits;
        match name {
            "max_key_size" => limits.key_bytes = size()?,
            "max_value_size" => limits.value_bytes = size()?,
            "max_upload_size" => limits.upload_bytes = size()?,
            _ if is_for_servers => {
                return Err(IngestError::option(
                    name,
                    "only a server uses it; leave it out",
                ));
            }
            _ => self.upload.options.set(name, value)?,
        }
        Ok(())
    }
}

impl<R> fmt::Debug for Input<R> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Input").finish_non_exhaustive()
    }
}

/// How an input was read, and which file came of it.
#[derive(Clone, Debug)]
pub struct Report {
    sha256: String,
    input: InputReport,
}

impl Report {
    /// The SHA-256 of the dictionary file, in hex.
    pub fn sha256(&self) -> &str {
        &self.sha256
    }

    /// The signs that the input was not read as it was meant. Show them to the user.
    pub fn warnings(&self) -> &[String] {
        &self.input.warnings
    }

    /// The format, the columns, the counts of rows and the warnings, as the JSON object that a
    /// server gives as `input` in its reply to an upload.
    pub fn to_json(&self) -> String {
        serde_json::to_string(&self.input).expect("a report has only strings and numbers in it")
    }
}

/// Why no dictionary was built. Its message names the cause and says what to change.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct Error(IngestError);

impl Error {
    /// The line at fault, from 1.
    pub fn line(&self) -> Option<u64> {
        match self.0.position()? {
            Position::Line(line) => Some(line),
            Position::Index(_) => None,
        }
    }

    /// The JSON element or Parquet row at fault, from 0.
    pub fn index(&self) -> Option<u64> {
        match self.0.position()? {
            Position::Index(index) => Some(index),
            Position::Line(_) => None,
        }
    }

    /// The failure of the reader, the writer or a temporary file, if that was the cause.
    pub fn io_error(&self) -> Option<&io::Error> {
        match self.0.cause() {
            IngestError::Read(error)
            | IngestError::Spool(error)
            | IngestError::Build(BuildError::Io(error)) => Some(error),
            _ => None,
        }
    }
}
