//! `--risk`: the approaches of a row's clones, grouped into encounters.
//!
//! A clone's approaches to one body make a **passage**, until it stays away for longer than [`GAP`]. The passages of all clones
//! by that body make an **encounter** by the same rule.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::binomial::{lower_bound, upper_bound};
use super::cloud::Cloud;
use super::distribution::{Distribution, Flanks, PERCENTILES};
use super::remarks::Remarks;
use crate::job::table::{Column, Table};
use crate::problem::planets::bodies::BODIES;
use crate::problem::{Approach, BPlane};
use crate::sorting::sort_by;

/// In days. It is longer than the Moon's month, which gives a slow flyby several minima, and shorter than Mercury's year.
const GAP: f64 = 45.0;
const BINS: usize = 1 << 14;

/// Some time near one body.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Visit {
    body: usize,
    first: f64,
    last: f64,
}

impl Visit {
    fn adjoins(&self, other: &Self) -> bool {
        self.body == other.body && self.first - other.last <= GAP && other.first - self.last <= GAP
    }

    fn join(&mut self, other: Self) {
        (self.first, self.last) = (self.first.min(other.first), self.last.max(other.last));
    }
}

/// With the figures of its nearest approach.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Passage {
    visit: Visit,
    time: f64,
    distance: f64,
    pub is_impact: bool,
    place: Option<[f64; 3]>,
}

/// The passages that each member of a tile may not have finished.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct OpenPassages(BTreeMap<usize, Vec<Passage>>);

impl OpenPassages {
    /// Takes a member's next approach, and returns the passages that are over by then.
    pub fn add(&mut self, approach: &Approach) -> Vec<Passage> {
        let &Approach { member, time, distance, is_impact, b_plane, .. } = approach;
        let visit = Visit { body: approach.body_index(), first: time, last: time };
        let passage =
            Passage { visit, time, distance, is_impact, place: b_plane.map(|_| BPlane::numbers(b_plane)) };
        let open = self.0.entry(member).or_insert_with(|| Vec::with_capacity(2));
        match open.iter_mut().find(|known| known.visit.adjoins(&visit)) {
            Some(known) => {
                known.visit.join(visit);
                if !known.is_impact && (is_impact || distance < known.distance) {
                    *known = Passage { visit: known.visit, ..passage };
                }
            }
            None => open.push(passage),
        }
        // An impact stays, to show at the end that its member's status is accounted for.
        let is_over = |known: &mut Passage| {
            !known.is_impact && !known.visit.adjoins(&Visit { body: known.visit.body, ..visit })
        };
        open.extract_if(.., is_over).collect()
    }

    /// Once its run is over.
    pub fn take(&mut self, member: usize) -> Vec<Passage> {
        self.0.remove(&member).unwrap_or_default()
    }
}

#[derive(Serialize, Deserialize)]
struct Encounter {
    visit: Visit,
    impacts: u64,
    times: Distribution,
    /// Of the passages that miss.
    distances: Distribution,
    cloud: Cloud,
}

impl Encounter {
    fn merge(&mut self, other: Self) {
        self.visit.join(other.visit);
        self.impacts += other.impacts;
        self.times.merge(other.times);
        self.distances.merge(other.distances);
        self.cloud.merge(other.cloud);
    }
}

/// What has been seen of one row's clones.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Encounters {
    list: Vec<Encounter>,
    /// Those whose runs are over.
    pub clones: u64,
    /// Those of them whose fate is not known.
    pub lost: u64,
    /// By body, those that end near it and closing in.
    pub closing: BTreeMap<usize, u64>,
}

/// A row of the table.
#[derive(Clone, Copy)]
pub(in crate::job) struct Risk {
    pub body: usize,
    pub time: f64,
    pub clones: u64,
    pub impacts: u64,
    pub interval: [f64; 2],
    /// The least distance of all.
    pub nearest: f64,
    distances: [f64; 3],
}

