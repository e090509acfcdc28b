//! Memory on a device where members' numbers wait between two calls, out of the kernels' reach.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::device::Device;

/// A device does not say how much memory it has, so its shelves keep to this many of its largest bindings.
const MOST_BINDINGS: usize = 4;

pub(super) struct Shelf {
    pub buffer: wgpu::Buffer,
    device: Arc<Device>,
}

impl Shelf {
    /// `None` if the device has no room for it.
    pub fn new(device: &Arc<Device>, bytes: usize) -> Option<Self> {
        if device.shelved.load(Relaxed) + bytes > MOST_BINDINGS * device.binding_bytes() {
            return None;
        }
        let scope = device.raw.push_error_scope(wgpu::ErrorFilter::OutOfMemory);
        let buffer = device.buffer(bytes, wgpu::BufferUsages::COPY_SRC);
        pollster::block_on(scope.pop()).is_none().then(|| {
            device.shelved.fetch_add(buffer.size() as usize, Relaxed);
            Self { buffer, device: Arc::clone(device) }
        })
    }
}

impl Drop for Shelf {
    fn drop(&mut self) {
        self.device.shelved.fetch_sub(self.buffer.size() as usize, Relaxed);
    }
}
