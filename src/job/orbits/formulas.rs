//! The options that are formulas, and those that ask for events, measures and tangents.

use crate::error::{Result, require};
use crate::formula::Formula;
use crate::job::report::{Concern, Listener};
use crate::job::spec::OrbitOptions;
use crate::problem::{Measure, OUTGASSING, OrbitProblem, state_names};

fn parsed(flag: &str, text: &str) -> Result<Formula> {
    Formula::parse(text).map_err(|fault| fault.at(flag))
}

/// Gives them to a problem that has no members yet.
pub(super) fn add(
    mut problem: OrbitProblem,
    options: &OrbitOptions,
    uses_crossings: bool,
) -> Result<OrbitProblem> {
    problem.potential = options.potential.as_deref().map(|text| parsed("--potential", text)).transpose()?;
    if let Some(speed) = &options.pattern_speed {
        problem = problem.pattern_speed(parsed("--pattern-speed", speed)?);
    }
    for text in &options.stop_at {
        problem = problem.stop_at(parsed("--stop-at", text)?);
    }
    if let Some(text) = &options.section {
        require!(
            options.crossings.is_some() || uses_crossings,
            "--section needs --crossings, the file to list them in, or --plot"
        );
        problem = problem.section(parsed("--section", text)?, options.direction.unwrap_or_default());
    }
    require!(options.crossings.is_none() || options.section.is_some(), "--crossings needs --section");
    for name in options.measure.iter().flat_map(|list| list.items(&[','])) {
        problem =
            problem.measure(name.text()?.trim().parse::<Measure>().map_err(|fault| fault.at("--measure"))?);
    }
    problem = options.inner_radius.into_iter().fold(problem, OrbitProblem::inner_radius);
    problem = options.outer_radius.into_iter().fold(problem, OrbitProblem::outer_radius);
    Ok(if options.jacobian { problem.jacobian() } else { problem })
}

/// Whether a name means the same in every formula, whatever column has it.
pub(super) fn is_variable(name: &str) -> bool {
    state_names(3).contains(&name) || ["r", "t"].contains(&name)
}

/// Those of `--column`, with only the names left that an option or a column of the input may define.
pub(super) fn of_columns(options: &OrbitOptions) -> Vec<Formula> {
    let outgassing = if options.has_planets() { &OUTGASSING[..] } else { &[] };
    let mut known = [state_names(3), &["r", "t"], outgassing].concat();
    let rest = options.column.iter().map(|column| {
        let rest = column.formula.without(&known);
        known.push(&column.name);
        rest
    });
    rest.collect()
}

/// All of the problem's but the potential.
pub(super) fn others(problem: &OrbitProblem) -> impl Iterator<Item = &Formula> {
    problem.pattern_speed.iter().chain(problem.observers.formulas())
}

/// Warns of a formula that may not mean what it seems to.
pub(super) fn review(problem: &OrbitProblem, listener: &Listener) {
    if problem.potential.iter().chain(others(problem)).any(|formula| formula.hides_radius() == Some(true)) {
        listener.warn(Concern::Option, "a named potential keeps its own r, the distance from the origin, and does not see the part called `r`");
    }
}

/// For the summary.
pub(super) fn describe(problem: &OrbitProblem) -> String {
    let potential = problem.potential.iter().map(|formula| format!(", in V = {}", formula.text()));
    let turning = problem.pattern_speed.iter().map(|speed| format!(", turning at {}", speed.text()));
    potential.chain(turning).collect()
}
