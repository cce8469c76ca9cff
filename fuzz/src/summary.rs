//! What a campaign has seen.

use crate::compare::{Excuse, Report, Verdict};
use std::collections::BTreeMap;
use std::fmt;
use std::time::Instant;

#[derive(Default)]
struct Tally {
    programs: u64,
    bytes: u64,
    calls: u64,
    returned: u64,
}

/// Rows for actions that no Wasm operator is lowered to. LIRC's own tests choose them.
const BEYOND_WASM: [&str; 6] = [
    "slot_address",
    "symbol_address",
    "float_mul_add",
    "copy_block",
    "clear_block",
    "multiply_long",
];

/// Counts of programs, calls, excuses and findings, and the rows that were chosen.
pub struct Summary {
    started: Instant,
    sources: BTreeMap<&'static str, Tally>,
    /// How often each happened, and the first seed.
    excuses: BTreeMap<Excuse, (u64, u64)>,
    failing_seeds: Vec<u64>,
    rows: Vec<(&'static str, bool)>,
}

impl Summary {
    pub(crate) fn new() -> Self {
        Self {
            started: Instant::now(),
            sources: BTreeMap::new(),
            excuses: BTreeMap::new(),
            failing_seeds: Vec::new(),
            rows: crate::engine::row_names().into_iter().map(|name| (name, false)).collect(),
        }
    }

    /// For programs that are not meant to exercise the compiler.
    pub(crate) fn without_rows() -> Self {
        Self { rows: Vec::new(), ..Self::new() }
    }

    pub(crate) fn add(&mut self, source: &'static str, seed: u64, bytes: usize, report: &Report) {
        let tally = self.sources.entry(source).or_default();
        tally.programs += 1;
        tally.bytes += bytes as u64;
        tally.calls += report.calls;
        tally.returned += report.returned;
        match &report.verdict {
            Verdict::Agreed => {}
            Verdict::Excused(excuse) => {
                self.excuses.entry(excuse.clone()).or_insert((0, seed)).0 += 1
            }
            Verdict::Found(..) => self.failing_seeds.push(seed),
        }
    }

    pub(crate) fn add_rows(&mut self, chosen: &[usize]) {
        chosen.iter().for_each(|&position| self.rows[position].1 = true);
    }

    /// How many programs showed a fault.
    pub fn findings(&self) -> usize {
        self.failing_seeds.len()
    }

    /// How many programs Wasmtime itself failed on, so that nothing was learnt.
    pub fn reference_failures(&self) -> u64 {
        let failures =
            self.excuses.iter().filter(|(excuse, _)| matches!(excuse, Excuse::Reference(_)));
        failures.map(|(_, (count, _))| count).sum()
    }

    /// The rows of the machine description that Wasm can reach and no program chose.
    pub fn unchosen_rows(&self) -> Vec<&'static str> {
        let unchosen =
            self.rows.iter().filter(|(name, chosen)| !chosen && !BEYOND_WASM.contains(name));
        unchosen.map(|&(name, _)| name).collect()
    }

    pub(crate) fn progress(&self) -> String {
        let programs: u64 = self.sources.values().map(|tally| tally.programs).sum();
        let seconds = self.started.elapsed().as_secs_f64();
        let rows = match (self.rows.iter().filter(|(_, chosen)| *chosen).count(), self.rows.len()) {
            (_, 0) => String::new(),
            (chosen, all) => format!("{chosen} of {all} rows chosen, "),
        };
        format!(
            "{programs} programs in {seconds:.0} s ({:.0}/s), {rows}{} findings",
            programs as f64 / seconds,
            self.findings(),
        )
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        for (source, Tally { programs, bytes, calls, returned }) in &self.sources {
            let share = 100.0 * *returned as f64 / (*calls).max(1) as f64;
            write!(f, "{source}: {programs} programs of {} bytes on average, ", bytes / programs)?;
            writeln!(f, "{calls} calls, {share:.1}% ran to their end")?;
        }
        for (excuse, (count, seed)) in &self.excuses {
            writeln!(f, "cut short: {count} (first at seed {seed}): {excuse}")?;
        }
        if !self.failing_seeds.is_empty() {
            writeln!(f, "failing seeds: {:?}", self.failing_seeds)?;
        }
        f.write_str(&self.progress())
    }
}
