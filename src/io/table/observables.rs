//! The titles under which catalogues give what is observed of a star.

use crate::problem::SkyFrame;
use crate::units::Unit;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::io) enum Observable {
    /// The longitude or the latitude.
    Place(SkyFrame, usize),
    Parallax,
    Distance,
    /// The first includes the cosine of the latitude.
    ProperMotion(SkyFrame, usize),
    RadialVelocity,
}

use Observable::{Distance, Parallax, Place, ProperMotion, RadialVelocity};
use SkyFrame::{Galactic, Icrs};

/// The name for messages, and then the spellings in lower case and without punctuation, the best first.
#[rustfmt::skip]
const SPELLINGS: [(Observable, &str, &str); 11] = [
    (Place(Icrs, 0), "ra", "ra raicrs radeg raj2000 rightascension"),
    (Place(Icrs, 1), "dec", "dec deicrs decicrs dedeg decdeg dej2000 decj2000 declination de"),
    (Place(Galactic, 0), "l", "l glon gall"),
    (Place(Galactic, 1), "b", "b glat galb"),
    (Parallax, "parallax", "parallax plx plxvalue"),
    (Distance, "distance", "distance dist heliocentricdistance dhelio rhelio"),
    (ProperMotion(Icrs, 0), "pmra", "pmracosdec pmra"),
    (ProperMotion(Icrs, 1), "pmdec", "pmdec pmde"),
    (ProperMotion(Galactic, 0), "pml", "pmlcosb pml"),
    (ProperMotion(Galactic, 1), "pmb", "pmb"),
    (RadialVelocity, "radial_velocity", "radialvelocity vlos vhelio vhelioavg hrv vrad radvel rvzradvel rv dr2radialvelocity rvdr2"),
];

impl Observable {
    /// What a folded title names, and its place among that one's spellings.
    pub fn spelled(title: &str) -> Option<(Self, usize)> {
        // Surveys that are matched to Gaia put its name before its columns, which come after their own.
        let matched =
            ["gaiadr3", "gaiaedr3", "gaiadr2", "gaia"].iter().find_map(|survey| title.strip_prefix(survey));
        SPELLINGS.iter().find_map(|&(observable, _, spellings)| {
            let place = spellings.split(' ').position(|spelling| spelling == matched.unwrap_or(title))?;
            Some((observable, place + 100 * (title.len() - matched.unwrap_or(title).len())))
        })
    }

    pub fn name(self) -> &'static str {
        SPELLINGS.iter().find(|known| known.0 == self).map_or("", |known| known.1)
    }

    /// Gaia's, whatever the units of the run.
    pub fn unit(self) -> Unit {
        match self {
            Place(..) => Unit::DEGREE,
            Parallax => Unit::MAS,
            Distance => Unit::KPC,
            ProperMotion(..) => Unit::MAS / Unit::YEAR,
            RadialVelocity => Unit::KM / Unit::SECOND,
        }
    }

    /// Those that make a star, with this one for its `depth`.
    pub fn six(frame: SkyFrame, depth: Self) -> [Self; 6] {
        [
            Place(frame, 0),
            Place(frame, 1),
            depth,
            ProperMotion(frame, 0),
            ProperMotion(frame, 1),
            RadialVelocity,
        ]
    }
}
