//! Repeats a request to a bucket, with growing pauses.
//!
//! object_store's own retries are turned off. They leave out a create-only put whose connection
//! broke, `RequestTimeout`, a conflict and a gateway's 404, and they cannot end a silent request.

use std::time::Duration;

use tokio::time::{sleep, timeout};

use super::failure::{Cause, Failure};

const FIRST_PAUSE: Duration = Duration::from_millis(50);
const LONGEST_PAUSE: Duration = Duration::from_secs(5);

/// How long to keep trying.
#[derive(Clone, Copy)]
pub struct Patience {
    /// How long one attempt may take, or a download may stall.
    pub timeout: Duration,
    /// How many attempts may run into the timeout before the last one does.
    pub spare_timeouts: u32,
    /// The sum of the pauses between the attempts.
    pub pauses: Duration,
}

impl Patience {
    /// Makes a request until it succeeds, has a definite answer, or has used this patience up.
    pub async fn request<T, E: Into<Failure>, F: Future<Output = Result<T, E>>>(
        self,
        mut attempt: impl FnMut() -> F,
    ) -> Result<T, Failure> {
        let mut retries = Retries::new(self);
        loop {
            match self.once(attempt()).await {
                Ok(answer) => return Ok(answer),
                Err(failure) => retries.pause_after(failure).await?,
            }
        }
    }

    /// Makes one attempt, within the timeout.
    pub async fn once<T>(
        self,
        attempt: impl Future<Output = Result<T, impl Into<Failure>>>,
    ) -> Result<T, Failure> {
        let Ok(outcome) = timeout(self.timeout, attempt).await else {
            let time = humantime::format_duration(self.timeout);
            let message = format!("no answer came for {time}");
            return Err(Failure::new(Cause::Silent, message));
        };
        outcome.map_err(Into::into)
    }
}

/// What is left of a [`Patience`] during one request.
pub(super) struct Retries {
    left: Patience,
    next_pause: Duration,
    was_refused: bool,
}

impl Retries {
    pub fn new(patience: Patience) -> Self {
        Self {
            left: patience,
            next_pause: FIRST_PAUSE,
            was_refused: false,
        }
    }

    /// Waits for the next attempt, or gives the failure back if there is to be none.
    pub async fn pause_after(&mut self, failure: Failure) -> Result<(), Failure> {
        match failure.cause {
            _ if self.left.pauses.is_zero() => return Err(failure),
            Cause::Outage => {}
            Cause::Silent if self.left.spare_timeouts > 0 => self.left.spare_timeouts -= 1,
            // A refusal is believed the second time, since it may come from one bad gateway.
            Cause::Refused if !self.was_refused => self.was_refused = true,
            _ => return Err(failure),
        }
        tracing::debug!(error = %failure, "repeating a request to the bucket");
        // Chance keeps the replicas that were turned away together from returning together.
        let pause = self.next_pause.mul_f64(0.5 + fastrand::f64() / 2.0);
        let pause = pause.min(self.left.pauses);
        self.left.pauses -= pause;
        self.next_pause = LONGEST_PAUSE.min(2 * self.next_pause);
        sleep(pause).await;
        Ok(())
    }
}
