//! What a GPU does differently: snapshots on the device, large tiles, and reports about it.

use serde_json::Value;
use symconj::{Precision, Schedule, Snapshots, Status};

use crate::common::*;
use crate::desk::Desk;

#[test]
fn snapshots_on_the_device_follow_a_circle_in_few_submissions() {
    for precision in [Precision::F64, Precision::F32x2, Precision::F32] {
        let Some(gpu) = gpu(precision) else { continue };
        for integrator in [gpu.clone().steps(77), gpu] {
            let integrator = integrator.schedule(Schedule::Fused);
            let mut run = integrator.start_orbits(&planar(&[0.0], -3.0), &Snapshots::evenly(1000)).unwrap();
            while let Some(frame) = run.next_snapshot().unwrap() {
                let (end, time) = (frame[0].orbit, frame[0].orbit.time);
                assert_eq!(frame[0].status, Status::Ok);
                assert!(
                    gap(&end.position[..2], &[time.cos(), time.sin()]) < 30.0 * precision.default_tolerance()
                );
            }
            assert!(run.info().submissions < 1000, "{precision}: {}", run.info().submissions);
        }
    }
}

fn report(desk: &Desk) -> Value {
    serde_json::from_str(&desk.text("r.json")).unwrap()
}

#[test]
fn many_snapshots_leave_a_tile_whole_and_come_out_in_order() {
    let Some(_) = gpu(Precision::F64) else { return };
    // This is 64 MB, which is more than waits in memory.
    let (desk, line) =
        (Desk::new(), "orbits --members 4000 --duration 0.1 --steps 2 --method t1 --snapshots 500");
    desk.ok(&format!("{line} --backend cpu -o cpu.npy --report r.json"));
    assert!(report(&desk)["tiles"].as_u64() > Some(1) && report(&desk)["submissions"].is_null());
    desk.ok(&format!("{line} --backend gpu -o gpu.npy --report r.json"));
    let report = report(&desk);
    assert!(
        report["tiles"] == 1 && report["largest_tile"] == 4000 && report["submissions"].as_u64() > Some(0)
    );
    assert!(
        (0.0..report["seconds_total"].as_f64().unwrap())
            .contains(&report["seconds_device_idle"].as_f64().unwrap())
    );
    let [cpu, gpu] = ["cpu.npy", "gpu.npy"]
        .map(|name| npyz::NpyFile::new(&desk.bytes(name)[..]).unwrap().into_vec::<f64>().unwrap());
    assert!(gap(&cpu, &gpu) < 1e-13);
    assert_eq!(desk.files(), ["cpu.npy", "gpu.npy", "r.json"]);
}

#[test]
fn validate_passes_and_reports_each_check() {
    let Some(_) = gpu(Precision::F32) else { return };
    let desk = Desk::new();
    // Each shader takes the software driver a second to compile, so the precisions share out the schedules.
    for (precision, schedule) in [("f64", "rows"), ("f64", "fused"), ("f32x2", "rows"), ("f32", "host")] {
        let out =
            desk.ok(&format!("validate --precision {precision} --schedule {schedule} --report r.json")).out;
        let report = report(&desk);
        let checks = report["results"].as_array().unwrap();
        assert!(out.ends_with(&format!("All {} checks passed.\n", checks.len())), "{out}");
        assert!(
            checks
                .iter()
                .all(|check| check["difference"].as_f64().unwrap() <= check["allowed"].as_f64().unwrap())
        );
        assert!(checks.iter().any(|check| check["kernel"] == "compensated sums"));
        assert_eq!(report["adapter"]["driver"], symconj::adapters()[0].driver);
    }
}

#[test]
fn bench_names_its_adapter_and_reports_its_times() {
    let Some(_) = gpu(Precision::F32) else { return };
    let (desk, software) = (Desk::new(), symconj::adapters()[0].software);
    let out = desk.ok("bench --max-members 1 --report r.json").out;
    assert_eq!(out.contains("software f32 fused"), software, "{out}");
    let report = report(&desk);
    assert_eq!(report["adapter"]["software"], software);
    assert!(
        report["results"].as_array().unwrap().iter().all(|result| result["seconds"][0].as_f64() > Some(0.0)
            && result["seconds_a_stage"][0].as_f64() > Some(0.0))
    );
    assert!(out.contains("among the planets") && out.contains("of adams"), "{out}");
    let ran = desk.run("bench --report nowhere/r.json");
    assert!(
        ran.code == 2 && ran.out.is_empty() && ran.err.contains("cannot write nowhere/r.json"),
        "{ran:?}"
    );
}

#[test]
fn the_environment_picks_the_adapter_unless_the_job_names_one() {
    let Some(_) = gpu(Precision::F64) else { return };
    let (desk, all) = (Desk::new(), symconj::adapters());
    let under = |adapter: &str, line: &str| {
        let mut command = desk.command(line);
        command.env("SYMCONJ_ADAPTER", adapter);
        Desk::finish(command)
    };
    let (line, last) = ("orbits --members 3 --duration 1 --precision f32", all.len() - 1);
    let ran = under(&last.to_string(), &format!("{line} --backend gpu"));
    assert!(ran.code == 0 && ran.err.contains(&format!("gpu: {}", all[last])), "{ran:?}");
    // The first has a digit that is in the software adapter's name.
    for missing in ["15", "no such card"] {
        for line in [&format!("{line} --backend gpu"), "validate", "bench"] {
            under(missing, line)
                .assert_refused(&format!("no adapter matches `{missing}`, which SYMCONJ_ADAPTER names"));
        }
    }
    assert_eq!(under("no such card", &format!("{line} --backend gpu --adapter 0")).code, 0);
    // It says which card, and not that one must be used.
    assert!(under("0", line).err.contains("too small to repay a GPU"));
}

#[test]
fn fma_that_is_forced_on_must_still_pass_the_self_test() {
    let Some(_) = gpu(Precision::F32x2) else { return };
    let desk = Desk::new();
    let under = |setting: &str| {
        let mut command = desk.command("orbits --members 3 --duration 2pi --backend gpu --precision f32x2");
        command.env("SYMCONJ_FMA", setting);
        Desk::finish(command)
    };
    under("off").assert_near("y", &[0.0; 3], 1e-10);
    under("maybe").assert_refused("SYMCONJ_FMA must be on, off or auto, not `maybe`");
    match under("on") {
        ran if ran.code == 0 => ran.assert_near("y", &[0.0; 3], 1e-10),
        ran => assert!(ran.out.is_empty() && ran.err.contains("failed its self-test"), "{ran:?}"),
    }
}

#[test]
fn a_sweep_that_fits_in_memory_is_one_tile() {
    let Some(_) = gpu(Precision::F32) else { return };
    let desk = Desk::new();
    let tiles = |members: usize, backend: &str| {
        desk.ok(&format!(
            "pde --equation u_t=-u*v --equation v_t=-k*v --initial u=1 --initial v=1 --grid 128x128 --sweep k=1:2:{members} \
             --duration 0 --backend {backend} -o u.npy --report r.json"
        ));
        report(&desk)["tiles"].as_u64().unwrap()
    };
    assert_eq!([tiles(18, "cpu"), tiles(40, "cpu"), tiles(40, "gpu --precision f32")], [1, 3, 1]);
}
