//! JSON: lists of records as the MPC and pandas write them, and the answers of JPL's APIs.

use std::collections::BTreeSet;
use std::io::{BufRead, BufReader, Cursor, Read};

use serde::Deserialize;
use serde_json::{Map, Value};

use super::orbit_table::is_known_title;
use super::scalar::excerpt;
use crate::error::{Result, bad_input, require};

/// A record may leave keys out, so the titles are those of this many.
const RECORDS_FOR_TITLES: usize = 1000;

type Bytes = Box<dyn Read + Send + Sync>;
type Record = Map<String, Value>;

pub(super) enum Content {
    /// A file in another format.
    Text(Bytes),
    /// The first holds the titles.
    Rows(Box<dyn Iterator<Item = Result<Vec<String>>> + Send + Sync>),
}

/// The objects of a list, or of a file with one on each line, one at a time.
struct Records {
    bytes: BufReader<Bytes>,
    is_in_list: bool,
    count: usize,
}

impl Records {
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

    fn next(&mut self) -> Result<Option<Record>> {
        if self.peek()?.is_none() {
            require!(!self.is_in_list, "its list has no closing `]`, so it has been cut short");
            return Ok(None);
        }
        let record = Record::deserialize(&mut serde_json::Deserializer::from_reader(&mut self.bytes));
        self.count += 1;
        record.map(Some).map_err(|cause| bad_input!("object {} is not valid JSON: {cause} of it", self.count))
    }
}

fn cell(value: Value) -> String {
    match value {
        Value::String(text) => text,
        Value::Number(_) | Value::Bool(_) => value.to_string(),
        _ => String::new(),
    }
}

fn cells(list: Value) -> Result<Vec<String>> {
    let Value::Array(items) = list else {
        return Err(bad_input!("`fields` and each row of `data` must be lists"));
    };
    Ok(items.into_iter().map(cell).collect())
}

pub(super) fn read(bytes: Bytes) -> Result<Content> {
    let mut records = Records { bytes: BufReader::new(bytes), is_in_list: false, count: 0 };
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
            let text = |mut answer: Record| match answer.remove("result") {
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
            return Ok(Content::Rows(Box::new(std::iter::once(titles).chain(rows).map(cells))));
        }
    }
    require!(
        first.iter().any(|(key, value)| is_known_title(key) && (value.is_number() || value.is_string())),
        "its JSON is not a list of orbits, nor an answer of Horizons or of a Small-Body Database query"
    );
    rows_of(first, records)
}

fn rows_of(first: Record, mut records: Records) -> Result<Content> {
    let mut rest = std::iter::from_fn(move || records.next().transpose());
    let start: Vec<Record> =
        [Ok(first)].into_iter().chain(rest.by_ref().take(RECORDS_FOR_TITLES)).collect::<Result<_>>()?;
    let titles = Vec::from_iter(start.iter().flat_map(Record::keys).cloned().collect::<BTreeSet<String>>());
    let header = Ok(titles.clone());
    let row = move |record: Result<Record>| {
        let mut record = record?;
        let row = titles.iter().map(|title| record.remove(title).map_or(String::new(), cell)).collect();
        match record.keys().find(|key| is_known_title(key)) {
            Some(key) => Err(bad_input!(
                "`{key}` first appears after {RECORDS_FOR_TITLES} records; move one that has it to the top"
            )),
            None => Ok(row),
        }
    };
    Ok(Content::Rows(Box::new([header].into_iter().chain(start.into_iter().map(Ok).chain(rest).map(row)))))
}
