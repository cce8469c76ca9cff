//! Calls, returns, and the conventions that cross between functions.

use std::hint::cold_path;

use lowir::{CCLoc, CallConv, Location, Param, Reg, RegSet, Type};

use super::moves::{Destination, Move, Source};
use crate::frame::Slot;
use crate::id::Id;
use crate::values::NO_REG;
use crate::{Lirc, Optimization, target};

impl Lirc {
    #[inline(always)]
    fn location(&mut self, param: u32) -> (Type, Location) {
        match self.conventions.params[param as usize] {
            Param { ty, loc: CCLoc::Specific(location) } => (ty, location),
            Param { ty, .. } => {
                self.misuse("a convention is applied before it is concrete");
                (ty, Location::Stack(0))
            }
        }
    }

    /// Makes values of parameters or results, and leaves them in [`Transfer::args`](super::Transfer::args).
    pub(crate) fn receive(&mut self, cc: CallConv) {
        let (params, mut has_stack) = (self.conventions.get(cc).params(), false);
        for param in params.clone() {
            let id = match self.location(param) {
                (ty, Location::Reg(reg)) => {
                    self.frame.incoming |= RegSet::EMPTY.with(reg, !self.frame.makes_calls);
                    self.frame.touched |= reg;
                    self.new_in(reg, ty)
                }
                (_, Location::Stack(_)) => {
                    cold_path();
                    has_stack = true;
                    Id::NONE
                }
            };
            self.transfer.args.push(id);
        }
        for (position, param) in params.enumerate().take_while(|_| has_stack) {
            if let (ty, Location::Stack(offset)) = self.location(param) {
                let reg = self.allocate(ty, RegSet::EMPTY);
                self.asm.load_incoming(ty, reg, offset);
                self.transfer.args[position] = self.new_in(reg, ty);
                self.registers.unlock();
            }
        }
        self.end_instruction();
    }

    /// Computes the arguments that were passed, each in its own register if it can be, and everything
    /// else that is waiting. Gives the registers and the stack space that they will take.
    fn compute_arguments(&mut self, preserved: Option<RegSet>) -> (RegSet, u32) {
        if self.queue.roots != 0 {
            for position in 0..self.transfer.args.len() {
                self.set_aside(self.transfer.args[position]);
            }
            self.flush();
        }
        let (mut regs, mut stack) = (RegSet::EMPTY, 0);
        for (position, param) in self.conventions.get(self.transfer.cc).params().enumerate() {
            let id = self.transfer.args[position];
            let mut want = RegSet::EMPTY;
            match self.location(param) {
                (_, Location::Reg(reg)) => {
                    regs |= reg;
                    if self.node_of(id).is_some() && self.optimizations.has(Optimization::Steer) {
                        want = reg.into();
                        self.clear_for_argument(reg, preserved);
                    }
                }
                (ty, Location::Stack(offset)) => {
                    stack = stack.max(u32::from(offset) + ty.size().bytes())
                }
            }
            self.force(id, want);
        }
        (regs, stack.next_multiple_of(target::STACK_ALIGNMENT))
    }

    /// A variable in an argument's register has to go anyway. If it goes first, that saves a move.
    fn clear_for_argument(&mut self, reg: Reg, preserved: Option<RegSet>) {
        if let Some(preserved) = preserved
            && self.registers.used.contains(reg)
            && self.value_in(reg).refs == 0
        {
            self.shelter(reg, preserved);
            if self.registers.used.contains(reg) {
                self.forget(reg);
            }
        }
    }

    /// Appends the moves that put the arguments in place, once `stack` bytes have been pushed.
    fn plan_arguments(&mut self, stack: u32) {
        for (position, param) in self.conventions.get(self.transfer.cc).params().enumerate() {
            let (ty, location) = self.location(param);
            let to = match location {
                Location::Reg(reg) => Destination::Reg(reg),
                Location::Stack(offset) => Destination::Slot(Slot::from(offset) - stack as Slot),
            };
            let from = self.source(self.transfer.args[position]);
            if !matches!((to, from), (Destination::Reg(to), Source::Reg(from)) if to == from) {
                self.transfer.moves.push(Move { ty, to, from });
            }
        }
    }

    fn release_arguments(&mut self) {
        for position in 0..self.transfer.args.len() {
            self.release(self.transfer.args[position]);
        }
    }

