//! Percentiles of any number of values in bounded memory.
//!
//! Values go into bins by the leading bits of their floating-point form, and only bins that hold any are kept. As few bits are
//! dropped as keeps the bins to their limit, so up to that many values are kept exactly. The bins depend on the set of values
//! alone, and not on its order or on how it was shared out, which a t-digest or a random sample would.

use serde::{Deserialize, Serialize};

/// The median, and one standard deviation of a Gaussian to either side.
pub(in crate::job) const PERCENTILES: [u32; 3] = [16, 50, 84];
/// Percentiles are coarse if their bins are wider than this share of the range between the outer two.
const COARSE: f64 = 0.01;
/// In degrees. Added to an angle, it makes all bins equally wide.
const ONE_OCTAVE: f64 = 512.0;
/// Angles whose unit vectors have a shorter mean than this have no middle.
const LEAST_RESULTANT: f64 = 0.05;

/// Bits that are in the order of their numbers. JSON holds them even for an infinity.
fn ordered(value: f64) -> u64 {
    let bits = value.to_bits();
    if value.is_sign_negative() { !bits } else { bits | 1 << 63 }
}

fn number(bits: u64) -> f64 {
    f64::from_bits(if bits >> 63 == 1 { bits & !(1 << 63) } else { !bits })
}

/// The least and the greatest of its values, and how many they are.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Bin(u64, u64, u64);

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Distribution {
    /// Whether the values are degrees, and wrap at 360.
    is_angle: bool,
    most_bins: usize,
    dropped_bits: u32,
    /// Ascending.
    bins: Vec<Bin>,
    /// Values that are in no bin yet.
    loose: Vec<u64>,
}

/// A bin as numbers, with the degrees that bring it beside the others.
#[derive(Clone, Copy)]
struct Band {
    low: f64,
    high: f64,
    count: u64,
    turn: f64,
}

/// Values beside a distribution's own, which count in the ranks.
#[derive(Clone, Copy, Default)]
pub(super) struct Flanks {
    /// So many have the value `least`, which is below the others.
    pub below: u64,
    pub least: f64,
    /// So many are only known to be above all others.
    pub above: u64,
}

/// One for each of the [`PERCENTILES`]. It is NaN where it is not known.
pub(super) struct Percentiles {
    pub values: [f64; 3],
    pub is_coarse: bool,
}

/// Also between infinities.
fn between(low: f64, high: f64, share: f64) -> f64 {
    match share {
        _ if low == high || share == 0.0 || low.is_infinite() => low,
        _ => low + (high - low) * share,
    }
}

impl Distribution {
    pub fn new(most_bins: usize, is_angle: bool) -> Self {
        Self { is_angle, most_bins, dropped_bits: 0, bins: Vec::new(), loose: Vec::new() }
    }

    /// It must not be NaN.
    pub fn add(&mut self, value: f64) {
        self.loose.push(ordered(value));
        if self.loose.len() >= self.most_bins {
            self.settle();
        }
    }

    pub fn merge(&mut self, mut other: Self) {
        self.dropped_bits = self.dropped_bits.max(other.dropped_bits);
        self.bins.append(&mut other.bins);
        self.loose.append(&mut other.loose);
        self.settle();
    }

    pub fn count(&self) -> u64 {
        self.bins.iter().map(|bin| bin.2).sum::<u64>() + self.loose.len() as u64
    }

    pub fn least(&self) -> Option<f64> {
        self.bins.first().map(|bin| bin.0).into_iter().chain(self.loose.iter().copied()).min().map(number)
    }

    fn settle(&mut self) {
        self.bins.extend(std::mem::take(&mut self.loose).into_iter().map(|bits| Bin(bits, bits, 1)));
        self.bins.sort_by_key(|bin| bin.0);
        loop {
            let key = |bin: &Bin| match self.is_angle {
                true => ordered(number(bin.0) + ONE_OCTAVE) >> self.dropped_bits,
                false => bin.0 >> self.dropped_bits,
            };
            self.bins.dedup_by(|next, last| {
                let is_same = key(next) == key(last);
                if is_same {
                    (last.1, last.2) = (last.1.max(next.1), last.2 + next.2);
                }
                is_same
            });
            if self.bins.len() <= self.most_bins {
                return self.bins.shrink_to_fit();
            }
            self.dropped_bits += 1;
        }
    }

    /// In the order of their ranks. An angle's are turned to within 180° of their circular mean, unless some are no places on a
    /// circle, as a hyperbola's anomalies need not be.
    fn bands(&self) -> Vec<Band> {
        let mut bands: Vec<Band> = self
            .bins
            .iter()
            .map(|&Bin(low, high, count)| Band { low: number(low), high: number(high), count, turn: 0.0 })
            .collect();
        if !self.is_angle || bands.iter().any(|band| band.low < -180.0 || band.high > 360.0) {
            return bands;
        }
        let part = |of: fn(f64) -> f64| {
            bands.iter().map(|band| band.count as f64 * of(band.low.to_radians())).sum::<f64>()
        };
        let (sine, cosine) = (part(libm::sin), part(libm::cos));
        if sine.hypot(cosine) > LEAST_RESULTANT * self.count() as f64 {
            let mean = libm::atan2(sine, cosine).to_degrees();
            bands.iter_mut().for_each(|band| band.turn = 360.0 * ((mean - band.low) / 360.0).round());
            bands.sort_by(|one, other| (one.low + one.turn).total_cmp(&(other.low + other.turn)));
        }
        bands
    }

