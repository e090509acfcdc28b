//! Members as the device holds them: quantity by quantity, with real and whole numbers apart.

use super::read_back::Parcel;
use crate::backend::Precision;
use crate::buffers::Buffers;
use crate::model::Layout;
use crate::stepping::{CLOCK_COUNTS, CLOCK_REALS, Clock, Member, Members};
use crate::tasks::share;

/// The fewest members whose numbers repay a task of their own.
pub(super) const MEMBERS_PER_TASK: usize = 4096;

/// After its clock's counts, each member has these whole numbers.
#[derive(Clone, Copy)]
pub(super) enum Flag {
    NearCut,
    /// The snapshots that it has left a copy for.
    Passed = 2,
    /// It sat out the latest round, for want of an entry in the memo.
    Waiting,
}

/// By their names in the shaders.
pub(super) const FLAGS: [&str; 4] = ["NEAR_CUT", "ACCEPTED", "PASSED", "WAITING"];
pub(super) const WORDS: usize = CLOCK_COUNTS + FLAGS.len();

impl Flag {
    pub fn counter(self) -> usize {
        CLOCK_COUNTS + self as usize
    }
}

/// After its clock's, each member has these runs of real numbers, by their names in the shaders.
pub(super) fn parts(layout: Layout) -> [(&'static str, usize); 4] {
    [
        ("VALUES", layout.width),
        ("CARRIES", layout.width),
        ("NOTES", layout.notes),
        ("COEFFICIENTS", layout.coefficients),
    ]
}

pub(super) fn real_count(layout: Layout) -> usize {
    CLOCK_REALS + parts(layout).iter().map(|part| part.1).sum::<usize>()
}

/// The place of one of a clock's fields among the reals or among the counts.
pub(super) fn place(field: &str) -> usize {
    let mut clock = Clock::new(0.0);
    let real = clock.reals().iter().position(|(name, _)| *name == field);
    real.or(clock.counts().iter().position(|(name, _)| *name == field)).expect("a clock has that field")
}

/// Cuts columns of so many members, with this many words for each, into the pieces that each task writes.
fn pieces(all: &mut [u32], members: usize, words: usize) -> impl Iterator<Item = Vec<&mut [u32]>> {
    let mut columns: Vec<_> =
        all.chunks_mut(members * words).map(|column| column.chunks_mut(MEMBERS_PER_TASK * words)).collect();
    std::iter::from_fn(move || columns.iter_mut().map(Iterator::next).collect())
}

/// The reals, and the clocks' counts.
pub(super) fn encode(members: &mut Members, precision: Precision, buffers: &Buffers) -> [Vec<u32>; 2] {
    let (count, width) = (members.clocks.len(), precision.words());
    let [mut reals, mut counts] =
        [real_count(members.layout) * width, CLOCK_COUNTS].map(|words| buffers.stale(words * count, 0));
    let tasks = members.chunks(MEMBERS_PER_TASK).zip(pieces(&mut reals, count, width)).zip(pieces(
        &mut counts,
        count,
        1,
    ));
    share(tasks, |((mut members, mut reals), mut counts)| {
        for index in 0..members.clocks.len() {
            let Member { clock, values, carries, notes, coefficients } = members.get(index);
            let mut columns = reals.iter_mut();
            for list in [&clock.reals().map(|(_, value)| *value), &*values, &*carries, &*notes, coefficients]
            {
                for (&value, column) in list.iter().zip(&mut columns) {
                    precision.put(value, &mut column[index * width..][..width]);
                }
            }
            for ((_, value), column) in clock.counts().into_iter().zip(&mut counts) {
                column[index] = *value;
            }
        }
    });
    [reals, counts]
}

/// The places of what the device writes. The rest stays as the host has it, with all its digits.
pub(super) struct Changing {
    /// The clock's, and then the state's.
    pub reals: Vec<usize>,
    pub counts: Vec<usize>,
    /// The values and their carries.
    tracked: usize,
}

impl Changing {
    pub fn new(layout: Layout, adaptive: bool) -> Self {
        let reals = &["elapsed", "elapsed_carry", "estimate", "ideal", "step", "ceiling"]
            [..if adaptive { 6 } else { 3 }];
        let counts = &["steps", "activity", "rejected", "limit"][..if adaptive { 4 } else { 2 }];
        Self {
            reals: reals
                .iter()
                .copied()
                .map(place)
                .chain(CLOCK_REALS..CLOCK_REALS + layout.stride())
                .collect(),
            counts: counts.iter().copied().map(place).collect(),
            tracked: 2 * layout.width,
        }
    }
}

/// What has come back of some members.
pub(super) struct Columns<'a> {
    pub words: Parcel<'a>,
    pub changing: Changing,
    pub members: usize,
    pub precision: Precision,
}

impl Columns<'_> {
    /// Returns whether the clock makes sense. A member that has taken no step keeps its values, with all their digits.
    #[inline]
    pub fn read(&self, member: usize, clock: &mut Clock, state: &mut [f64]) -> bool {
        let Changing { reals, counts, tracked } = &self.changing;
        let (real_words, count_words) =
            self.words.split_at(reals.len() * self.members * self.precision.words());
        let real = |column: usize| self.precision.get(real_words, column * self.members + member);
        let (of_clock, fields) = (reals.len() - state.len(), clock.reals().map(|(_, value)| value));
        (0..of_clock).for_each(|column| *fields[reals[column]] = real(column));
        let fields = clock.counts().map(|(_, value)| value);
        (0..counts.len())
            .for_each(|column| *fields[counts[column]] = count_words[column * self.members + member]);
        let kept = if clock.steps > 0 { 0 } else { *tracked };
        (of_clock..).zip(state).skip(kept).for_each(|(column, value)| *value = real(column));
        clock.is_valid()
    }
}
