//! The binary values that FITS and VOTable share.

use std::io::{self, Read};

use super::table::{UNREAD_VALUE, truth};
use crate::io::batch::{Batch, Cell};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Primitive {
    Logical,
    Bit,
    Byte,
    /// Signed, of so many bytes.
    Integer(usize),
    Float,
    Double,
    /// A byte of a text.
    Letter,
    /// A unit of UTF-16.
    WideLetter,
    /// Of so many bytes, such as a complex number.
    Other(usize),
}

/// Says what a column's stored numbers stand for: zero + scale·stored, unless they are the null.
#[derive(Clone, Copy, Debug)]
pub(super) struct Coding {
    pub null: Option<i64>,
    pub scale: f64,
    pub zero: f64,
}

impl Coding {
    pub const PLAIN: Self = Self { null: None, scale: 1.0, zero: 0.0 };

    /// A whole `zero` is how FITS stores unsigned integers, which keep every digit.
    pub fn integer(self, stored: i64) -> Cell<'static> {
        let whole = (self.scale == 1.0 && self.zero.fract() == 0.0)
            .then(|| i128::from(stored).saturating_add(self.zero as i128));
        let exact = whole.and_then(|whole| {
            i64::try_from(whole).map(Cell::Integer).or(u64::try_from(whole).map(Cell::Unsigned)).ok()
        });
        if Some(stored) == self.null { Cell::Missing } else { exact.unwrap_or(self.real(stored as f64)) }
    }

    pub fn real(self, stored: f64) -> Cell<'static> {
        let is_plain = (self.scale, self.zero) == (1.0, 0.0);
        Cell::Number(if is_plain { stored } else { self.zero + self.scale * stored })
    }
}

impl Primitive {
    /// The bytes of so many.
    pub fn size(self, count: usize) -> Option<usize> {
        match self {
            Self::Bit => Some(count.div_ceil(8)),
            Self::Logical | Self::Byte | Self::Letter => Some(count),
            Self::WideLetter => count.checked_mul(2),
            Self::Float => count.checked_mul(4),
            Self::Double => count.checked_mul(8),
            Self::Integer(size) | Self::Other(size) => count.checked_mul(size),
        }
    }

    /// Appends the cell that these `bytes` hold to a `column`.
    pub fn push(self, bytes: &[u8], coding: Coding, batch: &mut Batch, column: usize) {
        let bits = || bytes.iter().fold(0, |bits: u64, &byte| bits << 8 | u64::from(byte));
        let text = match self {
            Self::Letter => String::from_utf8_lossy(bytes),
            Self::WideLetter => encoding_rs::UTF_16BE.decode_without_bom_handling(bytes).0,
            _ => "".into(),
        };
        let cell = match self {
            Self::Letter | Self::WideLetter => Cell::Text(text.split('\0').next().unwrap_or_default()),
            _ if bytes.is_empty() => Cell::Missing,
            _ if self.size(1) != Some(bytes.len()) => UNREAD_VALUE,
            Self::Logical if b"\0 ?".contains(&bytes[0]) => Cell::Missing,
            Self::Logical => truth(b"Tt1".contains(&bytes[0])),
            Self::Bit => truth(bytes[0] != 0),
            Self::Byte => coding.integer(bits() as i64),
            Self::Integer(size) => coding.integer((bits() << (64 - 8 * size)) as i64 >> (64 - 8 * size)),
            Self::Float => coding.real(f32::from_bits(bits() as u32).into()),
            Self::Double => coding.real(f64::from_bits(bits())),
            Self::Other(_) => UNREAD_VALUE,
        };
        batch.push_cell(column, cell);
    }
}

/// Fills `bytes` with the next `length`. Memory grows with what the file holds, and not with what it claims.
pub(super) fn take(reader: &mut dyn Read, length: usize, bytes: &mut Vec<u8>) -> io::Result<()> {
    if length <= bytes.capacity() {
        bytes.resize(length, 0);
        return reader.read_exact(bytes);
    }
    bytes.clear();
    let count = reader.take(length as u64).read_to_end(bytes)?;
    if count == length { Ok(()) } else { Err(io::ErrorKind::UnexpectedEof.into()) }
}
