//! Extremes, crossings, tangents and named potentials, against heyoka, galpy and gala (tests/data/dynamics.py).

use std::collections::BTreeMap;

use serde::Deserialize;
use symconj::{Direction, Formula, Measure, Orbit, OrbitProblem, Precision, Schedule, Status, Units};

use crate::common::*;

#[derive(Deserialize)]
struct Case {
    options: BTreeMap<String, String>,
    start: Vec<f64>,
    end: Vec<f64>,
    extremes: [f64; 3],
    /// The direction, the time and the state.
    crossings: Vec<Vec<f64>>,
    jacobian: Vec<f64>,
}

#[derive(Deserialize)]
struct Expected {
    cases: Vec<Case>,
    stars: Vec<Vec<f64>>,
    mw_potential_2014: Vec<[f64; 3]>,
    milky_way_2022: Vec<[f64; 3]>,
    bulge: Vec<[f64; 2]>,
}

fn expected() -> Expected {
    serde_json::from_slice(&std::fs::read(data("dynamics.json")).unwrap()).unwrap()
}

fn orbit(state: &[f64]) -> Orbit {
    let vector = |part: &[f64]| std::array::from_fn(|axis| part.get(axis).copied().unwrap_or(0.0));
    Orbit::new(vector(&state[..state.len() / 2]), vector(&state[state.len() / 2..]))
}

impl Case {
    fn formula(&self, option: &str) -> Option<Formula> {
        self.options.get(option).map(|text| Formula::parse(text).unwrap())
    }

    fn problem(&self) -> OrbitProblem {
        let problem = OrbitProblem::new(self.start.len() / 2, [orbit(&self.start)]);
        let problem = self.formula("potential").into_iter().fold(problem, OrbitProblem::potential);
        let problem = self.formula("pattern_speed").into_iter().fold(problem, OrbitProblem::pattern_speed);
        problem.duration(self.options["duration"].parse().unwrap())
    }
}

#[test]
fn extremes_and_crossings_agree_with_heyoka_and_leave_the_trajectory_alone() {
    for (index, case) in expected().cases.iter().enumerate() {
        let (direction, sign) =
            [(Direction::Both, 0.0), (Direction::Down, -1.0), (Direction::Up, 1.0)][index % 3];
        let crossings: Vec<&Vec<f64>> = case.crossings.iter().filter(|row| row[0] * sign >= 0.0).collect();
        let problem = case.problem().section(case.formula("section").unwrap(), direction);
        let problem =
            problem.measure(Measure::Eccentricity).measure(Measure::Zmax).measure(Measure::Apocentre);
        // Every shader takes seconds to compile, so only the simplest case tries them all.
        let everywhere = match index {
            1 => every_precision(ALL_SCHEDULES),
            2 => every_precision(&[Schedule::Fused]).into_iter().take(3).collect(),
            _ => vec![("reference".to_owned(), reference(), 1e-12), ("cpu".to_owned(), cpu(), 1e-12)],
        };
        for (backend, usual, tolerance) in everywhere {
            let methods = [usual.clone().fastest_method(), usual];
            for integrator in
                &methods[..if backend.contains("gpu") && backend != "gpu fused" { 1 } else { 2 }]
            {
                let (solution, allowed) = (integrator.orbits(&problem).unwrap(), (1e3 * tolerance).max(1e-8));
                let (end, context) =
                    (solution.members[0], format!("case {index}, {backend}, {}", solution.info.method));
                assert!(end.status == Status::Ok && end.energy_error < allowed, "{context}: {end:?}");
                assert!(gap(&state(&end.orbit), &state(&orbit(&case.end))) < allowed, "{context}");
                let [least, greatest, height] = case.extremes;
                let found = [Measure::Eccentricity, Measure::Apocentre, Measure::Zmax]
                    .map(|one| end.measure(one).unwrap());
                assert!(
                    gap(&found, &[(greatest - least) / (greatest + least), greatest, height]) < allowed,
                    "{context}: {found:?}"
                );
                assert_eq!(
                    (solution.crossings.len(), end.measure(Measure::Pericentre)),
                    (crossings.len(), None),
                    "{context}"
                );
                for (found, row) in solution.crossings.iter().zip(&crossings) {
                    let apart = gap(&state(&found.orbit), &state(&orbit(&row[2..])));
                    assert!(apart.max((found.orbit.time - row[1]).abs()) < allowed, "{context}: {found:?}");
                }
                if index == 1 && !backend.contains("f32") {
                    let plain = integrator.orbits(&case.problem()).unwrap().members[0];
                    assert_eq!(
                        (plain.orbit, plain.steps, plain.rejected),
                        (end.orbit, end.steps, end.rejected),
                        "{context}"
                    );
                }
            }
        }
    }
}

#[test]
fn jacobians_agree_with_heyokas_variational_equations() {
    for (index, case) in expected().cases.iter().enumerate() {
        let (width, problem) = (case.start.len(), case.problem().jacobian());
        let mut integrators = vec![cpu(), cpu().fastest_method(), reference().fastest_method()];
        if index == 1 {
            let on_gpu = backends(ALL_SCHEDULES).into_iter().skip(2);
            integrators.extend(on_gpu.map(|(_, integrator)| integrator.fastest_method()));
        }
        // MEGNO's tangent then comes before the Jacobian's.
        let problem = if index % 2 == 0 { problem.measure(Measure::Megno) } else { problem };
        let used = |place: usize| place / (width / 2) * 3 + place % (width / 2);
        for integrator in integrators {
            let jacobian = integrator.orbits(&problem).unwrap().jacobians[0];
            let found: Vec<f64> =
                (0..width * width).map(|at| jacobian[used(at / width)][used(at % width)]).collect();
            assert!(
                gap(&found, &case.jacobian) < 1e-8,
                "case {index}: {:e} under {integrator:?}",
                gap(&found, &case.jacobian)
            );
        }
    }
}

