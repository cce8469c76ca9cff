//! From procedures to Low IR functions, which take a frame, its registers and the closure's upvalues.

use std::collections::HashMap;
use std::mem::offset_of;

use lirc::{Function, Jit, Program};
use lowir::Action::{Cmp, Convert, Float, FloatCmp, Int, Select, SlotAddress};
use lowir::Conversion::{Bitcast, IntToFloat, ZeroExtend};
use lowir::Type::{self, F64, I32, I64};
use lowir::{
    Block, Callee, Cond, Context, FloatOp, Initial, IntOp, Signature, StackSlot, TrapCode, Value,
    Var, compose,
};

use crate::common::emit::{Action, Emit, Fault};
use crate::common::{Result, fail};
use crate::helpers::Helper;
use crate::opcodes::Op;
use crate::parse::{Instruction, Proc, Pseudo};
use crate::runtime::{HELPER_FAILED, call_helper};
use crate::upvalues;
use crate::value::{Array, DYNAMIC_SIZE, Dynamic, PAYLOAD, Upvalue, tag};

/// Each procedure's symbol is its index.
pub fn compile(procs: &[Proc]) -> Result<Program> {
    let mut jit = Jit::new();
    let declare = |proc: &Proc| jit.declare(proc.name, Signature::new([I64; 3], []));
    let callees = Vec::from_iter(procs.iter().map(declare));
    let host = jit.import("call_helper", call_helper as _);
    for (proc, callee) in procs.iter().zip(&callees) {
        jit.define(callee, |f, params| {
            let vars = [(); 3].map(|()| f.new_var(I64, Initial::Unset));
            vars.into_iter().zip(params).for_each(|(var, param)| f.write(var, param));
            let [frame, registers, upvalues] = vars;
            let instructions = proc.blocks.iter().flat_map(|block| &block.body);
            let most_args = instructions.map(|instruction| instruction.pseudos.len()).max();
            let lowering = Lowering {
                scratch: f.new_slot(most_args.unwrap_or(1) as u32 * DYNAMIC_SIZE as u32),
                blocks: proc.blocks.iter().map(|block| (block.name, f.block(&[]))).collect(),
                host: Callee::new(host, Signature::new([I64, I32, I64, I64], [I32])),
                unboxed: HashMap::new(),
                line: proc.line,
                f,
                procs,
                proc,
                frame,
                registers,
                upvalues,
            };
            lowering.body()
        })?;
    }
    Ok(jit.finish()?)
}

/// A value, with as much of its type as is known at compile time.
enum Operand {
    Int(Value),
    Float(Value),
    /// An `I32` that is 0 or 1.
    Bool(Value),
    Tagged {
        tag: Value,
        payload: Value,
    },
}

struct Lowering<'a, 'f> {
    f: &'a mut Function<'f>,
    procs: &'a [Proc<'a>],
    proc: &'a Proc<'a>,
    line: u32,
    host: Callee,
    frame: Var,
    registers: Var,
    upvalues: Var,
    /// For a helper's arguments and result.
    scratch: StackSlot,
    unboxed: HashMap<(Type, u16), Var>,
    blocks: HashMap<&'a str, Block>,
}

fn integer<'a>(int: usize) -> Pseudo<'a> {
    Pseudo::Constant(Dynamic::Int(int as i64))
}

fn trap_code(wanted: u64) -> TrapCode {
    TrapCode::new(HELPER_FAILED + wanted as u8).expect("the sum is not zero")
}

impl Lowering<'_, '_> {
    fn body(mut self) -> Result {
        let Some(entry) = self.proc.blocks.get(self.proc.entry) else {
            fail!(self.line, "the procedure has no blocks")
        };
        self.f.jump(self.blocks[entry.name], []);
        for block in &self.proc.blocks {
            self.line = block.line;
            self.f.start(self.blocks[block.name]);
            for instruction in &block.body {
                if self.f.is_reachable() {
                    self.line = instruction.line;
                    self.f.set_position(self.line);
                    self.instruction(instruction)?;
                }
            }
            // The exit block is empty.
            if block.body.is_empty() {
                self.f.ret([]);
            } else if self.f.is_reachable() {
                fail!(self.line, "`{}` does not end in a branch", block.name);
            }
        }
        Ok(())
    }

