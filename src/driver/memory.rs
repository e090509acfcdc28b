//! Refuses a job that memory cannot hold, before it starts.

use std::path::Path;

use crate::error::{Error, Result};
use crate::model::fields::Grid;

/// Below this it is not worth asking the system how much memory there is.
const SURELY_AVAILABLE: usize = 1 << 28;
/// The bytes that a transform's plans and scratch take for each point of a line. A length with a large prime factor
/// goes by convolutions of up to four times its size, and takes the second.
const PLAN_BYTES: [usize; 2] = [48, 420];
const LARGEST_SMALL_FACTOR: usize = 31;

/// What the transforms along a grid's axes need for themselves.
pub(super) fn plan_bytes(grid: &Grid) -> usize {
    let without = |mut rest: usize, factor: usize| {
        while rest.is_multiple_of(factor) {
            rest /= factor;
        }
        rest
    };
    grid.shape()
        .iter()
        .map(|&size| size * PLAN_BYTES[usize::from((2..=LARGEST_SMALL_FACTOR).fold(size, without) > 1)])
        .sum()
}

/// In bytes, with swap. Zero if the system does not say.
pub(crate) fn available_memory() -> u64 {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    let membership = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let [limit, swap_limit] = cgroup_limits(&membership, Path::new("/sys/fs/cgroup"));
    system.available_memory().min(limit).saturating_add(system.free_swap().min(swap_limit))
}

/// `advice` says how to need less.
pub(crate) fn require_memory(needed: usize, advice: &str) -> Result<()> {
    if needed <= SURELY_AVAILABLE {
        return Ok(());
    }
    let available = available_memory();
    let gib = |bytes: u64| bytes as f64 / f64::from(1 << 30);
    // `needed` errs on the high side, and a hard limit should refuse only what surely does not fit.
    let shortage = if available > 0 && needed as u64 > available {
        format!("{:.1} GiB is available", gib(available))
    } else if !may_reserve(needed / 4 * 3) {
        "this process may not have that much".to_owned()
    } else {
        return Ok(());
    };
    Err(Error::Unavailable(format!(
        "the job needs about {:.1} GiB of memory and {shortage}; {advice}",
        gib(needed as u64)
    )))
}

/// The least limits on memory and on swap, among a process's control group and all those above it. A batch system
/// such as Slurm sets them partway down.
fn cgroup_limits(membership: &str, mount: &Path) -> [u64; 2] {
    let groups = membership.lines().filter_map(|line| match line.splitn(3, ':').collect::<Vec<_>>()[..] {
        [_, "", path] => Some((mount.to_owned(), path, ["memory.max", "memory.swap.max"])),
        [_, controllers, path] if controllers.split(',').any(|name| name == "memory") => {
            Some((mount.join("memory"), path, ["memory.limit_in_bytes", "memory.memsw.limit_in_bytes"]))
        }
        _ => None,
    });
    let mut limits = [u64::MAX; 2];
    for (root, path, files) in groups {
        for group in Path::new(path.trim_start_matches('/')).ancestors() {
            for (limit, file) in limits.iter_mut().zip(files) {
                let text = std::fs::read_to_string(root.join(group).join(file)).unwrap_or_default();
                *limit = text.trim().parse().unwrap_or(u64::MAX).min(*limit);
            }
        }
    }
    limits
}

/// Meets the process's own limits, such as `ulimit -v`. Pages that are never touched cost nothing.
fn may_reserve(bytes: usize) -> bool {
    let mut trial: Vec<u8> = Vec::new();
    let granted = trial.try_reserve_exact(bytes).is_ok();
    std::hint::black_box(trial);
    granted
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_limit_partway_down_the_control_groups_is_found() {
        let mount = tempfile::tempdir().unwrap();
        for (file, text) in [
            ("slurm/job_7/memory.max", "4294967296\n"),
            ("slurm/job_7/memory.swap.max", "0\n"),
            ("slurm/job_7/step_0/memory.max", "max\n"),
            ("slurm/job_8/memory.max", "1\n"),
            ("memory/slurm/job_7/memory.limit_in_bytes", "2147483648\n"),
        ] {
            let path = mount.path().join(file);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        }
        let limits = |membership: &str| super::cgroup_limits(membership, mount.path());
        assert_eq!(limits("0::/slurm/job_7/step_0/task_0\n"), [1 << 32, 0]);
        assert_eq!(limits("4:cpu:/slurm/job_8\n3:blkio,memory:/slurm/job_7/step_0\n")[0], 1 << 31);
        assert_eq!(limits("0::/\n"), [u64::MAX; 2]);
    }
}
