//! Fields as a job's subject.

mod domain;
mod terms;

use super::parameters::{Assignments, require_rows};
use super::report::Concern;
use super::sketch::Sketch;
use super::spec::{Common, FieldOptions};
use super::subject::{Column, Context, Observation, Subject};
use super::value::FromValue;
use crate::driver::{FieldOutcome, Integrator, Run, Snapshots};
use crate::error::{Result, bad_input};
use crate::io::plot::{self, Chart, HeatMap, Scale};
use crate::io::{Timing, push_number};
use crate::problem::{Grid, ParabolicProblem};
use terms::{Term, TermReader};

/// Points in all the fields of one tile.
const TILE_POINTS: usize = 1 << 21;
/// A plot shows at most this many points along an axis.
const CURVE_POINTS: usize = 1024;
const MAP_POINTS: usize = 512;

pub(super) struct Fields {
    grid: Grid,
    /// The initial field, V, W and d.
    terms: [Term; 4],
    power: u32,
    duration: f64,
    assignments: Assignments,
    members: usize,
    members_loaded: usize,
}

/// Those of one tile.
pub(super) struct Members {
    first: usize,
    problem: ParabolicProblem,
}

impl Fields {
    pub fn new(options: &FieldOptions, common: &Common, context: &mut Context) -> Result<Self> {
        let sizes = options
            .grid
            .as_ref()
            .map(|grid| grid.axes().iter().map(usize::from_value).collect::<Result<Vec<_>>>());
        let shape =
            sizes.transpose().map_err(|_| bad_input!("--grid takes whole numbers, such as 128 or 64x64"))?;
        shape.iter().try_for_each(|shape| Grid::new(shape).map(drop)).map_err(|fault| fault.at("--grid"))?;
        let mut reader =
            TermReader { inputs: &mut context.inputs, encoding: common.encoding.as_deref(), shape };
        let terms = [
            match &options.file {
                Some(path) => reader.file(path)?,
                None => reader.on_grid("--initial", &options.initial, "sin(2*pi*x)")?,
            },
            reader.on_grid("--potential", &options.potential, "8+4*sin(2*pi*x)")?,
            reader.on_grid("--nonlinear", &options.nonlinear, "0")?,
            reader.one_value_a_member("--diffusion", &options.diffusion, "1")?,
        ];
        let grid = domain::place(
            Grid::new(&reader.shape.unwrap_or(vec![128]))?,
            options,
            &terms,
            &context.listener,
        )?;

        for (term, file) in terms.iter().filter_map(|term| Some((term, term.file()?))) {
            file.warnings
                .iter()
                .for_each(|warning| context.listener.warn(Concern::Input, format!("{term}: {warning}")));
        }

        let assignments = Assignments::new(
            common,
            &terms.iter().filter_map(Term::formula).collect::<Vec<_>>(),
            None,
            context,
        )?;
        let counts = || {
            terms
                .iter()
                .filter_map(|term| Some((term.file()?.members, term)))
                .map(|(count, term)| (term.to_string(), count))
                .chain(assignments.counts())
        };
        let rows = counts().map(|(_, count)| count).find(|&count| count != 1).unwrap_or(1);
        require_rows(rows, counts())?;
        let duration = options
            .duration
            .as_ref()
            .map_or(Ok(1.0), |time| time.time(Timing::default()))
            .map_err(|fault| fault.at("--duration"))?;
        let (power, members) = (options.power.unwrap_or(2), rows.saturating_mul(assignments.combinations));
        Ok(Self { grid, terms, power, duration, assignments, members, members_loaded: 0 })
    }
}

impl Subject for Fields {
    type Members = Members;
    type Outcome = FieldOutcome;
    const PLOTS_TRAJECTORIES: bool = false;
    const COLUMNS: &[Column<FieldOutcome>] = &[
        ("times", |outcome| outcome.time),
        ("steps", |outcome| outcome.steps as f64),
        ("error_estimate", |outcome| outcome.error_estimate),
        ("spectral_tail", |outcome| outcome.spectral_tail),
        ("round_off", |outcome| outcome.round_off.unwrap_or(0.0)),
    ];

