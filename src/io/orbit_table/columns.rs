//! Which columns of a table are used, and for what.

use crate::error::{Result, bad_input, require};
use crate::io::catalogue::Catalogue;
use crate::io::scalar::excerpt;
use crate::io::table::observables::Observable;
use crate::io::table::titles::{Heading, Role, TimeFormat, TimeRole, folded, is_among};
use crate::units::{Dimension, Unit};

/// The best first.
const NAMES: &str = "fullname name targetname designation pdes object label id spkid";
/// For a row that has none of those.
const IDENTIFIERS: &str = "designationandname numname principaldesig permid provid mpcdesignation desig oid objid objectid objectname sourceid \
    identifier body target hash designationpacked number num";

/// What a star goes by before those, since other tables of stars are joined on it, and after them.
const NAMES_OF_STARS: [&str; 2] = ["name sourceid", "source star mainid cluster"];

const TIME_WORDS: &str = "epoch date datetime time timestamp jd mjd utc tdb";
const ANGLE_WORDS: &str =
    "deg degrees rad angle anomaly anom lon long longitude lat latitude theta phi lambda";
/// What catalogues give beside an orbit, although it has such a word or such a unit.
const ASIDES: &str = "sigma err error unc p per period lighttime motion observation arc";
const MOST_LISTED: usize = 12;

const EPOCH: Role = Role::Time(TimeRole::Epoch, TimeFormat::Plain);
const PASSAGE: Role = Role::Time(TimeRole::Passage, TimeFormat::Plain);

pub(super) struct ColumnRoles {
    pub headings: Vec<Heading>,
    /// Those that are read.
    pub roles: Vec<(Role, usize)>,
    /// A row goes by the first that it has.
    pub names: Vec<usize>,
    pub parameters: Vec<usize>,
    /// `None` for a table of elements.
    pub state_dimensions: Option<usize>,
    /// Whether the table has elements, even if its states are what is read.
    pub has_elements: bool,
    /// For a table of stars, whose rows become states.
    pub observables: Option<[Observable; 6]>,
}

impl ColumnRoles {
    pub fn with_roles(headings: Vec<Heading>, roles: Vec<(Role, usize)>) -> Self {
        let (names, parameters) = Default::default();
        Self {
            headings,
            roles,
            names,
            parameters,
            state_dimensions: None,
            has_elements: false,
            observables: None,
        }
    }

    /// For states or elements. `is_parameter` picks the columns that a potential needs.
    pub fn of_orbits(
        mut headings: Vec<Heading>,
        is_parameter: &dyn Fn(&Heading) -> bool,
        about: &mut Catalogue,
    ) -> Result<Self> {
        count_axes_from_zero(&mut headings);
        let claim = |(column, heading): (usize, &Heading)| {
            let is_free = heading.is_usual || !is_parameter(heading);
            Some((heading.role.filter(|_| is_free && !heading.describes_light())?, column))
        };
        let roles = headings.iter().enumerate().filter_map(claim).collect();
        let mut columns = Self::with_roles(headings, roles);
        if columns.keep_one_form() {
            let is_used =
                |&axis: &usize| columns.has(Role::Position(axis)) || columns.has(Role::Velocity(axis));
            columns.state_dimensions = (0..3).rfind(is_used).map(|axis| axis + 1);
        } else {
            columns.allow_for_rebound(about);
            columns.place_omegas()?;
        }
        columns.keep_the_best();
        columns.check()?;
        columns.find_names(about);
        columns.add_parameters(is_parameter);
        Ok(columns)
    }

    /// For a table that has only times, and perhaps names.
    pub fn of_times(headings: Vec<Heading>) -> Self {
        let claim = |(column, heading): (usize, &Heading)| {
            Some((heading.role.filter(|role| role.is_time(TimeRole::Epoch))?, column))
        };
        let mut roles: Vec<(Role, usize)> = headings.iter().enumerate().filter_map(claim).collect();
        // Beside another time, an epoch is the orbit's.
        let is_no_epoch = |known: &(Role, usize)| !folded(&headings[known.1].title).contains("epoch");
        if roles.iter().any(is_no_epoch) {
            roles.retain(is_no_epoch);
        }
        let mut columns = Self::with_roles(headings, roles);
        columns.find_names(&mut Catalogue::default());
        columns
    }

