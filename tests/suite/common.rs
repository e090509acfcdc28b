use std::io::Write;
use std::path::{Path, PathBuf};

use proptest::test_runner::{Config, RngSeed};
use symconj::{
    Backend, Formula, Integrator, Method, Orbit, OrbitOutcome, OrbitProblem, Precision, Schedule, Status,
};

pub fn data(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data").join(name)
}

/// The cells of a plain CSV text, without its header.
pub fn cells(text: &str) -> Vec<Vec<String>> {
    text.lines().skip(1).map(|line| line.split(',').map(str::to_owned).collect()).collect()
}

pub fn table(name: &str) -> Vec<Vec<String>> {
    cells(&std::fs::read_to_string(data(name)).unwrap())
}

pub fn numbers(cells: &[String]) -> Vec<f64> {
    cells.iter().map(|cell| cell.parse().unwrap()).collect()
}

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

pub fn cpu() -> Integrator {
    Integrator::new().backend(Backend::Cpu)
}

pub fn reference() -> Integrator {
    Integrator::new().backend(Backend::Reference)
}

/// Without an adapter this says what it skips, or fails if `SYMCONJ_REQUIRE_GPU` is set.
pub fn gpu(precision: Precision) -> Option<Integrator> {
    if symconj::adapters().iter().any(|adapter| adapter.offers(precision)) {
        return Some(Integrator::new().backend(Backend::Gpu).precision(precision));
    }
    assert!(std::env::var_os("SYMCONJ_REQUIRE_GPU").is_none(), "there is no adapter with {precision}");
    // The harness would swallow eprintln.
    let test = std::thread::current().name().unwrap().to_owned();
    let notice = format!("SKIPPED the GPU part of {test}: no adapter with {precision}\n");
    std::io::stderr().write_all(notice.as_bytes()).unwrap();
    None
}

/// Both CPU paths, and the GPU in f64 under these schedules.
pub fn backends(schedules: &[Schedule]) -> Vec<(String, Integrator)> {
    let on_gpu = gpu(Precision::F64).into_iter().flat_map(|gpu| {
        schedules.iter().map(move |&schedule| (format!("gpu {schedule}"), gpu.clone().schedule(schedule)))
    });
    [("reference".to_owned(), reference()), ("cpu".to_owned(), cpu())].into_iter().chain(on_gpu).collect()
}

/// [`backends`], and the GPU in the narrow precisions too, each with its default tolerance.
pub fn every_precision(schedules: &[Schedule]) -> Vec<(String, Integrator, f64)> {
    let wide = backends(schedules).into_iter().map(|(backend, integrator)| (backend, integrator, 1e-12));
    let narrow = [Precision::F32x2, Precision::F32].into_iter().filter_map(|precision| {
        Some((
            format!("gpu {precision}"),
            gpu(precision)?.schedule(Schedule::Fused),
            precision.default_tolerance(),
        ))
    });
    wide.chain(narrow).collect()
}

pub const ALL_SCHEDULES: &[Schedule] = &[Schedule::Host, Schedule::Rows, Schedule::Fused];

pub fn named(name: &str) -> Method {
    Method::named(name).unwrap()
}

/// A method as the reference tables name it.
pub fn listed(name: &str, base: &str) -> Method {
    if name == base { named(name) } else { Method::over(name, &named(base)).unwrap() }
}

pub fn planar(eccentricities: &[f64], duration: f64) -> OrbitProblem {
    OrbitProblem::new(2, eccentricities.iter().map(|&e| Orbit::at_pericentre(e))).duration(duration)
}

pub fn with_potential(dimensions: usize, starts: &[Orbit], text: &str, duration: f64) -> OrbitProblem {
    OrbitProblem::new(dimensions, starts.iter().copied())
        .potential(Formula::parse(text).unwrap())
        .duration(duration)
}

/// The ends of members that must all be `ok`.
pub fn ends(integrator: &Integrator, problem: &OrbitProblem) -> Vec<Orbit> {
    let members = integrator.orbits(problem).unwrap().members;
    assert!(members.iter().all(|member| member.status == Status::Ok), "{members:?}");
    members.iter().map(|member| member.orbit).collect()
}

/// NaN if any is.
pub fn worst(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().map(f64::abs).max_by(f64::total_cmp).unwrap()
}

pub fn gap(found: &[f64], expected: &[f64]) -> f64 {
    assert_eq!(found.len(), expected.len());
    worst(found.iter().zip(expected).map(|(found, expected)| found - expected))
}

/// Words must be equal, and numbers within `allowed`.
pub fn assert_tables_agree(found: &str, expected: &str, allowed: f64, context: &str) {
    let [found, expected] = [found, expected].map(|text| text.split([',', '\n']).collect::<Vec<_>>());
    assert_eq!(found.len(), expected.len(), "{context}");
    for (found, expected) in found.into_iter().zip(expected).filter(|(found, expected)| found != expected) {
        let apart =
            found.parse::<f64>().ok().zip(expected.parse::<f64>().ok()).map(|(one, other)| one - other);
        assert!(apart.is_some_and(|apart| apart.abs() <= allowed), "{context}: {found} is not {expected}");
    }
}

/// The mean over members of the power at which the error falls between two numbers of steps.
pub fn measured_order(
    integrator: &Integrator,
    problem: &OrbitProblem,
    exact: &[Vec<f64>],
    steps: [u64; 2],
) -> f64 {
    let [coarse, fine] = steps.map(|steps| {
        let found = ends(&integrator.clone().steps(steps), problem);
        found.iter().zip(exact).map(|(found, exact)| gap(&state(found), exact).ln()).sum::<f64>()
    });
    (coarse - fine) / exact.len() as f64 / (steps[1] as f64 / steps[0] as f64).ln()
}

pub fn state(orbit: &Orbit) -> Vec<f64> {
    [orbit.position, orbit.velocity].concat()
}

/// Compares NaN with NaN as equal.
pub fn bits(outcome: &OrbitOutcome) -> String {
    format!("{outcome:?}")
}
