//! Finds the events in a step before it is taken. `shaders/orbits/events.wgsl` mirrors it.
//!
//! A step that has passed is covered piece by piece. Usually the whole of it is one piece with nothing in it.
//! Otherwise the member's next attempts are *probes*: shorter steps from the same start, which end where an
//! event is expected, or halve a piece that is in doubt. The step itself is then tried again, and is taken
//! as if nothing had happened. All of this is kept in the member's notes, so it needs no host.

use super::finding::{Accuracy, Extent, Finding, Outlook, Reading};
use super::{Activity, Member, Real};
use crate::model::Status;
use crate::model::orbits::events::{CAUTIONED, ENTRY_HEAD, EVENT_NOTES, GOAL, MARK, OUTPUTS, SHARED_NOTES};
use crate::model::orbits::{Action, Events};

/// In one step with nothing listed.
pub(crate) const MOST_PROBES: f64 = 1e6;

/// A member's latest attempt at a `step`.
pub(crate) struct Attempt<'a> {
    pub step: f64,
    /// Its clock's time and carry. The attempt ends `ahead` of that time.
    pub elapsed: [f64; 2],
    pub ahead: f64,
    /// Each value of the orbit at the start, its carry, and what the attempt adds.
    pub part: &'a dyn Fn(usize) -> [f64; 3],
    pub coefficients: &'a [f64],
}

/// The length of the next attempt at a `step`, and whether that is a probe.
#[inline(always)]
pub(crate) fn attempt<T: Real>(goal: T, step: T) -> (T, T::Mask) {
    let zero = step.splat(0.0);
    let is_probe = zero.below(goal) & goal.below(step.abs());
    (T::select(is_probe, T::select(step.below(zero), zero - goal, goal), step), is_probe)
}

impl Events {
    /// The length of a member's next attempt at a `step`, and whether that is a probe.
    pub fn attempt(&self, notes: &[f64], step: f64) -> (f64, bool) {
        if self.is_empty() { (step, false) } else { attempt(notes[self.first_note + GOAL], step) }
    }

    /// At `ahead` of the time `elapsed`.
    fn read(&self, state: &[f64], elapsed: f64, ahead: f64, coefficients: &[f64]) -> Vec<Reading> {
        let perturbers = self.perturbers.as_ref().filter(|_| !self.actions.is_empty());
        let among = perturbers.map(|perturbers| perturbers.tape_inputs(state, elapsed, ahead, coefficients));
        let inputs = among.as_ref().map_or(state, |inputs| inputs.as_flattened().as_flattened());
        let values = self.tape.run_real(inputs, elapsed + ahead, coefficients);
        let reading =
            |outputs: &[usize]| std::array::from_fn(|part| outputs.get(part).map_or(0.0, |&at| values[at]));
        self.tape.outputs.chunks(OUTPUTS).map(reading).collect()
    }

    /// Fills in a new member's notes. Returns what keeps it from starting, if anything.
    pub fn begin(&self, member: &mut Member, accuracy: &Accuracy) -> Option<Activity> {
        let mut obstacle = None;
        for (event, mut reading) in
            self.read(member.values, member.clock.elapsed, 0.0, member.coefficients).into_iter().enumerate()
        {
            drop_infinite_derivatives(&mut reading);
            match self.actions[event] {
                Action::Landmark if !reading[0].is_finite() => reading[0] = 0.0,
                _ if !reading[0].is_finite() => {
                    obstacle = obstacle.or(Some(Activity::Failed(Status::NonFinite)))
                }
                Action::Confine(status) if reading[0] < -accuracy.epsilon * reading[3] => {
                    obstacle = Some(Activity::Stopped(status))
                }
                Action::Confine(_) => reading[MARK] = 1.0,
                Action::Peak => reading[MARK] = reading[0],
                Action::Stop | Action::List(_) | Action::Landmark => {}
            }
            member.notes[self.notes_of(event)..][..reading.len()].copy_from_slice(&reading);
        }
        let contact = self.perturbers.as_ref().and_then(|perturbers| perturbers.contact(member));
        contact.map(Activity::Stopped).or(obstacle)
    }

    /// [`review`](Self::review) for an attempt that adds `change`, at a `step` that starts this long `after`
    /// the member's clock.
    pub fn look(
        &self,
        member: &mut Member,
        change: &[f64],
        after: f64,
        step: f64,
        accuracy: &Accuracy,
    ) -> Option<Activity> {
        let Member { clock, values, carries, notes, coefficients } = member;
        let ahead = after + self.attempt(notes, step).0;
        let state: Vec<f64> = values.iter().zip(change).map(|(value, change)| value + change).collect();
        let mut far = self.read(&state, clock.elapsed, ahead, coefficients);
        let part = &|index: usize| [values[index], carries[index], change[index]];
        let attempt =
            Attempt { step, elapsed: [clock.elapsed, clock.elapsed_carry], ahead, part, coefficients };
        self.review(notes, &mut far, &attempt, accuracy)
    }

