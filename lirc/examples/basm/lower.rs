//! From instructions to one Low IR function, which takes the registers' values and the memory.

use std::collections::BTreeMap;

use lirc::{Function, Jit, Program};
use lowir::Action::{Cmp, Float, FloatCmp, Int, Load, Store};
use lowir::Type::{F64, I64};
use lowir::{Access, Block, Callee, Cond, Context, Initial, IntOp, Signature, Size, Value, Var};

use crate::common::Result;
use crate::common::emit::{Emit, Fault};
use crate::parse::{Instruction, Op, Operand, Register, Source};

pub const MEMORY_SIZE: u64 = 16 << 20;

extern "C" fn float_remainder(a: f64, b: f64) -> f64 {
    a % b
}

/// Gives the program and the symbol to call.
pub fn compile(source: &Source) -> Result<(Program, u32)> {
    let mut jit = Jit::new();
    let remainder = jit.import("float_remainder", float_remainder as _);
    let remainder = Callee::new(remainder, Signature::new([F64, F64], [F64]));
    let entry = jit.declare("program", Signature::new([I64, I64], []));
    jit.define(&entry, |f, params| -> Result {
        let [values, memory] = [(); 2].map(|()| f.new_var(I64, Initial::Unset));
        [values, memory].into_iter().zip(params).for_each(|(var, param)| f.write(var, param));
        let mut registers = BTreeMap::new();
        for (offset, &register) in (0..).step_by(8).zip(&source.registers) {
            let (var, base) = (f.new_var(register.ty(), Initial::Unset), f.read(values));
            let value = f.load(register.ty(), base, offset);
            f.write(var, value);
            registers.insert(register, var);
        }
        let mut lowering = Lowering { f, registers, memory, remainder, blocks: BTreeMap::new() };
        lowering.body(source);
        let Lowering { f, registers, .. } = lowering;
        if f.is_reachable() {
            for (offset, (register, var)) in (0..).step_by(8).zip(registers) {
                let (base, value) = (f.read(values), f.read(var));
                f.store(register.ty(), base, offset, value);
            }
            f.ret([]);
        }
        Ok(())
    })?;
    Ok((jit.finish()?, entry.symbol))
}

struct Lowering<'a, 'f> {
    f: &'a mut Function<'f>,
    registers: BTreeMap<Register, Var>,
    memory: Var,
    remainder: Callee,
    /// By the index of the instruction that starts each.
    blocks: BTreeMap<usize, Block>,
}

impl Lowering<'_, '_> {
    fn body(&mut self, source: &Source) {
        // The first jump to each target tells whether it heads a loop.
        let mut heads_loop = BTreeMap::new();
        for (index, (_, instruction)) in source.instructions.iter().enumerate() {
            if let Instruction::Jump { target, .. } = *instruction {
                self.blocks.entry(target).or_insert_with(|| self.f.block(&[]));
                heads_loop.entry(target).or_insert(target <= index);
            }
        }
        for index in 0..=source.instructions.len() {
            if let Some(&block) = self.blocks.get(&index) {
                if heads_loop[&index] && self.f.is_reachable() {
                    self.f.mark_loop(block);
                }
                self.f.start(block);
            }
            if let Some((line, instruction)) = source.instructions.get(index)
                && self.f.is_reachable()
            {
                self.f.set_position(*line);
                self.instruction(instruction);
            }
        }
    }

    fn instruction(&mut self, instruction: &Instruction) {
        match *instruction {
            Instruction::Compute { op, register, sources } => self.compute(op, register, sources),
            Instruction::Jump { target, condition: None } => self.f.jump(self.blocks[&target], []),
            Instruction::Jump { target, condition: Some((int, float, a, b)) } => {
                let compare = if a.ty() == F64 { FloatCmp(float, F64) } else { Cmp(int, I64) };
                let args = self.values([Operand::Register(a), b]);
                let holds = self.f.action(compare, args);
                self.f.jump_if(holds, self.blocks[&target], []);
            }
        }
    }

    fn compute(&mut self, op: Op, register: Register, sources: [Operand; 2]) {
        let (var, ty) = (self.registers[&register], register.ty());
        let access = |size| Access::new(ty, 0).narrow(size, false);
        let result = match (op, sources[0]) {
            (Op::Load(size), Operand::Constant(bits)) => self.f.imm(size.truncate(bits)),
            (Op::Load(size), _) => {
                let address = self.address(sources, size);
                self.f.action(Load(access(size)), address)
            }
            (Op::Store(size), _) => {
                let ([base, index], value) = (self.address(sources, size), self.f.read(var));
                return self.f.action_discard(Store(access(size)), [base, index, value]);
            }
            (Op::Copy(Size::B64), a) => self.value(a),
            (Op::Copy(size), a) => self.bitwise(IntOp::And, a, size.truncate(u64::MAX)),
            (Op::Not, a) => self.bitwise(IntOp::Xor, a, u64::MAX),
            _ => {
                let args = self.values(sources);
                match op {
                    Op::Int(op) => self.f.guarded(op, I64, args),
                    Op::Float(op) => self.f.action(Float(op, F64), args),
                    _ => self.f.call(&self.remainder, args).remove(0),
                }
            }
        };
        self.f.write(var, result);
    }

    fn bitwise(&mut self, op: IntOp, a: Operand, mask: u64) -> Value {
        let a = self.value(a);
        self.f.with_imm(Int(op, I64), a, mask)
    }

    /// The memory, and an index into it that has been checked.
    fn address(&mut self, sources: [Operand; 2], size: Size) -> [Value; 2] {
        let parts = self.values(sources);
        let index = self.f.action(Int(IntOp::Add, I64), parts);
        let last = MEMORY_SIZE - u64::from(size.bytes());
        let is_outside = self.f.peek(Cmp(Cond::UGt, I64), &index, last);
        self.f.trap_if(is_outside, Fault::OutOfBounds);
        [self.f.read(self.memory), index]
    }

    fn value(&mut self, operand: Operand) -> Value {
        match operand {
            Operand::Register(register) => self.f.read(self.registers[&register]),
            Operand::Constant(bits) => self.f.imm(bits),
        }
    }

    fn values(&mut self, operands: [Operand; 2]) -> [Value; 2] {
        operands.map(|operand| self.value(operand))
    }
}
