//! The host's part of `shaders/memo.wgsl`: how large a memo is.

use super::device::Device;
use super::shader::{Shader, wgsl};

/// The real numbers in a key.
const KEY_SIZE: usize = 4;

/// The default has no entries.
#[derive(Clone, Copy, Default)]
pub(super) struct Memo {
    /// Half are for each kind of key.
    pub entries: usize,
    /// The stages that an entry has a row for, and all its real numbers.
    pub nodes: usize,
    entry_size: usize,
}

impl Memo {
    /// With the `wanted` entries, or as many as fit these `bytes` and a binding.
    pub fn new(device: &Device, wanted: usize, bytes: usize, nodes: usize, entry_size: usize) -> Self {
        let fitting =
            bytes.min(device.binding_bytes()) / (4 * device.precision.words() * (KEY_SIZE + entry_size));
        Self { entries: wanted.min(fitting) / 2 * 2, nodes, entry_size }
    }

    /// The real numbers of the keys, which come first.
    pub fn keys_size(self) -> usize {
        KEY_SIZE * self.entries
    }

    pub fn size(self) -> usize {
        self.keys_size() + self.entries * self.entry_size
    }

    pub fn add_to(shader: &mut Shader) -> &mut Shader {
        shader.count("KEY_SIZE", KEY_SIZE).add(wgsl!("memo"))
    }
}
