//! `--column`, `--axes`, and the picture of a section.

use std::f64::consts::{PI, TAU};

use symconj::Measure;
use symconj::job::{Job, Spec};

use crate::common::*;
use crate::desk::{Desk, places};

/// `--column` for each word.
fn columns(list: &str) -> String {
    list.split_whitespace().map(|column| format!(" --column {column}")).collect()
}

#[test]
fn a_kepler_orbit_has_its_integrals_and_elements_at_every_snapshot() {
    let asked =
        columns("H=energy V=potential Lz=Lz Lx=Lx a=a q=q ecc=e angle=ma since=t-tp d=r low=pericenter");
    for (place, error) in places() {
        let ran = Desk::new()
            .ok(&format!("orbits --eccentricity 0.6 --mu 4 --duration 1.5 --snapshots 4 {asked} {place}"));
        assert!(
            ran.out.starts_with("name,t,x,y,vx,vy,energy_error,status,H,V,Lz,Lx,a,q,ecc,angle,since,d,low\n")
        );
        let allowed = (1e3 * error).max(1e-10);
        // With a = 1: H = −μ/2, L = √(μ(1 − e²)), and the mean motion is √μ.
        for (title, value) in
            [("H", -2.0), ("Lz", 1.6), ("Lx", 0.0), ("a", 1.0), ("q", 0.4), ("ecc", 0.6), ("low", 0.4)]
        {
            ran.assert_near(title, &[value; 4], allowed);
        }
        ran.assert_near("since", &[0.0, 0.5, 1.0, 1.5], allowed);
        assert!(gap(&ran.column("angle")[1..], &[1.0, 2.0, 3.0].map(f64::to_degrees)) < 100.0 * allowed);
        let anomaly = |mean: f64| (0..200).fold(mean, |anomaly: f64, _| mean + 0.6 * anomaly.sin());
        let radii = [0.0, 1.0, 2.0, 3.0].map(|mean| 1.0 - 0.6 * anomaly(mean).cos());
        ran.assert_near("d", &radii, allowed);
        ran.assert_near("V", &radii.map(|radius| -4.0 / radius), allowed);
    }
}

#[test]
fn a_formula_has_parameters_input_columns_units_and_earlier_columns() {
    let desk = Desk::new();
    desk.write("in.csv", "x [pc],y,z,vx,vy,vz,mass\n3000,4000,12000,1,2,3,2\n0,0,0,0,0,5,3\n");
    let asked = columns(
        "R=sqrt(x^2+y^2) d=r Lx=mass*Lx Ly=Ly twice=2*Lx age=t/Myr+k V=plummer(G*1e10,84) top=max(abs(-z),R)",
    );
    let ran = desk
        .ok(&format!("orbits in.csv --units galactic --potential 0 --duration 0 --sweep k=1:2:2 {asked}"));
    let each = |first: f64, second: f64| [first, first, second, second];
    for (title, expected) in [
        ("R", each(5.0, 0.0)),
        ("d", each(13.0, 0.0)),
        ("Lx", each(-24.0, 0.0)),
        ("Ly", each(3.0, 0.0)),
        ("twice", each(-48.0, 0.0)),
        ("age", [1.0, 2.0, 1.0, 2.0]),
        ("V", each(-43_009.172_7 / 85.0, -43_009.172_7 / 84.0)),
        ("top", each(12.0, 0.0)),
    ] {
        ran.assert_near(title, &expected, if title == "V" { 1e-6 } else { 1e-13 });
    }
    desk.ok("orbits in.csv --units galactic --potential 0 --duration 30Myr --column age=t/Myr")
        .assert_near("age", &[30.0; 2], 1e-12);
}

