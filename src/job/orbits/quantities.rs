//! What is known of an orbit at one time, and each built-in quantity as a column of that.

use std::sync::OnceLock;

use crate::driver::OrbitOutcome;
use crate::job::table::Column;
use crate::model::Status;
use crate::problem::{
    Elements, Galactocentric, Measure, Orbit, OrbitProblem, ScaledGalaxy, SkyFrame, Star, state_names,
};
use crate::units::{Dimension, Timeline, Unit, Units};

/// The columns of the sky, with their units: in the solar system, and in the Galaxy.
const ASTROMETRIC: [(&str, &str); 3] = [("ra", "degrees"), ("dec", "degrees"), ("distance", "au")];
const STAR: [(&str, &str); 6] = [
    ("ra", "degrees"),
    ("dec", "degrees"),
    ("distance", "kpc"),
    ("pmra", "mas/yr"),
    ("pmdec", "mas/yr"),
    ("radial_velocity", "km/s"),
];

fn numbers(
    Star { place: [longitude, latitude], distance, proper_motion: [east, north], radial_velocity, .. }: Star,
) -> [f64; 6] {
    [longitude, latitude, distance, east, north, radial_velocity]
}

/// A member at a snapshot, or on a section.
#[derive(Clone)]
pub(in crate::job) struct Record {
    pub orbit: Orbit,
    /// A crossing has none.
    outcome: Option<OrbitOutcome>,
    /// The values of the formulas behind `--column`.
    pub computed: Vec<f64>,
    /// Several columns share each of these.
    conic: OnceLock<Elements>,
    sky: OnceLock<[f64; 6]>,
}

impl Record {
    #[inline(always)]
    pub fn new(orbit: Orbit, outcome: Option<OrbitOutcome>) -> Self {
        Self { orbit, outcome, computed: Vec::new(), conic: OnceLock::new(), sky: OnceLock::new() }
    }

    pub fn status(&self) -> Status {
        self.outcome.as_ref().map_or(Status::Ok, |outcome| outcome.status)
    }

    pub fn energy_error(&self) -> f64 {
        self.outcome.as_ref().map_or(f64::NAN, |outcome| outcome.energy_error)
    }

    pub fn conic(&self) -> &Elements {
        self.conic.get_or_init(|| self.orbit.elements())
    }
}

/// A column that only a snapshot has.
pub(super) fn of_run(
    title: &str,
    get: impl Fn(&OrbitOutcome) -> f64 + Send + Sync + 'static,
) -> Column<Record> {
    Column::number(title, move |record: &Record| record.outcome.as_ref().map_or(f64::NAN, &get))
        .cumulative(true)
}

fn with_unit<R>(column: Column<R>, unit: Option<&str>) -> Column<R> {
    let label = unit.map_or(column.title.clone(), |unit| format!("{} ({unit})", column.title));
    column.labelled(label).in_unit(unit.and_then(Unit::parse).map(|unit| unit.to_string()))
}

/// Makes the columns of one job.
pub(super) struct Quantities {
    pub dimensions: usize,
    pub timeline: Timeline,
    has_dates: bool,
    /// The names of the units, if they are known.
    length: Option<String>,
    speed: Option<String>,
    time: Option<String>,
    /// As a file gives it. Dates have none.
    time_unit: Option<String>,
    /// In galactic units, a Gyr.
    gigayear: Option<f64>,
    /// If the states are seen as stars.
    galaxy: Option<ScaledGalaxy>,
}

impl Quantities {
    pub fn new(
        dimensions: usize,
        timeline: Timeline,
        units: Option<Units>,
        has_dates: bool,
        seen_from: Option<Galactocentric>,
    ) -> Self {
        let time_unit = units.filter(|_| !has_dates).map(|units| units.of(Dimension::TIME).to_string());
        let galactic = units.filter(|units| units.is_galactic());
        let gigayear = galactic.filter(|_| !has_dates).map(|units| units.convert(Unit::GYR).apply(1.0));
        let galaxy = seen_from.zip(galactic).map(|(frame, units)| frame.scaled(units));
        let units = units.map(|units| units.to_string());
        let names = units.as_ref().and_then(|units| units.split_once(',')).map(|pair| match pair {
            (length, speed) if speed.contains('/') => {
                [length.into(), speed.into(), format!("{length} per {speed}")]
            }
            (length, time) => [length.into(), format!("{length}/{time}"), time.into()],
        });
        let [length, speed, time] = names.map_or([None, None, None], |names| names.map(Some));
        Self { dimensions, timeline, has_dates, length, speed, time, time_unit, gigayear, galaxy }
    }

