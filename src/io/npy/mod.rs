//! NumPy's npy files, in either order and byte order, read a few members at a time. A structured array is a table.

mod header;

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use super::batch::{Batch, Batches, Cell, ROWS_PER_BATCH};
use super::source::{Bytes, Source};
use crate::error::{Error, Result, bad_input, require};
use header::{Entries, NpyHeader, ValueType};

/// In bytes.
const MAX_ROW: usize = 1 << 16;
const MAX_VALUES: usize = 1 << 40;

pub(super) enum Npy {
    Array(Array),
    Table(Batches),
}

enum Data {
    InOrder(Bytes),
    /// Fortran's order scatters each member over the whole file, so it is copied to where it can
    /// be sought in.
    Scattered(BufReader<File>),
}

pub(super) struct Array {
    /// That of complex numbers ends in their two parts.
    pub shape: Vec<usize>,
    pub is_complex: bool,
    path: PathBuf,
    data: Data,
    width: usize,
    is_big_endian: bool,
    decode: fn(u64) -> f64,
    /// Values read so far.
    position: usize,
}

fn half(bits: u64) -> f64 {
    let (exponent, fraction) = ((bits >> 10 & 31) as i32, (bits & 1023) as f64 / 1024.0);
    let size = match exponent {
        0 => fraction * 2.0_f64.powi(-14),
        31 => f64::NAN,
        _ => (1.0 + fraction) * 2.0_f64.powi(exponent - 15),
    };
    if bits >> 15 == 1 { -size } else { size }
}

fn bits(bytes: &[u8], is_big_endian: bool) -> u64 {
    let join = |bits: u64, byte: &u8| bits << 8 | u64::from(*byte);
    if is_big_endian { bytes.iter().fold(0, join) } else { bytes.iter().rev().fold(0, join) }
}

/// What turns the bits of a number of this kind and width into its value.
fn decoder(kind: char, width: usize) -> Option<fn(u64) -> f64> {
    Some(match (kind, width) {
        ('f', 8) => f64::from_bits,
        ('f', 4) => |bits| f32::from_bits(bits as u32).into(),
        ('f', 2) => half,
        ('i', 8) => |bits| bits as i64 as f64,
        ('i', 4) => |bits| (bits as i32).into(),
        ('i', 2) => |bits| (bits as i16).into(),
        ('i', 1) => |bits| (bits as i8).into(),
        ('u' | 'b', 1 | 2 | 4 | 8) => |bits| bits as f64,
        _ => return None,
    })
}

/// Memory grows with what the file holds, and not with what its header claims.
fn take(reader: &mut dyn Read, length: usize, path: &Path, shape: &[usize]) -> Result<Vec<u8>> {
    let mut bytes: Vec<u8> = Vec::new();
    reader.take(length as u64).read_to_end(&mut bytes).map_err(Error::reading(path))?;
    require!(
        bytes.len() == length,
        "the file has been cut short: it holds less than its shape {shape:?} claims"
    );
    Ok(bytes)
}

pub(super) fn open(Source { path, mut bytes, .. }: Source, takes_complex: bool) -> Result<Npy> {
    let header = NpyHeader::read(&mut bytes)?;
    match (&header.entries, &header.shape[..]) {
        (Entries::Records(fields), &[rows]) => table(fields, rows, path, bytes).map(Npy::Table),
        (Entries::Records(_), shape) => {
            Err(bad_input!("the array holds records in the shape {shape:?}; save it as float64"))
        }
        (Entries::Plain(kind), _) => Array::new(&header, kind, path, bytes, takes_complex).map(Npy::Array),
    }
}

/// Adds the column that has these bytes in each row.
fn with_column<'a>(
    batch: Batch,
    name: &str,
    kind: &ValueType,
    rows: impl Iterator<Item = &'a [u8]>,
) -> Result<Batch> {
    let (width, is_big_endian) = (kind.size.unwrap_or(0), kind.is_big_endian);
    if let Some(decode) = decoder(kind.kind, width) {
        let cell = |bits: u64| match kind.kind {
            'f' => Cell::Number(decode(bits)),
            'i' => Cell::Integer(if width == 8 { bits as i64 } else { decode(bits) as i64 }),
            _ => Cell::Unsigned(bits),
        };
        return Ok(batch.column(name, "", rows.map(|bytes| cell(bits(bytes, is_big_endian)))));
    }
    let letter = |bytes: &[u8]| {
        char::from_u32(bits(bytes, is_big_endian) as u32).unwrap_or(char::REPLACEMENT_CHARACTER)
    };
    let texts: Vec<String> = match kind.kind {
        'U' => rows.map(|bytes| bytes.chunks(4).map(letter).collect()).collect(),
        'S' | 'a' => rows.map(|bytes| String::from_utf8_lossy(bytes).into()).collect(),
        'V' if name.is_empty() => return Ok(batch),
        _ => return Err(bad_input!("its column `{name}` holds {kind}; save it as numbers or as text")),
    };
    Ok(batch.column(name, "", texts.iter().map(|text| Cell::Text(text.trim_end_matches('\0')))))
}

