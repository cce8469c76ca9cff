//! Following what is [traced](super::traced), and making the stack maps. This changes that table, and kills variables that
//! are dead.

use lowir::{Initial, NextUse, Type, Var, VarSet};

use super::allocator::Allocator;
use super::traced::{Listed, Living};
use super::values::{Entry, NO_NODE, NO_VAR, TRACED};
use crate::code::{Map, Root};
use crate::id::Id;

impl Allocator {
    #[inline(always)]
    pub fn traces(&self) -> bool {
        self.traced.is_on
    }

    pub fn new_traced_variable(&mut self, initial: Initial) -> Var {
        let (var, traced) = (self.variables.declare(Type::I64, initial), &mut self.traced);
        traced.is_on = true;
        // One that starts as zero may live through maps that came before its declaration.
        let is_followed = initial == Initial::Unset
            && traced.followed.len() < Living::BITS as usize
            && !traced.has_lost_track;
        if is_followed {
            traced.followed.push(var);
            self.variables[var].traced = Some(Listed::WhileLive);
            self.leave_dead(var);
        } else {
            self.list_always(var);
        }
        var
    }

    fn list_always(&mut self, var: Var) {
        if self.variables[var].traced.replace(Listed::Always) != Some(Listed::Always) {
            self.traced.always.push(var);
        }
    }

    /// Marks a value that is not waiting.
    pub fn trace(&mut self, id: Id) {
        if id.has_entry() && std::mem::replace(&mut self.values[id].node, TRACED) != TRACED {
            self.traced.values.push(id.settled());
            self.traced.is_on = true;
        }
    }

    /// Gives `visit` each variable that is listed while it lives, with its bit.
    fn for_each_followed(&mut self, mut visit: impl FnMut(&mut Self, Var, Living)) {
        for index in 0..self.traced.followed.len() {
            let var = self.traced.followed[index];
            if self.variables[var].traced == Some(Listed::WhileLive) {
                visit(self, var, 1 << index);
            }
        }
    }

    fn lives(&self, var: Var) -> bool {
        self.variables[var].next != NextUse::NEVER
    }

    #[inline(never)]
    pub(super) fn stop_tracing(&mut self, dead: VarSet) {
        for &var in self.traced.followed.iter().filter(|&&var| dead.contains(var)) {
            self.variables[var].next = NextUse::NEVER;
        }
    }

    /// Those that live here, and are not among the `dead`.
    pub fn living(&mut self, dead: VarSet) -> Living {
        let mut living = 0;
        self.for_each_followed(|this, var, bit| {
            living |= if this.lives(var) && !dead.contains(var) { bit } else { 0 };
        });
        living
    }

    /// For an edge back to a label whose maps list these, although they are dead here.
    pub fn list_always_all(&mut self, vars: Living) {
        self.for_each_followed(|this, var, bit| {
            if vars & bit != 0 {
                // Its register may be stale, but its home cannot be any more.
                this.kill(var);
                this.list_always(var);
            }
        });
    }

    /// For a label to which only later edges lead, so that nothing is known of what lives there.
    #[cold]
    pub fn lose_track(&mut self) {
        self.traced.has_lost_track = true;
        self.for_each_followed(|this, var, _| this.list_always(var));
    }

    /// Takes on what lives at a label, after its registers.
    pub fn arrive_with(&mut self, living: Living) {
        for id in self.traced.values.drain(..) {
            unmark(&mut self.values[id]);
        }
        self.for_each_followed(|this, var, bit| {
            if living & bit == 0 {
                this.kill(var);
                this.leave_dead(var);
            } else if !this.lives(var) {
                this.variables[var].next = NextUse::AFTER_CALL;
            }
        });
    }

    /// The map of the present point, where no value is waiting.
    pub fn stack_map(&mut self) -> Map {
        let mut roots = std::mem::take(&mut self.traced.roots);
        self.for_each_followed(|this, var, _| {
            if !this.lives(var) {
                this.kill(var);
            }
            let variable = &this.variables[var];
            let is_at_home = match this.values.get(variable.value) {
                Some(entry) => this.is_in_memory(entry),
                None => this.lives(var) && !variable.is_constant,
            };
            roots.extend(is_at_home.then(|| Root::Slot(this.home(var) as u32)));
        });

        let mut values = std::mem::take(&mut self.traced.values);
        values.sort_unstable_by_key(|id| id.index());
        values.dedup();
        values.retain(|&id| {
            let entry = &mut self.values[id];
            if entry.refs == 0 {
                unmark(entry);
            }
            entry.node == TRACED
        });
        for &id in &values {
            let is_in_memory = self.is_in_memory(&self.values[id]);
            roots.extend(is_in_memory.then(|| Root::Slot(self.slot_of(id) as u32)));
        }

        let is_traced = |Entry { node, owner, .. }: &Entry| {
            *node == TRACED || *owner != NO_VAR && self.variables[*owner].traced.is_some()
        };
        let regs = self.registers.used.iter().filter(|&reg| is_traced(self.value_in(reg)));
        roots.extend(regs.map(Root::Register));
        let map = self.asm.maps.add(roots.drain(..));
        (self.traced.roots, self.traced.values) = (roots, values);
        map
    }

    fn is_in_memory(&self, entry: &Entry) -> bool {
        entry.register().is_none_or(|reg| !self.registers.dirty.contains(reg))
    }

    /// Puts the homes that are always listed in the maps, and has the prologue clear them.
    pub fn finish_maps(&mut self) {
        for &var in &self.traced.always {
            let Some(home) = self.variables[var].home() else { continue };
            self.asm.maps.add_to_all(Root::Slot(home as u32));
            self.frame.zeroed.push(home);
        }
        self.frame.zeroed.sort_unstable();
        self.frame.zeroed.dedup();
    }
}

fn unmark(entry: &mut Entry) {
    if entry.node == TRACED {
        entry.node = NO_NODE;
    }
}
