//! What all the frontends need: errors with lines, a `main`, tokens, and shorthands for Low IR.

#![allow(dead_code, reason = "no frontend uses all of it")]

pub mod emit;
#[cfg(test)]
pub mod testing;
pub mod tokens;

use std::io::Write;
use std::process::ExitCode;
use std::{env, fmt, fs, io, thread};

/// A mistake in a program, or a fault as it ran.
#[derive(Debug)]
pub struct Error {
    /// Counts from 1. It is 0 if no line is to blame.
    pub line: u32,
    pub message: String,
}

pub type Result<T = ()> = std::result::Result<T, Error>;

pub fn error(line: u32, message: impl Into<String>) -> Error {
    Error { line, message: message.into() }
}

/// Returns an error at a line.
macro_rules! fail {
    ($line:expr, $($message:tt)*) => {
        return Err($crate::common::error($line, format!($($message)*)))
    };
}
pub(crate) use fail;

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.line {
            0 => f.write_str(&self.message),
            line => write!(f, "line {line}: {}", self.message),
        }
    }
}

/// The frontends give lines as positions, so what Low IR's checker finds has a line too.
impl From<lirc::Error> for Error {
    fn from(failure: lirc::Error) -> Self {
        match failure {
            lirc::Error::InFunction { cause, .. } => error(cause.position, cause.message),
            other => error(0, other.to_string()),
        }
    }
}

/// The entry of a table that has this name.
pub fn lookup<T: Copy>(table: &[(&str, T)], name: &str) -> Option<T> {
    table.iter().find(|(key, _)| *key == name).map(|&(_, entry)| entry)
}

/// Compiles a text, runs it with some arguments, and appends what there is to show.
pub type Frontend = fn(text: &str, args: &[&str], output: &mut String) -> Result;

/// Compiled code recurses on the thread's own stack.
const STACK_SIZE: usize = 512 << 20;

fn run(frontend: Frontend, text: &str, args: &[&str], output: &mut String) -> Result {
    thread::scope(|scope| {
        let runner = thread::Builder::new()
            .stack_size(STACK_SIZE)
            .spawn_scoped(scope, || frontend(text, args, output))
            .map_err(|cause| error(0, format!("cannot start a thread: {cause}")))?;
        runner.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

/// Runs the file that the command line names.
pub fn main(frontend: Frontend) -> ExitCode {
    let args: Vec<String> = env::args_os().map(|arg| arg.to_string_lossy().into()).collect();
    let [_, path, args @ ..] = &args.iter().map(String::as_str).collect::<Vec<_>>()[..] else {
        eprintln!("usage: {} FILE [ARGS]", env!("CARGO_CRATE_NAME"));
        return ExitCode::from(2);
    };
    let mut output = String::new();
    let outcome = fs::read_to_string(path)
        .map_err(|cause| error(0, cause.to_string()))
        .and_then(|text| run(frontend, &text, args, &mut output));
    let written = io::stdout().write_all(output.as_bytes());
    match outcome.and(written.map_err(|cause| error(0, cause.to_string()))) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{path}: {error}");
            ExitCode::FAILURE
        }
    }
}
