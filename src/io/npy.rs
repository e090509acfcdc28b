//! NumPy's npy files, in either order and byte order, read a few members at a time. A structured array is a table.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use npyz::{DType, Endianness, NpyHeader, Order, TypeChar, TypeStr};

use super::batch::{Batch, Batches, Cell, ROWS_PER_BATCH};
use super::source::{Bytes, Source};
use crate::error::{Error, Result, bad_input, require};

const MAX_HEADER: usize = 1 << 16;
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

/// The header's bytes, once it is clear that they are few and shallow enough to parse.
fn header_bytes(bytes: &mut impl Read) -> io::Result<Option<Vec<u8>>> {
    let mut header: Vec<u8> = vec![0; 12];
    bytes.read_exact(&mut header)?;
    let length = match header[6] {
        1 => 10 + usize::from(u16::from_le_bytes([header[8], header[9]])),
        _ => 12 + u32::from_le_bytes([header[8], header[9], header[10], header[11]]) as usize,
    };
    header.resize(length.clamp(12, MAX_HEADER), 0);
    bytes.read_exact(&mut header[12..])?;
    // Outside quotes, brackets bound the parser's recursion, and digits the product of the shape, which could overflow.
    let (mut quote, mut is_escaped, mut depth, mut deepest, mut digits) = (None, false, 0, 0, 0);
    for &byte in &header[if header[6] == 1 { 10 } else { 12 }..] {
        match (quote, byte) {
            _ if std::mem::take(&mut is_escaped) => {}
            (Some(_), b'\\') => is_escaped = true,
            (Some(open), _) => quote.take_if(|_| byte == open).map_or((), drop),
            (None, b'\'' | b'"') => quote = Some(byte),
            (None, b'(' | b'[' | b'{') => (depth, deepest) = (depth + 1, deepest.max(depth + 1)),
            (None, b')' | b']' | b'}') => depth -= 1,
            (None, _) => digits += usize::from(byte.is_ascii_digit()),
        }
    }
    Ok((length == header.len() && deepest <= 3 && digits <= 19).then_some(header))
}

fn bits(bytes: &[u8], is_big_endian: bool) -> u64 {
    let join = |bits: u64, byte: &u8| bits << 8 | u64::from(*byte);
    if is_big_endian { bytes.iter().fold(0, join) } else { bytes.iter().rev().fold(0, join) }
}

/// What turns the bits of a number of this kind and width into its value.
fn decoder(kind: TypeChar, width: usize) -> Option<fn(u64) -> f64> {
    Some(match (kind, width) {
        (TypeChar::Float, 8) => f64::from_bits,
        (TypeChar::Float, 4) => |bits| f32::from_bits(bits as u32).into(),
        (TypeChar::Float, 2) => half,
        (TypeChar::Int, 8) => |bits| bits as i64 as f64,
        (TypeChar::Int, 4) => |bits| (bits as i32).into(),
        (TypeChar::Int, 2) => |bits| (bits as i16).into(),
        (TypeChar::Int, 1) => |bits| (bits as i8).into(),
        (TypeChar::Uint | TypeChar::Bool, 1 | 2 | 4 | 8) => |bits| bits as f64,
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
    let damaged = |cause: io::Error| bad_input!("the npy header is damaged: {cause}");
    let header = header_bytes(&mut bytes).map_err(damaged)?;
    let header = header.ok_or_else(|| {
        bad_input!("the npy header claims a nested or enormous array; save a plain array of floats")
    })?;
    let header = NpyHeader::from_reader(&header[..]).map_err(damaged)?;
    match (header.dtype(), header.shape()) {
        (DType::Record(fields), &[rows]) => table(fields, rows as usize, path, bytes).map(Npy::Table),
        _ => Array::new(&header, path, bytes, takes_complex).map(Npy::Array),
    }
}

/// Adds the column that has these bytes in each row.
fn with_column<'a>(
    batch: Batch,
    name: &str,
    kind: &TypeStr,
    rows: impl Iterator<Item = &'a [u8]>,
) -> Result<Batch> {
    let (width, is_big_endian) = (kind.size_field() as usize, kind.endianness() == Endianness::Big);
    if let Some(decode) = decoder(kind.type_char(), width) {
        let cell = |bits: u64| match kind.type_char() {
            TypeChar::Float => Cell::Number(decode(bits)),
            TypeChar::Int => Cell::Integer(if width == 8 { bits as i64 } else { decode(bits) as i64 }),
            _ => Cell::Unsigned(bits),
        };
        return Ok(batch.column(name, "", rows.map(|bytes| cell(bits(bytes, is_big_endian)))));
    }
    let letter = |bytes: &[u8]| {
        char::from_u32(bits(bytes, is_big_endian) as u32).unwrap_or(char::REPLACEMENT_CHARACTER)
    };
    let texts: Vec<String> = match kind.type_char() {
        TypeChar::UnicodeStr => rows.map(|bytes| bytes.chunks(4).map(letter).collect()).collect(),
        TypeChar::ByteStr => rows.map(|bytes| String::from_utf8_lossy(bytes).into()).collect(),
        TypeChar::RawData if name.is_empty() => return Ok(batch),
        _ => return Err(bad_input!("its column `{name}` holds '{kind}'; save it as numbers or as text")),
    };
    Ok(batch.column(name, "", texts.iter().map(|text| Cell::Text(text.trim_end_matches('\0')))))
}

fn table(fields: Vec<npyz::Field>, rows: usize, path: PathBuf, mut bytes: Bytes) -> Result<Batches> {
    let (mut columns, mut width) = (Vec::new(), 0);
    for npyz::Field { name, dtype } in fields {
        let (Some(size @ ..=MAX_ROW), DType::Plain(kind)) = (dtype.num_bytes(), dtype) else {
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
    fn new(header: &NpyHeader, path: PathBuf, mut bytes: Bytes, takes_complex: bool) -> Result<Self> {
        let unsupported = || bad_input!("the array holds {}; save it as float64", header.dtype().descr());
        let DType::Plain(kind) = header.dtype() else { return Err(unsupported()) };
        let is_complex = takes_complex && kind.type_char() == TypeChar::Complex;
        require!(
            !is_complex || header.order() == Order::C,
            "the complex array is in Fortran's order; save numpy.ascontiguousarray of it"
        );
        let width = kind.size_field() as usize >> usize::from(is_complex);
        let decode = decoder(if is_complex { TypeChar::Float } else { kind.type_char() }, width)
            .ok_or_else(unsupported)?;
        let shape: Vec<usize> =
            header.shape().iter().map(|&size| size as usize).chain(is_complex.then_some(2)).collect();
        let values = shape.iter().try_fold(1_usize, |product, &size| product.checked_mul(size));
        require!(
            values.is_some_and(|values| (1..=MAX_VALUES).contains(&values)),
            "the array has the shape {shape:?}, which is empty or over the limit of 2^40 values"
        );
        let data = match header.order() {
            Order::Fortran if shape.len() > 1 => {
                let copy =
                    tempfile::tempfile().and_then(|mut file| io::copy(&mut bytes, &mut file).map(|_| file));
                Data::Scattered(BufReader::new(copy.map_err(|cause| Error::io(&path, cause))?))
            }
            _ => Data::InOrder(bytes),
        };
        let is_big_endian = kind.endianness() == Endianness::Big;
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
