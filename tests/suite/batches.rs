//! Typed tables: batches in memory, JSON and structured arrays, beside the text of the same tables.

use symconj::job::{Job, Spec};
use symconj::{Batch, Catalogue, CatalogueReader, Cell, GM_EARTH, Orbit};

use crate::readers::{read, read_field, read_with};

/// Over 2^53, so that no two of the next few are the same float.
const FIRST_ID: i64 = 4_295_806_720_000_000_001;

fn npy(descr: &str, rows: usize, data: Vec<u8>) -> Vec<u8> {
    let header = format!("{{'descr': {descr}, 'fortran_order': False, 'shape': ({rows},), }}\n");
    [b"\x93NUMPY\x03\x00", &(header.len() as u32).to_le_bytes()[..], header.as_bytes(), &data].concat()
}

/// The row k has the identifier `FIRST_ID + k`, x = 7000 + k km and vx = −500 m/s.
pub fn structured_stars(rows: usize) -> Vec<u8> {
    let row = |row: usize| {
        let (id, x) = ((FIRST_ID + row as i64).to_le_bytes(), (7000.0 + row as f64).to_be_bytes());
        [&id[..], &x, &(-500_i16).to_le_bytes(), b"I\0\0\0C\0\0\0R\0\0\0F\0\0\0\0\0\0\0"].concat()
    };
    let descr = "[('source_id', '<i8'), ('x [km]', '>f8'), ('vx [m/s]', '<i2'), ('frame', '<U5')]";
    npy(descr, rows, (0..rows).flat_map(row).collect())
}

/// Two members, `a` and `b`, on three points.
pub fn structured_field() -> Vec<u8> {
    let row = |row: u8| [&f32::from(row).to_le_bytes()[..], &[row % 3, b'a' + row / 3]].concat();
    npy("[('T', '<f4'), ('x', '|u1'), ('member', '|S1')]", 6, (0..6).flat_map(row).collect())
}

fn stars(rows: std::ops::Range<i64>) -> Batch {
    Batch::new()
        .column("source_id", "", rows.clone().map(|row| Cell::Integer(FIRST_ID + row)))
        .column("x", "km", rows.clone().map(|row| Cell::Number(7000.0 + row as f64)))
        .column("vx", "m/s", rows.clone().map(|_| Cell::Integer(-500)))
        .column("frame", "", rows.map(|_| Cell::Text(" ICRF ")))
}

fn fault(found: symconj::Result<Catalogue>) -> String {
    found.unwrap_err().to_string()
}

#[test]
fn one_table_gives_the_same_orbits_in_every_format() {
    const ROWS: i64 = 5000;
    let reader = || CatalogueReader::new().mu(GM_EARTH);
    let lines = |line: fn(i64, i64) -> String| {
        (0..ROWS).map(|row| line(FIRST_ID + row, 7000 + row)).collect::<String>()
    };
    let rows = lines(|id, x| format!("{id},{x},-500,ICRF\n"));
    let ecsv = "# %ECSV 1.0\n# ---\n# datatype:\n# - {name: x, unit: km, datatype: float64}\n\
        # - {name: vx, unit: m / s, datatype: int16}\nsource_id,x,vx,frame\n";
    let json = lines(|id, x| {
        format!("{{\"source_id\":{id},\"x [km]\":{x}.0,\"vx [m/s]\":-500,\"frame\":\"ICRF\"}}\n")
    });
    let csv = format!("source_id,x [km],vx [m/s],frame\n{rows}");
    let words: Vec<Vec<String>> =
        csv.lines().map(|line| line.split(',').map(str::to_owned).collect()).collect();
    for (format, found) in [
        ("CSV", read_with(reader(), &csv)),
        ("ECSV", read_with(reader(), format!("{ecsv}{rows}"))),
        ("JSON", read_with(reader(), json)),
        ("npy", read_with(reader(), structured_stars(ROWS as usize))),
        ("rows", reader().read_rows(words.into_iter())),
        ("one batch", reader().read_batches([stars(0..ROWS)])),
        ("a batch a row", reader().read_batches((0..ROWS).map(|row| stars(row..row + 1)))),
    ] {
        let found = found.unwrap();
        let orbit =
            |row: i64| Orbit::new([7000.0 + row as f64, 0.0, 0.0], [-0.5, 0.0, 0.0]).with_mu(GM_EARTH);
        assert!(found.orbits == Vec::from_iter((0..ROWS).map(orbit)), "{format}");
        assert!(found.names == Vec::from_iter((0..ROWS).map(|row| (FIRST_ID + row).to_string())), "{format}");
        assert_eq!((found.frame.as_deref(), found.warnings), (Some("ICRF"), Vec::new()), "{format}");
    }
}

#[test]
fn a_date_is_one_whatever_its_size_and_a_mask_hides_a_value() {
    let batch = |epoch: Cell<'static>, mask: u64| {
        Batch::new()
            .column("x", "au", [Cell::Number(1.0)])
            .column("vx", "au/d", [Cell::Number(0.01)])
            .column("vx.mask", "", [Cell::Unsigned(mask)])
            .column("epoch", "", [epoch])
    };
    let read = |epoch: Cell<'static>, mask: u64| CatalogueReader::new().read_batches([batch(epoch, mask)]);
    for (epoch, time, is_date) in [
        (Cell::Date(60000.5), 60000.5, true),
        (Cell::Number(12.5), 12.5, false),
        (Cell::Integer(20_000_101), 2_451_544.5, true),
        (Cell::Text("2000-01-01T12:00"), 2_451_545.0, true),
    ] {
        let found = read(epoch, 0).unwrap();
        assert_eq!((found.orbits[0].time, found.has_dates), (time, is_date), "{epoch:?}");
    }
    assert!(fault(read(Cell::Date(f64::NAN), 0)).contains("row 0: the time is empty"));
    assert!(fault(read(Cell::Number(0.0), 1)).contains("row 0: `vx` is empty"));
}

