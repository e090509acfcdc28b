//! Events whose places are known in closed form.

use std::f64::consts::{PI, TAU};

use proptest::prelude::*;
use symconj::{Direction, Formula, Integrator, Measure, Orbit, OrbitProblem, Schedule, Snapshots, Status};

use crate::common::*;

fn formula(text: &str) -> Formula {
    Formula::parse(text).unwrap()
}

fn times(integrator: &Integrator, problem: OrbitProblem, section: &str, direction: Direction) -> Vec<f64> {
    let solution = integrator.orbits(&problem.section(formula(section), direction)).unwrap();
    assert_eq!(solution.members[0].status, Status::Ok, "{section}");
    solution.crossings.iter().map(|crossing| crossing.orbit.time).collect()
}

/// It moves along x at unit speed from zero.
fn free(duration: f64) -> OrbitProblem {
    with_potential(2, &[Orbit::new([0.0; 3], [1.0, 0.0, 0.0])], "0", duration)
}

fn circle(duration: f64) -> OrbitProblem {
    planar(&[0.0], duration)
}

#[test]
fn hundreds_of_crossings_in_one_step_are_all_found() {
    let expected: Vec<f64> = (1..=600).map(|count| f64::from(count) * PI / 19.0).collect();
    for (backend, integrator) in backends(&[Schedule::Fused]) {
        let found = times(&integrator.fastest_method().steps(1), free(99.3), "sin(19*x)", Direction::Both);
        assert!(gap(&found, &expected) < 1e-10, "{backend}");
    }
}

#[test]
fn a_step_of_several_half_turns_does_not_pass_for_one_arch() {
    // From just above a zero of the sine to just above the third or the fifth after it.
    let starts = [3.0, 5.0].map(|halves| Orbit::new([0.2, 0.0, 0.0], [halves * PI - 0.4, 0.0, 0.0]));
    let problem = with_potential(2, &starts, "0", 1.0).section(formula("sin(x)"), Direction::Both);
    for (backend, integrator) in backends(&[Schedule::Fused]) {
        let crossings = integrator.steps(1).orbits(&problem).unwrap().crossings;
        let found: Vec<f64> = crossings.iter().map(|crossing| crossing.orbit.position[0] / PI).collect();
        assert!(
            found.len() == 6 && gap(&found, &[1.0, 2.0, 1.0, 2.0, 3.0, 4.0]) < 1e-10,
            "{backend}: {found:?}"
        );
    }
}

#[test]
fn kinks_jumps_poles_and_narrow_spikes_are_crossings_like_any_other() {
    let on_gpu = |text: &str| gpu(symconj::Precision::F64).filter(|_| text.contains("min"));
    for (section, expected) in [
        ("abs(x - 3) - 0.001", vec![2.999, 3.001]),
        ("floor(x/2) - 1.5", vec![4.0]),
        ("sign(x - 1)*(ceil(x) - 6.5)", vec![1.0, 6.0]),
        ("max(min(x - 2, 5 - floor(x) - 0.5), -1)", vec![2.0, 5.0]),
        ("exp(-1e4*(x - 3.3)^2) - exp(-1)", vec![3.29, 3.31]),
        ("tanh(300*(x - 2)) - tanh(300*(x - 2.5)) - 1", vec![2.0, 2.5]),
        ("1/(x - 7.3)", vec![7.3]),
        ("1/sqrt((x - 4.1)^2 + 0.003^2) - 200", vec![4.096, 4.104]),
        ("(x - 5)^2 - 1e-10", vec![5.0 - 1e-5, 5.0 + 1e-5]),
        ("(x - 5)^2", vec![]),
        ("(x - 5)^3", vec![5.0]),
        ("r - 2", vec![2.0]),
        ("y", vec![]),
        ("x", vec![]),
        ("t - 9.5", vec![9.5]),
        ("tan(x/2)", vec![PI, TAU, 3.0 * PI]),
        ("exp(60*(x - 4)) - 1", vec![4.0]),
        ("(x - 5)^5", vec![5.0]),
        ("abs(x - 3)", vec![]),
        ("cos(4*t)^2", vec![]),
    ] {
        for integrator in [cpu(), cpu().steps(1), reference().steps(7)].into_iter().chain(on_gpu(section)) {
            let found = times(&integrator.fastest_method(), free(10.0), section, Direction::Both);
            let is_right =
                found.len() == expected.len() && (found.is_empty() || gap(&found, &expected) < 1e-10);
            assert!(is_right, "{section}: {found:?}");
        }
    }
    let turns = times(&cpu(), circle(20.0), "atan2(y, x) - 3", Direction::Up);
    assert!(gap(&turns, &[3.0, 3.0 + TAU, 3.0 + 2.0 * TAU]) < 1e-10, "{turns:?}");
    assert!(times(&cpu(), circle(20.0), "x*vy - y*vx - 1.0000001", Direction::Both).is_empty());
    // These are nothing but the error of the steps, and may cross at any time, yet must not hold the run up.
    for integrator in [cpu(), cpu().fastest_method(), cpu().steps(100)] {
        ["x*vx + y*vy", "r - 1"]
            .into_iter()
            .for_each(|section| _ = times(&integrator, circle(20.0), section, Direction::Up));
    }
}

