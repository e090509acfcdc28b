//! The host's part of `shaders/adams/`: the sums and tapes of the equations.

use std::ops::Range;

use super::adams_layout::{Geometry, MODE_TABLE, PlaneLayout, SUM_COUNT};
use super::device::Dialect;
use super::fft::{FftPlan, Pass};
use super::shader::{Shader, wgsl};
use super::tape;
use crate::backend::series;
use crate::formula::equation::{Operand, Round, Term};
use crate::model::Layout;
use crate::model::fields::{PdeSystem, Walls};
use crate::stepping::adams::{self, ADAMS_NOTES, CHANNEL_NOTES, MOST_ORDER, SHARED_NOTES};
use crate::stepping::control::LEAST_STEP;

/// A function of `which` sum, a member and a mode. A `symbol` leaves the sources out.
fn sums(name: &str, system: &PdeSystem, sums: &[Vec<Term>], is_symbol: bool) -> String {
    let statement = |term: &Term| {
        let source = match term.operand {
            _ if is_symbol => "c_real(ONE)".to_owned(),
            Operand::One => "c_real(choose(mode == 0u, ONE, ZERO))".to_owned(),
            Operand::Channel(channel) => format!("load_mode(TRIAL, member, {channel}u, mode)"),
            Operand::Output(output) => {
                format!("transformed(member, {}u, mode)", system.equations.inputs.len() + output)
            }
        };
        format!(
            "        sum = c_mul_add(multiplier(member, {}u, {}u, mode), {source}, sum);\n",
            term.slot,
            MODE_TABLE + system.multipliers.position(term)
        )
    };
    let case = |(index, terms): (usize, &Vec<Term>)| {
        format!("    if which == {index}u {{\n{}    }}\n", terms.iter().map(statement).collect::<String>())
    };
    let cases: String = sums.iter().enumerate().map(case).collect();
    format!(
        "fn {name}(which: u32, member: u32, mode: u32) -> Number {{\n    var sum = Number();\n{cases}    return sum;\n}}"
    )
}

/// The axes along which an input changes sign at a wall. All its terms agree on them.
fn parity_of(input: &[Term], PdeSystem { equations, spectrum, .. }: &PdeSystem) -> [bool; 3] {
    let Some(term) = input.first() else { return [false; 3] };
    let own = match term.operand {
        Operand::One => [false; 3],
        Operand::Channel(_) => spectrum.parity(),
        Operand::Output(output) => equations.odd[output],
    };
    std::array::from_fn(|axis| own[axis] ^ (term.orders[axis] % 2 == 1))
}

/// A function by which a point of the whole grid runs a round's tape, as the point that it is an image of would.
fn react(index: usize, round: &Round, system: &PdeSystem) -> String {
    let (inputs, axes) =
        (&system.equations.inputs, |odd: [bool; 3]| odd.map(|odd| odd.to_string()).join(", "));
    let input = |input: usize| match inputs.get(input) {
        Some(terms) => {
            format!(
                "c_real(mirrored(load_sample(member, {input}u, point), seen, vec3({})))",
                axes(parity_of(terms, system))
            )
        }
        None => format!(
            "c_real(planes[first_kept(member) + FIXED_FIELDS + {}u * OWN_POINTS + seen.own])",
            input - inputs.len()
        ),
    };
    let store = |(output, value): (usize, &usize)| {
        let (lane, odd) = (inputs.len() + output, axes(system.equations.odd[output]));
        format!("    store_sample(member, {lane}u, point, continued(v{value}.re, seen, vec3({odd})));\n")
    };
    format!(
        "fn react_at_{index}(member: u32, point: u32) {{\n    let seen = image(point);\n    margin = ONE;\n    \
         let time = c_real(add(load_real(ELAPSED, member), load_scratch(STEP_LENGTH, member)));\n{}{}    \
         if less(margin, ZERO) {{ store_word(NEAR_CUT, member, 1u); }}\n}}",
        tape::real_statements(&round.tape, input),
        round.outputs.clone().zip(&round.tape.outputs).map(store).collect::<String>()
    )
}

