//! The Runge–Kutta–Nyström pair, and where `auto` takes it.

use std::f64::consts::PI;

use symconj::{
    Elements, Formula, GM_SUN, Grid, Integrator, Method, Orbit, OrbitProblem, ParabolicProblem, Planets,
    Precision, Schedule,
};

use crate::common::*;
use crate::planets::km_apart;

const GALAXY: &str = "miyamoto_nagai(0.75, 0.375, 0.035) + nfw(6, 2)";

fn stars() -> OrbitProblem {
    let star = |index: u8| {
        let share = f64::from(index) / 15.0;
        Orbit::new([1.0, 0.0, 0.02], [0.2 * share, 1.0 - 0.3 * share, 0.05 + 0.2 * share])
    };
    with_potential(3, &(0..16).map(star).collect::<Vec<_>>(), GALAXY, 20.0 * PI)
}

fn asteroids(shapes: &[(f64, f64)]) -> OrbitProblem {
    let start = |(index, &(q, e)): (usize, &(f64, f64))| {
        let elements = Elements::new(q, e).oriented(8.0, 47.0 * index as f64, 30.0);
        elements.to_orbit(GM_SUN).unwrap().with_time(2_460_000.5)
    };
    OrbitProblem::new(3, shapes.iter().enumerate().map(start)).planets(Planets::new())
}

fn kepler_error(problem: &OrbitProblem, duration: f64, found: &[Orbit]) -> f64 {
    worst(
        problem
            .members()
            .iter()
            .zip(found)
            .map(|(start, end)| end.position_error(&start.exact_after(duration))),
    )
}

#[test]
fn it_has_order_12_on_every_backend_and_schedule() {
    let circle = planar(&[0.0], 6.0);
    let exact = [state(&circle.members()[0].exact_after(6.0))];
    // From the published coefficients with mpmath, at 50 digits.
    let after_three_steps = [
        -0.628_948_145_571_972_6,
        0.799_664_729_643_826_8,
        0.0,
        -0.982_515_690_559_478,
        -0.022_763_185_287_788_208,
        0.0,
    ];
    for (backend, integrator) in backends(ALL_SCHEDULES) {
        let integrator = integrator.method(named("rkn12"));
        let order = measured_order(&integrator, &circle, &exact, [4, 8]);
        assert!((order - 12.0).abs() < 0.2, "{backend}: {order}");
        let found = ends(&integrator.steps(3), &planar(&[0.6], 1.0))[0];
        assert!(gap(&state(&found), &after_three_steps) < 1e-14, "{backend}: {found:?}");
    }
}

#[test]
fn it_follows_a_force_in_time_both_ways_in_every_precision() {
    // x″ = −x + cos 2t, from rest at zero.
    for (backend, integrator, tolerance) in every_precision(&[Schedule::Rows]) {
        for duration in [9.0_f64, -9.0] {
            let problem =
                with_potential(1, &[Orbit::new([0.0; 3], [0.0; 3])], "x^2/2 - x*cos(2*t)", duration);
            let end = ends(&integrator.clone().method(named("rkn12")), &problem)[0];
            let error = end.position[0] - (duration.cos() - (2.0 * duration).cos()) / 3.0;
            assert!(error.abs() < 10.0 * tolerance, "{backend}: {error:e}");
        }
    }
}

#[test]
fn a_tolerance_gives_about_the_error_of_an_extrapolation_for_fewer_forces() {
    let problem = planar(&[0.1, 0.3, 0.5, 0.7, 0.9], 20.0);
    for (backend, integrator, least) in every_precision(&[Schedule::Fused]) {
        for tolerance in [1e-6, 1e-8, 1e-10, 1e-12].into_iter().filter(|&tolerance| tolerance >= least) {
            let [pair, extrapolation] = ["rkn12", "x12"].map(|name| {
                let solution =
                    integrator.clone().method(named(name)).tolerance(tolerance).orbits(&problem).unwrap();
                let ends: Vec<Orbit> = solution.members.iter().map(|member| member.orbit).collect();
                (kepler_error(&problem, 20.0, &ends), solution.info.stages as f64)
            });
            let context = format!("{backend} at {tolerance:e}: {pair:?} against {extrapolation:?}");
            assert!((0.03..10.0).contains(&(pair.0 / extrapolation.0)), "{context}");
            assert!(1.5 * pair.1 < extrapolation.1, "{context}");
        }
    }
}

#[test]
fn a_force_of_the_velocity_is_followed_to_the_tolerance() {
    // This much outgassing changes the plane of the orbit, and so depends on the velocity in earnest.
    let problem = asteroids(&[(1.3, 0.4)]).parameter("A2", 1e-6).parameter("A3", 3e-6).duration(500.0);
    // A splitting takes the velocity to first order in such a force, so two of its runs are extrapolated.
    let [coarse, fine] =
        [0.25, 0.125].map(|step| ends(&cpu().method(named("x12")).step(step), &problem)[0].position);
    let expected = [0, 1, 2].map(|axis| 2.0 * fine[axis] - coarse[axis]);
    for (backend, integrator) in backends(&[Schedule::Fused]) {
        let found = ends(&integrator.method(named("rkn12")).tolerance(1e-13), &problem)[0];
        let miss = km_apart(&found.position, &expected);
        assert!(miss < 0.01, "{backend}: {miss} km");
    }
}

