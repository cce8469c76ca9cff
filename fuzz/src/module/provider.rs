//! Stand-ins for whatever a module imports.
//!
//! An imported function hashes its arguments into a running trace and draws its results from it.
//! It exists twice, as Wasm and as a host closure, and the two must compute the same.

use super::{Import, Signature};
use crate::value::{Kind, Value, names};
use anyhow::Result;

/// The module name of every import.
pub(crate) const NAME: &str = "env";
/// The provider's export that holds the trace.
pub(crate) const TRACE: &str = "trace";

const MULTIPLIER: u64 = 0x2545_f491_4f6c_dd1d;

/// What an imported function does.
pub(crate) fn respond(trace: &mut u64, arguments: &[Value], results: &[Kind]) -> Vec<Value> {
    let mut stir = |bits: u64| {
        *trace = trace.wrapping_add(bits).wrapping_mul(MULTIPLIER).rotate_left(29);
        *trace as i64
    };
    stir(1);
    for argument in arguments {
        stir(argument.bits());
    }
    results.iter().map(|kind| kind.number(stir(1))).collect()
}

/// The text of a module that exports `imports`.
pub(crate) fn text<'a>(imports: impl Iterator<Item = &'a (String, Import)>) -> Result<String> {
    let mut text =
        format!("(module\n  (global $trace (export \"{TRACE}\") (mut i64) (i64.const 0))");
    let limits =
        |initial, maximum: Option<u64>| format!("{initial} {}", maximum.unwrap_or(initial));
    for (name, import) in imports {
        let (field, rest) = match import {
            Import::Function(signature) => ("func", function(signature)),
            Import::Memory(ty) => ("memory", limits(ty.initial, ty.maximum)),
            Import::Table(ty) => {
                ("table", format!("{} {}", limits(ty.initial, ty.maximum), ty.element_type))
            }
            Import::Global(ty) => {
                // Zero, because these are often the offsets of segments.
                let (content, zero) = (ty.content_type, Kind::of(ty.content_type)?.number(0));
                let ty = if ty.mutable { format!("(mut {content})") } else { content.to_string() };
                ("global", format!("{ty} ({zero})"))
            }
        };
        text += &format!("\n  ({field} (export \"{name}\") {rest})");
    }
    Ok(text + ")")
}

fn function(Signature { params, results }: &Signature) -> String {
    let stir = |bits: &str| {
        format!(
            "\n    {bits} global.get $trace i64.add i64.const {MULTIPLIER:#x} i64.mul \
             i64.const 29 i64.rotl global.set $trace"
        )
    };
    let mut text = format!("(param {})", names(params.iter().copied()));
    text += &format!(" (result {})", names(results.iter().copied()));
    text += &stir("i64.const 1");
    for (index, kind) in params.iter().enumerate() {
        text += &stir(&format!("local.get {index} {}", kind.bits_instructions()));
    }
    for kind in results {
        text += &stir("i64.const 1");
        text += &match kind {
            Kind::I32 => " global.get $trace i32.wrap_i64".to_owned(),
            Kind::I64 => " global.get $trace".to_owned(),
            Kind::F32 | Kind::F64 => format!(" global.get $trace {}.convert_i64_s", kind.name()),
            Kind::FuncRef | Kind::ExternRef => format!(" {}", kind.number(0)),
        };
    }
    text
}
