//! Fields as pandas and NumPy write them. A sine decays by a known factor under the heat equation.

use std::f64::consts::TAU;

use crate::common::*;
use crate::desk::{Desk, Ran};

fn run(text: &str, options: &str) -> Ran {
    let desk = Desk::new();
    desk.write("in.csv", text);
    desk.run(&format!("parabolic in.csv --duration 0.05 --backend cpu {options}"))
}

/// `row` is given a point's number, its x, and its sine.
fn points(
    header: &str,
    (origin, period, count): (f64, f64, usize),
    row: fn(usize, f64, f64) -> String,
) -> String {
    let row = |point: usize| {
        let x = origin + period * point as f64 / 64.0;
        row(point, x, (TAU * x / period).sin()) + "\n"
    };
    header.to_owned() + &(0..count).map(row).collect::<String>()
}

/// Members 1, 2 and 3 times a sine, each after its index if the header has a corner.
fn matrix(corner: Option<&str>, label: fn(usize) -> String, period: f64) -> String {
    let line = |first: Option<String>, cells: Vec<String>| {
        first.into_iter().chain(cells).collect::<Vec<_>>().join(",") + "\n"
    };
    let member = |size: u8| {
        let cells =
            (0..64).map(|point| format!("{:?}", f64::from(size) * (TAU * f64::from(point) / 64.0).sin()));
        line(
            corner.map(|_| if period == 1.0 { (size - 1).to_string() } else { format!("run{size}") }),
            cells.collect(),
        )
    };
    line(corner.map(str::to_owned), (0..64).map(label).collect()) + &[1, 2, 3].map(member).concat()
}

#[test]
fn every_layout_gives_the_decaying_sine_on_its_own_grid() {
    let (unit, ends, centred) = ((0.0, 1.0, 64), (0.0, 1.0, 65), (-1.0, 2.0, 64));
    let x_u = |_, x: f64, u: f64| format!("{x:?},{u:?}");
    let (only_u, index_u) = (|_, _, u: f64| format!("{u:?}"), |point, _, u: f64| format!("{point},{u:?}"));
    let numbered = |point: usize| point.to_string();
    for (text, options, members, (origin, period, _), warning) in [
        (points("x,u\n", ends, x_u), "", 1, unit, "repeats the first"),
        (points("x,u\n", (-TAU / 2.0, TAU, 65), x_u), "--grid 64", 1, (-TAU / 2.0, TAU, 64), ""),
        (points("", ends, only_u), "--grid 64", 1, unit, ""),
        (points("0\n", unit, only_u), "", 1, unit, "taken for pandas' header"),
        (points("0\n", unit, only_u), "--grid 64", 1, unit, ""),
        (points("", unit, |_, _, u| u.to_string()), "", 1, unit, ""),
        (points(",0\n", unit, index_u), "", 1, unit, ""),
        (points(",0\n", unit, |point, _, u| format!("{},{u:?}", 2 * point + 1)), "", 1, unit, ""),
        (points(",r,T\n", centred, |point, x, u| format!("{point},{x},{u}")), "--grid 64", 1, centred, ""),
        (points(",T\n", centred, x_u), "", 1, centred, ""),
        (points("x,T\n", unit, x_u), "", 1, unit, ""),
        (points("# x is in metres\n# x y\n", unit, |_, x, u| format!("{x} {u}")), "", 1, unit, ""),
        (points(",x [m],t,rho\n", unit, |point, x, u| format!("{point},{x},0,{u}")), "", 1, unit, ""),
        (points("", centred, x_u), "", 1, centred, "64 members of 2 points"),
        (points("0,1\n", unit, x_u), "--grid 64", 1, unit, ""),
        (points("x,u\n", centred, x_u), "", 1, centred, ""),
        (points("x,u\n", (0.5 / 64.0, 1.0, 64), x_u), "", 1, (0.5 / 64.0, 1.0, 64), ""),
        (points("u\n", centred, only_u), "--origin -1 --length 2", 1, centred, ""),
        (matrix(None, numbered, 1.0), "", 3, unit, "taken for pandas' header"),
        (matrix(Some(""), numbered, 1.0), "", 3, unit, ""),
        (matrix(Some("member"), numbered, 1.0), "", 3, unit, ""),
        (matrix(Some(""), |point| format!("{:?}", point as f64 / 32.0), 2.0), "", 3, (0.0, 2.0, 64), ""),
    ] {
        let (ran, start) = (run(&text, &format!("--potential 0 {options}")), &text[..60]);
        let rows = cells(&ran.out);
        assert!(rows.len() == 64 * members && ran.err.contains(warning), "{start}: {}", ran.err);
        assert_eq!(ran.err.contains("warning"), !warning.is_empty(), "{start}: {}", ran.err);
        for (index, row) in rows.iter().enumerate() {
            let (x, size) = (origin + period * (index % 64) as f64 / 64.0, (1 + index / 64) as f64);
            let u = size * (TAU * x / period).sin() * (-(TAU / period).powi(2) * 0.05).exp();
            assert!(gap(&numbers(&row[2..4]), &[x, u]) < 1e-12, "{start}: {row:?}");
        }
    }
}

