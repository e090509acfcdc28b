//! Draws from a row's uncertainty, and their summary.

use std::time::Duration;

use symconj::job::{Job, Spec};
use symconj::{Catalogue, CatalogueReader, GM_SUN, Precision};

use crate::common::*;
use crate::desk::Desk;

pub const YR4: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/2024YR4.csv");

pub fn read(text: impl AsRef<[u8]>) -> symconj::Result<Catalogue> {
    let desk = Desk::new();
    desk.write("in", text);
    CatalogueReader::new().read(desk.0.path().join("in"))
}

pub fn covariance(rows: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let (count, width) = (rows.len() as f64, rows[0].len());
    let centre = |at: usize| rows[0][at] + rows.iter().map(|row| row[at] - rows[0][at]).sum::<f64>() / count;
    let mean: Vec<f64> = (0..width).map(centre).collect();
    let entry = |i: usize, j: usize| {
        rows.iter().map(|row| (row[i] - mean[i]) * (row[j] - mean[j])).sum::<f64>() / count
    };
    (0..width).map(|i| (0..width).map(|j| entry(i, j)).collect()).collect()
}

/// As NumPy's default has it.
pub fn percentile(values: &[f64], percent: f64) -> f64 {
    let mut values = values.to_vec();
    values.sort_by(f64::total_cmp);
    let place = percent / 100.0 * (values.len() - 1) as f64;
    values[place as usize] + place.fract() * (values[place.ceil() as usize] - values[place as usize])
}

#[test]
fn a_million_draws_reproduce_a_covariance() {
    // F·Fᵀ, for a lower triangle whose rows differ in size by far.
    let factor = |i: usize, k: usize| {
        if k > i { 0.0 } else { 10_f64.powi(-2 * i as i32) * (1.0 + (7 * i + k) as f64).sin() }
    };
    let entry = |i: usize, j: usize| (0..6).map(|k| factor(i, k) * factor(j, k)).sum::<f64>();
    let pairs = || (0..6).flat_map(|i| (i..6).map(move |j| (i, j)));
    let titles: String = pairs().map(|(i, j)| format!(",cov_{i}_{j}")).collect();
    let cells: String = pairs().map(|(i, j)| format!(",{:e}", entry(i, j))).collect();
    let clones =
        read(format!("x,y,z,vx,vy,vz{titles}\n9,0,0,0,0,0{cells}\n")).unwrap().clones(1_000_000, 0).unwrap();
    let found = covariance(&clones.orbits.iter().map(state).collect::<Vec<_>>());
    for (i, j) in pairs() {
        assert!((found[i][j] - entry(i, j)).abs() < 0.01 * (entry(i, i) * entry(j, j)).sqrt(), "{i}, {j}");
    }
    // The tails are Gaussian too: 6.3e-5 lie beyond four deviations.
    let beyond =
        clones.orbits.iter().filter(|orbit| (orbit.position[0] - 9.0).abs() > 4.0 * factor(0, 0)).count();
    assert!((39..88).contains(&beyond), "{beyond}");
}

#[test]
fn elements_are_drawn_with_their_thin_directions() {
    let clones = CatalogueReader::new().read(YR4).unwrap().clones(40_000, 1).unwrap();
    let derived = |orbit: &symconj::Orbit| {
        let conic = orbit.elements();
        vec![conic.semi_major_axis(), conic.since_pericentre, conic.node, conic.inclination]
    };
    let found = covariance(&clones.orbits.iter().map(derived).collect::<Vec<_>>());
    // JPL's own sigmas. That of `a` follows from those of q and e and their correlation.
    for (place, sigma) in [8.486e-6, 1.458e-5, 8.272e-6, 4.467e-6].into_iter().enumerate() {
        assert!((found[place][place].sqrt() / sigma - 1.0).abs() < 0.015, "{place}");
    }
}

