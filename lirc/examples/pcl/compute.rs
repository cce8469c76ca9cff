//! The operand stack, and the instructions that touch nothing else.

use lirc::Function;
use lowir::Action::{Cmp, Convert, Float, FloatCmp, FloatUnary, Int, Select};
use lowir::Conversion::{Bitcast, FloatToInt, IntToFloat, Resize, SignExtend, Wrap, ZeroExtend};
use lowir::Type::{self, F32, F64, I32, I64};
use lowir::{
    Callee, Cond, Context, FloatCond, FloatOp, FloatUnaryOp, IntOp, Signature, Size, Value, compose,
};

use crate::common::emit::Emit;
use crate::common::{Result, fail, lookup};
use crate::link::{INTEGER_POWER, Symbols};
use crate::opcodes::{CONDITIONS, Compute, MATHS};
use crate::parse::Instruction;
use crate::types::{POINTER, Ty};

pub struct Machine<'a, 'f> {
    pub f: &'a mut Function<'f>,
    pub symbols: &'a Symbols<'a>,
    pub line: u32,
    pub stack: Vec<(Value, Type)>,
}

impl Machine<'_, '_> {
    /// Extends the bits that an integer type has to all 64.
    pub fn normalize(&mut self, ty: Ty, value: Value) -> Value {
        match ty {
            _ if ty.size() == Size::B64 => value,
            Ty::Signed(size) => self.f.action(Convert(SignExtend(size), I64, I64), [value]),
            Ty::Unsigned(size) => self.f.with_imm(Int(IntOp::And, I64), value, size.truncate(!0)),
            _ => value,
        }
    }

    pub fn push(&mut self, ty: Ty, value: Value) {
        let value = self.normalize(ty, value);
        self.stack.push((value, ty.low()));
    }

    pub fn pop_any(&mut self) -> Result<(Value, Type)> {
        let Some(top) = self.stack.pop() else { fail!(self.line, "the stack is empty") };
        Ok(top)
    }

    pub fn pop(&mut self, ty: Ty) -> Result<Value> {
        match self.pop_any()? {
            (value, low) if low == ty.low() => Ok(self.normalize(ty, value)),
            (_, I64) => fail!(self.line, "expected {ty} on the stack, found an integer"),
            (_, low) => fail!(self.line, "expected {ty} on the stack, found {}", Ty::Real(low)),
        }
    }

    /// Y and Z.
    pub fn pop_two(&mut self, ty: Ty) -> Result<[Value; 2]> {
        let z = self.pop(ty)?;
        Ok([self.pop(ty)?, z])
    }

    pub fn compare(&mut self, name: &str, ty: Ty, args: [Value; 2]) -> Result<Value> {
        let Some((signed, unsigned, real)) = lookup(CONDITIONS, name) else {
            fail!(self.line, "expected a condition")
        };
        let action = match ty {
            Ty::Signed(_) => Cmp(signed, I64),
            Ty::Unsigned(_) => Cmp(unsigned, I64),
            Ty::Real(low) => FloatCmp(real, low),
            Ty::Block(_) => fail!(self.line, "blocks cannot be compared"),
        };
        Ok(self.f.action(action, args))
    }

    /// Pops a value, and tells whether it equals zero or whether it does not.
    pub fn test(&mut self, cond: Cond, ty: Ty) -> Result<Value> {
        let z = self.pop(ty)?;
        let real = if cond == Cond::Eq { FloatCond::Eq } else { FloatCond::Ne };
        let action = if let Ty::Real(low) = ty { FloatCmp(real, low) } else { Cmp(cond, I64) };
        Ok(self.f.with_imm(action, z, 0))
    }

    pub fn compute(&mut self, op: Compute, instruction: &Instruction) -> Result {
        use Compute as C;
        let (ty, low, name) = (instruction.ty, instruction.ty.low(), instruction.name.as_str());
        let (is_real, is_int) =
            (matches!(ty, Ty::Real(_)), matches!(ty, Ty::Signed(_) | Ty::Unsigned(_)));
        let by_sign = |signed, unsigned| if ty.is_signed() { signed } else { unsigned };
        let result = match op {
            C::Compare | C::Test(_) => {
                let holds = if let C::Test(cond) = op {
                    self.test(cond, instruction.from)?
                } else {
                    let args = self.pop_two(ty)?;
                    self.compare(name, ty, args)?
                };
                let truth = self.f.action(Convert(ZeroExtend, I32, I64), [holds]);
                self.push(POINTER, truth);
                return Ok(());
            }
            C::Pun | C::ToReal | C::ToInt | C::Widen | C::ResizeReal => {
                self.convert(op, instruction.from, ty)?
            }
            C::Arithmetic(_, op) if is_real => self.real(op, ty)?,
            C::Divide if is_real => self.real(FloatOp::Div, ty)?,
            C::Arithmetic(op, _) if is_int => self.int(op, ty)?,
            C::Int(signed, unsigned) if is_int => self.int(by_sign(signed, unsigned), ty)?,
            C::DivideWithRemainder if is_int => {
                let args = self.pop_two(ty)?;
                let copies = args.each_ref().map(|arg| self.f.copy(arg));
                let quotient = self.f.guarded(by_sign(IntOp::DivS, IntOp::DivU), I64, copies);
                self.push(ty, quotient);
                self.f.guarded(by_sign(IntOp::RemS, IntOp::RemU), I64, args)
            }
            C::Min | C::Max => {
                let [y, z] = self.pop_two(ty)?;
                let copies = [self.f.copy(&y), self.f.copy(&z)];
                let keeps_y = self.compare(if op == C::Min { "lt" } else { "gt" }, ty, copies)?;
                self.f.action(Select(low), [y, z, keeps_y])
            }
            C::Power if is_real => self.maths("pow", 2, ty)?,
            C::Power if is_int => {
                let (symbol, args) = (self.symbols.by_name[INTEGER_POWER], self.pop_two(ty)?);
                self.f.call(&Callee::new(symbol, Signature::new([I64; 2], [I64])), args).remove(0)
            }
            C::Maths(arity) if is_real => self.maths(name, arity, ty)?,
            C::Neg | C::Abs | C::Sqrt | C::BitNot => {
                let z = self.pop(ty)?;
                self.unary(op, ty, z)?
            }
            _ => fail!(self.line, "the instruction does not work on {ty}"),
        };
        self.push(ty, result);
        Ok(())
    }

