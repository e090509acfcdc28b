//! N, the part of the equations that is not linear: to the grid, through a tape, and back.

use fearless_simd::prelude::*;
use num_complex::Complex64;

use super::blocks::{in_tasks, lanes, load, load_plain, parts, store, store_plain};
use super::transform::{RealTransform, TransformWorkspace};
use crate::backend::cpu::interpreter::Interpreter;
use crate::backend::cpu::number::Number;
use crate::backend::cpu::{Column, Lanes, PACK, vectorized};
use crate::formula::Op;
use crate::formula::equation::{Operand, Round, Term};
use crate::model::fields::{BLOCK, Block, Modes, PdeMember, PdeSystem, Walls};
use crate::sorting::sort;
use crate::tasks::share;

/// The points in a task.
const POINTS_PER_TASK: usize = 1 << 15;

/// A point of the grid, and the sign that it is mirrored with.
type Image = (u32, f32);

/// A system's transforms, with its walls.
pub(super) struct MirroredTransform {
    pub transform: RealTransform,
    /// Between walls: each point's place in the whole, and for each parity in use each point of the whole as
    /// an image.
    places: Vec<u32>,
    images: Vec<([bool; 3], Vec<Image>)>,
}

/// Workspace for taking one field at a time to the grid or back.
pub(super) struct FieldWorkspace {
    pub transform: TransformWorkspace,
    whole: Vec<f64>,
}

impl MirroredTransform {
    pub fn new(PdeSystem { spectrum, equations, .. }: &PdeSystem) -> Self {
        let (points, mut parities) =
            (spectrum.whole.points(), [&equations.odd[..], &[spectrum.parity()]].concat());
        parities.retain(|_| spectrum.grid.walls() != Walls::Periodic);
        sort(&mut parities);
        parities.dedup();
        let images = |odd: [bool; 3]| {
            (0..points)
                .map(move |point| spectrum.image(point, odd))
                .map(|(own, sign)| (own as u32, sign as f32))
        };
        let mut places = vec![0; if parities.is_empty() { 0 } else { spectrum.grid.points() }];
        if !places.is_empty() {
            images([false; 3])
                .enumerate()
                .rev()
                .for_each(|(point, (own, _))| places[own as usize] = point as u32);
        }
        let images = parities.into_iter().map(|odd| (odd, images(odd).collect())).collect();
        Self { transform: RealTransform::new(spectrum), places, images }
    }

    pub fn workspace(&self, system: &PdeSystem) -> FieldWorkspace {
        let whole = vec![0.0; self.images.first().map_or(0, |images| images.1.len())];
        FieldWorkspace { transform: self.transform.workspace(BLOCK * system.spectrum.blocks()), whole }
    }

    /// From the workspace's modes.
    pub fn to_grid(&self, workspace: &mut FieldWorkspace, field: &mut [f64]) {
        if self.places.is_empty() {
            return self.transform.inverse(&mut workspace.transform, field);
        }
        self.transform.inverse(&mut workspace.transform, &mut workspace.whole);
        field
            .iter_mut()
            .zip(&self.places)
            .for_each(|(value, &place)| *value = workspace.whole[place as usize]);
    }

    /// Into the workspace's modes, times the number of points in the whole. The field is spoilt.
    pub fn to_modes(&self, field: &mut [f64], odd: [bool; 3], workspace: &mut FieldWorkspace) {
        let Some((_, images)) = self.images.iter().find(|images| images.0 == odd) else {
            return self.transform.forward(field, &mut workspace.transform);
        };
        workspace
            .whole
            .iter_mut()
            .zip(images)
            .for_each(|(value, &(own, sign))| *value = field[own as usize] * f64::from(sign));
        self.transform.forward(&mut workspace.whole, &mut workspace.transform);
    }
}

/// All the workspace that evaluating N takes.
pub(super) struct RestWorkspace {
    pub field: FieldWorkspace,
    /// The inputs on the grid, and the outputs there and as modes.
    inputs: Vec<Vec<f64>>,
    outputs: Vec<Vec<f64>>,
    spectra: Vec<Vec<Complex64>>,
}