    fn instruction(&mut self, instruction: &Instruction) -> Result {
        let pseudos = &instruction.pseudos[..];
        let (&target, operands) = pseudos.split_last().expect("every opcode has a pseudo");
        match instruction.op {
            Op::Branch => {
                let block = self.block(target)?;
                self.f.jump(block, []);
            }
            Op::BranchIf => {
                let (yes, no) = (self.block(operands[1])?, self.block(target)?);
                let condition = self.read(operands[0])?;
                let holds = self.truth(condition);
                self.f.jump_if(holds, yes, []);
                self.f.jump(no, []);
            }
            Op::Return => {
                let Pseudo::Block(_) = target else { fail!(self.line, "expected the exit block") };
                self.helper(Helper::Return, operands)?;
                self.f.ret([]);
            }
            Op::Call => {
                let (&first, function_and_args) = operands.split_last().expect("a call has three");
                let Pseudo::Constant(Dynamic::Int(-1..=255)) = target else {
                    fail!(self.line, "expected a number of results from -1 to 255")
                };
                let header = [integer(self.register(first)?), target];
                self.helper(Helper::Call, &[&header, function_and_args].concat())?;
            }
            Op::Close => self.helper(Helper::Close, &[integer(self.register(target)?)])?,
            Op::HostEffect(helper, _) => self.helper(helper, pseudos)?,
            Op::Assert(wanted) => {
                let operand = self.read(target)?;
                let payload = self.payload(operand, wanted);
                self.f.discard(payload);
            }
            Op::ArrayPut(kind) => self.array_put(kind, pseudos)?,
            op => {
                let result = self.expression(op, operands, target)?;
                self.write(target, result)?;
            }
        }
        Ok(())
    }

    fn expression(&mut self, op: Op, operands: &[Pseudo], target: Pseudo) -> Result<Operand> {
        Ok(match op {
            Op::Init => self.read(match target {
                Pseudo::Int(_) | Pseudo::Float(_) => integer(0),
                _ => Pseudo::Constant(Dynamic::Nil),
            })?,
            Op::Int(op) => Operand::Int(self.binary(Int(op, I64), I64, operands)?),
            Op::Float(op) => Operand::Float(self.binary(Float(op, F64), F64, operands)?),
            Op::CompareInts(cond) => Operand::Bool(self.binary(Cmp(cond, I64), I64, operands)?),
            Op::CompareFloats(cond) => {
                Operand::Bool(self.binary(FloatCmp(cond, F64), F64, operands)?)
            }
            Op::DivideInts if matches!(target, Pseudo::Int(_)) => {
                let args = self.pair(I64, operands)?;
                Operand::Int(self.f.guarded(IntOp::DivS, I64, args))
            }
            Op::DivideInts => {
                Operand::Float(self.binary(Float(FloatOp::Div, F64), F64, operands)?)
            }
            Op::Shift { is_left } => {
                let args = self.pair(I64, operands)?;
                Operand::Int(self.shift(is_left, args))
            }
            Op::NegateInt => {
                let a = self.number(I64, operands[0])?;
                Operand::Int(self.f.negate(I64, a))
            }
            Op::NegateFloat => {
                let a = self.number(F64, operands[0])?;
                Operand::Float(compose::neg(self.f, F64, a))
            }
            Op::Not => {
                let a = self.read(operands[0])?;
                let truth = self.truth(a);
                Operand::Bool(self.f.with_imm(Cmp(Cond::Eq, I32), truth, 0))
            }
            Op::ArrayGet(kind) => {
                let (address, is_outside) = self.item(kind, operands[0], operands[1])?;
                self.f.trap_if(is_outside, Fault::OutOfBounds);
                match kind {
                    tag::INT_ARRAY => Operand::Int(self.f.load(I64, address, 0)),
                    _ => Operand::Float(self.f.load(F64, address, 0)),
                }
            }
            Op::Closure => {
                let is_it =
                    |proc: &Proc| matches!(operands[0], Pseudo::Proc(name) if name == proc.name);
                let Some(index) = self.procs.iter().position(is_it) else {
                    fail!(self.line, "expected a procedure")
                };
                self.helper_result(Helper::Closure, &[integer(index)])?
            }
            Op::Concat => self.helper_result(Helper::Concat, operands)?,
            Op::Host(helper, _) => self.helper_result(helper, operands)?,
            _ => self.read(operands[0])?,
        })
    }