    /// Copies the value in `reg` to where a call does not harm it.
    fn shelter(&mut self, reg: Reg, preserved: RegSet) {
        let entry = self.value_in(reg);
        let mut safe = self.registers.free(entry.ty) & preserved;
        let own = if entry.held { self.variables[entry.owner()].reserved } else { NO_REG };
        safe = if safe.contains(own) { own.into() } else { safe - self.registers.reserved };
        let worth_saving = self.registers.dirty.contains(reg)
            && entry.held
            && self.outlook.across_calls.contains(entry.owner());
        if !worth_saving && self.outlook.loop_depth == 0 {
            safe -= self.unsaved();
        }
        match self.choose(safe, RegSet::EMPTY) {
            Some(safe) => self.relocate(reg, safe),
            None => self.write_back(reg),
        }
    }

    pub(crate) fn call(&mut self, callee: Id) {
        let preserved = self.conventions.get(self.transfer.cc).preserved | self.abi.pinned;
        self.set_aside(callee);
        let (argument_regs, stack) = self.compute_arguments(Some(preserved));
        let preserved = preserved - argument_regs;
        let spare = self.registers.class(Type::I64) - argument_regs;
        self.force(callee, spare - preserved);
        let start = self.transfer.moves.len();
        let address = callee.as_symbol().is_none().then(|| {
            cold_path();
            let reg = (spare & self.register(callee)).first().or((spare - preserved).first());
            let reg = reg.unwrap_or_else(|| {
                self.registers.locked = argument_regs;
                self.allocate(Type::I64, RegSet::EMPTY)
            });
            let from: Source = self.source(callee);
            self.transfer.moves.push(Move { ty: Type::I64, to: Destination::Reg(reg), from });
            reg
        });
        self.plan_arguments(stack);

        // What is left once the arguments are dropped outlives the call. Their registers and slots are
        // still to be read, so nothing may be sheltered there.
        self.registers.locked = self.registers.used | argument_regs | address;
        self.frame.withheld = self.transfer.args.len() + 1;
        self.release_arguments();
        self.release(callee);
        for reg in (self.registers.used - preserved).iter() {
            self.shelter(reg, preserved);
        }
        self.frame.withheld = 0;

        self.asm.push_argument_area(stack);
        self.emit_moves(start);
        match address {
            Some(reg) => self.asm.call_register(reg),
            None => self.asm.call_symbol(callee.as_symbol().unwrap_or(0)),
        }
        self.asm.pop_argument_area();
        for reg in (self.registers.used - preserved).iter() {
            self.forget(reg);
        }
        // Our own caller may count on a register that the callee does not preserve.
        self.frame.touched |= RegSet::ALL - preserved;
        (self.frame.makes_calls, self.transfer.receiving) = (true, true);
        self.end_instruction();
    }

    /// Computes the values that leave the function with control, and gives their registers.
    fn compute_departing(&mut self) -> RegSet {
        let (regs, stack) = self.compute_arguments(None);
        if stack > 0 || !(regs & self.abi.callee_saved).is_empty() {
            self.misuse("a value leaves the function on the stack or in a callee-saved register");
        }
        regs
    }

    /// Does the moves from `start` on, together with those of the departing values.
    fn place_departing(&mut self, start: usize) {
        self.plan_arguments(0);
        self.emit_moves(start);
        self.release_arguments();
    }

    pub(crate) fn leave(&mut self) {
        self.compute_departing();
        self.place_departing(self.transfer.moves.len());
        self.asm.leave();
        self.end_instruction();
    }

    pub(crate) fn tail_call(&mut self, callee: Id) {
        self.set_aside(callee);
        let spare = self.registers.class(Type::I64) - self.compute_departing();
        let (spare, start) = (spare.avoid(self.abi.callee_saved), self.transfer.moves.len());
        if let Some(symbol) = callee.as_symbol() {
            self.place_departing(start);
            self.asm.leave_for_symbol(symbol);
        } else {
            self.force(callee, spare);
            let reg = spare.prefer(self.register(callee).into()).avoid(self.unsaved()).first();
            let (reg, from) =
                (reg.expect("the arguments leave some register"), self.source(callee));
            self.frame.touched |= reg;
            self.transfer.moves.push(Move { ty: Type::I64, to: Destination::Reg(reg), from });
            self.place_departing(start);
            self.release(callee);
            self.asm.leave_for_address(reg, self.abi.callee_saved.contains(reg));
        }
        self.end_instruction();
    }
}
