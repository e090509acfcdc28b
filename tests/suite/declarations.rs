//! What a file declares is honoured or refused. Unless a case says otherwise, its right values are REBOUND's.

use symconj::{CatalogueReader, GM_EARTH, GM_SUN, Orbit};

use crate::common::*;
use crate::desk::{Desk, Ran};
use crate::readers::{horizons, read, read_with};

fn run(table: &str, options: &str) -> Ran {
    let desk = Desk::new();
    desk.write("in", table);
    desk.run(&format!("orbits in --backend cpu {options}"))
}

/// The first row's name, and then as many numbers as are expected, to seven digits.
fn assert_gives(table: &str, options: &str, name: &str, expected: &[f64]) -> Ran {
    let ran = run(table, options);
    assert_eq!(ran.code, 0, "{table}: {}", ran.err);
    let row = &cells(&ran.out)[0];
    let found = numbers(&row[1..=expected.len()]);
    assert!(row[0] == name && (found[0] - expected[0]).abs() < 1e-8, "{table}: {row:?}");
    assert!(gap(&found[1..], &expected[1..]) <= 5e-7 * worst(expected[1..].to_vec()), "{table}: {row:?}");
    ran
}

const SATELLITES: &str = "name,epoch,x,y,z,vx,vy,vz
early,2024-03-09T00:00:00,7000,0,0,0,7.5,0
late,2024-03-09T12:00:00,7000,0,0,0,7.5,0\n";
const AFTER_A_DAY: [f64; 4] = [2_460_379.5, 5828.704, 3850.568, 0.0];

#[test]
fn a_dated_satellite_runs_in_seconds_and_is_written_with_a_date() {
    for end in ["2460379.5", "2024-03-10", "MJD60379", "2024-03-09T23:58:50.816Z"] {
        let ran = assert_gives(SATELLITES, &format!("--mu earth --until {end}"), "early", &AFTER_A_DAY);
        assert!(gap(&numbers(&cells(&ran.out)[1][2..5]), &[-6518.115, -2058.707, 0.0]) < 1e-3);
    }
    for options in ["", "--elements"] {
        let first = run(SATELLITES, &format!("--mu earth --duration 1h {options}")).out;
        assert!((numbers(&cells(&first)[0][1..2])[0] - (2_460_378.5 + 1.0 / 24.0)).abs() < 1e-9);
        let ran = assert_gives(&first, "--mu earth --duration 23h", "early", &AFTER_A_DAY);
        assert!(ran.err.contains("is read as a date"), "{}", ran.err);
    }
    let ran = run(SATELLITES, "--mu earth --until 2024-03-11 --snapshots 2024-03-10");
    assert!(gap(&numbers(&cells(&ran.out)[0][1..5]), &AFTER_A_DAY) < 1e-3);
    // It starts at its apocentre, so it falls to any lower radius within half a period, 2,862 s.
    let stopped = &cells(&run(SATELLITES, "--mu earth --duration 1d --inner-radius 6900 --elements").out)[0];
    let [time, passage] =
        [1, 9].map(|column| (stopped[column].parse::<f64>().unwrap() - 2_460_378.5) * 86_400.0);
    let axis: f64 = 1.0 / (2.0 / 7000.0 - 7.5 * 7.5 / GM_EARTH);
    assert!((passage - std::f64::consts::PI * (axis.powi(3) / GM_EARTH).sqrt()).abs() < 1e-3);
    assert!((passage / 2.0..passage).contains(&time), "{time}");
}

#[test]
fn a_dated_force_counts_seconds_from_j2000() {
    // x″ = t, from rest at t = 60 s, for 60 s.
    let table = "epoch,x,vx\n2000-01-01T12:01:00,0,0";
    let expected = [2_451_545.0 + 120.0 / 86_400.0, 144_000.0];
    assert_gives(table, "--units km,s --potential -t*x --duration 1min", "0", &expected);
}

