//! Where the bodies' positions come from. Periods are worked out when they are first needed, and kept.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, LazyLock, PoisonError, RwLock};

use super::bodies::BODIES;
use super::built_in::{self, STRETCH};
use super::fit::TIME_ZERO;
use super::spk::Spk;
use crate::error::{Result, bad_input, require};
use crate::model::orbits::paths::{PERIOD, Paths, Period};
use crate::tasks::share;
use crate::units::J2000;

/// In au. JPL's records meet to within metres.
const LARGEST_JUMP: f64 = 1e-8;

pub(crate) struct Ephemeris {
    /// `None` for the built-in one.
    files: Option<Spk>,
    bodies: usize,
    periods: Range<i64>,
    known: RwLock<BTreeMap<i64, Period>>,
}

impl fmt::Debug for Ephemeris {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Ephemeris").field("dates", &self.dates()).finish_non_exhaustive()
    }
}

impl Ephemeris {
    /// With the first so many `bodies`.
    pub(super) fn open(paths: &[PathBuf], bodies: usize) -> Result<Arc<Self>> {
        static BUILT_IN: LazyLock<Arc<Ephemeris>> = LazyLock::new(|| {
            Arc::new(Ephemeris {
                files: None,
                bodies: BODIES.len(),
                periods: built_in::PERIODS,
                known: RwLock::default(),
            })
        });
        if paths.is_empty() {
            return Ok(Arc::clone(&BUILT_IN));
        }
        let files = Spk::open(paths)?;
        Ok(Arc::new(Self {
            periods: files.periods(bodies)?,
            files: Some(files),
            bodies,
            known: RwLock::default(),
        }))
    }

    /// Tells one set of files from another.
    pub fn checksum(&self) -> Option<u32> {
        self.files.as_ref().map(|files| files.checksum)
    }

    fn dates(&self) -> [f64; 2] {
        [self.periods.start, self.periods.end].map(|period| TIME_ZERO + period as f64 * PERIOD)
    }

    pub fn has_date(&self, date: f64) -> bool {
        (self.dates()[0]..=self.dates()[1]).contains(&date)
    }

    pub fn require_date(&self, date: f64) -> Result<()> {
        let [first, last] = self.dates();
        let year = |date: f64| 2000.0 + (date - J2000) / 365.25;
        let (which, advice) = match self.files {
            None => ("built-in ephemeris", "; --ephemeris reads JPL's longer ones"),
            Some(_) => ("ephemeris", ""),
        };
        require!(
            self.has_date(date),
            "the Julian date {date}, in {:.0}, is outside the {which}, which runs from {first} to {last} ({:.1} to {:.1}){advice}",
            year(date).floor(),
            year(first),
            year(last)
        );
        Ok(())
    }

    /// For these Julian dates, as far as it has them.
    pub fn paths(&self, dates: Range<f64>) -> Result<Paths> {
        let period = |date: f64| {
            (((date - TIME_ZERO) / PERIOD).floor() as i64).clamp(self.periods.start, self.periods.end - 1)
        };
        let wanted = period(dates.start)..=period(dates.end.max(dates.start));
        let known = || self.known.read().unwrap_or_else(PoisonError::into_inner);
        let is_missing = |period: &i64| !known().contains_key(period);
        let mut missing: Vec<i64> =
            wanted.clone().filter(is_missing).map(|period| period.div_euclid(STRETCH)).collect();
        missing.dedup();
        // No lock is held here, since a waiting thread may take up another task that needs it.
        for stretch in share(missing, |index| self.stretch(index)) {
            let Paths { first, periods } = stretch?;
            self.known.write().unwrap_or_else(PoisonError::into_inner).extend((first..).zip(periods));
        }
        Ok(Paths {
            first: *wanted.start(),
            periods: known().range(wanted).map(|(_, period)| Arc::clone(period)).collect(),
        })
    }

    fn stretch(&self, index: i64) -> Result<Paths> {
        let first = (index * STRETCH).max(self.periods.start);
        let Some(files) = &self.files else { return Ok(Paths { first, periods: built_in::stretch(index)? }) };
        let table = Paths {
            first,
            periods: files.fit(first..((index + 1) * STRETCH).min(self.periods.end), self.bodies)?,
        };
        match table.first_jump(self.bodies, LARGEST_JUMP) {
            Some((body, time)) => Err(bad_input!(
                "the ephemeris is damaged, or its files disagree: {} jumps at the Julian date {}",
                BODIES[body].name,
                TIME_ZERO + time
            )),
            None => Ok(table),
        }
    }
}
