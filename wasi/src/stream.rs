//! The standard streams: the process's own, or the embedder's.

use std::collections::VecDeque;
use std::io::{self, IoSlice, IsTerminal, Read, Write};
use std::os::fd::BorrowedFd;
use std::sync::{Arc, Mutex};

use crate::errno::{Errno, Result, retry};
use crate::patience::Patience;
use crate::pipes::is_in_memory;
use crate::size_limit::SizeLimit;
use crate::sync::{lock, try_lock};
use crate::worker::{Outcome, Worker};

/// The most that is copied for another thread to read or write.
pub(crate) const MAX_HANDED_OVER: usize = 64 << 10;

#[derive(Clone)]
pub(crate) enum Stream {
    /// One of the process's streams. It is used unbuffered, so that polling it tells the truth.
    Host(BorrowedFd<'static>),
    /// These two may wait, and so have a worker, unless they are known to be in memory.
    Reader {
        reader: Arc<Mutex<Reader>>,
        worker: Option<Arc<Worker>>,
    },
    Writer {
        writer: Arc<Mutex<Writer>>,
        worker: Option<Arc<Worker>>,
    },
}

pub(crate) struct Reader {
    source: Box<dyn Read + Send>,
    /// What another thread has read for an async call. It is kept even if that call is dropped.
    ahead: VecDeque<u8>,
}

impl Reader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.ahead.is_empty() { self.source.read(buffer) } else { self.ahead.read(buffer) }
    }

    /// Gives zero at the end.
    fn read_ahead(&mut self, len: usize) -> Result<usize> {
        if self.ahead.is_empty() {
            let mut bytes = vec![0; len];
            let read = at_most(len, self.source.read(&mut bytes).map_err(Errno::from))?;
            self.ahead.extend(&bytes[..read]);
        }
        Ok(self.ahead.len())
    }
}

pub(crate) struct Writer {
    sink: Box<dyn Write + Send>,
    /// The flush after its last write would have blocked.
    owes_flush: bool,
}

impl Stream {
    pub fn reader(reader: impl Read + Send + 'static) -> Stream {
        let worker = (!is_in_memory(&reader)).then(Arc::default);
        Stream::Reader {
            reader: Arc::new(Reader { source: Box::new(reader), ahead: VecDeque::new() }.into()),
            worker,
        }
    }

    pub fn writer(writer: impl Write + Send + 'static) -> Stream {
        let worker = (!is_in_memory(&writer)).then(Arc::default);
        Stream::Writer {
            writer: Arc::new(Writer { sink: Box::new(writer), owes_flush: false }.into()),
            worker,
        }
    }

    pub fn is_terminal(&self) -> bool {
        matches!(self, Stream::Host(fd) if fd.is_terminal())
    }

    /// Whether an async call has another thread use it.
    pub fn is_handed_over(&self, patience: &Patience) -> bool {
        patience.is_async
            && matches!(
                self,
                Stream::Reader { worker: Some(_), .. } | Stream::Writer { worker: Some(_), .. }
            )
    }

    pub fn read(&self, buffer: &mut [u8], patience: &Patience) -> Result<usize> {
        match self {
            Stream::Host(fd) => retry(|| rustix::io::read(*fd, &mut *buffer)),
            Stream::Reader { reader, worker }
                if self.is_handed_over(patience) && !buffer.is_empty() =>
            {
                loop {
                    if let Some(mut reader) = try_lock(reader)
                        && !reader.ahead.is_empty()
                    {
                        return Ok(reader.read(buffer)?);
                    }
                    let (reader, len) = (reader.clone(), buffer.len().min(MAX_HANDED_OVER));
                    match patience
                        .hand_over(worker.as_ref(), || move || Ok(lock(&reader).read_ahead(len)))
                    {
                        Ok(1..) | Err(Errno::INTR) => {}
                        ending => return ending,
                    }
                }
            }
            Stream::Reader { .. } if self.is_handed_over(patience) => Ok(0),
            Stream::Reader { reader, .. } => {
                at_most(buffer.len(), patience.retry(|| lock(reader).read(buffer)))
            }
            Stream::Writer { .. } => Err(Errno::BADF),
        }
    }

    pub fn write(&self, buffers: &[IoSlice], patience: &Patience) -> Result<usize> {
        match self {
            Stream::Host(fd) => retry(|| rustix::io::writev(*fd, buffers)),
            Stream::Reader { .. } => Err(Errno::BADF),
            Stream::Writer { writer, worker } if self.is_handed_over(patience) => patience
                .hand_over(worker.as_ref(), || {
                    let (writer, deadline) = (writer.clone(), patience.deadline.clone());
                    let bytes =
                        buffers.iter().map(|buffer| &buffer[..]).collect::<Vec<_>>().concat();
                    move || {
                        let (buffers, patience) = ([IoSlice::new(&bytes)], Patience::new(deadline));
                        let buffers = if bytes.is_empty() { &[][..] } else { &buffers };
                        SizeLimit::current()
                            .guard(|| write_and_flush(&mut lock(&writer), buffers, &patience))
                    }
                }),
            Stream::Writer { writer, .. } => {
                patience.settle(write_and_flush(&mut lock(writer), buffers, patience))
            }
        }
    }

    /// Tries again a flush that would have blocked. Such a writer does not block, so this thread may use it.
    #[cfg(feature = "p2")]
    pub fn catch_up(&self) -> Result {
        let Stream::Writer { writer, .. } = self else { return Ok(()) };
        // Whoever has it is about to flush.
        let Some(mut writer) = try_lock(writer).filter(|writer| writer.owes_flush) else {
            return Ok(());
        };
        let flushed = SizeLimit::current().guard(|| writer.sink.flush()).map_err(Errno::from);
        writer.owes_flush = matches!(flushed, Err(Errno::AGAIN | Errno::INTR));
        if writer.owes_flush { Err(Errno::AGAIN) } else { flushed }
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        // A buffered writer tries once more to write what the limit on file size refused.
        SizeLimit::current().guard(|| self.sink = Box::new(io::sink()));
    }
}

/// Nothing makes the embedder's stream tell the truth about how much of `len` bytes it moved.
fn at_most(len: usize, moved: Result<usize>) -> Result<usize> {
    moved.and_then(|moved| if moved <= len { Ok(moved) } else { Err(Errno::IO) })
}

/// Like `writev`, this reports a failed write only if nothing was written. A writer's own
/// `write_vectored` may stop after one buffer, which simple guests do not expect.
fn write_and_flush(writer: &mut Writer, buffers: &[IoSlice], patience: &Patience) -> Outcome {
    let mut total = 0;
    for buffer in buffers {
        let written = match at_most(buffer.len(), patience.retry(|| writer.sink.write(buffer))) {
            Ok(0) if total == 0 => return Ok(Err(Errno::NOSPC)),
            Err(errno) if total == 0 => return Ok(Err(errno)),
            result => result.unwrap_or(0),
        };
        total += written;
        if written < buffer.len() {
            break;
        }
    }
    let flushed = patience.retry(|| writer.sink.flush());
    writer.owes_flush = flushed == Err(Errno::AGAIN);
    match flushed {
        // These would have the same bytes written again. The next write's flush takes them on.
        Err(Errno::AGAIN | Errno::DEADLINE) if total > 0 => Ok(Ok(total)),
        // As with `O_SYNC`, the whole call fails, since no count could say what has arrived.
        Err(errno) => Err(errno),
        Ok(()) => Ok(Ok(total)),
    }
}
