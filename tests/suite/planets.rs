//! Real bodies among the planets, from the built-in ephemeris. Their states are NASA/JPL's, from Horizons and
//! its small-body integrator. Approaches and places on the sky are ASSIST's, with DE440 and all its forces.

use std::time::Duration;

use symconj::job::{Job, Spec};
use symconj::{
    CatalogueReader, Effect, Frame, GM_EARTH, GM_SUN, Integrator, Orbit, OrbitProblem, Origin, Planets,
    Precision, Schedule, Snapshots, Status,
};

use crate::common::*;
#[cfg(feature = "cli")]
use crate::desk::Desk;

pub const AU: f64 = 149_597_870.7;

pub fn km_apart(one: &[f64], other: &[f64]) -> f64 {
    AU * one.iter().zip(other).map(|(one, other)| (one - other).powi(2)).sum::<f64>().sqrt()
}

pub fn equatorial(orbits: impl IntoIterator<Item = Orbit>, planets: Planets) -> OrbitProblem {
    OrbitProblem::new(3, orbits.into_iter().map(|orbit| orbit.with_mu(GM_SUN)))
        .planets(planets)
        .frame(Frame::Equatorial)
}

pub fn apophis(planets: Planets) -> OrbitProblem {
    let start = Orbit::new(
        [-0.559_465_385_504_885_1, 0.856_475_647_575_745_1, 0.304_150_662_171_024_93],
        [-0.013_818_324_735_921_638, -0.006_008_827_559_793_919, -0.002_580_504_463_130_963_2],
    );
    let problem = equatorial([start.with_time(2_462_138.535_998_938_6)], planets);
    problem.parameter("A1", 4.999_999_873_689e-13).parameter("A2", -2.901_085_508_711e-14)
}

/// Barycentric.
fn pallas() -> Orbit {
    let position = [2.750_102_537_789_388, -1.896_464_426_144_999, 0.175_703_379_286_998_3];
    Orbit::new(position, [0.003_992_740_985_081_41, 0.007_159_152_200_576_369, -0.001_717_181_855_317_88])
        .with_time(2_461_000.5)
}

pub fn earth() -> Orbit {
    let position =
        [-2.649_903_367_743_05e7, 1.327_574_173_383_451e8, 5.755_671_847_054_072e7].map(|km| km / AU);
    let velocity = [-29.794_260_070_437_41, -5.018_052_308_799_903, -2.175_393_802_830_554]
        .map(|speed| speed * 86_400.0 / AU);
    Orbit::new(position, velocity).with_time(2_451_545.0)
}

#[test]
fn asteroids_end_where_assist_puts_them() {
    let catalogue = CatalogueReader::new().mu(GM_SUN).read(data("planets.csv")).unwrap();
    let expected: Vec<Vec<f64>> = table("planets.csv")[2..].iter().map(|row| numbers(&row[8..])).collect();
    let misses = |integrator: &Integrator, planets: Planets| {
        let ends = ends(integrator, &catalogue.problem().planets(planets).until(2_462_502.5));
        worst(ends.iter().zip(&expected).map(|(end, expected)| km_apart(&end.position, expected)))
    };
    let others =
        [cpu().method(named("t2")), cpu().method(named("rkn8")), cpu().method(named("x12")).step(2.0)];
    for integrator in backends(&[Schedule::Fused]).into_iter().map(|known| known.1).chain(others) {
        assert!(misses(&integrator, Planets::new()) < 1.0, "{integrator:?}");
    }
    for (effect, least) in [(Effect::Asteroids, 20.0), (Effect::Relativity, 200.0)] {
        assert!(misses(&cpu(), Planets::new().without(effect)) > least, "{effect}");
    }
}