fn table(
    fields: &[(String, Option<ValueType>)],
    rows: usize,
    path: PathBuf,
    mut bytes: Bytes,
) -> Result<Batches> {
    let (mut columns, mut width) = (Vec::new(), 0);
    for (name, kind) in fields.iter().cloned() {
        let Some(kind @ ValueType { size: Some(size @ ..=MAX_ROW), .. }) = kind else {
            return Err(bad_input!(
                "its column `{name}` holds objects, or more than one short value in a row"
            ));
        };
        columns.push((name, kind, width..width + size));
        width += size;
    }
    require!(
        (1..=MAX_ROW).contains(&width),
        "its rows are empty, or longer than the limit of {MAX_ROW} bytes"
    );
    Ok(Box::new((0..rows.max(1)).step_by(ROWS_PER_BATCH).map(move |first| {
        let stored = take(&mut bytes, ROWS_PER_BATCH.min(rows - first) * width, &path, &[rows])?;
        columns.iter().try_fold(Batch::new(), |batch, (name, kind, place)| {
            with_column(batch, name, kind, stored.chunks(width).map(|row| &row[place.clone()]))
        })
    })))
}

impl Array {
    fn new(
        header: &NpyHeader,
        kind: &ValueType,
        path: PathBuf,
        mut bytes: Bytes,
        takes_complex: bool,
    ) -> Result<Self> {
        let unsupported = || bad_input!("the array holds {kind}; save it as float64");
        let is_complex = takes_complex && kind.kind == 'c';
        require!(
            !is_complex || !header.is_in_fortran_order,
            "the complex array is in Fortran's order; save numpy.ascontiguousarray of it"
        );
        let width = kind.size.unwrap_or(0) >> usize::from(is_complex);
        let decode = decoder(if is_complex { 'f' } else { kind.kind }, width).ok_or_else(unsupported)?;
        let shape: Vec<usize> = header.shape.iter().copied().chain(is_complex.then_some(2)).collect();
        let values = shape.iter().try_fold(1_usize, |product, &size| product.checked_mul(size));
        require!(
            values.is_some_and(|values| (1..=MAX_VALUES).contains(&values)),
            "the array has the shape {shape:?}, which is empty or over the limit of 2^40 values"
        );
        let data = match header.is_in_fortran_order {
            true if shape.len() > 1 => {
                let copy =
                    tempfile::tempfile().and_then(|mut file| io::copy(&mut bytes, &mut file).map(|_| file));
                Data::Scattered(BufReader::new(copy.map_err(|cause| Error::io(&path, cause))?))
            }
            _ => Data::InOrder(bytes),
        };
        let is_big_endian = kind.is_big_endian;
        Ok(Self { shape, is_complex, path, data, width, is_big_endian, decode, position: 0 })
    }

    pub fn len(&self) -> usize {
        self.shape.iter().product()
    }

    /// Up to `count` more values in C order. That must be whole entries of the first axis.
    pub fn read(&mut self, count: usize) -> Result<Vec<f64>> {
        let count = count.min(self.len() - self.position);
        let Self { shape, path, data, width, is_big_endian, decode, position, .. } = self;
        let take = |reader: &mut dyn Read, count: usize, values: &mut Vec<f64>| {
            let bytes = take(reader, count * *width, path, shape)?;
            values.extend(bytes.chunks(*width).map(|bytes| decode(bits(bytes, *is_big_endian))));
            Ok::<(), Error>(())
        };
        let mut values: Vec<f64> = Vec::new();
        match data {
            Data::InOrder(bytes) => take(bytes, count, &mut values)?,
            Data::Scattered(_) if count == 0 => {}
            Data::Scattered(file) => {
                let per_entry: usize = shape[1..].iter().product();
                let (entries, first) = (count / per_entry, *position / per_entry);
                file.seek(SeekFrom::Start((first * *width) as u64))
                    .map_err(|cause| Error::io(path, cause))?;
                let mut stored: Vec<f64> = Vec::new();
                for _ in 0..per_entry {
                    take(file, entries, &mut stored)?;
                    file.seek_relative(((shape[0] - entries) * *width) as i64)
                        .map_err(|cause| Error::io(path, cause))?;
                }
                let reversed = |index: usize| {
                    shape[1..]
                        .iter()
                        .rev()
                        .fold((0, index), |(place, rest), size| (place * size + rest % size, rest / size))
                        .0
                };
                values.extend(
                    (0..count).map(|index| stored[reversed(index % per_entry) * entries + index / per_entry]),
                );
            }
        }
        *position += count;
        Ok(values)
    }
}
