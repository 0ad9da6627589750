//! The progress bar of `setstone build`. It is drawn on standard error, and only on a terminal.

use std::io::Read;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::Progress;

const REDRAW: Duration = Duration::from_millis(100);
const STEPS: u64 = 1000;

/// Shows how much of `input` has been read, until it is dropped. A pipe has no `length`.
pub fn reading(input: impl Read, length: Option<u64>) -> impl Read {
    let bar = match length {
        Some(length) => bar(length, "reading  {wide_bar} {bytes} of {total_bytes}"),
        None => bar(0, "reading  {bytes}, {bytes_per_sec}"),
    };
    bar.wrap_read(input)
}

/// Shows `progress` while `build` runs.
pub fn building<T>(progress: &Progress, build: impl FnOnce() -> T) -> T {
    let bar = bar(STEPS, "building {wide_bar} {percent}%");
    thread::scope(|scope| {
        let (_running, ended) = mpsc::channel::<()>();
        scope.spawn(move || {
            while ended.recv_timeout(REDRAW) == Err(RecvTimeoutError::Timeout) {
                bar.set_position((progress.fraction() * STEPS as f64) as u64);
            }
        });
        build()
    })
}

fn bar(length: u64, template: &str) -> ProgressBar {
    let style = ProgressStyle::with_template(template).expect("the templates above are valid");
    ProgressBar::new(length).with_style(style).with_finish(ProgressFinish::AndClear)
}