#[test]
fn two_clocks_are_reconciled() {
    let in_2030 = [2_462_502.5, -3.760_469, -1.388_817, -0.003_333_433];
    for (titles, times) in [
        ("epoch_mjd,tp", "60200,60100"),
        ("epoch,tp", "2460200.5,60100"),
        ("epoch,tp", "60200,60100"),
        ("epoch,tp_jd", "60200,2460100.5"),
        ("epoch,tp", "20230913,2023-06-05"),
        ("epoch [yr],tp_jd", "2023.697467488022,2460100.5"),
        ("epoch,tp,time_scale", "2460200.4991992593,2460100.4991992593,UTC"),
        ("epoch [MJD],Tp [JD]", "60200,2460100.5"),
    ] {
        let table = format!("name,q,e,i,om,w,{titles}\nb,1.2,0.6,10,20,30,{times}");
        assert_gives(&table, "--until 2030-01-01", "b", &in_2030);
    }
    let encke = [2_457_760.5, 1.088_314, 0.688_576_9, 0.227_137];
    for table in [
        "name,Epoch,q,e,i,w,Node,Tp\nEncke,57760,0.335901,0.84833408,11.77823,186.56269,334.56005,20170310.09253",
        "Num  Name  Epoch     q          e        i         w        Node          Tp       Ref
---------- ----- -------- ---------- -------- --------- --------- -------------- ----------
     Encke 57760 0.335901 0.84833408 11.77823 186.56269 334.56005 20170310.09253 JPL K105/1",
        r#"[{"Designation_and_name": "Encke", "Year_of_perihelion": 2017, "Month_of_perihelion": 3,
          "Day_of_perihelion": 10.09253, "Perihelion_dist": 0.335901, "e": 0.84833408, "Peri": 186.56269,
          "Node": 334.56005, "i": 11.77823, "Epoch_year": 2017, "Epoch_month": 1, "Epoch_day": 7}]"#,
        "designation,perihelion_year,perihelion_month,perihelion_day,perihelion_distance_au,eccentricity,\
         argument_of_perihelion_degrees,longitude_of_ascending_node_degrees,inclination_degrees,\
         perturbed_epoch_year,perturbed_epoch_month,perturbed_epoch_day
         Encke,2017,3,10.09253,0.335901,0.84833408,186.56269,334.56005,11.77823,2017.0,1.0,7.0",
        "ObjID FORMAT q e inc node argPeri t_p_MJD_TDB epochMJD_TDB
         Encke COM 0.335901 0.84833408 11.77823 334.56005 186.56269 57822.09253 57760",
        r#"{"fields": ["full_name", "q", "e", "i", "w", "om", "tp", "epoch", "H"], "data": [["  Encke",
          ".335901", ".84833408", "11.77823", "186.56269", "334.56005", "2457822.59253", "2457760.5", null]]}"#,
    ] {
        assert_gives(table, "--duration 0", "Encke", &encke);
    }
}

