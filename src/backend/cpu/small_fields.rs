//! Small fields: each lane is a member, and when one stops the next in the queue takes its lane.

use std::sync::Mutex;

use fearless_simd::prelude::*;
use num_complex::Complex64;

use super::field_plan::FieldPlan;
use super::multipliers::{Reaction, RowScript, decay};
use super::number::Number;
use super::rows::include;
use super::{Lanes, lane_count, vectorized};
use crate::backend::Watch;
use crate::backend::splitting::verdict;
use crate::model::fields::ParabolicMember;
use crate::stepping::{Clock, Control};
use crate::tasks::share;

type Member<'a> = (&'a mut Clock, &'a mut ParabolicMember);

pub(super) fn advance<S: Simd>(
    simd: S,
    plan: &FieldPlan,
    clocks: &mut [Clock],
    members: &mut [ParabolicMember],
    control: &Control,
    watch: &Watch,
) {
    let running = clocks.iter().filter(|clock| clock.is_running()).count();
    let threads = rayon::current_num_threads();
    let workers = running.div_ceil(lane_count(simd)).min(threads);
    let queue = Mutex::new(clocks.iter_mut().zip(members).filter(|(clock, _)| clock.is_running()));
    share(0..workers, |_| {
        // Cores that no worker needs take rows.
        let wave = (threads / workers).clamp(1, plan.script.rows.len());
        Worker::new(simd, plan, wave).work(&|| queue.lock().ok()?.next(), control, watch);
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
struct RowField<S: Simd> {
    field: Vec<Number<S>>,
    line: Vec<Number<S>>,
    scratch: Vec<Complex64>,
    margin: Lanes<S>,
}

struct Worker<'a, S: Simd> {
    simd: S,
    plan: &'a FieldPlan,
    values: Vec<Lanes<S>>,
    potential: Vec<Lanes<S>>,
    nonlinear: Vec<Lanes<S>>,
    diffusion: Lanes<S>,
    tables: Tables<S>,
    row_fields: Vec<RowField<S>>,
    /// The change and its error at each point.
    sums: Vec<[Lanes<S>; 2]>,
}

impl<'a, S: Simd> Worker<'a, S> {
    fn new(simd: S, plan: &'a FieldPlan, wave: usize) -> Self {
        let (zero, points) = (Number::splat(simd, Complex64::ZERO), plan.system.grid.points());
        let drift: Vec<Vec<Number<S>>> = plan.axes.iter().map(|axis| vec![zero; axis.len()]).collect();
        let row_field = |_| RowField {
            field: vec![zero; plan.numbers()],
            line: vec![zero; plan.numbers()],
            scratch: vec![Complex64::ZERO; plan.scratch_len()],
            margin: zero.re,
        };
        Self {
            simd,
            plan,
            values: vec![zero.re; points],
            potential: vec![zero.re; points],
            nonlinear: vec![zero.re; points],
            diffusion: zero.re,
            tables: Tables {
                h: zero.re,
                drifts: vec![drift; plan.script.drifts.len()],
                kicks: vec![vec![zero; plan.numbers() * plan.reaction.width()]; plan.script.kicks.len()],
            },
            row_fields: (0..wave).map(row_field).collect(),
            sums: vec![[zero.re; 2]; points],
        }
    }

    fn work<'m>(mut self, next: &dyn Fn() -> Option<Member<'m>>, control: &Control, watch: &Watch) {
        let mut lanes: Vec<Option<Member>> = (0..lane_count(self.simd)).map(|_| None).collect();
        loop {
            let cancelled = watch.is_cancelled();
            let mut stale = false;
            for (lane, slot) in lanes.iter_mut().enumerate() {
                if let Some((_, member)) = slot.take_if(|(clock, _)| cancelled || !clock.is_running()) {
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
                if let Some((clock, _)) = slot {
                    let h = clock.next_step(control).0;
                    stale |= std::mem::replace(&mut self.tables.h[lane], h) != h;
                }
            }
            if lanes.iter().all(Option::is_none) {
                return;
            }
            match stale {
                true if self.plan.is_folded() => self.tabulate::<false>(),
                true => self.tabulate::<true>(),
                false => {}
            }
            self.step(&mut lanes, control, watch);
        }
    }

    fn load(&mut self, lane: usize, member: &ParabolicMember) {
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

    fn tabulate<const COMPLEX: bool>(&mut self) {
        let Self { simd, plan, tables, .. } = self;
        for (table, &fraction) in tables.kicks.iter_mut().zip(&plan.script.kicks) {
            plan.reaction.tabulate::<S, COMPLEX>(
                *simd,
                fraction,
                tables.h,
                &self.potential,
                &self.nonlinear,
                table,
            );
        }
        vectorized!(*simd, {
            for (drift, &fraction) in tables.drifts.iter_mut().zip(&plan.script.drifts) {
                let tau = Number::<S, COMPLEX>::splat(*simd, fraction).scale(tables.h * self.diffusion);
                for (table, axis) in drift.iter_mut().zip(&plan.axes) {
                    let scale = if axis.folds.is_empty() { 1.0 } else { 0.5 } / axis.len() as f64;
                    for (entry, &curvature) in table.iter_mut().zip(&axis.curvatures) {
                        let Number { re, im } = decay(tau, Lanes::<S>::splat(*simd, curvature), scale);
                        *entry = if COMPLEX { Number { re, im } } else { Number::real(re) };
                    }
                    for (entry, fold) in table.iter_mut().zip(&axis.folds).filter(|_| !COMPLEX) {
                        *entry = fold.factors(
                            entry.re,
                            decay(tau, Lanes::<S>::splat(*simd, fold.curvature), scale).re,
                        );
                    }
                }
            }
        });
    }

    fn step(&mut self, lanes: &mut [Option<Member>], control: &Control, watch: &Watch) {
        let Self { simd, plan, values, tables, row_fields, sums, .. } = self;
        let (simd, zero) = (*simd, Lanes::<S>::splat(*simd, 0.0));
        let mut margin = Lanes::<S>::splat(simd, 1.0);
        if let Some(scout) = plan.script.scout {
            row_fields[0].run(simd, plan, tables, values, scout, &[]);
            margin = row_fields[0].margin;
        }
        sums.fill([zero; 2]);
        let wave = row_fields.len();
        for (rows, scripts) in plan.system.scheme.tableau.rows.chunks(wave).zip(plan.script.rows.chunks(wave))
        {
            let run = |(row_field, (opening, stages)): (&mut RowField<S>, &RowScript)| {
                row_field.run(simd, plan, tables, values, *opening, stages)
            };
            if wave == 1 {
                row_fields.iter_mut().zip(scripts).for_each(run);
            } else {
                share(row_fields.iter_mut().zip(scripts), run);
            }
            vectorized!(simd, {
                for (row, row_field) in rows.iter().zip(&*row_fields) {
                    margin = margin.min(row_field.margin);
                    if plan.is_folded() {
                        for (pair, ends) in sums.as_chunks_mut::<2>().0.iter_mut().zip(&row_field.field) {
                            for ([mean, error], end) in pair.iter_mut().zip([ends.re, ends.im]) {
                                include::<_, false>(mean, error, (end, zero), row);
                            }
                        }
                        continue;
                    }
                    for ([mean, error], end) in sums.iter_mut().zip(&row_field.field) {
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
                let Some((clock, _)) = slot else { continue };
                let verdict = verdict(worst[lane] + poison[lane], size[lane], margin[lane] <= 0.0, control);
                accepted[lane] = u8::from(verdict.passes).into();
                watch.step(clock, |clock| clock.move_on(verdict, false, control));
            }
            for (value, &[mean, _]) in values.iter_mut().zip(&*sums) {
                *value = accepted.simd_eq(1.0).select(mean, *value);
            }
        });
    }
}

impl<S: Simd> RowField<S> {
    fn run(
        &mut self,
        simd: S,
        plan: &FieldPlan,
        tables: &Tables<S>,
        start: &[Lanes<S>],
        opening: usize,
        stages: &[(usize, usize)],
    ) {
        vectorized!(simd, {
            let (held, kick_by) = match plan.is_folded() {
                true => (2, Reaction::apply::<S, false> as fn(_, _, &mut [_], &[_], &mut _)),
                false => (1, Reaction::apply::<S, true> as _),
            };
            for (number, points) in self.field.iter_mut().zip(start.chunks_exact(held)) {
                *number = if let [re, im] = *points { Number { re, im } } else { Number::real(points[0]) };
            }
            self.margin = Lanes::<S>::splat(simd, 1.0);
            kick_by(plan.reaction, simd, &mut self.field, &tables.kicks[opening], &mut self.margin);
            for &(drift, kick) in stages {
                self.diffuse(simd, plan, &tables.drifts[drift]);
                kick_by(plan.reaction, simd, &mut self.field, &tables.kicks[kick], &mut self.margin);
            }
        });
    }

    /// The Laplacian is a sum over axes, so each axis diffuses on its own.
    #[inline(always)]
    fn diffuse(&mut self, simd: S, plan: &FieldPlan, multipliers: &[Vec<Number<S>>]) {
        let mut stride = self.field.len();
        for (axis, multipliers) in plan.axes.iter().zip(multipliers) {
            stride /= axis.len();
            let line = &mut self.line[..axis.len()];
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
