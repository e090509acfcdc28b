//! How well a row's orbit is known: a Gaussian in the row's own variables, and draws from it.

mod correlation;
mod normals;
mod parametrisation;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Orbit;
use crate::error::{Result, bad_input, require};
use crate::model::norm;
use crate::units::Units;
use correlation::Correlations;
use normals::Normals;
pub(crate) use parametrisation::{Anomaly, Apse, Depth, Parametrisation, Size, VARIABLES};

/// A clone is given up after so many draws that make no orbit.
const MOST_DRAWS: usize = 100;
/// The parameter that is the orbit's own GM.
pub(crate) const GRAVITY: &str = "mu";

/// A row's uncertainty, or why it has none. That matters only to a run with clones.
pub(crate) type RowUncertainty = std::result::Result<Uncertainty, Arc<str>>;

/// The mean of an orbit's six variables.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Centre {
    pub form: Parametrisation,
    pub values: [f64; VARIABLES],
    /// It need not be the row's.
    pub epoch: f64,
}

/// Checkpoints and Python's catalogues hold it as JSON, so a new field needs a default.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Uncertainty {
    centre: Centre,
    /// The variables after the orbit's own. Their means are the row's values of them.
    parameters: Arc<[String]>,
    /// A standard deviation for each variable. One is negative where its variable is minus the file's.
    errors: Vec<f64>,
    correlations: Correlations,
    /// A warning for whoever draws from it.
    pub doubt: Option<Arc<str>>,
    /// Of the orbit that it was read with.
    checksum: u32,
}

fn checksum(orbit: &Orbit) -> u32 {
    let numbers = [orbit.position, orbit.velocity, [orbit.time, orbit.mu, 0.0]];
    crc32fast::hash(numbers.map(|part| part.map(f64::to_le_bytes)).as_flattened().as_flattened())
}

impl Centre {
    pub fn of_state(orbit: &Orbit) -> Self {
        let ([x, y, z], [vx, vy, vz]) = (orbit.position, orbit.velocity);
        Self { form: Parametrisation::State, values: [x, y, z, vx, vy, vz], epoch: orbit.time }
    }

    /// Around a centre of this GM.
    pub fn orbit(&self, mu: f64) -> Result<Orbit> {
        self.form.check(self.values)?;
        let orbit = self.form.orbit(self.values, mu).ok_or_else(|| {
            bad_input!("its {} make no orbit", if self.form.is_observed() { "values" } else { "elements" })
        })?;
        Ok(orbit.with_time(self.epoch))
    }
}

impl Uncertainty {
    /// From the entries of a matrix over all variables.
    pub fn of_covariance(
        centre: Centre,
        parameters: Arc<[String]>,
        entry: impl Fn(usize, usize) -> Result<f64>,
    ) -> Result<Self> {
        let count = VARIABLES + parameters.len();
        let errors =
            (0..count).map(|index| entry(index, index).map(f64::sqrt)).collect::<Result<Vec<f64>>>()?;
        require!(
            errors.iter().all(|error| error.is_finite()),
            "its matrix is no covariance, since a variance is negative or not finite"
        );
        for (exact, other) in (0..count)
            .filter(|&one| errors[one] == 0.0)
            .flat_map(|one| (0..count).map(move |other| (one, other)))
        {
            require!(
                entry(exact, other)? == 0.0 && entry(other, exact)? == 0.0,
                "its matrix is no covariance, since a variable with no variance covaries with another"
            );
        }
        let varied = varied(&errors);
        require!(!varied.is_empty(), "all its errors are zero");
        let correlation = |one: usize, other: usize| {
            let (one, other) = (varied[one], varied[other]);
            let [above, below] =
                [entry(one, other)?, entry(other, one)?].map(|value| value / errors[one] / errors[other]);
            require!(
                (above - below).abs() <= correlation::ROUNDING,
                "its matrix is no covariance, since it is not symmetric"
            );
            Ok(0.5 * (above + below))
        };
        let correlations = Correlations::new(varied.len(), correlation)?;
        Ok(Self { centre, parameters, errors, correlations, doubt: None, checksum: 0 })
    }

    /// Ties it to the `orbit` of its row.
    #[must_use]
    pub fn of(self, orbit: &Orbit) -> Self {
        Self { checksum: checksum(orbit), ..self }
    }

    /// Multiplies each error by its factor.
    #[must_use]
    pub fn scaled(mut self, factors: impl IntoIterator<Item = f64>) -> Self {
        self.errors.iter_mut().zip(factors).for_each(|(error, factor)| *error *= factor);
        self
    }

    /// With the orbit's variables in other units. Its epoch is a date.
    #[must_use]
    pub fn converted(mut self, from: Units, to: Units) -> Self {
        for (index, dimension) in self.centre.form.dimensions().into_iter().enumerate() {
            for amount in [&mut self.centre.values[index], &mut self.errors[index]] {
                *amount =
                    dimension.map_or(*amount, |dimension| to.convert(from.of(dimension)).apply(*amount));
            }
        }
        self
    }

    pub fn is_of_star(&self) -> bool {
        self.centre.form.is_observed()
    }

    pub fn epoch(&self) -> f64 {
        self.centre.epoch
    }

