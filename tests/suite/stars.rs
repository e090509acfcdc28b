//! Tables of observed stars. python/tests/test_stars.py compares more with astropy, gala and galpy.

use symconj::{CatalogueReader, Galactocentric, SkyFrame, Star, Units};

use crate::columns::{assert_draws, has_labels, pixels};
use crate::common::*;
use crate::desk::{Desk, Ran};

const TITLES: &str = "ra,dec,parallax,pmra,pmdec,radial_velocity";
const STAR: &str = "201.697,-47.48,0.2,-3.25,-6.746,232.78";
/// By astropy 8.0.
const STATE: [f64; 6] = [
    -5.072_166_057_782_831,
    -3.748_481_423_386_534,
    1.304_374_072_862_657,
    101.791_168_811_945_28,
    -20.822_783_645_180_944,
    -74.709_817_914_643_93,
];
const GALAXY: &str = "--units galactic --potential milky_way_2022 --method auto";

fn run(table: &str, flags: &str) -> Ran {
    let desk = Desk::new();
    desk.write("in.csv", table);
    desk.run(&format!("orbits in.csv --duration 0 {flags}"))
}

#[track_caller]
fn assert_is_the_star(ran: &Ran) {
    ["x", "y", "z", "vx", "vy", "vz"]
        .into_iter()
        .zip(STATE)
        .for_each(|(title, value)| ran.assert_near(title, &[value], 1e-11));
}

#[test]
fn a_star_becomes_astropys_state_in_any_units() {
    let (frame, star) = (
        Galactocentric::default(),
        Star::new(SkyFrame::Icrs, [201.697, -47.48], 5.0, [-3.25, -6.746], 232.78),
    );
    assert!(gap(&state(&frame.orbit(&star, "galactic".parse().unwrap())), &STATE) < 1e-11);

    let units: Units = "pc,m/s".parse().unwrap();
    let rows = [TITLES, STAR].map(|row| row.split(',').map(str::to_owned).collect());
    let catalogue = CatalogueReader::new().units(units).read_rows(rows.into_iter()).unwrap();
    assert!(gap(&state(&catalogue.orbits[0]), &STATE.map(|value| 1e3 * value)) < 1e-8);
    let seen = catalogue.sun.unwrap().star(&catalogue.orbits[0], units, SkyFrame::Icrs);
    assert!(gap(&[seen.place[0], seen.distance, seen.proper_motion[1]], &[201.697, 5.0, -6.746]) < 1e-11);
}

#[test]
fn the_usual_titles_are_understood() {
    for (titles, row) in [
        (TITLES, STAR),
        ("RA_ICRS,DE_ICRS,Plx,pmRA,pmDE,RV", STAR),
        ("RAdeg,DEdeg,distance,pm_ra_cosdec,pm_dec,vlos", "201.697,-47.48,5,-3.25,-6.746,232.78"),
        ("ra_deg,dec,dist_pc,pmra,pmdec,rv [m/s]", "201.697,-47.48,5000,-3.25,-6.746,232780"),
        // An epoch is no start, `mu` no GM, and the lesser spellings give way.
        (
            &format!("{TITLES},epoch,ref_epoch [yr],mu,RAJ2000,RV,B"),
            &format!("{STAR},2016,2016,13.5,201,3.1,15"),
        ),
        (
            "RA,DEC,GAIAEDR3_PARALLAX,GAIAEDR3_PMRA,GAIAEDR3_PMDEC,VHELIO_AVG,GAIAEDR3_DR2_RADIAL_VELOCITY,Rv",
            &format!("{STAR},230,3.1"),
        ),
        // As a cone search adds it.
        (&format!("{TITLES},dist"), &format!("{STAR},0.003")),
        // A distance with errors is preferred.
        (
            "ra,dec,plx,plx_e,dist,disterr,pmra,pmdec,vlos",
            "201.697,-47.48,-0.1,0.1,5,0.1,-3.25,-6.746,232.78",
        ),
    ] {
        let ran = run(&format!("# a time in years\n{titles}\n{row}\n"), "");
        assert_is_the_star(&ran);
        ran.assert_near("t", &[0.0], 0.0);
        assert!(
            ran.warnings().is_empty() && ran.err.contains("the frame is Galactocentric, as in astropy"),
            "{}",
            ran.err
        );
    }
}

