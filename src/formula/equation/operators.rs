//! What equations have beside the usual functions. An operator takes one argument, and is one entry in a table.

use super::form::{Form, Forms, Leaf, Orders};

#[derive(Clone, Copy)]
pub(super) enum Operator {
    /// The sum of these derivatives, less those along axes that the grid lacks. It multiplies a mode by
    /// Σ (ikₓ)ᵃ·(ikᵧ)ᵇ·(ik_z)ᶜ.
    Differential(&'static [Orders]),
    /// One that acts at each point, and is linear over the reals.
    Pointwise(fn(&mut Forms, &Form) -> Form),
    /// A fixed random field, of which the argument is the seed.
    Noise,
}

const OPERATORS: &[(&str, Operator)] = &[
    ("lap", Operator::Differential(&[[2, 0, 0], [0, 2, 0], [0, 0, 2]])),
    ("dx", Operator::Differential(&[[1, 0, 0]])),
    ("dy", Operator::Differential(&[[0, 1, 0]])),
    ("dz", Operator::Differential(&[[0, 0, 1]])),
    ("conj", Operator::Pointwise(Forms::conjugate)),
    ("re", Operator::Pointwise(Forms::real_part)),
    ("im", Operator::Pointwise(Forms::imaginary_part)),
    ("noise", Operator::Noise),
];

pub(super) fn missing_axis(dimensions: usize) -> String {
    format!("the grid has only {dimensions} dimension(s)")
}

impl Operator {
    pub fn named(name: &str) -> Option<Self> {
        OPERATORS.iter().find(|(known, _)| *known == name).map(|&(_, operator)| operator)
    }

    pub fn list() -> String {
        OPERATORS.iter().map(|&(name, _)| name).collect::<Vec<_>>().join(", ")
    }

    /// An error is the cause, for the reader to show at its place.
    pub fn apply(self, forms: &mut Forms, form: &Form, dimensions: usize) -> Result<Form, String> {
        match self {
            Self::Differential(derivatives) => {
                let mut sum = None;
                for orders in
                    derivatives.iter().filter(|orders| orders[dimensions..].iter().all(|&order| order == 0))
                {
                    let mut axes =
                        (0..dimensions).flat_map(|axis| std::iter::repeat_n(axis, orders[axis].into()));
                    let derivative =
                        axes.try_fold(form.clone(), |form, axis| forms.derivative(&form, axis))?;
                    sum = Some(forms.add(&sum.unwrap_or_default(), &derivative));
                }
                sum.ok_or_else(|| missing_axis(dimensions))
            }
            Self::Pointwise(operator) => Ok(operator(forms, form)),
            Self::Noise => match forms.nodes(form) {
                [seed, im] if !forms.graph.varying[seed] && forms.is_zero(im) => {
                    let noise = forms.leaf(Leaf::Noise(seed));
                    Ok(forms.of_real(noise))
                }
                _ => Err("the seed of `noise` must be a number or a parameter".to_owned()),
            },
        }
    }
}
