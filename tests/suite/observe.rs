//! Places from a site: against Horizons, against states that are integrated to each date, and what is refused.

use symconj::CatalogueReader;

use crate::common::*;
use crate::desk::{Desk, Ran, places};

/// NASA/JPL's (54509) YORP, and 1P/Halley as of 1968.
const YORP: &str = "name,mjd_tdb,x,y,z,vx,vy,vz,H,G\nYORP,52655,0.4595740489936325,1.013496077687753,0.02107483572000897,\
    -0.0149692214405297,0.003398365045857048,-0.0004464174671134055,22.66,0.15\n";
const HALLEY: &str = "name,jd,x,y,z,vx,vy,vz,A1,A2,M1,K1\n1P/Halley,2439875.5,-13.31029360169393,25.41249958785733,\
    2.637549316318327,1.418949944126011e-3,-1.422475975617656e-3,4.131321199969281e-5,4.887055233121e-10,1.554720290005e-10,5.5,8\n";
/// In degrees.
pub const ARCSECOND: f64 = 1.0 / 3600.0;

/// In degrees, by the haversine.
pub fn apart([ra, dec]: [f64; 2], [other_ra, other_dec]: [f64; 2]) -> f64 {
    let half = |angle: f64| (0.5 * angle).to_radians().sin().powi(2);
    let sum =
        half(dec - other_dec) + dec.to_radians().cos() * other_dec.to_radians().cos() * half(ra - other_ra);
    2.0 * sum.sqrt().asin().to_degrees()
}

pub fn sky(ran: &Ran) -> Vec<[f64; 2]> {
    ran.column("ra").into_iter().zip(ran.column("dec")).map(Into::into).collect()
}

/// A row of equatorial states at JD 2460000.5, so many km and km/s from the Earth's centre as ERFA's epv00 has it.
pub fn near_the_earth(name: &str, offset: [f64; 3], velocity: [f64; 3]) -> String {
    let earth = [-0.902_674_81, 0.372_364_08, 0.161_421_79, -0.007_330_69, -0.014_462_06, -0.006_269_83];
    let own = offset.into_iter().chain(velocity.map(|part| 86_400.0 * part));
    let state = own.zip(earth).map(|(part, earth)| format!(",{}", earth + part / 149_597_870.7));
    format!("{name},2460000.5,equatorial{}\n", state.collect::<String>())
}

pub const STATES: &str = "name,jd,frame,x,y,z,vx,vy,vz\n";

fn desk_with(orbits: &str) -> Desk {
    let desk = Desk::new();
    desk.write("in.csv", orbits);
    desk
}

#[test]
fn an_asteroid_is_where_horizons_has_it_on_every_back_end() {
    let desk = desk_with(YORP);
    // One date after the epoch, and then one before.
    desk.write("t.csv", "mjd_utc,site\n52665.02009045569,W84\n52624.999257135314,X05\n");
    for (place, _) in places().into_iter().filter(|place| place.1 < 1e-10) {
        let ran = desk.ok(&format!("observe in.csv --times t.csv {place}"));
        assert_eq!(ran.words("site"), ["X05", "W84"]);
        assert_eq!(ran.words("utc")[0], "2002-12-16T23:58:55.816");
        assert_eq!(ran.column("mjd_utc"), [52_624.999_257_135_314, 52_665.020_090_455_69]);
        ran.assert_near("ra", &[348.545_348_242, 13.422_808_236], 0.002 * ARCSECOND);
        ran.assert_near("dec", &[-2.356_345_345, 6.869_758_694], 0.002 * ARCSECOND);
        ran.assert_near("ra_rate", &[85.057_52, 97.8874], 0.02);
        ran.assert_near("dec_rate", &[31.309_98, 36.227_16], 0.02);
        ran.assert_near("distance", &[0.782_664_520_062, 0.909_230_390_248], 1e-8);
        ran.assert_near("sun_distance", &[1.188_549_853_473, 1.080_310_859_892], 1e-7);
        // Horizons' angles have the aberration.
        ran.assert_near("phase", &[55.3829, 58.5651], 0.006);
        ran.assert_near("elongation", &[83.7319, 69.4371], 0.006);
        ran.assert_near("altitude", &[52.879_637, 31.038_154], 6.0 * ARCSECOND);
        ran.assert_near("magnitude", &[24.517, 24.727], 0.001);
    }
}

