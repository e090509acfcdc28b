//! Tapes as WGSL. A tape holds positions only, so no text of the user's gets here.

use super::components::{AXES, components, name};
use crate::formula::{Op, Tape, Unary};
use crate::model::orbits::events::OUTPUTS;
use crate::model::orbits::{Events, PerturberForce};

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
        Unary::Step => "c_step",
        Unary::Abs => "c_abs",
        Unary::Floor => "c_floor",
    }
}

/// A function that loads a tape's coefficients, and the statements and the vector of its outputs.
fn parts(tape: &Tape, dimensions: usize, loader: &str, input: impl Fn(usize) -> String) -> [String; 3] {
    let declarations: String = (0..tape.slots).map(|slot| format!("var<private> k{slot}: Real;\n")).collect();
    let component = |(tangent, axis): (usize, usize)| match axis < dimensions {
        true => format!("v{}", tape.outputs[tangent * dimensions + axis]),
        false => "Number()".to_owned(),
    };
    let outputs: Vec<String> =
        components(dimensions, tape.outputs.len() / dimensions - 1).map(component).collect();
    [
        format!("{declarations}fn {loader}(member: u32) {{\n{}}}\n", loads(tape, "")),
        statements(tape, input),
        format!("Vector({})", outputs.join(", ")),
    ]
}

/// The functions of `shaders/orbits/kepler.wgsl`, for another force.
pub(super) fn force(tape: &Tape, dimensions: usize) -> String {
    let input = |index: usize| format!("q.{}", name(index / dimensions, index % dimensions));
    let [loader, body, force] = parts(tape, dimensions, "load_coefficients", input);
    format!(
        "{loader}fn kick_scale(h_squared: Real) -> Real {{ return h_squared; }}\n\
         fn kicked(sum: Vector, q: Vector, du: Vector, stage: u32, weight: Number, lead: f32, start: Start) -> Vector {{\n    \
         let time = c_offset(c_scale(node_of(stage), start.h), start.time);\n{body}    \
         return v_times_add({force}, c_scale(weight, start.kick_scale), sum);\n}}"
    )
}

/// For `shaders/orbits/perturbers.wgsl`.
pub(super) fn corrections(tape: &Tape) -> String {
    let input = |index: usize| match index.checked_sub(PerturberForce::INPUTS) {
        None => format!("{}.{}", ["q", "v", "from_c", "d"][index / 3], AXES[index % 3]),
        Some(index) => format!("{}.{}", ["q", "v"][index / 3 % 2], name(1 + index / 6, index % 3)),
    };
    let [loader, body, force] = parts(tape, 3, "load_corrections", input);
    format!(
        "{loader}fn corrections(q: Vector, v: Vector, from_c: Vector, d: Vector) -> Vector {{\n{body}    return {force};\n}}"
    )
}

/// For `shaders/orbits/events.wgsl`.
pub(super) fn readings(Events { tape, perturbers, dimensions, .. }: &Events) -> String {
    const HEAD: &str = "fn readings(member: u32, step: Step) -> array<Reading, max(EVENTS, 1u)>";
    if tape.outputs.is_empty() {
        return format!("{HEAD} {{ return array(Reading()); }}");
    }
    let (given, vectors): (&str, &[&str]) = match perturbers {
        None => ("let q = p_add(step.q, step.dq); let v = p_add(step.v, step.dv);", &["q", "v"]),
        Some(_) => (
            "let all = tape_inputs(step);",
            &["all[0]", "all[1]", "all[2]", "all[3]", "all[4]", "all[5]", "all[6]", "all[7]"],
        ),
    };
    let input =
        |index: usize| format!("c_real({}.{})", vectors[index / dimensions], AXES[index % dimensions]);
    let reading = |[value, rate, bend, size]: &[usize; OUTPUTS]| {
        format!("reading(v{value}, v{rate}, v{bend}, v{size}), ")
    };
    format!(
        "{HEAD} {{\n    {given}\n    let time = c_real(add(step.time, step.h));\n{}    return array({});\n}}",
        real_statements(tape, input),
        tape.outputs.as_chunks().0.iter().map(reading).collect::<String>()
    )
}

/// For `shaders/orbits/tangents.wgsl`.
pub(super) fn restoration(tape: Option<&Tape>, dimensions: usize) -> String {
    let (body, changes) = tape.map_or_else(Default::default, |tape| {
        // A position or a velocity of the orbit or of a tangent, by its place in the state.
        let part = |index: usize| {
            format!(
                "{}.{}",
                ["q", "v"][index / dimensions % 2],
                name(index / (2 * dimensions), index % dimensions)
            )
        };
        let input = |index: usize| match index.checked_sub(2 * dimensions + tape.outputs.len()) {
            None => format!("c_real({})", part(index)),
            Some(tangent) => format!("c_real(load_real(NOTES + FIRST_INVARIANT + {tangent}u, member))"),
        };
        let change = |(index, value): (usize, &usize)| {
            format!("    gain.{} = choose(is_finite(v{value}.re), v{value}.re, ZERO);\n", part(index))
        };
        (real_statements(tape, input), (2 * dimensions..).zip(&tape.outputs).map(change).collect::<String>())
    });
    format!(
        "fn restoration(member: u32, q: Point, v: Point, time: Number) -> Gain {{\n{body}    var gain = Gain();\n{changes}    return gain;\n}}"
    )
}

/// Those that load a `member`'s coefficients and run a tape on real inputs.
pub(super) fn real_statements(tape: &Tape, input: impl Fn(usize) -> String) -> String {
    let names = [Unary::Root, Unary::InverseRoot, Unary::InverseRootCubed, Unary::Inverse].map(function_name);
    let real = |body: String, name: &str| body.replace(&format!("{name}("), &format!("real_{name}("));
    loads(tape, "let ") + &names.into_iter().fold(statements(tape, input), real)
}

fn loads(tape: &Tape, keyword: &str) -> String {
    (0..tape.slots)
        .map(|slot| format!("    {keyword}k{slot} = load_coefficient({slot}u, member);\n"))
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
        Op::Apply(Unary::Square | Unary::Inverse | Unary::Step | Unary::Abs | Unary::Floor, _) => 6,
        Op::Apply(Unary::Root | Unary::InverseRoot | Unary::InverseRootCubed, _) => 30,
        Op::Apply(..) => 100,
        _ => 3,
    };
    tape.ops.iter().map(operations).sum::<usize>().div_ceil(60).max(1)
}