/// The elements and the state are NASA/JPL's, for 10 June 2022.
#[test]
fn ceres_is_read_as_each_program_writes_it() {
    let [e, a, i, node, w, m, nu] = [
        "0.0785750943",
        "2.7663808059",
        "10.587125978",
        "80.267752967",
        "73.56968535",
        "321.43712874",
        "315.37049837",
    ];
    let state = "-0.8354726584,2.4551324595,0.2314862198,-0.010000260222,-0.004171663865,0.001710462301";
    let (astroquery, date) =
        ("targetname,datetime_jd,datetime_str", "2459740.5,A.D. 2022-Jun-10 00:00:00.0000");
    for table in [
        format!("{astroquery},e,q,incl,Omega,w,Tp_jd,M,nu,a,Q\nCeres,{date},{e},2.549,{i},{node},{w},2459920.5,{m},{nu},{a},2.98"),
        format!("{astroquery},H,G,x,y,z,vx,vy,vz,lighttime\nCeres,{date},3.33,0.12,{state},0.01503774"),
        format!("ObjID,FORMAT,a,e,inc,node,argPeri,ma,epochMJD_TDB\nCeres,KEP,{a},{e},{i},{node},{w},{m},59740"),
        format!("ObjID,FORMAT,x,y,z,xdot,ydot,zdot,epochMJD_TDB\nCeres,CART,{state},59740"),
        format!(
            "designation,epoch_packed,mean_anomaly_degrees,argument_of_perihelion_degrees,longitude_of_ascending_node_degrees,\
             inclination_degrees,eccentricity,mean_daily_motion_degrees,semimajor_axis_au\nCeres,K226A,{m},{w},{node},{i},{e},0.2,{a}"
        ),
        format!("source_id,m,a,e,inc,Omega,omega,f,t\nCeres,4.7e-10,{a},{e},{i},{node},{w},{nu},2459740.5"),
        format!("name,m,a,e,inc,Omega,omega,T,t\nCeres,4.7e-10,{a},{e},{i},{node},{w},2459920.5251712,2459740.5"),
        format!("name,a,e,inc,Omega,pomega,l,jd\nCeres,{a},{e},{i},{node},153.837438317,115.274567057,2459740.5"),
        format!("ObjID\t\ta\t\te\t\tinc\tnode\targPeri\t\tma\tepoch\nCeres\t{a}\t{e}\t\t{i}\t{node}\t\t\t{w}\t{m}\t2459740.5"),
        format!(
            r#"[{{"Principal_desig": "Ceres", "Other_desigs": ["A899 OF"], "Epoch": 2459740.5, "M": {m}, "Peri": {w},
            "Node": {node}, "i": {i}, "e": {e}, "a": {a}}}, {{"Name": "b", "Epoch": 2459740.5, "M": 1, "Peri": 1, "Node": 1,
            "i": 1, "e": 0, "a": 1}}]"#
        ),
        format!(
            " Num Name  Epoch      a            e            i            w           Node         M         G  Ref
---- ----- ----- ------------ ------------ ------------ ----------- ------------ ------------ ----- ------
   1 Ceres 59740 {a} {e} {i} {w} {node} {m}  0.12 JPL 30"
        ),
        // As sbpy's orbits are saved. TT was 69.184 s ahead of UTC.
        format!(
            "# %ECSV 1.0\n# ---\n# datatype:\n# - {{name: a, unit: AU, datatype: float64, description: 'a, unit: km'}}
# meta: !!omap\n# - __serialized_columns__:\n#     a: &id001 {{unit: AU}}\n#     b: *id001\n#     epoch:
#       __class__: astropy.time.core.Time\n#       format: iso\n#       scale: utc
targetname a e incl Omega w M epoch\nCeres {a} {e} {i} {node} {w} {m} \"2022-06-09 23:58:50.816\""
        ),
    ] {
        let ran = assert_gives(&table, "--duration 100", "Ceres", &[2_459_840.5, -1.736_594, 1.842_978, 0.378_151]);
        assert!(!ran.err.contains("warning"), "{table}: {}", ran.err);
    }
}

