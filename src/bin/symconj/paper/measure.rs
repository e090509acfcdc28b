//! The paper's experiments.

use std::collections::HashMap;
use std::f64::consts::{PI, TAU};

use symconj::{
    Backend, Complex64, Flows, Integrator, Method, Orbit, OrbitProblem, ParabolicProblem, Precision,
    Snapshots, Status,
};

use crate::failure::Result;

/// A curve stops at this many stages, or once it nears round-off.
const MOST_STAGES: [u64; 2] = [1_000_000, 30_000];
/// On a GPU every look at the state is a round trip, so the mean energy error is taken over this
/// many times. It is prime, so that they do not fall at a few phases of the orbit.
const GPU_SAMPLES: usize = 97;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum PaperProblem {
    Kepler,
    Parabolic,
}

pub(super) struct Laboratory {
    integrator: Integrator,
    on_gpu: bool,
    round_off: f64,
    exact_field: Vec<f64>,
    measured: HashMap<(PaperProblem, String), Vec<(u64, f64)>>,
}

fn kepler(duration: f64) -> OrbitProblem {
    OrbitProblem::new(2, [Orbit::at_pericentre(0.6)]).duration(duration)
}

/// The paper's parabolic problem without any splitting. In Fourier modes it is tridiagonal, and
/// modes beyond the 16th stay below round-off, so a Taylor series in short steps solves it.
fn exact_field() -> Vec<f64> {
    const TOP: usize = 16;
    const STEPS: usize = 4096;
    let wave = |index: usize| TAU * (index as f64 - TOP as f64);
    let mut modes = [Complex64::ZERO; 2 * TOP + 1];
    (modes[TOP + 1], modes[TOP - 1]) = (-0.5 * Complex64::I, 0.5 * Complex64::I);
    let mut carry = [Complex64::ZERO; 2 * TOP + 1];
    for _ in 0..STEPS {
        let (mut term, mut change) = (modes, carry);
        for power in 1..30 {
            let at = |index: usize| term.get(index).copied().unwrap_or_default();
            let rate = |k: usize| {
                (8.0 - wave(k).powi(2)) * at(k) + 2.0 * Complex64::I * (at(k + 1) - at(k.wrapping_sub(1)))
            };
            term = std::array::from_fn(|k| rate(k) / (STEPS * power) as f64);
            change.iter_mut().zip(term).for_each(|(sum, term)| *sum += term);
        }
        let before = modes;
        modes = std::array::from_fn(|k| before[k] + change[k]);
        carry = std::array::from_fn(|k| change[k] - (modes[k] - before[k]));
    }
    let value = |point: u32| {
        modes
            .iter()
            .enumerate()
            .map(|(k, mode)| (mode * Complex64::cis(wave(k) * f64::from(point) / 128.0)).re)
            .sum()
    };
    (0..128).map(value).collect()
}

impl Laboratory {
    pub fn new(integrator: Integrator) -> Result<Self> {
        let info = integrator.clone().steps(1).orbits(&kepler(0.01))?.info;
        show!("Running on the {}.\n", info.place());
        let round_off = match info.precision {
            Precision::F32 => 1e-5,
            Precision::F32x2 => 1e-11,
            _ => 1e-13,
        };
        Ok(Self {
            integrator,
            on_gpu: info.backend == Backend::Gpu,
            round_off,
            exact_field: exact_field(),
            measured: HashMap::new(),
        })
    }

    fn integrator(&self, method: &Method, steps: u64) -> Integrator {
        let integrator = self.integrator.clone().method(method.clone()).steps(steps);
        if method.name().ends_with("recursive") { integrator.backend(Backend::Reference) } else { integrator }
    }

    /// The time and energy error at evenly spaced times after the start; none if the orbit is lost.
    fn energy_errors(
        &self,
        method: &Method,
        duration: f64,
        steps: u64,
        samples: usize,
    ) -> Result<Vec<(f64, f64)>> {
        let mut run = self
            .integrator(method, steps)
            .start_orbits(&kepler(duration), &Snapshots::evenly(samples + 1))?;
        let mut errors: Vec<(f64, f64)> = Vec::new();
        run.next_snapshot()?;
        while let Some(members) = run.next_snapshot()? {
            if members[0].status != Status::Ok {
                return Ok(Vec::new());
            }
            errors.push((members[0].orbit.time, members[0].energy_error));
        }
        Ok(errors)
    }

