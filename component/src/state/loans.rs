//! The rules on owning and borrowing.
//!
//! Calls end in the reverse order of their beginning, so their loans are a stack. A handle that is lent already needs no second
//! loan, since the first outlasts it.

use lowbeam::{Result, Trap};

use super::handles::{Handle, Holder, Loan};
use super::instances::{InstanceId, State};
use crate::error::trap;
use crate::shape::{Bound, ResourceIndex};

impl From<InstanceId> for Holder {
    #[inline]
    fn from(instance: InstanceId) -> Self {
        Holder(instance.0 + 1)
    }
}

impl State {
    pub fn set_max_handles(&mut self, max: usize) {
        self.handles.max = max;
    }

    /// A handle, provided that it has this type.
    #[inline]
    pub fn handle(&mut self, holder: Holder, index: u32, expected: Bound) -> Result<&mut Handle> {
        let handle = self.handles.get(holder, index)?;
        let found = self.definitions[handle.resource.0 as usize].ty;
        if found == expected.ty {
            return Ok(handle);
        }
        let (expected, found) = (expected.ty.origin(), found.origin());
        let found = if found == expected { format!("a different {found}") } else { found.into() };
        let message = format!(
            "handle index {index} used with the wrong type, expected {expected} but found {found}"
        );
        Err(trap(Trap::InvalidHandle, message))
    }

    /// One of the host's, unless it is gone.
    pub fn hosts_handle(&mut self, index: u32, serial: u64) -> Option<Handle> {
        self.handles.find(Holder::HOST, index).copied().filter(|handle| handle.serial == serial)
    }

    /// Takes a handle of either kind out of its table.
    pub fn remove(&mut self, holder: Holder, index: u32, expected: Bound) -> Result<Handle> {
        let handle = *self.handle(holder, index, expected)?;
        if handle.is_lent {
            let kind = if handle.is_owner { "owned" } else { "borrowed" };
            return Err(trap(
                Trap::InvalidHandle,
                format_args!("cannot remove {kind} resource while borrowed"),
            ));
        }
        self.handles.remove(holder, index);
        Ok(handle)
    }

    /// Takes ownership from its holder, and gives the representation.
    pub fn take(&mut self, holder: Holder, index: u32, expected: Bound) -> Result<u32> {
        if !self.handle(holder, index, expected)?.is_owner {
            let message =
                format_args!("handle index {index} is a borrow, so it cannot give ownership");
            return Err(trap(Trap::InvalidHandle, message));
        }
        self.remove(holder, index, expected).map(|handle| handle.rep)
    }

    /// Gives ownership to a holder. The result is the new handle's index and serial.
    pub fn give(
        &mut self,
        holder: Holder,
        resource: ResourceIndex,
        rep: u32,
    ) -> Result<(u32, u64)> {
        self.handles.insert(holder, resource, rep, true)
    }

    /// Keeps a handle where it is until the call ends, and gives the representation.
    #[inline]
    pub fn lend(&mut self, holder: Holder, index: u32, expected: Bound) -> Result<u32> {
        let Handle { rep, serial, is_lent, .. } = *self.handle(holder, index, expected)?;
        if !is_lent {
            self.note(Loan { holder, index, serial, is_lender: true })?;
            self.handles.get(holder, index)?.is_lent = true;
        }
        Ok(rep)
    }

    /// Makes a handle that must be gone when the call ends, if there is one. The result is its index and serial.
    pub fn borrow(
        &mut self,
        holder: Holder,
        resource: ResourceIndex,
        rep: u32,
    ) -> Result<(u32, u64)> {
        let (index, serial) = self.handles.insert(holder, resource, rep, false)?;
        if self.running_calls > 0 {
            self.note(Loan { holder, index, serial, is_lender: false })?;
        }
        Ok((index, serial))
    }

    #[inline]
    fn note(&mut self, loan: Loan) -> Result<()> {
        // A borrow's loan stays when that is dropped, so nested calls could pile them up.
        if self.loans.len() / 2 >= self.handles.max {
            return Err(self.handles.exhausted());
        }
        self.loans.push(loan);
        Ok(())
    }

    /// What to give [`end_loans`](Self::end_loans) for the call that is beginning.
    #[inline]
    pub fn mark(&self) -> usize {
        self.loans.len()
    }

    /// Fails if a guest still has a borrow. Those of the host simply expire.
    #[inline]
    pub fn end_loans(&mut self, mark: usize) -> Result<()> {
        let mut is_kept = false;
        while self.loans.len() > mark
            && let Some(Loan { holder, index, serial, is_lender }) = self.loans.pop()
        {
            match self.handles.find(holder, index).filter(|handle| handle.serial == serial) {
                None => {}
                Some(handle) if is_lender => handle.is_lent = false,
                Some(_) => {
                    is_kept |= holder != Holder::HOST;
                    self.handles.remove(holder, index);
                }
            }
        }
        match is_kept {
            true => {
                Err(trap(Trap::InvalidHandle, "borrow handles still remain at the end of the call"))
            }
            false => Ok(()),
        }
    }
}
