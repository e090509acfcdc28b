//! The reference, cpu and gpu back ends over ensemble sizes. `targets.rs` has the ratios.

mod common;

use common::{kepler, sweep};
use criterion::{BenchmarkId, Criterion, Throughput};
use symconj::{Backend, Integrator, Precision};

/// A software adapter is named as one, so that its times are not taken for a GPU's.
fn backends() -> Vec<(&'static str, Integrator)> {
    let on = |backend: Backend| Integrator::new().backend(backend).steps(8);
    let mut backends = vec![("reference", on(Backend::Reference)), ("cpu", on(Backend::Cpu))];
    match symconj::adapters().first() {
        Some(adapter) => {
            let precision = if adapter.has_f64 { Precision::F64 } else { Precision::F32x2 };
            backends.push((
                if adapter.software { "software-adapter" } else { "gpu" },
                on(Backend::Gpu).precision(precision),
            ));
        }
        None => eprintln!("There is no adapter, so the gpu back end is left out."),
    }
    backends
}

fn compare<P>(
    criterion: &mut Criterion,
    name: &str,
    sizes: [usize; 3],
    problem: fn(usize) -> P,
    run: fn(&Integrator, &P),
) {
    let mut group = criterion.benchmark_group(name);
    for members in sizes {
        let problem = problem(members);
        group.throughput(Throughput::Elements(members as u64));
        for (backend, integrator) in backends() {
            group.bench_function(BenchmarkId::new(backend, members), |bencher| {
                bencher.iter(|| run(&integrator, &problem))
            });
        }
    }
    group.finish();
}

fn main() {
    let mut criterion = Criterion::default().sample_size(10).configure_from_args();
    compare(&mut criterion, "orbits", [64, 4096, 65_536], kepler, |integrator, problem| {
        integrator.orbits(problem).expect("the orbits run");
    });
    compare(&mut criterion, "parabolic", [1, 16, 256], sweep, |integrator, problem| {
        integrator.parabolic(problem).expect("the fields run");
    });
    criterion.final_summary();
}
