//! A force's tape as WGSL. The tape holds positions only, so no text of the user's gets here.

use crate::formula::{Op, Tape, Unary};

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

/// The two functions of `shaders/orbits/kepler.wgsl`, for another force.
pub(super) fn force(tape: &Tape, coefficient_count: usize) -> String {
    let slots = || 0..coefficient_count;
    let declarations: String = slots().map(|slot| format!("var<private> k{slot}: Real;\n")).collect();
    let loads: String =
        slots().map(|slot| format!("    k{slot} = load_real(COEFFICIENTS + {slot}u, member);\n")).collect();
    let statement = |(index, &op): (usize, &Op)| format!("    let v{index} = {};\n", expression(op));
    let body: String = tape.ops.iter().enumerate().map(statement).collect();
    let component =
        |axis: usize| tape.outputs.get(axis).map_or("Number()".to_owned(), |value| format!("v{value}"));
    let components = [0, 1, 2].map(component).join(", ");
    format!(
        "{declarations}fn load_coefficients(member: u32) {{\n{loads}}}\n\
         fn impulse(q: Vector, time: Number, weight: Number, scale: Real) -> Vector {{\n{body}    \
         return v_times(Vector({components}), c_scale(weight, scale));\n}}"
    )
}

fn expression(op: Op) -> String {
    match op {
        Op::Coordinate(axis) => format!("q.{}", ["x", "y", "z"][axis]),
        Op::Time => "time".to_owned(),
        Op::Coefficient(slot) => format!("c_real(k{slot})"),
        Op::Add(a, b) => format!("c_add(v{a}, v{b})"),
        Op::Subtract(a, b) => format!("c_sub(v{a}, v{b})"),
        Op::Multiply(a, b) => format!("c_mul(v{a}, v{b})"),
        Op::Offset(a, slot) => format!("c_offset(v{a}, k{slot})"),
        Op::Scale(a, slot) => format!("c_scale(v{a}, k{slot})"),
        Op::ScaleAdd(a, slot, b) => format!("c_add(c_scale(v{a}, k{slot}), v{b})"),
        Op::SquareAdd(a, b) => format!("c_add(c_square(v{a}), v{b})"),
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
