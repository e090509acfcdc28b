//! Runs the binary, and reads what it prints.

use std::process::Command;

use symconj::Precision;
use tempfile::TempDir;

use crate::common::*;

/// A folder to run commands in.
pub struct Desk(pub TempDir);

#[derive(Debug)]
pub struct Ran {
    pub code: i32,
    pub out: String,
    pub err: String,
}

impl Ran {
    pub fn warnings(&self) -> Vec<&str> {
        self.err.lines().filter_map(|line| line.strip_prefix("warning: ")).collect()
    }

    pub fn warns(&self, text: &str) -> bool {
        self.warnings().iter().any(|warning| warning.contains(text))
    }

    /// The cells of a column of the output.
    pub fn words(&self, title: &str) -> Vec<String> {
        let mut titles = self.out.lines().next().unwrap_or_else(|| panic!("{}", self.err)).split(',');
        let index = titles.position(|found| found == title).unwrap();
        cells(&self.out).into_iter().map(|mut row| row.swap_remove(index)).collect()
    }

    pub fn column(&self, title: &str) -> Vec<f64> {
        numbers(&self.words(title))
    }

    #[track_caller]
    pub fn assert_near(&self, title: &str, expected: &[f64], allowed: f64) {
        let found = self.column(title);
        assert!(gap(&found, expected) <= allowed, "{title} is {found:?}, not {expected:?}: {}", self.err);
    }

    #[track_caller]
    pub fn assert_refused(&self, cause: &str) {
        assert!(self.code == 2 && self.err.contains(cause), "not refused for `{cause}`: {}", self.err);
    }
}

/// The flags for each back end and precision that there is, with the relative error of its arithmetic.
pub fn places() -> Vec<(String, f64)> {
    let on_gpu = [(Precision::F64, 1e-16), (Precision::F32x2, 1e-14), (Precision::F32, 1e-7)]
        .into_iter()
        .filter(|&(precision, _)| gpu(precision).is_some())
        .map(|(precision, error)| (format!("--backend gpu --precision {precision}"), error));
    ["cpu", "reference"].map(|name| (format!("--backend {name}"), 1e-16)).into_iter().chain(on_gpu).collect()
}

impl Desk {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_symconj"));
        command.args(line.split_whitespace()).current_dir(&self.0);
        command
    }

    pub fn run(&self, line: &str) -> Ran {
        Self::finish(self.command(line))
    }

    /// Runs a line of the shell, in which `symconj` is the binary.
    pub fn shell(&self, line: &str) -> Ran {
        let mut command = Command::new("bash");
        let function = format!("symconj() {{ '{}' \"$@\"; }}", env!("CARGO_BIN_EXE_symconj"));
        command.args(["-o", "pipefail", "-c", &format!("{function}; {line}")]).current_dir(&self.0);
        Self::finish(command)
    }

    pub fn finish(mut command: Command) -> Ran {
        let output = command.output().unwrap();
        let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Ran { code: output.status.code().unwrap(), out, err }
    }

    pub fn ok(&self, line: &str) -> Ran {
        let ran = self.run(line);
        assert_eq!(ran.code, 0, "{line}: {}", ran.err);
        ran
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.0.path().join(name), bytes).unwrap();
    }

    pub fn bytes(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.0.path().join(name)).unwrap()
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.bytes(name)).unwrap()
    }

    pub fn files(&self) -> Vec<String> {
        let mut names: Vec<_> = self
            .0
            .path()
            .read_dir()
            .unwrap()
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }
}
