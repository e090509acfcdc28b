//! `symconj orbits`

mod members;

use std::path::PathBuf;

use clap::Args;
use symconj::internal::{LEAST_JULIAN_DATE, parse_time};
use symconj::{Formula, GM_EARTH, GM_SUN, Integrator, OrbitOutcome, Run, Snapshots, Status};

use crate::failure::{Ending, Failure, Result, require};
use crate::job::{self, Context, Encoding, Observation, Problem, push_number, push_text};
use crate::options::{self, Common, Parameters};
use crate::plot::{self, Chart, Scale, Sketch};
use crate::values;
use members::Members;

#[derive(Args)]
pub struct Arguments {
    /// States or elements: CSV, npy, MPC or Horizons; `-` for standard input. Without it, the paper's orbits
    file: Option<PathBuf>,
    /// Without a file: how many orbits [default: 1, or 100 for a range of eccentricities]
    #[arg(long, value_name = "N", value_parser = values::count::<usize>, conflicts_with = "file")]
    members: Option<usize>,
    /// Without a file: one eccentricity, or a range [default: 0.6, or 0:0.6 for several members]
    #[arg(long, value_name = "LO:HI", conflicts_with = "file", allow_hyphen_values = true)]
    eccentricity: Option<String>,
    /// How long to run each member, such as 20pi, -3.5, 30d or 10y [default without a file: 20pi]
    #[arg(long, value_name = "T", conflicts_with = "until", allow_hyphen_values = true)]
    duration: Option<String>,
    /// Bring every member to this time, Julian date or date (2030-01-01, TT)
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    until: Option<String>,
    /// The centre's GM: a number, sun (au and days) or earth (km and seconds)
    #[arg(long, value_name = "GM", allow_hyphen_values = true)]
    mu: Option<String>,
    /// V(x, y, z, r, t) in place of -mu/r, such as "plummer(1, 0.1) + 0.01*x*cos(t)"
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true)]
    potential: Option<String>,
    /// Stop a member where it comes this near the centre
    #[arg(long, value_name = "R", value_parser = values::real, allow_hyphen_values = true)]
    inner_radius: Option<f64>,
    /// Stop a member where it gets this far from the centre
    #[arg(long, value_name = "R", value_parser = values::real, allow_hyphen_values = true)]
    outer_radius: Option<f64>,
    /// Write osculating elements instead of states
    #[arg(long)]
    elements: bool,
    /// List the rows that cannot be read, and go on without them
    #[arg(long)]
    pub skip_bad_rows: bool,
    #[command(flatten)]
    pub common: Common,
}

struct Orbits<'a> {
    arguments: &'a Arguments,
    members: Members,
    potential: Option<Formula>,
    /// The duration, or with `--until` the end.
    span: f64,
}

pub fn run(arguments: &Arguments, mut context: Context) -> Result<Ending> {
    let common = &arguments.common;
    options::start_threads(common.placement.threads)?;
    let potential = arguments
        .potential
        .as_deref()
        .map(Formula::parse)
        .transpose()
        .map_err(Failure::within("--potential"))?;
    let parameters = Parameters::new(common, &potential.iter().collect::<Vec<_>>())?;
    let mu = arguments.mu.as_deref().map(|text| match text.to_ascii_lowercase().as_str() {
        "sun" => Ok(GM_SUN),
        "earth" => Ok(GM_EARTH),
        _ => values::number(text, "--mu (a number, sun or earth)"),
    });
    let members =
        Members::new(arguments, mu.transpose()?, potential.as_ref(), parameters, &mut context.inputs)?;

    let day = members.units_per_day();
    let julian = members.has_epochs() && members.first().time > LEAST_JULIAN_DATE;
    if arguments.elements && arguments.mu.is_none() && members.first().mu == 1.0 && potential.is_some() {
        say!("warning: --elements takes mu = 1; if the potential's GM is another, give it as --mu too");
    }
    let moment = |text: &str, option: &str| parse_time(text, day, julian).map_err(Failure::within(option));
    let span = match (&arguments.until, &arguments.duration) {
        (Some(until), _) => {
            require!(
                members.has_epochs() || day != Some(1.0),
                "the file gives no epochs, so --until has no start to count from; use --duration"
            );
            let end = moment(until, "--until")?;
            require!(
                !julian || day != Some(1.0) || end > LEAST_JULIAN_DATE,
                "the epochs are Julian dates, but --until {until} looks like a year or an MJD; write a date such as 2030-01-01"
            );
            end
        }
        (None, duration) => {
            require!(duration.is_some() || arguments.file.is_none(), "give --duration or --until");
            values::time(duration.as_deref().unwrap_or("20pi"), "--duration", day)?
        }
    };
    let snapshots = common.snapshots(|text| match arguments.until {
        Some(_) => moment(text, "--snapshots"),
        None => values::time(text, "--snapshots", day),
    })?;
    let integrator = common.integrator(&mut context.inputs, day)?.ensemble_size(members.at_least());
    job::run(Orbits { arguments, members, potential, span }, common, context, integrator, snapshots)
}

