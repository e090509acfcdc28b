//! Parabolic problems.

use std::f64::consts::{PI, TAU};

use symconj::{Backend, Formula, Grid, Integrator, ParabolicProblem, Precision, Schedule, Snapshots, Status};

use crate::common::*;

const SCHEDULES: &[Schedule] = &[Schedule::Rows, Schedule::Host];

pub fn formula(text: &str) -> Formula {
    Formula::parse(text).unwrap()
}

pub fn on_grid(shape: &[usize], initial: &str) -> ParabolicProblem {
    ParabolicProblem::new(Grid::new(shape).unwrap(), formula(initial))
}

fn column(file: &str, column: usize) -> Vec<f64> {
    table(file).iter().map(|row| row[column].parse().unwrap()).collect()
}

/// All members' values, which must be `ok`.
fn solved(integrator: &Integrator, problem: &ParabolicProblem) -> Vec<f64> {
    let members = integrator.parabolic(problem).unwrap().members;
    assert!(members.iter().all(|member| member.status == Status::Ok));
    members.into_iter().flat_map(|member| member.values).collect()
}

fn relative_error(found: &[f64], exact: &[f64]) -> f64 {
    assert_eq!(found.len(), exact.len());
    (found.iter().zip(exact).map(|(found, exact)| (found - exact).powi(2)).sum::<f64>()
        / exact.iter().map(|exact| exact * exact).sum::<f64>())
    .sqrt()
}

fn paper_error(integrator: &Integrator) -> f64 {
    relative_error(&solved(integrator, &ParabolicProblem::paper()), &column("parabolic_exact.csv", 1))
}

#[test]
fn every_backend_matches_the_matrix_exponential() {
    for (backend, integrator) in backends(SCHEDULES) {
        let error = paper_error(&integrator.method(named("t3")).steps(64));
        assert!(error < 1e-13, "{backend}: {error:e}");
    }
}

#[test]
fn the_papers_errors_are_reproduced() {
    for row in table("parabolic_paper.csv") {
        let expected: f64 = row[3].parse().unwrap();
        // The software adapter needs a minute for r3's 128 rows in all their runs.
        let schedules = if row[0] == "r3" && expected < 1e-6 { &[] } else { &SCHEDULES[..1] };
        for (backend, integrator) in backends(schedules) {
            let error =
                paper_error(&integrator.method(listed(&row[0], &row[1])).steps(row[2].parse().unwrap()));
            assert!(
                (error / expected - 1.0).abs() < if expected < 1e-11 { 0.05 } else { 0.02 },
                "{row:?} on {backend}: {error:e}"
            );
        }
    }
}

#[test]
fn backends_agree_on_grids_of_every_kind() {
    let smooth: &[&[usize]] = &[
        &[96],
        &[128],
        &[8192],
        &[256, 96],
        &[32, 32, 32],
        &[2],
        &[750],
        &[12, 10],
        &[6, 5, 4],
        &[45, 25],
        &[1200, 2],
    ];
    let awkward: &[&[usize]] = &[&[97], &[1031], &[7, 11], &[77, 20], &[13, 9, 14]];
    for (shape, schedules) in
        smooth.iter().map(|shape| (shape, SCHEDULES)).chain(awkward.iter().map(|shape| (shape, &[][..])))
    {
        let phase = ["x", "x + 2*y", "x + 2*y - z"][shape.len() - 1];
        let problem = on_grid(shape, &format!("exp(sin(2*pi*({phase})))"))
            .potential(formula(&format!("s*cos(2*pi*({phase}))")));
        let problem = problem
            .nonlinear(-0.2, 3)
            .diffusion(vec![0.01, 0.05])
            .parameter_per_member("s", [1.0, -2.0])
            .duration(0.1);
        let expected = solved(&reference().method(named("t1")).steps(2), &problem);
        for (backend, integrator) in backends(schedules).into_iter().skip(1) {
            let error = gap(&solved(&integrator.method(named("t1")).steps(2), &problem), &expected);
            assert!(error < 1e-12, "{shape:?} on {backend}: {error:e}");
        }
    }
}

