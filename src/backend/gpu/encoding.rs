//! How each precision holds a real number, in a buffer and in a shader's text.

use crate::backend::Precision;

/// Stands in for infinity, which shaders may assume never occurs.
const LARGEST_F32: f64 = 1e38;

/// The nearest f32, and the nearest to what that leaves over.
fn split(value: f64) -> [f32; 2] {
    let value = value.clamp(-LARGEST_F32, LARGEST_F32);
    let high = value as f32;
    [high, (value - f64::from(high)) as f32]
}

impl Precision {
    /// 32-bit words in a real number.
    pub(super) fn words(self) -> usize {
        if self == Self::F32 { 1 } else { 2 }
    }

    pub(super) fn put(self, value: f64, words: &mut [u32]) {
        match self {
            Self::F64 => {
                words.copy_from_slice(&bytemuck::cast::<f64, [u32; 2]>(value.clamp(-f64::MAX, f64::MAX)))
            }
            Self::F32 => words[0] = split(value)[0].to_bits(),
            Self::F32x2 => words.copy_from_slice(&split(value).map(f32::to_bits)),
        }
    }

    pub(super) fn encode(self, values: impl IntoIterator<Item = f64>) -> Vec<u32> {
        let values = values.into_iter();
        let mut words: Vec<u32> = Vec::with_capacity(values.size_hint().0 * self.words());
        for value in values {
            let end = words.len();
            words.resize(end + self.words(), 0);
            self.put(value, &mut words[end..]);
        }
        words
    }

    /// The real number at a position.
    pub(super) fn get(self, words: &[u32], index: usize) -> f64 {
        let single = |index: usize| f64::from(f32::from_bits(words[index]));
        match self {
            Self::F64 => bytemuck::cast([words[2 * index], words[2 * index + 1]]),
            Self::F32 => single(index),
            Self::F32x2 => single(2 * index) + single(2 * index + 1),
        }
    }

    /// The right-hand side of a `const` of type `Real`.
    pub(super) fn literal(self, value: f64) -> String {
        let [high, low] = split(value);
        match self {
            Self::F64 => format!("{value:e}"),
            Self::F32 => format!("{high:e}"),
            Self::F32x2 => format!("Real({high:e}f, {low:e}f)"),
        }
    }
}
