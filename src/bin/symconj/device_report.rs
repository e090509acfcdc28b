//! The file in which `validate` and `bench` say what they found, and on what.

use std::fs::File;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use symconj::Adapter;

use crate::failure::{Failure, Result};

pub struct DeviceReport {
    path: Option<PathBuf>,
    results: Vec<Value>,
}

impl DeviceReport {
    /// Fails now if the file could not be written later. An earlier file stays as it is until then.
    pub fn new(path: Option<&Path>) -> Result<Self> {
        if let Some(path) = path {
            let is_new = path.symlink_metadata().is_err();
            let unwritable = Failure::within(format!("cannot write {}", path.display()));
            File::options().append(true).create(true).open(path).map_err(unwritable)?;
            if is_new {
                _ = std::fs::remove_file(path);
            }
        }
        Ok(Self { path: path.map(Path::to_owned), results: Vec::new() })
    }

    pub fn add(&mut self, result: Value) {
        self.results.push(result);
    }

    pub fn write(self, command: &str, adapter: Option<&Adapter>) -> Result<()> {
        let Some(path) = self.path else { return Ok(()) };
        let adapter = adapter.map(|Adapter { name, api, driver, software, has_f64, .. }| {
            json!({ "name": name, "api": api, "driver": driver, "software": software, "f64": has_f64 })
        });
        let report = json!({
            "version": env!("CARGO_PKG_VERSION"),
            "command": command,
            "system": format!("{} {}", std::env::consts::OS, std::env::consts::ARCH),
            "cpu": symconj::instruction_set(),
            "threads": rayon::current_num_threads(),
            "adapter": adapter,
            "results": self.results,
        });
        std::fs::write(&path, format!("{report:#}\n")).map_err(Failure::writing(path.display()))
    }
}