#[test]
fn the_flyby_of_apophis_is_found_on_every_back_end() {
    let problem = apophis(Planets::new().approaches_within(0.05)).until(2_462_243.5);
    let real = every_precision(ALL_SCHEDULES)
        .into_iter()
        .filter(|known| !known.0.ends_with("f32"))
        .map(|known| known.1);
    let complex = backends(&[Schedule::Rows]).into_iter().map(|known| known.1.method(named("t2")));
    for integrator in real.chain(complex) {
        let approaches = integrator.orbits(&problem).unwrap().approaches;
        assert_eq!(
            approaches.iter().map(|approach| approach.body).collect::<Vec<_>>(),
            ["Earth", "Moon"],
            "{integrator:?}"
        );
        let expected = [
            [2_462_240.407_091_943, 38_011.405, 4.286_876e-3],
            [2_462_241.105_770_216, 95_968.54, 3.693_848e-3],
        ];
        for (found, [time, distance, speed]) in approaches.iter().zip(expected) {
            let misses =
                [(found.time - time) * 86_400.0, found.distance * AU - distance, (found.speed - speed) * 1e8];
            assert!(worst(misses) < 0.5, "{integrator:?}: {misses:?}");
        }
    }
}

#[test]
fn a_year_after_its_flyby_apophis_needs_j2_and_its_drift() {
    let miss = |planets: Planets| {
        let end = ends(&cpu(), &apophis(planets).until(2_462_503.037_242_609_5))[0];
        km_apart(
            &end.position,
            &[0.017_028_330_901_729_33, 1.219_393_409_090_130_4, 0.478_235_892_363_743_86],
        )
    };
    assert!(miss(Planets::new()) < 100.0);
    assert!(
        [Effect::Oblateness, Effect::Outgassing]
            .iter()
            .all(|&effect| miss(Planets::new().without(effect)) > 1000.0)
    );
}

#[cfg(feature = "cli")]
#[test]
fn a_comet_outgasses_by_the_law_of_ice_and_runs_backwards() {
    let desk = Desk::new();
    let state = "1.234679021064594,-1.429618604598427,-0.823619658559168,0.01154933393939242,-0.004222571702326371,-0.001612010257083606";
    let row = |name: &str| format!("{name},2460363.5,{state},ICRF,1.157812215388e-10,3.090765676461e-12,\n");
    desk.write(
        "in.csv",
        format!("name,jd,x,y,z,vx,vy,vz,frame,A1,A2,A3\n{}{}", row("2P/Encke"), row("an asteroid")),
    );
    let rows = cells(&desk.ok("orbits in.csv --planets --until 2458850 --backend cpu").out);
    let (barycentric, sun) = (
        [2.516_161_987_471_263, 0.192_708_098_805_537_7, 0.396_399_070_035_702_13],
        [-0.003_803_507_176_071_143, 0.006_815_565_155_905_165, 0.002_980_237_488_662_918_5],
    );
    let [comet, asteroid] = [0, 1].map(|row| {
        km_apart(&numbers(&rows[row][2..5]), &[0, 1, 2].map(|axis| barycentric[axis] - sun[axis]))
    });
    assert!(comet < 1.0 && asteroid > 100.0, "{comet} {asteroid}");

    // The name chooses the law wherever the parameters come from, and an option replaces a column.
    let options = "--planets --until 2458850 --backend cpu --param A1=1.157812215388e-10";
    for (title, cell, more) in [
        ("mu", GM_SUN, "--param A2=3.090765676461e-12"),
        ("A2", 3.090765676461e-12, ""),
        ("A2", 1.0, "--sweep A2=3.090765676461e-12:0:2"),
    ] {
        desk.write(
            "bare.csv",
            format!("name,jd,x,y,z,vx,vy,vz,frame,{title}\n2P,2460363.5,{state},ICRF,{cell}"),
        );
        let ran = desk.ok(format!("orbits bare.csv {options} {more}").trim());
        assert_eq!(cells(&ran.out)[0][1..], rows[0][1..], "{more}");
        assert_eq!(ran.err.contains("column of that name is not used"), cell == 1.0);
    }
}

