//! Orbits as a job's subject.

mod clones;
mod columns;
mod formulas;
mod galaxy;
mod input;
mod lists;
mod members;
mod observe;
mod outgassing;
mod picture;
mod plan;
mod quantities;
mod solar;
mod span;
mod tables;
mod times;

use std::borrow::Cow;
use std::cell::LazyCell;
use std::sync::Arc;

use super::encoding::Encoding;
use super::report::{Concern, Listener, Results};
use super::sketch::{EndPoint, Sketch};
use super::spec::{Common, OrbitOptions};
use super::statistics::StatisticsPlan;
use super::subject::{Context, Observation, Subject, Tables};
use super::tile_run::{self, BoxedRun};
use super::value::Value;
use crate::driver::{Integrator, OrbitOutcome, RunInfo, Snapshots};
use crate::error::Result;
use crate::io::Timing;
use crate::method::Method;
use crate::problem::{Crossing, Galactocentric, Orbit, OrbitProblem, Reference, Span};
use crate::units::{Timeline, Units};
use clones::Cloning;
use columns::Formulas;
pub use input::gravity;
use members::{Loader, OrbitTile};
pub(super) use observe::PlaceSubject;
use outgassing::Outgassing;
use picture::OrbitPicture;
pub use plan::OrbitPlan;
use quantities::{Quantities, Record};
use times::{List, Times};

pub(super) struct OrbitSubject {
    options: OrbitOptions,
    source: Loader,
    /// With their own `times`, it runs to the last of all.
    span: Span,
    times: Option<Times>,
    timeline: Timeline,
    /// All of the problem but its members and their parameters.
    setting: OrbitProblem,
    /// If the states come from stars, or are seen as such.
    galaxy: Option<Galactocentric>,
    outgassing: Option<Outgassing>,
    formulas: Formulas,
    tables: Tables<Record>,
    picture: OrbitPicture,
}

/// The members of one tile, and each one's coefficients for `--column` if there is any.
pub(super) struct Loaded {
    members: OrbitTile,
    coefficients: Vec<Vec<f64>>,
    own_times: Option<Arc<[List]>>,
}

/// Warns of a μ that is likely a slip. `has_elements` if any are written or used.
fn review_gravity(
    options: &OrbitOptions,
    setting: &OrbitProblem,
    source: &Loader,
    has_elements: bool,
    context: &Context,
) {
    let Some((potential, Orbit { mu, .. })) = setting.potential.as_ref().zip(source.first_orbit) else {
        return;
    };
    if has_elements && options.mu.is_none() && !source.assignments.defines("mu") && mu == 1.0 {
        let user = if options.elements { "--elements" } else { "an element in --column" };
        let advice = format!("{user} takes mu = 1; if the potential's GM is another, give it as --mu too");
        context.listener.warn(Concern::Option, advice);
    }
    let columns = options.column.iter().map(|column| &column.formula);
    if options.mu.is_some()
        && !(has_elements || context.gathers)
        && source.is_state_table()
        && Units::of_gravity(mu).is_none()
        && !formulas::others(setting).chain(columns).chain([potential]).any(|formula| formula.uses("mu"))
    {
        context
            .listener
            .warn(Concern::Option, "--mu means nothing here, since the potential does not use it");
    }
}

impl OrbitSubject {
    pub fn new(mut options: OrbitOptions, common: &Common, context: &mut Context) -> Result<Self> {
        let mut setting = OrbitProblem::new(3, []);
        setting.planets = solar::planets(&options, context)?;
        options.settle(options.file.is_some())?;
        clones::check(&options, common, context)?;
        // A job that is resumed from the command line gathers nothing.
        let uses_crossings = common.plot.is_some() || context.gathers && common.checkpoint.is_none();
        setting = formulas::add(setting, &options, uses_crossings)?;
        formulas::review(&setting, &context.listener);
        if let Some(list) = &options.times {
            times::require_one_pipe(options.file.as_deref(), "--times", list, context)?;
        }
        let mut source = Loader::new(&options, None, common, &setting, context)?;
        if options.leaves_units_open() {
            options.units = source.units;
        }
        if let Some((units, mu)) = source.units.zip(source.first_orbit.map(|orbit| orbit.mu))
            && let Some(usual) =
                Units::of_gravity(mu).filter(|&usual| usual != units && options.units.is_some())
        {
            let advice = format!(
                "mu = {mu} looks as if it is in {}, but is taken to be in {}",
                usual.in_words(),
                units.in_words()
            );
            context.listener.warn(Concern::Option, advice);
        }
        span::require_dates(&options, &mut source, context)?;
        let times = options
            .times
            .as_ref()
            .map(|times| Times::new(times, common, &mut source, context))
            .transpose()?;
        let span = match &times {
            Some(times) => Span::Until(times.range[1]),
            None => span::of(&options, &mut source, context)?,
        };
        let timeline = source
            .units
            .filter(|_| source.has_dates)
            .map_or(Timeline::Own, |units| Timeline::of_dates(units.day()));
        setting.reference = solar::reference(&options, &source, context)?;
        setting.span = times.is_none().then_some(span);
        source.origin = setting.reference.origin;
        let galaxy = galaxy::frame(&options, &source, span, context)?;
        let writes_table =
            common.output.as_deref().map_or(!context.gathers && !options.writes_statistics(), |path| {
                Encoding::of(Some(path)) != Encoding::Npy
            });
        let (nobody, quantities) = (
            source.load(0)?,
            Quantities::new(
                source.dimensions(),
                timeline,
                source.units,
                source.has_dates,
                galaxy.filter(|_| options.sky),
            ),
        );
        let is_option = |name: &str| source.assignments.defines(name);
        let (mut states, problem) =
            (tables::states(&options, &setting, &quantities), source.problem(&nobody, &setting));
        let formulas =
            Formulas::new(&options, &problem, &quantities, &mut states, &context.listener, is_option)?;
        setting = formulas.measures.iter().copied().fold(setting, OrbitProblem::measure);
        review_gravity(&options, &setting, &source, options.elements || formulas.uses_elements, context);
        let mut tables = tables::all(&options, states, &quantities);
        let pictures = (common.plot.is_some(), context.gathers);
        tables.statistics =
            clones::plan(&options, &tables.states, &quantities, source.assignments.combinations, pictures);
        if writes_table {
            columns::review_titles(&options, &tables.states, &context.listener);
        }
        let picture =
            OrbitPicture::new(&options, &setting, &quantities, &tables.states, common.plot.is_some())?;
        let outgassing = Outgassing::new(
            setting.planets.as_ref(),
            is_option,
            writes_table && source.has_outgassing(),
            &context.listener,
        );
        Ok(Self {
            options,
            source,
            span,
            times,
            timeline,
            setting,
            galaxy,
            outgassing,
            formulas,
            tables,
            picture,
        })
    }