    /// Picks among the columns that have no role.
    pub fn add_parameters(&mut self, is_wanted: impl Fn(&Heading) -> bool) {
        for (column, heading) in self.headings.iter().enumerate() {
            let is_free =
                self.roles.iter().all(|known| known.1 != column) && !self.parameters.contains(&column);
            self.parameters.extend((is_free && is_wanted(heading)).then_some(column));
        }
    }

    pub fn column(&self, role: Role) -> Option<usize> {
        self.roles.iter().find(|known| known.0 == role).map(|known| known.1)
    }

    pub fn has(&self, role: Role) -> bool {
        self.column(role).is_some()
    }

    pub fn titled(&self, title: &str) -> Option<usize> {
        self.headings.iter().position(|heading| heading.title == title)
    }

    /// Whether an earlier run wrote the table.
    pub fn is_own(&self) -> bool {
        self.titled("energy_error").and(self.titled("status")).is_some()
    }

    pub fn is_numeric(&self, column: usize) -> bool {
        let is_text = |role: Role| matches!(role, Role::Time(_, TimeFormat::Calendar | TimeFormat::Packed));
        self.roles.iter().any(|&(role, known)| known == column && !is_text(role))
            || self.parameters.contains(&column)
    }

    /// Keeps either the states or the elements, and returns whether it is the states.
    fn keep_one_form(&mut self) -> bool {
        let count = |usual_only: bool, wanted: &dyn Fn(Role) -> bool| {
            self.roles
                .iter()
                .filter(|&&(role, column)| wanted(role) && (self.headings[column].is_usual || !usual_only))
                .count()
        };
        let has_elements = |usual_only: bool| {
            [Role::Eccentricity, Role::Inclination]
                .iter()
                .all(|&wanted| count(usual_only, &|role| role == wanted) > 0)
        };
        let has_states = |usual_only: bool| {
            count(usual_only, &Role::is_state) >= if has_elements(usual_only) { 6 } else { 1 }
        };
        let has_usual_conic = has_elements(true) && count(true, &|role| role.family() == Role::Axis) > 0;
        let states = has_states(true) || has_states(false) && !has_usual_conic;
        let has_size = self.titled("q").is_some() || self.has(Role::Axis);
        self.has_elements = has_elements(states);
        let has_lower_case = self.headings.iter().any(|heading| heading.text.contains(char::is_lowercase));
        self.roles.retain(|&(role, column)| match (role, self.headings[column].title.as_str()) {
            // In JPL's tables GM is the small body's own, and Q the aphelion.
            (Role::Mu, title) => !self.has_elements || !folded(title).starts_with("gm"),
            (Role::Pericentre, title)
                if title.split('_').next() == Some("Q") && has_lower_case && has_size =>
            {
                false
            }
            _ => role.is_time(TimeRole::Epoch) || role.is_state() == states,
        });
        states
    }

    /// In REBOUND's tables `m` is the mass, and `T` the time of pericentre.
    fn allow_for_rebound(&mut self, about: &mut Catalogue) {
        let is_like_rebound = self.titled("Omega").is_some();
        if let Some(mass) = self.titled("m") {
            let is_other_place = |&(role, column): &(Role, usize)| {
                let title = self.headings[column].title.as_str();
                column != mass
                    && (role == Role::MeanAnomaly
                        || title == "f"
                        || is_like_rebound && (role.family() == Role::MeanAnomaly || title == "T"))
            };
            if self.roles.iter().any(is_other_place) {
                self.roles.retain(|known| known.1 != mass);
                about.note_conversion("`m` is taken for a mass, not for the mean anomaly".to_owned());
            } else if is_like_rebound {
                about
                    .warn("`m` is taken for the mean anomaly; if it is a mass, give `M`, `f` or `T` as well");
            }
        }
        let Some(time) = self.titled("T").filter(|_| is_like_rebound) else { return };
        let others = || self.roles.iter().filter(|known| known.1 != time);
        let is_placed = others().any(|known| known.0.family() == Role::MeanAnomaly);
        if self.has(Role::MeanAnomaly) && !others().any(|known| known.0.is_time(TimeRole::Epoch)) {
            return about.warn("`T` is taken for the epoch; if it is the time of pericentre, call it `tp`");
        }
        self.roles.retain(|known| known.1 != time);
        self.roles.extend((!is_placed).then_some((PASSAGE, time)));
    }