#[test]
fn the_potential_is_that_of_its_time_and_turns_with_the_pattern() {
    let desk = Desk::new();
    desk.write("line.csv", "t,x,vx\n1,0.5,1\n");
    // x″ = −t, so v = 3/2 − t²/2 and x = 3t/2 − t³/6 − 5/6.
    let ran = desk.ok(
        "orbits line.csv --potential t*x --until 3 --column V=potential --column H=energy --column Lz=Lz",
    );
    for (title, value) in [("V", -2.5), ("H", 2.0), ("Lz", 0.0)] {
        ran.assert_near(title, &[value], 1e-11);
    }

    desk.write("plane.csv", "x,y,vx,vy\n0.2,0,0,0.1\n");
    let asked = columns("V=potential named=henon_heiles(1) own=x W=W jacobi=energy-W*Lz");
    let line = "orbits plane.csv --potential henon_heiles(1) --pattern-speed W --param W=0.3 --duration 5 --snapshots 6";
    let ran = desk.ok(&format!("{line} {asked}"));
    let [x, y] = ["x", "y"].map(|title| ran.column(title));
    let turned = |index: usize| {
        let (sine, cosine) = (0.3 * index as f64).sin_cos();
        let (x, y) = (x[index] * cosine + y[index] * sine, y[index] * cosine - x[index] * sine);
        (x * x + y * y) / 2.0 + x * x * y - y.powi(3) / 3.0
    };
    let expected: Vec<f64> = (0..6).map(turned).collect();
    ["V", "named"].into_iter().for_each(|title| ran.assert_near(title, &expected, 1e-15));
    assert_eq!(ran.column("own"), x);
    ran.assert_near("jacobi", &[0.005 + 0.02 - 0.3 * 0.02; 6], 1e-12);
}

#[test]
fn with_dates_in_seconds_t_and_tp_share_a_clock() {
    let desk = Desk::new();
    desk.write("in.csv", "jd,x,y,vx,vy\n2451546,7000,0,0,8\n");
    let ran = desk.ok("orbits in.csv --mu earth --duration 600 --column clock=t --column since=t-tp");
    ran.assert_near("clock", &[87_000.0], 1e-4);
    ran.assert_near("since", &[600.0], 1e-7);
}

#[test]
fn among_the_planets_columns_come_last_and_change_nothing() {
    let desk = Desk::new();
    desk.write("in.csv", "jd,x,y,z,vx,vy,vz,A1 [km/d^2]\n2460000.5,2,0,0,0,0.012,0.001,1.495978707\n");
    let line = "orbits in.csv --planets --frame equatorial --sky --duration 30";
    let (plain, ran) = (desk.ok(line), desk.ok(&format!("{line} --column push=A1 --column hours=ra/15")));
    assert!(ran.out.contains(",status,ra,dec,distance,frame,origin,push,hours\n"), "{}", ran.out);
    assert!(cells(&ran.out)[0].starts_with(&cells(&plain.out)[0]));
    ran.assert_near("push", &[1e-8], 1e-22);
    ran.assert_near("hours", &[plain.column("ra")[0] / 15.0], 1e-14);
    desk.run(&format!("{line} --column H=energy")).assert_refused("-mu/(2*a)");
    desk.run(&format!("{line} --column V=potential")).assert_refused("among the planets");
}

#[test]
fn csv_npy_and_gathered_results_agree_and_a_failed_member_is_no_result() {
    let desk = Desk::new();
    desk.write("in.csv", "t,x,y,vx,vy\n0,1,0,0,1\n0,1,0,0,0\n1.5,2,0,0,0.7\n");
    let line =
        "orbits in.csv --until 2 --snapshots 1.0 --measure apocenter --column side=sign(x) --column two=2";
    let ran = desk.run(line);
    assert_eq!(ran.words("status"), ["ok", "ok", "ok", "collision", "outside_span", "ok"]);
    assert_eq!(ran.words("side"), ["1.0", "-1.0", "1.0", "1.0", "NaN", "1.0"]);
    assert_eq!(desk.run(&format!("{line} -o out.npy")).code, 3);
    let array = npyz::NpyFile::new(std::io::Cursor::new(desk.bytes("out.npy"))).unwrap();
    assert_eq!(array.shape(), [3, 2, 7]);
    let last: Vec<String> =
        array.into_vec::<f64>().unwrap().chunks(7).map(|row| format!("{:?}", &row[5..])).collect();
    assert_eq!(last, ["[1.0, 2.0]", "[-1.0, 2.0]", "[1.0, 2.0]", "[NaN, NaN]", "[NaN, 2.0]", "[1.0, 2.0]"]);

    let spec = Spec::orbits().set("measure", "apocenter").unwrap().set("snapshots", "3").unwrap();
    let spec =
        spec.set("column", vec!["L".into(), "Lz".into()]).unwrap().set("column", "c = s = 2*L; s^2").unwrap();
    let results = Job::gathering(spec, drop).unwrap().run().unwrap().results;
    assert_eq!(results.value_names, ["x", "y", "vx", "vy", "apocentre", "L", "c"]);
    assert!(gap(&results.column("c").unwrap(), &[2.56; 3]) < 1e-10);
    assert!(gap(&results.column("times").unwrap(), &[0.0, 10.0 * PI, 20.0 * PI]) < 1e-13);
    assert_eq!(results.column("none"), None);
}

