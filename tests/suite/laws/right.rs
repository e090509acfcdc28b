//! `ok` means right: a loose run agrees with a tight one as far as its tolerance and the problem's sensitivity allow.

use super::features::{Setting, for_each_feature};
use super::trial::Trial;

/// What a run's steps may add up to, in tolerances.
const ACCUMULATION: f64 = 100.0;
/// MEGNO is summed over the steps by the trapezoidal rule, whatever their order.
const QUADRATURE: f64 = 0.02;

#[test]
fn a_loose_run_agrees_with_a_tight_one_or_says_why_not() {
    for_each_feature(|case| {
        if case.feature.options.contains_key("steps") {
            return;
        }
        let snapshots = case.draw(2..9_u32).to_string();
        let trial =
            |trial: Trial, tolerance: f64| trial.snapshots(&snapshots).set("tol", &tolerance.to_string());
        // Its short steps owe nothing to the control that is on trial.
        let has = |option: &str| case.feature.options.contains_key(option);
        let has_formula = (has("potential") || has("equation")) && !has("units");
        let careful = |plain: Trial| match case.feature.options.get("duration") {
            Some(Setting::One(duration)) if has_formula => {
                trial(plain, 1e-12).set("longest-step", &format!("abs({duration})/4000"))
            }
            _ => trial(plain, 1e-13),
        };
        let expected = careful(Trial::of(case)).run();
        assert_eq!(expected.ran.code, 0, "{}: {}", case.name, expected.ran.err);

        let nudge = 1e-9;
        let mut nudged = case.members.clone();
        let values = nudged.iter_mut().flat_map(|member| member.values.values_mut());
        values.filter(|value| value.abs() < 1e6).for_each(|value| *value *= 1.0 + nudge);
        let responses =
            careful(Trial::new(case, case.csv(&nudged))).run().files.gaps(&expected.files).unwrap();
        let sensitivity = responses.into_values().fold(nudge, f64::max) / nudge;

        for tolerance in [case.draw(-7.0..-5.0), case.draw(-10.0..-7.0)].map(|power| 10.0_f64.powf(power)) {
            let found = trial(Trial::of(case), tolerance).run();
            assert_ne!(found.ran.code, 2, "{}: {}", case.name, found.ran.err);
            if !found.objects(&expected) {
                let allowed = |title: &str| {
                    ACCUMULATION * tolerance * sensitivity + if title == "megno" { QUADRATURE } else { 0.0 }
                };
                let finding = found.files.agree(&expected.files, |(_, title)| allowed(title));
                case.require(&format!("at {tolerance:e}, with a sensitivity of {sensitivity:.0}"), finding);
            }
        }
    });
}
