//! Runs the stages of many lookups interleaved, so that their cache misses overlap.
//!
//! Each stage prefetches what the next will read, and runs some keys ahead of it. One loop for all
//! stages keeps memory busy while hashing, which separate passes over a block do not.

const AHEAD: usize = 32;

#[inline(always)]
pub fn in_two_stages<A: Copy + Default>(
    count: usize,
    mut first: impl FnMut(usize) -> A,
    mut second: impl FnMut(usize, A),
) {
    let mut waiting = [A::default(); AHEAD];
    for step in 0..count + AHEAD {
        let waiting = &mut waiting[step % AHEAD];
        let due = *waiting;
        if step < count {
            *waiting = first(step);
        }
        if let Some(key) = step.checked_sub(AHEAD) {
            second(key, due);
        }
    }
}

/// A key for which `second` gives `None` leaves the pipeline there.
#[inline(always)]
pub fn in_three_stages<A: Copy + Default, B: Copy>(
    count: usize,
    first: impl FnMut(usize) -> A,
    mut second: impl FnMut(usize, A) -> Option<B>,
    mut third: impl FnMut(usize, B),
) {
    let mut waiting = [None; AHEAD];
    in_two_stages(
        count,
        first,
        #[inline(always)]
        |key, state| {
            if let Some(due) = std::mem::replace(&mut waiting[key % AHEAD], second(key, state)) {
                third(key - AHEAD, due);
            }
        },
    );
    for key in count.saturating_sub(AHEAD)..count {
        if let Some(due) = waiting[key % AHEAD] {
            third(key, due);
        }
    }
}
