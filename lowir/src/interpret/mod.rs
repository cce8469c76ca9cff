//! The reference interpreter, which is the definition of each action.

mod memory;
mod run;
mod scalar;
mod vector;

use std::collections::HashMap;

use crate::{
    Action, CallConv, Context, Initial, LoopOutlook, Native, NextUse, Outlook, Param, Reg, RegSet,
    StackDepth, StackSlot, Target, Type, Value, Var,
};
pub use memory::Memory;
pub use run::Stop;
pub(crate) use scalar::float_of;
pub(crate) use vector::{lane, lanewise};

/// An index into a frame's values.
type Id = usize;

#[derive(Debug, Clone, Copy)]
enum Definition {
    Imm(u64),
    Label(Option<usize>),
    Symbol(u32),
    Pinned(Reg),
    Computed,
}

#[derive(Debug)]
enum Step<N> {
    Action { action: Action<N>, args: Vec<Id>, result: Id },
    Pass(Vec<Id>),
    Apply(Vec<Id>),
    Switch(Id, Vec<Id>),
    Catch(Id),
    Get(Var, Id),
    Set(Var, Id),
}

#[derive(Debug)]
struct Function<N> {
    /// Each with its source position.
    steps: Vec<(Step<N>, u32)>,
    values: Vec<Definition>,
    /// How many arguments each has. They pass by position, wherever they are said to be.
    conventions: Vec<usize>,
    vars: Vec<Initial>,
    slot_sizes: Vec<u32>,
}

impl<N> Default for Function<N> {
    fn default() -> Self {
        Function {
            steps: Vec::new(),
            values: Vec::new(),
            conventions: Vec::new(),
            vars: Vec::new(),
            slot_sizes: Vec::new(),
        }
    }
}

type Host = Box<dyn FnMut(&mut Memory, &[u128]) -> Result<Vec<u128>, Stop>>;

enum Symbol<N> {
    Function(std::rc::Rc<Function<N>>),
    Host(Host),
    Data(u64),
}

/// A context that records functions, and then runs them one step at a time.
///
/// It takes no advice, and makes no use of any promise. It expects well-formed Low IR, as a
/// [`Checker`](crate::Checker) lets through, and may panic at any other.
///
/// ```
/// use lowir::{Action::Int, Builder, Context, IntOp::Mul, Interpreter, Signature, Type::I8};
///
/// let mut interpreter = Interpreter::<lowir::x64::X64>::default();
/// let (mut f, mut params) = Builder::new(&mut interpreter, &Signature::new([I8], [I8]));
/// let factors = f.clone::<2>(params.remove(0));
/// let square = f.action(Int(Mul, I8), factors);
/// f.ret([square]);
/// f.finish().finish(0);
/// assert_eq!(interpreter.call(0, &[20]), Ok(vec![400 % 256]));
/// ```
pub struct Interpreter<N> {
    /// What loads and stores reach, beside the stack slots.
    pub memory: Memory,
    /// The values of the pinned registers.
    pub pinned: HashMap<Reg, u64>,
    /// Each request that has been made of the service routine.
    pub requests: Vec<u16>,
    symbols: HashMap<u32, Symbol<N>>,
    function: Function<N>,
    position: u32,
}

impl<N> Default for Interpreter<N> {
    fn default() -> Self {
        let (memory, pinned, requests, symbols, function) = Default::default();
        Interpreter { memory, pinned, requests, symbols, function, position: 0 }
    }
}

impl<N> Interpreter<N> {
    /// Ends the function that has been written, and gives it a symbol.
    pub fn finish(&mut self, symbol: u32) {
        self.symbols.insert(symbol, Symbol::Function(std::mem::take(&mut self.function).into()));
        self.position = 0;
    }

    /// Gives a symbol to a function of the host's.
    pub fn import(
        &mut self,
        symbol: u32,
        function: impl FnMut(&mut Memory, &[u128]) -> Result<Vec<u128>, Stop> + 'static,
    ) {
        self.symbols.insert(symbol, Symbol::Host(Box::new(function)));
    }

    /// Gives a symbol to an address in [`memory`](Self::memory).
    pub fn locate(&mut self, symbol: u32, address: u64) {
        self.symbols.insert(symbol, Symbol::Data(address));
    }

