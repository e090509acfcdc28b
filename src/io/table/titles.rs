//! What a column's title says: its role, and the label that gives its unit or its clock.

use super::observables::Observable;
use crate::error::{Result, require};
use crate::io::batch::ColumnTitle;
use crate::problem::SkyFrame;
use crate::units::{Dimension, TimeScale, Unit};

/// The folded keys under which a table's metadata names the scale of its times.
pub(in crate::io) const SCALE_KEYS: &str = "timesys timescale timesystem";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::io) enum Role {
    Position(usize),
    Velocity(usize),
    Mu,
    Axis,
    Pericentre,
    Eccentricity,
    Inclination,
    Node,
    Argument,
    /// Ω is the node and ω the argument of pericentre, but people write `omega` for either.
    Omega,
    /// ϖ = Ω + ω.
    Longitude,
    MeanAnomaly,
    TrueAnomaly,
    /// ϖ + M.
    MeanLongitude,
    Time(TimeRole, TimeFormat),
    /// Only [among stars](Heading::among_stars).
    Observed(Observable),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::io) enum TimeRole {
    Epoch,
    /// Through the pericentre.
    Passage,
}

/// How a time is written, the most trusted first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::io) enum TimeFormat {
    Julian,
    /// The title does not say.
    Plain,
    Modified,
    Calendar,
    Packed,
    Year,
    Month,
    Day,
}

/// In lower case and without punctuation: the usual spellings, of which messages use the first,
/// and then those that count only where no usual one does.
#[rustfmt::skip]
const SPELLINGS: &[(Role, &str, &str)] = &[
    (Role::Position(0), "x qx rx q1 x0 posx", ""),
    (Role::Position(1), "y qy ry q2 y0 posy", ""),
    (Role::Position(2), "z qz rz q3 z0 posz", ""),
    (Role::Velocity(0), "vx px p1 xdot vx0 velx", ""),
    (Role::Velocity(1), "vy py p2 ydot vy0 vely", ""),
    (Role::Velocity(2), "vz pz p3 zdot vz0 velz", ""),
    (Role::Mu, "mu μ µ gm", ""),
    (Role::Axis, "a sma semimajoraxis", ""),
    (Role::Pericentre, "q qr periheliondist periheliondistance", ""),
    (Role::Eccentricity, "e ec ecc eccentricity", ""),
    (Role::Inclination, "i in inc incl inclination", ""),
    (Role::Node, "om node raan lan ascendingnode", "longitudeofascendingnode longnode raofascnode"),
    (Role::Argument, "w peri argp argperi aop argumentofperihelion", "argofpericenter argumentofperiapsis argumentofperigee"),
    (Role::Omega, "omega ω", ""),
    (Role::Longitude, "", "pomega varpi ϖ longperi longitudeofperihelion"),
    (Role::MeanAnomaly, "ma m meananomaly", "meananom"),
    (Role::TrueAnomaly, "", "f nu ν ta trueanomaly trueanom"),
    (Role::MeanLongitude, "", "l meanlongitude"),
    (Role::Time(TimeRole::Epoch, TimeFormat::Plain), "epoch t time t0", ""),
    (Role::Time(TimeRole::Epoch, TimeFormat::Julian), "jd jdtdb epochjd", ""),
    (Role::Time(TimeRole::Epoch, TimeFormat::Modified), "epochmjd mjd mjdtdb", ""),
    (Role::Time(TimeRole::Epoch, TimeFormat::Calendar), "epochcal", ""),
    (Role::Time(TimeRole::Passage, TimeFormat::Plain), "tp tperi", ""),
    (Role::Time(TimeRole::Passage, TimeFormat::Julian), "tpjd", ""),
    (Role::Time(TimeRole::Passage, TimeFormat::Modified), "tpmjd", ""),
    (Role::Time(TimeRole::Passage, TimeFormat::Calendar), "tpcal", ""),
    (Role::Time(TimeRole::Passage, TimeFormat::Year), "", "yearofperihelion"),
    (Role::Time(TimeRole::Passage, TimeFormat::Month), "", "monthofperihelion"),
    (Role::Time(TimeRole::Passage, TimeFormat::Day), "", "dayofperihelion"),
];

