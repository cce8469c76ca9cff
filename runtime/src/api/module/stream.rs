//! Compiling a module while its bytes arrive.

use std::fmt;
use std::io::{self, Read};
use std::time::Instant;

use crate::api::text::may_be_binary;
use crate::api::{Engine, Module};
use crate::compile::Stream;
use crate::error::{Error, ErrorKind, Result};

/// How much is asked of a reader at a time.
const CHUNK_SIZE: usize = 256 << 10;

/// Compiles a module from chunks of any size. The result is the same as that of [`Module::new`].
///
/// Each function is validated by the call that completes its body, and is then compiled on another thread.
/// The [mode](crate::Config::compilation_mode) may leave either to its first call.
/// Any other section is validated by the call that completes it. The text format is only kept until the end.
///
/// ```
/// # use lowbeam::{Engine, ModuleStream};
/// let mut stream = ModuleStream::new(&Engine::default());
/// stream.feed(b"\0as")?;
/// stream.feed(b"m\x01\0\0\0")?;
/// assert_eq!(stream.finish()?.exports().len(), 0);
/// # Ok::<(), lowbeam::Error>(())
/// ```
pub struct ModuleStream {
    engine: Engine,
    bytes: Vec<u8>,
    /// `None` after an error.
    stream: Option<Stream>,
}

fn has_failed() -> Error {
    Error::usage("the stream has already failed")
}

impl ModuleStream {
    /// A stream that has no bytes yet.
    pub fn new(engine: &Engine) -> Self {
        let stream = Some(Stream::new(engine.0.settings()));
        ModuleStream { engine: engine.clone(), bytes: Vec::new(), stream }
    }

    /// Takes the next bytes. After an error, every call fails.
    pub fn feed(&mut self, chunk: &[u8]) -> Result<()> {
        let mut stream = self.stream.take().ok_or_else(has_failed)?;
        let grown = self.bytes.try_reserve(chunk.len());
        grown.map_err(|error| Error::of_kind(ErrorKind::Limit, error))?;
        self.bytes.extend_from_slice(chunk);
        if may_be_binary(&self.bytes) {
            stream.advance(self.engine.0.settings(), &self.bytes, false)?;
        }
        self.stream = Some(stream);
        Ok(())
    }

    /// Ends the module, and waits for its last functions.
    pub fn finish(self) -> Result<Module> {
        let stream = self.stream.ok_or_else(has_failed)?;
        if !may_be_binary(&self.bytes) {
            return Module::from_vec(&self.engine, self.bytes);
        }
        let start = Instant::now();
        Ok(Module::of(&self.engine, stream.finish(self.engine.0.config(), self.bytes)?, start))
    }
}

impl fmt::Debug for ModuleStream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ModuleStream").field("received", &self.bytes.len()).finish_non_exhaustive()
    }
}

impl Module {
    /// Compiles all that `reader` gives, through a [`ModuleStream`].
    pub fn from_reader(engine: &Engine, mut reader: impl Read) -> Result<Module> {
        let (mut stream, mut chunk) = (ModuleStream::new(engine), vec![0; CHUNK_SIZE]);
        loop {
            match reader.read(&mut chunk) {
                Ok(0) => return stream.finish(),
                Ok(length) => stream.feed(&chunk[..length])?,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => {
                    return Err(Error::of_kind(
                        ErrorKind::Io,
                        format!("cannot read the module: {error}"),
                    ));
                }
            }
        }
    }
}
