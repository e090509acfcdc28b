//! The text of CSV cells, and the header of an npy file.

use super::scalar::reads_as_formula;

/// Room for any shape, so that the header can be filled in last.
pub(crate) const NPY_HEADER: usize = 128;

/// How a format that goes row by row writes its cells.
pub(crate) trait CellFormat {
    fn number(out: &mut Vec<u8>, value: f64);
    fn count(out: &mut Vec<u8>, count: u64);
    fn text(out: &mut Vec<u8>, text: &str);

    /// A text that is known to need no quoting.
    fn word(out: &mut Vec<u8>, word: &str) {
        Self::text(out, word);
    }

    /// After its last cell.
    fn end_row(_: &mut [u8]) {}
}

/// Each cell ends with its comma.
pub(crate) struct CsvCells;

impl CellFormat for CsvCells {
    /// The shortest digits that read back as the same number. Infinity, such as a parabola's semi-major axis, is an empty cell.
    #[inline]
    fn number(out: &mut Vec<u8>, value: f64) {
        if !value.is_infinite() {
            out.extend_from_slice(zmij::Buffer::new().format(value).as_bytes());
        }
        out.push(b',');
    }

    fn count(out: &mut Vec<u8>, count: u64) {
        Self::word(out, &count.to_string());
    }

    /// It stays text: quoted where needed, and never a spreadsheet's formula.
    fn text(out: &mut Vec<u8>, text: &str) {
        let guard = if reads_as_formula(text) { "'" } else { "" };
        if text.bytes().any(|byte| matches!(byte, b',' | b';' | b'"' | b'\t' | b'\n' | b'\r'))
            || text.starts_with('#')
        {
            return Self::word(out, &format!("\"{guard}{}\"", text.replace('"', "\"\"")));
        }
        out.extend_from_slice(guard.as_bytes());
        Self::word(out, text);
    }

    #[inline]
    fn word(out: &mut Vec<u8>, word: &str) {
        out.extend_from_slice(word.as_bytes());
        out.push(b',');
    }

    #[inline]
    fn end_row(out: &mut [u8]) {
        out.last_mut().into_iter().for_each(|comma| *comma = b'\n');
    }
}

/// The shape of complex numbers ends in their two parts.
pub(crate) fn npy_header(shape: &[usize], is_complex: bool) -> Vec<u8> {
    let (kind, shape) = if is_complex { ("c16", &shape[..shape.len() - 1]) } else { ("f8", shape) };
    let sizes: String = shape.iter().map(|size| format!("{size}, ")).collect();
    let text = format!(
        "{{'descr': '<{kind}', 'fortran_order': False, 'shape': ({}), }}",
        sizes.trim_end_matches([',', ' '])
    );
    let padded = format!("{text:width$}\n", width = NPY_HEADER - 11);
    [b"\x93NUMPY\x01\x00", &(padded.len() as u16).to_le_bytes()[..], padded.as_bytes()].concat()
}
