//! `symconj bench`

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use serde_json::json;
use symconj::internal::{Timing, Workload};
use symconj::job::Value;
use symconj::{Backend, Integrator, Method, Precision, Schedule, instruction_set};

use crate::device_report::DeviceReport;
use crate::failure::{Ending, Result};
use crate::options::start_threads;
use crate::validate::chosen_adapter;

/// Steps are doubled until they add this much time.
const LONGER: Duration = Duration::from_millis(50);
/// Larger ensembles are left out once one takes this long.
const TOO_SLOW: f64 = 0.25;

#[derive(Args)]
pub struct Arguments {
    /// The GPU: its number in `symconj devices`, its API, or part of its name [default: SYMCONJ_ADAPTER, or the best]
    #[arg(long, value_name = "NAME")]
    adapter: Option<String>,
    /// CPU threads [default: all]
    #[arg(long, value_name = "N")]
    threads: Option<String>,
    /// The method to time on Kepler orbits and the parabolic problem
    #[arg(long, default_value = "t2")]
    method: String,
    /// The largest ensemble
    #[arg(long, value_name = "N", value_parser = |text: &str| Value::from(text).count(), default_value_t = 1 << 20)]
    max_members: u64,
    /// Also write the times, with the device and its driver, to this JSON file
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
}

struct Table {
    title: &'static str,
    workload: Workload,
    /// The first count of steps, and the method unless that is the user's.
    steps: u64,
    method: Option<&'static str>,
    sizes: &'static [usize],
    schedules: &'static [Schedule],
}

const TABLES: [Table; 5] = [
    Table {
        title: "Planar Kepler orbits, 32 steps",
        workload: Workload::Kepler,
        steps: 32,
        method: None,
        sizes: &[16, 256, 4096, 65_536, 1 << 20],
        schedules: &[Schedule::Fused, Schedule::Rows, Schedule::Host],
    },
    Table {
        title: "The paper's parabolic problem on 128 points, 8 steps",
        workload: Workload::Parabolic(&[128]),
        steps: 8,
        method: None,
        sizes: &[1, 16, 256, 4096, 32_768],
        schedules: &[Schedule::Rows, Schedule::Host],
    },
    Table {
        title: "Asteroids among the planets, 4 steps",
        workload: Workload::Planets,
        steps: 4,
        method: Some("rkn12"),
        sizes: &[16, 256, 4096, 65_536, 1 << 18],
        schedules: &[Schedule::Fused],
    },
    Table {
        title: "Gray-Scott on 128 points, 4 steps",
        workload: Workload::Equations(&[128]),
        steps: 4,
        method: Some("adams"),
        sizes: &[1, 16, 256, 4096, 16_384],
        schedules: &[Schedule::Rows],
    },
    Table {
        title: "Gray-Scott on 128x128 points, 4 steps",
        workload: Workload::Equations(&[128, 128]),
        steps: 4,
        method: Some("adams"),
        sizes: &[1, 4, 16, 64, 256],
        schedules: &[Schedule::Rows],
    },
];

impl Table {
    /// For each size that is not too slow.
    fn time(&self, integrator: &Integrator, sizes: &[usize]) -> symconj::Result<Vec<Timing>> {
        let mut timings: Vec<Timing> = Vec::new();
        for &members in sizes {
            if timings.last().is_some_and(|last| last.seconds > TOO_SLOW) {
                break;
            }
            timings.push(self.workload.time(integrator, members, self.steps, LONGER)?);
        }
        Ok(timings)
    }

    fn runs_in(&self, precision: Precision) -> bool {
        precision != Precision::F32 || self.workload != Workload::Planets
    }
}

/// Three digits of the nanoseconds.
fn cells(timings: &[Timing], columns: usize) -> String {
    let cell = |index: usize| match timings.get(index).map(|timing| 1e9 * timing.seconds_a_stage) {
        Some(time) => format!("{time:>10.*}", (2.0 - time.log10().floor()).clamp(0.0, 6.0) as usize),
        None => format!("{:>10}", "-"),
    };
    (0..columns).map(cell).collect()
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
    show!("Steps are doubled until they take a while, and only the time that this adds is counted.");
    for table in &TABLES {
        if matches!(table.workload, Workload::Parabolic(_)) && !method.is_safe_for_diffusion() {
            continue;
        }
        let method = table.method.map_or(Ok(method.clone()), Method::named)?;
        let on_cpu = Integrator::new().method(method.clone()).backend(Backend::Cpu);
        let sizes = &table.sizes
            [..table.sizes.partition_point(|&size| size <= arguments.max_members as usize).max(1)];
        show!("\n{} of {method} and more: nanoseconds for a stage of one member", table.title);
        show!("{:<22}{}", "members", sizes.iter().map(|size| format!("{size:>10}")).collect::<String>());
        let mut record = |engine: &str, timings: &[Timing], failure: Option<String>| {
            let (seconds, a_stage): (Vec<f64>, Vec<f64>) =
                timings.iter().map(|timing| (timing.seconds, timing.seconds_a_stage)).unzip();
            report.add(json!({
                "workload": table.title, "method": method.name(), "engine": engine,
                "members": sizes[..timings.len()], "seconds": seconds, "seconds_a_stage": a_stage, "failure": failure,
            }));
        };
        let cpu = table.time(&on_cpu, sizes)?;
        record("cpu f64", &cpu, None);
        show!("{:<22}{}", "cpu f64", cells(&cpu, sizes.len()));
        let Some((position, adapter)) = &gpu else { continue };
        let precisions = [Precision::F64, Precision::F32x2, Precision::F32].into_iter();
        for precision in precisions.filter(|&precision| adapter.offers(precision) && table.runs_in(precision))
        {
            for &schedule in table.schedules {
                let label =
                    format!("{} {precision} {schedule}", if adapter.software { "software" } else { "gpu" });
                let on_gpu = on_cpu
                    .clone()
                    .backend(Backend::Gpu)
                    .adapter(position)
                    .precision(precision)
                    .schedule(schedule);
                match table.time(&on_gpu, sizes) {
                    Ok(timings) => {
                        // Beyond the CPU's last size, its time for a stage stays as it was.
                        let on_cpu = |index: usize| cpu[index.min(cpu.len() - 1)].seconds_a_stage;
                        let pays =
                            (0..timings.len()).find(|&index| timings[index].seconds_a_stage < on_cpu(index));
                        let verdict = pays.map_or("slower than the cpu".to_owned(), |index| {
                            format!("pays from {} members", sizes[index])
                        });
                        show!("{label:<22}{}  {verdict}", cells(&timings, sizes.len()));
                        record(&label, &timings, None);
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
