//! The methods of a descriptor that take a path.

use std::sync::Arc;

use cap_std::fs::Metadata;

use super::types::{
    Answer, DescriptorFlags, DescriptorStat, ErrorCode, Handle, MetadataHash, NewTimestamp,
    OpenFlags, PathFlags, SYNC_FLAGS,
};
use crate::abi::{self, Rights};
use crate::descriptor::Directory;
use crate::errno::{Errno, Result};
use crate::files::open::Opening;
use crate::files::{attributes, names};
use crate::memory::PATH_MAX;
use crate::p2::call::Call;
use crate::p2::interface::Interface;
use crate::p2::io::Held;
use crate::view::WasiView;

/// The parameters of a method with one path.
type At = (Handle, String);

pub(super) fn define<T: WasiView>(types: &mut Interface<T, ErrorCode>) -> lowbeam::Result<()> {
    types.waiting("descriptor.open-at", open)?;
    types.fallible("descriptor.stat-at", |call, params| {
        metadata(call, params).map(DescriptorStat::from)
    })?;
    types.fallible("descriptor.metadata-hash-at", |call, params| {
        metadata(call, params).map(MetadataHash::from)
    })?;
    types.fallible("descriptor.set-times-at", set_times)?;
    types.fallible("descriptor.create-directory-at", |call, (this, path): &At| {
        Ok(dir(call, this, Rights::PATH_CREATE_DIRECTORY, path)?.create_dir(path)?)
    })?;
    types.fallible("descriptor.remove-directory-at", |call, (this, path): &At| {
        let dir = dir(call, this, Rights::PATH_REMOVE_DIRECTORY, path)?;
        Ok(names::remove_directory(&dir, path)?)
    })?;
    types.fallible("descriptor.unlink-file-at", |call, (this, path): &At| {
        let dir = dir(call, this, Rights::PATH_UNLINK_FILE, path)?;
        Ok(names::unlink_file(&dir, path)?)
    })?;
    types.fallible("descriptor.readlink-at", |call, (this, path): &At| {
        let target = dir(call, this, Rights::PATH_READLINK, path)?.read_link(path)?;
        Ok(target.into_os_string().into_string().map_err(|_| Errno::ILSEQ)?)
    })?;
    types.fallible(
        "descriptor.symlink-at",
        |call, (this, target, path): &(Handle, String, String)| {
            let dir = dir(call, this, Rights::PATH_SYMLINK, path)?;
            Ok(names::symlink(checked(target)?, &dir, path)?)
        },
    )?;
    types.fallible(
        "descriptor.rename-at",
        |call, (this, old, other, new): &(Handle, String, Handle, String)| {
            let old_dir = dir(call, this, Rights::PATH_RENAME_SOURCE, old)?;
            let new_dir = dir(call, other, Rights::PATH_RENAME_TARGET, new)?;
            Ok(names::rename(&old_dir, old, &new_dir, new)?)
        },
    )?;
    types.fallible("descriptor.link-at", link)
}

fn checked(path: &str) -> Result<&str> {
    if path.len() < PATH_MAX { Ok(path) } else { Err(Errno::NAMETOOLONG) }
}

/// The directory to look `path` up in, if it has `right`.
fn dir(call: &Call, this: &Handle, right: Rights, path: &str) -> Answer<Arc<Directory>> {
    let dir = call.table.get(this)?.dir(right)?;
    checked(path)?;
    Ok(dir)
}

/// Whether a directory may be changed goes by its preopen alone, since the adapter never asks for `mutate-directory`.
fn open(
    call: &mut Call,
    (this, lookup, path, open, flags): &(Handle, PathFlags, String, OpenFlags, DescriptorFlags),
) -> Answer<Handle> {
    let mut requested = Rights::empty();
    requested.set(Rights::FD_READ, flags.contains(DescriptorFlags::READ));
    requested.set(Rights::FD_WRITE, flags.contains(DescriptorFlags::WRITE));
    let opening = Opening {
        lookup: lookup.lookup(),
        open: abi::OpenFlags::from_bits_truncate(open.bits()),
        requested,
        flags: SYNC_FLAGS
            .iter()
            .filter(|(flag, _)| flags.contains(*flag))
            .map(|&(_, shared)| shared)
            .collect(),
    };
    let (vacancy, descriptor) =
        opening.perform(call.wasi, call.table.get(this)?, checked(path), call.patience)?;
    Ok(call.table.push(Held::new(descriptor, Some(vacancy)))?)
}

fn metadata(call: &Call, (this, lookup, path): &(Handle, PathFlags, String)) -> Answer<Metadata> {
    let dir = dir(call, this, Rights::PATH_FILESTAT_GET, path)?;
    Ok(attributes::metadata_at(&dir, lookup.lookup(), path)?)
}

fn set_times(
    call: &mut Call,
    (this, lookup, path, accessed, modified): &(
        Handle,
        PathFlags,
        String,
        NewTimestamp,
        NewTimestamp,
    ),
) -> Answer<()> {
    let dir = dir(call, this, Rights::PATH_FILESTAT_SET_TIMES, path)?;
    Ok(attributes::set_times_at(
        &dir,
        lookup.lookup(),
        path,
        [accessed.checked()?, modified.checked()?],
    )?)
}

fn link(
    call: &mut Call,
    (this, lookup, old, other, new): &(Handle, PathFlags, String, Handle, String),
) -> Answer<()> {
    let old_dir = dir(call, this, Rights::PATH_LINK_SOURCE, old)?;
    let new_dir = dir(call, other, Rights::PATH_LINK_TARGET, new)?;
    Ok(names::link(&old_dir, lookup.lookup(), old, &new_dir, new)?)
}
