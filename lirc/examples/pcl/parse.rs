//! From text to procedures and static variables.

use crate::common::tokens::{self, Line};
use crate::common::{Result, error, fail, lookup};
use crate::opcodes::{COMPUTATIONS, CONDITIONS, Compute, MATHS, OPCODES, Op};
use crate::types::{INT, Ty};

#[derive(Debug, Clone, PartialEq)]
pub enum Operand<'a> {
    None,
    /// A variable or a label.
    Name(&'a str),
    Address(&'a str),
    Number(u64),
    String(String),
}

#[derive(Debug)]
pub struct Instruction<'a> {
    pub line: u32,
    pub op: Op,
    pub operand: Operand<'a>,
    pub ty: Ty,
    /// The type that a conversion starts from, which is otherwise `ty`.
    pub from: Ty,
    /// The attribute that is a name: a condition or a function.
    pub name: String,
    /// The attributes that are numbers.
    pub numbers: Vec<u64>,
    /// Those of the `type` instructions that follow a call.
    pub results: Vec<Ty>,
}

impl Instruction<'_> {
    pub fn number(&self, index: usize, default: u64) -> u64 {
        self.numbers.get(index).copied().unwrap_or(default)
    }
}

#[derive(Debug, Default)]
pub struct Proc<'a> {
    pub line: u32,
    pub name: &'a str,
    pub params: Vec<(&'a str, Ty)>,
    pub results: Vec<Ty>,
    pub locals: Vec<(&'a str, Ty)>,
    pub body: Vec<Instruction<'a>>,
    pub last_line: u32,
}

#[derive(Debug)]
pub struct Static<'a> {
    pub line: u32,
    pub name: &'a str,
    /// `None` for a label, which is as large as its data.
    pub ty: Option<Ty>,
    pub data: Vec<Instruction<'a>>,
}

#[derive(Debug, Default)]
pub struct Source<'a> {
    pub procs: Vec<Proc<'a>>,
    pub statics: Vec<Static<'a>>,
}

pub fn parse(text: &str) -> Result<Source<'_>> {
    let (mut source, mut open) = (Source::default(), None::<Proc>);
    let mut lines = tokens::lines(text, &[";", "!", "#"]).into_iter().peekable();
    while let Some(mut line) = lines.next() {
        let mut data = Vec::new();
        while let Some(mut next) = lines.next_if(|next| next.peek(0).eq_ignore_ascii_case("data")) {
            data.push(instruction(&mut next)?);
        }
        let is_static = line.eat("static") || open.is_none();
        if let Some(ty) = Ty::parse(&mut line)? {
            let name = line.word("a name")?;
            match &mut open {
                Some(proc) if !is_static => proc.declare(line.number, name, ty)?,
                _ => {
                    line.eat("=");
                    let data = std::mem::take(&mut data);
                    source.statics.push(Static { line: line.number, name, ty: Some(ty), data });
                }
            }
        } else if line.eat("comment") {
            line.list("", |line| line.take("text", Some))?;
        } else if open.is_none() && line.eat("proc") {
            open = Some(header(&mut line)?);
        } else if let Some(proc) = open.take_if(|_| line.eat("end")) {
            source.procs.push(Proc { last_line: line.number, ..proc });
        } else {
            let next = instruction(&mut line)?;
            match (next.op, &next.operand, &mut open) {
                (Op::Label, &Operand::Name(name), _) if !data.is_empty() => {
                    let data = std::mem::take(&mut data);
                    source.statics.push(Static { line: line.number, name, ty: None, data });
                }
                (_, _, Some(proc)) => proc.append(next)?,
                _ => fail!(line.number, "an instruction is outside any procedure"),
            }
        }
        line.end()?;
        if let Some(stray) = data.first() {
            fail!(stray.line, "`data` must follow a static variable or a label");
        }
    }
    open.map_or(Ok(source), |proc| Err(error(proc.line, "the procedure has no `End`")))
}