#[test]
fn formulas_use_the_files_coordinates_in_two_dimensions() {
    let point =
        |index: i32| format!("{},{},1\n", f64::from(index / 5) / 2.0 - 1.0, f64::from(index % 5) / 4.0 + 3.0);
    let ran =
        run(&format!("x,y,c\n{}", (0..25).map(point).collect::<String>()), "--diffusion 0 --potential x+2*y");
    let rows: Vec<Vec<f64>> = cells(&ran.out).iter().map(|row| numbers(&row[2..5])).collect();
    assert!(rows.len() == 16 && rows[0][..2] == [-1.0, 3.0] && rows[15][..2] == [0.5, 3.75], "{ran:?}");
    assert!(rows.iter().all(|row| (row[2] - (0.05 * (row[0] + 2.0 * row[1])).exp()).abs() < 1e-12));
}

#[test]
fn a_layout_in_doubt_names_both_readings() {
    let cosine = points("x,u\n", (0.5 / 64.0, 1.0, 64), |_, x, _| format!("{x},{}", (TAU * x).cos()));
    for (text, options, count, message) in [
        // Its ends are equal because it is symmetric.
        (&*cosine, "", 64, "1 ok"),
        (&cosine, "--length 2", 64, "its coordinates have the period [1.0]"),
        (&points("x,u\n", (0.0, 1.0, 65), |_, x, u| format!("{x},{u}")), "--grid 65", 65, "1 ok"),
        (&points("x,u\n", (0.0, 1.0, 65), |_, x, _| format!("{x},{x}")), "", 65, "the values there differ"),
        (&points("", (0.0, 1.0, 65), |_, _, u| format!("{u:e}")), "", 65, "give --grid with 64 points"),
        (&points("", (0.0, 1.0, 64), |_, x, u| format!("{x},{u}")), "--grid 2", 128, "64 ok"),
        (
            &points("", (0.0, 64.0 / 65.0, 65), |_, x, _| format!("{}", (TAU * x).sin() as f32)),
            "",
            65,
            "taken for values",
        ),
        ("0,1,2\n4,5,6", "", 6, "if it is pandas' header"),
        (
            &matrix(None, |point| format!("{:?}", point as f64 / 64.0), 1.0),
            "",
            256,
            "a header of coordinates",
        ),
        ("x,a,b\n0,1,2\n1,3,4", "", 0, "either `a` or `b` could be the field"),
        ("x [m],y [cm],u\n0,0,1", "", 0, "in m and in cm"),
    ] {
        let ran = run(text, &format!("--potential 0 {options}"));
        assert!(
            ran.out.lines().skip(1).count() == count && ran.err.contains(message),
            "{message}: {}",
            ran.err
        );
    }
}
