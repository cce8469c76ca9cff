//! Many seeds, spread over worker processes.

use crate::case::Case;
use crate::compare::{Excuse, Fault, Report, Verdict};
use crate::components::Trial;
use crate::engine::remote;
use crate::generate::{
    Generator, Random, case_for_module, case_with_legacy_exceptions, case_with_references,
    may_have_relaxed_dot,
};
use crate::module::{Nans, canonicalize};
use crate::shrink::shrink;
use crate::summary::Summary;
use crate::worker::Worker;
use anyhow::{Context, Result};
use std::collections::BTreeSet;
use std::io::IsTerminal;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Mutex, MutexGuard};
use std::time::{Duration, Instant};

/// The fuel for each call to a user's module, in about one unit per instruction.
const USER_FUEL: u64 = 500_000_000;
/// Shrinking can make a loop endless. This is far more than a generated program needs.
const GENERATED_FUEL: u64 = 50_000_000;
/// Most of the time spent shrinking a hang goes on waiting.
const SHRINKING_TIMEOUT: Duration = Duration::from_secs(1);

/// Where the programs come from.
pub enum Source {
    /// Both generators, by [`Generator::for_seed`].
    Mixed,
    /// One generator.
    Only(Generator),
    /// One binary module. The seed chooses the calls and the settings.
    Module(Vec<u8>),
}

/// What to run, and what to do with the findings.
pub struct Campaign {
    /// Where the programs come from.
    pub source: Source,
    /// Each seed is one case.
    pub seeds: Range<u64>,
    /// No case is begun after this time.
    pub time: Option<Duration>,
    /// The number of worker processes.
    pub jobs: usize,
    /// Makes the command that starts a process which calls [`serve`](crate::serve).
    pub worker: fn() -> Command,
    /// How long a case may take before it counts as a hang.
    pub timeout: Duration,
    /// How long to shrink each finding.
    pub shrink_time: Duration,
    /// No case is begun after this many findings.
    pub most_findings: usize,
    /// The directory for the findings.
    pub output: PathBuf,
}

/// Each seed's case, after the name of its source.
type Cases<'a> = dyn Fn(u64) -> Result<(&'static str, Case)> + Sync + 'a;

/// What each thread does, until the seeds run out.
type Job<'a> = dyn Fn(&Mutex<Progress>) -> Result<()> + Sync + 'a;

struct Progress {
    seeds: Range<u64>,
    summary: Summary,
    /// The panics and errors that have a script already.
    causes: BTreeSet<String>,
    started: Instant,
    shown: Instant,
}

impl Campaign {
    /// Shows progress on standard error, and names findings on standard output.
    pub fn run(&self) -> Result<Summary> {
        self.run_cases(&|seed| self.case(seed))
    }

    /// The same, but whatever the source, every program has the older exception handling.
    pub fn run_legacy_exceptions(&self) -> Result<Summary> {
        self.run_special("legacy", case_with_legacy_exceptions)
    }

    /// The same, but most of every program's values are references.
    pub fn run_references(&self) -> Result<Summary> {
        self.run_special("references", case_with_references)
    }

    /// Compares components instead, in one trial or in each by turns.
    pub fn run_components(&self, only: Option<Trial>) -> Result<Summary> {
        self.run_jobs(Summary::without_rows(), &|progress| self.component_job(progress, only))
    }

    fn run_special(
        &self,
        name: &'static str,
        generate: fn(&mut Random) -> Result<Case>,
    ) -> Result<Summary> {
        self.run_cases(&|seed| {
            let case = generate(&mut Random::new(seed));
            Ok((name, case.with_context(|| format!("cannot generate seed {seed}"))?))
        })
    }

    fn run_cases(&self, cases: &Cases) -> Result<Summary> {
        self.run_jobs(Summary::new(), &|progress| self.job(progress, cases))
    }

    fn run_jobs(&self, summary: Summary, job: &Job) -> Result<Summary> {
        let progress = Mutex::new(Progress {
            seeds: self.seeds.clone(),
            summary,
            causes: BTreeSet::new(),
            started: Instant::now(),
            shown: Instant::now(),
        });
        // A job that fails stops the others.
        let job = || job(&progress).inspect_err(|_| lock(&progress).seeds = 0..0);
        let outcome = std::thread::scope(|scope| {
            let jobs: Vec<_> = (0..self.jobs).map(|_| scope.spawn(job)).collect();
            jobs.into_iter().try_for_each(|job| job.join().expect("a job panicked"))
        });
        clear_progress_line();
        outcome.map(|()| progress.into_inner().expect("a job panicked").summary)
    }