    fn place_omegas(&mut self) -> Result<()> {
        let omegas: Vec<usize> =
            self.roles.extract_if(.., |known| known.0 == Role::Omega).map(|known| known.1).collect();
        let is_taken = |role: Role| {
            self.column(role).is_some_and(|column| self.headings[column].is_usual || omegas.len() < 2)
        };
        let open: Vec<Role> =
            [Role::Node, Role::Argument].into_iter().filter(|&role| !is_taken(role)).collect();
        let title = |column: usize| &self.headings[column].title;
        let is_capital = |column: usize| title(column).starts_with(char::is_uppercase);
        match (&omegas[..], &open[..]) {
            ([], _) | (_, []) => {}
            (&[column], &[role]) => self.roles.push((role, column)),
            (&[column], _) if is_capital(column) && self.has(Role::Longitude) => {
                self.roles.push((Role::Node, column))
            }
            (&[first, second], [_, _]) if is_capital(first) != is_capital(second) => {
                let columns = if is_capital(first) { [first, second] } else { [second, first] };
                self.roles.extend([Role::Node, Role::Argument].into_iter().zip(columns));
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

    /// Drops columns that say what a better one says too.
    fn keep_the_best(&mut self) {
        let rank = |&(role, column): &(Role, usize)| match role {
            _ if self.headings[column].is_usual => 0,
            Role::Longitude | Role::TrueAnomaly => 2,
            Role::MeanLongitude => 3,
            _ => 1,
        };
        let all = self.roles.clone();
        let is_best = |own: &(Role, usize)| {
            all.iter().all(|other| other.0.family() != own.0.family() || rank(other) >= rank(own))
        };
        self.roles = all.iter().copied().filter(is_best).collect();
    }

    pub fn check_ambiguity(&self) -> Result<()> {
        for &(role, column) in &self.roles {
            let first = self.column(role).unwrap_or(column);
            let [one, other] = [first, column].map(|column| &self.headings[column]);
            // One time may be given on several scales.
            require!(
                first == column || matches!(role, Role::Time(..)) && !other.is_usual,
                "the columns `{}` and `{}` are ambiguous, as both mean `{}`; rename or remove one",
                one.text,
                other.text,
                role.name()
            );
        }
        Ok(())
    }

    fn check(&self) -> Result<()> {
        self.check_ambiguity()?;
        let (needed, form) = match self.state_dimensions {
            Some(dimensions) => (
                (0..dimensions).flat_map(|axis| [Role::Position(axis), Role::Velocity(axis)]).collect(),
                "a state table needs x, y, vx, vy, and in 3D z and vz",
            ),
            None => (
                vec![
                    Role::Axis,
                    Role::MeanAnomaly,
                    Role::Eccentricity,
                    Role::Inclination,
                    Role::Node,
                    Role::Argument,
                ],
                "an element table needs a or q, e, i, om, w, and ma, f or tp",
            ),
        };
        let is_missing = |&family: &Role| self.roles.iter().all(|known| known.0.family() != family);
        let Some(missing) = needed.into_iter().find(is_missing) else { return Ok(()) };
        let titles: Vec<&str> = self.headings.iter().map(|heading| heading.text.as_str()).collect();
        let or_else = match missing {
            Role::Axis => " or `q`",
            Role::MeanAnomaly => " or `tp`",
            _ => "",
        };
        Err(bad_input!(
            "the column `{}`{or_else} is missing from `{}`; {form}",
            missing.name(),
            excerpt(&titles.join(","))
        ))
    }

    pub fn find_names(&mut self, about: &mut Catalogue) {
        let titles: Vec<String> = self.headings.iter().map(|heading| folded(&heading.title)).collect();
        let named = |name: &str| titles.iter().position(|title| title == name);
        // The Small-Body Database's `orbit_id` names a solution, not a body.
        let is_identifier = |heading: &Heading| {
            let title = heading.title.to_lowercase();
            ["_id", "_name"].iter().any(|ending| title.ends_with(ending)) && title != "orbit_id"
        };
        let best = NAMES.split(' ').find_map(named);
        let [first, last] = if self.observables.is_some() { NAMES_OF_STARS } else { [""; 2] };
        let lists = [first, NAMES, IDENTIFIERS, last];
        self.names = lists.into_iter().flat_map(str::split_whitespace).filter_map(named).collect();
        if self.names.is_empty() {
            self.names.extend(self.headings.iter().position(is_identifier));
        }
        about.is_interpreted |= best.is_none() && !self.names.is_empty();
    }

    /// Lists the columns that are not read, and warns of those that may matter.
    pub fn report_unused(&self, also_used: impl Iterator<Item = usize>, about: &mut Catalogue) {
        let used = self
            .roles
            .iter()
            .map(|known| known.1)
            .chain(self.parameters.iter().chain(self.names.first()).copied());
        let used: Vec<usize> = used
            .chain(also_used)
            .chain(["energy_error", "status"].into_iter().filter_map(|title| self.titled(title)))
            .collect();
        let unused = self
            .headings
            .iter()
            .enumerate()
            .filter(|(column, heading)| !used.contains(column) && !heading.text.is_empty());
        let unused: Vec<&Heading> = unused.map(|(_, heading)| heading).collect();
        if !unused.is_empty() {
            let listed: Vec<&str> =
                unused.iter().take(MOST_LISTED).map(|heading| heading.text.as_str()).collect();
            let more = if unused.len() > listed.len() {
                format!(" and {} more", unused.len() - listed.len())
            } else {
                String::new()
            };
            about.notes.push(format!("not used: {}{more}", listed.join(", ")));
        }
        for heading in
            unused.into_iter().filter(|heading| heading.role.is_none() && self.observables.is_none())
        {
            if let Some((kind, names)) = resemblance(heading) {
                about.warn(format!(
                    "`{}` looks like {kind}, but is not used; if it should be, call it {names}",
                    heading.shown()
                ));
            }
        }
        about.is_interpreted |= self.roles.iter().any(|known| !self.headings[known.1].is_usual);
    }
}

/// For `q0,q1,p0,p1`, where `q1` is not x.
fn count_axes_from_zero(headings: &mut [Heading]) {
    if !["q0", "p0"].iter().all(|title| headings.iter().any(|heading| folded(&heading.title) == *title)) {
        return;
    }
    for heading in headings {
        heading.role = match *folded(&heading.title).as_bytes() {
            [b'q', axis @ b'0'..=b'2'] => Some(Role::Position(usize::from(axis - b'0'))),
            [b'p', axis @ b'0'..=b'2'] => Some(Role::Velocity(usize::from(axis - b'0'))),
            _ => heading.role,
        };
    }
}

/// What a column looks like, and the titles under which it would be read.
fn resemblance(heading: &Heading) -> Option<(&'static str, String)> {
    let mut spaced = String::new();
    for letter in format!("{} {}", heading.title, heading.label).chars() {
        if letter.is_uppercase() && spaced.ends_with(char::is_lowercase) {
            spaced.push(' ');
        }
        spaced.push(if letter.is_alphabetic() { letter } else { ' ' });
    }
    let has_word = |list: &str| spaced.split(' ').any(|word| is_among(&word.to_lowercase(), list));
    let kind = match Unit::parse(heading.unit_text()).map(Unit::dimension) {
        _ if has_word(ASIDES) => return None,
        // No orbit's angle is given in that.
        _ if Unit::parse(heading.unit_text()) == Some(Unit::MAS) => return None,
        // What `--sky` writes.
        _ if ["ra", "dec"].contains(&&*heading.title) => return None,
        Some(dimension) => dimension,
        None if has_word(TIME_WORDS) => Dimension::TIME,
        None => has_word(ANGLE_WORDS).then_some(Dimension::ANGLE)?,
    };
    match kind {
        Dimension::TIME => Some(("a time", format!("`{}` or `{}`", EPOCH.name(), PASSAGE.name()))),
        Dimension::ANGLE => Some(("an angle", "`i`, `om`, `w`, `ma` or `f`".to_owned())),
        _ => None,
    }
}
