//! Results as the plain numbers that a checkpoint holds.

use crate::driver::OrbitOutcome;
use crate::driver::solution::Measures;
use crate::model::Status;
use crate::problem::planets::bodies::BODIES;
use crate::problem::{Approach, BPlane, Caveat, Caveats, Crossing, Measure, Orbit};

/// A status is stored as its place here, so a new one goes last.
const STATUSES: [Status; 15] = {
    use Status::*;
    [
        Ok,
        InnerRadius,
        OuterRadius,
        Collision,
        StepTooSmall,
        StepTooLarge,
        Inaccurate,
        TooManySteps,
        NonFinite,
        BlowUp,
        OutsideSpan,
        RoundOff,
        Underflow,
        Impact,
        Stopped,
    ]
};
const MEASURES: [Measure; 5] =
    [Measure::Pericentre, Measure::Apocentre, Measure::Zmax, Measure::Eccentricity, Measure::Megno];

pub(super) trait Stored: Sized {
    const WIDTH: usize;
    fn store(&self, out: &mut Vec<f64>);
    /// From `WIDTH` numbers, for a run of so many `members`. `None` if they are no such result.
    fn load(numbers: &[f64], members: usize) -> Option<Self>;
}

pub(super) fn store_all<'a, T: Stored + 'a>(results: impl IntoIterator<Item = &'a T>) -> Vec<f64> {
    let mut numbers = Vec::new();
    results.into_iter().for_each(|result| result.store(&mut numbers));
    numbers
}

pub(super) fn load_all<T: Stored>(numbers: &[f64], members: usize) -> Option<Vec<T>> {
    numbers.chunks(T::WIDTH).map(|own| T::load(own, members)).collect()
}

impl Stored for Orbit {
    const WIDTH: usize = 8;

    fn store(&self, out: &mut Vec<f64>) {
        out.extend(self.position.into_iter().chain(self.velocity).chain([self.time, self.mu]));
    }

    fn load(numbers: &[f64], _: usize) -> Option<Self> {
        let [x, y, z, vx, vy, vz, time, mu] = numbers.try_into().ok()?;
        Some(Self::new([x, y, z], [vx, vy, vz]).with_time(time).with_mu(mu))
    }
}

impl Stored for Crossing {
    const WIDTH: usize = 1 + Orbit::WIDTH;

    fn store(&self, out: &mut Vec<f64>) {
        out.push(self.member as f64);
        self.orbit.store(out);
    }

    fn load(numbers: &[f64], members: usize) -> Option<Self> {
        let (&member, orbit) = numbers.split_first()?;
        Some(Self { member: member as usize, orbit: Orbit::load(orbit, members)? })
            .filter(|crossing| crossing.member < members)
    }
}

impl Stored for Approach {
    const WIDTH: usize = 9;

    fn store(&self, out: &mut Vec<f64>) {
        out.extend([self.member as f64, self.body_index() as f64, self.time, self.distance, self.speed]);
        out.extend([self.is_impact.into()].into_iter().chain(BPlane::numbers(self.b_plane)));
    }

    /// Or from the first five alone, as earlier checkpoints have them.
    fn load(numbers: &[f64], members: usize) -> Option<Self> {
        let (&first, rest) = numbers.split_first_chunk()?;
        let approach = match *rest {
            [] => Self::from_numbers(first),
            [is_impact, xi, zeta, v_infinity] => Self {
                is_impact: is_impact != 0.0,
                b_plane: BPlane::of_numbers([xi, zeta, v_infinity]),
                ..Self::from_numbers(first)
            },
            _ => return None,
        };
        (approach.member < members).then_some(approach)
    }
}

impl Stored for OrbitOutcome {
    const WIDTH: usize = 7 + MEASURES.len() + Orbit::WIDTH;

    fn store(&self, out: &mut Vec<f64>) {
        let status = STATUSES.iter().take_while(|&&status| status != self.status).count();
        let caveats: u32 = self.caveats.iter().map(|caveat| 1 << caveat as u32).sum();
        out.extend([status as f64, caveats.into(), self.body.map_or(-1.0, f64::from)]);
        out.extend([self.energy_error, self.error_estimate, self.steps as f64, self.rejected as f64]);
        out.extend(MEASURES.map(|measure| self.measure(measure).unwrap_or(f64::NEG_INFINITY)));
        self.orbit.store(out);
    }

    fn load(numbers: &[f64], members: usize) -> Option<Self> {
        let (&[status, caveats, body, energy_error, error_estimate, steps, rejected], rest) =
            numbers.split_first_chunk()?;
        let (measures, orbit) = rest.split_at_checked(MEASURES.len())?;
        let with_caveat =
            |all: Caveats, caveat: Caveat| all.with(caveat, caveats as u32 >> caveat as u32 & 1 == 1);
        let with_measure = |all: Measures, (measure, &value): (Measure, &f64)| all.with(measure, value);
        Some(Self {
            orbit: Orbit::load(orbit, members)?,
            status: *STATUSES.get(status as usize)?,
            energy_error,
            error_estimate,
            steps: steps as u64,
            rejected: rejected as u64,
            measures: MEASURES.into_iter().zip(measures).fold(Measures::NONE, with_measure),
            caveats: Caveat::ALL.into_iter().fold(Caveats::default(), with_caveat),
            body: (0.0..BODIES.len() as f64).contains(&body).then_some(body as u8),
        })
    }
}
