//! The header of an npy file, which is a dict in Python's syntax. The crates that parse it take a twentieth of the whole build.

use std::fmt;
use std::io::Read;

use crate::error::{Result, bad_input};

const LONGEST_HEADER: usize = 1 << 16;
/// The dict, the list of fields, a field, and the shape of an array in it.
const DEEPEST: usize = 4;

enum Literal {
    Text(String),
    /// A number, `True` or `False`.
    Word(String),
    /// Those of a list or a tuple, or the keys and the values of a dict in turn.
    Items(Vec<Literal>),
}

/// After its opening `quote`, with the escapes that `repr` writes.
fn quoted(text: &mut &str, quote: char) -> Option<String> {
    let (mut letters, mut found) = (text.chars(), String::new());
    loop {
        let letter = match letters.next()? {
            '\\' => {
                let mark = letters.next()?;
                let mut coded = |digits: usize| {
                    char::from_u32(
                        u32::from_str_radix(&letters.by_ref().take(digits).collect::<String>(), 16).ok()?,
                    )
                };
                match mark {
                    'x' => coded(2)?,
                    'u' => coded(4)?,
                    'U' => coded(8)?,
                    'n' => '\n',
                    'r' => '\r',
                    't' => '\t',
                    other => other,
                }
            }
            letter if letter == quote => break,
            letter => letter,
        };
        found.push(letter);
    }
    *text = letters.as_str();
    Some(found)
}

/// Takes one from the start of a `text`.
fn literal(text: &mut &str, depth: usize) -> Option<Literal> {
    let (first, rest) = text.split_at(text.chars().next()?.len_utf8());
    if let Some(closing) = "([{".find(first).map(|kind| &")]}"[kind..=kind]) {
        let mut items = Vec::new();
        *text = Some(rest).filter(|_| depth < DEEPEST)?;
        loop {
            *text = text.trim_start_matches(|mark: char| mark.is_whitespace() || ",:".contains(mark));
            if let Some(rest) = text.strip_prefix(closing) {
                *text = rest;
                return Some(Literal::Items(items));
            }
            items.push(literal(text, depth + 1)?);
        }
    }
    if let Some(quote) = first.chars().find(|mark| "'\"".contains(*mark)) {
        *text = rest;
        return quoted(text, quote).map(Literal::Text);
    }
    let word;
    (word, *text) =
        text.split_at(text.find(|letter: char| !letter.is_alphanumeric()).filter(|&end| end > 0)?);
    Some(Literal::Word(word.to_owned()))
}

/// One such as `<f8`.
#[derive(Clone)]
pub(super) struct ValueType {
    text: String,
    pub is_big_endian: bool,
    /// NumPy's letter: `f` for a float, `U` for text, and so on.
    pub kind: char,
    /// In bytes. An object has none.
    pub size: Option<usize>,
}

impl ValueType {
    fn new(text: &str) -> Option<Self> {
        let mut letters = text.chars();
        let (order, kind) = (letters.next().filter(|order| "<>|".contains(*order))?, letters.next()?);
        let count: Option<usize> =
            if kind == 'O' { None } else { Some(letters.as_str().split('[').next()?.parse().ok()?) };
        let size = count.map(|count| count.saturating_mul(if kind == 'U' { 4 } else { 1 }));
        Some(Self { text: text.to_owned(), is_big_endian: order == '>', kind, size })
    }
}

impl fmt::Display for ValueType {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "'{}'", self.text)
    }
}

pub(super) enum Entries {
    Plain(ValueType),
    /// Each field's name, and its type if it has one value.
    Records(Vec<(String, Option<ValueType>)>),
}

pub(super) struct NpyHeader {
    pub entries: Entries,
    pub is_in_fortran_order: bool,
    pub shape: Vec<usize>,
}

impl NpyHeader {
    pub fn read(bytes: &mut impl Read) -> Result<Self> {
        let mut take = |length: usize| {
            let mut taken = vec![0; length];
            bytes
                .read_exact(&mut taken)
                .map(|()| taken)
                .map_err(|cause| bad_input!("the npy header is damaged: {cause}"))
        };
        let version = take(8)?[6];
        let length = take(if version == 1 { 2 } else { 4 })?
            .iter()
            .rev()
            .fold(0, |length, &byte| length << 8 | usize::from(byte));
        let header = (length <= LONGEST_HEADER).then(|| take(length)).transpose()?.unwrap_or_default();
        // It is in Latin-1 before version 3.
        let text = String::from_utf8(header)
            .unwrap_or_else(|fault| fault.as_bytes().iter().map(|&byte| char::from(byte)).collect());
        Self::parse(text.trim_start()).filter(|_| (1..=3).contains(&version)).ok_or_else(|| {
            bad_input!("the npy header is damaged, or claims a nested or enormous array; save a plain array of floats")
        })
    }

    fn parse(mut text: &str) -> Option<Self> {
        use Literal::{Items, Text, Word};
        let Items(dict) = literal(&mut text, 0)? else { return None };
        let entry = |key: &str| {
            dict.as_chunks()
                .0
                .iter()
                .find_map(|[own, value]| matches!(own, Text(own) if own == key).then_some(value))
        };
        let (Items(sizes), Word(order)) = (entry("shape")?, entry("fortran_order")?) else { return None };
        let field = |field: &Literal| match field {
            Items(parts) if let [Text(name), Text(kind)] = &parts[..] => {
                Some((name.clone(), Some(ValueType::new(kind)?)))
            }
            Items(parts) if let [Text(name), ..] = &parts[..] => Some((name.clone(), None)),
            _ => None,
        };
        let size = |size: &Literal| {
            if let Word(digits) = size { digits.trim_end_matches('L').parse().ok() } else { None }
        };
        Some(Self {
            entries: match entry("descr")? {
                Text(kind) => Entries::Plain(ValueType::new(kind)?),
                Items(fields) => Entries::Records(fields.iter().map(field).collect::<Option<_>>()?),
                Word(_) => return None,
            },
            is_in_fortran_order: ["False", "True"].iter().position(|word| word == order)? == 1,
            shape: sizes.iter().map(size).collect::<Option<_>>()?,
        })
    }
}
