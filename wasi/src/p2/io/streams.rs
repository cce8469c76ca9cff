//! `wasi:io/streams`.

use std::marker::PhantomData;
use std::sync::Arc;

use lowbeam_component::{ComponentType, Lower, Resource, ResourceTable, WasmList};
use rustix::event::PollFlags;

use super::channel::Channel;
use super::error::StreamFault;
use super::poll::{AlwaysReady, Pollable, Source, wait};
use crate::context::Guest;
use crate::errno::{Errno, Result};
use crate::p2::call::{self, Call, Failure};
use crate::p2::interface::World;
use crate::patience::{PIECE, Patience, Progress};
use crate::readiness::Condition;
use crate::view::WasiView;

/// The WIT's bound on a blocking write.
const MAX_BLOCKING_WRITE: usize = 4096;

#[derive(ComponentType, Lower)]
#[component(variant)]
enum StreamError {
    LastOperationFailed(Resource<StreamFault>),
    Closed,
}

type Answer<T> = call::Answer<T, StreamError>;

pub(in crate::p2) struct Input;
pub(in crate::p2) struct Output;

pub(in crate::p2) struct Stream<Direction> {
    /// A failure closes the stream for good.
    channel: Option<Arc<dyn Channel>>,
    /// The last read found the end. A later one still looks, since a file can grow and a terminal go on.
    has_ended: bool,
    direction: PhantomData<fn() -> Direction>,
}

type InputHandle = Resource<Stream<Input>>;
type OutputHandle = Resource<Stream<Output>>;

impl<Direction> Stream<Direction> {
    pub fn new(channel: Arc<dyn Channel>) -> Self {
        Stream { channel: Some(channel), ..Self::closed() }
    }

    pub fn closed() -> Self {
        Stream { channel: None, has_ended: false, direction: PhantomData }
    }
}

pub(super) fn define<T: WasiView>(world: &mut World<T>) -> lowbeam::Result<()> {
    let mut streams = world.failing_with::<StreamError>("io/streams")?;
    streams.resource::<Stream<Input>>("input-stream")?;
    streams.waiting("input-stream.read", |call, (this, len)| read(call, this, *len, false))?;
    streams
        .waiting("input-stream.blocking-read", |call, (this, len)| read(call, this, *len, true))?;
    streams.waiting("input-stream.skip", |call, (this, len)| {
        Ok(read(call, this, *len, false)?.len() as u64)
    })?;
    streams.waiting("input-stream.blocking-skip", |call, (this, len)| {
        Ok(read(call, this, *len, true)?.len() as u64)
    })?;
    streams.plain("input-stream.subscribe", |call, (this,)| {
        subscribe::<Input>(call, this, PollFlags::IN)
    })?;

    streams.lingering_resource("output-stream", linger)?;
    streams.fallible("output-stream.check-write", |call, (this,)| {
        Ok(check_write(call, this, false)? as u64)
    })?;
    streams.writing("output-stream.write", contents, |call, (this, _)| {
        write(call, this, call.bytes, false)
    })?;
    streams.writing("output-stream.blocking-write-and-flush", contents, |call, (this, _)| {
        write(call, this, call.bytes, true)
    })?;
    streams.waiting("output-stream.write-zeroes", |call, (this, len)| {
        write(call, this, &zeroes(*len)?, false)
    })?;
    streams.waiting("output-stream.blocking-write-zeroes-and-flush", |call, (this, len)| {
        write(call, this, &zeroes(u64::min(*len, MAX_BLOCKING_WRITE as u64 + 1))?, true)
    })?;
    streams.fallible("output-stream.flush", |call, (this,): &(OutputHandle,)| {
        operate(call.table, this, PollFlags::OUT, |channel| or_default(channel.flush()))
    })?;
    streams.waiting("output-stream.blocking-flush", |call, (this,)| {
        await_room(call, this).map(drop)
    })?;
    streams.waiting("output-stream.splice", |call, (this, from, len)| {
        splice(call, this, from, *len, false)
    })?;
    streams.waiting("output-stream.blocking-splice", |call, (this, from, len)| {
        splice(call, this, from, *len, true)
    })?;
    streams.plain("output-stream.subscribe", |call, (this,)| {
        subscribe::<Output>(call, this, PollFlags::OUT)
    })
}

fn contents((_, contents): &(OutputHandle, WasmList<u8>)) -> Option<&WasmList<u8>> {
    Some(contents)
}

fn zeroes(len: u64) -> Answer<Vec<u8>> {
    match len <= PIECE as u64 {
        true => Ok(vec![0; len as usize]),
        false => Err(Failure::misuse("a write was longer than `check-write` ever permits")),
    }
}

/// Guests close a socket without a flush, and expect all that they have written to arrive.
fn linger(call: &mut Call, this: &OutputHandle) -> call::Answer<()> {
    let channel =
        call.table.get(this)?.channel.as_deref().filter(|channel| channel.is_of_network());
    match channel.map(|channel| await_flush(channel, call.patience)) {
        Some(Err(Errno::DEADLINE)) => Err(Failure::Again),
        _ => Ok(()),
    }
}

fn subscribe<Direction: 'static>(
    call: &mut Call,
    this: &Resource<Stream<Direction>>,
    interest: PollFlags,
) -> call::Answer<(Resource<Pollable>,)> {
    let source: Arc<dyn Source> = match call.table.get(this)?.channel.clone() {
        Some(channel) => channel,
        None => Arc::new(AlwaysReady),
    };
    Pollable::subscribe(call, source, interest)
}

