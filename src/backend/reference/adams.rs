//! The exponential Adams method, mode by mode, with full complex transforms and no tables.

use std::sync::Arc;

use num_complex::Complex64;
use rustfft::FftDirection;

use super::Transform;
use crate::backend::Watch;
use crate::backend::adams::{AdamsEngine, AdamsMember, ROWS};
use crate::error::Result;
use crate::formula::equation::{Operand, Term};
use crate::model::fields::{BLOCK, PdeMember, PdeSystem, mode_of, set_mode};
use crate::stepping::adams::{
    MOST_ORDER, Plan, Revision, Sums, UNIT, channel_notes, join_partners, note_step,
};
use crate::stepping::{Clock, Control};
use crate::tasks::share;

type Modes = Vec<Complex64>;

pub(crate) struct ReferenceAdams {
    system: Arc<PdeSystem>,
    forward: Transform,
    inverse: Transform,
    /// For each mode that is kept, its place in the whole spectrum and that of its conjugate.
    places: Vec<[usize; 2]>,
}

/// ∫ exp((1 − s)·z)·sʲ ds from 0 to 1, for each power j.
fn moments(z: Complex64) -> [Complex64; ROWS] {
    let mut earlier = Complex64::ZERO;
    std::array::from_fn(|power| {
        earlier = match power {
            _ if z.norm() < 3.0 => {
                (1..=32).rev().fold(Complex64::ZERO, |sum, n| (1.0 + z * sum) / (power + n) as f64)
            }
            0 => (z.exp() - 1.0) / z,
            _ => (power as f64 * earlier - 1.0) / z,
        };
        earlier
    })
}

impl ReferenceAdams {
    pub fn new(system: Arc<PdeSystem>) -> Self {
        let (spectrum, whole) = (&system.spectrum, &system.spectrum.whole);
        let place = |mode: usize, is_mirrored: bool| {
            let along = spectrum.indices(mode).into_iter().zip(whole.shape());
            along.fold(0, |place, (index, size)| {
                place * size + if is_mirrored { (size - index) % size } else { index }
            })
        };
        Self {
            forward: Transform::new(whole, FftDirection::Forward),
            inverse: Transform::new(whole, FftDirection::Inverse),
            places: (0..spectrum.count).map(|mode| [place(mode, false), place(mode, true)]).collect(),
            system,
        }
    }

    fn sum(&self, terms: &[Term], member: &PdeMember, channels: &[Modes], outputs: &[Modes]) -> Modes {
        let mut sum = vec![Complex64::ZERO; self.places.len()];
        for term in terms {
            let multiplier = self.system.multiplier(term, &member.coefficients);
            for (mode, sum) in sum.iter_mut().enumerate() {
                *sum += multiplier(mode)
                    * match term.operand {
                        Operand::One => f64::from(mode == 0).into(),
                        Operand::Channel(channel) => channels[channel][mode],
                        Operand::Output(output) => outputs[output][mode],
                    };
            }
        }
        sum
    }

    /// N, for each channel.
    fn rest(&self, member: &PdeMember, channels: &[Modes], time: f64) -> Vec<Modes> {
        let (PdeSystem { equations, spectrum, .. }, points) =
            (&*self.system, self.system.spectrum.whole.points());
        let (mut fields, mut outputs): (Vec<Modes>, Vec<Modes>) = (Vec::new(), Vec::new());
        let mut own_points = vec![0; spectrum.grid.points()];
        (0..points).rev().for_each(|point| own_points[spectrum.image(point, [false; 3]).0] = point);
        for round in &equations.rounds {
            for terms in &equations.inputs[round.inputs.clone()] {
                let mut field = vec![Complex64::ZERO; points];
                for (&[place, mirror], mode) in
                    self.places.iter().zip(self.sum(terms, member, channels, &outputs))
                {
                    (field[mirror], field[place]) = (mode.conj(), mode);
                }
                self.inverse.apply(&mut field);
                fields.push(field);
            }
            let run = |(own, &point): (usize, &usize)| {
                let varying = (0..equations.inputs.len())
                    .map(|input| fields.get(input).map_or(0.0, |field| field[point].re));
                let inputs: Vec<f64> =
                    varying.chain(member.fixed_fields.iter().map(|field| field[own])).collect();
                round.tape.run_real(&inputs, time, &member.coefficients)
            };
            let values: Vec<Vec<f64>> = own_points.iter().enumerate().map(run).collect();
            for (&output, &odd) in round.tape.outputs.iter().zip(&equations.odd[round.outputs.clone()]) {
                let images = (0..points).map(|point| spectrum.image(point, odd));
                let mut field: Modes =
                    images.map(|(own, sign)| (sign * values[own][output] / points as f64).into()).collect();
                self.forward.apply(&mut field);
                outputs.push(self.places.iter().map(|places| field[places[0]]).collect());
            }
        }
        equations.rest.iter().map(|terms| self.sum(terms, member, channels, &outputs)).collect()
    }

