//! The command that compares Lowbeam with Wasmtime.

use anyhow::{Context, Result};
use clap::Parser;
use lowbeam_fuzz::{Campaign, Generator, Random, Source, Trial};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};
use std::time::Duration;

// `cargo fuzz build` instruments every binary, and libFuzzer defines the hooks.
#[cfg(feature = "libfuzzer")]
use libfuzzer_sys as _;

/// Compares Lowbeam with Wasmtime, on generated programs or on a module of your own.
#[derive(Parser)]
struct Arguments {
    /// A .wasm or .wat file whose exports are called, in place of generated programs
    #[arg(conflicts_with_all = ["generator", "print", "legacy_exceptions", "references"])]
    file: Option<PathBuf>,
    /// The first seed; each program takes the next
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// How many programs to run [default: 1000, 10 with a file, no limit with --seconds]
    #[arg(long)]
    count: Option<u64>,
    /// Begin no program after this time
    #[arg(long)]
    seconds: Option<u64>,
    /// Worker processes [default: one for each core]
    #[arg(long, short)]
    jobs: Option<NonZeroUsize>,
    /// Use this generator alone
    #[arg(long)]
    generator: Option<Generator>,
    /// Give every program the older `try` and `catch`
    #[arg(long, conflicts_with = "generator")]
    legacy_exceptions: bool,
    /// Make most of every program's values references
    #[arg(long, conflicts_with_all = ["generator", "legacy_exceptions"])]
    references: bool,
    /// Compare components, in this trial or in each by turns
    #[arg(long, value_name = "TRIAL", require_equals = true)]
    #[arg(conflicts_with_all = ["file", "generator", "legacy_exceptions", "references", "subject", "require_all_rows"])]
    components: Option<Option<Trial>>,
    /// Seconds after which a program counts as hung [default: 20, 600 with a file]
    #[arg(long)]
    timeout: Option<u64>,
    /// Seconds to spend shrinking each finding
    #[arg(long, default_value_t = 60)]
    shrink_seconds: u64,
    /// Stop after this many findings
    #[arg(long, default_value = "5")]
    max_findings: NonZeroUsize,
    /// The directory for findings
    #[arg(long, default_value = "findings")]
    output: PathBuf,
    /// Fail if some row of the machine description was never chosen
    #[arg(long)]
    require_all_rows: bool,
    /// Print the seed's module instead of running it
    #[arg(long)]
    print: bool,
    /// A shell command that runs the `subject` binary, which then stands in for Lowbeam
    #[arg(long, value_name = "COMMAND")]
    subject: Option<String>,
    #[arg(long, hide = true)]
    worker: bool,
}

fn main() -> Result<ExitCode> {
    let arguments = Arguments::parse();
    arguments.subject.as_deref().map(lowbeam_fuzz::use_subject).transpose()?;
    if arguments.worker {
        return lowbeam_fuzz::serve().map(|()| ExitCode::SUCCESS);
    }
    if let (true, Some(only)) = (arguments.print, arguments.components) {
        print!("{}", only.unwrap_or(Trial::for_seed(arguments.seed)).text(arguments.seed));
        return Ok(ExitCode::SUCCESS);
    }
    if arguments.print {
        let generator = arguments.generator.unwrap_or(Generator::for_seed(arguments.seed));
        let random = &mut Random::new(arguments.seed);
        let case = match arguments.legacy_exceptions {
            true => lowbeam_fuzz::case_with_legacy_exceptions(random)?,
            false if arguments.references => lowbeam_fuzz::case_with_references(random)?,
            false => generator.generate(random)?,
        };
        print!("{}", wasmprinter::print_bytes(case.wasm())?);
        return Ok(ExitCode::SUCCESS);
    }

    let campaign = campaign(&arguments)?;
    let summary = if let Some(only) = arguments.components {
        campaign.run_components(only)?
    } else if arguments.legacy_exceptions {
        campaign.run_legacy_exceptions()?
    } else if arguments.references {
        campaign.run_references()?
    } else {
        campaign.run()?
    };
    let unchosen = summary.unchosen_rows();
    if arguments.file.is_none() && !unchosen.is_empty() {
        println!("rows never chosen: {}", unchosen.join("; "));
    }
    println!("{summary}");
    let failed = summary.findings() > 0
        || summary.reference_failures() > 0
        || (arguments.require_all_rows && !unchosen.is_empty());
    Ok(if failed { ExitCode::FAILURE } else { ExitCode::SUCCESS })
}

fn campaign(arguments: &Arguments) -> Result<Campaign> {
    let (source, count, timeout) = match &arguments.file {
        Some(path) => {
            let wasm = read(path).with_context(|| format!("cannot read {}", path.display()))?;
            (Source::Module(wasm), 10, 600)
        }
        None => (arguments.generator.map_or(Source::Mixed, Source::Only), 1000, 20),
    };
    let count =
        arguments.count.unwrap_or(if arguments.seconds.is_some() { u64::MAX } else { count });
    Ok(Campaign {
        source,
        seeds: arguments.seed..arguments.seed.saturating_add(count),
        time: arguments.seconds.map(Duration::from_secs),
        jobs: arguments.jobs.map_or_else(std::thread::available_parallelism, Ok)?.get(),
        worker,
        timeout: Duration::from_secs(arguments.timeout.unwrap_or(timeout)),
        shrink_time: Duration::from_secs(arguments.shrink_seconds),
        most_findings: arguments.max_findings.get(),
        output: arguments.output.clone(),
    })
}

fn read(path: &Path) -> Result<Vec<u8>> {
    Ok(lowbeam::to_binary(&std::fs::read(path)?)?.into_owned())
}

fn worker() -> Command {
    // This is the running program even after a rebuild has replaced its file.
    let mut command = Command::new("/proc/self/exe");
    command.args(std::env::args_os().skip(1)).arg("--worker");
    command
}
