//! Keeps a half spectrum that of a field with the right symmetries.
//!
//! A half spectrum says some things twice: the modes k and −k on its edges, and between walls every mirror
//! image. A difference between the two never shows on the grid, so N cannot restrain it, while L may make it
//! grow from round-off until it swamps the field. So each step ends by taking it away.

use num_complex::Complex64;

use super::grid::Walls;
use super::spectrum::Spectrum;

/// A mode's value, as a share of a mode of its own channel plus a share of the conjugate of a mode of the
/// channel's partner.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tie {
    pub mode: usize,
    pub own: (usize, f64),
    pub conjugate: (usize, f64),
}

impl Tie {
    /// `None` for a mode that is free.
    pub fn of(spectrum: &Spectrum, mode: usize) -> Option<Self> {
        let (shape, indices) = (spectrum.whole.shape(), spectrum.indices(mode));
        let opposite = |axis: usize| shape.get(axis).map_or(0, |size| (size - indices[axis]) % size);
        let (mirror, last) = ([0, 1, 2].map(opposite), shape.len() - 1);
        if spectrum.grid.walls() == Walls::Periodic {
            return (mirror[last] == indices[last]).then(|| Self {
                mode,
                own: (mode, 0.5),
                conjugate: (spectrum.mode(mirror), 0.5),
            });
        }
        let (original, mut share, mut turned) =
            (spectrum.mode([0, 1, 2].map(|axis| indices[axis].min(mirror[axis]))), 0.5, 1.0);
        for axis in (0..=last).filter(|&axis| spectrum.parity()[axis]) {
            // A sine changes sign with its wave number, and so has no mode that is its own opposite.
            share *= f64::from(mirror[axis].cmp(&indices[axis]) as i8);
            turned = -turned;
        }
        Some(Self { mode, own: (original, share), conjugate: (original, share * turned) })
    }

    pub fn value(&self, own: impl Fn(usize) -> Complex64, partner: impl Fn(usize) -> Complex64) -> Complex64 {
        own(self.own.0) * self.own.1 + partner(self.conjugate.0).conj() * self.conjugate.1
    }
}
