//! Apache Parquet, a page of each wanted column at a time. Units come from the metadata of astropy, of Arrow or of the IVOA's VOParquet.

mod arrow;
mod counts;
mod pages;
mod values;

use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, Mutex, Once, PoisonError};

use parquet::basic::CompressionCodec;
use parquet::column::reader::get_column_reader;
use parquet::errors::ParquetError;
use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader};

use super::table::{TypedTable, UNREAD_VALUE, plain_unit};
use super::votable;
use crate::error::{Error, Result, bad_input, require};
use crate::io::batch::{Batch, Cell, ColumnTitle, Schema};
use crate::io::ecsv;
use crate::io::source::Source;
use arrow::Measured;
use pages::{Pages, SharedFile};
use values::{Annotation, ValueReader};

const CODECS: [CompressionCodec; 4] = [
    CompressionCodec::UNCOMPRESSED,
    CompressionCodec::SNAPPY,
    CompressionCodec::GZIP,
    CompressionCodec::ZSTD,
];

/// A text may begin with those letters too.
pub(super) fn detect(start: &[u8]) -> bool {
    start.starts_with(b"PAR1")
        && start.iter().any(|byte| byte.is_ascii_control() && !byte.is_ascii_whitespace())
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    bad_input!("the Parquet file is damaged: {cause}")
}

/// The crate answers some damage with a panic. That becomes an error here, and is not printed. Other panics reach the program's hook.
fn guarded<T>(work: impl FnOnce() -> Result<T, ParquetError>) -> Result<T> {
    thread_local!(static IS_GUARDED: std::cell::Cell<bool> = const { std::cell::Cell::new(false) });
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let usual = panic::take_hook();
        panic::set_hook(Box::new(move |about| {
            if !IS_GUARDED.get() {
                usual(about)
            }
        }));
    });
    IS_GUARDED.set(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(work));
    IS_GUARDED.set(false);
    match outcome.map_err(|_| damaged("it cannot be decoded"))? {
        Ok(value) => Ok(value),
        Err(ParquetError::General(cause) | ParquetError::EOF(cause)) => Err(damaged(cause)),
        Err(cause) => Err(damaged(cause)),
    }
}

/// It also settles the `annotations` that only the metadata gives.
fn schema(metadata: &ParquetMetaData, annotations: &mut [Option<Annotation>]) -> Result<Schema> {
    let (file, mut schema) = (metadata.file_metadata(), Schema::default());
    let (mut declared, mut measured) = (Vec::<ColumnTitle>::new(), Vec::new());
    for entry in file.key_value_metadata().into_iter().flatten() {
        let value = entry.value.as_deref().unwrap_or_default();
        let found = match entry.key.as_str() {
            "table_meta_yaml" => ecsv::of_yaml(value)?,
            "IVOA.VOTable-Parquet.content" => votable::describe(value)?,
            "ARROW:schema" => {
                measured = arrow::units(value);
                continue;
            }
            key => Schema { columns: Vec::new(), metadata: [(key.to_owned(), value.to_owned())].into() },
        };
        declared.extend(found.columns.into_iter().filter(|title| !title.unit.is_empty()));
        schema.metadata.extend(found.metadata);
    }
    for (column, annotation) in file.schema_descr().columns().iter().zip(annotations) {
        let parts = column.path().parts();
        let name = if column.max_rep_level() > 0 { parts[..1].concat() } else { parts.join(".") };
        let own = declared.iter().find(|title| title.describes(&name)).map(|title| title.unit.as_str());
        let of_arrow = measured.iter().find(|known| known.0 == name).map(|known| &known.1);
        if let (Some(&Measured::Duration(digits)), Some(Annotation::Plain)) = (of_arrow, &annotation) {
            *annotation = Some(Annotation::Seconds(digits));
        }
        let unit = match (annotation, own, of_arrow) {
            (Some(Annotation::Seconds(_)), ..) => "s",
            (_, Some(unit), _) => unit,
            (_, _, Some(Measured::In(unit))) => unit,
            (Some(Annotation::Instant { is_utc: true, .. }), ..) => "UTC",
            _ => "",
        };
        schema.columns.push(ColumnTitle::new(&name, &plain_unit(unit)));
    }
    Ok(schema)
}

