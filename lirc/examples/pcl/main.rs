//! PCL, a typed stack language: the stack exists only at compile time, and crosses a label as block arguments.
//!
//! It runs the procedure that the first argument names, or else `main`, or else the first, and prints its
//! results. Like C, a program is trusted with its pointers.
//!
//! Of the reference it leaves out the reserved `vector` type, and the list of import libraries: a name that
//! the file does not define is looked for in libc and libm. A block is passed and returned by its address and
//! then copied, which suits PCL procedures but not C functions that take structures.
//!
//! The syntax is that of the reference's listing, with opcodes in either case. Where that is silent:
//!
//! - An instruction is its opcode, operand, types and attributes: `iloadx i32 /4 /8`, `maths r64 /sin`.
//!   The type is `i64` if there is none. A condition may be part of the opcode, as in `jumplt` and `seteq`.
//! - `TYPE NAME` outside a procedure, or `static TYPE NAME` anywhere, declares a static variable, which `data`
//!   lines may follow. A label that `data` lines follow is one too, and `load` gives its address.
//! - The last argument is loaded first. Of several results, the last is on top.
//! - `;`, `!` and `#` start comments.

#[path = "../common/mod.rs"]
mod common;
mod compute;
mod link;
mod lower;
mod opcodes;
mod parse;
#[cfg(test)]
mod tests;
mod types;

use common::{Result, error, fail};

fn main() -> std::process::ExitCode {
    common::main(run)
}

fn run(text: &str, mut args: &[&str], output: &mut String) -> Result {
    let source = parse::parse(text)?;
    let program = link::compile(&source)?;
    let find = |name: &str| {
        let is_it = |own: &str| own == name || own.rsplit('.').next() == Some(name);
        source.procs.iter().position(|proc| is_it(proc.name))
    };
    let named = args.first().and_then(|name| find(name)).inspect(|_| args = &args[1..]);
    let index = named.or(find("main")).unwrap_or(0);
    let Some(proc) = source.procs.get(index) else { fail!(0, "there is no procedure") };
    if args.len() != proc.params.len() {
        fail!(proc.line, "`{}` takes {} arguments", proc.name, proc.params.len());
    }
    let bits = args.iter().zip(&proc.params).map(|(arg, (_, ty))| {
        ty.literal(arg)
            .map(u128::from)
            .ok_or_else(|| error(0, format!("`{arg}` is not of type {ty}")))
    });
    let bits = bits.collect::<Result<Vec<_>>>()?;
    // SAFETY: PCL has raw pointers and calls C, so whoever runs a program vouches for it.
    let results = unsafe { program.call(index as u32, &bits) };
    // SAFETY: null stands for every stream. What C has buffered must come out before our own output.
    unsafe { libc::fflush(std::ptr::null_mut()) };
    let shown =
        Vec::from_iter(proc.results.iter().zip(results?).map(|(ty, bits)| ty.show(bits as u64)));
    if !shown.is_empty() {
        *output += &(shown.join(" ") + "\n");
    }
    Ok(())
}
