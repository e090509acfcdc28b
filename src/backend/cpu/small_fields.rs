//! Small fields: each lane is a member, and when one stops the next in the queue takes its lane.

use std::sync::Mutex;

use fearless_simd::prelude::*;
use num_complex::Complex64;
use rayon::prelude::*;

use super::fields::CpuFields;
use super::multipliers::{RowScript, decay};
use super::number::Number;
use super::rows::include;
use super::{Lanes, lane_count, vectorized};
use crate::backend::Watch;
use crate::backend::control::Control;
use crate::backend::fields::verdict;
use crate::backend::walker::{State, Walker};
use crate::problem::FieldMember;

type Member<'a> = (&'a mut Walker, &'a mut FieldMember);

pub(super) fn advance<S: Simd>(
    simd: S,
    engine: &CpuFields,
    walkers: &mut [Walker],
    members: &mut [FieldMember],
    control: &Control,
    watch: &Watch,
) {
    let running = walkers.iter().filter(|walker| walker.state == State::Running).count();
    let threads = rayon::current_num_threads();
    let crews = running.div_ceil(lane_count(simd)).min(threads);
    let queue =
        Mutex::new(walkers.iter_mut().zip(members).filter(|(walker, _)| walker.state == State::Running));
    (0..crews).into_par_iter().for_each(|_| {
        // Cores that no crew needs take rows.
        let wave = (threads / crews).clamp(1, engine.script.rows.len());
        Crew::new(simd, engine, wave).work(&|| queue.lock().ok()?.next(), control, watch);
    });
}

/// The multipliers for the lanes' present steps.
struct Tables<S: Simd> {
    h: Lanes<S>,
    /// Drift by drift, then axis by axis.
    drifts: Vec<Vec<Vec<Number<S>>>>,
    kicks: Vec<Vec<Number<S>>>,
}

/// One row on its way.
struct Track<S: Simd> {
    field: Vec<Number<S>>,
    line: Vec<Number<S>>,
    scratch: Vec<Complex64>,
    margin: Lanes<S>,
}

struct Crew<'a, S: Simd> {
    simd: S,
    engine: &'a CpuFields,
    values: Vec<Lanes<S>>,
    potential: Vec<Lanes<S>>,
    nonlinear: Vec<Lanes<S>>,
    diffusion: Lanes<S>,
    tables: Tables<S>,
    tracks: Vec<Track<S>>,
    /// The change and its error at each point.
    sums: Vec<[Lanes<S>; 2]>,
}

impl<'a, S: Simd> Crew<'a, S> {
    fn new(simd: S, engine: &'a CpuFields, wave: usize) -> Self {
        let (zero, points) = (Number::splat(simd, Complex64::ZERO), engine.system.grid.points());
        let drift: Vec<Vec<Number<S>>> = engine.axes.iter().map(|axis| vec![zero; axis.len()]).collect();
        let track = |_| Track {
            field: vec![zero; points],
            line: vec![zero; points],
            scratch: vec![Complex64::ZERO; engine.scratch_len()],
            margin: zero.re,
        };
        Self {
            simd,
            engine,
            values: vec![zero.re; points],
            potential: vec![zero.re; points],
            nonlinear: vec![zero.re; points],
            diffusion: zero.re,
            tables: Tables {
                h: zero.re,
                drifts: vec![drift; engine.script.drifts.len()],
                kicks: vec![vec![zero; points * engine.reaction.width()]; engine.script.kicks.len()],
            },
            tracks: (0..wave).map(track).collect(),
            sums: vec![[zero.re; 2]; points],
        }
    }

