//! Tables of states or of elements: what each column means, and the orbit in a row.

use super::scalar::{MJD_ZERO, excerpt, parse_date};
use super::table::{Cells, Dialect, unguarded};
use crate::error::{Result, bad_input, require};
use crate::problem::{Elements, Orbit, Status};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Role {
    Position(usize),
    Velocity(usize),
    Mu,
    Axis,
    Pericentre,
    Eccentricity,
    Inclination,
    Node,
    Argument,
    MeanAnomaly,
    Epoch(Clock),
    Passage(Clock),
}

/// How a time is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Clock {
    Plain,
    ModifiedJulian,
    Calendar,
}

const CLOCKS: [Clock; 3] = [Clock::Plain, Clock::ModifiedJulian, Clock::Calendar];

/// Spellings in lower case and without punctuation. The first is the one that messages use.
const SPELLINGS: &[(Role, &[&str])] = &[
    (Role::Position(0), &["x", "qx", "rx", "q1", "x0", "posx"]),
    (Role::Position(1), &["y", "qy", "ry", "q2", "y0", "posy"]),
    (Role::Position(2), &["z", "qz", "rz", "q3", "z0", "posz"]),
    (Role::Velocity(0), &["vx", "px", "p1", "xdot", "vx0", "velx"]),
    (Role::Velocity(1), &["vy", "py", "p2", "ydot", "vy0", "vely"]),
    (Role::Velocity(2), &["vz", "pz", "p3", "zdot", "vz0", "velz"]),
    (Role::Mu, &["mu", "μ", "µ", "gm"]),
    (Role::Axis, &["a", "sma", "semimajoraxis"]),
    (Role::Pericentre, &["q", "qr", "periheliondist", "periheliondistance"]),
    (Role::Eccentricity, &["e", "ec", "ecc", "eccentricity"]),
    (Role::Inclination, &["i", "in", "inc", "incl", "inclination"]),
    (Role::Node, &["om", "node", "raan", "lan", "ascendingnode"]),
    (Role::Argument, &["w", "peri", "argp", "argperi", "aop", "argumentofperihelion"]),
    (Role::MeanAnomaly, &["ma", "m", "meananomaly"]),
    (Role::Epoch(Clock::Plain), &["epoch", "t", "time", "t0", "jd", "jdtdb", "epochjd"]),
    (Role::Epoch(Clock::ModifiedJulian), &["epochmjd", "mjd", "mjdtdb"]),
    (Role::Epoch(Clock::Calendar), &["epochcal"]),
    (Role::Passage(Clock::Plain), &["tp", "tperi", "tpjd"]),
    (Role::Passage(Clock::ModifiedJulian), &["tpmjd"]),
    (Role::Passage(Clock::Calendar), &["tpcal"]),
];
/// The best first.
const NAMES: [&str; 9] =
    ["fullname", "name", "targetname", "designation", "pdes", "object", "label", "id", "spkid"];

/// A column's title without its unit, and that unit.
fn title_and_unit(cell: &str) -> (&str, String) {
    let (title, unit) = cell.split_once(['(', '[']).unwrap_or((cell, ""));
    (title.trim(), unit.trim_matches([')', ']', ' ']).to_lowercase())
}

