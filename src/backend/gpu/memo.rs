//! The host's part of `shaders/memo.wgsl`: how large a memo is.

use super::device::Device;

/// The elements in a key.
pub(super) const KEY_SIZE: usize = 4;

/// The default has no entries.
#[derive(Clone, Copy, Default)]
pub(super) struct Memo {
    /// Half are for each kind of key.
    pub entries: usize,
    /// The stages that an entry has a row for.
    pub nodes: usize,
    /// The elements in an entry, and the words in each.
    pub entry_size: usize,
    pub element_words: usize,
}

impl Memo {
    /// With only as many of its entries as fit these `bytes` and a binding.
    pub fn within(self, bytes: usize, device: &Device) -> Self {
        let fitting = bytes.min(device.binding_bytes()) / (4 * Self { entries: 1, ..self }.words());
        Self { entries: self.entries.min(fitting) / 2 * 2, ..self }
    }

    /// Those of the keys, which come first.
    pub fn key_words(self) -> usize {
        KEY_SIZE * self.entries * self.element_words
    }

    pub fn words(self) -> usize {
        self.key_words() + self.entries * self.entry_size * self.element_words
    }
}
