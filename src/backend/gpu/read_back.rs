//! Submissions, and the words that they send back.
//!
//! A command buffer can fail with no error, and its copies then read back as zeros or as stale words.
//! So the last thing that each one copies is a seal, which the host checks.

use std::ops::{Deref, Range};
use std::sync::{Arc, Mutex, mpsc};

use super::device::Device;
use super::lock::lock;
use crate::backend::meter::{Meter, Outstanding};
use crate::error::Result;
use crate::sorting::sort_by_key;

/// Some words of a buffer.
pub(super) type Part<'a> = (&'a wgpu::Buffer, Range<usize>);

/// Small read-backs all fit buffers of this many bytes.
const LEAST_STAGING: usize = 256;

struct Staging {
    buffer: wgpu::Buffer,
    seal_source: wgpu::Buffer,
    /// Counts its uses.
    seal: u32,
}

/// Keeps its staging buffers from one read-back to the next.
pub(super) struct Reader {
    device: Arc<Device>,
    spare: Mutex<Vec<Staging>>,
}

impl Reader {
    pub fn new(device: &Arc<Device>) -> Self {
        Self { device: Arc::clone(device), spare: Mutex::default() }
    }

    fn staging(&self, bytes: usize) -> Staging {
        let (mut spare, bytes) = (lock(&self.spare), bytes.max(LEAST_STAGING));
        sort_by_key(&mut spare, |staging| staging.buffer.size());
        if let Some(fitting) = spare.iter().position(|staging| staging.buffer.size() >= bytes as u64) {
            return spare.remove(fitting);
        }
        spare.retain(|staging| staging.buffer.size() == LEAST_STAGING as u64);
        let buffer = self.device.buffer(bytes, wgpu::BufferUsages::MAP_READ);
        Staging { buffer, seal_source: self.device.storage(4), seal: 0 }
    }

    /// Submits the commands, followed by a copy of these parts for the host.
    pub fn submit(&self, mut commands: wgpu::CommandEncoder, parts: &[Part], meter: &Meter) -> Receipt<'_> {
        let words: usize = parts.iter().map(|(_, words)| words.len()).sum();
        let mut staging = self.staging(4 * (words + 1));
        staging.seal = staging.seal % u32::MAX + 1;
        self.device.write(&staging.seal_source, 0, &[staging.seal]);
        let mut filled = 0;
        for (source, words) in parts.iter().chain([&(&staging.seal_source, 0..1)]) {
            let [from, to, bytes] = [words.start, filled, words.len()].map(|words| 4 * words as u64);
            commands.copy_buffer_to_buffer(source, from, &staging.buffer, to, bytes);
            filled += words.len();
        }
        #[cfg(test)]
        if self.device.defects.loses_copies_over.is_some_and(|most| words > most) {
            commands = self.device.commands();
        }
        let (sender, mapped) = mpsc::channel();
        commands.map_buffer_on_submit(&staging.buffer, wgpu::MapMode::Read, .., move |outcome| {
            drop(sender.send(outcome))
        });
        let (_outstanding, index) = (meter.submitted(), self.device.queue.submit([commands.finish()]));
        Receipt { reader: self, index, staging, words, mapped, _outstanding }
    }

    pub fn fetch(&self, parts: &[Part], meter: &Meter) -> Result<Parcel<'_>> {
        self.submit(self.device.commands(), parts, meter).wait()
    }
}

/// A submission under way.
pub(super) struct Receipt<'a> {
    reader: &'a Reader,
    index: Option<wgpu::SubmissionIndex>,
    staging: Staging,
    words: usize,
    mapped: mpsc::Receiver<Result<(), wgpu::BufferAsyncError>>,
    _outstanding: Outstanding,
}

impl<'a> Receipt<'a> {
    pub fn wait(self) -> Result<Parcel<'a>> {
        let Self { reader, index, staging, words, mapped, _outstanding } = self;
        let device = &reader.device;
        let failed = |cause: &dyn std::fmt::Display| device.failure(&cause.to_string());
        device.check()?;
        device
            .raw
            .poll(wgpu::PollType::Wait { submission_index: index, timeout: None })
            .map_err(|cause| failed(&cause))?;
        device.check()?;
        // Another thread's poll may be the one that calls back.
        mapped.recv().map_err(|cause| failed(&cause))?.map_err(|cause| failed(&cause))?;
        let view = staging.buffer.get_mapped_range(..).map_err(|cause| failed(&cause))?;
        if view[4 * words..][..4] != staging.seal.to_ne_bytes() {
            return Err(device.failure("it did not send its results back"));
        }
        Ok(Parcel { reader, contents: Some((view, staging)), words })
    }
}

/// The parts that were asked for, one after another, where the device put them.
pub(super) struct Parcel<'a> {
    reader: &'a Reader,
    contents: Option<(wgpu::BufferView, Staging)>,
    words: usize,
}

impl Deref for Parcel<'_> {
    type Target = [u32];

    fn deref(&self) -> &[u32] {
        self.contents.as_ref().map_or(&[], |(view, _)| bytemuck::cast_slice(&view[..4 * self.words]))
    }
}

impl Drop for Parcel<'_> {
    fn drop(&mut self) {
        if let Some((view, staging)) = self.contents.take() {
            drop(view);
            staging.buffer.unmap();
            lock(&self.reader.spare).push(staging);
        }
    }
}
