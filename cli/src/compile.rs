//! `lowbeam compile`.

use std::io::{self, IsTerminal, Write};
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::Args;
use lowbeam::{Engine, Module};

use crate::input::{self, SavedCode};
use crate::output;
use crate::settings::Settings;

/// Compile every function of a module or a component, without running it or needing its imports
#[derive(Args)]
pub struct Compile {
    /// The module or component, as .wasm or .wat; `-` compiles standard input as it arrives
    file: PathBuf,
    /// Write it with its machine code, for `run --allow-precompiled`
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    /// How many threads compile [default: one per core]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,

    /// Print the compile time and the code sizes as a line of JSON
    #[arg(long)]
    stats: bool,

    #[command(flatten)]
    settings: Settings,
}

impl Compile {
    pub fn execute(mut self) -> Result<ExitCode> {
        self.settings.settle()?;
        let mut config = self.settings.config();
        if let Some(threads) = self.threads {
            config.compile_threads(threads.get());
        }
        let (compiled, time) =
            input::compile(&Engine::new(&config)?, &self.file, SavedCode::Ignored)?;
        if let Some(path) = &self.output {
            let saved = compiled.serialize().with_context(|| self.file.display().to_string())?;
            output::write_atomically(path, &saved)
                .with_context(|| format!("cannot write {}", path.display()))?;
        }
        let total = |of: fn(&Module) -> usize| compiled.modules().iter().map(of).sum::<usize>();
        if self.stats {
            writeln!(
                io::stdout(),
                r#"{{"compile_seconds": {:.9}, "wasm_code_bytes": {}, "machine_code_bytes": {}}}"#,
                time.as_secs_f64(),
                total(Module::wasm_code_bytes),
                total(Module::machine_code_bytes),
            )?;
        } else if self.output.is_none() && io::stderr().is_terminal() {
            // Scripts take silence for success.
            let outcome = match self.settings.is_eager() {
                true => format!(
                    "is valid, and compiled to {} bytes of machine code",
                    total(Module::machine_code_bytes)
                ),
                false => "was loaded, with no function compiled,".to_owned(),
            };
            crate::print_diagnostic(format_args!(
                "{} {outcome} in {time:.1?}. Nothing was written: use -o FILE to save it.",
                self.file.display(),
            ));
        }
        // The process is about to end, which frees it faster.
        std::mem::forget(compiled);
        Ok(ExitCode::SUCCESS)
    }
}
