//! Reading and compiling the files named on the command line.

use std::borrow::Cow;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use lowbeam::{Engine, ErrorKind, Module};
use lowbeam_component::Component;

/// The name of standard input.
const STDIN: &str = "-";
/// The bytes that tell a binary module from a binary component.
const PREAMBLE: u64 = 8;

pub fn read(path: &Path) -> Result<Vec<u8>> {
    fs::read(path).with_context(|| format!("cannot read {}", path.display()))
}

/// Whether machine code that is saved in a module may be used.
#[derive(Clone, Copy, PartialEq)]
pub enum SavedCode {
    Ignored,
    Trusted,
}

pub enum Compiled {
    Module(Module),
    Component(Component),
}

impl Compiled {
    pub fn modules(&self) -> &[Module] {
        match self {
            Compiled::Module(module) => std::slice::from_ref(module),
            Compiled::Component(component) => component.modules(),
        }
    }

    pub fn serialize(&self) -> lowbeam::Result<Vec<u8>> {
        match self {
            Compiled::Module(module) => module.serialize(),
            Compiled::Component(component) => component.serialize(),
        }
    }
}

/// Compiles a binary or text module or component, and says how long that took. For a module, that is once all its bytes were
/// in memory.
pub fn compile(engine: &Engine, path: &Path, saved: SavedCode) -> Result<(Compiled, Duration)> {
    if path == STDIN {
        return compile_stdin(engine, saved).context("standard input");
    }
    let unreadable = || format!("cannot read {}", path.display());
    let mut file = File::open(path).with_context(unreadable)?;
    let mut bytes = preamble(&mut file).with_context(unreadable)?;
    // A pipe cannot be read from its start again.
    let compiled =
        if bytes.starts_with(b"\0asm") && file.metadata().is_ok_and(|found| found.is_file()) {
            compile_binary_file(engine, path, Component::is_binary(&bytes), saved)
        } else {
            file.read_to_end(&mut bytes).with_context(unreadable)?;
            compile_bytes(engine, bytes, saved)
        };
    match compiled {
        // It names the file already.
        Err(error) if error.kind() == ErrorKind::Io => Err(error.into()),
        other => other.context(path.display().to_string()),
    }
}

fn preamble(reader: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    reader.take(PREAMBLE).read_to_end(&mut bytes).map(|_| bytes)
}

fn compile_binary_file(
    engine: &Engine,
    path: &Path,
    is_component: bool,
    saved: SavedCode,
) -> lowbeam::Result<(Compiled, Duration)> {
    let start = Instant::now();
    let module = match (is_component, saved) {
        (false, SavedCode::Ignored) => Module::from_file(engine, path)?,
        // SAFETY: by the flag, the user has vouched for the file, and that it stays as it is.
        (false, SavedCode::Trusted) => unsafe { Module::deserialize_mapped(engine, path) }?,
        (true, _) => {
            let component = match saved {
                SavedCode::Ignored => Component::from_file(engine, path)?,
                // SAFETY: as above.
                SavedCode::Trusted => unsafe { Component::deserialize_mapped(engine, path) }?,
            };
            return Ok((Compiled::Component(component), start.elapsed()));
        }
    };
    Ok((Compiled::Module(module.clone()), module.compile_time()))
}

fn compile_bytes(
    engine: &Engine,
    bytes: Vec<u8>,
    saved: SavedCode,
) -> lowbeam::Result<(Compiled, Duration)> {
    let start = Instant::now();
    let binary = match lowbeam::to_binary(&bytes)? {
        Cow::Borrowed(_) => bytes,
        Cow::Owned(assembled) => assembled,
    };
    let compiled = match (Component::is_binary(&binary), saved) {
        (false, SavedCode::Ignored) => Compiled::Module(Module::from_vec(engine, binary)?),
        (true, SavedCode::Ignored) => Compiled::Component(Component::from_vec(engine, binary)?),
        (false, SavedCode::Trusted) => {
            // SAFETY: by the flag, the user has vouched for the bytes.
            Compiled::Module(unsafe { Module::deserialize(engine, binary) }?)
        }
        (true, SavedCode::Trusted) => {
            // SAFETY: as above.
            Compiled::Component(unsafe { Component::deserialize(engine, binary) }?)
        }
    };
    Ok((compiled, start.elapsed()))
}

/// A binary module is compiled as it arrives.
fn compile_stdin(engine: &Engine, saved: SavedCode) -> Result<(Compiled, Duration)> {
    let mut stdin = Timed { last_bytes: Instant::now() };
    let mut bytes = preamble(&mut stdin).context("cannot read the module")?;
    let is_text = !bytes.starts_with(b"\0asm");
    let compiled = if is_text || Component::is_binary(&bytes) || saved == SavedCode::Trusted {
        stdin.read_to_end(&mut bytes).context("cannot read the module")?;
        compile_bytes(engine, bytes, saved)?.0
    } else {
        Compiled::Module(Module::from_reader(engine, bytes.chain(&mut stdin))?)
    };
    Ok((compiled, stdin.last_bytes.elapsed()))
}

/// Standard input, with the time at which it last gave something.
struct Timed {
    last_bytes: Instant,
}

impl Read for Timed {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        io::stdin().read(buffer).inspect(|&length| {
            if length > 0 {
                self.last_bytes = Instant::now()
            }
        })
    }
}
