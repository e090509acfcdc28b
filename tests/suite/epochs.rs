//! Forces that depend on time, started at large epochs.

use std::f64::consts::TAU;

use proptest::prelude::*;
use symconj::{Integrator, Orbit, OrbitOutcome, Precision, Schedule, Status};

use crate::common::*;

const JD: f64 = 2_460_000.5;

fn end(integrator: &Integrator, text: &str, epoch: f64, duration: f64) -> OrbitOutcome {
    let start = Orbit::new([1.0, 0.0, 0.0], [0.0; 3]).with_time(epoch);
    let end = integrator.orbits(&with_potential(1, &[start], text, duration)).unwrap().members[0];
    assert_eq!((end.status, end.orbit.time), (Status::Ok, epoch + duration), "{text}");
    end
}

#[test]
fn a_forced_oscillator_at_a_julian_date_is_as_quick_and_right_as_near_zero() {
    // x″ + x = 0.3·cos 2πs, where s counts from the start.
    let response = 0.3 / (1.0 - TAU * TAU);
    let exact = (1.0 - response) * 20_f64.cos() + response;
    assert!((exact - 0.403_467_1).abs() < 1e-7);
    for (backend, integrator, tolerance) in every_precision(ALL_SCHEDULES) {
        let [late, early] = [JD, 0.5].map(|epoch| end(&integrator, "x^2/2+0.3*x*cos(2*pi*t)", epoch, 20.0));
        assert!((late.orbit.position[0] - exact).abs() < 5.0 * tolerance, "{backend}: {late:?}");
        assert!(late.steps == early.steps && late.steps < 250, "{backend}: {late:?}");
    }
}

#[test]
fn a_flyby_at_a_julian_date_agrees_with_heyoka() {
    let start = Orbit::new(
        [1.163_545_597_843_249, 0.346_046_410_048_810_5, -0.188_359_709_064_417_04],
        [-0.005_728_604_875_575_631, 0.013_688_036_765_554_747, -0.001_123_627_691_968_899_6],
    );
    let text = "kepler(0.0002959122082841195) \
                + perturber(8.88772317581353e-10, 1, 0.017202098949957226, 0.08102591026284028)";
    let problem = with_potential(3, &[start.with_time(JD)], text, 400.0);
    for (backend, integrator, tolerance) in every_precision(&[Schedule::Fused]) {
        // The encounter magnifies errors a thousandfold, and the expected values have seven digits.
        let error = gap(&ends(&integrator, &problem)[0].position, &[0.348_801_3, 0.925_355_6, -0.175_537]);
        assert!(error < 1e-7 + 2e3 * tolerance, "{backend}: {error:e}");
    }
    for (backend, integrator) in backends(&[Schedule::Fused]) {
        let end = integrator.fastest_method().tolerance(1e-14).orbits(&problem).unwrap().members[0];
        assert!(end.status == Status::Ok && end.steps < 110, "{backend}: {end:?}");
    }
}

#[test]
fn dates_in_a_formula_cancel_against_the_epoch() {
    // Each pair is one force, written for a start at the Julian date and for one at 0.
    for (late, early) in [
        ("x*exp(-(t - 2460003)^2)", "x*exp(-(t - 2.5)^2)"),
        ("x*tanh(0.25*t - 615001)", "x*tanh(0.25*t - 0.875)"),
        ("(x - 0.5*t + 1230000)^2", "(x - 0.5*t - 0.25)^2"),
        ("cos(x - 2*pi*t)", "-cos(x - 2*pi*t)"),
        ("x*sin(2*pi*t + sin(4*pi*t))", "-x*sin(2*pi*t + sin(4*pi*t))"),
        ("x*cos(t^2 - 4920001*t + 2460000.5^2)", "x*cos(t^2)"),
    ] {
        for (backend, integrator, tolerance) in every_precision(&[Schedule::Fused]) {
            let integrator = integrator.longest_step(0.5);
            let [found, expected] = [end(&integrator, late, JD, 5.0), end(&integrator, early, 0.0, 5.0)];
            let error = gap(&state(&found.orbit), &state(&expected.orbit));
            assert!(error < 20.0 * tolerance, "{late} on {backend}: {error:e}");
            // In f32 the phases' round-off exceeds the tolerance, and sets the steps at any epoch.
            assert!(backend == "gpu f32" || found.steps <= expected.steps + 2, "{late} on {backend}");
        }
    }
}

#[test]
fn a_force_that_a_precision_cannot_follow_is_refused() {
    let start = [Orbit::new([1.0, 0.0, 0.0], [0.0; 3]).with_time(JD)];
    let cause = |integrator: &Integrator, text: &str, duration: f64| {
        integrator.orbits(&with_potential(1, &start, text, duration)).unwrap_err().to_string()
    };
    assert!(cause(&cpu(), "x*cos(1e12*sqrt(t))", 1e-7).contains("f64 cannot follow this force in time"));
    let Some(gpu) = gpu(Precision::F32) else { return };
    for (text, duration) in [("x^2/2 + x*cos(3000*sqrt(t))", 5.0), ("x^2/2 + x*cos(2*pi*t)", 1e6)] {
        assert!(cause(&gpu, text, duration).contains("use f32x2 or f64"), "{text}");
    }
    let [pair, wide] = [gpu.precision(Precision::F32x2), cpu()]
        .map(|integrator| end(&integrator.tolerance(1e-7), "x^2/2 + x*cos(3000*sqrt(t))", JD, 5.0));
    assert!(gap(&state(&pair.orbit), &state(&wide.orbit)) < 1e-6);
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn moving_the_epoch_by_whole_periods_changes_nothing(
        text in prop::sample::select(&[
            "x^2/2 + 0.3*x*cos(2*pi*t/P)",
            "(1 + 0.2*sin(2*pi/P*t + 1))*x^2/2",
            "x^2/2 + 0.1*cos(x - 2*pi*t/P)",
            "x^2/2 + perturber(0.2, 3, 2*pi/P, 0.4)",
        ][..]),
        period in prop::sample::select(&[0.75, 1.0, 3.0, 365.25][..]),
        shift in 0.0..2.5e6,
        eighths in 0..8,
        duration in prop::sample::select(&[-7.0, 10.0][..]),
        method in prop::sample::select(&["t2", "x8"][..]),
    ) {
        let (text, near) = (text.replace('P', &period.to_string()), f64::from(eighths) * period / 8.0);
        let far = near + f64::floor(shift / period) * period;
        for (backend, integrator, tolerance) in every_precision(&[Schedule::Fused]) {
            let [near, far] = [near, far].map(|epoch| end(&integrator.clone().method(named(method)), &text, epoch, duration));
            prop_assert!(gap(&state(&near.orbit), &state(&far.orbit)) < 10.0 * tolerance, "{backend}: {near:?} {far:?}");
            prop_assert!(near.steps.abs_diff(far.steps) <= near.steps / 10, "{backend}: {near:?} {far:?}");
        }
    }
}