    /// NaN if the run fails.
    fn error(&self, problem: PaperProblem, method: &Method, steps: u64) -> Result<f64> {
        if problem == PaperProblem::Kepler {
            let errors = self.energy_errors(
                method,
                20.0 * PI,
                steps,
                if self.on_gpu { GPU_SAMPLES } else { steps as usize },
            )?;
            return Ok(errors.iter().map(|(_, error)| error).sum::<f64>() / errors.len() as f64);
        }
        let found = &self.integrator(method, steps).parabolic(&ParabolicProblem::paper())?.members[0].values;
        let gap: f64 =
            found.iter().zip(&self.exact_field).map(|(found, exact)| (found - exact).powi(2)).sum();
        Ok((gap / self.exact_field.iter().map(|exact| exact * exact).sum::<f64>()).sqrt())
    }

    /// The steps and the error, as the steps double.
    pub fn errors(&mut self, problem: PaperProblem, method: &Method) -> Result<&[(u64, f64)]> {
        let key = (problem, method.name().to_owned());
        if !self.measured.contains_key(&key) {
            let (first, floor) = if problem == PaperProblem::Kepler {
                (100, self.round_off)
            } else {
                (2, 50.0 * self.round_off)
            };
            let mut errors: Vec<(u64, f64)> = Vec::new();
            for steps in (0..10).map(|doublings| first << doublings) {
                let spent =
                    steps * method.stages() as u64 > MOST_STAGES[problem as usize] && errors.len() >= 4;
                if spent || errors.last().is_some_and(|&(_, error)| error < floor) {
                    break;
                }
                errors.extend(
                    Some((steps, self.error(problem, method, steps)?)).filter(|&(_, error)| error < 1.0),
                );
            }
            self.measured.insert(key.clone(), errors);
        }
        Ok(&self.measured[&key])
    }

    /// The largest energy error so far, with steps that give every method the same depth.
    pub fn energy_history(&self, method: &Method) -> Result<Vec<(f64, f64)>> {
        let mut largest: f64 = 0.0;
        let errors = self.energy_errors(method, 2000.0 * PI, 320_000 / method.depth() as u64, 1999)?;
        let so_far = errors.into_iter().map(|(time, error)| {
            largest = largest.max(error);
            (time, largest)
        });
        Ok(so_far.step_by(3).collect())
    }
}

/// Two generic linear flows of the plane that keep area. Their step is a matrix, so both defects
/// can be read off without differencing.
struct Shears;

impl Flows for Shears {
    fn drift(&self, state: &mut [Complex64], tau: Complex64) {
        state[0] += tau * state[1];
    }

    fn kick(&self, state: &mut [Complex64], tau: Complex64) {
        state[1] -= tau * state[0];
    }
}

fn step_matrix(method: &Method, h: f64) -> symconj::Result<[[f64; 2]; 2]> {
    let ends = Integrator::new().method(method.clone()).steps(1).flows(
        &Shears,
        &[vec![1.0, 0.0], vec![0.0, 1.0]],
        h,
    )?;
    Ok([0, 1].map(|row| [0, 1].map(|column| ends[column].state[row])))
}

/// How far a step forwards and a step back are from the identity.
pub(super) fn asymmetry(method: &Method, h: f64) -> symconj::Result<f64> {
    let (there, back) = (step_matrix(method, h)?, step_matrix(method, -h)?);
    let gap = |(row, column): (usize, usize)| {
        back[row][0] * there[0][column] + back[row][1] * there[1][column] - f64::from(u8::from(row == column))
    };
    Ok([(0, 0), (0, 1), (1, 0), (1, 1)].map(gap).iter().fold(0.0, |largest, gap| gap.abs().max(largest)))
}

pub(super) fn area_change(method: &Method, h: f64) -> symconj::Result<f64> {
    let [[a, b], [c, d]] = step_matrix(method, h)?;
    Ok((a * d - b * c - 1.0).abs())
}

/// The defect for shrinking steps, while it stands clear of round-off.
pub(super) fn defects(
    method: &Method,
    defect: fn(&Method, f64) -> symconj::Result<f64>,
) -> symconj::Result<Vec<(f64, f64)>> {
    let steps = (0..24).map(|index| 4.0 * (-f64::from(index) / 4.0).exp2());
    let points = steps.map(|h| Ok((h, defect(method, h)?))).collect::<symconj::Result<Vec<(f64, f64)>>>()?;
    Ok(points.into_iter().take_while(|&(_, defect)| defect > 1e-14).collect())
}

pub(super) fn final_slope(points: &[(f64, f64)]) -> f64 {
    points
        .last_chunk::<3>()
        .map_or(f64::NAN, |[(h, defect), _, (later_h, later)]| (defect / later).ln() / (h / later_h).ln())
}
