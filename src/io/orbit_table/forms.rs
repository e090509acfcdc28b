//! Whether a table holds orbits or observed stars, and which columns make those stars.

use super::columns::ColumnRoles;
use super::error_titles::error_column;
use crate::error::{Result, bad_input};
use crate::io::catalogue::Catalogue;
use crate::io::table::observables::Observable::{self, Distance, Parallax};
use crate::io::table::titles::{Heading, Role, folded, is_among, suggest_stars};
use crate::problem::SkyFrame;
use crate::units::Unit;

/// `is_parameter` picks the columns that a potential needs. States and elements come before observations.
pub(super) fn roles(
    headings: Vec<Heading>,
    is_parameter: &dyn Fn(&Heading) -> bool,
    about: &mut Catalogue,
) -> Result<ColumnRoles> {
    if suggest_stars(&headings).is_none() {
        return ColumnRoles::of_orbits(headings, is_parameter, about);
    }
    let mut as_stars = about.clone();
    let stars = of_stars(headings.clone(), is_parameter, &mut as_stars);
    let Ok(orbits) = ColumnRoles::of_orbits(headings, is_parameter, about) else {
        return stars.inspect(|_| *about = as_stars);
    };
    if stars.is_ok() && !orbits.is_own() {
        about.warn("it has both orbits and observed stars, and the orbits are read; to have the stars read, remove those columns");
    }
    Ok(orbits)
}

fn of_stars(
    headings: Vec<Heading>,
    is_parameter: &dyn Fn(&Heading) -> bool,
    about: &mut Catalogue,
) -> Result<ColumnRoles> {
    let headings: Vec<Heading> = headings.into_iter().map(Heading::among_stars).collect();
    let rank = |column: usize| headings[column].observable().map(|found| found.1);
    let all: Vec<(Role, usize)> =
        headings.iter().enumerate().filter_map(|(column, heading)| Some((heading.role?, column))).collect();
    let is_best =
        |own: &(Role, usize)| all.iter().all(|other| other.0 != own.0 || rank(other.1) >= rank(own.1));
    let roles = all.iter().copied().filter(is_best).collect();
    let mut columns = ColumnRoles { state_dimensions: Some(3), ..ColumnRoles::with_roles(headings, roles) };
    keep_six(&mut columns, about)?;
    columns.check_ambiguity()?;
    columns.find_names(about);
    // Gaia's `b` is no potential's.
    columns.add_parameters(|heading| heading.role.is_none() && is_parameter(heading));
    Ok(columns)
}

/// Of a parallax and a distance, the one that has errors, and the distance if both have. With none, a distance must be plainly
/// one, since a cone search in Gaia's archive adds an angle called `dist`.
fn choose_depth(columns: &ColumnRoles, about: &mut Catalogue) -> Observable {
    let [parallax, distance] = [Parallax, Distance].map(|depth| columns.column(Role::Observed(depth)));
    let Some((parallax, distance)) = parallax.zip(distance) else {
        return if distance.is_some() { Distance } else { Parallax };
    };
    let [own, other] = [distance, parallax].map(|column| &columns.headings[column]);
    let is_length = match own.unit_text() {
        "" => folded(&own.title) != "dist",
        label => Unit::parse_as(label, Distance.unit().dimension()).is_ok(),
    };
    if error_column(columns, distance).is_some() || is_length && error_column(columns, parallax).is_none() {
        about.notes.push(format!("`{}` is used, and not `{}`", own.title, other.title));
        return Distance;
    }
    if is_length {
        about.warn(format!(
            "`{1}` is used, since it has errors and `{0}` has none; to use `{0}`, add `{0}_error` or remove `{1}`",
            own.title, other.title
        ));
    } else {
        about.notes.push(format!(
            "`{}` is used, since `{}` has neither a unit of length nor errors",
            other.title, own.title
        ));
    }
    Parallax
}

/// Keeps the roles of six columns that make a star, or says which is missing.
fn keep_six(columns: &mut ColumnRoles, about: &mut Catalogue) -> Result<()> {
    let missing = |columns: &ColumnRoles, six: [Observable; 6]| -> Vec<Observable> {
        six.into_iter().filter(|&one| !columns.has(Role::Observed(one))).collect()
    };
    let frames = [SkyFrame::Icrs, SkyFrame::Galactic].into_iter();
    let frame = frames
        .min_by_key(|&frame| missing(columns, Observable::six(frame, Parallax)).len())
        .unwrap_or_default();
    // The titles of errors, which the depth goes by, are read as a star's.
    columns.observables = Some(Observable::six(frame, Parallax));
    let six = Observable::six(frame, choose_depth(columns, about));
    if let Some(&first) = missing(columns, six).first() {
        return Err(bad_input!(
            "the column `{}`{} is missing; a table of stars needs ra, dec, parallax or distance, pmra, pmdec and radial_velocity, or \
             l, b, pml and pmb in place of those of the ICRS",
            first.name(),
            if first == Parallax { " or `distance`" } else { "" }
        ));
    }
    columns.roles.retain(|known| !matches!(known.0, Role::Observed(one) if !six.contains(&one)));
    columns.observables = Some(six);
    Ok(())
}

/// Whether the columns of a data frame can be taken for a state in their order, since their names neither make an
/// orbit nor speak against that. Those of its `index` may help to make an orbit.
pub fn goes_by_position(names: &[String], index: &[String]) -> bool {
    let headings: Vec<Heading> = names.iter().chain(index).map(|name| Heading::new(name)).collect();
    let objects = |(column, heading): (usize, &Heading)| {
        let misplaced = if 2 * column < names.len() { "vx vy vz e ecc" } else { "x y z e ecc" };
        let has_unit = heading.text.contains(['(', '[']) && heading.label.starts_with(char::is_alphabetic);
        has_unit || is_among(&heading.text.to_lowercase(), misplaced)
    };
    [2, 4, 6].contains(&names.len())
        && !headings[..names.len()].iter().enumerate().any(objects)
        && suggest_stars(&headings).is_none()
        && ColumnRoles::of_orbits(headings, &|_| false, &mut Catalogue::default()).is_err()
}
