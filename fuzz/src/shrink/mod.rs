//! Makes a failing case small, by trying edits and keeping those after which it still fails.

mod listing;

use crate::case::{Case, Settings};
use crate::module::{Outline, text};
use anyhow::Result;
use listing::{Edit, Listing};
use std::time::Instant;

/// The smallest case found by `deadline` for which `fails` holds.
pub(crate) fn shrink(
    case: Case,
    deadline: Instant,
    fails: impl FnMut(&Case) -> Result<bool>,
) -> Result<Case> {
    let mut shrinker = Shrinker { listing: Listing::of(&case.wasm)?, case, deadline, fails };
    loop {
        let before = shrinker.case.clone();
        shrinker.calls()?;
        shrinker.settings()?;
        shrinker.sweep(1, Listing::without_field)?;
        shrinker.sweep(1, Listing::without_body)?;
        let mut length = shrinker.listing.len().next_power_of_two();
        while length > 0 {
            shrinker.sweep((length / 4).max(1), |listing, at| listing.without_code(at, length))?;
            length = if length > 6 { length / 2 } else { length - 1 };
        }
        shrinker.sweep(1, Listing::without_dropped_value)?;
        shrinker.sweep(1, Listing::without_block)?;
        shrinker.sweep(1, Listing::without_first_arm)?;
        shrinker.sweep(1, Listing::without_unused_locals)?;
        shrinker.sweep(1, Listing::without_results)?;
        if shrinker.case == before {
            return Ok(shrinker.case);
        }
    }
}

struct Shrinker<F> {
    case: Case,
    listing: Listing,
    deadline: Instant,
    fails: F,
}

impl<F: FnMut(&Case) -> Result<bool>> Shrinker<F> {
    fn attempt(&mut self, change: impl FnOnce(&mut Case)) -> Result<bool> {
        let mut candidate = self.case.clone();
        change(&mut candidate);
        let better =
            candidate != self.case && Instant::now() < self.deadline && (self.fails)(&candidate)?;
        if better {
            self.case = candidate;
        }
        Ok(better)
    }

    fn calls(&mut self) -> Result<()> {
        self.attempt(|case| case.calls.clear())?;
        self.attempt(|case| case.calls = case.calls.pop().into_iter().collect())?;
        for index in (0..self.case.calls.len()).rev() {
            self.attempt(|case| drop(case.calls.remove(index)))?;
        }
        Ok(())
    }

    fn settings(&mut self) -> Result<()> {
        let default = Settings::default();
        self.attempt(|case| case.host_imports = false)?;
        self.attempt(|case| case.settings.lookahead = default.lookahead)?;
        self.attempt(|case| case.settings.mode = default.mode)?;
        self.attempt(|case| case.settings.threads = default.threads)?;
        self.attempt(|case| case.settings.check_low_ir = default.check_low_ir)?;
        self.attempt(|case| case.settings.explicit_bounds_checks = false)?;
        self.attempt(|case| case.settings.gc_stress = false)?;
        self.attempt(|case| case.settings.fuel = false)?;
        self.attempt(|case| case.settings.epochs = false)?;
        self.attempt(|case| case.settings.canonical_nans = false)?;
        self.attempt(|case| case.settings.deterministic_relaxed_simd = false)?;
        for index in (0..self.case.settings.disabled.len()).rev() {
            self.attempt(|case| drop(case.settings.disabled.remove(index)))?;
        }
        Ok(())
    }

    /// Tries `edit` at every `stride`-th line, from the end, since later code uses earlier code.
    fn sweep(
        &mut self,
        stride: usize,
        edit: impl Fn(&Listing, usize) -> Option<Edit>,
    ) -> Result<()> {
        let mut line = self.listing.len();
        while line > 0 && Instant::now() < self.deadline {
            line = line.saturating_sub(stride).min(self.listing.len() - 1);
            if let Some(edit) = edit(&self.listing, line)
                && let Ok(wasm) = text::assemble(&self.listing.edited(&edit))
                && self.is_progress(&wasm)?
                && self.attempt(|case| case.wasm = wasm)?
            {
                self.listing = Listing::of(&self.case.wasm)?;
            }
        }
        Ok(())
    }

    /// Every edit that is kept shortens the module, so shrinking ends.
    fn is_progress(&self, wasm: &[u8]) -> Result<bool> {
        let outline = Outline::of(wasm)?;
        let callable = self.case.calls.iter().all(|call| outline.signature(&call.export).is_some());
        Ok(callable && listing::weight(wasm)? < self.listing.weight)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Generator, Random};
    use std::time::Duration;

    #[test]
    fn keeps_little_but_what_fails() {
        let text = |case: &Case| wasmprinter::print_bytes(&case.wasm).unwrap();
        for operator in ["i64.rem_s", "i8x16.shuffle", "struct.set", "throw ", "return_call "] {
            let fails = |case: &Case| text(case).contains(operator);
            let mut cases =
                (0..).map(|seed| Generator::Deep.generate(&mut Random::new(seed)).unwrap());
            let case = cases.find(|case| (3000..6000).contains(&case.wasm.len()) && fails(case));
            let far = Instant::now() + Duration::from_secs(3600);
            let shrunk = shrink(case.unwrap(), far, |case| Ok(fails(case))).unwrap();
            assert!(fails(&shrunk));
            assert!(text(&shrunk).lines().count() < 50, "{}", text(&shrunk));
            assert_eq!((shrunk.calls, shrunk.settings), (Vec::new(), Settings::default()));
        }
    }
}
