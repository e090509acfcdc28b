//! Files as people save them.

use std::io::Write;

use proptest::prelude::*;
use symconj::job::{Job, Spec, Value};
use symconj::{Catalogue, CatalogueReader, Formula, GM_SUN, Orbit};

use crate::common::*;

pub fn read_with(reader: CatalogueReader, bytes: impl AsRef<[u8]>) -> symconj::Result<Catalogue> {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(bytes.as_ref()).unwrap();
    reader.read(file.path())
}

pub fn read(bytes: impl AsRef<[u8]>) -> symconj::Result<Catalogue> {
    read_with(CatalogueReader::new(), bytes)
}

fn text(name: &str) -> String {
    std::fs::read_to_string(data(name)).unwrap()
}

fn gzipped(text: &str) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

fn npy(descr: &str, fortran: &str, shape: &str, data: Vec<u8>) -> Vec<u8> {
    let header = format!("{{'descr': '{descr}', 'fortran_order': {fortran}, 'shape': {shape}, }}\n");
    [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), &data].concat()
}

const CLEAN: &str = "name,x,y,vx,vy\nZoë,1.5,0.0,-0.001,0.75\nb,2.0,0.25,0.0,0.5\n";

#[test]
fn elements_give_the_states_that_rebound_does() {
    for (file, states) in
        [("asteroids.dat", "states.csv"), ("elements.csv", "states.csv"), ("comets.txt", "comet_states.csv")]
    {
        let (catalogue, expected) = (read(text(file)).unwrap(), table(states));
        assert_eq!(catalogue.orbits.len(), expected.len());
        for ((name, orbit), row) in catalogue.names.iter().zip(&catalogue.orbits).zip(expected) {
            assert_eq!((name, orbit.time, orbit.mu), (&row[0], row[1].parse().unwrap(), GM_SUN));
            for (found, expected) in state(orbit).chunks(3).zip(numbers(&row[2..]).chunks(3)) {
                assert!(gap(found, expected) < 1e-13 * worst(expected.to_vec()), "{name} in {file}");
            }
        }
    }
}

#[test]
fn every_spelling_of_a_table_gives_the_same_orbits() {
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
    let texts = [
        format!("\u{feff}{CLEAN}"),
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace(',', "\t"),
        CLEAN.replace(',', "   "),
        CLEAN.replace(',', " , "),
        format!("sep=;\n{}", CLEAN.replace(',', ";").replace('.', ",")),
        format!(
            "Orbits in x and y, run 7\n# vx is a speed\n\n{}",
            CLEAN.replace("\nb", "\n,,,,\n\n# note\nb")
        ),
        format!("# {CLEAN}"),
        CLEAN.replace("name,x,y,vx,vy", "\"Name\",X [km],Y [km],V_x [km/s],py").replace("-0.001", "−1.0D-3"),
        CLEAN.replace("\nb", "\nname,x,y,vx,vy\nb").replace('\n', ",\n"),
        "vy,x,vx,mass,name,y\n0.75,1.5,-.001,,Zoë,0\n0.5,+2,0,n/a,b,.25".to_owned(),
    ];
    let latin = CLEAN.chars().map(|letter| letter as u8).collect();
    let binaries = [
        gzipped(CLEAN),
        latin,
        utf16(&format!("\u{feff}{CLEAN}"), u16::to_be_bytes),
        utf16(CLEAN, u16::to_le_bytes),
    ];
    for bytes in texts.map(String::into_bytes).into_iter().chain(binaries) {
        let catalogue =
            read(&bytes).unwrap_or_else(|cause| panic!("{cause}: {}", String::from_utf8_lossy(&bytes)));
        assert_eq!(catalogue.names, ["Zoë", "b"]);
        assert_eq!(
            catalogue.orbits,
            [Orbit::new([1.5, 0.0, 0.0], [-0.001, 0.75, 0.0]), Orbit::new([2.0, 0.25, 0.0], [0.0, 0.5, 0.0])]
        );
    }
    assert_eq!(
        read_with(CatalogueReader::new().encoding("cp1251"), b"name,x,vx\n\xdf,1,0").unwrap().names,
        ["Я"]
    );
}

