//! Ready-made streams for the embedder.

use std::any::Any;
use std::fs::File;
use std::io::{self, Cursor, Read, Write};
use std::sync::{Arc, Mutex, PoisonError};

use bytes::{Buf, Bytes, BytesMut};

use crate::sync::lock;

/// Whether a stream is known never to wait.
pub(crate) fn is_in_memory(stream: &dyn Any) -> bool {
    macro_rules! any {
        ($($ty:ty),*) => { $(stream.is::<$ty>())||* };
    }
    any!(io::Empty, Cursor<Vec<u8>>, Cursor<String>, &[u8], MemoryInputPipe, ClosedInputStream)
        || any!(io::Sink, CapturedOutput, MemoryOutputPipe, SinkOutputStream, ClosedOutputStream)
}

/// An output stream kept in memory. Clones share the same bytes: give one to the
/// [builder](crate::WasiCtxBuilder::stdout) and keep another to read.
#[derive(Debug, Clone)]
pub struct CapturedOutput {
    bytes: Arc<Mutex<Vec<u8>>>,
    limit: usize,
}

impl CapturedOutput {
    /// Keeps up to `limit` bytes. After that the guest's writes fail with `ENOSPC`.
    pub fn new(limit: usize) -> Self {
        CapturedOutput { bytes: Arc::default(), limit }
    }

    /// A copy of what has been written so far.
    pub fn contents(&self) -> Vec<u8> {
        lock(&self.bytes).clone()
    }
}

impl Write for CapturedOutput {
    fn write(&mut self, buffer: &[u8]) -> io::Result<usize> {
        let mut bytes = lock(&self.bytes);
        let len = buffer.len().min(self.limit - bytes.len());
        if len == 0 && !buffer.is_empty() {
            return Err(io::ErrorKind::StorageFull.into());
        }
        bytes.extend_from_slice(&buffer[..len]);
        Ok(len)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A [`CapturedOutput`] that gives [`Bytes`].
#[derive(Debug, Clone)]
pub struct MemoryOutputPipe(CapturedOutput);

impl MemoryOutputPipe {
    /// Keeps up to `capacity` bytes. After that the guest's writes fail with `ENOSPC`.
    pub fn new(capacity: usize) -> Self {
        MemoryOutputPipe(CapturedOutput::new(capacity))
    }

    /// A copy of what has been written so far.
    pub fn contents(&self) -> Bytes {
        self.0.contents().into()
    }

    /// The same without a copy, unless there is another clone of this, as in a context.
    pub fn try_into_inner(self) -> Option<BytesMut> {
        let bytes =
            Arc::into_inner(self.0.bytes)?.into_inner().unwrap_or_else(PoisonError::into_inner);
        Some(Bytes::from(bytes).into())
    }
}

/// An input stream in memory. Clones share the same place in it.
#[derive(Debug, Clone)]
pub struct MemoryInputPipe(Arc<Mutex<Bytes>>);

impl MemoryInputPipe {
    /// It has these bytes, and then ends.
    pub fn new(bytes: impl Into<Bytes>) -> Self {
        MemoryInputPipe(Arc::new(Mutex::new(bytes.into())))
    }

    /// Whether all have been read.
    pub fn is_empty(&self) -> bool {
        lock(&self.0).is_empty()
    }
}

/// Output that is discarded.
#[derive(Debug, Clone, Copy)]
pub struct SinkOutputStream;

/// Output whose reader has gone.
#[derive(Debug, Clone, Copy)]
pub struct ClosedOutputStream;

/// Input that has ended.
#[derive(Debug, Clone, Copy)]
pub struct ClosedInputStream;

macro_rules! files {
    ($($(#[$doc:meta])* $name:ident)*) => {$(
        $(#[$doc])*
        #[derive(Debug, Clone)]
        pub struct $name(Arc<File>);

        impl $name {
            /// Clones share the file.
            pub fn new(file: File) -> Self {
                $name(file.into())
            }
        }
    )*};
}

files! {
    /// Input from a file.
    InputFile
    /// Output to a file.
    OutputFile
}

macro_rules! streams {
    (reads { $($reader:ident: |$input:pat_param, $room:pat_param| $read:expr;)* }
     writes { $($writer:ident: |$output:pat_param, $bytes:pat_param| $write:expr;)* }) => {
        $(impl Read for $reader {
            fn read(&mut self, $room: &mut [u8]) -> io::Result<usize> {
                let $input = self;
                $read
            }
        })*

        $(impl Write for $writer {
            fn write(&mut self, $bytes: &[u8]) -> io::Result<usize> {
                let $output = self;
                $write
            }

            fn flush(&mut self) -> io::Result<()> {
                Ok(())
            }
        })*
    };
}

streams! {
    reads {
        MemoryInputPipe: |pipe, room| (&mut *lock(&pipe.0)).reader().read(room);
        ClosedInputStream: |_, _| Ok(0);
        InputFile: |file, room| file.0.read(room);
    }
    writes {
        MemoryOutputPipe: |pipe, bytes| pipe.0.write(bytes);
        SinkOutputStream: |_, bytes| Ok(bytes.len());
        ClosedOutputStream: |_, _| Err(io::ErrorKind::BrokenPipe.into());
        OutputFile: |file, bytes| file.0.write(bytes);
    }
}