#[test]
fn a_perturber_does_not_attract_itself() {
    let rough =
        Orbit::new(pallas().position.map(|part| part + 1e-6), pallas().velocity).with_time(pallas().time);
    let problem = equatorial([pallas(), rough], Planets::new()).origin(Origin::Barycentre).duration(365.0);
    for (backend, integrator) in backends(&[Schedule::Fused]) {
        let ends = ends(&integrator, &problem);
        let [exact, rough] = [0, 1].map(|end| {
            km_apart(
                &ends[end].position,
                &[2.373_480_783_115_332, 1.208_533_802_271_075, -0.416_156_419_170_040_6],
            )
        });
        assert!(exact < 1.0 && rough < 1000.0, "{backend}: {exact} {rough}");
    }
    let rounded = |vector: [f64; 3]| vector.map(|part| (part * 1e6).round() / 1e6);
    let rounded = Orbit::new(rounded(pallas().position), rounded(pallas().velocity)).with_time(pallas().time);
    // A moon on a circle of 20,000 km would drift ten times as far without the pull.
    let mut moon = pallas();
    (moon.position[2], moon.velocity[0]) =
        (moon.position[2] + 2e4 / AU, moon.velocity[0] + 0.0261 * 86_400.0 / AU);
    let three = equatorial([pallas(), rounded, moon], Planets::new()).origin(Origin::Barycentre);
    let three = ends(&cpu(), &three.duration(100.0));
    assert!(three[1..].iter().all(|end| km_apart(&end.position, &three[0].position) < 2.2e4));
    let problem = equatorial([earth()], Planets::new()).duration(100.0);
    assert!(problem.sky(&ends(&cpu(), &problem)[0]).unwrap()[2] * AU < 1.0);
}

#[test]
fn a_fall_ends_on_the_surface_and_radii_are_the_suns() {
    let (mut dropped, height) = (earth(), 20_000.0);
    dropped.position[0] += height / AU;
    let problem = equatorial([dropped], Planets::new().approaches_within(0.01)).duration(1.0);
    // The time of a radial fall. J₂ shortens it by 1e-4.
    let share: f64 = 6378.137 / height;
    let seconds =
        (height.powi(3) / (2.0 * GM_EARTH)).sqrt() * ((share * (1.0 - share)).sqrt() + share.sqrt().acos());
    for (backend, integrator) in backends(&[Schedule::Fused]) {
        let solution = integrator.orbits(&problem).unwrap();
        let (end, impact) = (solution.members[0], solution.approaches.last().unwrap());
        assert!(
            end.status == Status::Impact && !end.status.is_failure() && impact.body == "Earth",
            "{backend}"
        );
        assert!(((end.orbit.time - dropped.time) * 86_400.0 / seconds - 1.0).abs() < 3e-4, "{backend}");
        assert!(
            (impact.distance * AU - 6378.137).abs() < 1e-3 && (impact.time - end.orbit.time).abs() < 1e-9
        );

        // Its perihelion is 0.7461 au, and its aphelion 1.0987 au.
        let within = |problem: OrbitProblem| integrator.orbits(&problem.duration(-400.0)).unwrap().members[0];
        let stops = [
            (within(apophis(Planets::new()).inner_radius(0.747)), Status::InnerRadius, 0.747),
            (within(apophis(Planets::new()).outer_radius(1.098)), Status::OuterRadius, 1.098),
        ];
        for (end, status, radius) in stops {
            assert!(
                end.status == status && (km_apart(&end.orbit.position, &[0.0; 3]) - radius * AU).abs() < 1e-3,
                "{backend}: {end:?}"
            );
        }
    }
}

#[test]
fn no_step_passes_over_an_asteroid() {
    // At its closest it is 2,000 km from Pallas, and 5 km/s faster.
    let mut passing = pallas();
    (passing.position[2], passing.velocity[0]) =
        (passing.position[2] + 2000.0 / AU, passing.velocity[0] + 5.0 * 86_400.0 / AU);
    let problem = |start: Orbit, days: f64| {
        equatorial([start], Planets::new()).origin(Origin::Barycentre).duration(days)
    };
    let [before, after] = [-300.0, 300.0].map(|days| ends(&cpu(), &problem(passing, days))[0]);
    for (backend, integrator) in backends(&[Schedule::Fused]) {
        // The encounter moves it by 2·GM/(b·v) × 300 days, which is 70,000 km.
        let loose = ends(&integrator.clone().tolerance(1e-7), &problem(before, 600.0))[0];
        assert!(km_apart(&loose.position, &after.position) < 10_000.0, "{backend}");
        let fixed = integrator.step(20.0).orbits(&problem(before, 600.0)).unwrap().members[0];
        assert_eq!(fixed.status, Status::StepTooLarge, "{backend}");
    }
}

