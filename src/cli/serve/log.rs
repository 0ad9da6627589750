//! The server's log. Lines go into a bounded queue, and one thread writes them to standard error,
//! so a reader that has stopped holds up nobody else. Lines that do not fit are dropped and counted.

use std::backtrace::{Backtrace, BacktraceStatus};
use std::io::{self, ErrorKind, IsTerminal, Write};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Condvar, Mutex, PoisonError};
use std::time::Duration;
use std::{mem, panic, thread};

use tracing_subscriber::filter::{LevelFilter, filter_fn};
use tracing_subscriber::prelude::*;
use tracing_subscriber::{EnvFilter, fmt};

use crate::locking::lock;
use crate::query::DROPPED_LOG_LINES;
use crate::settings::LogFormat;

/// About 20,000 lines. As much again may be on its way to standard error.
const QUEUE_BYTES: usize = 2 << 20;
/// How long the last lines get to be written when the process ends.
pub const EXIT_TIMEOUT: Duration = Duration::from_secs(1);
/// A panic may end in an abort, so its message gets this long to be written first.
const PANIC_TIMEOUT: Duration = Duration::from_millis(100);
/// How long to wait when standard error is full and was opened as non-blocking.
const RETRY_AFTER: Duration = Duration::from_millis(5);

static QUEUE: Mutex<Queue> = Mutex::new(Queue {
    text: Vec::new(),
    unreported_drops: 0,
    is_writing: false,
});
/// Wakes the writer.
static FILLED: Condvar = Condvar::new();
/// Wakes those who wait for the writer to finish.
static DRAINED: Condvar = Condvar::new();

struct Queue {
    text: Vec<u8>,
    /// The number of dropped lines that the log has not told of yet.
    unreported_drops: u64,
    is_writing: bool,
}

impl Queue {
    fn count_drops(&mut self, lines: u64) {
        self.unreported_drops += lines;
        DROPPED_LOG_LINES.fetch_add(lines, Relaxed);
    }
}

/// Gives the queued lines time to be written when it is dropped.
pub struct Log(());

impl Drop for Log {
    fn drop(&mut self) {
        flush(EXIT_TIMEOUT);
    }
}

pub fn start(filter: &str, format: LogFormat) -> anyhow::Result<Log> {
    // A misspelt level would pass for the name of a module, and silence the log.
    if !filter.contains('=') {
        filter.parse::<LevelFilter>()?;
    }
    // The layer's own complaints would go straight to standard error, and could block.
    let lines = fmt::layer()
        .with_writer(|| Enqueue)
        .with_target(false)
        .log_internal_errors(false);
    let lines = match format {
        LogFormat::Text => lines.with_ansi(io::stderr().is_terminal()).boxed(),
        LogFormat::Json => lines.json().flatten_event(true).boxed(),
    };
    // Libraries trace URLs and headers, which hold keys. So no filter can turn them on.
    let only_ours = filter_fn(|event| event.target().starts_with(env!("CARGO_CRATE_NAME")));
    tracing_subscriber::registry()
        .with(lines)
        .with(only_ours)
        .with(EnvFilter::try_new(filter)?)
        .init();
    thread::Builder::new()
        .name("log".to_owned())
        .spawn(write_queued)?;
    panic::set_hook(Box::new(report_panic));
    Ok(Log(()))
}

/// Each write is one whole line, which is queued or dropped as a whole.
struct Enqueue;

impl Write for Enqueue {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        enqueue(line);
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn enqueue(line: &[u8]) {
    let mut queue = lock(&QUEUE);
    if queue.text.len() + line.len() > QUEUE_BYTES {
        return queue.count_drops(1);
    }
    let must_wake = queue.text.is_empty() && !queue.is_writing;
    queue.text.extend_from_slice(line);
    drop(queue);
    if must_wake {
        FILLED.notify_one();
    }
}

fn write_queued() {
    let mut text = Vec::new();
    let mut is_flowing = true;
    loop {
        let mut queue = lock(&QUEUE);
        // A report that cannot be written would be dropped in turn, and so on without end.
        let drops = match is_flowing {
            true => mem::take(&mut queue.unreported_drops),
            false => 0,
        };
        if queue.text.is_empty() && drops == 0 {
            queue.is_writing = false;
            DRAINED.notify_all();
            let filled = FILLED.wait_while(queue, |queue| queue.text.is_empty());
            queue = filled.unwrap_or_else(PoisonError::into_inner);
        }
        queue.is_writing = true;
        mem::swap(&mut queue.text, &mut text);
        drop(queue);
        // The queue has just been emptied, so the report fits.
        if drops > 0 {
            tracing::error!(
                lines = drops,
                "dropped lines of the log, because standard error did not take them"
            );
        }
        let unwritten = write_out(&text);
        is_flowing = unwritten.is_empty();
        let lost = memchr::memchr_iter(b'\n', unwritten).count();
        lock(&QUEUE).count_drops(lost as u64);
        text.clear();
    }
}

/// Returns what could not be written.
fn write_out(mut text: &[u8]) -> &[u8] {
    while !text.is_empty() {
        match io::stderr().write(text) {
            Ok(written @ 1..) => text = &text[written..],
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) if error.kind() == ErrorKind::WouldBlock => thread::sleep(RETRY_AFTER),
            Ok(0) | Err(_) => break,
        }
    }
    text
}

fn flush(timeout: Duration) {
    let is_pending = |queue: &mut Queue| queue.is_writing || !queue.text.is_empty();
    drop(DRAINED.wait_timeout_while(lock(&QUEUE), timeout, is_pending));
}

/// The standard hook writes to standard error itself. This one passes no filter, so that no setting
/// can hide a panic.
fn report_panic(panic: &panic::PanicHookInfo<'_>) {
    let thread = thread::current();
    let name = thread.name().unwrap_or("<unnamed>");
    let mut message = format!("thread '{name}' {panic}\n");
    let backtrace = Backtrace::capture();
    if backtrace.status() == BacktraceStatus::Captured {
        message += &format!("{backtrace}\n");
    }
    enqueue(message.as_bytes());
    flush(PANIC_TIMEOUT);
}