    fn block(&self, pseudo: Pseudo) -> Result<Block> {
        let Pseudo::Block(name) = pseudo else { fail!(self.line, "expected a block") };
        let Some(&block) = self.blocks.get(name) else {
            fail!(self.line, "there is no block `{name}`")
        };
        Ok(block)
    }

    // Where values are kept.

    fn register(&self, pseudo: Pseudo) -> Result<usize> {
        match pseudo {
            Pseudo::Local(_, number) => Ok(number.into()),
            Pseudo::Temp(number) | Pseudo::Range(number) => {
                Ok(self.proc.locals + usize::from(number))
            }
            _ => fail!(self.line, "expected a register"),
        }
    }

    /// The base and the offset of a tagged value.
    fn location(&mut self, pseudo: Pseudo) -> Result<(Value, i32)> {
        let Pseudo::Upvalue(owner, name) = pseudo else {
            return Ok((self.f.read(self.registers), self.register(pseudo)? as i32 * DYNAMIC_SIZE));
        };
        let index = upvalues::position(self.proc, owner, name).expect("upvalues are resolved");
        let all = self.f.read(self.upvalues);
        let upvalue = self.f.load(I64, all, (index * size_of::<&Upvalue>()) as i32);
        Ok((self.f.load(I64, upvalue, offset_of!(Upvalue, location) as i32), 0))
    }

    fn variable(&mut self, ty: Type, number: u16) -> Var {
        *self.unboxed.entry((ty, number)).or_insert_with(|| self.f.new_var(ty, Initial::Zero))
    }

    fn read_variable(&mut self, ty: Type, number: u16) -> Value {
        let var = self.variable(ty, number);
        self.f.read(var)
    }

    fn load(&mut self, (base, offset): (Value, i32)) -> Operand {
        let [a, b] = self.f.clone(base);
        Operand::Tagged {
            tag: self.f.load(I64, a, offset),
            payload: self.f.load(I64, b, offset + PAYLOAD),
        }
    }

    fn store(&mut self, (base, offset): (Value, i32), operand: Operand) {
        let ([a, b], [tag, payload]) = (self.f.clone(base), self.boxed(operand));
        self.f.store(I64, a, offset, tag);
        self.f.store(I64, b, offset + PAYLOAD, payload);
    }

    fn read(&mut self, pseudo: Pseudo) -> Result<Operand> {
        Ok(match pseudo {
            Pseudo::Int(number) => Operand::Int(self.read_variable(I64, number)),
            Pseudo::Float(number) => Operand::Float(self.read_variable(F64, number)),
            Pseudo::Bool(number) => {
                let int = self.read_variable(I64, number);
                Operand::Bool(self.f.with_imm(Cmp(Cond::Ne, I64), int, 0))
            }
            Pseudo::Constant(constant) => match constant.words() {
                (tag::INT, bits) => Operand::Int(self.f.imm(bits)),
                (tag::FLOAT, bits) => Operand::Float(self.f.imm(bits)),
                (tag, bits) => Operand::Tagged { tag: self.f.imm(tag), payload: self.f.imm(bits) },
            },
            _ => {
                let location = self.location(pseudo)?;
                self.load(location)
            }
        })
    }

