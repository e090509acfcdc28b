//! The XML of a VOTable: the fields of its first table, and what it says around that.

use std::collections::BTreeMap;
use std::io::BufRead;

use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use crate::error::{Error, Result, bad_input, require};
use crate::io::batch::{ColumnTitle, Schema};
use crate::io::scalar::excerpt;
use crate::io::typed::big_endian::{Coding, Primitive};
use crate::io::typed::table::plain_unit;

pub(super) fn damaged(cause: impl std::fmt::Display) -> Error {
    bad_input!("the VOTable is damaged: {cause}")
}

pub(super) struct VoField {
    pub primitive: Primitive,
    /// The values in a cell, or if it `is_variable` in each of its parts.
    pub count: usize,
    pub is_variable: bool,
    pub coding: Coding,
}

/// How the rows are written.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Serialisation {
    TableData,
    Binary,
    /// With a flag for each missing value.
    Binary2,
}

/// What the reader of rows needs to know of.
pub(super) enum Mark {
    RowStart,
    RowEnd,
    /// Its text has been gathered.
    CellEnd,
    TableEnd,
}

type Attributes = BTreeMap<String, String>;

fn attributes(tag: &BytesStart) -> Result<Attributes> {
    let mut all = Attributes::new();
    for attribute in tag.attributes() {
        let attribute = attribute.map_err(damaged)?;
        let value = attribute.normalized_value(XmlVersion::Implicit1_0).map_err(damaged)?;
        all.insert(attribute.key.as_ref().to_owned(), value.trim().to_owned());
    }
    Ok(all)
}

/// In decimal, or in hexadecimal after `0x`.
pub(super) fn whole_number(text: &str) -> Option<i64> {
    text.strip_prefix("0x").map_or(text.parse(), |digits| i64::from_str_radix(digits, 16)).ok()
}

impl VoField {
    fn new(datatype: &str, size: &str) -> Option<Self> {
        let primitive = match datatype {
            "boolean" => Primitive::Logical,
            "bit" => Primitive::Bit,
            "unsignedByte" => Primitive::Byte,
            "short" => Primitive::Integer(2),
            "int" => Primitive::Integer(4),
            "long" => Primitive::Integer(8),
            "char" => Primitive::Letter,
            "unicodeChar" => Primitive::WideLetter,
            "float" => Primitive::Float,
            "double" => Primitive::Double,
            "floatComplex" => Primitive::Other(8),
            "doubleComplex" => Primitive::Other(16),
            _ => return None,
        };
        let mut fixed = size.split('x').filter(|axis| !axis.is_empty() && !axis.ends_with('*'));
        let count = fixed.try_fold(1_usize, |count, axis| count.checked_mul(axis.parse().ok()?))?;
        Some(Self { primitive, count, is_variable: size.ends_with('*'), coding: Coding::PLAIN })
    }
}

pub(super) struct Document<R> {
    pub xml: Reader<R>,
    buffer: Vec<u8>,
    pub schema: Schema,
    pub fields: Vec<VoField>,
    /// The frames that are neither the ICRS nor Galactic, by their IDs.
    other_frames: BTreeMap<String, String>,
    pub warnings: Vec<String>,
    /// The elements that are open, from the root.
    depth: usize,
}

impl<R: BufRead> Document<R> {
    pub fn new(text: R) -> Self {
        let (mut xml, (buffer, schema, fields, other_frames, warnings)) =
            (Reader::from_reader(text), Default::default());
        xml.config_mut().expand_empty_elements = true;
        Self { xml, buffer, schema, fields, other_frames, warnings, depth: 0 }
    }

    /// The next element that begins, with its attributes. `None` at the end of the document.
    fn next_element(&mut self) -> Result<Option<(String, Attributes)>> {
        loop {
            self.buffer.clear();
            match self.xml.read_event_into(&mut self.buffer).map_err(damaged)? {
                Event::Start(tag) => {
                    let name = tag.local_name().as_ref().to_owned();
                    require!(self.depth > 0 || name == "VOTABLE", "it is XML, but no VOTable");
                    self.depth += 1;
                    return Ok(Some((name, attributes(&tag)?)));
                }
                Event::End(_) => self.depth = self.depth.saturating_sub(1),
                Event::Eof if self.depth > 0 => return Err(damaged("it has been cut short")),
                Event::Eof => return Ok(None),
                _ => {}
            }
        }
    }

    /// A query's status may come before or after its rows.
    fn note_status(&mut self, info: &Attributes) -> Result<()> {
        match ["name", "value"].map(|key| info.get(key).map_or("", String::as_str)) {
            ["QUERY_STATUS", "ERROR"] => {
                let mut text = String::new();
                self.next_mark(&mut text)?;
                Err(bad_input!("the query that it answers failed: {}", excerpt(&text)))
            }
            ["QUERY_STATUS", "OVERFLOW"] => {
                self.warnings.push("the query that it answers had more rows than it holds".to_owned());
                Ok(())
            }
            _ => Ok(()),
        }
    }

