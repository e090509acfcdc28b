//! Clopper and Pearson's interval for a probability. It holds the true one at least 95 times in 100, however few the events.

/// On either side.
const TAIL: f64 = 0.025;

/// P(X ≤ k) in n trials, for a probability `p` of at least k/n, where the terms fall from the last one down.
fn lower_tail(k: u64, n: u64, p: f64) -> f64 {
    let (k, n, log_factorial) = (k as f64, n as f64, |count: f64| libm::lgamma(count + 1.0));
    let log_choices = log_factorial(n) - log_factorial(k) - log_factorial(n - k);
    let mut term = libm::exp(log_choices + k * libm::log(p) + (n - k) * libm::log1p(-p));
    let (mut sum, mut j) = (term, k);
    while j > 0.0 && term > f64::EPSILON * sum {
        term *= j * (1.0 - p) / ((n - j + 1.0) * p);
        (sum, j) = (sum + term, j - 1.0);
    }
    sum
}

/// The greatest probability that gives as few as k events in n trials with the chance [`TAIL`].
pub(super) fn upper_bound(k: u64, n: u64) -> f64 {
    if k >= n {
        return 1.0;
    }
    if k == 0 {
        return -libm::expm1(libm::log(TAIL) / n as f64);
    }
    let (mut low, mut high) = (k as f64 / n as f64, 1.0);
    loop {
        let middle = 0.5 * (low + high);
        if middle <= low || middle >= high {
            return high;
        }
        *(if lower_tail(k, n, middle) > TAIL { &mut low } else { &mut high }) = middle;
    }
}

/// The least that gives as many.
pub(super) fn lower_bound(k: u64, n: u64) -> f64 {
    1.0 - upper_bound(n.saturating_sub(k), n)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bounds_are_scipys() {
        // beta.ppf(0.025, k, n - k + 1) and beta.ppf(0.975, k + 1, n - k)
        for (k, n, low, high) in [
            (0, 10, 0.0000000e+00, 3.0849711e-01),
            (0, 10_000_000, 0.0000000e+00, 3.6888788e-07),
            (1, 10_000_000, 2.5317808e-09, 5.5716421e-07),
            (3, 7, 9.8988278e-02, 8.1594843e-01),
            (410, 10_000, 3.7197798e-02, 4.5072363e-02),
            (41000, 1_000_000, 4.0612188e-02, 4.1390473e-02),
            (20, 20, 8.3156653e-01, 1.0000000e+00),
        ] {
            for (found, expected) in [(lower_bound(k, n), low), (upper_bound(k, n), high)] {
                assert!((found - expected).abs() <= 1e-5 * expected, "{k} of {n}: {found}, not {expected}");
            }
        }
    }
}
