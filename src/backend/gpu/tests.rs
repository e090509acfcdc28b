//! Tests that need the inside of the GPU back end. Those in `tests/` run it as users do.

use std::sync::Arc;

use naga::valid::{Capabilities, ValidationFlags, Validator};
use num_complex::Complex64;

use super::ensemble::{ActiveList, DeviceEnsemble, Dispatch, GROUP, Settings, TableauBuffers};
use super::fft::FftPlan;
use super::shader::Shader;
use super::{Device, GpuOrbits, adapters, choose_adapter, fields, orbits, tape};
use crate::backend::cpu::CpuOrbits;
use crate::backend::reference;
use crate::backend::{Force, OrbitEngine, OrbitSystem, Precision, Schedule, Watch};
use crate::formula::{CompiledPotential, Scope, Unary, compile};
use crate::problem::{Action, Direction, Status, state_names};
use crate::stepping::{Activity, Clock, Control, Events, Layout, Members};
use crate::{Error, Formula, Grid, Method};

const PRECISIONS: [Precision; 3] = [Precision::F64, Precision::F32, Precision::F32x2];

pub(crate) fn adapter_or_skip(precision: Precision) -> Option<usize> {
    use std::io::Write;
    let chosen = choose_adapter(&adapters(), None, precision);
    let skip = |cause: &Error| {
        assert!(std::env::var_os("SYMCONJ_REQUIRE_GPU").is_none(), "{cause}");
        // The harness would swallow eprintln.
        writeln!(std::io::stderr(), "SKIPPED {}: {cause}", std::thread::current().name().unwrap()).unwrap();
    };
    chosen.inspect_err(skip).ok()
}

/// A device whose compiler has taken the rounding error of a sum to be zero.
pub(crate) fn careless_device(index: usize, precision: Precision) -> Device {
    let mut device = Device::open(index, precision).unwrap();
    device.miscompile = Some(("opaque(small - opaque(sum - a))", "0.0"));
    device
}

fn rising(text: &str, dimensions: usize, first_slot: usize) -> Arc<Events> {
    let scope = Scope { inputs: state_names(dimensions), parameters: &[], shared: &[] };
    let tape = compile([&Formula::parse(text).unwrap()].into_iter(), &scope).unwrap().0;
    Arc::new(Events { tape, kinds: vec![(Direction::Rising, Action::Stop(Status::OuterRadius))], first_slot })
}

/// With a formula comes an event that reads every input.
fn system(method: &str, dimensions: usize, potential: Option<&str>) -> OrbitSystem {
    let scheme = Method::named(method).unwrap().scheme(false);
    let Some(text) = potential else { return OrbitSystem::kepler(scheme, dimensions) };
    let (formula, names) = (Formula::parse(text).unwrap(), state_names(dimensions));
    let force = CompiledPotential::new(
        &formula,
        &Scope { inputs: &names[..dimensions], parameters: &[], shared: &[] },
    )
    .unwrap()
    .force;
    let events = rising(&format!("t + {}", names.join("*")), dimensions, force.slots);
    OrbitSystem { scheme, dimensions, force: Force::Tape(Arc::new(force)), events }
}

fn every_variant(precision: Precision) -> Vec<String> {
    let everything =
        "1/r + r + x/(2 + x^2) + exp(x) + log(r) + sin(x*t) + sinh(x) + tanh(x) + x*atan(x) + nfw(1, 2)";
    let mut sources = Vec::new();
    for (method, dimensions) in
        ["t2", "rkn6", "rkn8"].into_iter().flat_map(|method| [1, 2, 3].map(|dimensions| (method, dimensions)))
    {
        sources.extend([None, Some(everything)].map(|potential| {
            orbits::source(&system(method, dimensions, potential), precision, potential.and(Some(1 << 14)))
        }));
    }
    for (shape, power) in [(&[128][..], 1), (&[8192], 2), (&[250, 96], 3), (&[30, 32, 2], 5)] {
        sources.push(fields::source(
            &FftPlan::new(&Grid::new(shape).unwrap(), 1024).unwrap(),
            power,
            precision,
            Some(1 << 14),
        ));
    }
    sources
}