#[test]
fn a_users_name_wins_over_a_built_in_one() {
    let desk = Desk::new();
    let ran = desk.ok("orbits --param a=3 --column one=a --column e=5 --column two=e --column three=q=7;q --column r=9 --column d=r");
    assert!(ran.warnings().is_empty(), "{ran:?}");
    for (title, value) in [("one", 3.0), ("two", 5.0), ("three", 7.0), ("d", 0.4)] {
        ran.assert_near(title, &[value], 1e-8);
    }
    desk.write("in.csv", "x,y,vx,vy,energy\n1,0,0,1,8\n");
    let ran = desk.ok("orbits in.csv --duration 1 --column H=energy");
    assert!(ran.column("H") == [8.0] && ran.warns("`energy` is the input's column"), "{ran:?}");
    assert_eq!(ran.warnings().len(), 1);
}

#[test]
fn an_output_with_columns_is_an_input_or_a_warning_says_why_not() {
    let desk = Desk::new();
    desk.write("in.csv", "x,y,z,vx,vy,vz,k\n1,0,0,0,1,0.1,2\n");
    for form in ["", "--elements --column x=x"] {
        let line = format!("--mu 1 --duration 1 --column k=k --column H=energy --column twice=2*H {form}");
        let first = desk.ok(&format!("orbits in.csv {line} -o out.csv"));
        let second = desk.ok(&format!("orbits out.csv {line}"));
        assert!(first.warnings().is_empty() && second.warnings().is_empty(), "{first:?} {second:?}");
        second.assert_near("k", &[2.0], 0.0);
        second.assert_near("twice", &[-0.99], 1e-10);
    }
    for (asked, is_misread) in [
        ("T=t", true),
        ("px=2*vx", true),
        ("mu=3", true),
        ("mu=mu", false),
        ("E=energy", false),
        ("E=energy --elements", true),
    ] {
        let ran = desk.ok(&format!("orbits in.csv --duration 1 --column {asked}"));
        assert_eq!(ran.warns("misread or refused"), is_misread, "{asked}");
    }
}

#[test]
fn a_column_or_an_axis_that_makes_no_sense_is_refused() {
    for (options, cause) in [
        ("--column x=1", "already has a column `x`"),
        ("--column status=1", "already has a column"),
        ("--column a=1 --elements", "already has a column"),
        ("--column c=1 --column c=2", "already has a column"),
        ("--column energy", "a name, `=` and a value"),
        ("--column a,b=1", "is no name"),
        ("--column =1", "is no name"),
        ("--column c=x+", "--column"),
        ("--column c=d --column d=1", "`d` has no value"),
        ("--column c=c", "`c` has no value"),
        ("--column c=z", "2 dimension(s)"),
        ("--column c=ra", "come with --sky"),
        ("--axes x,y", "means nothing without --plot"),
        ("--axes x --plot p.svg", "two columns"),
        ("--axes a,e --plot p.svg", "no number `a`"),
        ("--axes x,status --plot p.svg", "no number `status`"),
        ("--axes x,c --column c=apocentre --section y --plot p.svg", "sums up a run"),
    ] {
        Desk::new().run(&format!("orbits {options}")).assert_refused(cause);
    }
    let ran = Desk::new().ok("orbits --potential -2/r --duration 1 --column c=e");
    assert!(ran.warns("takes mu = 1"), "{ran:?}");
}

#[test]
fn american_spellings_mean_the_same() {
    assert_eq!("Pericenter".parse::<Measure>().unwrap(), Measure::Pericentre);
    let desk = Desk::new();
    desk.write("in.csv", "jd,x,y,z,vx,vy,vz\n2460000.5,2,0,0,0,0.012,0.001\n");
    let line = "orbits in.csv --duration 900 --sky --origin barycentre --measure pericentre,apocentre \
        --column gap=apocentre-pericentre --axes pericentre,apocentre --plot p.svg";
    let [british, american] = [line.to_owned(), line.replace("centre", "center")]
        .map(|line| (desk.ok(&line).out, desk.text("p.svg")));
    assert!(british == american);
}

