//! Calling conventions, and how a label's becomes concrete.
//!
//! A label's convention lists only the variables that are in registers; all others are in their
//! homes. Its explicit arguments travel as variables too, one for each position and type. So an edge
//! costs time for the registers and the arguments, however many variables there are.

use std::ops::{Index, IndexMut, Range};

use lowir::{
    CCLoc, CallConv, Initial, Location, NextUse, Outlook, Param, Reg, RegSet, Type, Var, VarSet,
};

use crate::Lirc;
use crate::frame::NO_SLOT;
use crate::values::NO_VAR;

#[derive(Debug, Clone, Copy)]
pub(super) struct Binding {
    pub var: Var,
    pub reg: Reg,
}

#[derive(Debug, Default)]
pub(crate) struct Convention {
    params: Range<u32>,
    pub(super) preserved: RegSet,
    pub outlook: Outlook,
    pub(super) role: Role,
    pub(super) concrete: bool,
    /// Whether code after the label has been emitted, so that nothing may change.
    pub applied: bool,
    pub(super) bindings: Range<u32>,
    /// The registers of the bindings that still count.
    pub(super) regs: RegSet,
    /// Those whose variable's home may be stale.
    pub(super) dirty: RegSet,
    /// Those that an edge must load rather than drop.
    pub(super) firm: RegSet,
}

#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    #[default]
    Forward,
    /// The header of a loop that nothing is known about.
    Loop,
    /// The header of a loop whose registers are in [`Conventions::plan`] as it is entered.
    PlannedLoop { unwritten: VarSet, innermost: bool },
}

#[derive(Debug, Default)]
pub(crate) struct Conventions {
    all: Vec<Convention>,
    params: Vec<Param>,
    pub(super) bindings: Vec<Binding>,
    /// The variables that carry explicit arguments, by position and type.
    carriers: Vec<[Var; 4]>,
    /// The headers of the loops around the current point.
    pub(super) loops: Vec<CallConv>,
    pub(super) plan: Vec<Binding>,
}

impl Conventions {
    pub fn reset(&mut self) {
        self.all.clear();
        self.params.clear();
        self.bindings.clear();
        self.carriers.clear();
        self.loops.clear();
    }

    #[inline]
    pub fn declare(
        &mut self,
        preserved: RegSet,
        params: impl IntoIterator<Item = Param>,
    ) -> CallConv {
        let start = self.params.len() as u32;
        self.params.extend(params);
        let params = start..self.params.len() as u32;
        self.all.push(Convention { params, preserved, ..Convention::default() });
        CallConv(self.all.len() as u32 - 1)
    }

    #[inline]
    pub(super) fn params(&self, cc: CallConv) -> &[Param] {
        let Range { start, end } = self[cc].params;
        &self.params[start as usize..end as usize]
    }
}

impl Index<CallConv> for Conventions {
    type Output = Convention;
    #[inline]
    fn index(&self, cc: CallConv) -> &Convention {
        &self.all[cc.0 as usize]
    }
}

impl IndexMut<CallConv> for Conventions {
    #[inline]
    fn index_mut(&mut self, cc: CallConv) -> &mut Convention {
        &mut self.all[cc.0 as usize]
    }
}

impl Lirc {
    /// The variable that carries a label's argument.
    pub(super) fn carrier(&mut self, cc: CallConv, position: usize) -> Var {
        let ty = self.conventions.params(cc)[position].ty;
        let carriers = &mut self.conventions.carriers;
        if carriers.len() <= position {
            carriers.resize(position + 1, [NO_VAR; 4]);
        }
        let carrier = &mut carriers[position][ty as usize];
        if *carrier == NO_VAR {
            *carrier = self.variables.declare(ty, Initial::Unset);
            // The frontend does not know it, so no outlook speaks for it.
            self.variables[*carrier].bit = VarSet::EMPTY;
        }
        *carrier
    }

    /// Whether a set from an outlook has a variable.
    #[inline]
    pub(crate) fn covers(&self, set: VarSet, var: Var) -> bool {
        set & self.variables[var].bit != VarSet::EMPTY
    }

    /// Fixes where a label expects things, from where they are at its first edge. With `trim`,
    /// variables that only wait to be clobbered by a call are left out.
    pub(super) fn make_concrete(&mut self, cc: CallConv, trim: bool) {
        let start = self.conventions.bindings.len() as u32;
        let convention = &mut self.conventions[cc];
        (convention.concrete, convention.bindings) = (true, start..start);
        let (role, outlook) = (convention.role, convention.outlook);
        self.place_arguments(cc);
        if let Role::PlannedLoop { unwritten, .. } = role {
            for index in 0..self.conventions.plan.len() {
                self.try_bind(cc, self.conventions.plan[index], true);
            }
            return self.close_loop_header(cc, unwritten);
        }
        self.place_loop_variables(
            cc,
            outlook.loop_depth - u32::from(role == Role::Loop && outlook.loop_depth > 0),
        );
        let trimmed = if trim { outlook.idle } else { VarSet::EMPTY };
        for reg in self.registers.used.iter() {
            let entry = self.values[self.registers.holder[reg.index()]];
            let var = entry.owner;
            let left_out = if self.abi.callee_saved.contains(reg) {
                outlook.dead
            } else {
                outlook.dead | trimmed
            };
            if entry.held && !self.covers(left_out, var) && !self.is_bound(cc, var) {
                let taken = self.conventions[cc].regs.contains(reg);
                let reg = if taken {
                    self.spare_register(cc, entry.ty, RegSet::EMPTY)
                } else {
                    Some(reg)
                };
                reg.into_iter().for_each(|reg| self.try_bind(cc, Binding { var, reg }, false));
            }
        }
        for index in 0..self.variables.constants.len() {
            let (var, _) = self.variables.constants[index];
            if self.covers(outlook.dead, var) || self.is_bound(cc, var) {
                continue;
            }
            let spare = self.spare_register(cc, self.variables[var].ty, self.wanted_by(var));
            let useful =
                |reg: &Reg| self.abi.callee_saved.contains(*reg) || !self.covers(outlook.idle, var);
            if let Some(reg) = spare.filter(useful) {
                self.try_bind(cc, Binding { var, reg }, false);
            }
        }
        if role == Role::Loop {
            self.close_loop_header(cc, VarSet::EMPTY);
        }
    }

