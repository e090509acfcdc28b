//! Seeded property tests over random formulas.

use num_complex::Complex64;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::{CompiledPotential, Formula, Scope};
use crate::backend::reference::evaluate;

/// Formulas that are smooth and moderate wherever the coordinates are.
fn smooth_formula() -> impl Strategy<Value = String> {
    let leaves =
        prop::sample::select(&["x", "y", "z", "r", "t", "k", "0.7", "2", "pi"][..]).prop_map(str::to_owned);
    leaves.prop_recursive(4, 24, 2, |inner| {
        let forms = [
            "(A + B)",
            "(A - B)",
            "A*B",
            "-A",
            "A/(2 + (B)^2)",
            "(A)^2",
            "(A)^3",
            "sqrt(1 + (A)^2)",
            "(1 + (A)^2)^-1.5",
            "(1 + (A)^2)^-2.5",
            "(2 + sin(A))^k",
            "(2 + cos(A))^0.3",
            "log(1 + (A)^2)",
            "exp(sin(A))",
            "sinh(cos(A))",
            "cosh(atan(A))",
            "tanh(A)",
            "atan(A)",
            "tan(tanh(A))",
            "A*plummer(k, 1)",
            "A/r",
            "log(1 + 0.3*r)/r*A",
            "r^k*A",
            "(cos(A) - 2)^floor(k)",
            "sin(t*A)",
            "cos(t^3 + A)",
        ];
        (prop::sample::select(forms.to_vec()), inner.clone(), inner)
            .prop_map(|(form, a, b)| form.replace('A', &a).replace('B', &b))
    })
}

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn the_tape_has_the_formulas_value_and_its_complex_step_gradient(text in smooth_formula(), q in prop::array::uniform3(0.2..1.2), t in -1.0..1.0, epoch in -1.0..1.0, k in prop::sample::select(&[1.3, 0.0, 3.0, -2.0][..])) {
        let formula = Formula::parse(&text).unwrap();
        let compiled = CompiledPotential::new((&formula).into(), &Scope { inputs: &["x", "y", "z"], parameters: &["k"], shared: &[] }).unwrap();
        let mut coefficients = vec![0.0; compiled.force.slots];
        compiled.recipe.coefficients(&[k], epoch, &mut coefficients);

        // The plain evaluator shares no graph, simplification or tape.
        let radius = q.iter().map(|q: &f64| q * q).sum::<f64>().sqrt();
        let plain = Formula::parse(&text.replace("plummer(k, 1)", "(-k/sqrt(r^2 + 1))")).unwrap();
        let expected = plain.evaluate(&[("x", q[0]), ("y", q[1]), ("z", q[2]), ("r", radius), ("t", epoch + t), ("k", k)]).unwrap();
        let values = compiled.energy.run_real(&q, t, &coefficients);
        prop_assert!((values[compiled.energy.outputs[0]] - expected).abs() <= 1e-11 * (1.0 + expected.abs()));

        let force = evaluate(&compiled.force, &q.map(Complex64::from), t.into(), &coefficients).0;
        for axis in 0..3 {
            let mut moved = q.map(Complex64::from);
            moved[axis].im = 1e-40;
            let slope = evaluate(&compiled.energy, &moved, t.into(), &coefficients).0[0].im / 1e-40;
            prop_assert!((force[axis].re + slope).abs() <= 1e-10 * (1.0 + slope.abs()), "{} against {slope}", force[axis]);
        }
    }

    #[test]
    fn no_text_makes_the_parser_or_the_compiler_panic(text in r"\PC{0,30}|([xyzrtk012.e()+*/^,− -]|sin\(|abs\(|min\(|nfw|kepler\(|1e308){0,24}") {
        match Formula::parse(&text).and_then(|formula| CompiledPotential::new((&formula).into(), &Scope { inputs: &["x", "y"], parameters: &["k"], shared: &[("k", 2.0)] })) {
            Ok(compiled) => prop_assert_eq!(compiled.force.outputs.len(), 2),
            Err(cause) => prop_assert!(cause.to_string().contains('^'), "{cause}"),
        }
    }
}

#[test]
fn precedence_is_that_of_mathematics() {
    for (text, expected) in [
        ("-2^2", -4.0),
        ("2^3^2", 512.0),
        ("2**-1", 0.5),
        ("8/4/2", 1.0),
        ("1 - 2 - 3", -4.0),
        ("6 ÷ 2 × 3 − 1", 8.0),
    ] {
        assert_eq!(Formula::parse(text).unwrap().evaluate(&[]).unwrap(), expected, "{text}");
    }
}

#[test]
fn faults_get_a_caret_and_limits_are_stated() {
    let cause = |text: &str| {
        Formula::parse(text)
            .and_then(|formula| {
                CompiledPotential::new(
                    (&formula).into(),
                    &Scope { inputs: &["x", "y"], parameters: &[], shared: &[] },
                )
            })
            .unwrap_err()
            .to_string()
    };
    assert!(cause("1 + 2x").ends_with("\n  1 + 2x\n       ^"));
    assert!(cause("x + abs(y)").contains("not holomorphic") && cause("x + abs(y)").ends_with("\n      ^^^"));
    assert!(cause(&"(".repeat(100)).contains("at most 64 deep"));
    assert!(cause(&"x+".repeat(3000)).contains("at most 4096 characters"));
}

#[test]
fn formulas_over_any_inputs_share_one_tape() {
    let formulas = ["k*(1 - u) - u*v^2", "u*v^2 - v*t"].map(|text| Formula::parse(text).unwrap());
    let scope = Scope { inputs: &["u", "v"], parameters: &["k"], shared: &[] };
    let (tape, recipe) = super::compile(formulas.iter(), &scope, 0, &[]).unwrap();
    let mut coefficients = vec![0.0; tape.slots];
    recipe.coefficients(&[0.25], 10.0, &mut coefficients);
    let values = tape.run_real(&[2.0, 3.0], 0.5, &coefficients);
    assert_eq!(tape.outputs.iter().map(|&output| values[output]).collect::<Vec<_>>(), [-18.25, -13.5]);
    assert_eq!(
        tape.ops.iter().filter(|op| matches!(op, super::Op::Apply(super::Unary::Square, _))).count(),
        1
    );
}
