//! Fields as a job's subject.

mod domain;
mod equations;
mod picture;
mod table;
mod terms;

use std::borrow::Cow;
use std::ops::Range;

use super::encoding::Encoding;
use super::parameters::{Assignments, require_rows};
use super::report::{Concern, Results};
use super::sketch::Sketch;
use super::spec::{Common, DomainOptions, EquationOptions, ParabolicOptions};
use super::subject::{Context, Observation, Subject, Tables};
use super::tile_run::{self, BoxedRun};
use super::value::FromValue;
use crate::driver::{FieldOutcome, Integrator, Snapshots, available_memory};
use crate::error::{Result, bad_input, require};
use crate::io::Timing;
use crate::model::fields::{Grid, Walls};
use crate::problem::{ParabolicProblem, PdeProblem};
use equations::Equations;
use picture::FieldPicture;
use terms::{Term, TermReader};

/// Values in all the fields of one tile.
const TILE_POINTS: usize = 1 << 21;
/// On a GPU a tile may take this share of the memory that is available, up to these bytes, at so many for each weighted point.
const SHARE_OF_MEMORY: u64 = 4;
const MOST_TILE_BYTES: u64 = 8 << 30;
const BYTES_A_POINT: usize = 96;

/// What the fields obey.
enum Evolution {
    /// Its terms are the initial field, V, W and d.
    Parabolic { power: u32 },
    /// Its terms are the starts. The text is each equation's split.
    Typed(Box<Equations>, String),
}

pub(super) struct FieldSubject {
    grid: Grid,
    evolution: Evolution,
    terms: Vec<Term>,
    /// Each one's name, and whether it is complex.
    species: Vec<(String, bool)>,
    duration: f64,
    assignments: Assignments,
    members: usize,
    members_loaded: usize,
    tables: Tables<FieldOutcome>,
}

enum TileProblem {
    Parabolic(ParabolicProblem),
    Typed(PdeProblem),
}

/// Those of one tile.
pub(super) struct FieldTile {
    first: usize,
    problem: TileProblem,
}

fn reader<'a>(
    domain: &DomainOptions,
    common: &'a Common,
    context: &'a mut Context,
) -> Result<TermReader<'a>> {
    let sizes = domain
        .grid
        .as_ref()
        .map(|grid| grid.axes().iter().map(usize::from_value).collect::<Result<Vec<_>>>());
    let shape =
        sizes.transpose().map_err(|_| bad_input!("--grid takes whole numbers, such as 128 or 64x64"))?;
    shape.iter().try_for_each(|shape| Grid::new(shape).map(drop)).map_err(|fault| fault.at("--grid"))?;
    Ok(TermReader {
        inputs: &mut context.inputs,
        encoding: common.encoding.as_deref(),
        shape,
        takes_complex: false,
    })
}

impl FieldSubject {
    /// A member's values, weighted by how much its method keeps of each. An Adams step keeps several times as much as a splitting.
    fn weight(&self) -> usize {
        self.tables.states.width() * if matches!(self.evolution, Evolution::Typed(..)) { 4 } else { 1 }
    }

    pub fn parabolic(
        options: &ParabolicOptions,
        domain: &DomainOptions,
        common: &Common,
        context: &mut Context,
    ) -> Result<Self> {
        let mut reader = reader(domain, common, context)?;
        let terms = vec![
            match &options.file {
                Some(path) => reader.file(path)?,
                None => reader.on_grid("--initial", &options.initial, "sin(2*pi*x)")?,
            },
            reader.on_grid("--potential", &options.potential, "8+4*sin(2*pi*x)")?,
            reader.on_grid("--nonlinear", &options.nonlinear, "0")?,
            reader.one_value_a_member("--diffusion", &options.diffusion, "1")?,
        ];
        let grid = Grid::new(&reader.shape.unwrap_or(vec![128]))?;
        Self::new(
            Evolution::Parabolic { power: options.power.unwrap_or(2) },
            terms,
            grid,
            domain,
            common,
            context,
        )
    }

