//! Runs that are stopped and resumed.

use std::process::{Child, Stdio};
use std::time::Duration;

use symconj::Precision;

use crate::common::*;
use crate::desk::Desk;

/// How far a checkpoint has got: members done, snapshots taken, and its first member's steps.
/// `None` if there is none yet, and all ones if its run has finished.
fn progress(desk: &Desk) -> Option<[u64; 3]> {
    let bytes = std::fs::read(desk.0.path().join("run.ckpt")).ok()?;
    let length = u64::from_le_bytes(bytes[16..24].try_into().unwrap()) as usize;
    let header: serde_json::Value = serde_json::from_slice(&bytes[24..][..length]).unwrap();
    if header["position"]["finished"] == true {
        return Some(FINISHED);
    }
    let [members, snapshots] =
        ["members_done", "snapshots_taken"].map(|key| header["position"][key].as_u64().unwrap());
    // A section is its length, its bytes and their CRC, and each field has one.
    let place = header["fields"].as_array().unwrap().iter().position(|name| name == "steps").unwrap();
    let start = (0..=place)
        .fold(16, |at, _| at + 12 + u64::from_le_bytes(bytes[at..][..8].try_into().unwrap()) as usize);
    Some([members, snapshots, f64::from_le_bytes(bytes[start + 8..][..8].try_into().unwrap()) as u64])
}

const FINISHED: [u64; 3] = [u64::MAX; 3];

/// Returns once the run has written a checkpoint that differs from `before`.
fn next_checkpoint(desk: &Desk, child: &mut Child, before: Option<[u64; 3]>) -> [u64; 3] {
    loop {
        let ended = child.try_wait().unwrap().is_some();
        match progress(desk) {
            Some(now) if Some(now) != before => return now,
            _ => assert!(!ended, "the run ended without a checkpoint"),
        }
        std::thread::sleep(Duration::from_millis(1));
    }
}

fn spawn(desk: &Desk, line: &str) -> Child {
    desk.command(line).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap()
}

/// Makes `attempt` with ever more work, until it has caught its run partway. How many checkpoints
/// a run has time for depends on the speeds of the processor and the disk.
fn until_caught(attempt: impl Fn(usize) -> bool) {
    assert!([1, 3, 9, 27, 81].into_iter().any(attempt), "every run was over before it could be stopped");
}

/// Returns false if the run finished before its third kill.
fn survives_kills(line: &str, output: &str) -> bool {
    let desk = Desk::new();
    let rows = (0..40).map(|index| format!("1,0,0,{}\n", 0.6 + 0.01 * f64::from(index)));
    let input = format!("x,y,vx,vy\n{}", rows.collect::<String>());
    desk.write("in.csv", &input);
    let files = |name: &str| match line.contains("--section") {
        true => format!("-o {name}.{output} --crossings {name}.txt"),
        false => format!("-o {name}.{output}"),
    };
    let mut next = format!("{line} {} --checkpoint run.ckpt --checkpoint-every 0.01", files("broken"));
    let mut reached = None;
    // The first run goes furthest, so that one which started again would fall behind it.
    for (checkpoints, pause) in [(4, 3), (1, 0), (1, 7)] {
        let mut child = spawn(&desk, &next);
        for _ in 0..checkpoints {
            if reached != Some(FINISHED) {
                let now = Some(next_checkpoint(&desk, &mut child, reached));
                assert!(now > reached, "{line}: went back from {reached:?} to {now:?}");
                reached = now;
            }
        }
        std::thread::sleep(Duration::from_millis(pause));
        child.kill().unwrap();
        child.wait().unwrap();
        reached = progress(&desk);
        if reached == Some(FINISHED) || desk.files().contains(&format!("broken.{output}")) {
            return false;
        }
        // The checkpoint has its own copy.
        desk.write("in.csv", "gone");
        next = "resume run.ckpt".to_owned();
    }
    assert!(!desk.ok("resume run.ckpt").err.contains("starts again"), "{line}");
    desk.write("in.csv", input);
    desk.ok(&format!("{line} {}", files("whole")));
    let endings = &[output, "txt"][..1 + usize::from(line.contains("--section"))];
    for ending in endings {
        assert!(desk.bytes(&format!("broken.{ending}")) == desk.bytes(&format!("whole.{ending}")), "{line}");
    }
    assert_eq!(desk.files().len(), 2 + 2 * endings.len(), "{:?}", desk.files());
    true
}

