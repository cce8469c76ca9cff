//! Lowbeam for C: the functions of the standard `wasm.h`, and those of `include/lowbeam.h`.
//!
//! The two headers are the interface, and there is nothing here to call from Rust.
//!
//! # Safety
//!
//! Every exported function trusts its caller to keep to the headers: a pointer is null or leads to a live value of
//! its type, what is marked `own` is given up, and one thread at a time uses a store and its objects. The signatures say
//! as much in Rust's terms, with `Option<&T>` for what is lent and `Option<Box<T>>` for what is given.
//!
//! A callback or a finalizer may delete anything. So a function that may run one takes raw pointers or cells
//! instead, and copies what it needs first.

/// Exports a function under a name that is put together from string literals.
macro_rules! export {
    ($([$($part:expr),+] fn($($param:ident: $ty:ty),*) $(-> $result:ty)? $body:block)+) => {$(
        const _: () = {
            #[unsafe(export_name = concat!($($part),+))]
            unsafe extern "C" fn exported($($param: $ty),*) $(-> $result)? $body
        };
    )+};
}

/// Exports `wasm_NAME_delete` for a boxed type, and with `copy` also `wasm_NAME_copy`.
macro_rules! export_owned {
    ($name:literal, $ty:ty) => {
        export! {
            ["wasm_", $name, "_delete"] fn(owned: Option<Box<$ty>>) { drop(owned) }
        }
    };
    ($name:literal, $ty:ty, copy) => {
        export_owned!($name, $ty);
        export! {
            ["wasm_", $name, "_copy"] fn(original: Option<&$ty>) -> Option<Box<$ty>> {
                $crate::error::attempt(|| Ok(original.cloned().map(Box::new)))
            }
        }
    };
}

/// Exports a cast and its `_const` twin. Both C types are one Rust type, so the result is the argument, or null if that
/// fails the test.
macro_rules! export_cast {
    ($from:literal as $to:literal, $ty:ty, $test:expr) => {
        export_cast!($from, $to, "", $ty, $test);
        export_cast!($from, $to, "_const", $ty, $test);
    };
    ($from:literal, $to:literal, $suffix:literal, $ty:ty, $test:expr) => {
        export! {
            ["wasm_", $from, "_as_", $to, $suffix] fn(pointer: *mut $ty) -> *mut $ty {
                let test: fn(&$ty) -> bool = $test;
                // SAFETY: it is null or live. It stays raw because the caller may delete through the result.
                if unsafe { pointer.as_ref() }.is_some_and(test) { pointer } else { std::ptr::null_mut() }
            }
        }
    };
}

/// Returns an error with this message.
macro_rules! refuse {
    ($($message:tt)+) => {
        return Err(lowbeam::Error::msg(format!($($message)+)))
    };
}

mod engine;
mod error;
mod externs;
mod frame;
mod instance;
mod module;
mod object;
mod reference;
mod store;
mod text;
mod trap;
mod types;
mod value;
mod vector;
mod wasi;