    pub fn typed(
        options: &EquationOptions,
        domain: &DomainOptions,
        common: &Common,
        context: &mut Context,
    ) -> Result<Self> {
        let mut reader = TermReader { takes_complex: true, ..reader(domain, common, context)? };
        let ((equations, terms), walls) =
            (Equations::new(options, &mut reader)?, options.walls.unwrap_or_default());
        // Left to itself, the reader takes a last point that repeats the first for the end of a period.
        require!(
            walls == Walls::Periodic
                || domain.grid.is_some()
                || terms.iter().filter_map(Term::file).all(|file| file.axes.is_none()),
            "between walls, a table needs --grid, with the points on both walls counted"
        );
        let usual = if walls == Walls::Periodic { 128 } else { 129 };
        let grid = Grid::new(&reader.shape.unwrap_or(vec![usual]))?.with_walls(walls)?;
        let mut fields = Self::new(
            Evolution::Typed(Box::new(equations), String::new()),
            terms,
            grid,
            domain,
            common,
            context,
        )?;
        let TileProblem::Typed(problem) = fields.problem(0..0)? else { return Ok(fields) };
        problem.check()?;
        let (compiled, mut text) = (problem.compile()?, String::new());
        for (name, (linear, rest, breaks_parity)) in compiled.names.iter().zip(&compiled.splits) {
            text += &format!("{name}_t = [{linear}] + [{rest}]\n");
            if ["member", "status"].contains(&&**name)
                && Encoding::of(common.output.as_deref()) == Encoding::Csv
            {
                let warning = format!(
                    "in CSV the species `{name}` has the title of another column; give it another name"
                );
                context.listener.warn(Concern::Option, warning);
            }
            if *breaks_parity {
                let leak = match walls {
                    Walls::Neumann => {
                        ". These walls mean no slope, not no flux, so mass flows through them where such a term carries it"
                    }
                    _ => "",
                };
                let warning = format!(
                    "a term of {name}_t breaks the parity of the {walls} walls, so the error in space falls only as a \
                     power of the grid's size, whatever the tolerance; compare with a finer grid{leak}"
                );
                context.listener.warn(Concern::Input, warning);
            }
        }
        if let Evolution::Typed(_, splits) = &mut fields.evolution {
            *splits = text;
        }
        let species: Vec<_> = compiled.names.into_iter().zip(compiled.species).collect();
        Ok(Self { tables: table::tables(&fields.grid, &species, true), species, ..fields })
    }

    fn new(
        evolution: Evolution,
        terms: Vec<Term>,
        grid: Grid,
        domain: &DomainOptions,
        common: &Common,
        context: &Context,
    ) -> Result<Self> {
        let grid = domain::place(grid, domain, &terms, &context.listener)?;
        for (term, file) in terms.iter().filter_map(|term| Some((term, term.file()?))) {
            file.warnings
                .iter()
                .for_each(|warning| context.listener.warn(Concern::Input, format!("{term}: {warning}")));
        }
        let mut formulas: Vec<_> = terms.iter().filter_map(Term::formula).collect();
        if let Evolution::Typed(equations, _) = &evolution {
            formulas.extend(equations.formulas());
        }
        let assignments = Assignments::new(common, &formulas, None, context)?;
        let counts = || {
            terms
                .iter()
                .filter_map(|term| Some((term.file()?.members, term)))
                .map(|(count, term)| (term.to_string(), count))
                .chain(assignments.counts())
        };
        let rows = counts().map(|(_, count)| count).find(|&count| count != 1).unwrap_or(1);
        require_rows(rows, counts())?;
        if rows > 1 && rows == assignments.combinations {
            let warning = format!(
                "each of the {rows} members runs once for each of the {rows} swept values; to go on with a saved \
                 sweep, give each member its own values with `params` in Python"
            );
            context.listener.warn(Concern::Option, warning);
        }
        let duration = domain
            .duration
            .as_ref()
            .map_or(Ok(1.0), |time| time.time(Timing::default()))
            .map_err(|fault| fault.at("--duration"))?;
        let (members, species) =
            (rows.saturating_mul(assignments.combinations), vec![("u".to_owned(), false)]);
        let tables = table::tables(&grid, &species, false);
        Ok(Self {
            grid,
            evolution,
            terms,
            species,
            duration,
            assignments,
            members,
            members_loaded: 0,
            tables,
        })
    }

    fn picture(&self) -> FieldPicture<'_> {
        let Self { grid, species, duration, assignments, members, .. } = self;
        FieldPicture { grid, species, duration: *duration, assignments, members: *members }
    }

    /// That of the first file to name all the rows, with the member's swept values.
    fn given_name(&self, member: usize) -> Option<String> {
        let rows = self.members / self.assignments.combinations;
        let file = self.terms.iter().filter_map(Term::file).find(|file| file.names.len() == rows)?;
        Some(file.names[member / self.assignments.combinations].clone() + &self.assignments.label(member))
    }

    /// `show` writes a term that has this name.
    fn equations(&self, show: fn(&Term, &str) -> String) -> Vec<String> {
        match (&self.evolution, &self.terms[..]) {
            (Evolution::Parabolic { power }, [_, potential, nonlinear, diffusion]) => {
                let (potential, nonlinear, diffusion) = (
                    show(potential, "potential"),
                    show(nonlinear, "nonlinear"),
                    show(diffusion, "diffusion"),
                );
                let reaction = if nonlinear.parse() == Ok(0.0) {
                    String::new()
                } else {
                    format!(" + ({nonlinear}) u^{power}")
                };
                vec![format!("u_t = ({diffusion}) Δu + ({potential}) u{reaction}")]
            }
            (Evolution::Typed(equations, _), _) => equations.texts.clone(),
            _ => Vec::new(),
        }
    }

    fn problem(&mut self, tile: Range<usize>) -> Result<TileProblem> {
        let (repeats, parameters) = (self.assignments.combinations, self.assignments.of(tile.clone()));
        Ok(match &self.evolution {
            Evolution::Parabolic { power } => {
                let [initial, potential, nonlinear, diffusion] =
                    [0, 1, 2, 3].map(|term| self.terms[term].load(tile.clone(), repeats));
                let mut problem = ParabolicProblem::new(self.grid.clone(), initial?)
                    .potential(potential?)
                    .nonlinear(nonlinear?, *power)
                    .diffusion(diffusion?)
                    .duration(self.duration);
                problem.parameters = parameters;
                TileProblem::Parabolic(problem)
            }
            Evolution::Typed(equations, _) => {
                let mut problem = equations.load(&self.grid, &mut self.terms, tile, repeats)?;
                problem.parameters = parameters;
                TileProblem::Typed(problem.duration(self.duration))
            }
        })
    }
}

