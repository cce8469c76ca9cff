//! Shorthands for the kinds of error that this crate makes.

use std::fmt::Display;

use lowbeam::{Error, ErrorKind, Trap};

/// A guest has broken a rule of the canonical ABI.
#[cold]
pub(crate) fn trap(trap: Trap, particulars: impl Display) -> Error {
    Error::from(trap).context(particulars.to_string())
}

/// No exception may enter or leave a component.
#[cold]
pub(crate) fn uncatchable(error: Error) -> Error {
    match error.exception() {
        Some(_) => trap(Trap::UncaughtException, format_args!("{error:#}")),
        None => error,
    }
}

macro_rules! kinds {
    ($($name:ident: $kind:ident,)*) => {$(
        #[cold]
        pub(crate) fn $name(message: impl Display) -> Error {
            Error::of_kind(ErrorKind::$kind, message)
        }
    )*};
}

kinds! {
    invalid: Invalid,
    unsupported: Unsupported,
    unlinkable: Link,
    usage: Usage,
    limit: Limit,
}

/// Validation should have ruled this out.
#[cold]
pub(crate) fn impossible(what: impl Display) -> Error {
    Error::of_kind(ErrorKind::Internal, format_args!("a valid component has {what}"))
}

#[cold]
pub(crate) fn wrong_store() -> Error {
    usage("a handle was used with a store that it does not belong to")
}