/// Any other title of a time is one of these, and then a clock, a scale, or both.
const STEMS: [(TimeRole, &str); 2] = [
    (TimeRole::Epoch, "epoch perturbedepoch epochofobservation epochofosculation datetime time t0 t"),
    (TimeRole::Passage, "tp tperi perihelion periheliondate periheliontime timeofperihelion"),
];

const CLOCKS: [(&str, TimeFormat); 11] = [
    ("", TimeFormat::Plain),
    ("jd", TimeFormat::Julian),
    ("mjd", TimeFormat::Modified),
    ("cal", TimeFormat::Calendar),
    ("str", TimeFormat::Calendar),
    ("iso", TimeFormat::Calendar),
    ("isot", TimeFormat::Calendar),
    ("packed", TimeFormat::Packed),
    ("year", TimeFormat::Year),
    ("month", TimeFormat::Month),
    ("day", TimeFormat::Day),
];

/// The times of surveys' exposures, the best first. Those of Rubin's visits and exposures are in TAI.
const SURVEY_TIMES: [(&str, TimeFormat, Option<TimeScale>); 9] = [
    ("expmidptmjd", TimeFormat::Modified, Some(TimeScale::Tai)),
    ("midpointmjd observationmidpointmjd fieldmjd mjdavg mjdmid", TimeFormat::Modified, None),
    ("midpoint dateavg", TimeFormat::Plain, None),
    ("expmidpt", TimeFormat::Calendar, Some(TimeScale::Tai)),
    ("obsstartmjd", TimeFormat::Modified, Some(TimeScale::Tai)),
    ("observationstartmjd obsmjd mjdobs mjdbeg mjdstart expmjd tmin", TimeFormat::Modified, None),
    ("obsjd", TimeFormat::Julian, None),
    ("obsstart", TimeFormat::Calendar, Some(TimeScale::Tai)),
    ("obsdate dateobs datebeg obstime", TimeFormat::Plain, None),
];

impl Role {
    pub fn name(self) -> &'static str {
        if let Self::Observed(observable) = self {
            return observable.name();
        }
        let spellings = SPELLINGS.iter().find(|known| known.0 == self);
        let first =
            spellings.and_then(|(_, usual, other)| usual.split_whitespace().chain(other.split(' ')).next());
        first.unwrap_or("time")
    }

    pub fn dimension(self) -> Option<Dimension> {
        Some(match self {
            Self::Position(_) | Self::Axis | Self::Pericentre => Dimension::LENGTH,
            Self::Velocity(_) => Dimension::SPEED,
            Self::Mu => Dimension::GRAVITY,
            Self::Time(..) => Dimension::TIME,
            Self::Observed(observable) => observable.unit().dimension(),
            Self::Eccentricity => return None,
            _ => Dimension::ANGLE,
        })
    }

    pub fn is_state(self) -> bool {
        matches!(self, Self::Position(_) | Self::Velocity(_))
    }

    pub fn is_time(self, moment: TimeRole) -> bool {
        matches!(self, Self::Time(own, _) if own == moment)
    }

    /// One role stands for all that can take each other's place.
    pub fn family(self) -> Self {
        match self {
            Self::Pericentre => Self::Axis,
            Self::Longitude => Self::Argument,
            Self::TrueAnomaly | Self::MeanLongitude | Self::Time(TimeRole::Passage, _) => Self::MeanAnomaly,
            Self::Time(moment, _) => Self::Time(moment, TimeFormat::Plain),
            other => other,
        }
    }
}

