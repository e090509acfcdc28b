//! `observe --pointings` finds just the matches that a table of every body at every time has.

use std::collections::BTreeSet;

use proptest::collection::vec;
use proptest::prelude::*;

use crate::common::*;
use crate::desk::Desk;
use crate::observe::{STATES, apart, near_the_earth, sky};

/// The time of the flybys.
const PERIGEE: f64 = 60_000.0;

/// A logarithm of its distance in km, its direction, and its velocity in km/s.
fn body() -> impl Strategy<Value = (f64, [f64; 3], [f64; 3])> {
    let direction = prop_oneof![4 => [-1.0..1.0, -1.0..1.0, -1.0..1.0], 1 => Just([0.0, 1e-4, 1.0]), 1 => Just([1.0, 0.0, 0.1])];
    (prop_oneof![3.85..6.5, 6.5..9.5], direction, [-25.0..25.0, -25.0..25.0, -25.0..25.0])
}

#[derive(Clone, Debug)]
struct Pointing {
    mjd: f64,
    site: &'static str,
    /// The body that it aims near, and how many radii to the north of that it is.
    aim: prop::sample::Index,
    north: f64,
    radius: f64,
}

fn pointing() -> impl Strategy<Value = Pointing> {
    let (sign, site) =
        (prop::sample::select(&[-1.0, 1.0][..]), prop::sample::select(&["X05", "F51", "500"][..]));
    let north = prop_oneof![-1.5..1.5, Just(0.9999), Just(-1.0001)];
    (-3.0..1.3, sign, site, any::<prop::sample::Index>(), north, -3.5..1.5).prop_map(
        |(days, sign, site, aim, north, radius)| Pointing {
            mjd: PERIGEE + sign * 10.0_f64.powf(days),
            site,
            aim,
            north,
            radius: 10.0_f64.powf(radius),
        },
    )
}

proptest! {
    #![proptest_config(ProptestConfig { max_shrink_iters: 0, ..seeded(24) })]

    #[test]
    fn the_matches_are_those_of_a_whole_table(bodies in vec(body(), 40), mut pointings in vec(pointing(), 1..300), lead in 0.0..60.0) {
        let desk = Desk::new();
        let row = |(number, &(distance, direction, velocity)): (usize, &(f64, [f64; 3], [f64; 3]))| {
            let length = direction.iter().fold(1e-300, |sum: f64, part| sum.hypot(*part));
            near_the_earth(&format!("b{number}"), direction.map(|part| part / length * 10.0_f64.powf(distance)), velocity)
        };
        desk.write("near.csv", bodies.iter().enumerate().map(row).fold(STATES.to_owned(), |all, row| all + &row));
        // Their epochs come before the flybys, unless they rose from the Earth.
        let earlier = desk.ok(&format!("orbits near.csv --planets --duration -{lead}")).out;
        desk.write("in.csv", earlier.split_inclusive('\n').filter(|line| !line.contains("impact")).collect::<String>());
        pointings.sort_by(|one, other| one.mjd.total_cmp(&other.mjd));
        let when: Vec<String> = pointings.iter().map(|one| format!("{},{}", one.mjd, one.site)).collect();
        desk.write("t.csv", format!("mjd,site\n{}\n", when.join("\n")));
        let whole = desk.ok("observe in.csv --times t.csv");
        let (places, count) = (sky(&whole), pointings.len());

        let field = |(visit, &Pointing { aim, north, radius, .. }): (usize, &Pointing)| {
            let [ra, dec] = places[aim.index(places.len() / count) * count + visit];
            (if ra.is_nan() { [0.0, 90.0] } else { [ra, (dec + north * radius).clamp(-90.0, 90.0)] }, radius)
        };
        let fields: Vec<([f64; 2], f64)> = pointings.iter().enumerate().map(field).collect();
        let rows = fields.iter().enumerate().rev().map(|(id, ([ra, dec], radius))| format!("{id},{},{ra},{dec},{radius}\n", when[id]));
        desk.write("p.csv", rows.fold("id,mjd,site,ra,dec,radius\n".to_owned(), |all, row| all + &row));
        let is_inside = |row: &usize| apart(places[*row], fields[row % count].0) <= fields[row % count].1;
        let (inside, names) = ((0..places.len()).filter(is_inside).collect::<Vec<usize>>(), whole.words("name"));
        let expected: Vec<(String, String)> = inside.iter().map(|&row| (names[row].clone(), (row % count).to_string())).collect();
        let matches = desk.ok("observe in.csv --pointings p.csv");
        let found: Vec<(String, String)> = matches.words("name").into_iter().zip(matches.words("pointing")).collect();
        let [ours, all] = [&found, &expected].map(BTreeSet::from_iter);
        prop_assert!(found == expected, "these differ: {:?}", ours.symmetric_difference(&all).collect::<Vec<_>>());
        prop_assert!(inside.iter().zip(sky(&matches)).all(|(&row, place)| apart(place, places[row]) < 1e-7));
        prop_assert!(3 * found.len() + 3 >= count);
    }
}

