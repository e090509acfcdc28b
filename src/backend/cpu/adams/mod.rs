//! The exponential Adams method on the CPU. A member's modes lie across the lanes, so each has its own steps and
//! orders for nothing. Cores take a member each, and share the passes over a large one.

mod blocks;
mod passes;
mod rest;
mod transform;

use std::sync::{Arc, Mutex, PoisonError};

use fearless_simd::Level;
use fearless_simd::prelude::*;
use num_complex::Complex64;

use super::with_simd;
use crate::backend::Watch;
use crate::backend::adams::{AdamsEngine, AdamsMember, ROWS};
use crate::error::Result;
use crate::model::fields::{BLOCK, Modes, PdeMember, PdeSystem, mode_of, set_mode};
use crate::stepping::adams::{Plan, Sums, UNIT, channel_notes, join_partners, note_step};
use crate::stepping::{Clock, Control};
use crate::tasks::share;
use passes::{Gauges, Prediction, Table};
use rest::{MirroredTransform, Rest, RestWorkspace};

/// Modes between two looks at the monitor.
const MODES_PER_LOOK: usize = 1 << 14;

pub(crate) struct CpuAdams {
    pub system: Arc<PdeSystem>,
    mirrored: MirroredTransform,
    level: Level,
    workspaces: Mutex<Vec<Workspace>>,
}

/// Workspace for one member at a time. Each list has an entry for each channel.
struct Workspace {
    rest: RestWorkspace,
    trial: Vec<Vec<Modes>>,
    rates: Vec<Vec<Modes>>,
    /// These are empty until it steps.
    symbols: Vec<Vec<Modes>>,
    tables: Vec<Vec<Table>>,
    predictions: Vec<Vec<Prediction>>,
}

impl CpuAdams {
    pub fn new(system: Arc<PdeSystem>) -> Self {
        Self {
            mirrored: MirroredTransform::new(&system),
            system,
            level: crate::simd::level(),
            workspaces: Mutex::default(),
        }
    }

    /// The bytes that one core needs to step, for so many modes, channels and transforms.
    pub fn working_bytes(modes: usize, channels: usize, transforms: usize) -> usize {
        16 * modes * (channels * (ROWS + 6) + 2 * transforms + 4)
    }

    fn with_workspace<T>(&self, work: impl FnOnce(&mut Workspace) -> T) -> T {
        let workspaces = || self.workspaces.lock().unwrap_or_else(PoisonError::into_inner);
        let spare = workspaces().pop();
        let mut workspace = spare.unwrap_or_else(|| {
            let (rest, trial) =
                (RestWorkspace::new(&self.system, &self.mirrored), self.for_each_channel(Modes::default()));
            Workspace {
                rest,
                rates: trial.clone(),
                trial,
                symbols: Vec::new(),
                tables: Vec::new(),
                predictions: Vec::new(),
            }
        });
        let result = work(&mut workspace);
        workspaces().push(workspace);
        result
    }

    fn for_each_channel<T: Clone>(&self, entry: T) -> Vec<Vec<T>> {
        vec![vec![entry; self.system.spectrum.blocks()]; self.system.equations.channels()]
    }

    /// Puts the modes of these components into the workspace's trial.
    fn transform(&self, components: &[&[f64]], Workspace { rest, trial, .. }: &mut Workspace) {
        let (spectrum, per_point) = (&self.system.spectrum, 1.0 / self.system.spectrum.whole.points() as f64);
        for (first, is_complex) in self.system.equations.first_channels() {
            for part in 0..=usize::from(is_complex) {
                self.mirrored.to_modes(
                    &mut components[first + part].to_vec(),
                    spectrum.parity(),
                    &mut rest.field,
                );
                for (mode, value) in rest.field.transform.modes[..spectrum.count].iter().enumerate() {
                    let (block, place, value) = (mode / BLOCK, mode % BLOCK, value * per_point);
                    if part == 1 {
                        let real = mode_of(&trial[first][block], place);
                        set_mode(&mut trial[first + 1][block], place, real - Complex64::I * value);
                        set_mode(&mut trial[first][block], place, real + Complex64::I * value);
                    } else {
                        set_mode(&mut trial[first][block], place, value);
                    }
                }
            }
        }
    }

