//! From a procedure to Low IR: its variables, memory, calls and jumps.

use std::collections::{BTreeMap, HashMap};

use lirc::Function;
use lowir::Action::{ClearBlock, Cmp, Convert, CopyBlock, Int, Load, Select, SlotAddress, Store};
use lowir::Type::{self, I32, I64};
use lowir::{Block, Cond, Context, Conversion, Initial, IntOp, Signature, StackSlot, Value, Var};

use crate::common::emit::{Emit, Fault};
use crate::common::{Result, fail};
use crate::compute::Machine;
use crate::link::Symbols;
use crate::opcodes::Op;
use crate::parse::{Instruction, Operand, Proc};
use crate::types::{INT, POINTER, Ty};

#[derive(Clone, Copy)]
enum Place {
    Variable(Var),
    /// For a block, and for a variable whose address is taken.
    Slot(StackSlot),
    Static(u32),
}

struct Label {
    block: Block,
    /// The types on the stack, which are the block's arguments.
    shape: Vec<Type>,
    is_defined: bool,
}

struct Lowering<'a, 'f> {
    m: Machine<'a, 'f>,
    proc: &'a Proc<'a>,
    /// Static memory for each result.
    buffers: &'a [u32],
    locals: HashMap<&'a str, (Place, Ty)>,
    labels: BTreeMap<&'a str, Label>,
    /// The depth of the stack at each open `startmx`.
    merges: Vec<usize>,
    /// The depth that a `resetmx` has asked for, after the jump that ends its path.
    reset_depth: Option<usize>,
    /// The stack for a label that only later jumps lead to: what the last jump left.
    dormant: Vec<Type>,
    /// Where `ijump` goes for each label value. A jump table has no arguments, so the stack is in `parked`.
    landings: Vec<Block>,
    parked: HashMap<(usize, Type), Var>,
}

pub fn procedure<'a>(
    f: &'a mut Function,
    symbols: &'a Symbols,
    proc: &'a Proc,
    buffers: &'a [u32],
    params: Vec<Value>,
) -> Result {
    let mut lowering = Lowering {
        m: Machine { f, symbols, line: proc.line, stack: Vec::new() },
        proc,
        buffers,
        locals: HashMap::new(),
        labels: BTreeMap::new(),
        merges: Vec::new(),
        reset_depth: None,
        dormant: Vec::new(),
        landings: Vec::new(),
        parked: HashMap::new(),
    };
    lowering.enter(params)?;
    for instruction in &proc.body {
        lowering.m.line = instruction.line;
        lowering.m.f.set_position(instruction.line);
        lowering.instruction(instruction)?;
    }
    lowering.leave()
}

