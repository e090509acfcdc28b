//! Fields whose sizes change by many orders, and grids that fail on the way.

use crate::common::*;
use crate::desk::{Desk, Ran, places};

fn pde(options: &str) -> Ran {
    Desk::new().run(&format!("pde {options} --backend cpu"))
}

#[test]
fn a_small_seed_grows_into_its_turing_pattern() {
    let line = "pde --equation u_t=lap(u)+u^2/v-u --equation v_t=20*lap(v)+2*(u^2-v) --initial u=1+1e-6*cos(4*pi*x/25) \
                --initial v=1 --grid 64 --length 25 --duration 100 --tol 1e-4";
    for (place, _) in places().into_iter().filter(|&(_, round_off)| round_off < 1e-10) {
        let u = Desk::new().ok(&format!("{line} {place}")).column("u");
        let ends = [f64::min, f64::max].map(|pick| u.iter().copied().reduce(pick).unwrap());
        // SciPy's Radau.
        assert!(gap(&ends, &[0.0642, 1.8741]) < 2e-4, "{place}: {ends:?}");
    }
}

#[test]
fn a_trace_species_follows_its_logistic_curve() {
    let line = "pde --equation n_t=lap(n) --equation c_t=0.01*lap(c)+5*c*(1-c/1e-6) --initial n=1e6 --initial c=1e-8 --grid 32";
    let exact = 1e-6 / (1.0 + 99.0 * (-5.0_f64).exp());
    for (place, round_off) in places() {
        let tolerance = if round_off < 1e-10 { 1e-8 } else { 1e-6 };
        let ran = Desk::new().ok(&format!("{line} --tol {tolerance} {place}"));
        ran.assert_near("c", &[exact; 32], 20.0 * tolerance * exact);
    }
}

#[test]
fn a_grid_that_fails_on_the_way_is_named() {
    let burgers = |flux: &str, more: &str| {
        pde(&format!(
            "--equation u_t=0.01*lap(u)-{flux} --initial sin(x) --length 2pi --duration 100 --tol 1e-6 {more}"
        ))
    };
    for more in ["--grid 64", "--grid 64 --snapshots 51"] {
        assert!(burgers("dx(u^2)/2", more).warns("the grid does not resolve"), "{more}");
        let ran = burgers("u*dx(u)", more);
        assert!(ran.code == 3 && ran.warns("blow_up") && ran.warns("finer --grid"), "{}", ran.err);
    }
    // Cole and Hopf's solution peaks at 0.921 on those 64 points when t = 2.
    let ran = burgers("dx(u^2)/2", "--grid 1024 --snapshots 2.0");
    assert!(
        (worst(ran.column("u").into_iter().step_by(16)) - 0.921).abs() < 1e-3 && ran.warnings().is_empty(),
        "{}",
        ran.err
    );
}

#[test]
fn a_wave_that_the_grid_holds_gets_no_advice() {
    let ran = pde(
        "--equation u_t=v --equation v_t=lap(u) --initial u=sin(x) --initial v=0 --length 2pi --duration 100 --tol 1e-8",
    );
    let exact: Vec<f64> = ran.column("x").iter().map(|x| x.sin() * 100.0_f64.cos()).collect();
    ran.assert_near("u", &exact, 1e-5);
    assert_eq!(ran.warnings(), [""; 0]);
}

#[test]
fn neumann_walls_hold_the_slope_and_not_the_flux() {
    let ran = pde("--equation u_t=dx(0.1*dx(u)+(x-0.5)*u) --initial 1 --walls neumann --duration 5");
    assert!(ran.warns("mass flows through them"), "{}", ran.err);
    assert!(pde("--help").out.contains("neumann (no slope)"));
}

#[test]
fn a_field_that_underflows_says_so() {
    for job in ["pde --equation u_t=lap(u)-u", "parabolic --potential -1"] {
        let warns = |duration: u32| {
            Desk::new()
                .ok(&format!("{job} --initial 1 --grid 4 --duration {duration} --backend cpu"))
                .warns("underflows")
        };
        assert!(warns(800) && !warns(600), "{job}");
    }
}

#[test]
fn a_species_that_shares_a_columns_title_gets_a_warning() {
    for name in ["status", "member"] {
        let ran = pde(&format!("--equation {name}_t=lap({name}) --initial 1 --grid 4"));
        assert!(ran.code == 0 && ran.warns(&format!("the species `{name}` has the title of another column")));
    }
}

#[test]
fn a_slow_loss_shows_through_a_fast_exchange() {
    let line = "pde --equation u_t=lap(u)+1e3*(v-u)-0.1*u --equation v_t=1e3*(u-v) --initial u=1 --initial v=1 --grid 4 \
                --duration 10 --tol 1e-4";
    // The two share the loss, to one part in the rate of exchange.
    for (place, _) in places().into_iter().filter(|&(_, round_off)| round_off < 1e-15) {
        Desk::new().ok(&format!("{line} {place}")).assert_near("u", &[(-0.5_f64).exp(); 4], 3e-4);
    }
    // Multiplied out, its linear part is −270000·u.
    let ran =
        pde("--equation u_t=lap(u)-(u-300)^3 --initial 301 --grid 4 --duration 2 --tol 1e-4 --max-steps 1e6");
    ran.assert_near("u", &[300.0 + 0.2_f64.sqrt(); 4], 0.03);
}

#[test]
fn a_rough_start_hides_no_failure_of_the_grid() {
    let shock = "--equation u_t=0.01*lap(u)-dx(u^2)/2 --initial sign(sin(x+0.01)) --length 2pi --duration 100 --tol 1e-6";
    assert!(pde(&format!("{shock} --grid 64")).warns("the grid does not resolve"));
    let noisy = "--equation u_t=0.01*lap(u)+u-u^3 --initial 0.1*noise(1) --length 2pi --duration 10 --tol 1e-6 --grid 256";
    assert_eq!(pde(noisy).warnings(), [""; 0]);
}

#[test]
fn a_seed_that_fades_into_round_off_before_it_grows_is_doubted() {
    // The seed falls by e⁵⁰, so what grows back is round-off. It should still be under 1e-6.
    let ran = pde("--equation u_t=lap(u)+(0.01*t-1)*(u-1)-(u-1)^3 --initial 1.01 --grid 16 --duration 190");
    assert!(ran.warns("round-off"), "{}", ran.err);
}
