//! The header of astropy's ECSV: YAML behind `#`, with each column's unit or clock, and the table's metadata.

use std::collections::BTreeMap;

use yaml_rust2::parser::{Event, Parser};

use super::batch::{ColumnTitle, Schema};
use crate::error::{Result, bad_input};

pub(super) fn detect(first_line: &str) -> bool {
    first_line.starts_with("# %ECSV")
}

/// A list or a mapping that is being read, with only its plain values.
#[derive(Default)]
struct YamlNode {
    /// Its key in its parent.
    name: String,
    entries: BTreeMap<String, String>,
    /// The key that waits for its value.
    key: Option<String>,
    /// Whether it is a time whose columns are `jd1` and `jd2`, whatever format it is shown in.
    has_two_parts: bool,
}

impl YamlNode {
    /// A column's name and its unit, if this describes one.
    fn declaration(&self) -> Option<ColumnTitle> {
        let entry = |key: &str| self.entries.get(key).map(String::as_str);
        let unit = match entry("__class__").and_then(|class| class.rsplit('.').next()) {
            Some("Time") => {
                format!("{} {}", if self.has_two_parts { "jd" } else { entry("format")? }, entry("scale")?)
            }
            Some("TimeDelta") => entry("format")?.replace("jd", "d"),
            _ => {
                let title = ColumnTitle::new(entry("name")?, entry("unit").unwrap_or_default());
                return Some(ColumnTitle { is_single: entry("datatype")? == "float32", ..title });
            }
        };
        Some(ColumnTitle::new(&self.name, &unit))
    }
}

pub(super) fn read(header: &[String]) -> Result<Schema> {
    let lines = header.iter().skip(1).filter(|line| !line.starts_with("##"));
    let mut yaml = String::new();
    for line in lines.map(|line| line.get(2..).unwrap_or_default()) {
        // Gaia's archive puts the `|` that opens a query's text below its key, where YAML does not allow it.
        let is_astray = line.trim() == "|" && yaml.trim_end().ends_with(':');
        yaml.extend([if is_astray { " " } else { "\n" }, line]);
    }
    of_yaml(&yaml)
}

/// A column may be listed twice. Goes by events, so that neither aliases nor depth can make a small header large.
pub(super) fn of_yaml(yaml: &str) -> Result<Schema> {
    let (mut parser, mut open, mut schema) =
        (Parser::new_from_str(yaml), vec![YamlNode::default()], Schema::default());
    while let Some(node) = open.last_mut() {
        let (event, _) = parser.next_token().map_err(|cause| {
            bad_input!("its header in YAML, which declares the units, cannot be read: {}", cause.info())
        })?;
        match event {
            Event::Scalar(text, ..) => match node.key.take() {
                Some(key) => _ = node.entries.insert(key, text),
                None => node.key = Some(text),
            },
            Event::Alias(_) => node.key = None,
            Event::MappingStart(..) | Event::SequenceStart(..) => {
                let name = node.key.take().unwrap_or_default();
                node.has_two_parts |= name == "jd1";
                open.push(YamlNode { name, ..YamlNode::default() });
            }
            Event::MappingEnd | Event::SequenceEnd | Event::StreamEnd => {
                // The table's `meta` is a mapping, or a list of them with one entry each.
                let names: Vec<&str> = open.iter().take(5).map(|node| node.name.as_str()).collect();
                let is_metadata = matches!(names[..], ["", "", "meta"] | ["", "", "meta", ""]);
                let is_in_metadata = matches!(names[..], ["", "", "meta", _] | ["", "", "meta", "", _])
                    && open.len() == names.len();
                let node = open.pop().unwrap_or_default();
                // Of a quantity or a time there, only what tells it from the usual one is kept.
                if is_in_metadata && !node.name.is_empty() {
                    schema
                        .metadata
                        .insert(node.name.clone(), node.entries.get("jd1").cloned().unwrap_or_default());
                }
                schema.columns.extend(node.declaration());
                if is_metadata {
                    schema.metadata.extend(node.entries);
                }
            }
            _ => {}
        }
    }
    Ok(schema)
}