/// The cpu back end folds these into transforms of half the size, unless the last size is odd or awkward.
#[test]
fn real_methods_agree_with_the_reference_in_every_mode() {
    let shapes: &[&[usize]] = &[&[128], &[4], &[2], &[6], &[90], &[512], &[45], &[14], &[7, 10], &[6, 5, 4]];
    for (&shape, power) in shapes.iter().zip([2, 3, 5].into_iter().cycle()) {
        let phase = ["x", "x + 2*y", "x + 2*y - z"][shape.len() - 1];
        let rough = on_grid(shape, &format!("sin(1e4*({phase})^2 + 1)"))
            .potential(formula(&format!("cos(999*({phase}))")));
        let rough = rough.diffusion(vec![1e-5, 0.05]).duration(0.1);
        for problem in [rough.clone(), rough.nonlinear(formula("-0.2 - x"), power)] {
            let [found, expected] =
                [cpu(), reference()].map(|on| solved(&on.method(named("x6")).steps(2), &problem));
            assert!(gap(&found, &expected) < 1e-13, "{shape:?}: {:e}", gap(&found, &expected));
        }
    }
}

#[test]
fn heat_decays_at_the_rate_of_its_wavenumber_in_a_box() {
    let grid = Grid::new(&[20, 16, 6]).unwrap().with_lengths(&[2.0, TAU, 1.0]).unwrap();
    let decay = (-0.03 * (PI * PI + 9.0 + TAU * TAU)).exp();
    let exact: Vec<_> = (0..grid.points())
        .map(|point| grid.coordinates(point))
        .map(|[x, y, z]| decay * (PI * x).sin() * (3.0 * y + TAU * z).cos())
        .collect();
    let problem =
        ParabolicProblem::new(grid, formula("sin(pi*x)*cos(3*y + 2*pi*z)")).diffusion(0.1).duration(0.3);
    for (backend, integrator) in backends(SCHEDULES) {
        assert!(gap(&solved(&integrator.method(named("p6s7")), &problem), &exact) < 1e-13, "{backend}");
    }
}

#[test]
fn fisher_and_allen_cahn_converge_at_high_order_to_scipys_solution() {
    for (index, power) in [2, 3, 5].into_iter().enumerate() {
        let problem = on_grid(&[48], "0.5 + 0.4*sin(2*pi*x)")
            .diffusion(0.01)
            .potential(formula("1 + cos(2*pi*x)"))
            .nonlinear(-1.0, power)
            .duration(2.0);
        for (backend, integrator) in backends(&SCHEDULES[..1]) {
            let error = |name, steps| {
                gap(
                    &solved(&integrator.clone().method(named(name)).steps(steps), &problem),
                    &column("reactions.csv", index),
                )
            };
            let order = (error("t1", 12) / error("t1", 24)).log2();
            assert!(order > 5.5, "p = {power} on {backend}: {order}");
            assert!(error("t3", 24) < 1e-12, "p = {power} on {backend}: {:e}", error("t3", 24));
        }
    }
}

#[test]
fn a_field_that_decays_by_much_in_a_step_keeps_its_digits() {
    for points in [4, 1024] {
        let problem = ParabolicProblem::new(symconj::Grid::new(&[points]).unwrap(), 1.0)
            .potential(-200.0)
            .duration(1.0);
        for (backend, integrator) in backends(&SCHEDULES[..1]) {
            for name in ["t2", "p8s15"] {
                let found = solved(&integrator.clone().method(named(name)), &problem)[0];
                assert!((found / (-200.0_f64).exp() - 1.0).abs() < 1e-11, "{name} on {backend}: {found:e}");
            }
        }
    }
}

#[test]
fn the_automatic_method_comes_near_its_tolerance() {
    for (backend, integrator) in backends(&SCHEDULES[..1]) {
        for tolerance in [1e-6, 1e-9, 1e-12] {
            let error = paper_error(&integrator.clone().fastest_method().tolerance(tolerance));
            assert!(error < 10.0 * tolerance, "{backend} at {tolerance:e}: {error:e}");
        }
    }
}

#[test]
fn the_error_falls_steadily_with_the_tolerance() {
    for (backend, integrator) in backends(&SCHEDULES[..1]) {
        let errors = [1e-6, 1e-8, 1e-10, 1e-12, 1e-14]
            .map(|tolerance| paper_error(&integrator.clone().tolerance(tolerance)));
        // Each step repeats the same rounded multipliers, which leaves about 1e-14 after 200 steps.
        let falls = |pair: &[f64]| pair[1] < pair[0] && pair[1] < (pair[0] / 10.0).max(3e-14);
        assert!(errors.windows(2).all(falls), "{backend}: {errors:?}");
    }
}

#[test]
fn narrow_precisions_reach_their_digits() {
    for (precision, allowed) in [(Precision::F32x2, 1e-10), (Precision::F32, 1e-4)] {
        let Some(gpu) = gpu(precision) else { continue };
        let error = paper_error(&gpu.steps(64));
        assert!(error < allowed, "{precision}: {error:e}");
    }
}

