//! One job, one answer: the command line, Rust and a resumed run give the same bits. Python has the rest of this law.

use std::time::Duration;

use symconj::job::Job;

use super::features::for_each_feature;
use super::trial::Trial;

#[test]
fn rust_gives_the_command_lines_bits_with_files_or_without() {
    for_each_feature(|case| {
        let expected = Trial::of(case).run().sound();
        let writing = Trial::of(case);
        Job::new(writing.spec(), drop).unwrap().run().unwrap();
        case.require("in Rust", writing.files().equal(&expected));

        let gathering = Trial::of(case).without("output");
        let results = Job::gathering(gathering.spec(), drop).unwrap().run().unwrap().results;
        let of_places =
            results.places.iter().flat_map(|table| table.titles().filter_map(|title| table.numbers(title)));
        let mut found: Vec<f64> = of_places.flatten().chain(&results.states).copied().collect();
        let labels =
            ["name", "member", "t", "status", "energy_error", "frame", "origin", "utc", "site", "pointing"];
        let is_value =
            |title: &str| !labels.contains(&title) && (title != "x" || case.kind.intervals.is_none());
        let rows = expected.rows("out.csv");
        let cells = rows.iter().flatten().filter(|(title, _)| is_value(title)).map(|(_, cell)| cell);
        let mut written: Vec<f64> = cells.map(|cell| cell.parse().unwrap()).collect();
        // A table has the species side by side, and an array one after the other.
        for values in [&mut found, &mut written] {
            values.iter_mut().filter(|value| value.is_nan()).for_each(|value| *value = f64::INFINITY);
            values.sort_by(f64::total_cmp);
        }
        case.require("gathered", if found == written { Ok(()) } else { Err("the states differ".to_owned()) });
    });
}

#[test]
fn a_run_that_is_resumed_again_and_again_gives_the_same_bits() {
    for_each_feature(|case| {
        let snapshots = case.draw(5..30_u32).to_string();
        let expected = Trial::of(case).snapshots(&snapshots).run().sound();
        let trial = Trial::of(case).snapshots(&snapshots).set("checkpoint", "@/run.ckpt");
        let mut job = Job::new(trial.spec(), drop).unwrap();
        let (mut patience, mut resumptions) = (Duration::ZERO, 0);
        while job.run_for(patience).unwrap().is_none() {
            job.monitor().cancel();
            if job.run().is_ok() {
                break;
            }
            drop(job);
            job = Job::resume(trial.path("@/run.ckpt"), [], drop).unwrap();
            (patience, resumptions) = (patience * 3 / 2 + Duration::from_micros(50), resumptions + 1);
        }
        assert!(resumptions > 0, "{}", case.name);
        case.require("resumed", trial.files().equal(&expected));
    });
}
