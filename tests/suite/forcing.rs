//! No step passes over a part of a formula that depends on time.

use std::f64::consts::PI;

use crate::desk::{Desk, places};

/// A forcing, a duration, and its integral over that time.
fn forcings() -> [(&'static str, f64, f64); 10] {
    // sin²⁰ has the mean C(20, 10)/2²⁰.
    [
        ("max(0,sin(2*pi*t))", 365.0, 365.0 / PI),
        ("exp(-((t-37.3)/0.01)^2)", 100.0, 0.01 * PI.sqrt()),
        ("sin(pi*t)^20", 100.0, 100.0 * 184_756.0 / 1_048_576.0),
        ("1/cosh((t-61.7)/0.02)^2", 100.0, 0.04),
        ("1/(1+((t-50)/0.01)^2)", 100.0, 0.02 * 5000.0_f64.atan()),
        ("max(0,0.05-abs(t-23.4))", 100.0, 0.0025),
        ("tanh(300*(t-80))-tanh(300*(t-80.1))", 100.0, 0.2),
        ("1-tanh((t-30)/0.1)^2", 100.0, 0.2),
        ("erf((t-37.3)/0.001)-erf((t-37.4)/0.001)", 100.0, 0.2),
        ("max(0,t-37.3)*exp(-max(0,t-37.3)/0.01)", 100.0, 1e-4),
    ]
}

#[test]
fn a_field_gains_the_integral_of_its_forcing() {
    for (forcing, duration, integral) in forcings() {
        let line = format!("pde --equation u_t=lap(u)+{forcing} --initial 0 --grid 4 --duration {duration}");
        Desk::new().ok(&format!("{line} --backend cpu")).assert_near("u", &[integral; 4], 1e-8 * integral);
    }
}

#[test]
fn an_orbit_gains_the_integral_of_its_forcing() {
    let desk = Desk::new();
    desk.write("in.csv", "x,y,vx,vy\n0,0,0,1\n");
    // A potential must be smooth, and its parts finite.
    for (forcing, duration, integral) in [1, 2, 4, 6].map(|index| forcings()[index]) {
        let ran =
            desk.ok(&format!("orbits in.csv --potential -x*({forcing}) --duration {duration} --backend cpu"));
        ran.assert_near("vx", &[integral], 1e-8 * integral.max(1.0));
    }
}

#[test]
fn every_back_end_and_precision_meets_each_members_own_pulse() {
    let desk = Desk::new();
    desk.write("in.csv", "x,y,vx,vy\n0,0,0,1\n");
    let (pulse, integral) = ("exp(-((t-c)/0.004)^2)", 0.004 * PI.sqrt());
    for (place, round_off) in places() {
        let options = format!("--sweep c=7.3:31.1:2 --duration 40 {place}");
        let allowed = 1e-9 + 1e3 * round_off;
        let field = desk.ok(&format!("pde --equation u_t=lap(u)+{pulse} --initial 0 --grid 4 {options}"));
        field.assert_near("u", &[integral; 8], allowed);
        desk.ok(&format!("orbits in.csv --potential -x*{pulse} {options}")).assert_near(
            "vx",
            &[integral; 2],
            allowed,
        );
    }
}

#[test]
fn an_event_that_depends_on_time_alone_is_not_passed_over() {
    let line = "orbits --potential 0*x --duration 100 --stop-at exp(-((t-37.3)/0.01)^2)-0.5 --backend cpu";
    Desk::new().ok(line).assert_near("t", &[37.3 - 0.01 * 2.0_f64.ln().sqrt()], 1e-9);
}

#[test]
fn fixed_steps_that_could_pass_over_it_get_a_warning() {
    let line = "orbits --potential x*exp(-((t-37.3)/0.01)^2) --duration 100 --backend cpu --steps";
    let warns = |steps: u32| {
        Desk::new().run(&format!("{line} {steps}")).warns("can pass over a brief part of the forcing")
    };
    assert!(warns(100) && !warns(100_000));
}

#[test]
fn a_wave_that_only_just_passes_a_field_is_met() {
    // SciPy's, with a capped step.
    for (rate, start, expected) in
        [("max(0,10*sin(2*pi*t)-u)-0.1*u", 8.0, 6.326_703), ("10*max(0,sin(t)-u)", 0.9, 0.998_290)]
    {
        let ran = Desk::new().ok(&format!(
            "pde --equation u_t=lap(u)+{rate} --initial {start} --grid 4 --duration 10 --backend cpu"
        ));
        ran.assert_near("u", &[expected; 4], 1e-6);
        assert_eq!(ran.warnings(), [""; 0]);
    }
}

#[test]
fn a_pulse_whose_time_depends_on_the_state_asks_for_a_longest_step() {
    let desk = Desk::new();
    desk.write("in.csv", "x,y,vx,vy\n1,0,0,1\n");
    // SciPy's, with a capped step.
    for (job, title, expected) in [
        (
            "pde --equation u_t=lap(u)+exp(-u*(t-3.73)^2/0.01) --initial 1 --grid 4 --duration 10",
            "u",
            &[1.170_367; 4][..],
        ),
        (
            "orbits in.csv --potential -1/r-x*exp(-((x-100*(t-37.3))/0.1)^2) --duration 100",
            "x",
            &[0.791_616_8],
        ),
    ] {
        assert!(desk.ok(&format!("{job} --backend cpu")).warns("cannot be foreseen"), "{job}");
        let ran = desk.ok(&format!("{job} --backend cpu --longest-step 0.002"));
        ran.assert_near(title, expected, 1e-6);
        assert_eq!(ran.warnings(), [""; 0]);
    }
}

#[test]
fn a_wave_costs_no_steps_where_its_force_is_negligible() {
    let desk = Desk::new();
    desk.write("in.csv", "x,vx\n0.1,1\n");
    for method in ["t2", "x12"] {
        let line = format!("orbits in.csv --potential exp(-x^2)*cos(10*t) --duration 3e6 --method {method}");
        // SciPy's DOP853, until it has left the field.
        desk.ok(&format!("{line} --max-steps 1e5 --backend cpu")).assert_near(
            "vx",
            &[0.979_846_621_114],
            1e-10,
        );
    }
}

#[test]
fn round_steps_do_not_take_a_wave_for_steady() {
    let desk = Desk::new();
    desk.write("in.csv", "x,y,vx,vy\n600,0,0,1\n");
    for method in ["x8", "x12"] {
        let line = format!("orbits in.csv --potential -x*sin(2*pi*t)^2 --duration 600 --method {method}");
        desk.ok(&format!("{line} --tol 1e-8 --longest-step 60 --backend cpu")).assert_near(
            "vx",
            &[300.0],
            1e-2,
        );
    }
}

#[test]
fn a_wave_that_an_orbit_reaches_late_is_followed() {
    let desk = Desk::new();
    desk.write("in.csv", "x,y,z,vx,vy,vz\n0,0,0,1,0,0\n");
    let job =
        "orbits in.csv --potential 1e-4*exp(-((x-c)/30)^2)*cos(2*pi*t) --sweep c=437.25:564:2 --backend cpu";
    for method in ["t2", "x8"] {
        let ran = desk.ok(&format!("{job} --duration 1000 --method {method}"));
        // The wave averages out, as SciPy's DOP853 confirms.
        ran.assert_near("x", &[1000.0; 2], 1e-8);
        assert_eq!(ran.warnings(), [""; 0]);
    }
}

#[test]
fn a_wave_that_is_too_long_to_follow_asks_for_a_longest_step() {
    let desk = Desk::new();
    desk.write("in.csv", "x,vx\n0.1,1\n");
    let job = "orbits in.csv --potential exp(-x^2)*cos(10*t) --duration 3e4 --method x8 --backend cpu";
    assert!(desk.ok(job).warns("a quarter of its period"));
    assert_eq!(desk.ok(&format!("{job} --longest-step 0.157")).warnings(), [""; 0]);
}
