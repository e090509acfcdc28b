//! The first table of an IVOA VOTable, as TABLEDATA, BINARY or BINARY2.

mod document;

use std::io::{self, BufRead, BufReader, ErrorKind, Read};
use std::sync::Arc;

use base64::engine::{GeneralPurpose, general_purpose::STANDARD};
use base64::read::DecoderReader;

use super::big_endian::{Primitive, take};
use super::table::{TypedTable, UNREAD_VALUE};
use crate::error::{Result, require};
use crate::io::batch::{Batch, Cell, Schema};
use crate::io::scalar::try_number;
use crate::io::source::{Bytes, Source};
use document::{Document, Mark, Serialisation, VoField, damaged, whole_number};

type Text = BufReader<Bytes>;

pub(super) fn detect(start: &[u8]) -> bool {
    // Without the marks and the zeros of UTF-16.
    let letters: Vec<u8> = start.iter().copied().filter(u8::is_ascii_graphic).collect();
    ["<?xml", "<VOTABLE", "<!DOCTYPEVOTABLE"].iter().any(|tag| letters.starts_with(tag.as_bytes()))
}

/// The columns of a VOTable with no rows, which a Parquet file may hold.
pub(super) fn describe(header: &str) -> Result<Schema> {
    let bytes: Bytes = Box::new(io::Cursor::new(header.to_owned()));
    let mut document = Document::new(BufReader::new(bytes));
    document.read_header().map(|_| document.schema)
}

/// The letters of a STREAM, without the white space between them. They need not fit in memory, as an event of XML must.
struct StreamLetters(Document<Text>);

impl Read for StreamLetters {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let (text, mut count) = (self.0.xml.get_mut(), 0);
        while count == 0 && !buffer.is_empty() {
            let available = text.fill_buf()?;
            match available.first() {
                None => return Err(ErrorKind::UnexpectedEof.into()),
                Some(b'<') => break,
                Some(_) => {}
            }
            let part = &available[..available.len().min(buffer.len())];
            let end = memchr::memchr(b'<', part).unwrap_or(part.len());
            for &letter in part[..end].iter().filter(|letter| !letter.is_ascii_whitespace()) {
                buffer[count] = letter;
                count += 1;
            }
            text.consume(end);
        }
        Ok(count)
    }
}

enum Rows {
    Written(Box<Document<Text>>),
    Encoded { bytes: Box<BufReader<DecoderReader<'static, GeneralPurpose, StreamLetters>>>, has_flags: bool },
}

pub(super) struct VoTable {
    schema: Arc<Schema>,
    fields: Vec<VoField>,
    /// `None` after the last.
    rows: Option<Rows>,
}

impl VoField {
    /// From the text of a TD. What is no number stays text, for an error if it is used.
    fn cell<'a>(&self, text: &'a str) -> Cell<'a> {
        let number = match self.primitive {
            Primitive::Letter | Primitive::WideLetter | Primitive::Logical | Primitive::Bit => None,
            _ if text.contains(char::is_whitespace) => Some(UNREAD_VALUE),
            Primitive::Byte | Primitive::Integer(_) => {
                whole_number(text).map(|whole| self.coding.integer(whole))
            }
            Primitive::Float => try_number(text, false).map(|number| Cell::Number((number as f32).into())),
            _ => try_number(text, false).map(Cell::Number),
        };
        number.unwrap_or(Cell::Text(text))
    }
}

/// Returns false at the end of the table.
fn written_row(
    document: &mut Document<Text>,
    fields: &[VoField],
    wanted: &[usize],
    batch: &mut Batch,
) -> Result<bool> {
    let (mut text, mut column) = (String::new(), None::<usize>);
    loop {
        match (document.next_mark(&mut text)?, &mut column) {
            (Mark::RowStart, None) => column = Some(0),
            (Mark::CellEnd, Some(column)) => {
                if wanted.binary_search(column).is_ok() {
                    batch.push_cell(*column, fields[*column].cell(text.trim()));
                }
                *column += 1;
            }
            (Mark::RowEnd, Some(count)) if *count == fields.len() => return Ok(true),
            (Mark::RowEnd, Some(count)) => {
                return Err(damaged(format_args!("a row has {count} cells for {} fields", fields.len())));
            }
            (Mark::TableEnd, None) => return Ok(false),
            _ => return Err(damaged("its rows and cells are out of order")),
        }
    }
}

