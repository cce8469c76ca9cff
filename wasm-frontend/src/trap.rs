//! The ways in which Wasm execution aborts.

use lowir::TrapCode;

macro_rules! traps {
    ($($(#[$doc:meta])* $name:ident => $message:literal,)*) => {
        /// The kind of a trap.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, thiserror::Error)]
        #[non_exhaustive]
        pub enum Trap {
            $($(#[$doc])* #[error("wasm trap: {}", $message)] $name,)*
        }

        impl Trap {
            /// The trap that has this code in Low IR.
            #[doc(hidden)]
            pub fn from_code(code: TrapCode) -> Option<Trap> {
                [$(Trap::$name),*].get(usize::from(code.get()) - 1).copied()
            }

            /// Its code in Low IR.
            #[doc(hidden)]
            #[inline]
            pub const fn code(self) -> TrapCode {
                TrapCode::MIN.saturating_add(self as u8)
            }
        }
    };
}

traps! {
    /// The call stack reached its limit.
    StackOverflow => "call stack exhausted",
    /// An access fell outside a memory or a data segment.
    MemoryOutOfBounds => "out of bounds memory access",
    /// An access fell outside a table or an element segment.
    TableOutOfBounds => "undefined element: out of bounds table access",
    /// `call_indirect` found a null entry.
    IndirectCallToNull => "uninitialized element",
    /// `call_indirect` found a function of another type.
    BadSignature => "indirect call type mismatch",
    /// The result of a division or truncation does not fit its type.
    IntegerOverflow => "integer overflow",
    /// A divisor was zero.
    IntegerDivisionByZero => "integer divide by zero",
    /// A NaN was truncated to an integer.
    BadConversionToInteger => "invalid conversion to integer",
    /// `unreachable` was executed.
    UnreachableCodeReached => "wasm `unreachable` instruction executed",
    /// A reference that had to refer to something was null.
    NullReference => "null reference",
    /// An access fell outside an array.
    ArrayOutOfBounds => "out of bounds array access",
    /// `ref.cast` found a reference of another type.
    CastFailure => "cast failure",
    /// The collected heap has no room for an object, even after a collection.
    AllocationTooLarge => "allocation size too large: the GC heap is out of memory",
    /// An atomic access was not aligned to its size.
    HeapMisaligned => "unaligned atomic",
    /// `memory.atomic.wait` was used on a memory that is not shared.
    AtomicWaitNonSharedMemory => "atomic wait on non-shared memory",
    /// The store's fuel was used up.
    OutOfFuel => "all fuel consumed by WebAssembly",
    /// The epoch reached the store's deadline.
    Interrupt => "interrupt",
    /// A component's instance was called while it was running, or after it had trapped.
    CannotEnterComponent => "cannot enter component instance",
    /// A component called out of itself in `realloc` or after a return.
    CannotLeaveComponent => "cannot leave component instance",
    /// A component gave a `char` that is not a Unicode scalar value.
    InvalidChar => "invalid `char` bit pattern",
    /// A component gave a string that is not well formed in its encoding.
    InvalidString => "invalid string encoding",
    /// A component's string fell outside its memory.
    StringOutOfBounds => "string content out-of-bounds",
    /// A component's list fell outside its memory.
    ListOutOfBounds => "list content out-of-bounds",
    /// A component gave a case that its type lacks.
    InvalidDiscriminant => "invalid variant discriminant",
    /// A component gave a pointer that is not aligned for its type.
    UnalignedPointer => "unaligned pointer",
    /// A component gave a handle that it does not hold, or broke a rule of borrowing.
    InvalidHandle => "invalid use of a handle",
    /// An exception reached the edge of a component.
    UncaughtException => "uncaught exception propagated out of component",
}
