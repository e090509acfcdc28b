//! Reasons to doubt part of a result that is otherwise sound.

use std::fmt;

/// A reason to doubt part of a member's result, although it did not fail. It displays as its cause and remedy.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Caveat {
    /// Its steps can be long enough to pass over a brief part of its forcing.
    BriefForcing,
    /// Its state decides when a sharp part of its forcing acts, and it has no longest step.
    UnforeseenForcing,
    /// An extreme that was measured lies at an end of its run, and is no turning point.
    NoTurningPoint,
    /// Its MEGNO or its Jacobian changed when it was run again to another tolerance.
    UnsettledTangents,
    /// It came so near a giant planet that the planet's figure and moons matter.
    NearGiantPlanet,
    /// One of its species stayed or became too faint to be followed to the tolerance.
    FaintSpecies,
    /// One of its species decayed below the range of the precision.
    Underflow,
    /// Its greatest height is less than what the errors of its steps can add up to.
    FaintHeight,
}

impl Caveat {
    pub(crate) const ALL: [Self; 8] = [
        Self::BriefForcing,
        Self::UnforeseenForcing,
        Self::NoTurningPoint,
        Self::UnsettledTangents,
        Self::NearGiantPlanet,
        Self::FaintSpecies,
        Self::Underflow,
        Self::FaintHeight,
    ];

    /// Its name in reports and checkpoints.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::BriefForcing => "brief_forcing",
            Self::UnforeseenForcing => "unforeseen_forcing",
            Self::NoTurningPoint => "no_turning_point",
            Self::UnsettledTangents => "unsettled_tangents",
            Self::NearGiantPlanet => "near_giant_planet",
            Self::FaintSpecies => "faint_species",
            Self::Underflow => "underflow",
            Self::FaintHeight => "faint_height",
        }
    }
}

impl fmt::Display for Caveat {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::BriefForcing => {
                "the steps can pass over a brief part of the forcing; take more fixed steps, or use --tol, and for a wave \
                 of over 40,000 periods give a --longest-step of a quarter of its period"
            }
            Self::UnforeseenForcing => {
                "t meets the state inside a function such as exp, tanh or max, so a pulse there cannot be foreseen, and one \
                 that is briefer than a thousandth of the run can be missed; give --longest-step"
            }
            Self::NoTurningPoint => {
                "the run met no such turning point as was measured, so that extreme, and any eccentricity from it, is \
                 only the value at an end; a bound orbit needs a longer --duration"
            }
            Self::UnsettledTangents => {
                "the MEGNO or the Jacobian changed markedly in a second run to another tolerance, so the steps' own \
                 errors may pass for chaos; lower --tol"
            }
            Self::NearGiantPlanet => {
                "the orbit comes within 100 radii of a giant planet, whose figure and moons are not modelled; at a few \
                 radii they are worth 1e5 km or more within years"
            }
            Self::FaintSpecies => {
                "a species is too faint beside its own terms to be followed to the tolerance, throughout or once it has \
                 decayed, so its small values and whatever grows from them are in doubt; rescale it, or solve for its logarithm"
            }
            Self::Underflow => "a field decays below the range of the precision and underflows, so it has no digits left and cannot grow back; if that matters, rescale it or take a shorter run",
            Self::FaintHeight => {
                "zmax is less than what the errors of the steps can add up to, since those are relative to the whole radius, and it \
                 is likely too large; lower --tol"
            }
        })
    }
}

/// A set of them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Caveats(u16);

impl Caveats {
    pub fn with(self, caveat: Caveat, holds: bool) -> Self {
        Self(self.0 | u16::from(holds) << caveat as u8)
    }

    pub fn iter(self) -> impl Iterator<Item = Caveat> {
        let all = if self.0 == 0 { &[][..] } else { &Caveat::ALL };
        all.iter().copied().filter(move |&caveat| self.0 >> caveat as u8 & 1 == 1)
    }
}
