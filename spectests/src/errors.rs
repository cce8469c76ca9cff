//! Whether an error is the one that a script asks for.

use lowbeam::{Error, ErrorKind, Trap};
use wasmparser::{Validator, WasmFeatures};

/// The suite's words for each trap.
const TRAPS: &[(&str, Trap)] = &[
    ("call stack exhausted", Trap::StackOverflow),
    ("indirect call type mismatch", Trap::BadSignature),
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

/// Whether `error` shows that `binary` is malformed or invalid.
///
/// "Unsupported" alone does not, for a sound SIMD module gets that answer too. Yet the 2.0 suite
/// calls invalid what later versions allow, such as a second memory, and Lowbeam refuses that by
/// name. So such a refusal counts only if a validator for exactly 2.0 also rejects the module.
pub(crate) fn proves_invalid(error: &Error, binary: &[u8]) -> bool {
    match error.kind() {
        ErrorKind::Invalid => true,
        ErrorKind::Unsupported => {
            Validator::new_with_features(WasmFeatures::WASM2).validate_all(binary).is_err()
        }
        _ => false,
    }
}