#[test]
fn halley_is_where_horizons_has_it_after_57_years() {
    let ran = desk_with(HALLEY)
        .ok("observe in.csv --frame equatorial --site T15 --times 2025-11-12T15:00,2025-11-12");
    ran.assert_near(
        "ra",
        &[15.0 * (8.35 + 31.081_989 / 3600.0), 15.0 * (8.35 + 29.724_023 / 3600.0)],
        0.01 * ARCSECOND,
    );
    ran.assert_near("dec", &[2.5 + 58.710_40 * ARCSECOND, 2.5 + 45.773_07 * ARCSECOND], 0.01 * ARCSECOND);
    ran.assert_near("magnitude", &[25.573, 25.572], 0.001);
}

/// A flyby at two radii, one that is barely turned, a sungrazer, a main-belt asteroid, and one that hits the Earth.
fn awkward() -> Desk {
    desk_with(
        &[
            STATES,
            &near_the_earth("close", [12_000.0, 0.0, 0.0], [0.0, 9.0, 6.0]),
            &near_the_earth("fast", [0.0, 0.0, 3e6], [50.0, 0.0, 0.0]),
            "grazer,2460001.3,equatorial,0.008,0,0,0,0.19,0.19\nfar,2459800.5,equatorial,2.5,0,0.2,0,0.011,0.001\n",
            &near_the_earth("hits", [0.0, 1.3e6, 0.0], [0.0, -12.0, 0.0]),
        ]
        .concat(),
    )
}

#[test]
fn a_place_between_knots_is_that_of_a_run_to_its_date() {
    let desk = awkward();
    let dates =
        (-150..150).map(|step: i32| format!("{}\n", 2_460_000.5 + 3e-4 * f64::from(step * step.abs())));
    desk.write("t.csv", dates.fold("jd_tt\n".to_owned(), |all, row| all + &row));
    let expected = desk.ok("orbits in.csv --planets --sky --times t.csv --tol 1e-13");
    for place in ["--backend cpu", "--backend reference"]
        .into_iter()
        .chain(gpu(symconj::Precision::F64).map(|_| "--backend gpu"))
    {
        let found = desk.ok(&format!("observe in.csv --site 500 --times t.csv {place}"));
        let statuses = found.words("status");
        assert_eq!(statuses, expected.words("status"));
        assert!(
            statuses[4 * 300] == "ok"
                && statuses[5 * 300 - 1] == "impact"
                && found.err.contains("1 impact, 4 ok")
        );
        for ((status, found), expected) in statuses.iter().zip(sky(&found)).zip(sky(&expected)) {
            assert!(
                if status == "ok" { apart(found, expected) < 0.002 * ARCSECOND } else { found[0].is_nan() },
                "{found:?}, {expected:?}"
            );
        }
    }
    // Its knots lie beyond its impact, and its dates do not.
    assert!(desk.ok("observe in.csv --site 500 --times JD2460001.4").err.contains("5 ok"));
}

#[test]
fn a_body_near_a_planet_is_where_its_light_left_it() {
    // It falls into Jupiter from 0.01 au to the north.
    let desk = desk_with(&format!(
        "{STATES}comet,2460000.5,equatorial,4.727909,1.389952,0.490687,-0.002326,0.006937,-0.001970\n"
    ));
    let hit = desk.ok("orbits in.csv --planets --duration 5");
    assert_eq!(hit.words("status"), ["impact"]);
    let dates = [-0.3, -0.01, 0.02, 0.05].map(|days| hit.column("t")[0] + days);
    let list =
        |dates: &[f64]| dates.iter().map(|date| format!("JD{date}TT")).collect::<Vec<String>>().join(",");
    let seen = desk.ok(&format!("observe in.csv --site 500 --times {}", list(&dates)));
    assert_eq!(seen.words("status"), ["ok", "ok", "ok", "impact"]);
    for (row, distance) in seen.column("distance").into_iter().enumerate().take(3) {
        let left = dates[row] - distance / 173.144_632_674_240_3;
        let then = desk.ok(&format!("orbits in.csv --planets --times {}", list(&[left])));
        // An Earth that is a member gives its place from the Sun, which moves by 0.01″ in the light time.
        desk.write("earth.csv", [STATES, &near_the_earth("earth", [0.0; 3], [0.0; 3])].concat());
        let earth = desk.ok(&format!("orbits earth.csv --planets --times {}", list(&dates[row..=row])));
        let [x, y, z] = ["x", "y", "z"].map(|axis| then.column(axis)[0] - earth.column(axis)[0]);
        let expected = [y.atan2(x).to_degrees(), z.atan2(x.hypot(y)).to_degrees()];
        assert!(apart(sky(&seen)[row], expected) < 0.02 * ARCSECOND, "{row}: {:?}, {expected:?}", sky(&seen));
    }
}

