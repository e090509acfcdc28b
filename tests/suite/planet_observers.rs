//! Events, measures and tangents among the planets.

use symconj::{
    CatalogueReader, Caveat, Direction, Formula, Frame, GM_SUN, Integrator, Measure, Orbit, OrbitProblem,
    Origin, Planets, Precision, Schedule, Snapshots, Status,
};

use crate::common::*;
use crate::planets::{AU, apophis, earth, equatorial, km_apart};

fn formula(text: &str) -> Formula {
    Formula::parse(text).unwrap()
}

fn length(vector: [f64; 3]) -> f64 {
    km_apart(&vector, &[0.0; 3]) / AU
}

/// Apophis's numbers, as a state in these axes and from this origin. In the ICRF from the Sun it is Apophis.
fn like_apophis(frame: Frame, origin: Origin) -> OrbitProblem {
    apophis(Planets::new()).frame(frame).origin(origin)
}

fn wide_and_paired() -> Vec<(String, Integrator)> {
    let paired = gpu(Precision::F32x2).map(|gpu| ("gpu f32x2".to_owned(), gpu.schedule(Schedule::Fused)));
    backends(&[Schedule::Fused]).into_iter().chain(paired).collect()
}

#[test]
fn the_pairs_long_steps_miss_no_approach() {
    let catalogue = CatalogueReader::new().mu(GM_SUN).read(data("planets.csv")).unwrap();
    let problem = catalogue.problem().planets(Planets::new().approaches_within(1.0)).duration(1200.0);
    let expected = cpu().method(named("x10")).step(2.0).orbits(&problem).unwrap().approaches;
    let runs =
        backends(&[Schedule::Fused]).into_iter().map(|(backend, integrator)| (backend, integrator, 1.0));
    for (backend, integrator, km) in runs.chain([("tight".to_owned(), cpu().tolerance(1e-14), 1e-3)]) {
        let found = integrator.orbits(&problem).unwrap().approaches;
        assert_eq!(found.len(), expected.len(), "{backend}");
        for (found, expected) in found.iter().zip(&expected) {
            let miss = (found.distance - expected.distance).abs() * AU;
            assert!(found.body == expected.body && miss < km, "{backend}: {found:?} {expected:?}");
        }
    }
}

#[test]
fn every_approach_within_an_au_is_where_another_search_puts_it() {
    let catalogue = CatalogueReader::new().mu(GM_SUN).read(data("planets.csv")).unwrap();
    let problem = catalogue.problem().planets(Planets::new().approaches_within(1.0)).duration(1200.0);
    let expected = &table("approaches.csv")[2..];
    for (backend, integrator) in backends(&[Schedule::Fused, Schedule::Rows]) {
        // That search followed this method's steps, whose own errors are some metres.
        let mut run = integrator.method(named("x10")).start_orbits(&problem, &Snapshots::evenly(30)).unwrap();
        while run.next_snapshot().unwrap().is_some() {}
        let found = run.finish().unwrap().approaches;
        assert_eq!(found.len(), expected.len(), "{backend}");
        for (found, row) in found.iter().zip(expected) {
            let [time, distance, speed] = numbers(&row[2..])[..] else { panic!() };
            let (seconds, metres) = ((found.time - time) * 86_400.0, (found.distance - distance) * AU * 1e3);
            assert!(
                found.body == row[1] && worst([seconds * 1e3, metres, (found.speed - speed) * 1e10]) < 1.0,
                "{backend}: {found:?} {row:?}"
            );
        }
    }
}

