//! The first table of a FITS file, binary or ASCII, as the FITS Standard 4.0 defines them.

use std::collections::BTreeMap;
use std::io::{self, BufRead, BufReader, ErrorKind, Read};
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use super::big_endian::{Coding, Primitive, take};
use super::table::{TypedTable, plain_unit};
use crate::error::{Error, Result, bad_input, require};
use crate::io::batch::{Batch, Cell, ColumnTitle, Schema};
use crate::io::scalar::try_number;
use crate::io::source::{Bytes, Source};

const BLOCK: usize = 2880;
const CARD: usize = 80;
const MOST_COLUMNS: u64 = 999;

pub(super) fn detect(start: &[u8]) -> bool {
    start.starts_with(b"SIMPLE  =")
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    bad_input!("the FITS file is damaged: {cause}")
}

/// The values of one header's keywords, without their quotes.
struct Keywords(BTreeMap<String, String>);

/// What stands after a card's `=`, up to its comment.
fn card_value(text: &str) -> String {
    let Some(quoted) = text.trim_start().strip_prefix('\'') else {
        return text.split('/').next().unwrap_or_default().trim().to_owned();
    };
    // Two quotes stand for one.
    quoted.replace("''", "\0").split('\'').next().unwrap_or_default().replace('\0', "'").trim().to_owned()
}

impl Keywords {
    fn read(bytes: &mut impl Read) -> io::Result<Self> {
        let (mut keywords, mut block) = (BTreeMap::new(), [0; BLOCK]);
        loop {
            bytes.read_exact(&mut block)?;
            for card in block.chunks(CARD) {
                let (name, rest) = card.split_at(8);
                if name == b"END     " {
                    return Ok(Self(keywords));
                }
                if let Some(value) = rest.strip_prefix(b"=") {
                    let [name, value] = [name, value].map(String::from_utf8_lossy);
                    keywords.insert(name.trim().to_owned(), card_value(&value));
                }
            }
        }
    }

    fn text(&self, name: &str) -> &str {
        self.0.get(name).map_or("", String::as_str)
    }

    /// One that is missing has the `usual` value, if there is one.
    fn count(&self, name: &str, usual: Option<u64>) -> Result<u64> {
        let count = self.0.get(name).map_or(usual, |text| text.parse().ok());
        count.ok_or_else(|| damaged(format_args!("its header has no count for {name}")))
    }

    fn number(&self, name: &str, usual: f64) -> Result<f64> {
        let number = self.0.get(name).map_or(Some(usual), |text| try_number(text, false));
        number.ok_or_else(|| damaged(format_args!("its {name} is no number")))
    }

    fn is_table(&self) -> bool {
        ["BINTABLE", "A3DTABLE", "TABLE"].contains(&self.text("XTENSION")) && self.text("ZIMAGE") != "T"
    }

    /// The bytes between this header and the next.
    fn data_length(&self) -> Result<u64> {
        let axes = self.count("NAXIS", None)?.min(MOST_COLUMNS);
        let mut values = u64::from(axes > 0);
        for axis in 1..=axes {
            values = values.saturating_mul(self.count(&format!("NAXIS{axis}"), None)?);
        }
        let factors = [self.count("GCOUNT", Some(1))?, self.number("BITPIX", 8.0)?.abs() as u64 / 8];
        let length = factors
            .into_iter()
            .fold(values.saturating_add(self.count("PCOUNT", Some(0))?), u64::saturating_mul);
        Ok(length.div_ceil(BLOCK as u64).saturating_mul(BLOCK as u64))
    }
}

enum Storage {
    Binary(Primitive),
    /// As text in an ASCII table, with the text that stands for no value.
    Written {
        is_number: bool,
        null: String,
    },
}

struct FitsColumn {
    /// Its bytes in a row.
    place: Range<usize>,
    storage: Storage,
    coding: Coding,
}