const FIELDS: &str = "parabolic --potential 8+s*sin(2*pi*x) --snapshots 7";
const EQUATIONS: &str = "pde --equation u_t=v+0.01*lap(u) --equation v_t=s*(1-u^2)*v-u --initial u=2+0.1*noise(1) \
    --initial v=0 --sweep s=1:2:2 --snapshots 7 --tol 1e-6";

#[test]
fn killed_runs_resume_to_the_same_bytes_on_the_cpu() {
    for (line, work, output) in [
        ("orbits in.csv --snapshots 50 --duration ".to_owned(), 9000, "csv"),
        ("orbits in.csv --measure eccentricity,megno --section y --duration ".to_owned(), 3000, "csv"),
        ("orbits in.csv --duration 900 --snapshots 11 --steps ".to_owned(), 100_000, "npy"),
        (format!("{FIELDS} --sweep s=3:5:"), 1500, "npy"),
        (format!("{EQUATIONS} --grid 256 --duration "), 500, "npy"),
        // Each of these members is a tile of its own.
        (format!("{FIELDS} --sweep s=3:5:2 --grid 512x160 --method t1 --steps "), 9, "csv"),
    ] {
        until_caught(|more| survives_kills(&format!("{line}{} --backend cpu", more * work), output));
    }
}

#[test]
fn killed_runs_resume_to_the_same_bytes_on_the_gpu() {
    let Some(_) = gpu(Precision::F32x2) else { return };
    for (line, work, output) in [
        ("orbits in.csv --snapshots 9 --precision f32x2 --duration ".to_owned(), 70, "csv"),
        (format!("{FIELDS} --sweep s=3:5:9 --precision f32 --steps "), 40, "npy"),
        (format!("{EQUATIONS} --grid 64 --precision f32 --duration "), 60, "npy"),
    ] {
        until_caught(|more| survives_kills(&format!("{line}{} --backend gpu", more * work), output));
    }
}

#[cfg(unix)]
#[test]
fn output_that_waits_on_disk_is_resumed_and_not_trusted_once_changed() {
    let Some(_) = gpu(Precision::F32) else { return };
    let (desk, waiting) = (Desk::new(), "run.ckpt.waiting0");
    let line = "orbits --members 4000 --duration 1 --steps 20 --method t1 --snapshots 1200 --backend gpu --precision f32";
    desk.ok(&format!("{line} -o whole.npy"));
    for damaged in [false, true] {
        let mut child = spawn(&desk, &format!("{line} -o broken.npy --checkpoint run.ckpt"));
        while !desk.0.path().join(waiting).exists() {
            assert!(child.try_wait().unwrap().is_none(), "nothing waited on disk");
            std::thread::sleep(Duration::from_millis(1));
        }
        assert_eq!(stop(&mut child, "-INT"), Some(130));
        let mut bytes = desk.bytes(waiting);
        bytes[1000] ^= u8::from(damaged);
        bytes.extend(b"as a kill leaves after the last checkpoint");
        desk.write(waiting, bytes);
        assert_eq!(desk.ok("resume run.ckpt").err.contains("starts again"), damaged);
        assert!(desk.bytes("broken.npy") == desk.bytes("whole.npy"));
        assert_eq!(desk.files(), ["broken.npy", "run.ckpt", "whole.npy"]);
    }
}

/// Returns the exit code.
#[cfg(unix)]
fn stop(child: &mut Child, signal: &str) -> Option<i32> {
    std::process::Command::new("sh").args(["-c", &format!("kill {signal} {}", child.id())]).status().unwrap();
    child.wait().unwrap().code()
}

#[cfg(unix)]
#[test]
fn a_signal_saves_a_checkpoint_that_another_backend_can_finish() {
    for (signal, code) in [("-INT", 130), ("-TERM", 143)] {
        let desk = Desk::new();
        let line = "orbits --eccentricity 0 --duration 20000 --steps 150000 --backend reference -o out.csv --checkpoint run.ckpt";
        let mut child = spawn(&desk, &format!("{line} --checkpoint-every 0.01"));
        next_checkpoint(&desk, &mut child, Some([0; 3]));
        assert_eq!(stop(&mut child, signal), Some(code));
        assert_eq!(desk.files(), ["out.csv.partial", "run.ckpt"]);
        assert!(desk.run(line).err.contains("holds an unfinished run"));
        let ran = desk.ok("resume run.ckpt --backend cpu");
        assert!(ran.err.contains("cpu:") && !ran.err.contains("starts again"), "{ran:?}");
        assert!(
            gap(&numbers(&cells(&desk.text("out.csv"))[0][2..4]), &[20_000_f64.cos(), 20_000_f64.sin()])
                < 1e-8
        );
    }
}

