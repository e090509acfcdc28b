//! Orbits under a tolerance.

use std::f64::consts::{PI, SQRT_2};

use symconj::{Elements, GM_SUN, Orbit, OrbitProblem, Precision, Schedule, Status};

use crate::common::*;

#[test]
fn the_error_falls_steadily_with_the_tolerance() {
    let problem = planar(&[0.2, 0.6, 0.9], 10.0);
    for (backend, integrator) in backends(&[Schedule::Fused]) {
        for method in ["t2", "rkn8", "x10"] {
            let errors = [1e-6, 1e-8, 1e-10, 1e-12, 1e-14].map(|tolerance| {
                let found = ends(&integrator.clone().method(named(method)).tolerance(tolerance), &problem);
                worst(
                    problem
                        .members()
                        .iter()
                        .zip(found)
                        .map(|(start, end)| end.position_error(&start.exact_after(10.0))),
                )
            });
            assert!(
                errors.windows(2).all(|pair| pair[1] < pair[0] / 5.0) && errors[4] < 1e-11,
                "{method} on {backend}: {errors:?}"
            );
        }
    }
}

#[test]
fn every_conic_goes_through_pericentre_both_ways() {
    for duration in [30.0, -30.0] {
        let conic = |(q, e, inclination): (f64, f64, f64)| {
            let mut elements = Elements::new(q, e).oriented(inclination, 10.0, 250.0);
            elements.since_pericentre = -duration / 2.0;
            elements.to_orbit(1.0).unwrap()
        };
        let starts = [
            (1.0, 0.0, 0.0),
            (1.0, 0.5, 180.0),
            (0.01, 0.9999, 140.0),
            (0.01, 1.0, 90.0),
            (0.5, 1.000001, 3.0),
            (0.3, 6.0, 60.0),
        ]
        .map(conic);
        for (backend, integrator) in backends(ALL_SCHEDULES) {
            for (start, end) in starts
                .iter()
                .zip(ends(&integrator.tolerance(1e-14), &OrbitProblem::new(3, starts).duration(duration)))
            {
                // Equal times either side of pericentre are equally far out.
                assert!(
                    (end.position.map(|q| q * q).iter().sum::<f64>()
                        / start.position.map(|q| q * q).iter().sum::<f64>()
                        - 1.0)
                        .abs()
                        < 1e-9
                );
                assert!(end.position_error(&start.exact_after(duration)) < 1e-9, "{backend}: {start:?}");
            }
        }
    }
}

#[test]
fn a_member_that_falls_in_is_flagged_at_the_time_of_free_fall() {
    let (circle, dropped) = (Orbit::at_pericentre(0.3), Orbit::new([0.6, 0.8, 0.0], [0.0; 3]));
    let narrow = [Precision::F32, Precision::F32x2]
        .into_iter()
        .filter_map(|precision| Some((precision.to_string(), gpu(precision)?)));
    for (backend, integrator) in backends(ALL_SCHEDULES).into_iter().chain(narrow) {
        for integrator in [integrator.clone(), integrator.fastest_method()] {
            let members =
                integrator.orbits(&OrbitProblem::new(2, [dropped, circle]).duration(3.0)).unwrap().members;
            assert_eq!(members[0].status, Status::Collision, "{backend}");
            assert!((members[0].orbit.time - PI / (2.0 * SQRT_2)).abs() < 1e-5, "{backend}");
            assert_eq!(
                members[1].orbit,
                ends(&integrator, &OrbitProblem::new(2, [circle]).duration(3.0))[0],
                "{backend}"
            );
        }
    }
}

#[test]
fn a_member_runs_out_of_steps_alone() {
    for (backend, integrator) in backends(ALL_SCHEDULES) {
        let members = integrator.max_steps(40).orbits(&planar(&[0.0, 0.99], 3.0)).unwrap().members;
        assert_eq!((members[0].status, members[1].status), (Status::Ok, Status::TooManySteps), "{backend}");
        assert_eq!(members[1].steps + members[1].rejected, 40);
    }
}

#[test]
fn radii_stop_members_where_keplers_equation_says() {
    // With a = 1 and e = 0.5, r = 1 - e·cos E at the time E - e·sin E after pericentre.
    let time_at = |radius: f64| {
        let anomaly = ((1.0 - radius) / 0.5).acos();
        anomaly - 0.5 * anomaly.sin()
    };
    let from_apocentre = OrbitProblem::new(2, [Orbit::at_pericentre(0.5).exact_after(-PI)]).duration(7.0);
    for (backend, integrator) in backends(ALL_SCHEDULES) {
        for integrator in [integrator.clone().tolerance(1e-14), integrator.steps(201)] {
            // The last two only graze their radius, within one step.
            for (problem, status, time) in [
                (planar(&[0.5], 7.0).outer_radius(1.2), Status::OuterRadius, time_at(1.2)),
                (planar(&[0.5], -7.0).outer_radius(1.2), Status::OuterRadius, -time_at(1.2)),
                (from_apocentre.clone().inner_radius(0.7), Status::InnerRadius, -time_at(0.7)),
                (from_apocentre.clone().inner_radius(0.499_999), Status::Ok, 7.0 - PI),
                (from_apocentre.clone().inner_radius(0.500_001), Status::InnerRadius, -time_at(0.500_001)),
                (planar(&[0.5], 7.0).outer_radius(1.499_999), Status::OuterRadius, time_at(1.499_999)),
            ] {
                let end = integrator.orbits(&problem).unwrap().members[0];
                assert_eq!(end.status, status, "{backend}");
                assert!((end.orbit.time - time).abs() < 1e-9, "{backend}: {} against {time}", end.orbit.time);
            }
        }
    }
}

