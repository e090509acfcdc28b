//! Systems of equations under the Adams method: their way into a run, and their outcomes.

mod damping;
mod launch;
mod sizes;
mod twins;

use std::sync::Arc;

use super::fields::{self, FamilyReview, Tail, has_underflowed};
use super::pacing::{Pacing, is_blind};
use super::prepared::{Ensemble, NOTE, Prepared, Sighting, Visitor};
use super::{FieldOutcome, Integrator, Run, Snapshots, Solution};
use crate::backend::Watch;
use crate::backend::adams::{BLOCK, SpectralMember, mode_of};
use crate::backend::fields::largest;
use crate::error::{Result, require};
use crate::formula::equation::Equations;
use crate::problem::{Caveat, Caveats, Grid, ParabolicProblem, PdeMember, PdeProblem, Span, Status};
use crate::stepping::adams::{
    ADAMS_NOTES, CHANNEL_NOTES, FLOOR, LEAST_TAIL, LULL, LULL_ERROR, PAST, PEAK, SHARED_NOTES, UNIT,
    WORST_LULL_ERROR, WORST_TAIL, channel_notes, floors,
};
use crate::stepping::{Clock, Control, Timetable};
use crate::tasks::share;
use crate::units::Timeline;
use damping::is_in_a_loop;
use launch::{Launched, Launcher};
use sizes::sizes;
use twins::Twins;

/// A member that fails after growing by this much has blown up.
const RUNAWAY: f64 = 1e3;
/// A species is too faint if its errors may be the first share of it, or so many tolerances.
const FAINT: (f64, f64) = (1e-3, 1e4);

enum Review {
    Family(Box<FamilyReview>),
    Twins(Twins),
}

struct Spectra {
    launcher: Arc<Launcher>,
    members: Vec<SpectralMember>,
    /// The size that each may be expected to have.
    scales: Arc<[f64]>,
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
    let members = problem.sample(&equations, count)?;
    let launcher = Launcher::new(integrator, equations, &problem.grid, problem.dealias, count, duration)?;
    let timetables = launcher.timetables(&members);
    let review = Review::Twins(Twins::new(count, timetables.clone()));
    start(launcher, members, timetables, review)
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
    let launcher = Launcher::new(integrator, equations, problem.grid(), false, count, duration)?;
    let review = Review::Family(Box::new(FamilyReview::new(integrator, problem, &launcher.info, fields)));
    start(launcher, members, Vec::new(), review)
}

fn start(
    launcher: Launcher,
    given: Vec<PdeMember>,
    timetables: Vec<Arc<Timetable>>,
    review: Review,
) -> Result<Prepared<FieldOutcome>> {
    let launch = |(member, given): (usize, PdeMember)| {
        let Launched { clock, plan, member, scale } =
            launcher.launch(Arc::new(given), timetables.get(member).map(Arc::as_ref), None)?;
        Ok((clock, plan, member, scale))
    };
    let (mut clocks, plans, members, scales): (Vec<_>, _, Vec<_>, Vec<_>) =
        share(given.into_iter().enumerate(), launch).into_iter().collect::<Result<_>>()?;
    let (system, mut info, control) = (&launcher.host.system, launcher.info.clone(), launcher.control);
    info.notes.extend(notes(&system.equations, &system.spectrum.grid, &members));
    let (span, pacing) = (Span::Duration(launcher.duration), Pacing::new(timetables, &mut clocks, &control));
    let ensemble = Box::new(Spectra {
        launcher: Arc::new(launcher),
        members,
        scales: scales.into(),
        review: Some(review),
    });
    Ok(Prepared { ensemble, clocks, plans, pacing, span, timeline: Timeline::Own, control, kicks: 2, info })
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
    /// Of the species that has the most there.
    fn tail(&self, SpectralMember { history, notes, .. }: &SpectralMember) -> Tail {
        let (system, mut now) = (&self.launcher.host.system, 0.0);
        let (blocks, floors) = (system.spectrum.blocks(), floors(notes).collect::<Vec<f64>>());
        for (first, is_complex) in system.equations.first_channels() {
            let own = history[first * blocks..][..blocks * (1 + usize::from(is_complex))]
                .iter()
                .zip(system.in_tail.iter().cycle());
            let modes = own.flat_map(|(rows, in_tail)| {
                (0..BLOCK).map(|place| (mode_of(&rows[0], place).l1_norm(), in_tail[place]))
            });
            let (all, top) = modes
                .fold((0.0, 0.0), |(all, top), (size, in_tail)| (size.max(all), (size * in_tail).max(top)));
            // In a lull, such as a wave has, the tail is measured against the peak.
            now = (top / all.max(LULL * channel_notes(notes)[first][PEAK]).max(floors[first])).max(now);
        }
        Tail { now, grown: notes[WORST_TAIL] }
    }

    fn caveats(&self, SpectralMember { history, notes, .. }: &SpectralMember) -> Caveats {
        let Launcher { host, tolerance, info, control, .. } = &*self.launcher;
        let (equations, floors) = (&host.system.equations, floors(notes).collect::<Vec<f64>>());
        let faint = (tolerance / FAINT.0).clamp(FAINT.1.recip(), 1.0);
        let sizes = sizes(host, history, 0);
        let of_forcing =
            Caveats::default().with(Caveat::UnforeseenForcing, is_blind(&equations.forcing, control));
        equations.first_channels().enumerate().fold(of_forcing, |caveats, (own, (first, _))| {
            let (notes, is_proportional) = (&channel_notes(notes)[first], equations.is_proportional[own]);
            let peak = notes[PEAK];
            let stays_faint = peak > 0.0 && peak < faint * floors[first];
            let has_faded = notes[LULL_ERROR] > (FAINT.0 / tolerance).max(1.0);
            // What a source brings back forgets the lull, but what breeds keeps its relative error.
            let has_regrown = notes[WORST_LULL_ERROR] * faint > 1.0
                && sizes[own] > floors[first]
                && is_in_a_loop(&equations.is_fed_by, own);
            // One that cannot come back is simply used up, as long as another is left.
            let size =
                if equations.is_fed_by[own][own] { sizes[own] } else { largest(sizes.iter().copied()) };
            caveats
                .with(Caveat::FaintSpecies, !is_proportional && (stays_faint || has_faded || has_regrown))
                .with(Caveat::Underflow, is_proportional && has_underflowed(peak, size, info.precision))
        })
    }
}

