//! Probabilities of impact, and the b-plane.

use std::array::from_fn;

use symconj::{GM_EARTH, Orbit, Planets, Precision};

use crate::clones::{YR4, percentile};
use crate::common::*;
use crate::desk::{Desk, Ran};
use crate::planets::{AU, earth, equatorial};

/// In km and km/s.
const RADIUS: f64 = 6378.137;
const DISTANCE: f64 = 200_000.0;
const SPEED: f64 = 20.0;

/// ξ, η and ζ for a shot at the Earth from the side of its path.
fn axes() -> [[f64; 3]; 3] {
    let unit = |v: [f64; 3]| v.map(|part| part / v.iter().map(|part| part * part).sum::<f64>().sqrt());
    let cross = |a: [f64; 3], b: [f64; 3]| {
        from_fn(|i| a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3])
    };
    let zeta = unit(earth().velocity.map(|part| -part));
    let eta = unit(cross(zeta, [0.0, 0.0, 1.0]));
    [cross(eta, zeta), eta, zeta]
}

/// Aimed so many km to the side.
fn shot(xi: f64, zeta: f64) -> Orbit {
    let ([x, y, z], earth) = (axes(), earth());
    let position = from_fn(|i| earth.position[i] + (xi * x[i] - DISTANCE * y[i] + zeta * z[i]) / AU);
    Orbit::new(position, from_fn(|i| earth.velocity[i] + SPEED * y[i] * 86_400.0 / AU)).with_time(earth.time)
}

/// By the energy and the angular momentum: the speed at infinity, and the greatest offset that hits.
fn limits() -> (f64, f64) {
    let square = SPEED * SPEED - 2.0 * GM_EARTH / DISTANCE;
    (square.sqrt(), RADIUS * (square + 2.0 * GM_EARTH / RADIUS).sqrt() / SPEED)
}

/// With this error in km along each axis.
fn desk_with_shot(error: f64) -> Desk {
    let (desk, cells) =
        (Desk::new(), state(&shot(0.0, 0.0)).iter().map(|part| format!(",{part:e}")).collect::<String>());
    let header = "name,jd,x,y,z,vx,vy,vz,frame,origin,x_error [km],y_error [km],z_error [km],x_y_corr";
    desk.write("in.csv", format!("{header}\nshot,2451545.0{cells},ICRF,Sun,{error},{error},{error},1e-9\n"));
    desk
}

fn backends_in_f64() -> Vec<&'static str> {
    ["cpu"].into_iter().chain(gpu(Precision::F64).map(|_| "gpu")).collect()
}

/// A cell of the last row for this body.
fn of_body(ran: &Ran, body: &str, title: &str) -> f64 {
    ran.column(title)[ran.words("body").iter().rposition(|own| own == body).unwrap()]
}

#[test]
fn the_b_plane_has_where_a_member_was_aimed() {
    let (v_infinity, limit) = limits();
    let aims = [(9000.0, -20_000.0), (0.0, 0.99 * limit), (-1.01 * limit, 0.0), (0.0, 0.0)];
    let problem = equatorial(aims.map(|(xi, zeta)| shot(xi, zeta)), Planets::new().approaches_within(0.001));
    for (name, integrator) in backends(&[symconj::Schedule::Auto]) {
        let found = integrator.orbits(&problem.clone().duration(0.3)).unwrap().approaches;
        let found: Vec<_> = found.iter().filter(|approach| approach.body == "Earth").collect();
        assert_eq!(
            Vec::from_iter(found.iter().map(|one| one.is_impact)),
            [false, true, false, true],
            "{name}"
        );
        for (approach, (xi, zeta)) in found.into_iter().zip(aims) {
            let place = approach.b_plane.unwrap();
            // The angular momentum is kept, and the asymptote has turned a little before the start.
            assert!(
                gap(&[place.xi * AU, place.zeta * AU], &[xi, zeta].map(|aim| aim * SPEED / v_infinity))
                    < 40.0,
                "{name}: {place:?}"
            );
            assert!((place.v_infinity * AU / 86_400.0 - v_infinity).abs() < 0.005, "{name}");
        }
    }
}

