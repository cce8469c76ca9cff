//! Keeping [saved modules](super::saved) in a directory.
//!
//! A file's name is only a hint. It holds the whole module, which is compared, so no collision can give another's code.
//! It is written under another name and then renamed, so none is ever seen half done, and its checksum finds what a crash
//! of the system has left. No failure of the cache is a module's.

use std::hash::{BuildHasher, RandomState};
use std::io::{self, Write};
use std::ops::Deref;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, SystemTime};
use std::{env, fs};

use super::checksum::checksum;
use super::compiled::Compiled;
use super::saved::{fingerprint, has_saved_code, is_saved_form_of, map_code};
use crate::error::{Error, ErrorKind, Result};
use crate::os::{self, Binary, Entry};
use crate::settings::{Cache, CacheConfig, CacheState, CompilationMode, Config};

const WHOLE: &str = ".lowbeam";
const UNFINISHED: &str = ".lowbeam-part";
/// After this long, an unfinished file is taken to be that of a writer that has been killed.
const LONGEST_WRITE: Duration = Duration::from_secs(600);

fn usual_directory() -> Option<PathBuf> {
    let absolute = |name| env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
    Some(
        absolute("XDG_CACHE_HOME")
            .or_else(|| Some(absolute("HOME")?.join(".cache")))?
            .join("lowbeam"),
    )
}

impl Cache {
    /// Fails if the directory cannot be made, belongs to another user, or lets others write to it.
    pub fn new(config: CacheConfig) -> Result<Self> {
        let path = config.directory.clone().or_else(usual_directory).ok_or_else(|| {
            Error::usage(
                "the cache needs a directory, since neither XDG_CACHE_HOME nor HOME names one",
            )
        })?;
        let open = || Ok((os::open_private_directory(&path)?, std::path::absolute(&path)?));
        let (directory, path) = open().map_err(|error: io::Error| {
            Error::of_kind(
                ErrorKind::Io,
                format!("cannot keep a cache in {}: {error}", path.display()),
            )
        })?;
        Ok(Cache(Arc::new(CacheState {
            config,
            path,
            directory,
            hits: 0.into(),
            misses: 0.into(),
        })))
    }

    /// With `None`, the [default](CacheConfig::new). A file of settings is refused.
    pub fn from_file(path: Option<&Path>) -> Result<Self> {
        let Some(path) = path else { return Self::new(CacheConfig::new()) };
        let message = format!(
            "cannot take the cache's settings from {}: give them to `CacheConfig`",
            path.display()
        );
        Err(Error::of_kind(ErrorKind::Unsupported, message))
    }
}

impl CacheState {
    pub fn load_or_compile(
        &self,
        config: &Config,
        binary: impl Deref<Target = [u8]> + Into<Binary>,
    ) -> Result<Compiled> {
        let settings = &config.compiler;
        let (build, sum) = (
            crc32fast::hash(&fingerprint(settings)),
            checksum(&binary, std::iter::once(0..binary.len()), settings),
        );
        let entry = self.entry(format!("{build:08x}-{sum:08x}-{:x}{WHOLE}", binary.len()));
        if let Some(loaded) = load(&entry, config, &binary) {
            self.hits.fetch_add(1, Relaxed);
            return loaded;
        }
        self.misses.fetch_add(1, Relaxed);
        // Saving it would replace that section, so it would never be found.
        if has_saved_code(&binary) {
            return Compiled::new(config, binary);
        }
        // All of it must be compiled to be saved. A lazy mode accepts more, though.
        let compiled = match settings.mode {
            CompilationMode::Eager => Compiled::new(config, binary)?,
            _ => {
                let eager = config.clone().compilation_mode(CompilationMode::Eager).clone();
                let Ok(compiled) = Compiled::new(&eager, std::borrow::Cow::from(&binary[..]))
                else {
                    return Compiled::new(config, binary);
                };
                compiled
            }
        };
        drop(compiled.serialize(settings).map(|bytes| self.add(&entry, &bytes)));
        Ok(compiled)
    }

    fn entry(&self, name: String) -> Entry<'_> {
        Entry::new(&self.directory, name)
    }

    fn add(&self, entry: &Entry, bytes: &[u8]) -> io::Result<()> {
        // It is listed by its path, so it could not be trimmed once it has been moved.
        let identity = |metadata: fs::Metadata| (metadata.dev(), metadata.ino());
        let has_moved = identity(fs::metadata(&self.path)?) != identity(self.directory.metadata()?);
        if has_moved || bytes.len() as u64 > self.config.max_bytes {
            return Ok(());
        }
        os::check_file_size(bytes.len())?;
        // A forked child has its parent's random keys.
        let unique = RandomState::new().hash_one((std::process::id(), SystemTime::now()));
        let part = self.entry(format!("{unique:016x}{UNFINISHED}"));
        let write = |mut file: fs::File| {
            file.write_all(bytes).and_then(|()| file.set_modified(SystemTime::now()))
        };
        let added = part.create().and_then(write).and_then(|()| part.rename(entry));
        let added = added.inspect_err(|_| drop(part.remove()));
        self.trim().and(added)
    }

    /// Removes its own files, those that were used longest ago first, until the rest are within the limits.
    fn trim(&self) -> io::Result<()> {
        let names = fs::read_dir(&self.path)?
            .filter_map(|entry| entry.ok()?.file_name().into_string().ok());
        let own = names.filter(|name| name.ends_with(WHOLE) || name.ends_with(UNFINISHED));
        let mut files: Vec<_> = own
            .filter_map(|name| {
                let (is_whole, entry) = (name.ends_with(WHOLE), self.entry(name));
                let (_, metadata) = entry.open().ok()?;
                Some((metadata.modified().ok()?, metadata.len(), is_whole, entry))
            })
            .collect();
        files.sort_unstable_by_key(|&(used, ..)| std::cmp::Reverse(used));
        let (mut bytes, mut count) = (0, 0);
        for (used, size, is_whole, entry) in files {
            (bytes, count) = (bytes + size, count + 1);
            let is_abandoned = !is_whole && used.elapsed().is_ok_and(|age| age > LONGEST_WRITE);
            if is_abandoned || bytes > self.config.max_bytes || count > self.config.max_files {
                // Another process may have got there first.
                drop(entry.remove());
            }
        }
        Ok(())
    }
}

/// `None` unless the entry has this module, with code that can be used.
fn load(entry: &Entry, config: &Config, binary: &[u8]) -> Option<Result<Compiled>> {
    // The cache's own files are read-only. A guest that can reach the directory cannot make one so.
    let (file, _) = entry.open().ok().filter(|(_, metadata)| metadata.mode() & 0o777 == 0o400)?;
    // SAFETY: only this user can have put the file there, and the cache never writes to one that has its name.
    let saved =
        unsafe { Binary::map(&file) }.ok().filter(|saved| is_saved_form_of(saved, binary))?;
    // SAFETY: as above.
    let loaded =
        Compiled::load(config, saved, |saved, code| unsafe { map_code(&file, saved, code) });
    loaded.map(Result::ok).transpose().inspect(|_| drop(file.set_modified(SystemTime::now())))
}
