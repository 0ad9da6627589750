//! `kind=ranges`: intervals, of which the narrowest that holds a key answers for it. A key that
//! none holds is never found.
//!
//! IPv6 intervals have an [`IntervalMap`] of their own, apart from IPv4 addresses or integers.

use super::context::WriteContext;
use super::members::Members;
use crate::container::{FileWriter, Manifest};
use crate::engine::Fetcher;
use crate::engine::order::IntervalMap;
use crate::engine::records::Bins;
use crate::error::{BuildError, OpenError, require};
use crate::key::{Interval, KeyType, Keys};
use crate::spill::Scratch;

/// Whether each of the two maps holds IPv6 intervals. The first holds IPv4 addresses or integers.
const LINES: [bool; 2] = [false, true];

pub struct Ranges {
    key_type: KeyType,
    lines: [IntervalMap; 2],
}

impl Ranges {
    /// `bins` must be sorted as intervals.
    pub fn write(
        bins: Bins,
        key_type: KeyType,
        context: WriteContext<'_>,
        file: &mut FileWriter<'_>,
    ) -> Result<(), BuildError> {
        let workspace = context.workspace;
        let (progress, scratch) = (workspace.progress(), &workspace.scratch);
        let mut intervals = scratch.with_capacity(bins.size().records as usize)?;
        let mut first_ipv6 = 0;
        for records in bins.into_steps(workspace) {
            for (key, value_id) in records?.iter() {
                let interval = Interval::from_bytes(key);
                let bits = context.value_bits(value_id.unwrap_or(0));
                intervals.push([interval.first, interval.last, bits.into()]);
                first_ipv6 += usize::from(!interval.is_ipv6(key_type));
            }
        }
        let (narrow, wide) = intervals.split_at(first_ipv6);
        for (intervals, is_ipv6) in [narrow, wide].into_iter().zip(LINES) {
            progress.check()?;
            IntervalMap::new(intervals, context.value_width(), is_ipv6, scratch)?.save(file)?;
            progress.advance(intervals.len() as u64);
        }
        Ok(())
    }

    pub fn load(manifest: &mut Manifest, key_type: KeyType, keys: u64) -> Result<Self, OpenError> {
        let lines = [
            IntervalMap::load(manifest, LINES[0])?,
            IntervalMap::load(manifest, LINES[1])?,
        ];
        require(
            lines[0].len + lines[1].len == keys,
            "it does not have as many intervals as it says",
        )?;
        Ok(Self { key_type, lines })
    }

    pub fn verify(&self, scratch: &Scratch) -> Result<(), OpenError> {
        for (line, is_ipv6) in self.lines.iter().zip(LINES) {
            let belongs = |interval: Interval| {
                let read_again =
                    Interval::parse(self.key_type, (&interval.spell(self.key_type)).into());
                interval.is_ipv6(self.key_type) == is_ipv6 && read_again == Ok(interval)
            };
            require(
                line.is_consistent(belongs, scratch)?,
                "its answers are not those of its intervals",
            )?;
        }
        Ok(())
    }

    /// Returns which of the two maps a key belongs to, and its point in that map.
    #[inline(always)]
    fn locate(&self, key: &[u8]) -> (usize, u128) {
        let point = Interval::point(self.key_type, key);
        (point.is_ipv6(self.key_type).into(), point.first)
    }

    pub fn get(&self, key: &[u8]) -> Option<u64> {
        let (line, point) = self.locate(key);
        self.lines[line].get(point)
    }

    /// Returns, for each map, the indices and the points of the keys that belong to it.
    fn share_out(&self, keys: Keys<'_>) -> [(Vec<usize>, Vec<u128>); 2] {
        let mut shares: [(Vec<usize>, Vec<u128>); 2] = Default::default();
        for (index, (line, point)) in keys.iter().map(|key| self.locate(key)).enumerate() {
            shares[line].0.push(index);
            shares[line].1.push(point);
        }
        shares
    }

    pub fn fetch(&self, keys: Keys<'_>, fetcher: Fetcher<'_>) {
        for (line, (_, points)) in self.lines.iter().zip(self.share_out(keys)) {
            line.fetch(&points, fetcher);
        }
    }

    pub fn get_all(&self, keys: Keys<'_>, mut answer: impl FnMut(usize, Option<u64>)) {
        let shares = self.share_out(keys);
        for (line, (indices, points)) in self.lines.iter().zip(&shares) {
            for (&index, bits) in indices.iter().zip(line.get_all(points)) {
                answer(index, bits);
            }
        }
    }

    pub fn members(&self) -> Members<'_> {
        let intervals = self.lines.iter().flat_map(IntervalMap::intervals);
        Box::new(
            intervals.map(|(interval, bits)| (interval.to_bytes().to_vec().into(), Some(bits))),
        )
    }

    pub fn max_reads(&self) -> u64 {
        self.lines[0].max_reads().max(self.lines[1].max_reads())
    }
}
