//! Orbits as a job's subject.

mod members;
mod span;

use super::report::Concern;
use super::sketch::Sketch;
use super::spec::{Common, OrbitOptions};
use super::subject::{Column, Context, Observation, Subject};
use crate::driver::{Integrator, OrbitOutcome, Run, Snapshots};
use crate::error::Result;
use crate::formula::Formula;
use crate::io::plot::{self, Chart, Scale};
use crate::io::{Timing, push_number, push_text};
use crate::problem::{OrbitProblem, Span, Status, state_names};
use crate::units::{Timeline, Units};
use members::{Members, Source};

pub(super) struct Orbits {
    options: OrbitOptions,
    source: Source,
    potential: Option<Formula>,
    span: Span,
    timeline: Timeline,
}

impl Orbits {
    pub fn new(options: OrbitOptions, common: &Common, context: &mut Context) -> Result<Self> {
        let potential = options
            .potential
            .as_deref()
            .map(Formula::parse)
            .transpose()
            .map_err(|fault| fault.at("--potential"))?;
        let mut source = Source::new(&options, common, potential.as_ref(), context)?;
        if options.elements
            && options.mu.is_none()
            && source.first().is_some_and(|orbit| orbit.mu == 1.0)
            && potential.is_some()
        {
            let advice = "--elements takes mu = 1; if the potential's GM is another, give it as --mu too";
            context.listener.warn(Concern::Option, advice);
        }
        if let Some((units, mu)) = source.units.zip(source.first().map(|orbit| orbit.mu))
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
        Ok(Self { options, source, potential, span, timeline })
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
    ];

    fn describe(&self) -> String {
        let span = match self.span {
            Span::Duration(length) => format!("for {length}"),
            Span::Until(end) => format!("until {end}"),
        };
        let potential =
            self.potential.as_ref().map_or(String::new(), |formula| format!(", in V = {}", formula.text()));
        let notes: String = self.source.notes().iter().map(|note| format!("\n  {note}")).collect();
        format!("{}, {span}{potential}{notes}", self.source.describe())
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

    fn at_least(&self) -> usize {
        self.source.at_least()
    }

    fn largest_tile(&self) -> usize {
        1 << 17
    }

    fn load(&mut self, count: usize) -> Result<(Members, usize)> {
        let members = self.source.load(count)?;
        let count = members.rows.orbits.len();
        Ok((members, count))
    }

    fn loaded(&self) -> f64 {
        self.source.loaded()
    }

    fn skipped_rows(&self) -> usize {
        self.source.skipped_rows
    }

    fn start(
        &self,
        members: &Members,
        integrator: &Integrator,
        snapshots: &Snapshots,
    ) -> Result<Run<OrbitOutcome>> {
        let mut problem = self.source.problem(members);
        (problem.span, problem.potential) = (Some(self.span), self.potential.clone());
        problem = self.options.inner_radius.into_iter().fold(problem, OrbitProblem::inner_radius);
        problem = self.options.outer_radius.into_iter().fold(problem, OrbitProblem::outer_radius);
        integrator
            .start_members(&problem, snapshots)
            .map_err(|fault| self.source.naming_its_member(members, fault))
    }

    fn name(&self, members: &Members, member: usize) -> String {
        self.source.name(members, member).into_owned()
    }

    fn shape(&self) -> Vec<usize> {
        vec![if self.options.elements { 8 } else { 2 * self.source.dimensions() }]
    }

    fn with_values(&self, OrbitOutcome { orbit, .. }: &OrbitOutcome, take: impl FnOnce(&[f64])) {
        if self.options.elements {
            let conic = orbit.elements();
            let (anomaly, passage) =
                (conic.mean_anomaly(orbit.mu), self.timeline.after(orbit.time, -conic.since_pericentre));
            let (a, q, e) = (conic.semi_major_axis(), conic.pericentre, conic.eccentricity);
            return take(&[a, q, e, conic.inclination, conic.node, conic.argument, anomaly, passage]);
        }
        let (mut values, dimensions) = ([0.0; 6], self.source.dimensions());
        values[..3].copy_from_slice(&orbit.position);
        values[dimensions..dimensions + 3].copy_from_slice(&orbit.velocity);
        take(&values[..2 * dimensions]);
    }

    fn csv_header(&self) -> String {
        match self.options.elements {
            true => "name,epoch,a,q,e,i,om,w,ma,tp,energy_error,status".to_owned(),
            false => {
                format!("name,t,{},energy_error,status", state_names(self.source.dimensions()).join(","))
            }
        }
    }

    fn push_csv(&self, members: &Members, member: usize, outcome: &OrbitOutcome, out: &mut Vec<u8>) {
        self.with_values(outcome, |values| {
            out.reserve(26 * (values.len() + 3));
            push_text(out, &self.source.name(members, member));
            for &value in [outcome.orbit.time].iter().chain(values).chain([&outcome.energy_error]) {
                out.push(b',');
                // A parabola has no semi-major axis.
                if !value.is_infinite() {
                    push_number(out, value);
                }
            }
        });
        out.push(b',');
        out.extend_from_slice(outcome.status.as_str().as_bytes());
        out.push(b'\n');
    }

    fn observe(
        &OrbitOutcome { status, steps, rejected, error_estimate, energy_error, .. }: &OrbitOutcome,
    ) -> Observation {
        Observation {
            status,
            steps,
            rejected,
            error_estimate,
            energy_error,
            spectral_tail: None,
            round_off: None,
        }
    }

    fn sketch(&self, sketch: &mut Sketch, place: usize, name: &str, outcome: &OrbitOutcome, _: bool) {
        let OrbitOutcome { orbit, energy_error, status, .. } = outcome;
        if *status != Status::OutsideSpan {
            let second = if self.source.dimensions() == 1 { orbit.velocity[0] } else { orbit.position[1] };
            sketch.add(0, place, name, (orbit.position[0], second));
            sketch.add(1, place, name, (orbit.time, *energy_error));
        }
    }

    fn draw(&self, sketch: &Sketch) -> Result<String> {
        let planar = self.source.dimensions() > 1;
        let mut paths = Chart::new(
            "Orbits",
            ("x", Scale::Linear),
            (if planar { "y" } else { "vx" }, Scale::Linear),
            sketch.panel(0),
        );
        let energy =
            Chart::new("Energy error", ("t", Scale::Linear), ("relative error", Scale::Log), sketch.panel(1));
        // A potential that depends on time has no energy to keep.
        let panels = if energy.curves.iter().all(|curve| curve.points.is_empty()) { 1 } else { 2 };
        paths.to_scale = planar;
        plot::charts(&[paths, energy][..panels])
    }
}