impl Orbits<'_> {
    fn values(&self, outcome: &OrbitOutcome) -> ([f64; 8], usize) {
        let (orbit, dimensions) = (&outcome.orbit, self.members.tile.dimensions);
        if self.arguments.elements {
            let conic = orbit.elements();
            let (anomaly, passage) = (conic.mean_anomaly(orbit.mu), orbit.time - conic.since_pericentre);
            return (
                [
                    conic.semi_major_axis(),
                    conic.pericentre,
                    conic.eccentricity,
                    conic.inclination,
                    conic.node,
                    conic.argument,
                    anomaly,
                    passage,
                ],
                8,
            );
        }
        let mut values = [0.0; 8];
        values[..3].copy_from_slice(&orbit.position);
        values[dimensions..dimensions + 3].copy_from_slice(&orbit.velocity);
        (values, 2 * dimensions)
    }
}

impl Problem for Orbits<'_> {
    type Outcome = OrbitOutcome;
    const PLOTS_TRAJECTORIES: bool = true;

    fn describe(&self) -> String {
        let span = if self.arguments.until.is_some() { "until" } else { "for" };
        let potential =
            self.potential.as_ref().map_or(String::new(), |formula| format!(", in V = {}", formula.text()));
        format!("{}, {span} {}{potential}", self.members.describe(), self.span)
    }

    fn largest_tile(&self) -> usize {
        1 << 17
    }

    fn shape(&self) -> Vec<usize> {
        vec![if self.arguments.elements { 8 } else { 2 * self.members.tile.dimensions }]
    }

    fn csv_header(&self) -> String {
        let states = ["t,x,vx", "t,x,y,vx,vy", "t,x,y,z,vx,vy,vz"][self.members.tile.dimensions - 1];
        format!(
            "name,{},energy_error,status",
            if self.arguments.elements { "epoch,a,q,e,i,om,w,ma,tp" } else { states }
        )
    }

    fn load(&mut self, count: usize) -> Result<usize> {
        self.members.load(count)
    }

    fn loaded(&self) -> f64 {
        self.members.loaded()
    }

    fn start(&self, integrator: &Integrator, snapshots: &Snapshots) -> symconj::Result<Run<OrbitOutcome>> {
        let mut problem = self.members.problem();
        problem = if self.arguments.until.is_some() {
            problem.until(self.span)
        } else {
            problem.duration(self.span)
        };
        problem = self.potential.iter().cloned().fold(problem, symconj::OrbitProblem::potential);
        problem = self.arguments.inner_radius.into_iter().fold(problem, symconj::OrbitProblem::inner_radius);
        problem = self.arguments.outer_radius.into_iter().fold(problem, symconj::OrbitProblem::outer_radius);
        integrator.start_orbits(&problem, snapshots)
    }

    fn name(&self, member: usize) -> String {
        self.members.tile.names[member].clone()
    }

    fn encode(&self, member: usize, outcome: &OrbitOutcome, encoding: Encoding, out: &mut Vec<u8>) {
        let (values, count) = self.values(outcome);
        if encoding == Encoding::Npy {
            // An array has no room for a status, and a failed member must not pass for a result.
            out.extend(
                values[..count].iter().flat_map(|&value| {
                    if outcome.status.is_failure() { f64::NAN } else { value }.to_le_bytes()
                }),
            );
            return;
        }
        out.reserve(26 * (count + 3));
        push_text(out, &self.members.tile.names[member]);
        for &value in [outcome.orbit.time].iter().chain(&values[..count]).chain([&outcome.energy_error]) {
            out.push(b',');
            // A parabola has no semi-major axis.
            if !value.is_infinite() {
                push_number(out, value);
            }
        }
        out.push(b',');
        out.extend_from_slice(outcome.status.as_str().as_bytes());
        out.push(b'\n');
    }

    fn observe(
        &self,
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

    fn skipped_rows(&self) -> usize {
        self.members.skipped_rows
    }

    fn sketch(&self, sketch: &mut Sketch, place: usize, member: usize, outcome: &OrbitOutcome, _: bool) {
        let OrbitOutcome { orbit, energy_error, status, .. } = outcome;
        if *status != Status::OutsideSpan {
            let second =
                if self.members.tile.dimensions == 1 { orbit.velocity[0] } else { orbit.position[1] };
            sketch.add(0, place, &self.name(member), (orbit.position[0], second));
            sketch.add(1, place, &self.name(member), (orbit.time, *energy_error));
        }
    }

    fn draw(&self, sketch: &Sketch) -> Result<String> {
        let planar = self.members.tile.dimensions > 1;
        let paths = Chart::new(
            "Orbits",
            ("x", Scale::Linear),
            (if planar { "y" } else { "vx" }, Scale::Linear),
            sketch.panel(0),
        );
        let energy =
            Chart::new("Energy error", ("t", Scale::Linear), ("relative error", Scale::Log), sketch.panel(1));
        // A potential that depends on time has no energy to keep.
        let panels = if energy.curves.iter().all(|curve| curve.points.is_empty()) { 1 } else { 2 };
        plot::charts(&[Chart { to_scale: planar, ..paths }, energy][..panels])
    }
}
