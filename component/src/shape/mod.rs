//! Types as plain data. A *shape* is a type whose resources are only keys: each instance [binds](Bindings) those anew.

mod item;
mod names;
mod resource;
mod value;

pub(crate) use item::{ComponentShape, FuncShape, ItemShape, Items, ModuleShape, Name};
pub(crate) use names::{best_match, track};
pub use resource::ResourceType;
pub(crate) use resource::{Bindings, Bound, Key, ResourceIndex};
pub use value::{Form, Shape};
pub(crate) use value::{MAX_FLAT_PARAMS, MAX_FLAT_RESULTS, Member};
