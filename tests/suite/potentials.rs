//! Potentials that are formulas.

use proptest::prelude::*;
use symconj::{Integrator, Orbit, OrbitProblem, Precision, Schedule, Status};

use crate::common::*;

/// A disc, a halo and a turning bar, with the ends that heyoka gives after a duration of 2 or 10.
fn galaxy(duration: f64) -> (OrbitProblem, Vec<Vec<f64>>) {
    let rows: Vec<_> =
        table("galaxy.csv").iter().map(|row| numbers(row)).filter(|row| row[7] == duration).collect();
    let starts: Vec<_> = rows
        .iter()
        .map(|row| Orbit::new([row[1], row[2], row[3]], [row[4], row[5], row[6]]).with_time(row[0]))
        .collect();
    let text = "miyamoto_nagai(1, 0.5, 0.3) + nfw(2, 3) \
                + 0.05*((x^2 - y^2)*cos(1.4*t) + 2*x*y*sin(1.4*t))/(1 + r^2)^2";
    (with_potential(3, &starts, text, duration), rows.iter().map(|row| row[8..].to_vec()).collect())
}

fn galaxy_error(integrator: Integrator) -> f64 {
    let (problem, expected) = galaxy(10.0);
    gap(&ends(&integrator, &problem).iter().flat_map(state).collect::<Vec<_>>(), &expected.concat())
}

#[test]
fn a_galaxy_gives_orders_6_8_and_10_and_agrees_with_heyoka() {
    let (problem, expected) = galaxy(2.0);
    for (backend, integrator) in backends(ALL_SCHEDULES) {
        for (name, order, steps) in [("t1", 6.0, [8, 16]), ("t2", 8.0, [8, 12]), ("t3", 10.0, [3, 6])] {
            let integrator = integrator.clone().method(named(name));
            let measured = measured_order(&integrator, &problem, &expected, steps);
            assert!((measured - order).abs() < 0.4, "{name} on {backend}: {measured}");
            assert!(galaxy_error(integrator.tolerance(1e-12)) < 1e-10, "{name} on {backend}");
        }
        assert!(galaxy_error(integrator.clone().steps(100)) < 1e-10, "{backend}");
        assert!(galaxy_error(integrator.fastest_method().tolerance(1e-13)) < 1e-10, "{backend}");
    }
}

#[test]
fn pairs_of_f32_follow_the_galaxy_too() {
    let Some(gpu) = gpu(Precision::F32x2) else { return };
    assert!(galaxy_error(gpu.steps(100)) < 1e-10);
}

/// The forces are worked out by hand at the unit point of an axis. None is zero.
#[test]
fn named_potentials_have_their_textbook_forces() {
    for (text, axis, force) in [
        ("kepler(2)", 0, -2.0),
        ("kepler_j2(2, 0.1, 0.5)", 0, -2.0 * (1.0 + 1.5 * 0.1 * 0.25)),
        ("kepler_j2(2, 0.1, 0.5)", 2, -2.0 * (1.0 - 3.0 * 0.1 * 0.25)),
        ("plummer(2, 0.75)", 0, -2.0 / 1.25_f64.powi(3)),
        ("miyamoto_nagai(2, 0.5, 0.25)", 0, -2.0 / 1.25_f64.powi(3)),
        ("hernquist(2, 3)", 0, -2.0 / 16.0),
        ("nfw(2, 1)", 0, -2.0 * (2.0_f64.ln() - 0.5)),
        ("log_halo(2, 1, 0.5)", 2, -4.0 * 4.0 / 5.0),
        ("henon_heiles(0.25)", 1, -1.0 + 0.25),
        ("perturber(2, 5, 0, 0)", 0, 2.0 / 16.0 - 2.0 / 25.0),
    ] {
        let start = Orbit::new(std::array::from_fn(|index| f64::from(u8::from(index == axis))), [0.0; 3]);
        let end = ends(&cpu().steps(1), &with_potential(3, &[start], text, 1e-7))[0];
        assert!((end.velocity[axis] / 1e-7 - force).abs() < 1e-12, "{text}");
    }
    // On the axes, some terms and parameters have no effect.
    let lifted: f64 = 0.5 + 1.25;
    let to_perturber = (0.25 + 16.0 + 1.0_f64).powf(1.5);
    for (text, force) in [
        ("henon_heiles(0.25)", [-0.5 - 0.25, -1.0 - 0.25 * (0.25 - 1.0), 0.0]),
        (
            "miyamoto_nagai(2, 0.5, 0.75)",
            [0.5, 1.0, lifted / 1.25].map(|part| -2.0 * part / (1.25 + lifted * lifted).powf(1.5)),
        ),
        ("log_halo(2, 3, 0.5)", [0.5, 1.0, 4.0].map(|part| -4.0 * part / (9.0 + 1.25 + 4.0))),
        ("nfw(2, 3)", [0.5, 1.0, 1.0].map(|part| -2.0 * part * (1.5_f64.ln() - 1.0 / 3.0) / 3.375)),
        // At the time 2 it is a quarter of the way round.
        (
            "perturber(2, 5, 1e-9, pi/2 - 2e-9)",
            [-1.0 / to_perturber, 8.0 / to_perturber - 2.0 / 25.0, -2.0 / to_perturber],
        ),
    ] {
        let start = Orbit::new([0.5, 1.0, 1.0], [0.0; 3]).with_time(2.0);
        let end = ends(&cpu().steps(1), &with_potential(3, &[start], text, 1e-7))[0];
        assert!(gap(&end.velocity.map(|v| v / 1e-7), &force) < 1e-12, "{text}");
    }
}