#[test]
fn a_header_among_the_rows_is_read_as_a_files_is() {
    let rows = [
        "My stars;",
        "seen;today",
        "x;vx",
        "m;m/s",
        "--;--",
        "1500,5;250",
        "x;vx",
        "m;m/s",
        "2000;1",
        "3000",
    ];
    let rows = rows.map(|row| row.split(';').map(str::to_owned).collect());
    let found = CatalogueReader::new().mu(GM_EARTH).skip_bad_rows(true).read_rows(rows.into_iter()).unwrap();
    let states: Vec<_> = found.orbits.iter().map(|orbit| (orbit.position[0], orbit.velocity[0])).collect();
    assert_eq!(states, [(1.5005, 0.25), (2.0, 0.001)]);
    assert!(matches!(&found.skipped[..], [only] if only.starts_with("row 2: there are 1 values where 2")));
}

#[test]
fn faults_name_their_row_or_their_column() {
    let reader = CatalogueReader::new();
    let one = |name: &str, unit: &str, x: f64| {
        Batch::new().column(name, unit, [Cell::Number(x)]).column("vx", "km/s", [Cell::Number(1.0)])
    };
    let rows = (0..1000).map(move |row| one("x", "km", if row == 700 { f64::INFINITY } else { 1.0 }));
    let mut short = structured_stars(300);
    short.pop();
    for (found, cause) in [
        (reader.read_batches(rows), "the table, row 700: `x` is `inf`, which is not a finite number"),
        (reader.read_batches([one("x", "km", 1.0), one("x", "m", 1.0)]), "differ in their columns or units"),
        (reader.read_batches([one("x [m]", "km", 1.0)]), "`x [m]` is declared to be in `km` too"),
        (
            reader.read_batches([one("x", "km", 1.0).column("t", "", [])]),
            "`t` has 0 values, but another has 1",
        ),
        (reader.read_batches([one("y", "km", 1.0)]), "its columns: the column `x` is missing"),
        (reader.read_batches([stars(0..0)]), "the table holds no orbits"),
        (reader.read_batches([]), "no header was found"),
        (read(short), "cut short"),
        (read(npy("[('x', '<f8'), ('t', '<M8[s]')]", 1, vec![0; 16])), "its column `t` holds '<M8[s]'"),
        (read(npy("[('x', '<f8'), ('vx', '|O')]", 1, vec![0; 16])), "`vx` holds objects"),
        (read(npy("[('x', '<U99999999999999999999')]", 1, Vec::new())), "damaged"),
        (read(npy("[('x', [('y', '<f8')])]", 1, vec![0; 8])), "nested or enormous"),
    ] {
        let found = fault(found);
        assert!(found.contains(cause), "{found}");
    }
}

#[test]
fn a_field_comes_from_a_structured_array() {
    assert_eq!(
        read_field(structured_field(), None).unwrap(),
        (vec![2, 3], vec![0.0, 1.0, 2.0, 3.0, 4.0, 5.0])
    );
    let gap = npy("[('x', '|u1'), ('u', '<f4')]", 1, [&[0][..], &f32::NAN.to_le_bytes()].concat());
    assert!(read_field(gap, None).unwrap_err().to_string().contains("row 0: `u` is empty"));
}

#[test]
fn a_frame_in_the_metadata_is_not_passed_over_in_silence() {
    let folder = tempfile::tempdir().unwrap();
    let warnings = |meta: &str, option: (&str, &str)| {
        let path = folder.path().join("in.ecsv");
        let text =
            format!("# %ECSV 1.0\n# ---\n# meta: {meta}\nx y z vx vy vz jd\n2 0 0 0 0.01 0 2460000.5\n");
        std::fs::write(&path, text).unwrap();
        let spec = Spec::orbits().set("file", path)?.set("sky", true)?.set("duration", 0)?;
        let (sender, heard) = std::sync::mpsc::channel();
        let listener = move |warning: symconj::job::Warning| sender.send(warning.to_string()).unwrap();
        Job::gathering(spec.set("backend", "reference")?.set(option.0, option.1)?, listener)?.run()?;
        Ok::<_, symconj::Error>(heard.try_iter().collect::<String>())
    };
    let listed = "!!omap\n# - {frame: ICRF}\n# - {origin: ESO}";
    assert!(
        warnings(listed, ("origin", "sun")).unwrap().contains("gives the frame as ICRF, which is not read")
    );
    assert_eq!(warnings(listed, ("frame", "equatorial")).unwrap(), "");
    assert!(warnings("{CENTER: SSB}", ("frame", "ecliptic")).unwrap().contains("gives the origin as SSB"));
    assert_eq!(warnings("{CENTER: SSB}", ("origin", "barycentre")).unwrap(), "");
}

#[test]
fn a_column_to_write_does_not_change_what_the_input_means() {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    // At f = 90°, r = a (1 − e²) = 1.5.
    std::io::Write::write_all(&mut file, b"a,e,i,om,w,f,H\n2,0.5,0,0,0,90,7\n").unwrap();
    let run = |column: &str| {
        let spec = Spec::orbits().set("file", file.path())?.set("duration", 0)?.set("column", column)?;
        Job::gathering(spec.set("backend", "reference")?, drop)?.run()
    };
    assert!((run("g=H*r").unwrap().results.column("g").unwrap()[0] - 10.5).abs() < 1e-12);
    assert!(run("g=f*r").unwrap_err().to_string().starts_with("--column g"));
}
