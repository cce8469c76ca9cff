//! What generated code leaves to the runtime. [`Builtin`] and [`Request`] give the contract.
//!
//! An operation on many items first checks its bounds, then pays for its length, and only then does anything.
//! It pays one unit of fuel for each element, or for every eight bytes of memory.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::ptr::{self, NonNull};
use std::time::Duration;

use wasm_frontend::Trap;
use wasm_frontend::vm::{BRIEF_BULK, Builtin, Request};

use super::call::running;
use super::exit::{Failure, call_out};
use super::instance::InstanceState;
use super::memory::MemoryState;
use super::pause::Pauser;
use super::shared::atomic_place;
use super::size::SizeError;
use super::store::{StoreCore, lend_pauser};
use crate::arch::{Cpu, Exit, Resume};
use crate::error::Result;
use crate::types::Record;

/// # Safety
///
/// Only for [`Cpu::builtin_entry`].
#[inline(always)]
pub(super) unsafe fn run_builtin(exit: *mut Exit) -> *const Resume {
    // SAFETY: the trampoline has filled these fields, and the context is an instance's. The running call has
    // borrowed the store exclusively.
    unsafe {
        let instance = InstanceState::of(Cpu::context(exit).read()).unwrap_unchecked();
        let builtin = Builtin::ALL[Cpu::selector(exit).read() as usize];
        // With fuel, even short copies and fills come here. One that succeeds needs nothing of the store.
        if let Builtin::MemoryCopy | Builtin::MemoryFill = builtin
            && let Ok(bulk) = instance.bulk(builtin, arguments(exit))
            && bulk.length <= BRIEF_BULK
            && pay_at_exit(exit, bulk.cost())
        {
            bulk.run();
            return ptr::null();
        }
        run_in_store(exit, instance, builtin)
    }
}

/// # Safety
///
/// The exit must be a builtin's, and outlive the result.
#[inline(always)]
unsafe fn arguments<'a>(exit: *mut Exit) -> &'a [u64; 6] {
    // SAFETY: the trampoline has saved them.
    unsafe {
        (*Cpu::registers(exit)).integers.first_chunk().expect("there are that many registers")
    }
}

/// Takes fuel from the register that has it, unless there is too little.
///
/// # Safety
///
/// As for [`run_builtin`].
#[inline(always)]
unsafe fn pay_at_exit(exit: *mut Exit, cost: u64) -> bool {
    // SAFETY: generated code runs only within a call, and every exit has this register.
    unsafe {
        if !running().unwrap_unchecked().as_ref().counts_fuel {
            return true;
        }
        let left = Cpu::fuel(exit).read().wrapping_sub_unsigned(cost);
        (left >= 0).then(|| Cpu::fuel(exit).write(left)).is_some()
    }
}

/// # Safety
///
/// As for [`run_builtin`].
#[inline(never)]
#[allow(improper_ctypes_definitions, reason = "it cannot unwind, so the call can be a jump")]
unsafe extern "C" fn run_in_store(
    exit: *mut Exit,
    instance: &InstanceState,
    builtin: Builtin,
) -> *const Resume {
    // SAFETY: the caller vouches for the exit, whose context is the instance's.
    unsafe {
        call_out(exit, |core| {
            (*Cpu::registers(exit)).integers[0] = instance.run(core, builtin, *arguments(exit))?;
            Ok(())
        })
    }
}

/// # Safety
///
/// Only for [`Cpu::service_entry`](crate::arch::Cpu::service_entry).
pub(super) unsafe fn serve(exit: *mut Exit, request: u16) -> *const Resume {
    // SAFETY: as for a builtin.
    unsafe {
        call_out(exit, |mut core| {
            let instance = InstanceState::of(Cpu::context(exit).read()).unwrap_unchecked();
            match (request, Request::from_code(request)) {
                (Request::FUEL, _) => {
                    let pauser = core.as_ref().callers_pauser();
                    core.as_mut().refuel(pauser)?
                }
                (Request::OWN_TABLE, _) => instance.stop_sharing(core.as_mut())?,
                (_, Request::Refill(words)) => {
                    core.as_mut().growing(|core| Ok(core.allocator().refill(words.into())?))?
                }
                (_, Request::Epoch) => {
                    StoreCore::check_epoch(core)?;
                    instance.confirm_deadline(core.as_ref().deadline);
                }
            }
            Ok(())
        })
    }
}

