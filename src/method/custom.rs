//! A user's own methods, from Rust or from TOML, checked before use.

use num_complex::Complex64;
use serde::Deserialize;

use super::catalogue::MAX_STAGES;
use super::definition::{Definition, Method};
use super::order::{self, MAX_ORDER};
use super::tableau::Splitting;
use crate::error::{Result, bad_input, require};

/// How far a sum may be from 1, or a coefficient from its mirror image.
const SLACK: f64 = 1e-13;

impl Method {
    /// Your own time-symmetric splitting, usable alone or as a base method.
    ///
    /// The lists alternate, and the one that is longer by one starts and ends the step. Each must
    /// sum to 1 and read the same backwards, and the coefficients must reach `order`.
    pub fn splitting(name: &str, order: u32, drifts: &[Complex64], kicks: &[Complex64]) -> Result<Self> {
        require!(
            drifts.len().abs_diff(kicks.len()) == 1,
            "a symmetric splitting has one kick more or fewer than it has drifts, \
             but there are {} kicks and {} drifts",
            kicks.len(),
            drifts.len()
        );
        for (what, list) in [("drifts", drifts), ("kicks", kicks)] {
            require_consistent(what, list)?;
            require_mirrored(what, list, |value| value)?;
        }
        let flows = Splitting::interleave(drifts, kicks);
        let general_order = confirm_order(&flows, order, true)?;
        Definition::splitting(name, flows, order, general_order).within_limits()
    }

    /// Your own composition: `base` applied for each of `weights` times the step, in turn.
    ///
    /// The weights must sum to 1, read the same backwards either as they are or conjugated, and
    /// reach `order`. Only the first kind can in turn be a base method.
    pub fn composition(name: &str, order: u32, weights: &[Complex64], base: &Method) -> Result<Self> {
        base.require_time_symmetric()?;
        require_consistent("weights", weights)?;
        let mut weights = weights.to_vec();
        let palindromic = require_mirrored("weights", &weights, |value| value);
        if palindromic.is_ok() {
            let count = weights.len();
            (0..count / 2).for_each(|index| weights[count - 1 - index] = weights[index]);
        }
        let symmetric = palindromic.is_ok();
        palindromic.or_else(|fault| {
            require_mirrored("weights", &weights, |value| value.conj()).map_err(|_| fault)
        })?;
        require!(
            weights.len() * base.stages() <= 2 * MAX_STAGES,
            "the composition has more than {MAX_STAGES} stages"
        );
        let general_order = confirm_order(&base.first_row().compose(&weights), order, symmetric)?;
        Definition { general_order, ..Definition::composition(name, &weights, order, base) }.within_limits()
    }

    /// Reads a [`splitting`](Self::splitting) or a [`composition`](Self::composition) from TOML.
    ///
    /// ```
    /// let method = symconj::Method::from_toml(
    ///     "name = 'position-verlet'\norder = 2\ndrifts = [0.5, 0.5]\nkicks = [1.0]",
    /// )?;
    /// assert_eq!(symconj::Method::over("t2", &method)?.order(), 6);
    /// # Ok::<(), symconj::Error>(())
    /// ```
    pub fn from_toml(text: &str) -> Result<Self> {
        let file: MethodFile = toml::from_str(text).map_err(|fault| bad_input!("{fault}"))?;
        let name = file.name.as_deref().unwrap_or("custom");
        match (&file.drifts, &file.kicks, &file.weights, &file.base) {
            (Some(drifts), Some(kicks), None, None) => {
                Self::splitting(name, file.order, &numbers(drifts)?, &numbers(kicks)?)
            }
            (None, None, Some(weights), base) => {
                let base = Self::named(base.as_deref().unwrap_or("strang"))?;
                Self::composition(name, file.order, &numbers(weights)?, &base)
            }
            _ => Err(bad_input!("give either `drifts` and `kicks`, or `weights` with an optional `base`")),
        }
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct MethodFile {
    name: Option<String>,
    order: u32,
    drifts: Option<Vec<Number>>,
    kicks: Option<Vec<Number>>,
    weights: Option<Vec<Number>>,
    base: Option<String>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "a coefficient is a number, a pair [re, im] or a string like \"0.5+0.2i\"")]
enum Number {
    Real(f64),
    Pair([f64; 2]),
    Text(String),
}

fn numbers(list: &[Number]) -> Result<Vec<Complex64>> {
    let convert = |number: &Number| match number {
        Number::Real(re) => Ok(Complex64::from(re)),
        Number::Pair([re, im]) => Ok(Complex64::new(*re, *im)),
        Number::Text(text) => {
            (text.replace(' ', "").parse()).map_err(|_| bad_input!("`{text}` is not a number like 0.5+0.2i"))
        }
    };
    list.iter().map(convert).collect()
}

fn require_consistent(what: &str, list: &[Complex64]) -> Result<()> {
    require!(list.len() <= MAX_STAGES, "there are more than {MAX_STAGES} {what}");
    require!(
        list.iter().all(|value| value.is_finite() && *value != Complex64::ZERO),
        "the {what} must be finite and not zero"
    );
    let sum: Complex64 = list.iter().sum();
    require!(
        (sum - 1.0).norm() <= SLACK,
        "the method is not consistent: the {what} sum to {sum}, not 1; \
         list them all, to at least 15 digits"
    );
    Ok(())
}

fn require_mirrored(what: &str, list: &[Complex64], image: fn(Complex64) -> Complex64) -> Result<()> {
    for (index, (&early, &late)) in list.iter().zip(list.iter().rev()).enumerate() {
        require!(
            (image(early) - late).norm() <= SLACK,
            "the method is not symmetric: entry {} of the {what} is {early} but entry {} is {late}",
            index + 1,
            list.len() - index
        );
    }
    Ok(())
}

/// Checks the claimed order on orbits, and returns the order that holds for any two flows.
fn confirm_order(flows: &Splitting, claimed: u32, symmetric: bool) -> Result<u32> {
    require!((2..=MAX_ORDER).contains(&claimed), "the order must be between 2 and {MAX_ORDER}");
    require!(
        !symmetric || claimed.is_multiple_of(2),
        "a time-symmetric method has an even order, not {claimed}"
    );
    // A base method is applied in complex time, so its imaginary error counts too.
    let (on_orbits, general) = order::measure(flows, !symmetric);
    require!(
        on_orbits >= claimed,
        "the coefficients reach order {on_orbits}, not {claimed}; check them for a lost digit or sign"
    );
    Ok(general.min(claimed))
}
