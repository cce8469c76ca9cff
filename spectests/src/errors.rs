//! Whether an error is the one that a script asks for.

use lowbeam::{Error, ErrorKind, Trap};

/// The suite's words for each trap.
const TRAPS: &[(&str, Trap)] = &[
    ("call stack exhausted", Trap::StackOverflow),
    ("indirect call type mismatch", Trap::BadSignature),
    ("cast failure", Trap::CastFailure),
    ("expected shared memory", Trap::AtomicWaitNonSharedMemory),
    ("null array reference", Trap::NullReference),
    ("null exception reference", Trap::NullReference),
    ("null function reference", Trap::NullReference),
    ("null i31 reference", Trap::NullReference),
    ("null structure reference", Trap::NullReference),
    ("integer divide by zero", Trap::IntegerDivisionByZero),
    ("integer overflow", Trap::IntegerOverflow),
    ("invalid conversion to integer", Trap::BadConversionToInteger),
    ("out of bounds memory access", Trap::MemoryOutOfBounds),
    ("out of bounds table access", Trap::TableOutOfBounds),
    ("undefined element", Trap::TableOutOfBounds),
    ("uninitialized element", Trap::IndirectCallToNull),
    ("unreachable", Trap::UnreachableCodeReached),
];

/// Whether `message` names `trap`. Scripts may shorten the suite's words or add an index to them,
/// and those written for Wasmtime quote a part of its message, which Lowbeam shares.
pub(crate) fn names_trap(message: &str, trap: Trap) -> bool {
    match TRAPS.iter().find(|(words, _)| message.starts_with(words)) {
        Some(&(_, named)) => named == trap,
        None => trap.to_string().contains(message),
    }
}

/// Whether `error` refuses a module for being outside the language that the engine is set to. To a script, a
/// feature that is switched off or is not standard makes a module invalid.
pub(crate) fn is_refusal(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Invalid | ErrorKind::Unsupported)
}

/// Whether a component has been refused for a gated feature before it could be for the reason that `message` gives.
pub(crate) fn is_gated(message: &str, error: &Error) -> bool {
    error.kind() == ErrorKind::Unsupported && !quotes(message, error)
}

/// Scripts for components quote the particulars of an error.
pub(crate) fn quotes(message: &str, error: &Error) -> bool {
    !message.is_empty() && format!("{error:#}").contains(message)
}