impl Encounters {
    /// The one that a visit belongs to, into which it has merged all that the visit ties together.
    fn around(&mut self, visit: Visit) -> &mut Encounter {
        let place = self.list.iter().position(|known| known.visit.adjoins(&visit)).unwrap_or_else(|| {
            let [times, distances] = [(); 2].map(|()| Distribution::new(BINS, false));
            self.list.push(Encounter { visit, impacts: 0, times, distances, cloud: Cloud::default() });
            self.list.len() - 1
        });
        let tied: Vec<Encounter> =
            self.list.extract_if(place + 1.., |known| known.visit.adjoins(&visit)).collect();
        let encounter = &mut self.list[place];
        tied.into_iter().for_each(|other| encounter.merge(other));
        encounter.visit.join(visit);
        encounter
    }

    /// `clone` is its number, if the passage may be drawn.
    pub fn add(&mut self, passage: Passage, clone: Option<u64>) {
        let encounter = self.around(passage.visit);
        encounter.times.add(passage.time);
        if passage.is_impact {
            encounter.impacts += 1
        } else {
            encounter.distances.add(passage.distance)
        }
        if let Some((clone, place)) = clone.zip(passage.place) {
            encounter.cloud.add(&BODIES[passage.visit.body], clone, place, passage.is_impact);
        }
    }

    pub fn merge(&mut self, other: Self) {
        (self.clones, self.lost) = (self.clones + other.clones, self.lost + other.lost);
        other.closing.into_iter().for_each(|(body, count)| *self.closing.entry(body).or_default() += count);
        other.list.into_iter().for_each(|encounter| self.around(encounter.visit).merge(encounter));
    }

    /// In the order of time, for the row of this `name`.
    pub fn close(self, name: &str, remarks: &mut Remarks) -> Vec<(Risk, Cloud)> {
        let Self { list, clones, lost, closing } = self;
        if lost > 0 {
            remarks.note_lost(name, lost, clones);
        }
        if let Some((&body, &count)) = closing.first_key_value() {
            remarks.note_unfinished(name, &BODIES[body].in_words(), count);
        }
        let risk = |Encounter { visit: Visit { body, .. }, impacts, times, distances, cloud }| {
            let radius = BODIES[body].radius;
            let nearest = distances.least().filter(|_| impacts == 0).unwrap_or(radius);
            // A clone with no passage stays further away than any that has one.
            let flanks = Flanks {
                below: impacts,
                least: radius,
                above: (clones - lost).saturating_sub(times.count()),
            };
            let distances = remarks.checked(distances.percentiles(flanks), name, "distance");
            let time = times.percentiles(Flanks::default()).values[1];
            // A lost clone might have hit, or not.
            let interval = [lower_bound(impacts, clones), upper_bound(impacts + lost, clones)];
            (Risk { body, time, clones, impacts, interval, nearest, distances }, cloud)
        };
        let mut all: Vec<(Risk, Cloud)> = list.into_iter().map(risk).collect();
        sort_by(&mut all, |(one, _), (other, _)| {
            one.time.total_cmp(&other.time).then(one.body.cmp(&other.body))
        });
        all
    }
}

impl Risk {
    pub fn probability(&self) -> f64 {
        self.impacts as f64 / self.clones as f64
    }

    pub fn table() -> Table<Self> {
        let mut columns = vec![
            Column::name("name"),
            Column::word("body", |row: &Self| BODIES[row.body].name),
            Column::number("t", |row: &Self| row.time),
            Column::count("clones", |row: &Self| row.clones),
            Column::count("impacts", |row: &Self| row.impacts),
            Column::number("probability", Self::probability),
            Column::number("probability_low", |row: &Self| row.interval[0]),
            Column::number("probability_high", |row: &Self| row.interval[1]),
        ];
        columns.extend(PERCENTILES.iter().enumerate().map(|(place, percent)| {
            Column::number(&format!("distance_p{percent}"), move |row: &Self| row.distances[place])
        }));
        Table::new(columns)
    }
}
