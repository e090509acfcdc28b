//! Potentials that have names. Each is only a formula over its parameters.

/// A kiloparsec and a km/s in a run's units, for the models whose sizes are fixed.
pub(crate) const GALACTIC_SCALES: [&str; 2] = ["_kpc", "_km_s"];

/// A potential that formulas can call by name.
#[derive(Debug)]
#[non_exhaustive]
pub struct NamedPotential {
    /// As formulas write it.
    pub name: &'static str,
    /// Its arguments, in order.
    pub parameters: &'static [&'static str],
    /// What it is, and whose.
    pub description: &'static str,
    pub(super) definition: &'static str,
    /// Whether it looks the same when it turns about z.
    pub(super) is_axisymmetric: bool,
}

const fn axisymmetric(
    name: &'static str,
    parameters: &'static [&'static str],
    description: &'static str,
    definition: &'static str,
) -> NamedPotential {
    NamedPotential { name, parameters, description, definition, is_axisymmetric: true }
}

const POTENTIALS: &[NamedPotential] = &[
    axisymmetric("kepler", &["mu"], "A point mass", "-mu/r"),
    axisymmetric(
        "kepler_j2",
        &["mu", "J2", "R"],
        "An oblate body of radius R",
        "-mu/r + mu*J2*R^2/2 * (3*z^2/r^5 - 1/r^3)",
    ),
    axisymmetric("plummer", &["mu", "b"], "A Plummer sphere", "-mu/sqrt(r^2 + b^2)"),
    axisymmetric("isochrone", &["mu", "b"], "Hénon's isochrone sphere", "-mu/(b + sqrt(r^2 + b^2))"),
    axisymmetric(
        "miyamoto_nagai",
        &["mu", "a", "b"],
        "A Miyamoto–Nagai disc",
        "-mu/sqrt(x^2 + y^2 + (a + sqrt(z^2 + b^2))^2)",
    ),
    axisymmetric("hernquist", &["mu", "a"], "A Hernquist sphere", "-mu/(r + a)"),
    // In the shape log(1 + x)/x, which the graph knows to be smooth, even if rs depends on time.
    axisymmetric("nfw", &["mu", "rs"], "A Navarro–Frenk–White halo", "-mu/rs * (log(1 + r/rs)/(r/rs))"),
    axisymmetric(
        "log_halo",
        &["v0", "rc", "q"],
        "A logarithmic halo with a core, flattened by q",
        "v0^2/2 * log(rc^2 + x^2 + y^2 + (z/q)^2)",
    ),
    // galpy gives the amplitudes in units of 8 kpc and 220 km/s.
    axisymmetric(
        "mw_potential_2014",
        &[],
        "The Milky Way of Bovy (2015), as galpy's MWPotential2014",
        "depth = (220*_km_s)^2; GM = 8*_kpc*depth; \
         2*pi*0.029994597188218296*0.2375^0.2*depth * _bulge((r/(1.9*_kpc))^2) \
         + miyamoto_nagai(0.7574802019371595*GM, 3*_kpc, 0.28*_kpc) + nfw(4.852230533527998*GM, 16*_kpc)",
    ),
    // The three discs are gala's for an exponential one of 4.7717e10 solar masses, 2.6 kpc and 0.3 kpc.
    axisymmetric(
        "milky_way_2022",
        &[],
        "The Milky Way fitted to Eilers et al. (2019) and Darragh-Ford et al. (2023), as gala's MilkyWayPotential2022",
        "sun = 4.30091727003628e-6*_kpc*_km_s^2; b = 0.20663742603550295*_kpc; \
         miyamoto_nagai(7872306998.700792*sun, 1.5259431976529216*_kpc, b) \
         + miyamoto_nagai(-275625221944.33154*sun, 6.782764436261113*_kpc, b) \
         + miyamoto_nagai(320618418897.9487*sun, 5.894799616164217*_kpc, b) \
         + hernquist(5e9*sun, _kpc) + hernquist(1.8142e9*sun, 0.0688867*_kpc) + nfw(5.5427e11*sun, 15.626*_kpc)",
    ),
    // By the sum of the distances from the needle's ends, which does not cancel beyond either of them.
    NamedPotential {
        name: "long_murali",
        parameters: &["mu", "a", "b", "c"],
        description: "The bar of Long and Murali (1992), along x, of half-length a",
        definition: "across = y^2 + (b + sqrt(z^2 + c^2))^2; \
                     ends = sqrt((x - a)^2 + across) + sqrt((x + a)^2 + across); \
                     ratio = 4*a/(ends - 2*a); -mu/(2*a) * log(1 + ratio)",
        is_axisymmetric: false,
    },
    NamedPotential {
        name: "henon_heiles",
        parameters: &["lambda"],
        description: "The Hénon–Heiles potential",
        definition: "(x^2 + y^2)/2 + lambda*(x^2*y - y^3/3)",
        is_axisymmetric: false,
    },
    // The second term is the indirect one: the centre itself falls towards the perturber.
    NamedPotential {
        name: "perturber",
        parameters: &["mu_p", "a_p", "n_p", "phase"],
        description: "A body on a circle of radius a_p, at the angle n_p*t + phase",
        definition: "-mu_p/sqrt((x - a_p*cos(n_p*t + phase))^2 + (y - a_p*sin(n_p*t + phase))^2 + z^2) \
                     + mu_p/a_p^2 * (x*cos(n_p*t + phase) + y*sin(n_p*t + phase))",
        is_axisymmetric: false,
    },
];

/// Every potential that has a name.
pub fn potentials() -> &'static [NamedPotential] {
    POTENTIALS
}

impl NamedPotential {
    /// Whether its sizes are fixed, so that it needs to know a run's units.
    pub(super) fn has_units(&self) -> bool {
        self.definition.contains(GALACTIC_SCALES[0])
    }
}

pub(super) fn find(name: &str) -> Option<&'static NamedPotential> {
    POTENTIALS.iter().find(|potential| potential.name == name)
}
