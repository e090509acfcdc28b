//! Options that would go unheeded, and inputs and jobs that are too large.

use std::io::Write;
use std::process::Stdio;

use crate::desk::Desk;

const ENCKE: &str = "name,epoch,q,e,i,om,w,tp,A1,A2\n2P/Encke,2460000.5,0.3392,0.8471,11.34,334.0,187.3,2460240.0,1e-8,1e-9\n";

#[cfg(unix)]
#[test]
fn a_closed_pipe_does_not_cost_the_other_files() {
    let desk = Desk::new();
    desk.write("encke.csv", ENCKE);
    let line = "symconj orbits encke.csv --planets --duration 30 --snapshots 9999 --within 3 --backend cpu --approaches";
    assert_eq!(desk.shell(&format!("{line} whole.csv >/dev/null && {line} near.csv | head -2")).code, 0);
    assert_eq!(desk.text("near.csv"), desk.text("whole.csv"));
}

#[test]
fn an_option_that_does_nothing_or_something_else_gets_a_warning() {
    let desk = Desk::new();
    desk.write("encke.csv", ENCKE);
    let ran = desk.ok("orbits --duration 2e3 --snapshots 1e3 --backend cpu");
    assert!(ran.column("t") == [1e3, 2e3] && ran.warns("--snapshots 1e3 is one time"), "{}", ran.err);
    for (options, warning) in [
        ("--section x --section y --crossings c.csv", "--section is given more than once"),
        ("encke.csv --planets --duration 1 --sweep A2=0:1e-9:2 --without outgassing", "`A2` means nothing"),
    ] {
        assert!(desk.ok(&format!("orbits {options} --backend cpu")).warns(warning), "{options}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn bad_rows_are_skipped_in_constant_memory() {
    let desk = Desk::new();
    let rows = "{ echo x,y,vx,vy; echo 1,0,0,1; yes a,b,c,d | head -n 1000000 || true; } > in.csv";
    // Their messages alone would take twice the limit.
    let job = "symconj orbits in.csv --duration 1 --skip-bad-rows --backend cpu --threads 1 2>&1 >out.csv | tail -9";
    let ran = desk.shell(&format!("{rows}; ulimit -d 40000; {job}"));
    assert!(ran.code == 0 && ran.out.contains("1000000 bad row(s) were skipped"), "{ran:?}");
}

#[test]
fn an_endless_json_record_is_refused_at_the_limit() {
    let desk = Desk::new();
    let mut command = desk.command("orbits - --duration 1 --backend cpu");
    let mut child = command.stdin(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let (mut input, megabyte) = (child.stdin.take().unwrap(), "1,".repeat(1 << 19));
    input.write_all(br#"[{"x":["#).unwrap();
    let taken = (0..300).take_while(|_| input.write_all(megabyte.as_bytes()).is_ok()).count();
    drop(input);
    let output = child.wait_with_output().unwrap();
    let err = String::from_utf8_lossy(&output.stderr);
    assert!(
        output.status.code() == Some(2) && err.contains("limit of 16 MiB") && taken < 20,
        "{taken}: {err}"
    );
}

#[cfg(target_os = "linux")]
#[test]
fn a_grid_whose_transforms_would_not_fit_is_refused_before_it_runs() {
    let line =
        "ulimit -v 4000000; symconj pde --equation 'u_t=lap(u)' --initial 1 --grid 8000009 --walls neumann";
    let desk = Desk::new();
    let ran = desk.shell(&format!("{line} --backend cpu -o u.npy"));
    // The whole need is asked for at once, unless even the machine has too little.
    let asked = ran.err.split(' ').find_map(|word| word.parse::<u32>().ok());
    ran.assert_refused("memory");
    assert!(ran.err.contains("needs about") || asked > Some(4000), "{}", ran.err);
    assert_eq!(desk.files(), [""; 0]);
}

#[test]
fn a_formula_that_expands_without_end_is_refused_at_the_limit() {
    let derivatives = format!("{}exp(sin(x*y*z)){}+lap(u) --grid 4x4x4", "lap(".repeat(6), ")".repeat(6));
    let powers = format!("{}u{}", "(1+".repeat(60), ")^4".repeat(60));
    for side in [derivatives, powers] {
        Desk::new()
            .run(&format!("pde --equation u_t={side} --initial 1 --backend cpu"))
            .assert_refused("30000");
    }
}

#[test]
fn a_checkpoint_serves_one_run_at_a_time() {
    let desk = Desk::new();
    let line = "orbits --members 64 --steps 1e9 --backend cpu --threads 1 --checkpoint c --checkpoint-every 0.01 -o out.csv -q";
    let mut first = desk.command(line).spawn().unwrap();
    while !desk.files().contains(&"c".to_owned()) {
        assert!(first.try_wait().unwrap().is_none());
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    let others = [line, "resume c"].map(|line| desk.run(line));
    let is_running = first.try_wait().unwrap().is_none();
    first.kill().and_then(|()| first.wait()).unwrap();
    others.iter().for_each(|ran| ran.assert_refused("another run is using the checkpoint"));
    assert!(is_running);
}