impl RestWorkspace {
    pub fn new(system: &PdeSystem, mirrored: &MirroredTransform) -> Self {
        let (equations, points) = (&system.equations, system.spectrum.grid.points());
        Self {
            field: mirrored.workspace(system),
            inputs: vec![vec![0.0; points]; equations.inputs.len()],
            outputs: vec![vec![0.0; points]; equations.odd.len()],
            spectra: vec![vec![Complex64::ZERO; BLOCK * system.spectrum.blocks()]; equations.odd.len()],
        }
    }
}

/// A term with its coefficient and its table at hand.
struct TabledTerm<'a> {
    operand: Operand,
    coefficient: Complex64,
    table: &'a [Block],
}

/// N for one member.
pub(super) struct Rest<'a, S: Simd> {
    simd: S,
    system: &'a PdeSystem,
    mirrored: &'a MirroredTransform,
    member: &'a PdeMember,
    inputs: Vec<Vec<TabledTerm<'a>>>,
    rates: Vec<Vec<TabledTerm<'a>>>,
    coefficients: Vec<Column<S>>,
    interpreters: Vec<Interpreter<S, false>>,
}

impl<'a, S: Simd> Rest<'a, S> {
    pub fn new(
        simd: S,
        system: &'a PdeSystem,
        mirrored: &'a MirroredTransform,
        member: &'a PdeMember,
    ) -> Self {
        let (equations, per_point) = (&system.equations, 1.0 / system.spectrum.whole.points() as f64);
        let bind = |term: &Term| TabledTerm {
            operand: term.operand,
            coefficient: Complex64::new(member.coefficients[term.slot], member.coefficients[term.slot + 1])
                * if let Operand::Output(_) = term.operand { per_point } else { 1.0 },
            table: system.multipliers.of(term),
        };
        let [inputs, rates] = [&equations.inputs, &equations.rest]
            .map(|sums| sums.iter().map(|terms| terms.iter().map(bind).collect()).collect());
        let coefficients =
            member.coefficients.iter().map(|&value| [Lanes::<S>::splat(simd, value); PACK]).collect();
        let interpreters = equations.rounds.iter().map(|round| Interpreter::new(simd, &round.tape)).collect();
        Self { simd, system, mirrored, member, inputs, rates, coefficients, interpreters }
    }

    /// For `channels` at this time, into `rates`. Returns false if a root or a logarithm had no value.
    pub fn evaluate(
        &mut self,
        channels: &[Vec<Modes>],
        time: f64,
        rates: &mut [Vec<Modes>],
        workspace: &mut RestWorkspace,
    ) -> bool {
        let (simd, equations, mut is_sound) = (self.simd, &self.system.equations, true);
        for (index, round) in equations.rounds.iter().enumerate() {
            for input in round.inputs.clone() {
                let (terms, spectra, modes) = (
                    &self.inputs[input],
                    &workspace.spectra,
                    workspace.field.transform.modes.as_chunks_mut().0,
                );
                in_tasks!(simd, |first, modes| {
                    for (block, modes) in (first..).zip(modes) {
                        for part in parts::<S>() {
                            store_plain(sum(simd, terms, channels, spectra, block, part), modes, part);
                        }
                    }
                    [0.0; 3]
                });
                self.mirrored.to_grid(&mut workspace.field, &mut workspace.inputs[input]);
            }
            is_sound &= self.react(
                index,
                round,
                time,
                &workspace.inputs,
                &mut workspace.outputs[round.outputs.clone()],
            );
            for output in round.outputs.clone() {
                self.mirrored.to_modes(
                    &mut workspace.outputs[output],
                    equations.odd[output],
                    &mut workspace.field,
                );
                std::mem::swap(&mut workspace.spectra[output], &mut workspace.field.transform.modes);
            }
        }
        for (terms, rate) in self.rates.iter().zip(rates) {
            let spectra = &workspace.spectra;
            in_tasks!(simd, |first, rate| {
                for (block, rate) in (first..).zip(rate) {
                    for part in parts::<S>() {
                        store(sum(simd, terms, channels, spectra, block, part), rate, part);
                    }
                }
                [0.0; 3]
            });
            for TabledTerm { coefficient, .. } in terms.iter().filter(|term| term.operand == Operand::One) {
                (rate[0][0][0], rate[0][1][0]) =
                    (rate[0][0][0] + coefficient.re, rate[0][1][0] + coefficient.im);
            }
        }
        is_sound
    }

