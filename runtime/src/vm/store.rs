//! A store.

use std::marker::PhantomData;
use std::ptr::NonNull;
use std::sync::Arc;

use wasm_frontend::Trap;
use wasm_frontend::vm::{CELL_SIZE, FuncRef, Header, OVERFLOW_SIZE, Pins};

use super::activation::Activation;
use super::block::{Block, Cell, Shared};
use super::context::Context;
use super::data::HostData;
use super::engine::EngineState;
use super::extensions::Extensions;
use super::fuel::Fuel;
use super::func::FuncHandle;
use super::gc::Heap;
use super::global::GlobalState;
use super::id::StoreId;
use super::instance::{InstanceState, Segment};
use super::limiter::{Limiter, Question};
use super::memory::MemoryState;
use super::modules::Modules;
use super::pause::Pauser;
use super::table::TableState;
use super::tally::Tally;
use super::unwinding::Unwinding;
use crate::error::Result;
use crate::os::Reservation;
use crate::settings::{CallHook, StoreLimits, UpdateDeadline};
use crate::types::{FuncType, Record, TagType};

/// The core comes first, so that code that does not know `T` can find it.
#[repr(C)]
pub(crate) struct StoreData<T> {
    pub core: StoreCore,
    pub data: HostData<T>,
    /// The core's host functions take exactly this `T`.
    invariant: PhantomData<fn(T) -> T>,
}

impl<T> StoreData<T> {
    pub fn new(engine: Arc<EngineState>, data: T) -> Self {
        StoreData {
            core: StoreCore::new(engine),
            data: HostData::new(data),
            invariant: PhantomData,
        }
    }

    /// `answers` is given the host's data. It allows so many instances, memories and tables.
    pub fn set_limiter(
        &mut self,
        [instances, memories, tables]: [usize; 3],
        mut answers: impl FnMut(&mut T, Question, Pauser) -> Result<bool> + Send + Sync + 'static,
    ) where
        T: 'static,
    {
        let data = Shared(self.data.pointer());
        let answers = Box::new(move |question, pauser| {
            // SAFETY: it is asked only through an exclusive borrow of the core. Whatever lends out the data at the same time as
            // a part of that lends only bytes of memory.
            answers(unsafe { (*data).cast::<T>().as_mut() }, question, pauser)
        });
        let [instances, memories, tables] = [instances, memories, tables].map(|count| count as u64);
        self.core.limiter = Some(Limiter { answers, instances, memories, tables });
        self.core.heap.ask_from_now_on();
    }

    /// Lets `work` find the right to pause in the store. It must not give that to code of the host's.
    #[inline]
    pub fn lend_pauser<R>(&mut self, pauser: Pauser, work: impl FnOnce(&mut Self) -> R) -> R {
        lend_pauser(self, |store| &mut store.core, pauser, work)
    }
}

#[inline]
pub(super) fn lend_pauser<S, R>(
    store: &mut S,
    core: fn(&mut S) -> &mut StoreCore,
    pauser: Pauser,
    work: impl FnOnce(&mut S) -> R,
) -> R {
    struct Loan<'a, S>(&'a mut S, fn(&mut S) -> &mut StoreCore);

    impl<S> Drop for Loan<'_, S> {
        #[inline]
        fn drop(&mut self) {
            self.1(self.0).pauser = Pauser::NONE;
        }
    }

    core(store).pauser = pauser;
    work(Loan(store, core).0)
}

/// It is given a pointer to the whole store, which is borrowed exclusively.
type EpochCallback = Box<dyn FnMut(NonNull<StoreCore>) -> Result<UpdateDeadline> + Send + Sync>;
/// So is this.
type Hook = Box<dyn FnMut(NonNull<StoreCore>, CallHook, Pauser) -> Result<()> + Send + Sync>;

/// The part of a store that does not depend on the type of the host's data.
pub struct StoreCore {
    pub(crate) id: StoreId,
    pub(crate) engine: Arc<EngineState>,
    /// Each is behind an `Arc` because its VM context points to it.
    pub(crate) instances: Vec<Arc<InstanceState>>,
    pub(crate) memories: Vec<MemoryState>,
    pub(crate) tables: Vec<TableState>,
    pub(crate) globals: Vec<GlobalState>,
    pub(crate) tags: Vec<TagType>,
    pub(super) segments: Vec<Segment>,
    pub(crate) heap: Heap,
    pub(crate) fuel: Fuel,
    /// What every context's header holds.
    pub(super) deadline: u64,
    pub(super) on_deadline: Option<EpochCallback>,
    pub(super) on_crossing: Option<Hook>,
    pub(super) limiter: Option<Limiter>,
    pub(crate) extensions: Extensions,
    pub(crate) hostcall_fuel: usize,
    pub(crate) limits: StoreLimits,
    /// What counts against those.
    pub(super) memory_size: Tally,
    pub(super) table_elements: Tally,
    pub(super) host_funcs: Vec<Arc<dyn Send + Sync>>,
    pub(super) modules: Modules,
    pub(super) unwinding: Unwinding,
    /// The cells of what the host has made.
    cells: Vec<Block>,
    pub(super) overflow: Block,
    /// Stands for the caller's VM context when the host calls a host function.
    pub(super) host_context: Context,
    /// What every context's header holds.
    pub(super) stack_limit: usize,
    /// The innermost call in progress.
    pub(super) activation: Option<Shared<Activation>>,
    /// It has one only [while](super::pause) no code of the host's can reach it.
    pub(super) pauser: Pauser,
    /// That of its last async call.
    pub(super) spare_stack: Option<Reservation>,
}

