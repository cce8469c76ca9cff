//! Writes a case as a `.wast` script that asserts what Wasmtime does.

use crate::case::Case;
use crate::engine::{Session, Stop, reference};
use crate::module::{Outline, memory_text, provider};
use crate::value::Value;
use anyhow::{Result, bail};
use std::collections::HashMap;
use std::fmt::Write;
use wasmparser::MemoryType;

const MULTIPLIER: u64 = 0x0100_0000_01b3;
/// A script has no way to expect this value, so a call that gives it is made without an assertion.
const EXCEPTION: Value = Value::ExnRef { null: false };

/// Imports come from a module in the script, since a script has no host functions of its own.
pub(crate) fn script(case: &Case) -> Result<String> {
    let outline = Outline::of(&case.wasm)?;
    let mut script = String::new();
    if !outline.imports.is_empty() {
        let provider = provider::text(&outline, true)?;
        writeln!(script, "{}", provider.replacen("(module", "(module $provider", 1))?;
        writeln!(script, "(register \"{}\" $provider)\n", provider::NAME)?;
    }
    let module = wasmprinter::print_bytes(&case.wasm)?;
    let mut session = match reference::instantiate(case, &outline) {
        Ok(session) => session,
        Err(stop) => return Ok(script + &assert_stop(module.trim_end(), stop)?),
    };
    script += &module.replacen("(module", "(module $main", 1);
    if !outline.memories.is_empty() || !outline.tables.is_empty() {
        writeln!(script, "(register \"main\" $main)\n\n{}", probe(&outline)?)?;
    }

    // State is asserted in full at the start and the end, and in between where it changes.
    let mut known = HashMap::new();
    assert_state(&mut script, &outline, &mut session, &mut known)?;
    for (index, call) in case.calls.iter().enumerate() {
        let action = format!("(invoke $main {}{})", quoted(&call.export), list(&call.arguments));
        script += &match session.call(call) {
            Ok(results) => format!("\n{}", assert_return(&action, &results)),
            Err(stop) => format!("\n{}", assert_stop(&action, stop)?),
        };
        if index + 1 == case.calls.len() {
            known.clear();
        }
        assert_state(&mut script, &outline, &mut session, &mut known)?;
    }
    Ok(script)
}

fn assert_return(action: &str, results: &[Value]) -> String {
    match results.contains(&EXCEPTION) {
        true => format!("{action}\n"),
        false => format!("(assert_return {action}{})\n", list(results)),
    }
}

fn assert_stop(action: &str, stop: Stop) -> Result<String> {
    if stop == Stop::Exception {
        return Ok(format!("(assert_exception {action})\n"));
    }
    let Stop::Trap { kind, message } = stop else { bail!("{stop}") };
    // The specification's own words, where Wasmtime's are longer.
    let (assertion, message) = match kind.as_str() {
        "StackOverflow" => ("assert_exhaustion", message.as_str()),
        "UnreachableCodeReached" => ("assert_trap", "unreachable"),
        "TableOutOfBounds" => ("assert_trap", "out of bounds table access"),
        _ => ("assert_trap", message.as_str()),
    };
    Ok(format!("({assertion} {action} \"{message}\")\n"))
}

fn assert_state(
    script: &mut String,
    outline: &Outline,
    session: &mut dyn Session,
    known: &mut HashMap<String, Value>,
) -> Result<()> {
    let mut facts = Vec::new();
    let probed =
        |name: &str, hash: u64| (format!("(invoke $probe \"{name}\")"), Value::I64(hash as i64));
    for (index, name) in outline.globals.iter().enumerate() {
        facts.push((format!("(get $main \"{name}\")"), session.global(index)));
    }
    for (index, (name, ty)) in outline.memories.iter().enumerate() {
        let words = session.memory(index).chunks(word_size(ty));
        let number = |word: &[u8]| word.iter().rfold(0, |high, &byte| high << 8 | u64::from(byte));
        facts.push(probed(name, hash(words.map(number))));
    }
    for (index, (name, _)) in outline.tables.iter().enumerate() {
        facts.push(probed(name, hash(session.table(index).into_iter().map(Value::bits))));
    }
    if !outline.imports.is_empty() {
        let action = format!("(get $provider \"{}\")", provider::TRACE);
        facts.push((action, Value::I64(session.trace() as i64)));
    }
    for (action, value) in facts {
        if known.insert(action.clone(), value) != Some(value) && value != EXCEPTION {
            *script += &assert_return(&action, &[value]);
        }
    }
    Ok(())
}

