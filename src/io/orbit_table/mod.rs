//! Tables of states or of elements.
//!
//! The header and a sample of the rows settle, once, what each column means, its unit and its clock.

mod clocks;
mod columns;
mod ecsv;
mod header;
mod labels;
mod masks;
mod outgassing;
mod row;
mod sample;
mod scales;
mod setting;
mod titles;

use super::catalogue::{Catalogue, Given, Member};
use super::source::Lines;
use super::table::{Dialect, PREAMBLE_LINES, split_header, unguarded};
use crate::error::{Result, require};
use crate::problem::Status;
use clocks::Clocks;
use columns::Columns;
use header::{Header, is_units_row};
use masks::Masks;
use outgassing::Outgassing;
use row::Row;
use sample::Sample;
use scales::Scales;
use setting::Setting;
use titles::Heading;
pub(super) use titles::is_known_title;

pub(super) struct Table {
    dialect: Dialect,
    columns: Columns,
    scales: Scales,
    clocks: Clocks,
    setting: Setting,
    outgassing: Outgassing,
    masks: Masks,
    status: Option<usize>,
    /// The header's lines, but for that of the titles.
    declarations: Vec<String>,
}

impl Table {
    /// Reads as far as the first row. `place` names a line in messages.
    pub fn open(
        lines: &mut Lines,
        given: &Given,
        about: &mut Catalogue,
        place: fn(usize) -> String,
    ) -> Result<Self> {
        let Header { headings, delimiter, spacing, lines: (line, first_row), text: declarations } =
            Header::find(lines, about)?;
        let is_parameter = |heading: &Heading| {
            let title = heading.title.as_str();
            // Gaia's G band is not Newton's G.
            !(["r", "pi"].contains(&title) || title == "G" && heading.describes_light())
                && given.potential.iter().chain(&given.formulas).any(|formula| formula.uses(title))
        };
        let width = headings.len();
        let mut columns =
            Columns::new(headings, is_parameter, about).map_err(|fault| fault.at(place(line + 1)))?;
        lines.skip(first_row);
        let rows = lines.peek(PREAMBLE_LINES)?;
        let dialect = Dialect::detect(rows, delimiter, width, spacing, |column| columns.is_numeric(column))?;
        let sample = Sample::new(rows, &dialect);
        let (setting, masks) = (Setting::new(&mut columns, &sample, given, about), Masks::new(&columns));
        let scales = Scales::new(&columns, &sample, &setting, given, about)?;
        let outgassing = Outgassing::new(&columns, &sample, about);
        let clocks = Clocks::new(&mut columns, &sample, scales.system, about)?;
        let others = setting.columns().chain(outgassing.columns());
        columns.report_unused(others.chain(masks.columns()).chain(clocks.fractions()), about);
        about.outgassing.extend(outgassing.names().map(|name| (name.to_owned(), Vec::new())));

        let rows = sample.rows.iter().map(|cells| Row {
            columns: &columns,
            scales: &scales,
            clocks: &clocks,
            dialect: &dialect,
            cells,
        });
        let contradictions: Vec<String> = rows.filter_map(|row| row.contradiction()).collect();
        about.warnings.extend(contradictions.get(sample.rows.len() / 2).cloned());

        about.is_state_table = columns.state_dimensions.is_some();
        let kind = if about.is_state_table { "a state table" } else { "an element table" };
        about.description = format!("{kind} {}", about.description);
        about.dimensions = columns.state_dimensions.unwrap_or(3);
        about.parameters = columns
            .parameters
            .iter()
            .map(|&column| (columns.headings[column].title.clone(), Vec::new()))
            .collect();
        Ok(Self {
            status: columns.titled("status"),
            dialect,
            columns,
            scales,
            clocks,
            setting,
            outgassing,
            masks,
            declarations,
        })
    }

    pub fn append_row(&self, lines: &mut Lines, text: &mut String) -> Result<Option<usize>> {
        self.dialect.append_row(lines, text, |comment| {
            let declares_units = comment.contains("unit: ") && comment.contains("name: ")
                || split_header(comment, self.dialect.delimiter).is_some_and(|cells| is_units_row(&cells));
            require!(
                !declares_units || self.declarations.iter().any(|known| known == comment),
                "units are declared here that differ from those at the top; read each table by itself"
            );
            Ok(())
        })
    }

    /// As joined files do.
    pub fn repeats_header(&self, row: &str) -> bool {
        let titles = || self.columns.headings.iter().map(|heading| heading.text.as_str());
        self.declarations.iter().any(|known| known == row)
            || titles().next_back().is_some_and(|last| row.contains(last))
                && self.dialect.cells(row).is_ok_and(|cells| cells.iter().map(AsRef::as_ref).eq(titles()))
    }

    pub fn member(&self, text: &str) -> Result<Member> {
        let Self { dialect, columns, scales, clocks, status, .. } = self;
        let cells = &self.masks.apply(dialect.cells(text)?);
        self.setting.check(cells)?;
        let row = Row { columns, scales, clocks, dialect, cells };
        let names = || columns.names.iter().map(|&column| unguarded(&cells[column]));
        let (orbit, name) = (row.orbit()?, names().find(|name| !name.is_empty()).or(names().next()));
        let mut parameters: Vec<f64> =
            columns.parameters.iter().map(|&column| row.number(column)).collect::<Result<_>>()?;
        let is_comet = self.outgassing.is_comet(cells, names());
        parameters.extend(self.outgassing.of_row(cells, dialect, is_comet));
        Ok(Member {
            orbit,
            name: name.map(str::to_owned),
            parameters,
            is_comet,
            failed: status
                .is_some_and(|column| Status::FAILURES.iter().any(|status| status.as_str() == cells[column])),
            is_in_other_setting: self.setting.differs_in(cells),
        })
    }
}
