//! Ensembles of systems of equations that the user types.

use std::sync::Arc;

use super::field::Contents;
use super::parameters::{Parameters, Values};
use super::{Field, ParabolicProblem};
use crate::error::{Result, bad_input, require};
use crate::formula::Formula;
use crate::formula::equation::{Domain, Equations, Sampler, Vocabulary, compile_equations, compile_start};
use crate::model::fields::{Grid, ParabolicMember, PdeMember, Walls};
use crate::tasks::share;

const MAX_SPECIES: usize = 8;
const RESERVED: [&str; 5] = ["x", "y", "z", "t", "pi"];

/// An ensemble of systems of evolution equations on a grid, with up to eight real or complex species.
///
/// ```
/// use symconj::{Formula, Grid, Integrator, PdeProblem};
///
/// let problem = PdeProblem::new(Grid::new(&[32])?)
///     .equation("u_t = 0.01*lap(u) - c*dx(u)")?
///     .initial("u", Formula::parse("sin(2*pi*x)")?)
///     .parameter_per_member("c", [0.25, 0.5])
///     .duration(1.0);
/// let first = &Integrator::new().pde(&problem)?.members[0];
/// assert!((first.values[0] + (-0.04 * std::f64::consts::PI.powi(2)).exp()).abs() < 1e-12);
/// # Ok::<(), symconj::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct PdeProblem {
    pub(crate) grid: Grid,
    pub(crate) rates: Vec<(String, Formula)>,
    /// A species, whether it is only its imaginary part, and that at time 0.
    starts: Vec<(String, bool, Field)>,
    pub(crate) dealias: bool,
    duration: Option<f64>,
    pub(crate) parameters: Parameters,
}

impl PdeProblem {
    /// Add an [`equation`](Self::equation) and an [`initial`](Self::initial) field for each species, and a
    /// [`duration`](Self::duration).
    pub fn new(grid: Grid) -> Self {
        Self {
            grid,
            rates: Vec::new(),
            starts: Vec::new(),
            dealias: false,
            duration: None,
            parameters: Parameters::default(),
        }
    }

    /// Adds a species, as in `u_t = lap(u) - dx(u^2)/2`. The right side may use the species, x, y, z, t, the
    /// parameters and `i`, with `lap`, `dx`, `dy`, `dz`, `conj`, `re`, `im` and `noise` beside the usual functions.
    pub fn equation(mut self, text: &str) -> Result<Self> {
        let form = || bad_input!("write an equation as u_t = …, for a species u, not `{text}`");
        let (left, rate) =
            if text.contains("_t") { Formula::parse_assignment(text)? } else { return Err(form()) };
        require!(
            !left.ends_with("_tt"),
            "an equation has one derivative in time; write u_t = v and v_t = … for u_tt = …"
        );
        let is_name = |name: &&str| {
            !name.is_empty() && name.chars().all(|letter| letter.is_alphanumeric() || letter == '_')
        };
        let name = left.strip_suffix("_t").filter(is_name).ok_or_else(form)?;
        require!(
            !RESERVED.contains(&name),
            "`{name}` already has a meaning in formulas; give the species another name"
        );
        require!(!self.species().contains(&name), "`{name}` has two equations");
        require!(self.rates.len() < MAX_SPECIES, "there can be at most {MAX_SPECIES} species");
        self.rates.push((name.to_owned(), rate));
        Ok(self)
    }

    /// A species at time 0. A formula may be complex.
    pub fn initial(self, species: &str, field: impl Into<Field>) -> Self {
        self.with_start(species, false, field.into())
    }

    /// The imaginary part of a species whose real part is its [`initial`](Self::initial) field.
    pub fn initial_imaginary(self, species: &str, field: impl Into<Field>) -> Self {
        self.with_start(species, true, field.into())
    }

    fn with_start(mut self, species: &str, is_imaginary: bool, field: Field) -> Self {
        self.starts.retain(|known| (&*known.0, known.1) != (species, is_imaginary));
        self.starts.push((species.to_owned(), is_imaginary, field));
        self
    }

    /// Applies the two-thirds rule to whatever is worked out on the grid.
    pub fn dealias(self) -> Self {
        Self { dealias: true, ..self }
    }

    /// How long to run, from time 0.
    pub fn duration(self, duration: f64) -> Self {
        Self { duration: Some(duration), ..self }
    }

    /// Gives a name in the formulas one value for all members.
    pub fn parameter(mut self, name: &str, value: f64) -> Self {
        self.parameters.set(name, Values::Shared(value));
        self
    }

    /// Gives a name in the formulas a value for each member.
    pub fn parameter_per_member(mut self, name: &str, values: impl Into<Vec<f64>>) -> Self {
        self.parameters.set(name, Values::PerMember(values.into()));
        self
    }

