//! Tells whether a transfer keeps up a minimum rate.

use std::time::Duration;

/// A transfer has some slack. Time spent waiting for the client uses it up, and bytes earn it back.
/// The slack has a ceiling, so a fast start does not pay for a long crawl.
pub struct Pace {
    bytes_a_second: f64,
    most_slack: f64,
    /// In seconds. It is negative once the transfer has fallen behind.
    slack: f64,
}

impl Pace {
    /// How far a client may fall behind while others wait for what it holds. It is well below the
    /// time for which those wait.
    const SLACK_WHILE_OTHERS_WAIT: Duration = Duration::from_secs(4);
    /// A client that holds memory that others want must be on course to finish within this time.
    const FAIR_SECONDS: u64 = 60;

    /// With a rate of 0, any byte earns all slack back.
    pub fn new(bytes_a_second: u64, most_slack: Duration) -> Self {
        Self {
            bytes_a_second: bytes_a_second as f64,
            most_slack: most_slack.as_secs_f64(),
            slack: most_slack.as_secs_f64(),
        }
    }

    /// The pace that a client must keep while others wait for the `held_bytes` that it has.
    pub fn while_others_wait(held_bytes: u64) -> Self {
        Self::new(
            held_bytes / Self::FAIR_SECONDS,
            Self::SLACK_WHILE_OTHERS_WAIT,
        )
    }

    /// Changes the rate to that for another number of held bytes.
    pub fn set_held(&mut self, held_bytes: u64) {
        self.bytes_a_second = (held_bytes / Self::FAIR_SECONDS) as f64;
    }

    /// Notes that `bytes` came after a wait of `waited`.
    pub fn note(&mut self, waited: Duration, bytes: usize) {
        let earned = match bytes {
            0 => 0.0,
            _ => bytes as f64 / self.bytes_a_second,
        };
        // The debt has a floor too, so that a client which speeds up is soon forgiven.
        let left = (self.slack - waited.as_secs_f64()).max(-1.0);
        self.slack = (left + earned).min(self.most_slack);
    }

    /// Whether the transfer is behind, once it has waited for a further `waited`.
    pub fn is_behind(&self, waited: Duration) -> bool {
        waited.as_secs_f64() > self.slack
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The second in which a sender of these chunks, one a second, falls behind.
    fn falls_behind(rate: u64, chunks: impl IntoIterator<Item = usize>) -> Option<usize> {
        let mut pace = Pace::new(rate, Duration::from_secs(5));
        chunks.into_iter().take(100).position(|bytes| {
            pace.note(Duration::from_secs(1), bytes);
            pace.is_behind(Duration::ZERO)
        })
    }

    #[test]
    fn a_fast_start_does_not_pay_for_a_crawl_but_bursts_are_fine() {
        let trickle = || std::iter::repeat(1);
        assert_eq!(falls_behind(1000, trickle()), Some(5));
        assert_eq!(
            falls_behind(1000, [1 << 30].into_iter().chain(trickle())),
            Some(6)
        );
        assert_eq!(
            falls_behind(1000, [0, 0, 0, 4000].into_iter().cycle()),
            None
        );
        assert_eq!(falls_behind(0, trickle()), None);
    }
}
