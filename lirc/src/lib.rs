//! LIRC, the Low IR compiler: turns the actions of a [`lowir::Context`] into machine code as they
//! arrive.
//!
//! A [`Jit`] takes functions, data and the host's symbols, and makes a [`Program`] of them.
//!
//! ```
//! use lirc::{Error, Jit};
//! use lowir::{Action::Int, Context, IntOp::Mul, Signature, Type::I64};
//!
//! let mut jit = Jit::new();
//! let square = jit.declare("square", Signature::new([I64], [I64]));
//! jit.define(&square, |f, mut params| {
//!     let factors = f.clone::<2>(params.remove(0));
//!     let product = f.action(Int(Mul, I64), factors);
//!     f.ret([product]);
//!     Ok::<(), Error>(())
//! })?;
//! let program = jit.finish()?;
//! // SAFETY: the function only multiplies.
//! assert_eq!(unsafe { program.call(square.symbol, &[12]) }, Ok(vec![144]));
//! # Ok::<(), Error>(())
//! ```
//!
//! Under it, [`Lirc`] compiles one function at a time into an [`Object`], with an [`Abi`] of the user's
//! choice. An [`Image`] gathers objects, and links them into an [`Executable`]. Or else each is
//! [linked by itself](Object::link_at), to compile functions when they are first called.

#![deny(unsafe_code)]

// From the top. Each part uses only those below it, and changes their state only through their methods.
mod jit;

mod program;

mod item;

// `Lirc`, which holds the parts.
mod context;
mod function;

// Labels, edges, calls and traps.
mod control;

// Waiting actions, and the choice of instructions.
mod query;

// Where each value and variable is.
mod alloc;

// Machine code.
mod code;

// What all of those ask of a processor.
mod target;

mod abi;
mod error;
mod id;
mod operand;
mod optimization;
#[allow(unsafe_code)]
mod table;

// The processor supplies that, on top of the parts. Nothing else names it.
pub mod x64;

pub use abi::{Abi, Bound, Service, StackLimit};
pub use code::{Executable, Image, Object, Placed, Root, Route, Site, Span, StackMap};
pub use error::Error;
pub use function::Lirc;
pub use jit::{Function, Jit};
pub use optimization::{Optimization, Optimizations};
pub use program::{Program, Trapped};
#[cfg(feature = "disassembly")]
pub use x64::disassemble;
pub use x64::missing_features;

/// Differs between any two builds of this crate whose source or compiler differs.
#[doc(hidden)]
pub const BUILD_DIGEST: &str = env!("BUILD_DIGEST");

#[cfg(doctest)]
#[doc = include_str!("../../docs/low-ir.md")]
struct Manual;