#[test]
fn a_stop_ends_the_crossings_and_the_extremes_too() {
    let problem =
        planar(&[0.5], 50.0).stop_at(formula("y")).stop_at(formula("t - end")).parameter("end", 9.0);
    let problem = problem.section(formula("sin(40*t)"), Direction::Up).measure(Measure::Apocentre);
    for (backend, integrator) in backends(&[Schedule::Fused]) {
        for (end, time) in [(9.0, PI), (1.0, 1.0)] {
            let solution =
                integrator.clone().fastest_method().orbits(&problem.clone().parameter("end", end)).unwrap();
            let (member, exact) = (solution.members[0], problem.members()[0].exact_after(time));
            assert!(
                member.status == Status::Stopped && (member.orbit.time - time).abs() < 1e-10,
                "{backend}: {member:?}"
            );
            assert!(member.orbit.position_error(&exact) < 1e-10, "{backend}");
            assert!(
                (member.measure(Measure::Apocentre).unwrap() - exact.position[0].hypot(exact.position[1]))
                    .abs()
                    < 1e-10
            );
            // At π itself, a crossing and the stop are too close to be told apart.
            let listed = solution.crossings.iter().filter(|crossing| crossing.orbit.time < time - 1e-9);
            assert_eq!(listed.count(), (time * 40.0 / TAU - 1e-6) as usize, "{backend}");
            assert!(solution.crossings.iter().all(|crossing| crossing.orbit.time <= member.orbit.time));
        }
    }
}

#[test]
fn a_formula_that_loses_its_value_fails_unless_it_stops_the_member_first() {
    for integrator in [cpu(), reference()] {
        let end = |text: &str| {
            integrator.clone().steps(1).orbits(&free(10.0).stop_at(formula(text))).unwrap().members[0]
        };
        let stopped = end("log(3 - x)");
        assert!(stopped.status == Status::Stopped && (stopped.orbit.time - 2.0).abs() < 1e-12, "{stopped:?}");
        assert_eq!([end("sqrt(3 - x) + 1").status, end("log(x - 1)").status], [Status::NonFinite; 2]);
    }
}

#[test]
fn a_fall_through_a_cusp_has_its_crossing_and_its_pericentre() {
    let problem =
        with_potential(2, &[Orbit::new([1.0, 0.0, 0.0], [0.0; 3])], "r", 3.0).measure(Measure::Pericentre);
    let solution = cpu().orbits(&problem.section(formula("x"), Direction::Down)).unwrap();
    assert!(solution.members[0].measure(Measure::Pericentre).unwrap() < 1e-11, "{solution:?}");
    assert!(
        solution.crossings.len() == 1 && (solution.crossings[0].orbit.time - 2.0_f64.sqrt()).abs() < 1e-10
    );
}

#[test]
fn snapshots_have_the_measures_so_far_and_change_nothing() {
    let problem = planar(&[0.6, 0.3, 0.0], 9.0).measure(Measure::Apocentre).measure(Measure::Megno);
    for (backend, integrator) in backends(&[Schedule::Fused]) {
        for integrator in [integrator.clone().fastest_method(), integrator.method(named("x12")).steps(200)] {
            let (mut run, mut last) =
                (integrator.start_orbits(&problem, &Snapshots::evenly(31)).unwrap(), Vec::new());
            while let Some(members) = run.next_snapshot().unwrap() {
                let [x, y, _] = problem.members()[0].exact_after(members[0].orbit.time.min(PI)).position;
                assert!(
                    (members[0].measure(Measure::Apocentre).unwrap() - x.hypot(y)).abs() < 1e-10,
                    "{backend}"
                );
                last = members;
            }
            assert_eq!(last, integrator.orbits(&problem).unwrap().members, "{backend}");
        }
    }
}

