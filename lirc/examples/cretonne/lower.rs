//! From functions of extended blocks to Low IR.
//!
//! A Cretonne value is in scope in every block that it dominates, and a Low IR value only in its own. So each
//! is kept in a variable.

use std::collections::{BTreeSet, HashMap};

use lirc::{Function, Jit, Program};
use lowir::Action::{ClearBlock, Cmp, Convert, Load, Select, SlotAddress, Store, Vector};
use lowir::Type::{F32, F64, I32, I64};
use lowir::{
    Access, Block, Callee, Cond, Context, Conversion, Initial, Sign, Signature, StackSlot, Type,
    Value, Var, VectorOp,
};

use crate::common::emit::{Emit, Fault};
use crate::common::{Result, error, fail, lookup, tokens};
use crate::dominance::{Flow, Point};
use crate::operations::{self, FLOAT_CONDITIONS, INT_CONDITIONS, OPERATIONS, Op};
use crate::parse::{Definition, Instruction};
use crate::types::{BOOL, Ty, Typed};
use crate::vectors;

fn low(types: &[Ty]) -> Vec<Type> {
    types.iter().map(|ty| ty.low()).collect()
}

/// Each function's symbol is its index.
pub fn compile(functions: &[Definition]) -> Result<Program> {
    let mut jit = Jit::new();
    let callees = Vec::from_iter(functions.iter().map(|function| {
        let signature = Signature::new(low(&function.params), low(&function.results));
        (function, jit.declare(function.name, signature))
    }));
    for (function, callee) in &callees {
        jit.define(callee, |f, params| {
            let lowering = Lowering {
                f,
                function,
                callees: &callees,
                line: function.line,
                ebb: function.entry,
                flow: Flow::default(),
                values: HashMap::new(),
                slots: HashMap::new(),
                blocks: HashMap::new(),
                pending: BTreeSet::new(),
            };
            lowering.body(params)
        })?;
    }
    Ok(jit.finish()?)
}

struct Lowering<'a, 'f> {
    f: &'a mut Function<'f>,
    function: &'a Definition<'a>,
    callees: &'a [(&'a Definition<'a>, Callee)],
    line: u32,
    ebb: usize,
    flow: Flow<'a>,
    values: HashMap<&'a str, (Var, Ty, Point)>,
    slots: HashMap<&'a str, (StackSlot, u32)>,
    /// By index, the extended blocks that a branch has led to.
    blocks: HashMap<usize, Block>,
    /// Those that are still to be lowered. In this order a definition comes before the uses that it dominates.
    pending: BTreeSet<usize>,
}