    /// Runs a round's tape at every point.
    fn react(
        &mut self,
        index: usize,
        round: &Round,
        time: f64,
        inputs: &[Vec<f64>],
        outputs: &mut [Vec<f64>],
    ) -> bool {
        let (simd, coefficients, fixed) = (self.simd, &self.coefficients, &self.member.fixed_fields);
        let operand =
            |input: usize| inputs.get(input).map_or_else(|| &fixed[input - inputs.len()][..], Vec::as_slice);
        let points = self.system.spectrum.grid.points();
        if points <= POINTS_PER_TASK {
            return react(simd, &mut self.interpreters[index], round, coefficients, time, operand, outputs);
        }
        let mut tasks: Vec<Vec<&mut [f64]>> =
            (0..points.div_ceil(POINTS_PER_TASK)).map(|_| Vec::new()).collect();
        for output in outputs {
            tasks
                .iter_mut()
                .zip(output.chunks_mut(POINTS_PER_TASK))
                .for_each(|(task, share)| task.push(share));
        }
        let run = |(task, outputs): (usize, &mut Vec<&mut [f64]>)| {
            let (interpreter, operand) =
                (&mut Interpreter::new(simd, &round.tape), |input| &operand(input)[task * POINTS_PER_TASK..]);
            react(simd, interpreter, round, coefficients, time, operand, outputs)
        };
        !share(tasks.iter_mut().enumerate(), run).contains(&false)
    }
}

/// Of all terms but the constant.
#[inline(always)]
fn sum<S: Simd>(
    simd: S,
    terms: &[TabledTerm],
    channels: &[Vec<Modes>],
    spectra: &[Vec<Complex64>],
    block: usize,
    part: usize,
) -> Number<S> {
    let mut sum = Number::splat(simd, Complex64::ZERO);
    for TabledTerm { operand, coefficient, table } in terms {
        let value = match *operand {
            Operand::One => continue,
            Operand::Channel(channel) => load(simd, &channels[channel][block], part),
            Operand::Output(output) => load_plain(simd, &spectra[output].as_chunks().0[block], part),
        };
        sum = Number::splat(simd, *coefficient).mul_add(value.scale(lanes(simd, &table[block], part)), sum);
    }
    sum
}

fn react<'a, S: Simd>(
    simd: S,
    interpreter: &mut Interpreter<S, false>,
    round: &Round,
    coefficients: &[Column<S>],
    time: f64,
    operand: impl Fn(usize) -> &'a [f64],
    outputs: &mut [impl AsMut<[f64]>],
) -> bool {
    let (width, points) = (Lanes::<S>::LEN, outputs.first_mut().map_or(0, |output| output.as_mut().len()));
    vectorized!(simd, {
        let mut margins = [Lanes::<S>::splat(simd, 1.0); PACK];
        interpreter.registers[0].re = [Lanes::<S>::splat(simd, time); PACK];
        for first in (0..points).step_by(PACK * width) {
            let count = (PACK * width).min(points - first);
            let whole = count / width;
            for op in &round.tape.ops {
                let &Op::Input(input) = op else { continue };
                let (values, register) =
                    (&operand(input)[first..][..count], &mut interpreter.registers[1 + input]);
                for (vector, values) in register.re.iter_mut().zip(values.chunks_exact(width)) {
                    *vector = Lanes::<S>::from_slice(simd, values);
                }
                if whole * width < count {
                    // Spare lanes repeat a point, so that they have a value wherever it has.
                    register.re[whole] =
                        Lanes::<S>::from_fn(simd, |lane| values[(whole * width + lane).min(count - 1)]);
                }
            }
            interpreter.run(coefficients, &mut margins[..count.div_ceil(width)]);
            for (index, output) in outputs.iter_mut().enumerate() {
                let (vectors, spare) = output.as_mut()[first..][..count].split_at_mut(whole * width);
                for (k, values) in vectors.chunks_exact_mut(width).enumerate() {
                    values.copy_from_slice(interpreter.output(index, k).re.as_slice());
                }
                for (lane, value) in spare.iter_mut().enumerate() {
                    *value = interpreter.output(index, whole).re[lane];
                }
            }
        }
        let mut least = margins[0];
        for margin in margins {
            least = least.min(margin);
        }
        !least.simd_lt(0.0).any_true()
    })
}
