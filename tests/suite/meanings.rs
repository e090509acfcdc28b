//! What a row means: its frame, origin, GM, clock, name and law of outgassing.
//! The orbits of real bodies are NASA/JPL's, but for 230891, which is the layup project's.

use crate::common::*;
use crate::desk::{Desk, Ran};

fn run(table: &str, options: &str) -> Ran {
    let desk = Desk::new();
    desk.write("in", table);
    desk.run(&format!("orbits in --backend cpu {options}"))
}

fn encke(titles: &str, cells: &str) -> String {
    format!(
        "name,epoch,q,e,i,om,w,tp,{titles}\n2P/Encke,2460000.5,0.3392,0.8471,11.34,334.0,187.3,2460240.0,{cells}\n"
    )
}

const DECADE: &str = "--planets --duration 10y";

#[test]
fn outgassing_is_read_in_any_case_and_unit() {
    for titles in ["A1,A2", "a1,a2", "A1 [au/d^2],a2 [AU / d2]"] {
        run(&encke(titles, "1e-8,1e-9"), DECADE).assert_near("x", &[2.764_470_4], 1e-7);
    }
    let ecsv = "# %ECSV 1.0\n# ---\n# datatype:\n# - {name: A1, unit: m / s2, datatype: float64}\n"
        .to_owned()
        + &encke("A1", "2.0040009685249488e-07").replace(',', " ");
    for table in [ecsv, encke("A1 [m/s^2]", "2.0040009685249488e-07")] {
        run(&table, DECADE).assert_near("x", &[2.750_209_0], 1e-7);
    }
    run(&encke("A1 [km]", "1e-8"), DECADE).assert_refused("A1");
}

#[test]
fn a_column_that_only_looks_like_outgassing_is_left_out_or_doubted() {
    let plain = run(&encke("H", "14"), DECADE).column("x");
    for title in ["a1", "A1 [mag]"] {
        assert_eq!(run(&encke(title, "2.51"), DECADE).column("x"), plain, "{title}");
    }
    assert!(run(&encke("A1", "2.51"), "--planets --duration 1").warns("rivals the Sun's pull"));
    run(&encke("A1,A2,r0", "1e-8,1e-9,1.2"), DECADE).assert_near("x", &[2.764_470_4], 1e-7);
    let shared_label = encke("A1 [m/s^2],A2", "2.0040009685249488e-7,2.0040009685249488e-8");
    run(&shared_label, DECADE).assert_near("x", &[2.764_470_4], 1e-7);
    for (name, kind) in [("PJ95E010", "x"), ("Encke", "Encke-type Comet")] {
        let table = encke("A1,A2,type", &format!("1e-8,1e-9,{kind}")).replace("2P/Encke", name);
        run(&table, DECADE).assert_near("x", &[2.764_470_4], 1e-7);
    }
}

#[test]
fn another_centre_needs_its_own_gm() {
    for title in ["center", "central_body", "coordinates.origin.code"] {
        let moon = format!("epoch,a,e,i,om,w,ma,{title}\n2453311.5,0.0765,0.16,28,60,330,60,Jupiter\n");
        assert!(run(&moon, "--duration 10").warns("its centre is `Jupiter`"), "{title}");
        assert_eq!(run(&moon, "--duration 10 --mu 2.8253e-7 --units au,d").warnings(), [""; 0]);
    }
}

