//! Measures how far a member's round-off has grown, with two coarse copies of its run.
//!
//! One copy is raised a little at every point, again and again, and the other is lowered. The
//! equation keeps order, so the pair brackets whatever noise of that size could do. Both take the
//! same steps while they are close, so their own coarseness cancels from their difference.

use std::collections::HashMap;

use super::stepper::{DEFAULT_MAX_STEPS, Stepper};
use crate::backend::Watch;
use crate::backend::fields::largest;
use crate::driver::Integrator;
use crate::driver::plan::StepPlan;
use crate::error::{Error, Result};
use crate::method::Method;
use crate::problem::{FieldMember, ParabolicProblem, Status};
use crate::stepping::{Activity, Clock};

const METHOD: &str = "x6";
const TOLERANCE: f64 = 1e-5;
/// A shift, in roundings of the field's largest value: enough to stand out from the copies' own noise.
const SHIFT: f64 = 16.0;
/// The attempts before the second shift. Each later one comes after twice as many.
const FIRST_LEG: u32 = 4;
/// Copies that fail within this share of the same time fail for a reason other than their shifts.
const SAME_TIME: f64 = 1e-3;

/// What a pair says at some time.
pub(super) struct Spread {
    /// What one rounding at each shift has grown to; infinite if it decides whether the run fails.
    pub error: f64,
    /// The largest value of the smaller copy.
    pub size: f64,
}

pub(super) struct Shadows {
    integrator: Integrator,
    stepper: Stepper,
    starts: Vec<FieldMember>,
    duration: f64,
    /// Where each member's pair starts in the lists below, with the raised copy first.
    places: HashMap<usize, usize>,
    clocks: Vec<Clock>,
    copies: Vec<FieldMember>,
}

/// A field's time starts at zero and is not scaled, and copies have no fixed steps.
const PLAN: StepPlan = StepPlan::of_steps(DEFAULT_MAX_STEPS);

impl Shadows {
    /// `placed` runs where the members do. Memory must hold this many `pairs`.
    pub fn new(placed: &Integrator, problem: &ParabolicProblem, pairs: usize) -> Result<Self> {
        let (members, duration) = problem.check()?;
        let integrator = Integrator { longest_step: None, ..placed.clone() }
            .method(Method::named(METHOD)?)
            .tolerance(TOLERANCE);
        let (stepper, starts) = (Stepper::new(&integrator, problem, pairs)?, problem.sample(members)?);
        Ok(Self {
            integrator,
            stepper,
            starts,
            duration,
            places: HashMap::new(),
            clocks: Vec::new(),
            copies: Vec::new(),
        })
    }

    /// The spread of each of these members at its time. A cancelled call loses no work.
    pub fn spreads(&mut self, wanted: &[(usize, f64)], watch: &Watch) -> Result<Vec<Spread>> {
        let places =
            wanted.iter().map(|&(member, time)| self.aim(member, time)).collect::<Result<Vec<_>>>()?;
        self.advance(watch)?;
        let Stepper { engine, control, info, .. } = &self.stepper;
        let pairs =
            places.iter().zip(wanted).flat_map(|(&place, &(_, time))| [(place, time), (place + 1, time)]);
        let detour = |(place, time): (usize, f64)| {
            let (mut clock, epsilon) = (self.clocks[place], info.precision.epsilon());
            clock.start_detour(&PLAN.waypoint(&clock, time, control, epsilon), control, epsilon);
            (clock, self.copies[place].clone())
        };
        let (mut clocks, mut copies): (Vec<Clock>, Vec<FieldMember>) = pairs.map(detour).unzip();
        if clocks.iter().any(|clock| clock.is_running()) {
            engine.advance(&mut clocks, &mut copies, control, watch)?;
        }
        if watch.is_cancelled() {
            return Err(Error::Cancelled);
        }
        Ok(clocks
            .as_chunks()
            .0
            .iter()
            .zip(copies.as_chunks().0)
            .map(|(clocks, copies)| spread(clocks, copies))
            .collect())
    }

    /// Sets a member's pair going towards `time`, from the start if it is new or has passed that.
    fn aim(&mut self, member: usize, time: f64) -> Result<usize> {
        let has_time = |&place: &usize| {
            self.clocks[place..place + 2].iter().all(|clock| clock.elapsed <= time || time == self.duration)
        };
        let place = match self.places.get(&member).copied().filter(has_time) {
            Some(place) => place,
            None => self.launch(member)?,
        };
        let Stepper { control, info, .. } = &self.stepper;
        for clock in &mut self.clocks[place..place + 2] {
            clock.aim(&PLAN.waypoint(clock, time, control, info.precision.epsilon()), control);
        }
        Ok(place)
    }

    fn launch(&mut self, member: usize) -> Result<usize> {
        let (start, place) = (&self.starts[member], self.clocks.len());
        let clock =
            Clock { limit: FIRST_LEG, ..self.stepper.launch(&self.integrator, start, self.duration)?.0 };
        self.clocks.extend([clock; 2]);
        self.copies.extend([start.clone(), start.clone()]);
        self.places.insert(member, place);
        self.shift(place);
        self.shift(place + 1);
        Ok(place)
    }

    fn shift(&mut self, place: usize) {
        let (values, sign) =
            (&mut self.copies[place].values, if place.is_multiple_of(2) { 1.0 } else { -1.0 });
        let shift = sign * SHIFT * self.stepper.info.precision.epsilon() * largest(values.iter().copied());
        values.iter_mut().for_each(|value| *value += shift);
    }

    fn advance(&mut self, watch: &Watch) -> Result<()> {
        let control = self.stepper.control;
        while self.clocks.iter().any(|clock| clock.is_running()) && !watch.is_cancelled() {
            self.stepper.engine.advance(&mut self.clocks, &mut self.copies, &control, watch)?;
            for place in 0..self.clocks.len() {
                let clock = &mut self.clocks[place];
                if clock.activity() == Activity::Failed(Status::TooManySteps)
                    && clock.limit < DEFAULT_MAX_STEPS
                {
                    clock.limit *= 2;
                    clock.get_ready(&control);
                    self.shift(place);
                }
            }
        }
        if watch.is_cancelled() { Err(Error::Cancelled) } else { Ok(()) }
    }
}

fn spread(clocks: &[Clock; 2], [raised, lowered]: &[FieldMember; 2]) -> Spread {
    let ends = clocks.map(|clock| clock.activity().status().is_failure().then_some(clock.elapsed));
    let error = match ends {
        [None, None] => {
            largest(raised.values.iter().zip(&lowered.values).map(|(high, low)| high - low)) / (2.0 * SHIFT)
        }
        [Some(one), Some(other)] if (one - other).abs() <= SAME_TIME * one => 0.0,
        _ => f64::INFINITY,
    };
    let [high, low] = [raised, lowered].map(|copy| largest(copy.values.iter().copied()));
    Spread { error, size: high.min(low) }
}
