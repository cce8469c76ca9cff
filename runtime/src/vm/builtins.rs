//! What generated code leaves to the runtime. [`Builtin`] and [`Request`] give the contract.

use std::ptr::{self, NonNull};
use std::time::Duration;

use wasm_frontend::vm::{Builtin, Request};

use super::call::{Failure, call_out, running};
use super::instance::InstanceState;
use super::shared::atomic_place;
use super::{MemoryState, StoreCore, span};
use crate::Trap;
use crate::arch::{Exit, Resume};

/// # Safety
///
/// Only for [`builtin_entry`](crate::arch::builtin_entry).
pub(crate) unsafe extern "C" fn run_builtin(exit: *mut Exit) -> *const Resume {
    // SAFETY: the caller vouches for the exit.
    unsafe { run_briefly(exit).map_or_else(|| run_fully(exit), |()| ptr::null()) }
}

/// The most bytes that are copied or filled without a look at the epoch.
const BRIEF: u64 = 1024;

/// Does a short copy or fill that cannot fail. Programs make many, and they need nothing of the store.
///
/// # Safety
///
/// As for [`run_builtin`].
#[inline(always)]
unsafe fn run_briefly(exit: *mut Exit) -> Option<()> {
    // SAFETY: the trampoline has filled these fields, and the context is that of the running call.
    unsafe {
        let (instance, args) = (InstanceState::of((*exit).context)?, &(*exit).registers.integers);
        let pay = |length: u64| {
            let left = Exit::fuel(exit).read().wrapping_sub_unsigned(length / 8);
            let counts_fuel = running()?.as_ref().counts_fuel;
            (length <= BRIEF && (!counts_fuel || left >= 0)).then(|| {
                if counts_fuel {
                    Exit::fuel(exit).write(left)
                }
            })
        };
        if (*exit).selector == Builtin::MemoryCopy as u64 {
            let &[target, source, to, from, length, _] = args;
            let (to, from) = (
                instance.bytes(target, to, length).ok()?,
                instance.bytes(source, from, length).ok()?,
            );
            pay(length).map(|()| ptr::copy(from, to, length as usize))
        } else if (*exit).selector == Builtin::MemoryFill as u64 {
            let &[memory, to, value, length, ..] = args;
            let to = instance.bytes(memory, to, length).ok()?;
            pay(length).map(|()| to.write_bytes(value as u8, length as usize))
        } else {
            None
        }
    }
}

/// # Safety
///
/// As for [`run_builtin`].
#[inline(never)]
unsafe extern "C" fn run_fully(exit: *mut Exit) -> *const Resume {
    // SAFETY: the trampoline has filled these fields, and the context is an instance's. The activation has
    // borrowed the store exclusively.
    unsafe {
        call_out(exit, true, |core| {
            let (builtin, args) =
                (Builtin::ALL[(*exit).selector as usize], (*exit).registers.integers);
            let instance = InstanceState::of((*exit).context).unwrap_unchecked();
            (*exit).registers.integers[0] = instance.run(core, builtin, args)?;
            Ok(())
        })
    }
}

/// # Safety
///
/// Only for [`service_entry`](crate::arch::service_entry).
pub(crate) unsafe extern "C" fn serve(exit: *mut Exit) -> *const Resume {
    // SAFETY: as for a builtin.
    unsafe {
        let request = Request::from_code((*exit).take_request());
        call_out(exit, true, |mut core| match request {
            Request::Refill(class) => Ok(core.as_mut().refill(class.into())?),
            Request::Epoch => StoreCore::check_epoch(core).map_err(Failure::Interruption),
        })
    }
}

const CANNOT_GROW: u64 = u64::MAX;

/// The fuel for a builtin beyond its one unit: one for every eight bytes or every element that it may write.
fn cost(builtin: Builtin, args: [u64; 6]) -> u64 {
    use Builtin::*;
    match builtin {
        MemoryCopy | MemoryInit => args[4] / 8,
        MemoryFill => args[3] / 8,
        Allocate => args[1] / 8,
        TableCopy | TableInit | ArrayCopy | ArrayInitData | ArrayInitElem => args[4],
        TableFill | ArrayFill | ArrayNewData | ArrayNewElem => args[3],
        ArrayNew => args[2],
        ArrayNewDefault => args[1],
        // A table pays once it has grown, since asking for too much is not an error.
        MemoryGrow | TableGrow | DataDrop | ElemDrop | Wait32 | Wait64 | Notify | Throw => 0,
    }
}

