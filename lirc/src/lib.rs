//! LIRC, the Low IR compiler: turns the actions of a [`lowir::Context`] into machine code as they
//! arrive.
//!
//! [`Lirc`] compiles one function at a time into an [`Object`]. An [`Image`] gathers objects, and
//! links them into an [`Executable`].
//!
//! ```
//! use lirc::{Abi, Image, Lirc, Object};
//! use lowir::x64::{RAX, RDI};
//! use lowir::{Action, Context, IntOp, Param, RegSet, StackDepth, Type::I64};
//!
//! let mut ctx = Lirc::new(Abi::c());
//! let entry = ctx.new_cc(StackDepth::Entry, RegSet::EMPTY, [Param::in_reg(I64, RDI)]);
//! let exit = ctx.new_cc(StackDepth::Entry, RegSet::EMPTY, [Param::in_reg(I64, RAX)]);
//! let mut params = Vec::new();
//! ctx.set_cc(entry, |param| params.push(param));
//! let factors = ctx.clone::<2>(params.remove(0));
//! let square = ctx.action(Action::Int(IntOp::Mul, I64), factors);
//! ctx.pass_cc(exit, [square]);
//! ctx.action_discard(Action::Ret, []);
//!
//! let mut object = Object::default();
//! ctx.finish(0, &mut object)?;
//! let mut image = Image::new(object.code().len())?;
//! image.append(&object)?;
//! let executable = image.link()?;
//! // SAFETY: the function above follows the C convention, and `executable` outlives the call.
//! let square: extern "C" fn(u64) -> u64 = unsafe { std::mem::transmute(executable.address(0).unwrap()) };
//! assert_eq!(square(12), 144);
//! # Ok::<(), lirc::Error>(())
//! ```

#![deny(unsafe_code)]

mod code;
mod context;
mod control;
mod error;
mod fold;
mod frame;
mod function;
mod id;
mod optimization;
mod query;
mod registers;
#[allow(unsafe_code)]
mod table;
mod values;
mod variables;
mod verify;
pub mod x64;

pub use code::{Executable, Image, Object, Site, Span};
pub use error::Error;
pub use frame::{Abi, Service, StackLimit};
pub use function::Lirc;
pub use optimization::{Optimization, Optimizations};

/// The architecture that code is generated for. Nothing else names it.
use x64 as target;

/// The actions of the target's flavour of Low IR.
type Action = lowir::Action<target::Native>;
