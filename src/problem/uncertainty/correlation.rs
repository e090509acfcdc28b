//! A matrix of correlations, and its square root.

use serde::{Deserialize, Serialize};

use crate::error::{Result, require};

/// By how much the digits in a file may leave a correlation, or an eigenvalue of them all, astray.
pub(super) const ROUNDING: f64 = 1e-6;
/// Jacobi's method converges quadratically, and takes under ten.
const MOST_SWEEPS: usize = 50;

/// Those above the diagonal, row by row. It is empty if all are zero.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Correlations(Vec<f64>);

fn pairs(size: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..size).flat_map(move |row| (row + 1..size).map(move |column| (row, column)))
}

fn identity(size: usize) -> Vec<f64> {
    (0..size * size).map(|place| f64::from(place / size == place % size)).collect()
}

/// Jacobi's rotations turn a symmetric A into Λ = VᵀAV, and this returns V.
fn diagonalise(a: &mut [f64], size: usize) -> Vec<f64> {
    let (mut vectors, at) = (identity(size), |row: usize, column: usize| row * size + column);
    for _ in 0..MOST_SWEEPS {
        let mut has_turned = false;
        for (p, q) in pairs(size) {
            if a[at(p, q)].abs() < 0.01 * f64::EPSILON {
                continue;
            }
            let cotangent = 0.5 * (a[at(q, q)] - a[at(p, p)]) / a[at(p, q)];
            let tangent = cotangent.signum() / (cotangent.abs() + (cotangent * cotangent + 1.0).sqrt());
            let cosine = (tangent * tangent + 1.0).sqrt().recip();
            let turn = |matrix: &mut [f64], one: usize, other: usize| {
                let (x, y) = (matrix[one], matrix[other]);
                (matrix[one], matrix[other]) = (cosine * (x - tangent * y), cosine * (y + tangent * x));
            };
            for k in 0..size {
                turn(a, at(k, p), at(k, q));
                turn(&mut vectors, at(k, p), at(k, q));
            }
            (0..size).for_each(|k| turn(a, at(p, k), at(q, k)));
            (a[at(p, q)], a[at(q, p)], has_turned) = (0.0, 0.0, true);
        }
        if !has_turned {
            break;
        }
    }
    vectors
}

impl Correlations {
    pub fn new(size: usize, of_pair: impl Fn(usize, usize) -> Result<f64>) -> Result<Self> {
        let all = pairs(size).map(|(row, column)| of_pair(row, column)).collect::<Result<Vec<f64>>>()?;
        for value in &all {
            require!(
                value.abs() <= 1.0 + ROUNDING,
                "its matrix is no covariance, since a correlation of {value} lies outside -1 to 1"
            );
        }
        Ok(Self(if all.iter().all(|&value| value == 0.0) { Vec::new() } else { all }))
    }

    pub fn is_identity(&self) -> bool {
        self.0.is_empty()
    }

    /// V·√Λ·Vᵀ, by rows. Unlike Cholesky's factor it bears an eigenvalue that rounding has left just below zero, and
    /// unlike V·√Λ it changes little with the matrix, so that a row in other units has the same clones.
    pub fn root(&self, size: usize) -> Result<Vec<f64>> {
        let mut matrix = identity(size);
        require!(size > 0, "all its errors are zero");
        if self.is_identity() {
            return Ok(matrix);
        }
        for ((row, column), &value) in pairs(size).zip(&self.0) {
            (matrix[row * size + column], matrix[column * size + row]) = (value, value);
        }
        let vectors = diagonalise(&mut matrix, size);
        let values: Vec<f64> = matrix.into_iter().step_by(size + 1).collect();
        let least = values.iter().copied().fold(0.0, f64::min);
        require!(
            least >= -ROUNDING,
            "its matrix is no covariance, since its correlations have the eigenvalue {least:.1e}; if they were rounded, \
             give them with all their digits"
        );
        let entry = |row: usize, column: usize| {
            (0..size)
                .map(|k| vectors[row * size + k] * values[k].max(0.0).sqrt() * vectors[column * size + k])
                .sum()
        };
        Ok((0..size * size).map(|place| entry(place / size, place % size)).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_root_keeps_the_thinnest_direction_and_bears_rounding() {
        // Two variables correlated by c have the eigenvalues 1 ± c.
        let thin = Correlations(vec![1.0 - 2e-12, 0.3, 0.3]).root(3).unwrap();
        let difference: f64 = (0..3).map(|k| (thin[k] - thin[3 + k]).powi(2)).sum();
        assert!((difference / 4e-12 - 1.0).abs() < 1e-3, "{difference}");

        let rounded = Correlations(vec![1.0 + 1e-9]).root(2).unwrap();
        assert!(rounded.iter().all(|entry| (entry - 0.5_f64.sqrt()).abs() < 1e-8));
        let impossible = Correlations(vec![0.9, 0.9, -0.9]).root(3).unwrap_err();
        assert!(impossible.to_string().contains("-8.0e-1"), "{impossible}");
    }
}
