//! Defines the WASI functions in a linker.

use std::sync::atomic::Ordering::Relaxed;

use lowbeam::{Caller, Error, Extern, Linker, Result, Trap};

use crate::abi::{
    Clock, FdFlags, FdStat, LookupFlags, OpenFlags, Param, Prestat, Rights, StatOut, TimeFlags,
    Version,
};
use crate::calls::Call;
use crate::context::WasiCtx;
use crate::errno::{self, Errno};
use crate::memory::{GuestMemory, Out};
use crate::patience::Patience;

/// The guest called `proc_exit`, or `exit` of WASI 0.2, with this status, which may be zero.
///
/// The call into the guest fails with it: find it with [`Error::downcast_ref`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("the program exited with status {0}")]
pub struct I32Exit(pub i32);

impl From<I32Exit> for Error {
    fn from(exit: I32Exit) -> Self {
        Error::new(exit)
    }
}

/// Defines every function of `wasi_snapshot_preview1`. `get` finds the [`WasiCtx`] in the store's
/// data. A module that calls them must export its memory as `memory`.
///
/// Fails if the linker already has one of the names and does not allow shadowing.
pub fn add_to_linker<T: 'static>(
    linker: &mut Linker<T>,
    get: impl Fn(&mut T) -> &mut WasiCtx + Copy + Send + Sync + 'static,
) -> Result<()> {
    define_sync(linker, get, Version::Preview1)
}

/// Does what [`add_to_linker`] does for `wasi_unstable`, which came before preview 1. A linker can have both.
pub fn add_unstable_to_linker<T: 'static>(
    linker: &mut Linker<T>,
    get: impl Fn(&mut T) -> &mut WasiCtx + Copy + Send + Sync + 'static,
) -> Result<()> {
    define_sync(linker, get, Version::Unstable)
}

/// Gives `$define` the functions of a version, but for `proc_exit`.
macro_rules! functions {
    ($define:ident, $version:ident) => {
        $define! {
            args_get(pointers: u32, strings: u32);
            args_sizes_get(count: Out<u32>, size: Out<u32>);
            environ_get(pointers: u32, strings: u32);
            environ_sizes_get(count: Out<u32>, size: Out<u32>);
            clock_res_get(clock: Clock, out: Out<u64>);
            clock_time_get(clock: Clock, precision: u64, out: Out<u64>);
            fd_advise(fd: u32, offset: u64, len: u64, advice: u32);
            fd_allocate(fd: u32, offset: u64, len: u64);
            fd_close(fd: u32);
            fd_datasync(fd: u32);
            fd_fdstat_get(fd: u32, out: Out<FdStat>);
            fd_fdstat_set_flags(fd: u32, flags: FdFlags);
            fd_fdstat_set_rights(fd: u32, rights: Rights, inheriting: Rights);
            fd_filestat_get(fd: u32, out: StatOut);
            fd_filestat_set_size(fd: u32, size: u64);
            fd_filestat_set_times(fd: u32, accessed: u64, modified: u64, which: TimeFlags);
            fd_pread(fd: u32, iovecs: u32, count: u32, offset: u64, out: Out<u32>);
            fd_prestat_dir_name(fd: u32, buffer: u32, len: u32);
            fd_prestat_get(fd: u32, out: Out<Prestat>);
            fd_pwrite(fd: u32, iovecs: u32, count: u32, offset: u64, out: Out<u32>);
            fd_read(fd: u32, iovecs: u32, count: u32, out: Out<u32>);
            fd_readdir(fd: u32, buffer: u32, len: u32, cookie: u64, out: Out<u32>);
            fd_renumber(from: u32, to: u32);
            fd_seek(fd: u32, offset: i64, whence: u32, out: Out<u64>);
            fd_sync(fd: u32);
            fd_tell(fd: u32, out: Out<u64>);
            fd_write(fd: u32, iovecs: u32, count: u32, out: Out<u32>);
            path_create_directory(fd: u32, path: u32, len: u32);
            path_filestat_get(fd: u32, lookup: LookupFlags, path: u32, len: u32, out: StatOut);
            path_filestat_set_times(
                fd: u32, lookup: LookupFlags, path: u32, len: u32,
                accessed: u64, modified: u64, which: TimeFlags
            );
            path_link(
                old_fd: u32, lookup: LookupFlags, old: u32, old_len: u32,
                new_fd: u32, new: u32, new_len: u32
            );
            path_open(
                fd: u32, lookup: LookupFlags, path: u32, len: u32, open: OpenFlags,
                rights: Rights, inheriting: Rights, flags: FdFlags, out: Out<u32>
            );
            path_readlink(fd: u32, path: u32, len: u32, buffer: u32, buffer_len: u32, out: Out<u32>);
            path_remove_directory(fd: u32, path: u32, len: u32);
            path_rename(old_fd: u32, old: u32, old_len: u32, new_fd: u32, new: u32, new_len: u32);
            path_symlink(target: u32, target_len: u32, fd: u32, path: u32, len: u32);
            path_unlink_file(fd: u32, path: u32, len: u32);
            poll_oneoff(subscriptions: u32, events: u32, count: u32, out: Out<u32>);
            proc_raise(signal: u32);
            random_get(buffer: u32, len: u32);
            sched_yield();
            sock_recv(fd: u32, iovecs: u32, count: u32, flags: u32, out: u32, out_flags: u32);
            sock_send(fd: u32, iovecs: u32, count: u32, flags: u32, out: u32);
            sock_shutdown(fd: u32, how: u32);
        }
        if $version == Version::Preview1 {
            $define! { sock_accept(fd: u32, flags: u32, out: u32); }
        }
    };
}