#[test]
fn neighbours_and_snapshots_change_no_bit() {
    let alone = apophis(Planets::new().approaches_within(0.05)).until(2_462_260.0);
    let neighbour = |index: u8| pallas().with_time(2_461_000.25 + 70.0 * f64::from(index));
    let crowd = equatorial(
        (1..20).map(neighbour).chain(alone.members().iter().copied()),
        Planets::new().approaches_within(0.05),
    );
    let crowd = crowd
        .parameter("A1", 4.999_999_873_689e-13)
        .parameter("A2", -2.901_085_508_711e-14)
        .until(2_462_260.0);
    for (backend, integrator) in backends(&[Schedule::Fused]).into_iter().skip(1) {
        let expected = integrator.orbits(&alone).unwrap();
        let mut run = integrator
            .start_orbits(&crowd, &Snapshots::at([2_462_240.4, 2_462_240.41, 2_462_250.0]))
            .unwrap();
        let near = run.next_snapshot().unwrap().unwrap()[19].orbit;
        assert!(
            km_apart(&near.position, &ends(&integrator, &alone.clone().until(2_462_240.4))[0].position)
                < 1e-3,
            "{backend}"
        );
        while run.next_snapshot().unwrap().is_some_and(|members| members[19].orbit.time < 2_462_250.0) {}
        let found = run.finish().unwrap();
        assert_eq!(bits(&found.members[19]), bits(&expected.members[0]), "{backend}");
        let times = |approaches: &[symconj::Approach], member: usize| {
            approaches.iter().filter(|one| one.member == member).map(|one| one.time).collect::<Vec<_>>()
        };
        assert_eq!(times(&found.approaches, 19), times(&expected.approaches, 0), "{backend}");
    }
}

#[cfg(feature = "cli")]
#[test]
fn approaches_survive_a_checkpoint() {
    let desk = Desk::new();
    let options = format!(
        "{} --planets --until 2030-01-01 --within 0.3 --snapshots 4 --backend reference",
        data("planets.csv").display()
    );
    desk.ok(&format!("orbits {options} --approaches whole.csv -o whole.npy"));
    let mut spec = Spec::orbits().set("file", data("planets.csv")).unwrap();
    for (name, value) in [("planets", 1.0), ("until", 2_462_502.5), ("within", 0.3), ("snapshots", 4.0)] {
        spec = spec.set(name, value).unwrap();
    }
    for (name, file) in [("approaches", "broken.csv"), ("output", "broken.npy"), ("checkpoint", "run.ckpt")] {
        spec = spec.set(name, desk.0.path().join(file)).unwrap();
    }
    let mut job = Job::new(spec.set("backend", "reference").unwrap(), drop).unwrap();
    while job.monitor().progress() < 0.5 {
        assert!(job.run_for(Duration::from_millis(1)).unwrap().is_none());
    }
    job.monitor().cancel();
    assert!(job.run().is_err());
    drop(job);
    assert!(!desk.ok("resume run.ckpt").err.contains("starts again"));
    assert!(
        desk.text("whole.csv").starts_with("name,body,t,distance,speed\n")
            && desk.text("whole.csv").lines().count() > 5
    );
    assert!(
        desk.text("broken.csv") == desk.text("whole.csv")
            && desk.bytes("broken.npy") == desk.bytes("whole.npy")
    );
}

const HOLMAN: &str = "name,epoch,x,y,z,vx,vy,vz\nHolman,59961,-2.724183384883979,-0.03523994546329214,0.09036596202793466,\
    -0.0001374545432301129,-0.01027075301472321,-0.00419569062769518\n";

