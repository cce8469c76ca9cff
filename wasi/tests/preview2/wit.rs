//! Making components from the WIT that the dev-dependencies have in their packages.

use std::path::Path;
use std::process::Command;
use std::sync::LazyLock;

use wit_component::{ComponentEncoder, StringEncoding, embed_component_metadata};
use wit_parser::{Resolve, WorldId};

pub const FIRST: &str = "0.2.0";
pub const NEWEST: &str = "0.2.12";

static METADATA: LazyLock<String> = LazyLock::new(|| {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args([
        "metadata",
        "--format-version",
        "1",
        "--locked",
        "--filter-platform",
        "host-tuple",
    ]);
    let output = cargo.current_dir(env!("CARGO_MANIFEST_DIR")).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
});

/// All of WASI at this version, with what is gated.
pub fn wasi(version: &str) -> Resolve {
    let ending = format!("+wasi-{version}/Cargo.toml");
    let manifest = METADATA.split('"').find(|text| text.ends_with(&ending)).unwrap();
    let mut resolve = Resolve { all_features: true, ..Resolve::default() };
    resolve.push_dir(Path::new(manifest).with_file_name("wit")).unwrap();
    resolve
}

/// Adds a world with these items.
pub fn world(resolve: &mut Resolve, name: &str, items: &str) -> WorldId {
    let package =
        resolve.push_str(name, &format!("package test:{name}; world it {{ {items} }}")).unwrap();
    resolve.select_world(&[package], None).unwrap()
}

/// A component of this world, around a module with these fields.
pub fn component(
    resolve: &Resolve,
    world: WorldId,
    fields: &str,
    adapter: Option<&[u8]>,
) -> Vec<u8> {
    let mut module = wat::parse_str(format!("(module {fields} {MEMORY})")).unwrap();
    embed_component_metadata(&mut module, resolve, world, StringEncoding::UTF8, false).unwrap();
    let mut encoder = ComponentEncoder::default();
    encoder.module(&module).unwrap();
    if let Some(adapter) = adapter {
        encoder.adapter("wasi_snapshot_preview1", adapter).unwrap();
    }
    encoder.encode().unwrap()
}

/// Its first 4 MiB are the module's own. What is allocated after those is never freed.
const MEMORY: &str = r#"
    (memory (export "memory") 4096)
    (global $free (mut i32) (i32.const 0x400000))
    (func (export "cabi_realloc") (param i32 i32 i32) (param $size i32) (result i32)
        (global.get $free)
        (global.set $free (i32.and (i32.add (i32.add (global.get $free) (local.get $size)) (i32.const 15)) (i32.const -16))))"#;
