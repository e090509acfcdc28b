//! The self-test before a run of orbits.

use std::ops::Range;
use std::sync::Arc;

use super::arithmetic::{give_up_fma, sums_and_underflow};
use super::standard::pass;
use super::verdict::{LENIENCY, failure, require_within, within};
use crate::backend::cpu::CpuOrbits;
use crate::backend::gpu::Device;
use crate::backend::{Monitor, OrbitEngine, Precision, Schedule};
use crate::driver::Integrator;
use crate::driver::checks::{Check, MOST_DISPATCHES, Observed, round_off_allowed};
use crate::error::Result;
use crate::formula::equation::noise;
use crate::method::{Discount, Method, OrbitScheme, Scheme};
use crate::model::largest;
use crate::model::orbits::OrbitSystem;
use crate::model::orbits::events::OUTPUTS;
use crate::sorting::sort_numbers;
use crate::stepping::{Activity, Clock, Control, Members};

/// So many members take so many steps in a rehearsal, each this share of their first.
const CAST: usize = 8;
const STEPS: u32 = 4;
const SHARE_OF_A_STEP: f64 = 0.5;
/// A difference may be this many times what a few roundings of a member's numbers make.
const ROUNDINGS: f64 = 4.0;
const MOST_EFFECTS: f64 = 100.0;

/// A method whose errors are known to be small, and whose shader is written as this scheme's is.
fn stand_in(scheme: &OrbitScheme) -> Result<&'static str> {
    let shape = |scheme: &OrbitScheme| match scheme {
        OrbitScheme::Rows(Scheme { tableau, .. }) => {
            Some((tableau.is_real(), tableau.opens_with_kick(), tableau.closes_with_kick()))
        }
        OrbitScheme::Stages(_) => None,
    };
    for name in ["t2", "rkn12", "x8", "rkn8", "rkn6"] {
        if shape(&Method::named(name)?.orbit_scheme(None, Discount::Usual)) == shape(scheme) {
            return Ok(name);
        }
    }
    Ok(if scheme.is_real() { "x8" } else { "t2" })
}

/// Most runs of Kepler orbits, and most among the planets, then use the very pipelines that were tested.
pub(in crate::driver) fn orbits(
    integrator: &Integrator,
    device: &Arc<Device>,
    system: &OrbitSystem,
    schedule: Schedule,
) -> Result<()> {
    let OrbitSystem { scheme, dimensions, force, events, tangents } = system;
    let (method, dimensions) = (stand_in(scheme)?, (*dimensions).max(2));
    if integrator.is_check {
        return Ok(());
    }
    for steps in [Some(13), None] {
        pass(
            integrator,
            device,
            schedule,
            Check::kepler("orbits", method, steps, dimensions)?,
            (steps, dimensions),
        )?;
    }
    sums_and_underflow(device, method, dimensions, schedule)?;
    if let Some(perturbers) = force.perturbers() {
        let lists = perturbers.within > 0.0;
        pass(
            integrator,
            device,
            schedule,
            Check::planets("the planets", method, lists, Observed::default())?,
            lists,
        )?;
    }
    let megno = tangents.megno.is_some();
    let observed =
        Observed { events: !events.actions.is_empty(), megno, jacobian: tangents.count > megno.into() };
    if observed == Observed::default() {
        return Ok(());
    }
    pass(integrator, device, schedule, Check::observed("events and tangents", method, observed)?, observed)
}

/// A few members of a run, on their own.
#[derive(Clone)]
struct Cast {
    clocks: Vec<Clock>,
    states: Vec<f64>,
    coefficients: Vec<f64>,
}

impl Cast {
    fn of(all: &Members) -> Self {
        let (count, layout) = (all.clocks.len(), all.layout);
        let mut cast = Self { clocks: Vec::new(), states: Vec::new(), coefficients: Vec::new() };
        for member in
            (0..count).step_by(count.div_ceil(CAST).max(1)).filter(|&member| all.clocks[member].is_running())
        {
            let clock = all.clocks[member];
            let step = (SHARE_OF_A_STEP * clock.step.abs()).min(clock.time_left().abs() / f64::from(STEPS));
            cast.clocks.push(Clock { step: step.copysign(clock.step), limit: STEPS, ..clock });
            cast.states.extend(&all.states[member * layout.stride()..][..layout.stride()]);
            cast.coefficients
                .extend(&all.coefficients[member * layout.coefficients..][..layout.coefficients]);
        }
        cast
    }