/// Uses a stream's channel, and closes the stream if that fails.
fn operate<Direction: 'static, R>(
    table: &mut ResourceTable,
    this: &Resource<Stream<Direction>>,
    direction: PollFlags,
    operation: impl FnOnce(&dyn Channel) -> Result<R>,
) -> Answer<R> {
    let stream = table.get_mut(this)?;
    let Some(channel) = stream.channel.as_deref().filter(|channel| !channel.is_shut(direction))
    else {
        return Err(Failure::Code(StreamError::Closed));
    };
    let fault = match operation(channel) {
        Ok(value) => return Ok(value),
        Err(Errno::DEADLINE) => return Err(Failure::Again),
        Err(errno) => StreamFault { errno, is_of_network: channel.is_of_network() },
    };
    stream.channel = None;
    Err(Failure::Code(match fault.errno {
        Errno::PIPE => StreamError::Closed,
        _ => StreamError::LastOperationFailed(table.push(fault)?),
    }))
}

/// For an operation that is content to do nothing now.
fn or_default<R: Default>(result: Result<R>) -> Result<R> {
    if matches!(result, Err(Errno::AGAIN)) { Ok(R::default()) } else { result }
}

/// Repeats an operation until it no longer has to wait.
fn persist<R>(
    channel: &dyn Channel,
    direction: PollFlags,
    patience: &Patience,
    mut operation: impl FnMut() -> Result<R>,
) -> Result<R> {
    loop {
        match operation() {
            // The embedder's streams claim to be ready even then, and so does a socket that is shut.
            Err(Errno::AGAIN)
                if matches!(channel.awaits(direction), Condition::Ready)
                    && (!channel.is_of_network() || channel.is_shut(direction)) =>
            {
                patience.pause()?
            }
            Err(Errno::AGAIN) => {
                wait(&[(channel, direction)], patience).and_then(|_| patience.check())?
            }
            result => return result,
        }
    }
}

fn read(call: &mut Call, this: &InputHandle, len: u64, blocks: bool) -> Answer<Vec<u8>> {
    let Call { wasi, patience, .. } = *call;
    let (len, had_ended) = (len.min(PIECE as u64) as usize, call.table.get(this)?.has_ended);
    let bytes = operate(call.table, this, PollFlags::IN, |channel| {
        let read = || {
            channel
                .read(len, blocks, wasi, patience)
                .map(|bytes| Some(bytes).filter(|bytes| !bytes.is_empty()))
        };
        match len {
            0 => Ok((!had_ended).then(Vec::new)),
            _ if blocks => persist(channel, PollFlags::IN, patience, read),
            _ => read().or_else(|errno| or_default(Err(errno)).map(Some)),
        }
    })?;
    call.table.get_mut(this)?.has_ended = bytes.is_none();
    bytes.ok_or(Failure::Code(StreamError::Closed))
}

fn check_write(call: &mut Call, this: &OutputHandle, blocks: bool) -> Answer<usize> {
    match blocks {
        true => await_room(call, this),
        false => operate(call.table, this, PollFlags::OUT, |channel| channel.room(call.patience)),
    }
}

fn await_flush(channel: &dyn Channel, patience: &Patience) -> Result {
    persist(channel, PollFlags::OUT, patience, || channel.flush())
}

/// A channel has room only once it is flushed.
fn await_room(call: &mut Call, this: &OutputHandle) -> Answer<usize> {
    operate(call.table, this, PollFlags::OUT, |channel| {
        persist(channel, PollFlags::OUT, call.patience, || match channel.room(call.patience)? {
            0 => Err(Errno::AGAIN),
            room => Ok(room),
        })
    })
}

fn write(call: &mut Call, this: &OutputHandle, bytes: &[u8], blocks: bool) -> Answer<()> {
    let Call { wasi, patience, .. } = *call;
    if blocks && bytes.len() > MAX_BLOCKING_WRITE {
        return Err(Failure::misuse("a blocking write takes up to 4,096 bytes"));
    }
    operate(call.table, this, PollFlags::OUT, |channel| {
        write_all(channel, bytes, blocks, wasi, patience)?;
        if blocks { await_flush(channel, patience) } else { Ok(()) }
    })
}

/// A write waits if it is longer than was permitted, as some C libraries' are, or if another has taken the room since. After a failure, the call's progress tells how
/// much was written.
pub(in crate::p2) fn write_all(
    channel: &dyn Channel,
    bytes: &[u8],
    blocks: bool,
    wasi: &Guest,
    patience: &Patience,
) -> Result {
    let mut done = patience.progress.get().bytes;
    while done < bytes.len() {
        let piece = &bytes[done..bytes.len().min(done + PIECE)];
        match persist(channel, PollFlags::OUT, patience, || {
            channel.write(piece, blocks, wasi, patience)
        })? {
            0 => return Err(Errno::NOSPC),
            written => done += written,
        }
        patience.progress.set(Progress { bytes: done, entries: 0 });
        if done < bytes.len() {
            patience.give_way()?;
        }
    }
    Ok(())
}

fn splice(
    call: &mut Call,
    this: &OutputHandle,
    from: &InputHandle,
    len: u64,
    blocks: bool,
) -> Answer<u64> {
    // An earlier try may have read them.
    let mut bytes = std::mem::take(call.notes.get::<Vec<u8>>());
    if bytes.is_empty() {
        let room = check_write(call, this, blocks)?;
        bytes = read(call, from, len.min(room as u64), blocks)?;
        // The write must not take another thread's reading for its own.
        call.patience.outcome.take();
    }
    let (written, len) = (write(call, this, &bytes, false), bytes.len());
    *call.notes.get() = bytes;
    written.map(|()| len as u64)
}
