//! Kepler orbits in fixed steps.

use std::f64::consts::PI;

use symconj::{
    Backend, Elements, Error, Integrator, Monitor, Orbit, OrbitProblem, Precision, Schedule, Snapshots,
    Status,
};

use crate::common::*;

#[test]
fn every_backend_reproduces_three_steps_in_300_bits() {
    for row in table("kepler_short.csv") {
        for (backend, integrator) in backends(ALL_SCHEDULES) {
            if row[0].ends_with("recursive") && backend != "reference" {
                continue;
            }
            let end = integrator
                .method(listed(&row[0], &row[1]))
                .steps(3)
                .orbits(&planar(&[0.6], 1.0))
                .unwrap()
                .members[0]
                .orbit;
            let error = gap(&[&end.position[..2], &end.velocity[..2]].concat(), &numbers(&row[5..9]));
            assert!(error < 1e-14, "{} over {} on {backend}: {error:e}", row[0], row[1]);
        }
    }
}

#[test]
fn every_backend_reproduces_the_papers_energy_errors() {
    for row in table("kepler_paper.csv") {
        let (steps, expected): (usize, f64) = (row[4].parse().unwrap(), row[9].parse().unwrap());
        // A mean at round-off cannot be compared, so those runs show only their ends.
        let intervals = if expected < 1e-13 { 1 } else { steps };
        // Each snapshot is a round trip to a GPU, so the longest runs take only one schedule there.
        let schedules =
            if steps > 1600 || row[0].starts_with("jump") { &[Schedule::Fused] } else { ALL_SCHEDULES };
        for (backend, integrator) in backends(schedules) {
            if row[0].ends_with("recursive") && backend != "reference" {
                continue;
            }
            let integrator = integrator.method(listed(&row[0], &row[1])).steps(steps as u64);
            let mut run = integrator
                .start_orbits(&planar(&[0.6], 20.0 * PI), &Snapshots::evenly(intervals + 1))
                .unwrap();
            let history: Vec<_> =
                std::iter::from_fn(|| run.next_snapshot().unwrap()).map(|members| members[0]).collect();
            let mean = history.iter().map(|member| member.energy_error).sum::<f64>() / steps as f64;
            assert!(
                expected < 1e-13 || (mean / expected - 1.0).abs() < 0.02,
                "{row:?} on {backend}: {mean:e}"
            );
            assert!(
                gap(&history[intervals].orbit.position[..2], &numbers(&row[5..7])) < 1e-11,
                "{row:?} on {backend}"
            );
        }
    }
}

/// Half the rows of a T-method over s4 would give 5, 7 and 9.
#[test]
fn orders_are_4_6_8_and_10() {
    let problem = planar(&(0..16).map(|index| 0.55 + 0.01 * f64::from(index)).collect::<Vec<_>>(), 1.0);
    let exact: Vec<_> = problem.members().iter().map(|start| state(&start.exact_after(1.0))).collect();
    let check = |backend: &str, integrator: &Integrator, name: &str, order: f64| {
        // Any finer, and the tenth order would meet round-off.
        let steps = if order == 10.0 { [4, 12] } else { [8, 24] };
        let measured = measured_order(&integrator.clone().method(named(name)), &problem, &exact, steps);
        assert!((measured - order).abs() < 0.4, "{name} on {backend}: {measured}");
    };
    for (backend, integrator) in backends(ALL_SCHEDULES) {
        for (name, order) in [("s4", 4.0), ("t1", 6.0), ("t2", 8.0), ("t3", 10.0)] {
            check(&backend, &integrator, name, order);
        }
    }
    for (name, order) in [("r1-recursive", 6.0), ("r2-recursive", 8.0), ("r3-recursive", 10.0)] {
        check("reference", &reference(), name, order);
    }
}

#[test]
fn members_with_their_own_mu_and_epoch_meet_at_one_time() {
    let tilted = |mu: f64, time| {
        Elements::new(0.8, 0.3).oriented(130.0, 20.0, 50.0).to_orbit(mu).unwrap().with_time(time)
    };
    let problem =
        OrbitProblem::new(3, [tilted(1.0, -2.0), tilted(0.3, 7.1), tilted(5.0, 0.7), tilted(2.0, 0.1)])
            .until(0.1);
    for (backend, integrator) in backends(ALL_SCHEDULES) {
        for (start, end) in problem.members().iter().zip(ends(&integrator.step(0.03), &problem)) {
            assert_eq!(end.time, 0.1);
            assert!(end.position_error(&start.exact_after(0.1 - start.time)) < 1e-13, "{backend}");
        }
    }
}

#[test]
fn compensated_sums_keep_round_off_from_growing() {
    let problem = planar(&[0.1, 0.2, 0.3], 1.0);
    let on_gpu = [(Precision::F64, 1e-15), (Precision::F32, 5e-7)]
        .map(|(precision, allowed)| gpu(precision).map(|gpu| (gpu.schedule(Schedule::Fused), allowed)));
    for (integrator, allowed) in [(cpu(), 1e-15)].into_iter().chain(on_gpu.into_iter().flatten()) {
        let found = ends(&integrator.method(named("rkn4")).steps(100_000), &problem);
        let error = worst(
            problem
                .members()
                .iter()
                .zip(found)
                .map(|(start, end)| end.position_error(&start.exact_after(1.0))),
        );
        assert!(error < allowed, "{error:e}");
    }
}