pub(super) struct Parquet {
    file: Arc<SharedFile>,
    metadata: ParquetMetaData,
    schema: Arc<Schema>,
    annotations: Vec<Option<Annotation>>,
    /// The row group, and the rows of it that have been read.
    position: (usize, usize),
    /// Those that are open in it. They are not `Sync`, and the lock is never taken.
    readers: Mutex<Vec<Option<ValueReader>>>,
    /// The first call may want hundreds of columns, whose pages need not be in memory together.
    keeps_readers: bool,
}

impl Parquet {
    pub fn open(source: Source) -> Result<Self> {
        let file = Arc::new(SharedFile(source.into_file()?));
        let metadata = guarded(|| ParquetMetaDataReader::new().parse_and_finish(&*file))?;
        let columns = metadata.file_metadata().schema_descr().columns();
        let counts = metadata.row_groups().iter().map(|group| u64::try_from(group.num_rows()).ok());
        if counts.map(|count| count.map(i128::from)).sum::<Option<i128>>()
            != Some(metadata.file_metadata().num_rows().into())
        {
            return Err(damaged("its row groups do not add up to its rows"));
        }
        let mut annotations: Vec<Option<Annotation>> =
            columns.iter().map(|column| Annotation::of(column)).collect();
        require!(annotations.iter().any(Option::is_some), "it has no column of plain numbers or text");
        let (schema, readers) = (
            Arc::new(schema(&metadata, &mut annotations)?),
            Mutex::new(columns.iter().map(|_| None).collect()),
        );
        Ok(Self { file, metadata, schema, annotations, position: (0, 0), readers, keeps_readers: false })
    }

    /// At the present position.
    fn open_column(&self, column: usize, annotation: Annotation) -> Result<ValueReader> {
        let (group, name) = (self.metadata.row_group(self.position.0), &self.schema.columns[column].name);
        let chunk =
            group.columns().get(column).ok_or_else(|| damaged(format_args!("a row group lacks `{name}`")))?;
        require!(
            CODECS.contains(&chunk.compression_codec()),
            "`{name}` is compressed with {}; save the file with Snappy, Zstandard or gzip",
            chunk.compression_codec()
        );
        guarded(|| {
            let pages = Pages::new(&self.file, chunk, group.num_rows() as usize)?;
            let (reader, defined) = (
                get_column_reader(chunk.column_descr_ptr(), Box::new(pages)),
                chunk.column_descr().max_def_level(),
            );
            let mut reader = ValueReader { reader, annotation, defined };
            reader.read(self.position.1, &mut |_| {}).map(|()| reader)
        })
    }

    fn readers(&mut self) -> &mut [Option<ValueReader>] {
        self.readers.get_mut().unwrap_or_else(PoisonError::into_inner)
    }

    /// The next `count` rows, which are all in the present group.
    fn read_column(&mut self, column: usize, count: usize, batch: &mut Batch) -> Result<()> {
        let mut take = |cell: Cell| batch.push_cell(column, cell);
        let Some(annotation) = self.annotations[column] else {
            (0..count).for_each(|_| take(UNREAD_VALUE));
            return Ok(());
        };
        let mut reader =
            self.readers()[column].take().map_or_else(|| self.open_column(column, annotation), Ok)?;
        guarded(|| reader.read(count, &mut take))?;
        self.readers()[column] = self.keeps_readers.then_some(reader);
        Ok(())
    }
}

impl TypedTable for Parquet {
    fn schema(&self) -> Arc<Schema> {
        Arc::clone(&self.schema)
    }

    fn rows(&self) -> Option<u64> {
        Some(self.metadata.file_metadata().num_rows() as u64)
    }

    fn read(&mut self, count: usize, wanted: &[usize], batch: &mut Batch) -> Result<()> {
        while batch.len() < count
            && let Some(group) = self.metadata.row_groups().get(self.position.0)
        {
            let left = group.num_rows() as usize - self.position.1;
            let rows = left.min(count - batch.len());
            wanted
                .iter()
                .filter(|_| rows > 0)
                .try_for_each(|&column| self.read_column(column, rows, batch))?;
            batch.add_rows(rows);
            self.position.1 += rows;
            if rows == left {
                self.position = (self.position.0 + 1, 0);
                self.readers().fill_with(|| None);
            }
        }
        self.keeps_readers = true;
        Ok(())
    }
}
