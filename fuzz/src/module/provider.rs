//! Stand-ins for whatever a module imports.
//!
//! An imported function hashes its arguments into a running trace and draws its results from it.
//! It exists twice, as Wasm and as a host closure, and the two must compute the same.
//!
//! A relay is an imported function whose last parameter refers to a function of its other
//! parameters and its results. It calls that function, which puts a frame of another instance in
//! the way of tail calls and exceptions. It exists only as Wasm.

use super::{Import, Outline, Signature, Slot, Types, memory_text};
use crate::value::{Kind, Value};
use anyhow::{Result, ensure};

/// The module name of every import.
pub(crate) const NAME: &str = "env";
/// The provider's export that holds the trace.
pub(crate) const TRACE: &str = "trace";

const MULTIPLIER: u64 = 0x2545_f491_4f6c_dd1d;

/// What an imported function does.
pub(crate) fn respond(trace: &mut u64, arguments: &[Value], results: &[Slot]) -> Vec<Value> {
    let mut stir = |bits: u64| {
        *trace = trace.wrapping_add(bits).wrapping_mul(MULTIPLIER).rotate_left(29);
        *trace as i64
    };
    stir(1);
    for argument in arguments {
        stir(argument.bits());
    }
    results.iter().map(|slot| slot.kind.number(stir(1))).collect()
}

/// The text of a module that exports what `outline` imports, with or without the functions.
pub(crate) fn text(outline: &Outline, with_functions: bool) -> Result<String> {
    let types = &outline.types;
    let (mut fields, mut plain) = (String::new(), true);
    let tag = outline.imports.iter().find_map(|(_, import)| match import {
        Import::Tag(signature) => Some(signature),
        _ => None,
    });
    for (name, import) in &outline.imports {
        let mut initial_value = |slot: Slot| {
            plain &= slot.is_plain();
            ensure!(slot.has_default(), "cannot provide an import that holds {}", slot.text());
            Ok(slot.default_instruction())
        };
        let (field, rest) = match import {
            Import::Function(_) if !with_functions => continue,
            Import::Function(signature) => {
                plain &= signature.plain;
                ("func", function(types, signature, tag))
            }
            Import::Tag(signature) => {
                plain &= signature.plain;
                ("tag", signature.text())
            }
            Import::Memory(ty) => ("memory", memory_text(ty)),
            Import::Table(ty) => {
                initial_value(types.slot(ty.element_type.into()))?;
                ("table", types.table_text(ty))
            }
            Import::Global(ty) => {
                // Zero, because these are often the offsets of segments.
                let slot = types.slot(ty.content_type);
                let (content, zero) = (slot.text(), initial_value(slot)?);
                let ty = if ty.mutable { format!("(mut {content})") } else { content };
                ("global", format!("{ty} ({zero})"))
            }
        };
        fields += &format!("\n  ({field} (export \"{name}\") {rest})");
    }
    let types = if plain { String::new() } else { types.text()? };
    let trace = format!("(global $trace (export \"{TRACE}\") (mut i64) (i64.const 0))");
    Ok(format!("(module{types}\n  {trace}{fields})"))
}

fn function(types: &Types, signature: &Signature, tag: Option<&Signature>) -> String {
    let mut text = signature.text();
    if signature.params.iter().any(|param| param.kind == Kind::V128) {
        text += " (local $v128 v128)";
    }
    text += &stir("i64.const 1");
    for (index, param) in signature.params.iter().enumerate() {
        text += &stir(&format!("local.get {index} {}", param.kind.bits_instructions()));
    }
    text + &relay(types, signature, tag).unwrap_or_else(|| draw(&signature.results))
}

fn stir(bits: &str) -> String {
    format!(
        "\n    {bits} global.get $trace i64.add i64.const {MULTIPLIER:#x} i64.mul \
         i64.const 29 i64.rotl global.set $trace"
    )
}

/// Pushes values that depend on the trace.
fn draw(slots: &[Slot]) -> String {
    let value = |slot: &Slot| match slot.kind {
        Kind::I32 => "global.get $trace i32.wrap_i64".to_owned(),
        Kind::I64 => "global.get $trace".to_owned(),
        Kind::F32 | Kind::F64 => format!("global.get $trace {}.convert_i64_s", slot.kind.name()),
        Kind::V128 => "global.get $trace i64x2.splat".to_owned(),
        _ if slot.has_default() => slot.default_instruction(),
        _ => "unreachable".to_owned(),
    };
    slots.iter().map(|slot| format!("{} {}", stir("i64.const 1"), value(slot))).collect()
}

/// The rest of a relay. The trace decides whether it throws `tag`, makes a tail call, makes a
/// call, or makes one and throws again what it catches.
fn relay(types: &Types, signature: &Signature, tag: Option<&Signature>) -> Option<String> {
    let (last, passed) = signature.params.split_last()?;
    let callee = types.signature(last.target().filter(|_| last.kind == Kind::FuncRef)?);
    if callee.params != passed || callee.results != signature.results {
        return None;
    }
    let arguments: String = (0..=passed.len()).map(|index| format!("local.get {index} ")).collect();
    let (ty, returned) = (callee.index, stir("i64.const 2"));
    let when_clear = |mask: u32, action: String| {
        format!("\n    global.get $trace i64.const {mask} i64.and i64.eqz if {action} end")
    };
    let mut text = String::new();
    if let Some(tag) = tag {
        text += &when_clear(0x70, format!("{} throw 0", draw(&tag.params)));
    }
    text += &when_clear(1, format!("{arguments} return_call_ref {ty}"));
    text += &when_clear(2, format!("{arguments} call_ref {ty} {returned} return"));
    Some(format!(
        "{text}\n    block (result exnref) try_table (catch_all_ref 0) {arguments} call_ref {ty} \
         return end unreachable end {} throw_ref",
        stir("i64.const 3")
    ))
}
