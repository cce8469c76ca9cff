//! Writes a case as a `.wast` script that asserts what Wasmtime does.

use crate::case::Case;
use crate::engine::{Session, Stop, reference};
use crate::module::{Outline, provider};
use crate::value::Value;
use anyhow::{Result, bail};
use std::collections::HashMap;
use std::fmt::Write;

const MULTIPLIER: u64 = 0x0100_0000_01b3;

/// Imports come from a module in the script, since a script has no host functions of its own.
pub(crate) fn script(case: &Case) -> Result<String> {
    let outline = Outline::of(&case.wasm)?;
    let mut script = String::new();
    if !outline.imports.is_empty() {
        let provider = provider::text(outline.imports.iter())?;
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
        writeln!(script, "(register \"main\" $main)\n\n{}", probe(&outline))?;
    }

    // State is asserted in full at the start and the end, and in between where it changes.
    let mut known = HashMap::new();
    assert_state(&mut script, &outline, &mut session, &mut known)?;
    for (index, call) in case.calls.iter().enumerate() {
        let action = format!("(invoke $main {}{})", quoted(&call.export), list(&call.arguments));
        script += &match session.call(call) {
            Ok(results) => format!("\n(assert_return {action}{})\n", list(&results)),
            Err(stop) => format!("\n{}", assert_stop(&action, stop)?),
        };
        if index + 1 == case.calls.len() {
            known.clear();
        }
        assert_state(&mut script, &outline, &mut session, &mut known)?;
    }
    Ok(script)
}

fn assert_stop(action: &str, stop: Stop) -> Result<String> {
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
    for (index, name) in outline.memories.iter().enumerate() {
        let (words, _) = session.memory(index).as_chunks();
        facts.push(probed(name, hash(words.iter().copied().map(u64::from_le_bytes))));
    }
    for (index, (name, _)) in outline.tables.iter().enumerate() {
        facts.push(probed(name, hash(session.table(index).into_iter().map(Value::bits))));
    }
    if !outline.imports.is_empty() {
        let action = format!("(get $provider \"{}\")", provider::TRACE);
        facts.push((action, Value::I64(session.trace() as i64)));
    }
    for (action, value) in facts {
        if known.insert(action.clone(), value) != Some(value) {
            writeln!(script, "(assert_return {action}{})", list(&[value]))?;
        }
    }
    Ok(())
}

fn hash(items: impl Iterator<Item = u64>) -> u64 {
    items.fold(1, |hash, item| (hash ^ item).wrapping_mul(MULTIPLIER).rotate_left(5))
}

/// A module that computes `hash` of each memory's words and of each table's nulls.
fn probe(outline: &Outline) -> String {
    let (mut imports, mut functions) = (String::new(), String::new());
    let mut add = |name: &str, import: String, count: String, item: String| {
        imports += &format!("\n  (import \"main\" \"{name}\" {import})");
        functions += &format!(
            "
  (func (export \"{name}\") (result i64) (local $at i32) (local $hash i64)
    (local.set $hash (i64.const 1))
    (loop $next
      (if (i32.eq (local.get $at) {count}) (then (return (local.get $hash))))
      (i64.xor (local.get $hash) {item})
      (local.set $hash (i64.rotl (i64.mul (i64.const {MULTIPLIER:#x})) (i64.const 5)))
      (local.set $at (i32.add (local.get $at) (i32.const 1)))
      (br $next))
    unreachable)"
        );
    };
    for (index, name) in outline.memories.iter().enumerate() {
        let count = format!("(i32.mul (memory.size {index}) (i32.const 8192))");
        let item = format!("(i64.load {index} (i32.mul (local.get $at) (i32.const 8)))");
        add(name, "(memory 0)".to_owned(), count, item);
    }
    for (index, (name, kind)) in outline.tables.iter().enumerate() {
        let item = format!("(i64.extend_i32_u (ref.is_null (table.get {index} (local.get $at))))");
        add(name, format!("(table 0 {})", kind.name()), format!("(table.size {index})"), item);
    }
    format!(";; Hashes the state of $main.\n(module $probe{imports}{functions})")
}

fn list(values: &[Value]) -> String {
    let item = |value: &Value| match value {
        Value::FuncRef(Some(_)) => " (ref.func)".to_owned(),
        _ => format!(" ({value})"),
    };
    values.iter().map(item).collect()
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

    fn failures(script: &str) -> Vec<String> {
        let report = spectests::run_script(&Settings::default().engine().unwrap(), "", script);
        report.failures.into_iter().map(|failure| failure.message).collect()
    }

    #[test]
    fn the_script_runner_replays_generated_cases() {
        for seed in 0..60 {
            let case = Generator::for_seed(seed).generate(&mut Random::new(seed)).unwrap();
            assert_eq!(failures(&script(&case).unwrap()), [""; 0], "seed {seed}");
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
        assert_eq!(failures(&script), [""; 0]);
        for constant in 101..=104 {
            let faulty = script.replace(&format!("i32.const {constant}\n"), "i32.const 100\n");
            assert_ne!(failures(&faulty), [""; 0], "{constant}");
        }
    }
}