#[test]
fn parameters_differ_by_member_in_one_dimension() {
    let stiffness = [1.0, 4.0, 0.25];
    let problem = with_potential(1, &[Orbit::new([1.0, 0.0, 0.0], [0.0; 3]); 3], "k*x^2/2 + abs(k)", 5.0)
        .parameter_per_member("k", stiffness);
    for (backend, integrator) in backends(ALL_SCHEDULES) {
        let found: Vec<_> = ends(&integrator, &problem).iter().map(|end| end.position[0]).collect();
        assert!(gap(&found, &stiffness.map(|k: f64| (5.0 * k.sqrt()).cos())) < 1e-11, "{backend}");
    }
}

#[test]
fn a_member_that_reaches_a_branch_point_is_flagged() {
    let starts = [-1.0, 3.0].map(|speed| Orbit::new([1.0, 0.0, 0.0], [speed, 0.0, 0.0]));
    for (backend, integrator) in backends(ALL_SCHEDULES) {
        for (integrator, status) in [
            (integrator.clone().steps(50), Status::StepTooLarge),
            (integrator.clone(), Status::StepTooSmall),
            (integrator.method(named("rkn8")).steps(50), Status::StepTooLarge),
        ] {
            let members = integrator.orbits(&with_potential(1, &starts, "sqrt(x)", 2.0)).unwrap().members;
            assert_eq!((members[0].status, members[1].status), (status, Status::Ok), "{backend}");
        }
    }
}

#[test]
fn a_force_beyond_the_range_of_f32_is_refused() {
    let Some(gpu) = gpu(Precision::F32) else { return };
    let in_metres = with_potential(
        3,
        &[Orbit::new([7e6, 0.0, 0.0], [0.0, 7e3, 2e3])],
        "kepler_j2(3.986e14, 1.08e-3, 6.378e6)",
        100.0,
    );
    assert!(gpu.orbits(&in_metres).unwrap_err().to_string().contains("beyond the range of f32"));
}

fn formula() -> impl Strategy<Value = String> {
    prop::sample::select(&["x", "y", "r", "t", "0.7"][..]).prop_map(str::to_owned).prop_recursive(
        3,
        10,
        2,
        |inner| {
            let forms = [
                "(A - B)",
                "A*B",
                "A/(2 + (B)^2)",
                "sqrt(1 + (A)^2)",
                "(2 + cos(A))^0.3",
                "log(1 + (A)^2)",
                "exp(sin(A))",
                "sinh(tanh(A))",
                "cosh(atan(A))",
                "A/r",
            ];
            (prop::sample::select(forms.to_vec()), inner.clone(), inner)
                .prop_map(|(form, a, b)| form.replace('A', &a).replace('B', &b))
        },
    )
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn the_three_evaluators_agree(first in formula(), second in formula(), real in any::<bool>()) {
        let problem = with_potential(2, &[Orbit::new([0.8, -0.6, 0.0], [0.3, 0.5, 0.0]).with_time(0.4)], &format!("x*{first} + {second}"), 0.1);
        let results: Vec<_> = backends(&[Schedule::Fused]).into_iter().map(|(_, integrator)| {
            state(&ends(&integrator.method(named(if real { "rkn4" } else { "t1" })).steps(2), &problem)[0])
        }).collect();
        prop_assert!(results.iter().all(|found| gap(found, &results[0]) < 1e-14), "{results:?}");
    }
}