#[test]
fn labels_are_converted_and_named_in_the_summary() {
    let later = [5400.0, 6577.908, -2378.917, 0.0];
    for (table, note) in [
        ("x (m),y (m),z (m),vx (m/s),vy (m/s),vz (m/s)\n7e6,0,0,0,7500,0", "x, y, z: converted from m to km"),
        ("x,y,z,vx,vy,vz\nm,m,m,km/s,km/s,km/s\n7e6,0,0,0,7.5,0", "converted from m to km"),
        ("# x y z vx vy vz\n# [km] [km] [km] [km/h] [km/h] [km/h]\n7000 0 0 0 27000 0", "from km/h to km/s"),
        ("x_km,y_km,z_km,vx_km_s,vy_km_s,vz_km_s,H\n7000,0,0,0,7.5,0,1", "not used: H"),
        ("x [m],y,z,vx [m/s],vy,vz,t [min]\n7e6,0,0,0,7500,0,0", "t: converted from min to s"),
        ("m,m,m,m/s,m/s,m/s\nx,y,z,vx,vy,vz\n7e6,0,0,0,7500,0", "from m to km"),
        ("x [SI],y,z,vx_m_s [J2000],vy,vz\n7e6,0,0,0,7500,0", "from m/s to km/s"),
        ("q0,q1,q2,p0,p1,p2\n7000,0,0,0,7.5,0", "in km and seconds"),
        ("x (ECI),y,z,vx (ECI),vy,vz\n7000,0,0,0,7.5,0", "in km and seconds around the Earth"),
    ] {
        assert!(
            assert_gives(table, "--mu earth --duration 90min", "0", &later).err.contains(note),
            "{table}"
        );
    }
    // A circle, to the five digits of this 2π.
    for (options, year) in [("--mu sun", 365.25), ("", 1.0)] {
        let ran =
            run("x (au),y (au),vx (au/yr),vy (au/yr)\n1,0,0,6.2832", &format!("--duration 1y {options}"));
        assert!(gap(&numbers(&cells(&ran.out)[0][1..4]), &[year, 1.0, 0.0]) < 1e-3, "{ran:?}");
    }
    let units = ["inc", "Omega", "omega", "M"]
        .map(|name| format!("# - {{name: {name}, unit: rad, datatype: float64}}\n"));
    let radians = format!(
        "# %ECSV 1.0\n# ---\n# datatype:\n{}name a e inc Omega omega M\nb 1.5 0.2 0.5 1 2 3\n",
        units.concat()
    );
    assert_gives(&radians, "--duration 0", "b", &[0.0, 1.572_185, -0.311_496_4, -0.814_673_8]);
    assert_eq!(run(&radians.repeat(2), "--duration 0").out.lines().count(), 3);
    assert!(
        run(&(radians.clone() + &radians.replace("rad", "deg")), "--duration 0")
            .err
            .contains("differ from those")
    );
    let by_true_anomaly =
        run("name,m,a,e,inc,Omega,omega,f\nb,0.001,1.5,0.2,10,20,30,120", "--duration 0 --elements");
    assert!((numbers(&cells(&by_true_anomaly.out)[0][8..9])[0] - 98.6674).abs() < 1e-4);
}

/// Barker's equation, and its kin for a hyperbola of e = 2, where cosh F = 2 at a right angle.
#[test]
fn a_true_anomaly_places_a_body_on_any_conic() {
    for (e, time) in [(1.0, 2.0_f64.sqrt() * 4.0 / 3.0), (2.0, 2.0 * 3.0_f64.sqrt() - 2.0_f64.acosh())] {
        let table = format!("q,e,i,om,w,nu\n1,{e},0,0,0,-90");
        assert_gives(&table, &format!("--mu 1 --duration {time}"), "0", &[time, 1.0, 0.0, 0.0]);
    }
}

/// G is astropy's, and a unit of time is 977.7922216807891 Myr.
#[test]
fn galactic_units_have_g_and_gigayears() {
    let (speed, time) = ((4.300_917_270_036_279e-6_f64 * 1e11 / 8.0).sqrt(), 1e3 / 977.792_221_680_789_1);
    let circle = [time, 8.0 * (speed / 8.0 * time).cos(), 8.0 * (speed / 8.0 * time).sin()];
    let (labelled, bare) =
        (format!("x [kpc],y [kpc],vx [km/s],vy [km/s]\n8,0,0,{speed}"), format!("x,y,vx,vy\n8,0,0,{speed}"));
    let in_parsecs =
        format!("x [pc],y [pc],vx [m/s],vy [m/s],M [kg]\n8000,0,0,{},1.988409870698051e41", 1e3 * speed);
    for (table, options) in [
        (&labelled, "--potential -G*1e11/r --duration 1Gyr"),
        (&labelled, "--potential -k/r --param k=G*1e11 --until 1000*Myr"),
        (&labelled, "--potential -G/r --param G=430091.7270036279 --duration 1000Myr"),
        (&bare, "--units galactic --mu G*1e11 --duration Gyr"),
        (&bare, "--units galactic --potential -G*1e8*Gyr/Myr/r --duration 1e9yr"),
        (&in_parsecs, "--units galactic --potential -G*M/r --duration 1Gyr"),
    ] {
        assert!(assert_gives(table, options, "0", &circle).err.contains("in kpc and km/s"), "{options}");
    }
}

