//! Builds C functions of integers from Low IR, with the checker on.

use lirc::{Abi, Executable, Image, Lirc, Object};
use lowir::Type::I64;
use lowir::x64::{R8, R9, RAX, RCX, RDI, RDX, RSI};
use lowir::{
    Action, CCLoc, CallConv, Checker, Context, IntOp, Location, Param, RegSet, StackDepth, Value,
};

pub type Ctx<'a> = Checker<'a, Lirc>;

/// Where C passes `count` integers.
pub fn c_params(count: usize) -> impl Iterator<Item = Param> {
    let regs = [RDI, RSI, RDX, RCX, R8, R9].map(Location::Reg);
    let places = regs.into_iter().chain((0..).step_by(8).map(Location::Stack));
    places.take(count).map(|place| Param { ty: I64, loc: CCLoc::Specific(place) })
}

pub fn apply<C: Context, const N: usize>(ctx: &mut C, cc: CallConv) -> [Value; N] {
    let mut args = Vec::new();
    ctx.set_cc(cc, |arg| args.push(arg));
    args.try_into().expect("the convention has this many arguments")
}

pub fn enter<C: Context, const N: usize>(ctx: &mut C) -> [Value; N] {
    let cc = ctx.new_cc(StackDepth::Entry, RegSet::EMPTY, c_params(N));
    apply(ctx, cc)
}

pub fn leave<C: Context>(ctx: &mut C, result: Value) {
    let cc = ctx.new_cc(StackDepth::Entry, RegSet::EMPTY, [Param::in_reg(I64, RAX)]);
    ctx.pass_cc(cc, [result]);
    ctx.action_discard(Action::Ret, []);
}

pub fn call(ctx: &mut Ctx, callee: Value, args: Vec<Value>) -> Value {
    let cc = ctx.new_cc(StackDepth::Any, Abi::c().callee_saved, c_params(args.len()));
    let result = ctx.new_cc(StackDepth::Any, RegSet::EMPTY, [Param::in_reg(I64, RAX)]);
    ctx.pass_cc(cc, args);
    ctx.action_discard(Action::BrLink, [callee]);
    let [result] = apply(ctx, result);
    result
}

pub fn int<C: Context>(ctx: &mut C, op: IntOp, a: Value, b: Value) -> Value {
    ctx.action(Action::Int(op, I64), [a, b])
}

pub fn int_imm<C: Context>(ctx: &mut C, op: IntOp, a: Value, bits: u64) -> Value {
    let b = ctx.imm(bits);
    int(ctx, op, a, b)
}

/// Functions of up to eight integers, under the symbols from 0 up.
pub struct Program(pub Executable);

impl Program {
    pub fn of(functions: &[&dyn Fn(&mut Ctx)]) -> Program {
        let (mut lirc, mut object) = (Lirc::new(Abi::c()), Object::default());
        for (symbol, write) in (0..).zip(functions) {
            let mut checker = Checker::new(&mut lirc);
            write(&mut checker);
            checker.finish().unwrap();
            lirc.finish(symbol, &mut object).unwrap();
        }
        let mut image = Image::new(0).unwrap();
        image.append(&object).unwrap();
        Program(image.link().unwrap())
    }

    /// A function that returns the value that `body` makes of its parameters.
    pub fn expression<const N: usize>(body: impl Fn(&mut Ctx, [Value; N]) -> Value) -> Program {
        Program::of(&[&|ctx| {
            let params = enter(ctx);
            let result = body(ctx, params);
            leave(ctx, result);
        }])
    }

    /// Calls function 0.
    pub fn run(&self, args: &[u64]) -> u64 {
        type Function = extern "C" fn(u64, u64, u64, u64, u64, u64, u64, u64) -> u64;
        // SAFETY: it follows the C convention, which lets a callee ignore arguments.
        let function: Function = unsafe { std::mem::transmute(self.0.address(0).unwrap()) };
        let [a, b, c, d, e, f, g, h] = std::array::from_fn(|i| args.get(i).copied().unwrap_or(0));
        function(a, b, c, d, e, f, g, h)
    }
}
