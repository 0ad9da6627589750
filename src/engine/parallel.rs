//! Runs work on several threads, and hands its results on as if one thread had done it all.
//!
//! A free thread takes the next item, so a slow thread holds up no other. Each item that has been
//! taken has a queue for its results, and the calling thread empties those queues in order.

use std::collections::VecDeque;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;

use crate::error::BuildError;
use crate::locking::lock;

/// Takes a result, and about how many bytes of memory it holds. It may wait for room.
pub type Emit<'a, R> = dyn FnMut(R, u64) -> Result<(), BuildError> + 'a;

struct Shared<R> {
    state: Mutex<State<R>>,
    changed: Condvar,
    max_waiting_bytes: u64,
    max_queues: usize,
}

struct State<R> {
    queues: VecDeque<Queue<R>>,
    /// The number of the item whose queue is the first.
    first: usize,
    waiting_bytes: u64,
    are_all_taken: bool,
    is_stopped: bool,
}

struct Queue<R> {
    results: VecDeque<(R, u64)>,
    /// How the item's work ended, once it has.
    outcome: Option<Result<(), BuildError>>,
}

/// Stops all threads when the calling one returns, or when any of them panics.
struct StopOnDrop<'a, R> {
    shared: &'a Shared<R>,
    only_on_panic: bool,
}

impl<R> Drop for StopOnDrop<'_, R> {
    fn drop(&mut self) {
        if !self.only_on_panic || thread::panicking() {
            self.shared.change(|state| state.is_stopped = true);
        }
    }
}

/// The results that wait hold up to `max_waiting_bytes`, and one more result for each thread.
pub fn run<T: Send, R: Send>(
    mut items: impl Iterator<Item = T> + Send,
    threads: usize,
    max_waiting_bytes: u64,
    work: impl Fn(T, &mut Emit<'_, R>) -> Result<(), BuildError> + Sync,
    mut commit: impl FnMut(R) -> Result<(), BuildError>,
) -> Result<(), BuildError> {
    if threads <= 1 {
        return items.try_for_each(|item| work(item, &mut |result, _| commit(result)));
    }
    let shared = &Shared {
        state: Mutex::new(State {
            queues: VecDeque::new(),
            first: 0,
            waiting_bytes: 0,
            are_all_taken: false,
            is_stopped: false,
        }),
        changed: Condvar::new(),
        max_waiting_bytes,
        max_queues: 2 * threads + 1,
    };
    let items = Mutex::new(items.fuse());
    let stop = |only_on_panic| StopOnDrop {
        shared,
        only_on_panic,
    };
    let worker = || {
        let _stop = stop(true);
        while let Some((number, item)) = shared.take(&items) {
            let outcome = work(item, &mut |result, bytes| {
                shared.emit(number, result, bytes)
            });
            shared.change(|state| state.queues[number - state.first].outcome = Some(outcome));
        }
    };
    thread::scope(|scope| {
        let _stop = stop(false);
        for _ in 0..threads {
            let builder = thread::Builder::new().name("setstone-build".into());
            builder.spawn_scoped(scope, worker)?;
        }
        while let Some(result) = shared.next_result()? {
            commit(result)?;
        }
        Ok(())
    })
}

impl<R> Shared<R> {
    fn change(&self, change: impl FnOnce(&mut State<R>)) {
        change(&mut lock(&self.state));
        self.changed.notify_all();
    }

    /// Waits until `is_ready` holds, or fails once the work is stopped.
    fn wait(
        &self,
        is_ready: impl Fn(&State<R>) -> bool,
    ) -> Result<MutexGuard<'_, State<R>>, BuildError> {
        let is_waiting = |state: &mut State<R>| !state.is_stopped && !is_ready(state);
        let state = self.changed.wait_while(lock(&self.state), is_waiting);
        let state = state.unwrap_or_else(PoisonError::into_inner);
        match state.is_stopped {
            true => Err(BuildError::Cancelled),
            false => Ok(state),
        }
    }

    /// Returns the next item and its number. The items stay locked until it has its queue, so the
    /// queues are in the order of the items.
    fn take<T>(&self, items: &Mutex<impl Iterator<Item = T>>) -> Option<(usize, T)> {
        let mut items = lock(items);
        drop(
            self.wait(|state| state.queues.len() < self.max_queues)
                .ok()?,
        );
        let Some(item) = items.next() else {
            self.change(|state| state.are_all_taken = true);
            return None;
        };
        let mut state = lock(&self.state);
        state.queues.push_back(Queue {
            results: VecDeque::new(),
            outcome: None,
        });
        Some((state.first + state.queues.len() - 1, item))
    }

    fn emit(&self, number: usize, result: R, bytes: u64) -> Result<(), BuildError> {
        // The result that is due next must always get through, since all others wait behind it.
        let mut state = self.wait(|state| {
            let is_due = number == state.first && state.queues[0].results.is_empty();
            is_due || state.waiting_bytes + bytes <= self.max_waiting_bytes
        })?;
        let queue = number - state.first;
        state.queues[queue].results.push_back((result, bytes));
        state.waiting_bytes += bytes;
        self.changed.notify_all();
        Ok(())
    }

    fn next_result(&self) -> Result<Option<R>, BuildError> {
        loop {
            let mut state = self.wait(|state| match state.queues.front() {
                Some(queue) => !queue.results.is_empty() || queue.outcome.is_some(),
                None => state.are_all_taken,
            })?;
            self.changed.notify_all();
            let Some(queue) = state.queues.front_mut() else {
                return Ok(None);
            };
            if let Some((result, bytes)) = queue.results.pop_front() {
                state.waiting_bytes -= bytes;
                return Ok(Some(result));
            }
            queue.outcome.take().transpose()?;
            state.queues.pop_front();
            state.first += 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn results_come_in_order_up_to_the_first_error() {
        for (threads, room, failing) in [(1, 0, 60), (3, 0, 60), (3, 20, 41), (8, 1 << 30, 0)] {
            let work = |item: u64, emit: &mut Emit<'_, (u64, u64)>| {
                (0..item % 7).try_for_each(|piece| emit((item, piece), 1 + piece))?;
                match item >= failing {
                    true => Err(BuildError::TooManyKeys { limit: item }),
                    false => Ok(()),
                }
            };
            let mut results = Vec::new();
            let outcome = run(0..60, threads, room, work, |result| {
                results.push(result);
                Ok(())
            });
            let items = 0..60.min(failing + 1);
            let expected = items.flat_map(|item| (0..item % 7).map(move |piece| (item, piece)));
            assert_eq!(results, Vec::from_iter(expected));
            match outcome {
                Err(BuildError::TooManyKeys { limit }) => assert_eq!(limit, failing),
                outcome => assert!(outcome.is_ok() && failing == 60),
            }
        }
    }
}
