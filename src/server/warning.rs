//! Keeps a warning that may be due thousands of times a second from filling the log.

use std::time::{Duration, Instant};

const INTERVAL: Duration = Duration::from_secs(10);

/// Holds the time at which one warning was last logged.
#[derive(Default)]
pub struct Throttle(Option<Instant>);

impl Throttle {
    /// Whether to log the warning now.
    pub fn allows(&mut self) -> bool {
        let is_due = self.0.is_none_or(|logged| logged.elapsed() >= INTERVAL);
        if is_due {
            self.0 = Some(Instant::now());
        }
        is_due
    }
}
