//! Cretonne's intermediate language: SSA whose extended blocks are Low IR blocks with arguments.
//!
//! It runs the function that the first argument names, or else `main`, or else the first, and prints its
//! results. A vector argument is its lanes with commas between them.
//!
//! Of the reference it leaves out vectors that are not 128 bits wide (so boolean ones have 2 to 16 lanes),
//! indirect calls, and the flags of functions and arguments. A block that nothing leads to is parsed but not
//! checked.
//!
//! The reference does not give the whole syntax, which the samples show. Where it is silent:
//!
//! - A result's type follows its opcode, as in `uext.i64`. Without that it is the first type that suits in the
//!   function's signature, and failing that among `i32`, `i64`, `f64` and `f32`.
//! - `vconst` takes every lane, or one number for all. An opcode with `_imm` ends in a literal.
//! - `srem` has the sign of the dividend. `cvt_ftos` and `cvt_ftou` trap if the result does not fit.
//! - `ss0 = stack_slot SIZE` declares zeroed bytes, for `stack_load.TYPE ss0, OFFSET` and
//!   `stack_store x, ss0, OFFSET`. The offset is a literal, a value or absent, and is checked.
//! - `call NAME(ARGS)` calls any function of the file.

#[path = "../common/mod.rs"]
mod common;
mod dominance;
mod lower;
mod operations;
mod parse;
#[cfg(test)]
mod tests;
mod types;
mod vectors;

use common::{Result, error, fail};

fn main() -> std::process::ExitCode {
    common::main(run)
}

fn run(text: &str, mut args: &[&str], output: &mut String) -> Result {
    let functions = parse::parse(text)?;
    let program = lower::compile(&functions)?;
    let find = |name: &str| functions.iter().position(|function| function.name == name);
    let named = args.first().and_then(|name| find(name)).inspect(|_| args = &args[1..]);
    let index = named.or(find("main")).unwrap_or(0);
    let Some(function) = functions.get(index) else { fail!(0, "there is no function") };
    if args.len() != function.params.len() {
        fail!(function.line, "`{}` takes {} arguments", function.name, function.params.len());
    }
    let bits = args.iter().zip(&function.params).map(|(arg, ty)| {
        let lanes = Vec::from_iter(arg.trim_matches(['[', ']']).split(',').map(str::trim));
        ty.literal(&lanes).ok_or_else(|| error(0, format!("`{arg}` is not of type {ty}")))
    });
    // SAFETY: the code guards its divisions, and touches only its stack slots, at offsets that it checks.
    let results = unsafe { program.call(index as u32, &bits.collect::<Result<Vec<_>>>()?) }?;
    let shown = function.results.iter().zip(results).map(|(ty, bits)| ty.show(bits));
    *output += &(Vec::from_iter(shown).join(" ") + "\n");
    Ok(())
}
