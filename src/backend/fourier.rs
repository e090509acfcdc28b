//! The plan of an in-place FFT, shared by the cpu path and the shaders.
//!
//! Diffusion only multiplies each mode by a number, so the modes can stay in the scrambled order
//! that decimation in frequency leaves them in, and the inverse undoes the passes in reverse.

use std::f64::consts::FRAC_PI_2;

use num_complex::Complex64;

/// Butterflies of `radix` points that lie `leg` apart along an axis.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pass {
    pub radix: usize,
    pub leg: usize,
}

/// The passes for a length, longest legs first; `None` if it has a prime factor above 5.
pub(crate) fn passes(length: usize) -> Option<Vec<Pass>> {
    let (mut passes, mut leg) = (Vec::new(), length);
    while leg > 1 {
        // 4·4 takes fewer operations than 8·2.
        let two_fours = leg.trailing_zeros() == 4;
        let radix =
            [5, 3, 8, 4, 2].into_iter().find(|&radix| leg % radix == 0 && !(radix == 8 && two_fours))?;
        leg /= radix;
        passes.push(Pass { radix, leg });
    }
    Some(passes)
}

/// The mode that the passes leave at a position.
pub(crate) fn mode_at(passes: &[Pass], position: usize) -> usize {
    passes.iter().rev().fold(0, |mode, pass| mode * pass.radix + position / pass.leg % pass.radix)
}

/// exp(−2πi·turn/length), exact on the axes.
pub(crate) fn twiddle(turn: usize, length: usize) -> Complex64 {
    let quarters = (8 * turn + length) / (2 * length);
    let rest = (4 * turn) as f64 - (quarters * length) as f64;
    Complex64::cis(-FRAC_PI_2 * rest / length as f64) * (-Complex64::I).powu(quarters as u32 % 4)
}
