//! What is declared is honoured or refused: the same problem in other words gives the same result.

use std::io::Write;

use proptest::prelude::{Just, Strategy};

use super::features::{Case, Member, Table, delimited, for_each_feature};
use super::trial::{Files, Trial};

/// What rounding the input may cost.
const ROUNDING: f64 = 1e-8;

fn json(table: &Table) -> String {
    let entry = |(title, cell): (&String, &String)| match cell.parse::<f64>() {
        Ok(_) if title != "name" => format!("\"{title}\": {cell}"),
        _ => format!("\"{title}\": \"{cell}\""),
    };
    let record = |row: &Vec<String>| {
        format!("{{{}}}", table[0].iter().zip(row).map(entry).collect::<Vec<_>>().join(", "))
    };
    format!("[{}]", table[1..].iter().map(record).collect::<Vec<_>>().join(",\n"))
}

fn gzipped(text: &str) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn the_format_and_the_order_and_case_of_columns_change_nothing() {
    for_each_feature(|case| {
        let (table, expected) = (case.table(&case.members), Trial::of(case).run().sound());
        let retitled = |change: fn(&str) -> String| {
            let titles = table[0].iter().map(|title| change(title)).collect();
            delimited(&[&[titles], &table[1..]].concat(), ",")
        };
        let order = case.draw(Just((0..table[0].len()).collect::<Vec<_>>()).prop_shuffle());
        let shuffled: Table =
            table.iter().map(|row| order.iter().map(|&index| row[index].clone()).collect()).collect();
        let mut spellings: Vec<(&str, Vec<u8>)> = vec![
            ("in capitals", retitled(str::to_uppercase).into()),
            ("in lower case", retitled(str::to_lowercase).into()),
            ("with shuffled columns", delimited(&shuffled, ",").into()),
            ("with tabs", delimited(&table, "\t").into()),
            (
                "as Excel writes it",
                format!("\u{feff}{}", delimited(&table, ";").replace('\n', "\r\n")).into(),
            ),
            ("gzipped", gzipped(&delimited(&table, ","))),
        ];
        if case.kind.intervals.is_none() {
            spellings.push(("as JSON", json(&table).into()));
        }
        for (about, input) in spellings {
            let found = Trial::new(case, input).run();
            case.require(about, found.files.equal(&expected).map_err(|fault| fault + &found.ran.err));
        }
    });
}

#[test]
fn other_units_give_the_same_result() {
    for_each_feature(|case| {
        if case.kind.relabel.is_empty() {
            return;
        }
        let mut members = case.members.clone();
        for (title, value) in members.iter_mut().flat_map(|member| &mut member.values) {
            *value *= case.kind.relabel.get(title).map_or(1.0, |label| label.1);
        }
        let mut table = case.table(&members);
        for title in &mut table[0] {
            *title += &case.kind.relabel.get(title).map_or(String::new(), |label| format!(" [{}]", label.0));
        }
        let (found, expected) =
            (Trial::new(case, delimited(&table, ",")).run(), Trial::of(case).run().sound());
        case.require(
            "in other units",
            found.files.agree(&expected, |_| ROUNDING).map_err(|fault| fault + &found.ran.err),
        );
    });
}

/// With each value of the columns `titles` multiplied by `factor`.
fn scaled(files: &Files, titles: &[&str], factor: f64) -> Files {
    let table = |name: &str| {
        let rows = files.rows(name);
        let cell = |(title, cell): (&&str, &&str)| {
            if titles.contains(title) {
                (cell.parse::<f64>().unwrap() * factor).to_string()
            } else {
                cell.to_string()
            }
        };
        let header = rows.iter().take(1).map(|row| row.keys().map(|title| title.to_string()).collect());
        (
            name.to_owned(),
            delimited(&header.chain(rows.iter().map(|row| row.iter().map(cell).collect())).collect(), ","),
        )
    };
    Files(files.tables().map(table).collect())
}