    fn job(&self, progress: &Mutex<Progress>, cases: &Cases) -> Result<()> {
        let mut worker = Worker::new((self.worker)(), self.timeout);
        while let Some(seed) = self.next_seed(progress) {
            let (source, mut case) =
                if remote::is_in_use() { portable(cases, seed) } else { cases(seed) }?;
            let (mut report, rows) = run_to_a_verdict(&mut worker, &mut case)?;
            if matches!(report.verdict, Verdict::Found(..)) {
                worker.retire();
                case.vetting_fuel.get_or_insert(GENERATED_FUEL);
                if let Some(excuse) = blame_reference(&mut worker, &case)? {
                    report.verdict = Verdict::Excused(excuse);
                }
            }
            lock(progress).summary.add_rows(&rows);
            if let Some((fault, message)) = record(progress, source, seed, case.wasm.len(), &report)
            {
                case.calls.truncate(report.steps);
                self.save(&mut worker, &format!("{source}-{seed}"), case, fault, message)?;
                worker.retire();
            }
        }
        Ok(())
    }

    fn component_job(&self, progress: &Mutex<Progress>, only: Option<Trial>) -> Result<()> {
        let mut worker = Worker::new((self.worker)(), self.timeout);
        while let Some(seed) = self.next_seed(progress) {
            let trial = only.unwrap_or(Trial::for_seed(seed));
            let (name, report) = (trial.name(), worker.try_component(trial, seed)?);
            if let Some((fault, message)) =
                record(progress, name, seed, trial.binary(seed).len(), &report)
            {
                let replay = format!("lowbeam-fuzz --components={name} --seed {seed} --count 1");
                let header = comment(&format!("{fault:?}: {message}\nReplay: {replay}"));
                let path = self.output.join(format!("{name}-{seed}.wat"));
                self.write(&path, &(header + &trial.text(seed)))?;
                println!("saved {}", path.display());
                worker.retire();
            }
        }
        Ok(())
    }

    fn write(&self, path: &Path, finding: &str) -> Result<()> {
        std::fs::create_dir_all(&self.output)
            .and_then(|()| std::fs::write(path, finding))
            .with_context(|| format!("cannot write {}", path.display()))
    }

    fn next_seed(&self, progress: &Mutex<Progress>) -> Option<u64> {
        let mut progress = lock(progress);
        let terminal = std::io::stderr().is_terminal();
        if progress.shown.elapsed() > Duration::from_millis(if terminal { 250 } else { 10_000 }) {
            progress.shown = Instant::now();
            clear_progress_line();
            eprint!("{}{}", progress.summary.progress(), if terminal { "" } else { "\n" });
        }
        let in_time = self.time.is_none_or(|time| progress.started.elapsed() < time);
        (in_time && progress.summary.findings() < self.most_findings)
            .then(|| progress.seeds.next())?
    }

    fn case(&self, seed: u64) -> Result<(&'static str, Case)> {
        let random = &mut Random::new(seed);
        let generator = match &self.source {
            Source::Module(wasm) => {
                return Ok(("module", case_for_module(wasm, USER_FUEL, random)?));
            }
            Source::Mixed => Generator::for_seed(seed),
            Source::Only(generator) => *generator,
        };
        let case = generator.generate(random);
        Ok((generator.name(), case.with_context(|| format!("cannot generate seed {seed}"))?))
    }

    /// Saves the case as it is, and then over that the shrunk one.
    fn save(
        &self,
        worker: &mut Worker,
        name: &str,
        case: Case,
        fault: Fault,
        message: &str,
    ) -> Result<()> {
        let path = self.output.join(format!("{name}.wast"));
        let write = |worker: &mut Worker, case: &Case, message: &str| -> Result<()> {
            let Ok(script) = worker.script(case)? else { return Ok(()) };
            self.write(&path, &(header(name, case, fault, message) + &script))
        };
        write(worker, &case, message)?;

        let wanted = cause(fault, message);
        let mut latest = message.to_owned();
        let mut still_fails = |worker: &mut Worker, case: &Case| {
            let (report, _) = worker.compare(case)?;
            let Verdict::Found(found, message) = report.verdict else { return Ok(false) };
            let same = found == fault && cause(found, &message) == wanted;
            if same {
                latest = message;
            }
            Ok(same)
        };
        if fault == Fault::Hang {
            worker.timeout = SHRINKING_TIMEOUT;
        }
        let deadline = Instant::now() + self.shrink_time;
        let shrunk = shrink(case, deadline, |case| still_fails(worker, case))?;
        worker.timeout = self.timeout;
        worker.retire();
        write(worker, &shrunk, &latest)?;
        clear_progress_line();
        println!("saved {} ({} bytes of Wasm)", path.display(), shrunk.wasm.len());
        Ok(())
    }
}