fn folded(title: &str) -> String {
    title.chars().filter(|letter| letter.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

fn role_of(cell: &str) -> Option<Role> {
    let title = folded(title_and_unit(cell).0);
    SPELLINGS.iter().find(|(_, spellings)| spellings.contains(&title.as_str())).map(|&(role, _)| role)
}

fn label(role: Role) -> &'static str {
    SPELLINGS.iter().find(|(known, _)| *known == role).map_or("", |(_, spellings)| spellings[0])
}

/// How many of the cells are titles that an orbit table could have.
pub(super) fn recognised(cells: &Cells) -> usize {
    cells.iter().filter(|cell| role_of(cell).is_some()).count()
}

pub(super) struct Columns {
    pub titles: Vec<String>,
    roles: Vec<(Role, usize)>,
    name: Option<usize>,
    status: Option<usize>,
    pub parameters: Vec<(String, usize)>,
    /// `None` for a table of elements.
    pub state_dimensions: Option<usize>,
    /// Whether the table has elements, even if its states are what is read.
    pub has_elements: bool,
}

impl Columns {
    /// `is_parameter` picks the columns that a potential needs.
    pub fn new(header: &Cells, is_parameter: impl Fn(&str) -> bool) -> Result<Self> {
        let titles: Vec<String> = header.iter().map(|cell| cell.to_string()).collect();
        let bare = |column: usize| title_and_unit(&titles[column]).0;
        let mut roles: Vec<(Role, usize)> =
            titles.iter().enumerate().filter_map(|(column, title)| Some((role_of(title)?, column))).collect();
        let count = |wanted: fn(Role) -> bool| roles.iter().filter(|(role, _)| wanted(*role)).count();
        let is_state = |role: Role| matches!(role, Role::Position(_) | Role::Velocity(_));
        let has_elements =
            count(|role| role == Role::Eccentricity) > 0 && count(|role| role == Role::Inclination) > 0;
        let states = count(is_state) >= if has_elements { 6 } else { 1 };
        let mixed_case = titles.iter().any(|title| title.contains(char::is_lowercase));
        roles.retain(|&(role, column)| match role {
            // In JPL's tables GM is the small body's own, and Q the aphelion.
            Role::Mu => !has_elements || folded(bare(column)) != "gm",
            Role::Pericentre if bare(column) == "Q" && mixed_case && !states => {
                !titles.iter().any(|title| title == "q" || role_of(title) == Some(Role::Axis))
            }
            Role::Epoch(_) => true,
            _ => is_state(role) == states,
        });
        let name =
            NAMES.iter().find_map(|name| (0..titles.len()).find(|&column| folded(bare(column)) == *name));
        let parameters = (0..titles.len())
            .filter(|&column| is_parameter(bare(column)) && roles.iter().all(|known| known.1 != column));
        let parameters = parameters.map(|column| (bare(column).to_owned(), column)).collect();
        let status = titles.iter().position(|title| title == "status");
        let mut columns =
            Self { titles, roles, name, status, parameters, state_dimensions: None, has_elements };
        if states {
            let used =
                |axis: &usize| columns.has(Role::Position(*axis)) || columns.has(Role::Velocity(*axis));
            columns.state_dimensions = (0..3).rfind(used).map(|axis| axis + 1);
        } else {
            columns.place_omegas()?;
        }
        columns.check()?;
        Ok(columns)
    }

    /// Ω is the node and ω the argument of pericentre, but people write `omega` for either.
    fn place_omegas(&mut self) -> Result<()> {
        let title = |column: usize| title_and_unit(&self.titles[column]).0;
        let omegas: Vec<usize> = (0..self.titles.len())
            .filter(|&column| ["omega", "ω"].contains(&folded(title(column)).as_str()))
            .collect();
        let open: Vec<Role> =
            [Role::Node, Role::Argument].into_iter().filter(|&role| !self.has(role)).collect();
        let capital = |column: usize| title(column).starts_with(char::is_uppercase);
        match (&omegas[..], &open[..]) {
            ([], _) | (_, []) => {}
            (&[column], &[role]) => self.roles.push((role, column)),
            (&[first, second], [_, _]) if capital(first) != capital(second) => {
                let roles =
                    if capital(first) { [Role::Node, Role::Argument] } else { [Role::Argument, Role::Node] };
                self.roles.extend(roles.into_iter().zip([first, second]));
            }
            (&[column, ..], _) => {
                return Err(bad_input!(
                    "`{}` is ambiguous; call the node `om` and the argument of pericentre `w`",
                    title(column)
                ));
            }
        }
        Ok(())
    }

    fn check(&self) -> Result<()> {
        for &(role, column) in &self.roles {
            let first = self.column(role).unwrap_or(column);
            let [one, other] = [first, column].map(|column| &self.titles[column]);
            require!(
                first == column,
                "the columns `{one}` and `{other}` are ambiguous, as both mean `{}`; rename or remove one",
                label(role)
            );
            let unit = title_and_unit(other).1;
            let acceptable = match role {
                _ if unit.is_empty() => true,
                Role::Axis | Role::Pericentre => unit == "au",
                Role::Inclination | Role::Node | Role::Argument | Role::MeanAnomaly => {
                    unit.starts_with("deg") || unit == "°"
                }
                Role::Velocity(axis) => self
                    .column(Role::Position(axis))
                    .is_none_or(|position| unit.starts_with(&title_and_unit(&self.titles[position]).1)),
                _ => true,
            };
            require!(
                acceptable,
                "units are not converted, and `{other}` does not fit: give angles in degrees, states in one unit of length, and a or q in au, or else with no label and a mu to match"
            );
        }
        let needed: Vec<Vec<Role>> = match self.state_dimensions {
            Some(dimensions) => (0..dimensions)
                .flat_map(|axis| [vec![Role::Position(axis)], vec![Role::Velocity(axis)]])
                .collect(),
            None => {
                let along = [Role::MeanAnomaly].into_iter().chain(CLOCKS.map(Role::Passage)).collect();
                let singles = [Role::Eccentricity, Role::Inclination, Role::Node, Role::Argument]
                    .map(|role| vec![role]);
                [vec![Role::Axis, Role::Pericentre], along].into_iter().chain(singles).collect()
            }
        };
        if let Some(missing) = needed.iter().find(|choices| !choices.iter().any(|&role| self.has(role))) {
            let choices: Vec<&str> = missing.iter().take(2).map(|&role| label(role)).collect();
            let form = match self.state_dimensions {
                Some(_) => "a state table needs x, y, vx, vy, and in 3D z and vz",
                None => "an element table needs a or q, e, i, om, w, and ma or tp",
            };
            return Err(bad_input!(
                "the column `{}` is missing from `{}`; {form}",
                choices.join("` or `"),
                excerpt(&self.titles.join(","))
            ));
        }
        Ok(())
    }

    fn column(&self, role: Role) -> Option<usize> {
        self.roles.iter().find(|known| known.0 == role).map(|known| known.1)
    }

    fn has(&self, role: Role) -> bool {
        self.column(role).is_some()
    }

    pub fn has_mu(&self) -> bool {
        self.has(Role::Mu)
    }

    pub fn has_times(&self) -> bool {
        self.roles.iter().any(|(role, _)| matches!(role, Role::Epoch(_) | Role::Passage(_)))
    }

    pub fn is_numeric(&self, column: usize) -> bool {
        let dated =
            |role: Role| matches!(role, Role::Epoch(Clock::Calendar) | Role::Passage(Clock::Calendar));
        self.roles.iter().any(|&(role, known)| known == column && !dated(role))
            || self.parameters.iter().any(|known| known.1 == column)
    }

    pub fn name(&self, cells: &Cells) -> Option<String> {
        self.name.map(|column| unguarded(&cells[column]).to_owned())
    }

    /// Whether an earlier run wrote this row for a member that failed.
    pub fn has_failed(&self, cells: &Cells) -> bool {
        self.status
            .is_some_and(|column| Status::FAILURES.iter().any(|status| status.as_str() == cells[column]))
    }

    /// `mu` is for tables that have no such column.
    pub fn orbit(&self, cells: &Cells, dialect: &Dialect, mu: f64) -> Result<Orbit> {
        let row = Row { columns: self, cells, dialect };
        let mu = if self.has_mu() { row.required(Role::Mu)? } else { mu };
        let epoch = row.time(Role::Epoch)?;
        let Some(dimensions) = self.state_dimensions else { return row.conic(mu, epoch) };
        require!(epoch.is_some() || !self.has_times(), "the time is empty");
        let mut orbit = Orbit::new([0.0; 3], [0.0; 3]).with_mu(mu).with_time(epoch.unwrap_or(0.0));
        for axis in 0..dimensions {
            (orbit.position[axis], orbit.velocity[axis]) =
                (row.required(Role::Position(axis))?, row.required(Role::Velocity(axis))?);
        }
        Ok(orbit)
    }
}

struct Row<'a> {
    columns: &'a Columns,
    cells: &'a Cells<'a>,
    dialect: &'a Dialect,
}