#[test]
fn a_species_in_another_unit_gives_the_same_field() {
    for_each_feature(|case| {
        let Some(parameter) = case.feature.scale.clone() else { return };
        let expected = Trial::of(case).run().sound();
        for factor in [case.draw(-30..-6), case.draw(6..30)].map(|power| 10.0_f64.powi(power)) {
            let mut members = case.members.clone();
            members
                .iter_mut()
                .flat_map(|member| member.values.values_mut())
                .for_each(|value| *value *= factor);
            let found =
                Trial::new(case, case.csv(&members)).set("param", &format!("{parameter}={factor:e}")).run();
            let finding = scaled(&found.files, &["u"], 1.0 / factor).agree(&expected, |_| ROUNDING);
            case.require(&format!("scaled by {factor:e}"), finding.map_err(|fault| fault + &found.ran.err));
        }
    });
}

/// In the equatorial frame, and moved by `shift` there.
fn equatorial(case: &Case, shift: [[f64; 3]; 2]) -> Vec<Member> {
    let (sine, cosine) = (84_381.448_f64 / 3600.0).to_radians().sin_cos();
    let mut members = case.members.clone();
    for member in &mut members {
        for (titles, shift) in [["x", "y", "z"], ["vx", "vy", "vz"]].into_iter().zip(shift) {
            let [x, y, z] = titles.map(|title| member.values[title]);
            let turned = [x, y * cosine - z * sine, y * sine + z * cosine];
            member.values.extend((0..3).map(|axis| (titles[axis].to_owned(), turned[axis] + shift[axis])));
        }
    }
    members
}

#[test]
fn another_frame_and_origin_give_the_same_sky_and_approaches() {
    // The Sun from the barycentre at JD 2460000.5, in DE440.
    let sun = [
        [-8.984_122_114_141_499e-3, -4.473_171_431_724_489e-4, 3.768_695_935_381_863e-5],
        [1.629_190_979_296_933e-6, -8.103_062_311_451_392e-6, -3.476_850_355_688_001e-6],
    ];
    for_each_feature(|case| {
        let (is_observed, has) =
            (case.feature.command == "observe", |name: &str| case.feature.options.contains_key(name));
        // The errors of clones would have to turn too.
        if !(has("sky") || is_observed) || has("clones") || !case.kind.columns.contains_key("x") {
            return;
        }
        let expected = Trial::of(case).run().sound();
        assert!(is_observed || expected.rows("near.csv").len() >= case.members.len());
        for (origin, shift, allowed) in [("sun", [[0.0; 3]; 2], ROUNDING), ("barycentre", sun, 1e-5)] {
            let trial = Trial::new(case, case.csv(&equatorial(case, shift)));
            let found = trial.set("frame", "equatorial").set("origin", origin).run();
            let is_state = |title: &str| ["x", "y", "z", "vx", "vy", "vz"].contains(&title);
            let finding = found
                .files
                .agree(&expected, |(_, title)| if is_state(title) { f64::INFINITY } else { allowed });
            case.require(&format!("equatorial, from the {origin}"), finding);
        }
    });
}

#[test]
fn an_unrelated_column_changes_nothing_without_a_warning() {
    // What catalogues hold beside their orbits, with a likely value.
    let strangers = [
        ("H", "17.2"),
        ("G", "0.15"),
        ("T", "5777"),
        ("M", "1.1"),
        ("mass", "2"),
        ("R", "0.9"),
        ("r", "14.2"),
        ("L", "3"),
        ("E", "0.3"),
        ("b", "41.5"),
        ("m", "12"),
        ("s", "3"),
        ("ra", "187.2"),
        ("dec", "-3.5"),
        ("pi", "2.5"),
        ("U", "0"),
        ("V", "15.1"),
        ("W", "7"),
        ("period", "3.3"),
        ("epoch", "2016.0"),
        ("ref_epoch", "2016.0"),
        ("diameter", "0.5"),
        ("type", "3"),
        ("class", "APO"),
        ("source", "survey"),
        ("comment", "faint"),
    ];
    for_each_feature(|case| {
        let (table, expected) = (case.table(&case.members), Trial::of(case).run());
        for (title, cell) in strangers.into_iter().filter(|(title, _)| !table[0].contains(&title.to_string()))
        {
            let cells = [title].into_iter().chain(std::iter::repeat(cell));
            let wider = table.iter().zip(cells).map(|(row, cell)| [&row[..], &[cell.to_owned()]].concat());
            let found = Trial::new(case, delimited(&wider.collect(), ",")).run();
            if !found.objects(&expected) {
                case.require(&format!("beside {title}"), found.files.equal(&expected.files));
            }
        }
    });
}
