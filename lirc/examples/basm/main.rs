//! BASM, the three-address code of the BDL compiler: each register is a Low IR variable.
//!
//! The arguments go in `r1`, `r2` and so on. At the end, each register that the program names is printed.
//! A fault gives its line.
//!
//! No instruction of the reference is left out. It has no calls. Its columns in debugging information are
//! left out. Where it is unclear or silent:
//!
//! - `sub r1 r2 r3` is `r3 - r2`, as its table of arithmetic says, and likewise `div` and `mod`. The listings
//!   in its introduction have commas and the opposite order, so `sub r1, r2, r3` is `r2 - r3`. Their `load`
//!   is `ld64`.
//! - Division and comparison are signed. Shifts and rotations are of 64 bits, with counts modulo 64.
//! - Addresses count bytes, in 16 MiB of zeroed memory. `rsp` and `rar` start in the middle, so a stack may
//!   grow either way.
//! - The float registers are `f1`, `f2` and so on. They take `addf`, `subf`, `mulf`, `divf`, `modf`, `ld64`,
//!   `st64`, `cp64` and the jumps.
//! - A number in place of a label counts instructions from the jump, and `lab` is not one.

#[path = "../common/mod.rs"]
mod common;
mod lower;
mod parse;
#[cfg(test)]
mod tests;

use common::{Result, fail, tokens};
use parse::Register;

fn main() -> std::process::ExitCode {
    common::main(run)
}

fn run(text: &str, args: &[&str], output: &mut String) -> Result {
    let source = parse::parse(text)?;
    let mut values = Vec::new();
    for &register in &source.registers {
        values.push(match register {
            Register::Stack | Register::Activation => lower::MEMORY_SIZE / 2,
            Register::Int(number) if (1..=args.len()).contains(&number) => {
                let arg = args[number - 1];
                let Some(bits) = tokens::integer(arg) else {
                    fail!(0, "`{arg}` is not an integer")
                };
                bits
            }
            _ => 0,
        });
    }
    let (program, entry) = lower::compile(&source)?;
    let mut memory = vec![0u8; lower::MEMORY_SIZE as usize];
    // SAFETY: there is a value for each register, and the code checks each address against the memory's size.
    unsafe { program.call(entry, &[values.as_mut_ptr() as u128, memory.as_mut_ptr() as u128]) }?;
    for (register, bits) in source.registers.iter().zip(values) {
        *output += &match register {
            Register::Int(number) => format!("r{number} = {}\n", bits as i64),
            Register::Float(number) => format!("f{number} = {:?}\n", f64::from_bits(bits)),
            Register::Stack => format!("rsp = {}\n", bits as i64),
            Register::Activation => format!("rar = {}\n", bits as i64),
        };
    }
    Ok(())
}