/// The same for a row of a STREAM, which may start with a bit for each field that is set if it has no value.
fn encoded_row(
    bytes: &mut impl BufRead,
    has_flags: bool,
    fields: &[VoField],
    wanted: &[usize],
    batch: &mut Batch,
) -> io::Result<bool> {
    if bytes.fill_buf()?.is_empty() {
        return Ok(false);
    }
    let (mut flags, mut cell) = (vec![0; fields.len().div_ceil(8)], Vec::with_capacity(64));
    bytes.read_exact(if has_flags { &mut flags } else { &mut [] })?;
    for (column, field) in fields.iter().enumerate() {
        let mut parts = 1_u32.to_be_bytes();
        bytes.read_exact(if field.is_variable { &mut parts } else { &mut [] })?;
        let count = field.count.checked_mul(u32::from_be_bytes(parts) as usize);
        take(
            bytes,
            count.and_then(|count| field.primitive.size(count)).ok_or(ErrorKind::InvalidData)?,
            &mut cell,
        )?;
        match (wanted.binary_search(&column), flags[column / 8] << (column % 8) >> 7) {
            (Err(_), _) => {}
            (Ok(_), 1) => batch.push_cell(column, Cell::Missing),
            (Ok(_), _) => field.primitive.push(&cell, field.coding, batch, column),
        }
    }
    Ok(true)
}

impl VoTable {
    pub fn open(source: Source, encoding: Option<&str>) -> Result<Self> {
        let start = String::from_utf8_lossy(source.start()).into_owned();
        let declared = start.split_once("encoding=").and_then(|(_, rest)| rest.split(['"', '\'']).nth(1));
        let declared = declared.filter(|label| !label.to_ascii_lowercase().starts_with("utf"));
        let mut document =
            Document::new(BufReader::with_capacity(1 << 18, source.decoded(declared.or(encoding))?.bytes));
        let serialisation = document.read_header()?;
        let (schema, fields) = (Arc::new(document.schema.clone()), std::mem::take(&mut document.fields));
        require!(fields.iter().any(|field| field.count > 0), "the VOTable has no table with fields");
        let rows = serialisation.map(|serialisation| match serialisation {
            Serialisation::TableData => Rows::Written(Box::new(document)),
            _ => Rows::Encoded {
                bytes: Box::new(BufReader::new(DecoderReader::new(StreamLetters(document), &STANDARD))),
                has_flags: serialisation == Serialisation::Binary2,
            },
        });
        Ok(Self { schema, fields, rows })
    }
}

impl TypedTable for VoTable {
    fn schema(&self) -> Arc<Schema> {
        Arc::clone(&self.schema)
    }

    fn read(&mut self, count: usize, wanted: &[usize], batch: &mut Batch) -> Result<()> {
        let Some(mut rows) = self.rows.take() else { return Ok(()) };
        while batch.len() < count {
            let has_row = match &mut rows {
                Rows::Written(document) => written_row(document, &self.fields, wanted, batch)?,
                Rows::Encoded { bytes, has_flags } => {
                    encoded_row(bytes, *has_flags, &self.fields, wanted, batch).map_err(
                        |cause| match cause.kind() {
                            ErrorKind::UnexpectedEof => damaged("its stream ends within a row"),
                            _ => damaged(format_args!("in its stream, {cause}")),
                        },
                    )?
                }
            };
            if !has_row {
                let document = match rows {
                    Rows::Written(document) => *document,
                    Rows::Encoded { bytes, .. } => bytes.into_inner().into_inner().0,
                };
                return document.conclude().map(|warnings| batch.warnings = warnings);
            }
            batch.add_rows(1);
        }
        self.rows = Some(rows);
        Ok(())
    }
}
