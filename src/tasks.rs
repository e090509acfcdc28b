//! Shares coarse tasks among the cores. rayon's iterators would be compiled anew for each use and
//! instruction set, which takes longer than the work's own code does.

use std::sync::Mutex;

use rayon::prelude::*;

/// Runs `work` on every task, and gives the results in order.
pub(crate) fn share<T: Send, R: Send>(
    tasks: impl IntoIterator<Item = T>,
    work: impl Fn(T) -> R + Sync,
) -> Vec<R> {
    let slots: Vec<_> = tasks.into_iter().map(|task| Mutex::new((Some(task), None))).collect();
    for_each_index(slots.len(), &|index| {
        if let Ok((task, result)) = slots[index].lock().as_deref_mut() {
            *result = task.take().map(&work);
        }
    });
    slots.into_iter().filter_map(|slot| slot.into_inner().ok()?.1).collect()
}

#[inline(never)]
fn for_each_index(count: usize, work: &(dyn Fn(usize) + Sync)) {
    match count {
        1 => work(0),
        _ => (0..count).into_par_iter().with_max_len(1).for_each(work),
    }
}