impl Drop for StoreCore {
    fn drop(&mut self) {
        self.keep_stack(None);
    }
}

impl StoreCore {
    fn new(engine: Arc<EngineState>) -> Self {
        StoreCore {
            id: StoreId::next(),
            fuel: Fuel::new(engine.settings().options.fuel),
            unwinding: Unwinding::new(engine.settings()),
            engine,
            instances: Vec::new(),
            memories: Vec::new(),
            tables: Vec::new(),
            globals: Vec::new(),
            tags: Vec::new(),
            segments: Vec::new(),
            deadline: 0,
            on_deadline: None,
            on_crossing: None,
            limiter: None,
            extensions: Extensions::default(),
            hostcall_fuel: 128 << 20,
            limits: StoreLimits::default(),
            memory_size: Tally::default(),
            table_elements: Tally::default(),
            host_funcs: Vec::new(),
            modules: Modules::default(),
            cells: Vec::new(),
            host_context: Context::new(Block::zeroed(size_of::<Header>() + size_of::<Pins>())),
            heap: Heap::new(),
            overflow: Block::zeroed(OVERFLOW_SIZE),
            stack_limit: usize::MAX,
            activation: None,
            pauser: Pauser::NONE,
            spare_stack: None,
        }
    }

    /// Leaves the one that it had to other stores.
    #[inline]
    pub(super) fn keep_stack(&mut self, stack: Option<Reservation>) {
        if let Some(spare) = std::mem::replace(&mut self.spare_stack, stack) {
            self.engine.leave_stack(spare);
        }
    }

    /// That of the call which is waiting for the running host function or builtin.
    #[inline]
    pub(crate) fn callers_pauser(&self) -> Pauser {
        // SAFETY: the innermost call is alive.
        self.activation.map_or(Pauser::NONE, |call| unsafe { call.as_ref() }.pauser)
    }

    /// Has that call take the slow way back to generated code, and gives it.
    #[inline]
    pub(super) fn flag_running_call(&mut self) -> Option<&mut Activation> {
        // SAFETY: the innermost call is alive, and nothing refers to it while it waits.
        let call = unsafe { self.activation?.0.as_mut() };
        call.has_extras = true;
        Some(call)
    }

    /// Panics unless the function is this store's.
    #[inline]
    pub(crate) fn func_record(&self, func: FuncHandle) -> &FuncRef {
        func.store().assert(self.id);
        // SAFETY: the store keeps the record alive, and it changes only while the store is borrowed exclusively.
        unsafe { func.record().as_ref() }
    }

    /// Panics unless the function is this store's.
    pub(crate) fn func_type(&self, func: FuncHandle) -> FuncType {
        // SAFETY: whatever keeps the record alive keeps its type.
        FuncType(unsafe { Record::at(self.func_record(func).ty) }.ty())
    }

    /// Pays for work that needs memory, and does it. If that cannot be had, the work costs nothing.
    #[inline]
    pub(super) fn buy<T, E>(
        &mut self,
        cost: u64,
        work: impl FnOnce(&mut Self) -> Result<T, E>,
    ) -> Result<Result<T, E>, Trap> {
        let before = self.fuel;
        self.fuel.spend(cost)?;
        Ok(work(self).inspect_err(|_| self.fuel = before))
    }

    /// A cell for a memory, table or global that no instance defines.
    pub(crate) fn new_cell(&mut self) -> Cell {
        let block = Block::zeroed(CELL_SIZE as usize);
        let cell = block.cell(0);
        self.cells.push(block);
        cell
    }

    #[cold]
    pub(super) fn set_stack_limit(&mut self, limit: usize) {
        self.stack_limit = limit;
        for instance in &self.instances {
            // SAFETY: the store is borrowed exclusively.
            unsafe { (*instance.context.header().as_ptr()).stack_limit = limit };
        }
    }
}