#[test]
fn a_horizons_header_brings_its_outgassing() {
    let stars = "*".repeat(79);
    let halley = format!(
        "{stars}
Target body name: 1P/Halley                       {{source: JPL#75}}
Center body name: Sun (10)                        {{source: DE441}}
{stars}
Output units    : AU-D
Reference frame : ICRF
{stars}
Comet non-gravitational force model (AMRAT=m^2/kg;A1-A3=au/d^2;DT=days;R0=au):
   AMRAT=  0.                                      DT=  0.
   A1= 4.887055233121E-10  A2= 1.554720290005E-10  A3= 0.
 Standard model:
   ALN=  .1112620426   NK=  4.6142   NM=  2.15     NN=  5.093    R0=  2.808
{stars}
JDTDB, Calendar Date (TDB), X, Y, Z, VX, VY, VZ,
{stars}
$$SOE
2439875.5, A.D. 1968-Jan-20 00:00:00.0000, -1.331029360169393E+01, 2.541249958785733E+01, 2.637549316318327E+00, \
1.418949944126011E-03, -1.422475975617656E-03, 4.131321199969281E-05,
$$EOE
"
    );
    // Horizons' place, to half an arcsecond.
    let ran = run(&halley, "--planets --until 2025-11-12T12:00Z --sky");
    let apart = [ran.column("ra")[0] - 125.375_053, ran.column("dec")[0] - 2.513_429];
    assert!(apart[0].hypot(apart[1]) * 3600.0 < 0.5, "{apart:?}");
}

#[test]
fn a_comet_is_known_by_its_prefix_or_by_the_start_of_its_name() {
    let prefixed = "pdes,name,prefix,epoch,e,q,i,om,w,tp,A1,A2
2P,Encke,P,2460147.5,.8469532425568865,.3395910296522707,11.33709697552753,334.0240655739339,187.2820411908973,\
2460240.0266747689,2.041002176702E-10,2.635817800183E-12\n";
    run(prefixed, DECADE).assert_near("x", &[1.033_032_7], 1e-7);

    let row = "2455493.5,.6405847372930017,1.245279365549379,7.043698689343029,50.18000114437616,12.69446404906225,\
               2454891.029460959733,1.066669918189136E-9,-3.689152186829759E-11,2.483436017455598E-10";
    let clones = format!("name,epoch,e,q,i,om,w,tp,A1,A2,A3\n67P,{row}\n67P_001,{row}\n");
    run(&clones, "--planets --until 2021-11-12").assert_near("x", &[0.458_801_1; 2], 1e-7);
    let ran = run(&format!("{clones}Bennu,{row}\n"), "--planets --duration 1");
    assert!(
        ran.err.contains("2 member(s) under a comet's law")
            && ran.err.contains("1 member(s) under an asteroid's"),
        "{}",
        ran.err
    );
}

#[test]
fn an_output_that_loses_the_outgassing_says_so() {
    let table = encke("A1,A2", "1e-8,1e-9");
    assert!(run(&table, "--planets --duration 3y").warns("the output has no columns A1, A2 and A3"));
    assert_eq!(run(&table, "--planets --duration 3y --without outgassing").warnings(), [""; 0]);
}

#[test]
fn na_is_an_empty_cell() {
    let [missing, zero] =
        ["NA", "0"].map(|cell| run(&encke("A1", cell), "--planets --duration 9 --skip-bad-rows"));
    assert_eq!((missing.code, missing.column("x")), (0, zero.column("x")));
    run(&encke("A1", "much"), "--planets --duration 1").assert_refused("line 2");
}

#[test]
fn barycentric_elements_have_the_gm_of_the_whole_system() {
    let eros = "targetname,epoch_mjd,a,e,incl,Omega,w,M
433 Eros,53311.0,1.457304243586061,0.2241066432203382,10.80889114870137,304.2627726295272,179.5167312536621,325.8109026146993\n";
    let ran = run(eros, "--planets --origin barycentre --duration 3652 --sky");
    ran.assert_near("ra", &[291.674_212], 1e-6);
    ran.assert_near("dec", &[-18.479_506], 1e-6);

    let speed = (2.963_092_749_345_747_5e-4_f64 / 2.0).sqrt();
    let circle = format!("jd,x,y,z,vx,vy,vz\n2460000.5,2,0,0,0,{speed},0\n");
    run(&circle, "--planets --origin barycentre --duration 0 --elements").assert_near("e", &[0.0], 1e-14);
}

#[test]
fn a_format_or_a_frame_that_names_an_origin_sets_it() {
    let layup = "provID,x,y,z,xdot,ydot,zdot,epochMJD_TDB,FORMAT
230891,-2.4651066453586417,0.6092483824641184,0.603426888319264,-0.006348776694363962,-0.00799089655303209,\
-0.004008846931832694,60407.404219538905,BCART_EQ\n";
    let ran = run(layup, "--planets --until MJD60500 --sky");
    assert_eq!(ran.words("name"), ["230891"]);
    ran.assert_near("ra", &[166.849_004], 1e-6);
    ran.assert_near("dec", &[10.252_153], 1e-6);

    let framed = |frame: &str, options: &str| {
        let table = format!("jd,x,y,z,vx,vy,vz,frame\n2460000.5,1.2,0.3,0.1,0.002,0.013,0.001,{frame}\n");
        run(&table, &format!("--planets --duration 100 {options}"))
    };
    let implied = framed("barycentricmeanecliptic", "").column("x");
    assert_eq!(implied, framed("ecliptic", "--origin barycentre").column("x"));
    assert!(gap(&implied, &framed("heliocentricmeanecliptic", "").column("x")) > 1e-4);
    framed("geocentricmeanecliptic", "").assert_refused("the origin `Earth`");
}

#[test]
fn a_satellite_has_no_place_on_the_sky() {
    let satellite = "epoch,x [km],y [km],z [km],vx [km/s],vy [km/s],vz [km/s]
2024-03-10T06:00:00,7000.5,1200.25,300.5,-1.25,7.25,1.5\n";
    run(satellite, "--mu earth --sky --duration 10min").assert_refused("around the Sun");
}

#[test]
fn pluto_is_itself_and_a_pass_by_jupiter_is_doubted() {
    let pluto = "name,epoch,a,e,i,om,w,ma\nPluto,2461000.5,39.3398315,0.2470713,17.17580,110.33621,113.17583,53.10685\n";
    let ran = run(pluto, "--planets --until 2027-01-01");
    assert!(ran.words("status") == ["ok"] && ran.err.contains("`Pluto` is Pluto"), "{}", ran.err);
    // In a year the planets move it from its ellipse by little more than they move the Sun.
    ran.assert_near("x", &run(pluto, "--until 2027-01-01").column("x"), 2e-3);

    let comet = "name,q,e,i,w,om,tp,epoch
D/1993 F2-K,5.37977493382431,.2104254484777917,5.885069578947944,354.9675576803588,220.7889748161197,2449439.553103506708,2449480.5\n";
    assert!(run(comet, "--planets --until 1992-01-01").warns("within 100 radii of a giant planet"));
    assert_eq!(run(comet, "--planets --until 1993-06-01").warnings(), [""; 0]);
}

const BAR: &str = "--units galactic --potential mw_potential_2014+long_murali(G*1e10,4,0.4,0.25)";
const PERICENTRE: f64 = 6.951_403;

fn star(title: &str, cell: &str, options: &str) -> Ran {
    run(&format!("x,y,z,vx,vy,vz,{title}\n-8,0,0.1,10,220,10,{cell}\n"), options)
}

#[test]
fn a_stars_other_columns_change_nothing_without_a_warning() {
    let in_bar = |title: &str, cell: &str, speed: &str| {
        star(title, cell, &format!("{BAR} --duration 1Gyr --measure pericentre --pattern-speed={speed}"))
    };
    for (title, cell, speed) in [
        ("mass", "1", "-40"),
        ("G [mag]", "12.3", "-40"),
        ("T [K]", "5777", "-40"),
        ("W [rad/Myr]", "-0.0409084866018278", "W"),
    ] {
        in_bar(title, cell, speed).assert_near("pericentre", &[PERICENTRE], 1e-6);
    }
    assert!(in_bar("T", "5777", "-40").warns("if it is a temperature"));
    assert!(in_bar("epoch", "2016.0", "-40").warns("if it is a year"));
    let ran = in_bar("G", "12.3", "-40");
    assert!(ran.warns("12.3") && ran.warns("4.300917e-6"), "{}", ran.err);
}

#[test]
fn the_manuals_bar_turns_with_its_stars() {
    // The star is at x < 0 and moves toward y > 0, which is clockwise.
    let manual = include_str!("../../docs/dynamics.md");
    assert!(manual.contains("--param W=-40") && !manual.contains("W=40"));
}

#[test]
fn a_new_radius_that_a_named_potential_would_ignore_is_refused() {
    let options = "--units galactic --duration 1Gyr --measure apocentre --potential r=sqrt((x-3)^2+y^2+z^2);";
    star("mass", "1", &format!("{options}plummer(G*1e11,1)")).assert_refused("has its own r");
    star("mass", "1", &format!("{options}-G*1e11/sqrt(r^2+1)")).assert_near("apocentre", &[21.49], 5e-3);
}

#[test]
fn an_extreme_that_is_no_turning_point_is_counted() {
    let ran =
        run("x,y,vx,vy\n1,0,0,1.1\n1,0,0,2\n1,0,0,3\n", "--duration 10 --measure eccentricity,apocentre");
    assert!(ran.warns("for 2 member(s), first `1`, the run met no such turning point"), "{}", ran.err);
}

#[test]
fn a_named_potential_in_an_event_turns_with_the_pattern() {
    let bar = |x: f64, y: f64, z: f64| {
        let reach = |end: f64| ((x + end).powi(2) + y * y + (0.4 + z.hypot(0.25)).powi(2)).sqrt();
        1e4 / 8.0 * ((x - 4.0 + reach(-4.0)) / (x + 4.0 + reach(4.0))).ln()
    };
    let options =
        format!("{BAR} --duration 1Gyr --pattern-speed=-40 --stop-at long_murali(1e4,4,0.4,0.25)+1400");
    let ran = star("mass", "1", &options);
    let [t, x, y, z] = ["t", "x", "y", "z"].map(|title| ran.column(title)[0]);
    let (sine, cosine) = (-40.0 * t).sin_cos();
    assert!((bar(x * cosine + y * sine, y * cosine - x * sine, z) + 1400.0).abs() < 1e-6, "{}", ran.out);
    assert!((bar(x, y, z) + 1400.0).abs() > 1.0);
}

/// As astropy writes a table whose `column` is kept in parts.
fn serialized(column: &str, class: &str, rest: &str, table: &str) -> String {
    let titles = table.lines().next().unwrap().split(' ');
    let types: String = titles.map(|title| format!("# - {{name: {title}, datatype: float64}}\n")).collect();
    format!(
        "# %ECSV 1.0\n# ---\n# datatype:\n{types}# meta: !!omap\n# - __serialized_columns__:\n\
         #     {column}:\n#       __class__: astropy.{class}\n{rest}{table}"
    )
}

#[test]
fn a_masked_value_makes_a_bad_row() {
    let parts = "#       data: !astropy.table.SerializedColumn {name: x}
#       mask: !astropy.table.SerializedColumn {name: x.mask}\n";
    let table = serialized(
        "x",
        "table.column.MaskedColumn",
        parts,
        "x x.mask y vx vy\n1.25 True 0 0 1\n2.5 False 0 0 1\n",
    );
    run(&table, "--duration 0").assert_refused("`x` is empty");
    assert_eq!(run(&table, "--duration 0 --skip-bad-rows").column("x"), [2.5]);
}

#[test]
fn dates_are_read_in_two_parts_at_a_leap_second_and_under_spaced_labels() {
    let parts = "#       format: jd
#       jd1: !astropy.table.SerializedColumn {name: epoch.jd1}
#       jd2: !astropy.table.SerializedColumn {name: epoch.jd2}
#       scale: tdb\n";
    let rows = "x y z vx vy vz epoch.jd1 epoch.jd2\n1 0 0 0 0.017 0 2460000.0 0.25\n";
    let table = serialized("epoch", "time.core.Time", parts, rows);
    assert_eq!(run(&table, "--mu sun --duration 0").column("t"), [2_460_000.25]);

    // TT was 68.184 s ahead of UTC until that second was over.
    let ran = run(&encke("H", "1"), "--until 2016-12-31T23:59:60Z");
    ran.assert_near("t", &[2_457_754.5 + 68.184 / 86_400.0], 1e-9);
    run(&encke("H", "1"), "--until 2017-12-31T23:59:60Z").assert_refused("no leap second");

    let spaced =
        "# id  e  q[AU]  i[deg]  Omega[deg]  argperi[deg]  t_peri[MJD, days]  epoch_of_observation[MJD, days]
7  0.15  2.2  3.5  160  300  60600.25  61000.0\n";
    let ran = run(spaced, "--duration 0 --elements");
    assert_eq!((ran.column("epoch"), ran.column("tp")), (vec![2_461_000.5], vec![2_460_600.75]));
}

#[test]
fn columns_that_contradict_each_other_get_a_warning() {
    // With a = 2.218 au, 239.5 days before the pericentre are 71.4 degrees.
    for (titles, cells, warning) in
        [("M", "1.1", "its `M` and its `tp` disagree"), ("a", "3", "its `a` and its `q` disagree")]
    {
        assert!(run(&encke(titles, cells), "--duration 1").warns(warning), "{titles}");
    }
    assert_eq!(run(&encke("a,M", "2.22,288.6"), "--duration 1").warnings(), [""; 0]);
}

#[test]
fn names_are_kept() {
    let elements = "2460147.5,.66,2.5,3.4,271.3,134.4,10";
    for (titles, rows, names) in [
        ("pdes,name", &["433,Eros", "2024 YR4,"][..], &["Eros", "2024 YR4"][..]),
        ("provID", &["K24Y04R"], &["K24Y04R"]),
        ("!!OID", &["S100"], &["S100"]),
    ] {
        let rows: String = rows.iter().map(|row| format!("{row},{elements}\n")).collect();
        assert_eq!(
            run(&format!("{titles},epoch,e,a,i,om,w,ma\n{rows}"), "--duration 1").words("name"),
            names
        );
    }
    let desk = Desk::new();
    desk.write("in.csv", "member,x,u\n7,0,7\n7,0.5,7\n3,0,3\n3,0.5,3\n");
    let ran = desk.ok("parabolic in.csv --potential 0 --backend cpu");
    assert_eq!(ran.words("member"), ["7", "7", "3", "3"]);
    ran.assert_near("u", &[7.0, 7.0, 3.0, 3.0], 1e-12);
}
