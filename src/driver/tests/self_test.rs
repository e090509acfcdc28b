//! Each kernel is tried before it is trusted, and by `validate`.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::{circle, on};
use crate::backend::gpu::Device;
use crate::backend::gpu::tests::{entry_points, miscompiling};
use crate::driver::{Check, RunInfo, Snapshots};
use crate::{
    Backend, Error, Formula, GM_SUN, Grid, Integrator, Measure, Method, Orbit, OrbitProblem,
    ParabolicProblem, PdeProblem, Planets, Precision, Result, Run, Schedule, Walls,
};

type Job = Box<dyn Fn(Integrator) -> Result<RunInfo>>;

fn through<T: Send>(mut run: Run<T>) -> Result<RunInfo> {
    while run.next_snapshot()?.is_some() {}
    Ok(run.info().clone())
}

fn orbits(problem: OrbitProblem, method: &str, schedule: Schedule) -> Job {
    let method = Method::named(method).unwrap();
    Box::new(move |integrator| {
        let integrator = integrator.method(method.clone()).schedule(schedule);
        through(integrator.start_orbits(&problem, &Snapshots::evenly(4))?)
    })
}

fn in_a_potential(text: &str) -> OrbitProblem {
    circle().potential(Formula::parse(text).unwrap())
}

fn asteroid() -> OrbitProblem {
    let start = Orbit::new([2.0, 0.0, 0.1], [0.0, 0.012, 0.0]).with_mu(GM_SUN).with_time(2_460_000.5);
    OrbitProblem::new(3, [start]).planets(Planets::new()).duration(20.0)
}

fn fields(shape: &[usize]) -> Job {
    let problem =
        ParabolicProblem::new(Grid::new(shape).unwrap(), Formula::parse("1 + sin(2*pi*x)").unwrap());
    let problem = problem.diffusion(vec![0.01; 4]).duration(0.1);
    Box::new(move |integrator| Ok(integrator.steps(1).parabolic(&problem)?.info))
}

fn equations(grid: Grid, text: &str) -> Job {
    let problem = PdeProblem::new(grid)
        .equation(text)
        .unwrap()
        .initial("u", Formula::parse("1 + cos(2*pi*x)/2").unwrap());
    Box::new(move |integrator| {
        Ok(integrator.method(Method::adams()).tolerance(1e-6).pde(&problem.clone().duration(0.1))?.info)
    })
}

fn periodic(shape: &[usize], text: &str) -> Job {
    equations(Grid::new(shape).unwrap(), text)
}

fn dispatched(device: &Device) -> BTreeSet<String> {
    std::mem::take(&mut device.defects.dispatched.lock().unwrap())
}

fn assert_refused(outcome: Result<RunInfo>, subject: &str, what: &str) {
    let expected = format!("failed its self-test of {subject}");
    assert!(
        matches!(&outcome, Err(Error::Device(cause)) if cause.contains(&expected)),
        "{what}: {outcome:?}"
    );
}

#[test]
fn validate_has_a_case_for_every_entry_point() {
    let Some(device) = miscompiling(Precision::F64, &[]) else { return };
    let (wanted, mut reached) = (entry_points(), BTreeSet::new());
    for (index, check) in Check::all().unwrap().iter().enumerate() {
        // Orbits have the same schedules whatever their force.
        for &schedule in check.schedules(Precision::F64).iter().rev().take(if index == 0 { 2 } else { 1 }) {
            check.difference(&on(&device, None).schedule(schedule), &[]).unwrap();
            reached.append(&mut dispatched(&device));
        }
    }
    assert_eq!(reached, wanted);
}

#[test]
fn a_run_is_refused_if_any_kernel_that_it_uses_does_nothing() {
    let Some(device) = miscompiling(Precision::F64, &[]) else { return };
    let mut broken = BTreeSet::new();
    for job in [
        orbits(circle(), "t2", Schedule::Rows),
        orbits(circle(), "t2", Schedule::Fused),
        orbits(asteroid(), "rkn12", Schedule::Fused),
        fields(&[16]),
        fields(&[160, 96]),
        periodic(&[16], "u_t = 0.01*lap(u) - u^2*dx(u)"),
        periodic(&[64, 40], "u_t = 0.01*lap(u) - u^2*dx(u)"),
    ] {
        // The second time, all that is dispatched is the run's own. It may lose its patience with a series.
        job(on(&device, None)).unwrap();
        dispatched(&device);
        job(on(&device, None)).unwrap();
        let mut used = dispatched(&device);
        used.extend(["aim", "list_copies"].into_iter().filter(|_| broken.is_empty()).map(String::from));
        for kernel in used.into_iter().filter(|kernel| broken.insert(kernel.clone())) {
            device.findings.forget_tests();
            *device.defects.idle_kernel.lock().unwrap() = Some(kernel.clone());
            assert_refused(job(on(&device, None)), "", &kernel);
        }
        *device.defects.idle_kernel.lock().unwrap() = None;
    }
    assert_eq!(broken, entry_points());
}

