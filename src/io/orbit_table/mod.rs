//! What the rows of a table of states, of elements or of stars mean, in whatever format it came.
//!
//! Its titles and its first rows settle, once, each column's role, its unit and its clock.

mod clocks;
mod columns;
mod error_titles;
mod errors;
mod forms;
mod frames;
mod labels;
mod magnitudes;
mod masks;
mod outgassing;
mod pointings;
mod row;
mod sample;
mod scales;
mod stars;
mod times;
mod visits;

use std::collections::BTreeSet;

use super::batch::{Batch, BatchRow, Cell};
use super::catalogue::{Catalogue, CatalogueRow, Need, ParsedRow, ReadOptions, Unread};
use super::scalar::{has_decimal_commas, unguarded};
use super::table::titles::{Heading, Role};
use super::table::{InputTable, JPL_ELEMENTS};
use crate::error::Result;
use crate::model::Status;
use crate::units::Units;
use clocks::Clocks;
use columns::ColumnRoles;
use errors::ErrorColumns;
pub use forms::goes_by_position;
use frames::FrameColumns;
use labels::Labels;
use magnitudes::MagnitudeColumns;
use masks::Masks;
use outgassing::OutgassingColumns;
use row::OrbitRow;
use sample::Sample;
use scales::ColumnScales;
use stars::StarColumns;
pub(crate) use times::TimeTable;
pub(crate) use visits::VisitTable;

pub(super) struct OrbitTable {
    decimal_comma: bool,
    columns: ColumnRoles,
    scales: ColumnScales,
    clocks: Clocks,
    frames: FrameColumns,
    outgassing: OutgassingColumns,
    magnitudes: MagnitudeColumns,
    errors: Option<ErrorColumns>,
    stars: Option<StarColumns>,
    needs_errors: bool,
    masks: Masks,
    status: Option<usize>,
}

fn headings(table: &InputTable) -> Result<Vec<Heading>> {
    let mut headings: Vec<Heading> = table.schema.columns.iter().map(Heading::of).collect::<Result<_>>()?;
    if table.schema.metadata.get("format").is_some_and(|format| format == JPL_ELEMENTS) {
        for (title, clock) in [("Epoch", "MJD"), ("Tp", "cal")] {
            for heading in headings.iter_mut().filter(|heading| heading.text == title) {
                heading.declare(clock)?;
                heading.is_usual = false;
            }
        }
    }
    Ok(headings)
}

/// `r` and `pi` mean the same in every formula, and Gaia's G band is not Newton's G.
fn may_be_parameter(heading: &Heading) -> bool {
    !(["r", "pi"].contains(&&*heading.title) || heading.title == "G" && heading.describes_light())
}

/// Whether its numbers have decimal commas, which it also tells its sample.
fn settle_decimal_mark(table: &mut InputTable, columns: &ColumnRoles) -> Result<bool> {
    let rows = Sample::new(&table.sample).rows;
    let cells = rows.iter().flat_map(|row| row.cells().enumerate());
    let numerals =
        cells.filter(|(column, _)| columns.is_numeric(*column)).filter_map(|(_, cell)| match cell {
            Cell::Text(text) => Some(text),
            Cell::Missing => Some(""),
            _ => None,
        });
    let decimal_comma = has_decimal_commas(&numerals.collect::<Vec<_>>(), table.has_semicolons)?;
    table.sample.iter_mut().for_each(|batch| batch.decimal_comma = decimal_comma);
    Ok(decimal_comma)
}

