//! Writes Parquet. A table's rows wait in a plain form that can be appended to and cut back, and are turned into columns at the end.

use std::io::{self, BufRead, Write};
use std::sync::Arc;

use parquet::basic::{Compression, LogicalType, Repetition, Type as Physical};
use parquet::data_type::{ByteArray, ByteArrayType, DoubleType, Int64Type};
use parquet::errors::Result;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::Type;
use serde_json::json;

use super::encode::CellFormat;

/// A row group ends with the row that takes it past so many cells.
const CELLS_PER_GROUP: usize = 1 << 21;

/// The waiting form: a number or a count is 8 bytes, and a text its length in 4 bytes and then itself. All are little-endian.
pub(crate) struct PackedCells;

impl CellFormat for PackedCells {
    fn number(out: &mut Vec<u8>, value: f64) {
        out.extend_from_slice(&value.to_le_bytes());
    }

    fn count(out: &mut Vec<u8>, count: u64) {
        out.extend_from_slice(&count.to_le_bytes());
    }

    fn text(out: &mut Vec<u8>, text: &str) {
        out.extend_from_slice(&(text.len() as u32).to_le_bytes());
        out.extend_from_slice(text.as_bytes());
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum CellKind {
    Number,
    Count,
    Text,
}

#[derive(Clone)]
pub(crate) struct ParquetColumn {
    pub title: String,
    pub kind: CellKind,
    pub unit: Option<String>,
}

/// The columns of a file, and what it says of the whole table.
#[derive(Clone, Default)]
pub(crate) struct ParquetLayout {
    pub columns: Vec<ParquetColumn>,
    pub metadata: Vec<(&'static str, String)>,
}

/// One column's cells in a row group.
#[derive(Default)]
struct Gathered {
    bits: Vec<u64>,
    texts: Vec<ByteArray>,
    /// In all groups so far.
    longest_text: usize,
}

impl Gathered {
    fn read(&mut self, kind: CellKind, rows: &mut dyn BufRead) -> io::Result<()> {
        let mut bytes = [0; 8];
        rows.read_exact(&mut bytes[..if kind == CellKind::Text { 4 } else { 8 }])?;
        let bits = u64::from_le_bytes(bytes);
        if kind != CellKind::Text {
            self.bits.push(bits);
            return Ok(());
        }
        let mut text = vec![0; bits as usize];
        rows.read_exact(&mut text)?;
        self.longest_text = self.longest_text.max(text.len());
        let repeated = self.texts.last().filter(|last| last.data() == text).cloned();
        self.texts.push(repeated.unwrap_or_else(|| text.into()));
        Ok(())
    }
}

impl ParquetLayout {
    fn schema(&self) -> Result<Type> {
        let field = |ParquetColumn { title, kind, .. }: &ParquetColumn| {
            let (physical, logical) = match kind {
                CellKind::Number => (Physical::DOUBLE, None),
                CellKind::Count => (Physical::INT64, None),
                CellKind::Text => (Physical::BYTE_ARRAY, Some(LogicalType::String)),
            };
            let field = Type::primitive_type_builder(title, physical).with_logical_type(logical);
            field.with_repetition(Repetition::REQUIRED).build().map(Arc::new)
        };
        Type::group_type_builder("schema")
            .with_fields(self.columns.iter().map(field).collect::<Result<_>>()?)
            .build()
    }

    /// The units and the metadata as astropy has them: ECSV's header, of which JSON is a form.
    fn description(&self) -> String {
        let column = |ParquetColumn { title, kind, unit }: &ParquetColumn| {
            let mut entry =
                json!({ "name": title, "datatype": (["float64", "int64", "string"][*kind as usize]) });
            unit.iter().for_each(|unit| entry["unit"] = json!(unit));
            entry
        };
        let metadata: serde_json::Map<_, _> =
            self.metadata.iter().map(|(key, value)| (key.to_string(), json!(value))).collect();
        format!(
            "{:#}",
            json!({ "datatype": self.columns.iter().map(column).collect::<Vec<_>>(), "meta": metadata })
        )
    }

    /// Turns all `rows` of [`PackedCells`] into a file.
    pub fn write(&self, rows: &mut dyn BufRead, out: &mut (dyn Write + Send)) -> io::Result<()> {
        // Hardly a number repeats, so a dictionary would only cost time.
        let properties = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            .set_dictionary_enabled(false)
            .set_statistics_enabled(EnabledStatistics::None);
        let mut file =
            SerializedFileWriter::new(out, Arc::new(self.schema()?), Arc::new(properties.build()))?;
        let mut gathered: Vec<Gathered> = self.columns.iter().map(|_| Gathered::default()).collect();
        while !rows.fill_buf()?.is_empty() {
            for _ in 0..CELLS_PER_GROUP.div_ceil(self.columns.len()) {
                if rows.fill_buf()?.is_empty() {
                    break;
                }
                self.columns
                    .iter()
                    .zip(&mut gathered)
                    .try_for_each(|(column, cells)| cells.read(column.kind, rows))?;
            }
            let mut group = file.next_row_group()?;
            for (column, Gathered { bits, texts, .. }) in self.columns.iter().zip(&mut gathered) {
                let Some(mut writer) = group.next_column()? else { break };
                match column.kind {
                    CellKind::Number => {
                        writer.typed::<DoubleType>().write_batch(bytemuck::cast_slice(bits), None, None)?
                    }
                    CellKind::Count => {
                        writer.typed::<Int64Type>().write_batch(bytemuck::cast_slice(bits), None, None)?
                    }
                    CellKind::Text => writer.typed::<ByteArrayType>().write_batch(texts, None, None)?,
                };
                writer.close()?;
                bits.clear();
                texts.clear();
            }
            group.close()?;
        }
        file.append_key_value_metadata(KeyValue::new("table_meta_yaml".to_owned(), self.description()));
        for (column, cells) in
            self.columns.iter().zip(gathered).filter(|(column, _)| column.kind == CellKind::Text)
        {
            file.append_key_value_metadata(KeyValue::new(
                format!("table::len::{}", column.title),
                cells.longest_text.max(1).to_string(),
            ));
        }
        Ok(file.close().map(drop)?)
    }
}