#[test]
fn a_draw_depends_only_on_the_seed_the_row_and_the_clones_number() {
    let header = "name,x,y,vx,vy,x_error,vy_error\n";
    let alone = read(format!("{header}star,1,0,0,1,1,1\n")).unwrap().clones(2, 7).unwrap();
    // From the same generator, written in Python. No release may change them.
    let [x, vy] = [alone.orbits[1].position[0], alone.orbits[1].velocity[1]];
    assert!(gap(&[x - 1.0, vy - 1.0], &[-0.104_740_735_425_616_27, 0.410_063_492_647_689_5]) < 1e-15);

    let desk = Desk::new();
    desk.write("in.csv", format!("{header}other,1,0,0,1,1,1\nstar,1,0,0,1,1,1\n"));
    let ran = desk.ok("orbits in.csv --duration 0 --clones 3 --seed 7");
    assert_eq!(ran.words("name"), ["other#1", "other#2", "other#3", "star#1", "star#2", "star#3"]);
    assert!(ran.column("x")[4] == x && ran.column("x")[1] != x && alone.names[1] == "star#2");
    assert_ne!(desk.ok("orbits in.csv --duration 0 --clones 3 --seed 8").column("x")[4], x);
}

#[test]
fn parameters_and_gravity_are_drawn_with_their_units() {
    let desk = Desk::new();
    desk.write("in.csv", "x [km],y,vx [km/s],vy,k,sigma_k,x_err [m],x_k_corr,mu,e_mu\n7000,0,0,7.5,5,2,100,-0.5,398600.4418,3\n");
    let ran =
        desk.ok("orbits in.csv --duration 0 --clones 20000 --potential -mu/r+k*x --column K=k --column M=mu");
    let [x, k, mu] = ["x", "K", "M"].map(|title| ran.column(title));
    let found = covariance(
        &(0..x.len()).map(|row| vec![x[row] / 0.1, k[row] / 2.0, mu[row] / 3.0]).collect::<Vec<_>>(),
    );
    assert!(gap(&found.concat(), &[1.0, -0.5, 0.0, -0.5, 1.0, 0.0, 0.0, 0.0, 1.0]) < 0.03, "{found:?}");

    // Outgassing moves a clone as it does a row that has the clone's value.
    let comet = |forces: &str| {
        format!("name,epoch,q,e,i,om,w,tp,A2,A2_sigma\n9P,2460000.5,1.5,0.5,10,70,180,2460100,{forces}\n")
    };
    desk.write("in.csv", comet("1e-9,1e-9"));
    let clone = desk.ok("orbits in.csv --planets --duration 300 --clones 1 --column push=A2");
    desk.write("in.csv", comet(&format!("{:e},0", clone.column("push")[0])));
    assert_ne!(clone.column("push")[0], 1e-9);
    desk.ok("orbits in.csv --planets --duration 300").assert_near("x", &clone.column("x"), 1e-13);
}

#[test]
fn a_draw_passes_through_the_circle_and_one_with_no_orbit_is_drawn_again() {
    // To first order in e and i, x = 1 − e at the pericentre, and vz = i·v.
    let text = "a,e,i,om,w,ma,epoch,e_error,i_error\n1,0,0,0,0,0,2460000.5,1e-6,1e-6\n";
    let clones = read(text).unwrap().clones(4000, 0).unwrap().orbits;
    for part in [
        |orbit: &symconj::Orbit| orbit.position[0] - 1.0,
        |orbit: &symconj::Orbit| orbit.velocity[2].to_degrees() / GM_SUN.sqrt(),
    ] {
        let values: Vec<f64> = clones.iter().map(part).collect();
        assert!(gap(&[16.0, 84.0].map(|percent| percentile(&values, percent)), &[-1e-6, 1e-6]) < 1e-7);
    }
    // Half of these have q < 0.
    let cut = read("q,e,i,om,w,tp,epoch,q_error\n1e-9,0.5,0,0,0,2460000.5,2460000.5,1\n")
        .unwrap()
        .clones(1000, 0)
        .unwrap();
    let count: u32 = cut.warnings.last().unwrap().split(' ').next().unwrap().parse().unwrap();
    assert!((450..550).contains(&count) && cut.orbits.iter().all(|orbit| orbit.position[0] > 0.0));
}

