//! Measures the growth of round-off under any equations, by running a member again from a start that is a few
//! roundings away. The equations' rate of growth spares most members that.

use std::f64::consts::PI;
use std::sync::{Arc, OnceLock};

use super::perturbed::{PerturbedRuns, Sensitivity, distance, imbalance, separation, time_to_judge};
use super::policy::{Amplified, Policy, Yardstick};
use crate::backend::Watch;
use crate::backend::adams::AdamsMember;
use crate::backend::cpu::CpuAdams;
use crate::driver::FieldOutcome;
use crate::driver::fields::adams::AdamsStepper;
use crate::driver::fields::stepper::NewMember;
use crate::error::Result;
use crate::formula::equation::noise;
use crate::model::fields::{Modes, PdeMember};
use crate::model::{Status, largest};
use crate::stepping::{Clock, Timetable};
use crate::tasks::share;

/// How far a perturbed start lies from the member's, in roundings of each component's largest value.
const SHIFT: f64 = 4.0;
/// The two runs may come to take different steps, and then differ by up to about this many tolerances anyway.
const ORDINARY: f64 = 100.0;
/// The change by which the slopes of N are found, relative to the state.
const NUDGE: f64 = 1e-7;

/// What it takes to start a member again.
struct Restart {
    given: Arc<PdeMember>,
    timetable: Option<Arc<Timetable>>,
    first_size: f64,
    /// The fastest rate of growth from this state at any time, and the same where the state is flat.
    rate: OnceLock<f64>,
    flat_rate: OnceLock<f64>,
}

impl Restart {
    fn launch_shifted(&self, adams: &AdamsStepper, sign: i8) -> Result<NewMember<AdamsMember>> {
        let shifted = |(component, values): (usize, &Arc<[f64]>)| {
            let shift = f64::from(sign) * SHIFT * adams.setup.info.precision.epsilon() * size(values);
            values
                .iter()
                .enumerate()
                .map(|(point, value)| value + shift * noise(component as f64, point))
                .collect()
        };
        let start: Vec<Arc<[f64]>> = self.given.start.iter().enumerate().map(shifted).collect();
        adams.launch(Arc::clone(&self.given), self.timetable.clone(), &start)
    }
}

pub(super) struct Rerun {
    adams: Arc<AdamsStepper>,
    keeps_order: bool,
    starts: Vec<Restart>,
    runs: PerturbedRuns<AdamsStepper>,
}

/// About the fastest that a disturbance of these components can grow: the most that L gives any mode, and
/// at the worst point that `counts` what N adds for one component and passes between two.
fn growth_rate(
    host: &CpuAdams,
    given: &PdeMember,
    components: &[impl AsRef<[f64]>],
    time: f64,
    counts: &dyn Fn(usize) -> bool,
) -> f64 {
    let (system, mut symbol) = (&host.system, vec![Modes::default(); host.system.spectrum.blocks()]);
    let (grid, components): (_, Vec<&[f64]>) =
        (&system.spectrum.grid, components.iter().map(AsRef::as_ref).collect());
    let nudge = NUDGE
        * Some(largest(components.iter().copied().flatten().copied()))
            .filter(|size| size.is_normal())
            .unwrap_or(1.0);
    // It must vanish where the species do.
    let arch = |point: usize| {
        (0..grid.shape().len()).map(move |axis| {
            (PI * grid.index_along(axis, point) as f64 / (grid.shape()[axis] - 1) as f64).sin()
        })
    };
    let shape: Vec<f64> = (0..grid.points())
        .map(|point| nudge * if grid.is_held_at_zero(0) { arch(point).product() } else { 1.0 })
        .collect();
    let nudged: Vec<Vec<f64>> = components
        .iter()
        .map(|values| values.iter().zip(&shape).map(|(value, shape)| value + shape).collect())
        .collect();
    // Each with one component nudged, and the last with none.
    let count = components.len();
    let case = |by: usize| {
        ((0..count).map(|own| if own == by { &nudged[own] } else { components[own] }).collect(), time)
    };
    let changed = host.rates(given, &(0..=count).map(case).collect::<Vec<_>>());
    let plain = &changed[count];
    let of_component = |own: usize| {
        system.symbol(own, &given.coefficients, &mut symbol);
        let linear =
            symbol.iter().flat_map(|modes| modes[0]).take(system.spectrum.count).fold(f64::MIN, f64::max);
        let at = |point: usize| {
            let slope = |of: usize, by: usize| (changed[by][of][point] - plain[of][point]) / shape[point];
            let exchange = (0..count)
                .filter(|&other| other != own)
                .map(|other| (slope(own, other) * slope(other, own)).max(0.0).sqrt());
            slope(own, own) + exchange.sum::<f64>()
        };
        let points = (0..shape.len()).filter(|&point| shape[point] > 1e-9 * nudge && counts(point));
        linear + points.map(at).fold(f64::MIN, f64::max)
    };
    (0..count).map(of_component).fold(0.0, f64::max)
}

impl Rerun {
    pub fn new(adams: &Arc<AdamsStepper>, members: &[NewMember<AdamsMember>]) -> Self {
        let start = |NewMember { member, timetable, first_size, .. }: &NewMember<AdamsMember>| Restart {
            given: Arc::clone(&member.given),
            timetable: timetable.clone(),
            first_size: *first_size,
            rate: OnceLock::new(),
            flat_rate: OnceLock::new(),
        };
        let (keeps_order, starts) =
            (adams.host.system.equations.keeps_order(), members.iter().map(start).collect());
        Self { adams: Arc::clone(adams), keeps_order, starts, runs: PerturbedRuns::new() }
    }