impl InstanceState {
    /// # Safety
    ///
    /// `store` must point to this instance's whole store, which is borrowed exclusively.
    #[inline(always)]
    unsafe fn run(
        &self,
        mut store: NonNull<StoreCore>,
        builtin: Builtin,
        args: [u64; 6],
    ) -> Result<u64, Failure> {
        // SAFETY: the caller vouches for the store. The collector sees the arguments in their registers.
        unsafe { StoreCore::check_epoch(store) }.map_err(Failure::Interruption)?;
        // SAFETY: the borrow is ours. A wait takes it over.
        let core = unsafe { store.as_mut() };
        if core.counts_fuel() {
            core.spend_fuel(cost(builtin, args))?;
        }
        match (builtin, args) {
            (Builtin::MemoryCopy, [target, source, to, from, length, _]) => {
                let (to, from) =
                    (self.bytes(target, to, length)?, self.bytes(source, from, length)?);
                // SAFETY: both ranges are accessible, and the host holds no reference to either.
                unsafe { ptr::copy(from, to, length as usize) };
            }
            (Builtin::MemoryFill, [memory, to, value, length, ..]) => {
                // SAFETY: the range is accessible, and the host holds no reference to it.
                unsafe {
                    self.bytes(memory, to, length)?.write_bytes(value as u8, length as usize)
                };
            }
            (Builtin::Throw, [0, ..]) => return Err(Trap::NullReference.into()),
            (Builtin::Throw, [exception, ..]) => return Err(Failure::Exception(exception)),
            (Builtin::Wait32 | Builtin::Wait64 | Builtin::Notify, _) => {
                // SAFETY: the caller vouches for the store.
                return unsafe { self.synchronise(store, builtin, args) }
                    .map_err(Failure::Interruption);
            }
            _ => return Ok(self.run_other(core, builtin, args)?),
        }
        Ok(0)
    }

    /// The address of `length` bytes at `start` in a memory.
    #[inline]
    fn bytes(&self, memory: u64, start: u64, length: u64) -> Result<*mut u8, Trap> {
        let extent = self.memory_cells[memory as usize].extent();
        let range = span(start, length, extent.length as usize).ok_or(Trap::MemoryOutOfBounds)?;
        Ok(ptr::with_exposed_provenance_mut(extent.base + range.start))
    }

    pub(super) fn memory_init(
        &self,
        memory: u64,
        segment: u64,
        to: u64,
        from: u64,
        length: u64,
    ) -> Result<(), Trap> {
        let (target, source) = (self.bytes(memory, to, length)?, self.data(segment, from, length)?);
        // SAFETY: the range is accessible, and the host holds no reference to it.
        unsafe { ptr::copy_nonoverlapping(source.as_ptr(), target, source.len()) };
        Ok(())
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
    ) -> crate::Result<u64> {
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
            (MemoryGrow, [memory, delta, ..]) => {
                return Ok(core
                    .grow_memory(self.memories[memory as usize], delta)
                    .unwrap_or(CANNOT_GROW));
            }
            (MemoryInit, [memory, segment, to, from, length, _]) => {
                self.memory_init(memory, segment, to, from, length)?
            }
            (DataDrop, [segment, ..]) => self.drop_data(segment),

            (TableGrow, [table, value, delta, ..]) => {
                let Ok(before) = core.grow_table(self.tables[table as usize], delta, value) else {
                    return Ok(CANNOT_GROW);
                };
                return core.spend_fuel(delta).map(|()| before);
            }
            (TableCopy, [target, source, to, from, length, _]) => {
                self.table_copy(core, target, source, to, from, length)?
            }
            (TableFill, [table, to, value, length, ..]) => {
                self.table(core, table).fill(to, value, length)?
            }
            (TableInit, [table, segment, to, from, length, _]) => {
                self.table_init(core, table, segment, to, from, length)?
            }
            (ElemDrop, [segment, ..]) => self.drop_elements(core, segment),

            (Allocate, [ty, size, ..]) => return core.allocate_zeroed(record(ty), size),
            (ArrayNew, [ty, low, length, high, ..]) => {
                return core.allocate_filled_array(record(ty), length as u32, vector(low, high));
            }
            (ArrayNewDefault, [ty, length, ..]) => {
                return core.allocate_filled_array(record(ty), length as u32, 0);
            }
            (ArrayNewData, [ty, segment, from, length, ..]) => {
                self.data(segment, from, length * record(ty).element_size() as u64)?;
                let array = core.allocate_array(record(ty), length)?;
                return self
                    .run_other(core, ArrayInitData, [segment, array, 0, from, length, 0])
                    .map(|_| array);
            }
            (ArrayNewElem, [ty, segment, from, length, ..]) => {
                core.segments[self.segment(segment)].slice(from, length)?;
                let array = core.allocate_array(record(ty), length)?;
                return self
                    .run_other(core, ArrayInitElem, [segment, array, 0, from, length, 0])
                    .map(|_| array);
            }
            (ArrayFill, [array, to, low, length, high, _]) => {
                core.heap.fill(core.heap.elements(array, to, length)?, vector(low, high))
            }
            (ArrayCopy, [_, _, 0, ..]) => return Err(Trap::NullReference),
            (ArrayCopy, [target, to, source, from, length, _]) => {
                core.heap.copy(
                    core.heap.elements(target, to, length)?,
                    core.heap.elements(source, from, length)?,
                );
            }
            (ArrayInitData, [segment, array, to, from, length, _]) => {
                let place = core.heap.elements(array, to, length)?.place;
                let data = self.data(segment, from, place.len() as u64)?;
                core.heap.bytes_mut(place).copy_from_slice(data);
            }
            (ArrayInitElem, [segment, array, to, from, length, _]) => {
                let elements = core.heap.elements(array, to, length)?;
                let items = core.segments[self.segment(segment)].slice(from, length)?;
                core.heap.set_elements(elements, items.iter().copied().map(u128::from));
            }
            (MemoryCopy | MemoryFill | Throw | Wait32 | Wait64 | Notify, _) => {
                unreachable!("{builtin:?} has been dealt with")
            }
        }
        Ok(0)
    }
}
