//! What each label expects: how its first edge chooses that, and how it is applied.
//!
//! A label's [`State`] lists only the variables that are in registers. All others are in their homes, and none is a
//! constant. Its explicit arguments travel as variables too: the *carriers*, one for each position and type, which
//! all labels share. So an edge costs time for the registers and the arguments, however many variables there are.
//!
//! A state goes through each [`Phase`] once. The invariants:
//!
//! - While it is open it has no registers.
//! - After that, each of its registers is of its variable's class and is known to the frame, and no variable has two.
//! - Only this file adds a register, and only at the first edge. [`edges`](super::edges) may take some away.
//! - It is applied when the label is reached, and from then on it never changes. Just until then the allocator
//!   awaits its ticket.
//! - A loop's header is applied before its back edges are seen. So all its registers are firm, and those whose variable
//!   the loop may write are dirty.
//! - No value lives across a label, so on arrival the state tells all that is in the registers.

use std::ops::{Index, IndexMut};

use lowir::{CCLoc, Initial, Location, Outlook, Param, Reg, RegSet, Type, Var, VarSet};

use super::loops::{Header, Loops};
use super::state::{Phase, Role, State, StateId};
use super::verify::{is_verified, verify_state};
use crate::alloc::{Allocator, Living};
use crate::table::Table;

/// The variables that carry explicit arguments, by position and type.
#[derive(Debug, Default)]
pub(super) struct Carriers(Vec<[Option<Var>; Type::ALL.len()]>);

impl Carriers {
    #[inline(never)]
    pub fn get(&mut self, alloc: &mut Allocator, position: usize, ty: Type) -> Var {
        if self.0.len() <= position {
            self.0.resize(position + 1, Default::default());
        }
        *self.0[position][ty as usize].get_or_insert_with(|| alloc.new_variable(ty, Initial::Unset))
    }
}

#[derive(Debug, Default)]
pub(super) struct Labels {
    states: Table<State>,
    /// By state, the traced variables that live on every edge. It ends with the last that has any.
    living: Vec<Living>,
    pub carriers: Carriers,
    /// If the last thing done was a jump: its label's state, and the registers that were as that has them.
    last_edge: (StateId, RegSet),
}

impl Index<StateId> for Labels {
    type Output = State;
    #[inline]
    fn index(&self, id: StateId) -> &State {
        &self.states[id.0]
    }
}

impl IndexMut<StateId> for Labels {
    #[inline]
    fn index_mut(&mut self, id: StateId) -> &mut State {
        &mut self.states[id.0]
    }
}

impl Labels {
    pub fn reset(&mut self) {
        self.states.clear();
        self.states.extend_by_one();
        self.living.clear();
        self.carriers.0.clear();
        self.last_edge.0 = StateId::NONE;
    }

    #[inline(always)]
    pub fn add(&mut self, alloc: &mut Allocator) -> StateId {
        let id = StateId(self.states.extend_by_one());
        // `vars` is large, and means nothing until `regs` says so.
        let state = &mut self[id];
        (state.outlook, state.role, state.phase) = Default::default();
        (state.regs, state.dirty, state.firm, state.confined, state.arguments) = Default::default();
        state.ticket = alloc.await_label();
        id
    }

    /// Takes in which traced variables live on an edge. Every edge must come by this first.
    #[inline(always)]
    pub fn meet_living(&mut self, alloc: &mut Allocator, id: StateId) {
        if alloc.traces() {
            self.narrow_living(alloc, id);
        }
    }

    #[inline(never)]
    fn narrow_living(&mut self, alloc: &mut Allocator, id: StateId) {
        let (State { phase, outlook, .. }, index) = (self[id], id.0 as usize);
        self.living.resize(self.living.len().max(index + 1), 0);
        let (living, here) = (&mut self.living[index], alloc.living(outlook.dead));
        match phase {
            Phase::Open => *living = here,
            Phase::Concrete => *living &= here,
            Phase::Applied => alloc.list_always_all(*living & !here),
        }
    }