#[test]
fn extremes_are_those_of_dense_snapshots() {
    let measures = [Measure::Pericentre, Measure::Apocentre, Measure::Zmax];
    for frame in [Frame::Equatorial, Frame::Ecliptic] {
        let plain = like_apophis(frame, Origin::Sun).duration(500.0);
        let (mut run, mut seen) = (cpu().start_orbits(&plain, &Snapshots::evenly(5001)).unwrap(), Vec::new());
        while let Some(members) = run.next_snapshot().unwrap() {
            let position = members[0].orbit.position;
            seen.push([-length(position), length(position), position[2].abs()]);
        }
        // The top of the parabola through the greatest sample and its neighbours.
        let top = |measure: usize| {
            let at =
                (1..5000).max_by(|&one, &other| seen[one][measure].total_cmp(&seen[other][measure])).unwrap();
            let [before, peak, after] = [at - 1, at, at + 1].map(|at| seen[at][measure]);
            (peak + (after - before).powi(2) / (8.0 * (2.0 * peak - before - after))).abs()
        };
        let problem = measures.into_iter().fold(plain.clone(), OrbitProblem::measure);
        for (backend, integrator) in wide_and_paired() {
            let end = integrator.orbits(&problem).unwrap().members[0];
            let misses = [0, 1, 2].map(|index| (end.measure(measures[index]).unwrap() - top(index)) * AU);
            // The flyby makes kilometres of f32x2's tolerance.
            assert!(
                worst(misses) < if backend.ends_with("x2") { 300.0 } else { 1.0 },
                "{backend} {frame}: {misses:?}"
            );
            assert!(
                end.orbit == ends(&integrator, &plain)[0] && end.caveats().count() == 0,
                "{backend} {frame}"
            );
        }
    }
}

#[test]
fn extremes_count_from_the_sun_and_formulas_from_the_origin() {
    let from_barycentre = like_apophis(Frame::Ecliptic, Origin::Barycentre).duration(400.0);
    let least = cpu().orbits(&from_barycentre.clone().measure(Measure::Pericentre)).unwrap().members[0];
    let listed = cpu()
        .orbits(&from_barycentre.clone().planets(Planets::new().approaches_within(1.0)))
        .unwrap()
        .approaches;
    let perihelia = listed.iter().filter(|approach| approach.body == "Sun").map(|approach| approach.distance);
    assert!((perihelia.fold(1.0, f64::min) - least.measure(Measure::Pericentre).unwrap()).abs() * AU < 1e-3);

    let end = cpu().orbits(&from_barycentre.clone().stop_at(formula("r - 0.9"))).unwrap().members[0];
    assert!(end.status == Status::Stopped && (length(end.orbit.position) - 0.9).abs() < 1e-12);
    let brief =
        cpu().orbits(&from_barycentre.duration(20.0).measure(Measure::Pericentre)).unwrap().members[0];
    assert_eq!(brief.caveats().collect::<Vec<_>>(), [Caveat::NoTurningPoint]);
}

#[test]
fn sections_and_stops_lie_on_the_orbit_that_the_planets_give() {
    for (frame, days) in [(Frame::Equatorial, 700.0), (Frame::Ecliptic, -700.0)] {
        let plain =
            like_apophis(frame, Origin::Sun).planets(Planets::new().approaches_within(0.05)).duration(days);
        let stop = plain.members()[0].time + 0.9 * days;
        let problem =
            plain.clone().section(formula("z"), Direction::Both).stop_at(formula(&format!("t - {stop}")));
        for (backend, integrator) in backends(&[Schedule::Fused, Schedule::Host]) {
            let solution = integrator.orbits(&problem).unwrap();
            let end = solution.members[0];
            assert!(
                end.status == Status::Stopped && (end.orbit.time - stop).abs() < 1e-9,
                "{backend}: {end:?}"
            );
            // Two nodes in a period of about a year.
            assert!((3..=4).contains(&solution.crossings.len()), "{backend}: {:?}", solution.crossings);
            for found in solution.crossings.iter().map(|crossing| crossing.orbit).chain([end.orbit]) {
                let there = ends(&cpu(), &plain.clone().until(found.time))[0];
                assert!(km_apart(&found.position, &there.position) < 1.0, "{backend}: {found:?} {there:?}");
            }
            assert!(
                worst(solution.crossings.iter().map(|crossing| crossing.orbit.position[2])) < 1e-13,
                "{backend}"
            );
            assert_eq!(solution.approaches.len(), if days > 0.0 { 2 } else { 0 }, "{backend}");
        }
    }
}

#[test]
fn a_start_on_the_ecliptic_is_no_crossing_of_it() {
    let start = |index: u8| {
        let (sine, cosine) = f64::from(index).sin_cos();
        Orbit::new([2.0 * cosine, 2.0 * sine, 0.0], [-0.012 * sine, 0.012 * cosine, 1e-6])
            .with_time(2_460_000.5)
    };
    let problem = equatorial((0..40).map(start), Planets::new()).frame(Frame::Ecliptic).duration(10.0);
    assert_eq!(cpu().orbits(&problem.section(formula("z"), Direction::Both)).unwrap().crossings, []);
}

