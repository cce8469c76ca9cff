//! Reading and compiling the files named on the command line.

use std::fs;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use lowbeam::{Engine, Module};

pub fn read(path: &Path) -> Result<Vec<u8>> {
    fs::read(path).with_context(|| format!("cannot read {}", path.display()))
}

/// Compiles a binary or text module, and says how long that took once its bytes were in memory.
pub fn compile(engine: &Engine, path: &Path) -> Result<(Module, Duration)> {
    let bytes = read(path)?;
    let start = Instant::now();
    let module = Module::from_vec(engine, bytes).with_context(|| path.display().to_string())?;
    Ok((module, start.elapsed()))
}
