//! The formats that hold a fitted orbit. Each is written here from the figures of 2024 YR4, as its makers describe it.

use serde_json::{Value, json};
use symconj::{Catalogue, CatalogueReader, GM_SUN, Units};

use crate::clones::{YR4, covariance, read};
use crate::common::*;

const ELEMENTS: [&str; 6] = ["q", "e", "i", "om", "w", "tp"];
/// A2 and its error, in OrbFit's unit of 1e-10 au/day², and its correlation with q.
const DRIFT: [f64; 3] = [-3e-4, 2e-5, 1e-4];

/// A cell of the example, which gains the drift.
fn cell(title: &str) -> Option<String> {
    let text = table_with_drift();
    let rows: Vec<Vec<&str>> = text.lines().skip(2).map(|line| line.split(',').collect()).collect();
    rows[0].iter().position(|own| *own == title).map(|column| rows[1][column].to_owned())
}

fn table_with_drift() -> String {
    let text = std::fs::read_to_string(YR4).unwrap().replace("_corr\n", "_corr,A2,A2_error,q_A2_corr\n");
    format!("{},{:e},{:e},{:e}\n", text.trim_end(), DRIFT[0] * 1e-10, DRIFT[1] * 1e-10, DRIFT[2])
}

fn figure(title: &str) -> f64 {
    cell(title).map_or(0.0, |cell| cell.parse().unwrap())
}

/// Over these variables, with A2 in this `unit`. One that the table lacks has a variance of 1.
fn matrix(names: &[&str], unit: f64) -> Vec<Vec<f64>> {
    let error = |name: &str| {
        cell(&format!("{name}_error")).map_or(1.0, |cell| cell.parse().unwrap())
            / if name == "A2" { unit } else { 1.0 }
    };
    let correlation = |a: &str, b: &str| {
        if a == b { 1.0 } else { figure(&format!("{a}_{b}_corr")) + figure(&format!("{b}_{a}_corr")) }
    };
    names.iter().map(|a| names.iter().map(|b| correlation(a, b) * error(a) * error(b)).collect()).collect()
}

fn sbdb() -> Value {
    let label = |name: &'static str| {
        [("om", "node"), ("w", "peri")].into_iter().find(|pair| pair.0 == name).map_or(name, |pair| pair.1)
    };
    let elements = ELEMENTS.map(|name| json!({"label": label(name), "value": cell(name)}));
    let order = ["e", "q", "tp", "om", "w", "i", "DT", "A2"];
    let forces = [("DT", 9.0), ("A2", figure("A2")), ("ALN", 1.0), ("NK", 0.0), ("NM", 2.0), ("R0", 1.0)];
    json!({
        "object": {"fullname": "2024 YR4", "kind": "au"},
        "orbit": {
            "epoch": "2461000.5",
            "elements": elements,
            "model_pars": forces.map(|(name, value)| json!({"name": name, "value": value.to_string()})),
            "covariance": {"epoch": cell("epoch"), "elements": elements, "labels": order.map(label), "data": matrix(&order, 1.0)},
        },
    })
}

/// With MJDs, and the drift last.
fn orbfit() -> (f64, Vec<f64>, Vec<Vec<f64>>) {
    let values = ELEMENTS.iter().map(|&name| figure(name) - if name == "tp" { 2_400_000.5 } else { 0.0 });
    (
        figure("epoch") - 2_400_000.5,
        values.chain([DRIFT[0]]).collect(),
        matrix(&[&ELEMENTS[..], &["A2"]].concat(), 1e-10),
    )
}

fn oef(body: &str) -> String {
    format!("format  = 'OEF2.0'  ! file format\nrectype = 'ML'\nrefsys  = ECLM J2000\nEND_OF_HEADER\n{body}")
}

fn words(numbers: &[f64]) -> String {
    numbers.iter().map(|number| format!(" {number:E}")).collect()
}

fn oef_with_drift() -> String {
    let (epoch, values, matrix) = orbfit();
    let triangle: Vec<f64> =
        matrix.iter().enumerate().flat_map(|(row, entries)| entries[row..].to_vec()).collect();
    let lines: String = triangle.chunks(3).map(|three| format!(" COV{}\n", words(three))).collect();
    oef(&format!(
        "2024 YR4\n COM{}\n MJD {epoch} TDT\n! a remark\n LSP 1 2 7 2\n NGR 0 {:E}\n{lines}",
        words(&values[..6]),
        values[6]
    ))
}

