//! Writes the FFT of a grid as WGSL, with every size and stride a constant.
//!
//! Each pass of an in-place transform splits the field into smaller independent stretches. The
//! first passes run in global memory, until a stretch fits a workgroup's memory as one block.

use std::f64::consts::TAU;

use super::shader::{Shader, wgsl};
use crate::backend::fourier;
use crate::problem::Grid;

/// Larger blocks would leave too few workgroups resident on a multiprocessor.
const LARGEST_BLOCK: usize = 1024;
const PAD_EVERY: usize = 32;
/// Invocations in a workgroup where each takes one point or one butterfly.
pub(super) const WIDE_GROUP: usize = 128;

/// A pass along one axis, seen in the flat array.
#[derive(Clone, Copy)]
pub(super) struct Pass {
    pub radix: usize,
    leg: usize,
    stride: usize,
    /// Where the axis starts in the spectrum, and the distance between this pass's twiddles there.
    offset: usize,
    spacing: usize,
}

pub(super) struct FftPlan {
    grid: Grid,
    pub global: Vec<Pass>,
    local: Vec<Pass>,
    pub block: usize,
    threads: usize,
    /// `Mode`s, as in `shaders/fields/flows.wgsl`.
    pub spectrum: Vec<f64>,
}

impl FftPlan {
    /// `capacity` is the complex numbers that fit workgroup memory. `None` if an axis has a prime
    /// factor above 5.
    pub fn new(grid: &Grid, capacity: usize) -> Option<Self> {
        let (mut passes, mut spectrum): (Vec<Pass>, Vec<f64>) = (Vec::new(), Vec::new());
        for (axis, &size) in grid.shape().iter().enumerate() {
            let (along, stride, offset) = (fourier::passes(size)?, grid.stride(axis), spectrum.len() / 3);
            passes.extend(along.iter().map(|&fourier::Pass { radix, leg }| Pass {
                radix,
                leg: leg * stride,
                stride,
                offset,
                spacing: size / (radix * leg),
            }));
            spectrum.extend((0..size).flat_map(|index| {
                let twiddle = fourier::twiddle(index, size);
                [twiddle.re, twiddle.im, grid.curvature(axis, fourier::mode_at(&along, index))]
            }));
        }
        let capacity = LARGEST_BLOCK.min(capacity * PAD_EVERY / (PAD_EVERY + 1) - 1);
        let local = passes.split_off(passes.partition_point(|pass| pass.radix * pass.leg > capacity));
        let block = local[0].radix * local[0].leg;
        let threads = (block / 8).next_power_of_two().max(32);
        Some(Self { grid: grid.clone(), global: passes, local, block, threads, spectrum })
    }

    /// At least the loop iterations of one invocation in one stage, with a kick of this power.
    pub fn iterations(&self, power: u32) -> usize {
        let per_thread = self.block.div_ceil(self.threads) + 2;
        per_thread * (2 * self.local.len() + 3 + power as usize)
    }

    pub fn write(&self, shader: &mut Shader) {
        let points = self.grid.points();
        shader.count("POINTS", points).count("BLOCK", self.block).count("THREADS", self.threads);
        shader
            .count("PAD_EVERY", PAD_EVERY)
            .count("WIDE_GROUP", WIDE_GROUP)
            .real("PER_POINT", 1.0 / points as f64);
        shader.real("SIN_THIRD", 0.75_f64.sqrt());
        for (name, angle) in [("FIFTH", TAU / 5.0), ("TWO_FIFTHS", TAU / 2.5)] {
            shader.real(&format!("SIN_{name}"), angle.sin()).real(&format!("COS_{name}"), angle.cos());
        }
        shader.add(wgsl!("fields/dft")).add(&self.curvature());
        for (direction, inverse) in [("forward", false), ("inverse", true)] {
            let mut local: Vec<String> =
                self.local.iter().map(|pass| self.local_pass(pass, inverse)).collect();
            if inverse {
                local.reverse();
            }
            shader.add(&format!("fn {direction}_block(thread: u32) {{\n{}}}", local.concat()));
            for (index, pass) in self.global.iter().enumerate() {
                shader.add(&format!(
                    "@compute @workgroup_size(WIDE_GROUP)\n\
                     fn {direction}_{index}(@builtin(global_invocation_id) id: vec3<u32>) {{\n\
                     take_settings();\n\
                     let member = running_member(id.z);\n\
                     if member == NOBODY || id.x >= {}u || !has_stage(id.y) {{ return; }}\n\
                     let butterfly = id.x;\n{}}}",
                    points / pass.radix,
                    pass.butterfly("work", "work_index(member, id.y)", inverse),
                ));
            }
        }
    }

    fn local_pass(&self, pass: &Pass, inverse: bool) -> String {
        format!(
            "for (var butterfly = thread; butterfly < {}u; butterfly += THREADS) {{\n{}}}\nworkgroupBarrier();\n",
            self.block / pass.radix,
            pass.butterfly("block", "0u", inverse)
        )
    }

    /// −|k|² of the mode at a point of the transformed field.
    fn curvature(&self) -> String {
        let (shape, mut offset) = (self.grid.shape(), 0);
        let along = shape.iter().enumerate().map(|(axis, size)| {
            offset += size;
            format!("spectrum[{}u + point / {}u % {size}u].curvature", offset - size, self.grid.stride(axis))
        });
        let sum = along.reduce(|sum, term| format!("add({sum}, {term})")).unwrap_or_default();
        format!("fn curvature(point: u32) -> Real {{ return {sum}; }}")
    }
}

impl Pass {
    /// Statements that do butterfly number `butterfly` in place, through `load_…` and `store_…`.
    fn butterfly(&self, memory: &str, base: &str, inverse: bool) -> String {
        let Self { radix, leg, stride, offset, spacing } = *self;
        let place = |k: usize| format!("first + {}u", k * leg);
        // The forward pass turns its results, and the inverse turns its arguments back.
        let turned = |value: String, k: usize, now: bool| {
            let twiddle = format!("spectrum[{offset}u + turn * {}u].twiddle", k * spacing);
            match (now && k > 0 && leg > stride, inverse) {
                (false, _) => value,
                (true, false) => format!("c_mul({value}, {twiddle})"),
                (true, true) => format!("c_mul({value}, c_conjugate({twiddle}))"),
            }
        };
        let arguments: Vec<String> =
            (0..radix).map(|k| turned(format!("load_{memory}({})", place(k)), k, inverse)).collect();
        let store = |k: usize| {
            let result = format!("results[{}]", if inverse { (radix - k) % radix } else { k });
            format!("store_{memory}({}, {});\n", place(k), turned(result, k, !inverse))
        };
        format!(
            "let first = {base} + butterfly / {leg}u * {}u + butterfly % {leg}u;\n\
             let turn = butterfly % {leg}u / {stride}u;\n\
             let results = dft{radix}({});\n{}",
            radix * leg,
            arguments.join(", "),
            (0..radix).map(store).collect::<String>()
        )
    }
}
