//! The allocator's invariants, checked after every instruction in debug builds.

use lowir::RegSet;

use crate::Lirc;
use crate::frame::NO_SLOT;
use crate::values::{Kind, NO_VAR};

/// With more values than this, the whole table is read only now and then, to keep time linear.
const ALWAYS_SCANNED: usize = 256;

impl Lirc {
    /// Releases the locks of the instruction just emitted.
    #[inline]
    pub(crate) fn end_instruction(&mut self) {
        self.registers.unlock();
        if cfg!(debug_assertions) && self.error.is_none() {
            self.verify();
        }
    }

    fn verify(&mut self) {
        assert_eq!(
            self.registers.held - self.registers.used,
            RegSet::EMPTY,
            "a free register is held"
        );
        for reg in self.registers.used.iter() {
            let entry = self.value_in(reg);
            assert_eq!((entry.kind, entry.reg), (Kind::Placed, reg), "stale {reg:?}");
            assert_eq!(
                self.registers.held.contains(reg),
                entry.held,
                "{reg:?} disagrees with its value"
            );
            assert!(
                !entry.held || self.registers.vars.get(reg) == entry.owner(),
                "{reg:?} has a wrong owner"
            );
            let has_slot = entry.owner() != NO_VAR || entry.slot != NO_SLOT;
            assert!(
                has_slot || self.registers.dirty.contains(reg),
                "{entry:?} is clean without a slot"
            );
            assert!(self.registers.class(entry.ty).contains(reg), "{entry:?} is in a wrong class");
            assert!(entry.refs > 0 || entry.held, "{entry:?} is dead but keeps its register");
            assert!(self.frame.touched.contains(reg), "the frame does not know of {reg:?}");
        }
        self.unverified += 1;
        if self.values.capacity() <= ALWAYS_SCANNED.max(self.unverified) {
            self.unverified = 0;
            self.verify_values();
        }
    }

    /// Each live value has a location, and no two share one. A home is one variable's alone, so it is
    /// enough that the variable points to the value.
    fn verify_values(&self) {
        let (mut regs, mut slots) = (RegSet::EMPTY, Vec::new());
        for (id, entry) in self.values.iter().filter(|(_, entry)| entry.kind == Kind::Placed) {
            let has_slot = entry.owner() != NO_VAR || entry.slot != NO_SLOT;
            assert!(entry.register().is_some() || has_slot, "{entry:?} has no location");
            if let Some(reg) = entry.register() {
                assert!(!regs.contains(reg), "two values share {reg:?}");
                assert!(self.registers.used.contains(reg), "{reg:?} is free");
                regs |= reg;
            }
            if entry.slot != NO_SLOT {
                slots.push(entry.slot);
            }
            if entry.owner() != NO_VAR {
                let owner = &self.variables[entry.owner()];
                assert!(owner.value == id && !owner.is_constant, "{entry:?} has lost its owner");
            }
        }
        slots.sort_unstable();
        assert!(slots.windows(2).all(|pair| pair[0] != pair[1]), "two values share a slot");
    }
}
