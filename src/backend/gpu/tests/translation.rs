//! What can be checked of the shaders without running them.

use std::collections::BTreeSet;
use std::path::Path;

use naga::valid::{Capabilities, ValidationFlags, Validator};

use super::{PRECISIONS, system};
use crate::backend::gpu::adams::paired_transform;
use crate::backend::gpu::adams_layout::{Geometry, PlaneLayout};
use crate::backend::gpu::adams_source;
use crate::backend::gpu::device::Dialect;
use crate::backend::gpu::ensemble::ActiveList;
use crate::backend::gpu::fft::FftPlan;
use crate::backend::gpu::shader::Shader;
use crate::backend::gpu::submission::Settings;
use crate::backend::gpu::{orbits, probes, splitting};
use crate::formula::{Formula, GivenMotion, Scope, compile};
use crate::model::fields::{PdeSystem, Spectrum};
use crate::model::orbits::{
    Action, Events, Force, OrbitSystem, Paths, Perturber, PerturberForce, Perturbers,
};
use crate::model::{Layout, Status};
use crate::stepping::adams::{CHANNEL_NOTES, SHARED_NOTES};
use crate::{Grid, PdeProblem, Precision, Walls};

/// With `observed` come a tangent and an event.
fn among_perturbers(method: &str, observed: bool) -> OrbitSystem {
    let inputs = &["x", "y", "z", "vx", "vy", "vz", "a", "b", "c", "d", "e", "f"];
    let (scope, formula) =
        (Scope { inputs, parameters: &[], shared: &[] }, Formula::parse(&inputs.join("*")).unwrap());
    let both =
        compile([&formula; 6].into_iter(), &scope, observed.into(), &PerturberForce::MOVED_BY).unwrap().0;
    let bodies = vec![Perturber { mu: 1.0, radius: 1.0, barrier: (1.0, Status::Impact), caution: 0.0 }; 27];
    let paths = Paths { first: 0, periods: Vec::new() };
    let perturbers = Perturbers {
        paths,
        bodies,
        slot: both.slots,
        clearance: 0.1,
        within: 0.0,
        sheltered: 1.0,
        weak_radius: 1.0,
    };
    let force = Force::Perturbers(PerturberForce::new(perturbers, [0, 28, 1, 27], &both, 0.1).into());
    let mut system = OrbitSystem::new(system(method, 3, None).scheme, 3, force);
    if observed {
        let motion = GivenMotion {
            events: &[(&Formula::parse("x*vy").unwrap(), true)],
            axes: [[1.0; 3]; 3],
            first_slot: 0,
        };
        let tape = motion.compile(&Scope { inputs: &inputs[..6], ..scope }).unwrap().events;
        let (actions, perturbers) = (vec![Action::Stop], system.events.perturbers.clone());
        system.events =
            Events { tape, actions, perturbers, dimensions: 3, first_note: 0, log_capacity: 2 }.into();
        system.tangents.count = 1;
    }
    system
}

fn every_variant(dialect: Dialect) -> Vec<String> {
    let everything =
        "1/r + r + x/(2 + x^2) + exp(x) + log(r) + sin(x*t) + sinh(x) + tanh(x) + x*atan(x) + nfw(1, 2)";
    let mut sources = Vec::new();
    for (method, dimensions) in ["t2", "rkn6", "rkn8", "rkn12"]
        .into_iter()
        .flat_map(|method| [1, 2, 3].map(|dimensions| (method, dimensions)))
    {
        sources.extend([None, Some(everything)].map(|potential| {
            orbits::source(&system(method, dimensions, potential), dialect, potential.and(Some(1 << 14)))
        }));
    }
    sources.extend(
        [("t2", true), ("x10", false), ("rkn12", true)]
            .map(|(method, observed)| orbits::source(&among_perturbers(method, observed), dialect, None)),
    );
    for (shape, power) in [(&[128][..], 1), (&[8192], 2), (&[250, 96], 3), (&[30, 32, 2], 5)] {
        sources.push(splitting::source(
            &FftPlan::new(&Grid::new(shape).unwrap(), 1024).unwrap(),
            power,
            dialect,
            Some(1 << 14),
        ));
    }
    for shape in [[65, 49], [9, 5]] {
        let problem = PdeProblem::new(Grid::new(&shape).unwrap().with_walls(Walls::Neumann).unwrap());
        let equations =
            problem.equation("A_t = i*lap(A) + dx(abs(A)*dx(A)) + sin(x*t)").unwrap().initial("A", 1.0);
        let system =
            PdeSystem::new(equations.compile().unwrap(), Spectrum::new(&equations.grid).unwrap(), true);
        let transform = paired_transform(&system.spectrum.whole, 1024).unwrap();
        let geometry = Geometry::new(&system, &transform);
        let notes = SHARED_NOTES + CHANNEL_NOTES.len() * system.equations.channels();
        let layout = Layout { width: 0, notes, coefficients: system.equations.slots };
        sources.push(adams_source::source(
            &system,
            &transform,
            &geometry,
            &PlaneLayout::new(&system, &geometry),
            dialect,
            layout,
        ));
    }
    sources
}