    pub fn time<R: 'static>(&self, title: &str, orbit: fn(&R) -> &Orbit) -> Column<R> {
        let column = with_unit(Column::number(title, move |record| orbit(record).time), self.time.as_deref());
        if self.has_dates { column.labelled("Julian date".to_owned()) } else { column }
            .in_unit(self.time_unit.clone())
    }

    pub fn is_galactic(&self) -> bool {
        self.gigayear.is_some()
    }

    /// The unit of time on an axis, and its label.
    pub fn plotted_time(&self) -> (f64, String) {
        let own = || (1.0, self.time("t", |record: &Record| &record.orbit).label);
        self.gigayear.map_or_else(own, |gigayear| (gigayear, "t (Gyr)".to_owned()))
    }

    /// The position, and then the velocity.
    pub fn state<R: 'static>(
        &self,
        orbit: impl Fn(&R) -> &Orbit + Copy + Send + Sync + 'static,
    ) -> Vec<Column<R>> {
        let (positions, velocities) = state_names(self.dimensions).split_at(self.dimensions);
        let position = positions.iter().enumerate().map(|(axis, title)| {
            with_unit(
                Column::number(title, move |record| orbit(record).position[axis]),
                self.length.as_deref(),
            )
        });
        let velocity = velocities.iter().enumerate().map(|(axis, title)| {
            with_unit(
                Column::number(title, move |record| orbit(record).velocity[axis]),
                self.speed.as_deref(),
            )
        });
        position.chain(velocity).collect()
    }

    pub fn elements(&self) -> Vec<Column<Record>> {
        let (length, degrees, timeline) = (self.length.as_deref(), Some("degrees"), self.timeline);
        let of_conic = |title: &str, unit: Option<&str>, get: fn(&Elements) -> f64| {
            with_unit(Column::number(title, move |record: &Record| get(record.conic())), unit)
        };
        let anomaly = |record: &Record| record.conic().mean_anomaly(record.orbit.mu);
        let passage =
            move |record: &Record| timeline.after(record.orbit.time, -record.conic().since_pericentre);
        vec![
            of_conic("a", length, Elements::semi_major_axis),
            of_conic("q", length, |conic| conic.pericentre),
            of_conic("e", None, |conic| conic.eccentricity),
            of_conic("i", degrees, |conic| conic.inclination),
            of_conic("om", degrees, |conic| conic.node).angle(true),
            of_conic("w", degrees, |conic| conic.argument).angle(true),
            with_unit(Column::number("ma", anomaly), degrees).angle(true),
            with_unit(
                Column::number("tp", passage),
                if self.has_dates { Some("Julian date") } else { self.time.as_deref() },
            )
            .in_unit(self.time_unit.clone()),
        ]
    }

    pub fn sky(&self, setting: &OrbitProblem) -> Vec<Column<Record>> {
        let (titles, galaxy): (&[(&str, &str)], _) =
            (if self.galaxy.is_some() { &STAR } else { &ASTROMETRIC }, self.galaxy);
        let column = |(index, &(title, unit)): (usize, &(&str, &str))| {
            let setting = setting.clone();
            let see = move |orbit: &Orbit| match galaxy {
                Some(galaxy) => numbers(galaxy.star(orbit, SkyFrame::Icrs)),
                // Only a snapshot outside the member's span has no place.
                None => setting
                    .sky(orbit)
                    .map_or([f64::NAN; 6], |[ra, dec, distance]| [ra, dec, distance, 0.0, 0.0, 0.0]),
            };
            let get = move |record: &Record| record.sky.get_or_init(|| see(&record.orbit))[index];
            with_unit(Column::number(title, get), Some(unit)).angle(title == "ra")
        };
        titles.iter().enumerate().map(column).collect()
    }

    /// What a formula may use of a star beside the columns of the [`sky`](Self::sky).
    pub fn more_of_star(&self) -> Vec<Column<Record>> {
        let Some(galaxy) = self.galaxy else { return Vec::new() };
        let column = |title: &str, unit: &str, get: fn(Star) -> f64| {
            with_unit(
                Column::number(title, move |record: &Record| {
                    get(galaxy.star(&record.orbit, SkyFrame::Galactic))
                }),
                Some(unit),
            )
        };
        vec![
            column("l", "degrees", |star| star.place[0]).angle(true),
            column("b", "degrees", |star| star.place[1]),
            column("parallax", "mas", |star| star.distance.recip()),
            column("pml", "mas/yr", |star| star.proper_motion[0]),
            column("pmb", "mas/yr", |star| star.proper_motion[1]),
        ]
    }

    pub fn measure(&self, measure: Measure) -> Column<Record> {
        let is_length = !matches!(measure, Measure::Eccentricity | Measure::Megno);
        let column = of_run(measure.as_str(), move |outcome| outcome.measure(measure).unwrap_or(f64::NAN));
        with_unit(column, self.length.as_deref().filter(|_| is_length))
    }
}
