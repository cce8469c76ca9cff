//! A module with its machine code in a custom section. `docs/embedding.md` has the format.

use std::fs::File;
use std::ops::Range;
use std::sync::Arc;

use lirc::Executable;
use wasm_frontend::module::{self as wasm, Contents, ModuleInfo};

use super::checksum::checksum;
use super::code::{BodyStarts, Code};
use super::compiled::{Compiled, Unread};
use super::origin::{Origin, Recompiled};
use super::parallel;
use crate::arch::{Cpu, Processor};
use crate::error::{Error, ErrorKind, Result};
use crate::os::{Binary, with_room};
use crate::settings::{Config, Settings};

/// The section's name, after its length.
const NAME: &[u8] = b"\x0clowbeam.code";
const FORMAT: u32 = 2;
/// The section's id, and its size as five bytes of LEB128.
const HEADER_SIZE: usize = 6;
const WORD: usize = size_of::<u32>();

/// All that decides the machine code, what it expects of the runtime, and how it is saved.
const BUILD: [&str; 4] =
    [lowir::BUILD_DIGEST, lirc::BUILD_DIGEST, wasm_frontend::BUILD_DIGEST, env!("BUILD_DIGEST")];

/// What must be the same for saved code to be used, after its length.
pub(crate) fn fingerprint(settings: &Settings) -> Vec<u8> {
    let text = format!(
        "lowbeam {}, build {}, {}, {}",
        env!("CARGO_PKG_VERSION"),
        BUILD.join("-"),
        [&[Cpu::LEVEL], lirc::optional_features()].concat().join("+"),
        settings.fingerprint()
    );
    [&(text.len() as u32).to_le_bytes(), text.as_bytes()].concat()
}

/// Why a fingerprint that starts `saved` is not `own`.
fn difference(own: &[u8], saved: &[u8]) -> Recompiled {
    let parts = |text| <[u8]>::split(text, |&byte| byte == b',');
    let [own, saved] = [own, saved].map(|text| parts(text.get(WORD..).unwrap_or_default()));
    match own.zip(saved).map(|(own, saved)| own == saved).collect::<Vec<_>>()[..] {
        // This comes first, since a build for another processor is another build too.
        [_, _, false, ..] => Recompiled::OtherProcessor,
        [true, true, true, ..] => Recompiled::OtherSettings,
        _ => Recompiled::OtherBuild,
    }
}

/// The module before the section, and what follows the section's name. The section counts only at the end.
fn split<'a>(binary: &'a [u8], contents: &Contents) -> Option<(&'a [u8], &'a [u8])> {
    let section =
        Some(&contents.last_custom_section).filter(|section| section.end == binary.len())?;
    let (module, section) = binary.split_at(section.start);
    Some((module, section.get(HEADER_SIZE..)?.strip_prefix(NAME)?))
}

/// The header of a section with this many bytes after it.
fn header(size: u32) -> [u8; HEADER_SIZE] {
    std::array::from_fn(|place| match place {
        0 => 0,
        _ => {
            (size >> (7 * (place - 1))) as u8 & 0x7f
                | if place < HEADER_SIZE - 1 { 0x80 } else { 0 }
        }
    })
}

/// Whether `saved` is `module` and one more section, which has the name of this one.
pub(super) fn is_saved_form_of(saved: &[u8], module: &[u8]) -> bool {
    let section = saved.strip_prefix(module).and_then(<[u8]>::split_first_chunk);
    section.is_some_and(|(first, rest)| {
        u32::try_from(rest.len()).is_ok_and(|size| *first == header(size)) && rest.starts_with(NAME)
    })
}

/// Whether this is a module that ends with such a section, for whatever build.
pub(crate) fn has_saved_code(binary: &[u8]) -> bool {
    wasm::declarations(binary, wasm::FEATURES)
        .is_ok_and(|(_, contents)| split(binary, &contents).is_some())
}

pub(crate) fn copy_code(binary: &Binary, code: Range<usize>) -> Result<Executable, lirc::Error> {
    Executable::load(&binary[code])
}

/// Maps the code if the binary is mapped.
///
/// # Safety
///
/// The binary must be the file's, which must not change while the result lives.
pub(crate) unsafe fn map_code(
    file: &File,
    binary: &Binary,
    code: Range<usize>,
) -> Result<Executable, lirc::Error> {
    let Some(start) = binary.place_in_file() else { return copy_code(binary, code) };
    // SAFETY: the caller vouches for the file, and the range is within what has been mapped of it. A file system may refuse
    // to let it run.
    unsafe { Executable::map(file, start + code.start..start + code.end) }
        .or_else(|_| copy_code(binary, code))
}

/// The contents of the large custom sections in the first `length` bytes. Only a backtrace reads those.
fn asides(contents: &Contents, length: usize) -> Vec<Range<usize>> {
    contents.large_custom_sections.iter().filter(|range| range.end <= length).cloned().collect()
}

