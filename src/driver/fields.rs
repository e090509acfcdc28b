//! Fields: the refusals before a run, and the verdicts after it.

use std::sync::Arc;

use num_complex::Complex64;
use rustfft::FftDirection;

use super::course::Course;
use super::run::{Ensemble, Prepared, Sighting};
use super::target::Makers;
use super::{FieldOutcome, Integrator, self_test};
use crate::backend::control::Control;
use crate::backend::cpu::CpuFields;
use crate::backend::fields::{FieldEngine, FieldSystem, largest};
use crate::backend::gpu::GpuFields;
use crate::backend::reference::{ReferenceFields, Transform};
use crate::backend::walker::Walker;
use crate::backend::{Precision, Schedule, Watch};
use crate::error::{Error, Result, require};
use crate::problem::{FieldMember, ParabolicProblem, Span, Status};

const DEFAULT_MAX_STEPS: u64 = 100_000;
/// Stiffness inflates the rows' own estimate. On the problems of the tests, the error of a whole run
/// under a T-method is at most a thirtieth of what they estimate for one step.
const ESTIMATE_DISCOUNT: f64 = 1.0 / 16.0;
/// Below this it is not worth asking the system how much memory there is.
const SURELY_AVAILABLE: usize = 1 << 28;
/// The sizes of a field that f32 holds with all its digits, and those of its lower half too.
const F32_RANGE: std::ops::Range<f64> = 1e-20..1e30;

#[derive(Clone)]
struct Fields {
    engine: Arc<dyn FieldEngine>,
    members: Vec<FieldMember>,
    power: u32,
    precision: Precision,
    transform: Arc<Transform>,
    /// Whether each mode lies in the top fifth of some axis.
    in_tail: Arc<[bool]>,
}

pub(super) fn prepare(integrator: &Integrator, problem: &ParabolicProblem) -> Result<Prepared<FieldOutcome>> {
    let ((count, duration), grid) = (problem.check()?, &problem.grid);
    let method = integrator.method_for_fields()?;
    require!(
        method.is_safe_for_diffusion(),
        "`{method}` has a step of diffusion backwards in time, which blows up; use a T-method, p6s7 or p8s15"
    );
    require!(
        integrator.schedule != Schedule::Fused,
        "the fused schedule is for orbits: a field needs a workgroup for each row; use rows or host"
    );
    let scheme = method.general_scheme(integrator.tolerance_in_force().is_some());
    let control = integrator.control(&scheme)?;
    let control = Control { ladder: true, gain: control.gain * ESTIMATE_DISCOUNT, ..control };
    let system = FieldSystem { scheme, grid: grid.clone(), power: problem.power() };
    // Each member has its field, V, W, a copy for snapshots, and a result.
    require_memory(
        (40 * grid.points()).saturating_mul(count).saturating_add(CpuFields::working_bytes(&system, count)),
    )?;
    let members = problem.sample(count)?;

    let makers = Makers::<Arc<dyn FieldEngine>> {
        reference: &|| Arc::new(ReferenceFields::new(system.clone())),
        cpu: &|| Arc::new(CpuFields::new(system.clone())),
        gpu: &|device| {
            let schedule =
                if integrator.schedule == Schedule::Host { Schedule::Host } else { Schedule::Rows };
            let engine = GpuFields::new(Arc::clone(&device), system.clone(), schedule)?;
            self_test::fields(&device)?;
            Ok((Arc::new(engine), schedule))
        },
    };
    let (engine, info) = integrator.engine(&method, &makers)?;
    let launch = |member: &FieldMember| -> Result<(Walker, Course)> {
        let size = largest(member.values.iter().copied());
        let precision = info.precision;
        require!(
            precision == Precision::F64 || size == 0.0 || F32_RANGE.contains(&size),
            "a field of size {size:.1e} is beyond the range of {precision}; rescale it, or use f64"
        );
        let rate = largest(member.potential.iter().copied())
            + largest(member.nonlinear.iter().copied()) * size.powi(system.power as i32 - 1);
        let mut walker = Walker::new(duration);
        let course = integrator.launch(&mut walker, &control, rate.recip(), 0.0, 1.0, DEFAULT_MAX_STEPS)?;
        Ok((walker, course))
    };
    let (walkers, courses) = members.iter().map(launch).collect::<Result<_>>()?;
    let in_tail = (0..grid.points()).map(|point| {
        grid.shape().iter().enumerate().any(|(axis, &size)| {
            let mode = grid.index_along(axis, point);
            5 * mode.min(size - mode) >= 4 * (size / 2)
        })
    });
    let transform = Arc::new(Transform::new(grid, FftDirection::Forward));
    let ensemble = Box::new(Fields {
        engine,
        members,
        power: system.power,
        precision: info.precision,
        transform,
        in_tail: in_tail.collect(),
    });
    Ok(Prepared {
        ensemble,
        walkers,
        courses,
        span: Span::Duration(duration),
        control,
        kicks: system.scheme.kicks,
        info,
    })
}

