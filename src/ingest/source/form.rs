//! The one file in a `multipart/form-data` body.

use std::convert::Infallible;
use std::io::{self, Read};
use std::path::Path;
use std::pin::pin;
use std::sync::mpsc::{self, Sender, TryRecvError};
use std::task::{Context, Poll, Waker};

use bytes::{Buf, Bytes};
use multer::{Field, Multipart};

use super::{Input, read_more};
use crate::ingest::detect::unsupported;
use crate::ingest::limits::BUFFER_BYTES;
use crate::ingest::{IngestError, Label, excerpt};

/// The parser holds all that it cannot use yet, so a body without boundaries must be stopped.
const MAX_READS_WITHOUT_PROGRESS: usize = 16;

const ONE_FILE: &str = "send one file, as curl -F file=@keys.txt does, and put options in the query";

/// The file's content, and what its name and headers say about it.
pub fn open<'a>(input: Input<'a>, boundary: &str) -> Result<(Input<'a>, Label), IngestError> {
    let (sender, chunks) = mpsc::channel();
    let stream = futures_util::stream::poll_fn(move |_| match chunks.try_recv() {
        Ok(chunk) => Poll::Ready(Some(Ok::<_, Infallible>(chunk))),
        Err(TryRecvError::Empty) => Poll::Pending,
        Err(TryRecvError::Disconnected) => Poll::Ready(None),
    });
    let (mut feed, mut form) = (Feed { input, sender: Some(sender) }, Multipart::new(stream, boundary));
    let field = feed.drive(form.next_field())?.ok_or_else(|| unsupported("an empty form", ONE_FILE))?;
    let name = field.file_name().ok_or_else(|| stray(&field))?;
    let label = Label::of_form_file(Path::new(name), field.content_type().map_or("", AsRef::as_ref))?;
    Ok((Box::new(FormFile { feed, form, field: Some(field), chunk: Bytes::new() }), label))
}

fn stray(field: &Field<'_>) -> IngestError {
    let found = match field.file_name() {
        Some(name) => format!("a form with a second file, {}", excerpt(name)),
        None => format!("a form with the field {}", excerpt(field.name().unwrap_or_default())),
    };
    unsupported(found, ONE_FILE)
}

/// Runs the asynchronous parser on a blocking input, by reading whenever it waits.
struct Feed<'a> {
    input: Input<'a>,
    /// `None` once the input has ended.
    sender: Option<Sender<Vec<u8>>>,
}

impl Feed<'_> {
    fn drive<T>(&mut self, step: impl Future<Output = multer::Result<T>>) -> Result<T, IngestError> {
        let mut step = pin!(step);
        for _ in 0..MAX_READS_WITHOUT_PROGRESS {
            if let Poll::Ready(outcome) = step.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
                return outcome.map_err(|error| IngestError::damaged("multipart", error));
            }
            if let Some(sender) = &self.sender {
                let mut chunk = Vec::new();
                let ended = read_more(&mut self.input, &mut chunk, BUFFER_BYTES)?;
                if sender.send(chunk).is_err() || ended {
                    self.sender = None;
                }
            }
        }
        Err(IngestError::damaged("multipart", "a boundary, or the end of a part's headers, is missing"))
    }
}

struct FormFile<'a> {
    feed: Feed<'a>,
    form: Multipart<'static>,
    /// `None` once the file has ended.
    field: Option<Field<'static>>,
    chunk: Bytes,
}

impl FormFile<'_> {
    fn fill(&mut self) -> Result<(), IngestError> {
        while self.chunk.is_empty()
            && let Some(field) = &mut self.field
        {
            match self.feed.drive(field.chunk())? {
                Some(chunk) => self.chunk = chunk,
                None => self.finish()?,
            }
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<(), IngestError> {
        self.field = None;
        if let Some(field) = self.feed.drive(self.form.next_field())? {
            return Err(stray(&field));
        }
        // Only at their ends do the layers around the form show that they are whole.
        io::copy(&mut self.feed.input, &mut io::sink()).map(drop).map_err(IngestError::from_read)
    }
}

impl Read for FormFile<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.fill().map_err(io::Error::other)?;
        let length = self.chunk.len().min(buffer.len());
        self.chunk.copy_to_slice(&mut buffer[..length]);
        Ok(length)
    }
}
