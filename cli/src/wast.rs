//! `lowbeam wast`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::Args;
use lowbeam::Engine;
use spectests::Report;

use crate::input;
use crate::settings::Settings;

/// Run test scripts in the format of the WebAssembly test suite
#[derive(Args)]
pub struct Wast {
    /// The scripts; each gets a store of its own
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,

    #[command(flatten)]
    settings: Settings,
}

impl Wast {
    pub fn execute(mut self) -> Result<ExitCode> {
        self.settings.settle()?;
        self.settings.with_stack(|| self.run_files())
    }

    fn run_files(&self) -> Result<ExitCode> {
        let mut out = io::stdout();
        let (mut passed, mut failed) = (0, 0);
        for file in &self.files {
            match run_file(&self.settings, file) {
                Ok(report) => {
                    for failure in &report.failures {
                        writeln!(out, "{failure}")?;
                    }
                    passed += report.passed;
                    failed += report.failures.len();
                }
                Err(error) => {
                    crate::print_error(error);
                    failed += 1;
                }
            }
        }
        writeln!(out, "{passed} passed, {failed} failed")?;
        Ok(if failed == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE })
    }
}

fn run_file(settings: &Settings, path: &Path) -> Result<Report> {
    let name = path.display().to_string();
    let bytes = input::read(path)?;
    let text = lowbeam::decode_text(&bytes).with_context(|| name.clone())?;
    let engine = Engine::new(&settings.config())?;
    let new_store = || Ok(settings.store(&engine, ())?);
    let store = new_store()?;
    let _clock = settings.start_clock(&engine, Vec::new())?;
    Ok(spectests::run_script_with(store, &new_store, &name, &text))
}