#[test]
fn synonyms_and_dates_give_the_same_elements() {
    let expected = read("q,e,i,om,w,tp,epoch\n1,1,10,20,30,2451545.25,2451600.5").unwrap().orbits;
    for text in [
        "Q,q,ecc,inc,Omega,omega,tp_cal,epoch_mjd\n,1,1,10,20,30,20000101.75,51600",
        "QR,EC,IN,node,omega,tp.cal,epoch.cal,GM\n1,1,10,20,30,2000-01-01.75,2000-02-26,62.6",
    ] {
        assert_eq!(read(text).unwrap().orbits, expected, "{text}");
    }
}

#[test]
fn npy_comes_in_either_order_byte_order_and_width() {
    let (by_rows, by_columns) =
        ([1.5, 0.0, 0.25, 0.75, 2.0, 1.0, 0.0, 0.5], [1.5, 2.0, 0.0, 1.0, 0.25, 0.0, 0.75, 0.5]);
    for bytes in [
        npy("<f8", "False", "(2, 4)", by_rows.iter().flat_map(|value: &f64| value.to_le_bytes()).collect()),
        npy(
            ">f4",
            "True",
            "(2, 4)",
            by_columns.iter().flat_map(|&value: &f64| (value as f32).to_be_bytes()).collect(),
        ),
    ] {
        assert_eq!(
            read(bytes).unwrap().orbits,
            read("x,y,vx,vy\n1.5,0,0.25,0.75\n2,1,0,0.5").unwrap().orbits
        );
    }
}

pub fn horizons(units: &str, labels: &str, table: &str) -> String {
    format!(
        "Target body name: Probe (9)   {{source: x}}\nCenter body name: Sun (10)\nOutput units    : {units}\n****\n{labels}\n****\n$$SOE\n{table}\n$$EOE\n"
    )
}

#[test]
fn horizons_vectors_and_elements_in_each_layout() {
    let (date, speed) = ("2451545.0 = A.D. 2000-Jan-01 12:00:00.0000 TDB", GM_SUN.sqrt());
    let (km, km_per_second) = (149_597_870.7, speed * 149_597_870.7 / 86_400.0);
    for text in [
        horizons(
            "AU-D",
            "JDTDB\n X Y Z\n VX VY VZ",
            &format!(
                "{date}\n X = 0.0E+00 Y = 1.0E+00 Z =-0.0E+00\n VX=-{speed:E} VY= 0 VZ= 0\n LT= 1 RG= 1"
            ),
        ),
        horizons("AU-D", "JDTDB\n X Y Z\n VX VY VZ", &format!("{date}\n 0 1 0\n -{speed} 0 0")),
        horizons(
            "KM-S",
            "JDTDB, Calendar Date (TDB), X, Y, Z, VX, VY, VZ,",
            &format!("2451545.0, A.D. 2000-Jan-01 12:00:00.0000, 0, {km}, 0, -{km_per_second}, 0, 0,"),
        ),
        horizons(
            "KM-S, deg, Julian Day Number (Tp)",
            "JDTDB",
            &format!("{date}\n EC= 0 QR= {km} IN= 0\n OM= 10 W = 20 Tp=  2451484.1\n N = 1 MA= 60 TA= 60"),
        ),
    ] {
        let catalogue = read(&text).unwrap();
        assert_eq!(
            (&catalogue.names[..], catalogue.orbits[0].time),
            (&["Probe (9)".to_owned()][..], 2_451_545.0)
        );
        assert!(gap(&state(&catalogue.orbits[0]), &[0.0, 1.0, 0.0, -speed, 0.0, 0.0]) < 1e-15, "{text}");
    }
}

