//! What became of the members, as a summary, warnings and a report.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::cases::Cases;
use super::report::{Concern, Report, Warning};
use super::subject::Observation;
use crate::backend::Precision;
use crate::driver::RunInfo;
use crate::method::Method;
use crate::model::Status;
use crate::problem::Caveat;

/// In seconds.
const LONG_RUN: f64 = 3.0;

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Tally {
    statuses: BTreeMap<String, Cases>,
    failed: u64,
    coarse: Cases,
    unresolved: Cases,
    noisy: Cases,
    /// By the name of the caveat, and by that of the body that they were taken to be.
    caveats: BTreeMap<String, Cases>,
    bodies: BTreeMap<String, Cases>,
    /// Snapshots before the end that failed, or that round-off has reached.
    doubtful: Cases,
    /// Members with neither an estimate nor an energy to judge them by.
    unchecked: u64,
    /// Each method, precision and tolerance that has taken part, since a resumed run can change them.
    ways: BTreeSet<String>,
    steps: u64,
    rejected: u64,
    stages: u64,
    largest_estimate: Option<f64>,
    largest_energy_error: Option<f64>,
    largest_tail: Option<f64>,
    largest_round_off: Option<f64>,
    seconds_setup: f64,
    seconds_integrating: f64,
    tiles: u64,
    largest_tile: usize,
    submissions: u64,
    /// From the start of the first tile to the end of the last, and the part of that with work on the device.
    seconds_on_tiles: f64,
    seconds_device_busy: f64,
}

fn raise(largest: &mut Option<f64>, value: f64) {
    if largest.is_none_or(|known| value > known) && value.is_finite() {
        *largest = Some(value);
    }
}

impl Tally {
    /// Counts a tile's members at their ends.
    pub fn count(
        &mut self,
        members: impl Iterator<Item = Observation>,
        info: &RunInfo,
        name: impl Fn(usize) -> String,
    ) {
        let mut statuses: Vec<(Status, usize, u64)> = Vec::new();
        for (index, member) in members.enumerate() {
            match statuses.iter_mut().find(|known| known.0 == member.status) {
                Some((_, _, count)) => *count += 1,
                None => statuses.push((member.status, index, 1)),
            }
            self.examine(member, info, || name(index));
        }
        for (status, first, count) in statuses {
            let group = self.statuses.entry(status.to_string()).or_default();
            group.add_member(|| name(first));
            group.count += count - 1;
        }
    }

    #[inline]
    fn examine(&mut self, member: Observation, info: &RunInfo, name: impl Fn() -> String) {
        (self.steps, self.rejected) = (self.steps + member.steps, self.rejected + member.rejected);
        member
            .body
            .into_iter()
            .for_each(|body| self.bodies.entry(body.to_owned()).or_default().add_member(&name));
        // A grid that fails can be why its member does.
        if let Some(tail) =
            member.spectral_tail.filter(|_| ![Status::RoundOff, Status::NonFinite].contains(&member.status))
        {
            self.unresolved.add_member(&name);
            raise(&mut self.largest_tail, tail);
        }
        if member.status.is_failure() {
            self.failed += 1;
            return;
        }
        member
            .caveats
            .iter()
            .for_each(|caveat| self.caveats.entry(caveat.as_str().to_owned()).or_default().add_member(&name));
        raise(&mut self.largest_estimate, member.error_estimate);
        raise(&mut self.largest_energy_error, member.energy_error);
        let (step_limit, energy_limit) = info.precision.coarse_limits();
        if (info.tolerance.is_none() && member.error_estimate > step_limit)
            || member.energy_error > energy_limit
        {
            self.coarse.add_member(&name);
        }
        self.unchecked += u64::from(member.error_estimate.is_nan() && member.energy_error.is_nan());
        if let Some(error) = member.round_off {
            self.noisy.add_member(&name);
            raise(&mut self.largest_round_off, error);
        }
    }

    /// For a snapshot before the end.
    pub fn count_snapshot(&mut self, member: Observation, name: impl Fn() -> String) {
        if member.status.is_failure() || member.round_off.is_some() {
            self.doubtful.add_member(name);
        }
    }

    pub fn note_way(&mut self, info: &RunInfo) {
        let tolerance = info.tolerance.map(|tolerance| format!(" to {tolerance:e}")).unwrap_or_default();
        self.ways.insert(format!("{} in {}{tolerance}", info.method, info.precision));
    }

    /// For a tile of so many `members`, which ended this long after the one before.
    pub fn add_work(&mut self, info: &RunInfo, members: usize, took: Duration) {
        (self.tiles, self.largest_tile) = (self.tiles + 1, self.largest_tile.max(members));
        self.submissions += info.submissions;
        self.seconds_on_tiles += took.as_secs_f64();
        self.seconds_device_busy += info.device_busy.as_secs_f64();
        self.note_way(info);
        self.stages += info.stages;
        self.seconds_setup += info.setup.as_secs_f64();
        self.seconds_integrating += info.integrating.as_secs_f64();
    }