impl<'a> Proc<'a> {
    fn declare(&mut self, line: u32, name: &'a str, ty: Ty) -> Result {
        if self.params.iter().chain(&self.locals).any(|&(other, _)| other == name) {
            fail!(line, "`{name}` is defined twice");
        }
        self.locals.push((name, ty));
        Ok(())
    }

    fn append(&mut self, next: Instruction<'a>) -> Result {
        match (next.op, self.body.last_mut()) {
            (Op::Type, Some(call)) if matches!(call.op, Op::Call { .. } | Op::CallVia { .. }) => {
                call.results.push(next.ty)
            }
            (Op::Type, _) => fail!(next.line, "`type` must follow a call"),
            _ => self.body.push(next),
        }
        Ok(())
    }
}

fn header<'a>(line: &mut Line<'a>) -> Result<Proc<'a>> {
    let mut proc = Proc { line: line.number, name: line.word("a name")?, ..Proc::default() };
    if line.eat("(") {
        line.list(")", |line| match Ty::parse(line)? {
            Some(ty) => proc.declare(line.number, line.word("a name")?, ty),
            None => line.take("a type", |_| None),
        })?;
    }
    proc.params = std::mem::take(&mut proc.locals);
    while let Some(ty) = Ty::parse(line)? {
        proc.results.push(ty);
        line.eat(",");
    }
    line.eat("=");
    Ok(proc)
}

/// The operation, and any condition that is part of its name.
fn opcode(token: &str) -> Option<(Op, String)> {
    let token = token.to_lowercase();
    let with_condition = |prefix, op| {
        let name = token.strip_prefix(prefix)?;
        lookup(CONDITIONS, name).map(|_| (op, name.to_owned()))
    };
    let plain = lookup(OPCODES, &token).or(lookup(COMPUTATIONS, &token).map(Op::Compute));
    (plain.map(|op| (op, String::new())))
        .or(with_condition("jump", Op::JumpCompare))
        .or(with_condition("set", Op::Compute(Compute::Compare)))
}

fn instruction<'a>(line: &mut Line<'a>) -> Result<Instruction<'a>> {
    use Op::*;
    let (op, mut name) = match line.peek(1) {
        ":" => (Label, String::new()),
        _ => line.take("an instruction", opcode)?,
    };
    let mut operand = match op {
        Load | Data | Call { .. } if line.eat("&") => Operand::Address(line.word("a name")?),
        Call { .. } => Operand::Address(line.word("a name")?),
        Load | Data if line.peek(0).starts_with('"') => {
            Operand::String(line.take("a string", tokens::string)?)
        }
        Load | Data | Store | Label | Jump | JumpCompare | JumpTest(_) | JumpReturn => {
            Operand::Name(line.word("an operand")?)
        }
        _ => Operand::None,
    };
    line.eat(":");
    let (mut types, mut numbers) = (Vec::new(), Vec::new());
    while !line.is_empty() {
        if let Some(ty) = Ty::parse(line)? {
            types.push(ty);
        } else if let Some(number) = tokens::integer(line.peek(0)) {
            numbers.push(line.take("a number", |_| Some(number))?);
        } else if !(line.is_empty() || line.eat("/") || line.eat(",")) {
            name = line.take("a type or an attribute", |token| {
                let name = token.to_lowercase();
                (lookup(CONDITIONS, &name).is_some() || lookup(MATHS, &name).is_some())
                    .then_some(name)
            })?;
        }
    }
    let ty = types.first().copied().unwrap_or(INT);
    if let (Load | Data, Operand::Name(token)) = (op, &operand)
        && token.starts_with(|first: char| first.is_ascii_digit() || first == '-')
    {
        let Some(bits) = ty.literal(token) else {
            fail!(line.number, "`{token}` is not of type {ty}")
        };
        operand = Operand::Number(bits);
    }
    let from = types.get(1).copied().unwrap_or(ty);
    Ok(Instruction { line: line.number, op, operand, ty, from, name, numbers, results: Vec::new() })
}
