//! Where and how a job runs.

use crate::choice::named_choice;

named_choice! {
    /// What does the arithmetic.
    Backend, "back end" {
        /// For a large job, a hardware GPU that passes a self-test and is faster in a short timing. Else `Cpu`.
        #[default]
        Auto = "auto",
        /// WGSL shaders on any adapter, a software one included.
        Gpu = "gpu",
        /// SIMD on all cores.
        Cpu = "cpu",
        /// Plain complex arithmetic, to check the others by.
        Reference = "reference",
    }
}

named_choice! {
    /// The arithmetic on a GPU. The CPU always computes in f64.
    Precision, "precision" {
        /// About 16 digits. Needs Vulkan and a GPU that has it.
        #[default]
        F64 = "f64",
        /// About 7 digits.
        F32 = "f32",
        /// A pair of f32: about 13 digits on any GPU.
        F32x2 = "f32x2",
    }
}

named_choice! {
    /// How a GPU shares out the rows of a method.
    Schedule, "schedule" {
        /// `Rows` for ensembles too small to fill a device, else `Fused`.
        #[default]
        Auto = "auto",
        /// Each row is its own batch of workgroups, and the host combines them after each step.
        Host = "host",
        /// Each row is its own batch of workgroups, and a second pass combines them.
        Rows = "rows",
        /// All rows of a member run in one place, for many steps.
        Fused = "fused",
    }
}

impl Precision {
    /// The spacing of numbers just above 1.
    pub(crate) fn epsilon(self) -> f64 {
        match self {
            Self::F64 => f64::EPSILON,
            Self::F32 => f32::EPSILON.into(),
            Self::F32x2 => f64::from(f32::EPSILON).powi(2),
        }
    }

    /// The shortest run whose steps stay clear of underflow.
    pub(crate) fn least_span(self) -> f64 {
        if self == Self::F64 { 1e-280 } else { 1e-25 }
    }

    /// A fixed step with a larger estimated error, or a run with a larger energy error, gets a warning.
    pub(crate) fn coarse_limits(self) -> (f64, f64) {
        if self == Self::F32 { (1e-4, 1e-2) } else { (1e-6, 1e-3) }
    }

    /// The least tolerance whose error estimates stand clear of round-off.
    pub fn least_tolerance(self) -> f64 {
        match self {
            Self::F64 => 1e-15,
            Self::F32 => 1e-6,
            Self::F32x2 => 1e-13,
        }
    }

    /// The tolerance used when neither steps nor a tolerance are given.
    pub fn default_tolerance(self) -> f64 {
        match self {
            Self::F64 | Self::F32x2 => 1e-12,
            Self::F32 => 1e-6,
        }
    }
}
