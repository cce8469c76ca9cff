//! The `lowbeam` command.

mod compile;
mod completion;
mod descriptors;
mod input;
mod inspect;
mod invoke;
mod lowir;
mod options;
mod output;
mod pipe;
mod reach;
mod report;
mod run;
mod settings;
mod units;
mod wast;
mod wave;

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

/// A one-pass WebAssembly compiler and runtime.
#[derive(Parser)]
#[command(name = "lowbeam", version)]
#[command(
    override_usage = "lowbeam <COMMAND>\n       lowbeam [OPTIONS] FILE [ARGS]...    (the same as `lowbeam run`)"
)]
enum Command {
    Run(Box<run::Run>),
    Compile(compile::Compile),
    Wast(wast::Wast),
    Inspect(inspect::Inspect),
    Lowir(lowir::Lowir),
    #[command(visible_alias = "completions")]
    Completion(completion::Completion),
}

fn main() -> ExitCode {
    // A write past the limit on a file's size then fails as any other may, rather than end the process.
    // SAFETY: no handler is installed.
    unsafe { libc::signal(libc::SIGXFSZ, libc::SIG_IGN) };
    let result = match Command::try_parse_from(arguments()) {
        Ok(Command::Run(command)) => command.execute(),
        Ok(Command::Compile(command)) => command.execute(),
        Ok(Command::Wast(command)) => command.execute(),
        Ok(Command::Inspect(command)) => command.execute(),
        Ok(Command::Lowir(command)) => command.execute(),
        Ok(Command::Completion(command)) => command.execute(Command::command()),
        // Clap's own exit would give a usage error the status 2.
        Err(usage) => {
            let status = if usage.use_stderr() { ExitCode::FAILURE } else { ExitCode::SUCCESS };
            usage.print().map(|()| status).map_err(Into::into)
        }
    };
    result.unwrap_or_else(|error| {
        if pipe::is_closed(&error) {
            return pipe::STATUS.into();
        }
        print_error(error);
        ExitCode::FAILURE
    })
}

/// The command line, with `run` put in where it names no command.
fn arguments() -> Vec<OsString> {
    let mut arguments: Vec<_> = std::env::args_os().collect();
    let Some(first) = arguments.get(1) else { return arguments };
    let word = first.to_string_lossy();
    let is_own = ["help", "-h", "--help", "-V", "--version"].contains(&&*word)
        || Command::has_subcommand(&word)
        || word == "completions";
    // Any other word is more likely a mistyped command, and clap says which.
    if !is_own && (word.starts_with('-') || word.contains(['.', '/']) || Path::new(first).exists())
    {
        arguments.insert(1, "run".into());
    }
    arguments
}

/// As Lowbeam's own error, its chain has no backtrace and says nothing twice.
fn print_error(error: impl Into<lowbeam::Error>) {
    print_diagnostic(format_args!("error: {:#}", error.into()));
}

/// Unlike `eprintln!`, this does not panic if standard error is closed.
fn print_diagnostic(line: impl std::fmt::Display) {
    let _ = io::stderr().write_all(format!("{line}\n").as_bytes());
}
