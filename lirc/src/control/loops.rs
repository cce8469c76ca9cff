//! Which variables have their own registers throughout a loop.

use lowir::{LoopOutlook, Outlook, Reg, RegSet, Type, Var, VarSet};

use super::state::{Role, State};
use crate::alloc::{Allocator, Assignment};
use crate::optimization::Optimization;
use crate::target::{Machine, Target};

/// The registers that expressions need beside the loop's short-lived variables.
const EXPRESSION_REGISTERS: usize = 2;

/// A variable that a call clobbers is stored and reloaded. It must have this many uses a call to
/// be worth a register even so.
const USES_PER_CALL: f32 = 2.0;

/// The registers at the header of a loop.
#[derive(Debug)]
pub(super) struct Header {
    pub regs: RegSet,
    pub arguments: RegSet,
    pub vars: Assignment,
}

#[derive(Debug, Default)]
pub(super) struct Loops {
    /// Around the current point, outermost first. The allocator has the reservations of the last.
    headers: Vec<Header>,
    /// For the loop that is about to be entered.
    plan: Vec<(Var, Reg)>,
}

impl Loops {
    pub fn reset(&mut self) {
        self.headers.clear();
    }

    pub fn plan(&self) -> &[(Var, Reg)] {
        &self.plan
    }

    /// The innermost of so many loops.
    #[inline]
    pub fn at_depth(&self, depth: u32) -> Option<&Header> {
        self.headers.get((depth as usize).wrapping_sub(1))
    }

    /// Plans the loop that is about to be entered, and gives the role of its header.
    pub fn foresee(
        &mut self,
        alloc: &Allocator,
        header: &Outlook,
        outlook: Option<&LoopOutlook>,
    ) -> Role {
        let Some(outlook) = outlook.filter(|_| alloc.has(Optimization::LoopRegisters)) else {
            return Role::Loop;
        };
        self.plan.clear();
        for ty in [Type::I64, Type::F64] {
            self.plan_class(alloc, ty, header, outlook);
        }
        Role::PlannedLoop { written: outlook.written, innermost: outlook.innermost }
    }

    fn plan_class(&mut self, alloc: &Allocator, ty: Type, header: &Outlook, outlook: &LoopOutlook) {
        let class = alloc.registers().class(ty);
        let in_class = |var: Var| alloc.variables()[var].ty.is_int() == ty.is_int();
        let temporaries = outlook.temporaries.iter().filter(|&var| in_class(var)).count();
        let mut budget = class.len() - (temporaries + EXPRESSION_REGISTERS).min(class.len() / 2);

        // Variables by what they need: a register that calls preserve, or any.
        let (mut preserved, mut others) = (VarSet::EMPTY, VarSet::EMPTY);
        let callee_saved = class & alloc.abi().callee_saved;
        for hot in outlook.hot.iter().filter(|hot| in_class(hot.var)) {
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
        self.assign(alloc, preserved, callee_saved, &mut open);
        self.assign(alloc, others, class, &mut open);

        // What only passes through the loop stays where it is, if there is room.
        let stable = if outlook.calls > 0.0 { callee_saved } else { class };
        for reg in (alloc.registers().held & open & stable).iter() {
            let var = alloc.registers().vars.get(reg);
            let is_tracked = VarSet::of(var) != VarSet::EMPTY;
            if budget > 0 && is_tracked && !(preserved | others | header.dead).contains(var) {
                self.plan.push((var, reg));
                budget -= 1;
            }
        }
    }

    /// Gives each variable one of `allowed`, if possible the one that it has.
    fn assign(&mut self, alloc: &Allocator, vars: VarSet, allowed: RegSet, open: &mut RegSet) {
        let mut unplaced = vars;
        for var in vars.iter() {
            let usual = alloc.variables()[var].reserved().or(alloc.register_of(var));
            if let Some(reg) = (((allowed & *open) - Target::OFTEN_FIXED) & usual).first() {
                self.plan.push((var, reg));
                *open -= reg;
                unplaced = unplaced - VarSet::of(var);
            }
        }
        for var in unplaced.iter() {
            let candidates = (allowed & *open).avoid(Target::OFTEN_FIXED);
            let idle = candidates.avoid(alloc.registers().reserved).avoid(alloc.registers().used);
            if let Some(reg) = idle.avoid(alloc.unsaved()).last() {
                self.plan.push((var, reg));
                *open -= reg;
            }
        }
    }

    #[inline(never)]
    pub fn enter(&mut self, alloc: &mut Allocator, header: &State) {
        let State { regs, arguments, vars, .. } = *header;
        self.reserve(alloc, false);
        self.headers.truncate(header.outlook.loop_depth.saturating_sub(1) as usize);
        self.headers.push(Header { regs, arguments, vars });
        self.reserve(alloc, true);
    }

    #[inline]
    pub fn depth(&self) -> u32 {
        self.headers.len() as u32
    }

    /// Leaves all but the outermost `depth`.
    pub fn leave(&mut self, alloc: &mut Allocator, depth: u32) {
        self.reserve(alloc, false);
        self.headers.truncate(depth as usize);
        self.reserve(alloc, true);
    }

    /// Makes or lifts the reservations of the innermost loop.
    fn reserve(&self, alloc: &mut Allocator, reserves: bool) {
        if let Some(header) = self.headers.last() {
            alloc.reserve(header.regs, &header.vars, reserves);
        }
    }
}
