//! What members share on a device, and what stays there, changes none of their bits.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::on;
use crate::backend::gpu::Device;
use crate::backend::gpu::tests::{PRECISIONS, lesser_device, miscompiling};
use crate::driver::Snapshots;
use crate::{
    Elements, Formula, GM_SUN, Grid, Method, Orbit, OrbitProblem, ParabolicProblem, PdeProblem, Planets,
    Precision, Schedule,
};

#[test]
fn members_that_wait_for_an_entry_come_to_the_same_ends() {
    // The second has room for a dozen entries.
    let devices = [128 << 20, 256 << 10]
        .map(|bytes| lesser_device(Precision::F64, |limits| limits.max_storage_buffer_binding_size = bytes));
    let [Some(roomy), Some(cramped)] = devices else { return };
    let asteroid = |index: u32| {
        let elements =
            Elements::new(0.3 + 0.05 * f64::from(index), 0.3).oriented(5.0, 40.0 * f64::from(index), 0.0);
        elements.to_orbit(GM_SUN).unwrap().with_time(2_460_000.5 + 0.37 * f64::from(index))
    };
    let problem = OrbitProblem::new(3, (0..40).map(asteroid))
        .planets(Planets::new().approaches_within(0.5))
        .duration(40.0);
    for schedule in [Schedule::Fused, Schedule::Host] {
        let [one, other] = [&roomy, &cramped].map(|device| {
            on(device, None)
                .method(Method::named("rkn12").unwrap())
                .schedule(schedule)
                .orbits(&problem)
                .unwrap()
        });
        assert!(!one.approaches.is_empty() && one.members.iter().all(|end| !end.status.is_failure()));
        assert_eq!(
            format!("{:?}", (one.members, one.approaches)),
            format!("{:?}", (other.members, other.approaches))
        );
        assert!(
            schedule == Schedule::Fused || other.info.submissions > one.info.submissions,
            "some must have waited"
        );
    }
}

#[test]
fn rows_and_fused_give_the_same_bits() {
    let problem =
        OrbitProblem::new(2, (0..9).map(|index| Orbit::at_pericentre(0.1 * f64::from(index)))).duration(7.0);
    for precision in PRECISIONS {
        let Some(device) = miscompiling(precision, &[]) else { continue };
        let [rows, fused] = [Schedule::Rows, Schedule::Fused].map(|schedule| {
            format!(
                "{:?}",
                on(&device, None)
                    .method(Method::named("t2").unwrap())
                    .schedule(schedule)
                    .orbits(&problem)
                    .unwrap()
                    .members
            )
        });
        assert_eq!(rows, fused, "{precision}");
    }
}

#[test]
fn multipliers_are_tabulated_only_if_that_changes_no_bit() {
    let problem =
        ParabolicProblem::new(Grid::new(&[16]).unwrap(), Formula::parse("1 + sin(2*pi*x)").unwrap());
    let problem = problem.potential(Formula::parse("cos(2*pi*x)").unwrap()).nonlinear(-1.0, 2).duration(0.1);
    let rounded_otherwise =
        [("table, point, flow.growth)", "table, point, c_scale(flow.growth, widen(1.0000001)))")];
    for (precision, changes) in PRECISIONS
        .map(|precision| (precision, &[][..]))
        .into_iter()
        .chain([(Precision::F32, &rounded_otherwise[..])])
    {
        let Some(device) = miscompiling(precision, changes) else { continue };
        let run = |members: usize| {
            on(&device, None)
                .steps(3)
                .parabolic(&problem.clone().diffusion(vec![0.01; members]))
                .unwrap()
                .members
                .remove(0)
                .values
        };
        let alone = run(1);
        device.defects.dispatched.lock().unwrap().clear();
        assert_eq!(run(9), alone, "{precision}");
        assert_eq!(
            device.defects.dispatched.lock().unwrap().contains("tabulate_multipliers"),
            changes.is_empty(),
            "{precision}"
        );
    }
}

#[test]
fn histories_stay_on_the_device_between_snapshots_unless_it_is_full() {
    let Some(device) = miscompiling(Precision::F32, &[]) else { return };
    let problem =
        PdeProblem::new(Grid::new(&[24]).unwrap()).equation("u_t = 0.01*lap(u) - dx(u^2)/9 + a*u^2").unwrap();
    // The last blows up on the way.
    let problem = problem
        .initial("u", Formula::parse("1 + cos(2*pi*x)/9").unwrap())
        .parameter_per_member("a", [-1.0, -2.0, 3.0]);
    let snapshots = |device: &Arc<Device>, saves: bool| {
        let integrator = on(device, None).method(Method::adams()).tolerance(1e-4);
        let mut run = integrator.start_pde(&problem.clone().duration(1.0), &Snapshots::evenly(9)).unwrap();
        let (mut seen, mut held) = (String::new(), Vec::new());
        while let Some(members) = run.next_snapshot().unwrap() {
            seen += &format!("{members:?}");
            held.push(device.shelved.load(Relaxed));
            if saves {
                run.save().unwrap();
            }
        }
        (seen, held)
    };
    let (expected, held) = snapshots(&device, false);
    // Three histories of 9 rows of 13 complex modes, and no shelf outlives its use.
    assert!(held[1..].iter().all(|&bytes| (1..=3).contains(&(bytes / (3 * 9 * 13 * 8)))), "{held:?}");
    assert_eq!(device.shelved.load(Relaxed), 0);
    assert_eq!(snapshots(&device, true).0, expected);
    device.shelved.store(usize::MAX / 2, Relaxed);
    assert_eq!(snapshots(&device, false), (expected, vec![usize::MAX / 2; 9]));
}