    /// All of a report that outlasts the process which ran the job.
    pub fn outcome(&self) -> Report {
        Report { members: self.members(), failed: self.failed, ..Report::default() }
    }

    /// The latest tile's, with the work of all.
    pub fn total(&self, latest: RunInfo) -> RunInfo {
        let [setup, integrating, device_busy] =
            [self.seconds_setup, self.seconds_integrating, self.seconds_device_busy]
                .map(Duration::from_secs_f64);
        RunInfo {
            stages: self.stages,
            submissions: self.submissions,
            setup,
            integrating,
            device_busy,
            ..latest
        }
    }

    /// Names the members that were taken to be among the planets' own bodies.
    pub fn bodies(&self) -> Option<String> {
        let each = self.bodies.iter().map(|(body, Cases { count, first })| match count {
            1 => format!("`{first}` is {body}"),
            _ => format!("`{first}` and {} more are {body}", count - 1),
        });
        (!self.bodies.is_empty())
            .then(|| format!("not pulled by themselves: {}", each.collect::<Vec<_>>().join(", ")))
    }

    fn members(&self) -> u64 {
        self.statuses.values().map(|group| group.count).sum()
    }

    fn errors(&self) -> String {
        let errors =
            [("step error estimate", self.largest_estimate), ("energy error", self.largest_energy_error)];
        let errors: Vec<String> = errors
            .into_iter()
            .filter_map(|(what, value)| Some(format!("largest {what} {:.1e}", value?)))
            .collect();
        errors.join(", ")
    }

    pub fn summary(&self, info: &RunInfo, steps: Option<u64>) -> String {
        let per_member = self.steps as f64 / self.members().max(1) as f64;
        let stepping = match (info.tolerance, steps) {
            (Some(tolerance), _) => {
                format!("tolerance {tolerance:e}, {per_member:.0} steps a member on average")
            }
            (None, Some(steps)) => format!("{steps} fixed steps"),
            (None, None) => format!("{per_member:.0} fixed steps a member on average"),
        };
        let statuses: Vec<String> =
            self.statuses.iter().map(|(status, group)| format!("{} {status}", group.count)).collect();
        let rate = self.stages as f64 / self.seconds_integrating.max(1e-9);
        let lines = [
            format!("method {}, {stepping}", info.method),
            format!(
                "{}{}",
                info.place(),
                info.notes.iter().map(|note| format!(" ({note})")).collect::<String>()
            ),
            format!(
                "{:.3} s integrating, {rate:.2e} stages/s, {:.3} s setting up",
                self.seconds_integrating, self.seconds_setup
            ),
            format!("{} member(s): {}; {}", self.members(), statuses.join(", "), self.errors())
                .trim_end_matches([';', ':', ' '])
                .to_owned(),
        ];
        lines.join("\n")
    }