fn hash(items: impl Iterator<Item = u64>) -> u64 {
    items.fold(1, |hash, item| (hash ^ item).wrapping_mul(MULTIPLIER).rotate_left(5))
}

/// How many bytes of a memory are hashed at a time.
fn word_size(ty: &MemoryType) -> usize {
    if ty.page_size_log2 == Some(0) { 1 } else { 8 }
}

/// A module that computes `hash` of each memory's words and of each table's nulls.
fn probe(outline: &Outline) -> Result<String> {
    let (mut imports, mut functions) = (String::new(), String::new());
    let mut add = |name: &str, import: String, count: String, item: String| {
        imports += &format!("\n  (import \"main\" \"{name}\" {import})");
        functions += &format!(
            "
  (func (export \"{name}\") (result i64) (local $at i64) (local $hash i64)
    (local.set $hash (i64.const 1))
    (loop $next
      (if (i64.eq (local.get $at) {count}) (then (return (local.get $hash))))
      (i64.xor (local.get $hash) {item})
      (local.set $hash (i64.rotl (i64.mul (i64.const {MULTIPLIER:#x})) (i64.const 5)))
      (local.set $at (i64.add (local.get $at) (i64.const 1)))
      (br $next))
    unreachable)"
        );
    };
    let convert = |wide: bool, operator: &str, operand: String| match wide {
        true => operand,
        false => format!("({operator} {operand})"),
    };
    for (index, (name, ty)) in outline.memories.iter().enumerate() {
        let size = word_size(ty);
        let (load, words_per_page) = if size == 1 { ("load8_u", 1) } else { ("load", 8192) };
        let pages = convert(ty.memory64, "i64.extend_i32_u", format!("(memory.size {index})"));
        let address = format!("(i64.mul (local.get $at) (i64.const {size}))");
        let item =
            format!("(i64.{load} {index} {})", convert(ty.memory64, "i32.wrap_i64", address));
        let count = format!("(i64.mul {pages} (i64.const {words_per_page}))");
        add(name, format!("(memory {})", memory_text(ty)), count, item);
    }
    for (index, (name, ty)) in outline.tables.iter().enumerate() {
        let count = convert(ty.table64, "i64.extend_i32_u", format!("(table.size {index})"));
        let at = convert(ty.table64, "i32.wrap_i64", "(local.get $at)".to_owned());
        let item = format!("(i64.extend_i32_u (ref.is_null (table.get {index} {at})))");
        add(name, format!("(table {})", outline.types.table_text(ty)), count, item);
    }
    let typed = outline.tables.iter().any(|(_, ty)| ty.element_type.is_concrete_type_ref());
    let types = if typed { outline.types.text()? } else { String::new() };
    Ok(format!(";; Hashes the state of $main.\n(module $probe{types}{imports}{functions})"))
}

fn list(values: &[Value]) -> String {
    values.iter().map(|value| format!(" ({value})")).collect()
}

fn quoted(name: &str) -> String {
    let escape = |byte: u8| match byte {
        b' '..=b'~' if !b"\"\\".contains(&byte) => char::from(byte).to_string(),
        _ => format!("\\{byte:02x}"),
    };
    format!("\"{}\"", name.bytes().map(escape).collect::<String>())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::case;
    use crate::{Generator, Random, Settings};

    fn failures(settings: &Settings, script: &str) -> Vec<String> {
        let report = spectests::run_script(&settings.engine().unwrap(), "", script);
        report.failures.into_iter().map(|failure| failure.message).collect()
    }

    #[test]
    fn the_script_runner_replays_generated_cases() {
        for seed in 0..120 {
            let case = Generator::for_seed(seed).generate(&mut Random::new(seed)).unwrap();
            assert_eq!(failures(&case.settings, &script(&case).unwrap()), [""; 0], "seed {seed}");
        }
    }

    #[test]
    fn a_script_fails_when_any_state_is_wrong() {
        let script = script(&case(
            r#"(module (import "a" "b" (func $log (param i32)))
                 (memory 1) (global (mut i32) (i32.const 0)) (table 200 funcref)
                 (func $run (export "run")
                   (i32.store8 (i32.const 65535) (i32.const 101))
                   (global.set 0 (i32.const 102))
                   (table.set (i32.const 103) (ref.func $run))
                   (call $log (i32.const 104))
                   unreachable))"#,
        ))
        .unwrap();
        assert_eq!(failures(&Settings::default(), &script), [""; 0]);
        for constant in 101..=104 {
            let faulty = script.replace(&format!("i32.const {constant}\n"), "i32.const 100\n");
            assert_ne!(failures(&Settings::default(), &faulty), [""; 0], "{constant}");
        }
    }
}