fn parse(source: &str) -> naga::Module {
    naga::front::wgsl::parse_str(source).unwrap_or_else(|error| panic!("{}", error.emit_to_string(source)))
}

#[test]
fn every_shader_validates_and_those_without_f64_translate() {
    use naga::back::{hlsl, msl, spv};
    for precision in PRECISIONS {
        for source in every_variant(precision) {
            let module = parse(&source);
            let capabilities =
                if precision == Precision::F64 { Capabilities::FLOAT64 } else { Capabilities::empty() };
            let info = Validator::new(ValidationFlags::all(), capabilities).validate(&module).unwrap();
            assert!(!spv::write_vec(&module, &info, &Default::default(), None).unwrap().is_empty());
            if precision != Precision::F64 {
                let (text, translation) =
                    msl::write_string(&module, &info, &Default::default(), &Default::default()).unwrap();
                assert!(
                    text.contains("kernel void") && translation.entry_point_names.iter().all(Result::is_ok)
                );
                let mut text = String::new();
                hlsl::Writer::new(&mut text, &Default::default(), &Default::default())
                    .write(&module, &info, None)
                    .unwrap();
                assert!(text.contains("[numthreads("));
            }
        }
    }
}

#[test]
fn structs_are_laid_out_alike_in_rust_and_wgsl() {
    let module =
        parse(&Shader::ensemble(Precision::F32, true, Layout { width: 0, coefficients: 1 }, None).text);
    let layout = |name: &str| {
        let (_, found) = module.types.iter().find(|(_, found)| found.name.as_deref() == Some(name)).unwrap();
        let naga::TypeInner::Struct { members, .. } = &found.inner else { panic!("{name} is no struct") };
        members
            .iter()
            .map(|member| (member.name.clone().unwrap(), member.offset as usize))
            .collect::<Vec<_>>()
    };
    macro_rules! offsets {
        ($kind:ty: $($field:ident)*) => { vec![$((stringify!($field).to_owned(), std::mem::offset_of!($kind, $field))),*] };
    }
    assert_eq!(
        layout("Settings"),
        offsets!(Settings: zero members adaptive gain exponent least_step longest_step steps first_row rows stage ladder estimating_rows)
    );
    assert_eq!(
        layout("ActiveList"),
        [
            offsets!(ActiveList: running rounds faults progress list),
            vec![("words".to_owned(), size_of::<ActiveList>())]
        ]
        .concat()
    );
}

/// Runs a function of `shaders/number.wgsl` on the device. Returns the arguments as it saw them too.
fn on_device(
    device: &Device,
    function: Unary,
    complex: bool,
    arguments: &[Complex64],
) -> Vec<(Complex64, Complex64)> {
    let precision = device.precision;
    let mut shader = Shader::arithmetic(precision, complex);
    shader.add("@group(0) @binding(3) var<storage, read_write> numbers: array<Number>;");
    shader.add(&format!(
        "@compute @workgroup_size(64) fn apply(@builtin(global_invocation_id) id: vec3<u32>) {{
             take_settings(); numbers[id.x] = {}(numbers[id.x]); }}",
        tape::function_name(function)
    ));
    let pipelines = device.pipelines(shader.text, vec!["apply".to_owned()]).unwrap();
    let given = precision.encode(arguments.iter().flat_map(|z| [z.re, z.im]));
    let buffers: Vec<_> = (1..=3).map(|_| device.storage_with(&given)).collect();
    let bindings =
        device.bind(&device.storage(256), size_of::<Settings>(), &buffers.iter().collect::<Vec<_>>());
    let mut commands = device.commands();
    let mut pass = commands.begin_compute_pass(&Default::default());
    pass.set_pipeline(&pipelines["apply"]);
    pass.set_bind_group(0, &bindings, &[0]);
    pass.dispatch_workgroups(arguments.len() as u32 / 64, 1, 1);
    drop(pass);
    let results = device.submit(commands, &buffers[2], given.len()).wait().unwrap();
    let number = |words: &[u32], index: usize| {
        Complex64::new(precision.get(words, 2 * index), precision.get(words, 2 * index + 1))
    };
    (0..arguments.len()).map(|index| (number(&given, index), number(&results, index))).collect()
}

