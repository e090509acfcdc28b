//! Fields whose equation amplifies round-off, and healthy ones that must get no alarm.

use symconj::{
    Error, FieldOutcome, Grid, Integrator, Monitor, ParabolicProblem, Precision, Schedule, Snapshots, Status,
};

use crate::common::*;
use crate::fields::{formula, on_grid};

fn end(integrator: &Integrator, problem: &ParabolicProblem) -> FieldOutcome {
    integrator.parabolic(problem).unwrap().members.remove(0)
}

fn front(points: usize, duration: f64) -> ParabolicProblem {
    let grid = Grid::new(&[points]).unwrap().with_lengths(&[400.0]).unwrap();
    ParabolicProblem::new(grid, formula("exp(-(x-200)^2/4)"))
        .potential(1.0)
        .nonlinear(-1.0, 2)
        .duration(duration)
}

/// The sine decays, and the mean, which should stay zero, grows as eᵗ.
fn unstable_mean(duration: f64) -> ParabolicProblem {
    on_grid(&[32], "sin(2*pi*x)").potential(1.0).diffusion(0.1).duration(duration)
}

#[test]
fn a_front_that_noise_has_swamped_fails_for_that_reason() {
    for integrator in [cpu(), cpu().fastest_method(), cpu().steps(200)] {
        assert_eq!(end(&integrator, &front(2048, 35.0)).status, Status::RoundOff);
    }
    if let Some(gpu) = gpu(Precision::F32) {
        assert_eq!(end(&gpu, &front(1024, 15.0)).status, Status::RoundOff);
    }
}

#[test]
fn a_front_on_its_way_there_warns_with_the_size_of_its_error() {
    let [early, late] = [3.0, 20.0].map(|duration| end(&cpu(), &front(2048, duration)));
    assert_eq!((early.status, early.round_off, late.status), (Status::Ok, None, Status::Ok));
    // The first eighth lies 100 ahead of the front, where the solution is below 1e-100.
    let (noise, estimate) = (worst(late.values[..256].iter().copied()), late.round_off.unwrap());
    assert!(noise > 1e-11 && noise < estimate && estimate < 1e3 * noise, "{noise:e} {estimate:e}");
}

#[test]
fn a_mode_that_grows_from_nothing_is_found_everywhere() {
    for (backend, integrator, _) in every_precision(&[Schedule::Rows, Schedule::Host]) {
        let integrator =
            if backend.contains("f32") { integrator.schedule(Schedule::Rows) } else { integrator };
        for problem in [unstable_mean(50.0), unstable_mean(50.0).nonlinear(-1.0, 3)] {
            assert_eq!(end(&integrator, &problem).status, Status::RoundOff, "{backend}");
        }
    }
}

#[test]
fn no_error_past_the_tolerance_goes_without_a_warning() {
    let rate = 1.0 - 0.1 * std::f64::consts::TAU.powi(2);
    for method in ["t2", "t3", "x10", "p8s15"] {
        let integrator = cpu().method(named(method));
        let mut run = integrator.start_parabolic(&unstable_mean(40.0), &Snapshots::evenly(21)).unwrap();
        while let Some(members) = run.next_snapshot().unwrap() {
            let FieldOutcome { values, time, round_off, status, .. } = &members[0];
            let exact =
                |point: usize| (std::f64::consts::TAU * point as f64 / 32.0).sin() * (rate * time).exp();
            let error = gap(values, &(0..32).map(exact).collect::<Vec<_>>());
            assert!(
                error <= round_off.unwrap_or(1e-12) || status.is_failure(),
                "{method} at {time}: {error:e}"
            );
            assert!(*time > 5.0 || round_off.is_none(), "{method} at {time}");
        }
    }
}

#[test]
fn healthy_runs_get_no_alarm() {
    let allen_cahn =
        |initial: &str| on_grid(&[128], initial).potential(1.0).nonlinear(-1.0, 3).diffusion(1e-3);
    for (name, problem) in [
        ("paper", ParabolicProblem::paper()),
        ("paper, for long", ParabolicProblem::paper().duration(5.0)),
        ("heat, to nothing", on_grid(&[32], "sin(2*pi*x)").duration(3.0)),
        ("kinks", allen_cahn("sin(2*pi*x) + 0.2").duration(60.0)),
        (
            "Fisher, filling up",
            on_grid(&[64], "0.1*exp(3*cos(2*pi*x) - 3)")
                .potential(1.0)
                .nonlinear(-1.0, 2)
                .diffusion(0.01)
                .duration(60.0),
        ),
        ("zero", allen_cahn("0").duration(100.0)),
    ] {
        let narrow = gpu(Precision::F32).filter(|_| !name.contains("nothing"));
        for integrator in [cpu(), cpu().fastest_method().tolerance(1e-6)].into_iter().chain(narrow) {
            let end = end(&integrator, &problem);
            assert_eq!((end.status, end.round_off), (Status::Ok, None), "{name}");
        }
    }
    // u′ = u² blows up at t = 1 whatever the round-off.
    assert_eq!(end(&cpu(), &on_grid(&[16], "1").nonlinear(1.0, 2).duration(2.0)).status, Status::BlowUp);
}

#[test]
fn the_verdict_does_not_depend_on_neighbours_snapshots_or_breaks() {
    let alone = end(&cpu(), &unstable_mean(16.0));
    assert!(alone.round_off.is_some());
    let (monitor, among) = (Monitor::new(), unstable_mean(16.0).potential(formula("v")));
    let among = among.parameter_per_member("v", [-1.0, 3.0, 1.0]);
    let mut run = cpu().monitor(&monitor).start_parabolic(&among, &Snapshots::evenly(7)).unwrap();
    let mut last = Vec::new();
    for _ in 0..7 {
        monitor.cancel();
        assert!(matches!(run.next_snapshot(), Err(Error::Cancelled)));
        monitor.reset();
        last = run.next_snapshot().unwrap().unwrap();
    }
    assert_eq!((last[0].round_off, last[1].status, &last[2]), (None, Status::RoundOff, &alone));
}

#[test]
fn a_wave_is_right_or_says_that_its_phase_is_lost() {
    // sin(kx + k³t), whose phase reaches 2.5e2, 1.6e8 and 1.6e16.
    for (waves, duration, points) in [(1.0, 1.0, 512), (40.0, 10.0, 128), (40.0, 1e9, 128)] {
        let k: f64 = std::f64::consts::TAU * waves;
        let problem =
            symconj::PdeProblem::new(Grid::new(&[points]).unwrap()).equation("u_t = -dx(dx(dx(u)))").unwrap();
        let problem = problem.initial("u", formula(&format!("sin(2*pi*{waves}*x)"))).duration(duration);
        let exact = Vec::from_iter(
            (0..points).map(|point| (k * point as f64 / points as f64 + k.powi(3) * duration).sin()),
        );
        for (backend, integrator, tolerance) in every_precision(&[Schedule::Rows]) {
            let end = integrator.schedule(Schedule::Auto).pde(&problem).unwrap().members.remove(0);
            let is_lost = duration > 1e8 || (waves > 1.0 && tolerance > 1e-9);
            assert_eq!(end.status, if is_lost { Status::RoundOff } else { Status::Ok }, "{backend}, {waves}");
            let allowed = 3.0 * end.round_off.unwrap_or(100.0 * tolerance);
            assert!(
                gap(&end.values, &exact) < allowed,
                "{backend}, {waves}, {duration}: {:?}",
                end.round_off
            );
            assert_eq!(end.round_off.is_some(), waves > 1.0, "{backend}");
        }
    }
}
