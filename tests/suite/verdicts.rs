//! Right orbits that must not be failed, and failures that must get their true cause.

use std::f64::consts::FRAC_PI_2;

use symconj::{Orbit, OrbitProblem, Precision, Schedule, Snapshots, Status};

use crate::common::*;

fn at_rest(x: f64) -> Orbit {
    Orbit::new([x, 0.0, 0.0], [0.0; 3])
}

#[test]
fn an_energy_and_a_potential_of_zero_are_no_failure() {
    // 4·K(1/2) is the period of a pendulum let go at a right angle.
    let period = 7.416_298_709_205_487;
    for (text, x, duration) in
        [("-cos(x)", FRAC_PI_2, period), ("sin(x)", 0.0, period), ("x^2/2 - 0.5", 1.0, 4.0 * FRAC_PI_2)]
    {
        let problem = with_potential(1, &[at_rest(x)], text, duration);
        for (backend, integrator, tolerance) in every_precision(&[Schedule::Fused]) {
            for integrator in [integrator.clone().steps(40), integrator] {
                let end = integrator.orbits(&problem).unwrap().members[0];
                assert_eq!(end.status, Status::Ok, "{text} on {backend}");
                assert!((end.orbit.position[0] - x).abs() < 10.0 * tolerance, "{text} on {backend}");
                assert!(end.energy_error < 2e4 * tolerance, "{text} on {backend}: {end:?}");
            }
        }
        // The check still has its teeth.
        let coarse = cpu().method(named("strang")).steps(2).orbits(&problem).unwrap().members[0];
        assert_eq!(coarse.status, Status::StepTooLarge, "{text}");
    }
    // Here the potential is all round-off, and the force is not.
    let end = ends(&cpu(), &with_potential(1, &[at_rest(1e-9)], "1 - cos(x)", 1.0))[0];
    assert!((end.position[0] / 1e-9 - 1_f64.cos()).abs() < 1e-11);
}

#[test]
fn whole_powers_may_be_parameters() {
    let problem = |dimensions: usize, text: &str| with_potential(dimensions, &[at_rest(1.0)], text, 3.0);
    for (backend, integrator, tolerance) in every_precision(&[Schedule::Fused]) {
        for (dimensions, text) in [(1, "x^n/2"), (1, "pow(x, 2*n - 2)/2"), (2, "r^n/2")] {
            let problem = problem(dimensions, text);
            for problem in [problem.clone().parameter("n", 2.0), problem.parameter_per_member("n", [2.0])] {
                let error = ends(&integrator, &problem)[0].position[0] - 3_f64.cos();
                assert!(error.abs() < 10.0 * tolerance, "{text} on {backend}: {error:e}");
            }
        }
    }
    // One ensemble holds exponents of every kind, and each member moves as under its own formula.
    let members =
        [(4.0, 1.0), (3.0, -0.3), (0.0, 0.0), (1.0, 0.0), (-2.0, -1.0), (-1.5, 1.0), (130.0, -0.99)];
    let mixed = with_potential(1, &members.map(|(_, x)| at_rest(x)), "x^n", 1.5)
        .parameter_per_member("n", members.map(|(n, _)| n));
    for (backend, integrator) in backends(&[Schedule::Fused]) {
        for (found, (n, x)) in ends(&integrator, &mixed).iter().zip(members) {
            let alone = ends(&reference(), &with_potential(1, &[at_rest(x)], &format!("x^({n})"), 1.5))[0];
            assert!(gap(&state(found), &state(&alone)) < 1e-10, "{n} on {backend}");
        }
    }
}

/// The ends are from quadratures of the energy equation, with mpmath.
const THROUGH_CUSPS: [(&str, f64); 3] = [
    ("nfw(1, 1)", -0.621_956_988_183_781_7),
    ("-log(1 + r)/r", -0.621_956_988_183_781_7),
    ("hernquist(1, 1)", 0.959_631_063_715_048_1),
];

#[test]
fn radial_orbits_pass_through_a_cusp() {
    let starts = [at_rest(1.0), Orbit::new([0.6, 0.0, 0.8], [0.0; 3])];
    for (text, x) in THROUGH_CUSPS {
        for (backend, integrator, tolerance) in every_precision(&[Schedule::Fused, Schedule::Rows]) {
            // A real method steps across the jump in the force, which its estimate sees only in part.
            for (integrator, allowed) in [(integrator.clone(), 100.0), (integrator.fastest_method(), 1e4)] {
                let members = integrator.orbits(&with_potential(3, &starts, text, 20.0)).unwrap().members;
                for (start, end) in starts.iter().zip(members) {
                    let error = gap(&end.orbit.position, &start.position.map(|q| q * x));
                    assert!(end.status == Status::Ok && end.steps < 2000, "{text} on {backend}: {end:?}");
                    assert!(error < allowed * tolerance, "{text} on {backend}: {error:e}");
                }
            }
        }
    }
}

