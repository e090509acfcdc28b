//! Takes the Adams method's histories to a device, and leaves them on its shelves from one call to the next.

use std::sync::Arc;

use super::adams_layout::PlaneLayout;
use super::device::Device;
use super::ensemble::DeviceEnsemble;
use super::read_back::{Part, Reader};
use super::shelf::Shelf;
use crate::backend::Meter;
use crate::backend::adams::{AdamsMember, Away, ROWS};
use crate::error::Result;
use crate::model::fields::{BLOCK, Modes, PdeSystem};
use crate::tasks::share;

pub(super) struct Histories<'a> {
    pub device: &'a Arc<Device>,
    pub system: &'a PdeSystem,
    pub places: PlaneLayout,
}

fn shelf_of(away: &Away) -> &Shelf {
    away.shelf.downcast_ref().expect("a member stays with one kind of engine")
}

impl Histories<'_> {
    /// The words that a member keeps.
    fn kept(&self) -> usize {
        self.places.kept * self.device.precision.words()
    }

    /// Where those start in the planes.
    fn first(&self, member: usize) -> usize {
        self.places.tables * self.device.precision.words() + member * self.kept()
    }

    /// Row by row and channel by channel, with the real parts of all modes before the imaginary ones. Then the fixed fields.
    fn encode(&self, AdamsMember { history, given, .. }: &AdamsMember) -> Vec<u32> {
        let spectrum = &self.system.spectrum;
        let of_row = |row: usize| {
            history.chunks(spectrum.blocks()).flat_map(move |channel| {
                (0..2).flat_map(move |part| {
                    channel.iter().flat_map(move |rows| rows[row][part]).take(spectrum.count)
                })
            })
        };
        let fixed = given.fixed_fields.iter().flat_map(|field| field.iter().copied());
        self.device.precision.encode((0..ROWS).flat_map(of_row).chain(fixed))
    }

    /// The way back, for the first `N` rows.
    fn decode<const N: usize>(&self, words: &[u32]) -> Vec<[Modes; N]> {
        let (spectrum, channels) = (&self.system.spectrum, self.system.equations.channels());
        let mut history = vec![[Modes::default(); N]; channels * spectrum.blocks()];
        for line in 0..2 * N * channels {
            let (row, channel, part) = (line / (2 * channels), line / 2 % channels, line % 2);
            for mode in 0..spectrum.count {
                history[channel * spectrum.blocks() + mode / BLOCK][row][part][mode % BLOCK] =
                    self.device.precision.get(words, line * spectrum.count + mode);
            }
        }
        history
    }

    /// The words of the first `rows` of a history.
    fn length(&self, rows: usize) -> usize {
        self.places.history / ROWS * rows * self.device.precision.words()
    }

    /// Puts these of the `members` into an ensemble's planes.
    pub fn put_in(&self, ensemble: &DeviceEnsemble, members: &[AdamsMember], chosen: &[usize]) {
        let (planes, mut commands) = (&ensemble.own[1], self.device.commands());
        let (away, at_home): (Vec<usize>, Vec<usize>) =
            chosen.iter().partition(|&&member| members[member].away.is_some());
        for member in at_home {
            self.device.write(planes, self.first(member), &self.encode(&members[member]));
        }
        let away: Vec<(usize, &Away)> =
            away.into_iter().filter_map(|member| Some((member, members[member].away.as_deref()?))).collect();
        let are_neighbours = |(one, first): &(usize, &Away), (other, second): &(usize, &Away)| {
            one + 1 == *other && first.place + 1 == second.place && Arc::ptr_eq(&first.shelf, &second.shelf)
        };
        for run in away.chunk_by(are_neighbours) {
            let (member, away) = run[0];
            let [from, to, bytes] = [away.place * self.kept(), self.first(member), run.len() * self.kept()]
                .map(|words| 4 * words as u64);
            commands.copy_buffer_to_buffer(&shelf_of(away).buffer, from, planes, to, bytes);
        }
        self.device.queue.submit([commands.finish()]);
    }

    /// Moves them from there to a new shelf, and fetches their states. Without room for one, it fetches them whole.
    pub fn take_out(
        &self,
        ensemble: &DeviceEnsemble,
        members: &mut [AdamsMember],
        chosen: &[usize],
        meter: &Meter,
    ) -> Result<()> {
        let (planes, mut commands) = (&ensemble.own[1], self.device.commands());
        let bytes = 4 * members.len() * self.kept();
        let shelf = Shelf::new(self.device, bytes).map(Arc::new);
        if let Some(shelf) = &shelf {
            commands.copy_buffer_to_buffer(planes, 4 * self.first(0) as u64, &shelf.buffer, 0, bytes as u64);
        }
        let length = self.length(if shelf.is_some() { 1 } else { ROWS });
        let parts: Vec<Part> =
            chosen.iter().map(|&member| (planes, self.first(member)..self.first(member) + length)).collect();
        let words = ensemble.reader.submit(commands, &parts, meter).wait()?;
        let fetched = share(chosen.iter().zip(words.chunks(length)), |(&place, words)| match &shelf {
            Some(shelf) => {
                (Vec::new(), Some(Arc::new(Away { state: self.decode(words), shelf: shelf.clone(), place })))
            }
            None => (self.decode(words), None),
        });
        for (&member, fetched) in chosen.iter().zip(fetched) {
            (members[member].history, members[member].away) = fetched;
        }
        Ok(())
    }

    /// Fetches those of the members that are away.
    pub fn bring_back(&self, members: &mut [AdamsMember]) -> Result<()> {
        let (reader, length) = (Reader::new(self.device), self.length(ROWS));
        let (away, mut members): (Vec<Arc<Away>>, Vec<&mut AdamsMember>) =
            members.iter_mut().filter_map(|member| Some((member.away.clone()?, member))).unzip();
        let part = |away: &'_ Arc<Away>| away.place * self.kept()..away.place * self.kept() + length;
        let parts: Vec<Part> = away.iter().map(|away| (&shelf_of(away).buffer, part(away))).collect();
        let words = reader.fetch(&parts, &Meter::default())?;
        for (member, words) in members.iter_mut().zip(words.chunks(length)) {
            (member.history, member.away) = (self.decode(words), None);
        }
        Ok(())
    }
}