    fn define(&mut self, definition: Definition) -> Value {
        self.function.values.push(definition);
        Value::from_index(self.function.values.len() as u32 - 1)
    }

    fn record(&mut self, step: Step<N>) {
        self.function.steps.push((step, self.position));
    }
}

fn id(value: &Value) -> Id {
    value.index() as Id
}

impl<N: Native> Context for Interpreter<N> {
    type Native = N;

    fn imm(&mut self, bits: u64) -> Value {
        self.define(Definition::Imm(bits))
    }

    fn unknown(&mut self) -> Value {
        self.define(Definition::Label(None))
    }

    fn symbol(&mut self, symbol: u32) -> Value {
        self.define(Definition::Symbol(symbol))
    }

    fn pinned(&mut self, reg: Reg) -> Value {
        self.define(Definition::Pinned(reg))
    }

    fn copy(&mut self, value: &Value) -> Value {
        Value::from_index(value.index())
    }

    fn discard(&mut self, _: Value) {}

    fn known(&self, value: &Value) -> Option<u64> {
        if let Definition::Imm(bits) = self.function.values[id(value)] { Some(bits) } else { None }
    }

    fn action<const COUNT: usize>(&mut self, action: Action<N>, args: [Value; COUNT]) -> Value {
        let result = self.define(Definition::Computed);
        self.record(Step::Action {
            action,
            args: args.iter().map(id).collect(),
            result: id(&result),
        });
        result
    }

    fn action_discard<const COUNT: usize>(&mut self, action: Action<N>, args: [Value; COUNT]) {
        let _unused = self.action(action, args);
    }

    fn new_cc(
        &mut self,
        _: StackDepth,
        _: RegSet,
        params: impl IntoIterator<Item = Param>,
    ) -> CallConv {
        self.function.conventions.push(params.into_iter().count());
        CallConv(self.function.conventions.len() as u32 - 1)
    }

    fn pass_cc(&mut self, _: CallConv, args: impl IntoIterator<Item = Value>) {
        self.record(Step::Pass(args.into_iter().map(|arg| id(&arg)).collect()));
    }

    fn set_cc(&mut self, cc: CallConv, receive: impl FnMut(Value)) {
        let count = self.function.conventions[cc.0 as usize];
        let args: Vec<Value> = (0..count).map(|_| self.define(Definition::Computed)).collect();
        self.record(Step::Apply(args.iter().map(id).collect()));
        args.into_iter().for_each(receive);
    }

    fn define_label(&mut self, label: Value) {
        self.function.values[id(&label)] = Definition::Label(Some(self.function.steps.len()));
    }

    fn switch(&mut self, index: Value, cases: &[u32], targets: impl IntoIterator<Item = Target>) {
        let labels: Vec<Id> = targets.into_iter().map(|target| id(&target.label)).collect();
        self.record(Step::Switch(
            id(&index),
            cases.iter().map(|&case| labels[case as usize]).collect(),
        ));
    }

    fn catch(&mut self, handler: Target) {
        self.record(Step::Catch(id(&handler.label)));
    }

    fn new_var(&mut self, _: Type, initial: Initial) -> Var {
        self.function.vars.push(initial);
        Var(self.function.vars.len() as u32 - 1)
    }

    fn new_slot(&mut self, size: u32) -> StackSlot {
        self.function.slot_sizes.push(size);
        StackSlot(self.function.slot_sizes.len() as u32 - 1)
    }

    fn get(&mut self, var: Var, _: NextUse) -> Value {
        let value = self.define(Definition::Computed);
        self.record(Step::Get(var, id(&value)));
        value
    }

    fn set(&mut self, var: Var, value: Value, _: NextUse) {
        self.record(Step::Set(var, id(&value)));
    }

    fn set_position(&mut self, position: u32) {
        self.position = position;
    }

    fn expect(&mut self, _: &Outlook) {}

    fn foresee(&mut self, _: CallConv, _: &Outlook) {}

    fn foresee_loop(&mut self, _: CallConv, _: Option<&LoopOutlook>) {}

    fn has_failed(&self) -> bool {
        false
    }
}
