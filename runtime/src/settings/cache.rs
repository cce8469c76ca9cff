//! Where machine code is kept between processes.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// The place and the size of a [`Cache`].
#[derive(Debug, Clone)]
pub struct CacheConfig {
    pub(crate) directory: Option<PathBuf>,
    pub(crate) max_bytes: u64,
    pub(crate) max_files: u64,
}

impl Default for CacheConfig {
    fn default() -> Self {
        CacheConfig { directory: None, max_bytes: 512 << 20, max_files: 1 << 16 }
    }
}

impl CacheConfig {
    /// Up to 512 MiB in 65,536 files, in `$XDG_CACHE_HOME/lowbeam` or else `~/.cache/lowbeam`.
    pub fn new() -> Self {
        Self::default()
    }

    /// Another directory. It is made if it is missing.
    pub fn with_directory(&mut self, directory: impl Into<PathBuf>) -> &mut Self {
        self.directory = Some(directory.into());
        self
    }

    /// How many bytes may be left after a module has been added. Those that were used longest ago go first.
    pub fn with_files_total_size_soft_limit(&mut self, bytes: u64) -> &mut Self {
        self.max_bytes = bytes;
        self
    }

    /// The same for the number of files.
    pub fn with_file_count_soft_limit(&mut self, count: u64) -> &mut Self {
        self.max_files = count;
        self
    }
}

/// A directory of compiled modules, for [`Config::cache`](crate::Config::cache). Clones are cheap, and count together.
///
/// Any number of processes may use one at once, and may be killed at any time. Its files run unchecked, so only their
/// owner may be able to write there. They may be removed at any time, but must not be written to.
///
/// Never give a guest a writable directory that has the cache in it.
#[derive(Debug, Clone)]
pub struct Cache(pub(crate) Arc<CacheState>);

#[derive(Debug)]
pub(crate) struct CacheState {
    pub config: CacheConfig,
    pub path: PathBuf,
    /// The one that has been checked, whatever becomes of its path.
    pub directory: File,
    pub hits: AtomicUsize,
    pub misses: AtomicUsize,
}

impl Cache {
    /// Where it is.
    pub fn directory(&self) -> &Path {
        &self.0.path
    }

    /// How many modules have been loaded from it.
    pub fn cache_hits(&self) -> usize {
        self.0.hits.load(Relaxed)
    }

    /// How many have had to be compiled.
    pub fn cache_misses(&self) -> usize {
        self.0.misses.load(Relaxed)
    }
}
