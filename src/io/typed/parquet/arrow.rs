//! The units in the Arrow schema that many Parquet files carry: a duration's, which Parquet itself cannot say, and those in a
//! field's metadata. The schema is a FlatBuffer, of which only a few entries are needed.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

/// The places of entries in Arrow's tables `Message`, `Schema`, `Field`, `Duration` and `KeyValue`.
const HEADER: usize = 2;
const FIELDS: usize = 1;
const NAME: usize = 0;
const KIND: usize = 2;
const TYPE: usize = 3;
const METADATA: usize = 6;
const TIME_UNIT: usize = 0;
const KEY: usize = 0;
const VALUE: usize = 1;
/// That kind of field.
const DURATION: usize = 18;

#[derive(Clone, Copy)]
struct Pointer<'a>(&'a [u8], usize);

impl<'a> Pointer<'a> {
    fn after(self, bytes: usize) -> Self {
        Self(self.0, self.1.saturating_add(bytes))
    }

    /// Little-endian, of this `size`.
    fn number(self, size: usize) -> Option<usize> {
        Some(
            self.0
                .get(self.1..)?
                .get(..size)?
                .iter()
                .rev()
                .fold(0, |number, &byte| number << 8 | usize::from(byte)),
        )
    }

    fn target(self) -> Option<Self> {
        Some(self.after(self.number(4)?))
    }

    /// Of a table, which starts with the way back to the list of their places. `None` if it has the default.
    fn entry(self, place: usize) -> Option<Self> {
        let list = Self(self.0, self.1.checked_add_signed(-(self.number(4)? as i32 as isize))?);
        let at = Some(4 + 2 * place).filter(|&at| Some(at) < list.number(2))?;
        list.after(at).number(2).filter(|&offset| offset > 0).map(|offset| self.after(offset))
    }

    fn text(self, place: usize) -> Option<&'a str> {
        let start = self.entry(place)?.target()?;
        std::str::from_utf8(self.0.get(start.after(4).1..)?.get(..start.number(4)?)?).ok()
    }

    fn tables(self, place: usize) -> impl Iterator<Item = Self> {
        let start = self.entry(place).and_then(Self::target);
        let count = start.and_then(|start| start.number(4)).unwrap_or(0);
        (1..=count).map_while(move |index| start?.after(4 * index).target())
    }
}

pub(super) enum Measured {
    In(String),
    /// In seconds, with so many digits after the point.
    Duration(i32),
}

/// The columns that it says something of. A schema that cannot be read says nothing.
pub(super) fn units(encoded: &str) -> Vec<(String, Measured)> {
    let bytes = STANDARD.decode(encoded).unwrap_or_default();
    // A length comes first, and in later versions a mark before that.
    let message = Pointer(&bytes, if bytes.starts_with(&[0xff; 4]) { 8 } else { 4 });
    let schema = message.target().and_then(|message| message.entry(HEADER)?.target());
    let measured = |field: Pointer| {
        if field.entry(KIND)?.number(1)? == DURATION {
            let unit =
                field.entry(TYPE)?.target()?.entry(TIME_UNIT).map_or(Some(1), |unit| unit.number(2))?;
            return Some(Measured::Duration(3 * unit.min(3) as i32));
        }
        let entry = field.tables(METADATA).find(|entry| matches!(entry.text(KEY), Some("unit" | "units")))?;
        Some(Measured::In(entry.text(VALUE)?.to_owned()))
    };
    let fields = schema.into_iter().flat_map(|schema| schema.tables(FIELDS));
    fields.filter_map(|field| Some((field.text(NAME)?.to_owned(), measured(field)?))).collect()
}
