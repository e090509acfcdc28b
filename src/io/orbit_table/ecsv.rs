//! The header of astropy's ECSV: YAML behind `#`, with each column's unit or clock.

use std::collections::HashMap;

use yaml_rust2::parser::{Event, Parser};

use crate::error::{Result, bad_input};

pub(super) fn detect(first_line: &str) -> bool {
    first_line.starts_with("# %ECSV")
}

/// A list or a mapping that is being read, with only its plain values.
#[derive(Default)]
struct Node {
    /// Its key in its parent.
    name: String,
    entries: HashMap<String, String>,
    /// The key that waits for its value.
    key: Option<String>,
    /// Whether it is a time whose columns are `jd1` and `jd2`, whatever format it is shown in.
    has_two_parts: bool,
}

impl Node {
    /// A column's name and its label, if this describes one.
    fn declaration(&self) -> Option<(String, String)> {
        let entry = |key: &str| self.entries.get(key).map(String::as_str);
        let label = match entry("__class__").and_then(|class| class.rsplit('.').next()) {
            Some("Time") => {
                format!("{} {}", if self.has_two_parts { "jd" } else { entry("format")? }, entry("scale")?)
            }
            Some("TimeDelta") => entry("format")?.replace("jd", "d"),
            _ => return entry("datatype").and(Some((entry("name")?.to_owned(), entry("unit")?.to_owned()))),
        };
        Some((self.name.clone(), label))
    }
}

/// Goes by events, so that neither aliases nor depth can make a small header large.
pub(super) fn labels(header: &[String]) -> Result<Vec<(String, String)>> {
    let lines = header.iter().skip(1).filter(|line| !line.starts_with("##"));
    let yaml: Vec<&str> = lines.map(|line| line.get(2..).unwrap_or_default()).collect();
    let yaml = yaml.join("\n");
    let (mut parser, mut open, mut labels) = (Parser::new_from_str(&yaml), vec![Node::default()], Vec::new());
    while let Some(node) = open.last_mut() {
        let (event, _) = parser.next_token().map_err(|cause| {
            bad_input!("its ECSV header, which declares the units, cannot be read: {}", cause.info())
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
                open.push(Node { name, ..Node::default() });
            }
            Event::MappingEnd | Event::SequenceEnd | Event::StreamEnd => {
                labels.extend(open.pop().and_then(|node| node.declaration()));
            }
            _ => {}
        }
    }
    Ok(labels)
}
