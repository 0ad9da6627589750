//! Merges sorted runs of records in one pass, with a tournament of their first keys.
//!
//! Plain comparisons would read a prefix that many keys share once for each round, which takes
//! O(bytes · log runs) time. So each player remembers how much it shares with the key that beat it,
//! and no byte is compared twice. This is the tree of Bingmann, Eberle and Sanders, "Engineering
//! Parallel String Sorting" (2017).

use std::cmp::Ordering;
use std::{io, mem};

use super::deduplicate::Merge;
use super::order::Lead;
use super::{Bin, Order, Records, RecordsWriter};
use crate::engine::Workspace;
use crate::error::BuildError;

/// A run is read in steps that take this many pages of working memory.
const STEP_PAGES: u64 = 4;
/// What a run holds while it is merged, in pages: its step, and the ends of its three buffers.
pub const PAGES_PER_RUN: u64 = STEP_PAGES + 6;

/// The unmerged rest of one run.
struct Run {
    rest: Bin,
    step: Records,
    next: usize,
    /// The lead of the next key, or `None` at the end.
    lead: Option<Lead>,
}

#[derive(Clone, Copy, Default)]
struct Player {
    run: usize,
    /// How much its key shares with the key that beat it, or for a winner with the key before: 0 if
    /// their leads differ, and otherwise one more than the length of their common prefix.
    shared: usize,
}

struct Tournament<'a> {
    runs: Vec<Run>,
    /// The loser of each match. The matches below match `i` are `2i` and `2i + 1`, and run `r`
    /// enters as number `runs.len() + r`.
    losers: Vec<Player>,
    order: Order,
    workspace: &'a Workspace,
}

/// Hands `consume` the records of all runs in order, with one record for each key. The runs must be
/// listed as their records arrived. Returns how many repeats were merged.
pub fn merge_runs(
    runs: Vec<Bin>,
    order: Order,
    merge: &impl Merge,
    workspace: &Workspace,
    mut consume: impl FnMut(Records) -> io::Result<()>,
) -> Result<u64, BuildError> {
    let mut tournament = Tournament::new(runs, order, workspace)?;
    let mut winner = tournament.play_below(1);
    let (mut merged, mut repeats) = (RecordsWriter::new(&workspace.scratch), 0);
    while tournament.runs[winner.run].lead.is_some() {
        let run = &tournament.runs[winner.run];
        let (key, value) = (run.key(), run.step.values.get(run.next).copied());
        if winner.shared > key.len() {
            repeats += 1;
            if let Some((first, later)) = merged.values.last_mut().zip(value) {
                *first = merge(key, *first, later)?;
            }
        } else {
            if merged.size().working_bytes() >= workspace.step_bytes() {
                workspace.progress().check()?;
                let full = mem::replace(&mut merged, RecordsWriter::new(&workspace.scratch));
                consume(full.finish()?)?;
            }
            merged.push(key, value);
        }
        winner = tournament.replace(winner.run)?;
    }
    consume(merged.finish()?)?;
    Ok(repeats)
}

impl Run {
    #[inline(always)]
    fn key(&self) -> &[u8] {
        self.step.keys().get(self.next)
    }

    /// Reads the next step, and returns the one before.
    fn read_step(&mut self, workspace: &Workspace) -> io::Result<Records> {
        let working_bytes = STEP_PAGES * workspace.pool.page_bytes as u64;
        let step = self.rest.take(workspace, working_bytes)?;
        self.next = 0;
        Ok(mem::replace(&mut self.step, step))
    }

    #[inline(always)]
    fn find_lead(&self, order: Order) -> Option<Lead> {
        (self.next < self.step.len()).then(|| order.lead(self.key()))
    }
}

impl<'a> Tournament<'a> {
    fn new(runs: Vec<Bin>, order: Order, workspace: &'a Workspace) -> io::Result<Self> {
        let open = |rest: Bin| {
            let mut run = Run {
                rest,
                step: Records::default(),
                next: 0,
                lead: None,
            };
            run.read_step(workspace)?;
            run.lead = run.find_lead(order);
            Ok(run)
        };
        Ok(Self {
            losers: vec![Player::default(); runs.len()],
            runs: runs.into_iter().map(open).collect::<io::Result<_>>()?,
            order,
            workspace,
        })
    }

    /// Plays a match and all below it for the first time, and returns the winner.
    fn play_below(&mut self, number: usize) -> Player {
        if let Some(run) = number.checked_sub(self.runs.len()) {
            return Player { run, shared: 0 };
        }
        self.losers[number] = self.play_below(2 * number);
        let challenger = self.play_below(2 * number + 1);
        self.play(number, challenger)
    }

    /// Moves the winning run on by one record, and returns the next winner.
    #[inline(always)]
    fn replace(&mut self, winner: usize) -> io::Result<Player> {
        let run = &mut self.runs[winner];
        let earlier_index = run.next;
        run.next += 1;
        let earlier_step = match run.next == run.step.len() {
            true => Some(run.read_step(self.workspace)?),
            false => None,
        };
        let lead = run.find_lead(self.order);
        let mut player = Player {
            run: winner,
            shared: 0,
        };
        if mem::replace(&mut run.lead, lead) == lead {
            let earlier = earlier_step.as_ref().unwrap_or(&run.step).keys();
            player.shared = 1 + common_prefix(earlier.get(earlier_index), run.key());
        }
        let mut number = self.runs.len() + winner;
        while number > 1 {
            number /= 2;
            player = self.play(number, player);
        }
        Ok(player)
    }

    /// Plays against a match's last loser. Both must have `shared` measured against the same key,
    /// which is not above either of theirs. So the one that shares more with it is the lower.
    #[inline(always)]
    fn play(&mut self, number: usize, mut challenger: Player) -> Player {
        let holder = &mut self.losers[number];
        let (ours, theirs) = (&self.runs[challenger.run], &self.runs[holder.run]);
        let challenger_wins = match (ours.lead, theirs.lead) {
            (_, None) => true,
            (None, _) => false,
            _ if challenger.shared != holder.shared => challenger.shared > holder.shared,
            (our_lead, their_lead) if our_lead != their_lead => our_lead < their_lead,
            _ => {
                let known = holder.shared.saturating_sub(1);
                let (ours, theirs) = (&ours.key()[known..], &theirs.key()[known..]);
                let more = common_prefix(ours, theirs);
                let wins = match ours.get(more).cmp(&theirs.get(more)) {
                    // Of equal keys, the one that arrived first goes first.
                    Ordering::Equal => challenger.run < holder.run,
                    ordering => ordering.is_lt(),
                };
                let loser = if wins { &mut *holder } else { &mut challenger };
                loser.shared = 1 + known + more;
                wins
            }
        };
        match challenger_wins {
            true => challenger,
            false => mem::replace(holder, challenger),
        }
    }
}

fn common_prefix(one: &[u8], other: &[u8]) -> usize {
    let words = one.as_chunks::<8>().0.iter().zip(other.as_chunks::<8>().0);
    let in_words = 8 * words.take_while(|(one, other)| one == other).count();
    let bytes = one[in_words..].iter().zip(&other[in_words..]);
    in_words + bytes.take_while(|(one, other)| one == other).count()
}