    fn at_least(&self) -> usize {
        self.members
    }

    fn is_interpreted(&self) -> bool {
        self.terms.iter().filter_map(Term::file).any(|file| file.is_interpreted)
    }

    fn describe(&self) -> String {
        let [initial, potential, nonlinear, diffusion] = &self.terms;
        let reaction = if nonlinear.to_string() == "0" {
            String::new()
        } else {
            format!(" + ({nonlinear}) u^{}", self.power)
        };
        let (grid, duration) = (&self.grid, self.duration);
        let is_shifted = grid.origin().iter().any(|&start| start != 0.0);
        let origin = if is_shifted { format!(" from {:?}", grid.origin()) } else { String::new() };
        format!(
            "u_t = ({diffusion}) Δu + ({potential}) u{reaction} from u = {initial}, on {grid} points of period {:?}{origin}, to t = {duration}",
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

    fn load(&mut self, count: usize) -> Result<(Members, usize)> {
        let tile = self.members_loaded..self.members.min(self.members_loaded.saturating_add(count));
        let [initial, potential, nonlinear, diffusion] =
            self.terms.each_mut().map(|term| term.load(tile.clone(), self.assignments.combinations));
        let mut problem = ParabolicProblem::new(self.grid.clone(), initial?)
            .potential(potential?)
            .nonlinear(nonlinear?, self.power)
            .diffusion(diffusion?)
            .duration(self.duration);
        (problem.parameters, self.members_loaded) = (self.assignments.of(tile.clone()), tile.end);
        Ok((Members { first: tile.start, problem }, tile.len()))
    }

    fn loaded(&self) -> f64 {
        self.members_loaded as f64 / self.members.max(1) as f64
    }

    fn start(
        &self,
        members: &Members,
        integrator: &Integrator,
        snapshots: &Snapshots,
    ) -> Result<Run<FieldOutcome>> {
        integrator.start_parabolic(&members.problem, snapshots)
    }

    fn name(&self, members: &Members, member: usize) -> String {
        format!("{}{}", members.first + member, self.assignments.label(members.first + member))
    }

    fn with_values(&self, outcome: &FieldOutcome, take: impl FnOnce(&[f64])) {
        take(&outcome.values);
    }

    fn push_csv(&self, members: &Members, member: usize, outcome: &FieldOutcome, out: &mut Vec<u8>) {
        let (mut opening, closing) =
            (format!("{},", members.first + member).into_bytes(), format!(",{}\n", outcome.status));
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

    fn observe(outcome: &FieldOutcome) -> Observation {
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

    /// In 1D, the ends of several members or the history of one. Else the first member's end.
    fn sketch(&self, sketch: &mut Sketch, place: usize, name: &str, outcome: &FieldOutcome, last: bool) {
        let state =
            if outcome.status.is_failure() { format!(" ({})", outcome.status) } else { String::new() };
        match *self.grid.shape() {
            [size] if last || self.members == 1 => {
                let label = if self.members == 1 {
                    format!("t = {}{state}", outcome.time as f32)
                } else {
                    format!("{name}{state}")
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
                let title = format!("u of member {name} at t = {}{slice}{state}", outcome.time as f32);
                let extent = |axis: usize| {
                    self.grid.origin()[axis]..self.grid.origin()[axis] + self.grid.lengths()[axis]
                };
                sketch.map = Some(HeatMap::new(title, extent(0), extent(1), columns.collect()));
            }
            _ => {}
        }
    }

    fn draw(&self, sketch: &Sketch) -> Result<String> {
        match &sketch.map {
            Some(map) => plot::heat_maps(std::slice::from_ref(map)),
            None => plot::charts(&[Chart::new(
                "Solution",
                ("x", Scale::Linear),
                ("u", Scale::Linear),
                sketch.panel(0),
            )]),
        }
    }
}