impl FitsColumn {
    /// That of this `number`, from 1. In a binary table it starts where the one `before` it ends.
    fn new(keywords: &Keywords, number: u64, before: usize) -> Result<Self> {
        let key = |stem: &str| format!("{stem}{number}");
        let (form, null) = (keywords.text(&key("TFORM")).to_ascii_uppercase(), keywords.text(&key("TNULL")));
        let unknown = || damaged(format_args!("the format `{form}` of column {number} is not known"));
        let (repeat, rest) =
            form.split_at(form.find(|letter: char| !letter.is_ascii_digit()).ok_or_else(unknown)?);
        let (start, size, storage) = if keywords.text("XTENSION") == "TABLE" {
            let width = rest.get(1..).and_then(|width| width.split('.').next()?.parse().ok());
            let storage = Storage::Written { is_number: !rest.starts_with('A'), null: null.to_owned() };
            ((keywords.count(&key("TBCOL"), None)? as usize).checked_sub(1), width, storage)
        } else {
            let primitive = match rest.as_bytes()[0] {
                b'L' => Primitive::Logical,
                b'X' => Primitive::Bit,
                b'B' => Primitive::Byte,
                b'I' => Primitive::Integer(2),
                b'J' => Primitive::Integer(4),
                b'K' => Primitive::Integer(8),
                b'E' => Primitive::Float,
                b'D' => Primitive::Double,
                b'A' => Primitive::Letter,
                // Complex numbers, and pointers to arrays in the heap.
                b'C' | b'P' => Primitive::Other(8),
                b'M' | b'Q' => Primitive::Other(16),
                _ => return Err(unknown()),
            };
            let count = if repeat.is_empty() { Some(1) } else { repeat.parse().ok() };
            (Some(before), count.and_then(|count| primitive.size(count)), Storage::Binary(primitive))
        };
        let place = start.zip(size).and_then(|(start, size)| Some(start..start.checked_add(size)?));
        let (scale, zero) = (keywords.number(&key("TSCAL"), 1.0)?, keywords.number(&key("TZERO"), 0.0)?);
        Ok(Self {
            place: place.ok_or_else(unknown)?,
            storage,
            coding: Coding { null: null.parse().ok(), scale, zero },
        })
    }

    fn push(&self, row: &[u8], batch: &mut Batch, column: usize) {
        let bytes = &row[self.place.clone()];
        match &self.storage {
            Storage::Binary(primitive) => primitive.push(bytes, self.coding, batch, column),
            Storage::Written { is_number, null } => {
                let text = String::from_utf8_lossy(bytes);
                let cell = match text.trim() {
                    text if text == null => Cell::Missing,
                    text if *is_number && let Ok(whole) = text.parse() => self.coding.integer(whole),
                    text if *is_number && let Some(number) = try_number(text, false) => {
                        self.coding.real(number)
                    }
                    text => Cell::Text(text),
                };
                batch.push_cell(column, cell);
            }
        }
    }
}

/// Passes on a table's bytes, and adds them up as DATASUM does: as words of 32 bits, in ones' complement.
struct Summing {
    bytes: Bytes,
    /// Of the bytes at each place in a word.
    sums: [u64; 4],
    position: usize,
}

impl Summing {
    fn total(&self) -> u64 {
        let sum = self.sums.iter().fold(0, |sum: u128, &part| (sum << 8) + u128::from(part));
        sum.checked_sub(1).map_or(0, |less| (less % u128::from(u32::MAX)) as u64 + 1)
    }
}

impl Read for Summing {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.bytes.read(buffer)?;
        let ((words, rest), mut sums) = (buffer[..count].as_chunks::<4>(), [0_u64; 4]);
        for word in words.iter().map(|word| &word[..]).chain([rest]) {
            sums.iter_mut().zip(word).for_each(|(sum, &byte)| *sum += u64::from(byte));
        }
        (0..4).for_each(|place| self.sums[(self.position + place) % 4] += sums[place]);
        self.position = (self.position + count) % 4;
        Ok(count)
    }
}

pub(super) struct Fits {
    path: PathBuf,
    /// Those up to the next header.
    data: BufReader<io::Take<Summing>>,
    schema: Arc<Schema>,
    columns: Vec<FitsColumn>,
    width: usize,
    rows: u64,
    /// `None` once the end has been looked at.
    rows_left: Option<u64>,
    checksum: Option<u64>,
    row: Vec<u8>,
}

fn failure(path: &std::path::Path, cause: io::Error) -> Error {
    match cause.kind() {
        ErrorKind::UnexpectedEof => damaged("it has been cut short"),
        _ => Error::io(path, cause),
    }
}

