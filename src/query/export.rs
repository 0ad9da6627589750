//! Streams a set's keys, in bounded memory and off the async threads.
//!
//! The loop over the entries is an `async` block, only so that it can be paused. A blocking thread
//! resumes it for one step at a time. So a client that reads slowly holds no thread, and one that
//! leaves ends the work.

use std::io::{self, ErrorKind};
use std::mem;
use std::sync::Arc;

use bytes::Bytes;
use futures_util::future::BoxFuture;
use futures_util::{FutureExt, Stream, stream};
use tokio::sync::mpsc;

use super::error::Error;
use super::export_format::Export;
use super::pieces::{PIECE_BYTES, cut_off};
use super::workers::{Lane, Workers};
use crate::Value;
use crate::catalog::{CatalogError, SetVersion, View};
use crate::ingest::Limits;
use crate::memory::{Holding, Patience, Purpose};

/// A long value is escaped in parts of this size.
const PART_BYTES: usize = 8 << 10;
/// How many bytes of entries are checked in one step.
const CHECKED_BYTES: usize = 1 << 20;
/// Two chunks can exist at once. Each may pass its size by one escaped key and one escaped part.
const HELD_BYTES: u64 = 2 * (PIECE_BYTES + 6 * PART_BYTES) as u64;
const HELD_BYTES_A_KEY_BYTE: u64 = 2 * 6 + 1;

enum Step {
    StillChecking,
    /// Every entry can be exported, so from here on there is no refusal.
    Accepted,
    Chunk(Vec<u8>),
    End,
}

struct Writer {
    /// This is `None` once it has ended.
    work: Option<BoxFuture<'static, Result<(), Error>>>,
    steps: mpsc::Receiver<Step>,
    _memory: Holding,
}

/// Refuses a set that would not come through unchanged, which may read all of it. Otherwise returns
/// the chunks of its export. They end in an error if they are not all there.
pub(super) async fn start(
    export: Export,
    version: Arc<SetVersion>,
    limits: &Limits,
    workers: &Workers,
) -> Result<impl Stream<Item = io::Result<Bytes>> + Send + use<>, Error> {
    export.check_options()?;
    let longest_key = limits.key_bytes.min(version.view().file().len() as u64);
    let held_bytes = HELD_BYTES + HELD_BYTES_A_KEY_BYTE * longest_key;
    let mut memory = Holding::new(&workers.budget, Purpose::Work);
    memory
        .grow_to(held_bytes, &mut { Patience::REQUEST })
        .await?;

    let lane = match version.view().is_on_disk() {
        true => workers.exports_on_disk.clone(),
        false => workers.exports.clone(),
    };
    let long_checks = &workers.long_checks[usize::from(version.view().is_on_disk())];
    let (sender, steps) = mpsc::channel(1);
    let work = async move {
        let _scan = version.view().scan();
        let checked = check(export, version.view(), &sender).await;
        version.check_intact()?;
        checked?;
        hand_over(&sender, Step::Accepted).await;
        write(export, &version, &sender).await
    };
    let mut writer = Writer {
        work: Some(work.boxed()),
        steps,
        _memory: memory,
    };
    let mut turn = None;
    loop {
        let step;
        (writer, step) = writer.step_in(&lane).await?;
        if let Step::Accepted = step {
            break;
        }
        if turn.is_none() {
            turn = long_checks.acquire().await.ok();
        }
    }

    let watched = workers.budget.watchlist.add(writer, held_bytes);
    Ok(stream::try_unfold(
        (watched, lane),
        |(watched, lane)| async {
            let writer = watched.take().ok_or_else(cut_off)?;
            match writer.step_in(&lane).await {
                Ok((writer, Step::Chunk(chunk))) => {
                    watched.put_back(writer, chunk.len());
                    Ok(Some((chunk.into(), (watched, lane))))
                }
                Ok((_, Step::End)) => Ok(None),
                // Half a list must not pass for a whole one.
                _ => Err(io::Error::from(ErrorKind::UnexpectedEof)),
            }
        },
    ))
}

impl Writer {
    async fn step_in(mut self, lane: &Lane) -> Result<(Self, Step), Error> {
        lane.run(move || {
            if let Some(outcome) = self.work.as_mut().and_then(|work| work.now_or_never()) {
                self.work = None;
                outcome?;
            }
            let step = self.steps.try_recv().or(Err(CatalogError::Panicked))?;
            Ok((self, step))
        })
        .await
    }
}

/// Pauses the work until the step before has been taken.
async fn hand_over(steps: &mpsc::Sender<Step>, step: Step) {
    // The receiver lives as long as the work does.
    _ = steps.send(step).await;
}

async fn check(export: Export, view: &View, steps: &mpsc::Sender<Step>) -> Result<(), Error> {
    let entries = view.entries()?;
    if !export.carries_every_entry() {
        let mut checked_bytes = 0;
        for (key, value) in entries {
            export.check_entry(&key, value)?;
            checked_bytes += 1 + key.len();
            if let Some(Value::Text(text) | Value::Json(text)) = value {
                checked_bytes += text.len();
            }
            if checked_bytes >= CHECKED_BYTES {
                checked_bytes = 0;
                view.settle();
                hand_over(steps, Step::StillChecking).await;
            }
        }
    }
    Ok(())
}

async fn write(
    export: Export,
    version: &SetVersion,
    steps: &mpsc::Sender<Step>,
) -> Result<(), Error> {
    let view = version.view();
    let mut chunk = export.header(view).as_bytes().to_vec();
    for (key, value) in view.entries()? {
        let end = export.begin_entry(&mut chunk, view, &key, value);
        let mut rest = &*end.text;
        loop {
            if chunk.len() >= PIECE_BYTES {
                version.check_intact()?;
                view.settle();
                hand_over(steps, Step::Chunk(mem::take(&mut chunk))).await;
            }
            if rest.is_empty() {
                break;
            }
            let part;
            (part, rest) = rest.split_at(rest.floor_char_boundary(PART_BYTES));
            end.escaping.write(&mut chunk, part);
        }
        chunk.extend_from_slice(end.closing.as_bytes());
    }
    // The file may have been damaged since the export began.
    version.verify()?;
    hand_over(steps, Step::Chunk(chunk)).await;
    hand_over(steps, Step::End).await;
    Ok(())
}
