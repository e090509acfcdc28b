//! Clones of a catalogue's rows.

use std::collections::BTreeMap;
use std::ops::Range;

use rayon::prelude::*;

use super::catalogue::Catalogue;
use crate::error::{Error, Result, bad_input, require};
use crate::problem::Orbit;
use crate::problem::uncertainty::{CloneSampler, Draw, Uncertainty};

/// The fewest clones that repay a task.
const CLONES_PER_TASK: usize = 256;

/// Some clones, in order.
#[derive(Default)]
pub(crate) struct Draws {
    pub orbits: Vec<Orbit>,
    /// For each uncertain parameter, what each clone adds to its row's value.
    pub offsets: BTreeMap<String, Vec<f64>>,
}

/// What has been noticed in all the draws so far.
#[derive(Default)]
pub(crate) struct DrawNotes {
    /// How many had to be drawn again, and the first one's row.
    redrawn: Option<(u64, String)>,
    are_stars: bool,
    /// The least [scatter](CloneSampler::scatter) of a row, and that row.
    pub tightest: Option<(f64, String)>,
}

/// Which clones are wanted of which rows.
pub(crate) struct Order<'a> {
    pub seed: u64,
    pub members: Range<usize>,
    /// A member's row, and its number among that row's clones.
    pub place: &'a (dyn Fn(usize) -> (usize, u64) + Sync),
    /// A row's.
    pub name: &'a (dyn Fn(usize) -> String + Sync),
}

impl DrawNotes {
    /// For a warning.
    pub fn describe_redrawn(&self) -> Option<String> {
        let (count, first) = self.redrawn.as_ref()?;
        if self.are_stars {
            return Some(format!(
                "{count} clone(s), first of `{first}`, had a parallax or a distance that is not positive and were drawn again, which \
                 cuts off that side of the Gaussian"
            ));
        }
        Some(format!(
            "{count} clone(s), first of `{first}`, made no orbit at first and were drawn again, which cuts off that side of the Gaussian; \
             errors so large suit other variables better, such as q and tp or a state"
        ))
    }
}

impl Catalogue {
    pub(crate) fn uncertainty(&self, row: usize) -> Result<&Uncertainty> {
        require!(!self.uncertainties.is_empty(), "{}", Self::NO_UNCERTAINTY);
        require!(
            self.uncertainties.len() == self.orbits.len(),
            "there are {} uncertainties for {} orbits",
            self.uncertainties.len(),
            self.orbits.len()
        );
        self.uncertainties[row].as_ref().map_err(|fault| bad_input!("no clones can be drawn, since {fault}"))
    }

    /// Appends those of an `order` to the `draws`.
    pub(crate) fn draw(
        &self,
        Order { seed, members, place, name }: Order,
        draws: &mut Draws,
        notes: &mut DrawNotes,
    ) -> Result<()> {
        let Some((first, last)) = members.clone().next().zip(members.clone().last()) else { return Ok(()) };
        let (rows, blame) = (place(first).0..place(last).0 + 1, |row: usize, fault: Error| {
            fault.at(format_args!("`{}`", name(row)))
        });
        let sampler = |row: usize| self.uncertainty(row)?.sampler(&self.orbits[row], &name(row), seed);
        let samplers: Vec<CloneSampler> =
            rows.clone().map(|row| sampler(row).map_err(|fault| blame(row, fault))).collect::<Result<_>>()?;
        for (row, scatter) in
            rows.clone().zip(&samplers).filter_map(|(row, sampler)| Some((row, sampler.scatter()?)))
        {
            if notes.tightest.as_ref().is_none_or(|known| scatter < known.0) {
                notes.tightest = Some((scatter, name(row)));
            }
        }
        let draw = |member: usize| {
            let (row, clone) = place(member);
            samplers[row - rows.start].draw(clone)
        };
        let drawn: Vec<Result<Draw>> =
            members.clone().into_par_iter().with_min_len(CLONES_PER_TASK).map(draw).collect();
        let all = draws.orbits.len() + members.len();
        for (member, draw) in members.zip(drawn) {
            let row = place(member).0;
            let Draw { orbit, offsets, is_redrawn } = draw.map_err(|fault| blame(row, fault))?;
            for (parameter, offset) in samplers[row - rows.start].parameters.iter().zip(offsets) {
                let column = match draws.offsets.get_mut(parameter) {
                    Some(column) => column,
                    None => draws.offsets.entry(parameter.clone()).or_default(),
                };
                column.resize(draws.orbits.len(), 0.0);
                column.push(offset);
            }
            if is_redrawn {
                notes.redrawn.get_or_insert_with(|| (0, name(row))).0 += 1;
                notes.are_stars = self.uncertainty(row)?.is_of_star();
            }
            draws.orbits.push(orbit);
        }
        draws.offsets.values_mut().for_each(|column| column.resize(all, 0.0));
        Ok(())
    }

    /// So many draws from each row's uncertainty, named `NAME#1` and on. They are those of a job with the same `clones` and `seed`, and
    /// start at the epoch of their covariance.
    pub fn clones(&self, count: usize, seed: u64) -> Result<Self> {
        let all = self.orbits.len().checked_mul(count).filter(|_| count > 0);
        let all =
            all.ok_or_else(|| bad_input!("the number of clones must be at least 1, and fit in memory"))?;
        crate::driver::require_memory(
            all.saturating_mul(4 * size_of::<Orbit>()),
            "run a job, which draws them a tile at a time",
        )?;
        let name = |row: usize| self.names.get(row).cloned().unwrap_or_else(|| row.to_string());
        let place = |member: usize| (member / count, (member % count + 1) as u64);
        let (mut draws, mut notes) = (Draws::default(), DrawNotes::default());
        self.draw(Order { seed, members: 0..all, place: &place, name: &name }, &mut draws, &mut notes)?;

        let repeated = |columns: &[(String, Vec<f64>)]| {
            let column = |(title, values): &(String, Vec<f64>)| {
                let offset = |member: usize| draws.offsets.get(title).map_or(0.0, |offsets| offsets[member]);
                (
                    title.clone(),
                    (0..all).map_while(|member| Some(values.get(member / count)? + offset(member))).collect(),
                )
            };
            columns.iter().map(column).collect()
        };
        let mut clones = Self {
            names: (0..all).map(place).map(|(row, clone)| format!("{}#{clone}", name(row))).collect(),
            parameters: repeated(&self.parameters),
            outgassing: repeated(&self.outgassing),
            comets: self.comets.iter().flat_map(|&is_comet| std::iter::repeat_n(is_comet, count)).collect(),
            magnitudes: self.magnitudes.iter().flat_map(|&own| std::iter::repeat_n(own, count)).collect(),
            uncertainties: Vec::new(),
            orbits: draws.orbits,
            ..self.clone()
        };
        let doubts = self.uncertainties.iter().flatten().flat_map(|uncertainty| uncertainty.doubts(false));
        doubts.for_each(|doubt| clones.warn(doubt));
        clones.warnings.extend(notes.describe_redrawn());
        Ok(clones)
    }
}
