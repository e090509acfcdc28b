//! What a table is expected to hold, which tells its header from the lines around it.

use super::dialect::{Cells, DELIMITERS, is_blank_or_comment, split};
use super::titles::{Heading, Role, TimeRole, suggest_stars};
use crate::io::scalar::try_number;

#[derive(Clone, Copy)]
pub(in crate::io) enum ExpectedRows {
    Orbits,
    /// Times at which orbits are wanted, and perhaps names.
    Times,
    /// The same, or the exposures of a survey.
    Visits,
}

impl ExpectedRows {
    pub fn no_header(self) -> &'static str {
        match self {
            Self::Orbits => {
                "no header was found; the first line should name the columns, such as x,y,vx,vy, \
                a,e,i,om,w,ma,epoch or ra,dec,parallax,pmra,pmdec,radial_velocity, with any unit in brackets (MPC files, Horizons output and npy arrays need none)"
            }
            Self::Times => "it has no column of times; the first line should call one t, date, jd or mjd",
            Self::Visits => {
                "it has no column of dates; the first line should call one utc, mjd_utc, jd, or as Rubin and ZTF do"
            }
        }
    }

    pub(super) fn is_data(self, line: &str) -> bool {
        let has_values = |cells: Cells| match self {
            Self::Orbits => {
                cells.iter().filter(|cell| try_number(cell, cell.contains(',')).is_some()).count() >= 4
            }
            Self::Times | Self::Visits => {
                cells.iter().any(|cell| cell.starts_with(|first: char| first.is_ascii_digit()))
            }
        };
        !is_blank_or_comment(line)
            && DELIMITERS.into_iter().filter_map(|mark| split(line, mark)).any(has_values)
    }

    /// How many different things the cells name.
    pub(super) fn known(self, cells: &Cells) -> usize {
        let role = |heading: Heading| match self {
            Self::Orbits => heading.role,
            Self::Visits if let Some((_, clock, _)) = heading.survey_time() => {
                Some(Role::Time(TimeRole::Epoch, clock))
            }
            Self::Times | Self::Visits => {
                heading.among_times().role.filter(|role| role.is_time(TimeRole::Epoch))
            }
        };
        let roles: Vec<Role> = cells.iter().filter_map(|cell| role(Heading::new(cell))).collect();
        (0..roles.len()).filter(|&index| !roles[..index].contains(&roles[index])).count()
    }

    /// How likely the line at `index` is to be the header, if it can be.
    pub(super) fn rank(self, cells: &Cells, index: usize, is_comment: bool) -> Option<[usize; 2]> {
        let known = self.known(cells);
        match self {
            Self::Orbits => {
                let headings: Vec<Heading> = cells.iter().map(|cell| Heading::new(cell)).collect();
                let stars = suggest_stars(&headings).unwrap_or(0);
                // A comment may list what the states below it were made from.
                Some([known.max(if is_comment { stars.min(3) } else { stars }), stars])
                    .filter(|rank| rank[0] >= 2)
            }
            // One title is all there may be, and a comment or a row of units can hold one too.
            Self::Times | Self::Visits => {
                (known >= 1).then_some([if is_comment { 0 } else { usize::MAX - index }, known])
            }
        }
    }
}
