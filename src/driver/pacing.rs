//! Keeps members to their timetables. A back end knows only each member's longest step, so a member pauses
//! where that must change.

use std::collections::HashMap;
use std::sync::Arc;

use crate::error::Result;
use crate::formula::Forcing;
use crate::stepping::{Activity, Clock, Control, Timetable};
use crate::tasks::share;

/// Both lists are empty without forcing.
#[derive(Clone, Default)]
pub(super) struct Pacing {
    timetables: Vec<Arc<Timetable>>,
    /// The time that each member's steps may not pass under their present limit.
    pub horizons: Vec<f64>,
}

/// One for each of the `members`, which come as their span and the constants of their places. Equal ones share it.
pub(super) fn timetables(
    forcing: &Forcing,
    members: impl Iterator<Item = (f64, Vec<Vec<f64>>)>,
    epsilon: f64,
) -> Vec<Arc<Timetable>> {
    if forcing.is_empty() {
        return Vec::new();
    }
    let (mut known, mut distinct) = (HashMap::<Vec<u64>, usize>::new(), Vec::new());
    let position = |(span, places): (f64, Vec<Vec<f64>>)| {
        let key = places.iter().flatten().chain([&span]).map(|value| value.to_bits()).collect();
        *known.entry(key).or_insert_with(|| {
            distinct.push((span, places));
            distinct.len() - 1
        })
    };
    let positions: Vec<usize> = members.map(position).collect();
    let distinct =
        share(distinct, |(span, places)| Arc::new(Timetable::new(forcing, &places, span, epsilon)));
    positions.into_iter().map(|position| Arc::clone(&distinct[position])).collect()
}

/// Whether nothing keeps a step from passing over a part of the forcing.
pub(super) fn is_blind(forcing: &Forcing, control: &Control) -> bool {
    control.adaptive && control.longest_step.is_infinite() && forcing.is_unforeseeable
}

/// Gives a clock its limit from now on, and returns the next horizon.
fn renew(timetable: &Timetable, clock: &mut Clock, horizon: f64, control: &Control) -> f64 {
    let (longest, next) = timetable.limit(clock.elapsed.abs());
    clock.longest = longest.min(control.longest_step);
    clock.step = clock.step.clamp(-clock.longest, clock.longest);
    // A hop over a cusp can be longer than a step, so a horizon must always recede.
    next.max(horizon + 0.5 * longest)
}

impl Pacing {
    /// For members that have just been launched.
    pub fn new(timetables: Vec<Arc<Timetable>>, clocks: &mut [Clock], control: &Control) -> Self {
        let mut pacing = Self::default();
        timetables
            .into_iter()
            .zip(clocks)
            .for_each(|(timetable, clock)| pacing.add(timetable, clock, control));
        pacing
    }

    /// Fixed steps keep to no timetable.
    pub fn add(&mut self, timetable: Arc<Timetable>, clock: &mut Clock, control: &Control) {
        if control.adaptive {
            self.horizons.push(renew(&timetable, clock, 0.0, control));
            self.timetables.push(timetable);
        }
    }

    /// Whether every member's limit holds to its end.
    pub fn is_settled(&self) -> bool {
        self.horizons.iter().all(|horizon| horizon.is_infinite())
    }

    /// Takes the members as far as `advance` would, which returns false if it was interrupted. One that
    /// ends at its own pause has its horizon beyond that, so a copy can go on to the snapshot without one.
    pub fn advance(
        &mut self,
        clocks: &mut [Clock],
        control: &Control,
        mut advance: impl FnMut(&mut [Clock]) -> Result<bool>,
    ) -> Result<()> {
        if self.is_settled() {
            return advance(clocks).map(drop);
        }
        let pauses: Vec<f64> = clocks.iter().map(|clock| clock.pause).collect();
        loop {
            for (clock, &horizon) in clocks.iter_mut().zip(&self.horizons) {
                if horizon < clock.pause && clock.is_under_way() {
                    clock.pause = horizon;
                    clock.get_ready(control);
                }
            }
            let (outcome, mut is_renewed) = (advance(clocks), false);
            for (member, clock) in clocks.iter_mut().enumerate() {
                let horizon = &mut self.horizons[member];
                clock.pause = pauses[member];
                if clock.activity() == Activity::Paused && *horizon < clock.pause {
                    *horizon = renew(&self.timetables[member], clock, *horizon, control);
                    clock.get_ready(control);
                    is_renewed = true;
                }
            }
            if !(outcome? && is_renewed) {
                return Ok(());
            }
        }
    }
}
