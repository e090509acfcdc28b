//! JSON: lists of records as the MPC and pandas write them, and the answers of JPL's APIs.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::fmt;
use std::io::{self, BufRead, BufReader, Cursor, Read};

use serde::de::{DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::{Map, Value};

use super::batch::{self, Batch, Batches, Schema};
use super::scalar::excerpt;
use super::solutions::{FittedOrbit, FittedOrbits, mpc, sbdb};
use super::source::Bytes;
use super::table::titles::{Heading, is_known_title, suggest_stars};
use crate::error::{Result, bad_input, require};

/// A record may leave keys out, so the titles are those of this many.
const RECORDS_FOR_TITLES: usize = 1000;
/// In bytes. Each row in the `data` of one of JPL's answers may be as long, and its `result` the second.
const LONGEST_RECORD: usize = 16 << 20;
const LONGEST_RESULT: usize = 256 << 20;

type Object = Map<String, Value>;

pub(super) enum Content {
    /// A file in another format.
    Text(Bytes),
    Table(Batches),
    Fitted(FittedOrbits),
}

/// A format with a record for each body: its name, whether a record is one, and its reader.
type RecordFormat = (&'static str, fn(&Value) -> bool, fn(&Value) -> Result<FittedOrbit>);

const RECORD_FORMATS: [RecordFormat; 3] = [
    ("the Small-Body Database's elements", sbdb::detect, sbdb::read),
    ("the MPC's mpc_orb elements", mpc::is_mpc_orb, mpc::read_mpc_orb),
    ("the MPC's comet elements", mpc::is_of_web_service, mpc::read_of_web_service),
];

/// Fails once it has given as many bytes as are `left`.
struct Limited<'a> {
    bytes: &'a mut BufReader<Bytes>,
    left: &'a Cell<usize>,
}

impl Read for Limited<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.bytes.read(buffer)?;
        self.left.set(self.left.get().checked_sub(count).ok_or(io::ErrorKind::FileTooLarge)?);
        Ok(count)
    }
}

/// Reads a record, and renews the limit where one of JPL's answers may be long.
struct RecordReader<'a> {
    left: &'a Cell<usize>,
    may_be_answer: bool,
}

impl<'de> Visitor<'de> for RecordReader<'_> {
    type Value = Object;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("a map")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Object, A::Error> {
        let mut record = Object::new();
        while let Some(key) = entries.next_key::<String>()? {
            let (left, is_long) =
                (self.left.get(), self.may_be_answer && ["data", "result"].contains(&&*key));
            if is_long && key == "result" {
                self.left.set(LONGEST_RESULT);
            }
            let value = if is_long {
                entries.next_value_seed(LongValue(self.left))?
            } else {
                entries.next_value()?
            };
            if is_long {
                self.left.set(left);
            }
            record.insert(key, value);
        }
        Ok(record)
    }
}

/// Reads a text, or a list of rows that each have a limit of their own. Anything else is of no use, and is dropped.
struct LongValue<'a>(&'a Cell<usize>);

impl<'de> DeserializeSeed<'de> for LongValue<'_> {
    type Value = Value;

    fn deserialize<D: Deserializer<'de>>(self, source: D) -> Result<Value, D::Error> {
        source.deserialize_any(self)
    }
}

macro_rules! visit_plain {
    ($($method:ident: $kind:ty),*) => {$(
        fn $method<E>(self, value: $kind) -> Result<Value, E> {
            Ok(value.into())
        }
    )*};
}

impl<'de> Visitor<'de> for LongValue<'_> {
    type Value = Value;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("any value")
    }

    visit_plain!(visit_str: &str, visit_bool: bool, visit_i64: i64, visit_u64: u64, visit_f64: f64);

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_map<A: MapAccess<'de>>(self, entries: A) -> Result<Value, A::Error> {
        IgnoredAny.visit_map(entries).map(|_| Value::Null)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Value, A::Error> {
        let mut rows: Vec<Value> = Vec::new();
        self.0.set(LONGEST_RECORD);
        while let Some(row) = list.next_element::<Value>()? {
            if row.as_array().is_some_and(|cells| cells.len() > 3) {
                self.0.set(LONGEST_RECORD);
            }
            rows.push(row);
        }
        Ok(rows.into())
    }
}

/// The objects of a list, or of a file with one on each line, one at a time.
struct Objects {
    bytes: BufReader<Bytes>,
    is_in_list: bool,
    count: usize,
}

impl Objects {
    /// Goes to the first byte that is no punctuation between records.
    fn peek(&mut self) -> Result<Option<u8>> {
        loop {
            let next = self.bytes.fill_buf().map_err(|cause| bad_input!("{cause}"))?.first().copied();
            match next {
                Some(mark @ (b'[' | b']')) => self.is_in_list = mark == b'[',
                Some(b',' | b' ' | b'\t' | b'\r' | b'\n') => {}
                _ => return Ok(next),
            }
            self.bytes.consume(1);
        }
    }

    fn next(&mut self) -> Result<Option<Object>> {
        if self.peek()?.is_none() {
            require!(!self.is_in_list, "its list has no closing `]`, so it has been cut short");
            return Ok(None);
        }
        let left = &Cell::new(LONGEST_RECORD);
        let mut source = serde_json::Deserializer::from_reader(Limited { bytes: &mut self.bytes, left });
        let record = source.deserialize_map(RecordReader { left, may_be_answer: !self.is_in_list });
        self.count += 1;
        record.map(Some).map_err(|cause| match cause.io_error_kind() {
            Some(io::ErrorKind::FileTooLarge) => {
                bad_input!(
                    "object {} is longer than the limit of {} MiB for a record, or {} MiB for Horizons' text",
                    self.count,
                    LONGEST_RECORD >> 20,
                    LONGEST_RESULT >> 20
                )
            }
            _ => bad_input!("object {} is not valid JSON: {cause} of it", self.count),
        })
    }
}

