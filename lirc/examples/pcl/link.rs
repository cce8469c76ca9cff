//! Gives a symbol to everything that a program names, and lays out its static data.

use std::collections::HashMap;
use std::ffi::CString;

use lirc::{Jit, Program};
use lowir::Type::I64;
use lowir::{Callee, Signature};

use crate::common::{Result, fail};
use crate::lower;
use crate::opcodes::{MATHS, Op};
use crate::parse::{Instruction, Operand, Proc, Source, Static};
use crate::types::Ty;

/// The name under which `power` finds its routine for integers. No program can spell it.
pub const INTEGER_POWER: &str = "integer power";

#[derive(Default)]
pub struct Symbols<'a> {
    pub by_name: HashMap<&'a str, u32>,
    pub strings: HashMap<&'a str, u32>,
    pub procs: HashMap<&'a str, &'a Proc<'a>>,
    /// The types of the static variables. Data under a label has none.
    pub statics: HashMap<&'a str, Option<Ty>>,
    /// The labels that are used as values. The value of each is its index here.
    pub labels: Vec<&'a str>,
}

extern "C" fn integer_power(base: i64, exponent: i64) -> i64 {
    if exponent < 0 && base.unsigned_abs() != 1 {
        return 0;
    }
    (0..64).rev().fold(1, |power: i64, bit| {
        power.wrapping_mul(power).wrapping_mul(if exponent >> bit & 1 == 1 { base } else { 1 })
    })
}

fn find_in_c(name: &str) -> Option<*const ()> {
    let name = CString::new(name).ok()?;
    // SAFETY: both strings end in zero. A search of libm goes on into libc, and so does one of null.
    let address =
        unsafe { libc::dlsym(libc::dlopen(c"libm.so.6".as_ptr(), libc::RTLD_NOW), name.as_ptr()) };
    (!address.is_null()).then_some(address as _)
}

/// Each procedure's symbol is its index.
pub fn compile(source: &Source) -> Result<Program> {
    let (mut jit, mut symbols, mut callees) =
        (Jit::new(), Symbols::default(), Vec::<Callee>::new());
    for proc in &source.procs {
        let params = Vec::from_iter(proc.params.iter().map(|(_, ty)| ty.low()));
        let results = Vec::from_iter(proc.results.iter().map(|ty| ty.low()));
        let ints = results.iter().filter(|&&ty| ty == I64).count();
        if ints > 7 || results.len() - ints > 8 {
            fail!(proc.line, "a procedure may return up to 7 integers and 8 reals");
        }
        let callee = jit.declare(proc.name, Signature::new(params, results));
        symbols.define(proc.line, proc.name, callee.symbol)?;
        symbols.procs.insert(proc.name, proc);
        callees.push(callee);
    }
    let code = || source.procs.iter().flat_map(|proc| &proc.body);
    let everything = || code().chain(source.statics.iter().flat_map(|variable| &variable.data));
    for instruction in everything() {
        if let (Op::Load | Op::Data, &Operand::Name(name)) = (instruction.op, &instruction.operand)
            && !symbols.labels.contains(&name)
            && code().any(|other| other.op == Op::Label && other.operand == instruction.operand)
        {
            symbols.labels.push(name);
        }
    }
    let mut pointers = Vec::new();
    for variable in &source.statics {
        let (bytes, items) = symbols.lay_out(variable)?;
        let symbol = jit.data(variable.name, &bytes);
        symbols.define(variable.line, variable.name, symbol)?;
        symbols.statics.insert(variable.name, variable.ty);
        pointers.extend(items.into_iter().map(|(offset, item)| (symbol, offset, item)));
    }
    let mut wanted = Vec::from_iter(MATHS.iter().map(|&(name, _)| name));
    for instruction in everything() {
        match &instruction.operand {
            Operand::Address(name) => wanted.push(name),
            Operand::String(text) => {
                let copy = || jit.data("string", format!("{text}\0").as_bytes());
                symbols.strings.entry(text).or_insert_with(copy);
            }
            _ => {}
        }
    }
    symbols.by_name.insert(INTEGER_POWER, jit.import(INTEGER_POWER, integer_power as _));
    for name in wanted {
        if let Some(address) = find_in_c(name) {
            symbols.by_name.entry(name).or_insert_with(|| jit.import(name, address));
        }
    }
    for (data, offset, item) in pointers {
        jit.point(data, offset, symbols.of_operand(item)?);
    }
    for (proc, callee) in source.procs.iter().zip(&callees) {
        // A block result waits in static memory, since its procedure's frame is gone when the caller copies it.
        let buffer = |ty: &Ty| jit.data("result", &vec![0; ty.bytes() as usize]);
        let buffers = Vec::from_iter(proc.results.iter().map(buffer));
        jit.define(callee, |f, params| lower::procedure(f, &symbols, proc, &buffers, params))?;
    }
    Ok(jit.finish()?)
}

/// Items of data that are addresses, with their offsets.
type Pointers<'a> = Vec<(usize, &'a Instruction<'a>)>;

impl<'a> Symbols<'a> {
    fn define(&mut self, line: u32, name: &'a str, symbol: u32) -> Result {
        if self.by_name.insert(name, symbol).is_some() {
            fail!(line, "`{name}` is defined twice");
        }
        Ok(())
    }

    pub fn label_value(&self, name: &str) -> Option<u64> {
        self.labels.iter().position(|&label| label == name).map(|index| index as u64)
    }

    pub fn find(&self, line: u32, name: &str) -> Result<u32> {
        let Some(&symbol) = self.by_name.get(name) else { fail!(line, "`{name}` is not defined") };
        Ok(symbol)
    }

    pub fn of_operand(&self, instruction: &Instruction) -> Result<u32> {
        match &instruction.operand {
            Operand::String(text) => Ok(self.strings[text.as_str()]),
            Operand::Name(name) | Operand::Address(name) => self.find(instruction.line, name),
            _ => fail!(instruction.line, "expected a name"),
        }
    }

    fn lay_out(&self, variable: &'a Static) -> Result<(Vec<u8>, Pointers<'a>)> {
        let (mut bytes, mut pointers) = (Vec::new(), Vec::new());
        for item in &variable.data {
            let bits = match item.operand {
                Operand::Number(bits) => Some(bits),
                _ if item.ty.size().bytes() != 8 => fail!(item.line, "an address takes 8 bytes"),
                Operand::Name(name) => self.label_value(name),
                _ => None,
            };
            if bits.is_none() {
                pointers.push((bytes.len(), item));
            }
            bytes.extend(&bits.unwrap_or(0).to_le_bytes()[..item.ty.size().bytes() as usize]);
        }
        let size = variable.ty.map_or(bytes.len(), |ty| ty.bytes() as usize);
        if bytes.len() > size {
            fail!(variable.line, "`{}` has more data than its {size} bytes", variable.name);
        }
        bytes.resize(size, 0);
        Ok((bytes, pointers))
    }
}
