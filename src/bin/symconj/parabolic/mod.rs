//! `symconj parabolic`

mod terms;

use std::ops::Range;
use std::path::PathBuf;

use clap::Args;
use symconj::{FieldOutcome, Grid, Integrator, ParabolicProblem, Run, Snapshots};

use crate::failure::{Ending, Failure, Result, require};
use crate::job::{self, Context, Encoding, Observation, Problem, push_number};
use crate::options::{self, Common, Parameters};
use crate::plot::{self, Chart, HeatMap, Scale, Sketch};
use crate::values;
use terms::Term;

/// Points in all the fields of one tile.
const TILE_POINTS: usize = 1 << 21;
/// A plot shows at most this many points along an axis.
const CURVE_POINTS: usize = 1024;
const MAP_POINTS: usize = 128;

#[derive(Args)]
pub struct Arguments {
    /// Initial fields, as npy or CSV; `-` for standard input
    #[arg(conflicts_with = "initial")]
    file: Option<PathBuf>,
    /// How long to run
    #[arg(long, value_name = "T", default_value = "1", allow_hyphen_values = true)]
    duration: String,
    /// Points along each axis, such as 128, 64x64 or 32x32x32 [default: a file's, or 128]
    #[arg(long, value_name = "N[xN[xN]]")]
    grid: Option<String>,
    /// The period of all axes, or of each, such as 2pi or 2x1 [default: a file's, or 1]
    #[arg(long, value_name = "L", allow_hyphen_values = true)]
    length: Option<String>,
    /// u at time 0: a formula in x, y and z, or a file
    #[arg(long, value_name = "EXPR|FILE", default_value = "sin(2*pi*x)", allow_hyphen_values = true)]
    initial: String,
    /// d: a formula in the parameters, or a file with a value for each member
    #[arg(long, value_name = "EXPR|FILE", default_value = "1", allow_hyphen_values = true)]
    diffusion: String,
    /// V: a formula or a file
    #[arg(long, value_name = "EXPR|FILE", default_value = "8+4*sin(2*pi*x)", allow_hyphen_values = true)]
    potential: String,
    /// W: a formula or a file [default: 0]
    #[arg(long, value_name = "EXPR|FILE", allow_hyphen_values = true)]
    nonlinear: Option<String>,
    /// p: 2 for Fisher–KPP, 3 for Allen–Cahn, at most 16
    #[arg(long, value_name = "P", value_parser = values::count::<u32>, default_value_t = 2, requires = "nonlinear")]
    power: u32,
    #[command(flatten)]
    pub common: Common,
}

struct Fields {
    grid: Grid,
    /// The initial field, V, W and d.
    terms: [Term; 4],
    power: u32,
    duration: f64,
    parameters: Parameters,
    members: usize,
    tile: Range<usize>,
}

pub fn run(arguments: &Arguments, mut context: Context) -> Result<Ending> {
    let common = &arguments.common;
    options::start_threads(common.placement.threads)?;
    let sizes =
        |text: &String| values::axes(text).into_iter().map(values::count).collect::<Result<Vec<usize>>>();
    let shape = arguments.grid.as_ref().map(sizes).transpose();
    let mut shape = shape
        .map_err(|_| Failure::BadInput("--grid takes whole numbers, such as 128 or 64x64".to_owned()))?;
    shape.iter().try_for_each(|shape| Grid::new(shape).map(drop)).map_err(Failure::within("--grid"))?;
    let (inputs, encoding) = (&mut context.inputs, common.encoding.as_deref());
    let initial = match &arguments.file {
        Some(path) => Term::from_file(path, inputs, encoding, &mut shape)?,
        None => Term::new(&arguments.initial, "--initial", inputs, encoding, &mut shape)?,
    };
    let terms = [
        initial,
        Term::new(&arguments.potential, "--potential", inputs, encoding, &mut shape)?,
        Term::new(
            arguments.nonlinear.as_deref().unwrap_or("0"),
            "--nonlinear",
            inputs,
            encoding,
            &mut shape,
        )?,
        Term::new(&arguments.diffusion, "--diffusion", inputs, encoding, &mut None)?
            .with_one_value_a_member()?,
    ];
    let lengths = |text: &String| {
        values::axes(text)
            .into_iter()
            .map(|length| values::number(length, "--length"))
            .collect::<Result<Vec<f64>>>()
    };
    let lengths =
        arguments.length.as_ref().map(lengths).transpose()?.or_else(|| terms.iter().find_map(Term::lengths));
    let grid = Grid::new(&shape.unwrap_or(vec![128]))?.with_lengths(&lengths.unwrap_or(vec![1.0]))?;

    let parameters = Parameters::new(common, &terms.iter().filter_map(Term::formula).collect::<Vec<_>>())?;
    let in_files = terms.iter().map(Term::members).max().unwrap_or(1);
    for term in &terms {
        require!(
            [1, in_files].contains(&term.members()),
            "{term} has {} members, but another file has {in_files}",
            term.members()
        );
    }
    let members = in_files.saturating_mul(parameters.combinations);
    let duration = values::time(&arguments.duration, "--duration", None)?;
    let snapshots = common.snapshots(|text| values::time(text, "--snapshots", None))?;
    let integrator = common.integrator(inputs, None)?.ensemble_size(members);
    job::run(
        Fields { grid, terms, power: arguments.power, duration, parameters, members, tile: 0..0 },
        common,
        context,
        integrator,
        snapshots,
    )
}

impl Problem for Fields {
    type Outcome = FieldOutcome;
    const PLOTS_TRAJECTORIES: bool = false;

