//! One list of visits, laid out on the knots that it needs.

use std::ops::Range;
use std::sync::Arc;

use super::coverage::{Coverage, Exposure};
use super::track::{Grid, KNOTS};
use super::visits::Visits;
use crate::model::orbits::Paths;
use crate::problem::Reference;
use crate::problem::planets::Ephemeris;

/// The time between two knots, if it has visits.
pub(super) struct Interval {
    pub visits: Range<usize>,
    /// Its Julian date.
    pub middle: f64,
    /// The place of the first of its four in the programme. At the ends of the ephemeris it has none.
    pub first_knot: Option<usize>,
    /// If its visits are pointings.
    pub coverage: Option<Coverage>,
}

#[derive(Default)]
pub(super) struct Programme {
    pub grid: Grid,
    pub visits: usize,
    pub intervals: Vec<Interval>,
    /// Their Julian dates, and the barycentric state of the members' origin then.
    pub knots: Arc<[f64]>,
    pub origins: Vec<[[f64; 3]; 2]>,
}

impl Programme {
    /// For some of the `visits`, which are in the order of time.
    pub fn new(
        visits: &Visits,
        own: Range<usize>,
        grid: Grid,
        ephemeris: &Ephemeris,
        paths: &Paths,
        reference: &Reference,
    ) -> Self {
        let (mut knots, mut intervals, mut start) = (Vec::<f64>::new(), Vec::new(), own.start);
        for group in visits.all[own.clone()]
            .chunk_by(|one, next| grid.knot_before(one.date) == grid.knot_before(next.date))
        {
            let dates: [f64; KNOTS] =
                [-1, 0, 1, 2].map(|later| grid.date_of_knot(grid.knot_before(group[0].date) + later));
            let first_knot = dates.iter().all(|&date| ephemeris.has_date(date)).then(|| {
                let latest = knots.last().copied().unwrap_or(f64::NEG_INFINITY);
                knots.extend(dates.into_iter().filter(|&date| date > latest));
                knots.len() - KNOTS
            });
            let mut interval = Interval {
                visits: start..start + group.len(),
                middle: dates[1] + grid.half,
                first_knot,
                coverage: None,
            };
            let exposure = |visit: usize| {
                let (field, at) = (*visits.fields.get(visit)?, &visits.all[visit]);
                Some(Exposure {
                    visit,
                    s: (at.date - interval.middle) / grid.half,
                    observer: at.observer.position,
                    field,
                })
            };
            let exposures: Vec<Exposure> = interval.visits.clone().map_while(exposure).collect();
            interval.coverage = (!exposures.is_empty()).then(|| {
                Coverage::new(
                    &exposures,
                    group[group.len() / 2].observer.velocity.map(|part| part * grid.half),
                )
            });
            start = interval.visits.end;
            intervals.push(interval);
        }
        let origins = knots.iter().map(|&date| reference.origin_at(paths, date)).collect();
        Self { grid, visits: own.len(), intervals, knots: knots.into(), origins }
    }
}