    /// In the order of their equations, which is that of the results.
    pub fn species(&self) -> Vec<&str> {
        self.rates.iter().map(|(name, _)| name.as_str()).collect()
    }

    /// Returns the number of members and the duration.
    pub(crate) fn check(&self) -> Result<(usize, f64)> {
        let (duration, species) =
            (self.duration.ok_or_else(|| bad_input!("give a duration"))?, self.species());
        require!(duration.is_finite() && duration >= 0.0, "the duration must be finite, and not negative");
        require!(!species.is_empty(), "give an equation, such as u_t = lap(u)");
        let mut members = self.parameters.members();
        for (name, _, field) in &self.starts {
            require!(species.contains(&&**name), "`{name}` has a start but no equation; add {name}_t = …");
            field.count_members(
                &format!("the start of `{name}`"),
                self.grid.points(),
                &self.grid,
                &mut members,
            )?;
        }
        for name in &species {
            require!(
                self.starts.iter().any(|start| start.0 == *name),
                "`{name}` has an equation but no start; add {name} = …"
            );
        }
        let members = members.unwrap_or(1);
        self.parameters.check(members, &[&RESERVED[..], &species].concat())?;
        Ok((members, duration))
    }

    fn with_vocabulary<T>(&self, work: impl FnOnce(&Vocabulary) -> T) -> T {
        let (species, parameters, shared) =
            (self.species(), self.parameters.names(), self.parameters.shared());
        work(&Vocabulary {
            domain: self.grid.domain(),
            species: &species,
            fields: &[],
            parameters: &parameters,
            shared: &shared,
        })
    }

    /// For each of the starts, its sampler if it is a formula.
    fn compile_starts(&self) -> Result<Vec<Option<Sampler>>> {
        let compile = |(name, _, field): &(String, bool, Field)| match &field.0 {
            Contents::Formula(formula) => {
                let sampler = self.with_vocabulary(|vocabulary| compile_start(formula, vocabulary));
                sampler.map(Some).map_err(|fault| fault.at(format!("the start of `{name}`")))
            }
            _ => Ok(None),
        };
        self.starts.iter().map(compile).collect()
    }

    pub(crate) fn compile(&self) -> Result<Equations> {
        let samplers = self.compile_starts()?;
        let is_complex = |name: &str| {
            let mut own = self.starts.iter().zip(&samplers).filter(|(start, _)| start.0 == name);
            own.any(|(start, sampler)| start.1 || sampler.as_ref().is_some_and(|sampler| sampler.len() == 2))
        };
        let rates: Vec<&Formula> = self.rates.iter().map(|(_, rate)| rate).collect();
        let species = self.species().into_iter().map(is_complex).collect();
        self.with_vocabulary(|vocabulary| compile_equations(&rates, species, vocabulary))
    }

    /// Each member's outputs. Members that have the same share them.
    fn sampled(&self, sampler: &Sampler, members: usize, what: &str) -> Result<Vec<Vec<Arc<[f64]>>>> {
        let varies = |(index, name): (usize, &String)| {
            sampler.needs(index)
                && self.parameters.position(name).is_some_and(|own| self.parameters.varies(own))
        };
        let distinct =
            if sampler.parameters().iter().enumerate().any(varies) { members } else { members.min(1) };
        let sample = |member: usize| {
            let parameters = self.parameters.values(sampler.parameters(), member);
            let outputs =
                sampler.sample(&parameters, &[], self.grid.points(), |point| self.grid.coordinates(point));
            outputs
                .into_iter()
                .map(|values| self.grid.finite(values.into()).map_err(|fault| fault.at(what)))
                .collect()
        };
        let distinct: Vec<Result<Vec<Arc<[f64]>>>> = share(0..distinct, sample);
        Ok(distinct.into_iter().collect::<Result<Vec<_>>>()?.iter().cycle().take(members).cloned().collect())
    }

    /// Each member's start, component by component.
    fn sample_starts(&self, equations: &Equations, members: usize) -> Result<Vec<Vec<Arc<[f64]>>>> {
        let (points, species) = (self.grid.points(), self.species());
        let firsts: Vec<(usize, bool)> = equations.first_channels().collect();
        let mut all = vec![vec![Arc::<[f64]>::from(vec![0.0; points]); equations.channels()]; members];
        for ((name, is_imaginary, field), sampler) in self.starts.iter().zip(self.compile_starts()?) {
            let what = format!("the start of `{name}`");
            let own = match sampler {
                Some(sampler) => {
                    let is_alone =
                        self.starts.iter().filter(|start| start.0 == *name).count() == 1 && !is_imaginary;
                    require!(
                        sampler.len() == 1 || is_alone,
                        "{what} is given in two parts, so each must be real"
                    );
                    self.sampled(&sampler, members, &what)?
                }
                None => {
                    let own = field
                        .sample(&self.grid, &self.parameters, points, members)
                        .map_err(|fault| fault.at(&what))?;
                    own.into_iter().map(|values| vec![values]).collect()
                }
            };
            let first = firsts[species.iter().position(|known| known == name).unwrap_or(0)].0
                + usize::from(*is_imaginary);
            all.iter_mut()
                .zip(own)
                .for_each(|(start, own)| start[first..][..own.len()].clone_from_slice(&own));
        }
        Ok(all)
    }

