//! Reads a module's file, on every core if it is large.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::tasks::Tasks;
use crate::os::{self, Binary};
use crate::settings::Settings;
use crate::sync::lock;

/// Enough work to be worth a thread.
const PIECE_SIZE: usize = 4 << 20;

pub(crate) fn read_file(file: &File, settings: &Settings) -> io::Result<Binary> {
    read_in_pieces(file, settings).map_or_else(|| Binary::read(file), Ok)
}

/// `None` if the file is small, does not have the size that it claims, or gives any error.
fn read_in_pieces(file: &File, settings: &Settings) -> Option<Binary> {
    let size = Some(os::regular_size(file)).filter(|&size| size >= PIECE_SIZE)?;
    let (mut bytes, has_failed) = (os::huge_pages(size).ok()?, AtomicBool::new(false));
    let work = |pieces: &Tasks<Mutex<&mut [u8]>>| {
        while let Some((number, piece)) = pieces.take() {
            let read = file.read_exact_at(&mut lock(piece), (number * PIECE_SIZE) as u64);
            has_failed.fetch_or(read.is_err(), Relaxed);
        }
    };
    Tasks::share(
        &Vec::from_iter(bytes.chunks_mut(PIECE_SIZE).map(Mutex::new)),
        settings,
        work,
        || (),
    );
    let has_ended = matches!(file.read_at(&mut [0], size as u64), Ok(0));
    (has_ended && !has_failed.into_inner()).then_some(Binary::Large(bytes))
}