#[test]
fn every_spelling_of_the_errors_gives_the_same_clones() {
    let clones = |titles: &str| {
        let ran = run(&format!("{TITLES},{titles}\n{STAR},0.01,0.02,0.03,1,0.3,-0.4\n"), "--clones 3");
        assert!(ran.code == 0 && ran.warnings().is_empty(), "{titles}: {}", ran.err);
        ran.out
    };
    let expected = clones(
        "parallax_error,pmra_error,pmdec_error,radial_velocity_error,parallax_pmra_corr,pmra_pmdec_corr",
    );
    assert_eq!(clones("e_Plx,e_pmRA,e_pmDE,e_RV,PlxpmRAcor,pmRApmDEcor"), expected);
    assert_eq!(clones("plx_e [mas],pmra_err,pmdec_e,vloserr,corr_parallax_pmra,pmcorr"), expected);
}

#[test]
fn what_cannot_be_meant_is_refused_and_what_may_not_be_draws_a_warning() {
    let with_distance = "ra,dec,distance,pmra,pmdec,rv";
    for (titles, row, flags, cause) in [
        ("ra,dec,parallax,pmra,pmdec", "1,2,3,4,5", "", "the column `radial_velocity` is missing"),
        ("l,b,parallax,pmra,pmdec,rv", STAR, "", "the column `ra` is missing"),
        (with_distance, "1,2,5000,4,5,6", "", "give the unit, as in `distance [pc]`"),
        (with_distance, "1,2,5,4,5,60000", "", "give the unit, as in `rv [m/s]`"),
        (
            "ra,dec,distance,parallax,pmra,pmdec,rv",
            "1,2,47.5,21.05,4,-3,6",
            "",
            "999.88 times 1/`parallax`; give the unit",
        ),
        ("ra [rad],dec,parallax,pmra,pmdec,rv", "1,1,1,4,5,6", "", "`dec` has no unit, beside `ra [rad]`"),
        (&format!("{TITLES},equinox"), &format!("{STAR},1950"), "", "declares the equinox 1950"),
        (&format!("{TITLES},frame"), &format!("{STAR},galacticlsr"), "", "declares the frame galacticlsr"),
        (&format!("{TITLES},l,b"), &format!("{STAR},309,15"), "--potential plummer(1e5,b)", "`b`"),
        (TITLES, "1,91,1,4,5,6", "", "`dec` is 91 degrees"),
        (TITLES, ",9,1,4,5,6", "", "`ra` is empty"),
        (TITLES, "1,9,1,4,5,fast", "", "`fast`, which is not a finite number"),
        (&format!("{TITLES},frame"), &format!("{STAR},fk4"), "", "neither the ICRS nor Galactic"),
        (&format!("{TITLES},RA"), &format!("{STAR},3"), "", "ambiguous"),
        (TITLES, STAR, "--planets", "its rows are stars"),
        (TITLES, STAR, "--clones 2", "no uncertainty"),
        (TITLES, STAR, "--sun 8.1,20.8,11,245,7", "for parsecs"),
        (TITLES, STAR, "--sun 8.1,0", "five numbers"),
        ("x,y,vx,vy", "1,0,0,1", "--sun 8,0,0,220,0", "--sun means nothing"),
    ] {
        run(&format!("{titles}\n{row}\n"), flags).assert_refused(cause);
    }
    for (titles, rows, flags, warning) in [
        (TITLES.to_owned(), "1,0.5,1,4,5,6\n".repeat(4), "", "if they are radians"),
        (
            format!("{TITLES},parallax_error"),
            format!("{STAR},0.041"),
            "",
            "1 star(s), first `0`, have a parallax that is uncertain",
        ),
        (
            format!("{TITLES},parallax_error"),
            format!("{STAR},0.01"),
            "--clones 2",
            "take pmra, pmdec, radial_velocity as exact",
        ),
        (
            format!("{TITLES},parallax_error,distance"),
            format!("{STAR},0.01,4"),
            "",
            "`parallax` is used, since it has errors",
        ),
        (
            format!("{TITLES},pmra_error,rho_pmra_pmdec"),
            format!("{STAR},0.01,0.5"),
            "--clones 2",
            "`rho_pmra_pmdec` looks like an uncertainty",
        ),
        (
            TITLES.to_owned(),
            format!("{STAR}\n{STAR}\n1,2,1,4,5,8888"),
            "",
            "1 star(s), first `2`, move at over 2000 km/s",
        ),
        (
            format!("{TITLES},distance"),
            format!("{STAR},2.5"),
            "",
            "`distance` is typically 0.50 times 1/`parallax`",
        ),
        (
            TITLES.to_owned(),
            STAR.to_owned(),
            "--sun 8.2,0.02,11.1,12.24,7.25",
            "not its peculiar motion alone",
        ),
        (format!("{TITLES},x,y,vx,vy"), format!("{STAR},1,0,0,1"), "", "both orbits and observed stars"),
    ] {
        let ran = run(&format!("{titles}\n{rows}\n"), flags);
        assert!(ran.code == 0 && ran.warns(warning), "{warning}: {}", ran.err);
    }
}

