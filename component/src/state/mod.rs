//! What a store holds for its components at run time.

mod access;
mod handles;
mod instances;
mod loans;

pub(crate) use access::{AnyStore, Options};
pub(crate) use handles::Holder;
pub(crate) use instances::{Definition, InstanceId, State, StoreId};