#[test]
fn what_is_no_uncertainty_is_refused_and_what_is_unused_draws_a_warning() {
    let desk = Desk::new();
    let run = |titles: &str, cells: &str, options: &str| {
        desk.write("in.csv", format!("x,y,vx,vy{titles}\n1,0,0,1{cells}\n"));
        desk.run(&format!("orbits in.csv --duration 1 {options}"))
    };
    let three = ",x_error,y_error,vx_error,x_y_corr,x_vx_corr,y_vx_corr";
    for (titles, cells, cause) in [
        ("", "", "no uncertainty"),
        (",x_error", ",0", "line 2: no clones can be drawn, since all its errors are zero"),
        (",x_error,y_error", ",1,", "`y_error` is empty"),
        (",x_error", ",-1", "negative"),
        (",x_error [kg]", ",1", "cannot be converted"),
        (",x_error,sigma_x", ",1,1", "mean the same"),
        (",x_error,x_y_corr", ",1,0.5", "the error of each"),
        (three, ",1,1,1,1.5,0,0", "outside -1 to 1"),
        (three, ",1,1,1,0.9,0.9,-0.9", "eigenvalue"),
        (",cov_0_0,cov_1_1,cov_2_2,cov_3_3", ",1,1,-1,1", "a variance is negative"),
        (",cov_0_0,cov_0_1,cov_1_1,cov_2_2,cov_3_3", ",1,0,1,1,1", "lacks the entry"),
    ] {
        run(titles, cells, "--clones 2").assert_refused(cause);
        assert_eq!(run(titles, cells, "").code, 0, "{titles}");
    }
    for stray in ["t_error", "z_error", "mu_error", "rho_xy", "x_y_cov", "vxerr", "A2_sigma", "cov_6_6"] {
        let ran = run(&format!(",x_error,{stray}"), ",1e-3,1e-3", "--clones 2");
        assert!(ran.code == 0 && ran.warns(&format!("`{stray}` looks like an uncertainty")), "{}", ran.err);
    }
    assert!(run(",x_error,phot_g_mean_flux_error", ",1e-3,3", "--clones 2").warnings().is_empty());
    assert!(run(",x_error", ",1e-9", "--clones 2 --tol 1e-8").warns("outweigh their spread"));
    if gpu(Precision::F32).is_some() {
        assert!(
            run(",x_error", ",1e-7", "--clones 2 --steps 50 --backend gpu --precision f32").warns("outweigh")
        );
    }
    for (options, cause) in [
        ("--clones 0", "at least 1"),
        ("--summary s.csv", "needs --clones"),
        ("--seed 1", "without --clones"),
        ("--clones 2 --risk r.csv", "needs --planets"),
    ] {
        run(",x_error", ",1e-3", options).assert_refused(cause);
    }
    desk.write(
        "in.csv",
        "a,e,i,om,w,ma,epoch,sigma_a,sigma_e\n1,0.1,1,2,3,4,2460000.5,1e-3,1e-3\n2,0.1,1,2,3,4,2460000.5,,\n",
    );
    let ran = desk.ok("orbits in.csv --duration 1 --clones 2 --skip-bad-rows");
    assert!(ran.warns("no correlations") && ran.words("name") == ["0#1", "0#2"]);
}

/// Some clones of the second row stop, and some use up their steps.
const MIXED: &str = "name,x,y,vx,vy,x_error,vy_error\nround,1,0,0,1,0.01,0.01\nthin,1,0,0,0.5,0.01,0.3\n";

