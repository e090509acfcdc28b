//! Whole runs on devices that are staged to be what this machine's is not.

mod self_test;
mod sharing;

use std::path::PathBuf;
use std::sync::Arc;

use super::machine::Machine;
use super::{Choice, Integrator, RunInfo, Snapshots};
use crate::backend::gpu::Device;
use crate::backend::gpu::tests::{PRECISIONS, adapter_or_skip, miscompiling};
use crate::{
    Adapter, Backend, Error, Formula, Grid, Method, Orbit, OrbitProblem, ParabolicProblem, Precision,
    Schedule, Status,
};

/// On a machine whose only GPU is this device, which passes for hardware.
fn on(device: &Arc<Device>, timings: Option<PathBuf>) -> Integrator {
    let (adapter, shared) = (Adapter { software: false, ..device.adapter.clone() }, Arc::clone(device));
    // Only `Integrator` must be safe to unwind through, and tests do not.
    let shared = std::panic::AssertUnwindSafe(shared);
    let machine = Machine {
        adapters: Box::new(move || vec![adapter.clone()]),
        open: Box::new(move |_, _| Ok(Arc::clone(&shared))),
        timings,
    };
    let integrator = Integrator { machine: Box::leak(Box::new(machine)), ..Integrator::new() };
    integrator.method(Method::named("t1").unwrap()).backend(Backend::Gpu).precision(device.precision)
}

fn circle() -> OrbitProblem {
    OrbitProblem::new(2, [Orbit::at_pericentre(0.0)]).duration(1.0)
}

/// What `auto` makes of a part of a large job.
fn choice_for_many(integrator: Integrator) -> RunInfo {
    integrator.backend(Backend::Auto).ensemble_size(4096).tolerance(1e-5).orbits(&circle()).unwrap().info
}

#[test]
fn a_device_that_folds_exact_sums_is_refused_and_auto_says_why() {
    let Some(device) = miscompiling(Precision::F32x2, &[("b - opaque(sum - a)", "0.0")]) else { return };
    let field = ParabolicProblem::new(Grid::new(&[8]).unwrap(), Formula::parse("1").unwrap()).duration(1.0);
    let refusals = [on(&device, None).orbits(&circle()).err(), on(&device, None).parabolic(&field).err()];
    for refusal in refusals {
        assert!(matches!(&refusal, Some(Error::Device(cause)) if cause.contains("self-test")), "{refusal:?}");
    }
    let info = choice_for_many(on(&device, None).adapter("0"));
    assert_eq!((info.backend, info.precision), (Backend::Cpu, Precision::F64));
    assert!(info.notes[0].contains("self-test"), "{:?}", info.notes);
}

#[test]
fn a_device_that_undoes_compensation_is_refused_in_every_precision() {
    let folded = [("storable(sub(addend, guard(sub(rounded, sum))))", "ZERO")];
    for (precision, schedule) in PRECISIONS.into_iter().zip([Schedule::Fused, Schedule::Host, Schedule::Rows])
    {
        let Some(device) = miscompiling(precision, &folded) else { continue };
        let cause = on(&device, None).schedule(schedule).orbits(&circle()).unwrap_err().to_string();
        assert!(cause.contains("undoes compensated sums"), "{precision}: {cause}");
    }
}

#[test]
fn a_nan_that_the_device_misses_does_not_end_ok() {
    let blind = [("return (bitcast<u32>(opaque(x)) & 0x7fffffffu) < bitcast<u32>(1e38f);", "return true;")];
    let Some(device) = miscompiling(Precision::F32, &blind) else { return };
    let integrator = on(&device, None).steps(8);
    // The first step takes it to where the force overflows.
    let start = Orbit::new([1.0, 0.0, 0.0], [900.0, 0.0, 0.0]);
    let orbit = OrbitProblem::new(1, [start]).potential(Formula::parse("t*exp(x)").unwrap()).duration(1.0);
    let end = &integrator.orbits(&orbit).unwrap().members[0];
    assert!(end.status.is_failure() && end.orbit.position[0].is_nan(), "{end:?}");
    let growing = ParabolicProblem::new(Grid::new(&[8]).unwrap(), Formula::parse("1").unwrap());
    let growing = growing.potential(Formula::parse("200").unwrap()).duration(1.0);
    assert_eq!(integrator.parabolic(&growing).unwrap().members[0].status, Status::NonFinite);
}