impl Subject for FieldSubject {
    type Members = FieldTile;
    type Outcome = FieldOutcome;
    type Record = FieldOutcome;
    const PLOTS_TRAJECTORIES: bool = false;

    fn at_least(&self) -> usize {
        self.members
    }

    fn is_interpreted(&self) -> bool {
        self.terms.iter().filter_map(Term::file).any(|file| file.is_interpreted)
    }

    fn describe(&self) -> String {
        let evolution = match &self.evolution {
            Evolution::Parabolic { .. } => {
                format!("{} from u = {},", self.equations(|term, _| term.to_string()).concat(), self.terms[0])
            }
            Evolution::Typed(_, splits) => format!("{splits}as [linear part] + [rest],"),
        };
        let (grid, duration) = (&self.grid, self.duration);
        let is_shifted = grid.origin().iter().any(|&start| start != 0.0);
        let origin = if is_shifted { format!(" from {:?}", grid.origin()) } else { String::new() };
        let extent = match grid.walls() {
            Walls::Periodic => "of period".to_owned(),
            walls => format!("between {walls} walls, of length"),
        };
        format!("{evolution} on {grid} points {extent} {:?}{origin}, to t = {duration}", grid.lengths())
    }

    fn label(&self, results: &mut Results) {
        results.axes =
            (0..self.grid.shape().len()).map(|axis| table::coordinates(&self.grid, axis)).collect();
        results.species = self.species.clone();
        results.equations =
            self.equations(|term, name| term.formula().map_or(name, |it| it.text()).to_owned());
        results.sweeps = self.assignments.swept_values();
    }

    fn largest_tile(&self) -> usize {
        let usual = TILE_POINTS.div_ceil(self.weight()).min(1 << 16);
        // Tiles are equal, and a little larger rather than one more.
        self.members.div_ceil(((self.members + usual / 2) / usual).max(1)).max(1)
    }

    fn largest_tile_on_gpu(&self, _: usize) -> usize {
        let room = (available_memory() / SHARE_OF_MEMORY).min(MOST_TILE_BYTES) as usize;
        (room / (BYTES_A_POINT * self.weight())).max(self.largest_tile())
    }

    fn load(&mut self, count: usize) -> Result<(FieldTile, usize)> {
        let tile = self.members_loaded..self.members.min(self.members_loaded.saturating_add(count));
        let problem = self.problem(tile.clone())?;
        self.members_loaded = tile.end;
        Ok((FieldTile { first: tile.start, problem }, tile.len()))
    }

    fn loaded(&self) -> f64 {
        self.members_loaded as f64 / self.members.max(1) as f64
    }

    fn start(
        &self,
        members: &FieldTile,
        integrator: &Integrator,
        snapshots: &Snapshots,
    ) -> Result<BoxedRun<FieldOutcome, FieldOutcome>> {
        Ok(tile_run::boxed(match &members.problem {
            TileProblem::Parabolic(problem) => integrator.start_parabolic(problem, snapshots)?,
            TileProblem::Typed(problem) => integrator.start_pde(problem, snapshots)?,
        }))
    }

    fn name<'a>(&self, members: &'a FieldTile, member: usize) -> Cow<'a, str> {
        let member = members.first + member;
        self.given_name(member)
            .unwrap_or_else(|| format!("{member}{}", self.assignments.label(member)))
            .into()
    }

    /// A member with no name has its number alone.
    fn name_in_csv<'a>(&self, members: &'a FieldTile, member: usize) -> Cow<'a, str> {
        let member = members.first + member;
        self.given_name(member).unwrap_or_else(|| member.to_string()).into()
    }

    fn tables(&self) -> &Tables<FieldOutcome> {
        &self.tables
    }

    fn with_record<T>(
        &self,
        _: &FieldTile,
        _: usize,
        outcome: &FieldOutcome,
        take: impl FnOnce(&FieldOutcome) -> T,
    ) -> T {
        take(outcome)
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
            caveats: outcome.caveats,
            body: None,
        }
    }

    fn plotted(&self) -> usize {
        self.picture().members_shown()
    }

    fn sketch(&self, sketch: &mut Sketch, _: usize, name: &str, outcome: &FieldOutcome, last: bool) {
        self.picture().add_to(sketch, name, outcome, last);
    }

    fn draw(&self, sketch: &Sketch) -> Result<String> {
        self.picture().draw(sketch)
    }
}