/// Counts a program. If it shows a fault that has not been saved yet, names that and gives it.
fn record<'a>(
    progress: &Mutex<Progress>,
    source: &'static str,
    seed: u64,
    bytes: usize,
    report: &'a Report,
) -> Option<(Fault, &'a str)> {
    let mut progress = lock(progress);
    progress.summary.add(source, seed, bytes, report);
    let Verdict::Found(fault, message) = &report.verdict else { return None };
    cause(*fault, message).is_none_or(|cause| progress.causes.insert(cause)).then(|| {
        clear_progress_line();
        println!("seed {seed} ({source}): {fault:?}: {message}");
        (*fault, message.as_str())
    })
}

/// A case that gives the same on any processor. Wasmtime's relaxed dot product never does, so a program that has one gives
/// way to that of a distant seed.
fn portable(cases: &Cases, seed: u64) -> Result<(&'static str, Case)> {
    const ATTEMPTS: u64 = 64;
    for attempt in 0..ATTEMPTS {
        let (source, mut case) = cases(seed ^ attempt << 56)?;
        if !may_have_relaxed_dot(&case.wasm) {
            case.settings.deterministic_relaxed_simd = true;
            return Ok((source, case));
        }
    }
    anyhow::bail!("a relaxed dot product cannot be compared across processors")
}

/// Takes out of a user's module what keeps it from being compared: calls that do not end, and
/// NaNs with unspecified bits.
fn run_to_a_verdict(worker: &mut Worker, case: &mut Case) -> Result<(Report, Vec<usize>)> {
    let mut canonical = false;
    loop {
        let (report, rows) = worker.compare(case)?;
        match report.verdict {
            Verdict::Excused(Excuse::NanBits) if !canonical => {
                case.wasm = canonicalize(&case.wasm, Nans::All)?;
                canonical = true;
            }
            Verdict::Excused(Excuse::TooLong) if report.steps > 0 => {
                let endless = case.calls[report.steps - 1].export.clone();
                if case.calls.iter().all(|call| call.export == endless) {
                    return Ok((report, rows));
                }
                clear_progress_line();
                eprintln!("leaving out calls to {endless:?}, which runs too long");
                case.calls.retain(|call| call.export != endless);
            }
            _ => return Ok((report, rows)),
        }
    }
}

/// Checks a finding: Wasmtime must get through the case alone, and agree with its vetting engine.
fn blame_reference(worker: &mut Worker, case: &Case) -> Result<Option<Excuse>> {
    if let Err(excuse) = worker.script(case)? {
        return Ok(Some(excuse));
    }
    let disagrees = worker.compare(case)?.0.verdict == Verdict::Excused(Excuse::NanBits);
    Ok(disagrees.then(|| Excuse::Reference("its two configurations disagree".to_owned())))
}

/// What two findings share if they are the same fault, where the message can tell.
fn cause(fault: Fault, message: &str) -> Option<String> {
    match fault {
        // The place in the source.
        Fault::Panic => message.lines().next().map(str::to_owned),
        Fault::Error => {
            let words = message.split_whitespace();
            Some(words.filter(|word| !word.contains(|c: char| c.is_ascii_digit())).collect())
        }
        Fault::Difference | Fault::Crash | Fault::Hang => None,
    }
}

fn header(name: &str, case: &Case, fault: Fault, message: &str) -> String {
    let mut text =
        format!("{fault:?}: {message}\nReplay: lowbeam wast {} {name}.wast", case.settings);
    if case.settings.threads > 1 {
        text += &format!("\nFound with {} compiler threads.", case.settings.threads);
    }
    if !case.settings.check_low_ir {
        text += "\nFound with Config::check_low_ir off.";
    }
    if case.host_imports {
        text += "\nFound with host closures in place of any functions of $provider.";
    }
    comment(&text)
}

fn comment(text: &str) -> String {
    text.lines().map(|line| format!(";; {line}\n")).collect::<String>() + "\n"
}

fn lock(progress: &Mutex<Progress>) -> MutexGuard<'_, Progress> {
    progress.lock().expect("a job panicked")
}

fn clear_progress_line() {
    if std::io::stderr().is_terminal() {
        eprint!("\r\x1b[K");
    }
}