    fn write(&mut self, pseudo: Pseudo, operand: Operand) -> Result {
        let (ty, number, value) = match pseudo {
            Pseudo::Int(number) => (I64, number, self.unbox(I64, operand)),
            Pseudo::Float(number) => (F64, number, self.unbox(F64, operand)),
            Pseudo::Bool(number) => {
                let truth = Operand::Bool(self.truth(operand));
                (I64, number, self.unbox(I64, truth))
            }
            _ => {
                let location = self.location(pseudo)?;
                self.store(location, operand);
                return Ok(());
            }
        };
        let var = self.variable(ty, number);
        self.f.write(var, value);
        Ok(())
    }

    // Boxing and unboxing.

    /// The tag and the payload.
    fn boxed(&mut self, operand: Operand) -> [Value; 2] {
        let f = &mut *self.f;
        match operand {
            Operand::Tagged { tag, payload } => [tag, payload],
            Operand::Int(int) => [f.imm(tag::INT), int],
            Operand::Float(float) => {
                [f.imm(tag::FLOAT), f.action(Convert(Bitcast, F64, I64), [float])]
            }
            Operand::Bool(truth) => {
                let choice = [f.imm(tag::TRUE), f.imm(tag::FALSE), truth];
                [f.action(Select(I64), choice), f.imm(0)]
            }
        }
    }

    /// Traps unless it has this tag. If the tag is an immediate, Low IR folds the test away.
    fn payload(&mut self, operand: Operand, wanted: u64) -> Value {
        let [tag, payload] = self.boxed(operand);
        let differs = self.f.with_imm(Cmp(Cond::Ne, I64), tag, wanted);
        self.f.trap_if(differs, trap_code(wanted));
        payload
    }

    fn unbox(&mut self, ty: Type, operand: Operand) -> Value {
        match (ty, operand) {
            (I64, Operand::Bool(truth)) => self.f.action(Convert(ZeroExtend, I32, I64), [truth]),
            (I64, other) => self.payload(other, tag::INT),
            (_, Operand::Float(float)) => float,
            (_, Operand::Int(int)) => self.f.action(Convert(IntToFloat, I64, F64), [int]),
            (_, other) => {
                let ([tag, payload], f) = (self.boxed(other), &mut *self.f);
                let past_int = f.with_imm(Int(IntOp::Sub, I64), tag, tag::INT);
                let is_other = f.peek(Cmp(Cond::UGt, I64), &past_int, tag::FLOAT - tag::INT);
                f.trap_if(is_other, trap_code(tag::FLOAT));
                let [int, bits] = f.clone(payload);
                let choice = [
                    f.action(Convert(IntToFloat, I64, F64), [int]),
                    f.action(Convert(Bitcast, I64, F64), [bits]),
                    f.with_imm(Cmp(Cond::Eq, I64), past_int, 0),
                ];
                f.action(Select(F64), choice)
            }
        }
    }

    fn truth(&mut self, operand: Operand) -> Value {
        if let Operand::Bool(truth) = operand {
            return truth;
        }
        let [tag, payload] = self.boxed(operand);
        self.f.discard(payload);
        self.f.with_imm(Cmp(Cond::UGe, I64), tag, tag::TRUE)
    }

    fn number(&mut self, ty: Type, pseudo: Pseudo) -> Result<Value> {
        let operand = self.read(pseudo)?;
        Ok(self.unbox(ty, operand))
    }

    // What is done inline.

    fn pair(&mut self, ty: Type, operands: &[Pseudo]) -> Result<[Value; 2]> {
        Ok([self.number(ty, operands[0])?, self.number(ty, operands[1])?])
    }

