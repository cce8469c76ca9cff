//! Streams of a directory's entries.

use lowbeam_component::{ComponentType, Lower, Resource};

use super::types::{Answer, DescriptorType, ErrorCode, Handle};
use crate::abi::{FdFlags, LookupFlags, OpenFlags, Rights};
use crate::errno::Errno;
use crate::files::open::Opening;
use crate::p2::call::Call;
use crate::p2::interface::Interface;
use crate::p2::io::Held;
use crate::sync::lock;
use crate::view::WasiView;

/// A listing begins with `.` and `..`, which this version leaves out.
const DOTS: u64 = 2;

struct Entries {
    /// It is opened anew, so that streams do not move each other on.
    directory: Held,
    next: u64,
}

#[derive(ComponentType, Lower)]
#[component(record)]
struct DirectoryEntry {
    r#type: DescriptorType,
    name: String,
}

pub(super) fn define<T: WasiView>(types: &mut Interface<T, ErrorCode>) -> lowbeam::Result<()> {
    types.resource::<Entries>("directory-entry-stream")?;
    types.fallible("descriptor.read-directory", open)?;
    types.fallible("directory-entry-stream.read-directory-entry", next)
}

fn open(call: &mut Call, (this,): &(Handle,)) -> Answer<Resource<Entries>> {
    let parent = call.table.get(this)?;
    parent.dir(Rights::FD_READDIR)?;
    let opening = Opening {
        lookup: LookupFlags::empty(),
        open: OpenFlags::DIRECTORY,
        requested: Rights::empty(),
        flags: FdFlags::empty(),
    };
    let (vacancy, descriptor) = opening.perform(call.wasi, parent, Ok("."), call.patience)?;
    Ok(call.table.push(Entries { directory: Held::new(descriptor, Some(vacancy)), next: DOTS })?)
}

/// After a name that is not UTF-8, the stream goes on.
fn next(call: &mut Call, (this,): &(Resource<Entries>,)) -> Answer<Option<DirectoryEntry>> {
    let entries = call.table.get_mut(this)?;
    let dir = &entries.directory.dir(Rights::FD_READDIR)?;
    let mut listing = lock(&dir.listing);
    if !listing.reaches(entries.next) {
        listing.rewind(dir)?;
    }
    while listing.get(entries.next).is_none() && !listing.has_ended() {
        listing.advance(dir)?;
    }
    let Some(entry) = listing.get(entries.next) else { return Ok(None) };
    entries.next += 1;
    let name = str::from_utf8(&entry.name).map_err(|_| Errno::ILSEQ)?;
    Ok(Some(DirectoryEntry { r#type: entry.file_type.into(), name: name.to_owned() }))
}