    pub(crate) fn sample(&self, equations: &Equations, members: usize) -> Result<Vec<PdeMember>> {
        let fixed = self.sampled(&equations.fixed_fields, members, "a term of the equations")?;
        let member = |(member, (start, fixed_fields))| {
            let parameters = self.parameters.values(equations.recipe.parameters(), member);
            checked_member(equations, &parameters, start, fixed_fields, self.grid.shape().len())
        };
        self.sample_starts(equations, members)?.into_iter().zip(fixed).enumerate().map(member).collect()
    }

    /// The same problem but for its dealiasing, if it is of that family.
    pub(crate) fn as_parabolic(&self, equations: &Equations) -> Result<Option<ParabolicProblem>> {
        let (members, duration) = self.check()?;
        let Some(family) = &equations.family else { return Ok(None) };
        let (terms, starts) = (
            self.sampled(&family.terms, members, "a term of the equation")?,
            self.sample_starts(equations, members)?,
        );
        let field = |all: &[Vec<Arc<[f64]>>], term: usize| {
            Field(Contents::Members(all.iter().map(|own| Arc::clone(&own[term])).collect()))
        };
        let diffusions: Vec<f64> = terms.iter().map(|own| own[2][0]).collect();
        require!(diffusions.iter().all(|&diffusion| diffusion >= 0.0), "{}", unbounded(self.species()[0]));
        let problem = ParabolicProblem::new(self.grid.clone(), field(&starts, 0)).potential(field(&terms, 0));
        let problem =
            if family.power > 1 { problem.nonlinear(field(&terms, 1), family.power) } else { problem };
        Ok(Some(problem.diffusion(diffusions).duration(duration)))
    }
}

fn unbounded(species: &str) -> String {
    format!(
        "the linear part of {species}_t grows without bound in k, as diffusion backwards in time does, so there is no \
         stable solution; check the sign of its highest derivative"
    )
}

fn checked_member(
    equations: &Equations,
    parameters: &[f64],
    start: Vec<Arc<[f64]>>,
    fixed_fields: Vec<Arc<[f64]>>,
    dimensions: usize,
) -> Result<PdeMember> {
    let mut coefficients = vec![0.0; equations.slots];
    equations.recipe.coefficients(parameters, 0.0, &mut coefficients);
    require!(
        coefficients.iter().all(|value| value.is_finite()),
        "the parameters make a term of the equations infinite or NaN"
    );
    if let Some(species) = equations.unbounded_species(&coefficients, dimensions) {
        return Err(bad_input!("{}", unbounded(&equations.names[species])));
    }
    Ok(PdeMember { start, fixed_fields, coefficients })
}

impl ParabolicProblem {
    /// The same members as those of a general equation. The mean of V is part of its linear part.
    pub(crate) fn as_equations(&self, members: &[ParabolicMember]) -> Result<(Equations, Vec<PdeMember>)> {
        let reaction = if self.power() > 1 { format!(" + W*u^{}", self.power()) } else { String::new() };
        let rate = Formula::parse(&format!("d*lap(u) + mean*u + V*u{reaction}"))?;
        let (domain, parameters) = (self.grid.domain(), &["d", "mean"]);
        let vocabulary = Vocabulary { domain, species: &["u"], fields: &["V", "W"], parameters, shared: &[] };
        let equations = compile_equations(&[&rate], vec![false], &vocabulary)?;
        let member = |ParabolicMember { values, potential, nonlinear, diffusion, .. }: &ParabolicMember| {
            let mean = potential.iter().sum::<f64>() / potential.len() as f64;
            let ripple: Vec<f64> = potential.iter().map(|value| value - mean).collect();
            let fixed = equations.fixed_fields.sample(
                &[*diffusion, mean],
                &[&ripple, nonlinear],
                values.len(),
                |_| [0.0; 3],
            );
            let (start, fixed) = (vec![values[..].into()], fixed.into_iter().map(Arc::from).collect());
            checked_member(&equations, &[*diffusion, mean], start, fixed, self.grid.shape().len())
        };
        let members = share(members, member).into_iter().collect::<Result<_>>()?;
        Ok((equations, members))
    }
}

impl Grid {
    fn domain(&self) -> Domain<'_> {
        let is_odd = (self.walls() != Walls::Periodic).then_some(self.walls() == Walls::Dirichlet);
        Domain { origin: self.origin(), lengths: self.lengths(), is_odd }
    }
}
