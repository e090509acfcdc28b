//! Which columns give uncertainties, such as `x_error`, `x_y_corr` and `cov_0_1`, and of which other columns.

use super::columns::ColumnRoles;
use crate::io::table::observables::Observable;
use crate::io::table::titles::{Heading, Role, TimeRole, folded, is_among};
use crate::problem::{Law, OUTGASSING};

/// Each way to part a title is tried, and none that is understood is longer.
const LONGEST_TITLE: usize = 100;
const ENDINGS: &str = "error err sigma unc uncertainty std sd e";
const BEGINNINGS: &str = "sigma sig err error e";
/// A title with one of these words is about an uncertainty, although it may not be understood.
const HINTS: &str = "error errors err sigma sig unc uncertainty std sd stddev var variance";
const HINTS_OF_PAIRS: &str = "corr correlation cor cov covariance covar rho";

/// What a title says its column is. Other columns go by their places in the table.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum ErrorTitle {
    Error(usize),
    Correlation(usize, usize),
    /// By the places of two of the orbit's variables.
    Covariance(usize, usize),
    /// It seems to be one of those.
    Unclear,
}

/// The column that part of a title names: as that column's title spells it, or else under another name for its role.
fn named(columns: &ColumnRoles, stem: &str) -> Option<usize> {
    let in_any_case = || columns.headings.iter().position(|heading| heading.title.eq_ignore_ascii_case(stem));
    let by_role = || {
        let heading = Heading::new(stem);
        let role = if columns.observables.is_some() { heading.among_stars() } else { heading }.role?;
        let is_it =
            |own: Role| own == role || own.is_time(TimeRole::Passage) && role.is_time(TimeRole::Passage);
        columns.roles.iter().find(|known| is_it(known.0)).map(|known| known.1)
    };
    (!stem.is_empty()).then(|| columns.titled(stem).or_else(by_role).or_else(in_any_case))?
}

/// Each way to part a text at an underscore.
fn halves(text: &str) -> impl Iterator<Item = (&str, &str)> {
    text.match_indices(['_', ' ']).map(|(at, _)| (&text[..at], &text[at + 1..]))
}

/// Those, and then each way to part it anywhere, as in `xy`.
fn partings(text: &str) -> impl Iterator<Item = (&str, &str)> {
    halves(text).chain(text.char_indices().map(|(at, _)| text.split_at(at)))
}

impl ErrorTitle {
    /// Catalogues of stars also run words together, as in `disterr`, `pmcorr` and VizieR's `PlxpmRAcor`.
    fn of_star(columns: &ColumnRoles, title: &str) -> Option<Self> {
        let ([.., east, north, _], title) = (columns.observables?, folded(title));
        let column = |observable: Observable| columns.column(Role::Observed(observable));
        let named = |stem: &str| column(Observable::spelled(stem)?.0);
        if let Some(stem) = ["error", "err"].iter().find_map(|ending| title.strip_suffix(ending)) {
            return named(stem).map(Self::Error);
        }
        match ["correlation", "corr", "cor"]
            .iter()
            .find_map(|word| title.strip_suffix(word).or(title.strip_prefix(word)))?
        {
            "pm" => Some(Self::Correlation(column(east)?, column(north)?)),
            both => {
                partings(both).find_map(|(one, other)| Some(Self::Correlation(named(one)?, named(other)?)))
            }
        }
    }

    /// `matters` tells the names that the motion depends on, whether or not they are columns.
    pub fn new(columns: &ColumnRoles, title: &str, matters: &dyn Fn(&str) -> bool) -> Option<Self> {
        if title.len() > LONGEST_TITLE {
            return None;
        }
        if let [b'c', b'o', b'v', row @ b'0'..=b'9', column @ b'0'..=b'9'] = *folded(title).as_bytes() {
            return Some(Self::Covariance(usize::from(row - b'0'), usize::from(column - b'0')));
        }
        let is = |word: &str, list: &str| is_among(&word.to_lowercase(), list);
        let pair = |both: &str| {
            partings(both).find_map(|(one, other)| {
                Some(Self::Correlation(named(columns, one)?, named(columns, other)?))
            })
        };
        let understood = halves(title).find_map(|(first, last)| {
            let by_ending = match last {
                _ if is(last, ENDINGS) => named(columns, first).map(Self::Error),
                _ => pair(first).filter(|_| is(last, "corr")),
            };
            by_ending.or_else(|| match first {
                _ if is(first, BEGINNINGS) => named(columns, last).map(Self::Error),
                _ => pair(last).filter(|_| is(first, "corr")),
            })
        });
        let understood = understood.or_else(|| Self::of_star(columns, title));
        let words = || title.split(|mark: char| !mark.is_alphanumeric());
        let is_of_orbit = |word: &str| {
            named(columns, word).is_some_and(|column| columns.is_numeric(column))
                || Heading::new(word).is_usual
                || OUTGASSING[..Law::CONSTANTS.start].iter().any(|name| name.eq_ignore_ascii_case(word))
                || matters(word)
        };
        let is_run_together = |hint: &str| {
            let title = title.to_lowercase();
            title.strip_suffix(hint).or(title.strip_prefix(hint)).is_some_and(is_of_orbit)
        };
        // Gaia's tables have many titles such as `parallax_over_error`, and a missing error draws its own warning.
        if columns.observables.is_some() {
            let is_of_pair = words().any(|word| is(word, HINTS_OF_PAIRS))
                && (words()
                    .filter(|word| named(columns, word).is_some_and(|column| columns.is_numeric(column)))
                    .count()
                    > 1
                    || words().any(|word| is(word, "pm")));
            return understood.or(is_of_pair.then_some(Self::Unclear));
        }
        let is_unclear = words()
            .any(|word| is(word.trim_end_matches(|last: char| last.is_ascii_digit()), "cov covariance"))
            || words().any(is_of_orbit) && words().any(|word| is(word, HINTS) || is(word, HINTS_OF_PAIRS))
            || words().any(|word| pair(word).is_some()) && words().any(|word| is(word, HINTS_OF_PAIRS))
            || HINTS.split(' ').any(is_run_together);
        understood.or(is_unclear.then_some(Self::Unclear))
    }
}

/// The one that holds the errors `of` another.
pub(super) fn error_column(columns: &ColumnRoles, of: usize) -> Option<usize> {
    let is_its = |heading: &Heading| {
        ErrorTitle::new(columns, &heading.title, &|_| false) == Some(ErrorTitle::Error(of))
    };
    columns.headings.iter().position(|heading| heading.role.is_none() && is_its(heading))
}