    fn place_arguments(&mut self, cc: CallConv) {
        let count = self.conventions.params(cc).len();
        for position in 0..count {
            if let CCLoc::Specific(Location::Reg(reg)) = self.conventions.params(cc)[position].loc {
                let var = self.carrier(cc, position);
                self.try_bind(cc, Binding { var, reg }, true);
            }
        }
        for position in 0..count {
            let Param { ty, loc: CCLoc::Any(allowed) } = self.conventions.params(cc)[position]
            else {
                continue;
            };
            let var = self.carrier(cc, position);
            let open = (allowed & self.registers.class(ty)) - self.conventions[cc].regs;
            let stays = (open - self.registers.reserved) & self.register_of(var);
            let reg =
                stays.first().or_else(|| self.choose(open - self.registers.used, RegSet::EMPTY));
            match reg {
                Some(reg) => self.try_bind(cc, Binding { var, reg }, false),
                // Marks it as dealt with, so that it does not keep a register that is not allowed.
                None => self.variables[var].expected = Some((Reg::new(0), cc)),
            }
        }
    }

    /// Inside a loop every label keeps the loop's variables in their own registers. Then most edges
    /// need no moves, whichever of them comes first.
    fn place_loop_variables(&mut self, cc: CallConv, depth: u32) {
        let Some(&header) = self.conventions.loops.get((depth as usize).wrapping_sub(1)) else {
            return;
        };
        let Outlook { dead, idle, .. } = self.conventions[cc].outlook;
        for index in self.conventions[header].bindings.clone() {
            let binding @ Binding { var, reg } = self.conventions.bindings[index as usize];
            let left_out = if self.abi.callee_saved.contains(reg) { dead } else { dead | idle };
            if self.conventions[header].firm.contains(reg)
                && !self.covers(left_out, var)
                && self.variables[var].bit != VarSet::EMPTY
            {
                self.try_bind(cc, binding, true);
            }
        }
    }

    fn is_bound(&self, cc: CallConv, var: Var) -> bool {
        self.variables[var].expected.is_some_and(|(_, by)| by == cc)
    }

    /// A register that neither the present state nor the convention uses.
    fn spare_register(&self, cc: CallConv, ty: Type, want: RegSet) -> Option<Reg> {
        let spare = self.registers.free(ty) - self.conventions[cc].regs;
        self.choose(spare - (self.unsaved() - want), want)
    }

    /// Adds a binding, unless its register is taken.
    fn try_bind(&mut self, cc: CallConv, binding: Binding, firm: bool) {
        let convention = &mut self.conventions[cc];
        if convention.regs.contains(binding.reg) {
            return;
        }
        convention.regs |= binding.reg;
        convention.firm |= firm.then_some(binding.reg);
        convention.bindings.end += 1;
        self.conventions.bindings.push(binding);
        self.variables[binding.var].expected = Some((binding.reg, cc));
        self.frame.touched |= binding.reg;
    }

    /// A back edge comes too late to change anything, so what the loop may write is dirty already.
    fn close_loop_header(&mut self, cc: CallConv, unwritten: VarSet) {
        let mut dirty = RegSet::EMPTY;
        for index in self.conventions[cc].bindings.clone() {
            let Binding { var, reg } = self.conventions.bindings[index as usize];
            let variable = &self.variables[var];
            let entry = &self.values[variable.value];
            let is_dirty = variable.is_constant || entry.reg.is_some() && entry.is_dirty();
            if is_dirty || !self.covers(unwritten, var) {
                dirty |= reg;
            }
        }
        let convention = &mut self.conventions[cc];
        (convention.dirty, convention.firm) = (dirty, convention.regs);
    }

    /// Takes on the state that a label's convention describes, and leaves its arguments in
    /// [`Transfer::args`](super::Transfer::args).
    pub(crate) fn arrive(&mut self, cc: CallConv) {
        let Convention { concrete, regs, dirty, role, .. } = self.conventions[cc];
        if !concrete {
            self.misuse("a convention is applied before it is concrete");
        }
        while let Some(&(var, _)) = self.variables.constants.last() {
            self.variables.take_constant(var);
        }
        for reg in self.registers.used.iter() {
            if self.values[self.registers.holder[reg.index()]].refs > 0 {
                self.misuse("a value is live across a label");
            }
            self.forget(reg);
        }
        for index in self.conventions[cc].bindings.clone() {
            let Binding { var, reg } = self.conventions.bindings[index as usize];
            if regs.contains(reg) {
                let slot = if dirty.contains(reg) { NO_SLOT } else { self.home(var) };
                self.bind(var, reg, slot);
            }
        }
        self.conventions[cc].applied = true;
        if role != Role::Forward {
            self.enter_loop(cc);
        }
        for position in 0..self.conventions.params(cc).len() {
            let carrier = self.carrier(cc, position);
            let arg = self.get_variable(carrier, NextUse::Never);
            self.transfer.args.push(arg);
        }
        self.end_instruction();
    }
}