    /// With each number up to a few roundings larger. A whole number stays the same when it is rounded down.
    fn disturbed(mut self, epsilon: f64) -> Self {
        let times = self.clocks.iter_mut().map(|clock| &mut clock.step);
        for (index, number) in self.states.iter_mut().chain(&mut self.coefficients).chain(times).enumerate() {
            *number *= 1.0 + ROUNDINGS * epsilon * noise(0.0, index).abs();
        }
        self
    }

    fn played(mut self, engine: &dyn OrbitEngine, system: &OrbitSystem) -> Result<Self> {
        let Self { clocks, states, coefficients } = &mut self;
        let watch = Monitor::within_dispatches(MOST_DISPATCHES).watch_uncounted();
        engine.advance(
            &mut Members { layout: system.layout(), clocks, states, coefficients },
            &Control::FIXED,
            &watch,
        )?;
        Ok(self)
    }

    /// That of a member which has taken all its steps.
    fn end(&self, member: usize, system: &OrbitSystem) -> Option<&[f64]> {
        let (clock, stride) = (&self.clocks[member], system.layout().stride());
        (clock.activity() == Activity::Paused && clock.steps == STEPS)
            .then(|| &self.states[member * stride..][..stride])
    }
}

/// Below this, underflow in a number or in its terms may cost digits.
fn least_size(precision: Precision) -> f64 {
    if precision == Precision::F64 { 1e-280 } else { 1e-18 }
}

/// The largest relative difference in one member's state, beyond what its `disturbed` run explains. No size counts as
/// less than the `least`.
fn excess(system: &OrbitSystem, step: f64, least: f64, [found, expected, disturbed]: [&[f64]; 3]) -> f64 {
    let (axes, width) = (system.dimensions, system.layout().width);
    let size = |part: Range<usize>| largest(expected[part].iter().copied());
    let of_part = |part: Range<usize>, size: f64| {
        let [difference, effect] =
            [found, disturbed].map(|other| largest(part.clone().map(|at| other[at] - expected[at])));
        (difference - MOST_EFFECTS * effect).max(0.0) / size.max(least)
    };
    // The position and h·v are measured together, since either may be nothing but round-off.
    let of_motion = (0..width).step_by(2 * axes).flat_map(|first| {
        let [q, v] = [first..first + axes, first + axes..first + 2 * axes];
        let both = size(q.clone()).max(step * size(v.clone()));
        [of_part(q, both), of_part(v, both / step)]
    });
    // Each event's formula, beside the size of its terms.
    let of_events = (0..system.events.actions.len()).map(|event| {
        let value = 2 * width + system.events.notes_of(event);
        of_part(value..value + 1, size(value..value + 1).max(size(value + OUTPUTS - 1..value + OUTPUTS)))
    });
    largest(of_motion.chain(of_events))
}

/// Takes a few of a run's members a few steps on its engine, and on the CPU. Their formulas may lose digits in ways that
/// cannot be foreseen, so only a gross difference in most of them fails. Returns false if the engine must be made anew.
pub(in crate::driver) fn rehearse_orbits(
    device: &Device,
    engine: &dyn OrbitEngine,
    system: &OrbitSystem,
    members: &Members,
) -> Result<bool> {
    const SUBJECT: &str = "this run's own orbits";
    let mut is_kept = true;
    device.findings.test_once(&format!("{SUBJECT}, {:?}", engine.kernels()), || {
        let (cast, cpu) = (Cast::of(members), CpuOrbits::new(system.clone()));
        let found = within(device, SUBJECT, cast.clone().played(engine, system))?;
        if found.clocks.iter().any(Clock::is_running) {
            return Err(failure(device, SUBJECT, "its members never came to their end"));
        }
        let (expected, disturbed) = (
            cast.clone().played(&cpu, system)?,
            cast.clone().disturbed(device.precision.epsilon()).played(&cpu, system)?,
        );
        let of_member = |member: usize| {
            let ends =
                [found.end(member, system)?, expected.end(member, system)?, disturbed.end(member, system)?];
            Some(excess(system, cast.clocks[member].step.abs(), least_size(device.precision), ends))
        };
        let mut excesses: Vec<f64> = (0..cast.clocks.len()).filter_map(of_member).collect();
        sort_numbers(&mut excesses);
        let Some(&median) = excesses.get(excesses.len().saturating_sub(1) / 2) else { return Ok(false) };
        is_kept = median <= LENIENCY * round_off_allowed(device.precision) || !give_up_fma(device);
        let gross = if device.precision == Precision::F32 { 1e-3 } else { 1e-7 };
        if is_kept { require_within(device, SUBJECT, median, gross).map(|()| true) } else { Ok(false) }
    })?;
    Ok(is_kept)
}