#[test]
fn a_gaussian_shot_hits_as_often_as_rayleigh_says() {
    let (desk, expected) = (desk_with_shot(8000.0), 1.0 - (-0.5 * (limits().1 / 8000.0).powi(2)).exp());
    for (backend, clones) in backends_in_f64().into_iter().zip([20_000, 600]) {
        let line = format!(
            "orbits in.csv --planets --duration 0.4 --clones {clones} --backend {backend} --risk - --approaches near.csv"
        );
        let ran = desk.ok(&format!("{line} --b-plane --plot plane.svg --within 0.0005"));
        let [probability, low, high] =
            ["", "_low", "_high"].map(|end| of_body(&ran, "Earth", &format!("probability{end}")));
        let error = (expected * (1.0 - expected) / f64::from(clones)).sqrt();
        assert!(
            (probability - expected).abs() < 3.0 * error && ((high - low) / error - 3.92).abs() < 0.15,
            "{}",
            ran.out
        );
        assert!(ran.warnings().is_empty() && ran.out.lines().count() == 2, "{}", ran.err);

        let near = desk.text("near.csv");
        assert!(near.starts_with("name,body,t,distance,speed,xi,zeta,v_infinity\n"));
        let distances = numbers(&Vec::from_iter(cells(&near).into_iter().map(|mut row| row.swap_remove(3))));
        let impacts = distances.iter().filter(|&&distance| distance * AU < RADIUS + 1e-3).count();
        assert_eq!(of_body(&ran, "Earth", "impacts"), impacts as f64);
        for percent in [16.0, 50.0, 84.0] {
            assert!(
                (of_body(&ran, "Earth", &format!("distance_p{percent}")) - percentile(&distances, percent))
                    .abs()
                    * AU
                    < 8.0
            );
        }
        assert!(
            ["shot and the Earth, 2000-01-01", "capture disc"]
                .iter()
                .all(|text| desk.text("plane.svg").contains(text))
        );
    }
}

#[test]
fn clones_whose_fate_is_open_widen_the_bound_or_draw_a_warning() {
    let desk = desk_with_shot(8000.0);
    let run = |options: &str| desk.run(&format!("orbits in.csv --planets --clones 200 --risk - {options}"));
    let cut_short = run("--duration 0.05");
    assert!(
        cut_short.warns("200 clone(s) are closing in on the Earth") && cut_short.out.lines().count() == 1
    );

    let (sound, starved) =
        (run("--duration 0.4 --within 0.0005"), run("--duration 0.4 --within 0.0005 --max-steps 24"));
    assert!(starved.code == 3 && starved.warns("impacts in its upper bound"), "{}", starved.err);
    assert!(of_body(&starved, "Earth", "probability_high") > of_body(&sound, "Earth", "probability_high"));

    // A percentile is that of all clones, and most of them stay further off than this.
    let narrow = run("--duration 0.4 --within 0.00006");
    assert_eq!(of_body(&narrow, "Earth", "distance_p16"), of_body(&sound, "Earth", "distance_p16"));
    assert!(of_body(&narrow, "Earth", "distance_p84").is_nan());
}

#[test]
fn a_slow_flyby_of_the_moon_is_one_encounter_and_a_later_year_another() {
    let desk = Desk::new();
    let ran = desk.ok(&format!(
        "orbits {YR4} --planets --until 2033-06-01 --clones 50 --within 0.06 --risk - --approaches near.csv"
    ));
    assert_eq!(ran.words("body"), ["Moon", "Earth", "Earth", "Moon"]);
    // In December 2028 and 2032.
    ran.assert_near("t", &[2_462_122.8, 2_462_123.5, 2_463_588.9, 2_463_589.1], 1.5);
    // With no impact, (1 − p)^50 = 0.025.
    assert!((ran.column("probability_high")[0] - 0.071_121_736).abs() < 1e-8);

    // It drifts past slowly, 0.02 au outside the Earth's orbit, and the Moon swings to and fro.
    let earth = earth();
    let cells: String = [earth.position.map(|q| 1.02 * q), earth.velocity.map(|v| 0.99 * v)]
        .concat()
        .iter()
        .map(|part| format!(",{part:e}"))
        .collect();
    desk.write("in.csv", format!("jd,x,y,z,vx,vy,vz,frame,origin,x_error\n2451545.0{cells},ICRF,Sun,1e-5\n"));
    let ran = desk.ok("orbits in.csv --planets --duration 100 --clones 1 --risk - --approaches near.csv");
    let minima: Vec<String> = crate::common::cells(&desk.text("near.csv"))
        .into_iter()
        .filter(|row| row[1] == "Moon")
        .map(|mut row| row.swap_remove(3))
        .collect();
    assert!(
        minima.len() > 1 && ran.words("body").iter().filter(|body| *body == "Moon").count() == 1,
        "{}",
        ran.out
    );
    assert_eq!(of_body(&ran, "Moon", "distance_p84"), percentile(&numbers(&minima), 0.0));
}

