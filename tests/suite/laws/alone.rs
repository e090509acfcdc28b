//! A member stands alone: its bits do not depend on its neighbours, the threads or the snapshots.

use proptest::prelude::{Just, Strategy};
use symconj::Precision;

use super::features::{Case, Member, for_each_feature};
use super::trial::{Files, Row, Trial, member};
use crate::common::gpu;

/// The name of the input's row, without a clone's number or a swept value.
fn origin(name: &str) -> &str {
    name.split(['#', ' ']).next().unwrap()
}

/// The rows of the members that `expected` has, in its order. Of those at each snapshot, only each member's last.
fn rows_like<'a>(found: &'a Files, expected: &Files, table: &str) -> Vec<Row<'a>> {
    let (rows, own_rows) = (found.rows(table), expected.rows(table));
    let mut inputs: Vec<&str> = expected.rows("out.csv").iter().map(member).map(origin).collect();
    inputs.dedup();
    let of_input = |input: &str| {
        let own: Vec<Row> = rows.iter().filter(|row| origin(member(row)) == input).cloned().collect();
        let last = |own: &[Row<'a>]| {
            let count = own_rows.iter().filter(|row| member(row) == member(&own[0])).count();
            own[if ["out.csv", "summary.csv"].contains(&table) {
                own.len().saturating_sub(count)
            } else {
                0
            }..]
                .to_vec()
        };
        own.chunk_by(|one, other| member(one) == member(other)).flat_map(last).collect::<Vec<Row>>()
    };
    inputs.into_iter().flat_map(of_input).collect()
}

fn unchanged(found: &Files, expected: &Files) -> Result<(), String> {
    expected.tables().try_for_each(|table| {
        let (found, expected) = (rows_like(found, expected, table), expected.rows(table));
        let first = found.iter().zip(&expected).find(|(found, expected)| found != expected);
        if found == expected { Ok(()) } else { Err(format!("{table} differs at {first:?}")) }
    })
}

fn stands_alone(case: &mut Case, backend: &str) {
    let trial = |case: &Case, members: &[Member]| Trial::new(case, case.csv(members)).set("backend", backend);
    let members = case.members.clone();
    let expected = trial(case, &members).run().sound();

    let others = case.draw(if backend == "gpu" { 9..20 } else { 20..150_usize });
    let doomed = Member { name: "999".to_owned(), values: case.kind.doomed.clone() };
    let crowd = [members.clone(), case.draw_members(4..others), vec![doomed]].concat();
    let crowd = case.draw(Just(crowd).prop_shuffle());
    let found = trial(case, &crowd).set("threads", "3").set("max-steps", "3000");
    let found =
        if case.feature.options.contains_key("steps") { found.without("max-steps") } else { found }.run();
    case.require(
        &format!("in a crowd on the {backend}"),
        unchanged(&found.files, &expected).map_err(|fault| fault + &found.ran.err),
    );

    let chosen = case.draw(0..members.len());
    let alone = trial(case, &members[chosen..=chosen]).set("threads", "1").run().files;
    case.require(&format!("alone on the {backend}"), unchanged(&expected, &alone));

    let snapshots = case.draw(3..40_u32).to_string();
    let found = trial(case, &members).snapshots(&snapshots).run().files;
    case.require(&format!("with {snapshots} snapshots on the {backend}"), unchanged(&found, &expected));
}

#[test]
fn a_member_stands_alone_on_the_cpu() {
    for_each_feature(|case| stands_alone(case, "cpu"));
}

#[test]
fn a_member_stands_alone_on_the_gpu() {
    if gpu(Precision::F64).is_some() {
        for_each_feature(|case| {
            if case.feature.gpu {
                stands_alone(case, "gpu");
            }
        });
    }
}
