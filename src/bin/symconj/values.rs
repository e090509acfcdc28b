//! The forms that a number on the command line may take. Every numeric option goes through these.

use symconj::internal::{parse_constant, parse_count, parse_time};

use crate::failure::{Failure, Result};

/// The functions whose names hold the x that separates axes.
const NAMES_WITH_X: [&str; 2] = ["exp(", "max("];

pub fn number(text: &str, option: &str) -> Result<f64> {
    parse_constant(text).map_err(Failure::within(option))
}

/// A length of time. `day` is how many of the problem's units make a day, if that is known.
pub fn time(text: &str, option: &str, day: Option<f64>) -> Result<f64> {
    parse_time(text, day, false).map_err(Failure::within(option))
}

/// `inf` and `nan` pass, for the library to say what is wrong with them.
pub fn real(text: &str) -> Result<f64> {
    Ok(text.parse().or_else(|_| parse_constant(text))?)
}

/// A time on the wall clock, or `inf`.
pub fn seconds(text: &str) -> Result<f64> {
    Ok(text.parse().or_else(|_| parse_time(text, Some(86_400.0), false))?)
}

pub fn count<T: TryFrom<u64>>(text: &str) -> Result<T> {
    parse_count(text)?.try_into().map_err(|_| Failure::BadInput(format!("`{text}` is too large")))
}

/// The items of a list such as `1,min(2,3)`.
pub fn items(text: &str) -> Vec<&str> {
    split(text, &[','])
}

/// The value for each axis in a list such as `64x64` or `exp(1)x2pi`.
pub fn axes(text: &str) -> Vec<&str> {
    split(text, &['x', 'X', '×', ','])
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