fn require_memory(needed: usize) -> Result<()> {
    if needed <= SURELY_AVAILABLE {
        return Ok(());
    }
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    let limit = system.cgroup_limits().map_or(u64::MAX, |limits| limits.total_memory);
    let available = system.available_memory().min(limit);
    // Zero means that the system does not say.
    if available == 0 || needed as u64 <= available {
        return Ok(());
    }
    let gib = |bytes: u64| bytes as f64 / f64::from(1 << 30);
    Err(Error::Unavailable(format!(
        "the job needs about {:.1} GiB of memory and {:.1} GiB is available; use a coarser grid, fewer members or fewer threads",
        gib(needed as u64),
        gib(available)
    )))
}

impl Fields {
    fn spectral_tail(&self, values: &[f64], size: f64) -> f64 {
        let mut modes: Vec<Complex64> =
            values.iter().map(|value| (value / (size + f64::MIN_POSITIVE)).into()).collect();
        self.transform.apply(&mut modes);
        let tail = modes
            .iter()
            .zip(&*self.in_tail)
            .filter(|(_, in_tail)| **in_tail)
            .map(|(mode, _)| mode.norm_sqr());
        (largest(tail) / (largest(modes.iter().map(Complex64::norm_sqr)) + f64::MIN_POSITIVE)).sqrt()
    }

    /// Whether the nonlinear term pushes the field's largest value further out.
    fn is_running_away(&self, member: &FieldMember, size: f64) -> bool {
        let mut points = member.values.iter().zip(&*member.nonlinear);
        self.power > 1 && points.any(|(u, w)| u.abs() == size && w * u.powi(self.power as i32 - 1) > 0.0)
    }
}

impl Ensemble<FieldOutcome> for Fields {
    fn advance(&mut self, walkers: &mut [Walker], control: &Control, watch: &Watch) -> Result<()> {
        self.engine.advance(walkers, &mut self.members, control, watch)
    }

    fn fork(&self) -> Box<dyn Ensemble<FieldOutcome>> {
        Box::new(self.clone())
    }

    fn outcome(&self, &Sighting { member, walker, time, status, error_estimate }: &Sighting) -> FieldOutcome {
        let member = &self.members[member];
        let size = largest(member.values.iter().copied());
        let near_overflow = size > if self.precision == Precision::F64 { 1e290 } else { F32_RANGE.end };
        let status = match status {
            Status::StepTooLarge | Status::StepTooSmall if self.is_running_away(member, size) => {
                Status::BlowUp
            }
            Status::StepTooSmall | Status::TooManySteps if near_overflow => Status::NonFinite,
            other => other,
        };
        let spectral_tail = self.spectral_tail(&member.values, size);
        FieldOutcome {
            values: member.values.clone(),
            time,
            status,
            spectral_tail,
            resolved: spectral_tail < if self.precision == Precision::F32 { 1e-4 } else { 1e-8 },
            error_estimate: error_estimate * ESTIMATE_DISCOUNT,
            steps: walker.steps.into(),
            rejected: walker.rejected.into(),
        }
    }

    fn grain(&self) -> usize {
        8192_usize.div_ceil(self.in_tail.len())
    }

    fn values(&mut self) -> Vec<&mut [f64]> {
        self.members.iter_mut().map(|member| &mut member.values[..]).collect()
    }
}
