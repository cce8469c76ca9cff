//! Running what has been recorded.

use std::rc::Rc;

use super::{Definition, Function, Id, Interpreter, Step, Symbol, scalar, vector};
use crate::{Access, Action, AtomicOp, Initial, IntOp, Native, TrapCode};

/// Where stack slots are mapped, and above them where functions seem to be. No real address is as high.
const SLOTS: u64 = 1 << 60;
const FUNCTIONS: u64 = 1 << 61;

const MAX_DEPTH: usize = 100_000;

/// Why a call did not return.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Stop {
    /// It trapped.
    #[error("trap {code} (at position {position})")]
    Trap {
        /// The cause.
        code: TrapCode,
        /// The source position.
        position: u32,
    },
    /// It did what Low IR gives no meaning to, so compiled code might do anything.
    #[error("{what} (at position {position})")]
    Undefined {
        /// What it did.
        what: String,
        /// The source position.
        position: u32,
    },
    /// A function of the host's gives this to unwind to the innermost [handler](crate::Context::catch).
    #[error("no handler ended the unwinding")]
    Unwind,
}

struct Frame<N> {
    function: Rc<Function<N>>,
    next: usize,
    values: Vec<u128>,
    vars: Vec<Option<u128>>,
    slots: Vec<u64>,
}

/// What an action does to control.
enum Flow {
    Next,
    Jump(Id),
    Call { callee: u64, is_tail: bool },
    Return,
}

struct Run<'a, N> {
    machine: &'a mut Interpreter<N>,
    frames: Vec<Frame<N>>,
    /// The arguments that are on their way.
    passed: Vec<u128>,
    next_slot: u64,
    position: u32,
}

impl<N: Native> Interpreter<N> {
    /// Calls a function with the bits of its arguments, zero-extended, and gives those of its results.
    ///
    /// # Errors
    /// If it does not return.
    pub fn call(&mut self, symbol: u32, args: &[u128]) -> Result<Vec<u128>, Stop> {
        let mut run = Run {
            machine: self,
            frames: Vec::new(),
            passed: args.to_vec(),
            next_slot: SLOTS,
            position: 0,
        };
        let mut outcome = run.call(FUNCTIONS + u64::from(symbol));
        while outcome.is_ok() && !run.frames.is_empty() {
            outcome = run.step();
        }
        while !run.frames.is_empty() {
            run.leave();
        }
        outcome.map(|()| run.passed)
    }
}

