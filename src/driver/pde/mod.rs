//! Systems of equations under the Adams method: their way into a run, and their outcomes.

mod launch;
mod twins;

use std::sync::Arc;

use super::fields::{self, FamilyReview};
use super::prepared::{Ensemble, Prepared, Sighting, Visitor};
use super::{FieldOutcome, Integrator, Run, Snapshots, Solution};
use crate::backend::adams::{BLOCK, SpectralMember, mode_of};
use crate::backend::fields::largest;
use crate::backend::{Precision, Watch};
use crate::error::{Result, require};
use crate::formula::equation::Equations;
use crate::problem::{Grid, ParabolicProblem, PdeMember, PdeProblem, Span, Status};
use crate::stepping::adams::{ADAMS_NOTES, FAINT_SPECIES, FLOOR, Notes, PAST};
use crate::stepping::{Clock, Control};
use crate::units::Timeline;
use launch::Launcher;
use twins::Twins;

/// A member that fails after growing by this much has blown up.
const RUNAWAY: f64 = 1e3;

/// While nothing happens steps grow without end, and would pass over a pulse that is yet to come. So a run
/// with `t` in its equations takes at least so many, unless it is given a longest step.
const FORCED_STEPS: f64 = 256.0;

enum Review {
    Family(Box<FamilyReview>),
    Twins(Twins),
}

struct Spectra {
    launcher: Arc<Launcher>,
    members: Vec<SpectralMember>,
    /// Whether each mode lies in the top fifth of some axis, among those that are in use.
    in_tail: Arc<[bool]>,
    /// A fork has none.
    review: Option<Review>,
}

impl Integrator {
    /// Integrates systems of equations to their end. The method is `adams`, unless another is chosen.
    pub fn pde(&self, problem: &PdeProblem) -> Result<Solution<FieldOutcome>> {
        self.start_pde(problem, &Snapshots::default())?.finish()
    }

    /// Prepares a run of such systems that gives its states at several times.
    pub fn start_pde(&self, problem: &PdeProblem, snapshots: &Snapshots) -> Result<Run<FieldOutcome>> {
        Run::start(self, snapshots, || prepare(self, problem))
    }
}

fn prepare(integrator: &Integrator, problem: &PdeProblem) -> Result<Prepared<FieldOutcome>> {
    let ((count, duration), equations) = (problem.check()?, problem.compile()?);
    let method = integrator.method_for_equations(equations.family.is_some() && !problem.dealias)?;
    Launcher::require_memory(&equations, &problem.grid, count)?;
    if let Some(parabolic) = problem.as_parabolic(&equations)? {
        return fields::prepare(&integrator.clone().method(method), &parabolic);
    }
    require!(
        method.is_adams(),
        "`{method}` splits an equation into two flows that it solves exactly, which takes u_t = d*lap(u) + V*u + W*u^p \
         on a periodic grid, with one real species, no t and no dealiasing; use `adams` for any other"
    );
    let (members, mut integrator) = (problem.sample(&equations, count)?, integrator.clone());
    if duration > 0.0 && problem.rates.iter().any(|(_, rate)| rate.uses("t")) {
        integrator.longest_step.get_or_insert(duration / FORCED_STEPS);
    }
    let launcher =
        Launcher::new(&integrator, equations, &problem.grid, problem.dealias, count, duration, true)?;
    let review = Review::Twins(Twins::new(count));
    start(launcher, members, review)
}

/// For a problem of that family, which is reviewed as under any other method.
pub(super) fn prepare_parabolic(
    integrator: &Integrator,
    problem: &ParabolicProblem,
) -> Result<Prepared<FieldOutcome>> {
    let (count, duration) = problem.check()?;
    Launcher::require_memory(&problem.as_equations(&[])?.0, problem.grid(), count)?;
    let fields = problem.sample(count)?;
    let (equations, members) = problem.as_equations(&fields)?;
    // N is a multiple of u, so a field keeps its digits however far it decays.
    let launcher = Launcher::new(integrator, equations, problem.grid(), false, count, duration, false)?;
    let review = Review::Family(Box::new(FamilyReview::new(integrator, problem, &launcher.info, fields)));
    start(launcher, members, review)
}

fn start(launcher: Launcher, members: Vec<PdeMember>, review: Review) -> Result<Prepared<FieldOutcome>> {
    let (clocks, plans, members) = launcher.launch_all(members)?;
    let (system, mut info, control) = (&launcher.host.system, launcher.info.clone(), launcher.control);
    info.notes.extend(notes(&system.equations, &system.spectrum.grid, &members));
    let reach = if system.dealias { 1.0 / 3.0 } else { 0.5 };
    let is_in_tail = |mode: usize| {
        system.spectrum.waves(mode).any(|(waves, size)| waves.abs() >= 0.8 * (reach * size).floor())
    };
    let in_tail = (0..system.spectrum.count).map(is_in_tail).collect();
    let span = Span::Duration(launcher.duration);
    let ensemble = Box::new(Spectra { launcher: Arc::new(launcher), members, in_tail, review: Some(review) });
    Ok(Prepared { ensemble, clocks, plans, span, timeline: Timeline::Own, control, kicks: 2, info })
}

