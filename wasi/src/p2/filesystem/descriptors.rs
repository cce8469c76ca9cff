//! The methods of a descriptor that take no path.

use std::sync::Arc;

use cap_std::fs::Metadata;
use lowbeam_component::{Resource, WasmList};

use super::types::{
    Advice, Answer, DescriptorFlags, DescriptorStat, DescriptorType, ErrorCode, Handle,
    MetadataHash, NewTimestamp, SYNC_FLAGS, identity,
};
use crate::abi::{FileType, Rights};
use crate::access::Access;
use crate::descriptor::{Descriptor, Resource as Target};
use crate::errno::{Errno, Result};
use crate::files::attributes;
use crate::p2::call::Call;
use crate::p2::interface::Interface;
use crate::p2::io::{Channel, DescriptorChannel, Held, Input, Output, Position, Stream, write_all};
use crate::patience::PIECE;
use crate::view::WasiView;

pub(super) fn define<T: WasiView>(types: &mut Interface<T, ErrorCode>) -> lowbeam::Result<()> {
    types.resource::<Held>("descriptor")?;
    types.fallible("descriptor.read-via-stream", |call, (this, offset): &(Handle, u64)| {
        if let Target::Directory(_) = call.table.get(this)?.resource {
            return Err(Errno::ISDIR.into());
        }
        stream::<Input>(call, this, Rights::FD_READ, Position::At((*offset).into()))
    })?;
    types.fallible("descriptor.write-via-stream", |call, (this, offset): &(Handle, u64)| {
        stream::<Output>(call, this, Rights::FD_WRITE, Position::At((*offset).into()))
    })?;
    types.fallible("descriptor.append-via-stream", |call, (this,)| {
        stream::<Output>(call, this, Rights::FD_WRITE, Position::End)
    })?;
    types.waiting("descriptor.read", read)?;
    types.writing("descriptor.write", |(_, bytes, _)| Some(bytes), write)?;

    types.fallible(
        "descriptor.advise",
        |call, (this, offset, len, advice): &(Handle, u64, u64, Advice)| {
            Ok(attributes::advise(call.table.get(this)?, *offset, *len, *advice as u32)?)
        },
    )?;
    types.fallible("descriptor.sync", |call, (this,): &(Handle,)| {
        Ok(attributes::sync(call.table.get(this)?)?)
    })?;
    types.fallible("descriptor.sync-data", |call, (this,): &(Handle,)| {
        Ok(attributes::sync_data(call.table.get(this)?)?)
    })?;
    types.fallible("descriptor.set-size", |call, (this, size): &(Handle, u64)| {
        Ok(attributes::set_size(call.table.get(this)?, *size)?)
    })?;
    types.fallible(
        "descriptor.set-times",
        |call, (this, accessed, modified): &(Handle, NewTimestamp, NewTimestamp)| {
            Ok(attributes::set_times(
                call.table.get(this)?,
                [accessed.checked()?, modified.checked()?],
            )?)
        },
    )?;

    types.fallible("descriptor.get-flags", |call, (this,): &(Handle,)| {
        Ok(flags(call.table.get(this)?))
    })?;
    types.fallible("descriptor.get-type", |call, (this,): &(Handle,)| {
        Ok(DescriptorType::from(call.table.get(this)?.resource.file_type()))
    })?;
    types.fallible("descriptor.stat", |call, (this,): &(Handle,)| {
        Ok(DescriptorStat::from(metadata(call.table.get(this)?)?))
    })?;
    types.fallible("descriptor.metadata-hash", |call, (this,): &(Handle,)| {
        Ok(MetadataHash::from(metadata(call.table.get(this)?)?))
    })?;
    types.plain("descriptor.is-same-object", |call, (this, other): &(Handle, Handle)| {
        let [this, other] =
            [call.table.get(this)?, call.table.get(other)?].map(|held| metadata(held));
        Ok((matches!((this, other), (Ok(this), Ok(other)) if identity(&this) == identity(&other)),))
    })
}

fn metadata(descriptor: &Descriptor) -> Result<Metadata> {
    attributes::metadata(descriptor)?.ok_or(Errno::BADF)
}

fn flags(descriptor: &Descriptor) -> DescriptorFlags {
    let is_directory = descriptor.resource.file_type() == FileType::Directory;
    let modes = [
        (DescriptorFlags::READ, is_directory || descriptor.rights.contains(Rights::FD_READ)),
        (DescriptorFlags::WRITE, descriptor.rights.contains(Rights::FD_WRITE)),
        (DescriptorFlags::MUTATE_DIRECTORY, is_directory && descriptor.access == Access::ReadWrite),
    ];
    let syncs = SYNC_FLAGS.map(|(flag, shared)| (flag, descriptor.flags.contains(shared)));
    let set = modes.into_iter().chain(syncs).filter(|&(_, is_set)| is_set);
    set.fold(DescriptorFlags::empty(), |all, (flag, _)| all | flag)
}

/// The descriptor, if it is a file with this right.
fn file(call: &Call, this: &Handle, right: Rights) -> Answer<Held> {
    let held = call.table.get(this)?;
    held.file(right)?;
    Ok(held.clone())
}

fn stream<Direction: 'static>(
    call: &mut Call,
    this: &Handle,
    right: Rights,
    position: Position,
) -> Answer<Resource<Stream<Direction>>> {
    let channel = DescriptorChannel::streaming(file(call, this, right)?, position);
    Ok(call.table.push(Stream::new(Arc::new(channel)))?)
}

/// Also gives whether it was at the end.
fn read(call: &mut Call, &(ref this, len, offset): &(Handle, u64, u64)) -> Answer<(Vec<u8>, bool)> {
    let channel =
        DescriptorChannel::seeking(file(call, this, Rights::FD_READ)?, Position::At(offset.into()));
    if len == 0 {
        return Ok((Vec::new(), false));
    }
    let bytes = channel.read(len.min(PIECE as u64) as usize, true, call.wasi, call.patience)?;
    let has_ended = bytes.is_empty();
    Ok((bytes, has_ended))
}

fn write(call: &mut Call, (this, _, offset): &(Handle, WasmList<u8>, u64)) -> Answer<u64> {
    let done = || call.patience.progress.get().bytes as u64;
    let position = Position::At(offset.saturating_add(done()).into());
    let channel = DescriptorChannel::seeking(file(call, this, Rights::FD_WRITE)?, position);
    match write_all(&channel, call.bytes, true, call.wasi, call.patience) {
        // A later error would tell the guest that the earlier pieces had not been written.
        Err(errno) if errno == Errno::DEADLINE || done() == 0 => Err(errno.into()),
        _ => Ok(done()),
    }
}
