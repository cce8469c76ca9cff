//! What generated code leaves to the runtime. [`Builtin`] and [`Request`] give the contract.

use std::ptr;
use std::time::Duration;

use wasm_frontend::vm::{Builtin, Request};

use super::call::{Failure, call_out};
use super::instance::InstanceState;
use super::shared::atomic_place;
use super::{MemoryState, StoreCore, span};
use crate::Trap;
use crate::arch::{self, Exit, Resume};

/// # Safety
///
/// Only for [`arch::builtin_entry`].
pub(crate) unsafe extern "C" fn run_builtin(exit: *mut Exit) -> *const Resume {
    // SAFETY: the trampoline has filled these fields, and the context is an instance's. The activation has
    // borrowed the store exclusively.
    unsafe {
        call_out(exit, arch::integer_registers(exit), |mut core| {
            let (builtin, args) =
                (Builtin::ALL[(*exit).selector as usize], (*exit).registers.integers);
            let instance = InstanceState::of((*exit).context).unwrap_unchecked();
            (*exit).registers.integers[0] = instance.run(core.as_mut(), builtin, args)?;
            Ok(())
        })
    }
}

/// # Safety
///
/// Only for [`arch::service_entry`].
pub(crate) unsafe extern "C" fn serve(exit: *mut Exit) -> *const Resume {
    // SAFETY: as for a builtin.
    unsafe {
        let request = Request::from_code((*exit).take_request());
        call_out(exit, arch::integer_registers(exit), |mut core| match request {
            Request::Refill(class) => Ok(core.as_mut().refill(class.into())?),
        })
    }
}

const CANNOT_GROW: u64 = u64::MAX;

impl InstanceState {
    #[inline(always)]
    fn run(&self, core: &mut StoreCore, builtin: Builtin, args: [u64; 6]) -> Result<u64, Failure> {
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
                return Ok(self.memory(core, memory).grow(delta).unwrap_or(CANNOT_GROW));
            }
            (MemoryInit, [memory, segment, to, from, length, _]) => {
                self.memory_init(memory, segment, to, from, length)?
            }
            (DataDrop, [segment, ..]) => self.drop_data(segment),

            (TableGrow, [table, value, delta, ..]) => {
                return Ok(self.table(core, table).grow(delta, value).unwrap_or(CANNOT_GROW));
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

            (Wait32 | Wait64 | Notify, [memory, offset, index, operand, timeout, _]) => {
                let size = if builtin == Wait64 { 8 } else { 4 };
                // A sum that overflows is out of bounds, but keeps its alignment.
                let address =
                    index.checked_add(offset).unwrap_or(index.wrapping_add(offset) | 1 << 63);
                atomic_place(
                    address,
                    size,
                    self.memory_cells[memory as usize].extent().length as usize,
                )?;
                let timeout = (timeout.cast_signed() >= 0).then(|| Duration::from_nanos(timeout));
                return match (self.memory(core, memory), builtin) {
                    (MemoryState::Own(_), Notify) => Ok(0),
                    (MemoryState::Own(_), _) => Err(Trap::AtomicWaitNonSharedMemory),
                    (MemoryState::Shared(memory), Notify) => {
                        memory.notify(address, operand as u32).map(u64::from)
                    }
                    (MemoryState::Shared(memory), _) => {
                        Ok(memory.wait(address, size, operand, timeout)? as u64)
                    }
                };
            }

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
            (MemoryCopy | MemoryFill | Throw, _) => unreachable!("{builtin:?} has been dealt with"),
        }
        Ok(0)
    }
}
