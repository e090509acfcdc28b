//! What the back ends share for orbits.

use std::sync::Arc;

use super::Watch;
use crate::error::Result;
use crate::formula::Tape;
use crate::method::Scheme;
use crate::stepping::perturbers::{Perturbers, Stride};
use crate::stepping::{Control, Events, Layout, Member, Members, Waypoint};

#[derive(Clone, Debug)]
pub(crate) enum Force {
    /// −μ·q/r³, for which each back end has a tuned kernel. Its one coefficient is μ.
    Kepler,
    /// From the position, with an output for each axis.
    Tape(Arc<Tape>),
    /// Its small terms depend on the velocity. That is taken before a row's opening kick, after its closing
    /// one, and in the middle of the others, which keeps a symmetric method symmetric.
    Planets(Arc<PlanetaryForce>),
}

/// Point masses on given paths, and smaller forces as a formula.
#[derive(Debug)]
pub(crate) struct PlanetaryForce {
    pub perturbers: Perturbers,
    /// From [`INPUTS`](crate::problem::planets::corrections::INPUTS), with an output for each axis.
    pub corrections: Tape,
    /// The same without the Earth's figure, for a member that is far enough not to feel it.
    pub far_corrections: Tape,
}

impl PlanetaryForce {
    /// From a tape with the outputs of both.
    pub fn new(perturbers: Perturbers, both: &Tape) -> Self {
        Self { perturbers, corrections: both.with_outputs(0..3), far_corrections: both.with_outputs(3..6) }
    }
}

impl Force {
    pub fn slots(&self) -> usize {
        match self {
            Self::Kepler => 1,
            Self::Tape(tape) => tape.slots,
            Self::Planets(force) => force.perturbers.slot + 2,
        }
    }

    pub fn perturbers(&self) -> Option<&Perturbers> {
        if let Self::Planets(force) = self { Some(&force.perturbers) } else { None }
    }
}

/// What is the same for all members of an orbit ensemble.
#[derive(Clone, Debug)]
pub(crate) struct OrbitSystem {
    pub scheme: Scheme,
    /// At least 2 under Kepler's force.
    pub dimensions: usize,
    pub force: Force,
    pub events: Arc<Events>,
}

/// What the rows of one step come to, for each value of the state.
pub(crate) struct Increment {
    pub change: Vec<f64>,
    pub error: Vec<f64>,
    pub near_cut: bool,
}

impl OrbitSystem {
    pub fn kepler(scheme: Scheme, dimensions: usize) -> Self {
        Self { scheme, dimensions: dimensions.max(2), force: Force::Kepler, events: Arc::default() }
    }

    /// Positions and then velocities, with the force's coefficients and then the events'.
    pub fn layout(&self) -> Layout {
        Layout {
            width: 2 * self.dimensions,
            coefficients: (self.force.slots() + self.events.tape.slots).max(1),
        }
    }

    /// Accepts or rejects the step that gave `increment`. Each vector of the state, such as the
    /// position, has its error measured against its own length.
    pub fn conclude(
        &self,
        member: &mut Member,
        Increment { change, error, near_cut }: &Increment,
        control: &Control,
    ) {
        let square =
            |vector: &[f64], factor: f64| vector.iter().map(|part| (part * factor).powi(2)).sum::<f64>();
        let [values, changes, errors] =
            [&*member.values, change, error].map(|list| list.chunks(self.dimensions));
        let relative = values.zip(changes).zip(errors).map(|((value, change), error)| {
            square(error, control.gain) / (square(value, 1.0) + square(change, 1.0) + f64::MIN_POSITIVE)
        });
        let error: f64 = relative.sum();
        let verdict = control.judge(error, (error + square(change, 1.0)).is_finite(), *near_cut);
        let (clock, step) = (&*member.clock, member.clock.next_step(control).0);
        let (start, coefficients, elapsed) = (&*member.values, member.coefficients, clock.elapsed);
        let may_hold_event = || match self.force.perturbers() {
            Some(perturbers) => {
                perturbers.suspects(&Stride { start, coefficients, elapsed, step }, change).next().is_some()
            }
            None => {
                !self.events.is_empty() && self.events.may_occur(start, change, elapsed, step, coefficients)
            }
        };
        let held = verdict.passes && clock.steps >= clock.cleared && may_hold_event();
        if verdict.passes && !held {
            member.displace(change);
        }
        member.clock.move_on(verdict, held, control);
    }
}

/// Integrates orbits. A member's result must not depend on the others, nor on interruptions.
pub(crate) trait OrbitEngine: Send + Sync {
    /// Steps every running member until it stops, or returns early with all of them intact when
    /// `watch` is cancelled.
    fn advance(&self, members: &mut Members, control: &Control, watch: &Watch) -> Result<()>;

    /// The most frames in a film of this many members. Only a device has a use for one.
    fn most_frames(&self, _members: usize) -> usize {
        0
    }

    /// `waypoints` has one for each of the `members`, frame by frame.
    fn film<'a>(
        &'a self,
        _members: usize,
        _waypoints: &'a [Waypoint],
        _control: &Control,
    ) -> Option<Box<dyn Film + 'a>> {
        None
    }
}

/// Takes members through several snapshots, its frames, without handing them back at each. The results
/// are the same to the bit as from one snapshot after another.
pub(crate) trait Film {
    /// Steps every member until it has passed the last frame, or stops for another reason.
    fn advance(&mut self, members: &mut Members, watch: &Watch) -> Result<()>;

    /// Once the `members` have got that far, shows `see` their copies at each frame. Some may still be
    /// running, or need the host.
    fn develop(
        self: Box<Self>,
        members: &Members,
        watch: &Watch,
        see: &mut dyn FnMut(&mut Members) -> Result<()>,
    ) -> Result<()>;
}
