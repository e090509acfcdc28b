//! Ends the process where it stands, when it cannot unwind, and leaves no draft behind.

use std::alloc::{GlobalAlloc, Layout, System};
use std::fmt::Arguments;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;

/// Output that nothing could go on from.
static DRAFT: Mutex<Option<PathBuf>> = Mutex::new(None);

pub fn set_draft(path: Option<&Path>) {
    let path = path.map(Path::to_owned);
    if let Ok(mut draft) = DRAFT.lock() {
        *draft = path;
    }
}

pub fn abandon(code: i32, cause: Arguments) -> ! {
    static BEGUN: AtomicBool = AtomicBool::new(false);
    if BEGUN.swap(true, SeqCst) {
        // Another thread is already ending the process.
        std::thread::sleep(Duration::from_secs(1));
    } else {
        say!("symconj: {cause}");
        if let Ok(Some(draft)) = DRAFT.lock().as_deref() {
            _ = std::fs::remove_file(draft);
        }
    }
    std::process::exit(code)
}

/// The system's allocator, with a clear error where Rust would abort.
struct Allocator;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

fn granted(block: *mut u8, bytes: usize) -> *mut u8 {
    if block.is_null() {
        abandon(
            2,
            format_args!(
                "out of memory: this process may not have {} MiB more; use a coarser grid, fewer snapshots or fewer threads",
                bytes.div_ceil(1 << 20)
            ),
        );
    }
    block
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
