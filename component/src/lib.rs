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
/// Makes typed bindings for a world in WIT: traits for what the host provides, and structs for calling what a guest exports.
///
/// ```
/// use lowbeam::{Engine, Store};
/// use lowbeam_component::{Component, HasSelf, Linker, bindgen};
///
/// bindgen!({
///     inline: "
///         package example:dice;
///
///         world game {
///             import roll: func() -> u32;
///             export play: func(bonus: u32) -> u32;
///         }
///     ",
/// });
///
/// struct Loaded;
///
/// impl GameImports for Loaded {
///     fn roll(&mut self) -> u32 {
///         6
///     }
/// }
///
/// fn main() -> lowbeam::Result<()> {
///     let engine = Engine::default();
/// #   let bytes = r#"(component
/// #       (import "roll" (func $roll (result u32)))
/// #       (core func $roll (canon lower (func $roll)))
/// #       (core module $m
/// #         (import "" "roll" (func $roll (result i32)))
/// #         (func (export "play") (param i32) (result i32) (i32.add (call $roll) (local.get 0))))
/// #       (core instance $i (instantiate $m (with "" (instance (export "roll" (func $roll))))))
/// #       (func (export "play") (param "bonus" u32) (result u32) (canon lift (core func $i "play"))))"#;
///     let component = Component::new(&engine, bytes)?;
///     let mut linker = Linker::new(&engine);
///     Game::add_to_linker::<_, HasSelf<_>>(&mut linker, |host| host)?;
///
///     let mut store = Store::new(&engine, Loaded);
///     let game = Game::instantiate(&mut store, &component, &linker)?;
///     assert_eq!(game.call_play(&mut store, 1)?, 7);
///     Ok(())
/// }
/// ```
///
/// | Form | Reads |
/// |---|---|
/// | `bindgen!()` | The only world in `wit/`, beside `Cargo.toml` |
/// | `bindgen!("name")` | That world in `wit/` |
/// | `bindgen!("name" in "path")`, `bindgen!(in "path")` | Another directory, or one file |
/// | `bindgen!({ option: value, ... })` | What the options say |
///
/// | Option | Gives |
/// |---|---|
/// | `world`, `path`, `inline`, `interfaces` | The WIT |
/// | `imports`, `exports` | The functions that are `async` or `trappable`: `{ "ns:pkg/iface.func": async, default: trappable }` |
/// | `with` | The host's types for resources, and other bindings for interfaces: `{ "ns:pkg/iface.file": File }` |
/// | `trappable_error_type` | The host's types for errors: `{ "ns:pkg/iface.error" => MyError }` |
/// | `additional_derives`, `ownership` | What the types derive, and whether they borrow |
/// | `anyhow`, `require_store_data_send`, `skip_mut_forwarding_impls` | Changes to the traits and their bounds |
/// | `crate` | The path of this crate |
///
/// The names and signatures are those of Wasmtime's macro. `docs/bindgen.md` has the details, and `cargo doc` on your own
/// crate shows the result.
#[cfg(feature = "bindgen")]
pub use lowbeam_component_macros::bindgen;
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
