//! Tangents stay true on regular orbits, however eccentric.

use symconj::{Caveat, Integrator, Measure, Method, Orbit, OrbitProblem, Precision, Schedule};

use crate::common::*;

/// From rest but for a small speed across, for 450 turns.
fn plunging(speeds: &[f64]) -> OrbitProblem {
    let start = |&speed: &f64| Orbit::new([1.0, 0.0, 0.0], [0.0, speed, 0.0]);
    OrbitProblem::new(2, speeds.iter().map(start)).duration(1000.0)
}

fn megno(integrator: &Integrator, speeds: &[f64]) -> Vec<f64> {
    let solution = integrator.orbits(&plunging(speeds).measure(Measure::Megno)).unwrap();
    assert!(solution.members.iter().all(|member| member.caveats().next().is_none()), "{solution:?}");
    solution.members.iter().map(|member| member.measure(Measure::Megno).unwrap()).collect()
}

#[test]
fn a_kepler_orbit_is_not_called_chaotic() {
    assert!(gap(&megno(&cpu(), &[0.1, 0.02]), &[2.0; 2]) < 0.02);
    for (backend, integrator, _) in every_precision(&[Schedule::Fused]) {
        let tolerance = if backend == format!("gpu {}", Precision::F32) { 1e-6 } else { 1e-8 };
        let found = megno(&integrator.fastest_method().tolerance(tolerance), &[0.1]);
        assert!(gap(&found, &[2.0]) < 0.02, "{backend}: {found:?}");
    }
}

#[test]
fn the_jacobian_of_an_eccentric_orbit_is_that_of_the_closed_form() {
    for (backend, integrator) in backends(&[Schedule::Fused]) {
        // At 1e-8 the orbit itself is late by enough to move this entry by 0.4%.
        for (tolerance, allowed) in [(1e-8, 10.0), (1e-12, 0.01)] {
            let integrator = integrator.clone().fastest_method().tolerance(tolerance);
            let solution = integrator.orbits(&plunging(&[0.1]).jacobian()).unwrap();
            let largest = worst(solution.jacobians[0].concat());
            assert!((largest - 1935.07).abs() < allowed, "{backend} at {tolerance}: {largest}");
        }
    }
}

#[test]
fn without_an_integral_a_megno_is_right_or_doubted() {
    // The force depends on time, but far too little to matter.
    let problem = plunging(&[0.1, 0.02, 0.9]).measure(Measure::Megno);
    let problem = problem.potential(symconj::Formula::parse("-1/r + 1e-14*x*cos(t)").unwrap());
    let members =
        cpu().method(Method::named("t2").unwrap()).tolerance(1e-8).orbits(&problem).unwrap().members;
    let doubted =
        members.iter().map(|member| member.caveats().any(|caveat| caveat == Caveat::UnsettledTangents));
    let wrong = members.iter().map(|member| (member.measure(Measure::Megno).unwrap() - 2.0).abs() > 0.5);
    assert_eq!(doubted.collect::<Vec<_>>(), [true, true, false], "{members:?}");
    assert_eq!(wrong.collect::<Vec<_>>(), [true, true, false], "{members:?}");
}

#[test]
fn turning_a_round_potential_changes_no_tangent_at_corotation() {
    let circle = with_potential(2, &[Orbit::new([2.0, 0.0, 0.0], [0.0, 1.0, 0.0])], "kepler(2)", 6000.0);
    let problem = circle.measure(Measure::Megno).jacobian();
    let [still, turning] =
        [0.0, 0.5].map(|speed| cpu().tolerance(1e-8).orbits(&problem.clone().pattern_speed(speed)).unwrap());
    assert!((turning.members[0].measure(Measure::Megno).unwrap() - 2.0).abs() < 0.05, "{turning:?}");
    let [still, turning] = [still, turning].map(|solution| solution.jacobians[0].concat());
    assert!(gap(&turning, &still) < 1e-3 * worst(still));
}

#[test]
fn a_megno_that_has_settled_is_not_doubted() {
    let starts: Vec<Orbit> =
        (0..40).map(|n| Orbit::new([0.1 + f64::from(n) / 40.0, 0.0, 0.0], [0.0; 3])).collect();
    let problem = with_potential(1, &starts, "-cos(x) + 0.1*x*cos(3*t)", 1000.0).measure(Measure::Megno);
    assert!(cpu().orbits(&problem).unwrap().members.iter().all(|member| member.caveats().next().is_none()));
}
