//! The binary.

use std::io::{Read, Write};
use std::process::Stdio;

use proptest::prelude::*;

use crate::common::*;
use crate::desk::Desk;

#[test]
fn orbits_write_their_columns_a_summary_and_a_report() {
    let desk = Desk::new();
    let ran = desk.ok("orbits --duration 1 --steps 3 --method t3 --backend cpu --report r.json");
    assert!(ran.out.starts_with("name,t,x,y,vx,vy,energy_error,status\n0,1.0,") && ran.err.contains("1 ok"));
    assert!(gap(&numbers(&cells(&ran.out)[0][2..6]), &numbers(&table("kepler_short.csv")[3][5..9])) < 1e-14);
    let report: serde_json::Value = serde_json::from_str(&desk.text("r.json")).unwrap();
    let expected = serde_json::json!({"backend": "cpu", "adapter": null, "precision": "f64", "method": "t3", "members": 1, "failed": 0, "stages": 3 * 8 * 33});
    assert!(
        expected.as_object().unwrap().iter().all(|(key, value)| report.get(key) == Some(value)),
        "{report}"
    );
    assert!(
        report["seconds_setup"].is_f64()
            && report["seconds_integrating"].is_f64()
            && report["version"].is_string()
    );
}

#[test]
fn bad_input_exits_with_2_names_its_cause_and_leaves_files_alone() {
    let desk = Desk::new();
    desk.write("in.csv", "x,y,vx,vy\n1,0,0,1\n");
    desk.write("undated.csv", "a,e,i,om,w,ma\n1,0,0,0,0,0\n");
    desk.write("out.csv", "earlier");
    for (line, cause) in [
        ("orbits --steps 0", "steps must be from 1"),
        ("orbits --duration 1e-320", "too short"),
        ("orbits none.csv --duration 1", "cannot read none.csv"),
        ("orbits in.csv", "--duration or --until"),
        ("orbits in.csv --duration 10y", "units are not known"),
        ("orbits in.csv --until 2030-01-01", "a date can only"),
        ("orbits undated.csv --until 2030-01-01", "no epochs"),
        ("orbits --duration 2030-01-01", "a date can only"),
        ("orbits --method t9", "choose from"),
        ("orbits --backend gpu --adapter nonesuch", "adapter"),
        ("orbits --potential -1/r+k*x", "`k` has no value"),
        ("orbits --potential -1/r --param k=1", "no formula uses `k`"),
        ("orbits --snapshots 99999999", "from 1 to 1000000"),
        ("orbits --snapshots 1,100", "outside the duration"),
        ("orbits --steps 4000000000 --report none/r.json", "cannot write none/r.json"),
        ("orbits in.csv --duration 1 --report in.csv", "would overwrite"),
        ("orbits --checkpoint in.csv", "not a symconj checkpoint"),
        ("parabolic --potential 8+*x", "\n  8+*x\n    ^"),
        ("parabolic --grid 100000x100000", "at most"),
        ("parabolic --duration -1", "negative"),
    ] {
        let ran = desk.run(&format!("{line} -o out.csv"));
        assert!(ran.code == 2 && ran.err.contains(cause), "{line}: {ran:?}");
    }
    assert_eq!(
        (desk.files(), desk.text("out.csv")),
        (["in.csv", "out.csv", "undated.csv"].map(String::from).to_vec(), "earlier".to_owned())
    );
}

#[test]
fn failed_members_exit_with_3_and_coarse_steps_warn() {
    let desk = Desk::new();
    desk.write("in.csv", "name,x,y,vx,vy\nfine,1,0,0,1\nfalls,1,0,0,0\n");
    let ran = desk.run("orbits in.csv --duration 2");
    assert!(
        ran.code == 3 && ran.out.ends_with(",collision\n") && ran.err.contains("first `falls`"),
        "{ran:?}"
    );
    assert_eq!(desk.run("orbits in.csv --duration 2 -o out.npy").code, 3);
    let values: Vec<f64> = npyz::NpyFile::new(&desk.bytes("out.npy")[..]).unwrap().into_vec().unwrap();
    assert!((values[0] - 2.0_f64.cos()).abs() < 1e-11 && values[4..].iter().all(|value| value.is_nan()));
    assert!(desk.ok("orbits --steps 150").err.contains("the step is too large for 1 member"));
    assert!(desk.ok("parabolic --grid 4").err.contains("does not resolve"));
}

