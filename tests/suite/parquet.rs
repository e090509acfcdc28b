//! Parquet that is written, resumed and read back. python/tests/test_formats.py has other programs' files.

use std::time::Duration;

use symconj::job::{Job, Spec};

use crate::common::*;
use crate::desk::Desk;

#[test]
fn a_run_goes_on_from_parquet_as_from_csv() {
    let desk = Desk::new();
    desk.write("in.csv", "name,x,y,vx,vy\n\"=a,\"\"é\",1,0,0,1.1\nb,2,0,0,0.5\n");
    for (first, then) in [
        ("orbits in.csv --duration 3 --snapshots 400", "orbits FILE --duration 1"),
        ("orbits in.csv --duration 3 --units galactic", "orbits FILE --duration 1 --units galactic"),
        ("orbits in.csv --duration 3 --elements --mu earth", "orbits FILE --duration 1 --mu earth"),
        (
            "parabolic --grid 16 --duration 0.01 --sweep s=1:2:3 --potential s",
            "parabolic FILE --duration 0.01",
        ),
    ] {
        let [by_csv, by_parquet] = ["out.csv", "out.parquet"].map(|file| {
            desk.ok(&format!("{first} -o {file}"));
            desk.ok(&then.replace("FILE", file)).out
        });
        assert!(desk.bytes("out.parquet").starts_with(b"PAR1") && by_csv.lines().count() > 2);
        assert_eq!(by_parquet, by_csv, "{first}");
    }
    assert_eq!(desk.files(), ["in.csv", "out.csv", "out.parquet"]);
}

#[test]
fn a_resumed_run_reads_and_writes_the_same_parquet() {
    let desk = Desk::new();
    desk.ok("orbits --members 40 --duration 1 -o in.parquet");
    desk.ok(
        "orbits in.parquet --duration 40 --snapshots 30 --section y --crossings whole.pq -o whole.parquet",
    );
    let path = |name: &str| desk.0.path().join(name);
    let files = [
        ("file", "in.parquet"),
        ("output", "out.parquet"),
        ("crossings", "out.pq"),
        ("checkpoint", "run.ckpt"),
    ];
    let spec = Spec::orbits()
        .set("duration", 40)
        .unwrap()
        .set("snapshots", "30")
        .unwrap()
        .set("section", "y")
        .unwrap();
    let mut job = Job::new(
        files.into_iter().try_fold(spec, |spec, (name, file)| spec.set(name, path(file))).unwrap(),
        drop,
    )
    .unwrap();
    std::fs::remove_file(path("in.parquet")).unwrap();
    let (mut patience, mut resumptions) = (Duration::ZERO, 0);
    while job.run_for(patience).unwrap().is_none() {
        job.monitor().cancel();
        if job.run().is_ok() {
            break;
        }
        assert!(!path("out.parquet").exists());
        drop(job);
        job = Job::resume(path("run.ckpt"), [], |warning| panic!("{warning}")).unwrap();
        (patience, resumptions) = (patience * 3 / 2 + Duration::from_micros(50), resumptions + 1);
    }
    assert!(resumptions > 0);
    assert!(
        desk.bytes("out.parquet") == desk.bytes("whole.parquet")
            && desk.bytes("out.pq") == desk.bytes("whole.pq")
    );
}

#[test]
fn a_run_that_began_as_csv_under_that_name_ends_as_csv() {
    let (desk, stored) = (Desk::new(), |name: &str| std::fs::read(data("checkpoint_v2").join(name)).unwrap());
    let checkpoint = stored("megno.ckpt");
    let length = u64::from_le_bytes(checkpoint[16..24].try_into().unwrap()) as usize;
    let header = String::from_utf8_lossy(&checkpoint[24..][..length]).replace("megno.csv", "megno.parquet");
    let (size, crc) = ((header.len() as u64).to_le_bytes(), crc32fast::hash(header.as_bytes()).to_le_bytes());
    desk.write(
        "megno.ckpt",
        [&checkpoint[..16], &size, header.as_bytes(), &crc, &checkpoint[28 + length..]].concat(),
    );
    desk.write("megno.parquet.partial", stored("megno.csv.partial"));
    let ran = desk.ok("resume megno.ckpt");
    assert!(ran.warns("megno.parquet will hold CSV") && !ran.warns("starts again"), "{}", ran.err);
    assert_eq!(
        desk.text("megno.parquet").lines().count(),
        stored("megno.whole.csv").iter().filter(|&&byte| byte == b'\n').count()
    );
}

#[test]
fn what_parquet_cannot_hold_is_refused() {
    let desk = Desk::new();
    desk.run("pde --equation status_t=lap(status) --initial status=1 -o out.parquet")
        .assert_refused("two columns `status`");
    desk.shell("mkfifo pipe.parquet && symconj orbits -o pipe.parquet")
        .assert_refused("Parquet output needs an ordinary file");
    desk.write("in.csv", "PAR1,x,vx\n1,2,0.5\n");
    desk.ok("orbits in.csv --duration 0").assert_near("x", &[2.0], 0.0);
}
