//! Tapes as WGSL. A tape holds positions only, so no text of the user's gets here.

use super::shader::{Shader, wgsl};
use crate::formula::{Op, Tape, Unary};
use crate::stepping::Events;
use crate::stepping::events::{SAMPLES, TURNING_WEIGHT};

const AXES: [&str; 3] = ["x", "y", "z"];

pub(super) fn function_name(function: Unary) -> &'static str {
    match function {
        Unary::Square => "c_square",
        Unary::Inverse => "c_inverse",
        Unary::Root => "c_root",
        Unary::InverseRoot => "c_inverse_root",
        Unary::InverseRootCubed => "c_inverse_root_cubed",
        Unary::Exp => "c_exp",
        Unary::Log => "c_log",
        Unary::Sin => "c_sin",
        Unary::Cos => "c_cos",
        Unary::Sinh => "c_sinh",
        Unary::Cosh => "c_cosh",
        Unary::Tanh => "c_tanh",
        Unary::Atan => "c_atan",
        Unary::HaloPull => "c_halo_pull",
    }
}

/// A function that loads a tape's coefficients, and the statements and the vector of its outputs.
fn parts(tape: &Tape, loader: &str, input: impl Fn(usize) -> String) -> [String; 3] {
    let declarations: String = (0..tape.slots).map(|slot| format!("var<private> k{slot}: Real;\n")).collect();
    let component =
        |axis: usize| tape.outputs.get(axis).map_or("Number()".to_owned(), |value| format!("v{value}"));
    [
        format!("{declarations}fn {loader}(member: u32) {{\n{}}}\n", loads(tape, "", 0)),
        statements(tape, input),
        format!("Vector({})", [0, 1, 2].map(component).join(", ")),
    ]
}

/// The functions of `shaders/orbits/kepler.wgsl`, for another force.
pub(super) fn force(tape: &Tape) -> String {
    let [loader, body, force] = parts(tape, "load_coefficients", |axis| format!("q.{}", AXES[axis]));
    format!(
        "{loader}fn kick_scale(h_squared: Real) -> Real {{ return h_squared; }}\n\
         fn kicked(u: Vector, q: Vector, node: Number, weight: Number, lead: f32, start: Start) -> Vector {{\n    \
         let time = c_offset(c_scale(node, start.h), start.time);\n{body}    \
         return v_times_add({force}, c_scale(weight, start.kick_scale), u);\n}}"
    )
}

/// For `shaders/orbits/planets.wgsl`.
pub(super) fn corrections(tape: &Tape) -> String {
    let input = |index: usize| format!("{}.{}", ["q", "v", "from_earth", "pole"][index / 3], AXES[index % 3]);
    let [loader, body, force] = parts(tape, "load_corrections", input);
    format!(
        "{loader}fn corrections(q: Vector, v: Vector, from_earth: Vector, pole: Vector) -> Vector {{\n{body}    return {force};\n}}"
    )
}

/// Gives a shader `may_hold_event`.
pub(super) fn add_events(shader: &mut Shader, events: &Events) {
    if events.is_empty() {
        shader.add("fn may_hold_event(member: u32, step: Step) -> bool { return false; }");
        return;
    }
    let (tape, dimensions) = (&events.tape, events.tape.inputs / 2);
    let input =
        |index: usize| format!("c_real({}.{})", ["q", "v"][index / dimensions], AXES[index % dimensions]);
    let signed = tape
        .outputs
        .iter()
        .zip(&events.kinds)
        .map(|(value, kind)| format!("mul(v{value}.re, widen({:?}))", kind.0.sign()));
    let samples = SAMPLES.map(|sample| {
        format!(
            "Sample({:?}, vec3f{:?}, vec3f{:?})",
            sample.share,
            <(_, _, _)>::from(sample.position),
            <(_, _, _)>::from(sample.velocity)
        )
    });
    shader.count("EVENTS", events.kinds.len()).real("TURNING_WEIGHT", TURNING_WEIGHT);
    shader.add(&format!("const SAMPLES = array({});", samples.join(", "))).add(wgsl!("orbits/events"));
    shader.add(&format!(
        "fn overshoots(member: u32, q: Point, v: Point, time: Number) -> array<Real, EVENTS> {{\n{}{}    return array({});\n}}",
        loads(tape, "let ", events.first_slot),
        statements(tape, input),
        signed.collect::<Vec<_>>().join(", ")
    ));
}

fn loads(tape: &Tape, keyword: &str, first_slot: usize) -> String {
    (0..tape.slots)
        .map(|slot| format!("    {keyword}k{slot} = load_coefficient({}u, member);\n", first_slot + slot))
        .collect()
}

fn statements(tape: &Tape, input: impl Fn(usize) -> String) -> String {
    tape.ops
        .iter()
        .enumerate()
        .map(|(index, &op)| format!("    let v{index} = {};\n", expression(op, &input)))
        .collect()
}

fn expression(op: Op, input: impl Fn(usize) -> String) -> String {
    match op {
        Op::Input(index) => input(index),
        Op::Time => "time".to_owned(),
        Op::Coefficient(slot) => format!("c_real(k{slot})"),
        Op::Add(a, b) => format!("c_add(v{a}, v{b})"),
        Op::Subtract(a, b) => format!("c_sub(v{a}, v{b})"),
        Op::Multiply(a, b) => format!("c_mul(v{a}, v{b})"),
        Op::Offset(a, slot) => format!("c_offset(v{a}, k{slot})"),
        Op::Scale(a, slot) => format!("c_scale(v{a}, k{slot})"),
        Op::ScaleAdd(a, slot, b) => format!("c_scale_add(v{a}, k{slot}, v{b})"),
        Op::SquareAdd(a, b) => format!("c_square_add(v{a}, v{b})"),
        Op::Apply(function, a) => format!("{}(v{a})", function_name(function)),
    }
}

/// The work of a tape, in Kepler forces.
pub(super) fn cost(tape: &Tape) -> usize {
    let operations = |op: &Op| match op {
        Op::Apply(Unary::Square | Unary::Inverse, _) => 6,
        Op::Apply(Unary::Root | Unary::InverseRoot | Unary::InverseRootCubed, _) => 30,
        Op::Apply(..) => 100,
        _ => 3,
    };
    tape.ops.iter().map(operations).sum::<usize>().div_ceil(60).max(1)
}