#[test]
fn mpc_files_may_have_gaps_short_lines_and_no_axis() {
    let clean = text("asteroids.dat");
    let rows: Vec<_> = clean.lines().skip(3).collect();
    let found = read(format!("{}\n\n{}\n{}\n", rows[0], &rows[1][..103], &rows[2][..91])).unwrap();
    let expected = read(&clean).unwrap().orbits;
    assert_eq!((&found.orbits[..2], &found.names[1][..]), (&expected[..2], "T0001"));
    assert!(found.orbits[2].position_error(&expected[2]) < 1e-7);
}

#[test]
fn faults_name_their_cause_and_line() {
    let mpc = text("asteroids.dat");
    let cases: [(Vec<u8>, &str); 17] = [
        ("x,y,vx\n1,0,0".into(), "line 1: the column `vy` is missing"),
        ("x,y,vx,vy\n1,0,0,1\n\n1,NaN,0,1".into(), "line 4: `y` is `NaN`"),
        ("x,y,vx,vy\n0,0,0,1".into(), "line 2: the orbit starts at the centre"),
        ("x,y,vx,vy\n1,0,1".into(), "line 2: there are 3 values"),
        ("x,y,vx,vy,px\n1,0,0,1,0".into(), "`vx` and `px` are ambiguous"),
        ("a,e,i,omega,ma\n1,0,0,0,0".into(), "`omega` is ambiguous"),
        ("a,e,i (rad),om,w,ma\n1,0,0,0,0,0".into(), "label every angle"),
        ("x\tvx\n1,500\t2,250".into(), "decimals or thousands"),
        ("1,0,0,1".into(), "no header"),
        ("x,y,vx,vy\n".into(), "holds no orbits"),
        (format!("x,vx\n{}", "1".repeat(70_000)).into(), "line 2 is longer than the limit"),
        (mpc.replace("T0000 ", "T0000  ").into(), "line 4: the columns have shifted"),
        (mpc.replace("155.00000", "195.00000").into(), "line 7: the inclination"),
        (mpc[..mpc.len() - 105].into(), "line 8: the line ends"),
        (npy("<f8", "False", "(1000000000, 6)", vec![0; 48]), "cut short"),
        (npy("<f8", "False", "(99999999999999, 99999999999)", vec![]), "over the limit"),
        (npy("<c16", "False", "(1, 4)", vec![0; 64]), "save it as float64"),
    ];
    for (bytes, cause) in cases {
        let found = read(bytes).unwrap_err().to_string();
        assert!(found.contains(cause), "{found}");
    }
}

#[test]
fn bad_rows_can_be_skipped_and_parameters_keep_their_rows() {
    let reader = CatalogueReader::new().skip_bad_rows(true).potential(&Formula::parse("plummer").unwrap());
    let catalogue = read_with(reader, "x,vx,b,c\n0,1,5,9\n1,oops,6,9\n2,0,7,9").unwrap();
    assert_eq!(
        (catalogue.names, catalogue.parameters),
        (vec!["0".to_owned(), "2".to_owned()], vec![("b".to_owned(), vec![5.0, 7.0])])
    );
    assert!(catalogue.skipped[0].starts_with("line 3: `vx` is `oops`"));
}

pub fn read_field(bytes: Vec<u8>, grid: Option<&[usize]>) -> symconj::Result<(Vec<usize>, Vec<f64>)> {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(&bytes).unwrap();
    let mut spec =
        Spec::parabolic().set("file", file.path())?.set("duration", 0)?.set("backend", "reference")?;
    if let Some(grid) = grid {
        spec = spec.set("grid", grid.iter().map(|&size| Value::from(size as f64)).collect::<Vec<_>>())?;
    }
    let results = Job::gathering(spec, drop)?.run()?.results;
    Ok(([results.records, results.shape].concat(), results.states))
}