impl<N: Native> Run<'_, N> {
    fn undefined(&self, what: impl ToString) -> Stop {
        Stop::Undefined { what: what.to_string(), position: self.position }
    }

    fn frame(&mut self) -> &mut Frame<N> {
        self.frames.last_mut().expect("a function is running")
    }

    fn call(&mut self, address: u64) -> Result<(), Stop> {
        let symbol = u32::try_from(address.wrapping_sub(FUNCTIONS)).ok();
        let function = match symbol.and_then(|symbol| self.machine.symbols.get_mut(&symbol)) {
            Some(Symbol::Function(_)) if self.frames.len() == MAX_DEPTH => {
                return Err(self.undefined("the stack overflows"));
            }
            Some(Symbol::Function(function)) => function.clone(),
            Some(Symbol::Host(host)) => {
                return match host(&mut self.machine.memory, &self.passed) {
                    Err(Stop::Unwind) => self.unwind(),
                    outcome => outcome.map(|results| self.passed = results),
                };
            }
            _ => return Err(self.undefined("what is called is not a function")),
        };
        let slots = function.slot_sizes.iter().map(|&size| {
            // The gap catches an overrun.
            let address = self.next_slot;
            self.next_slot = (address + u64::from(size) + 16).next_multiple_of(16);
            self.machine.memory.map(address, vec![0; size as usize]);
            address
        });
        let (slots, values) = (slots.collect(), vec![0; function.values.len()]);
        let vars =
            function.vars.iter().map(|&initial| (initial == Initial::Zero).then_some(0)).collect();
        self.frames.push(Frame { function, next: 0, values, vars, slots });
        Ok(())
    }

    fn leave(&mut self) {
        let slots = self.frames.pop().into_iter().flat_map(|frame| frame.slots);
        slots.for_each(|address| self.machine.memory.unmap(address));
    }

    fn unwind(&mut self) -> Result<(), Stop> {
        self.passed.clear();
        while let Some(frame) = self.frames.last() {
            if let (Step::Catch(handler), _) = frame.function.steps[frame.next] {
                return self.jump(handler);
            }
            self.leave();
        }
        Err(Stop::Unwind)
    }

    fn jump(&mut self, label: Id) -> Result<(), Stop> {
        let Definition::Label(Some(step)) = self.frame().function.values[label] else {
            return Err(self.undefined("a label is not defined"));
        };
        self.frame().next = step;
        Ok(())
    }

    fn value(&mut self, id: Id) -> u128 {
        match self.frame().function.values[id] {
            Definition::Imm(bits) => bits.into(),
            Definition::Pinned(reg) => self.machine.pinned.get(&reg).copied().unwrap_or(0).into(),
            Definition::Symbol(symbol) => match self.machine.symbols.get(&symbol) {
                Some(&Symbol::Data(address)) => address.into(),
                _ => (FUNCTIONS + u64::from(symbol)).into(),
            },
            Definition::Label(_) => id as u128,
            Definition::Computed => self.frame().values[id],
        }
    }

    fn step(&mut self) -> Result<(), Stop> {
        let function = self.frame().function.clone();
        let (step, position) = &function.steps[self.frame().next];
        self.position = *position;
        self.frame().next += 1;
        match *step {
            Step::Pass(ref args) => self.passed = args.iter().map(|&arg| self.value(arg)).collect(),
            Step::Apply(ref params) if params.len() > self.passed.len() => {
                return Err(self.undefined("too few arguments are passed"));
            }
            Step::Apply(ref params) => {
                let passed = std::mem::take(&mut self.passed);
                params
                    .iter()
                    .zip(passed)
                    .for_each(|(&param, bits)| self.frame().values[param] = bits);
            }
            Step::Switch(index, ref labels) => {
                let label = labels.get(self.value(index) as usize);
                self.jump(
                    *label
                        .ok_or_else(|| self.undefined("the index of a `switch` is out of range"))?,
                )?;
            }
            Step::Catch(_) => {}
            Step::Get(var, result) => {
                let bits = self.frame().vars[var.0 as usize]
                    .ok_or_else(|| self.undefined("a variable is read before it is set"))?;
                self.frame().values[result] = bits;
            }
            Step::Set(var, value) => self.frame().vars[var.0 as usize] = Some(self.value(value)),
            Step::Action { action, ref args, result } => {
                let args: Vec<u128> = args.iter().map(|&arg| self.value(arg)).collect();
                if action.result().is_some() {
                    self.frame().values[result] = self.evaluate(action, &args)?;
                    return Ok(());
                }
                match self.perform(action, &args)? {
                    Flow::Next => {}
                    Flow::Jump(label) => self.jump(label)?,
                    Flow::Return => self.leave(),
                    Flow::Call { callee, is_tail } => {
                        if is_tail {
                            self.leave();
                        }
                        self.call(callee)?;
                    }
                }
            }
        }
        Ok(())
    }

    fn bytes(
        &mut self,
        address: u64,
        length: u64,
        trap: Option<TrapCode>,
    ) -> Result<&mut [u8], Stop> {
        let fault = match trap {
            Some(code) => Stop::Trap { code, position: self.position },
            None => self.undefined("an access is outside the memory"),
        };
        self.machine.memory.bytes(address, length).ok_or(fault)
    }

    /// `address` has the base, and any index.
    fn accessed(&mut self, access: Access, address: &[u128]) -> Result<&mut [u8], Stop> {
        let address =
            address.iter().fold(access.offset as u64, |sum, &part| sum.wrapping_add(part as u64));
        self.bytes(address, access.size.bytes().into(), access.trap)
    }

    fn load(&mut self, access: Access, address: &[u128]) -> Result<u128, Stop> {
        let bits = self
            .accessed(access, address)?
            .iter()
            .rev()
            .fold(0, |bits, &byte| bits << 8 | u128::from(byte));
        Ok(if access.signed {
            access.ty.size().truncate(access.size.sign_extend(bits as u64) as u64).into()
        } else {
            bits
        })
    }

    fn store(&mut self, access: Access, address: &[u128], bits: u128) -> Result<(), Stop> {
        self.accessed(access, address)
            .map(|bytes| bytes.copy_from_slice(&bits.to_le_bytes()[..bytes.len()]))
    }

    fn evaluate(&mut self, action: Action<N>, args: &[u128]) -> Result<u128, Stop> {
        let [a, b, c] = std::array::from_fn(|index| args.get(index).map_or(0, |&bits| bits as u64));
        Ok(match action {
            Action::Int(op, ty) => scalar::int(op, ty, a, b)
                .ok_or_else(|| {
                    self.undefined(format_args!("`{action}` has no result for {a:#x} and {b:#x}"))
                })?
                .into(),
            Action::Count(op, ty) => scalar::count(op, ty, a).into(),
            Action::Float(op, ty) => scalar::float(op, ty, a, b).into(),
            Action::FloatUnary(op, ty) => scalar::float_unary(op, ty, a).into(),
            Action::MulAdd(ty) => scalar::mul_add(ty, [a, b, c]).into(),
            Action::Cmp(cond, ty) => scalar::compare(cond, ty.size(), a, b).into(),
            Action::FloatCmp(cond, ty) => scalar::float_compare(cond, ty, a, b).into(),
            Action::Select(_) => args[usize::from(c == 0)],
            Action::Convert(how, from, to) => scalar::convert(how, from, to, a).into(),
            Action::Vector(op, lanes) => vector::evaluate(op, lanes, args),
            Action::Shuffle(pattern) => vector::shuffle(pattern, args[0], args[1]),
            Action::Native(native) => native.evaluate(args),
            Action::AddressOf => args[0],
            Action::SlotAddress(slot) => self.frame().slots[slot.0 as usize].into(),
            Action::Load(access) => self.load(access, args)?,
            Action::Atomic(op, access) => {
                let old = self.load(access, &args[..1])? as u64;
                let with = |op| scalar::int(op, access.ty, old, b);
                let new = match op {
                    AtomicOp::Load => None,
                    AtomicOp::Exchange => Some(b),
                    AtomicOp::CompareExchange => (old == access.size.truncate(b)).then_some(c),
                    AtomicOp::Add => with(IntOp::Add),
                    AtomicOp::Sub => with(IntOp::Sub),
                    AtomicOp::And => with(IntOp::And),
                    AtomicOp::Or => with(IntOp::Or),
                    AtomicOp::Xor => with(IntOp::Xor),
                };
                self.store(access, &args[..1], new.unwrap_or(old).into())?;
                old.into()
            }
            _ => unreachable!("`{action}` gives no value"),
        })
    }

    fn perform(&mut self, action: Action<N>, args: &[u128]) -> Result<Flow, Stop> {
        let [a, b, c] = std::array::from_fn(|index| args.get(index).map_or(0, |&bits| bits as u64));
        let position = self.position;
        match action {
            Action::Store(access) => {
                self.store(access, &args[..args.len() - 1], args[args.len() - 1])?
            }
            Action::CopyBlock if a != b && a.abs_diff(b) < c => {
                return Err(self.undefined("the blocks of a copy overlap"));
            }
            Action::CopyBlock => {
                let bytes = self.bytes(b, c, None)?.to_vec();
                self.bytes(a, c, None)?.copy_from_slice(&bytes);
            }
            Action::ClearBlock => self.bytes(a, b, None)?.fill(0),
            Action::Br => return Ok(Flow::Jump(a as Id)),
            Action::BrIf if a != 0 => return Ok(Flow::Jump(b as Id)),
            Action::BrLink | Action::BrTail => {
                return Ok(Flow::Call { callee: a, is_tail: matches!(action, Action::BrTail) });
            }
            Action::Ret => return Ok(Flow::Return),
            Action::Trap(code) => return Err(Stop::Trap { code, position }),
            Action::TrapIf(code) if a != 0 => return Err(Stop::Trap { code, position }),
            Action::ServeIf(request) if a != 0 => self.machine.requests.push(request),
            Action::CountDown(reg, trap) => {
                let is_negative = self.count_down(reg, a);
                trap.filter(|_| is_negative)
                    .map_or(Ok(()), |code| Err(Stop::Trap { code, position }))?;
            }
            Action::CountDownAndServe(reg, request) => {
                let is_negative = self.count_down(reg, a);
                self.machine.requests.extend(is_negative.then_some(request));
            }
            Action::BrIf | Action::TrapIf(_) | Action::ServeIf(_) | Action::Fence => {}
            _ => unreachable!("`{action}` gives a value"),
        }
        Ok(Flow::Next)
    }

    /// Gives whether the counter is then negative.
    fn count_down(&mut self, reg: crate::Reg, amount: u64) -> bool {
        let counter = self.machine.pinned.entry(reg).or_default();
        *counter = counter.wrapping_sub(amount);
        counter.cast_signed() < 0
    }
}
