//! The pages of one column of one row group.

use std::fs::File;
use std::io::{BufReader, Read};
use std::sync::Arc;

use bytes::Bytes;
use parquet::basic::CompressionCodec;
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::reader::{ChunkReader, Length, SerializedPageReader};
use ruzstd::decoding::StreamingDecoder;

use super::counts::are_plausible;
use crate::io::source::FileCursor;

/// Writers make pages of about 1 MB.
const LARGEST_PAGE: u64 = 1 << 30;

/// Each reader of it has a position of its own, and none reserves more than the file holds.
pub(super) struct SharedFile(pub Arc<File>);

impl Length for SharedFile {
    fn len(&self) -> u64 {
        self.0.len()
    }
}

impl ChunkReader for SharedFile {
    type T = BufReader<FileCursor>;

    fn get_read(&self, start: u64) -> Result<Self::T> {
        Ok(BufReader::new(FileCursor(Arc::clone(&self.0), start)))
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes> {
        if start.saturating_add(length as u64) > self.len() {
            return Err(ParquetError::EOF("a part of it lies beyond its end".to_owned()));
        }
        let mut bytes = vec![0; length];
        FileCursor(Arc::clone(&self.0), start).read_exact(&mut bytes)?;
        Ok(bytes.into())
    }
}

/// Unpacks Zstandard itself, which the crate does only with a library in C, and checks each page's counts.
pub(super) struct Pages {
    stored: SerializedPageReader<SharedFile>,
    is_zstd: bool,
    rows: usize,
    may_be_null: bool,
}

impl Pages {
    pub fn new(file: &Arc<SharedFile>, chunk: &ColumnChunkMetaData, rows: usize) -> Result<Self> {
        if chunk
            .dictionary_page_offset()
            .unwrap_or(0)
            .min(chunk.data_page_offset())
            .min(chunk.compressed_size())
            < 0
        {
            return Err(ParquetError::General("a column has a negative place or size".to_owned()));
        }
        let is_zstd = chunk.compression_codec() == CompressionCodec::ZSTD;
        let codec = if is_zstd { CompressionCodec::UNCOMPRESSED } else { chunk.compression_codec() };
        let chunk = chunk.clone().into_builder().set_compression_codec(codec).build()?;
        Ok(Self {
            stored: SerializedPageReader::new(Arc::clone(file), &chunk, rows, None)?,
            is_zstd,
            rows,
            may_be_null: chunk.column_descr().max_def_level() > 0,
        })
    }
}

/// All but the first `plain` bytes are packed.
fn unpack(bytes: &mut Bytes, plain: usize) -> Result<()> {
    let (levels, mut packed) =
        bytes.split_at_checked(plain).ok_or_else(|| ParquetError::EOF("a page is too short".to_owned()))?;
    let mut unpacked = levels.to_vec();
    while !packed.is_empty() {
        let frame =
            StreamingDecoder::new(&mut packed).map_err(|cause| ParquetError::General(cause.to_string()))?;
        frame.take(LARGEST_PAGE.saturating_sub(unpacked.len() as u64)).read_to_end(&mut unpacked)?;
    }
    *bytes = unpacked.into();
    Ok(())
}

impl PageReader for Pages {
    fn get_next_page(&mut self) -> Result<Option<Page>> {
        let mut page = self.stored.get_next_page()?;
        match page.as_mut().filter(|_| self.is_zstd) {
            Some(Page::DataPage { buf, .. } | Page::DictionaryPage { buf, .. }) => unpack(buf, 0)?,
            Some(Page::DataPageV2 {
                buf,
                def_levels_byte_len,
                rep_levels_byte_len,
                is_compressed: true,
                ..
            }) => unpack(buf, *def_levels_byte_len as usize + *rep_levels_byte_len as usize)?,
            _ => {}
        }
        match page {
            Some(page) if !are_plausible(&page, self.rows, self.may_be_null) => {
                Err(ParquetError::General("a page claims more values than it can hold".to_owned()))
            }
            page => Ok(page),
        }
    }

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>> {
        self.stored.peek_next_page()
    }

    fn skip_next_page(&mut self) -> Result<()> {
        self.stored.skip_next_page()
    }
}

impl Iterator for Pages {
    type Item = Result<Page>;

    fn next(&mut self) -> Option<Result<Page>> {
        self.get_next_page().transpose()
    }
}
