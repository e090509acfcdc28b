//! Any two options work together, or are refused. None is silently ignored.

use rayon::prelude::*;

use super::features::{Options, features, for_each_feature};
use super::trial::{Outcome, Row, Trial};

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Changes,
    Watches,
    Neutral,
}

/// Whether every value of `plain` is among those of `watched`.
fn keeps_values(watched: &Outcome, plain: &Outcome) -> Result<(), String> {
    plain.files.tables().try_for_each(|table| {
        let rows = watched.files.rows(table);
        // An extreme is sought between the other events of its step, which can move its last digits.
        let is_same = |found: &str, cell: &str| {
            found == cell
                || found
                    .parse()
                    .ok()
                    .zip(cell.parse().ok())
                    .is_some_and(|(found, cell): (f64, f64)| (found - cell).abs() < 1e-14)
        };
        let holds = |row: &Row, plain: &Row| {
            plain.iter().all(|(title, cell)| row.get(title).is_some_and(|found| is_same(found, cell)))
        };
        let is_kept = |plain: &Row| rows.iter().any(|row| holds(row, plain));
        let lost = plain.files.rows(table).into_iter().find(|row| !is_kept(row));
        lost.map_or(Ok(()), |row| Err(format!("{table} has lost {row:?}")))
    })
}

/// What adding an option did, if it was not refused.
fn judge(role: Role, with: &Outcome, without: &Outcome) -> Result<(), String> {
    match (with.ran.code, role) {
        (2, _) if with.files.0.is_empty() => Ok(()),
        (0 | 3, _) if without.ran.code == 2 => Ok(()),
        (0 | 3, Role::Neutral) => with.files.equal(&without.files),
        // Of members that all fail there may be nothing more to tell.
        (0, _) if with.files == without.files && !with.objects(without) => Err("it is ignored".to_owned()),
        (0 | 3, Role::Watches) => keeps_values(with, without),
        (0 | 3, _) => Ok(()),
        (code, _) => Err(format!("the exit code is {code}: {}", with.ran.err)),
    }
}

#[test]
fn two_options_both_take_effect_or_are_objected_to() {
    let pairs = features().pairs;
    for_each_feature(|case| {
        let Some(lists) = pairs.get(&case.name) else { return };
        // Enough that each radius stops some member.
        case.members = case.draw_members(0..12);
        let extras: Vec<(Role, &Options)> = [
            (Role::Changes, &lists.changes),
            (Role::Watches, &lists.watches),
            (Role::Neutral, &lists.neutral),
        ]
        .into_iter()
        .flat_map(|(role, list)| list.iter().map(move |options| (role, options)))
        .collect();
        let plain = Trial::of(case).run();
        let singly: Vec<Outcome> =
            extras.iter().map(|(_, options)| Trial::of(case).with(options).run()).collect();
        for (&(role, options), found) in extras.iter().zip(&singly) {
            case.require(&format!("with {options:?}"), judge(role, found, &plain));
        }
        let are_apart = |&(one, other): &(usize, usize)| {
            extras[one].1.keys().all(|name| !extras[other].1.contains_key(name))
        };
        let trials: Vec<_> = (0..extras.len())
            .flat_map(|one| (0..one).map(move |other| (one, other)))
            .filter(are_apart)
            .map(|(one, other)| (one, other, Trial::of(case).with(extras[one].1).with(extras[other].1)))
            .collect();
        let together: Vec<_> =
            trials.into_par_iter().map(|(one, other, trial)| (one, other, trial.run())).collect();
        for (one, other, found) in together {
            for (added, present) in [(one, other), (other, one)] {
                let about = format!("with {:?} added to {:?}", extras[added].1, extras[present].1);
                case.require(&about, judge(extras[added].0, &found, &singly[present]));
            }
        }
    });
}