impl StoreCore {
    /// Begins the next slice of the fuel, after a pause if the call is async.
    pub(super) fn refuel(&mut self, pauser: Pauser) -> Result<()> {
        self.fuel.refill();
        if self.fuel.slice.is_some() && pauser.can_pause() { pauser.give_way() } else { Ok(()) }
    }

    /// Does work for generated code in which the limiter may be asked, and so may wait.
    #[inline]
    fn growing<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let pauser = if self.limiter.is_some() { self.callers_pauser() } else { Pauser::NONE };
        let outcome = lend_pauser(self, |core| core, pauser, work);
        pauser.check().and(outcome)
    }
}

/// What `memory.grow` or `table.grow` makes of an attempt. Asking for too much is not an error.
fn size_before(growth: Result<u64, SizeError>) -> Result<u64> {
    match growth {
        Err(SizeError::Stop(error)) => Err(error),
        _ => Ok(growth.unwrap_or(CANNOT_GROW)),
    }
}

const CANNOT_GROW: u64 = u64::MAX;

impl InstanceState {
    /// # Safety
    ///
    /// `store` must point to this instance's whole store, which is borrowed exclusively.
    #[inline(always)]
    unsafe fn run(
        &self,
        mut store: NonNull<StoreCore>,
        builtin: Builtin,
        mut args: [u64; 6],
    ) -> Result<u64, Failure> {
        // SAFETY: the caller vouches for the store.
        unsafe {
            if store.as_ref().is_past_deadline() {
                args = self.pass_deadline(store, builtin, args)?;
            }
        }
        // SAFETY: the borrow is ours. A wait takes it over.
        let core = unsafe { store.as_mut() };
        if let Builtin::TableGrow | Builtin::TableCopy | Builtin::TableFill | Builtin::TableInit =
            builtin
        {
            self.stop_sharing(core)?;
        }
        match (builtin, args) {
            (Builtin::MemoryCopy | Builtin::MemoryFill | Builtin::MemoryInit, _) => {
                let bulk = self.bulk(builtin, &args)?;
                core.fuel.spend(bulk.cost())?;
                // SAFETY: the borrow is ours, and paying moves no memory.
                unsafe { bulk.run() };
            }
            (Builtin::MemoryGrow, [memory, delta, ..]) => {
                let memory = self.memories[memory as usize];
                return Ok(core.growing(|core| size_before(core.grow_memory(memory, delta)))?);
            }
            (Builtin::TableGrow, [table, value, delta, ..]) => {
                let table = self.tables[table as usize];
                return Ok(
                    core.growing(|core| size_before(core.buy_table_elements(table, delta, value)))?
                );
            }
            (Builtin::Throw, [0, ..]) => return Err(Trap::NullReference.into()),
            (Builtin::Throw, [exception, ..]) => return Err(Failure::Throw(exception, None)),
            (Builtin::Wait32 | Builtin::Wait64 | Builtin::Notify, _) => {
                // SAFETY: the caller vouches for the store.
                return Ok(unsafe { self.synchronise(store, builtin, args) }?);
            }
            _ => return Ok(core.growing(|core| Ok(self.run_other(core, builtin, args)?))?),
        }
        Ok(0)
    }

