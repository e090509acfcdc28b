//! Writes the FFT of a grid as WGSL, with every size and stride a constant.
//!
//! Each pass of an in-place transform splits the field into smaller independent stretches. The
//! first passes run in global memory, until a stretch fits a workgroup's memory as one block.

use std::f64::consts::TAU;

use super::shader::{Shader, wgsl};
use crate::backend::fourier;
use crate::model::fields::Grid;

/// Larger blocks would leave too few workgroups resident on a multiprocessor.
const LARGEST_BLOCK: usize = 1024;
const PAD_EVERY: usize = 32;
/// Small fields share a workgroup, up to this many invocations: a whole wave on any GPU.
const LEAST_GROUP: usize = 64;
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
    pub threads: usize,
    /// The members whose blocks share a workgroup.
    pub fields: usize,
    /// `Mode`s, as in `shaders/fields/blocks.wgsl`.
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
        // Each invocation takes about one of the largest butterflies.
        let threads = (block / 8).next_power_of_two().max(4);
        let fields = (LEAST_GROUP / threads).min(capacity / (block + 1)).max(1);
        Some(Self { grid: grid.clone(), global: passes, local, block, threads, fields, spectrum })
    }

    /// Of the outermost pass, which goes with the kicks. It is 1 if no pass runs in global memory.
    pub fn outer_radix(&self) -> usize {
        self.global.first().map_or(1, |pass| pass.radix)
    }

    /// At least the loop iterations of one invocation in one stage, with a kick of this power.
    pub fn iterations(&self, power: u32) -> usize {
        self.iterations_over(self.block) * (2 * self.local.len() + 3 + power as usize)
    }

    /// The same for one loop over so many items.
    pub fn iterations_over(&self, items: usize) -> usize {
        items.div_ceil(self.threads) + 2
    }

    pub fn write(&self, shader: &mut Shader) {
        let points = self.grid.points();
        shader.count("POINTS", points).count("BLOCK", self.block).count("THREADS", self.threads);
        shader
            .count("PAD_EVERY", PAD_EVERY)
            .count("WIDE_GROUP", WIDE_GROUP)
            .real("PER_POINT", 1.0 / points as f64);
        shader
            .count("FIELDS", self.fields)
            .count("PADDED_BLOCK", self.block + self.block.div_ceil(PAD_EVERY));
        shader.count("OUTER_RADIX", self.outer_radix()).real("SIN_THIRD", 0.75_f64.sqrt());
        for (name, angle) in [("FIFTH", TAU / 5.0), ("TWO_FIFTHS", TAU / 2.5)] {
            shader.real(&format!("SIN_{name}"), angle.sin()).real(&format!("COS_{name}"), angle.cos());
        }
        shader.add(wgsl!("fields/blocks")).add(wgsl!("fields/dft")).add(&self.curvature());
        for (direction, inverse) in [("forward", false), ("inverse", true)] {
            let mut local: Vec<String> =
                self.local.iter().map(|pass| self.local_pass(pass, inverse)).collect();
            if inverse {
                local.reverse();
            }
            shader.add(&format!("fn {direction}_block(thread: u32) {{\n{}}}", local.concat()));
            let outer = self.global.first().map_or(String::new(), |pass| {
                let leg = |k: usize| format!("legs[{k}]");
                pass.butterfly(leg, |k, value| format!("{} = {value};", leg(k)), inverse)
            });
            shader.add(&format!(
                "fn {direction}_outer(given: array<Number, OUTER_RADIX>, butterfly: u32) -> array<Number, OUTER_RADIX> {{\n\
                 var legs = given;\n{outer}return legs;\n}}"
            ));
            for (index, pass) in self.global.iter().enumerate() {
                shader.add(&Self::global_pass(&format!("{direction}_pass_{index}"), pass, inverse));
            }
        }
    }

    /// A function for one butterfly of the field that starts at `field` in `work`.
    fn global_pass(name: &str, pass: &Pass, inverse: bool) -> String {
        let leg = |k: usize| format!("work[base + {}u]", k * pass.leg);
        format!(
            "fn {name}(field: u32, butterfly: u32) {{\nlet base = field + {};\n{}}}",
            pass.first_point(),
            pass.butterfly(leg, |k, value| format!("{} = {value};", leg(k)), inverse),
        )
    }

    fn local_pass(&self, pass: &Pass, inverse: bool) -> String {
        // Where no carry can cross into the padding's bits, a leg lies a constant way from the first.
        let is_regular = pass.leg.is_multiple_of(PAD_EVERY) || (pass.radix * pass.leg).is_power_of_two();
        let place = |k: usize| match k * pass.leg {
            way if is_regular => format!("padded(first) + {}u", way + way / PAD_EVERY),
            way => format!("padded(first + {way}u)"),
        };
        format!(
            "for (var butterfly = thread; butterfly < {}u; butterfly += THREADS) {{\n\
             let first = {};\n{}}}\nworkgroupBarrier();\n",
            self.block / pass.radix,
            pass.first_point(),
            pass.butterfly(
                |k| format!("load_block({})", place(k)),
                |k, value| format!("store_block({}, {value});", place(k)),
                inverse
            )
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
    /// Of butterfly number `butterfly`.
    fn first_point(&self) -> String {
        format!("butterfly / {0}u * {1}u + butterfly % {0}u", self.leg, self.radix * self.leg)
    }

    /// Statements that do that butterfly in place, given the text that loads and that stores each leg.
    fn butterfly(
        &self,
        load: impl Fn(usize) -> String,
        store: impl Fn(usize, String) -> String,
        inverse: bool,
    ) -> String {
        let Self { radix, leg, stride, offset, spacing } = *self;
        // The forward pass turns its results, and the inverse turns its arguments back.
        let turned = |value: String, k: usize, now: bool| {
            let twiddle = format!("spectrum[{offset}u + turn * {}u].twiddle", k * spacing);
            match (now && k > 0 && leg > stride, inverse) {
                (false, _) => value,
                (true, false) => format!("c_mul({value}, {twiddle})"),
                (true, true) => format!("c_mul({value}, c_conjugate({twiddle}))"),
            }
        };
        let arguments: Vec<String> = (0..radix).map(|k| turned(load(k), k, inverse)).collect();
        let store = |k: usize| {
            let result = format!("results[{}]", if inverse { (radix - k) % radix } else { k });
            store(k, turned(result, k, !inverse)) + "\n"
        };
        format!(
            "let turn = butterfly % {leg}u / {stride}u;\n\
             let results = dft{radix}({});\n{}",
            arguments.join(", "),
            (0..radix).map(store).collect::<String>()
        )
    }
}