    fn describe(&self) -> String {
        let [initial, potential, nonlinear, diffusion] = &self.terms;
        let reaction = if nonlinear.to_string() == "0" {
            String::new()
        } else {
            format!(" + ({nonlinear}) u^{}", self.power)
        };
        let (grid, duration) = (&self.grid, self.duration);
        format!(
            "u_t = ({diffusion}) Δu + ({potential}) u{reaction} from u = {initial}, on {grid} points of period {:?}, to t = {duration}",
            grid.lengths()
        )
    }

    fn largest_tile(&self) -> usize {
        TILE_POINTS.div_ceil(self.grid.points()).min(1 << 16)
    }

    fn shape(&self) -> Vec<usize> {
        self.grid.shape().to_vec()
    }

    fn csv_header(&self) -> String {
        format!("member,t,{},u,status", ["x", "x,y", "x,y,z"][self.grid.shape().len() - 1])
    }

    fn load(&mut self, count: usize) -> Result<usize> {
        self.tile = self.tile.end..self.members.min(self.tile.end + count);
        self.terms
            .iter_mut()
            .try_for_each(|term| term.load(self.tile.clone(), self.parameters.combinations))?;
        Ok(self.tile.len())
    }

    fn loaded(&self) -> f64 {
        self.tile.end as f64 / self.members as f64
    }

    fn start(&self, integrator: &Integrator, snapshots: &Snapshots) -> symconj::Result<Run<FieldOutcome>> {
        let [initial, potential, nonlinear, diffusion] = self.terms.each_ref().map(Term::field);
        let mut problem = ParabolicProblem::new(self.grid.clone(), initial)
            .potential(potential)
            .nonlinear(nonlinear, self.power);
        problem = self
            .parameters
            .shared
            .iter()
            .fold(problem, |problem, (name, value)| problem.parameter(name, *value));
        problem = self
            .parameters
            .swept(self.tile.clone())
            .into_iter()
            .fold(problem, |problem, (name, values)| problem.parameter_per_member(name, values));
        integrator.start_parabolic(&problem.diffusion(diffusion).duration(self.duration), snapshots)
    }

    fn name(&self, member: usize) -> String {
        format!("{}{}", self.tile.start + member, self.parameters.label(self.tile.start + member))
    }

    fn encode(&self, member: usize, outcome: &FieldOutcome, encoding: Encoding, out: &mut Vec<u8>) {
        if encoding == Encoding::Npy {
            out.extend(
                outcome.values.iter().flat_map(|&value| {
                    if outcome.status.is_failure() { f64::NAN } else { value }.to_le_bytes()
                }),
            );
            return;
        }
        let (mut opening, closing) =
            (format!("{},", self.tile.start + member).into_bytes(), format!(",{}\n", outcome.status));
        push_number(&mut opening, outcome.time);
        for (point, value) in outcome.values.iter().enumerate() {
            out.extend_from_slice(&opening);
            for &number in self.grid.coordinates(point)[..self.grid.shape().len()].iter().chain([value]) {
                out.push(b',');
                push_number(out, number);
            }
            out.extend_from_slice(closing.as_bytes());
        }
    }

    fn observe(&self, outcome: &FieldOutcome) -> Observation {
        let &FieldOutcome { status, steps, rejected, error_estimate, spectral_tail, resolved, .. } = outcome;
        Observation {
            status,
            steps,
            rejected,
            error_estimate,
            energy_error: f64::NAN,
            spectral_tail: (!resolved).then_some(spectral_tail),
            round_off: outcome.round_off,
        }
    }

    fn skipped_rows(&self) -> usize {
        0
    }

    /// In 1D, the ends of several members or the history of one. Else the first member's end.
    fn sketch(&self, sketch: &mut Sketch, place: usize, member: usize, outcome: &FieldOutcome, last: bool) {
        let state =
            if outcome.status.is_failure() { format!(" ({})", outcome.status) } else { String::new() };
        match *self.grid.shape() {
            [size] if last || self.members == 1 => {
                let label = if self.members == 1 {
                    format!("t = {}{state}", outcome.time as f32)
                } else {
                    self.name(member) + &state
                };
                let points = (0..size)
                    .step_by(size.div_ceil(CURVE_POINTS))
                    .map(|point| (self.grid.coordinates(point)[0], outcome.values[point]));
                sketch.add_curve(&label, points, last);
            }
            [width, height, ref depth @ ..] if last && place == 0 => {
                let (layers, along) = (depth.first().copied().unwrap_or(1), |size: usize| {
                    (0..size).step_by(size.div_ceil(MAP_POINTS))
                });
                let columns = along(width).map(|x| {
                    along(height).map(|y| outcome.values[(x * height + y) * layers + layers / 2]).collect()
                });
                let slice = if depth.is_empty() {
                    String::new()
                } else {
                    format!(", z = {}", self.grid.coordinates(layers / 2)[2] as f32)
                };
                let title =
                    format!("u of member {} at t = {}{slice}{state}", self.name(member), outcome.time as f32);
                sketch.map = Some(HeatMap {
                    title,
                    lengths: [self.grid.lengths()[0], self.grid.lengths()[1]],
                    columns: columns.collect(),
                });
            }
            _ => {}
        }
    }

    fn draw(&self, sketch: &Sketch) -> Result<String> {
        match &sketch.map {
            Some(map) => plot::heat_map(map),
            None => plot::charts(&[Chart::new(
                "Solution",
                ("x", Scale::Linear),
                ("u", Scale::Linear),
                sketch.panel(0),
            )]),
        }
    }
}