    /// Fixes where a label expects things, from where they are at its first edge. `params` are those of the
    /// arguments that the edge passes. With `trim`, variables that only wait to be clobbered by a call are left out.
    /// Gives the registers that are [in place](State::in_place).
    pub fn make_concrete(
        &mut self,
        alloc: &mut Allocator,
        id: StateId,
        params: &[Param],
        loops: &Loops,
        trim: bool,
    ) -> RegSet {
        let state = &mut self.states[id.0];
        if is_verified(alloc) {
            verify_state(state, alloc);
        }
        let (role, Outlook { dead, idle, loop_depth, .. }) = (state.role, state.outlook);
        state.phase = Phase::Concrete;
        if alloc.abi().bound.is_some() && role == Role::Forward {
            state.confined = RegSet::ALL;
        }
        if !matches!(role, Role::PlannedLoop { .. }) {
            state.vars.copy_from(&alloc.registers().vars, alloc.registers().held);
            state.regs =
                alloc.request_held(state.ticket, dead, if trim { dead | idle } else { dead });
        }
        if role == Role::Forward
            && loop_depth == 0
            && params.is_empty()
            && alloc.variables().constants.is_empty()
        {
            return state.regs;
        }
        Draft { state, alloc }.refine(params, &mut self.carriers, loops);
        state.in_place(alloc)
    }

    /// Notes that the last thing done is a jump, in case its label comes next.
    #[inline]
    pub fn note_jump(&mut self, id: StateId, in_place: RegSet) {
        self.last_edge = (id, in_place);
    }

    /// Has the allocator take on a label's state.
    #[inline(always)]
    pub fn apply(&mut self, alloc: &mut Allocator, id: StateId) -> &State {
        let state = &mut self.states[id.0];
        // If only later edges lead to a loop, they leave everything in memory.
        if std::mem::replace(&mut state.phase, Phase::Applied) == Phase::Open {
            alloc.lose_track();
            if state.role != Role::Loop {
                alloc.misuse("a convention is applied before it is concrete");
            }
        }
        let unchanged = match std::mem::take(&mut self.last_edge) {
            (target, in_place) if target == id => in_place & alloc.registers().held,
            _ => state.in_place(alloc),
        };
        alloc.arrive(
            state.ticket,
            &state.vars,
            [state.regs, state.dirty, state.confined, unchanged],
        );
        if is_verified(alloc) {
            verify_state(state, alloc);
        }
        if alloc.traces() {
            alloc.arrive_with(self.living.get(id.0 as usize).copied().unwrap_or(0));
        }
        state
    }
}

/// A state whose first edge is choosing its registers.
struct Draft<'a> {
    state: &'a mut State,
    alloc: &'a mut Allocator,
}