/// Every value of a pair passes through one of these on its way out of an operation.
const FLUSHING: [(&str, &str); 5] = [
    (
        "fn opaque(x: f32) -> f32 { return bitcast<f32>(bitcast<u32>(x) ^ settings.zero); }",
        "fn opaque(x: f32) -> f32 {
             let bits = bitcast<u32>(x) ^ settings.zero;
             return bitcast<f32>(select(bits, 0u, (bits & 0x7f800000u) == 0u));
         }",
    ),
    ("b - opaque(sum - a))", "opaque(b - opaque(sum - a)))"),
    ("(a.hi * b.lo + a.lo * b.hi)", "(opaque(a.hi * b.lo) + opaque(a.lo * b.hi))"),
    ("+ a2 * b2", "+ opaque(a2 * b2)"),
    (
        "ldexp(a.hi, exponent), ldexp(a.lo, exponent)",
        "opaque(ldexp(a.hi, exponent)), opaque(ldexp(a.lo, exponent))",
    ),
];

#[test]
fn where_subnormals_are_flushed_pairs_are_accurate_or_not_ok() {
    let Some(device) = miscompiling(Precision::F32x2, &FLUSHING) else { return };
    let integrator = on(&device, None).method(Method::named("t2").unwrap()).steps(32);
    for potential in [None, Some("-mu/r")] {
        let mut accurate = Vec::new();
        for radius in [1.0, 1e-4, 2e-9, 1e-12, 1e-15, 1e-18_f64] {
            // A radian of a circle.
            let start = Orbit { mu: radius.powi(3), ..Orbit::new([radius, 0.0, 0.0], [0.0, radius, 0.0]) };
            let problem = OrbitProblem::new(2, [start]).duration(1.0);
            let problem = potential
                .iter()
                .fold(problem, |problem, text| problem.potential(Formula::parse(text).unwrap()));
            match integrator.orbits(&problem).map(|solution| solution.members[0]) {
                Ok(end) if end.status == Status::Ok => {
                    let error = (end.orbit.position[0] / radius - 1.0_f64.cos()).abs();
                    assert!(error < 1e-11, "{potential:?} at {radius:e}: {error:e}");
                    accurate.push(radius);
                }
                Ok(end) => assert_eq!(end.status, Status::Underflow),
                Err(cause) => assert!(cause.to_string().contains("beyond the range of f32x2"), "{cause}"),
            }
        }
        assert!(accurate.len() >= if potential.is_some() { 2 } else { 6 }, "{potential:?}: {accurate:?}");
    }
    assert_eq!(device.findings.underflow.get(), Some(&f64::from(f32::MIN_POSITIVE)));
}

