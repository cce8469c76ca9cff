//! Reading and compiling the files named on the command line.

use std::path::Path;
use std::time::{Duration, Instant};
use std::{fs, io};

use anyhow::{Context, Result};
use lowbeam::{Engine, ErrorKind, Module};

/// The name of standard input.
const STDIN: &str = "-";

pub fn read(path: &Path) -> Result<Vec<u8>> {
    fs::read(path).with_context(|| format!("cannot read {}", path.display()))
}

/// Whether machine code that is saved in a module may be used.
#[derive(Clone, Copy, PartialEq)]
pub enum SavedCode {
    Ignored,
    Trusted,
}

/// Compiles a binary or text module, and says how long that took once all its bytes were in memory.
pub fn compile(engine: &Engine, path: &Path, saved: SavedCode) -> Result<(Module, Duration)> {
    if path == STDIN {
        return compile_stdin(engine, saved).context("standard input");
    }
    let module = match saved {
        SavedCode::Ignored => Module::from_file(engine, path),
        // SAFETY: by the flag, the user has vouched for the file, and that it stays as it is.
        SavedCode::Trusted => unsafe { Module::deserialize_mapped(engine, path) },
    };
    match module {
        Ok(module) => Ok((module.clone(), module.compile_time())),
        // It names the file already.
        Err(error) if error.kind() == ErrorKind::Io => Err(error.into()),
        Err(error) => Err(error).context(path.display().to_string()),
    }
}

fn compile_stdin(engine: &Engine, saved: SavedCode) -> Result<(Module, Duration)> {
    let mut stdin = Timed { last_bytes: Instant::now() };
    let module = match saved {
        SavedCode::Ignored => Module::from_reader(engine, &mut stdin)?,
        SavedCode::Trusted => {
            let mut bytes = Vec::new();
            io::Read::read_to_end(&mut stdin, &mut bytes).context("cannot read the module")?;
            // SAFETY: by the flag, the user has vouched for the bytes.
            unsafe { Module::deserialize(engine, bytes) }?
        }
    };
    Ok((module, stdin.last_bytes.elapsed()))
}

/// Standard input, with the time at which it last gave something.
struct Timed {
    last_bytes: Instant,
}

impl io::Read for Timed {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        io::stdin().read(buffer).inspect(|&length| {
            if length > 0 {
                self.last_bytes = Instant::now()
            }
        })
    }
}