    fn attempt(&self, member: &mut AdamsMember, clock: &mut Clock, control: &Control) {
        let (AdamsMember { history, notes, given, .. }, h) = (member, clock.next_step(control).0);
        let (plan, blocks, count) = (Plan::new(notes, h), self.system.spectrum.blocks(), self.places.len());
        let channels = self.system.equations.channels();
        let row = |channel: usize, mode: usize, row: usize| {
            mode_of(&history[channel * blocks + mode / BLOCK][row], mode % BLOCK)
        };
        let power =
            |channel: usize, mode: usize, power: usize| row(channel, mode, 1 + power) * plan.rescale[power];
        let ones = vec![vec![Complex64::ONE; count]; channels];
        let (mut state, mut weights) = (ones.clone(), ones.clone());
        for (channel, terms) in self.system.equations.linear.iter().enumerate() {
            for (mode, symbol) in self.sum(terms, given, &ones, &[]).into_iter().enumerate() {
                let moments = moments(h * symbol);
                let integral: Complex64 = (0..MOST_ORDER).map(|j| moments[j] * power(channel, mode, j)).sum();
                state[channel][mode] = (h * symbol).exp() * row(channel, mode, 0) + h * integral;
                weights[channel][mode] = h * moments
                    .iter()
                    .zip(plan.corrector)
                    .map(|(moment, share)| moment * share)
                    .sum::<Complex64>();
            }
        }
        let missed = |rest: &[Modes], channel: usize, mode: usize| {
            rest[channel][mode] - (0..MOST_ORDER).map(|j| power(channel, mode, j)).sum::<Complex64>()
        };
        let (rest, mut sums) = (self.rest(given, &state, clock.elapsed + h), vec![Sums::default(); channels]);
        for (channel, mode) in (0..channels * count).map(|index| (index / count, index % count)) {
            let (weight, missed) = (weights[channel][mode], missed(&rest, channel, mode));
            state[channel][mode] += weight * missed;
            let lower = missed + plan.last_term * row(channel, mode, plan.order);
            let (end, unit) = (state[channel][mode], channel_notes(notes)[channel][UNIT]);
            let (gained, tail) = (control.gain * weight, end * self.system.in_tail.as_flattened()[mode]);
            let parts = [end, gained * missed, gained * lower, end - row(channel, mode, 0), tail];
            sums[channel].iter_mut().zip(parts).for_each(|(sum, part)| *sum += (part * unit).norm_sqr());
        }
        join_partners(&mut sums, self.system.equations.partners());
        let (verdict, order) = plan.judge(notes, &sums, true, clock, control);
        if verdict.passes {
            let (rest, revision) = (self.rest(given, &state, clock.elapsed + h), plan.revision(order));
            let revised = |index: usize| {
                let (channel, mode) = (index / count, index % count);
                let powers = std::array::from_fn(|j| power(channel, mode, j));
                (channel, mode, revise(powers, missed(&rest, channel, mode), &revision))
            };
            for (channel, mode, powers) in (0..channels * count).map(revised).collect::<Vec<_>>() {
                let rows = history[channel * blocks + mode / BLOCK].iter_mut();
                rows.zip([state[channel][mode]].iter().chain(&powers))
                    .for_each(|(row, &value)| set_mode(row, mode % BLOCK, value));
            }
            self.system.tie(|channel, mode| state[channel][mode], history);
            note_step(notes, h, order, &sums);
        }
        clock.move_on(verdict, false, control);
    }
}

/// The polynomial as counted from the end of the step, by the binomial theorem, and through N there.
fn revise(
    powers: [Complex64; MOST_ORDER],
    missed: Complex64,
    revision: &Revision,
) -> [Complex64; MOST_ORDER] {
    let choose =
        |n: usize, k: usize| (0..k).fold(1.0, |ways, taken| ways * (n - taken) as f64 / (taken + 1) as f64);
    let moved = |j: usize| {
        (j..MOST_ORDER).map(|n| choose(n, j) * powers[n]).sum::<Complex64>() + revision.gain[j] * missed
    };
    std::array::from_fn(|j| {
        moved(j) - revision.dropped.map_or(Complex64::ZERO, |(top, shares)| shares[j] * moved(top))
    })
}

impl AdamsEngine for ReferenceAdams {
    fn advance(
        &self,
        clocks: &mut [Clock],
        members: &mut [AdamsMember],
        control: &Control,
        watch: &Watch,
    ) -> Result<()> {
        share(clocks.iter_mut().zip(members), |(clock, member)| {
            while clock.is_running() && !watch.is_cancelled() {
                watch.step(clock, |clock| self.attempt(member, clock, control));
            }
        });
        Ok(())
    }
}
