//! Several modules in one file.

use std::fmt;
use std::fs::File;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use crate::api::{Engine, Module};
use crate::compile::{copy_code, make_several, map_code};
use crate::error::{Error, Result};
use crate::os::Binary;

/// Bytes that have modules in the binary format among them, as a component has. The modules share these bytes, which last as
/// long as any of them does.
pub struct Bundle {
    engine: Engine,
    binary: Arc<Binary>,
    /// The file, if it was to be mapped.
    file: Option<File>,
}

impl Bundle {
    /// Keeps `bytes`.
    pub fn new(engine: &Engine, bytes: Vec<u8>) -> Self {
        Self::of(engine, Binary::Owned(bytes), None)
    }

    /// Reads a file, on every core if it is large.
    pub fn from_file(engine: &Engine, path: impl AsRef<Path>) -> Result<Self> {
        Ok(Self::of(engine, super::read_file(engine, path.as_ref(), false)?, None))
    }

    /// Maps a file of 256 KiB or more, and reads a smaller one.
    ///
    /// # Safety
    ///
    /// Nothing may write to the file or truncate it while this lives, or a module that has been made of it. That is as for
    /// [`Module::deserialize_mapped`].
    pub unsafe fn map(engine: &Engine, path: impl AsRef<Path>) -> Result<Self> {
        let unreadable = |error| super::unreadable(path.as_ref(), error);
        let file = File::open(&path).map_err(unreadable)?;
        // SAFETY: the caller vouches for the file.
        let binary = unsafe { Binary::map(&file) }.map_err(unreadable)?;
        Ok(Self::of(engine, binary, Some(file)))
    }

    fn of(engine: &Engine, binary: Binary, file: Option<File>) -> Self {
        Bundle { engine: engine.clone(), binary: Arc::new(binary), file }
    }

    /// The engine that it compiles for.
    pub fn engine(&self) -> &Engine {
        &self.engine
    }

    /// All of it.
    pub fn bytes(&self) -> &[u8] {
        &self.binary
    }

    /// Compiles the modules at these places, which share the engine's threads. An error is that of the first which fails.
    pub fn compile(&self, places: &[Range<usize>]) -> Result<Vec<Module>> {
        let modules = make_several(self.engine.config(), places, |config, place| {
            self.with_part(place, |part| Module::compile_with(&self.engine, config, || Ok(part)))
        });
        modules.into_iter().collect()
    }

    /// [Deserializes](Module::deserialize) the modules at these places. The code of one that starts at a multiple of 64 KiB in
    /// a mapped file is mapped too.
    ///
    /// # Safety
    ///
    /// As for `Module::deserialize`.
    pub unsafe fn deserialize(&self, places: &[Range<usize>]) -> Result<Vec<Module>> {
        let load = |binary: &Binary, code| match &self.file {
            // SAFETY: whoever has mapped the file has vouched for it.
            Some(file) => unsafe { map_code(file, binary, code) },
            None => copy_code(binary, code),
        };
        let module = |place: &Range<usize>| {
            self.with_part(place.clone(), |part| Module::load(&self.engine, part, load))
        };
        places.iter().map(module).collect()
    }

    fn with_part(
        &self,
        place: Range<usize>,
        make: impl FnOnce(Binary) -> Result<Module>,
    ) -> Result<Module> {
        let (start, size) = (place.start, self.binary.len());
        if self.binary.get(place.clone()).is_none() {
            return Err(Error::usage(format!("{place:?} is not within the {size} bytes")));
        }
        make(Binary::Part(self.binary.clone(), place)).map_err(|error| {
            let message = format!("{error:#}, in the module that starts at offset {start:#x}");
            Error::of_kind(error.kind(), message)
        })
    }
}

impl fmt::Debug for Bundle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Bundle").field("size", &self.binary.len()).finish_non_exhaustive()
    }
}
