//! Replies that are being sent, which lose their memory if their client is too slow while others
//! wait for it.

use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

use super::pace::Pace;
use crate::locking::lock;

/// Many waiting requests share one search.
const BETWEEN_SEARCHES: Duration = Duration::from_millis(100);

/// The source of a reply's pieces.
pub struct Watched<T>(Arc<Mutex<Sending<T>>>);

struct Sending<T> {
    /// This is `None` once the reply has been cut off, and while a piece is being made.
    source: Option<T>,
    pace: Pace,
    last_piece: Instant,
}

trait MayStall: Send + Sync {
    fn cut_off_if_stalled(&self);
}

impl<T: Send> MayStall for Mutex<Sending<T>> {
    fn cut_off_if_stalled(&self) {
        let mut sending = lock(self);
        if sending.pace.is_behind(sending.last_piece.elapsed()) && sending.source.take().is_some() {
            tracing::warn!("cut off a reply that was not being read, since others need its memory");
        }
    }
}

impl<T: Send + 'static> Watched<T> {
    /// Takes the source out to make a piece, unless the reply has been cut off.
    pub fn take(&self) -> Option<T> {
        let mut sending = lock(&self.0);
        let waited = sending.last_piece.elapsed();
        sending.pace.note(waited, 0);
        sending.source.take()
    }

    /// Puts the source back, after it has given a piece of this size.
    pub fn put_back(&self, source: T, piece_bytes: usize) {
        let mut sending = lock(&self.0);
        sending.pace.note(Duration::ZERO, piece_bytes);
        sending.last_piece = Instant::now();
        sending.source = Some(source);
    }
}

#[derive(Default)]
pub struct Watchlist(Mutex<Replies>);

#[derive(Default)]
struct Replies {
    all: Vec<Weak<dyn MayStall>>,
    last_search: Option<Instant>,
}

impl Watchlist {
    /// Watches a source that holds `held_bytes` of the budget.
    pub fn add<T: Send + 'static>(&self, source: T, held_bytes: u64) -> Watched<T> {
        let sending = Arc::new(Mutex::new(Sending {
            source: Some(source),
            pace: Pace::while_others_wait(held_bytes),
            last_piece: Instant::now(),
        }));
        let replies = &mut lock(&self.0).all;
        if replies.len() == replies.capacity() {
            replies.retain(|reply| reply.strong_count() > 0);
            replies.reserve(replies.len());
        }
        replies.push(Arc::downgrade(&sending) as _);
        Watched(sending)
    }

    pub(super) fn cut_off_stalled(&self) {
        let mut replies = lock(&self.0);
        if replies
            .last_search
            .is_some_and(|last| last.elapsed() < BETWEEN_SEARCHES)
        {
            return;
        }
        replies.last_search = Some(Instant::now());
        let alive: Vec<_> = replies.all.iter().filter_map(Weak::upgrade).collect();
        drop(replies);
        alive.iter().for_each(|reply| reply.cut_off_if_stalled());
    }
}