fn notes(equations: &Equations, grid: &Grid, members: &[SpectralMember]) -> Vec<String> {
    let breaks = equations.splits.iter().any(|split| split.2).then_some("a term breaks the walls' parity");
    let is_off = |values: &Arc<[f64]>| {
        largest((0..values.len()).filter(|&point| grid.is_held_at_zero(point)).map(|point| values[point]))
            > 1e-6 * largest(values.iter().copied())
    };
    let is_cleared = members.iter().take(1).any(|member| member.given.start.iter().any(is_off));
    breaks
        .into_iter()
        .chain(is_cleared.then_some("the start is set to zero on the walls"))
        .map(str::to_owned)
        .collect()
}

impl Spectra {
    /// Of the species that has the most there, unless it is too faint to matter.
    fn spectral_tail(&self, member: &SpectralMember) -> f64 {
        let peaks = member.history.chunks(self.in_tail.len().div_ceil(BLOCK)).map(|blocks| {
            let size = |mode: usize| mode_of(&blocks[mode / BLOCK][0], mode % BLOCK).l1_norm();
            let tail =
                self.in_tail.iter().enumerate().filter(|(_, in_tail)| **in_tail).map(|(mode, _)| size(mode));
            (largest(tail), largest((0..self.in_tail.len()).map(size)))
        });
        let peaks: Vec<(f64, f64)> = peaks.collect();
        let floor = (FAINT_SPECIES * largest(peaks.iter().map(|peak| peak.1))).max(member.notes[FLOOR])
            + f64::MIN_POSITIVE;
        largest(peaks.iter().map(|(tail, all)| tail / all.max(floor)))
    }
}

impl Ensemble<FieldOutcome> for Spectra {
    fn advance(&mut self, clocks: &mut [Clock], control: &Control, watch: &Watch) -> Result<()> {
        self.launcher.engine.advance(clocks, &mut self.members, control, watch)
    }

    fn fork(&self) -> Box<dyn Ensemble<FieldOutcome>> {
        let (launcher, in_tail) = (Arc::clone(&self.launcher), Arc::clone(&self.in_tail));
        Box::new(Self { launcher, members: self.members.clone(), in_tail, review: None })
    }

    fn outcome(&self, &Sighting { member, clock, time, status, error_estimate }: &Sighting) -> FieldOutcome {
        let (member, launcher) = (&self.members[member], &*self.launcher);
        let (values, imaginary) = launcher.species(launcher.components(member, clock));
        let size = largest(values.iter().chain(&imaginary).copied());
        let at_start = largest(member.given.start.iter().flat_map(|values| values.iter().copied()))
            .max(RUNAWAY * member.notes[FLOOR]);
        let status = match status {
            // A device may have missed it.
            Status::Ok if !size.is_finite() => Status::NonFinite,
            Status::StepTooSmall | Status::TooManySteps if size > RUNAWAY * at_start => Status::BlowUp,
            other => other,
        };
        let spectral_tail = self.spectral_tail(member);
        FieldOutcome {
            values,
            imaginary,
            time,
            status,
            spectral_tail,
            resolved: spectral_tail
                < if launcher.info.precision == Precision::F32 {
                    1e-4
                } else {
                    1e-8_f64.max(launcher.tolerance)
                },
            round_off: None,
            error_estimate,
            steps: clock.steps.into(),
            rejected: clock.rejected.into(),
        }
    }

    fn review(&mut self, outcomes: &mut [FieldOutcome], watch: &Watch) -> Result<()> {
        match &mut self.review {
            Some(Review::Family(family)) => family.review(outcomes, watch),
            Some(Review::Twins(twins)) => twins.review(outcomes, &self.launcher, &self.members, watch),
            None => Ok(()),
        }
    }

    fn grain(&self) -> usize {
        fields::members_per_task(&self.launcher.host.system.spectrum.whole)
    }

    fn visit_states(&mut self, visitor: Visitor) {
        visitor(
            "history",
            &mut self.members.iter_mut().flat_map(|member| bytemuck::cast_slice_mut(&mut member.history)),
        );
        for note in 0..Notes::default().len() {
            let name = if note < PAST {
                ADAMS_NOTES[note].to_owned()
            } else {
                format!("{}{}", ADAMS_NOTES[PAST], note - PAST)
            };
            visitor(&name, &mut self.members.iter_mut().map(|member| &mut member.notes[note]));
        }
    }
}