#[test]
fn incomplete_stars_are_left_out_and_counted_in_one_warning() {
    let rows = [
        "1,2,1,4,5,-9999.99,0.1",
        "1,2,,,,nan,",
        "1,2,99999,4,5,6,0.1",
        "1,2,-0.3,4,5,6,0.1",
        "1,2,0,4,5,6,0.1",
        "1,2,1,4,--,6,0.1",
    ];
    let table = format!("{TITLES},radial_velocity_error\n{}\n{STAR},\n", rows.join("\n"));
    let causes = "2 with no radial velocity, 1 with no parallax, 2 with a parallax that is not positive, 1 with no proper motion";
    let ran = run(&table, "");
    assert_is_the_star(&ran);
    assert_eq!((ran.code, ran.words("name")), (0, vec!["6".to_owned()]));
    assert_eq!(ran.warnings(), [format!("in.csv: 6 of its 7 stars are left out: {causes}")]);

    let ran = run(&table, "--clones 2");
    assert!(
        ran.warns(&format!("nothing to run: {causes}, 1 with no error for the radial velocity")),
        "{}",
        ran.err
    );
    assert_eq!((ran.code, ran.out.lines().count()), (0, 1));
}

#[test]
fn a_negative_parallax_is_drawn_again() {
    let ran = run(&format!("{TITLES},parallax_error\n{STAR},0.2\n"), "--clones 20000 --sky");
    assert!(
        ran.warns("had a parallax or a distance that is not positive and were drawn again"),
        "{}",
        ran.err
    );
    assert!(ran.column("ra").iter().all(|ra| (ra - 201.697).abs() < 1e-9));
    // The mean of a Gaussian that is cut off one σ below its peak is σ·φ(1)/Φ(1) above it.
    let mean = ran.column("distance").iter().map(|distance| distance.recip()).sum::<f64>() / 20_000.0;
    assert!((mean - 0.2 * (1.0 + 0.241_971 / 0.841_345)).abs() < 0.004, "{mean}");
}

