//! The cells that a column's stored values stand for.

use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::errors::{ParquetError, Result};
use parquet::schema::types::ColumnDescriptor;

use crate::io::batch::Cell;
use crate::io::typed::table::truth;
use crate::units::J2000;

/// From 1970 to J2000.
const SECONDS_TO_J2000: i128 = 946_728_000;
const MICROSECONDS_PER_DAY: i64 = 86_400_000_000;

/// What a column's integers or bytes mean.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Annotation {
    Plain,
    Unsigned,
    /// With so many digits after the point.
    Decimal(i32),
    /// The same, of a duration or a time of day.
    Seconds(i32),
    /// Since 1970, in ticks of so many nanoseconds.
    Instant {
        tick: i64,
        is_utc: bool,
    },
}

impl Annotation {
    /// `None` for a list, and for bytes of a fixed length that are no decimal.
    pub fn of(column: &ColumnDescriptor) -> Option<Self> {
        let instant = |tick: i64, is_utc: bool| Self::Instant { tick, is_utc };
        Some(match (column.logical_type_ref(), column.converted_type(), column.physical_type()) {
            _ if column.max_rep_level() > 0 => return None,
            (Some(LogicalType::Timestamp(stamp)), ..) => match stamp.unit {
                TimeUnit::MILLIS => instant(1_000_000, stamp.is_adjusted_to_u_t_c),
                TimeUnit::MICROS => instant(1000, stamp.is_adjusted_to_u_t_c),
                TimeUnit::NANOS => instant(1, stamp.is_adjusted_to_u_t_c),
            },
            (_, ConvertedType::TIMESTAMP_MILLIS, _) => instant(1_000_000, true),
            (_, ConvertedType::TIMESTAMP_MICROS, _) => instant(1000, true),
            (_, ConvertedType::TIME_MILLIS, _) => Self::Seconds(3),
            (_, ConvertedType::TIME_MICROS, _) => Self::Seconds(6),
            (Some(LogicalType::Time(_)), ..) => Self::Seconds(9),
            (_, ConvertedType::DATE, _) => instant(1000 * MICROSECONDS_PER_DAY, false),
            (_, _, Type::INT96) => instant(1000, false),
            (_, ConvertedType::DECIMAL, _) => Self::Decimal(column.type_scale()),
            (_, ConvertedType::UINT_32 | ConvertedType::UINT_64, _) => Self::Unsigned,
            (_, _, Type::FIXED_LEN_BYTE_ARRAY) => return None,
            _ => Self::Plain,
        })
    }

    fn integer(self, value: i128) -> Cell<'static> {
        match self {
            Self::Instant { tick, .. } => {
                let microseconds = (value * i128::from(tick)).div_euclid(1000) - 1_000_000 * SECONDS_TO_J2000;
                Cell::Date(J2000 + microseconds as f64 / MICROSECONDS_PER_DAY as f64)
            }
            Self::Decimal(digits @ 1..) | Self::Seconds(digits) => {
                Cell::Number(format!("{value}e-{digits}").parse().unwrap_or(f64::NAN))
            }
            _ => i64::try_from(value)
                .map(Cell::Integer)
                .or(u64::try_from(value).map(Cell::Unsigned))
                .unwrap_or(Cell::Number(value as f64)),
        }
    }

    fn bytes(self, bytes: &[u8], take: Take) {
        match (self, bytes.split_first()) {
            (Self::Decimal(_), Some((&first, rest))) if rest.len() < 16 => take(self.integer(
                rest.iter().fold((first as i8).into(), |value: i128, &byte| value << 8 | i128::from(byte)),
            )),
            _ => take(Cell::Text(&String::from_utf8_lossy(bytes))),
        }
    }
}

pub(super) type Take<'a> = &'a mut dyn FnMut(Cell);

/// Reads one column of one row group.
pub(super) struct ValueReader {
    pub reader: ColumnReader,
    pub annotation: Annotation,
    /// The level of definition at which a row has a value.
    pub defined: i16,
}

/// Gives `take` each of the next `count` rows, through `cell` if it has a value.
fn read<T: DataType>(
    reader: &mut ColumnReaderImpl<T>,
    (count, defined): (usize, i16),
    take: Take,
    cell: impl Fn(&T::T, Take),
) -> Result<()> {
    let (mut levels, mut values) = (Vec::with_capacity(count), Vec::with_capacity(count));
    let (rows, ..) = reader.read_records(count, Some(&mut levels), None, &mut values)?;
    // A column that cannot be null has no levels.
    levels.resize(rows, defined);
    let mut values = values.iter();
    for level in levels {
        match (level == defined).then(|| values.next()).flatten() {
            Some(value) => cell(value, take),
            None => take(Cell::Missing),
        }
    }
    if rows == count { Ok(()) } else { Err(ParquetError::EOF("a column has too few rows".to_owned())) }
}

impl ValueReader {
    pub fn read(&mut self, count: usize, take: Take) -> Result<()> {
        let (rows, meaning) = ((count, self.defined), self.annotation);
        let is_unsigned = meaning == Annotation::Unsigned;
        match &mut self.reader {
            ColumnReader::BoolColumnReader(reader) => {
                read(reader, rows, take, |&value, take| take(truth(value)))
            }
            ColumnReader::Int32ColumnReader(reader) => read(reader, rows, take, |&value, take| {
                take(meaning.integer(if is_unsigned { (value as u32).into() } else { value.into() }))
            }),
            ColumnReader::Int64ColumnReader(reader) => read(reader, rows, take, |&value, take| {
                take(meaning.integer(if is_unsigned { (value as u64).into() } else { value.into() }))
            }),
            ColumnReader::Int96ColumnReader(reader) => {
                read(reader, rows, take, |value, take| take(meaning.integer(value.to_micros().into())))
            }
            ColumnReader::FloatColumnReader(reader) => {
                read(reader, rows, take, |&value, take| take(Cell::Number(value.into())))
            }
            ColumnReader::DoubleColumnReader(reader) => {
                read(reader, rows, take, |&value, take| take(Cell::Number(value)))
            }
            ColumnReader::ByteArrayColumnReader(reader) => {
                read(reader, rows, take, |value, take| meaning.bytes(value.data(), take))
            }
            ColumnReader::FixedLenByteArrayColumnReader(reader) => {
                read(reader, rows, take, |value, take| meaning.bytes(value.data(), take))
            }
        }
    }
}