fn record(centre: &str, frame: &str, state: &str) -> String {
    let table = horizons(
        &format!("AU-D\nReference frame : {frame}"),
        "JDTDB\n X Y Z VX VY VZ",
        &format!("2451545.0 = A.D. 2000\n{state}"),
    );
    table.replace("Sun (10)", centre)
}

/// Mars at J2000 in both frames is NASA/JPL's.
#[test]
fn horizons_frames_clocks_and_json_are_read() {
    let ecliptic =
        record("Sun (10)", "Ecliptic of J2000.0", "1.390715921746 -0.013416318151 -0.034467662776 0 0.015 0");
    let equatorial = record("Sun (10)", "ICRF", "1.390715921746 0.001401217628 -0.036960167195 0 0.015 0");
    let older = equatorial.replace("ICRF", "ICRF/J2000.0\nCoordinate systm: Earth Mean Equator and Equinox");
    for (files, frame) in [([&ecliptic, &older], "ecliptic"), ([&equatorial, &ecliptic], "equatorial")] {
        let found = read(files.map(String::as_str).concat()).unwrap();
        assert!(found.orbits[1].position_error(&found.orbits[0]) < 1e-11);
        assert!(found.description.contains(&format!("the centre is Sun (10), and the frame is the {frame}")));
    }
    let answer = serde_json::json!({"signature": {"version": "1.2"}, "result": ecliptic}).to_string();
    assert_eq!(read(answer).unwrap().orbits, read(&ecliptic).unwrap().orbits);
    let universal = horizons(
        "KM-S",
        "JDUT , Calendar Date (UT ), X, Y, Z, VX, VY, VZ,",
        "2451545.0, A.D. 2000, 7000, 0, 0, 0, 7.5, 0,",
    );
    let reader = CatalogueReader::new().units("km,s".parse().unwrap());
    let Orbit { time, position, mu, .. } =
        read_with(reader, universal.replace("Sun (10)", "Earth (399)")).unwrap().orbits[0];
    assert!(((time - 2_451_545.0) * 86_400.0 - 64.184).abs() < 1e-4);
    assert!(gap(&[position[0] / 7000.0, mu / GM_EARTH], &[1.0; 2]) < 1e-15);
}

#[test]
fn the_minor_planet_centers_files_are_converted_too() {
    let read =
        |reader: CatalogueReader| reader.read(data("comets.txt")).unwrap().problem().until(2_462_502.5);
    let problems = [CatalogueReader::new(), CatalogueReader::new().units("km,s".parse().unwrap())].map(read);
    let [au, km] = problems.map(|problem| cpu().orbits(&problem).unwrap().members[0].orbit);
    assert!(gap(&km.position.map(|length| length / 149_597_870.7), &au.position) < 1e-8);
    let table = read_with(
        CatalogueReader::new().units("km,s".parse().unwrap()),
        "full_name,a,e,i,om,w,ma\nb,1,0,0,0,0,0",
    );
    assert_eq!(table.unwrap().orbits[0].position[0], 149_597_870.7);
    assert_eq!((km.time, au.mu), (au.time, GM_SUN));
}

