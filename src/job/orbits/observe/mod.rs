//! Places on the sky as a job's subject.
//!
//! Members are integrated to **knots** on a fixed grid of dates, and a place comes from a polynomial **track** through
//! the four nearest. Where a track cannot be trusted, as in a flyby, the member is integrated to the date itself.

mod coverage;
mod dates;
mod knots;
mod magnitudes;
mod picture;
mod programme;
mod run;
mod survey;
mod table;
mod track;
mod visits;

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use super::clones::{self, Cloning};
use super::lists::Lists;
use super::members::{Loader, OrbitTile};
use super::outgassing::Outgassing;
use super::{solar, span, times};
use crate::driver::{Integrator, OrbitOutcome, RunInfo, Snapshots, TOLERANCE_AMONG_PLANETS};
use crate::error::{Result, bad_input, require};
use crate::io::Timing;
use crate::job::encoding::Encoding;
use crate::job::report::{Listener, Results};
use crate::job::sketch::Sketch;
use crate::job::spec::{Common, ObserveOptions, OrbitOptions};
use crate::job::subject::{Context, Observation, Subject, Tables};
use crate::job::tile_run::BoxedRun;
use crate::problem::{OrbitProblem, Span};
use magnitudes::MagnitudeNotes;
use programme::Programme;
use run::{Observing, Target};
use survey::{Prediction, Survey};
use track::Grid;
use visits::Visits;

/// A tile's states at its knots should fit the first on a CPU, and the second on a GPU.
const KNOT_BYTES: [usize; 2] = [48 << 20, 192 << 20];
/// Yet fewer members than this would leave lanes and cores idle, unless they need more than the second.
const LEAST_TILE: usize = 256;

pub(in crate::job) struct PlaceSubject {
    options: OrbitOptions,
    source: Loader,
    /// All of the problem but its members and their parameters.
    setting: OrbitProblem,
    survey: Arc<Survey>,
    /// On each grid.
    programmes: Lists<[Arc<Programme>; Grid::ALL.len()]>,
    /// That which the members' grids are chosen for.
    tolerance: f64,
    /// The most visits and the most knots that a member has.
    longest: usize,
    most_knots: usize,
    outgassing: Option<Outgassing>,
    magnitudes: MagnitudeNotes,
    tables: Tables<Prediction>,
    /// Whether its members are only some of an ensemble's.
    is_part: bool,
}

pub(in crate::job) struct Targets {
    members: OrbitTile,
    targets: Arc<[Target]>,
}

/// Refuses what does not go together.
fn check(options: &OrbitOptions, own: &ObserveOptions, common: &Common, context: &Context) -> Result<()> {
    require!(options.file.is_some() || options.states.is_some(), "give a file of orbits");
    require!(
        Encoding::of(common.output.as_deref()) != Encoding::Npy,
        "places are a table with names and dates, which an npy array cannot hold; write CSV or Parquet"
    );
    for (flag, is_given) in
        [("--pointings", own.pointings.is_some()), ("--brighter-than", own.brighter_than.is_some())]
    {
        require!(
            !is_given || options.summary.is_none(),
            "--summary is of all clones, and {flag} leaves some out; give one of them, and with --clones count each body's rows"
        );
    }
    require!(own.brighter_than.is_none_or(f64::is_finite), "--brighter-than takes a magnitude, such as 24");
    if let Some((flag, list)) = own.list() {
        times::require_one_pipe(options.file.as_deref(), flag, list, context)?;
    }
    clones::check(options, common, context)
}

impl PlaceSubject {
    pub fn new(
        mut options: OrbitOptions,
        own: &ObserveOptions,
        common: &Common,
        context: &mut Context,
    ) -> Result<Self> {
        options.planets = true;
        check(&options, own, common, context)?;
        let mut setting = OrbitProblem::new(3, []);
        setting.planets = solar::planets(&options, context)?;
        options.settle(options.file.is_some())?;
        let ephemeris = Arc::clone(
            setting.planets.as_ref().ok_or_else(|| bad_input!("places need the planets"))?.opened()?,
        );
        let table = dates::read(own, common, &ephemeris, context)?;
        let (visits, paths) = Visits::new(table, own, &ephemeris, &context.listener)?;

        let mut source = Loader::new(&options, Some(&own.magnitudes), common, &setting, context)?;
        span::require_dates(&options, &mut source, context)?;
        setting.reference = solar::reference(&options, &source, context)?;
        source.origin = setting.reference.origin;
        let programme = |own: Range<usize>| {
            Grid::ALL.map(|grid| {
                Arc::new(Programme::new(&visits, own.clone(), grid, &ephemeris, &paths, &setting.reference))
            })
        };
        let programmes = match visits.by_name.is_empty() {
            true => Lists::Shared(programme(0..visits.all.len())),
            false => Lists::by_name(
                visits.by_name.iter().map(|(name, own)| (name.clone(), programme(own.clone()))),
            ),
        };
        let most = |of: fn(&Programme) -> usize| {
            programmes.all().into_iter().flatten().map(|programme| of(programme)).fold(1, usize::max)
        };
        let (longest, most_knots) =
            (most(|programme| programme.visits), most(|programme| programme.knots.len()));
        let faintest = own.brighter_than.unwrap_or(f64::INFINITY);
        let survey = Arc::new(Survey { visits, paths, reference: setting.reference.clone(), faintest });
        Ok(Self {
            outgassing: Outgassing::new(
                setting.planets.as_ref(),
                |name| source.assignments.defines(name),
                false,
                &context.listener,
            ),
            tables: table::all(&options, &survey),
            magnitudes: MagnitudeNotes::default(),
            tolerance: common.tol.unwrap_or(TOLERANCE_AMONG_PLANETS),
            is_part: common.ensemble_size.is_some(),
            options,
            source,
            setting,
            survey,
            programmes,
            longest,
            most_knots,
        })
    }

