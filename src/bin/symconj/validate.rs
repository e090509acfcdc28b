//! `symconj validate`

use std::path::PathBuf;

use clap::Args;
use serde_json::json;
use symconj::internal::Check;
use symconj::{Adapter, Backend, Integrator, Precision, Schedule};

use crate::device_report::DeviceReport;
use crate::failure::{Ending, Failure, Result};

#[derive(Args)]
pub struct Arguments {
    /// The GPU: its number in `symconj devices`, its API, or part of its name [default: SYMCONJ_ADAPTER, or the best]
    #[arg(long, value_name = "NAME")]
    adapter: Option<String>,
    /// Check only this precision
    #[arg(long)]
    precision: Option<Precision>,
    /// Check only this schedule
    #[arg(long)]
    schedule: Option<Schedule>,
    /// Also write the results, with the device and its driver, to this JSON file
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
}

/// The adapter that `--backend gpu` would take, with its position, which names it beyond doubt.
pub fn chosen_adapter(wanted: Option<&str>) -> Result<(String, Adapter)> {
    let all = symconj::adapters();
    let index = symconj::choose_adapter(&all, wanted, Precision::F32)?;
    Ok((index.to_string(), all[index].clone()))
}

pub fn run(arguments: &Arguments) -> Result<Ending> {
    let (position, adapter) = chosen_adapter(arguments.adapter.as_deref())?;
    let mut report = DeviceReport::new(arguments.report.as_deref())?;
    show!("Checking {adapter} against the reference.\n");
    show!(
        "{:<22} {:<7} {:<10} {:<9} {:>10} {:>8}",
        "kernel",
        "method",
        "precision",
        "schedule",
        "difference",
        "allowed"
    );
    let (mut checks, mut failures) = (0, 0);
    for precision in [Precision::F64, Precision::F32x2, Precision::F32] {
        if arguments.precision.is_some_and(|only| only != precision) {
            continue;
        }
        if !adapter.offers(precision) && arguments.precision.is_none() {
            show!("{precision} is skipped: this adapter does not have it");
            continue;
        }
        for check in Check::all()? {
            let is_wanted = |&schedule: &Schedule| {
                arguments.schedule.is_none_or(|only| [schedule, Schedule::Auto].contains(&only))
            };
            let schedules: Vec<Schedule> =
                check.schedules(precision).iter().copied().filter(is_wanted).collect();
            if schedules.is_empty() {
                continue;
            }
            let (name, method, allowed) = (check.title, check.method, check.allowed(precision));
            let expected = check.expected(Backend::Reference, precision)?;
            for schedule in schedules {
                let on_gpu = Integrator::new().adapter(&position).precision(precision).schedule(schedule);
                let (difference, verdict) = match check.difference(&on_gpu, &expected) {
                    Ok(difference) => {
                        (difference, if difference <= allowed { "ok" } else { "FAILED" }.to_owned())
                    }
                    Err(cause @ symconj::Error::Device(_)) => (f64::NAN, format!("FAILED: {cause}")),
                    Err(cause) => return Err(cause.into()),
                };
                (checks, failures) = (checks + 1, failures + usize::from(verdict != "ok"));
                show!(
                    "{name:<22} {method:<7} {precision:<10} {schedule:<9} {difference:>10.1e} {allowed:>8.0e}  {verdict}"
                );
                report.add(json!({
                    "kernel": name, "method": method, "precision": precision.to_string(),
                    "schedule": schedule.to_string(), "difference": difference, "allowed": allowed,
                    "verdict": verdict,
                }));
            }
        }
    }
    report.write("validate", Some(&adapter))?;
    if failures > 0 {
        return Err(Failure::Failed(format!(
            "{failures} of {checks} checks failed; do not trust this adapter in those precisions"
        )));
    }
    show!("\nAll {checks} checks passed.");
    Ok(Ending::Clean)
}
