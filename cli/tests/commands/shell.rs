//! Runs the binary as a user would.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use tempfile::TempDir;

pub const HELLO: &str = include_str!("../../../examples/hello.wat");

pub struct Shell(TempDir);

#[derive(Debug, PartialEq)]
pub struct Output {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Shell {
    /// A directory that holds the given files.
    pub fn with<T: AsRef<[u8]>>(files: &[(&str, T)]) -> Shell {
        let shell = Shell(TempDir::new().unwrap());
        for (name, contents) in files {
            fs::write(shell.path(name), contents).unwrap();
        }
        shell
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// `lowbeam` with the words of `line` as its arguments.
    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_lowbeam"));
        command.current_dir(&self.0).args(line.split_whitespace());
        command
    }

    pub fn lowbeam(&self, line: &str) -> Output {
        Output::of(&mut self.command(line))
    }
}

impl Output {
    pub fn of(command: &mut Command) -> Output {
        let output = command.output().unwrap();
        Output {
            status: output.status.code().expect("no signal ends the process"),
            stdout: String::from_utf8(output.stdout).unwrap(),
            stderr: String::from_utf8(output.stderr).unwrap(),
        }
    }

    /// Standard output, of a command that must have succeeded in silence.
    #[track_caller]
    pub fn success(self) -> String {
        assert_eq!((self.status, &*self.stderr), (0, ""), "{}", self.stdout);
        self.stdout
    }

    #[track_caller]
    pub fn assert_fails(&self, status: i32, mentions: &[&str]) {
        let mentioned = mentions.iter().all(|words| self.stderr.contains(words));
        assert!(self.status == status && mentioned, "wanted {status} and {mentions:?}: {self:#?}");
    }
}

/// The keys and numbers of a flat JSON object.
pub fn json_numbers(line: &str) -> (Vec<&str>, Vec<f64>) {
    let members = line.strip_prefix('{').unwrap().strip_suffix('}').unwrap().split(", ");
    let members =
        members.map(|member| member.strip_prefix('"').unwrap().split_once("\": ").unwrap());
    members.map(|(key, number)| (key, number.parse::<f64>().unwrap())).unzip()
}

/// The ways in which editors save `text`.
pub fn encodings(text: &str) -> [Vec<u8>; 4] {
    let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    [
        text.replace('\n', "\r\n").into(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        marked.into(),
    ]
}
