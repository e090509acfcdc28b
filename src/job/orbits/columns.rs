//! `--column`: further columns of the states, each a formula.
//!
//! A name in one is the first of these that fits: the state, `r` or `t`; an earlier such column; a parameter or a
//! column of the input; a built-in quantity.

use rayon::prelude::*;

use super::formulas::is_variable;
use super::quantities::{Quantities, Record};
use crate::choice::american;
use crate::error::{Result, require};
use crate::formula::{RealFormula, Scope};
use crate::io::CatalogueReader;
use crate::job::report::{Concern, Listener};
use crate::job::spec::OrbitOptions;
use crate::job::table::{Column, Table};
use crate::job::value::NamedFormula;
use crate::model::{dot, norm};
use crate::problem::{Measure, OUTGASSING, OrbitProblem};
use crate::units::Timeline;

/// The names that need the potential.
const ENERGIES: [&str; 2] = ["potential", "energy"];

struct Compiled {
    formula: RealFormula,
    inputs: Vec<Column<Record>>,
}

/// In the order of a record's `computed` values. The potential comes first, if another needs it.
pub(super) struct Formulas {
    list: Vec<Compiled>,
    timeline: Timeline,
    /// The measures that they need, and whether they need μ.
    pub measures: Vec<Measure>,
    pub uses_elements: bool,
}

/// `is_compiled` if the potential is a formula.
fn built_in(of: &Quantities, is_compiled: bool) -> Vec<Column<Record>> {
    let potential = move |record: &Record| match is_compiled {
        true => record.computed[0],
        false => -record.orbit.mu / norm(record.orbit.position),
    };
    let energy =
        move |record: &Record| 0.5 * dot(record.orbit.velocity, record.orbit.velocity) + potential(record);
    // L = q × v
    let momentum = [("Lx", 1, 2), ("Ly", 2, 0), ("Lz", 0, 1)].map(|(title, j, k)| {
        Column::number(title, move |Record { orbit, .. }: &Record| {
            orbit.position[j] * orbit.velocity[k] - orbit.position[k] * orbit.velocity[j]
        })
    });
    // On the clock of `t`, which in a formula need not be a date.
    let timeline = of.timeline;
    let passage = move |record: &Record| timeline.own(record.orbit.time) - record.conic().since_pericentre;
    let mut all = vec![Column::number(ENERGIES[0], potential), Column::number(ENERGIES[1], energy)];
    all.extend(momentum);
    all.extend(of.elements().into_iter().filter(|element| element.title != "tp"));
    all.push(Column::number("tp", passage));
    all.extend(of.more_of_star());
    all.extend(Measure::ALL.iter().map(|&measure| of.measure(measure)));
    all
}

/// Of any name that is in a [`Scope`] of this problem.
fn parameter(problem: &OrbitProblem, constants: &[(&str, f64)], name: &str, member: usize) -> f64 {
    let given = problem.parameters.position(name).map(|index| problem.parameters.value(index, member));
    let constant = || constants.iter().find(|known| known.0 == name).map(|known| known.1);
    given
        .or_else(|| problem.outgassing(name, Some(member)))
        .or_else(constant)
        .unwrap_or_else(|| problem.gravity(member))
}

/// All that a formula may use beside the state, parameters and earlier formulas, under each spelling.
fn quantities(of: &Quantities, is_compiled: bool, output: &Table<Record>) -> Vec<Column<Record>> {
    let mut all = built_in(of, is_compiled);
    for column in output.columns().iter().filter(|column| column.is_number() && column.title != "epoch") {
        if !is_variable(&column.title) && all.iter().all(|known| known.title != column.title) {
            all.push(column.clone());
        }
    }
    for mut column in all.clone() {
        let spelling = american(&column.title);
        if std::mem::replace(&mut column.title, spelling) != column.title {
            all.push(column);
        }
    }
    all
}

/// Gives a tape these inputs, and the problem's parameters and constants.
fn compile(
    problem: &OrbitProblem,
    inputs: Vec<Column<Record>>,
    build: impl FnOnce(&Scope) -> Result<RealFormula>,
) -> Result<Compiled> {
    let (mut parameters, constants) = (problem.parameters.names(), problem.constants());
    parameters.push("mu");
    let is_read =
        |name: &&str| problem.outgassing(name, None).is_some() && problem.parameters.position(name).is_none();
    parameters.extend(OUTGASSING.into_iter().filter(is_read));
    parameters.extend(constants.iter().map(|constant| constant.0));
    let shared = [problem.parameters.shared(), constants].concat();
    let names: Vec<&str> = inputs.iter().map(|input| input.title.as_str()).collect();
    let formula = build(&Scope { inputs: &names, parameters: &parameters, shared: &shared })?;
    Ok(Compiled { formula, inputs })
}

