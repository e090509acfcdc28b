//! The host's part of `shaders/adams/`: where the numbers lie, and the sums and tapes of the equations.

use super::device::Dialect;
use super::fft::{FftPlan, WIDE_GROUP};
use super::shader::{Shader, wgsl};
use super::tape;
use crate::backend::adams::ROWS;
use crate::backend::{fourier, series};
use crate::formula::equation::{Operand, Round, Term};
use crate::model::Layout;
use crate::model::fields::{BLOCK, PdeSystem, Tie, Walls};
use crate::stepping::adams::{self, ADAMS_NOTES, CHANNEL_NOTES, MOST_ORDER, SHARED_NOTES, Sums};
use crate::stepping::control::LEAST_STEP;

/// The workgroups that share the sums of a channel, which one invocation then adds up.
const MOST_SUMMING_GROUPS: usize = 256;
/// The numbers that a member's `plan` and `judge` leave for the passes.
const SCRATCH: usize = 5 * ROWS;
/// The numbers in the table of a mode, before its multipliers.
const MODE_TABLE: usize = 9;
/// Those that each workgroup takes.
const SUM_COUNT: usize = size_of::<Sums>() / size_of::<f64>();

/// In the buffer of planes, the tables come first, and then each member's `stride` of numbers: its history,
/// four spectra for each channel, and what is named here by where it starts.
#[derive(Clone, Copy)]
pub(super) struct PlaneLayout {
    pub tables: usize,
    pub stride: usize,
    pub history: usize,
    pub fixed_fields: usize,
    sums: usize,
    pub summing_groups: usize,
}

impl PlaneLayout {
    pub fn new(PdeSystem { equations, spectrum, multipliers, .. }: &PdeSystem) -> Self {
        let (channels, summing_groups) =
            (equations.channels(), spectrum.count.div_ceil(WIDE_GROUP).min(MOST_SUMMING_GROUPS));
        let history = channels * spectrum.blocks() * ROWS * 2 * BLOCK;
        let fixed_fields = history + 4 * 2 * channels * spectrum.count;
        let sums = fixed_fields + equations.fixed_fields.len() * spectrum.grid.points();
        let tables = (MODE_TABLE + multipliers.tables.len()) * spectrum.count + spectrum.whole.points();
        Self {
            tables,
            stride: sums + SUM_COUNT * channels * summing_groups + SCRATCH,
            history,
            fixed_fields,
            sums,
            summing_groups,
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

/// Each point of the whole grid runs the tape for the point that it is an image of.
fn react(index: usize, round: &Round, system: &PdeSystem) -> String {
    let inputs = system.equations.inputs.len();
    let input = |input: usize| match input.checked_sub(inputs) {
        None => format!("c_real(load_sample(member, {input}u, seen.point))"),
        Some(field) => {
            format!("c_real(planes[first_of(member) + FIXED_FIELDS + {field}u * OWN_POINTS + seen.own])")
        }
    };
    let store = |(output, value): (usize, &usize)| {
        let odd = system.equations.odd[output].map(|odd| odd.to_string()).join(", ");
        format!(
            "    store_sample(member, {}u, point, mul(v{value}.re, image_sign(seen, vec3({odd}))));\n",
            inputs + output
        )
    };
    format!(
        "@compute @workgroup_size(WIDE_GROUP)\nfn react_{index}(@builtin(global_invocation_id) id: vec3<u32>) {{\n    \
         take_settings();\n    let member = running_member(settings.first_slot + id.z);\n    let point = own_point(id);\n    \
         if member == NOBODY || point >= 2u * POINTS {{ return; }}\n    let seen = image(point);\n    margin = ONE;\n    \
         let time = c_real(add(load_real(ELAPSED, member), load_scratch(STEP_LENGTH, member)));\n{}{}    \
         if less(margin, ZERO) {{ store_word(NEAR_CUT, member, 1u); }}\n}}",
        tape::real_statements(&round.tape, input),
        round.outputs.clone().zip(&round.tape.outputs).map(store).collect::<String>()
    )
}

pub(super) fn source(
    system: &PdeSystem,
    transform: &FftPlan,
    places: &PlaneLayout,
    dialect: Dialect,
    layout: Layout,
) -> String {
    let (PdeSystem { equations, spectrum, .. }, mut shader) =
        (system, Shader::ensemble(dialect, true, layout, None));
    for (name, value) in [
        ("MODES", spectrum.count),
        ("MODE_BLOCK", BLOCK),
        ("CHANNELS", equations.channels()),
        ("LANES", equations.transforms()),
        ("OWN_POINTS", spectrum.grid.points()),
        ("MOST_ORDER", MOST_ORDER),
        ("TABLES", places.tables),
        ("STRIDE", places.stride),
        ("SPECTRA", places.history),
        ("FIXED_FIELDS", places.fixed_fields),
        ("SUMS", places.sums),
        ("SUM_COUNT", SUM_COUNT),
        ("CHANNEL_NOTES", CHANNEL_NOTES.len()),
        ("SUMMING_GROUPS", places.summing_groups),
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
    equations
        .rounds
        .iter()
        .enumerate()
        .for_each(|(index, round)| _ = shader.add(&react(index, round, system)));
    shader
        .add(wgsl!("adams/planes"))
        .add(wgsl!("adams/transform"))
        .add(wgsl!("adams/passes"))
        .add(wgsl!("adams/control"));
    shader.text
}
