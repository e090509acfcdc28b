//! The text of CSV cells, and the header of an npy file.

use super::scalar::reads_as_formula;

/// Room for any shape, so that the header can be filled in last.
pub(crate) const NPY_HEADER: usize = 128;

/// The shortest digits that read back as the same number.
pub(crate) fn push_number(out: &mut Vec<u8>, value: f64) {
    out.extend_from_slice(zmij::Buffer::new().format(value).as_bytes());
}

/// A CSV cell that stays text: quoted where needed, and never a spreadsheet's formula.
pub(crate) fn push_text(out: &mut Vec<u8>, text: &str) {
    let guard = if reads_as_formula(text) { "'" } else { "" };
    if text.bytes().any(|byte| matches!(byte, b',' | b';' | b'"' | b'\t' | b'\n' | b'\r'))
        || text.starts_with('#')
    {
        out.extend_from_slice(format!("\"{guard}{}\"", text.replace('"', "\"\"")).as_bytes());
    } else {
        out.extend_from_slice(guard.as_bytes());
        out.extend_from_slice(text.as_bytes());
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
