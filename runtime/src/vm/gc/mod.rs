//! The collected heap, which holds structs, arrays, exceptions and the host's data.
//!
//! The collector marks and sweeps, and never moves an object. It knows exactly where references are in
//! objects, globals, tables and the host's hands. On the Wasm stack it takes any word that points into an
//! object for one, so the compiler need not tell references from integers.

mod allocate;
mod collect;
mod object;
mod roots;
mod space;

use std::any::Any;
use std::collections::HashSet;

use wasm_frontend::vm;

use super::context::Block;
use crate::types::DefinedType;
pub(crate) use roots::Root;
use roots::Roots;
use space::Space;

type HostData = Box<dyn Any + Send + Sync>;

/// A collection is due when this much has been allocated, or twice what survived the last if that is more.
const MIN_BUDGET: usize = 2 << 20;

/// Objects are named by their addresses, as in generated code. Every method that takes one relies on its
/// being an object of this heap that has been allocated or reachable since the last collection.
pub(crate) struct Heap {
    /// A [`vm::Heap`].
    shared: Block,
    /// Mapped by the first allocation.
    space: Option<Space>,
    /// The bytes that may be allocated before the next collection.
    budget: usize,
    /// The bytes that the last collection kept, and those allocated since.
    used: usize,
    roots: Roots,
    /// Each with its object, which has its index here.
    host_data: Vec<(u64, HostData)>,
    /// The types of what the host has made. Modules keep the others alive.
    types: HashSet<DefinedType>,
    /// The operands of a constant expression, which count as a stack.
    pub(super) operands: Vec<u128>,
}

impl Heap {
    pub fn new() -> Self {
        let shared = Block::zeroed(size_of::<vm::Heap>());
        let (roots, host_data, types, operands) = Default::default();
        Heap { shared, space: None, budget: MIN_BUDGET, used: 0, roots, host_data, types, operands }
    }

    pub(super) fn address(&self) -> usize {
        self.shared.at::<vm::Heap>(0).as_ptr().expose_provenance()
    }

    #[inline]
    pub(super) fn shared(&mut self) -> &mut vm::Heap {
        // SAFETY: zeros are a valid one, and no generated code runs while the store is borrowed.
        unsafe { self.shared.at(0).as_mut() }
    }

    pub fn keep_type(&mut self, ty: &DefinedType) {
        self.types.insert(ty.clone());
    }
}
