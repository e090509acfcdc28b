//! Orbits as a job's subject.

mod formulas;
mod members;
mod outgassing;
mod picture;
mod solar;
mod span;

use std::path::Path;

use super::output::Encoding;
use super::report::{Concern, Results};
use super::sketch::{End, Sketch};
use super::spec::{Common, OrbitOptions};
use super::subject::{Column, Context, Observation, Subject};
use super::value::Value;
use crate::driver::{Integrator, OrbitOutcome, Run, Snapshots};
use crate::error::Result;
use crate::io::{Timing, push_number, push_text};
use crate::method::Method;
use crate::problem::{Orbit, OrbitProblem, Reference, Span, state_names};
use crate::units::{Timeline, Units};
use members::{Members, Source};
use outgassing::Outgassing;

pub(super) struct Orbits {
    options: OrbitOptions,
    source: Source,
    span: Span,
    timeline: Timeline,
    /// All of the problem but its members and their parameters.
    setting: OrbitProblem,
    outgassing: Option<Outgassing>,
}

impl Orbits {
    pub fn new(mut options: OrbitOptions, common: &Common, context: &mut Context) -> Result<Self> {
        let mut setting = OrbitProblem::new(3, []);
        setting.planets = solar::planets(&options, context)?;
        options.units = options.units.or(options.is_solar().then_some(Units::SOLAR));
        // A job that may be resumed from the command line must have a file for them.
        setting = formulas::add(setting, &options, context.gathers && common.checkpoint.is_none())?;
        formulas::review(&setting, &context.listener);
        options.origin = solar::origin(&options)?;
        let mut source = Source::new(&options, common, &setting, context)?;
        if options.elements
            && options.mu.is_none()
            && !source.assignments.defines("mu")
            && source.first_orbit.is_some_and(|orbit| orbit.mu == 1.0)
            && setting.potential.is_some()
        {
            let advice = "--elements takes mu = 1; if the potential's GM is another, give it as --mu too";
            context.listener.warn(Concern::Option, advice);
        }
        let sets_no_units = |orbit: Orbit| Units::of_gravity(orbit.mu).is_none();
        if options.mu.is_some()
            && !(options.elements || context.gathers)
            && source.is_state_table()
            && source.first_orbit.is_some_and(sets_no_units)
            && setting.potential.is_some()
            && !setting.potential.iter().chain(formulas::others(&setting)).any(|formula| formula.uses("mu"))
        {
            context
                .listener
                .warn(Concern::Option, "--mu means nothing here, since the potential does not use it");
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
        let span = span::of(&options, &mut source, context)?;
        let timeline = source
            .units
            .filter(|_| source.has_dates)
            .map_or(Timeline::Own, |units| Timeline::of_dates(units.day()));
        setting.reference = solar::reference(&options, &source, context)?;
        setting.span = Some(span);
        source.origin = setting.reference.origin;
        let writes_csv = common
            .output
            .as_deref()
            .map_or(!context.gathers, |path| Encoding::of(Some(path)) == Encoding::Csv);
        let is_option = |name: &str| source.assignments.defines(name);
        let outgassing = Outgassing::new(
            setting.planets.as_ref(),
            is_option,
            writes_csv && source.has_outgassing(),
            &context.listener,
        );
        Ok(Self { options, source, span, timeline, setting, outgassing })
    }

    /// Finds now what would spoil a place on the sky later.
    fn check_sky(&self, problem: &OrbitProblem) -> Result<()> {
        if self.options.sky {
            let ends = problem.members.iter().flat_map(|orbit| {
                [*orbit, orbit.with_time(self.span.length_and_end(orbit.time, self.timeline).1)]
            });
            let by_time = |one: &Orbit, other: &Orbit| one.time.total_cmp(&other.time);
            for orbit in ends.clone().min_by(by_time).into_iter().chain(ends.max_by(by_time)) {
                self.setting.sky(&orbit).map_err(|fault| fault.at("--sky"))?;
            }
        }
        Ok(())
    }

    /// The state or the elements, without any place on the sky or measures.
    fn width(&self) -> usize {
        if self.options.elements { 8 } else { 2 * self.source.dimensions() }
    }
}

impl Subject for Orbits {
    type Members = Members;
    type Outcome = OrbitOutcome;
    const PLOTS_TRAJECTORIES: bool = true;
    const COLUMNS: &[Column<OrbitOutcome>] = &[
        ("times", |outcome| outcome.orbit.time),
        ("steps", |outcome| outcome.steps as f64),
        ("error_estimate", |outcome| outcome.error_estimate),
        ("energy_error", |outcome| outcome.energy_error),
        ("mu", |outcome| outcome.orbit.mu),
    ];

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
            Span::Until(end) => format!("until {end}"),
        };
        let potential = formulas::describe(&self.setting);
        let forces = solar::describe(&self.options, &self.source, &self.setting.reference, self.span);
        let Reference { frame, origin, .. } = &self.setting.reference;
        let sky = (self.options.sky && !self.options.has_planets())
            .then(|| format!("for the sky, states are {frame}, from the {origin}"));
        let notes: String =
            self.source.notes().iter().chain(&sky).chain(&forces).map(|note| format!("\n  {note}")).collect();
        format!("{}, {span}{potential}{notes}", self.source.describe())
    }

    fn decisions(&self) -> Option<String> {
        self.outgassing.as_ref()?.describe()
    }

    fn label(&self, results: &mut Results) {
        (results.units, results.has_dates) = (self.source.units, self.source.has_dates);
        results.sweeps = self.source.assignments.swept_values();
    }

    fn timing(&self) -> Timing {
        Timing {
            units: self.source.units,
            dates: self.source.has_dates && matches!(self.span, Span::Until(_)),
        }
    }

    fn is_interpreted(&self) -> bool {
        self.source.is_interpreted()
    }

    fn checksum(&self) -> Option<u32> {
        self.setting.planets.as_ref()?.opened().ok()?.checksum()
    }

    fn approaches_file(&self) -> Option<&Path> {
        self.options.approaches.as_deref()
    }

    fn section(&self) -> Option<(usize, Option<&Path>)> {
        self.options.section.as_ref().map(|_| (self.source.dimensions(), self.options.crossings.as_deref()))
    }

    fn at_least(&self) -> usize {
        self.source.at_least()
    }

    fn largest_tile(&self) -> usize {
        1 << 17
    }

    fn load(&mut self, count: usize) -> Result<(Members, usize)> {
        let members = self.source.load(count)?;
        let count = members.rows.orbits.len();
        if let Some(outgassing) = self.outgassing.as_mut().filter(|_| self.source.may_outgas()) {
            outgassing.count(&self.source.problem(&members, &self.setting));
        }
        Ok((members, count))
    }

    fn loaded(&self) -> f64 {
        self.source.loaded()
    }

    fn skipped_rows(&self) -> usize {
        self.source.skipped_rows()
    }

    fn start(
        &self,
        members: &Members,
        integrator: &Integrator,
        snapshots: &Snapshots,
    ) -> Result<Run<OrbitOutcome>> {
        let problem = self.source.problem(members, &self.setting);
        self.check_sky(&problem)?;
        integrator
            .start_members(&problem, snapshots)
            .map_err(|fault| self.source.naming_its_member(members, fault))
    }

    fn name(&self, members: &Members, member: usize) -> String {
        self.source.name(members, member).into_owned()
    }

    fn shape(&self) -> Vec<usize> {
        vec![self.width() + if self.options.sky { 3 } else { 0 } + self.setting.observers.measures.len()]
    }

    fn with_values(&self, outcome @ OrbitOutcome { orbit, .. }: &OrbitOutcome, take: impl FnOnce(&[f64])) {
        let (mut values, dimensions, mut width) = ([0.0; 16], self.source.dimensions(), self.width());
        if self.options.elements {
            let conic = orbit.elements();
            let (anomaly, passage) =
                (conic.mean_anomaly(orbit.mu), self.timeline.after(orbit.time, -conic.since_pericentre));
            let (a, q, e) = (conic.semi_major_axis(), conic.pericentre, conic.eccentricity);
            values[..8].copy_from_slice(&[
                a,
                q,
                e,
                conic.inclination,
                conic.node,
                conic.argument,
                anomaly,
                passage,
            ]);
        } else {
            values[..3].copy_from_slice(&orbit.position);
            values[dimensions..dimensions + 3].copy_from_slice(&orbit.velocity);
        }
        if self.options.sky {
            // Only a snapshot outside the member's span has none.
            values[width..width + 3].copy_from_slice(&self.setting.sky(orbit).unwrap_or([f64::NAN; 3]));
            width += 3;
        }
        for &measure in &self.setting.observers.measures {
            values[width] = outcome.measure(measure).unwrap_or(f64::NAN);
            width += 1;
        }
        take(&values[..width]);
    }

    fn csv_header(&self) -> String {
        let values = match self.options.elements {
            true => "epoch,a,q,e,i,om,w,ma,tp".to_owned(),
            false => format!("t,{}", state_names(self.source.dimensions()).join(",")),
        };
        let sky = if self.options.sky { ",ra,dec,distance" } else { "" };
        let reference = if self.setting.reference.is_usual() { "" } else { ",frame,origin" };
        let measures: String =
            self.setting.observers.measures.iter().map(|measure| format!(",{measure}")).collect();
        format!("name,{values},energy_error,status{sky}{measures}{reference}")
    }

    fn push_csv(&self, members: &Members, member: usize, outcome: &OrbitOutcome, out: &mut Vec<u8>) {
        let push = |out: &mut Vec<u8>, value: f64| {
            out.push(b',');
            // A parabola has no semi-major axis.
            if !value.is_infinite() {
                push_number(out, value);
            }
        };
        self.with_values(outcome, |values| {
            let (state, extras) = values.split_at(self.width());
            out.reserve(26 * (values.len() + 3));
            push_text(out, &self.source.name(members, member));
            [outcome.orbit.time]
                .iter()
                .chain(state)
                .chain([&outcome.energy_error])
                .for_each(|&value| push(out, value));
            out.push(b',');
            out.extend_from_slice(outcome.status.as_str().as_bytes());
            extras.iter().for_each(|&value| push(out, value));
        });
        // A later run must not take these states for heliocentric and ecliptic ones.
        if let reference @ Reference { frame, origin, .. } = &self.setting.reference
            && !reference.is_usual()
        {
            out.extend_from_slice(format!(",{frame},{origin}").as_bytes());
        }
        out.push(b'\n');
    }

    fn observe(outcome: &OrbitOutcome) -> Observation {
        let &OrbitOutcome { status, steps, rejected, error_estimate, energy_error, caveats, .. } = outcome;
        Observation {
            status,
            steps,
            rejected,
            error_estimate,
            energy_error,
            spectral_tail: None,
            round_off: None,
            caveats,
            body: outcome.body(),
        }
    }

    fn sketch(&self, sketch: &mut Sketch, place: usize, name: &str, outcome: &OrbitOutcome, _: bool) {
        self.add_to(sketch, place, name, outcome);
    }

    fn end(&self, member: usize, outcome: &OrbitOutcome) -> Option<End> {
        self.end_to_show(member, outcome)
    }

    fn draw(&self, sketch: &Sketch) -> Result<String> {
        self.picture(sketch)
    }
}
