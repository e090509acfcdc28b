//! Steps on the device, and what becomes of them when it fails.

use std::sync::Arc;

use num_complex::Complex64;

use super::{Defects, PRECISIONS, adapter_or_skip, device_with, system};
use crate::backend::gpu::ensemble::{ActiveList, DeviceEnsemble, GROUP, Program};
use crate::backend::gpu::shader::Shader;
use crate::backend::gpu::submission::{Dispatch, Submission};
use crate::backend::gpu::tableau::TableauBuffers;
use crate::backend::gpu::{Device, GpuOrbits};
use crate::backend::{OrbitEngine, Precision, Schedule, Watch};
use crate::model::Layout;
use crate::stepping::Ladder;
use crate::stepping::{Clock, Control, Members};
use crate::{Error, Method};

/// The x of a circular orbit after a radian.
fn circle(engine: &GpuOrbits, steps: u32) -> crate::Result<f64> {
    let (clock, mut state) =
        (Clock { step: 1.0 / f64::from(steps), limit: steps, ..Clock::new(1.0) }, [0.0; 8]);
    (state[0], state[3]) = (1.0, 1.0);
    let mut members = Members {
        layout: Layout { width: 4, notes: 0, coefficients: 1 },
        clocks: &mut [clock],
        states: &mut state,
        coefficients: &[1.0],
    };
    engine.advance(&mut members, &Control::FIXED, &Watch::default()).map(|()| state[0])
}

/// Each round, every member gets a scripted verdict as its coefficient: an error, 0 for a step that is
/// not finite, or −1 for one near a cut.
const SCRIPTED: &str = "
    @compute @workgroup_size(GROUP) fn scripted(@builtin(global_invocation_id) id: vec3<u32>) {
        take_settings();
        let member = running_member(id.x);
        if member == NOBODY { return; }
        let error = narrow(load_real(COEFFICIENTS, member));
        var clock = load_clock(member);
        move_on(&clock, Verdict(error, error != 0.0, error < 0.0));
        store_clock(member, clock);
    }";

#[test]
fn the_shaders_controller_takes_the_same_steps_as_the_hosts() {
    const MEMBERS: usize = 192;
    let layout = Layout { width: 0, notes: 0, coefficients: 1 };
    let adaptive = Control { least_step: 1e-3, ..Control::adaptive(1e-6, 6, 0.0) };
    for precision in PRECISIONS {
        let Some(index) = adapter_or_skip(precision) else { continue };
        let device = Device::shared(index, precision).unwrap();
        let mut shader = Shader::ensemble(device.dialect(), false, layout, None);
        shader.add(SCRIPTED);
        let pipelines = device
            .pipelines(shader.text, ["scripted", "compact", "close_round"].map(String::from).to_vec())
            .unwrap();
        let tableau = Arc::new(
            TableauBuffers::new(&device, &*Method::default().general_scheme(false).unwrap().tableau).unwrap(),
        );
        let (program, watch) = (Program { device, pipelines, tableau, layout }, Watch::default());
        let mut ends = std::collections::BTreeSet::new();
        for control in [
            adaptive,
            Control { ladder: Ladder::Sizes, ..adaptive },
            Control { ladder: Ladder::Aligned, ..adaptive },
            Control::FIXED,
        ] {
            let mut ensemble = DeviceEnsemble::new(&program, MEMBERS, Default::default(), Vec::new());
            let launch = |member: usize| {
                let span = (0.37 + 0.013 * member as f64)
                    * if member % 2 == 1 && control.ladder != Ladder::Sizes { -1.0 } else { 1.0 };
                Clock {
                    step: 0.031 * span,
                    pause: if member.is_multiple_of(5) { 0.5 } else { 1e9 },
                    longest: 0.2 + 0.001 * member as f64,
                    limit: 30,
                    ..Clock::new(span)
                }
            };
            let mut expected: Vec<Clock> = (0..MEMBERS).map(launch).collect();
            let mut found = expected.clone();
            for round in 0..30 {
                let script = |member: usize| match (7 * member + 11 * round) % 61 {
                    code @ (0 | 1) => -(code as f64),
                    _ => (9.0 * ((member * member + 31 * round) as f64).sin() - (member % 13) as f64).exp(),
                };
                let errors: Vec<f64> = (0..MEMBERS).map(script).collect();
                let members =
                    &mut Members { layout, clocks: &mut found, states: &mut [], coefficients: &errors };
                let running = ensemble.upload(members, &control).len();
                let mut once = vec![Dispatch {
                    entry_point: "scripted",
                    groups: [MEMBERS / GROUP, 1, 1],
                    settings: ensemble.settings,
                }];
                let next =
                    |_, _| Submission { dispatches: std::mem::take(&mut once), effort: 1, may_be_last: true };
                ensemble.pump(running, &watch, |_| {}, next).unwrap();
                ensemble.download(members, &watch).unwrap();
                for ((found, expected), error) in found.iter_mut().zip(&mut expected).zip(errors) {
                    if expected.is_running() {
                        expected.move_on(control.judge(error, error != 0.0, error < 0.0), false, &control);
                    }
                    assert_eq!(found.counts(), expected.counts(), "{precision}, round {round}, {control:?}");
                    // The shaders choose a step in f32.
                    for ((name, found), (_, expected)) in found.reals().into_iter().zip(expected.reals()) {
                        assert!(
                            (found.min(1e30) - expected.min(1e30)).abs()
                                <= 1e-4 * expected.abs().min(1e30) + 1e-6,
                            "{name} in {precision}: {found} {expected}"
                        );
                    }
                }
            }
            ends.extend(expected.iter().map(|clock| clock.activity));
        }
        assert_eq!(Vec::from_iter(ends), [1, 2, 4, 5, 6, 7], "the script reaches every way to stop");
    }
}

