//! Blocks of modes as vectors, and passes over them that several cores may share.

use fearless_simd::prelude::*;
use num_complex::Complex64;

use crate::backend::cpu::Lanes;
use crate::backend::cpu::number::Number;
use crate::model::fields::{BLOCK, Block, Modes};

/// The blocks in a task. Sums are taken task by task, so that they do not depend on the threads.
pub(super) const BLOCKS_PER_TASK: usize = 2048;

/// Runs `$body` on each task's share of some lists with an entry for each block, and adds up what it gives.
/// `$first` is the task's first block.
macro_rules! in_tasks {
    ($simd:expr, |$first:ident, $($list:ident),+| $body:expr) => {{
        use $crate::backend::cpu::adams::blocks::BLOCKS_PER_TASK;
        // Tells the closure the types of its arguments.
        #[allow(non_camel_case_types)]
        fn typed<$($list,)+ F: Fn(usize, ($(&mut [$list],)+)) -> [f64; SUMS], const SUMS: usize>(_: ($(&[$list],)+), work: F) -> F {
            work
        }
        let work = typed(($(&$list[..],)+), |$first, ($($list,)+)| vectorized!($simd, $body));
        if [$($list.len()),+][0] <= BLOCKS_PER_TASK {
            work(0, ($(&mut $list[..],)+))
        } else {
            $(let mut $list = $list.chunks_mut(BLOCKS_PER_TASK);)+
            let tasks = std::iter::from_fn(|| Some(($($list.next()?,)+))).enumerate();
            let sums = $crate::tasks::share(tasks, |(task, lists)| work(task * BLOCKS_PER_TASK, lists));
            std::array::from_fn(|part| sums.iter().map(|sums| sums[part]).sum())
        }
    }};
}
pub(super) use in_tasks;

/// The vectors in a block.
#[inline(always)]
pub(super) fn parts<S: Simd>() -> std::ops::Range<usize> {
    0..BLOCK / Lanes::<S>::LEN
}

#[inline(always)]
pub(super) fn lanes<S: Simd>(simd: S, block: &Block, part: usize) -> Lanes<S> {
    Lanes::<S>::from_slice(simd, &block[part * Lanes::<S>::LEN..][..Lanes::<S>::LEN])
}

#[inline(always)]
pub(super) fn load<S: Simd>(simd: S, modes: &Modes, part: usize) -> Number<S> {
    Number { re: lanes(simd, &modes[0], part), im: lanes(simd, &modes[1], part) }
}

/// A factor on modes, which has an imaginary part only if `COMPLEX`.
#[inline(always)]
pub(super) fn factor<S: Simd, const COMPLEX: bool>(
    simd: S,
    modes: &Modes,
    part: usize,
) -> Number<S, COMPLEX> {
    let re = lanes(simd, &modes[0], part);
    if COMPLEX { Number { re, im: lanes(simd, &modes[1], part) } } else { Number::real(re) }
}

#[inline(always)]
pub(super) fn store<S: Simd, const COMPLEX: bool>(value: Number<S, COMPLEX>, modes: &mut Modes, part: usize) {
    let (first, count) = (part * Lanes::<S>::LEN, Lanes::<S>::LEN);
    modes[0][first..][..count].copy_from_slice(value.re.as_slice());
    if COMPLEX {
        modes[1][first..][..count].copy_from_slice(value.im.as_slice());
    }
}

/// factor·value + addend
#[inline(always)]
pub(super) fn times_add<S: Simd, const COMPLEX: bool>(
    factor: Number<S, COMPLEX>,
    value: Number<S>,
    addend: Number<S>,
) -> Number<S> {
    if COMPLEX {
        Number { re: factor.re, im: factor.im }.mul_add(value, addend)
    } else {
        value.scale_add(factor.re, addend)
    }
}

/// From modes as transforms have them, with their parts side by side.
#[inline(always)]
pub(super) fn load_plain<S: Simd>(simd: S, modes: &[Complex64; BLOCK], part: usize) -> Number<S> {
    let [low, high] = bytemuck::cast_slice::<_, f64>(modes)[2 * part * Lanes::<S>::LEN..]
        [..2 * Lanes::<S>::LEN]
        .split_at(Lanes::<S>::LEN)
        .into();
    let (re, im) = Lanes::<S>::from_slice(simd, low).deinterleave(Lanes::<S>::from_slice(simd, high));
    Number { re, im }
}

#[inline(always)]
pub(super) fn store_plain<S: Simd>(value: Number<S>, modes: &mut [Complex64; BLOCK], part: usize) {
    let ((low, high), count) = (value.re.interleave(value.im), Lanes::<S>::LEN);
    let numbers = &mut bytemuck::cast_slice_mut::<_, f64>(modes)[2 * part * count..][..2 * count];
    numbers[..count].copy_from_slice(low.as_slice());
    numbers[count..].copy_from_slice(high.as_slice());
}