#[test]
fn it_claims_no_higher_order_across_a_cusp() {
    let problem = with_potential(3, &[Orbit::new([1.0, 0.0, 0.0], [0.0; 3])], "nfw(1, 1)", 20.0);
    for (backend, integrator) in backends(ALL_SCHEDULES) {
        // From a quadrature of the energy equation, with mpmath.
        let error =
            ends(&integrator.method(named("rkn12")), &problem)[0].position[0] + 0.621_956_988_183_781_7;
        assert!(error.abs() < 1e-9, "{backend}: {error:e}");
    }
}

#[test]
fn long_steps_do_not_hide_mercury_from_the_main_belt() {
    let problem =
        asteroids(&[(2.9, 0.05), (2.7, 0.1), (3.1, 0.02), (2.6, 0.15), (3.0, 0.08)]).duration(3650.0);
    let expected = ends(&cpu().method(named("x10")).step(8.0), &problem);
    for (found, expected) in ends(&cpu().tolerance(1e-8), &problem).iter().zip(expected) {
        let miss = km_apart(&found.position, &expected.position);
        assert!(miss < 1.0, "{miss} km");
    }
}

#[test]
fn few_steps_are_rejected_at_a_galaxys_disc() {
    for (backend, integrator) in backends(&[Schedule::Fused]) {
        let members = integrator.method(named("rkn12")).tolerance(1e-10).orbits(&stars()).unwrap().members;
        let [steps, rejected] =
            [|end: &symconj::OrbitOutcome| end.steps, |end: &symconj::OrbitOutcome| end.rejected]
                .map(|count| members.iter().map(count).sum::<u64>());
        assert!(7 * rejected < steps, "{backend}: {rejected} beside {steps}");
    }
}

#[test]
fn auto_takes_it_where_it_is_faster() {
    let taken = |integrator: Integrator, problem: &OrbitProblem| {
        let run = integrator.fastest_method().start_orbits(problem, &Default::default()).unwrap();
        (run.info().method.name().to_owned(), run.info().tolerance)
    };
    let (kepler, planets) = (planar(&[0.5], 1.0), asteroids(&[(2.0, 0.1)]).duration(10.0));
    assert_eq!(taken(cpu(), &kepler), ("rkn12".to_owned(), Some(1e-12)));
    assert_eq!(taken(Integrator::new(), &kepler).0, "rkn12");
    assert_eq!(taken(cpu().tolerance(1e-6), &kepler).0, "x12");
    assert_eq!([1e-4, 1e-5].map(|tolerance| taken(cpu().tolerance(tolerance), &stars()).0), ["x6", "rkn12"]);
    assert_eq!(taken(cpu().steps(5), &kepler).0, "rkn8");
    assert_eq!(taken(cpu(), &planets), ("rkn12".to_owned(), Some(1e-10)));
    assert_eq!(cpu().method(named("x10")).orbits(&planets).unwrap().info.tolerance, Some(1e-12));
    let Some((wide, narrow)) = gpu(Precision::F64).zip(gpu(Precision::F32)) else { return };
    assert_eq!(taken(wide.clone(), &kepler).0, "x12");
    assert_eq!(taken(Integrator::new().adapter("0"), &kepler).0, "x12");
    assert_eq!(taken(wide, &stars()).0, "rkn12");
    assert_eq!(taken(narrow, &stars()).0, "x6");
}

#[test]
fn auto_does_not_pass_over_a_bump_that_an_extrapolation_sees() {
    let start = Orbit::new([-60.0, 0.2, 0.0], [1.0, 0.0, 0.0]);
    let problem = with_potential(2, &[start], "0.1*exp(-r^2) + 1e-4*r^2", 200.0);
    // From SciPy's DOP853 in short steps.
    let found = ends(&cpu().fastest_method(), &problem)[0].position[1];
    assert!((found - 2.549_772).abs() < 1e-6, "{found}");
}

#[test]
fn it_is_refused_where_a_splitting_is_needed() {
    let field = ParabolicProblem::new(Grid::new(&[8]).unwrap(), Formula::parse("1").unwrap()).duration(1.0);
    let cause = cpu().method(named("rkn12")).parabolic(&field).unwrap_err().to_string();
    assert!(cause.contains("for orbits alone"), "{cause}");
    assert!(Method::over("t1", &named("rkn12")).unwrap_err().to_string().contains("cannot be a base"));
    // Programs run each of those names on any flows.
    assert!(Method::names().all(|name| name != "rkn12") && Method::pair_names().eq(["rkn12"]));
}