    /// Whether the noise of a run, times exp(rate·t), can reach what the measurement can see.
    ///
    /// The noise of the first steps is well under the tolerance. So it matters only where steps make no error of their
    /// own, as in the flat field ahead of a front.
    fn is_suspect(&self, member: usize, outcome: &FieldOutcome) -> bool {
        let (adams, Restart { given, rate, flat_rate, .. }) = (&*self.adams, &self.starts[member]);
        let [most, most_where_flat] = [SHIFT, adams.setup.step_noise].map(|roundings| {
            let noise = roundings * adams.setup.info.precision.epsilon();
            (ORDINARY * adams.tolerance / noise).ln() / outcome.time
        });
        let from_start = |counts: &dyn Fn(usize) -> bool| {
            let rate_at = |time: f64| growth_rate(&adams.host, given, &given.start, time, counts);
            adams.probe_times().map(rate_at).fold(0.0, f64::max)
        };
        let where_flat = || {
            let limits: Vec<f64> = given.start.iter().map(|values| adams.tolerance * size(values)).collect();
            from_start(&|point| {
                let rise = |values: &[f64]| (values[(point + 1) % values.len()] - values[point]).abs();
                given.start.iter().zip(&limits).all(|(values, &limit)| rise(values) <= limit)
            })
        };
        let grows_from_start = || {
            let rate = *rate.get_or_init(|| from_start(&|_| true));
            rate > most || (rate > most_where_flat && *flat_rate.get_or_init(where_flat) > most_where_flat)
        };
        let now = || growth_rate(&adams.host, given, &self.components(outcome), outcome.time, &|_| true);
        match outcome.status {
            _ if outcome.time <= 0.0 => false,
            Status::Ok => self.runs.has((member, 1)) || grows_from_start() || now() > most,
            // Round-off may be what blew up. The present rate tells nothing, as it is high in any blow-up.
            Status::BlowUp => self.keeps_order && grows_from_start(),
            _ => false,
        }
    }

    /// From the components and clocks of a member's one or two perturbed `runs`.
    fn compare(&self, member: usize, outcome: &FieldOutcome, runs: &[(Vec<f64>, Clock)]) -> Amplified {
        let (own, start) = (self.components(outcome).concat(), self.starts[member].given.start.concat());
        let (error, now) = match runs {
            [(one, first), (other, second)] => {
                (separation([first, second], distance(one, other)), size(one).min(size(other)))
            }
            _ => (distance(&own, &runs[0].0), size(&own)),
        };
        let error = if error.is_nan() { f64::INFINITY } else { error };
        let yardstick = Yardstick {
            start: size(&start),
            size: now,
            repeats: 1.0,
            floor: ORDINARY * self.adams.tolerance,
        };
        // A run that has used up its steps is only late.
        let is_late = runs.iter().any(|(_, clock)| clock.activity().status() == Status::TooManySteps);
        Amplified {
            member,
            error,
            seen: 0.0,
            estimate: error / (yardstick.scale() + f64::MIN_POSITIVE),
            yardstick,
            imbalance: imbalance(&own, &start),
            is_fatal: self.keeps_order && !is_late,
        }
    }

    /// Each species' real part, and then its imaginary part if it is complex.
    fn components<'a>(&self, outcome: &'a FieldOutcome) -> Vec<&'a [f64]> {
        let system = &self.adams.host.system;
        let (points, parts) = (system.spectrum.grid.points(), [&outcome.values, &outcome.imaginary]);
        let of_species = |(own, &is_complex): (usize, &bool)| {
            parts.into_iter().take(1 + usize::from(is_complex)).map(move |all| &all[own * points..][..points])
        };
        system.equations.species.iter().enumerate().flat_map(of_species).collect()
    }
}

impl Sensitivity for Rerun {
    fn first_size(&self, member: usize) -> f64 {
        self.starts[member].first_size
    }

    fn amplified(&mut self, outcomes: &[FieldOutcome], _: Policy, watch: &Watch) -> Result<Vec<Amplified>> {
        let suspects =
            share(0..outcomes.len(), |member| self.is_suspect(member, &outcomes[member]).then_some(member));
        let (adams, suspects): (_, Vec<usize>) = (&*self.adams, suspects.into_iter().flatten().collect());
        let launch = |(member, sign): (usize, i8)| self.starts[member].launch_shifted(adams, sign);
        // A member that failed has no state at the time of the comparison, so a second run stands in for it.
        let runs_of = |&member: &usize| {
            let signs = [1, -1].into_iter().take(1 + usize::from(outcomes[member].status.is_failure()));
            signs.map(move |sign| ((member, sign), time_to_judge(&outcomes[member])))
        };
        let wanted: Vec<_> = suspects.iter().flat_map(runs_of).collect();
        let copies = self.runs.states(adams, &wanted, launch, |_, _, _| {}, watch)?;
        let copies: Vec<_> = copies
            .into_iter()
            .map(|(copy, clock)| (adams.components(&copy, &clock).concat(), clock))
            .collect();
        let mut rest = &copies[..];
        let compare = |member: &usize| {
            let own;
            (own, rest) = rest.split_at(runs_of(member).count());
            self.compare(*member, &outcomes[*member], own)
        };
        Ok(suspects.iter().map(compare).collect())
    }
}

fn size(values: &[f64]) -> f64 {
    largest(values.iter().copied())
}