impl<'a> Lowering<'a, '_> {
    fn enter(&mut self, params: Vec<Value>) -> Result {
        self.m.f.set_position(self.proc.line);
        self.m.f.check_stack();
        for &(name, ty) in self.proc.params.iter().chain(&self.proc.locals) {
            let is_addressed = self.proc.body.iter().any(|i| i.operand == Operand::Address(name));
            let place = if is_addressed || matches!(ty, Ty::Block(_)) {
                let slot = self.m.f.new_slot(ty.bytes());
                let address = self.m.f.action(SlotAddress(slot), []);
                self.clear(ty, address);
                Place::Slot(slot)
            } else {
                Place::Variable(self.m.f.new_var(ty.low(), Initial::Zero))
            };
            self.locals.insert(name, (place, ty));
        }
        for (&(name, ty), value) in self.proc.params.iter().zip(params) {
            self.m.push(ty, value);
            self.store_variable(name)?;
        }
        Ok(())
    }

    fn leave(mut self) -> Result {
        self.m.line = self.proc.last_line;
        if self.m.f.is_reachable() {
            self.ret()?;
        }
        for (index, landing) in std::mem::take(&mut self.landings).into_iter().enumerate() {
            self.m.f.start(landing);
            let Label { block, shape, .. } = &self.labels[self.own_label_values()[index]];
            let (block, shape) = (*block, shape.clone());
            let vars = Vec::from_iter(shape.into_iter().enumerate().map(|key| self.parking(key)));
            let args = Vec::from_iter(vars.into_iter().map(|var| self.m.f.read(var)));
            self.m.f.jump(block, args);
        }
        Ok(())
    }

    fn instruction(&mut self, instruction: &'a Instruction) -> Result {
        let (ty, line) = (instruction.ty, instruction.line);
        let name = if let Operand::Name(name) = instruction.operand { name } else { "" };
        match instruction.op {
            Op::Label => self.label(name)?,
            Op::StartMerge if self.m.f.is_reachable() => self.merges.push(self.m.stack.len()),
            Op::StartMerge => self.merges.push(self.dormant.len()),
            Op::ResetMerge | Op::EndMerge => self.end_path(instruction)?,
            _ if !self.m.f.is_reachable() => {}
            Op::Hint => {}
            Op::Data | Op::Type => fail!(line, "the instruction is out of place"),
            Op::Compute(op) => self.m.compute(op, instruction)?,
            Op::Load => {
                let value = self.operand(instruction)?;
                self.m.push(ty, value);
            }
            Op::Store => self.store_variable(name)?,
            Op::LoadVia { is_indexed } => {
                let address = self.pop_address(instruction, is_indexed)?;
                let value = self.load(ty, address);
                self.m.push(ty, value);
            }
            Op::StoreVia { is_indexed } => {
                let (address, value) =
                    (self.pop_address(instruction, is_indexed)?, self.m.pop(ty)?);
                self.store(ty, address, value);
            }
            Op::AddIndex => {
                let address = self.pop_address(instruction, true)?;
                self.m.push(POINTER, address);
            }
            Op::Swap => {
                let [y, z] = self.m.pop_two(POINTER)?;
                let [at_y, at_z] = [&y, &z].map(|address| {
                    let address = self.m.f.copy(address);
                    let value = self.load(ty, address);
                    self.snapshot(ty, value)
                });
                self.store(ty, y, at_z);
                self.store(ty, z, at_y);
            }
            Op::Clear => {
                let address = self.m.pop(POINTER)?;
                self.clear(ty, address);
            }
            Op::Increment { gives_old } => {
                self.increment(ty, instruction.number(0, 1), gives_old)?
            }
            Op::Duplicate => {
                let (value, low) = self.m.pop_any()?;
                self.m.stack.extend(self.m.f.clone::<2>(value).map(|copy| (copy, low)));
            }
            Op::Unload => {
                let (value, _) = self.m.pop_any()?;
                self.m.f.discard(value);
            }
            Op::Call { has_result } | Op::CallVia { has_result } => {
                self.call(instruction, has_result)?
            }
            Op::Return => self.ret()?,
            Op::Jump => self.jump(name)?,
            Op::JumpReturn => {
                let Some(below) = self.m.stack.len().checked_sub(self.proc.results.len()) else {
                    fail!(line, "the stack has too few results")
                };
                let results = self.m.stack.split_off(below);
                let rest = self.abandon_stack();
                self.m.stack = results;
                self.jump(name)?;
                self.dormant = rest;
            }
            Op::JumpVia => self.jump_via()?,
            Op::JumpTest(cond) => {
                let holds = self.m.test(cond, ty)?;
                self.jump_if(holds, name)?;
            }
            Op::JumpCompare => {
                let [y, z] = self.m.pop_two(ty)?;
                let kept = (instruction.number(0, 0) == 1).then(|| self.m.f.copy(&y));
                let holds = self.m.compare(&instruction.name, ty, [y, z])?;
                self.jump_if(holds, name)?;
                kept.into_iter().for_each(|y| self.m.push(ty, y));
            }
        }
        Ok(())
    }

    // Variables and memory.

    fn variable(&self, name: &str) -> Option<(Place, Ty)> {
        let symbols = self.m.symbols;
        let global =
            || Some((Place::Static(*symbols.by_name.get(name)?), (*symbols.statics.get(name)?)?));
        self.locals.get(name).copied().or_else(global)
    }

    fn address(&mut self, place: Place) -> Value {
        match place {
            Place::Slot(slot) => self.m.f.action(SlotAddress(slot), []),
            Place::Static(symbol) => self.m.f.address(symbol),
            Place::Variable(_) => unreachable!("a variable whose address is taken has a slot"),
        }
    }

    fn operand(&mut self, instruction: &Instruction) -> Result<Value> {
        let (variable, label) = match instruction.operand {
            Operand::Name(name) => (self.variable(name), self.m.symbols.label_value(name)),
            Operand::Address(name) => (self.variable(name), None),
            _ => (None, None),
        };
        let is_contents = matches!(instruction.operand, Operand::Name(_));
        let own = variable.filter(|_| is_contents).map_or(POINTER, |(_, ty)| ty);
        Ok(match (&instruction.operand, variable, label) {
            (&Operand::Number(bits), ..) => self.m.f.imm(bits),
            _ if own.low() != instruction.ty.low() => {
                fail!(self.m.line, "the operand has type {own}, not {}", instruction.ty)
            }
            (_, Some((Place::Variable(var), _)), _) => self.m.f.read(var),
            (_, Some((place, ty)), _) => {
                let address = self.address(place);
                if is_contents { self.load(ty, address) } else { address }
            }
            (_, _, Some(value)) => self.m.f.imm(value),
            _ => self.m.f.address(self.m.symbols.of_operand(instruction)?),
        })
    }

    fn store_variable(&mut self, name: &str) -> Result {
        let Some((place, ty)) = self.variable(name) else {
            fail!(self.m.line, "`{name}` is not a variable")
        };
        let value = self.m.pop(ty)?;
        if let Place::Variable(var) = place {
            self.m.f.write(var, value);
        } else {
            let address = self.address(place);
            self.store(ty, address, value);
        }
        Ok(())
    }

    /// Pops `Z`, or else `Y + Z * scale + offset`.
    fn pop_address(&mut self, instruction: &Instruction, is_indexed: bool) -> Result<Value> {
        if !is_indexed {
            return self.m.pop(POINTER);
        }
        let ([base, index], f) = (self.m.pop_two(INT)?, &mut *self.m.f);
        let scaled = f.with_imm(Int(IntOp::Mul, I64), index, instruction.number(0, 1));
        let sum = f.action(Int(IntOp::Add, I64), [base, scaled]);
        Ok(f.with_imm(Int(IntOp::Add, I64), sum, instruction.number(1, 0)))
    }

    fn load(&mut self, ty: Ty, address: Value) -> Value {
        if let Ty::Block(_) = ty { address } else { self.m.f.action(Load(ty.access()), [address]) }
    }

    fn store(&mut self, ty: Ty, address: Value, value: Value) {
        if let Ty::Block(bytes) = ty {
            let length = self.m.f.imm(bytes.into());
            self.m.f.action_discard(CopyBlock, [address, value, length]);
        } else {
            self.m.f.action_discard(Store(ty.access().narrow(ty.size(), false)), [address, value]);
        }
    }

    fn clear(&mut self, ty: Ty, address: Value) {
        let length = self.m.f.imm(ty.bytes().into());
        self.m.f.action_discard(ClearBlock, [address, length]);
    }

    /// Copies a block to a place, and gives that instead. Any other value stays as it is.
    fn relocate(
        &mut self,
        ty: Ty,
        value: Value,
        place: impl FnOnce(&mut Function) -> Place,
    ) -> Value {
        let Ty::Block(_) = ty else { return value };
        let place = place(self.m.f);
        let address = self.address(place);
        self.store(ty, address, value);
        self.address(place)
    }

    /// A value that later stores do not change.
    fn snapshot(&mut self, ty: Ty, value: Value) -> Value {
        self.relocate(ty, value, |f| Place::Slot(f.new_slot(ty.bytes())))
    }

    fn increment(&mut self, ty: Ty, amount: u64, gives_old: bool) -> Result {
        if let Ty::Real(_) | Ty::Block(_) = ty {
            fail!(self.m.line, "the instruction does not work on {ty}");
        }
        let address = self.m.pop(POINTER)?;
        let [source, target] = self.m.f.clone(address);
        let old = self.load(ty, source);
        let new = self.m.f.peek(Int(IntOp::Add, I64), &old, amount);
        let result = self.m.f.copy(if gives_old { &old } else { &new });
        self.m.f.discard(old);
        self.store(ty, target, new);
        self.m.push(ty, result);
        Ok(())
    }

    // Calls.

    fn call(&mut self, instruction: &Instruction, has_result: bool) -> Result {
        let (callee, proc) = match instruction.operand {
            Operand::Address(name) if self.variable(name).is_none() => {
                let symbol = self.m.symbols.of_operand(instruction)?;
                (self.m.f.symbol(symbol), self.m.symbols.procs.get(name))
            }
            Operand::Address(name) => fail!(self.m.line, "`{name}` is not a procedure"),
            _ => (self.m.pop(POINTER)?, None),
        };
        let count = instruction.number(0, proc.map_or(0, |proc| proc.params.len() as u64));
        let (args, params): (Vec<_>, Vec<_>) =
            (0..count).map(|_| self.m.pop_any()).collect::<Result<_>>()?;
        let results = match &instruction.results[..] {
            [] if has_result => &[instruction.ty],
            several => several,
        };
        let low_results = Vec::from_iter(results.iter().map(|ty| ty.low()));
        if let Some(proc) = proc {
            let gives = Vec::from_iter(proc.results.iter().map(|ty| ty.low()));
            let takes = Vec::from_iter(proc.params.iter().map(|(_, ty)| ty.low()));
            if takes != params || !gives.starts_with(&low_results) {
                fail!(self.m.line, "the call does not match `{}` on line {}", proc.name, proc.line);
            }
        }
        let signature = match instruction.number(1, 0) {
            0 => Signature::new(params, low_results),
            _ => Signature::variadic(params, low_results),
        };
        for (value, &ty) in self.m.f.call_as(&signature, callee, args).into_iter().zip(results) {
            let value = self.snapshot(ty, value);
            self.m.push(ty, value);
        }
        Ok(())
    }

    fn ret(&mut self) -> Result {
        let mut results = Vec::new();
        for (&ty, &buffer) in self.proc.results.iter().zip(self.buffers).rev() {
            let value = self.m.pop(ty)?;
            results.insert(0, self.relocate(ty, value, |_| Place::Static(buffer)));
        }
        self.dormant = self.abandon_stack();
        self.m.f.ret(results);
        Ok(())
    }

    // Jumps.

    fn shape(&self) -> Vec<Type> {
        self.m.stack.iter().map(|&(_, ty)| ty).collect()
    }

    /// Empties the stack, and gives the types that it had.
    fn abandon_stack(&mut self) -> Vec<Type> {
        let shape = self.shape();
        self.m.stack.drain(..).for_each(|(value, _)| self.m.f.discard(value));
        shape
    }

    fn defines(&self, name: &str) -> bool {
        self.proc.body.iter().any(|i| i.op == Op::Label && i.operand == Operand::Name(name))
    }

    /// The block of a label. Its first mention decides what is on the stack there.
    fn block(&mut self, name: &'a str, shape: Vec<Type>) -> Result<Block> {
        if !self.defines(name) {
            fail!(self.m.line, "there is no label `{name}`");
        }
        let new =
            || Label { block: self.m.f.block(&shape), shape: shape.clone(), is_defined: false };
        let label = self.labels.entry(name).or_insert_with(new);
        if label.shape != shape {
            fail!(self.m.line, "the paths to `{name}` leave different stacks");
        }
        Ok(label.block)
    }

    fn jump(&mut self, name: &'a str) -> Result {
        self.dormant = self.shape();
        self.dormant.truncate(self.reset_depth.take().unwrap_or(usize::MAX));
        let block = self.block(name, self.shape())?;
        self.m.f.jump(block, self.m.stack.drain(..).map(|(value, _)| value));
        Ok(())
    }

    fn jump_if(&mut self, holds: Value, name: &'a str) -> Result {
        let block = self.block(name, self.shape())?;
        let args = Vec::from_iter(self.m.stack.iter().map(|(value, _)| self.m.f.copy(value)));
        self.m.f.jump_if(holds, block, args);
        Ok(())
    }

    fn label(&mut self, name: &'a str) -> Result {
        let is_new = !self.labels.contains_key(name);
        let is_used = |i: &Instruction| i.op != Op::Label && i.operand == Operand::Name(name);
        if is_new && !self.proc.body.iter().any(is_used) && !self.m.symbols.labels.contains(&name) {
            return Ok(());
        }
        if is_new {
            let shape = if self.m.f.is_reachable() { self.shape() } else { self.dormant.clone() };
            let block = self.block(name, shape)?;
            if self.m.f.is_reachable() {
                self.m.f.mark_loop(block);
            }
        }
        if self.m.f.is_reachable() {
            self.jump(name)?;
        }
        let label = self.labels.get_mut(name).expect("the label has been mentioned");
        if std::mem::replace(&mut label.is_defined, true) {
            fail!(self.m.line, "`{name}` is defined twice");
        }
        self.m.stack = self.m.f.start(label.block).into_iter().zip(label.shape.clone()).collect();
        Ok(())
    }

    /// The path's value stays on the stack, so the jump that follows takes it to the merge as an argument.
    fn end_path(&mut self, instruction: &Instruction) -> Result {
        let Some(&depth) = self.merges.last() else { fail!(self.m.line, "no `startmx` is open") };
        if !self.m.f.is_reachable() {
            self.dormant.truncate(depth);
        } else if self.m.stack.len() <= depth {
            fail!(self.m.line, "the path since `startmx` gives no value");
        } else if instruction.op == Op::ResetMerge {
            self.reset_depth = Some(depth);
        }
        self.merges.pop_if(|_| instruction.op == Op::EndMerge);
        Ok(())
    }

    fn own_label_values(&self) -> Vec<&'a str> {
        self.m.symbols.labels.iter().copied().filter(|name| self.defines(name)).collect()
    }

    /// The variable for a depth and a type.
    fn parking(&mut self, key: (usize, Type)) -> Var {
        *self.parked.entry(key).or_insert_with(|| self.m.f.new_var(key.1, Initial::Zero))
    }

    fn jump_via(&mut self) -> Result {
        let (target, own) = (self.m.pop(POINTER)?, self.own_label_values());
        self.dormant = self.shape();
        for (depth, (value, ty)) in std::mem::take(&mut self.m.stack).into_iter().enumerate() {
            let var = self.parking((depth, ty));
            self.m.f.write(var, value);
        }
        let (f, all) = (&mut *self.m.f, &self.m.symbols.labels);
        self.landings.resize_with(own.len(), || f.block(&[]));
        let stray = f.block(&[]);
        let landing =
            |name| own.iter().position(|own| own == name).map_or(stray, |at| self.landings[at]);
        // Clamp before narrowing, so that no large value passes for a label.
        let (is_label, past) = (f.peek(Cmp(Cond::ULt, I64), &target, all.len() as u64), f.imm(!0));
        let clamped = f.action(Select(I64), [target, past, is_label]);
        let index = f.action(Convert(Conversion::Wrap, I64, I32), [clamped]);
        f.jump_table(index, &Vec::from_iter(all.iter().map(landing)), stray);
        f.start(stray);
        f.trap(Fault::BadJump.into());
        Ok(())
    }
}
