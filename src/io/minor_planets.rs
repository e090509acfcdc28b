//! The fixed-width files of the Minor Planet Center and of Lowell Observatory. Columns count from 1, as their documentation does.

use std::fmt;

use super::scalar::{number, try_number};
use super::times::{parse_date, parse_packed_date};
use crate::error::{Result, require};
use crate::problem::{Brightness, Elements, Orbit};
use crate::units::{GM_SUN, TimeScale, julian_date};

#[derive(Clone, Copy, Debug)]
pub(super) enum FixedLayout {
    /// MPCORB, NEA and their kin.
    Asteroids,
    /// CometEls.
    Comets,
    /// astorb.dat.
    Lowell,
}

impl fmt::Display for FixedLayout {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::Asteroids => "MPCORB elements",
            Self::Comets => "MPC comet elements",
            Self::Lowell => "astorb elements",
        })
    }
}

/// Trimmed, and empty beyond the end of a short line.
fn columns(line: &str, first: usize, last: usize) -> &str {
    let end = last.min(line.len());
    if line.as_bytes()[..end].is_ascii() {
        return line[end.min(first - 1)..end].trim_ascii();
    }
    let byte = |column: usize| line.char_indices().nth(column).map_or(line.len(), |(byte, _)| byte);
    line[byte(first - 1)..byte(last)].trim()
}

fn field(line: &str, first: usize, last: usize, what: &str) -> Result<f64> {
    number(columns(line, first, last), what, false)
}

impl FixedLayout {
    /// The layout, and the lines of header before the first row.
    pub fn detect(lines: &[String]) -> Option<(Self, usize)> {
        let layout_of = |line: &str| {
            [Self::Asteroids, Self::Comets, Self::Lowell].into_iter().find(|layout| layout.is_aligned(line))
        };
        let (first, layout) =
            lines.iter().enumerate().find_map(|(index, line)| Some((index, layout_of(line)?)))?;
        // A damaged first row must not pass for a title.
        let is_data = |line: &String| line.bytes().filter(u8::is_ascii_digit).count() > 40;
        Some((layout, lines[..first].iter().position(is_data).unwrap_or(first)))
    }

    /// Whether the decimal points and the gaps between fields are where they belong.
    fn is_aligned(self, line: &str) -> bool {
        let (points, gaps): (&[usize], &[usize]) = match self {
            Self::Asteroids => (&[30, 41, 52, 63, 72, 83], &[20, 26, 36, 47, 58, 69, 80]),
            Self::Comets => (&[25, 43, 55, 65, 75], &[19, 22, 30, 40, 50, 60, 70]),
            Self::Lowell => (&[119, 130, 141, 151, 160, 173], &[106, 115, 126, 137, 158]),
        };
        let holds = |columns: &[usize], byte: u8| {
            columns.iter().all(|column| line.as_bytes().get(column - 1) == Some(&byte))
        };
        holds(points, b'.') && holds(gaps, b' ')
    }

    pub fn row(self, line: &str, mu: f64) -> Result<(String, Orbit)> {
        let length = line.trim_end().len();
        let is_cut = match self {
            Self::Asteroids => length < 91 || (92..103).contains(&length),
            Self::Comets => length < 79 || (80..89).contains(&length),
            Self::Lowell => length < 181,
        };
        require!(!is_cut, "the line ends at column {length}, in the middle of the elements");
        require!(self.is_aligned(line), "the columns have shifted from this format's fixed positions");
        let name_or = |name: &str, designation: usize| {
            if name.is_empty() { columns(line, 1, designation) } else { name }.to_owned()
        };
        Ok(match self {
            Self::Asteroids => (name_or(columns(line, 167, 194), 7), asteroid(line, mu)?),
            Self::Comets => (name_or(columns(line, 103, 158), 12), comet(line, mu)?),
            // As MPCORB spells it.
            Self::Lowell => match (columns(line, 1, 6), columns(line, 8, 25)) {
                ("", name) => (name.to_owned(), lowell(line, mu)?),
                (number, name) => (format!("({number}) {name}"), lowell(line, mu)?),
            },
        })
    }

    pub fn brightness(self, line: &str) -> Brightness {
        let value = |first: usize, last: usize| match columns(line, first, last) {
            "" => f64::NAN,
            text => try_number(text, false).unwrap_or(f64::INFINITY),
        };
        match self {
            Self::Asteroids => Brightness::of_asteroid(value(9, 13), value(15, 19)),
            Self::Comets => Brightness::of_comet(value(91, 95), value(97, 101)),
            Self::Lowell => Brightness::of_asteroid(value(43, 47), value(49, 53)),
        }
    }
}

fn oriented(
    conic: Elements,
    line: &str,
    argument: (usize, usize),
    node: (usize, usize),
    inclination: (usize, usize),
) -> Result<Elements> {
    let angle = |(first, last): (usize, usize), what: &str| field(line, first, last, what);
    let (node, argument) = (angle(node, "node")?, angle(argument, "argument of perihelion")?);
    require!(
        [node, argument].iter().all(|angle| (0.0..=360.0).contains(angle)),
        "an angle lies outside 0 to 360 degrees"
    );
    Ok(conic.oriented(angle(inclination, "inclination")?, node, argument))
}

fn asteroid(line: &str, mu: f64) -> Result<Orbit> {
    let (e, motion) = (field(line, 71, 79, "eccentricity")?, field(line, 81, 91, "mean motion")?);
    require!(e < 1.0, "the eccentricity is {e}, but this format holds only ellipses");
    let axis = match columns(line, 92, 103) {
        // The field has no room for the most distant orbits.
        "" => (GM_SUN / motion.to_radians().powi(2)).cbrt(),
        text => number(text, "semi-major axis", false)?,
    };
    let conic = oriented(Elements::new(axis * (1.0 - e), e), line, (38, 46), (49, 57), (60, 68))?;
    let orbit = conic.at_mean_anomaly(field(line, 27, 35, "mean anomaly")?, mu).to_orbit(mu)?;
    Ok(orbit.with_time(parse_packed_date(columns(line, 21, 25))?))
}

fn lowell(line: &str, mu: f64) -> Result<Orbit> {
    let e = field(line, 159, 168, "eccentricity")?;
    let conic = Elements::new(field(line, 169, 181, "semi-major axis")? * (1.0 - e), e);
    let conic = oriented(conic, line, (127, 136), (138, 147), (148, 157))?;
    let orbit = conic.at_mean_anomaly(field(line, 116, 125, "mean anomaly")?, mu).to_orbit(mu)?;
    Ok(orbit.with_time(parse_date(columns(line, 107, 114), TimeScale::Tt)?))
}

/// A comet with no epoch starts at its perihelion.
fn comet(line: &str, mu: f64) -> Result<Orbit> {
    let passage = julian_date(
        field(line, 14, 18, "year")? as i64,
        field(line, 20, 21, "month")? as i64,
        field(line, 23, 29, "day")?,
    )?;
    let epoch = match columns(line, 82, 89) {
        "" => passage,
        date => parse_date(date, TimeScale::Tt)?,
    };
    let conic =
        Elements::new(field(line, 31, 39, "perihelion distance")?, field(line, 42, 49, "eccentricity")?);
    let conic = oriented(conic, line, (52, 59), (62, 69), (72, 79))?;
    Ok(Elements { since_pericentre: epoch - passage, ..conic }.to_orbit(mu)?.with_time(epoch))
}