fn cell(value: &Value) -> batch::Cell<'_> {
    use batch::Cell::{Integer, Missing, Number, Text, Unsigned};
    match value {
        Value::String(text) => Text(text),
        Value::Bool(flag) => Text(if *flag { "true" } else { "false" }),
        _ => value
            .as_i64()
            .map(Integer)
            .or(value.as_u64().map(Unsigned))
            .or(value.as_f64().map(Number))
            .unwrap_or(Missing),
    }
}

fn items(list: Value) -> Result<Vec<Value>> {
    let Value::Array(items) = list else {
        return Err(bad_input!("`fields` and each row of `data` must be lists"));
    };
    Ok(items)
}

fn table(
    titles: Vec<String>,
    rows: impl Iterator<Item = Result<Vec<Value>>> + Send + Sync + 'static,
) -> Content {
    let push = |batch: &mut Batch, row: Vec<Value>| batch.push(row.iter().map(cell));
    Content::Table(batch::of_rows(Schema::of_names(titles), rows, push))
}

pub(super) fn read(bytes: Bytes) -> Result<Content> {
    let mut records = Objects { bytes: BufReader::new(bytes), is_in_list: false, count: 0 };
    let mut first = records.next()?.unwrap_or_default();
    if !records.is_in_list {
        if records.peek()?.is_some_and(|next| next != b'{') {
            // It was a line of metadata above a table.
            return Ok(Content::Text(Box::new(Cursor::new("\n").chain(records.bytes))));
        }
        if let Some(Value::String(message)) = first.get("error") {
            return Err(bad_input!("it holds an error from the server, not orbits: {}", excerpt(message)));
        }
        if first.get("result").is_some_and(Value::is_string) {
            let answers = std::iter::once(Ok(first)).chain(std::iter::from_fn(|| records.next().transpose()));
            let text = |mut answer: Object| match answer.remove("result") {
                Some(Value::String(text)) => Ok(text + "\n"),
                _ => Err(bad_input!("one of its answers has no `result`")),
            };
            let text: String = answers.map(|answer| text(answer?)).collect::<Result<_>>()?;
            require!(
                text.contains("$$SOE"),
                "Horizons gave no table, but this: {}",
                excerpt(text.trim_matches(['*', ' ', '\n']))
            );
            return Ok(Content::Text(Box::new(Cursor::new(text))));
        }
        if first.contains_key("fields")
            && let (Some(titles), Some(Value::Array(rows))) = (first.remove("fields"), first.remove("data"))
        {
            require!(records.peek()?.is_none(), "it holds several answers; read each by itself");
            let titles = items(titles)?.iter().map(|title| cell(title).text().into_owned()).collect();
            return Ok(table(titles, rows.into_iter().map(items)));
        }
    }
    let first = match unwrapped(first) {
        record if let Some(format) = RECORD_FORMATS.iter().find(|format| format.1(&record)) => {
            return fitted_orbits(format, record, records);
        }
        Value::Object(first) => first,
        _ => Object::new(),
    };
    if let Some(Value::String(message)) = first.get("message").filter(|_| first.contains_key("code")) {
        return Err(bad_input!("it holds a message from the server, not orbits: {}", excerpt(message)));
    }
    let is_known = |key: &str| Heading::new(key).among_times().role.is_some();
    let headings: Vec<Heading> = first.keys().map(|key| Heading::new(key)).collect();
    require!(
        suggest_stars(&headings).is_some()
            || first.iter().any(|(key, value)| is_known(key) && (value.is_number() || value.is_string())),
        "its JSON is not a list of orbits, nor an answer of Horizons, the Small-Body Database or the MPC"
    );
    rows_of(first, records)
}

/// The MPC's API puts an orbit in a list under `mpc_orb`.
fn unwrapped(record: Object) -> Value {
    match record.get("mpc_orb") {
        Some(Value::Array(orbits)) if let [orbit] = &orbits[..] => orbit.clone(),
        _ => record.into(),
    }
}

fn fitted_orbits(&(format, _, read): &RecordFormat, first: Value, mut rest: Objects) -> Result<Content> {
    let mut records = vec![(None, read(&first))];
    loop {
        // That API also ends its list with the status of the request.
        while rest.is_in_list && rest.peek()?.is_some_and(|next| next.is_ascii_digit()) {
            rest.bytes.consume(1);
        }
        let Some(record) = rest.next()? else { return Ok(Content::Fitted(FittedOrbits { format, records })) };
        records.push((None, read(&unwrapped(record))));
    }
}

fn rows_of(first: Object, mut records: Objects) -> Result<Content> {
    let mut rest = std::iter::from_fn(move || records.next().transpose());
    let start: Vec<Object> =
        [Ok(first)].into_iter().chain(rest.by_ref().take(RECORDS_FOR_TITLES)).collect::<Result<_>>()?;
    let titles = Vec::from_iter(start.iter().flat_map(Object::keys).cloned().collect::<BTreeSet<String>>());
    let header = titles.clone();
    let row = move |record: Result<Object>| {
        let mut record = record?;
        let row = titles.iter().map(|title| record.remove(title).unwrap_or_default()).collect();
        match record.keys().find(|key| is_known_title(key)) {
            Some(key) => Err(bad_input!(
                "`{key}` first appears after {RECORDS_FOR_TITLES} records; move one that has it to the top"
            )),
            None => Ok(row),
        }
    };
    Ok(table(header, start.into_iter().map(Ok).chain(rest).map(row)))
}