/// The largest difference in any column, relative to that column, with this many `days` for the unit of time.
fn jacobian_miss(
    integrator: &Integrator,
    start: Orbit,
    make: impl Fn(Vec<Orbit>) -> OrbitProblem,
    shift: f64,
    days: f64,
) -> f64 {
    let unit = |index: usize| if index < 3 { 1.0 } else { days };
    let shifted = |index: usize| {
        let mut orbit = start;
        let vector = if index < 6 { &mut orbit.position } else { &mut orbit.velocity };
        vector[index / 2 % 3] += [shift, -shift][index % 2] / unit(index / 2);
        orbit
    };
    let pairs = ends(&cpu().tolerance(1e-13), &make((0..12).map(shifted).collect()));
    let solution = integrator.orbits(&make(vec![start]).jacobian()).unwrap();
    assert!(solution.members[0].status == Status::Ok && solution.members[0].caveats().count() == 0);
    worst((0..6).map(|column| {
        let [up, down] = [0, 1].map(|side| state(&pairs[2 * column + side]));
        let expected = |row: usize| (up[row] - down[row]) * unit(row) / (2.0 * shift);
        let misses =
            (0..6).map(|row| solution.jacobians[0][row][column] * unit(row) / unit(column) - expected(row));
        worst(misses) / worst((0..6).map(expected))
    }))
}

#[test]
fn a_jacobian_through_the_flyby_of_apophis_is_that_of_central_differences() {
    let whole = apophis(Planets::new());
    let make = |orbits: Vec<Orbit>| equatorial(orbits, Planets::new()).until(2_462_300.5);
    let complex = backends(&[Schedule::Rows])
        .into_iter()
        .map(|(backend, integrator)| (backend, integrator.method(named("t2"))));
    for (backend, integrator) in backends(&[Schedule::Fused]).into_iter().chain(complex) {
        let miss = jacobian_miss(&integrator, whole.members()[0], make, 1e-8, 58.0);
        assert!(miss < 1e-6, "{backend}: {miss:e}");
    }
}

#[test]
fn a_jacobian_has_the_corrections_and_the_users_axes() {
    let comet = Orbit::new([0.7, 0.2, 0.3], [-0.008, 0.02, 0.004]).with_time(2_460_000.5);
    // Outgassing of 1e-4 of the Sun's pull, which depends on the velocity too.
    let outgassing = |orbits: Vec<Orbit>| {
        let problem = equatorial(orbits, Planets::new()).frame(Frame::Ecliptic).duration(-300.0);
        problem.parameter("A1", 3e-8).parameter("A2", 2e-8).parameter("A3", 3e-8)
    };
    let mut satellite = earth();
    satellite.position[0] += 9000.0 / AU;
    (1..3).for_each(|axis| satellite.velocity[axis] += 4.7 * 86_400.0 / AU);
    let oblate = |orbits: Vec<Orbit>| equatorial(orbits, Planets::new()).duration(0.3);
    for (backend, integrator) in backends(&[Schedule::Fused]) {
        let misses = [
            jacobian_miss(&integrator, comet, outgassing, 1e-6, 58.0),
            jacobian_miss(&integrator, satellite, oblate, 1e-9, 0.015),
        ];
        assert!(misses[0] < 1e-6 && misses[1] < 2e-5, "{backend}: {misses:?}");
    }
}

#[test]
fn megno_counts_from_a_members_own_start() {
    let megno = |integrator: &Integrator, years: f64| {
        let start = Orbit::new([2.3, 0.0, 0.1], [0.0, 0.0118, 0.001]).with_time(2_460_150.5);
        let end = integrator
            .orbits(&equatorial([start], Planets::new()).duration(365.0 * years).measure(Measure::Megno))
            .unwrap()
            .members[0];
        end.measure(Measure::Megno).unwrap()
    };
    // Fixed steps have a clock that starts at zero, and those under a tolerance share one.
    let expected = megno(&reference().step(2.0), 3.0);
    for (backend, integrator) in backends(&[Schedule::Fused]) {
        let found = megno(&integrator.longest_step(8.0), 3.0);
        assert!((found - expected).abs() < 1e-3, "{backend}: {found} {expected}");
    }
    assert!((megno(&cpu(), 170.0) - 2.0).abs() < 0.1);
}
