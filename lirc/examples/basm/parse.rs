//! From text to instructions whose jumps are resolved.

use std::collections::{BTreeSet, HashMap};

use lowir::Size::{self, B8, B16, B32, B64};
use lowir::{Cond, FloatCond, FloatOp, IntOp, Type};

use crate::common::tokens::{self, Line};
use crate::common::{Result, fail, lookup};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Register {
    Int(usize),
    Float(usize),
    Stack,
    Activation,
}

impl Register {
    fn parse(token: &str) -> Option<Self> {
        match token.split_at_checked(1)? {
            ("r", "sp") => Some(Register::Stack),
            ("r", "ar") => Some(Register::Activation),
            ("r", number) => number.parse().ok().map(Register::Int),
            ("f", number) => number.parse().ok().map(Register::Float),
            _ => None,
        }
    }

    pub fn ty(self) -> Type {
        if let Register::Float(_) = self { Type::F64 } else { Type::I64 }
    }
}

#[derive(Debug, Clone, Copy)]
pub enum Operand {
    Register(Register),
    Constant(u64),
}

#[derive(Debug, Clone, Copy)]
pub enum Op {
    Int(IntOp),
    Float(FloatOp),
    FloatRemainder,
    Not,
    Load(Size),
    Store(Size),
    Copy(Size),
    Jump,
    JumpIf(Cond, FloatCond),
}

/// These take their sources in reverse, unless there are commas.
const ARITHMETIC: &[(&str, Op)] = &[
    ("add", Op::Int(IntOp::Add)),
    ("sub", Op::Int(IntOp::Sub)),
    ("mul", Op::Int(IntOp::Mul)),
    ("div", Op::Int(IntOp::DivS)),
    ("mod", Op::Int(IntOp::RemS)),
    ("addf", Op::Float(FloatOp::Add)),
    ("subf", Op::Float(FloatOp::Sub)),
    ("mulf", Op::Float(FloatOp::Mul)),
    ("divf", Op::Float(FloatOp::Div)),
    ("modf", Op::FloatRemainder),
];

#[rustfmt::skip]
const OTHERS: &[(&str, Op)] = &[
    ("ld8", Op::Load(B8)), ("ld16", Op::Load(B16)), ("ld32", Op::Load(B32)), ("ld64", Op::Load(B64)),
    ("st8", Op::Store(B8)), ("st16", Op::Store(B16)), ("st32", Op::Store(B32)), ("st64", Op::Store(B64)),
    ("cp8", Op::Copy(B8)), ("cp16", Op::Copy(B16)), ("cp32", Op::Copy(B32)), ("cp64", Op::Copy(B64)),
    ("load", Op::Load(B64)), ("jmp", Op::Jump), ("not", Op::Not),
    ("and", Op::Int(IntOp::And)), ("or", Op::Int(IntOp::Or)), ("xor", Op::Int(IntOp::Xor)),
    ("lshif", Op::Int(IntOp::Shl)), ("rshif", Op::Int(IntOp::ShrU)),
    ("lrot", Op::Int(IntOp::Rotl)), ("rrot", Op::Int(IntOp::Rotr)),
    ("jeq", Op::JumpIf(Cond::Eq, FloatCond::Eq)), ("jneq", Op::JumpIf(Cond::Ne, FloatCond::Ne)),
    ("jgt", Op::JumpIf(Cond::SGt, FloatCond::Gt)), ("jlt", Op::JumpIf(Cond::SLt, FloatCond::Lt)),
    ("jge", Op::JumpIf(Cond::SGe, FloatCond::Ge)), ("jle", Op::JumpIf(Cond::SLe, FloatCond::Le)),
];

#[derive(Debug)]
pub enum Instruction {
    Compute {
        op: Op,
        register: Register,
        sources: [Operand; 2],
    },
    /// The target is the index of an instruction, or one past the last.
    Jump {
        target: usize,
        condition: Option<(Cond, FloatCond, Register, Operand)>,
    },
}

