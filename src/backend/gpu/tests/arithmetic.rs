//! The shaders' functions, one by one.

use std::sync::Arc;

use num_complex::Complex64;

use super::{PRECISIONS, adapter_or_skip, lesser_device};
use crate::backend::gpu::read_back::Reader;
use crate::backend::gpu::shader::Shader;
use crate::backend::gpu::submission::Settings;
use crate::backend::gpu::{Device, tape};
use crate::backend::{Meter, Precision, reference};
use crate::formula::Unary;

/// Runs a function of `shaders/number.wgsl` on the device. Returns the arguments as it saw them too.
fn on_device(
    device: &Arc<Device>,
    function: Unary,
    complex: bool,
    arguments: &[Complex64],
) -> Vec<(Complex64, Complex64)> {
    let precision = device.precision;
    let mut shader = Shader::arithmetic(device.dialect(), complex);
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
    pass.set_pipeline(&pipelines.by_name["apply"]);
    pass.set_bind_group(0, &bindings, &[0]);
    pass.dispatch_workgroups(arguments.len() as u32 / 64, 1, 1);
    drop(pass);
    let reader = Reader::new(device);
    let results =
        reader.submit(commands, &[(&buffers[2], 0..given.len())], &Meter::default()).wait().unwrap();
    let number = |words: &[u32], index: usize| {
        Complex64::new(precision.get(words, 2 * index), precision.get(words, 2 * index + 1))
    };
    (0..arguments.len()).map(|index| (number(&given, index), number(&results, index))).collect()
}

/// One in each dialect.
fn devices() -> impl Iterator<Item = Arc<Device>> {
    let usual = PRECISIONS.map(|precision| Device::shared(adapter_or_skip(precision)?, precision).ok());
    usual.into_iter().chain([lesser_device(Precision::F64, |_| {})]).flatten()
}

#[test]
fn functions_match_the_cpu_to_a_few_ulps() {
    use Unary::*;
    for device in devices() {
        let precision = device.precision;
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

#[test]
fn roots_inverses_and_logarithms_keep_their_digits_over_the_whole_range() {
    use Unary::*;
    for device in devices() {
        let precision = device.precision;
        // The octaves either side of 1 in which a number has all its digits.
        let range = match precision {
            Precision::F64 => 1020.0,
            Precision::F32 => 124.0,
            Precision::F32x2 => 100.0,
        };
        for (function, power) in
            [(Inverse, 1.0), (Root, 1.0), (InverseRoot, 1.0), (InverseRootCubed, 1.5), (Log, 1.0)]
        {
            for complex in [false, true] {
                // Only pairs scale a number before they square it.
                let squares = complex && precision != Precision::F32x2;
                let octaves: f64 = range / if squares { 2.0 } else { power };
                let argument = |index: u32| {
                    let size = (octaves * (f64::from(index) / 2047.5 - 1.0)).exp2();
                    let turn = if complex { 1.4 * f64::from(index).sin() } else { 0.0 };
                    let sign = if function == Inverse && index % 2 == 1 { -1.0 } else { 1.0 };
                    Complex64::from_polar(size, turn) * sign
                };
                for (z, found) in
                    on_device(&device, function, complex, &(0..4096).map(argument).collect::<Vec<_>>())
                {
                    let exact = match function {
                        Inverse => z.finv(),
                        Root => z.sqrt(),
                        InverseRoot => z.sqrt().finv(),
                        InverseRootCubed => z.finv() * z.sqrt().finv(),
                        _ => z.ln(),
                    };
                    let floor = if function == Log { 1.0 } else { 0.0 };
                    let ulps = (found - exact).norm() / exact.norm().max(floor) / precision.epsilon();
                    let allowed = if complex { 8.0 } else { 4.0 };
                    assert!(ulps <= allowed, "{function:?} of {z:e} in {precision}: {ulps} ulps");
                }
            }
        }
    }
}

#[test]
fn what_has_no_value_never_looks_like_a_number() {
    use Unary::*;
    for device in devices() {
        let at = |function: Unary, x: f64| on_device(&device, function, false, &[x.into(); 64])[0].1.re;
        for (function, x) in
            [(Inverse, 0.0), (InverseRoot, 0.0), (InverseRoot, -3.0), (Exp, 720.0), (Exp, 1e30)]
        {
            assert!(!at(function, x).is_finite(), "{function:?} of {x} in {}", device.precision);
        }
        for function in [Inverse, Root, InverseRoot, Exp, Sin] {
            assert!(at(function, f64::NAN).is_nan(), "{function:?} in {}", device.precision);
        }
        assert_eq!([at(Exp, -800.0), at(Exp, -1e30)], [0.0; 2]);
    }
}

#[test]
fn the_floor_of_a_large_number_is_whole() {
    for device in devices() {
        let numbers = Vec::from_iter((0..512).map(|index| Complex64::from((-1.06_f64).powi(index) / 9.0)));
        for (z, found) in on_device(&device, Unary::Floor, false, &numbers) {
            assert_eq!(found.re, z.re.floor(), "in {}", device.precision);
        }
    }
}

#[test]
fn a_large_angle_loses_no_more_than_its_own_rounding() {
    use Unary::*;
    for device in devices() {
        let precision = device.precision;
        let angles: Vec<f64> = (0..1024).map(|index| (-1.05_f64).powi(index + 100)).collect();
        for function in [Sin, Cos, Exp] {
            let along = if function == Exp { Complex64::I } else { Complex64::ONE };
            for (z, found) in
                on_device(&device, function, true, &Vec::from_iter(angles.iter().map(|angle| along * angle)))
            {
                let (exact, rounding) = (reference::apply(function, z).0, 8.0 * precision.epsilon());
                assert!(
                    (found - exact).norm() <= rounding * z.norm(),
                    "{function:?} of {z:e} in {precision}: {found}"
                );
                assert!(found.norm() <= 1.0 + rounding, "{function:?} of {z:e} in {precision}: {found}");
            }
        }
    }
}
