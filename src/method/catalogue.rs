//! The methods that have names.

use std::sync::{Arc, LazyLock};

use num_complex::Complex64;

use super::definition::{Definition, Form, Method};
use super::families::{self, Fractions};
use super::runge_kutta::NystromPair;
use super::scheme::Recursion;
use super::tableau::{Row, Splitting, Tableau};
use super::{pairs, published};
use crate::error::{Result, bad_input, require};

/// The most kicks in a step. A step must fit one GPU dispatch.
pub(super) const MAX_STAGES: usize = 20_000;

const ADAMS: &str = "adams";

#[derive(Clone, Copy)]
enum Family {
    T,
    R,
    RecursiveR,
    Jump,
    ComplexJump,
}

#[derive(Clone, Copy)]
enum Entry {
    /// Coefficients, the order on orbits, and the order for any two flows.
    Splitting(fn() -> Splitting, u32, u32),
    /// Fractions for Strang steps, and the order.
    Composition(fn() -> Fractions, u32),
    /// A construction and its number of levels.
    OverBase(Family, u32),
    /// Extrapolation of 1, 2, … this many Strang steps.
    Extrapolation(u32),
    Pair(&'static NystromPair),
}

const CATALOGUE: &[(&str, Entry)] = &[
    ("strang", Entry::Splitting(published::strang, 2, 2)),
    ("s4", Entry::Splitting(published::s4, 4, 4)),
    ("t1", Entry::OverBase(Family::T, 1)),
    ("t2", Entry::OverBase(Family::T, 2)),
    ("t3", Entry::OverBase(Family::T, 3)),
    ("t4", Entry::OverBase(Family::T, 4)),
    ("r1", Entry::OverBase(Family::R, 1)),
    ("r2", Entry::OverBase(Family::R, 2)),
    ("r3", Entry::OverBase(Family::R, 3)),
    ("r1-recursive", Entry::OverBase(Family::RecursiveR, 1)),
    ("r2-recursive", Entry::OverBase(Family::RecursiveR, 2)),
    ("r3-recursive", Entry::OverBase(Family::RecursiveR, 3)),
    ("jump1", Entry::OverBase(Family::Jump, 1)),
    ("jump2", Entry::OverBase(Family::Jump, 2)),
    ("jump3", Entry::OverBase(Family::Jump, 3)),
    ("cjump1", Entry::OverBase(Family::ComplexJump, 1)),
    ("cjump2", Entry::OverBase(Family::ComplexJump, 2)),
    ("cjump3", Entry::OverBase(Family::ComplexJump, 3)),
    ("p6s7", Entry::Composition(published::p6s7, 6)),
    ("p8s15", Entry::Composition(published::p8s15, 8)),
    ("sc9", Entry::Composition(published::sc9, 8)),
    ("ss10", Entry::Composition(published::ss10, 10)),
    ("rkn4", Entry::Splitting(published::rkn4, 4, 4)),
    ("rkn6", Entry::Splitting(published::rkn6, 6, 4)),
    ("rkn8", Entry::Splitting(published::rkn8, 8, 4)),
    ("x6", Entry::Extrapolation(3)),
    ("x8", Entry::Extrapolation(4)),
    ("x10", Entry::Extrapolation(5)),
    ("x12", Entry::Extrapolation(6)),
    ("rkn12", Entry::Pair(&pairs::RKN12)),
];

static STRANG: LazyLock<Method> =
    LazyLock::new(|| Definition::splitting("strang", published::strang(), 2, 2).into());
static S4: LazyLock<Method> = LazyLock::new(|| Definition::splitting("s4", published::s4(), 4, 4).into());

/// `t2` over `s4`.
impl Default for Method {
    fn default() -> Self {
        Definition::over_base("t2", Family::T, 2, &S4).into()
    }
}

fn look_up(name: &str) -> Result<(&'static str, Entry)> {
    let found = CATALOGUE.iter().find(|(known, _)| known.eq_ignore_ascii_case(name.trim()));
    found.copied().ok_or_else(|| {
        let known: Vec<&str> = CATALOGUE.iter().map(|&(name, _)| name).collect();
        bad_input!("there is no method `{name}`; choose from {}, or for fields {ADAMS}", known.join(", "))
    })
}

impl Method {
    /// The names of the splitting methods in the catalogue.
    pub fn names() -> impl Iterator<Item = &'static str> {
        CATALOGUE.iter().filter(|(_, entry)| !matches!(entry, Entry::Pair(_))).map(|&(name, _)| name)
    }