/// One try of a function, from its arguments as Wasm has them.
macro_rules! body {
    ($name:ident($($param:ident: $ty:ty),*)) => {
        move |call: &mut Call| {
            $(let $param = <$ty>::decode($param, &call.memory, call.version)?;)*
            call.$name($($param),*)
        }
    };
}

fn define_exit<T: 'static>(linker: &mut Linker<T>, version: Version) -> Result<()> {
    linker
        .func_wrap(version.module(), "proc_exit", |status: i32| Err::<(), _>(I32Exit(status)))
        .map(drop)
}

pub(crate) fn define_sync<T: 'static>(
    linker: &mut Linker<T>,
    get: impl Fn(&mut T) -> &mut WasiCtx + Copy + Send + Sync + 'static,
    version: Version,
) -> Result<()> {
    macro_rules! define {
        ($($name:ident($($param:ident: $ty:ty),*);)*) => {$(
            linker.func_wrap(
                version.module(),
                stringify!($name),
                move |mut caller: Caller<'_, T>, $($param: <$ty as Param>::Wasm),*| {
                    Function { get, version, name: stringify!($name) }.run(&mut caller, &body!($name($($param: $ty),*)))
                },
            )?;
        )*};
    }

    functions!(define, version);
    define_exit(linker, version)
}

#[cfg(feature = "async")]
pub(crate) fn define_async<T: Send + 'static>(
    linker: &mut Linker<T>,
    get: impl Fn(&mut T) -> &mut WasiCtx + Copy + Send + Sync + 'static,
    version: Version,
) -> Result<()> {
    macro_rules! define {
        ($($name:ident($($param:ident: $ty:ty),*);)*) => {$(
            linker.func_wrap_async(
                version.module(),
                stringify!($name),
                move |mut caller: Caller<'_, T>, ($($param,)*): ($(<$ty as Param>::Wasm,)*)| {
                    let function = Function { get, version, name: stringify!($name) };
                    Box::new(async move { function.run_async(&mut caller, &body!($name($($param: $ty),*))).await })
                },
            )?;
        )*};
    }

    crate::waiting::prepare();
    functions!(define, version);
    define_exit(linker, version)
}

type Body<'a> = &'a (dyn Fn(&mut Call) -> errno::Result + Sync);

struct Function<G> {
    get: G,
    version: Version,
    name: &'static str,
}

impl<G> Function<G> {
    /// Tries `body` until it gives an errno.
    fn run<T>(&self, caller: &mut Caller<'_, T>, body: Body) -> Result<u32>
    where
        G: Fn(&mut T) -> &mut WasiCtx,
    {
        let mut patience = Patience::new(None);
        loop {
            if let Some(errno) = self.attempt(caller, body, &mut patience)? {
                return Ok(errno);
            }
        }
    }

    #[cfg(feature = "async")]
    async fn run_async<T>(&self, caller: &mut Caller<'_, T>, body: Body<'_>) -> Result<u32>
    where
        G: Fn(&mut T) -> &mut WasiCtx,
    {
        let mut patience = Patience::new(None);
        patience.is_async = true;
        loop {
            if let Some(errno) = self.attempt(caller, body, &mut patience)? {
                return Ok(errno);
            }
            crate::waiting::wait(&mut patience).await;
        }
    }

    /// Runs `body` on the caller's context and memory. Gives its errno, unless it must be tried again.
    fn attempt<T>(
        &self,
        caller: &mut Caller<'_, T>,
        body: Body,
        patience: &mut Patience,
    ) -> Result<Option<u32>>
    where
        G: Fn(&mut T) -> &mut WasiCtx,
    {
        caller.check_epoch()?;
        patience.deadline = caller.epoch_deadline();
        let shared;
        let (memory, data) = match caller.memory_and_data_mut("memory") {
            Some((bytes, data)) => (GuestMemory::Own(bytes), data),
            None => {
                let export = caller.get_export("memory").and_then(Extern::into_shared_memory);
                shared = export.ok_or_else(|| {
                    Error::msg(format!(
                        "WASI's `{}` needs its caller to export a memory named `memory`",
                        self.name
                    ))
                })?;
                (GuestMemory::Shared(shared.data()), caller.data_mut())
            }
        };
        let wasi = &*(self.get)(data).0;
        if wasi.is_closed.load(Relaxed) {
            return Err(Trap::Interrupt.into());
        }
        Ok(match body(&mut Call { version: self.version, wasi, memory, patience }) {
            Err(Errno::DEADLINE) => None,
            result => Some(result.map_or_else(|errno| errno.0.into(), |()| 0)),
        })
    }
}
