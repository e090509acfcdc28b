//! The forms of numbers on the command line, and jobs that are too large.

use crate::desk::Desk;

#[test]
fn every_numeric_option_takes_a_constant_formula() {
    let desk = Desk::new();
    for (spelled, plain) in [
        ("orbits --duration 1 --step 1.0/3.0", "orbits --duration 1 --steps 3"),
        (
            "orbits --duration 1000-998.5 --steps 2^3 --members 1e1 --threads 4/2",
            "orbits --duration 1.5 --steps 8 --members 10",
        ),
        (
            "orbits --max-steps 1e7 --tol 2^-30 --outer-radius 3/2",
            "orbits --tol 9.313225746154785e-10 --outer-radius 1.5",
        ),
        ("orbits --duration 3 --snapshots min(1,5),2.0", "orbits --duration 3 --snapshots 1,2"),
        (
            "orbits --mu earth --duration (1/4)min --steps 9999",
            "orbits --mu earth --duration 15 --steps 9999",
        ),
        (
            "orbits --potential -k/r --sweep k=1:2:2*2 --inner-radius 1/3",
            "orbits --potential -k/r --sweep k=1:2:4 --inner-radius 0.3333333333333333",
        ),
        (
            "parabolic --steps 2 --length exp(1) --grid 2^4",
            "parabolic --steps 2 --length 2.718281828459045 --grid 16",
        ),
        (
            "parabolic --steps 2 --length exp(0)xmax(1,2) --grid 1e1X8",
            "parabolic --steps 2 --length 1x2 --grid 10x8",
        ),
        (
            "parabolic --nonlinear -1 --power 6/2 --checkpoint c --checkpoint-every 5min",
            "parabolic --nonlinear -1 --power 3",
        ),
    ] {
        let [spelled, plain] = [spelled, plain].map(|line| desk.run(&format!("{line} --backend cpu")));
        assert!(
            spelled.out.len() > 60 && (spelled.code, &spelled.out) == (plain.code, &plain.out),
            "{}",
            spelled.err
        );
    }
    for (line, cause) in [
        ("orbits --steps 2.5", "not a whole number"),
        ("orbits --steps -1", "not a whole number"),
        ("parabolic --nonlinear 1 --power 1e10", "too large"),
        ("parabolic --grid 7.5", "whole numbers"),
        ("orbits --duration 1/2/2030", "a date can only"),
        ("orbits --duration 2030-01", "a date can only"),
        ("orbits --duration 01.02.2030", "a date can only"),
        ("orbits --duration 2030-01-01d", "a date can only"),
        ("parabolic --potential sin(t)", "the potential: it cannot depend on time here"),
    ] {
        let ran = desk.run(line);
        assert!(ran.code == 2 && ran.err.contains(cause), "{line}: {}", ran.err);
    }
    desk.ok("parabolic --potential sin(t) --param t=1 --steps 1");
}

#[test]
fn an_ending_that_promises_another_format_gets_a_warning() {
    let desk = Desk::new();
    assert!(desk.ok("orbits -q -o out.fits").err.contains("warning: out.fits will hold CSV"));
    for name in ["out.csv", "out.TXT", "out", "out.0001", "out.npy"] {
        assert_eq!(desk.ok(&format!("orbits -q -o {name}")).err, "");
    }
}

#[test]
fn output_that_no_disk_holds_is_refused_at_once() {
    let desk = Desk::new();
    for line in [
        "parabolic --grid 256x256 --snapshots 1000000 --potential s --sweep s=0:1:1e5 -o x.npy",
        "parabolic --grid 256x256 --snapshots 1000000 --potential s --sweep s=0:1:1e5 -o x.csv --checkpoint c",
        "orbits --members 1e12 --snapshots 1000 -o x.csv",
    ] {
        let ran = desk.run(&format!("{line} --backend cpu"));
        assert!(ran.code == 2 && ran.err.contains("the disk has room for"), "{line}: {}", ran.err);
        assert_eq!(desk.files(), [""; 0]);
    }
    // These rows take some 100 bytes, which only the first of them shows.
    let members = fs4::available_space(desk.0.path()).unwrap() / 40;
    let ran = desk.run(&format!("orbits --members {members} --duration 1 --steps 1 --backend cpu -o x.csv"));
    assert!(
        ran.code == 2 && ran.err.contains("the disk has room for") && desk.files().is_empty(),
        "{}",
        ran.err
    );
}

#[cfg(target_os = "linux")]
#[test]
fn running_out_of_memory_is_an_error_and_leaves_no_draft() {
    let desk = Desk::new();
    for more in ["", "--checkpoint c"] {
        let line = format!(
            "ulimit -v 1000000; exec '{}' parabolic --grid 4096x4096 --initial 1 --steps 1 --backend cpu --threads 2 -o x.npy {more}",
            env!("CARGO_BIN_EXE_symconj")
        );
        let ran = std::process::Command::new("sh").args(["-c", &line]).current_dir(&desk.0).output().unwrap();
        let err = String::from_utf8_lossy(&ran.stderr);
        assert!(ran.status.code() == Some(2) && err.contains("out of memory"), "{err}");
        assert_eq!(desk.files(), [""; 0]);
    }
}

#[test]
fn amplified_round_off_is_named_in_a_warning_and_then_fails() {
    let line = "parabolic --potential 1 --nonlinear -1 --power 3 --diffusion 0.1 --backend cpu -q --duration";
    let [quiet, noisy, swamped] = [5, 14, 50].map(|duration| Desk::new().run(&format!("{line} {duration}")));
    assert_eq!((quiet.code, &quiet.err[..], noisy.code, swamped.code), (0, "", 0, 3));
    assert!(noisy.err.contains("amplifies round-off past the tolerance in 1 member(s)"), "{}", noisy.err);
    assert!(swamped.err.contains("failed with round_off") && swamped.out.ends_with(",round_off\n"));
}