#[test]
fn a_run_is_refused_if_a_part_of_its_kernels_is_a_little_wrong() {
    let fused = |problem: OrbitProblem, method: &str| orbits(problem, method, Schedule::Fused);
    let walled = Grid::new(&[9]).unwrap().with_walls(Walls::Neumann).unwrap();
    let cases: [(&str, (&str, &str), Job); 9] = [
        ("orbits", ("weights.im, sums.u", "weights.im * 1.000001, sums.u"), fused(circle(), "rkn12")),
        (
            "the planets",
            ("x.value, y.value, z.value", "x.value, y.value, c_scale(z.value, 1.000001)"),
            fused(asteroid(), "rkn12"),
        ),
        (
            "events",
            ("add(clock.elapsed_carry, step.h)", "step.h * 1.000001"),
            fused(circle().measure(Measure::Apocentre), "x8"),
        ),
        (
            "events",
            ("mul(means, length)", "mul(means, length) * 1.000001"),
            fused(circle().measure(Measure::Megno), "x8"),
        ),
        (
            "fields",
            ("table, point, flow.growth)", "table, point, c_scale(flow.growth, 1.000001))"),
            fields(&[16]),
        ),
        (
            "equations",
            ("c_scale(weight, h))", "c_scale(weight, h * 1e-4))"),
            periodic(&[16], "u_t = 0.01*lap(u) - u^2*dx(u)"),
        ),
        (
            "equations",
            ("neg(value), value)", "neg(value) * 1.001, value)"),
            equations(walled, "u_t = 0.01*lap(u) - dx(u)^2"),
        ),
        // No standard problem has these functions.
        (
            "this run's own orbits",
            ("return off_axis(along.odd, along.even, sin_cos(z.im));", "return z;"),
            fused(in_a_potential("cosh(x) + y^2"), "x8"),
        ),
        (
            "this run's own equations",
            ("return off_axis(along.odd, along.even, sinh_cosh(z.im));", "return z;"),
            periodic(&[16], "u_t = 0.01*lap(u) + sin(u)*dx(u)"),
        ),
    ];
    for (subject, change, job) in cases {
        let Some(device) = miscompiling(Precision::F64, &[change]) else { return };
        assert_refused(job(on(&device, None)), subject, change.0);
        if subject.contains("own") {
            let info = job(on(&device, None).backend(Backend::Auto).adapter("0")).unwrap();
            assert!(info.backend == Backend::Cpu && info.notes[0].contains(subject), "{info:?}");
        }
    }
}

#[test]
fn a_force_that_is_nothing_but_round_off_is_not_blamed_on_the_device() {
    let Some(device) = miscompiling(Precision::F32, &[]) else { return };
    // On top of a hill, where the slope is sin(pi).
    let at_rest = OrbitProblem::new(1, [Orbit::new([1e-6, 0.0, 0.0], [0.0; 3])]).duration(1.0);
    let problem = at_rest
        .potential(Formula::parse("cos(x + k)").unwrap())
        .parameter_per_member("k", [std::f64::consts::PI]);
    let end = on(&device, None).steps(8).orbits(&problem).unwrap().members[0];
    assert!(end.orbit.position[0].abs() < 1e-5);
}

#[test]
fn a_formula_that_underflows_at_the_start_is_not_blamed_on_the_device() {
    let later = |text: &str| Formula::parse(text).unwrap();
    let at_rest = OrbitProblem::new(1, [Orbit::new([0.0; 3], [0.0; 3])]).duration(0.4);
    for (precision, problem) in [
        (Precision::F32x2, circle().section(later("y*exp(-(t - 10)^2)"), crate::Direction::Up)),
        (Precision::F64, at_rest.potential(later("x^2/2 - x*exp(-(t - 26.9)^2)"))),
    ] {
        let Some(device) = miscompiling(precision, &[]) else { continue };
        let outcome = on(&device, None).method(Method::named("x8").unwrap()).steps(8).orbits(&problem);
        assert!(outcome.is_ok(), "{outcome:?}");
    }
}

/// What a fused `fma` gives for the error of a product.
const EXACT_ERROR: &str = "fn lost(a: f32, b: f32) -> f32 {
        let a1 = bitcast<f32>(bitcast<u32>(a) & 0xfffff000u);
        let b1 = bitcast<f32>(bitcast<u32>(b) & 0xfffff000u);
        let a2 = opaque(a - a1);
        let b2 = opaque(b - b1);
        return opaque(opaque(opaque(a1 * b1 - opaque(a * b)) + a1 * b2) + a2 * b1) + a2 * b2;
    }
    fn neg(";

#[test]
fn pairs_use_fma_only_where_it_is_proved_fused() {
    let unfused = ("fma(a, b, -product)", "opaque(a * b) - product");
    let everywhere = [("fma(a, b, -product)", "lost(a, b)"), ("fn neg(", EXACT_ERROR)];
    let in_the_probe = [
        unfused,
        (
            "product.hi, product.lo);\n}\n\nfn four",
            "product.hi, lost(numbers[id.x].x, numbers[id.x].y));\n}\n\nfn four",
        ),
        everywhere[1],
    ];
    for (changes, fuses, gives_up) in
        [(&[unfused][..], false, false), (&everywhere, true, false), (&in_the_probe, false, true)]
    {
        let Some(device): Option<Arc<Device>> = miscompiling(Precision::F32x2, changes) else { return };
        let solution =
            on(&device, None).method(Method::named("t2").unwrap()).steps(16).orbits(&circle()).unwrap();
        assert!((solution.members[0].orbit.position[0] - 1.0_f64.cos()).abs() < 1e-13);
        let has_note = solution.info.notes.iter().any(|note| note.contains("does without"));
        assert_eq!((device.findings.fuses(), has_note), (fuses, gives_up), "{changes:?}");
    }
}