    /// Reads up to the rows of the first table that has any. `None` if none has, and the fields are then the last table's.
    pub fn read_header(&mut self) -> Result<Option<Serialisation>> {
        let (mut serialisation, mut is_in_field) = (None, false);
        while let Some((element, attributes)) = self.next_element()? {
            let get = |key: &str| attributes.get(key).map_or("", String::as_str);
            match element.as_str() {
                "INFO" => self.note_status(&attributes)?,
                "COOSYS" => {
                    let (system, equinox) = (get("system"), get("equinox"));
                    let is_usual = ["", "eq_FK5", "FK5"].contains(&system)
                        && (equinox.is_empty() || equinox.contains("2000"));
                    if !is_usual && !["ICRS", "galactic", "GALACTIC"].contains(&system) {
                        self.other_frames.insert(get("ID").to_owned(), format!("frame {system} {equinox}"));
                    }
                }
                "TIMESYS" => {
                    let is_usual = ["MJD-origin", "JD-origin", "2400000.5"].contains(&get("timeorigin"));
                    // Under FITS's names. Those of several differ from any that is known.
                    let stated = [
                        ("TIMESYS", "timescale"),
                        ("TREFPOS", "refposition"),
                        ("JDREF", if is_usual { "" } else { "timeorigin" }),
                    ];
                    for (key, value) in
                        stated.map(|(key, name)| (key, get(name))).into_iter().filter(|one| !one.1.is_empty())
                    {
                        let known =
                            self.schema.metadata.entry(key.to_owned()).or_insert_with(|| value.to_owned());
                        if known != value {
                            *known += &format!(" and {value}");
                        }
                    }
                }
                "TABLE" => (self.fields, self.schema.columns) = Default::default(),
                "PARAM" => is_in_field = false,
                "FIELD" => {
                    let name = if get("name").is_empty() { get("ID") } else { get("name") };
                    let field = VoField::new(get("datatype"), get("arraysize"));
                    self.fields.push(
                        field.ok_or_else(|| damaged(format_args!("the type of `{name}` is not known")))?,
                    );
                    let remark =
                        self.other_frames.get(get("ref")).map_or(String::new(), |frame| format!(", {frame}"));
                    self.schema.columns.push(ColumnTitle::new(name, &(plain_unit(get("unit")) + &remark)));
                    is_in_field = true;
                }
                "VALUES" if is_in_field && let Some(field) = self.fields.last_mut() => {
                    field.coding.null = whole_number(get("null"));
                }
                "TABLEDATA" => return Ok(Some(Serialisation::TableData)),
                "BINARY" => serialisation = Some(Serialisation::Binary),
                "BINARY2" => serialisation = Some(Serialisation::Binary2),
                "STREAM" => {
                    require!(
                        serialisation.is_some() && get("href").is_empty() && get("encoding") == "base64",
                        "its rows are FITS, or in another file; save it as TABLEDATA or BINARY2, or as FITS"
                    );
                    return Ok(serialisation);
                }
                _ => {}
            }
        }
        Ok(None)
    }

    /// Reads on in TABLEDATA. A cell's content goes into `text`.
    pub fn next_mark(&mut self, text: &mut String) -> Result<Mark> {
        loop {
            self.buffer.clear();
            match self.xml.read_event_into(&mut self.buffer).map_err(damaged)? {
                Event::Start(tag) if tag.local_name().as_ref() == "TR" => return Ok(Mark::RowStart),
                Event::Start(tag) if tag.local_name().as_ref() == "TD" => text.clear(),
                Event::Start(tag) => {
                    return Err(damaged(format_args!("it has a `{}` among its rows", tag.local_name())));
                }
                Event::Text(part) => text.push_str(&part),
                Event::CData(part) => text.push_str(&part),
                Event::GeneralRef(name) => match quick_xml::escape::resolve_xml_entity(&name) {
                    Some(letter) => text.push_str(letter),
                    None => text.extend(name.resolve_char_ref().map_err(damaged)?),
                },
                Event::End(tag) if tag.local_name().as_ref() == "TD" => return Ok(Mark::CellEnd),
                Event::End(tag) if tag.local_name().as_ref() == "TR" => return Ok(Mark::RowEnd),
                Event::End(_) => {
                    self.depth -= 1;
                    return Ok(Mark::TableEnd);
                }
                Event::Eof => return Err(damaged("it has been cut short")),
                _ => {}
            }
        }
    }

    /// Reads all that follows the rows, and returns the warnings.
    pub fn conclude(mut self) -> Result<Vec<String>> {
        while let Some((element, attributes)) = self.next_element()? {
            match element.as_str() {
                "INFO" => self.note_status(&attributes)?,
                "DATA" => {
                    self.warnings.push("only its first table is read, and it has more".to_owned());
                    break;
                }
                _ => {}
            }
        }
        Ok(self.warnings)
    }
}
