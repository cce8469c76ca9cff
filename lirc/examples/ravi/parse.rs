//! From text to procedures.

use crate::common::tokens::{self, Line};
use crate::common::{Result, fail};
use crate::opcodes::{Op, opcode};
use crate::upvalues::Capture;
use crate::value::Dynamic;

#[derive(Clone, Copy)]
pub enum Pseudo<'a> {
    Local(&'a str, u16),
    /// The procedure that owns it, if that is given, and its name.
    Upvalue(Option<&'a str>, &'a str),
    Temp(u16),
    Range(u16),
    Int(u16),
    /// Shares its variable with the `Int` of the same number.
    Bool(u16),
    Float(u16),
    Constant(Dynamic),
    Proc(&'a str),
    Block(&'a str),
}

pub struct Instruction<'a> {
    pub line: u32,
    pub op: Op,
    /// The operands and then the targets. The opcode tells where they divide.
    pub pseudos: Vec<Pseudo<'a>>,
}

pub struct BasicBlock<'a> {
    pub line: u32,
    pub name: &'a str,
    pub body: Vec<Instruction<'a>>,
}

#[derive(Default)]
pub struct Proc<'a> {
    pub line: u32,
    pub name: &'a str,
    pub blocks: Vec<BasicBlock<'a>>,
    pub entry: usize,
    /// Its registers are this many locals, and then the temporaries.
    pub locals: usize,
    pub temps: usize,
    pub captures: Vec<Capture<'a>>,
}

impl<'a> Proc<'a> {
    /// Each with its line.
    pub fn pseudos(&self) -> impl Iterator<Item = (u32, Pseudo<'a>)> {
        let instructions = self.blocks.iter().flat_map(|block| &block.body);
        instructions.flat_map(|i| i.pseudos.iter().map(|&pseudo| (i.line, pseudo)))
    }

    fn add(&mut self, line: &mut Line<'a>) -> Result {
        let is_block = is_block_name(line.peek(0));
        if is_block || self.blocks.is_empty() {
            let name = if is_block { line.word("a block")? } else { "L0" };
            if self.blocks.iter().any(|block| block.name == name) {
                fail!(line.number, "`{name}` is defined twice");
            }
            self.blocks.push(BasicBlock { line: line.number, name, body: Vec::new() });
        }
        let last = self.blocks.len() - 1;
        if is_block {
            if line.eat("(") && line.list(")", |line| line.word("`entry` or `exit`"))? == ["entry"]
            {
                self.entry = last;
            }
            line.eat(":");
            return line.end();
        }
        let instruction = instruction(line)?;
        for pseudo in &instruction.pseudos {
            match *pseudo {
                Pseudo::Local(_, n) => self.locals = self.locals.max(usize::from(n) + 1),
                Pseudo::Temp(n) | Pseudo::Range(n) => {
                    self.temps = self.temps.max(usize::from(n) + 1)
                }
                _ => {}
            }
        }
        self.blocks[last].body.push(instruction);
        Ok(())
    }
}

pub fn parse(text: &str) -> Result<Vec<Proc<'_>>> {
    let mut procs: Vec<Proc> = Vec::new();
    for mut line in tokens::lines(text, &["--", ";"]) {
        if line.eat("define") {
            let name = line.word("a procedure's name")?;
            if procs.iter().any(|proc| proc.name == name) {
                fail!(line.number, "`{name}` is defined twice");
            }
            procs.push(Proc { line: line.number, name, ..Proc::default() });
            line.end()?;
        } else if let Some(proc) = procs.last_mut() {
            proc.add(&mut line)?;
        } else {
            procs.push(Proc { line: line.number, name: "Proc%1", ..Proc::default() });
            procs[0].add(&mut line)?;
        }
    }
    if procs.is_empty() {
        fail!(0, "there is no procedure");
    }
    Ok(procs)
}

fn is_block_name(token: &str) -> bool {
    token.strip_prefix('L').is_some_and(|number| number.parse::<u32>().is_ok())
}

fn instruction<'a>(line: &mut Line<'a>) -> Result<Instruction<'a>> {
    let name = line.peek(0);
    let (op, mut pseudos) = (line.take("an opcode", opcode)?, Vec::new());
    while line.eat("{") {
        pseudos.extend(line.list("}", pseudo)?);
    }
    line.end()?;
    if !op.counts().contains(&pseudos.len()) {
        fail!(line.number, "`{name}` needs {} operands and targets", op.counts().start());
    }
    Ok(Instruction { line: line.number, op, pseudos })
}

fn number(line: &mut Line) -> Result<u16> {
    line.take("a number below 65536", |token| token.trim_end_matches("..").parse().ok())
}

fn pseudo<'a>(line: &mut Line<'a>) -> Result<Pseudo<'a>> {
    if line.peek(1) != "(" {
        let kind = line.peek(1);
        let pseudo = line.take("an operand", |token| plain(token, kind))?;
        if ["Kint", "Kflt", "Ks"].iter().any(|kind| line.eat(kind)) {
            line.expect("(")?;
            line.list(")", number)?;
        }
        return Ok(pseudo);
    }
    let kind = line.word("an operand")?;
    line.expect("(")?;
    let pseudo = match kind {
        "Tint" => Pseudo::Int(number(line)?),
        "Tbool" => Pseudo::Bool(number(line)?),
        "Tflt" => Pseudo::Float(number(line)?),
        "T" if line.peek(0).ends_with("..") => Pseudo::Range(number(line)?),
        "T" => {
            let register = number(line)?;
            if line.eat("[") {
                line.list("]", number)?;
            }
            Pseudo::Temp(register)
        }
        "local" => {
            let name = line.word("a name")?;
            line.expect(",")?;
            Pseudo::Local(name, number(line)?)
        }
        "Upval" => {
            let words = line.list(")", |line| line.word("a name"))?;
            let Some(name) = words.iter().rfind(|word| word.parse::<u16>().is_err()) else {
                fail!(line.number, "the upvalue needs a name")
            };
            return Ok(Pseudo::Upvalue(
                words.iter().copied().find(|word| word.contains('%')),
                name,
            ));
        }
        _ => fail!(line.number, "there is no kind of operand `{kind}`"),
    };
    line.expect(")")?;
    Ok(pseudo)
}

/// A pseudo of one token. `kind` is the token after it, which may tell a constant's type.
fn plain<'a>(token: &'a str, kind: &str) -> Option<Pseudo<'a>> {
    Some(Pseudo::Constant(match (token, kind) {
        ("nil", _) => Dynamic::Nil,
        ("true", _) => Dynamic::True,
        ("false", _) => Dynamic::False,
        (_, "Kint") => Dynamic::Int(tokens::integer(token)? as i64),
        (_, "Kflt") => Dynamic::Float(token.parse().ok()?),
        _ if token.starts_with(['\'', '"']) => Dynamic::string(tokens::string(token)?),
        _ if token.starts_with("Proc") => return Some(Pseudo::Proc(token)),
        _ if is_block_name(token) => return Some(Pseudo::Block(token)),
        _ => Dynamic::number(token)?,
    }))
}