/// The points of all its curves, in pixels from the top left.
pub fn pixels(svg: &str) -> Vec<[f64; 2]> {
    let paths = svg.lines().filter_map(|line| line.strip_prefix("<path d=\"M")?.split_once('"'));
    let numbers = paths.flat_map(|(data, _)| {
        data.split([' ', 'M']).map(|word| word.trim_end_matches("h0").parse().unwrap())
    });
    numbers.collect::<Vec<f64>>().as_chunks().0.to_vec()
}

/// Asserts that the picture has these points, in any order, whatever the ranges of its axes.
pub fn assert_draws(svg: &str, expected: Vec<[f64; 2]>) {
    let shares = |points: Vec<[f64; 2]>| -> Vec<[f64; 2]> {
        let ends = |axis: usize| {
            [f64::min, f64::max].map(|pick| points.iter().map(|it| it[axis]).reduce(pick).unwrap())
        };
        let [[left, right], [low, high]] = [0, 1].map(ends);
        points.iter().map(|[x, y]| [(x - left) / (right - left), (y - low) / (high - low)]).collect()
    };
    let (found, expected) =
        (shares(pixels(svg).into_iter().map(|[x, y]| [x, -y]).collect()), shares(expected));
    assert_eq!(found.len(), expected.len());
    for point in expected {
        assert!(found.iter().any(|drawn| gap(drawn, &point) < 1e-3), "{point:?} is not drawn");
    }
}

pub fn has_labels(svg: &str, labels: &[&str]) -> bool {
    labels.iter().all(|label| svg.lines().any(|line| line == *label))
}

#[test]
fn the_axes_are_any_two_columns() {
    let desk = Desk::new();
    desk.ok("orbits --members 201 --eccentricity 0:0.8 --duration 1 --elements --column L=Lz --axes e,L --plot p.svg");
    let expected = (0..201).map(|member| 0.004 * f64::from(member)).map(|e| [e, (1.0 - e * e).sqrt()]);
    assert_draws(&desk.text("p.svg"), expected.collect());
    desk.ok("orbits --eccentricity 0 --units km,s --duration 5 --axes t,vx --plot p.svg");
    let expected = (0..1500).map(|point| 5.0 * f64::from(point) / 1499.0).map(|t| [t, -t.sin()]);
    assert_draws(&desk.text("p.svg"), expected.collect());
    assert!(has_labels(&desk.text("p.svg"), &["t (s)", "vx (km/s)"]));
    // The path of an integral is a point.
    desk.ok("orbits --members 3 --duration 5 --elements --column L=Lz --axes e,L --plot p.svg");
    assert_draws(&desk.text("p.svg"), [0.0, 0.3, 0.6].map(|e: f64| [e, (1.0 - e * e).sqrt()]).to_vec());
}

#[test]
fn a_plot_draws_the_section() {
    let desk = Desk::new();
    desk.write("in.csv", "x,y,vx,vy\n0,1,1,0\n");
    // x = sin t rises through 0 at t = 2πn, and y = cos √2t.
    let line = "orbits in.csv --potential x^2/2+y^2 --duration 200 --section x --plot p.svg";
    let phases = || (1..=31).map(|turn| 2_f64.sqrt() * TAU * f64::from(turn));
    desk.ok(line);
    assert_eq!(desk.files(), ["in.csv", "p.svg"]);
    assert_draws(&desk.text("p.svg"), phases().map(|phase| [phase.cos(), -phase.sin()]).collect());
    assert!(has_labels(&desk.text("p.svg"), &["31 crossings of x = 0", "y", "vy"]));
    desk.ok(&format!("{line} --column square=y^2 --axes t,square"));
    assert_draws(&desk.text("p.svg"), phases().map(|phase| [phase, phase.cos().powi(2)]).collect());
}

#[test]
fn a_sample_of_a_large_section_is_the_same_however_the_run_is_broken() {
    let desk = Desk::new();
    let line = "orbits --members 40 --duration 50 --steps 2000 --method t1 --section sin(300*t) --plot p.svg -o out.npy";
    desk.ok(line);
    let whole = desk.text("p.svg");
    assert!(whole.contains(" of 95480 crossings") && (20_000..=50_000).contains(&pixels(&whole).len()));
    desk.ok(&format!("{line} --snapshots 7 --checkpoint run.ckpt --checkpoint-every 0.01"));
    assert!(desk.text("p.svg") == whole);
}