proptest! {
    #![proptest_config(seeded(40))]

    /// In metres and seconds, from a Julian date's worth of time, so that a member's own units matter.
    #[test]
    fn kepler_orbits_have_their_apsides_and_nodes(
        method in prop::sample::select(&["t1", "t2", "t4", "sc9", "rkn8", "x8", "x12"][..]),
        digits in 7.0..13.0_f64,
        eccentricities in prop::collection::vec(prop_oneof![Just(0.0), 1e-9..1e-4, 0.0..0.95], 1..40),
        phase in 0.1..3.0,
        direction in prop::sample::select(&[-1.0, 1.0][..]),
    ) {
        let (size, rate, tolerance): (f64, f64, _) = (7e6, 1e-3, f64::powf(10.0, -digits));
        let start = |&e: &f64| {
            let unit = Orbit::at_pericentre(e).exact_after(phase);
            let orbit = Orbit::new(unit.position.map(|q| q * size), unit.velocity.map(|v| v * size * rate));
            orbit.with_mu(size.powi(3) * rate * rate).with_time(2.4e6)
        };
        let problem = OrbitProblem::new(2, eccentricities.iter().map(start)).duration(direction * 2.0 * TAU / rate);
        let problem = problem.measure(Measure::Pericentre).measure(Measure::Apocentre).section(formula("y"), Direction::Up);
        let solution = cpu().method(named(method)).tolerance(tolerance).orbits(&problem).unwrap();
        prop_assert_eq!(solution.crossings.len(), 2 * eccentricities.len());
        for (member, e) in solution.members.iter().zip(&eccentricities) {
            let found = [Measure::Pericentre, Measure::Apocentre].map(|measure| member.measure(measure).unwrap() / size);
            prop_assert!(gap(&found, &[1.0 - e, 1.0 + e]) < 2e3 * tolerance, "{found:?} for {e}");
        }
        for (index, crossing) in solution.crossings.iter().enumerate() {
            let turns = if direction > 0.0 { 1 + index % 2 } else { index % 2 } as f64 * direction;
            prop_assert_eq!(crossing.member, index / 2);
            prop_assert!(((crossing.orbit.time - 2.4e6) * rate + phase - turns * TAU).abs() < 1e-11 + 2e4 * tolerance, "{crossing:?}");
        }
    }
}

#[cfg(feature = "cli")]
#[test]
fn the_command_line_lists_crossings_by_member_and_adds_columns() {
    let desk = crate::desk::Desk::new();
    desk.write("in.csv", "name,x,y,vx,vy,level\n\"a, b\",1,0,0,1,0.5\nc,2,0,0,1,-1\n");
    let line = "orbits in.csv --potential k=w^2;k*r^2/2 --sweep w=1:2:2 --duration 4 --section x-level --direction down";
    let ran = desk.ok(&format!("{line} --crossings c.csv --measure zmax,apocentre --pattern-speed 3*w"));
    assert!(ran.out.starts_with("name,t,x,y,vx,vy,energy_error,status,zmax,apocentre\n"), "{}", ran.out);
    assert!(
        cells(&ran.out)[3][6].parse::<f64>().unwrap() < 1e-11 && ran.out.contains(",ok,0.0,2.0\n"),
        "{}",
        ran.out
    );
    let listed = String::from_utf8(desk.bytes("c.csv")).unwrap();
    let expected = [
        ("\"a, b w=1\"", 1.0 / 3.0),
        ("\"a, b w=2\"", 1.0 / 6.0),
        ("\"a, b w=2\"", 7.0 / 6.0),
        ("c w=1", 2.0 / 3.0),
        ("c w=2", 1.0 / 3.0),
    ];
    assert!(listed.starts_with("name,t,x,y,vx,vy\n") && listed.lines().count() == 6, "{listed}");
    for (row, (name, half_turns)) in listed.lines().skip(1).zip(expected) {
        let time: f64 = row.strip_prefix(name).unwrap().split(',').nth(1).unwrap().parse().unwrap();
        assert!((time - half_turns * PI).abs() < 1e-10, "{row}");
    }
    // Its own output is an input again.
    desk.write("again.csv", desk.ok("orbits --measure pericentre,eccentricity,megno --duration 7").out);
    let again = desk.ok("orbits again.csv --duration -7");
    assert!(
        !again.err.contains("warning") && (numbers(&cells(&again.out)[0][2..3])[0] - 0.4).abs() < 1e-9,
        "{again:?}"
    );
    for (options, cause) in [
        ("--section x", "needs --crossings"),
        ("--crossings c.csv", "needs --section"),
        ("--section x --crossings -", "standard output"),
        ("--section x --crossings o.csv -o o.csv", "would overwrite"),
        ("--measure perihelion", "choose from pericentre"),
        ("--stop-at x=1", "names a part"),
        ("--stop-at vz", "`vz` has no value"),
        ("--potential x=1;x", "is a variable"),
        ("--potential a=1;a=2;a", "already has a value"),
        ("--pattern-speed 1", "needs a potential"),
        ("--potential x --pattern-speed t", "cannot depend on"),
    ] {
        let ran = desk.run(&format!("orbits {options}"));
        assert!(ran.code == 2 && ran.err.contains(cause), "{options}: {ran:?}");
    }
    assert!(desk.ok("potentials").out.contains("long_murali(mu, a, b, c)"));
}
