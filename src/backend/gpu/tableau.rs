//! A tableau as `stages` and `rows` in `shaders/ensemble.wgsl`.

use num_complex::Complex64;

use super::device::Device;
use crate::backend::Precision;
use crate::error::Result;
use crate::method::{OrbitScheme, Row, RungeKutta, Splitting, Stage, Tableau, Weights};

/// An entry of `stages` is two numbers, and takes this much in every precision.
const ENTRY_BYTES: usize = 16;
/// FXC takes longer the larger a uniform is. Most methods fit this one, and so share their shaders.
const LEAST_UNIFORM: usize = 4096;

/// What the two buffers hold.
pub(super) struct TableauNumbers {
    stages: Vec<[f64; 2]>,
    rows: Vec<f64>,
    /// The stages that have a time of their own.
    pub nodes: usize,
}

impl From<&Tableau> for TableauNumbers {
    fn from(tableau: &Tableau) -> Self {
        let (zero, one) = (Complex64::ZERO, Complex64::ONE);
        // `run_rows` in shaders/orbits/row.wgsl gets its opening impulse from this.
        let flows = Splitting { opening_kick: zero, stages: vec![Stage { drift: zero, kick: one }] };
        let opening = Row { flows, weight: 0.0, error_weight: zero };
        let (mut stages, mut rows, mut first) = (Vec::new(), Vec::new(), 0.0);
        for Row { flows, weight, error_weight } in tableau.rows.iter().chain([&opening]) {
            for (stage, node) in flows.stages.iter().zip(flows.nodes()) {
                stages.extend([stage.drift, stage.kick, node].map(|number| [number.re, number.im]));
            }
            let (kick, end) = (flows.opening_kick, first + flows.stages.len() as f64);
            rows.extend([kick.re, kick.im, error_weight.re, error_weight.im, *weight, first, end]);
            first = end;
        }
        Self { nodes: stages.len() / 3, stages, rows }
    }
}

/// As shaders/orbits/stages.wgsl reads it. It has no use for `rows`, but a binding must hold one.
impl From<&RungeKutta> for TableauNumbers {
    fn from(RungeKutta { nodes, stages, step, error, .. }: &RungeKutta) -> Self {
        let weights = stages.iter().chain([step, error]).flat_map(|Weights { position, velocity }| {
            position.iter().zip(velocity).map(|(&position, &velocity)| [position, velocity])
        });
        Self {
            stages: nodes.iter().map(|&node| [node, 0.0]).chain(weights).collect(),
            rows: vec![0.0; 7],
            nodes: nodes.len(),
        }
    }
}

impl From<&OrbitScheme> for TableauNumbers {
    fn from(scheme: &OrbitScheme) -> Self {
        match scheme {
            OrbitScheme::Rows(rows) => Self::from(&*rows.tableau),
            OrbitScheme::Stages(method) => Self::from(&**method),
        }
    }
}

impl TableauNumbers {
    /// The bytes of the uniform that holds the stages, if they fit one.
    pub fn uniform_bytes(&self, device: &Device) -> Option<usize> {
        let bytes = (ENTRY_BYTES * self.stages.len()).next_power_of_two().max(LEAST_UNIFORM);
        (bytes <= device.uniform_bytes()).then_some(bytes)
    }
}

pub(super) struct TableauBuffers {
    pub stages: wgpu::Buffer,
    pub rows: wgpu::Buffer,
}

impl TableauBuffers {
    pub fn new(device: &Device, numbers: impl Into<TableauNumbers>) -> Result<Self> {
        let numbers = numbers.into();
        let packing = if device.precision == Precision::F64 { Precision::F64 } else { Precision::F32x2 };
        let mut stages = packing.encode(numbers.stages.as_flattened().iter().copied());
        stages.resize(numbers.uniform_bytes(device).map_or(stages.len(), |bytes| bytes / 4), 0);
        device.guarded(|| {
            Ok(Self {
                stages: device.storage_with(&stages),
                rows: device.storage_with(&device.precision.encode(numbers.rows)),
            })
        })
    }
}