    /// The components whose modes these are, by channel and block.
    fn components<'a>(
        &self,
        modes: impl Fn(usize, usize) -> &'a Modes,
        workspace: &mut RestWorkspace,
    ) -> Vec<Vec<f64>> {
        let (spectrum, mut components) = (&self.system.spectrum, Vec::new());
        for (first, is_complex) in self.system.equations.first_channels() {
            for part in 0..=usize::from(is_complex) {
                for (mode, value) in workspace.field.transform.modes[..spectrum.count].iter_mut().enumerate()
                {
                    let of = |channel: usize| mode_of(modes(channel, mode / BLOCK), mode % BLOCK);
                    *value = match (is_complex, part) {
                        (false, _) => of(first),
                        (true, 0) => 0.5 * (of(first) + of(first + 1)),
                        (true, _) => Complex64::new(0.0, -0.5) * (of(first) - of(first + 1)),
                    };
                }
                let mut field = vec![0.0; spectrum.grid.points()];
                self.mirrored.to_grid(&mut workspace.field, &mut field);
                components.push(field);
            }
        }
        components
    }

    /// For each case of components and a time, puts its modes in the trial and N in the rates, which are NaN if it has
    /// no value, and `then` shows the workspace.
    fn evaluate(
        &self,
        given: &PdeMember,
        cases: &[(Vec<&[f64]>, f64)],
        workspace: &mut Workspace,
        then: &mut dyn FnMut(&mut Workspace),
    ) {
        with_simd!(self.level, simd => {
            let mut rest = Rest::new(simd, &self.system, &self.mirrored, given);
            for (components, time) in cases {
                self.transform(components, workspace);
                if !rest.evaluate(&workspace.trial, *time, &mut workspace.rates, &mut workspace.rest) {
                    workspace.rates[0][0][0][0] = f64::NAN;
                }
                then(workspace);
            }
        })
    }

    /// The history of a member that starts from these components.
    pub fn history(&self, given: &PdeMember, start: &[impl AsRef<[f64]>]) -> Vec<[Modes; ROWS]> {
        self.with_workspace(|workspace| {
            self.evaluate(given, &[(start.iter().map(AsRef::as_ref).collect(), 0.0)], workspace, &mut |_| {});
            let mut history =
                vec![[Modes::default(); ROWS]; workspace.trial.len() * self.system.spectrum.blocks()];
            for (rows, (state, rate)) in
                history.iter_mut().zip(workspace.trial.iter().flatten().zip(workspace.rates.iter().flatten()))
            {
                (rows[0], rows[1]) = (*state, *rate);
            }
            self.tie(&workspace.trial, &mut history);
            history
        })
    }

    fn tie(&self, trial: &[Vec<Modes>], history: &mut [[Modes; ROWS]]) {
        self.system.tie(|channel, mode| mode_of(&trial[channel][mode / BLOCK], mode % BLOCK), history);
    }

    /// One row of a history on the grid: with 0 the state, and with 1 its N.
    pub fn on_grid<const N: usize>(&self, history: &[[Modes; N]], row: usize) -> Vec<Vec<f64>> {
        let blocks = self.system.spectrum.blocks();
        self.with_workspace(|workspace| {
            self.components(|channel, block| &history[channel * blocks + block][row], &mut workspace.rest)
        })
    }

    /// N on the grid, for each case of components and a time.
    pub fn rates(&self, given: &PdeMember, cases: &[(Vec<&[f64]>, f64)]) -> Vec<Vec<Vec<f64>>> {
        let mut all = Vec::with_capacity(cases.len());
        let mut keep = |Workspace { rates, rest, .. }: &mut Workspace| {
            all.push(self.components(|channel, block| &rates[channel][block], rest))
        };
        self.with_workspace(|workspace| self.evaluate(given, cases, workspace, &mut keep));
        all
    }

    fn run<S: Simd, const COMPLEX: bool>(
        &self,
        simd: S,
        clock: &mut Clock,
        member: &mut AdamsMember,
        workspace: &mut Workspace,
        control: &Control,
        watch: &Watch,
    ) {
        let (AdamsMember { history, notes, given, .. }, blocks) = (member, self.system.spectrum.blocks());
        if workspace.tables.is_empty() {
            (workspace.tables, workspace.predictions) =
                (self.for_each_channel(Table::default()), self.for_each_channel(Prediction::default()));
            workspace.symbols = self.for_each_channel(Modes::default());
        }
        let Workspace { rest: rest_workspace, trial, rates, symbols, tables, predictions } = workspace;
        symbols
            .iter_mut()
            .enumerate()
            .for_each(|(channel, symbol)| self.system.symbol(channel, &given.coefficients, symbol));
        let (mut rest, mut tabulated) = (Rest::new(simd, &self.system, &self.mirrored, given), f64::NAN);
        let mut sums = vec![Sums::default(); trial.len()];
        let mut attempt = |clock: &mut Clock| {
            let h = clock.next_step(control).0;
            let (plan, time, is_new) =
                (Plan::new(notes, h), clock.elapsed + h, std::mem::replace(&mut tabulated, h) != h);
            for (channel, history) in history.chunks(blocks).enumerate() {
                if is_new {
                    passes::tabulate::<S, COMPLEX>(simd, &symbols[channel], h, &mut tables[channel]);
                }
                passes::predict::<S, COMPLEX>(
                    simd,
                    &plan,
                    history,
                    &tables[channel],
                    &mut trial[channel],
                    &mut predictions[channel],
                );
            }
            let is_sound = rest.evaluate(trial, time, rates, rest_workspace);
            for (channel, history) in history.chunks(blocks).enumerate() {
                sums[channel] = passes::correct::<S, COMPLEX>(
                    simd,
                    &plan,
                    Gauges {
                        unit: channel_notes(notes)[channel][UNIT],
                        gain: control.gain,
                        in_tail: &self.system.in_tail,
                    },
                    history,
                    &predictions[channel],
                    &rates[channel],
                    &mut trial[channel],
                );
            }
            join_partners(&mut sums, self.system.equations.partners());
            let (mut verdict, order) = plan.judge(notes, &sums, is_sound, clock, control);
            if verdict.passes && !rest.evaluate(trial, time, rates, rest_workspace) {
                verdict = plan.judge(notes, &sums, false, clock, control).0;
            }
            if verdict.passes {
                let revision = plan.revision(order);
                for (channel, history) in history.chunks_mut(blocks).enumerate() {
                    passes::revise(simd, &plan, &revision, &trial[channel], &rates[channel], history);
                }
                self.tie(trial, history);
                note_step(notes, h, order, &sums);
            }
            clock.move_on(verdict, false, control);
        };
        while clock.is_running() && !watch.is_cancelled() {
            watch.step(clock, |clock| {
                for _ in 0..MODES_PER_LOOK.div_ceil(BLOCK * blocks) {
                    if clock.is_running() {
                        attempt(clock);
                    }
                }
            });
        }
    }
}

impl AdamsEngine for CpuAdams {
    fn advance(
        &self,
        clocks: &mut [Clock],
        members: &mut [AdamsMember],
        control: &Control,
        watch: &Watch,
    ) -> Result<()> {
        // Steps fork often, which costs far less from inside the pool than from outside.
        rayon::scope(|_| {
            let running = clocks.iter_mut().zip(members).filter(|(clock, _)| clock.is_running());
            share(running, |(clock, member)| {
                self.with_workspace(|workspace| {
                    with_simd!(self.level, simd => match self.system.equations.has_complex_symbol {
                        true => self.run::<_, true>(simd, clock, member, workspace, control, watch),
                        false => self.run::<_, false>(simd, clock, member, workspace, control, watch),
                    })
                })
            });
        });
        Ok(())
    }
}