/// The checksum of all of `bytes` but the asides.
fn main_checksum(bytes: &[u8], asides: &[Range<usize>], settings: &Settings) -> u32 {
    let starts = [0].into_iter().chain(asides.iter().map(|aside| aside.end));
    let ends = asides.iter().map(|aside| aside.start).chain([bytes.len()]);
    checksum(bytes, starts.zip(ends).map(|(start, end)| start..end), settings)
}

/// Where the parts of a section are in its binary.
struct Section {
    body_starts: Range<usize>,
    executable: Range<usize>,
    unread: Unread,
}

impl Section {
    /// The section, if it is intact and suits the settings.
    fn find(
        settings: &Settings,
        binary: &[u8],
        (info, contents): (&ModuleInfo, &Contents),
    ) -> Result<Self, Recompiled> {
        let (module, payload) = split(binary, contents).ok_or(Recompiled::NoCode)?;
        let payload = payload.strip_prefix(&FORMAT.to_le_bytes()).ok_or(Recompiled::OtherBuild)?;
        let (payload, main) = payload.split_last_chunk().ok_or(Recompiled::Damaged)?;
        let (payload, aside) = payload.split_last_chunk().ok_or(Recompiled::Damaged)?;
        let ranges = asides(contents, module.len());
        if main_checksum(&binary[..binary.len() - WORD], &ranges, settings)
            != u32::from_le_bytes(*main)
        {
            return Err(Recompiled::Damaged);
        }
        let own = fingerprint(settings);
        let rest = payload.strip_prefix(&own[..]).ok_or_else(|| difference(&own, payload))?;
        let end = binary.len() - 2 * WORD;
        let body_starts = end - rest.len()..end - rest.len() + WORD * info.defined_functions();
        if body_starts.end > end {
            return Err(Recompiled::Unloadable);
        }
        let unread = Unread { ranges, checksum: u32::from_le_bytes(*aside), ..Unread::default() };
        Ok(Section { executable: body_starts.end..end, body_starts, unread })
    }
}

impl Compiled {
    pub fn serialize(&self, settings: &Settings) -> Result<Vec<u8>> {
        let unreadable = |error| {
            Error::of_kind(ErrorKind::Io, format!("cannot read the debug sections: {error}"))
        };
        let whole = self.binary.fetch(0..self.binary.len()).map_err(unreadable)?;
        let (binary, contents) = (&whole[..], &self.contents);
        let complete;
        let (executable, starts) = match self.code() {
            Code::Whole(executable, starts) => (executable, starts),
            Code::Lazy(lazy) => {
                let (executable, ()) =
                    parallel::compile(self.info(), lazy.bodies(), binary, settings, || ())?;
                complete = (executable, BodyStarts::of(lazy.bodies(), contents.code_start));
                (&complete.0, &complete.1)
            }
        };
        let mut bytes = split(binary, contents).map_or(binary, |(module, _)| module).to_vec();
        let (start, asides) = (bytes.len(), asides(contents, bytes.len()));
        bytes.extend(
            [&[0; HEADER_SIZE], NAME, &FORMAT.to_le_bytes(), &fingerprint(settings)].concat(),
        );
        bytes.extend_from_slice(starts.words(binary).as_flattened());
        executable.save(&mut bytes);
        // Damage that nothing has looked for yet must not get a good checksum.
        let aside = self.unread.as_ref().map(|unread| unread.checksum);
        bytes.extend(
            aside.unwrap_or_else(|| checksum(binary, asides.clone(), settings)).to_le_bytes(),
        );
        let size = u32::try_from(bytes.len() - start - HEADER_SIZE + WORD).map_err(|_| {
            Error::of_kind(ErrorKind::Limit, "the machine code is too large for a section")
        })?;
        bytes[start..][..HEADER_SIZE].copy_from_slice(&header(size));
        bytes.extend(main_checksum(&bytes, &asides, settings).to_le_bytes());
        Ok(bytes)
    }

    /// Uses the saved code if it can, and otherwise gives the binary back. `load` is given the code's place in it.
    pub fn load(
        config: &Config,
        binary: Binary,
        load: impl Fn(&Binary, Range<usize>) -> Result<Executable, lirc::Error>,
    ) -> Result<Result<Self, (Binary, Recompiled)>> {
        let read = || {
            let (info, contents) = wasm::declarations(&binary, config.compiler.features)
                .map_err(|_| Recompiled::NoCode)?;
            let section = Section::find(&config.compiler, &binary, (&info, &contents))?;
            let executable = with_room(|| load(&binary, section.executable.clone()))
                .map_err(|_| Recompiled::Unloadable)?;
            let code = Code::Whole(executable, BodyStarts::Saved(section.body_starts));
            Ok((info, contents, code, section.unread))
        };
        let (info, contents, code, unread) = match read() {
            Ok(parts) => parts,
            Err(reason) => return Ok(Err((binary, reason))),
        };
        let mut compiled = Self::assemble(Arc::new(binary), Arc::new(info), contents, code);
        (compiled.origin, compiled.unread) = (Origin::Loaded, Some(unread));
        compiled.announced(config).map(Ok)
    }
}
