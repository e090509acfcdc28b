//! A number for each member of a pack, as an interpreter holds it.

use fearless_simd::prelude::*;

use super::number::Number;
use super::{Column, Lanes, PACK};

/// Its parts lie apart, so that real arithmetic fills the cache with no imaginary ones.
#[derive(Clone, Copy)]
pub(super) struct Register<S: Simd, const COMPLEX: bool> {
    pub re: Column<S>,
    im: Column<S>,
}

impl<S: Simd, const COMPLEX: bool> Register<S, COMPLEX> {
    pub fn zero(simd: S) -> Self {
        let zeros = [Lanes::<S>::splat(simd, 0.0); PACK];
        Self { re: zeros, im: zeros }
    }

    #[inline(always)]
    pub fn get(&self, vector: usize) -> Number<S, COMPLEX> {
        Number { re: self.re[vector], im: self.im[vector] }
    }

    #[inline(always)]
    pub fn set(&mut self, vector: usize, value: Number<S, COMPLEX>) {
        self.re[vector] = value.re;
        if COMPLEX {
            self.im[vector] = value.im;
        }
    }
}