#[test]
fn elements_and_dates_go_there_and_back() {
    let desk = Desk::new();
    desk.write("in.txt", std::fs::read(data("comets.txt")).unwrap());
    let there = cells(&desk.ok("orbits in.txt --until 2030-01-01 --tol 1e-14 --elements").out);
    assert!(
        gap(
            &numbers(&[1, 3, 4, 5, 6, 7, 9].map(|column| there[1][column].clone())),
            &[2_462_502.5, 1.4, 3.2, 109.25, 282.0, 130.5, 2_461_120.75]
        ) < 1e-9
    );
    desk.ok("orbits in.txt --duration 10y --tol 1e-14 --elements -o later.csv");
    let back = cells(&desk.ok("orbits later.csv --duration -3652.5d --tol 1e-14").out);
    for (found, expected) in back.iter().zip(table("comet_states.csv")) {
        assert!(gap(&numbers(&found[1..8]), &numbers(&expected[1..])) < 1e-9);
    }
}

#[test]
fn sweeps_multiply_members_and_snapshots_follow_each() {
    let desk = Desk::new();
    desk.write("in.csv", "name,x,vx,c\na,1,0,1\nb,2,0,4\n");
    let rows =
        cells(&desk.ok("orbits in.csv --potential c*k*x^2/2 --sweep k=1:4:2 --duration 1 --snapshots 3").out);
    let members = [("a k=1", 1.0, 1.0), ("a k=4", 1.0, 2.0), ("b k=1", 2.0, 2.0), ("b k=4", 2.0, 4.0)];
    assert_eq!(rows.len(), 12);
    for (index, row) in rows.iter().enumerate() {
        let ((name, size, rate), time) = (members[index / 3], (index % 3) as f64 / 2.0);
        assert!(
            row[0] == name && gap(&numbers(&row[1..3]), &[time, size * (rate * time).cos()]) < 1e-11,
            "{row:?}"
        );
    }
}

#[test]
fn fields_read_back_in_from_both_formats() {
    let desk = Desk::new();
    let options = "--length 2x1 --diffusion d --sweep d=0.1:0.2:2 --potential 0 --steps 2";
    let whole = desk.ok(&format!("parabolic --grid 8x6 --initial sin(pi*x)*cos(2*pi*y) {options}")).out;
    assert!(whole.starts_with("member,t,x,y,u,status\n0,1.0,0.0,0.0,"));
    for name in ["u.csv", "u.npy"] {
        desk.ok(&format!("parabolic --grid 8x6 --initial sin(pi*x)*cos(2*pi*y) {options} -o {name}"));
        let back = desk.ok(&format!("parabolic {name} --length 2x1 --duration 0")).out;
        assert!(
            cells(&back).iter().map(|row| &row[2..]).eq(cells(&whole).iter().map(|row| &row[2..])),
            "{name}"
        );
    }
    desk.ok("parabolic u.npy --snapshots 5 --duration 0.01 -o history.npy");
    assert_eq!(npyz::NpyFile::new(&desk.bytes("history.npy")[..]).unwrap().shape(), [2, 5, 8, 6]);
}

#[test]
fn a_plot_spreads_its_paths_and_draws_many_members_as_points() {
    let desk = Desk::new();
    let dots = |picture: &str| picture.lines().map(|line| line.matches("h0").count()).max().unwrap();
    desk.ok("orbits --members 91 --duration 2pi -o out.npy --plot few.svg");
    let few = desk.text("few.svg");
    assert!(few.contains("91 members at the end") && few.contains("\n90\n</text>") && dots(&few) == 91);
    desk.ok("orbits --members 15000 --potential k*r^2 --sweep k=0:0.5:2 --duration 1 --method x6 --steps 1 -o out.npy --plot many.svg");
    let many = desk.text("many.svg");
    assert!(many.contains("A sample of") && (14_990..15_010).contains(&dots(&many)));
    desk.ok("orbits --duration 2000pi --method auto --tol 1e-8 --plot long.svg");
    assert_eq!(dots(&desk.text("long.svg")), 1500);
    desk.ok(
        "parabolic --grid 16 --potential s --sweep s=1:91:91 --duration 0.01 -o out.npy --plot fields.svg",
    );
    assert!(desk.text("fields.svg").contains("90 s=91"));
}

