//! One orbit, written in any units, on any clock and in any style, has one future.

use proptest::prelude::*;
use proptest::sample::select;
use symconj::job::{Job, Spec};
use symconj::{Elements, GM_EARTH, GM_SUN};

use crate::common::*;

/// In km, in seconds and in degrees, from astropy.
const AU: f64 = 1.495_978_707e8;
const LENGTHS: [(&str, f64); 5] = [
    ("m", 1e-3),
    ("km", 1.0),
    ("AU", AU),
    ("pc", 3.085_677_581_491_367e13),
    ("kpc", 3.085_677_581_491_367e16),
];
const TIMES: [(&str, f64); 7] = [
    ("s", 1.0),
    ("min", 60.0),
    ("h", 3600.0),
    ("day", 86_400.0),
    ("yr", 3.155_76e7),
    ("Myr", 3.155_76e13),
    ("Gyr", 3.155_76e16),
];
const ANGLES: [(&str, f64); 2] = [("deg", 1.0), ("rad", 57.295_779_513_082_32)];
/// 1 March 2024, at 0h.
const MARCH: f64 = 2_460_370.5;

/// A title, a unit and a cell.
type Column = (String, String, String);

/// The time is in seconds of TT since March began.
fn date(title: &str, clock: usize, time: f64) -> Column {
    let (scale, behind) = [("", 0.0), ("_utc", 69.184), ("_tai", 32.184)][clock / 4];
    let (time, days) = (time - behind, (time - behind) / 86_400.0);
    let (hour, minute) = ((time % 86_400.0 / 3600.0).floor(), (time % 3600.0 / 60.0).floor());
    let (ending, cell) = match clock % 4 {
        0 => ("_jd", (MARCH + days).to_string()),
        1 => ("_mjd", (60_370.0 + days).to_string()),
        2 => ("", format!("2024-03-{:02}T{hour:02}:{minute:02}:{:09.6}", days.floor() + 1.0, time % 60.0)),
        _ => ("", format!("202403{:015.12}", days + 1.0)),
    };
    (format!("{title}{ending}{scale}"), String::new(), cell)
}

fn written(columns: &[Column], style: usize) -> String {
    let line =
        |cell: &dyn Fn(&Column) -> String| columns.iter().map(cell).collect::<Vec<_>>().join(",") + "\n";
    let header = line(&|(title, unit, _)| match style {
        _ if unit.is_empty() => title.clone(),
        0 => format!("{title} [{unit}]"),
        1 => format!("{title} ({})", unit.replace('/', " per ")),
        2 => format!("{title}_{}", unit.replace('/', "_")),
        _ => title.clone(),
    });
    let declared = |(title, unit, _): &Column| {
        format!("# - {{name: {title}, unit: '{}', datatype: string}}\n", unit.replace('/', " / "))
    };
    let header = match style {
        3 => header + &line(&|column| column.1.clone()),
        4 => format!(
            "# %ECSV 1.0\n# ---\n# datatype:\n{}{header}",
            columns.iter().map(declared).collect::<String>()
        ),
        _ => header,
    };
    header + &line(&|column| column.2.clone())
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn units_clocks_labels_and_order_do_not_change_an_orbit(
        (is_solar, form, style) in (any::<bool>(), 0..3_usize, 0..5_usize),
        (size, e, angles) in (1.0..3.0_f64, 0.0..0.8_f64, prop::array::uniform3(1.0..179.0_f64)),
        (epoch, since, clocks) in (1e5..1e6_f64, 0.0..9e4_f64, prop::array::uniform2(0..12_usize)),
        (lengths, time, angle) in (prop::array::uniform4(select(&LENGTHS[..])), select(&TIMES[..]), select(&ANGLES[..])),
        run_units in prop::option::of((select(&LENGTHS[..]), select(&TIMES[..]))),
        order in Just((0..8_usize).collect::<Vec<_>>()).prop_shuffle(),
    ) {
        // In km and seconds.
        let (mu, q) = if is_solar { (GM_SUN * AU.powi(3) / 86_400_f64.powi(2), size * AU) } else { (GM_EARTH, size * 7e3) };
        let mut conic = Elements::new(q, e).oriented(angles[0], angles[1], angles[2]);
        conic.since_pericentre = since;
        let start = conic.to_orbit(mu).unwrap();
        let column = |title: &str, value: f64, (unit, size): (&str, f64)| (title.to_owned(), unit.to_owned(), (value / size).to_string());
        let mut columns = vec![column("source_id", 7.0, ("", 1.0)), date("epoch", clocks[0], epoch)];
        if form == 0 {
            let speed = format!("{}/{}", lengths[3].0, time.0);
            for (axis, name) in ["x", "y", "z"].into_iter().enumerate() {
                columns.push(column(name, start.position[axis], lengths[axis]));
                columns.push(column(&format!("v{name}"), start.velocity[axis], (&speed, lengths[3].1 / time.1)));
            }
        } else {
            columns.extend([column("q", q, lengths[0]), column("e", e, ("", 1.0))]);
            columns.extend(["inc", "Omega", "omega"].into_iter().zip(angles).map(|(name, value)| column(name, value, angle)));
            columns.push(if form == 1 { column("M", conic.mean_anomaly(mu), angle) } else { date("tp", clocks[1], epoch - since) });
        }
        let text = written(&order.iter().map(|&place| columns[place].clone()).collect::<Vec<_>>(), style);
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, &text).unwrap();

        let mut spec = Spec::orbits().set("file", file.path())?.set("mu", if is_solar { "sun" } else { "earth" })?;
        if let Some((length, time)) = run_units {
            spec = spec.set("units", format!("{},{}", length.0, time.0))?;
        }
        let spec = spec.set("until", "2024-03-08")?.set("backend", "cpu")?.set("method", "auto")?;
        let results = Job::gathering(spec, drop).and_then(|mut job| job.run()).unwrap_or_else(|fault| panic!("{fault}\n{text}")).results;
        let km = run_units.map_or(if is_solar { AU } else { 1.0 }, |(length, _)| length.1);
        let found: Vec<f64> = results.states[..3].iter().map(|length| length * km).collect();
        let expected = start.exact_after(7.0 * 86_400.0 - epoch).position;
        // A Julian date resolves 40 µs, in which a low satellite moves by 5e-8 of its distance.
        prop_assert!(gap(&found, &expected) < if is_solar { 1e-10 } else { 2e-7 } * q, "{text}{found:?} {expected:?}");
        prop_assert_eq!(results.columns[0].1[0], MARCH + 7.0);
    }
}