    /// Between ranks they are linear, as NumPy's are by default. An angle's median is as its clones have it, and the others beside it.
    pub fn percentiles(mut self, Flanks { below, least, above }: Flanks) -> Percentiles {
        self.settle();
        let all = below + self.count() + above;
        let flank = |value: f64, count: u64| Band { low: value, high: value, count, turn: 0.0 };
        let bands = [vec![flank(least, below)], self.bands()].concat();
        // The band that holds a rank from 0, and the rank within it.
        let find = |mut rank: u64| {
            let band =
                bands.iter().find(|band| rank.checked_sub(band.count).map(|rest| rank = rest).is_none());
            (band.copied().unwrap_or(flank(f64::NAN, above)), rank)
        };
        let middle = find(all.saturating_sub(1) / 2).0.turn;
        let at_rank = |rank: f64| {
            let (Band { low, high, count, turn }, rank) = find(rank as u64);
            let value = between(low, high, rank as f64 / count.saturating_sub(1).max(1) as f64);
            (value + (turn - middle), if count > 2 && high > low { high - low } else { 0.0 })
        };
        let found = PERCENTILES.map(|percent| {
            let place = f64::from(percent) / 100.0 * all.saturating_sub(1) as f64;
            let [(low, width), (high, other_width)] = [place.floor(), place.ceil()].map(at_rank);
            (between(low, high, place.fract()), width.max(other_width))
        });
        let is_coarse =
            self.dropped_bits > 0 && found.iter().any(|one| one.1 > COARSE * (found[2].0 - found[0].0));
        Percentiles { values: found.map(|one| one.0), is_coarse }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(values: impl IntoIterator<Item = f64>, is_angle: bool) -> Distribution {
        let mut distribution = Distribution::new(4096, is_angle);
        values.into_iter().for_each(|value| distribution.add(value));
        distribution
    }

    /// Evenly spread shares, in a scrambled order.
    fn shares(count: u32) -> impl DoubleEndedIterator<Item = f64> + Clone {
        (0..count).map(move |index| (f64::from(index) * 7919.0 % f64::from(count) + 0.5) / f64::from(count))
    }

    fn percentiles(distribution: Distribution) -> [f64; 3] {
        distribution.percentiles(Flanks::default()).values
    }

    #[test]
    fn many_values_have_their_percentiles_in_any_order_and_at_any_scale() {
        let logistic = |share: f64| (share / (1.0 - share)).ln();
        let cauchy = |share: f64| (std::f64::consts::PI * (share - 0.5)).tan();
        for (law, centre, scale) in
            [(logistic as fn(f64) -> f64, 0.0, 1e200), (logistic, 0.069, 1e-9), (cauchy, 3.0, 1.0)]
        {
            let values = shares(200_000).map(|share| centre + scale * law(share));
            let whole = of(values.clone(), false);
            assert!(whole.bins.len() <= 4096);
            let found = percentiles(whole);
            for (value, share) in found.into_iter().zip([0.16, 0.5, 0.84]) {
                assert!(((value - centre) / scale - law(share)).abs() < 1e-3, "{value} at {share}");
            }
            let mut joined = of(values.clone().rev().take(700), false);
            joined.merge(of(values.rev().skip(700), false));
            assert_eq!(percentiles(joined), found);
        }
    }

    #[test]
    fn angles_wrap() {
        for (middle, count) in [(-1e-7_f64, 100_000), (1e-7, 1000), (180.0, 100_000)] {
            let found = percentiles(of(
                shares(count).map(|share| (middle + 1e-5 * (share - 0.5)).rem_euclid(360.0)),
                true,
            ));
            for (value, offset) in found.into_iter().zip([-3.4e-6, 0.0, 3.4e-6]) {
                assert!((value - middle.rem_euclid(360.0) - offset).abs() < 1e-8, "{found:?}");
            }
        }
    }

    #[test]
    fn angles_that_fill_the_circle_are_cut_opposite_their_bulk() {
        // Nine tenths lie evenly within 45° of −10°, and the rest anywhere.
        let angle = |share: f64| if share < 0.9 { -55.0 + 100.0 * share } else { 3600.0 * share };
        let found = percentiles(of(shares(20_000).map(|share| angle(share).rem_euclid(360.0)), true));
        let width = 0.34 / (0.01 + 0.1 / 360.0);
        assert!(
            found
                .iter()
                .zip([-width, 0.0, width])
                .all(|(value, offset)| (value - 350.0 - offset).abs() < 0.1),
            "{found:?}"
        );
        // The mean anomalies of ellipses and of hyperbolas, just before the pericentre.
        assert_eq!(percentiles(of([359.0, -3.0, -2.0], true))[1], -2.0);
    }

    #[test]
    fn a_narrow_core_in_a_wide_halo_is_known_to_be_coarse() {
        let core = shares(100_000).map(|share| 1.0 + share * if share < 0.9 { 1e-12 } else { 1.0 });
        assert!(of(core, false).percentiles(Flanks::default()).is_coarse);
        assert!(!of(shares(100_000), false).percentiles(Flanks::default()).is_coarse);
    }

    #[test]
    fn flanks_count_in_the_ranks() {
        let found = of((0..40).map(f64::from), false)
            .percentiles(Flanks { below: 30, least: -5.0, above: 31 })
            .values;
        assert!(found[..2] == [-5.0, 20.0] && found[2].is_nan());
        assert!(percentiles(of([], false)).iter().all(|value| value.is_nan()));
    }
}