#[test]
fn a_summary_is_that_of_the_members_and_counts_the_failed_ones() {
    let desk = Desk::new();
    desk.write("in.csv", MIXED);
    let line = "orbits in.csv --duration 6 --method rkn12 --max-steps 60 --outer-radius 1.2 --potential -k/r --sweep k=1:1.1:2 \
                --snapshots 3 --clones 300 --column h=Lz --measure pericentre --summary";
    let (members, alone) = (desk.run(&format!("{line} summary.csv -o -")), desk.run(&format!("{line} -")));
    assert!(alone.code == 3 && alone.out == desk.text("summary.csv"));
    assert_eq!(alone.words("name")[2..4], ["round k=1", "round k=1.1"]);
    assert_eq!(
        (alone.column("t"), alone.words("clones")),
        ([0.0, 3.0, 6.0].repeat(4), vec!["300".to_owned(); 12])
    );

    let statuses = members.words("status");
    let of_row = |row: usize| (0..300).map(move |clone| (row / 3 * 300 + clone) * 3 + row % 3);
    for status in ["ok", "outer_radius", "too_many_steps"] {
        let shares: Vec<f64> = (0..12)
            .map(|row| of_row(row).filter(|&at| statuses[at] == status).count() as f64 / 300.0)
            .collect();
        assert!(
            shares[8] > 0.0 && shares == alone.column(&format!("share_{status}")),
            "{status}: {shares:?}"
        );
    }
    for (title, percent) in [("h", 16.0), ("h", 50.0), ("pericentre", 84.0)] {
        let values = members.column(title);
        let sound = |row: usize| {
            of_row(row)
                .filter(|&at| statuses[at] != "too_many_steps")
                .map(|at| values[at])
                .collect::<Vec<_>>()
        };
        alone.assert_near(
            &format!("{title}_p{percent}"),
            &Vec::from_iter((0..12).map(|row| percentile(&sound(row), percent))),
            1e-15,
        );
    }
}

#[test]
fn a_summary_over_several_tiles_and_resumptions_is_that_of_one() {
    let desk = Desk::new();
    desk.write("in.csv", MIXED);
    let place = |name: &str| desk.0.path().join(name);
    let spec = [
        ("duration", "0.1"),
        ("method", "rkn12"),
        ("clones", "90000"),
        ("snapshots", "2"),
        ("threads", "1"),
        ("backend", "cpu"),
    ]
    .into_iter()
    .try_fold(Spec::orbits().set("file", place("in.csv")).unwrap(), |spec, (name, value)| {
        spec.set(name, value)
    })
    .unwrap();
    let whole =
        Job::gathering(spec.clone().set("summary", true).unwrap(), drop).unwrap().run().unwrap().results;
    let (summary, x) = (whole.summary.as_ref().unwrap(), whole.column("x").unwrap());
    let starts: Vec<f64> = x.into_iter().step_by(2).take(90_000).collect();
    assert!((summary.numbers("x_p84").unwrap()[0] - percentile(&starts, 84.0)).abs() < 1e-3 * 0.01);

    let spec =
        spec.set("summary", place("summary.csv")).unwrap().set("checkpoint", place("run.ckpt")).unwrap();
    let (mut job, mut resumptions) = (Job::new(spec, drop).unwrap(), 0);
    while job.run_for(Duration::from_millis(10 << resumptions)).unwrap().is_none() {
        job.monitor().cancel();
        if job.run().is_ok() {
            break;
        }
        drop(job);
        let refusal =
            Job::resume(place("run.ckpt"), [("output", place("out.csv").into())], drop).unwrap_err();
        assert!(refusal.to_string().contains("has not been writing its members"));
        (job, resumptions) = (Job::resume(place("run.ckpt"), [], drop).unwrap(), resumptions + 1);
    }
    let written = cells(&desk.text("summary.csv"));
    assert!(resumptions > 0 && written.len() == 4);
    for (column, title) in summary.titles().enumerate().skip(1) {
        assert_eq!(
            numbers(&Vec::from_iter(written.iter().map(|row| row[column].clone()))),
            summary.numbers(title).unwrap(),
            "{title}"
        );
    }
}