    /// Warnings for whoever draws from it. Elements, and any orbit that `is_fitted`, have errors that are tied together.
    pub fn doubts(&self, is_fitted: bool) -> impl Iterator<Item = &str> {
        let is_loose = self.correlations.is_identity()
            && self.errors.iter().take(VARIABLES).filter(|&&error| error != 0.0).count() > 1;
        let loose = "its errors have no correlations, so each is drawn by itself; those of a fitted orbit are strongly correlated, \
                     and without that the clones spread far more widely than the orbit allows";
        self.doubt.as_deref().into_iter().chain(
            (is_loose && !self.is_of_star() && (is_fitted || self.centre.form != Parametrisation::State))
                .then_some(loose),
        )
    }

    /// The names of the variables that are drawn.
    pub fn names(&self) -> Vec<&str> {
        let all: Vec<&str> =
            self.centre.form.names().into_iter().chain(self.parameters.iter().map(String::as_str)).collect();
        varied(&self.errors).into_iter().filter_map(|index| all.get(index).copied()).collect()
    }

    /// Fails if its matrix is no covariance.
    pub fn check(&self) -> Result<()> {
        require!(
            self.errors.len() == VARIABLES + self.parameters.len(),
            "its errors do not match its variables"
        );
        self.correlations.root(varied(&self.errors).len()).map(drop)
    }

    /// For the row of this `name`, which has this `orbit`.
    pub fn sampler(&self, orbit: &Orbit, name: &str, seed: u64) -> Result<CloneSampler> {
        require!(
            self.checksum == checksum(orbit) && self.errors.len() == VARIABLES + self.parameters.len(),
            "its state, time or mu has been changed since its uncertainty was read; give the reader mu and units, \
             and leave the rest as it is"
        );
        let varied = varied(&self.errors);
        let mut factor = self.correlations.root(varied.len())?;
        for (row, &variable) in factor.chunks_mut(varied.len()).zip(&varied) {
            row.iter_mut().for_each(|entry| *entry *= self.errors[variable]);
        }
        Ok(CloneSampler {
            centre: self.centre,
            mu: orbit.mu,
            gravity: self.parameters.iter().position(|name| name == GRAVITY),
            parameters: Arc::clone(&self.parameters),
            varied,
            factor,
            key: Normals::key(seed, name),
        })
    }
}

/// The places of the errors that are not zero.
fn varied(errors: &[f64]) -> Vec<usize> {
    (0..errors.len()).filter(|&index| errors[index] != 0.0).collect()
}

/// Draws the clones of one row: x = mean + F·z, where F·Fᵀ is the covariance and z is standard normal.
pub(crate) struct CloneSampler {
    centre: Centre,
    mu: f64,
    /// The place of the GM among the `parameters`.
    gravity: Option<usize>,
    pub parameters: Arc<[String]>,
    varied: Vec<usize>,
    /// F, by rows, over the `varied` variables.
    factor: Vec<f64>,
    key: u64,
}

/// One clone.
pub(crate) struct Draw {
    pub orbit: Orbit,
    /// What is to be added to each of the sampler's parameters.
    pub offsets: Vec<f64>,
    /// Whether its first draw made no orbit.
    pub is_redrawn: bool,
}

impl CloneSampler {
    /// About how far the clones' states lie apart, relative to their size. `None` if only parameters are drawn.
    pub fn scatter(&self) -> Option<f64> {
        const PAIRS: u64 = 3;
        let apart = |one: [f64; 3], other: [f64; 3]| {
            norm(std::array::from_fn(|axis| one[axis] - other[axis])) / norm(one)
        };
        let of_pair = |pair: u64| {
            let [one, other] = [1, 2].map(|clone| self.draw(2 * pair + clone).ok().map(|draw| draw.orbit));
            Some(apart(one?.position, other?.position).max(apart(one?.velocity, other?.velocity)))
        };
        (self.varied[0] < VARIABLES).then(|| (0..PAIRS).filter_map(of_pair).fold(0.0, f64::max))
    }

    /// Clones count from 1. The Gaussian is cut off where its variables make no orbit.
    pub fn draw(&self, clone: u64) -> Result<Draw> {
        let mut normals = Normals::new(self.key, clone);
        for attempt in 0..MOST_DRAWS {
            let z: Vec<f64> = normals.by_ref().take(self.varied.len()).collect();
            let (mut values, mut offsets) = (self.centre.values, vec![0.0; self.parameters.len()]);
            for (row, &variable) in self.factor.chunks(z.len()).zip(&self.varied) {
                let offset: f64 = row.iter().zip(&z).map(|(entry, z)| entry * z).sum();
                *values.get_mut(variable).unwrap_or_else(|| &mut offsets[variable - VARIABLES]) += offset;
            }
            let mu = self.mu + self.gravity.map_or(0.0, |place| offsets[place]);
            if let Some(orbit) = self.centre.form.orbit(values, mu) {
                return Ok(Draw {
                    orbit: orbit.with_time(self.centre.epoch),
                    offsets,
                    is_redrawn: attempt > 0,
                });
            }
        }
        Err(bad_input!("its errors are so large that {MOST_DRAWS} draws in a row made no orbit"))
    }
}
