//! A tableau as `stages` and `rows` in `shaders/ensemble.wgsl`.

use num_complex::Complex64;

use super::device::Device;
use crate::backend::Precision;
use crate::error::Result;
use crate::method::{Row, Splitting, Stage, Tableau};

/// A stage has three coefficients, and each takes 16 bytes in every precision.
const STAGE_BYTES: usize = 48;
/// FXC takes longer the larger a uniform is. Most methods fit this one, and so share their shaders.
const LEAST_UNIFORM: usize = 4096;

pub(super) struct TableauBuffers {
    pub stages: wgpu::Buffer,
    pub rows: wgpu::Buffer,
}

impl TableauBuffers {
    pub fn new(device: &Device, tableau: &Tableau) -> Result<Self> {
        let (zero, one) = (Complex64::ZERO, Complex64::ONE);
        // `run_rows` in shaders/orbits/row.wgsl gets its opening impulse from this.
        let flows = Splitting { opening_kick: zero, stages: vec![Stage { drift: zero, kick: one }] };
        let opening = Row { flows, weight: 0.0, error_weight: zero };
        let (mut stages, mut rows): (Vec<f64>, Vec<f64>) = (Vec::new(), Vec::new());
        let mut first = 0.0;
        for Row { flows, weight, error_weight } in tableau.rows.iter().chain([&opening]) {
            for (stage, node) in flows.stages.iter().zip(flows.nodes()) {
                stages
                    .extend([stage.drift, stage.kick, node].iter().flat_map(|number| [number.re, number.im]));
            }
            let (kick, end) = (flows.opening_kick, first + flows.stages.len() as f64);
            rows.extend([kick.re, kick.im, error_weight.re, error_weight.im, *weight, first, end]);
            first = end;
        }
        let packing = if device.precision == Precision::F64 { Precision::F64 } else { Precision::F32x2 };
        let mut stages = packing.encode(stages);
        stages.resize(Self::uniform_bytes(device, tableau).map_or(stages.len(), |bytes| bytes / 4), 0);
        device.guarded(|| {
            Ok(Self {
                stages: device.storage_with(&stages),
                rows: device.storage_with(&device.precision.encode(rows)),
            })
        })
    }

    /// The bytes of the uniform that holds the stages, if they fit one.
    pub fn uniform_bytes(device: &Device, tableau: &Tableau) -> Option<usize> {
        let bytes = (STAGE_BYTES * (tableau.drift_count() + 1)).next_power_of_two().max(LEAST_UNIFORM);
        (bytes <= device.uniform_bytes()).then_some(bytes)
    }
}
