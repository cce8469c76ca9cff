//! From text to functions of extended blocks.

use crate::common::tokens::{self, Line};
use crate::common::{Result, fail};
use crate::types::Ty;

#[derive(Debug, Default)]
pub struct Definition<'a> {
    pub line: u32,
    pub name: &'a str,
    pub params: Vec<Ty>,
    pub results: Vec<Ty>,
    /// Names and sizes.
    pub slots: Vec<(&'a str, u32)>,
    /// The preamble's names for functions, and those that they stand for.
    pub aliases: Vec<(&'a str, &'a str)>,
    pub ebbs: Vec<Ebb<'a>>,
    pub entry: usize,
}

#[derive(Debug)]
pub struct Ebb<'a> {
    pub line: u32,
    pub name: &'a str,
    pub params: Vec<(&'a str, Ty)>,
    pub body: Vec<Instruction<'a>>,
}

#[derive(Debug)]
pub struct Instruction<'a> {
    pub line: u32,
    pub results: Vec<&'a str>,
    pub opcode: &'a str,
    pub ty: Option<Ty>,
    /// Every word after the opcode, including those in brackets.
    pub operands: Vec<&'a str>,
}

const A_TYPE: &str = "a scalar or 128-bit vector type";
const MAX_SLOT_SIZE: u32 = 16 << 20;

pub fn parse(text: &str) -> Result<Vec<Definition<'_>>> {
    let mut functions: Vec<Definition> = Vec::new();
    let mut lines = tokens::lines(text, &[";", "//"]).into_iter();
    while let Some(mut line) = lines.next() {
        let mut function = header(&mut line)?;
        if functions.iter().any(|other| other.name == function.name) {
            fail!(line.number, "`{}` is defined twice", function.name);
        }
        loop {
            let Some(mut line) = lines.next() else { fail!(function.line, "`{{` is not closed") };
            if line.eat("}") {
                break line.end()?;
            } else if line.contains(":") {
                ebb(&mut line, &mut function)?;
            } else if let Some(ebb) = function.ebbs.last_mut() {
                ebb.body.push(instruction(&mut line)?);
            } else {
                declaration(&mut line, &mut function)?;
            }
        }
        functions.push(function);
    }
    Ok(functions)
}

fn name<'a>(line: &mut Line<'a>) -> Result<&'a str> {
    Ok(line.word("a name")?.trim_start_matches('%'))
}

fn header<'a>(line: &mut Line<'a>) -> Result<Definition<'a>> {
    line.expect("function")?;
    let name = name(line)?;
    line.expect("(")?;
    let params = line.list(")", |line| line.take(A_TYPE, Ty::parse))?;
    if line.eat("-") {
        line.expect(">")?;
    }
    let results = line.list("{", |line| line.take(A_TYPE, Ty::parse))?;
    line.end()?;
    Ok(Definition { line: line.number, name, params, results, ..Definition::default() })
}

fn declaration<'a>(line: &mut Line<'a>, function: &mut Definition<'a>) -> Result {
    let entity = name(line)?;
    line.take("a declaration or a block's header", |token| (token == "=").then_some(()))?;
    if line.eat("function") {
        // The signature that follows is known from the definition.
        function.aliases.push((entity, name(line)?));
        return Ok(());
    }
    line.expect("stack_slot")?;
    let size = |token: &str| token.parse().ok().filter(|size| (1..=MAX_SLOT_SIZE).contains(size));
    function.slots.push((entity, line.take("a size of up to 16 MiB", size)?));
    if line.eat(",") {
        // Low IR's accesses work at any alignment.
        line.expect("align")?;
        line.take("an alignment", tokens::integer)?;
    }
    line.end()
}

fn ebb<'a>(line: &mut Line<'a>, function: &mut Definition<'a>) -> Result {
    if !["(", ":"].contains(&line.peek(1)) && line.eat("entry") {
        function.entry = function.ebbs.len();
    }
    let (name, mut params) = (name(line)?, Vec::new());
    if function.ebbs.iter().any(|other| other.name == name) {
        fail!(line.number, "`{name}` is defined twice");
    }
    if line.eat("(") {
        params = line.list(")", |line| {
            let value = self::name(line)?;
            line.expect(":")?;
            Ok((value, line.take(A_TYPE, Ty::parse)?))
        })?;
    }
    line.expect(":")?;
    function.ebbs.push(Ebb { line: line.number, name, params, body: Vec::new() });
    line.end()
}

fn instruction<'a>(line: &mut Line<'a>) -> Result<Instruction<'a>> {
    let results = if line.contains("=") { line.list("=", name)? } else { Vec::new() };
    let (opcode, ty) = line.take(&format!("an opcode, with {A_TYPE} after any dot"), |token| {
        match token.split_once('.') {
            Some((opcode, ty)) => Some((opcode, Some(Ty::parse(ty)?))),
            None => Some((token, None)),
        }
    })?;
    let groups = line.list("", |line| {
        if line.eat("(") {
            line.list(")", name)
        } else if line.eat("[") {
            line.list("]", name)
        } else {
            Ok(vec![name(line)?])
        }
    })?;
    Ok(Instruction { line: line.number, results, opcode, ty, operands: groups.concat() })
}
