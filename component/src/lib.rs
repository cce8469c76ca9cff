//! The WebAssembly component model, on [`lowbeam`].
//!
//! A [`Component`] is compiled once. A [`Linker`] gives it its imports and makes an [`Instance`] of it in a
//! [`Store`](lowbeam::Store). A call passes Rust's own types through a [`TypedFunc`], or [`Val`]s through a [`Func`].
//!
//! ```
//! use lowbeam::{Engine, Store};
//! use lowbeam_component::{Component, Linker};
//!
//! let engine = Engine::default();
//! let component = Component::new(
//!     &engine,
//!     r#"(component
//!          (core module $m
//!            (memory (export "memory") 1)
//!            (func (export "realloc") (param i32 i32 i32 i32) (result i32) (i32.const 0))
//!            (func (export "length") (param i32 i32) (result i32) (local.get 1)))
//!          (core instance $i (instantiate $m))
//!          (func (export "length") (param "text" string) (result u32)
//!            (canon lift (core func $i "length")
//!              (memory (core memory $i "memory")) (realloc (core func $i "realloc")))))"#,
//! )?;
//! let mut store = Store::new(&engine, ());
//! let instance = Linker::new(&engine).instantiate(&mut store, &component)?;
//! let length = instance.get_typed_func::<(&str,), (u32,)>(&mut store, "length")?;
//! assert_eq!(length.call(&mut store, ("Lowbeam",))?, (7,));
//! # Ok::<(), lowbeam::Error>(())
//! ```

// The floors, from the top. Each uses only those below it.
mod api;

mod link;

mod values;

mod calls;

mod abi;

mod state;

mod load;
pub mod types;

mod error;
mod shape;

pub use api::{
    Component, ComponentExportIndex, ExportLookup, Func, HasData, HasSelf, Instance, InstancePre,
    Linker, LinkerInstance, ResourceTable, ResourceTableError, TypedFunc, set_max_handles,
};
pub use lowbeam_component_macros::{ComponentType, Lift, Lower, flags};
pub use shape::ResourceType;
#[doc(no_inline)]
pub use types::Type;
pub use values::{
    ComponentNamedList, ComponentType, Lift, Lower, Resource, ResourceAny, ResourceDynamic, Val,
    WasmList, WasmStr,
};
#[cfg(feature = "wave")]
#[doc(no_inline)]
pub use wasm_wave;

/// What the macros' output uses. It is not part of the stable API.
#[doc(hidden)]
pub mod __private {
    pub use lowbeam;

    pub use crate::abi::{Lifter, Lowerer, Place};
    pub use crate::shape::{Form, Shape};
    pub use crate::values::{Declared, lift_member, lower_member};
}