    /// Looks at the piece that ends with the latest attempt, where the tape gave `far`. Returns `None` if the step is
    /// now to be taken, and else what the member does instead. One that is stopped takes the attempt.
    pub fn review(
        &self,
        notes: &mut [f64],
        far: &mut [Reading],
        &Attempt { step, elapsed, ahead, part, coefficients }: &Attempt,
        accuracy: &Accuracy,
    ) -> Option<Activity> {
        let (attempt, is_probe) = self.attempt(notes, step);
        let (shared, rest) = notes[self.first_note..].split_first_chunk_mut().expect("it has the notes");
        let (own, log) = rest.split_at_mut(self.note_count() - SHARED_NOTES.len());
        let (near, encounters) = own.split_at_mut(EVENT_NOTES.len() * far.len());
        let ([covered, goal, reach, probes, listed], near) = (shared, near.as_chunks_mut().0);
        let (end, least) = (attempt.abs(), accuracy.resolution * step.abs());
        let length = end - *covered;
        if length <= 0.0 && !is_probe {
            // A resumed run has shortened the step.
            (*covered, *goal) = (-length, 0.0);
            return None;
        }
        let extent =
            Extent { length: length.copysign(step), step, is_shortest: length <= 2.5 * least, accuracy };
        let mut outlook = Outlook::new(*covered, end, least);
        let at_end = |index: usize| part(index)[0] + part(index)[2];
        if let Some(perturbers) = &self.perturbers {
            let start = |index: usize| if *covered > 0.0 { encounters[index] } else { part(index)[0] };
            let ends = [std::array::from_fn(start), std::array::from_fn(at_end)];
            perturbers.look(ends, elapsed[0], coefficients, &extent, &mut outlook);
        }
        for ((&action, near), far) in self.actions.iter().zip(&*near).zip(&mut *far) {
            drop_infinite_derivatives(far);
            let finding = match action {
                _ if !far[0].is_finite() && extent.is_shortest => {
                    return Some(Activity::Failed(Status::NonFinite));
                }
                _ if !far[0].is_finite() => Finding::InDoubt,
                Action::Peak => extent.peak(near, far),
                _ => extent.crossing(action.directions(), action.may_be_rough(), near, far),
            };
            if let Finding::Covered { mark, .. } = finding {
                far[MARK] = mark;
            }
            outlook.add(finding, action.status(), action.label());
        }
        *probes += 1.0;
        let again = Some(if *probes < MOST_PROBES {
            Activity::Running
        } else {
            Activity::Failed(Status::TooManySteps)
        });
        if outlook.is_in_doubt {
            *reach = 0.5 * length;
        }
        if outlook.cut < end {
            *goal = outlook.cut;
            return again;
        }
        if outlook.labels != 0 {
            let Some(entry) = log.chunks_mut(self.entry_width()).nth(*listed as usize) else {
                *probes -= 1.0;
                return Some(Activity::LogFull);
            };
            entry[..ENTRY_HEAD].copy_from_slice(&[elapsed[0], elapsed[1] + ahead, outlook.labels.into()]);
            for (index, number) in entry[ENTRY_HEAD..].iter_mut().enumerate() {
                let [value, carry, change] = part(index);
                *number = value + (carry + change);
            }
            (*listed, *probes) = (*listed + 1.0, 0.0);
        }
        near.copy_from_slice(far);
        if self.perturbers.is_some() {
            (0..CAUTIONED).for_each(|index| encounters[index] = at_end(index));
            encounters[CAUTIONED] = encounters[CAUTIONED].max(outlook.is_cautioned.into());
        }
        if outlook.stop.is_some() || !is_probe {
            (*covered, *goal, *reach, *probes) = (0.0, 0.0, 0.0, 0.0);
            return outlook.stop.map(Activity::Stopped);
        }
        *reach *= if length > 0.75 * *reach { 2.0 } else { 1.0 };
        let aim = end + outlook.ahead.min(if *reach > 0.0 { *reach } else { f64::INFINITY }).max(least);
        (*covered, *goal) = (end, if aim < step.abs() - least { aim } else { 0.0 });
        again
    }
}

/// At a kink or on a cusp they have no value. The doubt that follows makes the pieces short there.
fn drop_infinite_derivatives(reading: &mut Reading) {
    reading[1..OUTPUTS].iter_mut().filter(|part| !part.is_finite()).for_each(|part| *part = 0.0);
}
