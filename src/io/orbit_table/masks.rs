//! Columns such as `x.mask`, in which astropy says that a value is missing although its cell holds a number.

use super::columns::Columns;
use crate::io::table::Cells;

/// Each mask's column, and one that it hides.
pub(super) struct Masks(Vec<(usize, usize)>);

impl Masks {
    pub fn new(columns: &Columns) -> Self {
        let texts = || columns.headings.iter().map(|heading| heading.text.as_str()).enumerate();
        let hidden = |(mask, name): (usize, &'_ str)| {
            let is_its = |text: &str| text == name || text.strip_suffix(".jd1") == Some(name);
            texts().find(|(_, text)| is_its(text)).map(|(column, _)| (mask, column))
        };
        Self(texts().filter_map(|(mask, text)| hidden((mask, text.strip_suffix(".mask")?))).collect())
    }

    pub fn columns(&self) -> impl Iterator<Item = usize> {
        self.0.iter().map(|known| known.0)
    }

    /// Empties the cells that are masked.
    pub fn apply<'a>(&self, mut cells: Cells<'a>) -> Cells<'a> {
        for &(mask, column) in &self.0 {
            if cells[mask].eq_ignore_ascii_case("true") || cells[mask] == "1" {
                cells[column] = "".into();
            }
        }
        cells
    }
}
