//! Reads a module's file, on every core if it is large.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use memmap2::MmapMut;
use wasm_frontend::module::debug_sections;

use super::tasks::Tasks;
use crate::os::{self, Binary, Gaps};
use crate::settings::Settings;
use crate::sync::lock;

/// Enough work to be worth a thread.
const PIECE_SIZE: usize = 4 << 20;
/// A smaller section is not worth a descriptor.
const MIN_DEFERRED: usize = 1 << 20;

/// If it `defers`, large sections of names and DWARF are left in the file.
pub(crate) fn read_file(file: &File, settings: &Settings, defers: bool) -> io::Result<Binary> {
    let size = os::regular_size(file);
    let read = |offset: usize, bytes: &mut [u8]| file.read_at(bytes, offset as u64).unwrap_or(0);
    let is_large = |section: &Range<usize>| section.len() >= MIN_DEFERRED;
    let find = || debug_sections(size, read).into_iter().filter(is_large).collect();
    let gaps = (defers && size > PIECE_SIZE).then(|| Gaps::of(file, find)).flatten();
    let skipped = gaps.as_ref().map_or(&[][..], |gaps| &gaps.ranges);
    match (read_in_pieces(file, size, skipped, settings), gaps) {
        (Some(bytes), None) => Ok(Binary::Large(bytes)),
        (Some(bytes), Some(gaps)) if gaps.check().is_ok() => Ok(Binary::Partial(bytes, gaps)),
        _ => Binary::read(file),
    }
}

/// Reads all but the gaps. `None` if the file is small, does not have the size that it claims, or gives any error.
fn read_in_pieces(
    file: &File,
    size: usize,
    gaps: &[Range<usize>],
    settings: &Settings,
) -> Option<MmapMut> {
    let mut bytes = (size >= os::MIN_MAPPED).then(|| os::pages_to_fill(size).ok())??;
    let (mut pieces, mut rest, mut at) = (Vec::new(), &mut bytes[..], 0);
    for gap in gaps.iter().chain([&(size..size)]) {
        let wanted = rest.split_off_mut(..gap.start - at)?.chunks_mut(PIECE_SIZE);
        pieces.extend((at..).step_by(PIECE_SIZE).zip(wanted.map(Mutex::new)));
        rest.split_off_mut(..gap.len())?;
        at = gap.end;
    }
    let has_failed = AtomicBool::new(false);
    let work = |pieces: &Tasks<(usize, Mutex<&mut [u8]>)>| {
        while let Some((_, (offset, piece))) = pieces.take() {
            let read = file.read_exact_at(&mut lock(piece), *offset as u64);
            has_failed.fetch_or(read.is_err(), Relaxed);
        }
    };
    Tasks::share(&pieces, settings, work, || ());
    let has_ended = matches!(file.read_at(&mut [0], size as u64), Ok(0));
    (has_ended && !has_failed.into_inner()).then_some(bytes)
}
