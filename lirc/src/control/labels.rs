//! How a label's convention becomes concrete, and how it is applied.

use lowir::{
    CCLoc, CallConv, Initial, Location, NextUse, Outlook, Param, Reg, RegSet, Type, Var, VarSet,
};

use super::conventions::{Role, State, StateId};
use crate::Lirc;
use crate::values::NO_VAR;

impl Lirc {
    /// The variable that carries a label's argument.
    pub(super) fn carrier(&mut self, position: usize, ty: Type) -> Var {
        let carriers = &mut self.conventions.carriers;
        if carriers.len() <= position {
            carriers.resize(position + 1, [NO_VAR; Type::ALL.len()]);
        }
        let carrier = &mut carriers[position][ty as usize];
        if *carrier == NO_VAR {
            *carrier = self.variables.declare(ty, Initial::Unset);
        }
        *carrier
    }

    /// Calls `visit` with each explicit argument's position, parameter and carrier.
    #[inline(never)]
    pub(super) fn for_carriers(
        &mut self,
        cc: CallConv,
        mut visit: impl FnMut(&mut Self, usize, Param, Var),
    ) {
        for (position, index) in self.conventions.get(cc).params().enumerate() {
            let param = self.conventions.params[index as usize];
            let carrier = self.carrier(position, param.ty);
            visit(self, position, param, carrier);
        }
    }

    /// Fixes where a label expects things, from where they are at its first edge. With `trim`,
    /// variables that only wait to be clobbered by a call are left out. Gives the registers that are
    /// [`in_place`](Self::in_place).
    pub(super) fn make_concrete(&mut self, cc: CallConv, id: StateId, trim: bool) -> RegSet {
        let state = &mut self.conventions[id];
        let (role, Outlook { dead, idle, loop_depth, .. }) = (state.role, state.outlook);
        (state.concrete, state.vars) = (true, self.registers.vars);
        if !matches!(role, Role::PlannedLoop { .. }) {
            let trimmed = if trim { dead | idle } else { dead };
            let mut regs = self.registers.held;
            for reg in regs.iter() {
                let var = self.registers.vars.get(reg);
                if (if self.abi.callee_saved.contains(reg) { dead } else { trimmed }).contains(var)
                {
                    regs -= reg;
                } else {
                    self.variables[var].expected = (id, reg);
                }
            }
            state.regs = regs;
        }
        if role == Role::Forward
            && loop_depth == 0
            && self.transfer.args.is_empty()
            && self.variables.constants.is_empty()
        {
            return state.regs;
        }
        self.refine(cc, id);
        self.in_place(id)
    }

    /// Places what does not simply stay where it is.
    #[inline(never)]
    fn refine(&mut self, cc: CallConv, id: StateId) {
        let State { role, outlook: Outlook { loop_depth, .. }, .. } = self.conventions[id];
        if !self.transfer.args.is_empty() {
            self.place_arguments(cc, id);
        }
        if let Role::PlannedLoop { written, .. } = role {
            for index in 0..self.conventions.plan.len() {
                let (var, reg) = self.conventions.plan[index];
                self.place(id, var, reg, true);
            }
            return self.close_loop_header(id, Some(written));
        }
        let outer_loops = loop_depth.saturating_sub(u32::from(role == Role::Loop));
        if let Some(&header) = self.conventions.loops.get((outer_loops as usize).wrapping_sub(1)) {
            self.place_loop_variables(id, header);
        }
        if !self.variables.constants.is_empty() {
            self.place_constants(id);
        }
        if role == Role::Loop {
            self.close_loop_header(id, None);
        }
    }

    fn place_arguments(&mut self, cc: CallConv, id: StateId) {
        self.for_carriers(cc, |c, _, _, carrier| c.unplace(id, carrier));
        self.for_carriers(cc, |c, _, param, carrier| {
            if let CCLoc::Specific(Location::Reg(reg)) = param.loc {
                c.place(id, carrier, reg, true);
                c.conventions[id].arguments |= reg;
            }
        });
        self.for_carriers(cc, |c, _, param, carrier| {
            let CCLoc::Any(allowed) = param.loc else { return };
            let open = (allowed & c.registers.class(param.ty)) - c.conventions[id].regs;
            let stays = (open - c.registers.reserved) & c.register_of(carrier);
            if let Some(reg) =
                stays.first().or_else(|| c.choose(open - c.registers.used, RegSet::EMPTY))
            {
                c.place(id, carrier, reg, false);
                c.conventions[id].arguments |= reg;
            }
        });
    }