#[test]
fn auto_times_a_large_job_once_and_follows_what_it_remembers() {
    let Some(device) = miscompiling(Precision::F32, &[]) else { return };
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("cache/timings.json");
    let integrator = on(&device, Some(file.clone()));

    let small = integrator.clone().backend(Backend::Auto).tolerance(1e-5).orbits(&circle()).unwrap().info;
    assert!(small.backend == Backend::Cpu && small.notes[0].contains("too small") && !file.exists());

    let first = choice_for_many(integrator.clone());
    assert!(first.notes[0].contains("in a short timing it was"), "{:?}", first.notes);
    let timings: serde_json::Value = serde_json::from_slice(&std::fs::read(&file).unwrap()).unwrap();
    let key = timings.as_object().unwrap().keys().find(|key| key.contains("a stage against")).unwrap();
    for (ratio, backend, note) in
        [(5.0, Backend::Gpu, "5.0 times as fast as the CPU"), (0.25, Backend::Cpu, "4.0 times")]
    {
        std::fs::write(&file, serde_json::json!({ key: ratio }).to_string()).unwrap();
        let info = choice_for_many(integrator.clone());
        assert!(
            info.backend == backend && info.notes[0].contains(&format!("an earlier timing it was {note}")),
            "{info:?}"
        );
    }

    let choice = Some(Choice { on_gpu: true, reason: "it began there".to_owned() });
    assert_eq!(choice_for_many(Integrator { choice, ..integrator.clone() }).backend, Backend::Gpu);

    std::fs::write(&file, "{damaged").unwrap();
    assert!(choice_for_many(integrator).notes[0].contains("in a short timing"));
}

#[test]
fn the_schedule_follows_the_capacity_that_was_measured() {
    let hardware = || {
        let mut device = Device::open(adapter_or_skip(Precision::F32)?, Precision::F32).unwrap();
        device.adapter.software = false;
        Some(Arc::new(device))
    };
    let (Some(first), Some(second)) = (hardware(), hardware()) else { return };
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("timings.json");
    let run = |device: &Arc<Device>, members: usize| {
        on(device, Some(file.clone())).ensemble_size(members).steps(4).orbits(&circle()).unwrap().info
    };
    let measured = run(&first, 1).capacity;
    let timings: serde_json::Value = serde_json::from_slice(&std::fs::read(&file).unwrap()).unwrap();
    let (key, figure) = timings.as_object().unwrap().iter().next().unwrap();
    assert!(measured >= 16 && figure.as_f64() == Some(measured as f64), "{timings}");

    std::fs::write(&file, serde_json::json!({ key: 65_536 }).to_string()).unwrap();
    let method = Method::named("t2").unwrap();
    let schedule = |members: usize| {
        let integrator = on(&second, Some(file.clone())).method(method.clone()).ensemble_size(members);
        integrator.steps(4).orbits(&circle()).unwrap().info.schedule.unwrap()
    };
    assert_eq!([65_535, 65_536].map(schedule), [Schedule::Rows, Schedule::Fused]);
}

/// A run goes over from one way to the other by the time that they take.
#[test]
fn snapshots_in_a_series_are_those_taken_one_by_one_to_the_bit() {
    let starts = (0..40).map(|index| Orbit::at_pericentre(0.02 * f64::from(index)));
    let with_radii = OrbitProblem::new(2, starts).duration(4.0).outer_radius(1.5);
    let through_a_cusp = OrbitProblem::new(1, [Orbit::new([0.5, 0.0, 0.0], [0.0; 3])]);
    let through_a_cusp = through_a_cusp.potential(Formula::parse("r").unwrap()).duration(4.0);
    let snapshots = Snapshots::at(Vec::from_iter((0..=24).map(|index| f64::from(index * index) / 144.0)));
    for (precision, schedule) in
        PRECISIONS.into_iter().zip([Schedule::Fused, Schedule::Fused, Schedule::Rows])
    {
        let Some(device) = miscompiling(precision, &[]) else { continue };
        let gpu = on(&device, None).method(Method::named("t2").unwrap()).schedule(schedule);
        for (integrator, problem) in
            [(gpu.clone().steps(70), &with_radii), (gpu.clone(), &with_radii), (gpu, &through_a_cusp)]
        {
            let [together, single] = [0, usize::MAX].map(|series_from| {
                let mut run = integrator.start_orbits(problem, &snapshots).unwrap();
                run.series_from = series_from;
                Vec::from_iter(std::iter::from_fn(|| run.next_snapshot().unwrap()).flatten())
            });
            assert_eq!(together.len(), single.len());
            for (together, single) in together.iter().zip(single) {
                assert_eq!(format!("{together:?}"), format!("{single:?}"), "{precision}");
            }
        }
    }
}