    /// The members whose knots fit so many `bytes`.
    fn fitting(&self, bytes: usize) -> usize {
        (bytes / ((self.most_knots + 1) * size_of::<OrbitOutcome>())).max(1)
    }
}

impl Subject for PlaceSubject {
    type Members = Targets;
    type Outcome = OrbitOutcome;
    type Record = Prediction;
    const PLOTS_TRAJECTORIES: bool = false;

    fn describe(&self) -> String {
        let Survey { visits, reference, .. } = &*self.survey;
        let forces = solar::describe(&self.options, &self.source, reference, Span::Until(visits.range[1]));
        let clones = self.source.cloning.as_ref().and_then(Cloning::describe);
        let own = [visits.describe()];
        let notes = self.source.notes().iter().chain(&own).chain(&visits.notes).chain(&clones).chain(&forces);
        notes.fold(self.source.describe(), |text, note| text + "\n  " + note)
    }

    fn decisions(&self) -> Option<String> {
        self.outgassing.as_ref()?.describe()
    }

    fn label(&self, results: &mut Results) {
        (results.units, results.has_dates) = (self.source.units, true);
        results.sweeps = self.source.assignments.swept_values();
        results.places.get_or_insert_with(|| self.tables.states.gathered_none());
    }

    fn timing(&self) -> Timing {
        Timing::in_units(self.source.units)
    }

    fn own_snapshots(&self) -> Option<Snapshots> {
        Some(Snapshots::default())
    }

    fn review(&self, listener: &Listener, info: &RunInfo) -> Result<()> {
        self.source.cloning.iter().for_each(|cloning| cloning.conclude(info));
        self.magnitudes.review(listener, self.survey.faintest.is_finite());
        self.programmes.review(listener, self.is_part)
    }

    fn is_interpreted(&self) -> bool {
        true
    }

    fn checksum(&self) -> Option<u32> {
        self.setting.planets.as_ref()?.opened().ok()?.checksum()
    }

    fn at_least(&self) -> usize {
        self.source.at_least()
    }

    fn expected(&self) -> usize {
        self.source.expected()
    }

    fn largest_tile(&self) -> usize {
        self.fitting(KNOT_BYTES[0]).max(LEAST_TILE).min(self.fitting(KNOT_BYTES[1]))
    }

    fn largest_tile_on_gpu(&self, _: usize) -> usize {
        self.fitting(KNOT_BYTES[1])
    }

    fn load(&mut self, count: usize) -> Result<(Targets, usize)> {
        let members = self.source.load(count)?;
        if let Some(outgassing) = self.outgassing.as_mut().filter(|_| self.source.may_outgas()) {
            outgassing.count(&self.source.problem(&members, &self.setting));
        }
        let target = |(member, on_grids): (usize, [Arc<Programme>; _])| {
            let programme = Arc::clone(&on_grids[Grid::suiting(&members.orbits[member], self.tolerance)]);
            let brightness = members.brightness(member);
            if programme.visits > 0 {
                self.magnitudes.add(brightness, || self.source.name(&members, member).into_owned());
            }
            Target { programme, brightness }
        };
        let targets: Arc<[Target]> =
            self.programmes.of_tile(&self.source, &members).into_iter().enumerate().map(target).collect();
        let count = targets.len();
        Ok((Targets { members, targets }, count))
    }

    fn recycle(&self, tile: Targets) {
        self.source.recycle(tile.members);
    }

    fn loaded(&self) -> f64 {
        self.source.loaded()
    }

    fn skipped_rows(&self) -> usize {
        self.source.skipped_rows()
    }

    fn start(
        &self,
        Targets { members, targets }: &Targets,
        integrator: &Integrator,
        _: &Snapshots,
    ) -> Result<BoxedRun<OrbitOutcome, Prediction>> {
        let problem = self.source.problem(members, &self.setting);
        let run = Observing::start(&self.survey, targets, problem, integrator, self.longest);
        Ok(Box::new(run.map_err(|fault| self.source.naming_its_member(members, fault))?))
    }

    fn name<'a>(&self, tile: &'a Targets, member: usize) -> Cow<'a, str> {
        self.source.name(&tile.members, member)
    }

    fn group_name(&self, tile: &Targets, member: usize) -> String {
        self.source.group_name(&tile.members, member)
    }

    fn tables(&self) -> &Tables<Prediction> {
        &self.tables
    }

    /// Its one snapshot only sums a member up, and is at no visit.
    fn with_record<T>(
        &self,
        _: &Targets,
        _: usize,
        end: &OrbitOutcome,
        take: impl FnOnce(&Prediction) -> T,
    ) -> T {
        take(&Prediction::lost(0, end.orbit.time, end.status))
    }

    fn observe(outcome: &OrbitOutcome) -> Observation {
        outcome.into()
    }

    fn sketch_rows(
        &self,
        sketch: &mut Sketch,
        member: usize,
        name: &dyn Fn() -> String,
        rows: &[Prediction],
    ) {
        // A row's clones mostly share one track.
        let clones = self.options.clones.unwrap_or(1);
        picture::add(
            sketch,
            &self.survey.visits,
            member,
            member.is_multiple_of(clones).then_some(member / clones),
            name,
            rows,
        );
    }

    fn draw(&self, sketch: &Sketch) -> Result<String> {
        picture::draw(sketch, &self.survey.visits)
    }
}