#[test]
fn functions_match_the_cpu_to_a_few_ulps() {
    use Unary::*;
    for precision in PRECISIONS {
        let Some(index) = adapter_or_skip(precision) else { continue };
        let device = Device::shared(index, precision).unwrap();
        for function in [
            Square,
            Inverse,
            Root,
            InverseRoot,
            InverseRootCubed,
            Exp,
            Log,
            Sin,
            Cos,
            Sinh,
            Cosh,
            Tanh,
            Atan,
            HaloPull,
        ] {
            for complex in [false, true] {
                let argument = |index: u32| {
                    let wander = |rate: f64| (f64::from(index) * rate).sin();
                    let re = match function {
                        _ if function.needs_right_half_plane() => (14.0 * wander(0.618)).exp(),
                        HaloPull => (14.0 * wander(0.618).powi(3)).exp(),
                        Sin | Cos => 300.0 * wander(0.618).powi(3),
                        _ => 30.0 * wander(0.618).powi(3) + 0.01,
                    };
                    Complex64::new(re, if complex { 0.5 * wander(1.414) * re.abs().min(1.0) } else { 0.0 })
                };
                let results =
                    on_device(&device, function, complex, &(1..=1024).map(argument).collect::<Vec<_>>());
                let ulps = results.iter().map(|&(z, found)| {
                    let exact = reference::apply(function, z).0;
                    // Near their zeros these are accurate to the size of the argument's own round-off.
                    let floor = if matches!(function, Sin | Cos | Log) { 1.0 } else { 0.0 };
                    (found - exact).norm() / exact.norm().max(floor) / precision.epsilon()
                });
                let worst = ulps.max_by(f64::total_cmp).unwrap();
                // Just beyond its series, the halo's pull is a sixth of the terms that it is left from.
                let allowed = if function == HaloPull { 32.0 } else { 8.0 };
                assert!(worst <= allowed, "{function:?} in {precision}, complex {complex}: {worst} ulps");
            }
        }
    }
}

