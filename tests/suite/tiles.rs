//! Jobs of many tiles, which fill the same buffers again, and the switch for the instruction set.

use crate::common::*;
use crate::desk::Desk;

#[test]
fn later_tiles_owe_nothing_to_earlier_ones() {
    let desk = Desk::new();
    let rows: Vec<String> = (0..40_000)
        .map(|row| format!("m{row},1,0,0,{},{}\n", 0.7 + 1e-5 * f64::from(row), row % 3))
        .collect();
    let run = |rows: &[String], options: &str| {
        desk.write("in.csv", format!("name,x,y,vx,vy,k\n{}", rows.concat()));
        desk.ok(&format!(
            "orbits in.csv --duration 0.2 --steps 2 --threads 1 --backend cpu --report r.json {options}"
        ))
        .out
    };
    for options in ["", "--potential -1/r+k*x/9 --measure pericentre,megno", "--snapshots 2 --stop-at y-0.15"]
    {
        let all = cells(&run(&rows, options));
        let report: serde_json::Value = serde_json::from_str(&desk.text("r.json")).unwrap();
        assert_eq!((report["tiles"].as_u64(), report["members"].as_u64()), (Some(3), Some(40_000)));
        let last = cells(&run(&rows[39_950..], options));
        assert_eq!(all[all.len() - last.len()..], last, "{options}");
    }
}

#[test]
fn a_lesser_instruction_set_can_be_asked_for_and_a_missing_one_is_refused() {
    let desk = Desk::new();
    let under = |name: &str| {
        let mut command = desk.command("orbits --members 9 --duration 2pi --method auto --backend cpu");
        command.env("SYMCONJ_SIMD", name);
        Desk::finish(command)
    };
    let refused = under("mmx");
    refused.assert_refused("SYMCONJ_SIMD asks for `mmx`, and this processor has ");
    for name in refused.err.trim().rsplit("has ").next().unwrap().split(", ") {
        let ran = under(&name.to_lowercase());
        assert!(ran.err.contains(&format!("cpu: {name},")), "{ran:?}");
        ran.assert_near("y", &[0.0; 9], 1e-10);
    }
}