#[cfg(feature = "cli")]
#[test]
fn the_sky_allows_for_light_time() {
    let desk = Desk::new();
    desk.write("in.csv", HOLMAN);
    let ran = desk.ok(
        "orbits in.csv --planets --frame equatorial --origin barycentre --duration 30 --sky --backend cpu",
    );
    assert!(ran.out.starts_with(
        "name,t,x,y,z,vx,vy,vz,energy_error,status,ra,dec,distance,frame,origin\nHolman,2459991.5,"
    ));
    desk.write("out.csv", &ran.out);
    let again = desk.ok("orbits out.csv --planets --duration 0 --sky --backend cpu");
    assert_eq!(cells(&again.out)[0][10..], cells(&ran.out)[0][10..]);
    // Within a ten-thousandth of an arcsecond, of the 15 that the light time makes.
    assert!(
        gap(
            &numbers(&cells(&ran.out)[0][10..13]),
            &[204.108_774_523_278_3, -6.976_906_031_848_454, 2.070_152_406_749_557]
        ) < 3e-8
    );
}

#[cfg(feature = "cli")]
#[test]
fn what_the_planets_cannot_do_is_refused_and_the_sun_alone_is_noted() {
    let desk = Desk::new();
    desk.write("in.csv", HOLMAN);
    desk.write("undated.csv", "a,e,i,om,w,ma\n2,0,0,0,0,0");
    desk.write("moon.csv", "jd,x,y,z,vx,vy,vz,center\n2460000.5,1,0,0,0,0.01,0,Earth");
    desk.write("mixed.csv", "jd,x,y,z,vx,vy,vz,frame,DT,A1\n2460000.5,1,0,0,0,0.01,0,ICRF,0,0\n2460000.5,1,0,0,0,0.01,0,ecliptic,0,0");
    desk.write("delayed.csv", "jd,x,y,z,vx,vy,vz,frame,DT,A1\n2460000.5,1,0,0,0,0.01,0,ICRF,10,1e-9");
    desk.write("plane.csv", "jd,x,y,z,vx,vy,vz,ref_frame,ref_plane\n2460000.5,1,0,0,0,0.01,0,ICRF,ecliptic");
    desk.write("old.csv", "jd,x,y,z,vx,vy,vz\n2460000.5,1,0,0,0,0.01,0\n2300000.5,1,0,0,0,0.01,0");
    for (line, code, message) in [
        ("plane.csv --planets --duration 1", 0, "states are ecliptic"),
        ("old.csv --planets --duration 1", 2, "line 3: the Julian date 2300000.5, in 1585, is outside"),
        ("old.csv --planets --duration 1 --skip-bad-rows", 0, "line 3: the Julian date 2300000.5"),
        (
            "in.csv --planets --until 2201-06-01",
            2,
            "member `Holman`: the Julian date 2525109.5, in 2201, is outside the built-in",
        ),
        ("in.csv --sky --until 1790-01-01", 2, "outside the built-in ephemeris"),
        ("undated.csv --planets --duration 1", 2, "no epochs that are dates"),
        ("in.csv --planets --mu earth --duration 1", 2, "with the Sun's mu"),
        ("in.csv --planets --units km,s --duration 1", 2, "in au and days"),
        ("in.csv --planets --potential -1/r --duration 1", 2, "give only one of --planets and --potential"),
        ("in.csv --planets --without moons --duration 1", 2, "`moons` is none of asteroids"),
        ("in.csv --approaches out.csv --duration 1", 2, "--approaches needs --planets"),
        ("in.csv --planets --approaches in.csv --duration 1", 2, "would overwrite"),
        ("in.csv --ephemeris in.csv --duration 1", 2, "is not an SPK file"),
        ("moon.csv --planets --duration 1", 2, "the origin `Earth` is neither"),
        ("mixed.csv --planets --duration 1", 2, "the rows differ in frame"),
        ("delayed.csv --planets --frame ecliptic --duration 1", 2, "but the input says equatorial"),
        ("delayed.csv --planets --duration 1", 0, "`DT`, which is not modelled"),
        ("in.csv --mu sun --duration 32", 0, "--planets adds them"),
    ] {
        let ran = desk.run(&format!("orbits {line} --backend cpu"));
        assert!(ran.code == code && ran.err.contains(message), "{line}: {}", ran.err);
    }
    assert!(!desk.ok("orbits in.csv --mu sun --duration 30 --backend cpu").err.contains("--planets"));
    let Some(narrow) = gpu(Precision::F32) else { return };
    assert!(
        narrow
            .orbits(&apophis(Planets::new()).duration(1.0))
            .unwrap_err()
            .to_string()
            .contains("f32 resolves only")
    );
}