impl Ensemble<FieldOutcome> for Spectra {
    fn advance(&mut self, clocks: &mut [Clock], control: &Control, watch: &Watch) -> Result<()> {
        self.launcher.engine.advance(clocks, &mut self.members, control, watch)
    }

    fn fork(&self) -> Box<dyn Ensemble<FieldOutcome>> {
        let (launcher, scales) = (Arc::clone(&self.launcher), Arc::clone(&self.scales));
        Box::new(Self { launcher, members: self.members.clone(), scales, review: None })
    }

    fn outcome(&self, &Sighting { member, clock, time, status, error_estimate }: &Sighting) -> FieldOutcome {
        let (scale, member, launcher) = (self.scales[member], &self.members[member], &*self.launcher);
        let (values, imaginary) = launcher.species(launcher.components(member, clock));
        let size = largest(values.iter().chain(&imaginary).copied());
        let at_start =
            largest(member.given.start.iter().flat_map(|values| values.iter().copied())).max(0.1 * scale);
        let status = match status {
            // A device may have missed it.
            Status::Ok if !size.is_finite() => Status::NonFinite,
            Status::StepTooSmall | Status::TooManySteps if size > RUNAWAY * at_start => Status::BlowUp,
            other => other,
        };
        // Waves between species do not damp the noise of their steps.
        let helpings =
            if launcher.host.system.equations.has_cross_derivatives() { clock.steps.into() } else { 1.0 };
        let (spectral_tail, resolved) =
            self.tail(member).judged(launcher.info.precision, launcher.tolerance, helpings);
        FieldOutcome {
            values,
            imaginary,
            time,
            status,
            spectral_tail,
            resolved,
            caveats: self.caveats(member),
            round_off: None,
            error_estimate,
            steps: clock.steps.into(),
            rejected: clock.rejected.into(),
        }
    }

    fn review(&mut self, outcomes: &mut [FieldOutcome], _: bool, watch: &Watch) -> Result<()> {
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
        let channels = self.launcher.host.system.equations.channels();
        let shared = ADAMS_NOTES[..PAST]
            .iter()
            .enumerate()
            .map(|(note, name)| if note < LEAST_TAIL { (*name).to_owned() } else { format!("{NOTE}{name}") });
        let past = (0..SHARED_NOTES - PAST).map(|back| format!("{}{back}", ADAMS_NOTES[PAST]));
        let own =
            (0..channels).flat_map(|channel| CHANNEL_NOTES.map(|name| format!("{NOTE}{name}{channel}")));
        for (note, name) in shared.chain(past).chain(own).enumerate() {
            visitor(&name, &mut self.members.iter_mut().map(|member| &mut member.notes[note]));
        }
    }

    fn renew_notes(&mut self, _: &mut [Clock], missing: &[String]) {
        let host = &self.launcher.host;
        for member in self.members.iter_mut().filter(|_| missing.iter().any(|name| name.starts_with(NOTE))) {
            let of_species = sizes(host, &member.history, 0).into_iter().zip(&host.system.equations.species);
            let of_channels =
                of_species.flat_map(|(size, &is_complex)| vec![size; 1 + usize::from(is_complex)]);
            for (own, size) in member.notes[SHARED_NOTES..].chunks_mut(CHANNEL_NOTES.len()).zip(of_channels) {
                (own[UNIT], own[PEAK]) = (size.max(own[FLOOR]).recip(), size.max(own[PEAK]));
            }
        }
    }
}
