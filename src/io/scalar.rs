//! Numbers and names as people write them.

use crate::error::{Error, Result, bad_input, require};
use crate::formula::Formula;
use crate::units::Units;

/// Takes Fortran's 1.0D-3 and the typographic minus too. May give NaN or infinity.
pub(super) fn try_number(text: &str, decimal_comma: bool) -> Option<f64> {
    if decimal_comma && text.contains('.') {
        return None;
    }
    fast_float2::parse(text).ok().or_else(|| {
        let plain = text.trim().chars().map(|letter| match letter {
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
    let finite = try_number(text, decimal_comma).filter(|value| value.is_finite());
    finite.ok_or_else(|| no_number(text, what, decimal_comma))
}

pub(super) fn no_number(text: &str, what: &str, decimal_comma: bool) -> Error {
    if text.trim().is_empty() {
        return bad_input!("`{what}` is empty");
    }
    let mixed = text.contains(if decimal_comma { '.' } else { ',' });
    let advice = if mixed { "; use one decimal mark throughout, and no thousands separators" } else { "" };
    bad_input!("`{what}` is `{}`, which is not a finite number{advice}", excerpt(text))
}

/// Goes by the first `numerals` of a table. Between semicolons, a comma is never for thousands.
pub(super) fn has_decimal_commas(numerals: &[impl AsRef<str>], has_semicolons: bool) -> Result<bool> {
    let texts = || numerals.iter().map(AsRef::as_ref);
    let with_comma = || texts().filter(|text| text.contains(',') && try_number(text, true).is_some());
    let could_be_thousands = |text: &str| {
        let parts = text.trim_start_matches('-').split_once(',');
        parts.is_some_and(|(whole, rest)| whole.len() <= 3 && !whole.starts_with('0') && rest.len() == 3)
    };
    let Some(first) = with_comma().next() else { return Ok(has_semicolons && numerals.is_empty()) };
    require!(
        has_semicolons || !with_comma().all(could_be_thousands),
        "the comma in `{first}` could mark decimals or thousands; write numbers with a decimal point and no separators"
    );
    Ok(!texts().any(|text| text.contains('.')))
}

/// Whether a spreadsheet would evaluate this text, once any guarding apostrophes were gone.
pub(super) fn reads_as_formula(text: &str) -> bool {
    text.trim_start_matches('\'').starts_with(['=', '+', '-', '@', '\t', '\r'])
}

/// Undoes the apostrophe that keeps a name from being taken for a formula.
pub(super) fn unguarded(name: &str) -> &str {
    name.strip_prefix('\'').filter(|rest| reads_as_formula(rest)).unwrap_or(name)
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
