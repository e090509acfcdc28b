//! The table of approaches: its guards, and its way through checkpoints.

use std::time::Duration;

use symconj::job::{Job, Spec};

use crate::common::*;
use crate::desk::Desk;

const MEMBERS: &str =
    "name,jd,x,y,z,vx,vy,vz\none,2460000.5,2,0,0,0,0.012,0.001\ntwo,2460000.5,0,1.5,0,-0.014,0,0.002\n";
const LINE: &str = "orbits in.csv --planets --duration 900 --within 3 --backend cpu";

/// With the table that `LINE` gives.
fn prepared() -> (Desk, String) {
    let desk = Desk::new();
    desk.write("in.csv", MEMBERS);
    let table = desk.ok(&format!("{LINE} -o out.csv --approaches -")).out;
    assert!(table.starts_with("name,body,t,distance,speed\none,") && cells(&table).len() > 20, "{table}");
    (desk, table)
}

#[test]
fn what_the_crossings_refuse_draws_a_warning() {
    let (desk, table) = prepared();
    for name in ["near.npy", "near.json", "near.fits"] {
        assert!(desk.ok(&format!("{LINE} --approaches {name}")).warns("will hold CSV"));
        assert_eq!(desk.text(name), table);
    }
    for options in ["", "--snapshots 2 --checkpoint run.ckpt"] {
        let ran = desk.ok(&format!("{LINE} --approaches - {options}"));
        assert!(
            ran.warns("standard output") && ran.out.starts_with("name,t,") && ran.out.ends_with(&table),
            "{ran:?}"
        );
    }
}

#[test]
fn neither_the_table_nor_its_draft_overwrites_another_file() {
    let (desk, table) = prepared();
    for options in
        ["--approaches in.csv", "--approaches a.csv -o a.csv", "--approaches a.csv --checkpoint a.csv"]
    {
        desk.run(&format!("{LINE} {options}")).assert_refused("would overwrite");
    }
    desk.write("near.csv.partial", MEMBERS);
    desk.ok(&format!(
        "{} --approaches near.csv --checkpoint run.ckpt",
        LINE.replace("in.csv", "near.csv.partial")
    ));
    assert_eq!([desk.text("near.csv.partial"), desk.text("near.csv")], [MEMBERS, &table]);
}

/// A checkpoint's JSON, and all that follows that section.
fn header_and_rest(bytes: &[u8]) -> (serde_json::Value, &[u8]) {
    let length = u64::from_le_bytes(bytes[16..24].try_into().unwrap()) as usize;
    (serde_json::from_slice(&bytes[24..][..length]).unwrap(), &bytes[28 + length..])
}

#[test]
fn approaches_wait_on_disk_and_are_not_trusted_once_changed() {
    let (desk, table) = prepared();
    let path = |name: &str| desk.0.path().join(name);
    for damaged in [None, Some("near.csv.partial"), Some("run.ckpt.approaches.waiting0")] {
        let mut spec = Spec::orbits().set("planets", true).unwrap();
        for (name, value) in [("duration", "900"), ("within", "3"), ("backend", "cpu"), ("snapshots", "100")]
        {
            spec = spec.set(name, value).unwrap();
        }
        for (name, file) in [
            ("file", "in.csv"),
            ("output", "out.csv"),
            ("approaches", "near.csv"),
            ("checkpoint", "run.ckpt"),
        ] {
            spec = spec.set(name, path(file)).unwrap();
        }
        let (mut job, mut patience) = (Job::new(spec, drop).unwrap(), Duration::from_micros(200));
        while !path("run.ckpt.approaches.waiting0").exists() {
            assert!(job.run_for(patience).unwrap().is_none());
            patience += patience / 8;
            job.monitor().cancel();
            job.run().unwrap_err();
            job.monitor().reset();
        }
        drop(job);
        let header = header_and_rest(&desk.bytes("run.ckpt")).0;
        assert!(
            header["position"]["approaches"].is_null()
                && !header["fields"].to_string().contains("approaches")
        );
        damaged.into_iter().for_each(|name| desk.write(name, desk.bytes(name).to_ascii_uppercase()));
        assert_eq!(desk.ok("resume run.ckpt").err.contains("starts again"), damaged.is_some());
        assert_eq!(desk.text("near.csv"), table);
        assert_eq!(desk.files(), ["in.csv", "near.csv", "out.csv", "run.ckpt"]);
    }
}

/// A real run with a whole tile behind it would make too large a file, so its JSON is given an approach here.
#[test]
fn the_approaches_in_a_version_2_header_are_written_first() {
    let desk = Desk::new();
    let fixture = |name: &str| std::fs::read(data(&format!("checkpoint_v2/planets.{name}"))).unwrap();
    let bytes = fixture("ckpt");
    let (mut header, rest) = header_and_rest(&bytes);
    header["position"]["approaches"] = serde_json::json!([["a, b", [0.0, 2.0, 2460000.5, 0.25, 0.125]]]);
    let json = serde_json::to_vec(&header).unwrap();
    let (length, crc) = ((json.len() as u64).to_le_bytes(), crc32fast::hash(&json).to_le_bytes());
    desk.write("planets.ckpt", [&bytes[..16], &length, &json, &crc, rest].concat());
    desk.write("planets.csv.partial", fixture("csv.partial"));
    assert!(!desk.ok("resume planets.ckpt --backend cpu").err.contains("starts again"));
    let whole = String::from_utf8(fixture("whole.near.csv")).unwrap();
    let expected = whole.replacen('\n', "\n\"a, b\",Moon,2460000.5,0.25,0.125\n", 1);
    assert_tables_agree(&desk.text("planets.near.csv"), &expected, 1e-7, "approaches");
}
