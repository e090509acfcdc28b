//! What the back ends share for orbits.

use std::sync::Arc;

use super::Watch;
use crate::error::Result;
use crate::formula::Tape;
use crate::method::Scheme;
use crate::stepping::events::Accuracy;
use crate::stepping::perturbers::{Perturbers, Stride};
use crate::stepping::{Activity, Control, Events, Layout, Member, Members, Tangents, Waypoint};

#[derive(Clone, Debug)]
pub(crate) enum Force {
    /// −μ·q/r³, for which each back end has a tuned kernel. Its one coefficient is μ.
    Kepler,
    /// From the position and each tangent's, with an output for each of those inputs.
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

    /// Of the notes that it keeps, which come last before the log.
    pub fn note_names(&self) -> &'static [&'static str] {
        if let Self::Planets(_) = self { &["near_giant"] } else { &[] }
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
    pub tangents: Tangents,
}

/// What the rows of one step come to, for each value of the state.
pub(crate) struct Increment {
    pub change: Vec<f64>,
    pub error: Vec<f64>,
    pub near_cut: bool,
}

impl OrbitSystem {
    pub fn new(scheme: Scheme, dimensions: usize, force: Force) -> Self {
        Self { scheme, dimensions, force, events: Arc::default(), tangents: Tangents::default() }
    }

    pub fn kepler(scheme: Scheme, dimensions: usize) -> Self {
        Self::new(scheme, dimensions.max(2), Force::Kepler)
    }

    /// The orbit's position and velocity, and then each tangent's.
    pub fn layout(&self) -> Layout {
        let of_tapes = self.force.slots().max(self.events.tape.slots);
        Layout {
            width: 2 * self.dimensions * (1 + self.tangents.count),
            notes: self.note_count() + self.events.log_capacity * self.events.entry_width(),
            coefficients: self.tangents.megno.map_or(of_tapes, |slot| slot + 1).max(1),
        }
    }

    /// Without the log of crossings.
    pub fn note_count(&self) -> usize {
        self.tangents.note_count() + self.events.note_count() + self.force.note_names().len()
    }

    /// The length of a member's next attempt.
    pub fn attempt(&self, member: &Member, control: &Control) -> f64 {
        self.events.attempt(member.notes, member.clock.next_step(control).0).0
    }

    /// Squared and gained. The orbit's position and velocity each have theirs measured against their own
    /// length. A tangent's are measured together, since either may be nothing but round-off.
    fn error(&self, values: &[f64], Increment { change, error, .. }: &Increment, h: f64, gain: f64) -> f64 {
        let square = |list: &[f64], vector: usize, factor: f64| -> f64 {
            list[vector * self.dimensions..][..self.dimensions]
                .iter()
                .map(|part| (part * factor).powi(2))
                .sum()
        };
        let size = |vector: usize, factor: f64| {
            square(values, vector, factor) + square(change, vector, factor) + f64::MIN_POSITIVE
        };
        let of_tangent = |tangent: usize| {
            let (gain, q, v) = (gain * self.tangents.weight, 2 * tangent, 2 * tangent + 1);
            (square(error, q, gain) + square(error, v, gain * h)) / (size(q, 1.0) + size(v, h))
        };
        let of_orbit = (0..2).map(|vector| square(error, vector, gain) / size(vector, 1.0));
        of_orbit.chain((1..=self.tangents.count).map(of_tangent)).sum()
    }

    /// Accepts or rejects the attempt that gave `increment`, in arithmetic of this `epsilon`.
    pub fn conclude(&self, member: &mut Member, increment: &Increment, control: &Control, epsilon: f64) {
        let (change, step) = (&increment.change, member.clock.next_step(control).0);
        let (length, is_probe) = self.events.attempt(member.notes, step);
        let error = self.error(member.values, increment, length, control.gain);
        let is_finite = (error + change.iter().map(|part| part * part).sum::<f64>()).is_finite();
        let verdict = control.judge(error, is_finite, increment.near_cut).excused(is_probe);
        let ruling = match self.force.perturbers() {
            _ if !verdict.passes => None,
            Some(perturbers) => {
                let Member { clock, values: start, coefficients, .. } = &*member;
                let stride = Stride { start, coefficients, elapsed: clock.elapsed, step };
                let is_held =
                    clock.steps >= clock.cleared && perturbers.suspects(&stride, change).next().is_some();
                is_held.then_some(Activity::NearEvent)
            }
            None if self.events.is_empty() => None,
            None => self.events.look(member, change, 0.0, step, &Accuracy::new(control, epsilon)),
        };
        let stops = matches!(ruling, Some(Activity::Stopped(_)));
        if stops || (verdict.passes && ruling.is_none()) {
            self.tangents.displace(member, change, length);
        }
        member.clock.move_on(verdict, ruling.is_some(), control);
        member.clock.tick(stops, length);
        ruling.into_iter().for_each(|activity| member.clock.set(activity));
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
