//! The memory that generated code shares with the runtime.
//!
//! Each instance has a *VM context*: a 16-byte-aligned [`Header`] followed by [`Pins`] and the areas that [`Layout`]
//! places. A reference is 64 bits, and null is zero. A `funcref` is the address of a [`FuncRef`]. Any
//! other is the address of an [object](ObjectLayout), or else an `i31`: 32 bits of which the lowest is 1.

mod builtin;
mod context;
mod memory;
mod object;

pub use builtin::{BRIEF_BULK, Builtin, Request, Routine};
pub use context::{CELL_SIZE, Extent, FuncRef, Header, Layout, OVERFLOW_SIZE, Pins};
pub use memory::{MEMORY_GUARD, MEMORY_RESERVATION, MemoryStyle};
pub use object::{
    Array, CARD_SIZE, Field, Heap, Kind, MAX_INLINE_SIZE, MovingHeap, ObjectLayout, Run,
    SIZE_CLASSES, TypeInfo, size_class,
};