#[test]
fn rates_are_those_of_the_places() {
    let ran = awkward()
        .ok("observe in.csv --site 568 --from 2023-02-25T00:20 --until 2023-02-25T00:20:04 --every 2s");
    let (places, [across, up]) = (sky(&ran), ["ra_rate", "dec_rate"].map(|title| ran.column(title)));
    for (member, [before, now, after]) in places.as_chunks().0.iter().enumerate() {
        let rate = |axis: usize| (after[axis] - before[axis]) / ARCSECOND * 3600.0 / 4.0;
        let (expected, found) =
            ([rate(0) * now[1].to_radians().cos(), rate(1)], [across[3 * member + 1], up[3 * member + 1]]);
        assert!(gap(&found, &expected) < 3e-5 * found[0].hypot(found[1]), "{found:?}, {expected:?}");
    }
}

#[test]
fn every_way_to_give_a_date_or_a_site_agrees() {
    let desk = desk_with(YORP);
    let expected = desk.ok("observe in.csv --site 005 --from 2003-01-01T06:00 --until 2003-01-02T07:00").out;
    assert_eq!(expected.lines().count(), 3);
    desk.write("tai.csv", "date [TAI]\n2003-01-01T06:00:32\n2003-01-02T06:00:32\n");
    desk.write("own.csv", "name,MJD,site\nYORP,52641.25,5\nother,52000,X05\nYORP,52640.25,\n");
    desk.write("fits.ecsv", "# %ECSV 1.0\n# ---\n# datatype:\n# - {name: time, datatype: string}\n# meta: {TIMESYS: TAI}\ntime\n2003-01-01T06:00:32\n2003-01-02T06:00:32\n");
    desk.write("comment.csv", "# TIMESYS = TAI\ndate\n2003-01-01T06:00:32\n2003-01-02T06:00:32\n");
    let rows =
        [52_640.25, 52_641.25].map(|mjd| format!("<TR><TD>{}</TD></TR>", mjd + 32.0 / 86_400.0)).concat();
    desk.write("tai.xml", format!(
        "<?xml version='1.0'?><VOTABLE><RESOURCE><TIMESYS ID='t' timescale='TAI' timeorigin='MJD-origin' refposition='TOPOCENTER'/>\
         <TABLE><FIELD name='mjd' datatype='double' ref='t'/><DATA><TABLEDATA>{rows}</TABLEDATA></DATA></TABLE></RESOURCE></VOTABLE>"
    ));
    for dates in [
        "--times 52641.25,2452640.75",
        "--times 2003-01-01T07:00+01:00,2003-01-02T06:01:04.184TT",
        "--from MJD52641.25 --until 2003-01-01 --every 24h",
        "--times tai.csv",
        "--times own.csv",
        "--times fits.ecsv",
        "--times comment.csv",
        "--times tai.xml",
    ] {
        assert_eq!(desk.ok(&format!("observe in.csv --site 5 {dates}")).out, expected, "{dates}");
    }
    let leap = desk.ok("observe in.csv --site 500 --times 2005-12-31T23:59:60.5,2006-01-01T00:00:00.5");
    assert_eq!(leap.words("utc"), ["2005-12-31T23:59:60.500", "2006-01-01T00:00:00.500"]);
    // A leap second shifts no later date.
    let ran =
        desk.ok("observe in.csv --site 500 --from 2005-12-31T12:00 --until 2006-01-01T12:00 --every 12h");
    assert_eq!(
        ran.words("utc"),
        ["2005-12-31T12:00:00.000", "2006-01-01T00:00:00.000", "2006-01-01T12:00:00.000"]
    );
    assert!(ran.column("altitude")[0].is_nan() && ran.warnings().is_empty());
    // Rubin's own coordinates, which are 20 m from the MPC's.
    let [code, own] = ["X05", "-70.7494,-30.2446,2650"]
        .map(|site| desk.ok(&format!("observe in.csv --site {site} --times 2003-01-01")));
    assert!(
        apart(sky(&code)[0], sky(&own)[0]) < 1e-4 * ARCSECOND
            && own.words("site") == ["289.2506 -30.2446 2650"]
    );
    own.assert_near("altitude", &code.column("altitude"), 2.0 * ARCSECOND);
}

