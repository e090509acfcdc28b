//! An ensemble's states, as flat numbers of any width beside their clocks.

use rayon::prelude::*;

use super::{Clock, add_compensated};

/// The numbers that each member has. Lanes and the GPU's buffers are laid out from this.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Layout {
    /// Values in the state. Each also has a carry, which keeps what rounding would lose.
    pub width: usize,
    /// Numbers that stay fixed in a run. At least one, so that they can be chunked.
    pub coefficients: usize,
}

pub(crate) struct Member<'a> {
    pub clock: &'a mut Clock,
    pub values: &'a mut [f64],
    pub carries: &'a mut [f64],
    pub coefficients: &'a [f64],
}

impl<'a> Member<'a> {
    /// `state` is the values and then their carries.
    pub fn new(clock: &'a mut Clock, state: &'a mut [f64], coefficients: &'a [f64]) -> Self {
        let (values, carries) = state.split_at_mut(state.len() / 2);
        Self { clock, values, carries, coefficients }
    }

    pub fn displace(&mut self, change: &[f64]) {
        for ((value, carry), &change) in self.values.iter_mut().zip(&mut *self.carries).zip(change) {
            add_compensated(true, value, carry, change);
        }
    }
}

/// Each list holds the members' numbers in turn.
pub(crate) struct Members<'a> {
    pub layout: Layout,
    pub clocks: &'a mut [Clock],
    pub states: &'a mut [f64],
    pub coefficients: &'a [f64],
}

impl Members<'_> {
    pub fn get(&mut self, member: usize) -> Member<'_> {
        let (stride, count) = (2 * self.layout.width, self.layout.coefficients);
        let state = &mut self.states[member * stride..][..stride];
        Member::new(&mut self.clocks[member], state, &self.coefficients[member * count..][..count])
    }

    /// This and the next two need a state that is not empty.
    pub fn iter(&mut self) -> impl Iterator<Item = Member<'_>> + Send {
        let numbers = self
            .states
            .chunks_mut(2 * self.layout.width)
            .zip(self.coefficients.chunks(self.layout.coefficients));
        self.clocks
            .iter_mut()
            .zip(numbers)
            .map(|(clock, (state, coefficients))| Member::new(clock, state, coefficients))
    }

    pub fn par_iter(&mut self) -> impl IndexedParallelIterator<Item = Member<'_>> {
        let Layout { width, coefficients } = self.layout;
        let members = (
            &mut *self.clocks,
            self.states.par_chunks_mut(2 * width),
            self.coefficients.par_chunks(coefficients),
        );
        members.into_par_iter().map(|(clock, state, coefficients)| Member::new(clock, state, coefficients))
    }

    pub fn chunks(&mut self, size: usize) -> impl Iterator<Item = Members<'_>> {
        let layout = self.layout;
        let numbers = self
            .states
            .chunks_mut(size * 2 * layout.width)
            .zip(self.coefficients.chunks(size * layout.coefficients));
        (self.clocks.chunks_mut(size).zip(numbers)).map(move |(clocks, (states, coefficients))| Members {
            layout,
            clocks,
            states,
            coefficients,
        })
    }
}