#[test]
fn what_cannot_be_honoured_is_refused_for_its_cause() {
    let sun = record("Sun (10)", "ICRF", "1 0 0 0 0.01 0");
    let tle = "1 00001U 24001A   24069.62500000  .00000000  00000-0  00000-0 0  9990\n\
               2 00001  51.6000  88.8000 0006000 345.2000 152.1000 15.50000000    00";
    for (table, options, cause) in [
        (
            &*(sun.clone() + &sun.replace("Sun (10)", "Earth (399)")),
            "",
            "is Earth (399), but that of Probe (9) is Sun (10)",
        ),
        (
            &(sun.clone() + &sun.replace("ICRF", "FK4")),
            "",
            "is FK4, but that of Probe (9) is the equatorial ICRF",
        ),
        (
            &sun.replace("Output units", "Center-site name: Mauna Kea\nOutput units"),
            "",
            "the site `Mauna Kea`",
        ),
        (&sun.replace("JDTDB", " Date__(UT)__HR:MN  R.A._____(ICRF)_____DEC"), "", "an observer table"),
        (r#"{"error": "no such body"}"#, "", "an error from the server, not orbits: no such body"),
        (r#"[{"x": 1, "vx": 0},"#, "", "cut short"),
        (r#"[{"x": 1, "vx": 0}, {}]"#, "", "row 1"),
        (
            "EPOCH,MEAN_MOTION,ECCENTRICITY,INCLINATION,RA_OF_ASC_NODE,MEAN_ANOMALY\n2024-03-09,15.5,0,51,88,152",
            "",
            "SGP4's mean",
        ),
        (tle, "", "with an SGP4 library"),
        ("x [furlong],vx [km/s]\n1,0", "--mu earth", "`furlong` is not a known unit of length"),
        ("x [km],vx [s]\n1,0", "--mu earth", "`s` is not a known unit of speed"),
        ("x [km],vx\nm,m/s\n1,0", "", "`x [km]` is declared to be in `m` too"),
        ("a [km],e,i,om,w,ma\n7000,0,0,0,0,0", "", "too small to be around the Sun"),
        (
            "q,e,i,om,w,tp,epoch_mjd\n1,0.5,0,0,0,2019.5,60000",
            "",
            "`epoch_mjd` and `tp` are on different clocks",
        ),
        ("q,e,i,om,w,f\n1,2,0,0,0,130", "", "never reaches a true anomaly"),
        ("a,e,i,om,pomega,M\n1,0,120,0,0,0", "", "retrograde"),
        ("x,vx,epoch [UTC]\n1,0,1760-01-01", "--mu sun", "before 1800"),
        ("x,vx,jd_tcb\n1,0,2460000.5", "--mu sun", "TCB"),
        ("x,vx,epoch [unix utc]\n1,0,1.7e9", "--mu sun", "the format `unix`"),
        ("FORMAT,x,xdot\nCART,1,0\nBCART,1,0", "", "both the Sun and the barycentre"),
        ("x,vx\n#ft,ft/s\n1,0", "--mu earth", "`ft` is not a known unit"),
        ("a,e,i,om,w,ma\n#km,,,,,\n7000,0,0,0,0,0", "", "too small to be around the Sun"),
        (
            "datetime_jd,datetime_str,x,vx,lighttime\n2460000.5,,0.00257,0,1.4843e-5",
            "",
            "too small to be around the Sun",
        ),
        ("a,e [%],i,om,w,ma\n1,10,0,0,0,0", "", "not in %"),
        ("q,e,i,om,w,tp,epoch\n1,0.5,0,0,0,1986.1,2446470.5", "", "on different clocks"),
        ("x,vx\n1,0", "--units km,kg", "no system of units"),
    ] {
        let ran = run(table, &format!("--duration 0 {options}"));
        assert!(ran.code == 2 && ran.err.contains(cause), "{table}: {}", ran.err);
    }
}

#[test]
fn what_is_in_doubt_runs_with_a_warning() {
    for (table, options, cause) in [
        ("x,vx,obsDate\n1,0,2024-01-01", "", "`obsDate` looks like a time"),
        ("x,vx,epoch_of_fit\n1,0,60000", "", "`epoch_of_fit` looks like a time"),
        ("x,vx,timestamp\n1,0,1.7e9", "", "`timestamp` looks like a time"),
        ("a,e,i,om,w,ma,u [deg]\n1,0,0,0,0,0,5", "", "`u [deg]` looks like an angle"),
        ("a,e,inc,Omega,omega,f\n1,0,0.1,1.5,2.5,6.1", "", "if they are radians"),
        ("a,e,inc,Omega,omega,m\n1,0,0,0,0,0.001", "", "`m` is taken for the mean anomaly"),
        ("x [km],vx [km/s]\n7000,0", "", "no GM was given"),
        ("x [LU],vx [LU/TU]\n1,0", "", "`LU` is not a known unit"),
        ("x [m],vx\n7e6,0", "--mu earth", "`vx` has no unit"),
        ("x [m],vx [m/s]\n7e6,0", "--mu 398600", "give --units m,s"),
        ("x,vx\n7e6,0", "--mu 398600 --units m,s", "looks as if it is in km and seconds"),
        ("x,vx,epoch\n7000,0,2024-01-01", "--mu 42828", "taken to be the day"),
        ("x,vx,epoch\n7000,0,2460000.5", "--mu earth", "`epoch` is read as a date"),
        ("x,vx,t\n7000,0,2460000.5", "--mu earth", "`t` looks like a date, but is read in s"),
        ("x,vx,epoch,epoch_mjd\n1,0,2460000.5,59000", "--mu sun", "disagree"),
        ("x,vx,jd\n1,0,2460000.5\n1,0,60000", "--mu sun", "some look like MJDs"),
        ("x [pc],vx [pc/Myr]\n10,0", "--mu 39.5", "taken to be in pc and Myr"),
        ("# units: m, m/s\nx,vx\n1,0", "", "are not read"),
        ("x,vx,epoch\n1,0,1710028800000", "--mu sun", "looks like Unix time"),
        ("x,vx,center\n1,0,Sun\n1,0,Earth", "--mu sun", "its rows differ in frame, centre"),
        ("x,vx,h (m)\n7000,0,15", "--mu earth --potential h*x", "enters the potential in km"),
        ("x,vx,G\n1,0,15", "--units galactic --potential G*x", "replaces the built-in"),
        ("x,vx,p [deg]\n1,0,15", "--mu sun --potential cos(p)*x", "`p [deg]` is not converted"),
    ] {
        let ran = run(table, &format!("--duration 0 {options}"));
        let is_warned = ran.err.lines().any(|line| line.starts_with("warning") && line.contains(cause));
        assert!(ran.code == 0 && is_warned, "{table}: {}", ran.err);
    }
}

#[test]
fn bare_numbers_and_stray_columns_are_left_as_they_are() {
    for (table, options, time) in [
        ("x,vx,t\n7000,0,60000", "--mu earth --until 60001", 60_001.0),
        ("x,vx,t\n7000,0,2460000", "--mu earth --duration 1", 2_460_001.0),
        ("x,vx,epoch (MJD)\n7000,0,60000", "--mu sun --until 60001", 60_001.0),
        ("x,vx,t\n7000,0,20170310", "--mu sun --duration 1", 20_170_311.0),
        ("x,vx,x_km,f,l,e,inclination_deg\n7000,0,1,,,,", "--duration 1", 1.0),
        ("x,vx,datetime\n7000,0,2024-03-10 12:00", "--until 1", 1.0),
        ("{\"run\": 7}\nx,vx\n7000,0", "--duration 1", 1.0),
    ] {
        let row = &cells(&run(table, options).out)[0];
        assert!(gap(&numbers(&row[1..3]), &[time, 7000.0]) < 0.01, "{table}: {row:?}");
    }
}
