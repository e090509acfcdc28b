//! An ensemble's states, as flat numbers of any width beside their clocks.

use rayon::prelude::*;

use super::{Clock, add_compensated};
use crate::model::Layout;

pub(crate) struct Member<'a> {
    pub clock: &'a mut Clock,
    pub values: &'a mut [f64],
    pub carries: &'a mut [f64],
    pub notes: &'a mut [f64],
    pub coefficients: &'a [f64],
}

impl<'a> Member<'a> {
    /// `state` is `width` values, their carries, and the notes.
    pub fn new(clock: &'a mut Clock, state: &'a mut [f64], width: usize, coefficients: &'a [f64]) -> Self {
        let (values, rest) = state.split_at_mut(width);
        let (carries, notes) = rest.split_at_mut(width);
        Self { clock, values, carries, notes, coefficients }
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
        let (stride, count) = (self.layout.stride(), self.layout.coefficients);
        let state = &mut self.states[member * stride..][..stride];
        Member::new(
            &mut self.clocks[member],
            state,
            self.layout.width,
            &self.coefficients[member * count..][..count],
        )
    }

    /// This and the next need a state that is not empty.
    pub fn iter(&mut self) -> impl Iterator<Item = Member<'_>> + Send {
        let width = self.layout.width;
        let numbers = self
            .states
            .chunks_mut(self.layout.stride())
            .zip(self.coefficients.chunks(self.layout.coefficients));
        self.clocks
            .iter_mut()
            .zip(numbers)
            .map(move |(clock, (state, coefficients))| Member::new(clock, state, width, coefficients))
    }

    pub fn par_iter(&mut self) -> impl IndexedParallelIterator<Item = Member<'_>> {
        let layout @ Layout { width, coefficients, .. } = self.layout;
        let members = (
            &mut *self.clocks,
            self.states.par_chunks_mut(layout.stride()),
            self.coefficients.par_chunks(coefficients),
        );
        members
            .into_par_iter()
            .map(move |(clock, state, coefficients)| Member::new(clock, state, width, coefficients))
    }

    pub fn chunks(&mut self, size: usize) -> impl Iterator<Item = Members<'_>> {
        let Self { layout, clocks, states, coefficients } = self;
        let (layout, mut states, mut coefficients) = (*layout, &mut **states, *coefficients);
        clocks.chunks_mut(size).map_while(move |clocks| {
            let states = states.split_off_mut(..clocks.len() * layout.stride())?;
            let coefficients = coefficients.split_off(..clocks.len() * layout.coefficients)?;
            Some(Members { layout, clocks, states, coefficients })
        })
    }
}
