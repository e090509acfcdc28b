//! `symconj potentials`

use crate::failure::{Ending, Result};

pub fn run() -> Result<Ending> {
    for potential in symconj::potentials() {
        let call = match potential.parameters {
            [] => potential.name.to_owned(),
            parameters => format!("{}({})", potential.name, parameters.join(", ")),
        };
        show!("{call:34} {}", potential.description);
    }
    show!(
        "\nmu is a GM. Sum and scale them in --potential. A bare name takes the parameters of these names."
    );
    Ok(Ending::Clean)
}