#[test]
fn results_do_not_depend_on_neighbours_threads_or_snapshots() {
    let strengths: Vec<f64> = (0..11).map(|index| f64::from(index * 7 % 11)).collect();
    for shape in [&[32][..], &[160, 64]] {
        let problem = |members: &[f64]| {
            on_grid(shape, "1 + sin(2*pi*x)/2")
                .potential(formula("s*cos(2*pi*x)"))
                .diffusion(0.1)
                .parameter_per_member("s", members)
                .duration(0.2)
        };
        let on_gpu =
            [Precision::F64, Precision::F32x2].into_iter().filter(|_| shape.len() == 1).filter_map(gpu);
        for integrator in [cpu()].into_iter().chain(on_gpu) {
            for integrator in [integrator.clone().steps(5), integrator.tolerance(1e-8)] {
                let whole = integrator.parabolic(&problem(&strengths)).unwrap().members;
                let mut run = integrator
                    .threads(8)
                    .start_parabolic(&problem(&strengths[9..10]), &Snapshots::evenly(4))
                    .unwrap();
                assert_eq!(
                    std::iter::from_fn(|| run.next_snapshot().unwrap()).last().unwrap()[0],
                    whole[9],
                    "{shape:?}"
                );
            }
        }
    }
}

#[test]
fn blow_up_overflow_and_a_coarse_grid_are_flagged() {
    for (backend, integrator) in backends(SCHEDULES) {
        for integrator in
            [integrator.clone().steps(30), integrator.clone().method(named("t1")).tolerance(1e-6)]
        {
            // u′ = u² from u₀ ends at t = 1/u₀.
            let members = integrator
                .parabolic(
                    &on_grid(&[8], "s").nonlinear(1.0, 2).parameter_per_member("s", [2.0, 0.5]).duration(1.0),
                )
                .unwrap()
                .members;
            assert_eq!((members[0].status, members[1].status), (Status::BlowUp, Status::Ok), "{backend}");
            assert!(
                (members[0].time - 0.5).abs() < 0.04
                    && (members[1].values[3] - 1.0).abs() < 1e-12
                    && members[1].resolved
            );
            let overflowing =
                integrator.parabolic(&on_grid(&[8], "1").potential(1000.0).duration(1.0)).unwrap().members;
            assert_eq!(overflowing[0].status, Status::NonFinite, "{backend}");
        }
        // In real arithmetic the root of a negative divisor is NaN, which must not hide the cause.
        let cubic = on_grid(&[8], "2").nonlinear(1.0, 3).duration(1.0);
        let members = integrator.method(named("x6")).steps(30).parabolic(&cubic).unwrap().members;
        assert_eq!(members[0].status, Status::BlowUp, "{backend}");
    }
    assert!(
        !cpu().parabolic(&on_grid(&[16], "exp(5*sin(2*pi*x))").duration(1e-4)).unwrap().members[0].resolved
    );
}

#[test]
fn hopeless_jobs_are_refused_with_the_reason() {
    let paper = ParabolicProblem::paper;
    let vast = on_grid(&[512, 512, 512], "s").parameter_per_member("s", vec![1.0; 100_000]).duration(1.0);
    for (integrator, problem, cause) in [
        (cpu().method(named("jump1")), paper(), "backwards in time"),
        (cpu(), paper().duration(-1.0), "duration is negative"),
        (cpu(), paper().diffusion(-1.0), "negative one"),
        (cpu(), paper().potential(formula("1/x")), "the potential: it is inf at the point [0.0]"),
        (cpu(), paper().potential(vec![1.0; 100]), "does not match a 128 grid"),
        (cpu(), paper().potential(vec![1.0; 256]).diffusion(vec![1.0; 3]), "has 3 members"),
        (cpu(), vast, "GiB of memory"),
    ] {
        let found = integrator.parabolic(&problem).unwrap_err().to_string();
        assert!(found.contains(cause), "{found}");
    }
}

#[test]
fn auto_takes_the_cpu_for_a_grid_that_the_gpu_cannot_transform() {
    let Some(gpu) = gpu(Precision::F32) else { return };
    let problem = on_grid(&[14], "1").duration(1.0);
    assert!(gpu.parabolic(&problem).unwrap_err().to_string().contains("product of 2, 3 and 5"));
    let info = gpu.backend(Backend::Auto).adapter("0").parabolic(&problem).unwrap().info;
    assert!(info.backend == Backend::Cpu && info.notes[0].contains("product of 2, 3 and 5"));
}
