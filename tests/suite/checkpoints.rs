//! Runs that are stopped and resumed.

use std::process::{Child, Stdio};
use std::time::Duration;

use symconj::Precision;

use crate::command_line::Desk;
use crate::common::*;

/// Starts a command, and returns once it has written a new checkpoint or has ended.
fn under_way(desk: &Desk, line: &str) -> Child {
    let stamp = || desk.0.path().join("run.ckpt").metadata().and_then(|metadata| metadata.modified()).ok();
    let (before, mut child) =
        (stamp(), desk.command(line).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap());
    while stamp() == before && child.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(2));
    }
    child
}

fn survives_kills(line: &str, output: &str) {
    let desk = Desk::new();
    desk.write(
        "in.csv",
        format!(
            "x,y,vx,vy\n{}",
            (0..40).map(|index| format!("1,0,0,{}\n", 0.6 + 0.01 * f64::from(index))).collect::<String>()
        ),
    );
    desk.ok(&format!("{line} -o whole.{output}"));
    let mut next = format!("{line} -o broken.{output} --checkpoint run.ckpt --checkpoint-every 0.02");
    for pause in [3, 57, 21, 88, 40, 11] {
        let mut child = under_way(&desk, &next);
        std::thread::sleep(Duration::from_millis(pause));
        child.kill().unwrap();
        child.wait().unwrap();
        // The checkpoint has its own copy.
        desk.write("in.csv", "gone");
        next = "resume run.ckpt".to_owned();
    }
    desk.ok("resume run.ckpt");
    assert!(desk.bytes(&format!("broken.{output}")) == desk.bytes(&format!("whole.{output}")), "{line}");
    assert_eq!(desk.files().len(), 4, "{:?}", desk.files());
}

const FIELDS: &str = "parabolic --potential 8+s*sin(2*pi*x) --snapshots 7";

#[test]
fn killed_runs_resume_to_the_same_bytes_on_the_cpu() {
    survives_kills("orbits in.csv --duration 9000 --snapshots 50 --backend cpu", "csv");
    survives_kills("orbits in.csv --duration 900 --steps 100000 --snapshots 11 --backend cpu", "npy");
    survives_kills(&format!("{FIELDS} --sweep s=3:5:1500 --backend cpu"), "npy");
    // Each of these members is a tile of its own.
    survives_kills(
        &format!("{FIELDS} --sweep s=3:5:2 --grid 512x160 --steps 9 --method t1 --backend cpu"),
        "csv",
    );
}

#[test]
fn killed_runs_resume_to_the_same_bytes_on_the_gpu() {
    let Some(_) = gpu(Precision::F32x2) else { return };
    survives_kills("orbits in.csv --duration 50 --snapshots 9 --backend gpu --precision f32x2", "csv");
    survives_kills(&format!("{FIELDS} --sweep s=3:5:9 --steps 40 --backend gpu --precision f32"), "npy");
}

#[cfg(unix)]
#[test]
fn a_signal_saves_a_checkpoint_that_another_backend_can_finish() {
    for (signal, code) in [("-INT", 130), ("-TERM", 143)] {
        let desk = Desk::new();
        let line = "orbits --eccentricity 0 --duration 20000 --steps 150000 --backend reference -o out.csv --checkpoint run.ckpt";
        let mut child = under_way(&desk, line);
        std::process::Command::new("sh")
            .args(["-c", &format!("kill {signal} {}", child.id())])
            .status()
            .unwrap();
        assert_eq!(child.wait().unwrap().code(), Some(code));
        assert_eq!(desk.files(), ["out.csv.partial", "run.ckpt"]);
        assert!(desk.run(line).err.contains("holds an unfinished run"));
        assert!(desk.ok("resume run.ckpt --backend cpu").err.contains("cpu:"));
        assert!(
            gap(&numbers(&cells(&desk.text("out.csv"))[0][2..4]), &[20_000_f64.cos(), 20_000_f64.sin()])
                < 1e-8
        );
    }
}