fn mpc_orb() -> Value {
    let (epoch, values, matrix) = orbfit();
    let entries = (0..7)
        .flat_map(|i| (i..7).map(move |j| (i, j)))
        .map(|(i, j)| (format!("cov{i}{j}"), json!(matrix[i][j])));
    json!({
        "COM": {
            "coefficient_names": ["q", "e", "i", "node", "argperi", "peri_time", "yarkovsky"],
            "coefficient_values": values,
            "covariance": Value::Object(entries.collect()),
        },
        "epoch_data": {"epoch": epoch, "timeform": "MJD", "timesystem": "TDT"},
        "designation_data": {"permid": null, "unpacked_primary_provisional_designation": "2024 YR4"},
    })
}

fn drifts(clones: &Catalogue) -> Vec<f64> {
    clones
        .outgassing
        .iter()
        .find(|column| column.0 == "A2")
        .unwrap()
        .1
        .iter()
        .map(|drift| drift * 1e10)
        .collect()
}

#[test]
fn every_format_gives_the_clones_of_the_table() {
    let expected = read(table_with_drift()).unwrap().clones(2000, 0).unwrap();
    let spread =
        covariance(&drifts(&expected).into_iter().map(|drift| vec![drift]).collect::<Vec<_>>())[0][0].sqrt();
    assert!((spread / DRIFT[1] - 1.0).abs() < 0.06);
    let from_the_api = json!([{"mpc_orb": [mpc_orb()]}, 200]);
    for text in [sbdb().to_string(), oef_with_drift(), mpc_orb().to_string(), from_the_api.to_string()] {
        let found = read(&text).unwrap().clones(2000, 0).unwrap();
        assert!(
            found.names == expected.names && gap(&drifts(&found), &drifts(&expected)) < 1e-6 * DRIFT[1],
            "{text}"
        );
        for (found, expected) in found.orbits.iter().zip(&expected.orbits) {
            // The table's Julian date is rounded by 2e-10 days.
            assert!(found.time == expected.time && gap(&state(found), &state(expected)) < 1e-11, "{text}");
        }
    }
}

#[test]
fn jpls_answer_keeps_its_two_epochs_and_says_what_it_lacks() {
    let catalogue = read(sbdb().to_string()).unwrap();
    assert!(catalogue.orbits[0].time == 2_461_000.5 && catalogue.warnings[0].contains("fitted with DT"));
    // 0.923841179741 days after JD 2460636, to all its digits.
    let mut exact = sbdb();
    exact["orbit"]["epoch"] = json!("2460637");
    let since = read(exact.to_string()).unwrap().orbits[0].elements().since_pericentre;
    assert!((since - 0.076_158_820_259).abs() < 1e-12, "{since}");

    let mut rounded = sbdb();
    for element in rounded["orbit"]["covariance"]["elements"].as_array_mut().unwrap() {
        element["value"] =
            json!(format!("{:.3}", element["value"].as_str().unwrap().parse::<f64>().unwrap()));
    }
    let without = |key: &str| {
        let mut answer = sbdb();
        answer["orbit"]["covariance"][key] = Value::Null;
        answer
    };
    for (answer, cause) in
        [(rounded, "full-prec"), (without("data"), "cov=mat"), (without("elements"), "another epoch")]
    {
        let fault = read(answer.to_string()).unwrap().clones(1, 0).unwrap_err().to_string();
        assert!(fault.contains(cause), "{fault}");
    }
}

#[test]
fn other_units_give_the_same_clones() {
    let desk = crate::desk::Desk::new();
    desk.write("in", oef_with_drift());
    let [own, other] =
        [CatalogueReader::new(), CatalogueReader::new().units("km,s".parse::<Units>().unwrap())]
            .map(|reader| reader.read(desk.0.path().join("in")).unwrap().clones(5, 0).unwrap().orbits);
    for (own, other) in own.iter().zip(other) {
        assert!(gap(&own.position, &other.position.map(|km| km / crate::planets::AU)) < 1e-13);
    }
}

