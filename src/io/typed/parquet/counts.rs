//! Checks the counts in a page that the crate reserves memory by, since running out of that cannot be caught.

use parquet::basic::Encoding;
use parquet::column::page::Page;

/// Writers use 128 or 256.
const LARGEST_BLOCK: usize = 1 << 16;

/// Takes one from the start of some `bytes`, with 7 bits in each.
fn varint(bytes: &mut &[u8]) -> Option<usize> {
    let length = 1 + bytes.iter().take(10).position(|&byte| byte < 0x80)?;
    Some(
        bytes.split_off(..length)?.iter().rev().fold(0, |value, &byte| value << 7 | usize::from(byte & 0x7f)),
    )
}

/// Takes the header of integers in the delta encoding, if it counts no more than `most`. Returns the integers in a block, the
/// parts of a block, and all integers.
fn delta_header(bytes: &mut &[u8], most: usize) -> Option<[usize; 3]> {
    let [block, parts, count, _] = [varint(bytes)?, varint(bytes)?, varint(bytes)?, varint(bytes)?];
    ((1..=block).contains(&parts) && block <= LARGEST_BLOCK && count <= most).then_some([block, parts, count])
}

/// The same with all their blocks. Each has its least difference, the bits a number in each part, and the parts that are needed.
fn skip_deltas(bytes: &mut &[u8], most: usize) -> Option<()> {
    let [block, parts, count] = delta_header(bytes, most)?;
    let mut left = count.saturating_sub(1);
    while left > 0 {
        varint(bytes)?;
        for &bits in bytes.split_off(..parts)?.iter().take(left.div_ceil(block / parts)) {
            bytes.split_off(..usize::from(bits) * (block / parts) / 8)?;
        }
        left = left.saturating_sub(block);
    }
    Some(())
}

/// For a column of at most so many `rows`, whose pages start with levels if it `may_be_null`.
pub(super) fn are_plausible(page: &Page, rows: usize, may_be_null: bool) -> bool {
    let (bytes, count) = (&page.buffer()[..], page.num_values() as usize);
    let levels = match page {
        Page::DictionaryPage { .. } => return count <= bytes.len(),
        Page::DataPageV2 { def_levels_byte_len, rep_levels_byte_len, .. } => {
            *def_levels_byte_len as usize + *rep_levels_byte_len as usize
        }
        Page::DataPage { def_level_encoding: Encoding::RLE, .. } if may_be_null => {
            bytes.first_chunk().map_or(4, |length| 4 + u32::from_le_bytes(*length) as usize)
        }
        Page::DataPage { .. } => 0,
    };
    let values = |mut values: &[u8]| match page.encoding() {
        Encoding::DELTA_BINARY_PACKED | Encoding::DELTA_LENGTH_BYTE_ARRAY => {
            delta_header(&mut values, count).map(drop)
        }
        // The lengths of the prefixes, and then those of the rest.
        Encoding::DELTA_BYTE_ARRAY => {
            skip_deltas(&mut values, count).and_then(|()| delta_header(&mut values, count).map(drop))
        }
        _ => Some(()),
    };
    count <= rows && bytes.get(levels..).is_some_and(|rest| rest.is_empty() || values(rest).is_some())
}
