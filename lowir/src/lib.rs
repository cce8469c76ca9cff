//! Low IR: a language of machine-level behaviour, written as calls on a [`Context`].
//!
//! There is no graph. A frontend calls the context's methods in program order, and the context
//! acts on them at once: `lirc` emits machine code, [`Printer`] writes them down and [`Checker`]
//! finds mistakes. Values are linear, so the context knows when each one dies without any analysis.
//!
//! ```
//! use lowir::{Action::Int, Context, IntOp::Mul, Type::I32, Value};
//!
//! fn square<C: Context>(ctx: &mut C, x: Value) -> Value {
//!     let [a, b] = ctx.clone(x);
//!     ctx.action(Int(Mul, I32), [a, b])
//! }
//! ```

#![forbid(unsafe_code)]

mod action;
mod check;
mod context;
mod convention;
mod outlook;
mod print;
mod register;
mod value;
mod vector;
pub mod x64;

pub use action::{
    Access, Action, AtomicOp, Cond, Conversion, CountOp, FloatCond, FloatOp, FloatUnaryOp, IntOp,
    Native, TrapCode,
};
pub use check::{CheckError, Checker};
pub use context::Context;
pub use convention::{CCLoc, CallConv, Location, Param, StackDepth, Target};
pub use outlook::{HotVar, LoopOutlook, NextUse, Outlook, VarSet};
pub use print::{Line, Printer};
pub use register::{Reg, RegSet};
pub use value::{Initial, Sign, Size, Type, Value, Var};
pub use vector::{Half, Lanes, Pattern, VectorOp};
