//! The columns that say where a telescope points.

use super::sample::Sample;
use crate::error::{Result, bad_input, require};
use crate::io::batch::{BatchRow, Schema};
use crate::io::scalar::{excerpt, try_number};
use crate::io::table::titles::{Heading, folded, is_among};
use crate::units::{Dimension, Factor, Unit};

/// Folded titles, the best first.
const ANGLES: [(&str, &str); 3] = [
    ("ra", "ra fieldra sra boresightra raj2000 raicrs"),
    ("dec", "dec decl fielddec sdec boresightdec dej2000 decj2000 deicrs"),
    ("radius", "radius fieldradius"),
];
/// As an angle's unit.
const HOURS: &str = "h hr hrs hour hours hms";
/// What may state the frame, and what it may then say.
const FRAME_KEYS: &str = "radesys radecsys equinox frame";
const OWN_FRAMES: &str = "icrs icrf fk5 equatorial j2000 2000";
/// In degrees. Fields that lie within 24° of 0h are hardly so far apart in declination.
const SPAN_OF_A_SURVEY: f64 = 20.0;

/// Its ra, its dec and any radius of its own, in degrees.
pub(crate) type Pointing = (f64, f64, Option<f64>);

/// A column, and its factor into degrees if it has a unit.
type Angle = (usize, Option<Factor>);

pub(super) struct PointingColumns([Option<Angle>; 3]);

fn angular(text: &str) -> Result<Unit> {
    Unit::parse_as(if is_among(&folded(text), HOURS) { "hourangle" } else { text }, Dimension::ANGLE)
}

/// The one with one of these `titles`, which may end in its unit.
fn angle(headings: &[Heading], titles: &str) -> Result<Option<Angle>> {
    let unit_of = |heading: &Heading, title: &str| {
        let ending = folded(&heading.title).strip_prefix(title)?.to_owned();
        (ending.is_empty() || angular(&ending).is_ok())
            .then(|| Some(heading.unit_text()).filter(|unit| !unit.is_empty()).map_or(ending, str::to_owned))
    };
    let found = titles.split(' ').find_map(|title| {
        (0..headings.len()).find_map(|column| Some((column, unit_of(&headings[column], title)?)))
    });
    let scaled = |(column, unit): (usize, String)| match unit.as_str() {
        "" => Ok((column, None)),
        _ => angular(&unit)
            .map(|unit| (column, Some(unit.to(Unit::DEGREE))))
            .map_err(|fault| fault.at(format_args!("`{}`", headings[column].title))),
    };
    found.map(scaled).transpose()
}

/// Such as `-00:30:15.2` or `01 59 39`.
fn sexagesimal(text: &str) -> Option<f64> {
    let (sign, text) =
        text.strip_prefix(['-', '−']).map_or((1.0, text.trim_start_matches('+')), |rest| (-1.0, rest));
    let part =
        |part: &str| try_number(part, false).filter(|number| number.is_finite() && number.is_sign_positive());
    match text.split([':', ' ']).map(part).collect::<Option<Vec<f64>>>()?[..] {
        [whole, minutes, seconds]
            if whole.fract() + minutes.fract() == 0.0 && minutes.max(seconds) < 60.0 =>
        {
            Some(sign * (whole + minutes / 60.0 + seconds / 3600.0))
        }
        _ => None,
    }
}

/// Places are in the ICRF, and another equinox would move a field by up to a degree.
fn require_own_frame(schema: &Schema, headings: &[Heading], sample: &Sample) -> Result<()> {
    let of_columns = headings
        .iter()
        .enumerate()
        .filter_map(|(column, heading)| Some((heading.title.clone(), sample.first(column)?)));
    for (key, value) in schema
        .metadata
        .clone()
        .into_iter()
        .chain(of_columns)
        .filter(|(key, _)| is_among(&folded(key), FRAME_KEYS))
    {
        let name = folded(value.trim().trim_end_matches(".0").trim_end_matches('.'));
        // A `frame` may be an exposure's number or its file.
        let is_other = if folded(&key) == "frame" {
            is_among(&name, "fk4 galactic ecliptic b1950")
        } else {
            !is_among(&name, OWN_FRAMES)
        };
        require!(
            name.is_empty() || !is_other,
            "its {key} is `{}`; give ra and dec in the ICRS, or of J2000",
            excerpt(&value)
        );
    }
    Ok(())
}

impl PointingColumns {
    pub fn new(schema: &Schema, headings: &[Heading], sample: &Sample) -> Result<Self> {
        let [ra, dec, radius] = ANGLES.map(|known| angle(headings, known.1));
        let angles = [ra?, dec?, radius?];
        if let Some(missing) = angles.iter().take(2).position(Option::is_none) {
            let titles: Vec<&str> = headings.iter().map(|heading| heading.text.as_str()).collect();
            return Err(bad_input!(
                "the column `{}` is missing from `{}`; pointings need a date, ra and dec, and may have id, radius and site",
                ANGLES[missing].0,
                excerpt(&titles.join(","))
            ));
        }
        require_own_frame(schema, headings, sample).map(|()| Self(angles))
    }

    pub fn columns(&self) -> impl Iterator<Item = usize> {
        self.0.iter().flatten().map(|angle| angle.0)
    }

    fn angle(&self, place: usize, row: BatchRow) -> Result<Option<f64>> {
        let Some((column, factor)) = self.0[place].filter(|&(column, _)| !row.cell(column).is_missing())
        else {
            return Ok(None);
        };
        let (amount, usual) = match row.number(column, ANGLES[place].0) {
            Ok(number) => (number, 1.0),
            Err(fault) => (sexagesimal(&row.text(column)).ok_or(fault)?, if place == 0 { 15.0 } else { 1.0 }),
        };
        // astropy labels such text with the unit of its value, which need not be that of its first part.
        require!(
            usual == 1.0 || factor.is_none_or(|factor| factor.apply(1.0) == usual),
            "`ra` is in three parts and labelled with another unit than hours; drop the label, or give degrees"
        );
        Ok(Some(factor.map_or(usual * amount, |factor| factor.apply(amount))))
    }

    pub fn read(&self, row: BatchRow) -> Result<Pointing> {
        let required = |place: usize| {
            self.angle(place, row)?.ok_or_else(|| bad_input!("its `{}` is missing", ANGLES[place].0))
        };
        let (ra, dec) = (required(0)?, required(1)?);
        require!(
            ra.abs() <= 360.0 && dec.abs() <= 90.0,
            "ra = {ra} and dec = {dec} are no place on the sky, in degrees"
        );
        Ok((ra, dec, self.angle(2, row)?))
    }

    /// A warning, if `all` that it has read look as if they are in another unit than degrees.
    pub fn doubt(&self, all: &[Pointing]) -> Option<&'static str> {
        let most = |of: fn(&Pointing) -> f64| all.iter().map(of).fold(f64::NEG_INFINITY, f64::max);
        let (ra, [north, south]) = (most(|one| one.0.abs()), [most(|one| one.1), most(|one| -one.1)]);
        match () {
            () if all.len() < 2 || self.0[0].is_some_and(|angle| angle.1.is_some()) => None,
            () if ra <= std::f64::consts::TAU && north.max(south) <= std::f64::consts::FRAC_PI_2 => Some(
                "ra and dec are taken for degrees, but look like radians; label them `ra [rad]` and `dec [rad]`, or `ra [deg]`",
            ),
            () if ra <= 24.0 && north + south > SPAN_OF_A_SURVEY => {
                Some("ra is taken for degrees, but looks like hours; label it `ra [h]` or `ra [deg]`")
            }
            () => None,
        }
    }
}
