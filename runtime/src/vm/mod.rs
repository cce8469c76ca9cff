//! The state that generated code runs on, and the crossings between it and Rust.
//!
//! Everything here belongs to one [`StoreCore`] and lives until that is dropped, so the raw
//! pointers between its parts never dangle. Generated code runs only while its store is borrowed
//! exclusively, so it never races with, or writes under, a reference that the host holds.

// The parts.
mod activation;
mod alarms;
mod block;
mod context;
mod data;
mod engine;
mod fuel;
mod func;
mod gc;
mod global;
mod id;
mod instance;
mod limiter;
mod linear;
mod memory;
mod module;
mod modules;
mod pause;
mod quota;
mod shared;
mod shared_table;
mod size;
mod stack;
mod table;
mod tally;
mod template;
mod unwinding;

// The store that holds them.
mod store;

// What is done to a store.
mod bulk;
mod constants;
mod epoch;
mod frames;
mod hook;
mod item;
mod objects;
mod segments;
mod slots;
mod storage;

// The crossings.
mod builtins;
mod call;
mod entries;
mod exit;
mod extensions;
#[cfg(feature = "async")]
mod fiber;
mod first_call;
mod host;
mod instantiate;
mod trap;

pub(crate) use call::{Cause, Stopped, call};
pub(crate) use engine::{EngineState, choose_options};
pub(crate) use entries::catch_traps;
pub(crate) use exit::Failure;
#[cfg(feature = "async")]
pub(crate) use fiber::Fiber;
pub(crate) use frames::WasmFrame;
pub(crate) use func::FuncHandle;
pub(crate) use gc::{Root, i31_bits};
pub(crate) use global::GlobalState;
pub(crate) use host::HostFunc;
pub(crate) use id::Handle;
pub(crate) use instantiate::instantiate;
pub(crate) use item::Item;
pub(crate) use limiter::{Growth, Question, Resource};
pub(crate) use linear::Linear;
pub(crate) use module::ModuleState;
pub(crate) use pause::apart;
pub use shared::WaitResult;
pub(crate) use shared::{POLL_INTERVAL, SharedState};
pub(crate) use slots::{Frame, Slots};
pub(crate) use stack::measure_stack;
pub(crate) use store::{StoreCore, StoreData};
pub(crate) use table::TableState;
