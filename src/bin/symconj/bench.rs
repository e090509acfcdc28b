//! `symconj bench`

use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::Args;
use serde_json::json;
use symconj::job::Value;
use symconj::{
    Backend, Formula, Integrator, Method, Orbit, OrbitProblem, ParabolicProblem, Precision, RunInfo,
    Schedule, instruction_set,
};

use crate::device_report::DeviceReport;
use crate::failure::{Ending, Result};
use crate::options::start_threads;
use crate::validate::chosen_adapter;

/// A case is repeated for this long, and its best time counts.
const REPEAT_FOR: Duration = Duration::from_millis(150);
/// Larger ensembles are left out once one takes this long.
const TOO_SLOW: f64 = 0.25;

#[derive(Args)]
pub struct Arguments {
    /// The GPU: its number in `symconj devices`, its API, or part of its name [default: the best]
    #[arg(long, value_name = "NAME")]
    adapter: Option<String>,
    /// CPU threads [default: all]
    #[arg(long, value_name = "N")]
    threads: Option<String>,
    /// The method to time
    #[arg(long, default_value = "t2")]
    method: String,
    /// The largest ensemble
    #[arg(long, value_name = "N", value_parser = |text: &str| Value::from(text).count(), default_value_t = 1 << 20)]
    max_members: u64,
    /// Also write the times, with the device and its driver, to this JSON file
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
}

struct Workload {
    title: &'static str,
    sizes: &'static [usize],
    schedules: &'static [Schedule],
    run: fn(&Integrator, usize) -> symconj::Result<RunInfo>,
}

const WORKLOADS: [Workload; 2] = [
    Workload {
        title: "Planar Kepler orbits, 32 steps",
        sizes: &[16, 256, 4096, 65_536, 1 << 20],
        schedules: &[Schedule::Fused, Schedule::Rows, Schedule::Host],
        run: |integrator, members| {
            let orbits = (0..members).map(|index| Orbit::at_pericentre(0.6 * index as f64 / members as f64));
            Ok(integrator.clone().steps(32).orbits(&OrbitProblem::new(2, orbits).duration(2.0))?.info)
        },
    },
    Workload {
        title: "The paper's parabolic problem on 128 points, 8 steps",
        sizes: &[1, 16, 256, 4096, 32_768],
        schedules: &[Schedule::Rows, Schedule::Host],
        run: |integrator, members| {
            let strengths: Vec<f64> =
                (0..members).map(|index| 3.0 + 2.0 * index as f64 / members as f64).collect();
            let problem = ParabolicProblem::paper()
                .potential(Formula::parse("8 + s*sin(2*pi*x)")?)
                .parameter_per_member("s", strengths);
            Ok(integrator.clone().steps(8).parabolic(&problem)?.info)
        },
    },
];

impl Workload {
    /// The best seconds for each size that is not too slow.
    fn time(&self, integrator: &Integrator, sizes: &[usize]) -> symconj::Result<Vec<f64>> {
        // Drivers finish compiling on first use.
        (self.run)(integrator, 1)?;
        let mut times: Vec<f64> = Vec::new();
        for &members in sizes {
            if times.last().is_some_and(|&last| last > TOO_SLOW) {
                break;
            }
            let (began, mut best) = (Instant::now(), f64::INFINITY);
            while began.elapsed() < REPEAT_FOR {
                best = best.min((self.run)(integrator, members)?.integrating.as_secs_f64());
            }
            times.push(best);
        }
        Ok(times)
    }
}

pub fn run(arguments: &Arguments) -> Result<Ending> {
    start_threads(arguments.threads.clone().map(Value::from).as_ref())?;
    let method = Method::named(&arguments.method)?;
    let mut report = DeviceReport::new(arguments.report.as_deref())?;
    let gpu = if arguments.adapter.is_none() && symconj::adapters().is_empty() {
        None
    } else {
        Some(chosen_adapter(arguments.adapter.as_deref())?)
    };
    show!("cpu: {}, {} thread(s)", instruction_set(), rayon::current_num_threads());
    match &gpu {
        Some((_, adapter)) if adapter.software => {
            show!("gpu: {adapter}\nIts times below are the CPU's, and say nothing about a real GPU.")
        }
        Some((_, adapter)) => show!("gpu: {adapter}"),
        None => show!("gpu: no adapter was found"),
    }
    let on_cpu = Integrator::new().method(method.clone()).backend(Backend::Cpu);
    for workload in &WORKLOADS[..if method.is_safe_for_diffusion() { 2 } else { 1 }] {
        let sizes = &workload.sizes
            [..workload.sizes.partition_point(|&size| size <= arguments.max_members as usize).max(1)];
        let cells = |times: &[f64]| {
            (0..sizes.len())
                .map(|index| {
                    times.get(index).map_or(format!("{:>10}", "-"), |time| format!("{:>10.3}", 1e3 * time))
                })
                .collect::<String>()
        };
        show!("\n{} of {method}: milliseconds, with transfers", workload.title);
        show!("{:<22}{}", "members", sizes.iter().map(|size| format!("{size:>10}")).collect::<String>());
        let mut record = |engine: &str, times: &[f64], failure: Option<String>| {
            report.add(json!({
                "workload": workload.title, "method": method.name(), "engine": engine,
                "members": sizes[..times.len()], "seconds": times, "failure": failure,
            }));
        };
        let cpu = workload.time(&on_cpu, sizes)?;
        record("cpu f64", &cpu, None);
        show!("{:<22}{}", "cpu f64", cells(&cpu));
        let Some((position, adapter)) = &gpu else { continue };
        for precision in [Precision::F64, Precision::F32x2, Precision::F32]
            .into_iter()
            .filter(|&precision| adapter.offers(precision))
        {
            for &schedule in workload.schedules {
                let label =
                    format!("{} {precision} {schedule}", if adapter.software { "software" } else { "gpu" });
                match workload.time(
                    &on_cpu
                        .clone()
                        .backend(Backend::Gpu)
                        .adapter(position)
                        .precision(precision)
                        .schedule(schedule),
                    sizes,
                ) {
                    Ok(times) => {
                        let pays = times
                            .iter()
                            .enumerate()
                            .position(|(index, time)| cpu.get(index).is_none_or(|cpu| time < cpu));
                        let verdict = pays.map_or("slower than the cpu".to_owned(), |index| {
                            format!("pays from {} members", sizes[index])
                        });
                        show!("{label:<22}{}  {verdict}", cells(&times));
                        record(&label, &times, None);
                    }
                    Err(cause) => {
                        show!("{label:<22}{cause}");
                        record(&label, &[], Some(cause.to_string()));
                    }
                }
            }
        }
    }
    report.write("bench", gpu.as_ref().map(|(_, adapter)| adapter))?;
    Ok(Ending::Clean)
}