#[test]
fn names_stay_text_and_a_plot_changes_no_result() {
    let desk = Desk::new();
    desk.write("in.csv", "name,x,y,vx,vy\n=1+1,1,0,0,1\n\"<b>&,\"\"\",2,0,0,0.5\n");
    let out = desk.ok("orbits in.csv --duration 3 --plot p.svg").out;
    assert_eq!(out, desk.ok("orbits in.csv --duration 3").out);
    assert!(out.contains("\n'=1+1,") && out.contains("\n\"<b>&,\"\"\","));
    assert!(desk.text("p.svg").contains("&lt;b&gt;&amp;") && !desk.text("p.svg").contains("<b>"));
    for (grid, shape) in [("16", "<polyline"), ("8x8", "<rect"), ("4x4x4", "z = 0.5")] {
        desk.ok(&format!("parabolic --grid {grid} --plot p.svg"));
        assert!(desk.text("p.svg").contains(shape));
    }
}

#[test]
fn standard_input_is_read_and_a_closed_pipe_ends_quietly() {
    let desk = Desk::new();
    let mut child = desk
        .command("orbits - --duration 1 --snapshots 100000 -q")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    child.stdin.take().unwrap().write_all(b"x,y,vx,vy\n1,0,0,1\n").unwrap();
    let mut start = [0; 6];
    child.stdout.take().unwrap().read_exact(&mut start).unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!((&start, output.status.code(), &output.stderr[..]), (b"name,t", Some(0), &b""[..]));
}

#[test]
fn the_paper_has_its_tables_as_printed_and_every_figure() {
    let desk = Desk::new();
    desk.ok("paper -o . --backend cpu");
    assert_eq!(
        desk.text("cost_serial.csv").split_once('\n').unwrap().1,
        "1,2,2,2,4,4,4\n2,16,8,8,32,16,16\n3,512,32,32,1024,64,64\n"
    );
    assert_eq!(
        desk.text("cost_parallel.csv").split_once('\n').unwrap().1,
        "1,2,2,2,2,2,2,2,2\n2,4,4,4,4,8,4,4,4\n3,128,8,16,8,256,16,32,8\n"
    );
    assert_eq!(desk.files().iter().filter(|name| name.ends_with(".svg")).count(), 10);
    // t2 in 400 and in 32 steps of depth 4, as in the reference tables.
    for (file, point, expected) in [
        ("kepler_efficiency.csv", "once\",1600,", 1.1703e-9),
        ("parabolic_efficiency.csv", "once\",128,", 5.90e-10),
    ] {
        let text = desk.text(file);
        let line = text.lines().find(|line| line.contains(",t2,") && line.contains(point)).unwrap();
        assert!(
            (line.rsplit(',').next().unwrap().parse::<f64>().unwrap() / expected - 1.0).abs() < 0.01,
            "{line}"
        );
    }
}

#[test]
fn methods_and_devices_are_listed() {
    let desk = Desk::new();
    let words = |text: &str, name: &str| {
        text.lines()
            .find(|line| line.starts_with(name))
            .unwrap()
            .split_whitespace()
            .collect::<Vec<_>>()
            .join(" ")
    };
    assert_eq!(words(&desk.ok("methods").out, "t2 "), "t2 s4 8 4 68 4 11 complex free safe");
    desk.write("own.toml", "name = 'verlet'\norder = 2\ndrifts = [0.5, 0.5]\nkicks = [1]");
    assert_eq!(
        words(&desk.ok("methods --base own.toml").out, "t3 "),
        "t3 verlet 7 4 32 8 7 complex free safe"
    );
    assert_eq!(desk.ok("methods t2").out.matches("  drift ").count(), 64);
    assert!(desk.ok("devices").out.starts_with("cpu "));
}

