//! The value of an option, and the forms that it may take.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Serialize, Serializer};

use crate::backend::{Backend, Precision, Schedule};
use crate::error::{Result, bad_input, require};
use crate::formula::Formula;
use crate::io::{Timing, is_date, parse_constant, parse_count, parse_date};
use crate::model::fields::Walls;
use crate::model::orbits::Direction;
use crate::problem::Galactocentric;
use crate::problem::planets::site::Site;
use crate::units::{Dimension, Factor, Origin, TimeScale, Unit, Units};

/// The functions whose names hold the x that separates axes.
const NAMES_WITH_X: [&str; 2] = ["exp(", "max("];

/// The value of an option in a [`Spec`](super::Spec).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Value {
    /// For an option that is on or off.
    Flag(bool),
    /// For a number, a count or a time.
    #[serde(serialize_with = "number_or_text")]
    Number(f64),
    /// Whatever the command line takes for that option.
    Text(String),
    /// A file.
    Path(PathBuf),
    /// Snapshots' times, a value for each axis, members' names, or a parameter's name and its value.
    List(Vec<Value>),
    /// Numbers in C order, with the members first.
    Array {
        /// The size along each axis.
        shape: Vec<usize>,
        /// As many as the product of the sizes.
        values: Arc<[f64]>,
    },
}

/// JSON has no infinity.
fn number_or_text<S: Serializer>(number: &f64, out: S) -> Result<S::Ok, S::Error> {
    if number.is_finite() { out.serialize_f64(*number) } else { out.collect_str(number) }
}

macro_rules! value_from {
    ($($kind:ty => $variant:ident),*) => {$(
        impl From<$kind> for Value {
            fn from(value: $kind) -> Self {
                Self::$variant(value.into())
            }
        }
    )*};
}
value_from!(bool => Flag, f64 => Number, i32 => Number, &str => Text, String => Text, &Path => Path, PathBuf => Path, Vec<Value> => List);

impl Value {
    /// A number, or a constant formula such as `2pi/3`.
    pub fn number(&self) -> Result<f64> {
        self.number_in(None)
    }

    /// The same, with the constants of these units.
    pub(super) fn number_in(&self, units: Option<Units>) -> Result<f64> {
        match self {
            Self::Number(number) => Ok(*number),
            Self::Text(text) => text.parse().or_else(|_| parse_constant(text, units)),
            Self::Array { values, .. } if let [number] = values[..] => Ok(number),
            _ => Err(bad_input!("it takes one number")),
        }
    }

    /// The same, if it is whole.
    pub fn count(&self) -> Result<u64> {
        parse_count(&self.text()?)
    }

    /// The Julian date, in TT, of a date such as `2030-01-01T06:00Z` or `MJD62502`.
    pub fn date(&self) -> Result<f64> {
        parse_date(&self.text()?, TimeScale::Tt)
    }

    pub(super) fn time(&self, timing: Timing) -> Result<f64> {
        if let Self::Text(text) = self { timing.parse(text) } else { self.number() }
    }

    /// A number, or one that ends in a unit of this `kind`, which has a `factor` into the usual one.
    fn amount(&self, kind: Dimension, factor: fn(Unit) -> Factor) -> Result<f64> {
        let text = self.text()?;
        let labelled = text.char_indices().find_map(|(at, _)| {
            let amount: f64 = text[..at].trim().parse().ok()?;
            Some(factor(Unit::parse_as(&text[at..], kind).ok()?).apply(amount))
        });
        labelled.map_or_else(|| self.number(), Ok)
    }

    /// In kpc and km/s, unless it ends in another unit of this `kind`.
    fn galactic(&self, kind: Dimension) -> Result<f64> {
        self.amount(kind, |unit| Units::galactic().convert(unit))
    }

    pub(super) fn is_date(&self) -> bool {
        matches!(self, Self::Text(text) if is_date(text))
    }

    pub(super) fn text(&self) -> Result<String> {
        match self {
            Self::Text(text) => Ok(text.clone()),
            Self::Number(number) => Ok(number.to_string()),
            Self::Path(path) if let Some(text) = path.to_str() => Ok(text.to_owned()),
            _ => Err(bad_input!("it takes a number or a text")),
        }
    }

    /// A list's items, or those of a text between `separators` and outside brackets.
    pub(super) fn items(&self, separators: &[char]) -> Vec<Self> {
        match self {
            Self::List(items) => items.clone(),
            Self::Text(text) => split(text, separators).into_iter().map(Self::from).collect(),
            other => vec![other.clone()],
        }
    }

    /// One for each axis, as in `64x64` or `exp(1)x2pi`.
    pub(super) fn axes(&self) -> Vec<Self> {
        self.items(&['x', 'X', '×', ','])
    }

    pub(super) fn arrays(&mut self) -> Vec<(&[usize], &mut Arc<[f64]>)> {
        match self {
            Self::Array { shape, values } => vec![(shape, values)],
            Self::List(items) => items.iter_mut().flat_map(Self::arrays).collect(),
            _ => Vec::new(),
        }
    }
}