impl Draft<'_> {
    /// Places what does not simply stay where it is.
    #[inline(never)]
    fn refine(mut self, params: &[Param], carriers: &mut Carriers, loops: &Loops) {
        let State { role, outlook: Outlook { loop_depth, .. }, .. } = *self.state;
        if !params.is_empty() {
            self.place_arguments(params, carriers);
        }
        if let Role::PlannedLoop { written, .. } = role {
            loops.plan().iter().for_each(|&(var, reg)| self.place(var, reg, true));
            return self.close_loop_header(Some(written));
        }
        if let Some(header) =
            loops.at_depth(loop_depth.saturating_sub(u32::from(role == Role::Loop)))
        {
            self.place_loop_variables(header);
        }
        if !self.alloc.variables().constants.is_empty() {
            self.place_constants();
        }
        if role == Role::Loop {
            self.close_loop_header(None);
        }
    }

    fn place_arguments(&mut self, params: &[Param], carriers: &mut Carriers) {
        for (position, param) in params.iter().enumerate() {
            let carrier = carriers.get(self.alloc, position, param.ty);
            self.unplace(carrier);
        }
        for (position, param) in params.iter().enumerate() {
            if let CCLoc::Specific(Location::Reg(reg)) = param.loc {
                let carrier = carriers.get(self.alloc, position, param.ty);
                self.place(carrier, reg, true);
                self.state.arguments |= reg;
            }
        }
        for (position, param) in params.iter().enumerate() {
            let CCLoc::Any(allowed) = param.loc else { continue };
            let (carrier, alloc) = (carriers.get(self.alloc, position, param.ty), &*self.alloc);
            let open = (allowed & alloc.registers().class(param.ty)) - self.state.regs;
            let stays = (open - alloc.registers().reserved) & alloc.register_of(carrier);
            let free = || alloc.choose(open - alloc.registers().used, RegSet::EMPTY);
            if let Some(reg) = stays.first().or_else(free) {
                self.place(carrier, reg, false);
                self.state.arguments |= reg;
            }
        }
    }

    /// Inside a loop every label keeps the loop's variables in their own registers. Then most edges
    /// need no moves, whichever of them comes first.
    #[inline]
    fn place_loop_variables(&mut self, header: &Header) {
        let own = header.regs - header.arguments;
        let in_place = self.alloc.registers().matching(own & self.state.regs, &header.vars);
        self.state.firm |= in_place;
        let Outlook { dead, idle, .. } = self.state.outlook;
        for reg in (own - in_place).iter() {
            let var = header.vars.get(reg);
            let left_out =
                if self.alloc.abi().callee_saved.contains(reg) { dead } else { dead | idle };
            if !left_out.contains(var) && VarSet::of(var) != VarSet::EMPTY {
                self.place(var, reg, true);
            }
        }
    }

    fn place_constants(&mut self) {
        let Outlook { dead, idle, .. } = self.state.outlook;
        for index in 0..self.alloc.variables().constants.len() {
            let (var, _) = self.alloc.variables().constants[index];
            if !dead.contains(var)
                && self.state.register_of(var).is_none()
                && let Some(reg) = self.spare_register(var, self.alloc.wanted_by(var))
                && (self.alloc.abi().callee_saved.contains(reg) || !idle.contains(var))
            {
                self.place(var, reg, false);
            }
        }
    }

    /// A register for a variable that neither the present state nor the label's uses.
    fn spare_register(&self, var: Var, want: RegSet) -> Option<Reg> {
        let spare = self.alloc.registers().free(self.alloc.variables()[var].ty) - self.state.regs;
        self.alloc.choose(spare - (self.alloc.unsaved() - want), want)
    }

    /// Gives a variable a register, unless an argument or a firm choice has it. Any other variable there moves over.
    fn place(&mut self, var: Var, reg: Reg, firm: bool) {
        let state = &mut *self.state;
        if (state.firm | state.arguments).contains(reg) {
            return;
        }
        let displaced =
            Some(state.vars.get(reg)).filter(|&other| state.regs.contains(reg) && other != var);
        state.regs = (state.regs - state.vars.find(var, state.regs)) | reg;
        state.vars.set(reg, var);
        state.firm = state.firm.with(reg, firm);
        self.alloc.request(state.ticket, var, reg);
        self.alloc.touch(reg);
        if let Some(other) = displaced {
            self.alloc.withdraw_request(other);
            if let Some(spare) = self.spare_register(other, RegSet::EMPTY) {
                self.place(other, spare, false);
            }
        }
    }

    fn unplace(&mut self, var: Var) {
        if let Some(reg) = self.state.register_of(var) {
            self.state.regs -= reg;
            self.alloc.withdraw_request(var);
        }
    }

    fn close_loop_header(&mut self, written: Option<VarSet>) {
        let state = &mut *self.state;
        let is_written =
            |&reg: &Reg| written.is_none_or(|written| written.contains(state.vars.get(reg)));
        state.dirty =
            state.regs.iter().filter(is_written).fold(state.arguments, |dirty, reg| dirty | reg);
        state.firm = state.regs;
    }
}
