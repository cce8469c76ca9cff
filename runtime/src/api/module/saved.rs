//! Saving a module's machine code, and using it again.

use std::borrow::Cow;
use std::fs::File;
use std::io::Seek;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use lirc::Executable;

use crate::api::{Engine, Module};
use crate::compile::{Compiled, Origin, Recompiled, copy_code, map_code, read_file};
use crate::error::{Error, ErrorKind, Result};
use crate::os::Binary;

impl Module {
    /// The module in the binary format, with its machine code added as a custom section.
    ///
    /// Any engine can run the result. Only [`deserialize`](Self::deserialize) looks at that section.
    ///
    /// The code is complete in every [mode](crate::Config::compilation_mode). In the lazy ones this compiles all of it,
    /// and fails if a function is invalid or too large.
    pub fn serialize(&self) -> Result<Vec<u8>> {
        self.0.serialize(self.0.engine.settings())
    }

    /// Like [`new`](Self::new), but uses the machine code that [`serialize`](Self::serialize) has added.
    ///
    /// If that is missing or damaged, or is for another build of Lowbeam, processor or [`Config`](crate::Config), the
    /// module is compiled instead.
    ///
    /// # Safety
    ///
    /// The machine code runs unchecked, so `bytes` must come from someone who may run any code in this
    /// process. The checksum finds accidents, not forgeries.
    pub unsafe fn deserialize<How>(engine: &Engine, bytes: impl SavedBytes<How>) -> Result<Module> {
        Self::load(engine, Binary::Owned(bytes.into_bytes()), copy_code)
    }

    /// Reads a file and [deserializes](Self::deserialize) it.
    ///
    /// # Safety
    ///
    /// As for `deserialize`.
    pub unsafe fn deserialize_file(engine: &Engine, path: impl AsRef<Path>) -> Result<Module> {
        Self::load(engine, super::read_file(engine, path.as_ref(), false)?, copy_code)
    }

    /// Like [`deserialize_file`](Self::deserialize_file), but maps a file of 256 KiB or more. That is faster, and
    /// processes share its pages.
    ///
    /// # Safety
    ///
    /// As for `deserialize`. Also, nothing may write to the file or truncate it during this call, nor, if the module is
    /// [precompiled](Self::is_precompiled), while it or an instance of it lives. The new bytes would be run, or the
    /// process would get `SIGBUS`. Removing the file, or renaming another over it, is safe.
    pub unsafe fn deserialize_mapped(engine: &Engine, path: impl AsRef<Path>) -> Result<Module> {
        let unreadable = |error| super::unreadable(path.as_ref(), error);
        let file = File::open(&path).map_err(unreadable)?;
        // SAFETY: the caller vouches for the file.
        let binary = unsafe { Binary::map(&file) }.map_err(unreadable)?;
        // SAFETY: as above.
        Self::load(engine, binary, |binary, code| unsafe { map_code(&file, binary, code) })
    }

    /// The same as [`deserialize_file`](Self::deserialize_file), which also takes a module without code.
    ///
    /// # Safety
    ///
    /// As for `deserialize`.
    pub unsafe fn from_trusted_file(engine: &Engine, path: impl AsRef<Path>) -> Result<Module> {
        // SAFETY: the caller vouches for the file.
        unsafe { Self::deserialize_file(engine, path) }
    }

    /// Reads a file that is open and [deserializes](Self::deserialize) it.
    ///
    /// # Safety
    ///
    /// As for `deserialize`.
    pub unsafe fn deserialize_open_file(engine: &Engine, mut file: File) -> Result<Module> {
        // A pipe has no start to go back to.
        drop(file.rewind());
        let binary = read_file(&file, engine.0.settings(), false)
            .map_err(|error| super::unreadable(Path::new("the module"), error))?;
        Self::load(engine, binary, copy_code)
    }

    pub(super) fn load(
        engine: &Engine,
        binary: Binary,
        load: impl Fn(&Binary, Range<usize>) -> Result<Executable, lirc::Error>,
    ) -> Result<Module> {
        let (config, start) = (engine.0.config(), Instant::now());
        let compiled = Compiled::load(config, binary, load)?.or_else(|(binary, reason)| {
            let bytes =
                binary.detached().map_err(|error| Error::of_kind(ErrorKind::Limit, error))?;
            let mut compiled = Compiled::new(config, super::assembled(bytes)?)?;
            compiled.origin = Origin::Recompiled(reason);
            Ok::<_, Error>(compiled)
        })?;
        Ok(Self::of(engine, compiled, start))
    }

    /// Whether its machine code was loaded rather than compiled.
    pub fn is_precompiled(&self) -> bool {
        self.0.origin == Origin::Loaded
    }

    /// If [`deserialize`](Self::deserialize) had to compile it, why.
    pub fn why_recompiled(&self) -> Option<Recompiled> {
        if let Origin::Recompiled(reason) = self.0.origin { Some(reason) } else { None }
    }
}

/// What [`Module::deserialize`] takes: whatever can become a `Vec<u8>`, or a borrowed or shared one. `How` tells those apart.
pub trait SavedBytes<How> {
    #[doc(hidden)]
    fn into_bytes(self) -> Vec<u8>;
}

impl<T: Into<Vec<u8>>> SavedBytes<Vec<u8>> for T {
    fn into_bytes(self) -> Vec<u8> {
        self.into()
    }
}

macro_rules! copied {
    ($($ty:ty),*) => {$(
        impl SavedBytes<()> for $ty {
            fn into_bytes(self) -> Vec<u8> {
                self.to_vec()
            }
        }
    )*};
}

copied!(&Vec<u8>, &mut Vec<u8>, &&[u8], &Box<[u8]>, &Cow<'_, [u8]>, Arc<[u8]>, &Arc<[u8]>);