    /// The names of its embedded Runge–Kutta pairs, which are for orbits alone.
    pub fn pair_names() -> impl Iterator<Item = &'static str> {
        CATALOGUE.iter().filter(|(_, entry)| matches!(entry, Entry::Pair(_))).map(|&(name, _)| name)
    }

    /// A method of the catalogue. T-methods, R-methods and triple jumps are built on `s4`.
    /// There is also `adams`, for fields alone, which is no splitting and so has no rows.
    pub fn named(name: &str) -> Result<Self> {
        if name.trim().eq_ignore_ascii_case(ADAMS) {
            return Ok(Self::adams());
        }
        let (name, entry) = look_up(name)?;
        let definition = match entry {
            Entry::Splitting(flows, order, general) => Definition::splitting(name, flows(), order, general),
            Entry::Composition(fractions, order) => {
                Definition { base: None, ..Definition::composition(name, &fractions(), order, &STRANG) }
            }
            Entry::OverBase(family, levels) => Definition::over_base(name, family, levels, &S4),
            Entry::Extrapolation(rows) => Definition::extrapolation(name, rows),
            Entry::Pair(pair) => Definition::pair(name, pair),
        };
        Ok(definition.into())
    }

    /// A T-method, R-method or triple jump over any time-symmetric base method.
    pub fn over(name: &str, base: &Method) -> Result<Self> {
        require!(!name.trim().eq_ignore_ascii_case(ADAMS), "`{ADAMS}` takes no base method");
        let (name, Entry::OverBase(family, levels)) = look_up(name)? else {
            return Err(bad_input!(
                "`{name}` takes no base method; only T-methods, R-methods and triple jumps do"
            ));
        };
        base.require_time_symmetric()?;
        Definition::over_base(name, family, levels, base).within_limits()
    }

    pub(crate) fn adams() -> Self {
        // Strang's rows stand in, and never run.
        Definition { palindromic: false, ..Definition::splitting(ADAMS, published::strang(), 9, 9) }.into()
    }

    pub(crate) fn is_adams(&self) -> bool {
        self.name() == ADAMS && !self.0.palindromic && self.0.base.is_none()
    }

    pub(super) fn require_time_symmetric(&self) -> Result<()> {
        require!(
            self.0.palindromic,
            "`{self}` cannot be a base method, as it is not one time-symmetric composition; \
             try s4, strang or rkn4"
        );
        Ok(())
    }

    /// Of a method that is [time-symmetric](Self::require_time_symmetric).
    pub(super) fn first_row(&self) -> &Splitting {
        &self.tableau().expect("a base method has a row").rows[0].flows
    }
}

impl From<Definition> for Method {
    fn from(definition: Definition) -> Self {
        Self(Arc::new(definition))
    }
}

impl Definition {
    /// A palindromic splitting.
    pub(super) fn splitting(name: &str, flows: Splitting, order: u32, general_order: u32) -> Self {
        Self {
            name: name.to_owned(),
            base: None,
            order,
            general_order,
            // Dropping an imaginary part of O(h^(p+1)) spoils the symmetry by its square.
            symmetry_order: (!flows.is_real()).then_some(2 * order + 1),
            depth: 1,
            maps: 1,
            form: Form::Rows(Arc::new(Tableau::single(flows))),
            palindromic: true,
            recursion: None,
        }
    }

    /// A palindromic or symmetric-conjugate composition of `base`.
    pub(super) fn composition(name: &str, fractions: &[Complex64], order: u32, base: &Method) -> Self {
        let flows = base.first_row().compose(fractions);
        let palindromic = fractions.iter().eq(fractions.iter().rev());
        let conjugate_symmetry =
            (!palindromic).then(|| 2 * super::order::leading_imaginary_order(&flows, order) - 1);
        let plain = Self::splitting(name, flows, order, base.general_order_when_raised_to(order));
        Self {
            base: Some(base.to_string()),
            depth: fractions.len(),
            maps: fractions.len(),
            palindromic,
            symmetry_order: conjugate_symmetry.or(plain.symmetry_order),
            ..plain
        }
    }