pub(in crate::io) fn folded(title: &str) -> String {
    title.chars().filter(|letter| letter.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

pub(in crate::io) fn is_among(word: &str, list: &str) -> bool {
    list.split_whitespace().any(|known| known == word)
}

/// Its role, whether the spelling is a usual one, and its time scale.
fn meaning(title: &str) -> Option<(Role, bool, Option<TimeScale>)> {
    let title = folded(title);
    let listed =
        SPELLINGS.iter().find(|(_, usual, other)| is_among(&title, usual) || is_among(&title, other));
    if let Some(&(role, usual, _)) = listed {
        return Some((role, is_among(&title, usual), None));
    }
    let clock = |word: &str| CLOCKS.iter().find(|known| known.0 == word).map(|known| known.1);
    let clock_and_scale = |rest: &str| {
        let with_scale = TimeScale::NAMES.iter().find_map(|&(name, scale)| {
            Some((rest.strip_suffix(name).or(rest.strip_prefix(name)).and_then(clock)?, Some(scale)))
        });
        with_scale.or_else(|| Some((clock(rest)?, None)))
    };
    let stems = STEMS.iter().flat_map(|&(moment, stems)| stems.split(' ').map(move |stem| (moment, stem)));
    let needs_no_stem = title.contains("jd") || is_among(&title, "utc tdb");
    stems.chain(needs_no_stem.then_some((TimeRole::Epoch, ""))).find_map(|(moment, stem)| {
        let (clock, scale) = clock_and_scale(title.strip_prefix(stem)?)?;
        // `t_day` counts days, and is no day of the month.
        (clock < TimeFormat::Year || stem.contains("epoch") || stem == "perihelion").then_some((
            Role::Time(moment, clock),
            false,
            scale,
        ))
    })
}

#[derive(Clone, Debug, Default)]
pub(in crate::io) struct Heading {
    /// As the header has it.
    pub text: String,
    /// Without what stands in brackets.
    pub title: String,
    pub label: String,
    pub role: Option<Role>,
    /// Whether the title is a usual spelling of its role.
    pub is_usual: bool,
    pub scale: Option<TimeScale>,
    /// Whether its text stands for floats of 32 bits.
    pub is_single: bool,
}

impl Heading {
    pub fn new(text: &str) -> Self {
        let (title, label) = text.split_once(['(', '[']).unwrap_or((text, ""));
        let label = label.strip_suffix([')', ']']).unwrap_or(label);
        let mut heading = Self {
            text: text.into(),
            title: title.trim().into(),
            label: label.trim().into(),
            ..Self::default()
        };
        // astropy can write a date as the sum of two columns.
        let whole = title
            .strip_suffix(".jd1")
            .map(|name| format!("{name} jd"))
            .or((title == "jd1").then(|| "jd".to_owned()));
        if let Some((role, is_usual, scale)) = meaning(whole.as_deref().unwrap_or(title)) {
            (heading.role, heading.is_usual, heading.scale) = (Some(role), is_usual, scale);
            return heading;
        }
        // As in `vx_km_s`.
        let with_unit = title.match_indices(['_', ' ', '/']).take(8).find_map(|(at, _)| {
            let ((role, _, scale), unit) = (meaning(&title[..at])?, title[at + 1..].trim());
            Unit::parse_as(unit, role.dimension()?).is_ok().then_some((role, scale, unit))
        });
        if let Some((role, scale, unit)) = with_unit {
            (heading.role, heading.scale) = (Some(role), scale);
            if Unit::parse(heading.unit_text()).is_none() {
                heading.label = if label.is_empty() { unit.to_owned() } else { format!("{unit}, {label}") };
            }
        }
        heading
    }

    pub fn of(ColumnTitle { name, unit, .. }: &ColumnTitle) -> Result<Self> {
        let mut heading = Self::new(name);
        let includes_label = *unit == heading.label || unit.ends_with(&format!(", {}", heading.label));
        // A quantity's unit is its true one, whatever the ending of a name such as `x_km` once said.
        if includes_label || !name.contains(['(', '[']) && Unit::parse(unit).is_some() {
            heading.label.clone_from(unit);
        } else {
            heading.declare(unit)?;
        }
        Ok(heading)
    }

    /// Beside an orbit a `date` may be that of its discovery, but in a table of times it is the time.
    pub fn among_times(mut self) -> Self {
        if self.role.is_none()
            && let Some(rest) = folded(&self.title).strip_prefix("date")
            && let Some((role, _, scale)) = meaning(&format!("datetime{rest}"))
        {
            (self.role, self.scale) = (Some(role), scale);
        }
        self
    }

    /// If it is the time of a survey's exposure: its rank among those, its format, and its scale if that is known.
    pub fn survey_time(&self) -> Option<(usize, TimeFormat, Option<TimeScale>)> {
        let title = folded(self.title.trim_end_matches(".jd1"));
        let with_scale =
            TimeScale::NAMES.iter().find_map(|&(name, scale)| Some((title.strip_suffix(name)?, Some(scale))));
        let (stem, stated) = with_scale.unwrap_or((&title, None));
        let (rank, &(_, clock, usual)) =
            SURVEY_TIMES.iter().enumerate().find(|(_, known)| is_among(stem, known.0))?;
        Some((rank, if self.title.ends_with(".jd1") { TimeFormat::Julian } else { clock }, stated.or(usual)))
    }

    /// What it would name in a table of stars, its place among that one's spellings, and a unit at its end as in `dist_pc`.
    pub fn observable(&self) -> Option<(Observable, usize, &str)> {
        let with_unit = self.title.match_indices(['_', ' ', '/']).take(8).find_map(|(at, _)| {
            let ((observable, rank), unit) =
                (Observable::spelled(&folded(&self.title[..at]))?, self.title[at + 1..].trim());
            Unit::parse_as(unit, observable.unit().dimension()).is_ok().then_some((observable, rank, unit))
        });
        let whole =
            || Observable::spelled(&folded(&self.title)).map(|(observable, rank)| (observable, rank, ""));
        let (observable, rank, unit) = with_unit.or_else(whole).filter(|_| !self.describes_light())?;
        // Beside `b`, `B` is a magnitude.
        Some((observable, if ["B", "L"].contains(&&*self.title) { usize::MAX } else { rank }, unit))
    }

    /// There only `t` is a start time, since an epoch is that of the observations.
    pub fn among_stars(mut self) -> Self {
        let found = self.observable().map(|(observable, _, unit)| (observable, unit.to_owned()));
        self.role =
            found.as_ref().map(|found| Role::Observed(found.0)).or(self.role.filter(|_| self.title == "t"));
        if let Some((_, unit)) = found.filter(|_| self.unit_text().is_empty()) {
            self.label.insert_str(0, &unit);
        }
        self.is_usual = self.role.is_some();
        self
    }

    /// Adds a label from elsewhere in the file.
    pub fn declare(&mut self, label: &str) -> Result<()> {
        let [own, other] = [&self.label, label].map(Unit::parse);
        require!(
            own.zip(other).is_none_or(|(own, other)| own == other),
            "`{}` is declared to be in `{label}` too; drop one of its labels",
            self.text
        );
        if own.is_none() && !label.is_empty() {
            self.label =
                if self.label.is_empty() { label.to_owned() } else { format!("{label}, {}", self.label) };
        }
        Ok(())
    }

    /// Whether its label makes it a magnitude or a temperature, whatever its title.
    pub fn describes_light(&self) -> bool {
        ["mag", "K"].contains(&self.unit_text())
    }

    /// The label's unit comes before any remark, as in `km, J2000`.
    pub fn unit_text(&self) -> &str {
        self.label.split([',', ';']).next().unwrap_or_default().trim()
    }

    /// With its label, for messages.
    pub fn shown(&self) -> String {
        if self.text.contains(&self.label) {
            self.text.clone()
        } else {
            format!("{} [{}]", self.title, self.label)
        }
    }
}

pub(in crate::io) fn is_known_title(text: &str) -> bool {
    Heading::new(text).role.is_some()
}

/// How many are observables, if among them are a place and something that tells a star from a body of the solar system.
pub(in crate::io) fn suggest_stars(headings: &[Heading]) -> Option<usize> {
    let found: Vec<Observable> =
        headings.iter().filter_map(|heading| Some(heading.observable()?.0)).collect();
    let has_place = |frame: SkyFrame| (0..2).all(|axis| found.contains(&Observable::Place(frame, axis)));
    let moves = found.iter().any(|one| !matches!(one, Observable::Place(..) | Observable::Distance));
    (moves && [SkyFrame::Icrs, SkyFrame::Galactic].into_iter().any(has_place)).then_some(found.len())
}