/// The x of a circular orbit after a radian.
fn circle(engine: &GpuOrbits, steps: u32) -> crate::Result<f64> {
    let (clock, mut state) =
        (Clock { step: 1.0 / f64::from(steps), limit: steps, ..Clock::new(1.0) }, [0.0; 8]);
    (state[0], state[3]) = (1.0, 1.0);
    let mut members = Members {
        layout: Layout { width: 4, coefficients: 1 },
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
    let layout = Layout { width: 0, coefficients: 1 };
    let adaptive = Control { longest_step: 0.3, least_step: 1e-3, ..Control::adaptive(1e-6, 6, 0.0) };
    for precision in PRECISIONS {
        let Some(index) = adapter_or_skip(precision) else { continue };
        let (device, mut shader) =
            (Device::shared(index, precision).unwrap(), Shader::ensemble(precision, false, layout, None));
        shader.add(SCRIPTED);
        let pipelines = device
            .pipelines(shader.text, ["scripted", "compact", "close_round"].map(String::from).to_vec())
            .unwrap();
        let tableau = TableauBuffers::new(&device, &Method::default().scheme(false).tableau).unwrap();
        let mut ends = std::collections::BTreeSet::new();
        for control in [adaptive, Control { ladder: true, ..adaptive }, Control::FIXED] {
            let ensemble = DeviceEnsemble::new(&device, &pipelines, &tableau, MEMBERS, layout, &control, &[]);
            let launch = |member: usize| {
                let span = (0.37 + 0.013 * member as f64)
                    * if member % 2 == 1 && !control.ladder { -1.0 } else { 1.0 };
                Clock {
                    step: 0.031 * span,
                    pause: if member.is_multiple_of(5) { 0.5 } else { 1e9 },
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
                let mut once = vec![Dispatch {
                    entry_point: "scripted",
                    groups: [MEMBERS / GROUP, 1, 1],
                    settings: ensemble.settings,
                }];
                ensemble
                    .pump(ensemble.upload(members).len(), 1, |_| {}, |_, _| std::mem::take(&mut once))
                    .unwrap();
                ensemble.download(members).unwrap();
                for ((found, expected), error) in found.iter_mut().zip(&mut expected).zip(errors) {
                    if expected.is_running() {
                        expected.move_on(control.judge(error, error != 0.0, error < 0.0), false, &control);
                    }
                    assert_eq!(found.counts(), expected.counts(), "{precision}, round {round}, {control:?}");
                    // The shaders choose a step in f32.
                    for ((name, found), (_, expected)) in found.reals().into_iter().zip(expected.reals()) {
                        assert!(
                            (*found - *expected).abs() <= 1e-4 * expected.abs() + 1e-6,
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
    let flows = system.scheme.tableau.rows[0].flows.compose(&vec![Complex64::from(1.0 / 80_000.0); 80_000]);
    system.scheme.tableau = Arc::new(crate::method::Tableau::single(flows));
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
fn every_backend_holds_the_step_before_an_event_of_velocity_and_time() {
    // From x = 1 and v = 0 in a harmonic well, t + x·v − 2 rises through zero at t = 1.785.
    let system = OrbitSystem { events: rising("t + x*vx - 2", 1, 2), ..system("t2", 1, Some("x^2/2")) };
    let mut engines: Vec<Box<dyn OrbitEngine>> =
        vec![Box::new(reference::ReferenceOrbits(system.clone())), Box::new(CpuOrbits::new(system.clone()))];
    if let Some(index) = adapter_or_skip(Precision::F32) {
        let device = Device::shared(index, Precision::F32).unwrap();
        engines.push(Box::new(GpuOrbits::new(device, system.clone(), Schedule::Fused).unwrap()));
    }
    for engine in engines {
        let clocks = &mut [Clock { step: 0.125, limit: 40, ..Clock::new(5.0) }];
        // The force, the potential and the event have a coefficient each.
        let (states, coefficients) = (&mut [1.0, 0.0, 0.0, 0.0], &[-1.0, 0.5, -2.0]);
        let members = &mut Members { layout: system.layout(), clocks, states, coefficients };
        engine.advance(members, &Control::FIXED, &Watch::default()).unwrap();
        assert_eq!((clocks[0].activity(), clocks[0].elapsed), (Activity::NearEvent, 1.75));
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
fn narrow_precisions_open_the_device_without_f64_or_int64() {
    let Some(index) = adapter_or_skip(Precision::F32x2) else { return };
    let features = Device::shared(index, Precision::F32x2).unwrap().raw.features();
    assert!(!features.intersects(wgpu::Features::SHADER_F64 | wgpu::Features::SHADER_INT64));
}

#[test]
fn a_missing_adapter_or_precision_names_the_way_out() {
    let narrow = [super::Adapter {
        name: "Apple M2".into(),
        api: "metal".into(),
        driver: String::new(),
        software: false,
        has_f64: false,
    }];
    let cause = |all, wanted| choose_adapter(all, wanted, Precision::F64).unwrap_err().to_string();
    assert!(cause(&narrow, None).contains("has no f64; choose the precision f32x2"));
    assert!(cause(&narrow, Some("nvidia")).contains("there are: Apple M2"));
    assert!(cause(&[], None).contains("no GPU adapter was found; install"));
    assert_eq!(choose_adapter(&narrow, Some("m2"), Precision::F32x2).unwrap(), 0);
}