    /// Inside a loop every label keeps the loop's variables in their own registers. Then most edges
    /// need no moves, whichever of them comes first.
    #[inline]
    fn place_loop_variables(&mut self, id: StateId, header: StateId) {
        let State { regs, arguments, ref vars, .. } = self.conventions[header];
        let in_place =
            self.registers.matching((regs - arguments) & self.conventions[id].regs, vars);
        let state = &mut self.conventions[id];
        state.firm |= in_place;
        let Outlook { dead, idle, .. } = state.outlook;
        for reg in (regs - arguments - in_place).iter() {
            let var = self.conventions[header].vars.get(reg);
            let left_out = if self.abi.callee_saved.contains(reg) { dead } else { dead | idle };
            if !left_out.contains(var) && VarSet::of(var) != VarSet::EMPTY {
                self.place(id, var, reg, true);
            }
        }
    }

    fn place_constants(&mut self, id: StateId) {
        let Outlook { dead, idle, .. } = self.conventions[id].outlook;
        for index in 0..self.variables.constants.len() {
            let (var, _) = self.variables.constants[index];
            if !dead.contains(var)
                && self.variables[var].expected.0 != id
                && let Some(reg) =
                    self.spare_register(id, self.variables[var].ty, self.wanted_by(var))
                && (self.abi.callee_saved.contains(reg) || !idle.contains(var))
            {
                self.place(id, var, reg, false);
            }
        }
    }

    /// A register that neither the present state nor the label's uses.
    fn spare_register(&self, id: StateId, ty: Type, want: RegSet) -> Option<Reg> {
        let spare = self.registers.free(ty) - self.conventions[id].regs;
        self.choose(spare - (self.unsaved() - want), want)
    }

    /// Gives a variable a register at a label, unless an argument or a firm choice has it. Any other
    /// variable there moves over.
    fn place(&mut self, id: StateId, var: Var, reg: Reg, firm: bool) {
        let State { regs, firm: fixed, arguments, ref vars, .. } = self.conventions[id];
        if (fixed | arguments).contains(reg) {
            return;
        }
        let displaced = Some(vars.get(reg)).filter(|&other| regs.contains(reg) && other != var);
        self.unplace(id, var);
        let state = &mut self.conventions[id];
        state.vars.set(reg, var);
        state.regs |= reg;
        state.firm = state.firm.with(reg, firm);
        self.variables[var].expected = (id, reg);
        self.frame.touched |= reg;
        if let Some(other) = displaced {
            self.variables[other].expected.0 = StateId::NONE;
            if let Some(spare) = self.spare_register(id, self.variables[other].ty, RegSet::EMPTY) {
                self.place(id, other, spare, false);
            }
        }
    }

    /// Takes away the register that a variable has been given while its label is made concrete.
    fn unplace(&mut self, id: StateId, var: Var) {
        let expected = &mut self.variables[var].expected;
        if expected.0 == id {
            expected.0 = StateId::NONE;
            self.conventions[id].regs -= expected.1;
        }
    }

    /// A back edge comes too late to change anything, so what the loop may write is dirty already.
    fn close_loop_header(&mut self, id: StateId, written: Option<VarSet>) {
        let state = &mut self.conventions[id];
        let is_written =
            |&reg: &Reg| written.is_none_or(|written| written.contains(state.vars.get(reg)));
        state.dirty =
            state.regs.iter().filter(is_written).fold(state.arguments, |dirty, reg| dirty | reg);
        state.firm = state.regs;
    }

    /// Takes on the state that a label's convention describes, and leaves its arguments in
    /// [`Transfer::args`](super::Transfer::args).
    pub(crate) fn arrive(&mut self, cc: CallConv) {
        let id = self.conventions.state_of(cc);
        let state = &mut self.conventions[id];
        state.applied = true;
        // If only later edges lead to a loop, they leave everything in memory.
        state.concrete |= state.role == Role::Loop;
        let State { concrete, regs, dirty, role, .. } = *state;
        let unchanged =
            match std::mem::replace(&mut self.transfer.last_edge, (StateId::NONE, RegSet::EMPTY)) {
                (target, in_place) if target == id => in_place & self.registers.held,
                _ => self.in_place(id),
            };
        if !concrete {
            self.misuse("a convention is applied before it is concrete");
        }
        while let Some((var, _)) = self.variables.constants.pop() {
            self.variables[var].is_constant = false;
        }
        for reg in (self.registers.used - unchanged).iter() {
            if self.value_in(reg).refs > 0 {
                self.misuse("a value is live across a label");
            }
            self.forget(reg);
        }
        for reg in (regs - unchanged).iter() {
            self.bind(self.conventions[id].vars.get(reg), reg, false);
        }
        self.registers.dirty = dirty;
        if role != Role::Forward {
            self.enter_loop(id);
        }
        if !self.conventions.get(cc).params().is_empty() {
            self.for_carriers(cc, |c, _, _, carrier| {
                let arg = c.get_variable(carrier, NextUse::NEVER);
                c.transfer.args.push(arg);
            });
        }
        self.end_instruction();
    }
}