    /// Up to so many `members`, as far as what waits for the end of their tile allows.
    fn within_memory(&self, members: usize) -> usize {
        let of_statistics = self.tables.statistics.iter().map(StatisticsPlan::largest_tile);
        self.times.iter().map(Times::largest_tile).chain(of_statistics).fold(members, usize::min)
    }

    /// Finds now what would spoil a place on the sky later.
    fn check_sky(&self, problem: &OrbitProblem, own_times: Option<&[List]>) -> Result<()> {
        if self.options.sky && self.options.is_solar() {
            let ends = problem.members.iter().enumerate().flat_map(|(member, orbit)| {
                let ends = match own_times {
                    Some(lists) => [lists[member].first(), lists[member].last()].map(Option::<&f64>::copied),
                    None => [orbit.time, self.span.length_and_end(orbit.time, self.timeline).1].map(Some),
                };
                ends.into_iter().flatten().map(|time| orbit.with_time(time))
            });
            let by_time = |one: &Orbit, other: &Orbit| one.time.total_cmp(&other.time);
            for orbit in ends.clone().min_by(by_time).into_iter().chain(ends.max_by(by_time)) {
                self.setting.sky(&orbit).map_err(|fault| fault.at("--sky"))?;
            }
        }
        Ok(())
    }
}

impl Subject for OrbitSubject {
    type Members = Loaded;
    type Outcome = OrbitOutcome;
    type Record = Record;
    const PLOTS_TRAJECTORIES: bool = true;

    fn is_far_from_fastest(method: &Method) -> bool {
        method.base() == Some("s4")
    }

    fn describe(&self) -> String {
        let span = match self.span {
            Span::Duration(length) => match &self.options.duration {
                Some(given @ Value::Text(text)) if given.number().is_err() => {
                    format!("for {length} ({text})")
                }
                _ => format!("for {length}"),
            },
            Span::Until(end) if let Some(times) = &self.times => {
                format!("at times from {} to {end}", times.range[0])
            }
            Span::Until(end) => format!("until {end}"),
        };
        let potential = formulas::describe(&self.setting);
        let forces = solar::describe(&self.options, &self.source, &self.setting.reference, self.span);
        let Reference { frame, origin, .. } = &self.setting.reference;
        let sky = match self.galaxy {
            Some(galaxy) => (self.options.sky && !self.source.has_stars()).then(|| galaxy.in_words()),
            None => (self.options.sky && !self.options.has_planets())
                .then(|| format!("for the sky, states are {frame}, from the {origin}")),
        };
        let clones = self.source.cloning.as_ref().and_then(Cloning::describe);
        let of_times = self.times.iter().flat_map(|times| &times.notes);
        let notes: String = self
            .source
            .notes()
            .iter()
            .chain(of_times)
            .chain(&clones)
            .chain(&sky)
            .chain(&forces)
            .map(|note| format!("\n  {note}"))
            .collect();
        format!("{}, {span}{potential}{notes}", self.source.describe())
    }

    fn decisions(&self) -> Option<String> {
        self.outgassing.as_ref()?.describe()
    }

    fn label(&self, results: &mut Results) {
        (results.units, results.has_dates) = (self.source.units, self.source.has_dates);
        results.sweeps = self.source.assignments.swept_values();
    }

