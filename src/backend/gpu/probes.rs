//! What a device shows of itself under `shaders/probes.wgsl`.

use std::sync::Arc;
use std::time::{Duration, Instant};

use bytemuck::Zeroable;

use super::device::{Device, Dialect};
use super::ensemble::GROUP;
use super::read_back::Reader;
use super::shader::{Shader, wgsl};
use super::submission::Settings;
use crate::backend::{Meter, Precision};
use crate::error::Result;

/// A chain of this many turns takes a few milliseconds, which is long beside a submission.
const TURNS: u32 = 1 << 15;
/// A dispatch that takes this many times as long as the shortest has surely filled the device.
const OVERFULL: f64 = 3.0;
const MOST_GROUPS: usize = 1 << 15;

pub(super) fn source() -> String {
    let dialect = Dialect { precision: Precision::F32x2, has_int64: false, fuses: true };
    let mut shader = Shader::arithmetic(dialect, false);
    shader.count("GROUP", GROUP).add(wgsl!("probes"));
    shader.text
}

/// Returns what the entry point leaves of the `numbers`, and the time that it takes.
fn probe(
    device: &Arc<Device>,
    entry_point: &str,
    groups: usize,
    turns: u32,
    numbers: &[[f32; 2]; GROUP],
) -> Result<(Vec<[f32; 2]>, Duration)> {
    let pipelines = device.pipelines(source(), vec![entry_point.to_owned()])?;
    #[cfg(test)]
    let groups = if device.defects.skips(entry_point) { 0 } else { groups };
    device.guarded(|| {
        let settings =
            device.storage_with(bytemuck::cast_slice(&[Settings { steps: turns, ..Settings::zeroed() }]));
        let (unused, numbers) = (device.storage(0), device.storage_with(bytemuck::cast_slice(numbers)));
        let bindings = device.bind(&settings, size_of::<Settings>(), &[&unused, &unused, &numbers]);
        let mut commands = device.commands();
        let mut pass = commands.begin_compute_pass(&Default::default());
        pass.set_pipeline(&pipelines.by_name[entry_point]);
        pass.set_bind_group(0, &bindings, &[0]);
        pass.dispatch_workgroups(groups as u32, 1, 1);
        drop(pass);
        let (reader, began) = (Reader::new(device), Instant::now());
        let words = reader.submit(commands, &[(&numbers, 0..2 * GROUP)], &Meter::default()).wait()?;
        Ok((bytemuck::cast_slice(&words).to_vec(), began.elapsed()))
    })
}

/// Whether `fma` gives just what the rounding of a product has lost.
pub(crate) fn has_fused_fma(device: &Arc<Device>) -> Result<bool> {
    let factors = std::array::from_fn(|index| [(index as f32 + 2.5).sqrt(), -1e3 / (index as f32 + 0.7)]);
    let products = probe(device, "multiply", 1, 0, &factors)?.0;
    let is_exact = |([a, b], [high, low]): (&[f32; 2], [f32; 2])| {
        f64::from(*a) * f64::from(*b) == f64::from(high) + f64::from(low)
    };
    Ok(factors.iter().zip(products).all(is_exact))
}

/// The invocations that it takes to keep the device's arithmetic busy, to the nearest power of two.
pub(crate) fn capacity(device: &Arc<Device>) -> Result<usize> {
    // The first of three may wait for the compiler, or for the clock to rise.
    let seconds = |groups: usize, turns: u32| {
        (0..3).try_fold(f64::INFINITY, |least: f64, _| {
            Ok(least.min(probe(device, "occupy", groups, turns, &[[0.25, 0.125]; GROUP])?.1.as_secs_f64()))
        })
    };
    let overhead = seconds(1, 0)?;
    capacity_from(|groups| Ok((seconds(groups, TURNS)? - overhead).max(overhead)))
}

/// From the `seconds` that so many workgroups take. It is their rate on a full device, times the time that one takes alone.
fn capacity_from(seconds: impl Fn(usize) -> Result<f64>) -> Result<usize> {
    let (mut groups, mut alone) = (1, f64::INFINITY);
    loop {
        let took = seconds(groups)?;
        alone = alone.min(took);
        if took > OVERFULL * alone || groups >= MOST_GROUPS {
            return Ok(1 << ((groups * GROUP) as f64 * alone / took).log2().round() as u32);
        }
        groups *= 2;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn capacity_is_where_the_time_starts_to_grow() {
        for (resident, expected) in [(1, 64), (24, 2048), (1056, 65_536), (1 << 20, 64 << 15)] {
            // Its clock rises after the first two.
            let seconds = |groups: usize| {
                Ok(2e-3
                    * (groups as f64 / resident as f64).max(if groups < 4 && resident > 1 {
                        2.0
                    } else {
                        1.0
                    }))
            };
            assert_eq!(capacity_from(seconds).unwrap(), expected, "{resident}");
        }
    }
}