/// The lanes of a round's inputs, and of its outputs.
pub(super) fn lanes_of(round: &Round, system: &PdeSystem) -> [Range<usize>; 2] {
    let inputs = system.equations.inputs.len();
    [round.inputs.clone(), inputs + round.outputs.start..inputs + round.outputs.end]
}

/// A function by which a team finishes the inverse transforms in the columns from `first` on, runs a round's tape there,
/// and starts the forward ones.
fn react_in_columns(index: usize, round: &Round, system: &PdeSystem, transform: &FftPlan) -> String {
    let passes = |direction: &'static str, lanes: Range<usize>| {
        transform.global.iter().enumerate().map(move |(pass, Pass { radix, .. })| {
            format!(
                "    for (var index = worker.thread; index < {}u * IN_COLUMNS / {radix}u; index += TEAM) {{\n        \
                 let butterfly = in_columns(first, index % (IN_COLUMNS / {radix}u));\n        \
                 let field = work_index(worker.member, {}u + index / (IN_COLUMNS / {radix}u));\n        \
                 if butterfly != NOBODY {{ {direction}_pass_{pass}(field, butterfly); }}\n    }}\n",
                lanes.len(),
                lanes.start
            )
        })
    };
    let [inputs, outputs] = lanes_of(round, system);
    let on_grid = format!(
        "    for (var index = worker.thread; index < 2u * IN_COLUMNS; index += TEAM) {{\n        \
         let pair = in_columns(first, index / 2u);\n        \
         if pair != NOBODY {{ react_at_{index}(worker.member, 2u * pair + index % 2u); }}\n    }}\n"
    );
    let parts: Vec<String> =
        passes("inverse", inputs).rev().chain([on_grid]).chain(passes("forward", outputs)).collect();
    format!("fn react_in_columns_{index}(worker: Worker, first: u32) {{\n{}}}", parts.join("    meet();\n"))
}

/// What `shaders/adams/resident.wgsl` or `dispatches.wgsl` needs to take N through its rounds.
fn rounds(system: &PdeSystem, is_resident: bool) -> String {
    let of_round = |(index, round): (usize, &Round)| {
        let each = |function: &str, Range { start, end }: Range<usize>| {
            format!(
                "    for (var lane = {start}u; lane < {end}u; lane++) {{ {function}(worker, lane, 0u); }}\n    meet();\n"
            )
        };
        let [inputs, outputs] = lanes_of(round, system);
        match is_resident {
            true => format!(
                "{}    react_in_columns_{index}(worker, 0u);\n    meet();\n{}",
                each("start_inverse", inputs),
                each("finish_forward", outputs)
            ),
            false => format!(
                "@compute @workgroup_size(TEAM)\n\
                 fn react_{index}(@builtin(local_invocation_index) thread: u32, @builtin(workgroup_id) group: vec3<u32>) {{\n    \
                 take_settings();\n    \
                 react_in_columns_{index}(team_of(group.z, thread), (settings.first_group + group.x) * COLUMNS);\n    \
                 require_turns_left();\n}}\n"
            ),
        }
    };
    let all: String = system.equations.rounds.iter().enumerate().map(of_round).collect();
    if is_resident { format!("fn evaluate(worker: Worker) {{\n{all}}}") } else { all }
}

