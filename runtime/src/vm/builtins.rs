//! The operators that generated code leaves to the runtime. [`Builtin`] gives their contract.

use std::ptr;

use wasm_frontend::vm::{Builtin, Header};

use super::call::running;
use super::instance::InstanceState;
use super::{StoreCore, span};

/// The address of the array that [`Header::builtins`] points to.
pub(super) fn table() -> usize {
    macro_rules! table {
        ($($builtin:ident => $function:ident,)*) => {{
            let mut addresses = [ptr::null::<()>(); [$(Builtin::$builtin),*].len()];
            $(addresses[Builtin::$builtin as usize] = $function as *const ();)*
            // Fails to compile when a builtin has no row.
            match Builtin::MemoryGrow { $(Builtin::$builtin)|* => addresses }
        }};
    }
    struct Addresses(&'static [*const ()]);
    // SAFETY: they are addresses of functions, and never change.
    unsafe impl Sync for Addresses {}
    static TABLE: Addresses = Addresses(&table! {
        MemoryGrow => memory_grow,
        MemoryCopy => memory_copy,
        MemoryFill => memory_fill,
        MemoryInit => memory_init,
        DataDrop => data_drop,
        TableGrow => table_grow,
        TableCopy => table_copy,
        TableFill => table_fill,
        TableInit => table_init,
        ElemDrop => elem_drop,
        RefFunc => ref_func,
    });
    TABLE.0.as_ptr().expose_provenance()
}

/// The VM context of the code that is running. Only generated code makes one, as a builtin's
/// first argument.
#[repr(transparent)]
struct Vm(*const Header);

impl Vm {
    #[inline]
    fn instance(&self) -> &InstanceState {
        // SAFETY: generated code runs in an instance's context, and its store is alive.
        unsafe { InstanceState::of(self.0).unwrap_unchecked() }
    }

    fn parts(&mut self) -> (&InstanceState, &mut StoreCore) {
        let activation = running().expect("generated code runs in an activation");
        // SAFETY: the activation has borrowed the store exclusively, and its code waits for us.
        (self.instance(), unsafe { &mut *activation.as_ref().store.as_ptr() })
    }

    /// The address of `length` bytes at `start` in a memory, if they are within it.
    #[inline]
    fn bytes(&self, memory: usize, start: u64, length: u64) -> Option<*mut u8> {
        let extent = self.instance().memory_cells.get(memory)?.extent();
        let range = span(start, length, extent.length as usize)?;
        Some(ptr::with_exposed_provenance_mut(extent.base + range.start))
    }
}

const DONE: u64 = 0;
const TRAP: u64 = 1;
const CANNOT_GROW: u64 = u64::MAX;

fn status<E>(result: Result<(), E>) -> u64 {
    result.map_or(TRAP, |()| DONE)
}

extern "C" fn memory_grow(mut vm: Vm, memory: usize, delta: u64) -> u64 {
    let (instance, core) = vm.parts();
    instance.memory(core, memory).grow(delta).unwrap_or(CANNOT_GROW)
}

extern "C" fn memory_copy(
    vm: Vm,
    target: usize,
    source: usize,
    to: u64,
    from: u64,
    length: u64,
) -> u64 {
    let (Some(to), Some(from)) = (vm.bytes(target, to, length), vm.bytes(source, from, length))
    else {
        return TRAP;
    };
    // SAFETY: both ranges are accessible, and the host holds no reference to either.
    unsafe { ptr::copy(from, to, length as usize) };
    DONE
}

extern "C" fn memory_fill(vm: Vm, memory: usize, to: u64, value: u64, length: u64) -> u64 {
    let Some(to) = vm.bytes(memory, to, length) else { return TRAP };
    // SAFETY: the range is accessible, and the host holds no reference to it.
    unsafe { to.write_bytes(value as u8, length as usize) };
    DONE
}

extern "C" fn memory_init(
    mut vm: Vm,
    memory: usize,
    segment: usize,
    to: u64,
    from: u64,
    length: u64,
) -> u64 {
    let (instance, core) = vm.parts();
    status(instance.memory_init(core, memory, segment, to, from, length))
}

extern "C" fn data_drop(vm: Vm, segment: usize) -> u64 {
    vm.instance().drop_data(segment);
    DONE
}

extern "C" fn table_grow(mut vm: Vm, table: usize, init: u64, delta: u64) -> u64 {
    let (instance, core) = vm.parts();
    instance.table(core, table).grow(delta, init).unwrap_or(CANNOT_GROW)
}

extern "C" fn table_copy(
    mut vm: Vm,
    target: usize,
    source: usize,
    to: u64,
    from: u64,
    length: u64,
) -> u64 {
    let (instance, core) = vm.parts();
    status(instance.table_copy(core, target, source, to, from, length))
}

extern "C" fn table_fill(mut vm: Vm, table: usize, to: u64, value: u64, length: u64) -> u64 {
    let (instance, core) = vm.parts();
    status(instance.table(core, table).fill(to, value, length))
}

extern "C" fn table_init(
    mut vm: Vm,
    table: usize,
    segment: usize,
    to: u64,
    from: u64,
    length: u64,
) -> u64 {
    let (instance, core) = vm.parts();
    status(instance.table_init(core, table, segment, to, from, length))
}

extern "C" fn elem_drop(vm: Vm, segment: usize) -> u64 {
    vm.instance().drop_elements(segment);
    DONE
}

extern "C" fn ref_func(vm: Vm, function: u64) -> u64 {
    vm.instance().func(function as u32).0.bits()
}
