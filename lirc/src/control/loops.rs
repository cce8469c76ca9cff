//! Which variables have their own registers throughout a loop.

use lowir::{CallConv, LoopOutlook, Outlook, RegSet, Type, Var, VarSet};

use super::conventions::{Role, StateId};
use crate::values::NO_REG;
use crate::{Lirc, Optimization, target};

/// The registers that expressions need beside the loop's short-lived variables.
const EXPRESSION_REGISTERS: usize = 2;

/// A variable that a call clobbers is stored and reloaded. It must have this many uses a call to
/// be worth a register even so.
const USES_PER_CALL: f32 = 2.0;

impl Lirc {
    pub(crate) fn plan_loop(&mut self, cc: CallConv, outlook: Option<&LoopOutlook>) {
        let outlook = outlook.filter(|_| self.optimizations.has(Optimization::LoopRegisters));
        let id = self.conventions.state_of(cc);
        let state = &mut self.conventions[id];
        let Some(outlook) = outlook else { return state.role = Role::Loop };
        state.role = Role::PlannedLoop { written: outlook.written, innermost: outlook.innermost };
        let header = state.outlook;
        self.conventions.plan.clear();
        for ty in [Type::I64, Type::F64] {
            self.plan_class(ty, &header, outlook);
        }
    }

    fn plan_class(&mut self, ty: Type, header: &Outlook, outlook: &LoopOutlook) {
        let class = self.registers.class(ty);
        let in_class = |this: &Self, var: Var| this.variables[var].ty.is_int() == ty.is_int();
        let temporaries = outlook.temporaries.iter().filter(|&var| in_class(self, var)).count();
        let mut budget = class.len() - (temporaries + EXPRESSION_REGISTERS).min(class.len() / 2);

        // Variables by what they need: a register that calls preserve, or any.
        let (mut preserved, mut others) = (VarSet::EMPTY, VarSet::EMPTY);
        let callee_saved = class & self.abi.callee_saved;
        for hot in outlook.hot.iter().filter(|hot| in_class(self, hot.var)) {
            let meets_calls = outlook.calls > 0.0 && header.across_calls.contains(hot.var);
            if budget == 0 {
                break;
            } else if meets_calls && (preserved.count() as usize) < callee_saved.len() {
                preserved |= VarSet::of(hot.var);
            } else if !meets_calls
                || !header.idle.contains(hot.var) && hot.uses > USES_PER_CALL * outlook.calls
            {
                others |= VarSet::of(hot.var);
            } else {
                continue;
            }
            budget -= 1;
        }
        let mut open = class;
        self.assign(preserved, callee_saved, &mut open);
        self.assign(others, class, &mut open);

        // What only passes through the loop stays where it is, if there is room.
        let stable = if outlook.calls > 0.0 { callee_saved } else { class };
        for reg in (self.registers.held & open & stable).iter() {
            let var = self.registers.vars.get(reg);
            let is_tracked = VarSet::of(var) != VarSet::EMPTY;
            if budget > 0 && is_tracked && !(preserved | others | header.dead).contains(var) {
                self.conventions.plan.push((var, reg));
                budget -= 1;
            }
        }
    }

    /// Gives each variable one of `allowed`, if possible the one that it has.
    fn assign(&mut self, vars: VarSet, allowed: RegSet, open: &mut RegSet) {
        let mut unplaced = vars;
        for var in vars.iter() {
            let usual = Some(self.variables[var].reserved)
                .filter(|&reg| reg != NO_REG)
                .or(self.register_of(var));
            if let Some(reg) = (((allowed & *open) - target::OFTEN_FIXED) & usual).first() {
                self.conventions.plan.push((var, reg));
                *open -= reg;
                unplaced = unplaced - VarSet::of(var);
            }
        }
        for var in unplaced.iter() {
            let candidates = (allowed & *open).avoid(target::OFTEN_FIXED);
            let idle = candidates.avoid(self.registers.reserved).avoid(self.registers.used);
            if let Some(reg) = idle.avoid(self.unsaved()).last() {
                self.conventions.plan.push((var, reg));
                *open -= reg;
            }
        }
    }

    pub(super) fn enter_loop(&mut self, header: StateId) {
        self.leave_loops(self.conventions[header].outlook.loop_depth.saturating_sub(1));
        self.reserve_for_loop(false);
        self.conventions.loops.push(header);
        self.reserve_for_loop(true);
    }

    #[inline]
    pub(crate) fn leave_loops(&mut self, depth: u32) {
        if self.conventions.loops.len() > depth as usize {
            self.reserve_for_loop(false);
            self.conventions.loops.truncate(depth as usize);
            self.reserve_for_loop(true);
        }
    }

    /// Makes or lifts the reservations of the innermost loop.
    fn reserve_for_loop(&mut self, reserve: bool) {
        self.registers.reserved = RegSet::EMPTY;
        let Some(&header) = self.conventions.loops.last() else { return };
        let state = &self.conventions[header];
        for reg in state.regs.iter() {
            self.variables[state.vars.get(reg)].reserved = if reserve { reg } else { NO_REG };
        }
        if reserve {
            self.registers.reserved = state.regs;
        }
    }
}
