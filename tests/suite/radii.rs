//! The first crossing of a radius, on oscillators whose steps may hold several turning points.

use std::f64::consts::PI;

use proptest::prelude::*;
use symconj::{Method, Orbit, Precision, Schedule, Status};

use crate::common::*;

/// In V = r²/2, at this phase of the ellipse (cos θ, b·sin θ).
fn on_ellipse(minor: f64, phase: f64) -> Orbit {
    Orbit::new([phase.cos(), minor * phase.sin(), 0.0], [-phase.sin(), minor * phase.cos(), 0.0])
}

/// The phase, in the first quarter, at which the ellipse has this radius.
fn phase_at(minor: f64, radius: f64) -> f64 {
    ((1.0 - radius * radius) / (1.0 - minor * minor)).sqrt().asin()
}

#[test]
fn every_method_stops_at_the_first_dip() {
    let problem = with_potential(2, &[on_ellipse(0.5, 0.0)], "r^2/2", 20.0).inner_radius(0.52);
    assert!((phase_at(0.5, 0.52) - 1.405).abs() < 1e-3);
    let catalogue = Method::names().filter(|name| !name.ends_with("recursive"));
    let on_cpu = catalogue.map(|name| (name.to_owned(), cpu().method(named(name))));
    let everywhere = every_precision(ALL_SCHEDULES).into_iter().flat_map(|(backend, integrator, _)| {
        [integrator.clone().fastest_method(), integrator.method(named("t3"))]
            .map(|one| (backend.clone(), one))
    });
    for (name, integrator) in on_cpu.chain(everywhere) {
        let end = integrator.tolerance(1e-6).orbits(&problem).unwrap().members[0];
        assert_eq!(end.status, Status::InnerRadius, "{name}");
        assert!((end.orbit.time - phase_at(0.5, 0.52)).abs() < 1e-4, "{name}: {end:?}");
    }
}

#[test]
fn a_member_that_starts_on_a_radius_stops_only_when_it_goes_beyond() {
    // It starts at r = 1, moving inwards, and is back there at t = π/2 moving outwards.
    let start = [Orbit::new([1.0, 0.0, 0.0], [-0.5, 0.75_f64.sqrt(), 0.0])];
    let problem = with_potential(2, &start, "r^2/2", 20.0);
    for (backend, integrator, tolerance) in every_precision(&[Schedule::Fused]) {
        for (problem, status, time) in [
            (problem.clone().inner_radius(1.0), Status::InnerRadius, 0.0),
            (problem.clone().outer_radius(1.0), Status::OuterRadius, PI / 2.0),
        ] {
            let end = integrator.orbits(&problem).unwrap().members[0];
            assert!(
                end.status == status && (end.orbit.time - time).abs() < 10.0 * tolerance,
                "{backend}: {end:?}"
            );
        }
    }
}

proptest! {
    #![proptest_config(seeded(30))]

    #[test]
    fn the_first_crossing_is_found(
        method in prop::sample::select(&["t1", "t2", "t3", "t4", "r2", "sc9", "ss10", "rkn8", "x8", "x12"][..]),
        digits in 3.0..12.0_f64,
        minor in 0.05..0.9_f64,
        depth in 0.01..0.3_f64,
        inner in any::<bool>(),
        direction in prop::sample::select(&[-1.0, 1.0][..]),
        shares in prop::collection::vec(0.001..0.999, 24),
    ) {
        let radius = if inner { minor + depth * (1.0 - minor) } else { 1.0 - depth * (1.0 - minor) };
        let edge = phase_at(minor, radius);
        // The phases between which it is free.
        let (from, to) = if inner { (-edge, edge) } else { (edge, PI - edge) };
        let phases: Vec<f64> = shares.iter().map(|share| from + share * (to - from)).collect();
        let starts: Vec<Orbit> = phases.iter().map(|&phase| on_ellipse(minor, phase)).collect();
        let problem = with_potential(2, &starts, "r^2/2", 50.0 * direction);
        let (problem, status) = match inner {
            true => (problem.inner_radius(radius), Status::InnerRadius),
            false => (problem.outer_radius(radius), Status::OuterRadius),
        };
        // How fast the radius changes there, which turns an error in position into one in time.
        let speed = (1.0 - minor * minor) * edge.sin() * edge.cos() / radius;
        let narrow = gpu(Precision::F32).map(|gpu| ("gpu f32".to_owned(), gpu));
        for (backend, integrator) in backends(&[Schedule::Fused]).into_iter().chain(narrow) {
            let tolerance = f64::powf(10.0, -digits).max(if backend == "gpu f32" { 1e-5 } else { 0.0 });
            // A dip that is shallower than the error need not be seen.
            let tolerance = tolerance.min(0.1 * depth * (1.0 - minor));
            let members = integrator.method(named(method)).tolerance(tolerance).orbits(&problem).unwrap().members;
            for (end, phase) in members.iter().zip(&phases) {
                let expected = if direction > 0.0 { to } else { from } - phase;
                prop_assert_eq!(end.status, status, "{}", backend);
                prop_assert!((end.orbit.time - expected).abs() < 30.0 * tolerance / speed, "{backend}: {end:?} against {expected}");
            }
        }
    }
}
