//! One physical problem gets one verdict, whichever stepper runs it and however it is posed.

use std::f64::consts::{PI, TAU};

use symconj::{FieldOutcome, Grid, Integrator, PdeProblem, Snapshots, Status, Walls};

use crate::common::*;
use crate::fields::formula;

fn line(points: usize, length: f64) -> Grid {
    Grid::new(&[points]).unwrap().with_lengths(&[length]).unwrap()
}

fn problem(grid: Grid, rate: &str, start: &str, duration: f64) -> PdeProblem {
    let problem = PdeProblem::new(grid).equation(&format!("u_t = {rate}")).unwrap();
    problem.initial("u", formula(start)).duration(duration)
}

fn end(integrator: &Integrator, problem: &PdeProblem) -> FieldOutcome {
    integrator.pde(problem).unwrap().members.remove(0)
}

/// Under a splitting, under `adams`, and under `adams` with dealiasing.
fn on_every_road(integrator: &Integrator, problem: &PdeProblem) -> [FieldOutcome; 3] {
    let split = integrator.clone().method(named("x8"));
    [end(&split, problem), end(integrator, problem), end(integrator, &problem.clone().dealias())]
}

#[test]
fn a_fisher_front_gets_one_verdict_on_every_road() {
    let (rate, start) = ("lap(u) + u*(1 - u)", "exp(-(x - 200)^2/4)");
    // A rounding grows as eᵗ: to 4e-15, 1e-7, and then past 1, where the negative ones blow up.
    for (duration, status, warns) in [
        (3.0, Status::Ok, false),
        (20.0, Status::Ok, true),
        (35.0, Status::RoundOff, true),
        (45.0, Status::RoundOff, true),
    ] {
        let walled = line(2049, 400.0).with_walls(Walls::Neumann).unwrap();
        let others = [
            problem(walled, rate, start, duration),
            problem(line(2048, 400.0), &format!("{rate} + 0.1*dx(u)"), start, duration),
        ];
        let ends = on_every_road(&cpu(), &problem(line(2048, 400.0), rate, start, duration));
        for (road, end) in ends.into_iter().chain(others.map(|other| end(&cpu(), &other))).enumerate() {
            assert_eq!((end.status, end.round_off.is_some()), (status, warns), "road {road} to {duration}");
            // The first eighth lies 100 ahead of the front, where the solution is below 1e-30.
            let error = worst(end.values[..256].iter().copied());
            assert!(status.is_failure() || error < end.round_off.unwrap_or(1e-12), "road {road}: {error:e}");
        }
    }
}

#[test]
fn a_field_that_keeps_an_unstable_balance_exactly_is_right_and_only_warned_of() {
    let resting = problem(line(16, 1.0), "lap(u) - u + u^2", "1", 50.0);
    for end in [end(&cpu(), &resting), end(&cpu(), &resting.dealias())] {
        assert_eq!((end.status, end.round_off.is_some(), end.values), (Status::Ok, true, vec![1.0; 16]));
    }
    // Two kinks half a period apart stay so, since u(x + ½) = −u(x) holds for all time.
    let kinks = problem(line(64, 1.0), "0.01*lap(u) + u - u^3", "sign(cos(2*pi*x + 0.01))", 400.0);
    for end in [end(&cpu(), &kinks), end(&cpu(), &kinks.dealias())] {
        assert!(end.values[0] > 0.8 && worst((0..32).map(|at| end.values[at] + end.values[at + 32])) < 1e-14);
        assert_eq!((end.status, end.round_off.is_some()), (Status::Ok, true));
    }
}

#[test]
fn chaos_keeps_its_statistics_and_so_its_status() {
    let rate = "-lap(u) - lap(lap(u)) - u*dx(u)";
    let end =
        end(&cpu().tolerance(1e-8), &problem(line(256, 32.0 * PI), rate, "cos(x/16)*(1 + sin(x/16))", 600.0));
    assert!(
        end.status == Status::Ok && end.round_off.is_some_and(|error| error > 0.1),
        "{:?}",
        end.round_off
    );
}

