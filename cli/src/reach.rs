//! Keeping guests away from the cache, whose code runs unchecked.

use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::{fs, io};

use anyhow::{Context, Result, ensure};

/// A directory may have several paths.
fn identity(path: &Path) -> io::Result<(u64, u64)> {
    fs::metadata(path).map(|found| (found.dev(), found.ino()))
}

/// Adds every directory that holds what `path` leads to, or a link on the way there.
fn add_holders(path: &Path, holders: &mut Vec<(u64, u64)>) -> io::Result<()> {
    // This fails on a cycle of links.
    for directory in path.canonicalize()?.ancestors() {
        holders.push(identity(directory)?);
    }
    // The path up to the last link is dealt with as a whole.
    let last_link = path
        .components()
        .as_path()
        .ancestors()
        .find_map(|link| Some((link.parent()?, link.read_link().ok()?)));
    let Some((parent, target)) = last_link else { return Ok(()) };
    add_holders(parent, holders)?;
    add_holders(&parent.canonicalize()?.join(target), holders)
}

/// Fails if one of the `preopens` would let a guest change what is at the absolute path `cache`.
pub fn check_cache<'a>(cache: &Path, preopens: impl Iterator<Item = &'a str>) -> Result<()> {
    let mut holders = Vec::new();
    add_holders(cache, &mut holders).with_context(|| cache.display().to_string())?;
    for host in preopens {
        ensure!(
            !identity(host.as_ref()).is_ok_and(|directory| holders.contains(&directory)),
            "--dir {host} would let the guest write to the cache in {}",
            cache.display()
        );
    }
    Ok(())
}