#[test]
fn the_ends_of_the_ephemeris_can_be_observed() {
    let desk = desk_with("name,epoch,a,e,i,om,w,ma\nlate,2199-06-01,2.5,0.1,5,0,0,0\n");
    let refusal = desk.run("observe in.csv --site X05 --times 2300-01-01").err;
    let last: f64 = refusal.split(" to ").nth(1).unwrap().split(' ').next().unwrap().parse().unwrap();
    let dates = format!("--times JD{}TT,JD{}TT", last - 5.0, last - 0.5);
    let expected = desk.ok(&format!("orbits in.csv --mu sun --planets --sky {dates}"));
    desk.ok(&format!("observe in.csv --site 500 {dates}")).assert_near(
        "ra",
        &expected.column("ra"),
        1e-4 * ARCSECOND,
    );
}

#[test]
fn bad_options_are_refused_with_their_cause() {
    let desk = desk_with(YORP);
    desk.write("p.csv", "mjd,ra,dec\n52640,10,10\n");
    desk.write("hours.csv", "date,time,ra,dec\n2003-01-01,03:15,10,10\n");
    desk.write("nowhere.csv", "mjd,site\n52640,X05\n52641,\n");
    desk.write("beyond.csv", "mjd,ra,dec\n52640,10,100\n");
    for (options, cause) in [
        ("--site C51 --times 52640", "WISE, has no fixed place"),
        ("--site 247 --times 52640", "has no fixed place"),
        ("--site XYZ --times 52640", "not among the MPC's observatory codes"),
        ("--site -30,289,2650 --times 52640", "the longitude comes first"),
        ("--times 52640", "give --site"),
        ("--times nowhere.csv", "row 2 of the dates has no site"),
        ("--site X05", "give the dates"),
        ("--site X05 --from 2003-01-01", "both --from and --until"),
        ("--site X05 --times 2300-01-01", "outside the built-in ephemeris"),
        ("--site X05 --from 1700-01-01 --until 2003-01-01", "outside the built-in ephemeris"),
        ("--site X05 --times 2003", "not a date"),
        ("--site X05 --from 52640 --until 52650 --every 0", "a millisecond or more"),
        ("--site X05 --from 52640 --until 59650 --every 1s", "the limit is a million"),
        ("--site X05 --times 52640 --every 1d", "only one of --every and --times"),
        ("--site X05 --times 52640 --radius 1", "--radius means nothing without --pointings"),
        ("--site X05 --times 52640 -o out.npy", "write CSV or Parquet"),
        ("--site X05 --pointings p.csv", "has no radius"),
        ("--site X05 --pointings p.csv --radius -1", "above 0"),
        ("--site X05 --pointings p.csv --radius 1 --clones 5 --summary s.csv", "--summary is of all clones"),
        ("--site X05 --pointings nowhere.csv --radius 1", "`ra` is missing"),
        ("--site X05 --pointings hours.csv --radius 1", "a time of day alone"),
        ("--site X05 --pointings beyond.csv --radius 1", "no place on the sky"),
        ("--site X05 --pointings p.csv --radius 1 -o p.csv", "would overwrite"),
    ] {
        desk.run(&format!("observe in.csv {options}")).assert_refused(cause);
    }
    let lacking = ["steps", "snapshots", "potential"]
        .map(|name| symconj::job::Spec::observe().set(name, 5).unwrap_err().to_string());
    assert!(lacking.iter().all(|fault| fault.contains("`observe` has no option")));
}

#[test]
fn a_limit_leaves_out_only_what_is_known_to_be_fainter() {
    let row = YORP.lines().nth(1).unwrap().strip_prefix("YORP").unwrap().strip_suffix("22.66,0.15").unwrap();
    let desk = desk_with(&format!(
        "{YORP}usual{row}22.66,\nbright{row}12,0.15\nnone{row},\nodd{row}99.99,0.15\nword{row}faint,0.15\n"
    ));
    let all = desk.ok("observe in.csv --site X05 --times 52624.999257135314");
    let found = all.column("magnitude");
    assert!(
        gap(&found[..3], &[24.517, 24.517, 13.857]) < 0.001 && found[3..].iter().all(|value| value.is_nan())
    );
    assert!(
        all.warns("no H, or M1 and K1, for 1 member(s), first `none`")
            && all.warns("2 member(s), first `odd`")
    );
    let bright = desk.ok("observe in.csv --site X05 --times 52624.999257135314 --brighter-than 24.5");
    assert!(
        bright.words("name") == ["bright", "none", "odd", "word"]
            && bright.warns("--brighter-than keeps them")
    );
}