proptest! {
    #![proptest_config(seeded(16))]

    #[test]
    fn output_reads_back_to_the_bit(rows in prop::collection::vec((r#"[a-zé=+@'#",;\n-]([ -~]{0,8}[!-~])?"#, prop::array::uniform7(-1e3..1e3), -40..40), 1..30)) {
        let desk = Desk::new();
        let line = |(name, values, exponent): &(String, [f64; 7], i32)| {
            format!("\"x{}x\"{}\n", name.replace('"', "\"\""), values.map(|value| format!(",{:e}", value * 10_f64.powi(*exponent))).concat())
        };
        desk.write("in.csv", format!("name,t,x,y,z,vx,vy,vz\n{}", rows.iter().map(line).collect::<String>().replace("\"x=", "\"=").replace("\"x#", "\"#")));
        let given = symconj::CatalogueReader::new().read(desk.0.path().join("in.csv")).unwrap();
        for name in ["out.csv", "out.npy"] {
            desk.ok(&format!("orbits in.csv --duration 0 --backend cpu -o {name}"));
            let back = symconj::CatalogueReader::new().read(desk.0.path().join(name)).unwrap();
            prop_assert!(back.orbits.iter().map(state).eq(given.orbits.iter().map(state)));
            prop_assert!(name == "out.npy" || (&back.names, &back.orbits) == (&given.names, &given.orbits));
        }
    }
}

#[test]
fn what_could_mislead_gets_a_warning_or_a_refusal() {
    let desk = Desk::new();
    desk.write("failed.csv", "x,y,vx,vy,status\n1,0,0,1,collision\n");
    desk.write("mixed.csv", "x,y,vx,vy,mu\n1,0,0,0.017,2.959e-4\n7000,0,0,7.5,398600\n");
    desk.write(
        "planets.csv",
        "x,y,vx,vy,mu\n1,0,0,0.017,2.959e-4\n1,0,0,5e-4,2.825e-7\n1,0,0,3e-5,8.888e-10\n",
    );
    desk.write("mjd.csv", "a,e,i,om,w,ma,epoch\n1,0,0,0,0,0,60000\n");
    desk.write("jd.csv", "a,e,i,om,w,ma,epoch\n1,0,0,0,0,0,2460000.5\n");
    for (line, code, cause) in [
        ("parabolic --steps 1 --method auto", 0, "the accuracy is unchecked"),
        ("orbits failed.csv --duration 1", 0, "marks rows as failed"),
        ("orbits --potential -2/r --duration 1 --elements", 0, "takes mu = 1"),
        ("orbits planets.csv --until 1", 0, "3 ok"),
        ("orbits mixed.csv --duration 1d", 2, "for all members"),
        ("orbits mjd.csv --until 2030-01-01", 0, "taken for MJDs"),
        ("orbits jd.csv --until 2030", 2, "looks like a year"),
        ("orbits jd.csv --until 20300101 --steps 1", 3, "write 2030-01-01"),
        ("orbits --potential -1/(k*r) --sweep k=14:0:15 --duration 0.01 --plot k.svg", 2, "member `0 k=0`"),
    ] {
        let ran = desk.run(line);
        assert!(ran.code == code && ran.err.contains(cause), "{line}: {}", ran.err);
    }
}

#[test]
fn the_demonstration_shows_the_t_methods_and_a_flyby() {
    let out = Desk::new().ok("").out;
    let words = |start: &str| -> Vec<&str> {
        out.lines().find(|line| line.starts_with(start)).unwrap().split_whitespace().collect()
    };
    assert!(words("t3")[3].parse::<f64>().unwrap() < 1e-10, "{out}");
    // JPL has 38,012 km from the Earth's centre.
    assert!((words("It passes")[2].parse::<f64>().unwrap() - 38_012.0).abs() < 10.0, "{out}");
}