#[test]
fn the_sky_needs_no_units_and_keeps_the_sun_of_an_earlier_run() {
    let desk = Desk::new();
    desk.write("in.csv", format!("{TITLES},l\n{STAR},309\n"));
    let there = "--potential milky_way_2022 --method auto";
    let moving = desk.ok(&format!("orbits in.csv {there} --duration 1Myr --snapshots 2 --sky --column l=l"));
    let longitudes = moving.column("l");
    assert!(
        (longitudes[0] - 309.102).abs() < 1e-3 && (longitudes[1] - longitudes[0]).abs() > 0.5,
        "{longitudes:?}"
    );

    desk.ok(&format!(
        "orbits in.csv {there} --sun 8.3,0.027,11.1,232.24,7.25 --duration 50Myr -o later.parquet"
    ));
    let back = desk.ok(&format!("orbits later.parquet {there} --until 0 --sky"));
    back.assert_near("ra", &[201.697], 1e-8);
    back.assert_near("radial_velocity", &[232.78], 1e-8);
    assert!(back.warnings().is_empty(), "{}", back.err);
    assert!(
        desk.ok(&format!("orbits later.parquet {there} --until 0 --sky --sun 8,0,0,220,0"))
            .warns("made with the Sun at 8.3,")
    );
}

#[test]
fn a_height_that_a_loose_tolerance_inflates_draws_a_warning() {
    let desk = Desk::new();
    desk.write("in.csv", "x,y,z,vx,vy,vz\n-8,0,0.025,20,230,0\n");
    let [loose, tight] = ["3e-4", "1e-7"]
        .map(|tol| desk.ok(&format!("orbits in.csv {GALAXY} --duration 5Gyr --measure zmax --tol {tol}")));
    assert!(
        loose.column("zmax")[0] > 1.1 * tight.column("zmax")[0]
            && loose.warns("zmax is less than what the errors"),
        "{}",
        loose.out
    );
    assert!(tight.warnings().is_empty(), "{}", tight.err);
}

#[test]
fn stars_are_drawn_in_r_and_z_and_in_gyr() {
    let desk = Desk::new();
    desk.write("in.csv", format!("{TITLES}\n{STAR}\n"));
    let ran = desk.ok(&format!("orbits in.csv {GALAXY} --duration 0.1Gyr --snapshots 300 --plot p.svg"));
    let svg = desk.text("p.svg");
    assert!(has_labels(&svg, &["R (kpc)", "z (kpc)", "t (Gyr)"]));
    let ([x, y, z], path) = (
        ["x", "y", "z"].map(|title| ran.column(title)),
        svg.lines().filter(|line| line.starts_with("<path") && line.len() > 1000).nth(1),
    );
    assert_draws(path.unwrap(), (0..300).map(|at| [x[at].hypot(y[at]), z[at]]).collect());

    desk.ok("orbits in.csv --units pc,Myr --potential milky_way_2022 --method auto --duration 0.5Gyr --axes t,z --plot p.svg");
    assert!(has_labels(&desk.text("p.svg"), &["t (Gyr)", "0.4"]));
}

#[test]
fn a_summary_is_drawn_with_its_error_bars() {
    let (desk, clusters) = (Desk::new(), concat!(env!("CARGO_MANIFEST_DIR"), "/examples/clusters.csv"));
    let ran = desk.ok(&format!("orbits {clusters} {GALAXY} --duration 1Gyr --measure pericentre,apocentre --clones 50 --summary - --plot p.svg"));
    let [x, y] = ["pericentre", "apocentre"]
        .map(|title| [16, 50, 84].map(|percent| ran.column(&format!("{title}_p{percent}"))));
    let bars = (0..6).flat_map(|row| {
        [(0, 1), (2, 1), (1, 1), (1, 0), (1, 2), (1, 1)].map(|(i, j)| [x[i][row], y[j][row]])
    });
    let svg = desk.text("p.svg");
    assert!(has_labels(&svg, &["pericentre (kpc)", "apocentre (kpc)", "Pal 5"]) && pixels(&svg).len() == 36);
    assert_draws(&svg, bars.collect());
}
