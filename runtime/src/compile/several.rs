//! Shares several modules out among threads.

use std::ops::Range;
use std::sync::OnceLock;

use super::tasks::Tasks;
use crate::settings::{CompilationMode, Config};

/// A module of this size keeps a few threads busy by itself.
const LARGE: usize = 256 << 10;
/// Less than this in all is not worth a thread.
const WORTH_SHARING: usize = 32 << 10;

/// What `make` gives for each module, in order. The large ones have all threads in turn, and the others one each.
pub(crate) fn make_several<R: Send + Sync>(
    config: &Config,
    modules: &[Range<usize>],
    make: impl Fn(&Config, Range<usize>) -> R + Sync,
) -> Vec<R> {
    let made: Vec<_> = modules.iter().map(|module| (module, OnceLock::new())).collect();
    let small: Vec<_> = made.iter().filter(|(module, _)| module.len() < LARGE).collect();
    let size: usize = small.iter().map(|(module, _)| module.len()).sum();
    // A lazy module keeps its settings, and has little to do now.
    if config.compiler.mode == CompilationMode::Eager && small.len() > 1 && size >= WORTH_SHARING {
        let mut alone = config.clone();
        alone.compiler.uses_threads = false;
        let work = |tasks: &Tasks<&(&Range<usize>, OnceLock<R>)>| {
            while let Some((_, (module, result))) = tasks.take() {
                result.get_or_init(|| make(&alone, Range::clone(module)));
            }
        };
        Tasks::share(&small, &config.compiler, work, || ());
    }
    made.into_iter()
        .map(|(module, result)| result.into_inner().unwrap_or_else(|| make(config, module.clone())))
        .collect()
}
