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
    let pair = |rate: &str| {
        pde(&format!(
            "--equation a_t={rate} --equation b_t=a --initial a=1 --initial b=1 --grid 4 --duration 800"
        ))
    };
    assert!(pair("-a*b").warns("underflows") && pair("-a").warnings().is_empty());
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

#[test]
fn species_that_all_start_at_zero_keep_their_digits() {
    let ran = pde(
        "--equation m_t=1/(1+p^2)-10*m --equation p_t=50*m-0.01*p --initial m=0 --initial p=0 --grid 4 --duration 2000",
    );
    // At rest, p³ + p = 500 and m = p/5000.
    let root = (62_500.0 + 1.0 / 27.0_f64).sqrt();
    let p = (250.0 + root).cbrt() - (3.0 * (250.0 + root).cbrt()).recip();
    ran.assert_near("m", &[p / 5000.0; 4], 1e-11 * p / 5000.0);
    assert_eq!(ran.warnings(), [""; 0]);
}

#[test]
fn a_short_lived_daughter_is_followed_and_draws_no_warning() {
    let line = "--equation a_t=-1e-6*a --equation b_t=1e-6*a-1e-3*b --equation c_t=1e-3*b-4000*c \
                --initial a=1 --initial b=0 --initial c=0 --grid 4 --duration 1e6";
    // What is left of Bateman's solution.
    let exact = 1e-9 * (-1.0_f64).exp() / ((1e-3 - 1e-6) * (4000.0 - 1e-6));
    let ran = pde(line);
    ran.assert_near("c", &[exact; 4], 1e-9 * exact);
    assert_eq!(ran.warnings(), [""; 0]);
}

#[test]
fn a_species_that_is_the_small_difference_of_large_terms_gets_a_warning() {
    let ran = pde(
        "--equation a_t=-a --equation b_t=-b --equation c_t=a-b --initial a=1+1e-14 --initial b=1 --initial c=0 --grid 4",
    );
    assert!(ran.warns("too faint"), "{}", ran.err);
}

#[test]
fn an_early_flash_sets_no_scale_for_a_long_run() {
    let ran = pde("--equation a_t=1000*exp(-1000*t)-a^2 --initial 0 --grid 4 --duration 1000");
    // SciPy's DOP853 to t = 0.1, and the closed form from there.
    ran.assert_near("a", &[9.990_024_965_898e-4; 4], 1e-13);
    assert_eq!(ran.warnings(), [""; 0]);
}

#[test]
fn the_round_off_of_a_late_time_does_not_shorten_steps() {
    let ran = pde("--equation u_t=cos(t)-1e4*u --initial 0 --grid 4 --duration 1000 --max-steps 5e4");
    let exact = (1e4 * 1e3_f64.cos() + 1e3_f64.sin()) / (1e8 + 1.0);
    ran.assert_near("u", &[exact; 4], 1e-8 * exact);
}

#[test]
fn a_species_that_fades_under_its_floor_gets_a_warning() {
    let chain = "--equation a_t=-a --equation b_t=a-2*b --initial a=1 --initial b=0 --grid 4";
    assert!(pde(&format!("{chain} --duration 50")).warns("too faint"));
    let ran = pde(&format!("{chain} --duration 10"));
    ran.assert_near("b", &[(-10.0_f64).exp() - (-20.0_f64).exp(); 4], 1e-14);
    assert_eq!(ran.warnings(), [""; 0]);
}

#[test]
fn species_that_breed_from_under_their_floors_get_a_warning() {
    // Both fall by e⁴⁰, and should grow back to 1.
    let line = "pde --equation u_t=-u+v*(1+tanh(t-40)) --equation v_t=-v+u*(1+tanh(t-40)) --initial u=1 --initial v=1 \
                --grid 4 --duration 80 --tol 1e-6";
    for (place, _) in places() {
        assert!(Desk::new().ok(&format!("{line} {place}")).warns("too faint"), "{place}");
    }
    // A source brings this one back, whatever was left of it.
    let fed = pde("--equation u_t=max(0,sin(2*pi*t))-100*u --initial 0 --grid 4 --duration 3.25");
    assert_eq!(fed.warnings(), [""; 0]);
}

#[test]
fn the_first_step_passes_over_no_transient() {
    let flash = "--equation a_t=-1e6*a --equation b_t=1e6*a*(1-a) --initial a=1 --initial b=1 --grid 4";
    for duration in [1e2, 1e6] {
        pde(&format!("{flash} --duration {duration}")).assert_near("b", &[1.5; 4], 1e-10);
    }
}

#[test]
fn a_source_that_soon_saturates_is_met_from_a_start_of_nothing() {
    let job = "--equation a_t=1 --equation b_t=a^2*exp(-a^2) --initial a=0 --initial b=0 --grid 4";
    for (duration, tolerance) in [(1e5, 1e-6), (1e4, 1e-12)] {
        let ran = pde(&format!("{job} --duration {duration} --tol {tolerance}"));
        ran.assert_near("b", &[std::f64::consts::PI.sqrt() / 4.0; 4], 100.0 * tolerance);
    }
}
