//! How many numbers a member is.

/// The numbers that each member has. Lanes and the GPU's buffers are laid out from this.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Layout {
    /// Values in the state. Each also has a carry, which keeps what rounding would lose.
    pub width: usize,
    /// Numbers that follow the carries, and keep track of events and of the growth of a tangent.
    pub notes: usize,
    /// Numbers that stay fixed in a run. At least one, so that they can be chunked.
    pub coefficients: usize,
}

impl Layout {
    /// All the numbers of a member that stepping changes, beside its clock.
    pub fn stride(&self) -> usize {
        2 * self.width + self.notes
    }
}