    /// A line for the summary of a long run that a faster method would have cut short.
    pub fn hint(&self, info: &RunInfo, has_faster: fn(&Method) -> bool) -> Option<&'static str> {
        (self.seconds_integrating > LONG_RUN && info.tolerance.is_some() && has_faster(&info.method))
            .then_some("`--method auto` would likely be several times as fast, at the same tolerance")
    }

    pub fn warnings(&self, info: &RunInfo, skipped_rows: usize) -> Vec<Warning> {
        let mut warnings: Vec<Warning> = Vec::new();
        let mut warn = |concern: Concern, message: String| warnings.push(Warning::new(concern, message));
        for status in Status::FAILURES {
            if let Some(members) = self.statuses.get(status.as_str()) {
                let (Cases { count, first }, advice) = (members, advice(status, info));
                warn(
                    Concern::Failed(status),
                    format!("{count} member(s) failed with {status}, first `{first}`: {advice}"),
                );
            }
        }
        if self.coarse.count > 0 {
            let (members, errors, finer) = (&self.coarse, self.errors(), finer(info));
            warn(
                Concern::CoarseSteps,
                format!(
                    "the step is too large for {members}: the errors of their steps are too large to trust ({errors}); {finer}"
                ),
            );
        }
        if let (members, Some(tail)) = (&self.unresolved, self.largest_tail) {
            warn(
                Concern::CoarseGrid,
                format!(
                    "the grid does not resolve {members}: the top Fourier modes reach {tail:.1e} of the largest, on the way or at the end; use a finer --grid"
                ),
            );
        }
        if let (members, Some(error)) = (&self.noisy, self.largest_round_off) {
            warn(
                Concern::RoundOff,
                format!(
                    "the equation amplifies round-off past the tolerance in {members}, to at most about {error:.0e} of the field; {}",
                    quieter(info)
                ),
            );
        }
        for caveat in Caveat::ALL {
            if let Some(members) = self.caveats.get(caveat.as_str()) {
                warn(Concern::Caveat(caveat), format!("for {members}, {caveat}"));
            }
        }
        if let (Cases { count: count @ 1.., first }, 0) = (&self.doubtful, self.failed + self.noisy.count) {
            warn(
                Concern::EarlierSnapshots,
                format!(
                    "{count} snapshot(s) before the end failed or hold amplified round-off, first of `{first}`"
                ),
            );
        }
        if self.unchecked > 0 {
            warn(
                Concern::Unchecked,
                format!(
                    "the accuracy is unchecked, as {} has no estimate in fixed steps; use --tol or a T-method, or compare with more steps",
                    info.method
                ),
            );
        }
        if self.ways.len() > 1 {
            let ways: Vec<&str> = self.ways.iter().map(String::as_str).collect();
            warn(
                Concern::MixedWays,
                format!("parts of this run were computed differently: {}", ways.join("; ")),
            );
        }
        if skipped_rows > 0 {
            warn(Concern::Input, format!("{skipped_rows} bad row(s) were skipped"));
        }
        warnings
    }

    pub fn json(&self, info: &RunInfo, skipped_rows: usize, warnings: &[Warning], total: Duration) -> String {
        let statuses: BTreeMap<&String, u64> =
            self.statuses.iter().map(|(status, group)| (status, group.count)).collect();
        let report = serde_json::json!({
            "version": env!("CARGO_PKG_VERSION"),
            "backend": info.backend.to_string(),
            "adapter": info.adapter.as_ref().map(|adapter| &adapter.name),
            "software_adapter": info.adapter.as_ref().map(|adapter| adapter.software),
            "precision": info.precision.to_string(),
            "schedule": info.schedule.map(|schedule| schedule.to_string()),
            "threads": rayon::current_num_threads(),
            "method": info.method.name(),
            "base": info.method.base(),
            "tolerance": info.tolerance,
            "members": self.members(),
            "failed": self.failed,
            "statuses": statuses,
            "skipped_rows": skipped_rows,
            "caveats": self.caveats.iter().map(|(caveat, group)| (caveat, group.count)).collect::<BTreeMap<_, _>>(),
            "steps": self.steps,
            "rejected_steps": self.rejected,
            "stages": self.stages,
            "largest_error_estimate": self.largest_estimate,
            "largest_energy_error": self.largest_energy_error,
            "seconds_setup": self.seconds_setup,
            "seconds_integrating": self.seconds_integrating,
            "tiles": self.tiles,
            "largest_tile": self.largest_tile,
            "submissions": info.adapter.as_ref().map(|_| self.submissions),
            "seconds_device_idle": info.adapter.as_ref().map(|_| (self.seconds_on_tiles - self.seconds_device_busy).max(0.0)),
            "seconds_total": total.as_secs_f64(),
            "notes": info.notes,
            "warnings": warnings.iter().map(Warning::to_string).collect::<Vec<_>>(),
        });
        format!("{report:#}\n")
    }
}

fn finer(info: &RunInfo) -> &'static str {
    match info.tolerance {
        None => "take more steps, or use --tol",
        Some(tolerance) if tolerance > info.precision.least_tolerance() => "lower --tol",
        Some(_) => "the tolerance is at its least, so try a wider --precision or another --method",
    }
}

fn quieter(info: &RunInfo) -> String {
    let wider = if info.precision == Precision::F64 { "" } else { " or a wider --precision" };
    format!(
        "more steps will not help, but a shorter --duration{wider} will, as may a finer --grid, whose ripple grows alike"
    )
}

fn advice(failure: Status, info: &RunInfo) -> String {
    match failure {
        Status::Collision => "they fall into the centre; --inner-radius stops them earlier",
        Status::StepTooSmall => "they meet a singularity, or need a larger --tol or a wider --precision",
        Status::TooManySteps => "raise --max-steps or --tol",
        Status::NonFinite => "a value overflowed or became NaN",
        Status::Underflow => "terms of their force are too small for this precision; use units in which they are nearer 1, or f64",
        Status::BlowUp => "the nonlinear term drives them to infinity, as it can on a grid that is too coarse",
        Status::RoundOff => {
            return format!("the equation amplifies round-off until it swamps them; {}", quieter(info));
        }
        _ => finer(info),
    }
    .to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::job::orbits::OrbitSubject;
    use crate::job::subject::Subject;
    use crate::{Backend, Integrator, Orbit, OrbitProblem};

    #[test]
    fn only_a_long_run_under_a_slow_method_is_told_of_auto() {
        let problem = OrbitProblem::new(2, [Orbit::at_pericentre(0.0)]).duration(0.1);
        let is_told = |integrator: Integrator, seconds_integrating: f64| {
            let info = integrator.backend(Backend::Reference).orbits(&problem).unwrap().info;
            Tally { seconds_integrating, ..Tally::default() }
                .hint(&info, OrbitSubject::is_far_from_fastest)
                .is_some()
        };
        assert!(is_told(Integrator::new(), 10.0) && !is_told(Integrator::new(), 1.0));
        assert!(
            !is_told(Integrator::new().fastest_method(), 10.0) && !is_told(Integrator::new().steps(2), 10.0)
        );
    }
}
