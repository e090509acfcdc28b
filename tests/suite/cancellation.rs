//! Runs that are cancelled while their members are under way.

use std::fmt::Debug;

use symconj::{Error, Formula, Grid, Integrator, Monitor, ParabolicProblem, Run, Schedule, Snapshots};

use crate::common::*;

/// Cancels from another thread as soon as there is progress, twice, and then finishes.
fn survives_cancellation<T: Send + Debug>(
    backend: &str,
    integrator: &Integrator,
    start: impl Fn(&Integrator) -> Run<T>,
) {
    let monitor = Monitor::new();
    let mut run = start(&integrator.clone().monitor(&monitor));
    for _ in 0..2 {
        let before = monitor.progress();
        let outcome = std::thread::scope(|scope| {
            scope.spawn(|| {
                while monitor.progress() < before + 1e-6 && !monitor.is_cancelled() {
                    std::thread::yield_now();
                }
                monitor.cancel();
            });
            let outcome = run.next_snapshot();
            monitor.cancel();
            outcome
        });
        let reached = monitor.progress();
        assert!(matches!(outcome, Err(Error::Cancelled)), "{backend}");
        assert!(before < reached && reached < 0.99, "{backend}: from {before} to {reached}");
        monitor.reset();
    }
    let [broken, whole] = [run, start(integrator)].map(|run| format!("{:?}", run.finish().unwrap().members));
    assert!(broken == whole, "{backend}");
}

/// Steps that take each back end a good part of a second, for a problem that takes `cpu` so many.
fn steps_for(backend: &str, cpu: u64) -> u64 {
    match backend {
        "cpu" => cpu,
        "gpu host" | "gpu rows" => (cpu / 200).min(1000),
        _ => cpu / 20,
    }
}

#[test]
fn orbits_cancelled_in_mid_run_go_on_to_the_same_bits() {
    for (backend, integrator) in backends(ALL_SCHEDULES) {
        let steps = steps_for(&backend, 400_000);
        let problem = planar(&[0.1, 0.3, 0.5], 0.05 * steps as f64);
        survives_cancellation(&backend, &integrator.steps(steps), |integrator| {
            integrator.start_orbits(&problem, &Snapshots::default()).unwrap()
        });
    }
}

#[test]
fn fields_cancelled_in_mid_run_go_on_to_the_same_bits() {
    for (backend, integrator) in backends(&[Schedule::Rows, Schedule::Host]) {
        // The cpu back end has a kernel for small fields and one for large.
        for (points, steps) in
            [(32, 40_000), (1024, 2000)].into_iter().take(1 + usize::from(backend == "cpu"))
        {
            let wave = Formula::parse("sin(2*pi*x)").unwrap();
            let problem = ParabolicProblem::new(Grid::new(&[points]).unwrap(), wave.clone()).potential(wave);
            let (problem, integrator) = (problem.duration(0.1), integrator.clone());
            survives_cancellation(&backend, &integrator.steps(steps_for(&backend, steps)), |integrator| {
                integrator.start_parabolic(&problem, &Snapshots::default()).unwrap()
            });
        }
    }
}