#[test]
fn the_tables_of_rubin_and_ztf_are_read_as_they_are() {
    let desk = Desk::new();
    desk.write("in.csv", [STATES, &near_the_earth("a", [3e7, 0.0, -1e7], [0.0, 9.0, 0.0])].concat());
    let place = desk.ok("observe in.csv --site X05 --times 60001.75");
    let [ra, dec] = sky(&place)[0];
    let (north, [along, up]) = (dec + 1.0, [ra, dec + 1.0].map(f64::to_radians));
    let in_parts = |angle: f64| {
        let (sign, size) = (if angle < 0.0 { '-' } else { '+' }, angle.abs());
        format!(
            "{sign}{:02}:{:02}:{:.8}",
            size.trunc(),
            (size.fract() * 60.0).trunc(),
            (size * 60.0).fract() * 60.0
        )
    };
    for table in [
        format!(
            "observationId,fieldRA,fieldDec,observationStartMJD,night,filter\n2023022600123,{ra},{north},60001.75,5,r\n"
        ),
        format!(
            "visitId,ra,dec,band,expMidptMJD\n2023022600123,{ra},{north},r,{}\n",
            60_001.75 + 37.0 / 86_400.0
        ),
        format!(
            "field,ccdid,pid,ra,dec,obsjd,obsdate\n500,3,2023022600123,{ra},{north},2460002.25,2023-02-26 18:00:00+00\n"
        ),
        format!("id,mjd,MJD-AVG,ra [h],dec,scale\n2023022600123,60001,60001.75,{},{north},0.2\n", ra / 15.0),
        format!(
            "id,utc,ra,dec,equinox\n2023022600123,2023-02-26T18:00,{},{},2000.0\n",
            in_parts(ra / 15.0),
            in_parts(north)
        ),
        format!("id,utc,ra [rad],dec [rad]\n2023022600123,2023-02-26T18:00,{along},{up}\n"),
    ] {
        desk.write("p.csv", &table);
        let found = desk.ok("observe in.csv --site X05 --pointings p.csv --radius 61arcmin --plot p.svg");
        assert!(
            found.words("pointing") == ["2023022600123"] && found.warnings().is_empty(),
            "{table}: {}",
            found.err
        );
        assert_eq!(found.words("utc"), place.words("utc"));
        found.assert_near("separation", &[1.0], 1e-8);
        assert!(desk.text("p.svg").contains("1 in pointing 2023022600123"));
        assert_eq!(
            desk.ok("observe in.csv --site X05 --pointings p.csv --radius 0.99 --plot p.svg")
                .out
                .lines()
                .count(),
            1
        );
    }
    assert!(desk.ok("observe in.csv --site 413 --pointings p.csv --radius 1").warns("below the horizon"));
}

#[test]
fn a_table_that_may_not_mean_what_is_read_is_objected_to() {
    let desk = Desk::new();
    desk.write("in.csv", [STATES, &near_the_earth("a", [3e7, 0.0, -1e7], [0.0, 9.0, 0.0])].concat());
    for (table, objection) in [
        ("DATE-OBS,UTSTART,ra,dec\n2023-03-01,03:00:00,100,10\n", "`UTSTART` holds a time of day alone"),
        ("date,UT,ra,dec\n2023-03-01,3.25,100,10\n", "`UT` holds a time of day alone"),
        ("date,began,ra,dec\n2023-03-01,03:00,100,10\n", "taken for midnights"),
        ("mjd,ra,dec\n60001,100,10\n60002,100,10\n", "every pointing is at 00:00"),
        ("mjd,ra,dec\n60001.00390625,100,10\n", "held in 32 bits"),
        ("jd,ra,dec\n60001.1,100,10\n", "if it is an MJD"),
        ("mjd,ra,dec\n60001.1,5.5,1.2\n60001.2,2,-0.7\n", "look like radians"),
        ("mjd,ra,dec\n60001.1,22.5,12\n60001.2,2,-50\n", "looks like hours"),
        ("mjd,ra,dec,equinox\n60001.1,100,10,1950\n", "its equinox is `1950`"),
        ("# TIMESYS = local\nmjd,ra,dec\n60001.1,100,10\n", "its TIMESYS is `local`"),
    ] {
        desk.write("p.csv", table);
        let told = desk.run("observe in.csv --site 500 --pointings p.csv --radius 1 -q").err;
        assert!(told.contains(objection), "{table}: {told}");
    }
}