#[test]
fn a_member_may_start_on_a_cusp_and_be_seen_or_stopped_there() {
    // In hernquist(1, 1), the fall from rest at r = 1 takes 1 + π/2 and ends at a speed of 1.
    let fall = 1.0 + FRAC_PI_2;
    let problem = |start: Orbit, duration: f64| with_potential(3, &[start], "hernquist(1, 1)", duration);
    for (backend, integrator, tolerance) in every_precision(&[Schedule::Fused]) {
        let thrown = ends(&integrator, &problem(Orbit::new([0.0; 3], [0.0, 1.0, 0.0]), fall))[0];
        assert!(gap(&thrown.position, &[0.0, 1.0, 0.0]) < 100.0 * tolerance, "{backend}: {thrown:?}");
        assert_eq!(ends(&integrator, &problem(at_rest(0.0), fall))[0].position, [0.0; 3], "{backend}");

        let stopped = integrator.orbits(&problem(at_rest(1.0), 5.0).inner_radius(1e-9)).unwrap().members[0];
        assert!(stopped.status == Status::InnerRadius, "{backend}: {stopped:?}");
        assert!((stopped.orbit.time - fall).abs() < 1e-9 + 100.0 * tolerance, "{backend}: {stopped:?}");

        let whole = integrator.orbits(&problem(at_rest(1.0), 5.0)).unwrap().members[0];
        let times: Vec<f64> = (-20..20).map(|index| fall + f64::from(index) * tolerance / 4.0).collect();
        let mut run = integrator.start_orbits(&problem(at_rest(1.0), 5.0), &Snapshots::at(times)).unwrap();
        for _ in 0..40 {
            let seen = run.next_snapshot().unwrap().unwrap()[0];
            assert!(
                seen.status == Status::Ok && seen.orbit.position[0].abs() < 100.0 * tolerance,
                "{backend}: {seen:?}"
            );
        }
        assert_eq!(bits(&run.finish().unwrap().members[0]), bits(&whole), "{backend}");
    }
}

#[test]
fn a_halo_keeps_its_digits_deep_inside() {
    // The enclosed mass is x²/2 − 2x³/3 + 3x⁴/4 − …, and a circular orbit has v² = M/r.
    let radius: f64 = 1e-5;
    let speed = (radius * (0.5 - radius * (2.0 / 3.0 - 0.75 * radius))).sqrt();
    let problem = with_potential(
        2,
        &[Orbit::new([radius, 0.0, 0.0], [0.0, speed, 0.0])],
        "nfw(1, 1)",
        6.0 * radius / speed,
    );
    for (backend, integrator, tolerance) in every_precision(&[Schedule::Fused]) {
        let end = integrator.orbits(&problem).unwrap().members[0];
        let error = gap(&end.orbit.position.map(|q| q / radius), &[6_f64.cos(), 6_f64.sin(), 0.0]);
        assert!(
            end.status == Status::Ok && end.steps < 60 && error < 20.0 * tolerance,
            "{backend}: {error:e} {end:?}"
        );
    }
}

#[test]
fn a_long_hyperbola_is_followed_until_it_overflows() {
    let start = Orbit::new([1.0, 0.0, 0.0], [0.0, 31.638_584_039_112_75, 0.0]);
    let exact = start.exact_after(1e9);
    assert!(exact.position_error(&Orbit::new([-3.160_696e7, 3.160_695e10, 0.0], [0.0; 3])) < 1e-6);
    for (backend, integrator, tolerance) in every_precision(ALL_SCHEDULES) {
        let end = ends(&integrator, &OrbitProblem::new(2, [start]).duration(1e9))[0];
        assert!(end.position_error(&exact) < 10.0 * tolerance, "{backend}");
    }
    let as_formula = with_potential(2, &[start], "kepler(1)", 1e9);
    let Some((pairs, single)) = gpu(Precision::F32x2).zip(gpu(Precision::F32)) else { return };
    assert!(ends(&pairs, &as_formula)[0].position_error(&exact) < 1e-11);
    let end = single.orbits(&as_formula).unwrap().members[0];
    assert!(end.status == Status::NonFinite && end.steps < 500, "{end:?}");
}

#[test]
fn only_a_fall_into_a_singular_centre_is_a_collision() {
    let status = |integrator: &symconj::Integrator, problem: &OrbitProblem| {
        integrator.orbits(problem).unwrap().members[0].status
    };
    let swirling = Orbit::new([1.0, 0.0, 0.0], [0.0, 0.5, 0.0]);
    for (backend, integrator) in backends(&[Schedule::Fused]) {
        for (text, start, expected) in [
            ("kepler(1)", at_rest(1.0), Status::Collision),
            ("log(r)", at_rest(1.0), Status::Collision),
            ("-1/r^3", swirling, Status::Collision),
            // The force has no value beyond x = 0, but the centre is not to blame.
            ("sqrt(x)", at_rest(1.0), Status::StepTooSmall),
        ] {
            assert_eq!(
                status(&integrator, &with_potential(2, &[start], text, 5.0)),
                expected,
                "{text} on {backend}"
            );
        }
        // One step is too few for either. The first falls in after 0.571, and the second leaves for good.
        for (speed, expected) in [(-1.0, Status::Collision), (1.5, Status::StepTooLarge)] {
            let radial = OrbitProblem::new(2, [Orbit::new([1.0, 0.0, 0.0], [speed, 0.0, 0.0])]).duration(1e4);
            assert_eq!(status(&integrator.clone().steps(1), &radial), expected, "{backend}");
        }
    }
    // It passes the centre at 5e-9, which f64 resolves and f32 does not.
    let grazing = OrbitProblem::new(2, [Orbit::new([1.0, 0.0, 0.0], [0.0, 1e-4, 0.0])]).duration(2.0);
    assert_eq!(status(&cpu(), &grazing), Status::Ok);
    if let Some(gpu) = gpu(Precision::F32) {
        assert_eq!(status(&gpu, &grazing), Status::StepTooSmall);
    }
}