#[test]
fn the_mpcs_layouts_keep_their_magnitudes() {
    assert_eq!(CatalogueReader::new().read(data("asteroids.dat")).unwrap().magnitudes[0][..2], [15.0, 0.15]);
    let desk = Desk::new();
    desk.write("comet.txt", "    CK26X010  2026 03 21.2500  0.900000  0.995000  130.5000  282.0000  109.2500  20260609  11.5  4.0  Long\n");
    // The MPC's slope is that of 2.5·log r.
    assert_eq!(
        CatalogueReader::new().read(desk.0.path().join("comet.txt")).unwrap().magnitudes[0][2..],
        [11.5, 10.0]
    );
}

#[test]
fn a_summary_has_the_spread_of_the_clones_across_0h() {
    // It is 3 au from the Earth towards 0h, and uncertain by 0.003 au across that line.
    let desk = desk_with(
        "name,jd,frame,x,y,z,vx,vy,vz,y_error\nq,2460000.5,equatorial,2.0973,0.3724,0.1614,0,0,0,0.003\n",
    );
    desk.ok("observe in.csv --site 500 --times JD2460000.5TT,2023-02-26 --clones 40000 --summary s.csv");
    let summary = desk.shell("cat s.csv");
    assert!(
        summary.column("clones") == [40_000.0; 2] && summary.words("utc")[1] == "2023-02-26T00:00:00.000"
    );
    let [low, high] = ["ra_p16", "ra_p84"].map(|title| summary.column(title)[0]);
    let width = (high - low).rem_euclid(360.0).to_radians();
    assert!((width / (2.0 * 0.994_458 * 1e-3) - 1.0).abs() < 0.02, "{low} to {high}");
}

#[test]
#[ignore = "needs SYMCONJ_DATA"]
fn every_place_of_horizons_is_met() {
    let read = |name: &str| {
        std::fs::read_to_string(std::path::Path::new(&std::env::var("SYMCONJ_DATA").unwrap()).join(name))
            .unwrap()
    };
    let known = Ran { code: 0, out: read("observing/horizons_topocentric.csv"), err: String::new() };
    let (names, magnitudes) = (known.words("targetname"), [known.words("H"), known.words("G")]);
    let row = |cells: Vec<String>| {
        let place = names.iter().position(|name| cells[0].ends_with(name))?;
        Some(format!(
            "{},{},{},{}\n",
            names[place],
            cells[1..8].join(","),
            magnitudes[0][place],
            magnitudes[1][place]
        ))
    };
    let rows: String = cells(&read("horizons_elements_and_states.csv")).into_iter().filter_map(row).collect();
    let desk = desk_with(&format!("name,mjd_tdb,x,y,z,vx,vy,vz,H,G\n{rows}"));
    desk.write("t.csv", &known.out);
    let found = desk.ok("observe in.csv --times t.csv");
    assert!(
        found.words("name") == names
            && found.column("mjd_utc") == known.column("mjd_utc")
            && names.len() == 1260
    );
    let ours = ["ra", "dec", "ra_rate", "dec_rate", "magnitude", "phase"].map(|title| found.column(title));
    let theirs = ["RA", "DEC", "RA_rate", "DEC_rate", "V", "alpha"].map(|title| known.column(title));
    let errors = |row: usize| {
        let [[ra, dec, across, up, magnitude, _], known] =
            [&ours, &theirs].map(|all| all.each_ref().map(|column| column[row]));
        // Beyond a phase of 120°, Horizons gives whole magnitudes.
        let magnitude = if known[5] > 120.0 { magnitude.round() } else { magnitude };
        [
            apart([ra, dec], [known[0], known[1]]) / ARCSECOND,
            (across - known[2]).hypot(up - known[3]) / across.hypot(up),
            (magnitude - known[4]).abs(),
        ]
    };
    let [place, rate, magnitude] = [0, 1, 2].map(|kind| worst((0..names.len()).map(|row| errors(row)[kind])));
    println!("{place:.4}″, {rate:.4} of the rate, {magnitude:.4} mag");
    assert!(place < 0.03 && rate < 0.01 && magnitude < 0.01);
}
