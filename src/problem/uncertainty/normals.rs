//! Standard normal numbers that depend only on a seed, a row's name and a clone's number.
//!
//! Every release and every machine must give the same ones, so the generator is spelled out here: SplitMix64 (Steele,
//! Lea and Flood, 2014), and Box and Muller's transform with `libm`'s functions.

use std::f64::consts::TAU;

const GOLDEN_STEP: u64 = 0x9e37_79b9_7f4a_7c15;

fn mix(bits: u64) -> u64 {
    let bits = (bits ^ bits >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ bits >> 31
}

fn absorb(key: u64, word: u64) -> u64 {
    mix(mix(key.wrapping_add(GOLDEN_STEP)) ^ word)
}

/// An endless stream of them.
pub(super) struct Normals {
    state: u64,
    spare: Option<f64>,
}

impl Normals {
    pub fn key(seed: u64, name: &str) -> u64 {
        name.bytes().map(u64::from).fold(seed, absorb)
    }

    pub fn new(key: u64, clone: u64) -> Self {
        Self { state: absorb(key, clone), spare: None }
    }

    /// In (0, 1].
    fn uniform(&mut self) -> f64 {
        self.state = self.state.wrapping_add(GOLDEN_STEP);
        ((mix(self.state) >> 11) + 1) as f64 / (1_u64 << 53) as f64
    }
}

impl Iterator for Normals {
    type Item = f64;

    fn next(&mut self) -> Option<f64> {
        self.spare.take().or_else(|| {
            let radius = (-2.0 * libm::log(self.uniform())).sqrt();
            let (sine, cosine) = libm::sincos(TAU * self.uniform());
            self.spare = Some(radius * sine);
            Some(radius * cosine)
        })
    }
}