impl Formulas {
    /// Appends their columns to those of the `output`. The problem has its parameters, but no members yet.
    pub fn new(
        options: &OrbitOptions,
        problem: &OrbitProblem,
        of: &Quantities,
        output: &mut Vec<Column<Record>>,
        listener: &Listener,
        is_option: impl Fn(&str) -> bool,
    ) -> Result<Self> {
        let (state, potential) = (of.state(|record: &Record| &record.orbit), problem.formula_of_force());
        let (mut list, mut earlier) = (Vec::new(), Vec::<Column<Record>>::new());
        let needs_potential = |column: &NamedFormula| ENERGIES.iter().any(|name| column.formula.uses(name));
        if let Some(potential) = potential.filter(|_| options.column.iter().any(needs_potential)) {
            let positions = state[..of.dimensions].to_vec();
            list.push(compile(problem, positions, |scope| RealFormula::of_potential(potential, scope))?);
        }
        let written = Table::new(output.clone());
        let (quantities, mut used) = (quantities(of, potential.is_some(), &written), Vec::new());
        let is_given = |name: &str| problem.parameters.position(name).is_some();
        for NamedFormula { name, formula } in &options.column {
            let warn =
                |message: String| listener.warn(Concern::Option, format!("--column {name}: {message}"));
            require!(
                written.columns().iter().chain(&earlier).all(|column| column.title != *name),
                "--column: the output already has a column `{name}`; choose another name"
            );
            if is_given(name) && formula.text().trim() != name {
                warn("a parameter has that name too, and the output will not hold its value".to_owned());
            }
            let is_used =
                |column: &&Column<Record>| !is_variable(&column.title) && formula.uses(&column.title);
            let mut inputs: Vec<_> = state.iter().chain(earlier.iter().filter(is_used)).cloned().collect();
            for quantity in quantities.iter().filter(is_used) {
                let title = quantity.title.as_str();
                if earlier.iter().any(|column| column.title == title) || is_option(title) {
                    continue;
                }
                if is_given(title) {
                    warn(format!(
                        "`{title}` is the input's column, which stays as it is along the orbit; for the built-in \
                         `{title}`, rename that column"
                    ));
                    continue;
                }
                require!(
                    problem.planets.is_none() || !ENERGIES.contains(&title),
                    "--column {name}: among the planets there is no `{title}`, since relativity and outgassing have \
                     no potential; that of the two-body orbit is {}",
                    if title == "energy" { "-mu/(2*a)" } else { "-mu/r" }
                );
                used.push(title);
                inputs.push(quantity.clone());
            }
            let index = list.len();
            let column = Column::number(name, move |record: &Record| record.computed[index]);
            let same = inputs.iter().find(|input| formula.text().trim() == input.title);
            let column = column.angle(same.is_some_and(|input| input.is_angle));
            earlier.push(
                column
                    .in_unit(same.and_then(|input| input.unit.clone()))
                    .cumulative(inputs.iter().any(|input| input.is_cumulative)),
            );
            let compiled = compile(problem, inputs, |scope| RealFormula::new(formula, potential, scope));
            let is_sky = |title: &str| formula.uses(title) && !is_given(title);
            require!(
                compiled.is_ok()
                    || options.sky
                    || !["ra", "dec", "distance", "pmra", "pmdec", "radial_velocity", "parallax"]
                        .into_iter()
                        .any(is_sky),
                "--column {name}: `ra`, `dec` and `distance` come with --sky, and in galactic units all else that is observed of a star"
            );
            list.push(compiled.map_err(|fault| fault.at(format_args!("--column {name}")))?);
        }
        output.append(&mut earlier);
        Ok(Self {
            list,
            timeline: of.timeline,
            measures: used.iter().flat_map(|title| title.parse()).collect(),
            uses_elements: of.elements().iter().any(|element| used.contains(&element.title.as_str())),
        })
    }

    pub fn is_empty(&self) -> bool {
        self.list.is_empty()
    }

    /// What stays fixed along each member's run.
    pub fn coefficients(&self, problem: &OrbitProblem) -> Vec<Vec<f64>> {
        let constants = problem.constants();
        let of_member = |member: usize| {
            let mut coefficients = Vec::new();
            for Compiled { formula, .. } in &self.list {
                let values =
                    formula.parameters().iter().map(|name| parameter(problem, &constants, name, member));
                formula.push_coefficients(&values.collect::<Vec<f64>>(), &mut coefficients);
            }
            coefficients
        };
        (0..problem.members.len()).into_par_iter().map(of_member).collect()
    }

    /// Fills in the record's `computed` values, from its member's coefficients. Without formulas it has none.
    pub fn compute(&self, record: &mut Record, coefficients: Option<&Vec<f64>>) {
        let Some(mut coefficients) = coefficients.map(Vec::as_slice) else { return };
        let (time, mut values) = (self.timeline.own(record.orbit.time), Vec::new());
        for Compiled { formula, inputs } in &self.list {
            values.clear();
            values.extend(inputs.iter().map(|input| input.value(record)));
            record.computed.push(formula.value(&values, time, coefficients));
            coefficients = &coefficients[formula.slots()..];
        }
    }
}

/// Warns of each column whose title would mislead a run that goes on from this output, as `T` or `px` would.
/// The reader itself is asked, with a row that has the column and one that has not.
pub(super) fn review_titles(options: &OrbitOptions, output: &Table<Record>, listener: &Listener) {
    let mut titles: Vec<String> = output.columns().iter().map(|column| column.title.clone()).collect();
    titles.truncate(titles.len() - options.column.len());
    let usual = titles.len();
    let read = |titles: &[String]| {
        let row =
            (0..titles.len()).map(|column| if column < usual { "0.5" } else { "0.25" }.to_owned()).collect();
        let found = CatalogueReader::new().read_rows([titles.to_vec(), row].into_iter()).ok()?;
        Some((found.orbits, found.names, found.frame, found.origin, found.outgassing))
    };
    for NamedFormula { name, formula } in &options.column {
        let before = read(&titles);
        titles.push(name.clone());
        // `mu=mu` means what the reader takes it for.
        if read(&titles).is_none_or(|after| Some(after) != before && formula.text().trim() != name) {
            let warning = format!(
                "--column {name}: as an input, this output would be misread or refused, since `{name}` has a meaning in a \
                 table of orbits; to go on from it, choose another name"
            );
            listener.warn(Concern::Option, warning);
            titles.pop();
        }
    }
}