#[test]
fn fields_come_as_tables_matrices_and_arrays() {
    let values = vec![1.0, 2.0, 3.0, 4.0, 5.0, 6.5];
    let scattered = npy(
        "<f8",
        "True",
        "(2, 3)",
        [1.0, 4.0, 2.0, 5.0, 3.0, 6.5].iter().flat_map(|value: &f64| value.to_le_bytes()).collect(),
    );
    for (bytes, grid, shape) in [
        (b"1,2,3\n4,5,6.5\n".to_vec(), None, &[2, 3][..]),
        (b"1;2;3\n4;5;6,5\n".to_vec(), Some(&[2, 3][..]), &[1, 2, 3]),
        (b"# u\n1\n2\n3\n4\n5\n6.5".to_vec(), None, &[1, 6]),
        (b"y,x,u\n0,0,1\n0,1,4\n1,0,2\n1,1,5\n2,0,3\n2,1,6.5".to_vec(), None, &[1, 2, 3]),
        (scattered, None, &[2, 3]),
    ] {
        assert_eq!(read_field(bytes, grid).unwrap(), (shape.to_vec(), values.clone()));
    }
    for (text, cause) in [
        ("1,2\n3,4", "could be one field or 2 members"),
        ("1,x,3\n4,5,6", "line 1: `column 2`"),
        ("about 1,2,3\n4,5,6", "line 1: `column 1`"),
        ("n/a\n4\n5", "line 1"),
        ("1,2,3\n#DIV/0!,5,6", "line 2"),
        ("x,u\n0,1\n1,2\n3,3", "evenly spaced"),
    ] {
        assert!(read_field(text.into(), None).unwrap_err().to_string().contains(cause), "{text}");
    }
}

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn no_reader_panics_on_a_truncated_or_altered_file(
        sample in 0..15_usize,
        length in any::<prop::sample::Index>(),
        truncate in any::<bool>(),
        changes in prop::collection::vec((any::<prop::sample::Index>(), prop_oneof![any::<u8>(), prop::sample::select(&b"\"\n,;09.- ()"[..])]), 0..4),
    ) {
        let mut bytes = match sample {
            0..3 => text(["asteroids.dat", "comets.txt", "elements.csv"][sample]).into_bytes(),
            3 => gzipped(CLEAN),
            4 => npy("<f4", "True", "(2, 4)", vec![60; 32]),
            5 => horizons("AU-D", "JDTDB", "2451545.0 = A.D. 2000\n X = 1 Y = 0 Z = 0\n VX= 0 VY= 1 VZ= 0").into_bytes(),
            6 => b"member,x,y,u\n0,0,0,1\n0,0,1,2\n0,1,0,3\n0,1,1,4\n".to_vec(),
            7 => b"q,e,i,om,w,tp_cal\n1,1.5,10,20,30,2000-01-01.75\n".to_vec(),
            8 => br#"[{"a":1,"e":0.1,"i":2,"Node":3,"Peri":4,"M":5,"Epoch":2460000.5},{"a":2}]"#.to_vec(),
            9 => b"# %ECSV 1.0\n# datatype:\n# - {name: x, unit: km, datatype: f}\nx vx_m_s epoch\n1 2 2024-03-09T00:00+01:00\n".to_vec(),
            10 => "Name   x vx\n---- --- --\n       m km/s\nZo ë 1.5  2\n".into(),
            11 => b",0.0,0.5,1.0\n0,1.0,2.0,1.0\n1,3.0,4.0,3.0\n".to_vec(),
            12 => crate::batches::structured_stars(2),
            13 => crate::batches::structured_field(),
            _ => CLEAN.into(),
        };
        changes.iter().for_each(|(place, byte)| *place.get_mut(&mut bytes) = *byte);
        if truncate {
            bytes.truncate(length.index(bytes.len()));
        }
        if let Ok(catalogue) = read(&bytes) {
            prop_assert!(catalogue.orbits.iter().flat_map(state).all(f64::is_finite));
        }
        if let Ok((_, values)) = read_field(bytes, None) {
            prop_assert!(values.into_iter().all(f64::is_finite));
        }
    }
}