    fn over_base(name: &str, family: Family, levels: u32, base: &Method) -> Self {
        let raised = base.order() + 2 * levels;
        let gammas = families::gammas(base.order(), levels);
        let mut rows = match family {
            Family::T => families::t_rows(&gammas),
            Family::R | Family::RecursiveR => families::r_rows(&gammas),
            Family::Jump | Family::ComplexJump => {
                let complex = matches!(family, Family::ComplexJump);
                let fractions = families::triple_jump(base.order(), levels, complex);
                return Self::composition(name, &fractions, raised, base);
            }
        };
        let probed = rows.len() / 2;
        // The second half are the conjugates of the first only if the base method is real.
        // Dropping them for a complex one would cost an order.
        if base.is_real() {
            rows.truncate(probed);
        }
        let (depth, weight) = (rows[0].len(), 1.0 / rows.len() as f64);
        let recursion = matches!(family, Family::RecursiveR)
            .then(|| Recursion { base: base.first_row().clone(), gammas });
        let maps = match recursion {
            Some(_) if base.is_real() => depth * depth / 2,
            Some(_) => depth * depth,
            None => depth * rows.len(),
        };
        let rows = rows.iter().enumerate().map(|(index, fractions)| Row {
            flows: base.first_row().compose(fractions),
            weight,
            // The imaginary part of the mean of the first half.
            error_weight: Complex64::new(0.0, if index < probed { -1.0 / probed as f64 } else { 0.0 }),
        });
        let symmetry_order = 2 * base.order() + 3;
        let order = raised.min(symmetry_order);
        let estimate_order = Some(raised.min(order + 1));
        Self {
            name: name.to_owned(),
            base: Some(base.to_string()),
            order,
            general_order: base.general_order_when_raised_to(order),
            symmetry_order: Some(symmetry_order),
            depth: if recursion.is_some() { maps } else { depth },
            maps,
            form: Form::Rows(Arc::new(Tableau { rows: rows.collect(), estimate_order })),
            palindromic: false,
            recursion,
        }
    }

    /// Richardson extrapolation of Strang steps. The same without its first row gives the estimate.
    fn extrapolation(name: &str, rows: u32) -> Self {
        let substeps: Vec<u32> = (1..=rows).collect();
        let weights = families::extrapolation_weights(&substeps);
        let lower = families::extrapolation_weights(&substeps[1..]);
        let lower = [0.0].into_iter().chain(lower);
        let table = substeps.iter().zip(weights).zip(lower).map(|((&count, weight), lower)| Row {
            flows: STRANG.first_row().compose(&vec![f64::from(count).recip().into(); count as usize]),
            weight,
            error_weight: (weight - lower).into(),
        });
        Self {
            name: name.to_owned(),
            base: None,
            order: 2 * rows,
            general_order: 2 * rows,
            symmetry_order: Some(2 * rows + 1),
            depth: rows as usize,
            maps: substeps.iter().sum::<u32>() as usize,
            form: Form::Rows(Arc::new(Tableau { rows: table.collect(), estimate_order: Some(2 * rows - 1) })),
            palindromic: false,
            recursion: None,
        }
    }

    fn pair(name: &str, pair: &NystromPair) -> Self {
        let order = pair.orders[0];
        Self {
            name: name.to_owned(),
            base: None,
            order,
            general_order: 0,
            symmetry_order: Some(order),
            depth: pair.nodes.len(),
            maps: pair.nodes.len(),
            form: Form::Stages(pair.into()),
            palindromic: false,
            recursion: None,
        }
    }

    pub(super) fn within_limits(self) -> Result<Method> {
        let method = Method::from(self);
        require!(
            method.stages() <= MAX_STAGES,
            "`{method}` has {} stages a step and the limit is {MAX_STAGES}; use a shorter base method",
            method.stages()
        );
        Ok(method)
    }
}

impl Method {
    /// Constructions are tuned to the order on orbits, and gain nothing where that does not hold.
    fn general_order_when_raised_to(&self, order: u32) -> u32 {
        if self.general_order() == self.order() { order } else { self.general_order() }
    }
}
