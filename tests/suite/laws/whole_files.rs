//! A file appears whole or not at all, and exit code 0 means that all of them did.

use std::process::Stdio;
use std::time::Instant;

use super::features::{Case, for_each_feature};
use super::trial::{Files, Trial};

const EARLIER: &str = "an earlier result\n";

fn with_every_file(case: &Case) -> Trial {
    let trial = Trial::of(case).snapshots("200").set("plot", "@/plot.svg").set("report", "@/report.json");
    trial.desk.write("out.csv", EARLIER);
    trial
}

fn whole_or_absent(trial: &Trial, code: Option<i32>, expected: &Files) -> Result<(), String> {
    let (mut found, mut expected) = (trial.files(), expected.clone());
    let report = std::fs::read(trial.path("@/report.json")).ok();
    if report
        .as_ref()
        .map_or(code == Some(0), |text| serde_json::from_slice::<serde_json::Value>(text).is_err())
    {
        return Err(format!("the report is missing or cut, with the exit code {code:?}"));
    }
    if !found.0.contains_key("out.csv") {
        return Err("the earlier output is gone".to_owned());
    }
    if code != Some(0) {
        found.0.retain(|_, text| text != EARLIER);
        expected.0.retain(|name, _| found.0.contains_key(name));
    }
    found.equal(&expected).map_err(|fault| format!("{fault}, with the exit code {code:?}"))
}

#[cfg(unix)]
fn quoted(trial: &Trial) -> String {
    trial.arguments().iter().fold("symconj".to_owned(), |line, argument| format!("{line} '{argument}'"))
}

#[cfg(unix)]
#[test]
fn a_full_disk_or_a_closed_pipe_leaves_no_part_of_a_file() {
    for_each_feature(|case| {
        let mut expected = with_every_file(case).run().sound();
        for size in expected.0.values().map(String::len).collect::<Vec<_>>() {
            let (trial, kibibytes) = (with_every_file(case), case.draw(0..size) / 1024);
            let ran = trial.desk.shell(&format!("trap '' XFSZ; ulimit -f {kibibytes}; {}", quoted(&trial)));
            let finding = if ran.code == 0 { Err("all went well".to_owned()) } else { Ok(()) };
            case.require(
                &format!("with room for {kibibytes} KiB"),
                finding.and(whole_or_absent(&trial, Some(ran.code), &expected)),
            );
        }
        let (trial, lines) = (with_every_file(case).without("output"), case.draw(0..9));
        let ran = trial.desk.shell(&format!("{} | head -n {lines}", quoted(&trial)));
        expected.0.insert("out.csv".to_owned(), EARLIER.to_owned());
        case.require(&format!("read for {lines} lines"), whole_or_absent(&trial, Some(ran.code), &expected));
    });
}

#[test]
fn a_killed_run_leaves_no_part_of_a_file() {
    for_each_feature(|case| {
        let start = Instant::now();
        let (expected, time) = (with_every_file(case).run().sound(), start.elapsed());
        for _ in 0..3 {
            let (trial, share) = (with_every_file(case), case.draw(0.2..1.0));
            let mut child = trial.command().stderr(Stdio::null()).spawn().unwrap();
            std::thread::sleep(time.mul_f64(share));
            let code = child.kill().and_then(|()| child.wait()).unwrap().code();
            case.require(&format!("killed {share:.2} of the way"), whole_or_absent(&trial, code, &expected));
        }
    });
}