#[test]
fn the_tangents_of_a_member_at_rest_choose_its_steps() {
    let problem = with_potential(1, &[Orbit::new([0.0; 3], [0.0; 3])], "2*x^2 + x^4", 50.0).jacobian();
    let (jacobian, (sine, cosine)) = (cpu().orbits(&problem).unwrap().jacobians[0], 100.0_f64.sin_cos());
    let found = [jacobian[0][0], jacobian[0][3], jacobian[3][0], jacobian[3][3]];
    assert!(gap(&found, &[cosine, sine / 2.0, -2.0 * sine, cosine]) < 1e-9, "{found:?}");
}

#[test]
fn megno_tends_to_two_on_a_regular_orbit_and_grows_on_a_chaotic_one() {
    let at_energy =
        |y: f64| Orbit::new([0.0, y, 0.0], [(0.25 - y * y + 2.0 * y.powi(3) / 3.0).sqrt(), 0.0, 0.0]);
    let problem =
        with_potential(2, &[0.1, -0.25].map(at_energy), "henon_heiles(1)", 8000.0).measure(Measure::Megno);
    let on_gpu =
        [Precision::F64, Precision::F32].into_iter().filter_map(gpu).map(|gpu| gpu.schedule(Schedule::Fused));
    for integrator in [cpu(), reference()].into_iter().chain(on_gpu) {
        let members = integrator.fastest_method().tolerance(1e-6).orbits(&problem).unwrap().members;
        let [regular, chaotic] = [0, 1].map(|member| members[member].measure(Measure::Megno).unwrap());
        assert!((regular - 2.0).abs() < 0.1 && chaotic > 30.0, "{regular} and {chaotic}");
    }
    // On a hill, δ soon grows as exp(3t), far beyond the range of f64.
    let hill =
        with_potential(1, &[Orbit::new([0.0; 3], [0.0; 3])], "-4.5*x^2", -400.0).measure(Measure::Megno);
    for integrator in [cpu(), reference()] {
        let megno = integrator.orbits(&hill).unwrap().members[0].measure(Measure::Megno).unwrap();
        assert!((megno - 3.0 * 400.0 / 2.0).abs() < 0.01, "{megno}");
    }
}

#[test]
fn the_milky_ways_are_those_of_galpy_and_gala_in_any_units() {
    let expected = expected();
    for (name, ends) in
        [("mw_potential_2014", &expected.mw_potential_2014), ("milky_way_2022()", &expected.milky_way_2022)]
    {
        for (units, kpc) in [("galactic", 1.0), ("pc,km/s", 1e3)] {
            let units: Units = units.parse().unwrap();
            let start =
                |star: &Vec<f64>| Orbit::new(orbit(star).position.map(|q| q * kpc), orbit(star).velocity);
            let starts: Vec<Orbit> = expected.stars.iter().map(start).collect();
            let problem = with_potential(3, &starts, name, units.factor("Gyr", None).unwrap());
            assert!(cpu().orbits(&problem).unwrap_err().to_string().contains("needs to know the units"));
            let on_gpu = gpu(Precision::F64).filter(|_| kpc == 1.0 && name.starts_with("mw"));
            let on_gpu = on_gpu.map(|gpu| gpu.schedule(Schedule::Fused).fastest_method());
            for integrator in [cpu(), cpu().fastest_method()].into_iter().chain(on_gpu) {
                for (found, end) in
                    crate::common::ends(&integrator, &problem.clone().units(units)).iter().zip(ends)
                {
                    assert!(
                        gap(&found.position.map(|q| q / kpc), end) < 1e-6,
                        "{name}: {found:?} against {end:?}"
                    );
                }
            }
        }
    }
}

/// A member at rest at zero stops when t passes the value that the formula has there.
fn value_in_an_event(text: &str) -> f64 {
    let problem =
        with_potential(1, &[Orbit::new([0.0; 3], [0.0; 3])], "0", 1e5).units("galactic".parse().unwrap());
    let problem = problem.stop_at(Formula::parse(&format!("t - ({text})")).unwrap());
    cpu().orbits(&problem).unwrap().members[0].orbit.time
}

#[test]
fn special_functions_keep_their_digits_on_both_sides_of_their_seams() {
    for x in [1e-9_f64, 0.3, 2.0, 2.82, 2.83, 4.0, 30.0, 1e7] {
        for (name, exact) in [("erf", libm::erf(x)), ("asinh", x.asinh())] {
            for sign in [1.0, -1.0] {
                let found = value_in_an_event(&format!("5e4*{name}(x + {})/{}", sign * x, sign * exact));
                assert!((found / 5e4 - 1.0).abs() < 2e-13, "{name}({}): {found}", sign * x);
            }
        }
    }
    for [radius, depth] in expected().bulge {
        let rest = "miyamoto_nagai(0.7574802019371595*8*220^2, 3, 0.28) + nfw(4.852230533527998*8*220^2, 16)";
        let start = Orbit::new([radius, 0.0, 0.0], [0.0; 3]);
        let problem = with_potential(1, &[start], "0", 1e5).units("galactic".parse().unwrap());
        let problem = problem.stop_at(Formula::parse(&format!("t + mw_potential_2014 - ({rest})")).unwrap());
        let found = -cpu().orbits(&problem).unwrap().members[0].orbit.time;
        assert!((found / depth - 1.0).abs() < 1e-10, "at {radius} kpc: {found} against {depth}");
    }
}