fn real(file: &str) -> String {
    format!("{}/covariances/{file}", std::env::var("SYMCONJ_DATA").expect("SYMCONJ_DATA names the folder"))
}

#[test]
#[ignore = "needs SYMCONJ_DATA"]
fn real_probabilities_are_those_of_numpys_draws() {
    let desk = Desk::new();
    for (file, until, body, expected, theirs) in [
        ("2024YR4.json", "2033-01-01", "Moon", 0.041, 1e4),
        ("2024YR4_feb2025.ke1", "2033-01-01", "Earth", 0.009, 1e4),
        ("2018VP1_neodys.eq0", "2020-12-01", "Earth", 0.0052, 2e4),
    ] {
        let ran =
            desk.ok(&format!("orbits {} --planets --until {until} --clones 10000 --risk -", real(file)));
        let error: f64 = expected * (1e-4 + 1.0 / theirs);
        assert!((of_body(&ran, body, "probability") - expected).abs() < 2.5 * error.sqrt(), "{}", ran.out);
    }
    for entry in std::fs::read_dir(real("")).unwrap() {
        let ran = desk.ok(&format!(
            "orbits {} --planets --duration 30 --clones 5 --summary -",
            entry.unwrap().path().display()
        ));
        assert_eq!(ran.words("clones"), ["5"]);
    }
}

#[test]
#[ignore = "needs SYMCONJ_DATA"]
fn the_spread_of_each_approach_is_jpls() {
    let desk = Desk::new();
    for (file, years) in
        [("apophis_with_approaches.json", 2029..2030), ("phaethon_with_approaches.json", 1982..2042)]
    {
        let answer: serde_json::Value = serde_json::from_slice(&std::fs::read(real(file)).unwrap()).unwrap();
        let times = format!("{}-01-01,{}-06-01", years.start, years.end - 1 + i32::from(years.len() > 1));
        let ran = desk.ok(&format!(
            "orbits {} --planets --times {times} --clones 1500 --within 0.5 --risk -",
            real(file)
        ));
        let (bodies, t, low, high) =
            (ran.words("body"), ran.column("t"), ran.column("distance_p16"), ran.column("distance_p84"));
        let mut compared = 0;
        for approach in
            answer["ca_data"].as_array().unwrap().iter().filter(|approach| approach["body"] == "Earth")
        {
            let figure = |key: &str| approach[key].as_str().unwrap().parse::<f64>().unwrap();
            let found =
                (0..t.len()).find(|&row| bodies[row] == "Earth" && (t[row] - figure("jd")).abs() < 0.01);
            let Some(row) =
                found.filter(|_| years.contains(&approach["cd"].as_str().unwrap()[..4].parse().unwrap()))
            else {
                continue;
            };
            // JPL's bounds are three deviations, and these percentiles 0.9945.
            let ratio = (high[row] - low[row]) / 0.9945 / ((figure("dist_max") - figure("dist_min")) / 3.0);
            println!("{file} {} {ratio:.3}", approach["cd"]);
            assert!((ratio - 1.0).abs() < 0.1, "{file} {}: {ratio}", approach["cd"]);
            compared += 1;
        }
        assert_eq!(compared, if years.len() > 1 { 15 } else { 1 });
    }
}