impl OrbitTable {
    /// Fills in what the table says `about` its members.
    pub fn new(table: &mut InputTable, given: &ReadOptions, about: &mut Catalogue) -> Result<Self> {
        table.warnings.drain(..).for_each(|warning| about.warn(warning));
        let is_parameter = |heading: &Heading| may_be_parameter(heading) && given.moves_by(&heading.title);
        let place = table.line.map_or("its columns".to_owned(), |line| format!("line {line}"));
        let mut columns =
            forms::roles(headings(table)?, &is_parameter, about).map_err(|fault| fault.at(place))?;

        let is_galactic = || {
            columns.observables.is_some()
                || Labels::new(&columns, None)
                    .is_ok_and(|labels| labels.system().is_some_and(Units::is_galactic))
        };
        let in_galaxy = (given.yields_to_galaxy && is_galactic()).then(|| ReadOptions {
            units: None,
            frame: None,
            ..given.clone()
        });
        let given = in_galaxy.as_ref().unwrap_or(given);

        let decimal_comma = settle_decimal_mark(table, &columns)?;
        let sample = Sample::new(&table.sample);
        let frames = FrameColumns::new(&mut columns, &sample, given, about);
        frames::review_metadata(&table.schema, given, about);
        columns.add_parameters(|heading| {
            // The sky has those of each time.
            let is_seen = given.sky && matches!(heading.role, Some(Role::Observed(_)));
            may_be_parameter(heading)
                && !is_seen
                && given.outputs.iter().any(|formula| formula.uses(&heading.title))
        });
        let masks = Masks::new(&columns);
        let stars = columns
            .observables
            .map(|six| StarColumns::new(six, &columns, (&table.schema, &sample), given, about))
            .transpose()?;
        let scales = match &stars {
            Some(stars) => ColumnScales::of_stars(&columns, stars, &sample, given, about),
            None => ColumnScales::new(&columns, &sample, &frames, given, about)?,
        };
        if stars.is_none() {
            frames::read_sun(&table.schema, given, about);
        }
        let outgassing = OutgassingColumns::new(&columns, &sample, about);
        let has_magnitudes = !given.skips_magnitudes && stars.is_none();
        let magnitudes =
            if has_magnitudes { MagnitudeColumns::new(&columns) } else { MagnitudeColumns::default() };
        let clocks = Clocks::new(&mut columns, &sample, scales.system, about)?;
        let errors = (given.uncertainty != Need::Nothing)
            .then(|| ErrorColumns::new(&columns, &scales, &clocks, &outgassing, given))
            .flatten();
        let others =
            frames.columns().chain(outgassing.columns()).chain(errors.iter().flat_map(ErrorColumns::columns));
        columns.report_unused(
            others.chain(magnitudes.columns()).chain(masks.columns()).chain(clocks.parts()),
            about,
        );
        about.outgassing.extend(outgassing.names().map(|name| (name.to_owned(), Vec::new())));

        about.is_state_table = columns.state_dimensions.is_some();
        let kind = match about.is_state_table {
            true if stars.is_some() => "a table of stars, as states",
            true => "a state table",
            false => "an element table",
        };
        about.description = format!("{kind} {}", about.description);
        about.dimensions = columns.state_dimensions.unwrap_or(3);
        let title = |&column: &usize| (columns.headings[column].title.clone(), Vec::new());
        about.parameters = columns.parameters.iter().map(title).collect();

        let (status, needs_errors) = (columns.titled("status"), given.uncertainty == Need::Always);
        let meaning = Self {
            decimal_comma,
            columns,
            scales,
            clocks,
            frames,
            outgassing,
            magnitudes,
            errors,
            stars,
            needs_errors,
            masks,
            status,
        };
        let contradictions: Vec<String> =
            sample.rows.iter().filter_map(|&record| meaning.row(record).contradiction()).collect();
        about.warnings.extend(contradictions.get(sample.rows.len() / 2).cloned());
        Ok(meaning)
    }

    /// The columns that [`read`](Self::read) looks at.
    pub fn wanted(&self) -> Vec<usize> {
        let ColumnRoles { roles, names, parameters, .. } = &self.columns;
        let own = roles.iter().map(|known| known.1).chain(names.iter().chain(parameters).copied());
        let others = self.frames.columns().chain(self.outgassing.columns()).chain(self.outgassing.kinds());
        let others = others.chain(self.errors.iter().flat_map(ErrorColumns::columns));
        let others =
            others.chain(self.stars.iter().flat_map(StarColumns::columns)).chain(self.magnitudes.columns());
        let masks = self.masks.columns().chain(self.masks.hidden());
        let all: BTreeSet<usize> =
            own.chain(others).chain(masks).chain(self.clocks.parts()).chain(self.status).collect();
        all.into_iter().collect()
    }

    fn row<'a>(&'a self, record: BatchRow<'a>) -> OrbitRow<'a> {
        OrbitRow {
            columns: &self.columns,
            scales: &self.scales,
            clocks: &self.clocks,
            stars: self.stars.as_ref(),
            record,
        }
    }

    pub fn read(&self, mut batch: Batch) -> Vec<ParsedRow> {
        batch.decimal_comma = self.decimal_comma;
        self.masks.apply(&mut batch);
        let mut rows = Vec::with_capacity(batch.len());
        rows.extend(batch.rows().map(|record| (record.line(), self.read_row(record))));
        rows
    }

    fn read_row(&self, record: BatchRow) -> Result<CatalogueRow, Unread> {
        record.check()?;
        self.frames.check(record)?;
        let row = self.row(record);
        if let Some(stars) = &self.stars {
            let of_errors = || self.errors.as_ref().filter(|_| self.needs_errors)?.omission(&row);
            stars.omission(record).or_else(of_errors).map_or(Ok(()), |cause| Err(Unread::Omitted(cause)))?;
        }
        let orbit = row.orbit()?;
        let names = || self.columns.names.iter().map(|&column| record.text(column));
        let name = names().find(|name| !name.is_empty()).or_else(|| names().next());
        let mut parameters: Vec<f64> =
            self.columns.parameters.iter().map(|&column| row.number(column)).collect::<Result<_>>()?;
        let is_comet = self.outgassing.is_comet(record, names());
        parameters.extend(self.outgassing.of_row(record, is_comet));
        let has_failed = |column: usize| {
            Status::FAILURES.iter().any(|status| record.cell(column) == Cell::Text(status.as_str()))
        };
        Ok(CatalogueRow {
            orbit,
            name: name.map(|name| unguarded(&name).to_owned()),
            parameters,
            is_comet,
            brightness: self.magnitudes.of_row(record),
            failed: self.status.is_some_and(has_failed),
            is_in_other_frame: self.frames.differs_in(record),
            doubt: self.stars.as_ref().and_then(|stars| stars.doubt(record)),
            uncertainty: self.errors.as_ref().map(|errors| Box::new(errors.read(&row, &orbit))),
        })
    }
}
