//! Makes running out of memory a clear error that leaves no draft behind.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;

/// The system's, but for what happens where Rust would abort.
struct Allocator;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

fn granted(block: *mut u8, bytes: usize) -> *mut u8 {
    static ENDING: AtomicBool = AtomicBool::new(false);
    if !block.is_null() {
        return block;
    }
    if ENDING.swap(true, SeqCst) {
        // Another thread is already ending the process.
        std::thread::sleep(Duration::from_secs(1));
    } else {
        let more = bytes.div_ceil(1 << 20);
        say!(
            "symconj: out of memory: this process may not have {more} MiB more; use a smaller input or grid, or fewer snapshots or threads"
        );
        symconj::job::abandon();
    }
    std::process::exit(2)
}

// SAFETY: every call goes to `System` unchanged, and a failure exits without unwinding.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps the same contract.
        granted(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps the same contract.
        granted(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, bytes: usize) -> *mut u8 {
        // SAFETY: the caller keeps the same contract.
        granted(unsafe { System.realloc(block, layout, bytes) }, bytes)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller keeps the same contract.
        unsafe { System.dealloc(block, layout) }
    }
}
