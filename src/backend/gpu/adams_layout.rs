//! Where the Adams method's numbers lie on a device, and how invocations share them.

use super::fft::{FftPlan, WIDE_GROUP};
use super::submission::LOOP_BUDGET;
use crate::backend::adams::ROWS;
use crate::backend::fourier;
use crate::model::fields::{PdeSystem, Tie};
use crate::stepping::adams::Sums;

/// The workgroups that share the sums of a channel, which one more then adds up.
const MOST_SUMMING_GROUPS: usize = 256;
/// The numbers that a member's `plan` and `judge` leave for the passes.
const SCRATCH: usize = 6 * ROWS;
/// The numbers in the table of a mode, before its multipliers.
pub(super) const MODE_TABLE: usize = 9;
/// Those that each workgroup takes.
pub(super) const SUM_COUNT: usize = size_of::<Sums>() / size_of::<f64>();

/// The workgroup memory that those sums take, with room for a flag.
pub(super) const REDUCTION_BYTES: usize = 4 * SUM_COUNT * WIDE_GROUP + 64;
/// Enough to hide the cost of a dispatch.
const MOST_RESIDENT_STEPS: usize = 16;
/// Fewer columns side by side would waste most of each fetch from memory.
const LEAST_COLUMNS: usize = 4;
/// At least the turns of all loops for one mode of one channel in a step, and for planning and judging it.
const TURNS_A_MODE: usize = 200;
const TURNS_OF_CONTROL: usize = 600;

/// How invocations share a member.
pub(super) struct Geometry {
    /// The attempts in one dispatch, if a workgroup takes them whole.
    pub resident_steps: Option<usize>,
    /// The invocations that work on a member together.
    pub team: usize,
    /// Those of the transform that a team takes to the grid and back.
    pub columns: usize,
    pub summing_groups: usize,
}

impl Geometry {
    pub fn new(PdeSystem { equations, spectrum, .. }: &PdeSystem, transform: &FftPlan) -> Self {
        let turns = equations.channels()
            * (transform.iterations_over(spectrum.count) * TURNS_A_MODE + TURNS_OF_CONTROL)
            + 2 * (equations.transforms() + 2 * equations.rounds.len()) * transform.iterations(0);
        if transform.global.is_empty() && turns < LOOP_BUDGET {
            let resident_steps = Some((LOOP_BUDGET / turns).min(MOST_RESIDENT_STEPS));
            return Self {
                resident_steps,
                team: transform.threads,
                columns: transform.block,
                summing_groups: 1,
            };
        }
        // Each invocation takes about one of the largest butterflies.
        let rows = spectrum.whole.points() / 2 / transform.block;
        Self {
            resident_steps: None,
            team: WIDE_GROUP,
            columns: (8 * WIDE_GROUP / rows.next_power_of_two()).clamp(LEAST_COLUMNS, WIDE_GROUP),
            summing_groups: spectrum.count.div_ceil(WIDE_GROUP).min(MOST_SUMMING_GROUPS),
        }
    }
}

/// In the buffer of planes, the tables come first. Then come the numbers that each member has `kept`: its `history`, and
/// its fixed fields. Last is each one's `stride` of others: four spectra for each channel, its `sums`, and scratch.
#[derive(Clone, Copy)]
pub(super) struct PlaneLayout {
    pub tables: usize,
    pub kept: usize,
    pub history: usize,
    pub stride: usize,
    pub sums: usize,
}

impl PlaneLayout {
    pub fn new(PdeSystem { equations, spectrum, multipliers, .. }: &PdeSystem, geometry: &Geometry) -> Self {
        let row = 2 * equations.channels() * spectrum.count;
        Self {
            tables: (MODE_TABLE + multipliers.tables.len()) * spectrum.count + spectrum.whole.points(),
            kept: ROWS * row + equations.fixed_fields.len() * spectrum.grid.points(),
            history: ROWS * row,
            stride: 4 * row + SUM_COUNT * equations.channels() * geometry.summing_groups + SCRATCH,
            sums: 4 * row,
        }
    }

    /// For each mode: where the paired transform leaves it and its mirror image, its twiddle, its tie, whether it
    /// is in the tail, and its multipliers. Then for each of those places, the two modes that it is made of.
    pub fn table_values(&self, PdeSystem { spectrum, multipliers, in_tail, .. }: &PdeSystem) -> Vec<f64> {
        let (mut shape, count) = (spectrum.whole.shape().to_vec(), spectrum.count);
        let last = shape.len() - 1;
        shape[last] /= 2;
        let positions = |&size: &usize| {
            let (passes, mut positions) = (fourier::passes(size).expect("it has a plan"), vec![0; size]);
            (0..size).for_each(|position| positions[fourier::mode_at(&passes, position)] = position);
            positions
        };
        let (positions, mut values): (Vec<Vec<usize>>, _) =
            (shape.iter().map(positions).collect(), vec![0.0; self.tables]);
        let place = |indices: [usize; 3]| {
            (0..=last)
                .fold(0, |place, axis| place * shape[axis] + positions[axis][indices[axis] % shape[axis]])
        };
        let (of_modes, of_places) = values.split_at_mut(self.tables - spectrum.whole.points());
        for mode in 0..count {
            let indices = spectrum.indices(mode);
            let mirrored = std::array::from_fn(|axis| match axis {
                _ if axis < last => (shape[axis] - indices[axis]) % shape[axis],
                _ => {
                    if axis == last {
                        shape[axis] - indices[axis]
                    } else {
                        0
                    }
                }
            });
            let twiddle = fourier::twiddle(indices[last], 2 * shape[last]);
            let own = [place(indices) as f64, place(mirrored) as f64, twiddle.re, twiddle.im];
            let tie =
                Tie::of(spectrum, mode).map_or([(mode, 1.0), (mode, 0.0)], |tie| [tie.own, tie.conjugate]);
            let all = own
                .into_iter()
                .chain(tie.into_iter().flat_map(|(source, share)| [source as f64, share]))
                .chain([in_tail.as_flattened()[mode]])
                .chain(multipliers.tables.iter().map(|table| table.as_flattened()[mode]));
            of_modes[mode..].iter_mut().step_by(count).zip(all).for_each(|(entry, value)| *entry = value);
            if indices[last] < shape[last] {
                of_places[2 * place(indices)..][..2]
                    .copy_from_slice(&[mode as f64, spectrum.mode(mirrored) as f64]);
            }
        }
        values
    }
}
