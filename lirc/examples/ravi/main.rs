//! The linear IR of Ravi, a typed dialect of Lua. `Tint`, `Tbool` and `Tflt` are unboxed Low IR variables, and
//! the other registers are tagged values in memory. Typed arithmetic, tests of tags and array accesses are
//! inline, and the rest calls the host.
//!
//! It calls the first procedure with the arguments, as numbers where they look like numbers, and prints its
//! results. The globals are listed in `library.rs`.
//!
//! Every opcode of the reference is here, but not all of the Lua behind it. It leaves out metatables, Lua's
//! registry (`TOTYPE` looks at a table's `__name` field instead), `...`, deferred closures, the coercion of
//! strings to numbers, strings that are not UTF-8, and garbage collection: nothing is freed.
//!
//! Where the reference is unclear or silent:
//!
//! - `define Proc%1` starts a procedure, and `L0` or `L0 (entry)` a block. `--` and `;` start comments.
//! - The arguments are in the first locals. `Upval(x)` or `Upval(0, Proc%1, x)` is the local `x` of an enclosing
//!   procedure. `CLOSE {local(x, 2)}` closes the upvalues from that register up.
//! - An assertion converts nothing, so `TOFLT` fails on an integer. An integer does convert where an operand or
//!   a target is a float.
//! - `DIVii` truncates if its target is a `Tint`, and otherwise gives a float as in Lua.
//! - Arrays are held in tagged registers. They count from 1, have a spare item at 0, and grow by a store just
//!   past the end.

#[path = "../common/mod.rs"]
mod common;
mod helpers;
mod library;
mod lower;
mod opcodes;
mod parse;
mod runtime;
#[cfg(test)]
mod tests;
mod upvalues;
mod value;

use common::Result;
use value::Dynamic;

fn main() -> std::process::ExitCode {
    common::main(run)
}

fn run(text: &str, args: &[&str], output: &mut String) -> Result {
    let mut procs = parse::parse(text)?;
    upvalues::resolve(&mut procs)?;
    let program = lower::compile(&procs)?;
    let args = args.iter().map(|&arg| Dynamic::number(arg).unwrap_or_else(|| Dynamic::string(arg)));
    let results = runtime::run(&program, &procs, &Vec::from_iter(args), output)?;
    if !results.is_empty() {
        *output += &(value::join(&results, "\t") + "\n");
    }
    Ok(())
}