    /// Gives the arguments as they are afterwards, since the host may collect.
    ///
    /// # Safety
    ///
    /// As for [`run`](Self::run).
    #[cold]
    unsafe fn pass_deadline(
        &self,
        mut store: NonNull<StoreCore>,
        builtin: Builtin,
        args: [u64; 6],
    ) -> Result<[u64; 6]> {
        // SAFETY: the borrow is ours, and no part of it lasts while the host has it.
        unsafe {
            let core = store.as_mut();
            let (references, outer) =
                (self.references_among(core, builtin, args), core.heap.operands.len());
            let held =
                args.iter().enumerate().map(|(at, &bits)| (bits.into(), references.contains(&at)));
            core.heap.operands.extend(held);
            let outcome = catch_unwind(AssertUnwindSafe(|| StoreCore::pass_deadline(store)));
            let operands = &mut store.as_mut().heap.operands;
            let args = std::array::from_fn(|at| operands[outer + at].0 as u64);
            operands.truncate(outer);
            outcome.unwrap_or_else(|payload| resume_unwind(payload)).map(|()| args)
        }
    }

    /// The places of a builtin's arguments that may refer to the collected heap.
    fn references_among(
        &self,
        core: &StoreCore,
        builtin: Builtin,
        args: [u64; 6],
    ) -> &'static [usize] {
        use Builtin::*;
        let holds_references = |record: &Record| !record.traced.is_empty();
        let is_traced = |table: u64| core.tables[self.tables[table as usize]].is_traced();
        match (builtin, args[0]) {
            (ArrayFill, array @ 1..) if holds_references(core.heap.record(array)) => &[0, 2],
            (ArrayCopy, _) => &[0, 2],
            (Throw | ArrayFill, _) => &[0],
            (ArrayNew, ty) if holds_references(self.module.types()[ty as usize].record()) => &[1],
            (TableGrow, table) if is_traced(table) => &[1],
            (ArrayInitData | ArrayInitElem, _) => &[1],
            (TableFill, table) if is_traced(table) => &[2],
            _ => &[],
        }
    }

    /// # Safety
    ///
    /// As for [`run`](Self::run).
    #[inline(never)]
    unsafe fn synchronise(
        &self,
        store: NonNull<StoreCore>,
        builtin: Builtin,
        args: [u64; 6],
    ) -> Result<u64> {
        let ([memory, offset, index, operand, timeout, _], size) =
            (args, if builtin == Builtin::Wait64 { 8 } else { 4 });
        // A sum that overflows the type of an index is out of bounds, whatever its alignment.
        let largest = if self.module.info().memories[memory as usize].memory64 {
            u64::MAX
        } else {
            u32::MAX.into()
        };
        let address = index
            .checked_add(offset)
            .filter(|&sum| sum <= largest)
            .ok_or(Trap::MemoryOutOfBounds)?;
        atomic_place(address, size, self.memory_cells[memory as usize].extent().length as usize)?;
        // SAFETY: the borrow is ours, and this part of it ends before the wait.
        let core = unsafe { store.as_ref() };
        let memory = match (&core.memories[self.memories[memory as usize]], builtin) {
            (MemoryState::Own(_), Builtin::Notify) => return Ok(0),
            (MemoryState::Own(_), _) => return Err(Trap::AtomicWaitNonSharedMemory.into()),
            (MemoryState::Shared(memory), Builtin::Notify) => {
                return Ok(memory.notify(address, operand as u32)?.into());
            }
            (MemoryState::Shared(memory), _) => memory.clone(),
        };
        let timeout = (timeout.cast_signed() >= 0).then(|| Duration::from_nanos(timeout));
        // SAFETY: as above.
        let check: &mut dyn FnMut() -> _ = &mut || unsafe { StoreCore::check_epoch(store) };
        Ok(memory.wait(address, size, operand, timeout, core.epoch_deadline().map(|_| check))?
            as u64)
    }

    #[inline(never)]
    fn run_other(
        &self,
        core: &mut StoreCore,
        builtin: Builtin,
        args: [u64; 6],
    ) -> Result<u64, Trap> {
        use Builtin::*;
        let record = |type_index: u64| self.module.types()[type_index as usize].record();
        let vector = |low: u64, high: u64| u128::from(high) << 64 | u128::from(low);
        match (builtin, args) {
            (DataDrop, [segment, ..]) => self.drop_data(segment),

            (TableCopy, [target, source, to, from, length, _]) => {
                self.table(core, target).span(to, length)?;
                self.table(core, source).span(from, length)?;
                core.fuel.spend(length)?;
                self.table_copy(core, target, source, to, from, length)?
            }
            (TableFill, [table, to, value, length, ..]) => {
                self.table(core, table).span(to, length)?;
                core.fuel.spend(length)?;
                self.table(core, table).fill(to, value, length)?
            }
            (TableInit, [table, segment, to, from, length, _]) => {
                self.table(core, table).span(to, length)?;
                core.segments[self.segment(segment)].slice(from, length)?;
                core.fuel.spend(length)?;
                self.table_init(core, table, segment, to, from, length)?
            }
            (ElemDrop, [segment, ..]) => self.drop_elements(core, segment),

            (Allocate, [ty, size, ..]) => {
                return core
                    .buy(size / 8, |core| core.allocator().allocate_zeroed(record(ty), size))?;
            }
            (ArrayNew, [ty, low, length, high, ..]) => {
                return core.buy_filled_array(record(ty), length as u32, vector(low, high));
            }
            (ArrayNewDefault, [ty, length, ..]) => {
                return core.buy_filled_array(record(ty), length as u32, 0);
            }
            (ArrayNewData, [ty, segment, from, length, ..]) => {
                let data = self.data(segment, from, length * record(ty).element_size() as u64)?;
                let array = core.buy_array(record(ty), length)?;
                let place = core.heap.elements(array, 0, length)?.place;
                core.heap.bytes_mut(place).copy_from_slice(data);
                return Ok(array);
            }
            (ArrayNewElem, [ty, segment, from, length, ..]) => {
                core.segments[self.segment(segment)].slice(from, length)?;
                let array = core.buy_array(record(ty), length)?;
                let elements = core.heap.elements(array, 0, length)?;
                let items = core.segments[self.segment(segment)].slice(from, length)?;
                core.heap.set_elements(elements, items.iter().copied().map(u128::from));
                return Ok(array);
            }
            (ArrayFill, [array, to, low, length, high, _]) => {
                let elements = core.heap.elements(array, to, length)?;
                core.fuel.spend(length)?;
                core.heap.fill(elements, vector(low, high))
            }
            (ArrayCopy, [_, _, 0, ..]) => return Err(Trap::NullReference),
            (ArrayCopy, [target, to, source, from, length, _]) => {
                let to = core.heap.elements(target, to, length)?;
                let from = core.heap.elements(source, from, length)?;
                core.fuel.spend(length)?;
                core.heap.copy(to, from);
            }
            (ArrayInitData, [segment, array, to, from, length, _]) => {
                let place = core.heap.elements(array, to, length)?.place;
                let data = self.data(segment, from, place.len() as u64)?;
                core.fuel.spend(length)?;
                core.heap.bytes_mut(place).copy_from_slice(data);
            }
            (ArrayInitElem, [segment, array, to, from, length, _]) => {
                let elements = core.heap.elements(array, to, length)?;
                core.segments[self.segment(segment)].slice(from, length)?;
                core.fuel.spend(length)?;
                let items = core.segments[self.segment(segment)].slice(from, length)?;
                core.heap.set_elements(elements, items.iter().copied().map(u128::from));
            }
            (MemoryGrow | MemoryCopy | MemoryFill | MemoryInit | TableGrow, _)
            | (Throw | Wait32 | Wait64 | Notify, _) => {
                unreachable!("{builtin:?} has been dealt with")
            }
        }
        Ok(0)
    }
}