#[test]
fn pairs_of_f32_agree_with_f64_after_ten_orbits() {
    let Some(gpu) = gpu(Precision::F32x2) else { return };
    let problem = planar(&[0.6], 20.0 * PI);
    let expected = ends(&cpu().steps(1000), &problem)[0];
    for &schedule in ALL_SCHEDULES {
        let error = ends(&gpu.clone().schedule(schedule).steps(1000), &problem)[0].position_error(&expected);
        assert!(error < 1e-10, "{schedule}: {error:e}");
    }
}

#[test]
fn metres_and_seconds_agree_with_au_and_days() {
    let (au, day): (f64, f64) = (149_597_870_700.0, 86_400.0);
    let starts =
        [0.1, 0.5, 1.2].map(|e| Elements::new(2.0, e).oriented(20.0, 30.0, 40.0).to_orbit(GM_SUN).unwrap());
    let in_metres = starts.map(|orbit| {
        Orbit::new(orbit.position.map(|q| q * au), orbit.velocity.map(|v| v * au / day))
            .with_mu(GM_SUN * au.powi(3) / day.powi(2))
    });
    let on_gpu = [(Precision::F64, 2e-14), (Precision::F32x2, 1e-12), (Precision::F32, 1e-5)]
        .map(|(precision, allowed)| Some((gpu(precision)?, allowed)));
    for (integrator, allowed) in [(cpu(), 2e-14)].into_iter().chain(on_gpu.into_iter().flatten()) {
        for integrator in [integrator.clone().steps(50), integrator] {
            let expected = ends(&integrator, &OrbitProblem::new(3, starts).duration(1000.0));
            for (found, expected) in
                ends(&integrator, &OrbitProblem::new(3, in_metres).duration(1000.0 * day))
                    .iter()
                    .zip(expected)
            {
                let error = Orbit::new(found.position.map(|q| q / au), [0.0; 3]).position_error(&expected);
                assert!(error < allowed, "{error:e} against {allowed:e}");
            }
        }
    }
}

#[test]
fn an_unreachable_tolerance_is_refused_with_the_least() {
    for (precision, tolerance, least) in
        [(Precision::F64, 1e-17, "1e-15"), (Precision::F32x2, 1e-14, "1e-13"), (Precision::F32, 1e-9, "1e-6")]
    {
        let cause = cpu().precision(precision).tolerance(tolerance).orbits(&planar(&[0.0], 1.0)).unwrap_err();
        assert!(cause.to_string().ends_with(least), "{cause}");
    }
}

#[test]
fn a_longest_step_keeps_a_brief_pulse_from_being_passed_over() {
    let pulse = symconj::Formula::parse("-x*exp(-(t - 370)^2)").unwrap();
    let problem = OrbitProblem::new(1, [Orbit::new([1.0, 0.0, 0.0], [1.0, 0.0, 0.0])])
        .potential(pulse)
        .duration(1000.0);
    for (backend, integrator) in backends(&[symconj::Schedule::Fused]) {
        let speed = ends(&integrator.fastest_method().longest_step(2.0), &problem)[0].velocity[0];
        assert!((speed - 1.0 - std::f64::consts::PI.sqrt()).abs() < 1e-10, "{backend}: {speed}");
    }
}

#[test]
fn a_force_that_explodes_in_any_row_of_a_t_method_is_seen() {
    // The wall is harmless for real x, and overwhelming a little off the real axis.
    let start = |index: u32| Orbit::new([1.0 + 1e-3 * f64::from(index), 0.0, 0.0], [0.0, 0.95, 0.0]);
    let text = "-1/r + 1e-3*exp(-(x/0.003)^2) + 1e-6*x*cos(t/10)";
    let problem = with_potential(2, &(0..400).map(start).collect::<Vec<_>>(), text, 10.0);
    for integrator in [cpu()].into_iter().chain(gpu(Precision::F64).map(|gpu| gpu.schedule(Schedule::Fused)))
    {
        // Their energy keeps them within 2.5 of the centre.
        let farthest =
            worst(ends(&integrator.tolerance(1e-10), &problem).iter().flat_map(|end| end.position));
        assert!(farthest < 2.5, "{farthest:e}");
    }
}

#[test]
fn the_short_steps_at_a_cusp_set_no_ceiling_on_the_others() {
    let problem = with_potential(3, &[Orbit::new([1.0, 0.0, 0.0], [0.0; 3])], "hernquist(1, 1)", 100.0);
    for (backend, integrator) in backends(&[Schedule::Fused]) {
        let end = integrator.method(named("x12")).tolerance(1e-13).orbits(&problem).unwrap().members[0];
        assert!(end.status == Status::Ok && end.steps < 2500, "{backend}: {end:?}");
    }
}