    fn int(&mut self, op: IntOp, ty: Ty) -> Result<Value> {
        let args = self.pop_two(ty)?;
        Ok(self.f.guarded(op, I64, args))
    }

    fn real(&mut self, op: FloatOp, ty: Ty) -> Result<Value> {
        let args = self.pop_two(ty)?;
        Ok(self.f.action(Float(op, ty.low()), args))
    }

    fn unary(&mut self, op: Compute, ty: Ty, z: Value) -> Result<Value> {
        let f = &mut *self.f;
        Ok(match (op, ty) {
            (Compute::Neg, Ty::Real(low)) => compose::neg(f, low, z),
            (Compute::Abs, Ty::Real(low)) => compose::abs(f, low, z),
            (Compute::Sqrt, Ty::Real(low)) => f.action(FloatUnary(FloatUnaryOp::Sqrt, low), [z]),
            (Compute::Neg, Ty::Signed(_) | Ty::Unsigned(_)) => f.negate(I64, z),
            (Compute::BitNot, Ty::Signed(_) | Ty::Unsigned(_)) => {
                f.with_imm(Int(IntOp::Xor, I64), z, !0)
            }
            (Compute::Abs, Ty::Unsigned(_)) => z,
            (Compute::Abs, Ty::Signed(_)) => {
                let (copy, is_negative) = (f.copy(&z), f.peek(Cmp(Cond::SLt, I64), &z, 0));
                let negated = f.negate(I64, copy);
                f.action(Select(I64), [negated, z, is_negative])
            }
            _ => fail!(self.line, "the instruction does not work on {ty}"),
        })
    }

    fn resize_real(&mut self, value: Value, from: Type, to: Type) -> Value {
        if from == to { value } else { self.f.action(Convert(Resize, from, to), [value]) }
    }

    fn maths(&mut self, name: &str, arity: usize, ty: Ty) -> Result<Value> {
        if lookup(MATHS, name) != Some(arity) {
            fail!(self.line, "expected a maths function with {arity} arguments");
        }
        let mut args = Vec::new();
        for _ in 0..arity {
            let arg = self.pop(ty)?;
            args.insert(0, self.resize_real(arg, ty.low(), F64));
        }
        let signature = Signature::new(vec![F64; arity], [F64]);
        let callee = Callee::new(self.symbols.find(self.line, name)?, signature);
        let result = self.f.call(&callee, args).remove(0);
        Ok(self.resize_real(result, F64, ty.low()))
    }

    fn convert(&mut self, op: Compute, from: Ty, to: Ty) -> Result<Value> {
        let (z, f) = (self.pop(from)?, &mut *self.f);
        let fits = from.bytes() == to.bytes();
        Ok(match (op, from.low(), to.low()) {
            (Compute::Widen, I64, I64) => z,
            (Compute::Pun, a, b) if fits && a == b => z,
            (Compute::Pun, I64, F32) if fits => {
                let word = f.action(Convert(Wrap, I64, I32), [z]);
                f.action(Convert(Bitcast, I32, F32), [word])
            }
            (Compute::Pun, F32, I64) if fits => {
                let word = f.action(Convert(Bitcast, F32, I32), [z]);
                f.action(Convert(ZeroExtend, I32, I64), [word])
            }
            (Compute::Pun, a, b) if fits => f.action(Convert(Bitcast, a, b), [z]),
            (Compute::ToReal, I64, real @ (F32 | F64)) => match from {
                POINTER => compose::unsigned_to_float(f, I64, real, z),
                _ => f.action(Convert(IntToFloat, I64, real), [z]),
            },
            (Compute::ToInt, real @ (F32 | F64), I64) => match to {
                POINTER => compose::float_to_unsigned(f, real, I64, z),
                _ => f.action(Convert(FloatToInt, real, I64), [z]),
            },
            (Compute::ResizeReal, a @ (F32 | F64), b @ (F32 | F64)) => self.resize_real(z, a, b),
            _ => fail!(self.line, "the instruction does not make {to} from {from}"),
        })
    }
}