    fn metadata(&self) -> Vec<(&'static str, String)> {
        let units = self.source.units.map(|units| ("units", units.to_string()));
        let galaxy = self
            .galaxy
            .into_iter()
            .flat_map(|galaxy| [("frame", "galactocentric".to_owned()), ("sun", galaxy.to_string())]);
        units.into_iter().chain(galaxy).collect()
    }

    fn timing(&self) -> Timing {
        Timing {
            units: self.source.units,
            dates: self.source.has_dates && matches!(self.span, Span::Until(_)),
        }
    }

    fn own_snapshots(&self) -> Option<Snapshots> {
        self.times.as_ref().map(|times| Snapshots::of_ascending([].into(), times.longest))
    }

    fn review(&self, listener: &Listener, info: &RunInfo) -> Result<()> {
        self.source.cloning.iter().for_each(|cloning| cloning.conclude(info));
        self.times.iter().try_for_each(|times| times.lists.review(listener, false))
    }

    fn is_interpreted(&self) -> bool {
        self.source.is_interpreted()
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
        self.within_memory(1 << 17)
    }

    fn largest_tile_on_gpu(&self, capacity: usize) -> usize {
        // Most members then start as others finish, and the device is nearly empty only for a small share of the time.
        const FILLINGS: usize = 8;
        self.within_memory((FILLINGS * capacity).clamp(self.largest_tile(), 1 << 20))
    }

    fn load(&mut self, count: usize) -> Result<(Loaded, usize)> {
        let members = self.source.load(count)?;
        let count = members.orbits.len();
        let problem = LazyCell::new(|| self.source.problem(&members, &self.setting));
        if let Some(outgassing) = self.outgassing.as_mut().filter(|_| self.source.may_outgas()) {
            outgassing.count(&problem);
        }
        let coefficients =
            if self.formulas.is_empty() { Vec::new() } else { self.formulas.coefficients(&problem) };
        drop(problem);
        let own_times = self.times.as_mut().map(|times| times.lists.of_tile(&self.source, &members).into());
        Ok((Loaded { members, coefficients, own_times }, count))
    }

    fn recycle(&self, tile: Loaded) {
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
        Loaded { members, own_times, .. }: &Loaded,
        integrator: &Integrator,
        snapshots: &Snapshots,
    ) -> Result<BoxedRun<OrbitOutcome, Record>> {
        let problem = self.source.problem(members, &self.setting);
        self.check_sky(&problem, own_times.as_deref())?;
        // The job's own only say how far to fill up the lists.
        let own =
            own_times.clone().map(|lists| Snapshots::of_ascending(lists, (snapshots.count() - 1).max(1)));
        integrator
            .start_members(&problem, own.as_ref().unwrap_or(snapshots))
            .map(tile_run::boxed)
            .map_err(|fault| self.source.naming_its_member(members, fault))
    }

    fn name<'a>(&self, tile: &'a Loaded, member: usize) -> Cow<'a, str> {
        self.source.name(&tile.members, member)
    }

    fn group_name(&self, tile: &Loaded, member: usize) -> String {
        self.source.group_name(&tile.members, member)
    }

    fn time(&self, tile: &Loaded, member: usize, snapshots: &Snapshots, index: usize) -> f64 {
        snapshots.time(index, member, self.span, tile.members.orbits[member].time, self.timeline)
    }

    fn closing(&self, tile: &Loaded, ends: &[OrbitOutcome]) -> Result<Vec<Option<usize>>> {
        solar::closing(&self.setting, &tile.members.orbits, ends)
    }

    fn drawn(&self, tile: &Loaded) -> Vec<(String, Vec<f64>)> {
        self.source.drawn(&tile.members, &self.setting)
    }

    fn tables(&self) -> &Tables<Record> {
        &self.tables
    }

    #[inline(always)]
    fn with_record<T>(
        &self,
        tile: &Loaded,
        member: usize,
        outcome: &OrbitOutcome,
        take: impl FnOnce(&Record) -> T,
    ) -> T {
        let mut record = Record::new(outcome.orbit, Some(*outcome));
        if !self.formulas.is_empty() {
            self.formulas.compute(&mut record, tile.coefficients.get(member));
        }
        take(&record)
    }

    fn observe(outcome: &OrbitOutcome) -> Observation {
        outcome.into()
    }

    fn sketch(&self, sketch: &mut Sketch, place: usize, name: &str, record: &Record, _: bool) {
        self.picture.add_to(sketch, place, name, record);
    }

    fn end(&self, member: usize, record: &Record) -> Option<EndPoint> {
        self.picture.end(member, record)
    }

    fn draws_section(&self) -> bool {
        self.picture.has_section()
    }

    fn on_section(&self, tile: &Loaded, crossing: &Crossing) -> (f64, f64) {
        let mut record = Record::new(crossing.orbit, None);
        self.formulas.compute(&mut record, tile.coefficients.get(crossing.member));
        self.picture.on_section(&record)
    }

    fn draw(&self, sketch: &Sketch) -> Result<String> {
        self.picture.draw(sketch)
    }
}