pub(super) fn source(
    system: &PdeSystem,
    transform: &FftPlan,
    geometry: &Geometry,
    places: &PlaneLayout,
    dialect: Dialect,
    layout: Layout,
) -> String {
    let (PdeSystem { equations, spectrum, .. }, mut shader) =
        (system, Shader::ensemble(dialect, true, layout, None));
    for (name, value) in [
        ("MODES", spectrum.count),
        ("CHANNELS", equations.channels()),
        ("LANES", equations.transforms()),
        ("OWN_POINTS", spectrum.grid.points()),
        ("MOST_ORDER", MOST_ORDER),
        ("TABLES", places.tables),
        ("STRIDE", places.stride),
        ("KEPT", places.kept),
        ("FIXED_FIELDS", places.history),
        ("SUMS", places.sums),
        ("SUM_COUNT", SUM_COUNT),
        ("CHANNEL_NOTES", CHANNEL_NOTES.len()),
        ("SUMMING_GROUPS", geometry.summing_groups),
        ("TEAM", geometry.team),
        ("COLUMNS", geometry.columns),
        ("IN_COLUMNS", geometry.columns * (spectrum.whole.points() / 2 / transform.block)),
    ] {
        shader.count(name, value);
    }
    for (index, name) in (0..).zip(ADAMS_NOTES).chain((SHARED_NOTES..).zip(CHANNEL_NOTES)) {
        shader.add(&format!("const {} = NOTES + {index}u;", name.to_uppercase()));
    }
    for (name, value) in [
        ("LEAST_SEED", adams::LEAST_SEED / LEAST_STEP),
        ("AT_A_JUMP", adams::AT_A_JUMP),
        ("UNDAMPED", adams::UNDAMPED),
        ("GROWN", adams::GROWN),
        ("LULL", adams::LULL),
        ("CAUTION", adams::CAUTION),
        ("WORTH_GROWING", adams::WORTH_GROWING),
        ("PATIENCE", adams::PATIENCE),
        ("LEAP", adams::LEAP),
        ("LONGEST_LEAP", adams::LONGEST_LEAP),
        ("WORTH_SHRINKING", adams::WORTH_SHRINKING),
        ("STAY", adams::STAY),
        ("CONVERGING", adams::CONVERGING),
        ("MOMENT_REACH", series::MOMENT_REACH),
    ] {
        shader.add(&format!("const {name}: f32 = {value:e};"));
    }
    for (name, grid) in [("OWN_SHAPE", &spectrum.grid), ("WHOLE_SHAPE", &spectrum.whole)] {
        let [x, y, z] = [0, 1, 2].map(|axis| grid.shape().get(axis).unwrap_or(&1));
        shader.add(&format!("const {name} = vec3({x}u, {y}u, {z}u);"));
    }
    shader
        .flag("HAS_WALLS", spectrum.grid.walls() != Walls::Periodic)
        .flag("HAS_COMPLEX_SYMBOL", equations.has_complex_symbol);
    let partner =
        |(channel, partner): (usize, usize)| format!("if channel == {channel}u {{ return {partner}u; }} ");
    let partners: String = equations.partners().enumerate().map(partner).collect();
    shader.add(&format!("fn partner_of(channel: u32) -> u32 {{ {partners}return channel; }}"));
    let moment = shader.polynomial("moment", &series::MOMENT, series::MOMENT_REACH);
    shader.complex_polynomial("moment", &moment);
    transform.write(&mut shader);
    shader.add(&sums("symbol", system, &equations.linear, true)).add(&sums(
        "rate",
        system,
        &equations.rest,
        false,
    ));
    shader.add(&sums("grid_input", system, &equations.inputs, false));
    for (index, round) in equations.rounds.iter().enumerate() {
        shader.add(&react(index, round, system)).add(&react_in_columns(index, round, system, transform));
    }
    let is_resident = geometry.resident_steps.is_some();
    shader
        .add(&rounds(system, is_resident))
        .add(wgsl!("adams/planes"))
        .add(wgsl!("adams/transform"))
        .add(wgsl!("adams/sums"))
        .add(wgsl!("adams/passes"))
        .add(wgsl!("adams/control"))
        .add(if is_resident { wgsl!("adams/resident") } else { wgsl!("adams/dispatches") });
    shader.text
}