#[test]
fn a_dispatch_beyond_the_drivers_loop_budget_is_right_or_an_error() {
    let Some(index) = adapter_or_skip(Precision::F32) else { return };
    // One step of this is 80,000 stages, which no public method can have.
    let mut system = system("strang", 2, None);
    let crate::method::OrbitScheme::Rows(scheme) = &mut system.scheme else { unreachable!() };
    let flows = scheme.tableau.rows[0].flows.compose(&vec![Complex64::from(1.0 / 80_000.0); 80_000]);
    scheme.tableau = Arc::new(crate::method::Tableau::single(flows));
    for schedule in [Schedule::Fused, Schedule::Rows, Schedule::Host] {
        let engine =
            GpuOrbits::new(Device::shared(index, Precision::F32).unwrap(), system.clone(), schedule).unwrap();
        match circle(&engine, 1) {
            Ok(x) => assert!((x - 1.0_f64.cos()).abs() < 1e-2, "{schedule}"),
            Err(cause) => assert!(cause.to_string().contains("cut a job short"), "{cause}"),
        }
    }
}

#[test]
fn a_lost_device_is_an_error() {
    let Some(index) = adapter_or_skip(Precision::F32) else { return };
    let device = Arc::new(Device::open(index, Precision::F32).unwrap());
    let engine = GpuOrbits::new(Arc::clone(&device), system("t1", 2, None), Schedule::Fused).unwrap();
    device.raw.destroy();
    let outcome = circle(&engine, 10);
    assert!(matches!(outcome, Err(Error::Device(_))), "{outcome:?}");
}

#[test]
fn a_copy_that_did_not_run_is_an_error() {
    // The first loses every submission, and the second only those that bring the members back.
    for most in [0, size_of::<ActiveList>() / 4] {
        let defects = Defects { loses_copies_over: Some(most), ..Defects::default() };
        let Some(device) = device_with(Precision::F32, defects) else { return };
        for schedule in [Schedule::Fused, Schedule::Host] {
            let engine = GpuOrbits::new(Arc::clone(&device), system("t1", 2, None), schedule).unwrap();
            let cause = circle(&engine, 10).unwrap_err().to_string();
            assert!(cause.contains("did not send its results back"), "{cause}");
        }
    }
}
