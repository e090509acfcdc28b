//! Columns such as `x.mask`, in which astropy says that a value is missing although its cell holds a number.

use super::columns::ColumnRoles;
use crate::io::batch::Batch;

/// Each mask's column, and one that it hides.
pub(super) struct Masks(Vec<(usize, usize)>);

impl Masks {
    pub fn new(columns: &ColumnRoles) -> Self {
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

    pub fn hidden(&self) -> impl Iterator<Item = usize> {
        self.0.iter().map(|known| known.1)
    }

    pub fn apply(&self, batch: &mut Batch) {
        self.0.iter().for_each(|&(mask, column)| batch.mask(column, mask));
    }
}