#[derive(Debug, Default)]
pub struct Source {
    /// Each with its line.
    pub instructions: Vec<(u32, Instruction)>,
    pub registers: BTreeSet<Register>,
}

pub fn parse(text: &str) -> Result<Source> {
    let (mut labels, mut lines) = (HashMap::new(), Vec::new());
    for mut line in tokens::lines(text, &[";"]) {
        if line.eat("lab") {
            let name = line.word("a label")?;
            if labels.insert(name, lines.len()).is_some() {
                fail!(line.number, "`{name}` is defined twice");
            }
            line.end()?;
        } else {
            lines.push(line);
        }
    }
    let (mut source, count) = (Source::default(), lines.len());
    for (index, mut line) in lines.into_iter().enumerate() {
        let instruction = source.instruction(&mut line, |token| {
            let by_offset = || index.checked_add_signed(token.parse().ok()?);
            labels.get(token).copied().or_else(by_offset).filter(|&target| target <= count)
        })?;
        line.end()?;
        source.instructions.push((line.number, instruction));
    }
    Ok(source)
}

impl Source {
    fn instruction(
        &mut self,
        line: &mut Line,
        resolve: impl Fn(&str) -> Option<usize>,
    ) -> Result<Instruction> {
        let is_reversed = lookup(ARITHMETIC, line.peek(0)).is_some() && !line.contains(",");
        let op = line.take("an instruction", |op| lookup(ARITHMETIC, op).or(lookup(OTHERS, op)))?;
        if let Op::Jump | Op::JumpIf(..) = op {
            let (target, mut condition) = (line.take("a label of the program", resolve)?, None);
            if let Op::JumpIf(int, float) = op {
                let a = self.register(line, None)?;
                condition = Some((int, float, a, self.operand(line, a.ty())?));
            }
            return Ok(Instruction::Jump { target, condition });
        }
        let ty = match op {
            Op::Load(B64) | Op::Store(B64) | Op::Copy(B64) => None,
            Op::Float(_) | Op::FloatRemainder => Some(Type::F64),
            _ => Some(Type::I64),
        };
        let register = self.register(line, ty)?;
        let (ty, zero) = (register.ty(), Operand::Constant(0));
        line.eat(",");
        let mut sources = match op {
            Op::Load(_) if Register::parse(line.peek(0)).is_none() => {
                [self.operand(line, ty)?, self.offset(line)?]
            }
            Op::Load(_) | Op::Store(_) => {
                [Operand::Register(self.register(line, Some(Type::I64))?), self.offset(line)?]
            }
            Op::Not | Op::Copy(_) => [Operand::Register(self.register(line, Some(ty))?), zero],
            _ => [Operand::Register(self.register(line, Some(ty))?), self.operand(line, ty)?],
        };
        if is_reversed {
            sources.reverse();
        }
        Ok(Instruction::Compute { op, register, sources })
    }

    fn register(&mut self, line: &mut Line, ty: Option<Type>) -> Result<Register> {
        line.eat(",");
        let what = match ty {
            None => "a register",
            Some(Type::F64) => "a float register",
            Some(_) => "an integer register",
        };
        let fits = |register: &Register| ty.is_none_or(|ty| register.ty() == ty);
        let register = line.take(what, |token| Register::parse(token).filter(fits))?;
        self.registers.insert(register);
        Ok(register)
    }

    fn operand(&mut self, line: &mut Line, ty: Type) -> Result<Operand> {
        line.eat(",");
        if Register::parse(line.peek(0)).is_some() {
            return self.register(line, Some(ty)).map(Operand::Register);
        }
        let bits = |token: &str| match ty {
            Type::F64 => token.parse().ok().map(f64::to_bits),
            _ => tokens::integer(token),
        };
        line.take("a register or a 64-bit constant", bits).map(Operand::Constant)
    }

    fn offset(&mut self, line: &mut Line) -> Result<Operand> {
        if line.is_empty() { Ok(Operand::Constant(0)) } else { self.operand(line, Type::I64) }
    }
}