impl<'a> Lowering<'a, '_> {
    fn body(mut self, params: Vec<Value>) -> Result {
        let function = self.function;
        self.f.set_position(function.line);
        self.f.check_stack();
        for &(name, size) in &function.slots {
            let slot = self.f.new_slot(size);
            let block = [self.f.action(SlotAddress(slot), []), self.f.imm(size.into())];
            self.f.action_discard(ClearBlock, block);
            self.slots.insert(name, (slot, size));
        }
        let Some(entry) = function.ebbs.get(function.entry) else {
            fail!(self.line, "the function has no entry block")
        };
        if !entry.params.iter().map(|(_, ty)| ty).eq(&function.params) {
            fail!(entry.line, "the entry block's arguments differ from the function's");
        }
        let entry = self.block(function.entry);
        self.f.jump(entry, params);
        while let Some(index) = self.pending.pop_first() {
            let ebb = &function.ebbs[index];
            (self.ebb, self.line) = (index, ebb.line);
            for (value, &(name, ty)) in
                self.f.start(self.blocks[&index]).into_iter().zip(&ebb.params)
            {
                self.define(name, (value, ty))?;
            }
            for instruction in &ebb.body {
                self.line = instruction.line;
                self.f.set_position(self.line);
                if !self.f.is_reachable() {
                    fail!(self.line, "an instruction follows a terminator");
                }
                let results = self.instruction(instruction)?;
                if results.len() != instruction.results.len() {
                    fail!(self.line, "`{}` has {} results", instruction.opcode, results.len());
                }
                for (name, result) in instruction.results.iter().zip(results) {
                    self.define(name, result)?;
                }
            }
            if self.f.is_reachable() {
                fail!(self.line, "`{}` does not end in a terminator", ebb.name);
            }
        }
        self.flow.check(function.entry)
    }

    fn define(&mut self, name: &'a str, (value, ty): Typed) -> Result {
        let var = self.f.new_var(ty.low(), Initial::Zero);
        self.f.write(var, value);
        if self.values.insert(name, (var, ty, (self.ebb, self.line))).is_some() {
            fail!(self.line, "`{name}` is defined twice");
        }
        Ok(())
    }

    fn value(&mut self, name: &str) -> Result<Typed> {
        let Some((&name, &(var, ty, definition))) = self.values.get_key_value(name) else {
            fail!(self.line, "`{name}` is not defined here")
        };
        if definition.0 != self.ebb {
            self.flow.uses.push((name, definition, (self.ebb, self.line)));
        }
        Ok((self.f.read(var), ty))
    }

    fn value_that(&mut self, name: &str, suits: impl Fn(Ty) -> bool) -> Result<Typed> {
        let (value, ty) = self.value(name)?;
        if !suits(ty) {
            fail!(self.line, "`{name}` has type {ty}, which does not suit here");
        }
        Ok((value, ty))
    }

    fn value_of(&mut self, name: &str, wanted: Ty) -> Result<Value> {
        Ok(self.value_that(name, |ty| ty == wanted)?.0)
    }

    fn values_of(&mut self, names: &[&str], types: &[Ty]) -> Result<Vec<Value>> {
        if names.len() != types.len() {
            fail!(self.line, "expected {} values, found {}", types.len(), names.len());
        }
        names.iter().zip(types).map(|(name, &ty)| self.value_of(name, ty)).collect()
    }

    fn block(&mut self, index: usize) -> Block {
        *self.blocks.entry(index).or_insert_with(|| {
            let ebbs = &self.function.ebbs[index..];
            let block =
                self.f.block(&Vec::from_iter(ebbs[0].params.iter().map(|(_, ty)| ty.low())));
            let mut later = ebbs.iter().flat_map(|ebb| &ebb.body);
            if later.any(|instruction| instruction.operands.contains(&ebbs[0].name)) {
                self.f.mark_loop(block);
            }
            self.pending.insert(index);
            block
        })
    }

    fn edge(&mut self, name: &str, args: &[&str]) -> Result<(Block, Vec<Value>)> {
        let Some(index) = self.function.ebbs.iter().position(|ebb| ebb.name == name) else {
            fail!(self.line, "there is no block `{name}`")
        };
        let types = Vec::from_iter(self.function.ebbs[index].params.iter().map(|&(_, ty)| ty));
        let args = self.values_of(args, &types)?;
        self.flow.branches.push(((self.ebb, self.line), index));
        Ok((self.block(index), args))
    }

    fn instruction(&mut self, instruction: &Instruction) -> Result<Vec<Typed>> {
        match (instruction.opcode, &instruction.operands[..]) {
            ("br", [target, args @ ..]) => {
                let (block, args) = self.edge(target, args)?;
                self.f.jump(block, args);
            }
            (opcode @ ("brz" | "brnz"), [x, target, args @ ..]) => {
                let (x, ty) = self.value_that(x, |ty| !ty.is_vector() && !ty.is_float())?;
                let cond = if opcode == "brz" { Cond::Eq } else { Cond::Ne };
                let holds = self.f.with_imm(Cmp(cond, ty.low()), x, 0);
                let (block, args) = self.edge(target, args)?;
                self.f.jump_if(holds, block, args);
            }
            ("return", results) => {
                let results = self.values_of(results, &self.function.results)?;
                self.f.ret(results);
            }
            ("trap", []) => self.f.trap(Fault::Explicit.into()),
            ("call", [name, args @ ..]) => {
                let name = lookup(&self.function.aliases, name).unwrap_or(name);
                let Some((function, callee)) = self.callees.iter().find(|(f, _)| f.name == name)
                else {
                    fail!(self.line, "there is no function `{name}`")
                };
                let args = self.values_of(args, &function.params)?;
                let results = self.f.call(callee, args).into_iter();
                return Ok(results.zip(function.results.iter().copied()).collect());
            }
            ("stack_store", [x, slot, offset @ ..]) if offset.len() < 2 => {
                let (x, ty) = self.value_that(x, |ty| ty.lane.is_some())?;
                let [base, index] = self.slot_address(slot, offset, ty)?;
                self.f.action_discard(Store(Access::new(ty.low(), 0)), [base, index, x]);
            }
            _ => return Ok(vec![self.expression(instruction)?]),
        }
        Ok(Vec::new())
    }

    fn slot_address(&mut self, name: &str, offset: &[&str], ty: Ty) -> Result<[Value; 2]> {
        let Some(&(slot, size)) = self.slots.get(name) else {
            fail!(self.line, "there is no stack slot `{name}`")
        };
        let offset = offset.first().unwrap_or(&"0");
        let index = match tokens::integer(offset) {
            Some(bits) => self.f.imm(bits),
            None => {
                let (index, ty) = self.value_that(offset, |ty| ty.is_int() && !ty.is_vector())?;
                operations::resize(self.f, index, ty.low(), I64, Sign::Unsigned)
            }
        };
        let limit = (size + 1).saturating_sub(ty.low().size().bytes());
        let is_outside = self.f.peek(Cmp(Cond::UGe, I64), &index, limit.into());
        self.f.trap_if(is_outside, Fault::OutOfBounds);
        Ok([self.f.action(SlotAddress(slot), []), index])
    }

    /// The type after the opcode, or else the one that is implied.
    fn chosen_type(&self, instruction: &Instruction, suits: impl Fn(Ty) -> bool) -> Result<Ty> {
        let Definition { params, results, .. } = self.function;
        let defaults = [I32, I64, F64, F32].map(Ty::scalar);
        let implied =
            || params.iter().chain(results).chain(&defaults).copied().find(|&ty| suits(ty));
        instruction.ty.or_else(implied).filter(|&ty| suits(ty)).ok_or_else(|| {
            error(self.line, format!("`{}` needs a result type that suits it", instruction.opcode))
        })
    }

    fn constant(&mut self, ty: Ty, lanes: &[&str]) -> Result<Typed> {
        let Some(bits) = ty.literal(lanes) else {
            fail!(self.line, "`{}` is not of type {ty}", lanes.join(", "))
        };
        Ok((vectors::constant(self.f, ty, bits), ty))
    }

    fn lane_index(&self, token: &str, ty: Ty) -> Result<u8> {
        let index = token.parse().ok().filter(|&index| index < ty.count);
        index.ok_or_else(|| error(self.line, format!("{ty} has no lane `{token}`")))
    }

    /// An instruction with one result.
    fn expression(&mut self, instruction: &Instruction) -> Result<Typed> {
        let is_storable = |ty: Ty| ty.lane.is_some();
        Ok(match (instruction.opcode, &instruction.operands[..]) {
            (opcode @ ("iconst" | "fconst" | "vconst"), lanes) => {
                let suits = |ty: Ty| match opcode {
                    "iconst" => !ty.is_vector() && (ty.is_int() || instruction.ty == Some(BOOL)),
                    "fconst" => !ty.is_vector() && ty.is_float(),
                    _ => ty.is_vector(),
                };
                self.constant(self.chosen_type(instruction, suits)?, lanes)?
            }
            ("select", [c, x, y]) => {
                let (x, ty) = self.value(x)?;
                let args = [x, self.value_of(y, ty)?, self.value_of(c, BOOL)?];
                (self.f.action(Select(ty.low()), args), ty)
            }
            ("vselect", [c, x, y]) => {
                let (x, ty) = self.value_that(x, Ty::is_vector)?;
                let args = [x, self.value_of(y, ty)?, self.value_of(c, Ty { lane: None, ..ty })?];
                (self.f.action(Vector(VectorOp::BitSelect, ty.lanes()), args), ty)
            }
            ("vbuild", names @ [first, _, ..]) => {
                let (first, lane) = self.value_that(first, |ty| !ty.is_vector())?;
                self.f.discard(first);
                let Some(ty) = lane.times(names.len()) else {
                    fail!(self.line, "{} lanes of {lane} are not 128 bits", names.len())
                };
                let mut lanes = self.values_of(names, &vec![lane; names.len()])?;
                (vectors::build(self.f, ty, |_, _| lanes.remove(0)), ty)
            }
            ("splat", [x]) => {
                let (x, lane) = self.value_that(x, |ty| !ty.is_vector())?;
                let ty = match (instruction.ty, lane.lane) {
                    (None, Some(low)) => Ty { count: 16 / low.size().bytes() as u8, ..lane },
                    _ => {
                        self.chosen_type(instruction, |ty| ty.is_vector() && ty.element() == lane)?
                    }
                };
                (vectors::splat(self.f, ty, x), ty)
            }
            ("insertlane", [x, index, y]) => {
                let (x, ty) = self.value_that(x, Ty::is_vector)?;
                let (index, y) = (self.lane_index(index, ty)?, self.value_of(y, ty.element())?);
                (vectors::insert(self.f, ty, x, index, y), ty)
            }
            ("extractlane", [x, index]) => {
                let (x, ty) = self.value_that(x, Ty::is_vector)?;
                let index = self.lane_index(index, ty)?;
                (vectors::extract(self.f, ty, x, index), ty.element())
            }
            ("bitcast", [x]) => {
                let (x, from) = self.value_that(x, is_storable)?;
                let is_new = |to| instruction.ty.is_some() || to != from;
                let to = self.chosen_type(instruction, |to| {
                    is_storable(to) && to.low().size() == from.low().size() && is_new(to)
                })?;
                let cast = Convert(Conversion::Bitcast, from.low(), to.low());
                (if from.low() == to.low() { x } else { self.f.action(cast, [x]) }, to)
            }
            ("stack_load", [slot, offset @ ..]) if offset.len() < 2 => {
                let ty = self.chosen_type(instruction, is_storable)?;
                let address = self.slot_address(slot, offset, ty)?;
                (self.f.action(Load(Access::new(ty.low(), 0)), address), ty)
            }
            ("icmp" | "icmp_imm", [cond, operands @ ..]) => {
                let Some(cond) = lookup(INT_CONDITIONS, cond) else {
                    fail!(self.line, "`{cond}` is not an integer condition")
                };
                self.operation(instruction, Op::Compare(cond), operands)?
            }
            ("fcmp", [cond, operands @ ..]) => {
                let Some(conds) = lookup(FLOAT_CONDITIONS, cond) else {
                    fail!(self.line, "`{cond}` is not a float condition")
                };
                let compare = |&cond| self.operation(instruction, Op::FloatCompare(cond), operands);
                let mut parts = conds.iter().map(compare).collect::<Result<Vec<_>>>()?;
                match parts[..] {
                    [(_, ty), _] => (vectors::apply(self.f, operations::OR, ty, parts), ty),
                    _ => parts.remove(0),
                }
            }
            (opcode, operands) => match lookup(OPERATIONS, opcode.trim_end_matches("_imm")) {
                Some(op) => self.operation(instruction, op, operands)?,
                None => fail!(self.line, "there is no `{opcode}` with {} operands", operands.len()),
            },
        })
    }

    fn operation(&mut self, instruction: &Instruction, op: Op, operands: &[&str]) -> Result<Typed> {
        let opcode = instruction.opcode;
        if operands.len() != op.arity() {
            fail!(self.line, "`{opcode}` takes {} operands", op.arity());
        }
        let mut args = vec![self.value(operands[0])?];
        let from = args[0].1;
        for &name in &operands[1..] {
            args.push(match (op, opcode.ends_with("_imm")) {
                (Op::Shift(_), true) => self.constant(Ty::scalar(I32), &[name])?,
                (Op::Shift(_), false) => {
                    self.value_that(name, |ty| ty.is_int() && !ty.is_vector())?
                }
                (_, true) => self.constant(from, &[name])?,
                (_, false) => (self.value_of(name, from)?, from),
            });
        }
        let to = match op.result(from) {
            Some(to) if op.gives(from, to) => to,
            Some(_) => fail!(self.line, "`{opcode}` does not work on {from}"),
            None => self.chosen_type(instruction, |to| op.gives(from, to))?,
        };
        Ok((vectors::apply(self.f, op, to, args), to))
    }
}
