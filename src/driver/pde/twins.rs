//! Finds the members whose equations have amplified round-off past the tolerance, as chaos does.
//!
//! The equations' rate of growth clears most. Each of the others gets a twin, which starts a few roundings
//! away and is taken to the same time.

use std::collections::BTreeMap;
use std::f64::consts::PI;
use std::sync::{Arc, OnceLock};

use super::launch::{Launched, Launcher};
use crate::backend::Watch;
use crate::backend::adams::{Modes, SpectralMember};
use crate::backend::fields::largest;
use crate::driver::FieldOutcome;
use crate::driver::pacing::Pacing;
use crate::driver::plan::StepPlan;
use crate::error::{Error, Result};
use crate::formula::equation::noise;
use crate::problem::{PdeMember, Status};
use crate::stepping::{Clock, Timetable};
use crate::tasks::share;

/// How far a twin starts from its member, in roundings of each component's largest value.
const SHIFT: f64 = 4.0;
/// Twins may come to take different steps, and then differ by up to about this many tolerances anyway.
const ORDINARY: f64 = 100.0;
/// The change by which the slopes of N are found, relative to the state.
const NUDGE: f64 = 1e-7;

pub(super) struct Twins {
    /// The fastest rate of growth from each member's start, at any time.
    first_rates: Vec<OnceLock<f64>>,
    /// For each member that has one, its twin's position in the lists.
    places: BTreeMap<usize, usize>,
    clocks: Vec<Clock>,
    plans: Vec<StepPlan>,
    twins: Vec<SpectralMember>,
    /// The members' own, which their twins keep to.
    timetables: Vec<Arc<Timetable>>,
    pacing: Pacing,
}

/// About the fastest that a disturbance of these components can grow: the most that L gives any mode, and
/// at the worst point what N adds for one component and passes between two.
fn growth_rate(launcher: &Launcher, given: &PdeMember, components: &[impl AsRef<[f64]>], time: f64) -> f64 {
    let (system, mut symbol) =
        (&launcher.host.system, vec![Modes::default(); launcher.host.system.spectrum.blocks()]);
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
    let changed = launcher.host.rates(given, &(0..=count).map(case).collect::<Vec<_>>());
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
        linear
            + (0..shape.len()).filter(|&point| shape[point] > 1e-9 * nudge).map(at).fold(f64::MIN, f64::max)
    };
    (0..count).map(of_component).fold(0.0, f64::max)
}

impl Twins {
    pub fn new(members: usize, timetables: Vec<Arc<Timetable>>) -> Self {
        let first_rates = vec![OnceLock::new(); members];
        Self {
            first_rates,
            places: BTreeMap::new(),
            clocks: Vec::new(),
            plans: Vec::new(),
            twins: Vec::new(),
            timetables,
            pacing: Pacing::default(),
        }
    }

    fn is_suspect(
        &self,
        member: usize,
        outcome: &FieldOutcome,
        launcher: &Launcher,
        given: &PdeMember,
    ) -> bool {
        let most =
            (ORDINARY * launcher.tolerance / (SHIFT * launcher.info.precision.epsilon())).ln() / outcome.time;
        let from_start = || {
            launcher
                .probe_times()
                .map(|time| growth_rate(launcher, given, &given.start, time))
                .fold(0.0, f64::max)
        };
        let now = || {
            let (equations, points) = (&launcher.host.system.equations, given.start[0].len());
            let parts = equations.species.iter().enumerate().flat_map(|(own, &is_complex)| {
                [&outcome.values, &outcome.imaginary]
                    .into_iter()
                    .take(1 + usize::from(is_complex))
                    .map(move |all| &all[own * points..][..points])
            });
            growth_rate(launcher, given, &parts.collect::<Vec<_>>(), outcome.time)
        };
        outcome.status == Status::Ok
            && outcome.time > 0.0
            && (self.places.contains_key(&member)
                || *self.first_rates[member].get_or_init(from_start) > most
                || now() > most)
    }

    fn add(&mut self, member: usize, launcher: &Launcher, given: &Arc<PdeMember>) -> Result<()> {
        let shifted = |(component, values): (usize, &Arc<[f64]>)| {
            let shift = SHIFT * launcher.info.precision.epsilon() * largest(values.iter().copied());
            values
                .iter()
                .enumerate()
                .map(|(point, value)| value + shift * noise(component as f64, point))
                .collect()
        };
        let start: Vec<Arc<[f64]>> = given.start.iter().enumerate().map(shifted).collect();
        let timetable = self.timetables.get(member);
        let Launched { mut clock, plan, member: twin, .. } =
            launcher.launch(Arc::clone(given), timetable.map(Arc::as_ref), Some(&start))?;
        timetable.into_iter().for_each(|own| self.pacing.add(Arc::clone(own), &mut clock, &launcher.control));
        self.places.insert(member, self.twins.len());
        self.clocks.push(clock);
        self.plans.push(plan);
        self.twins.push(twin);
        Ok(())
    }

    /// A cancelled call loses no work.
    pub fn review(
        &mut self,
        outcomes: &mut [FieldOutcome],
        launcher: &Launcher,
        members: &[SpectralMember],
        watch: &Watch,
    ) -> Result<()> {
        let is_suspect = |member: usize| {
            self.is_suspect(member, &outcomes[member], launcher, &members[member].given).then_some(member)
        };
        let suspects: Vec<usize> = share(0..outcomes.len(), is_suspect).into_iter().flatten().collect();
        let (control, epsilon, mut waypoints) =
            (&launcher.control, launcher.info.precision.epsilon(), Vec::new());
        for &member in &suspects {
            if !self.places.contains_key(&member) {
                self.add(member, launcher, &members[member].given)?;
            }
            let place = self.places[&member];
            let waypoint =
                self.plans[place].waypoint(&self.clocks[place], outcomes[member].time, control, epsilon);
            self.clocks[place].aim(&waypoint, control);
            waypoints.push((place, waypoint));
        }
        self.pacing.advance(&mut self.clocks, control, |clocks| {
            launcher.engine.advance(clocks, &mut self.twins, control, watch).map(|()| !watch.is_cancelled())
        })?;
        let copy = |(place, waypoint): &(usize, _)| {
            let mut clock = self.clocks[*place];
            clock.start_detour(waypoint, control, epsilon);
            (clock, self.twins[*place].clone())
        };
        let (mut clocks, mut copies): (Vec<Clock>, Vec<SpectralMember>) = waypoints.iter().map(copy).unzip();
        launcher.engine.advance(&mut clocks, &mut copies, control, watch)?;
        if watch.is_cancelled() {
            return Err(Error::Cancelled);
        }
        for ((&member, clock), copy) in suspects.iter().zip(&clocks).zip(&copies) {
            let (outcome, (values, imaginary)) =
                (&mut outcomes[member], launcher.species(launcher.components(copy, clock)));
            let own = outcome.values.iter().chain(&outcome.imaginary);
            let size =
                largest(own.clone().chain(copy.given.start.iter().flat_map(|values| values.iter())).copied());
            let apart = largest(own.zip(values.iter().chain(&imaginary)).map(|(own, twin)| own - twin))
                / (size + f64::MIN_POSITIVE);
            outcome.round_off =
                (apart.is_nan() || apart > ORDINARY * launcher.tolerance).then_some(apart.min(1.0));
        }
        Ok(())
    }
}
