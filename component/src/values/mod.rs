//! The host's values: Rust's own types, and [`Val`] for a type that is known only at run time.

mod any_resource;
mod compound;
mod declared;
mod dynamic;
mod in_place;
mod resource;
mod scalar;
mod sequence;
mod traits;
#[cfg(feature = "wave")]
mod wave;

pub use any_resource::ResourceAny;
pub use declared::Declared;
pub use dynamic::Val;
pub use in_place::{WasmList, WasmStr};
pub use resource::{Resource, ResourceDynamic};
pub use traits::{ComponentNamedList, ComponentType, Lift, Lower, lift_member, lower_member};
