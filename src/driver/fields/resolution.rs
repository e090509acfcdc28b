//! Whether the grid and the precision can hold a field.

use crate::backend::Precision;

/// A tail that has come and gone leaves far less of an error than its own size. So it may reach the first, or so
/// many tolerances, but never the third.
const PASSING: f64 = 1e-5;
const PASSING_TOLERANCES: f64 = 100.0;
const HOPELESS: f64 = 1e-2;

/// The top fifth of a field's spectrum, relative to the field.
#[derive(Clone, Copy)]
pub(in crate::driver) struct Tail {
    pub now: f64,
    /// The most that it has grown to on the way. What a rough start has, and then loses, does not count.
    pub grown: f64,
}

impl Tail {
    /// The tail to report, and whether the grid can be trusted. Explicit steps leave noise at their `tolerance` there,
    /// of which so many `helpings` may add up.
    pub fn judged(self, precision: Precision, tolerance: f64, helpings: f64) -> (f64, bool) {
        let least = tolerance.max(if precision == Precision::F32 { 1e-4 } else { 1e-8 });
        let limit = least.max((helpings * tolerance).min(HOPELESS));
        let failed_on_the_way =
            self.grown > limit.max((PASSING_TOLERANCES * tolerance).clamp(PASSING, HOPELESS));
        (
            if failed_on_the_way { self.now.max(self.grown) } else { self.now },
            self.now < limit && !failed_on_the_way,
        )
    }
}

/// Whether a field that once had the size `peak` has lost its digits at this `size`.
pub(in crate::driver) fn has_underflowed(peak: f64, size: f64, precision: Precision) -> bool {
    peak > size && size < if precision == Precision::F64 { 1e-295 } else { 1e-28 }
}
