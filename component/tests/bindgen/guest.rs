//! Making a component from WIT and a core module.

use lowbeam::{Engine, Store};
use lowbeam_component::{Component, Linker};
use wit_component::{ComponentEncoder, StringEncoding, embed_component_metadata};
use wit_parser::Resolve;

/// Allocations start at 1024, so what is below that is the guest's to use.
const ALLOCATOR: &str = r#"
    (memory (export "memory") 1)
    (global $free (mut i32) (i32.const 1024))
    (func (export "cabi_realloc") (param i32 i32 i32 i32) (result i32)
      (global.get $free)
      (global.set $free (i32.and (i32.add (global.get $free) (i32.add (local.get 3) (i32.const 7))) (i32.const -8))))"#;

/// A component of the only world at `path` in `wit/`, an empty linker, and a store. `fields` are those of its core module.
pub fn prepare<T>(path: &str, fields: &str, data: T) -> (Component, Linker<T>, Store<T>) {
    let mut resolve = Resolve { all_features: true, ..Resolve::default() };
    let path = format!("{}/tests/bindgen/wit/{path}", env!("CARGO_MANIFEST_DIR"));
    let (package, _) = resolve.push_path(path).unwrap();
    let world = resolve.select_world(&[package], None).unwrap();
    let mut module = wat::parse_str(format!("(module {fields} {ALLOCATOR})")).unwrap();
    embed_component_metadata(&mut module, &resolve, world, StringEncoding::UTF8, false).unwrap();
    let binary = ComponentEncoder::default().module(&module).unwrap().encode().unwrap();
    let engine = Engine::default();
    let component = Component::from_binary(&engine, &binary).unwrap();
    (component, Linker::new(&engine), Store::new(&engine, data))
}
