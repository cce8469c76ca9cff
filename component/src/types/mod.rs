//! The types of values, functions and components, for a host to look at.

mod item;
mod value;

pub use item::{
    Component, ComponentExtern, ComponentFunc, ComponentInstance, ComponentItem, Module,
};
pub(crate) use value::Spelled;
pub use value::{
    Case, Enum, Field, Flags, List, OptionType, Record, ResultType, Tuple, Type, Variant,
};

#[doc(no_inline)]
pub use crate::shape::ResourceType;
