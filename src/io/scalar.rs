//! Numbers as people write them.

use crate::error::{Result, bad_input, require};
use crate::formula::Formula;
use crate::units::Units;

/// Takes Fortran's 1.0D-3 and the typographic minus too. May give NaN or infinity.
pub(super) fn try_number(text: &str, decimal_comma: bool) -> Option<f64> {
    let text = text.trim();
    if decimal_comma && text.contains('.') {
        return None;
    }
    fast_float2::parse(text).ok().or_else(|| {
        let plain = text.chars().map(|letter| match letter {
            'D' | 'd' => 'e',
            '−' => '-',
            ',' if decimal_comma => '.',
            other => other,
        });
        fast_float2::parse(plain.collect::<String>()).ok()
    })
}

/// A finite number. `what` names it in messages.
pub(super) fn number(text: &str, what: &str, decimal_comma: bool) -> Result<f64> {
    match try_number(text, decimal_comma) {
        Some(value) if value.is_finite() => Ok(value),
        _ if text.trim().is_empty() => Err(bad_input!("`{what}` is empty")),
        _ => {
            let mixed = text.contains(if decimal_comma { '.' } else { ',' });
            let advice =
                if mixed { "; use one decimal mark throughout, and no thousands separators" } else { "" };
            Err(bad_input!("`{what}` is `{}`, which is not a finite number{advice}", excerpt(text)))
        }
    }
}

/// Whether a cell is empty, or says so as R, pandas, spreadsheets, astropy or JPL do.
pub(super) fn is_missing(cell: &str) -> bool {
    let words = ["", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "--"];
    !cell.ends_with(|last: char| last.is_ascii_digit())
        && words.iter().any(|word| word.eq_ignore_ascii_case(cell))
}

/// Enough of a user's text to recognise it by.
pub(super) fn excerpt(text: &str) -> String {
    text.trim().chars().take(60).map(|letter| if letter.is_control() { ' ' } else { letter }).collect()
}

/// A formula with no variables, in which `20pi` may stand for `20*pi`. It may use the constants of `units`.
pub(crate) fn parse_constant(text: &str, units: Option<Units>) -> Result<f64> {
    let mut spelled = String::new();
    for (index, letter) in text.char_indices() {
        if (text[index..].starts_with("pi") || letter == 'π')
            && spelled.ends_with(|last: char| last.is_ascii_digit())
        {
            spelled.push('*');
        }
        spelled.push(letter);
    }
    let value = Formula::parse(&spelled)?.evaluate(&units.map_or(Vec::new(), Units::constants))?;
    require!(value.is_finite(), "`{text}` is not finite");
    Ok(value)
}

/// A whole number from 0 up, in any form that a constant may take.
pub(crate) fn parse_count(text: &str) -> Result<u64> {
    if let Ok(count) = text.trim().parse() {
        return Ok(count);
    }
    let value = parse_constant(text, None)?;
    require!(value >= 0.0 && value.fract() == 0.0, "`{text}` is not a whole number that is at least 1");
    Ok(value as u64)
}
