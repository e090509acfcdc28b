//! Rows of stars that lack something, as most in Gaia's tables do. They are counted, and are not bad rows.

use super::table::observables::Observable;

/// With an error of more than this share of the parallax, 1/parallax is biased and has a long tail.
pub(super) const POOR_PARALLAX: f64 = 0.2;

/// In km/s. Hardly a star is as fast.
pub(super) const IMPLAUSIBLE_SPEED: f64 = 2000.0;

/// Why a star that is kept may be wrong.
#[derive(Clone, Copy, Debug)]
pub(super) enum StarDoubt {
    PoorParallax,
    TooFast,
}

/// Why a star is left out.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Omission {
    Missing(Observable),
    NotPositive(Observable),
    /// When it is to be cloned.
    NoError(Observable),
}

impl Omission {
    /// After "with".
    fn in_words(self) -> String {
        let noun = |observable: Observable| match observable {
            Observable::ProperMotion(..) => "proper motion",
            Observable::RadialVelocity => "radial velocity",
            Observable::Place(..) => "place",
            depth => depth.name(),
        };
        match self {
            Self::Missing(observable) => format!("no {}", noun(observable)),
            Self::NotPositive(depth) => format!("a {} that is not positive", noun(depth)),
            Self::NoError(observable) => format!("no error for the {}", noun(observable)),
        }
    }
}

#[derive(Default)]
pub(super) struct StarTally {
    /// In the order in which they first came.
    omitted: Vec<(Omission, usize)>,
    /// How many have each doubt, and the first one's name.
    doubted: [Option<(usize, String)>; 2],
}

impl StarTally {
    pub fn omit(&mut self, cause: Omission) {
        match self.omitted.iter_mut().find(|known| known.0 == cause) {
            Some(known) => known.1 += 1,
            None => self.omitted.push((cause, 1)),
        }
    }

    pub fn doubt(&mut self, doubt: StarDoubt, name: &str) {
        self.doubted[doubt as usize].get_or_insert_with(|| (0, name.to_owned())).0 += 1;
    }

    pub fn omitted(&self) -> usize {
        self.omitted.iter().map(|known| known.1).sum()
    }

    /// For a table of so many `rows` in all.
    pub fn warnings(&self, rows: usize) -> impl Iterator<Item = String> {
        let causes: Vec<String> =
            self.omitted.iter().map(|(cause, count)| format!("{count} with {}", cause.in_words())).collect();
        let omitted = (!causes.is_empty()).then(|| match self.omitted() {
            all if all == rows => format!(
                "all {rows} of its stars are left out, so there is nothing to run: {}",
                causes.join(", ")
            ),
            some => format!("{some} of its {rows} stars are left out: {}", causes.join(", ")),
        });
        let doubts = [
            format!(
                "have a parallax that is uncertain by over {}%, so 1/parallax is a poor distance and their orbits are in doubt; cut on \
                 parallax_over_error, or give `distance` and `distance_error` from an estimate with a prior",
                100.0 * POOR_PARALLAX
            ),
            format!(
                "move at over {IMPLAUSIBLE_SPEED} km/s; check their distances and radial velocities, and leave a missing value empty"
            ),
        ];
        let doubted = self.doubted.iter().zip(doubts).filter_map(|(stars, doubt)| {
            stars.as_ref().map(|(count, first)| format!("{count} star(s), first `{first}`, {doubt}"))
        });
        omitted.into_iter().chain(doubted)
    }
}
