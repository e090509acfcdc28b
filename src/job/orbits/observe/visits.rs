//! When, from where and at what a telescope looks.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use super::coverage::Field;
use super::track::Grid;
use crate::error::{Result, bad_input, require};
use crate::io::VisitTable;
use crate::job::report::{Concern, Listener};
use crate::job::spec::ObserveOptions;
use crate::job::value::Degrees;
use crate::model::orbits::Paths;
use crate::problem::planets::Ephemeris;
use crate::problem::planets::place::{Observer, direction};
use crate::problem::planets::site::Site;
use crate::sorting::sort_by;
use crate::units::{iso_utc, mjd_utc};

/// In degrees. No telescope points lower.
const LOWEST: f64 = -5.0;

pub(super) struct Visit {
    /// The Julian date in TT.
    pub date: f64,
    pub mjd_utc: f64,
    /// Its place among the sites.
    pub site: usize,
    pub observer: Observer,
}

pub(super) struct Visits {
    /// By any names, and then in the order of time.
    pub all: Vec<Visit>,
    /// Each one's date as text.
    pub utc: Arc<[String]>,
    pub sites: Vec<Site>,
    /// Only pointings have these.
    pub fields: Vec<Field>,
    pub ids: Arc<[String]>,
    /// Those of each member's name, if the table has names.
    pub by_name: Vec<(String, Range<usize>)>,
    /// The first date and the last.
    pub range: [f64; 2],
    /// How their table was read.
    pub notes: Vec<String>,
}

/// The distinct ones, and each row's place among those.
fn sites(
    table: &VisitTable,
    options: &ObserveOptions,
    listener: &Listener,
) -> Result<(Vec<Site>, Vec<usize>)> {
    let (mut sites, mut places) = (Vec::new(), HashMap::<&str, usize>::new());
    let place = |row: usize| {
        let text = table.sites.get(row).map_or("", String::as_str);
        if let Some(&place) = places.get(text) {
            return Ok(place);
        }
        sites.push(match (text, &options.site) {
            ("", Some(site)) => site.clone(),
            ("", None) if table.sites.is_empty() => {
                return Err(bad_input!("give --site: an MPC code such as X05, 500 for the Earth's centre, or LONGITUDE,LATITUDE,HEIGHT"));
            }
            ("", None) => return Err(bad_input!("row {} of the dates has no site; fill it in, or give --site", row + 1)),
            _ => text.parse::<Site>().map_err(|fault| fault.at(format_args!("the site in row {} of the dates", row + 1)))?,
        });
        places.insert(text, sites.len() - 1);
        Ok(sites.len() - 1)
    };
    let of_rows = (0..table.times.times.len()).map(place).collect::<Result<_>>()?;
    if options.site.as_ref().is_some_and(|site| sites.iter().all(|used| used.label != site.label)) {
        listener.warn(Concern::Option, "--site means nothing, since each row of the dates has its own");
    }
    Ok((sites, of_rows))
}

/// Each row's.
fn fields(table: &VisitTable, usual: Option<f64>, listener: &Listener) -> Result<Vec<Field>> {
    let field = |(row, &(ra, dec, own)): (usize, &(f64, f64, Option<f64>))| {
        let radius = own.or(usual).ok_or_else(|| {
            bad_input!(
                "pointing {} has no radius; give --radius in degrees, or fill a column `radius`",
                row + 1
            )
        })?;
        require!(
            radius > 0.0 && radius <= 180.0,
            "a field's radius is above 0 and at most 180 degrees, not {radius}"
        );
        Ok(Field { centre: direction(ra, dec), radius })
    };
    if usual.is_some() && !table.fields.is_empty() && table.fields.iter().all(|field| field.2.is_some()) {
        listener.warn(Concern::Option, "--radius means nothing, since each pointing has its own");
    }
    table.fields.iter().enumerate().map(field).collect()
}

impl Visits {
    pub fn new(
        table: VisitTable,
        options: &ObserveOptions,
        ephemeris: &Ephemeris,
        listener: &Listener,
    ) -> Result<(Self, Paths)> {
        let (sites, site_of) = sites(&table, options, listener)?;
        let fields = fields(&table, options.radius.map(|Degrees(radius)| radius), listener)?;
        let (dates, names) = (&table.times.times, &table.times.names);
        let mut order: Vec<usize> = (0..dates.len()).collect();
        sort_by(&mut order, |&one, &other| {
            names.get(one).cmp(&names.get(other)).then(dates[one].total_cmp(&dates[other]))
        });
        let range = dates.iter().fold([f64::INFINITY, f64::NEG_INFINITY], |[first, last], &date| {
            [first.min(date), last.max(date)]
        });
        let paths = ephemeris.paths(range[0] - Grid::REACH..range[1] + Grid::REACH)?;
        let visit = |&row: &usize| {
            let (date, site) = (dates[row], site_of[row]);
            let mjd_utc = table.mjds[row].map_or_else(|| mjd_utc(date), Ok)?;
            Ok(Visit { date, mjd_utc, site, observer: Observer::new(&paths, &sites[site], date, mjd_utc) })
        };
        let all: Vec<Visit> = order.iter().map(visit).collect::<Result<_>>()?;
        let mut by_name: Vec<(String, Range<usize>)> = Vec::new();
        for (place, name) in order.iter().map_while(|&row| names.get(row)).enumerate() {
            match by_name.last_mut().filter(|last| last.0 == *name) {
                Some((_, visits)) => visits.end += 1,
                None => by_name.push((name.clone(), place..place + 1)),
            }
        }
        let of_pointings = || order.iter().copied().take(fields.len());
        let visits = Self {
            utc: all.iter().map(|visit| iso_utc(visit.date, visit.mjd_utc)).collect(),
            ids: of_pointings()
                .map(|row| table.ids.get(row).cloned().unwrap_or_else(|| row.to_string()))
                .collect(),
            fields: of_pointings().map(|row| fields[row]).collect(),
            all,
            sites,
            by_name,
            range,
            notes: table.times.notes.clone(),
        };
        visits.review(listener);
        Ok((visits, paths))
    }

    /// A slip in a site, a clock or a unit finds other bodies, and would show in nothing else.
    fn review(&self, listener: &Listener) {
        let is_low = |(visit, field): &(&Visit, &Field)| visit.observer.altitude(field.centre) < LOWEST;
        let (low, all) = (self.all.iter().zip(&self.fields).filter(is_low).count(), self.fields.len());
        if 4 * low > all {
            let warning = format!(
                "{low} of the {all} pointing(s) are below the horizon; check the site, that the dates are in UTC, and that ra and dec are in degrees"
            );
            listener.warn(Concern::Input, warning);
        }
        if all > 0 && self.utc.iter().all(|text| text.ends_with("T00:00:00.000")) {
            listener.warn(Concern::Input, "every pointing is at 00:00 UTC; if its dates only count nights, give the times of the exposures");
        }
    }

    /// For the summary.
    pub fn describe(&self) -> String {
        let from = match &self.sites[..] {
            [Site { label, name: Some(name), .. }] => format!("{label}, {name}"),
            [Site { label, .. }] => format!("longitude, latitude and height {label}"),
            several => format!("{} sites", several.len()),
        };
        let [first, last] =
            self.range.map(|date| mjd_utc(date).map_or(String::new(), |mjd| iso_utc(date, mjd)));
        let when = if first == last { format!("at {first}") } else { format!("from {first} to {last}") };
        format!(
            "seen from {from}, in {} {} {when} UTC",
            self.all.len(),
            if self.fields.is_empty() { "visit(s)" } else { "pointing(s)" }
        )
    }
}