impl Row<'_> {
    /// `None` if the column is missing or the cell empty.
    fn optional(&self, role: Role) -> Result<Option<f64>> {
        let Some(column) = self.columns.column(role).filter(|&column| !self.cells[column].is_empty()) else {
            return Ok(None);
        };
        let (cell, title) = (&self.cells[column], &self.columns.titles[column]);
        let number = || self.dialect.number(cell, title);
        let value = match role {
            Role::Epoch(Clock::Calendar) | Role::Passage(Clock::Calendar) => {
                parse_date(cell).map_err(|fault| fault.at(title))
            }
            Role::Epoch(Clock::ModifiedJulian) | Role::Passage(Clock::ModifiedJulian) => {
                number().map(|days| days + MJD_ZERO)
            }
            Role::Epoch(_) | Role::Passage(_) if cell.matches('-').count() > 1 => {
                number().or_else(|fault| parse_date(cell).map_err(|_| fault))
            }
            _ => number(),
        };
        value.map(Some)
    }

    fn required(&self, role: Role) -> Result<f64> {
        self.optional(role)?.ok_or_else(|| bad_input!("`{}` is empty", label(role)))
    }

    fn time(&self, role: fn(Clock) -> Role) -> Result<Option<f64>> {
        CLOCKS.into_iter().find_map(|clock| self.optional(role(clock)).transpose()).transpose()
    }

    fn conic(&self, mu: f64, epoch: Option<f64>) -> Result<Orbit> {
        let e = self.required(Role::Eccentricity)?;
        // Near the parabola, a and the mean anomaly lose their digits, and q and tp keep them.
        let near_parabola = (e - 1.0).abs() < 0.01;
        let pericentre = match (self.optional(Role::Axis)?, self.optional(Role::Pericentre)?) {
            (Some(axis), q) if q.is_none() || !near_parabola => {
                require!(
                    e != 1.0 && (e > 1.0 || axis > 0.0),
                    "a = {axis} and e = {e} do not make an orbit; a parabola needs q"
                );
                (axis * (1.0 - e)).abs()
            }
            (_, q) => q.ok_or_else(|| bad_input!("both `a` and `q` are empty"))?,
        };
        let conic = Elements::new(pericentre, e).oriented(
            self.required(Role::Inclination)?,
            self.required(Role::Node)?,
            self.required(Role::Argument)?,
        );
        let passage = self.time(Role::Passage)?;
        let (elements, time) = match (self.optional(Role::MeanAnomaly)?.filter(|_| e != 1.0), epoch, passage)
        {
            (Some(anomaly), Some(epoch), _) if passage.is_none() || !near_parabola => {
                (conic.at_mean_anomaly(anomaly, mu), epoch)
            }
            (_, Some(epoch), Some(passage)) => {
                (Elements { since_pericentre: epoch - passage, ..conic }, epoch)
            }
            (_, None, Some(passage)) => (conic, passage),
            (Some(anomaly), None, None) if !self.columns.has_times() => {
                (conic.at_mean_anomaly(anomaly, mu), 0.0)
            }
            (Some(_), ..) => return Err(bad_input!("the epoch is empty")),
            (None, ..) => {
                return Err(bad_input!(
                    "the place on the orbit is missing: give `tp`, or `ma` unless it is a parabola"
                ));
            }
        };
        Ok(elements.to_orbit(mu)?.with_time(time))
    }
}
