//! wasi-threads: each thread is a new instance of the same module, in a store of its own.

mod group;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use lowbeam::{
    Caller, Engine, Error, ExternType, Instance, Linker, Module, Result, SharedMemory, Store, Trap,
};

use crate::errno::Errno;
use group::Group;

const ENTRY: &str = "wasi_thread_start";

type NewStore<T> = dyn Fn(&Engine, &T) -> Result<Store<T>> + Send + Sync;

/// Runs a guest that starts threads with `wasi::thread-spawn`, as one built for `wasm32-wasip1-threads` does.
///
/// ```
/// use lowbeam::{Config, Engine, Linker, Module, Store};
/// use lowbeam_wasi::{I32Exit, WasiCtx, WasiThreads};
///
/// let engine = Engine::new(Config::new().epoch_interruption(true))?;
/// let module = Module::new(&engine, r#"(module
///     (import "wasi" "thread-spawn" (func $spawn (param i32) (result i32)))
///     (import "wasi_snapshot_preview1" "proc_exit" (func $exit (param i32)))
///     (memory (export "memory") (import "env" "memory") 1 1 shared)
///     (func (export "wasi_thread_start") (param $id i32) (param $argument i32)
///         (call $exit (local.get $argument)))
///     (func (export "_start") (drop (call $spawn (i32.const 7))) (loop (br 0))))"#)?;
/// let mut linker = Linker::new(&engine);
/// lowbeam_wasi::add_to_linker(&mut linker, |wasi| wasi)?;
///
/// let store = Store::new(&engine, WasiCtx::builder().build());
/// let threads = WasiThreads::new(|engine, wasi: &WasiCtx| Ok(Store::new(engine, wasi.share())));
/// let ending = threads.run(&linker, store, &module, |store, instance| {
///     instance.get_typed_func::<(), ()>(&mut *store, "_start")?.call(store, ())
/// });
/// assert_eq!(ending.unwrap_err().downcast_ref(), Some(&I32Exit(7)));
/// # Ok::<(), lowbeam::Error>(())
/// ```
pub struct WasiThreads<T: 'static> {
    new_store: Arc<NewStore<T>>,
    max_threads: usize,
    stack_size: usize,
    timeout: Option<Duration>,
    grace: Duration,
}

impl<T: Send + 'static> WasiThreads<T> {
    /// `new_store` makes each new thread's store, from the data of the one that asks for it. It should
    /// [share](crate::WasiCtx::share) the WASI context, and set the store's fuel and limits. All the stores
    /// [count together](Store::share_limits) against those limits.
    pub fn new(
        new_store: impl Fn(&Engine, &T) -> Result<Store<T>> + Send + Sync + 'static,
    ) -> Self {
        WasiThreads {
            new_store: Arc::new(new_store),
            max_threads: 256,
            stack_size: 2 << 20,
            timeout: None,
            grace: Duration::MAX,
        }
    }

    /// How many threads the guest may have beside its first. Past that, `thread-spawn` fails. The default is 256.
    pub fn max_threads(&mut self, count: usize) -> &mut Self {
        self.max_threads = count;
        self
    }

    /// The size of each thread's stack, which should exceed
    /// [`Config::max_wasm_stack`](lowbeam::Config::max_wasm_stack). The default is 2 MiB.
    pub fn stack_size(&mut self, bytes: usize) -> &mut Self {
        self.stack_size = bytes;
        self
    }

    /// Ends the guest with [`Trap::Interrupt`] after this much time. Compiling on first call counts too, as threads
    /// could otherwise gain time by it.
    pub fn timeout(&mut self, timeout: Duration) -> &mut Self {
        self.timeout = Some(timeout);
        self
    }

    /// How long [`run`](Self::run) waits at the end for a thread in a call that cannot be interrupted. By default, for ever.
    pub fn grace(&mut self, grace: Duration) -> &mut Self {
        self.grace = grace;
        self
    }

    /// Instantiates `module` in `store` and calls `main`, both on a new thread. It supplies `thread-spawn`, in place
    /// of any that `linker` has, and each shared memory that the module imports and `linker` lacks.
    ///
    /// The guest ends when `main` returns, or when any thread traps or exits, and this gives that outcome.
    ///
    /// With [epochs](lowbeam::Config::epoch_interruption) it first stops every other thread, and waits for them
    /// up to the [`grace`](Self::grace). To do so it replaces the stores' deadlines and advances the engine's epoch,
    /// so let no other store depend on that.
    /// **Without epochs nothing can stop the other threads,** which suits only a process that is about to exit.
    /// [`WasiCtx::close`](crate::WasiCtx::close) keeps them from the outside world until then.
    ///
    /// A new thread starts with the fuel that its store was given, less what the threads that have ended used.
    pub fn run<R: Send + 'static>(
        &self,
        linker: &Linker<T>,
        mut store: Store<T>,
        module: &Module,
        main: impl FnOnce(&mut Store<T>, Instance) -> Result<R> + Send + 'static,
    ) -> Result<R> {
        let mut linker = linker.clone();
        linker.allow_shadowing(true);
        supply_memories(&mut linker, &mut store, module)?;
        let (group, ending) = Group::new(store.engine(), self.max_threads, self.stack_size);
        let (weak, new_store) = (Arc::downgrade(&group), self.new_store.clone());
        let has_entry = matches!(module.get_export(ENTRY), Some(ExternType::Func(_)));
        linker.func_wrap(
            "wasi",
            "thread-spawn",
            move |mut caller: Caller<'_, T>, argument: u32| -> Result<i32> {
                let Some(group) = weak.upgrade().filter(|_| has_entry) else {
                    return Ok(-i32::from(Errno::NOTSUP.0));
                };
                let mut store = new_store(caller.engine(), caller.data())?;
                store.share_limits(&mut caller);
                let thread = group.spawn(store, move |store, instance, id| {
                    instance
                        .get_typed_func::<_, ()>(&*store, ENTRY)?
                        .call(store, (id, argument))?;
                    Ok(None)
                });
                Ok(thread.unwrap_or(-i32::from(Errno::AGAIN.0)))
            },
        )?;
        group.prepare(linker.instantiate_pre(module)?);
        group.spawn(store, |store, instance, _| main(store, instance).map(Some)).map_err(
            |error| Error::msg(format!("cannot start the guest's first thread: {error}")),
        )?;

        let outcome = ending.recv_timeout(self.timeout.unwrap_or(Duration::MAX));
        group.stop(self.grace);
        // After a time-out, the error of a thread that was interrupted has a backtrace.
        let outcome = outcome
            .or_else(|_| ending.try_recv())
            .unwrap_or_else(|_| Ok(Err(Trap::Interrupt.into())));
        outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}

fn supply_memories<T>(linker: &mut Linker<T>, store: &mut Store<T>, module: &Module) -> Result<()> {
    for import in module.imports() {
        if let ExternType::Memory(ty) = import.ty()
            && ty.is_shared()
            && linker.get(&mut *store, import.module(), import.name()).is_err()
        {
            let memory = SharedMemory::new_in(&mut *store, ty)?;
            linker.define(&*store, import.module(), import.name(), memory)?;
        }
    }
    Ok(())
}

impl<T> fmt::Debug for WasiThreads<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("WasiThreads")
            .field("max_threads", &self.max_threads)
            .finish_non_exhaustive()
    }
}