/// Reads on to the data of the next table, if there is one.
fn next_table(bytes: &mut impl BufRead, path: &std::path::Path) -> Result<Option<Keywords>> {
    let failure = |cause: io::Error| failure(path, cause);
    while !bytes.fill_buf().map_err(failure)?.is_empty() {
        let keywords = Keywords::read(bytes).map_err(failure)?;
        if keywords.is_table() {
            return Ok(Some(keywords));
        }
        io::copy(&mut bytes.take(keywords.data_length()?), &mut io::sink()).map_err(failure)?;
    }
    Ok(None)
}

impl Fits {
    pub fn open(Source { path, bytes, .. }: Source) -> Result<Self> {
        let mut bytes = BufReader::new(bytes);
        let keywords = next_table(&mut bytes, &path)?
            .ok_or_else(|| bad_input!("the FITS file holds no table; images are not read"))?;
        require!(keywords.text("ZTABLE") != "T", "its table is compressed in tiles; unpack it with funpack");
        let (count, width) = (keywords.count("TFIELDS", None)?, keywords.count("NAXIS1", None)? as usize);
        let (mut columns, mut schema) = (Vec::<FitsColumn>::new(), Schema::default());
        for number in 1..=count.min(MOST_COLUMNS) {
            columns.push(FitsColumn::new(
                &keywords,
                number,
                columns.last().map_or(0, |last| last.place.end),
            )?);
            let [name, unit] = ["TTYPE", "TUNIT"].map(|stem| keywords.text(&format!("{stem}{number}")));
            schema.columns.push(ColumnTitle::new(name, &plain_unit(unit)));
        }
        let end = columns.iter().map(|column| column.place.end).max().unwrap_or(0);
        if end == 0 || end > width || end < width && keywords.text("XTENSION") != "TABLE" {
            return Err(damaged(format_args!("its columns take {end} bytes, and its rows {width}")));
        }
        let (rows, length) = (keywords.count("NAXIS2", None)?, keywords.data_length()?);
        let checksum = keywords.text("DATASUM").parse().ok();
        schema.metadata = keywords.0;
        let data = Summing { bytes: Box::new(bytes), sums: [0; 4], position: 0 }.take(length);
        let (data, schema) = (BufReader::with_capacity(1 << 18, data), Arc::new(schema));
        Ok(Self {
            path,
            data,
            schema,
            columns,
            width,
            rows,
            rows_left: Some(rows),
            checksum,
            row: Vec::new(),
        })
    }

    /// After the last row: whether the checksum holds, and whether another table follows.
    fn conclude(&mut self) -> Result<Vec<String>> {
        io::copy(&mut self.data, &mut io::sink()).map_err(Error::reading(&self.path))?;
        let (summed, mut warnings) = (self.data.get_mut().get_mut(), Vec::new());
        if self.checksum.is_some_and(|stated| stated != summed.total()) {
            return Err(damaged(
                "its table does not add up to its DATASUM; if it was edited on purpose, remove that keyword",
            ));
        }
        // Padding and other records may follow the last header.
        if let Ok(Some(next)) = next_table(&mut BufReader::new(&mut summed.bytes), &self.path) {
            let name = next.0.get("EXTNAME").map_or(String::new(), |name| format!(", such as `{name}`"));
            warnings.push(format!("only its first table is read, and it has more{name}"));
        }
        Ok(warnings)
    }
}

impl TypedTable for Fits {
    fn schema(&self) -> Arc<Schema> {
        Arc::clone(&self.schema)
    }

    fn rows(&self) -> Option<u64> {
        Some(self.rows)
    }

    fn read(&mut self, count: usize, wanted: &[usize], batch: &mut Batch) -> Result<()> {
        let Some(left) = self.rows_left else { return Ok(()) };
        for _ in 0..left.min(count as u64) {
            take(&mut self.data, self.width, &mut self.row).map_err(|cause| failure(&self.path, cause))?;
            wanted.iter().for_each(|&column| self.columns[column].push(&self.row, batch, column));
            batch.add_rows(1);
        }
        self.rows_left = left.checked_sub(count as u64);
        if self.rows_left.is_none() {
            batch.warnings = self.conclude()?;
        }
        Ok(())
    }
}