#[test]
fn each_form_of_the_elements_is_the_same_orbit() {
    // A circle of 2 au, tilted by 60° about the y axis, a quarter of a turn past its node.
    let (speed, (sine, cosine)) = ((GM_SUN / 2.0).sqrt(), 60_f64.to_radians().sin_cos());
    let circle = [-2.0 * cosine, 0.0, 2.0 * sine, 0.0, -speed, 0.0];
    let record = |line: String| oef(&format!("one\n {line}\n MJD 60000 TDT\n"));
    let astorb = format!(
        "{:>6} {:<18}{:81}20230225  40.000000  50.000000  90.000000 60.000000 0.00000000   2.00000000",
        7, "One", ""
    );
    let on_one_line =
        oef("'one' 60000.0 2 0 60 90 50 40 15.1 0.15 0\n").replace("'ML'", "'1L'\nelem = 'KEP'");
    for text in [
        record("KEP 2 0 60 90 50 40".into()),
        record(format!("EQU 2 0 0 {} 0 180", 30_f64.to_radians().tan())),
        record(format!("CAR{}", words(&circle))),
        on_one_line,
        astorb,
    ] {
        let orbit = read(&text).unwrap().orbits[0];
        assert!(orbit.time == 2_460_000.5 && gap(&state(&orbit), &circle) < 1e-14, "{text}");
    }
    // With ϖ = 120° and Ω = 30°.
    let ([h, k], [p, q]) = [(0.2, 120_f64), (5_f64.to_radians().tan(), 30.0)]
        .map(|(size, angle)| [size * angle.to_radians().sin(), size * angle.to_radians().cos()])
        .into();
    let [equinoctial, keplerian] = [format!("EQU 2 {h} {k} {p} {q} 125"), "KEP 2 0.2 10 30 90 5".into()]
        .map(|line| state(&read(record(line)).unwrap().orbits[0]));
    assert!(gap(&equinoctial, &keplerian) < 1e-14);
}

#[test]
fn the_mpcs_comet_has_its_forces_and_is_heliocentric() {
    let comet = json!([{
        "designation": "C/2012 S1", "object_type": "C", "origin": 0, "epoch_jd": "2457000.5", "perihelion_date_jd": "2457000.5",
        "perihelion_distance": "0.5", "eccentricity": "1.0", "inclination": "0", "ascending_node": "0", "argument_of_perihelion": "90",
        "mean_anomaly": null, "non_grav_style": 2, "non_grav_a1": "7.8675", "non_grav_a2": "0.64", "non_grav_a3": null,
    }]);
    let catalogue = read(comet.to_string()).unwrap();
    assert!(gap(&state(&catalogue.orbits[0]), &[0.0, 0.5, 0.0, -(4.0 * GM_SUN).sqrt(), 0.0, 0.0]) < 1e-16);
    let forces: Vec<f64> = catalogue.outgassing.iter().take(5).map(|column| column.1[0]).collect();
    assert!(
        gap(&forces, &[7.8675e-8, 6.4e-9, 0.0, 0.111_262_042_6, 2.808]) < 1e-20
            && catalogue.origin.as_deref() == Some("sun")
    );
}

#[test]
fn a_remark_over_two_lines_hides_nothing_of_its_row() {
    let text =
        "x,y,z,xdot,ydot,zdot,remark,epochMJD_TDB,FORMAT\n1,0,0,0,0.01,0,\"two\nlines\",60000,BCART_EQ\n";
    let catalogue = read(text).unwrap();
    assert!(catalogue.orbits[0].time == 2_460_000.5 && catalogue.origin.as_deref() == Some("barycentre"));
}

#[test]
fn a_damaged_file_is_refused_or_read_but_never_panics() {
    for text in [sbdb().to_string(), oef_with_drift(), mpc_orb().to_string(), table_with_drift()] {
        let refused = (0..text.len()).step_by(7).filter(|&at| {
            let mut bytes = text.clone().into_bytes();
            match at % 3 {
                0 => bytes.truncate(at),
                1 => bytes[at] = b"9- ,\n["[at % 6],
                _ => drop(bytes.drain(at..text.len().min(at + 12))),
            }
            read(bytes).and_then(|catalogue| catalogue.clones(2, 0)).is_err()
        });
        assert!(refused.count() > text.len() / 30);
    }
}