#[cfg(unix)]
#[test]
fn a_full_disk_keeps_the_earlier_output_and_the_checkpoint() {
    let (desk, line) = (Desk::new(), "orbits --snapshots 20000 --backend cpu");
    desk.write("out.csv", "earlier");
    let limited = format!("ulimit -f 200; exec \"$0\" {line} -o out.csv --checkpoint run.ckpt");
    let output = std::process::Command::new("sh")
        .args(["-c", &limited, env!("CARGO_BIN_EXE_symconj")])
        .current_dir(&desk.0)
        .output()
        .unwrap();
    assert!(
        output.status.code() == Some(1)
            && String::from_utf8_lossy(&output.stderr).contains("cannot write out.csv"),
        "{output:?}"
    );
    assert_eq!(desk.text("out.csv"), "earlier");
    desk.ok("resume run.ckpt");
    assert!(desk.text("out.csv") == desk.ok(line).out);
}

/// These files were written partway through their runs by version 1. Never make them again.
#[test]
fn version_1_checkpoints_still_open() {
    for (name, line) in [
        ("orbits", "orbits in.csv --mu sun --duration 30000y --snapshots 4"),
        (
            "fields",
            "parabolic --grid 8 --potential s*cos(2*pi*x) --sweep s=1:2:2 --steps 30000 --snapshots 3",
        ),
    ] {
        let desk = Desk::new();
        for file in [format!("{name}.ckpt"), format!("{name}.csv.partial")] {
            desk.write(&file, std::fs::read(data(&format!("checkpoint_v1/{file}"))).unwrap());
        }
        let ran = desk.ok(&format!("resume {name}.ckpt"));
        assert!(!ran.err.contains("starts again"), "{}", ran.err);
        desk.write("in.csv", std::fs::read(data("states.csv")).unwrap());
        let (found, expected) = (cells(&desk.text(&format!("{name}.csv"))), cells(&desk.ok(line).out));
        assert_eq!(found.len(), expected.len());
        // Another instruction set rounds differently, and takes other steps.
        assert!(found.iter().zip(expected).all(|(found, expected)| found[0] == expected[0]
            && gap(&numbers(&found[1..4]), &numbers(&expected[1..4])) < 1e-5));
    }
}

#[test]
fn a_resumed_run_takes_its_output_so_far_to_a_new_place() {
    let desk = Desk::new();
    let restore = || {
        for file in ["fields.ckpt", "fields.csv.partial"] {
            desk.write(file, std::fs::read(data(&format!("checkpoint_v1/{file}"))).unwrap());
        }
    };
    restore();
    assert_eq!(desk.run("resume fields.ckpt -o other.npy").code, 2);
    let ran = desk.ok("resume fields.ckpt -o other.csv");
    assert!(!ran.err.contains("starts again"), "{}", ran.err);
    restore();
    desk.ok("resume fields.ckpt");
    assert!(desk.text("other.csv") == desk.text("fields.csv"));
}

#[test]
fn no_output_or_draft_overwrites_an_input() {
    let (desk, table) = (Desk::new(), "x,y,vx,vy\n1,0,0,1\n");
    std::fs::create_dir(desk.0.path().join("elsewhere")).unwrap();
    for input in ["out.csv.partial", "run.ckpt.new"] {
        desk.write(input, table);
        let ran = desk.run(&format!("orbits {input} --duration 1 -o out.csv --checkpoint run.ckpt"));
        assert!(ran.code == 2 && ran.err.contains("would overwrite"), "{ran:?}");
        assert_eq!(desk.text(input), table);
    }
    desk.write("in.csv", table);
    desk.ok("orbits in.csv --duration 1 --backend cpu -o first.csv --checkpoint first.ckpt");
    let mut resume = desk.command("resume ../first.ckpt -o ../in.csv");
    assert_eq!(resume.current_dir(desk.0.path().join("elsewhere")).output().unwrap().status.code(), Some(2));
    assert_eq!(desk.text("in.csv"), table);
}

#[test]
fn a_damaged_or_newer_checkpoint_is_refused() {
    let (desk, good) = (Desk::new(), std::fs::read(data("checkpoint_v1/orbits.ckpt")).unwrap());
    for place in (0..good.len()).step_by(97).chain([12, 17, 23, good.len() - 1]) {
        let mut altered = good.clone();
        altered[place] ^= 0x42;
        for bytes in [&altered, &good[..place]] {
            desk.write("bad.ckpt", bytes);
            let ran = desk.run("resume bad.ckpt");
            let cause = if place == 12 && bytes.len() > 12 { "use a newer symconj" } else { "damaged" };
            assert!(ran.code == 2 && ran.err.contains(cause), "{place}: {ran:?}");
        }
    }
}