fn split<'a>(text: &'a str, separators: &[char]) -> Vec<&'a str> {
    let in_a_name = |index: usize| {
        NAMES_WITH_X
            .iter()
            .any(|name| text.match_indices(name).any(|(at, _)| (at..at + name.len()).contains(&index)))
    };
    let (mut parts, mut start, mut depth) = (Vec::new(), 0, 0);
    for (index, letter) in text.char_indices() {
        depth += i32::from(letter == '(') - i32::from(letter == ')');
        if depth == 0 && separators.contains(&letter) && !in_a_name(index) {
            parts.push(&text[start..index]);
            start = index + letter.len_utf8();
        }
    }
    parts.push(&text[start..]);
    parts
}

/// What a field of a spec holds.
pub(super) trait FromValue: Sized {
    fn from_value(value: &Value) -> Result<Self>;
}

/// On the wall clock.
#[derive(Clone, Copy, Debug)]
pub(super) struct Seconds(pub f64);

#[derive(Clone, Copy, Debug)]
pub(super) struct Degrees(pub f64);

/// The file for a table. With none, which `true` asks for, the table is only kept among a job's results.
#[derive(Clone, Debug)]
pub(super) struct Delivery(pub Option<PathBuf>);

/// Unlike a count, it may be 0.
#[derive(Clone, Copy, Debug)]
pub(super) struct Seed(pub u64);

/// `NAME=VALUE`
#[derive(Clone, Debug)]
pub(super) struct Assignment(pub String, pub Value);

/// `NAME=EXPR`
#[derive(Clone, Debug)]
pub(super) struct NamedFormula {
    pub name: String,
    pub formula: Formula,
}

/// `X,Y`
#[derive(Clone, Debug)]
pub(super) struct TwoNames(pub [String; 2]);

macro_rules! from_value {
    ($($($kind:ty),+ => |$value:ident| $result:expr;)*) => {$($(
        impl FromValue for $kind {
            fn from_value($value: &Value) -> Result<Self> {
                $result
            }
        }
    )+)*};
}

from_value! {
    Value => |value| Ok(value.clone());
    f64 => |value| value.number();
    u64 => |value| value.count();
    u32, usize => |value| Self::try_from(value.count()?).map_err(|_| bad_input!("it is too large"));
    String => |value| value.text();
    Vec<String> => |value| value.items(&[]).iter().map(Value::text).collect();
    Backend, Precision, Schedule, Units, Origin, Direction, Walls => |value| value.text()?.parse();
    PathBuf => |value| if let Value::Path(path) = value { Ok(path.clone()) } else { value.text().map(Self::from) };
    Seed => |value| value.count().map(Self).map_err(|_| bad_input!("it takes a whole number from 0 up"));
    Delivery => |value| match value {
        Value::Flag(true) | Value::Number(1.0) => Ok(Self(None)),
        Value::Flag(false) | Value::Number(_) => Err(bad_input!("it takes a file, or true")),
        _ => PathBuf::from_value(value).map(|path| Self(Some(path))),
    };
    Degrees => |value| value.amount(Dimension::ANGLE, |unit| unit.to(Unit::DEGREE)).map(Self)
        .map_err(|_| bad_input!("it takes degrees, or an angle such as 5arcmin or 30arcsec"));
    Site => |value| value.items(&[]).iter().map(Value::text).collect::<Result<Vec<String>>>()?.join(",").parse();
    Seconds => |value| {
        let seconds = value.number().or_else(|_| value.time(Timing::in_units(Some(Units::TERRESTRIAL))))?;
        require!(seconds > 0.0, "it must be positive");
        Ok(Self(seconds))
    };
    NamedFormula => |value| {
        let Assignment(name, text) = Assignment::from_value(value)?;
        require!(
            name.starts_with(char::is_alphabetic) && name.chars().all(|letter| letter.is_alphanumeric() || letter == '_'),
            "`{name}` is no name; a name starts with a letter, and has only letters, digits and `_`"
        );
        Ok(Self { name, formula: Formula::parse(&text.text()?)? })
    };
    Galactocentric => |value| match &value.items(&[','])[..] {
        [distance, height, vx, vy, vz] => {
            let [distance, height] = [distance, height].map(|item| item.galactic(Dimension::LENGTH));
            let [vx, vy, vz] = [vx, vy, vz].map(|item| item.galactic(Dimension::SPEED));
            let (distance, height) = (distance?, height?);
            require!(
                distance < 100.0 && height.abs() < 1.0,
                "a distance of {distance} and a height of {height} would be kpc; for parsecs, write such as 20.8pc"
            );
            Self::new(distance, height, [vx?, vy?, vz?])
        }
        _ => Err(bad_input!("it takes five numbers, the Sun's distance, height and velocity in kpc and km/s, such as {}", Self::default())),
    };
    TwoNames => |value| match &value.items(&[','])[..] {
        [x, y] => Ok(Self([x.text()?.trim().to_owned(), y.text()?.trim().to_owned()])),
        _ => Err(bad_input!("it takes two columns of the output, such as x,vx")),
    };
    Assignment => |value| match value {
        Value::Text(text) if let Some((name, value)) = text.split_once('=') => Ok(Self(name.trim().to_owned(), value.into())),
        Value::List(items) if let [name, value] = &items[..] => Ok(Self(name.text()?, value.clone())),
        _ => Err(bad_input!("it takes a name, `=` and a value, not `{}`", value.text()?)),
    };
}