/// Those that compute results, without the numbers of the ones that the host writes.
pub(crate) fn entry_points() -> BTreeSet<String> {
    let sources = every_variant(Dialect { precision: Precision::F32, has_int64: false, fuses: false });
    let declared = |source: &str| -> Vec<String> {
        let names = source
            .split("@compute")
            .skip(1)
            .map(|rest| rest.split("fn ").nth(1).unwrap().split('(').next().unwrap());
        names
            .map(|name| {
                name.trim_end_matches(|letter: char| letter.is_ascii_digit() || letter == '_').to_owned()
            })
            .collect()
    };
    // The files too, in case one is in no variant.
    let (mut paths, mut texts) = (vec![Path::new(env!("CARGO_MANIFEST_DIR")).join("shaders")], sources);
    while let Some(path) = paths.pop() {
        match std::fs::read_dir(&path) {
            Ok(entries) => paths.extend(entries.map(|entry| entry.unwrap().path())),
            Err(_) if path.ends_with("probes.wgsl") => {}
            Err(_) => texts.push(std::fs::read_to_string(path).unwrap()),
        }
    }
    texts.iter().flat_map(|text| declared(text)).collect()
}

fn parse(source: &str) -> naga::Module {
    naga::front::wgsl::parse_str(source).unwrap_or_else(|error| panic!("{}", error.emit_to_string(source)))
}

#[test]
fn every_shader_validates_and_those_without_f64_translate() {
    use naga::back::{hlsl, msl, spv};
    let dialects = PRECISIONS.map(|precision| (precision, false)).into_iter().chain([(Precision::F64, true)]);
    for (precision, has_int64) in dialects {
        let mut sources = every_variant(Dialect { precision, has_int64, fuses: false });
        if precision == Precision::F32x2 {
            let fused =
                orbits::source(&system("t2", 2, None), Dialect { precision, has_int64, fuses: true }, None);
            sources.extend([fused, probes::source()]);
        }
        for (index, source) in sources.into_iter().enumerate() {
            let module = parse(&source);
            let mut capabilities = Capabilities::empty();
            capabilities.set(Capabilities::FLOAT64, precision == Precision::F64);
            capabilities.set(Capabilities::SHADER_INT64, has_int64);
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
                // naga writes one twice if an array's elements go by an alias in one place and not in another.
                let constructors =
                    Vec::from_iter(text.lines().filter(|line| line.starts_with("ret_Construct")));
                assert_eq!(BTreeSet::from_iter(&constructors).len(), constructors.len(), "{constructors:?}");
                // For scripts/gpu/check, which gives it to DXC.
                if let Ok(folder) = std::env::var("SYMCONJ_HLSL") {
                    std::fs::write(format!("{folder}/{precision}-{index}.hlsl"), text).unwrap();
                }
            }
        }
    }
}

#[test]
fn structs_are_laid_out_alike_in_rust_and_wgsl() {
    let dialect = Dialect { precision: Precision::F32, has_int64: false, fuses: false };
    let module =
        parse(&Shader::ensemble(dialect, true, Layout { width: 0, notes: 0, coefficients: 1 }, None).text);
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
        offsets!(Settings: zero capacity members adaptive gain exponent least_step steps first_row rows stage ladder
            shares first_slot first_group snapshots laps entries nodes most_surcharge)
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