    fn binary(&mut self, action: Action, ty: Type, operands: &[Pseudo]) -> Result<Value> {
        let args = self.pair(ty, operands)?;
        Ok(self.f.action(action, args))
    }

    /// In Lua a negative count shifts the other way, and one of 64 or more leaves zero.
    fn shift(&mut self, is_left: bool, [a, count]: [Value; 2]) -> Value {
        let f = &mut *self.f;
        let ([a, again], [count, other]) = (f.clone(a), f.clone(count));
        let opposite = f.negate(I64, other);
        let (left, right) = if is_left { (count, opposite) } else { (opposite, count) };
        let parts = [(IntOp::Shl, a, left), (IntOp::ShrU, again, right)].map(|(op, a, count)| {
            let is_short = f.peek(Cmp(Cond::ULt, I64), &count, 64);
            let choice = [f.action(Int(op, I64), [a, count]), f.imm(0), is_short];
            f.action(Select(I64), choice)
        });
        f.action(Int(IntOp::Or, I64), parts)
    }

    /// The address of an array's item, and whether that is out of bounds.
    fn item(&mut self, kind: u64, array: Pseudo, key: Pseudo) -> Result<(Value, Value)> {
        let array = self.read(array)?;
        let (array, index, f) = (self.payload(array, kind), self.number(I64, key)?, &mut *self.f);
        let [a, b] = f.clone(array);
        let compared = [f.copy(&index), f.load(I64, a, offset_of!(Array, count) as i32)];
        let is_outside = f.action(Cmp(Cond::UGe, I64), compared);
        let items = f.load(I64, b, offset_of!(Array, items) as i32);
        let offset = f.with_imm(Int(IntOp::Shl, I64), index, 3);
        Ok((f.action(Int(IntOp::Add, I64), [items, offset]), is_outside))
    }

    /// A store out of bounds goes to the host, which grows the array or fails.
    fn array_put(&mut self, kind: u64, pseudos: &[Pseudo]) -> Result {
        let [outside, done] = [(); 2].map(|()| self.f.block(&[]));
        let ty = if kind == tag::INT_ARRAY { I64 } else { F64 };
        let value = self.number(ty, pseudos[0])?;
        let (address, is_outside) = self.item(kind, pseudos[1], pseudos[2])?;
        self.f.jump_if(is_outside, outside, []);
        self.f.store(ty, address, 0, value);
        self.f.jump(done, []);
        self.f.start(outside);
        self.helper(Helper::Put, pseudos)?;
        self.f.start(done);
        Ok(())
    }

    // What the host does.

    fn helper(&mut self, helper: Helper, args: &[Pseudo]) -> Result {
        // The index from which a last argument may stand for several values.
        let open_from = match helper {
            Helper::Return => 0,
            Helper::Call => 3,
            _ => usize::MAX,
        };
        for (index, &arg) in args.iter().enumerate() {
            let operand = match arg {
                Pseudo::Range(_) if index >= open_from && index == args.len() - 1 => {
                    let start = self.register(arg)? as u64;
                    Operand::Tagged { tag: self.f.imm(tag::RANGE), payload: self.f.imm(start) }
                }
                _ => self.read(arg)?,
            };
            let scratch = self.f.action(SlotAddress(self.scratch), []);
            self.store((scratch, index as i32 * DYNAMIC_SIZE), operand);
        }
        let f = &mut *self.f;
        let (frame, scratch) = (f.read(self.frame), f.action(SlotAddress(self.scratch), []));
        let args = [frame, f.imm(helper as u64), scratch, f.imm(args.len() as u64)];
        let has_failed = f.call(&self.host, args).remove(0);
        f.trap_if(has_failed, trap_code(0));
        Ok(())
    }

    fn helper_result(&mut self, helper: Helper, args: &[Pseudo]) -> Result<Operand> {
        self.helper(helper, args)?;
        let scratch = self.f.action(SlotAddress(self.scratch), []);
        Ok(self.load((scratch, 0)))
    }
}