#[test]
fn a_fused_run_of_a_million_stages_agrees_with_the_cpu() {
    let Some(gpu) = gpu(Precision::F64) else { return };
    let (problem, steps) = (planar(&[0.0, 0.3, 0.6], 200.0), 15_000);
    assert!(steps * named("t2").stages() as u64 > 1_000_000);
    for (found, expected) in ends(&gpu.schedule(Schedule::Fused).steps(steps), &problem)
        .iter()
        .zip(ends(&cpu().steps(steps), &problem))
    {
        assert!(found.position_error(&expected) < 1e-11);
    }
}

/// 184 bytes each make more than the 128 MiB of a default binding.
#[test]
fn more_members_than_fit_one_binding() {
    let Some(gpu) = gpu(Precision::F64) else { return };
    let problem = planar(&(0..800_000).map(|index| f64::from(index) * 5e-7).collect::<Vec<_>>(), 0.1);
    let expected = ends(&cpu().method(named("t1")).steps(1), &problem);
    for schedule in [Schedule::Fused, Schedule::Rows] {
        let found = ends(&gpu.clone().method(named("t1")).steps(1).schedule(schedule), &problem);
        assert!(
            worst(found.iter().zip(&expected).map(|(found, expected)| found.position_error(expected)))
                < 1e-15
        );
    }
}

#[test]
fn a_member_near_the_branch_cut_is_flagged_and_the_rest_finish() {
    for (backend, integrator) in backends(ALL_SCHEDULES) {
        let integrator = integrator.steps(20);
        let members = integrator.orbits(&planar(&[0.1, 0.999], 6.0)).unwrap().members;
        assert_eq!((members[1].status, members[1].orbit.time), (Status::StepTooLarge, 0.0), "{backend}");
        assert_eq!(members[0].orbit, ends(&integrator, &planar(&[0.1], 6.0))[0], "{backend}");
    }
}

#[test]
fn results_do_not_depend_on_neighbours_threads_snapshots_or_breaks() {
    let eccentricities: Vec<f64> = (0..150).map(|index| f64::from(index * 37 % 150) / 200.0).collect();
    let problem = planar(&eccentricities, -3.0);
    let narrow = [Precision::F32, Precision::F32x2]
        .into_iter()
        .filter_map(|precision| Some((precision.to_string(), gpu(precision)?.schedule(Schedule::Fused))));
    for (backend, integrator) in backends(&[Schedule::Rows, Schedule::Fused]).into_iter().chain(narrow) {
        for integrator in [integrator.clone().steps(60), integrator.clone(), integrator.method(named("x8"))] {
            let whole: Vec<_> = integrator.orbits(&problem).unwrap().members.iter().map(bits).collect();
            for part in [0..1, 7..10, 20..61] {
                let alone = integrator
                    .clone()
                    .threads(3)
                    .orbits(&planar(&eccentricities[part.clone()], -3.0))
                    .unwrap()
                    .members;
                assert_eq!(alone.iter().map(bits).collect::<Vec<_>>(), whole[part], "{backend}");
            }
            let monitor = Monitor::new();
            let mut run = integrator.monitor(&monitor).start_orbits(&problem, &Snapshots::evenly(8)).unwrap();
            for _ in 0..5 {
                run.next_snapshot().unwrap();
                monitor.cancel();
                assert!(matches!(run.next_snapshot(), Err(Error::Cancelled)));
                monitor.reset();
            }
            assert_eq!(
                run.finish().unwrap().members.iter().map(bits).collect::<Vec<_>>(),
                whole,
                "{backend}"
            );
            assert!(monitor.progress() > 0.999, "{backend}: {}", monitor.progress());
        }
    }
}

#[test]
fn snapshots_between_steps_are_accurate() {
    let starts = [Orbit::at_pericentre(0.5), Orbit::at_pericentre(0.2).with_time(9.0)];
    for (backend, integrator) in backends(ALL_SCHEDULES) {
        for integrator in [integrator.clone().steps(77), integrator.tolerance(1e-13)] {
            let mut run = integrator
                .start_orbits(&OrbitProblem::new(2, starts).until(4.0), &Snapshots::at([7.0, 1.0, 2.5]))
                .unwrap();
            let mut seen = Vec::new();
            while let Some(members) = run.next_snapshot().unwrap() {
                for (start, member) in
                    starts.iter().zip(members).filter(|(_, member)| member.status != Status::OutsideSpan)
                {
                    assert!(
                        member.orbit.position_error(&start.exact_after(member.orbit.time - start.time))
                            < 1e-11,
                        "{backend}"
                    );
                    seen.push(member.orbit.time);
                }
            }
            assert_eq!(seen, [1.0, 7.0, 2.5, 4.0, 4.0]);
        }
    }
}

#[test]
fn auto_leaves_a_software_adapter_alone_and_says_so() {
    if symconj::adapters().iter().all(|adapter| adapter.software) {
        let info = Integrator::new().ensemble_size(1 << 20).orbits(&planar(&[0.0], 1.0)).unwrap().info;
        assert!(info.backend == Backend::Cpu && info.notes[0].contains("no hardware GPU"), "{info:?}");
    }
}