    fn work<'m>(mut self, next: &dyn Fn() -> Option<Member<'m>>, control: &Control, watch: &Watch) {
        let mut lanes: Vec<Option<Member>> = (0..lane_count(self.simd)).map(|_| None).collect();
        loop {
            let cancelled = watch.is_cancelled();
            let mut stale = false;
            for (lane, slot) in lanes.iter_mut().enumerate() {
                if let Some((_, member)) =
                    slot.take_if(|(walker, _)| cancelled || walker.state != State::Running)
                {
                    member
                        .values
                        .iter_mut()
                        .zip(&mut self.values)
                        .for_each(|(value, lanes)| *value = std::mem::take(&mut lanes[lane]));
                }
                if slot.is_none()
                    && !cancelled
                    && let Some(member) = next()
                {
                    self.load(lane, member.1);
                    (*slot, stale) = (Some(member), true);
                }
                if let Some((walker, _)) = slot {
                    let h = walker.next_step(control).0;
                    stale |= std::mem::replace(&mut self.tables.h[lane], h) != h;
                }
            }
            if lanes.iter().all(Option::is_none) {
                return;
            }
            if stale {
                self.tabulate();
            }
            self.step(&mut lanes, control, watch);
        }
    }

    fn load(&mut self, lane: usize, member: &FieldMember) {
        let planes = [
            (&mut self.values, &member.values[..]),
            (&mut self.potential, &member.potential),
            (&mut self.nonlinear, &member.nonlinear),
        ];
        for (plane, values) in planes {
            plane.iter_mut().zip(values).for_each(|(lanes, &value)| lanes[lane] = value);
        }
        self.diffusion[lane] = member.diffusion;
    }

    fn tabulate(&mut self) {
        let Self { simd, engine, tables, .. } = self;
        for (table, &fraction) in tables.kicks.iter_mut().zip(&engine.script.kicks) {
            engine.reaction.tabulate(*simd, fraction, tables.h, &self.potential, &self.nonlinear, table);
        }
        vectorized!(*simd, {
            for (drift, &fraction) in tables.drifts.iter_mut().zip(&engine.script.drifts) {
                let tau = Number::splat(*simd, fraction).scale(tables.h * self.diffusion);
                for (table, axis) in drift.iter_mut().zip(&engine.axes) {
                    for (entry, &curvature) in table.iter_mut().zip(&axis.curvatures) {
                        *entry = decay(tau, Lanes::<S>::splat(*simd, curvature), 1.0 / axis.len() as f64);
                    }
                }
            }
        });
    }

    fn step(&mut self, lanes: &mut [Option<Member>], control: &Control, watch: &Watch) {
        let Self { simd, engine, values, tables, tracks, sums, .. } = self;
        let (simd, zero) = (*simd, Lanes::<S>::splat(*simd, 0.0));
        let mut margin = Lanes::<S>::splat(simd, 1.0);
        if let Some(scout) = engine.script.scout {
            tracks[0].run(simd, engine, tables, values, scout, &[]);
            margin = tracks[0].margin;
        }
        sums.fill([zero; 2]);
        let wave = tracks.len();
        for (rows, scripts) in
            engine.system.scheme.tableau.rows.chunks(wave).zip(engine.script.rows.chunks(wave))
        {
            let run = |(track, (opening, stages)): (&mut Track<S>, &RowScript)| {
                track.run(simd, engine, tables, values, *opening, stages)
            };
            if wave == 1 {
                tracks.iter_mut().zip(scripts).for_each(run)
            } else {
                tracks.par_iter_mut().zip(scripts).for_each(run)
            }
            vectorized!(simd, {
                for (row, track) in rows.iter().zip(&*tracks) {
                    margin = margin.min(track.margin);
                    for ([mean, error], end) in sums.iter_mut().zip(&track.field) {
                        include::<_, true>(mean, error, (end.re, end.im), row);
                    }
                }
            });
        }
        vectorized!(simd, {
            // A maximum may hide a NaN, but a sum does not.
            let (mut size, mut worst, mut poison) = (zero, zero, zero);
            for &[mean, error] in sums.iter() {
                (size, worst) = (size.max(mean.abs()), worst.max(error.abs()));
                poison += (mean + error) * 0.0;
            }
            let mut accepted = zero;
            for (lane, slot) in lanes.iter_mut().enumerate() {
                let Some((walker, _)) = slot else { continue };
                let verdict = verdict(worst[lane] + poison[lane], size[lane], margin[lane] <= 0.0, control);
                accepted[lane] = u8::from(verdict.passes(control)).into();
                watch.step(walker, |walker| walker.move_on(verdict, control));
            }
            for (value, &[mean, _]) in values.iter_mut().zip(&*sums) {
                *value = accepted.simd_eq(1.0).select(mean, *value);
            }
        });
    }
}

impl<S: Simd> Track<S> {
    fn run(
        &mut self,
        simd: S,
        engine: &CpuFields,
        tables: &Tables<S>,
        start: &[Lanes<S>],
        opening: usize,
        stages: &[(usize, usize)],
    ) {
        vectorized!(simd, {
            for (point, &value) in self.field.iter_mut().zip(start) {
                *point = Number::real(value);
            }
            self.margin = Lanes::<S>::splat(simd, 1.0);
            engine.reaction.apply(simd, &mut self.field, &tables.kicks[opening], &mut self.margin);
            for &(drift, kick) in stages {
                self.diffuse(simd, engine, &tables.drifts[drift]);
                engine.reaction.apply(simd, &mut self.field, &tables.kicks[kick], &mut self.margin);
            }
        });
    }

    /// The Laplacian is a sum over axes, so each axis diffuses on its own.
    #[inline(always)]
    fn diffuse(&mut self, simd: S, engine: &CpuFields, multipliers: &[Vec<Number<S>>]) {
        for (index, (axis, multipliers)) in engine.axes.iter().zip(multipliers).enumerate() {
            let (stride, line) = (engine.system.grid.stride(index), &mut self.line[..axis.len()]);
            for slab in self.field.chunks_exact_mut(axis.len() * stride) {
                if stride == 1 {
                    axis.diffuse(simd, slab, multipliers, &mut self.scratch);
                    continue;
                }
                for first in 0..stride {
                    for (to, from) in line.iter_mut().zip(slab[first..].iter().step_by(stride)) {
                        *to = *from;
                    }
                    axis.diffuse(simd, line, multipliers, &mut self.scratch);
                    for (from, to) in line.iter().zip(slab[first..].iter_mut().step_by(stride)) {
                        *to = *from;
                    }
                }
            }
        }
    }
}