#[cfg(unix)]
#[test]
fn auto_keeps_its_method_on_a_backend_where_it_would_take_another() {
    let Some(_) = gpu(Precision::F64) else { return };
    let desk = Desk::new();
    let line = "orbits --eccentricity 0 --duration 9000 --method auto --backend reference -o out.csv";
    let mut child = spawn(&desk, &format!("{line} --checkpoint run.ckpt --checkpoint-every 0.01"));
    next_checkpoint(&desk, &mut child, None);
    stop(&mut child, "-INT");
    // Even a run that was over by then is made again by its own method.
    _ = std::fs::remove_file(desk.0.path().join("out.csv"));
    let ran = desk.ok("resume run.ckpt --backend gpu --schedule fused");
    assert!(ran.err.contains("method rkn12") && !ran.warns("differently"), "{ran:?}");
}

/// Commit 6dccc2c wrote this partway through 100,000 orbits, when `auto` took `x12`. Never make it again.
#[test]
fn auto_keeps_the_method_of_an_earlier_release() {
    let desk = Desk::new();
    for file in ["auto.ckpt", "auto.csv.partial"] {
        desk.write(file, std::fs::read(data(&format!("checkpoint_v2/{file}"))).unwrap());
    }
    let ran = desk.ok("resume auto.ckpt");
    assert!(ran.err.contains("method x12") && ran.warnings().is_empty(), "{ran:?}");
    assert!(gap(&numbers(&cells(&desk.text("auto.csv"))[0][2..4]), &[0.5, 0.0]) < 0.05);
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

/// Commit 116a5d1 wrote these partway through their runs, and `NAME.whole.*` without a break.
/// Never make them again.
#[test]
fn version_1_checkpoints_of_every_kind_reach_that_releases_results() {
    let has_gpu = gpu(Precision::F64).is_some();
    for (name, format, options, allowed) in [
        ("radii", "csv", "", 1e-6),
        ("formula", "csv", "", 1e-7),
        ("array", "npy", "", 1e-8),
        ("plot", "csv", "", 1e-8),
        ("gpu", "csv", "", 1e-7),
        ("gpu", "csv", "--backend cpu", 1e-7),
        ("gpu_fields", "npy", "", 1e-12),
        ("gpu_fields", "npy", "--backend cpu", 1e-12),
    ] {
        if name.starts_with("gpu") && options.is_empty() && !has_gpu {
            continue;
        }
        let (desk, whole) = (Desk::new(), format!("{name}.whole.{format}"));
        for file in [&format!("{name}.ckpt"), &format!("{name}.{format}.partial"), &whole] {
            desk.write(file, std::fs::read(data(&format!("checkpoint_v1/{file}"))).unwrap());
        }
        let ran = desk.ok(&format!("resume {name}.ckpt {options}"));
        assert!(!ran.err.contains("starts again"), "{name}: {}", ran.err);
        let [found, expected] = [format!("{name}.{format}"), whole].map(|file| {
            if format == "npy" {
                let array = npyz::NpyFile::new(std::io::Cursor::new(desk.bytes(&file))).unwrap();
                return (format!("{:?}", array.shape()), array.into_vec().unwrap());
            }
            let rows = cells(&desk.text(&file));
            let words = rows.iter().map(|row| row[0].clone() + &row[row.len() - 1]).collect();
            (words, rows.iter().flat_map(|row| numbers(&row[1..row.len() - 2])).collect::<Vec<_>>())
        });
        assert_eq!(found.0, expected.0, "{name}");
        assert!(gap(&found.1, &expected.1) < allowed, "{name}: {:e}", gap(&found.1, &expected.1));
        if name == "plot" {
            // Each orbit has its twelve points, of which the checkpoint held six.
            let picture = desk.text("plot.svg");
            let curves = picture.lines().filter_map(|line| line.strip_prefix("<path d=\"M")?.split_once('"'));
            assert!(curves.filter(|(numbers, _)| numbers.split([' ', 'M']).count() == 2 * 12).count() >= 2);
        }
    }
}

/// Commit 116a5d1 wrote this partway through a circle of 7,000 km in metres, which it took for km. Never
/// make it again.
#[test]
fn a_version_1_run_whose_input_was_misread_starts_again() {
    let desk = Desk::new();
    for file in ["metres.ckpt", "metres.csv.partial"] {
        desk.write(file, std::fs::read(data(&format!("checkpoint_v1/{file}"))).unwrap());
    }
    assert!(desk.ok("resume metres.ckpt").err.contains("ignored some of what its input declares"));
    let rows = cells(&desk.text("metres.csv"));
    assert_eq!(rows.len(), 3);
    assert!(
        rows.iter().all(|row| (numbers(&row[2..3])[0].hypot(numbers(&row[3..4])[0]) - 7000.0).abs() < 0.01)
    );
}

/// Python wrote this partway through x″ = −k·x, with arrays for the states and k. Never make it again.
#[test]
fn a_version_2_checkpoint_still_opens() {
    let desk = Desk::new();
    for file in ["arrays.ckpt", "arrays.csv.partial"] {
        desk.write(file, std::fs::read(data(&format!("checkpoint_v2/{file}"))).unwrap());
    }
    assert!(!desk.ok("resume arrays.ckpt").err.contains("starts again"));
    let rows = cells(&desk.text("arrays.csv"));
    assert_eq!(rows.len(), 10);
    for (row, (size, rate)) in rows.iter().zip([[(1.0, 1.0); 5], [(2.0, 2.0); 5]].concat()) {
        let found = numbers(&row[1..3]);
        assert!((found[1] - size * (rate * found[0]).cos()).abs() < 1e-6, "{row:?}");
    }
}

/// Commit 6dccc2c wrote these partway through their runs, and `NAME.whole.*` without a break. Never make them again.
#[test]
fn version_2_checkpoints_of_every_kind_reach_that_releases_results() {
    let has_gpu = gpu(Precision::F64).is_some();
    for (name, list, options, allowed) in [
        ("planets", Some("near.csv"), "", 1e-7),
        ("planets", Some("near.csv"), "--backend cpu", 1e-7),
        ("section", Some("crossings.csv"), "", 1e-9),
        ("section", Some("crossings.csv"), "--backend cpu", 1e-9),
        ("megno", None, "", 1e-4),
        ("megno", None, "--backend cpu", 1e-4),
        ("adams", None, "", 1e-7),
        ("adams_gpu", None, "", 1e-8),
        ("adams_gpu", None, "--backend cpu", 1e-8),
    ] {
        if name.ends_with("gpu") && options.is_empty() && !has_gpu {
            continue;
        }
        let desk = Desk::new();
        for entry in data("checkpoint_v2").read_dir().unwrap().map(Result::unwrap) {
            desk.write(entry.file_name().to_str().unwrap(), std::fs::read(entry.path()).unwrap());
        }
        let ran = desk.ok(&format!("resume {name}.ckpt {options}"));
        assert!(!ran.err.contains("starts again") && !ran.err.contains("warning"), "{name}: {}", ran.err);
        assert!(name != "planets" || ran.err.contains("method x10, tolerance 1e-12"), "{}", ran.err);
        for ending in ["csv"].into_iter().chain(list) {
            let [found, expected] = ["", "whole."].map(|which| desk.text(&format!("{name}.{which}{ending}")));
            assert_tables_agree(&found, &expected, allowed, name);
        }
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
    assert_eq!(desk.files(), ["fields.ckpt", "other.csv"]);
    restore();
    desk.ok("resume fields.ckpt");
    assert!(desk.text("other.csv") == desk.text("fields.csv"));
    // Asking a finished run for its output makes it again.
    desk.write("fields.csv", "spoilt");
    desk.ok(&format!("resume fields.ckpt -o {}", desk.0.path().join("fields.csv").display()));
    assert_eq!(cells(&desk.text("fields.csv")).len(), cells(&desk.text("other.csv")).len());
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

/// These were written partway through their runs by version 3, and `NAME.whole.*` without a break. Never make them again.
#[test]
fn version_3_checkpoints_reach_that_releases_results() {
    for (name, other) in [("planets", "near.csv"), ("times", "near.csv"), ("section", "svg")] {
        let desk = Desk::new();
        for entry in data("checkpoint_v3").read_dir().unwrap().map(Result::unwrap) {
            desk.write(entry.file_name().to_str().unwrap(), std::fs::read(entry.path()).unwrap());
        }
        let ran = desk.ok(&format!("resume {name}.ckpt --backend cpu"));
        assert!(!ran.err.contains("starts again") && !ran.err.contains("warning"), "{name}: {}", ran.err);
        for ending in ["csv", other] {
            let [found, expected] = ["", "whole."].map(|which| desk.text(&format!("{name}.{which}{ending}")));
            match ending {
                "svg" => assert_eq!(found.matches("h0").count(), expected.matches("h0").count()),
                _ => assert_tables_agree(&found, &expected, 1e-7, name),
            }
        }
    }
}
