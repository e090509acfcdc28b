//! Potentials that have names. Each is only a formula over its parameters.

pub(super) struct Named {
    pub name: &'static str,
    pub parameters: &'static [&'static str],
    pub definition: &'static str,
}

pub(super) const POTENTIALS: &[Named] = &[
    Named { name: "kepler", parameters: &["mu"], definition: "-mu/r" },
    Named {
        name: "kepler_j2",
        parameters: &["mu", "J2", "R"],
        definition: "-mu/r + mu*J2*R^2/2 * (3*z^2/r^5 - 1/r^3)",
    },
    Named { name: "plummer", parameters: &["mu", "b"], definition: "-mu/sqrt(r^2 + b^2)" },
    Named {
        name: "miyamoto_nagai",
        parameters: &["mu", "a", "b"],
        definition: "-mu/sqrt(x^2 + y^2 + (a + sqrt(z^2 + b^2))^2)",
    },
    Named { name: "hernquist", parameters: &["mu", "a"], definition: "-mu/(r + a)" },
    // In the shape log(1 + x)/x, which the graph knows to be smooth, even if rs depends on time.
    Named { name: "nfw", parameters: &["mu", "rs"], definition: "-mu/rs * (log(1 + r/rs)/(r/rs))" },
    Named {
        name: "log_halo",
        parameters: &["v0", "rc", "q"],
        definition: "v0^2/2 * log(rc^2 + x^2 + y^2 + (z/q)^2)",
    },
    Named {
        name: "henon_heiles",
        parameters: &["lambda"],
        definition: "(x^2 + y^2)/2 + lambda*(x^2*y - y^3/3)",
    },
    // The second term is the indirect one: the centre itself falls towards the perturber.
    Named {
        name: "perturber",
        parameters: &["mu_p", "a_p", "n_p", "phase"],
        definition: "-mu_p/sqrt((x - a_p*cos(n_p*t + phase))^2 + (y - a_p*sin(n_p*t + phase))^2 + z^2) \
                     + mu_p/a_p^2 * (x*cos(n_p*t + phase) + y*sin(n_p*t + phase))",
    },
];

pub(super) fn find(name: &str) -> Option<&'static Named> {
    POTENTIALS.iter().find(|potential| potential.name == name)
}