#[test]
fn the_verdict_on_typed_equations_does_not_depend_on_snapshots() {
    let walled = line(1025, 200.0).with_walls(Walls::Neumann).unwrap();
    let front = problem(walled, "lap(u) + u*(1 - u)", "exp(-x^2/4)", 45.0);
    let mut run = cpu().start_pde(&front, &Snapshots::evenly(10)).unwrap();
    let ends: Vec<FieldOutcome> = std::iter::from_fn(|| run.next_snapshot().unwrap()?.pop()).collect();
    assert_eq!((ends[4].status, ends[9].status), (Status::Ok, Status::RoundOff));
    assert_eq!(ends[9], end(&cpu(), &front));
}

#[test]
fn a_tail_counts_against_the_tolerance_on_both_roads() {
    // Mode 7 of 8 is 1e-6 of the mean, and keeps exp(−0.196) of that.
    let rippled = problem(line(16, TAU), "0.004*lap(u)", "1 + 2e-6*cos(7*x)", 1.0);
    for (tolerance, resolved) in [(1e-4, true), (1e-9, false)] {
        for method in ["t2", "adams"] {
            let end = end(&cpu().method(named(method)).tolerance(tolerance), &rippled);
            assert!((end.spectral_tail - 1e-6 * (-0.196_f64).exp()).abs() < 1e-12, "{method}");
            assert_eq!(end.resolved, resolved, "{method} at {tolerance}");
        }
    }
}

#[test]
fn growth_is_given_one_cause_on_every_road() {
    for (rate, duration, max_steps, status) in [
        // u = (1 − t)^(−1/8) is still under 100 within a rounding of its pole.
        ("lap(u) + u^9/8", 2.0, 100_000, Status::BlowUp),
        // u = exp(1000·t) has no pole.
        ("lap(u) + 1000*u", 1.0, 100_000, Status::NonFinite),
        // u = 1/(1 + t) is only short of steps.
        ("lap(u) - u^2", 1e6, 3, Status::TooManySteps),
    ] {
        let ends = on_every_road(&cpu().max_steps(max_steps), &problem(line(8, 1.0), rate, "1", duration));
        assert_eq!(ends.map(|end| end.status), [status; 3], "{rate}");
    }
}

/// The largest value 96 or more from the middle, where a front from there is under 1e-15 until t = 28.
fn far_field(end: &FieldOutcome) -> f64 {
    let eighth = end.values.len() / 8;
    worst(end.values[..eighth].iter().chain(&end.values[7 * eighth..]).copied())
}

#[test]
fn a_front_is_judged_by_all_that_its_run_has_seeded() {
    // The leaps of adams seed a thousand roundings, and the ripple of a rough start or a coarse grid far more.
    let (smooth, rough) = ("0.5*exp(-(x - 128)^2/16)", "(1 + sign(5.01 - abs(x - 128)))/2");
    let mut verdicts = [0; 3];
    for (start, points, tolerance) in [(smooth, 1024, 1e-9), (smooth, 256, 1e-3), (rough, 1024, 1e-10)] {
        for duration in [15.0, 20.0, 28.0] {
            let front = problem(line(points, 256.0), "lap(u) + u*(1 - u)", start, duration);
            for (road, end) in on_every_road(&cpu().tolerance(tolerance), &front).iter().enumerate() {
                let (error, case) = (far_field(end), format!("{start} to {duration} on road {road}"));
                if end.status == Status::Ok {
                    assert!(error < end.round_off.unwrap_or(tolerance).min(1e-2), "{case}: {error:e}");
                } else {
                    // The true solution stays between 0 and 1, so it does not blow up.
                    assert_eq!((end.status, error > 1e-3), (Status::RoundOff, true), "{case}: {error:e}");
                }
                verdicts[usize::from(end.round_off.is_some()) + usize::from(end.status.is_failure())] += 1;
            }
        }
    }
    assert!(verdicts.iter().all(|&count| count > 2), "{verdicts:?}");
}

#[test]
fn the_leaps_of_adams_count_under_any_equation() {
    let front =
        problem(line(1024, 256.0), "lap(u) + u*(1 - u) + 0.1*dx(u)", "0.5*exp(-(x - 128)^2/16)", 16.0);
    let end = end(&cpu().tolerance(1e-10), &front);
    assert!(far_field(&end) > 1e-8, "{:e}", far_field(&end));
    assert!(end.round_off.is_some_and(|error| error > 0.2 * far_field(&end)), "{:?}", end.round_off);
}
