//! Making, moving and removing names, where `cap-std` alone would differ from Linux.

use cap_std::fs::{Dir, Metadata};

use crate::abi::LookupFlags;
use crate::errno::{Errno, Result};

pub(crate) fn remove_directory(dir: &Dir, path: &str) -> Result {
    // `cap-std` reads `name/` as `name/.`, which cannot be removed.
    let trimmed = path.trim_end_matches('/');
    Ok(dir.remove_dir(if trimmed.is_empty() { path } else { trimmed })?)
}

pub(crate) fn unlink_file(dir: &Dir, path: &str) -> Result {
    // `cap-std` would follow `link/`, and report on its target.
    if slashed_entry(dir, path).is_some_and(|(_, metadata)| !metadata.is_dir()) {
        return Err(Errno::NOTDIR);
    }
    Ok(dir.remove_file(path)?)
}

pub(crate) fn rename(old_dir: &Dir, old: &str, new_dir: &Dir, new: &str) -> Result {
    // A trailing slash on either name demands that the source be a directory. `cap-std` drops
    // the target's but passes on the source's, which leaves the check atomic in the kernel.
    if new.ends_with('/') && !old.is_empty() {
        return Ok(old_dir.rename(format!("{old}/"), new_dir, new)?);
    }
    Ok(old_dir.rename(old, new_dir, new)?)
}

pub(crate) fn link(
    old_dir: &Dir,
    lookup: LookupFlags,
    old: &str,
    new_dir: &Dir,
    new: &str,
) -> Result {
    if lookup.contains(LookupFlags::SYMLINK_FOLLOW) {
        // `linkat` would follow it without regard for the sandbox.
        return Err(Errno::INVAL);
    }
    Ok(old_dir.hard_link(old, new_dir, link_name(new_dir, new))?)
}

pub(crate) fn symlink(target: &str, dir: &Dir, path: &str) -> Result {
    // Linux says `EEXIST`, but the WASI test suite expects this of a Unix host.
    if slashed_entry(dir, path).is_some_and(|(_, metadata)| metadata.is_file()) {
        return Err(Errno::NOTDIR);
    }
    Ok(dir.symlink(target, link_name(dir, path))?)
}

/// If `path` is the name of something followed by slashes: that name, and what it is itself.
fn slashed_entry<'a>(dir: &Dir, path: &'a str) -> Option<(&'a str, Metadata)> {
    let name = path.strip_suffix('/')?.trim_end_matches('/');
    Some((name, dir.symlink_metadata(name).ok()?))
}

/// A new link's `name/` is `EEXIST` if anything has that name, but `cap-std` would look inside it.
fn link_name<'a>(dir: &Dir, path: &'a str) -> &'a str {
    slashed_entry(dir, path).map_or(path, |(name, _)| name)
}
