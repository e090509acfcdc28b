//! The host's part of `shaders/adams/`: where the numbers lie, and the sums and tapes of the equations.

use std::ops::Range;

use super::device::Dialect;
use super::fft::{FftPlan, Pass, WIDE_GROUP};
use super::shader::{Shader, wgsl};
use super::submission::LOOP_BUDGET;
use super::tape;
use crate::backend::adams::ROWS;
use crate::backend::{fourier, series};
use crate::formula::equation::{Operand, Round, Term};
use crate::model::Layout;
use crate::model::fields::{PdeSystem, Tie, Walls};
use crate::stepping::adams::{self, ADAMS_NOTES, CHANNEL_NOTES, MOST_ORDER, SHARED_NOTES, Sums};
use crate::stepping::control::LEAST_STEP;

/// The workgroups that share the sums of a channel, which one more then adds up.
const MOST_SUMMING_GROUPS: usize = 256;
/// The numbers that a member's `plan` and `judge` leave for the passes.
const SCRATCH: usize = 6 * ROWS;
/// The numbers in the table of a mode, before its multipliers.
const MODE_TABLE: usize = 9;
/// Those that each workgroup takes.
const SUM_COUNT: usize = size_of::<Sums>() / size_of::<f64>();

/// The workgroup memory that those sums take, with room for a flag.
pub(super) const REDUCTION_BYTES: usize = 4 * SUM_COUNT * WIDE_GROUP + 64;
/// Enough to hide the cost of a dispatch.
const MOST_RESIDENT_STEPS: usize = 16;
/// Fewer columns side by side would waste most of each fetch from memory.
const LEAST_COLUMNS: usize = 4;
/// At least the turns of all loops for one mode of one channel in a step, and for planning and judging it.
const TURNS_A_MODE: usize = 200;
const TURNS_OF_CONTROL: usize = 600;

/// How invocations share a member.
pub(super) struct Geometry {
    /// The attempts in one dispatch, if a workgroup takes them whole.
    pub resident_steps: Option<usize>,
    /// The invocations that work on a member together.
    team: usize,
    /// Those of the transform that a team takes to the grid and back.
    pub columns: usize,
    pub summing_groups: usize,
}

impl Geometry {
    pub fn new(PdeSystem { equations, spectrum, .. }: &PdeSystem, transform: &FftPlan) -> Self {
        let turns = equations.channels()
            * (transform.iterations_over(spectrum.count) * TURNS_A_MODE + TURNS_OF_CONTROL)
            + 2 * (equations.transforms() + 2 * equations.rounds.len()) * transform.iterations(0);
        if transform.global.is_empty() && turns < LOOP_BUDGET {
            let resident_steps = Some((LOOP_BUDGET / turns).min(MOST_RESIDENT_STEPS));
            return Self {
                resident_steps,
                team: transform.threads,
                columns: transform.block,
                summing_groups: 1,
            };
        }
        // Each invocation takes about one of the largest butterflies.
        let rows = spectrum.whole.points() / 2 / transform.block;
        Self {
            resident_steps: None,
            team: WIDE_GROUP,
            columns: (8 * WIDE_GROUP / rows.next_power_of_two()).clamp(LEAST_COLUMNS, WIDE_GROUP),
            summing_groups: spectrum.count.div_ceil(WIDE_GROUP).min(MOST_SUMMING_GROUPS),
        }
    }
}

/// In the buffer of planes, the tables come first. Then come the numbers that each member has `kept`: its `history`, and
/// its fixed fields. Last is each one's `stride` of others: four spectra for each channel, its `sums`, and scratch.
#[derive(Clone, Copy)]
pub(super) struct PlaneLayout {
    pub tables: usize,
    pub kept: usize,
    pub history: usize,
    pub stride: usize,
    sums: usize,
}

impl PlaneLayout {
    pub fn new(PdeSystem { equations, spectrum, multipliers, .. }: &PdeSystem, geometry: &Geometry) -> Self {
        let row = 2 * equations.channels() * spectrum.count;
        Self {
            tables: (MODE_TABLE + multipliers.tables.len()) * spectrum.count + spectrum.whole.points(),
            kept: ROWS * row + equations.fixed_fields.len() * spectrum.grid.points(),
            history: ROWS * row,
            stride: 4 * row + SUM_COUNT * equations.channels() * geometry.summing_groups + SCRATCH,
            sums: 4 * row,
        }
    }

    /// For each mode: where the paired transform leaves it and its mirror image, its twiddle, its tie, whether it
    /// is in the tail, and its multipliers. Then for each of those places, the two modes that it is made of.
    pub fn table_values(&self, PdeSystem { spectrum, multipliers, in_tail, .. }: &PdeSystem) -> Vec<f64> {
        let (mut shape, count) = (spectrum.whole.shape().to_vec(), spectrum.count);
        let last = shape.len() - 1;
        shape[last] /= 2;
        let positions = |&size: &usize| {
            let (passes, mut positions) = (fourier::passes(size).expect("it has a plan"), vec![0; size]);
            (0..size).for_each(|position| positions[fourier::mode_at(&passes, position)] = position);
            positions
        };
        let (positions, mut values): (Vec<Vec<usize>>, _) =
            (shape.iter().map(positions).collect(), vec![0.0; self.tables]);
        let place = |indices: [usize; 3]| {
            (0..=last)
                .fold(0, |place, axis| place * shape[axis] + positions[axis][indices[axis] % shape[axis]])
        };
        let (of_modes, of_places) = values.split_at_mut(self.tables - spectrum.whole.points());
        for mode in 0..count {
            let indices = spectrum.indices(mode);
            let mirrored = std::array::from_fn(|axis| match axis {
                _ if axis < last => (shape[axis] - indices[axis]) % shape[axis],
                _ => {
                    if axis == last {
                        shape[axis] - indices[axis]
                    } else {
                        0
                    }
                }
            });
            let twiddle = fourier::twiddle(indices[last], 2 * shape[last]);
            let own = [place(indices) as f64, place(mirrored) as f64, twiddle.re, twiddle.im];
            let tie =
                Tie::of(spectrum, mode).map_or([(mode, 1.0), (mode, 0.0)], |tie| [tie.own, tie.conjugate]);
            let all = own
                .into_iter()
                .chain(tie.into_iter().flat_map(|(source, share)| [source as f64, share]))
                .chain([in_tail.as_flattened()[mode]])
                .chain(multipliers.tables.iter().map(|table| table.as_flattened()[mode]));
            of_modes[mode..].iter_mut().step_by(count).zip(all).for_each(|(entry, value)| *entry = value);
            if indices[last] < shape[last] {
                of_places[2 * place(indices)..][..2]
                    .copy_from_slice(&[mode as f64, spectrum.mode(mirrored) as f64]);
            }
        }
        values
    }
}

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
