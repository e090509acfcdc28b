//! Refuses a job that memory cannot hold, before it starts.

use crate::error::{Error, Result};

/// Below this it is not worth asking the system how much memory there is.
const SURELY_AVAILABLE: usize = 1 << 28;

/// `advice` says how to need less.
pub(crate) fn require_memory(needed: usize, advice: &str) -> Result<()> {
    if needed <= SURELY_AVAILABLE {
        return Ok(());
    }
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    let limit = system.cgroup_limits().map_or(u64::MAX, |limits| limits.total_memory);
    let available = system.available_memory().min(limit).saturating_add(system.free_swap());
    let gib = |bytes: u64| bytes as f64 / f64::from(1 << 30);
    // Zero means that the system does not say. `needed` errs on the high side, and a hard limit
    // should refuse only what surely does not fit.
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

/// Meets the process's own limits, such as `ulimit -v`. Pages that are never touched cost nothing.
fn may_reserve(bytes: usize) -> bool {
    let mut trial: Vec<u8> = Vec::new();
    let granted = trial.try_reserve_exact(bytes).is_ok();
    std::hint::black_box(trial);
    granted
}
