//! Holding a store to its deadline.

use std::mem::offset_of;
use std::ptr::NonNull;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use wasm_frontend::Trap;
use wasm_frontend::vm::Header;

use super::instance::InstanceState;
use super::pause::Pauser;
use super::store::{StoreCore, StoreData};
use crate::error::Result;
use crate::settings::UpdateDeadline;

impl<T> StoreData<T> {
    /// Traps or asks the callback, if the deadline has passed. It is for a host function, so any pause comes when that ends.
    pub fn check_epoch(&mut self) -> Result<()> {
        if !self.core.is_past_deadline() {
            return Ok(());
        }
        // SAFETY: this is the whole store, which starts with its core.
        let (ticks, pauses) = unsafe { StoreCore::ask_for_time(NonNull::from(&mut *self).cast()) }?;
        match self.core.flag_running_call().filter(|call| call.pauser.can_pause()) {
            Some(call) => call.owes_pause |= pauses,
            None if pauses => Pauser::NONE.give_way()?,
            None => {}
        }
        self.core.set_epoch_deadline(ticks);
        Ok(())
    }

    /// Spends fuel and looks at the deadline. It can pause if the store has been lent the right to.
    #[inline]
    pub fn charge(&mut self, fuel: u64) -> Result<()> {
        self.core.fuel.spend(fuel)?;
        if self.core.fuel.left >= 0 && !self.core.is_past_deadline() {
            return Ok(());
        }
        // The callback is given the store, which must not have that right then.
        let pauser = self.core.pauser.take();
        let outcome = self.renew(pauser);
        self.core.pauser = pauser;
        outcome
    }

    #[cold]
    fn renew(&mut self, pauser: Pauser) -> Result<()> {
        if self.core.fuel.left < 0 {
            self.core.refuel(pauser)?;
        }
        if !self.core.is_past_deadline() {
            return Ok(());
        }
        if !pauser.can_pause() {
            return self.check_epoch();
        }
        // SAFETY: this is the whole store, which starts with its core.
        unsafe { StoreCore::pass_deadline_with(NonNull::from(self).cast(), pauser) }
    }

    pub fn set_epoch_callback(
        &mut self,
        mut callback: impl FnMut(&mut Self) -> Result<UpdateDeadline> + Send + Sync + 'static,
    ) where
        T: 'static,
    {
        // SAFETY: it is only ever given this store, borrowed exclusively.
        let erased = move |store: NonNull<StoreCore>| callback(unsafe { store.cast().as_mut() });
        self.core.on_deadline = Some(Box::new(erased));
    }
}

impl InstanceState {
    fn deadline_word(&self) -> &AtomicU64 {
        // SAFETY: the place is checked, and once the instance has been made it is reached only so.
        unsafe { self.context.at(offset_of!(Header, deadline) as u32).as_ref() }
    }

    /// The header must not be borrowed after this.
    pub(super) fn add_alarm(&mut self) {
        let engine = &self.module.engine;
        if engine.settings().options.epoch_alarm {
            // SAFETY: dropping the instance gives its block to `remove`.
            self.alarm = Some(unsafe { engine.alarms.add(self.deadline_word().into()) });
        }
    }

    pub(super) fn set_deadline(&self, deadline: u64) {
        match &self.alarm {
            Some(alarm) => self.module.engine.alarms.arm(alarm, deadline),
            None => self.deadline_word().store(deadline, Relaxed),
        }
    }

    /// Arms an alarm that has rung too soon.
    pub(super) fn confirm_deadline(&self, deadline: u64) {
        if self.deadline_word().load(Relaxed) == 0 {
            self.set_deadline(deadline);
        }
    }
}

impl StoreCore {
    pub(crate) fn remove_epoch_callback(&mut self) {
        // Were there none, one that is running would be put back.
        self.on_deadline = Some(Box::new(|_| Ok(UpdateDeadline::Interrupt)));
    }

    pub(crate) fn set_epoch_deadline(&mut self, ticks: u64) {
        let deadline = self.engine.epoch().saturating_add(ticks);
        self.deadline = deadline;
        self.instances.iter().for_each(|instance| instance.set_deadline(deadline));
    }

    /// `None` unless the engine has epochs.
    #[inline]
    pub(crate) fn epoch_deadline(&self) -> Option<u64> {
        self.engine.settings().options.epochs.then_some(self.deadline)
    }

    #[inline]
    pub(super) fn is_past_deadline(&self) -> bool {
        self.epoch_deadline().is_some_and(|deadline| self.engine.epoch() >= deadline)
    }

    /// Traps or asks the callback, if the deadline has passed. It is for a builtin.
    ///
    /// # Safety
    ///
    /// `store` must point to a whole store that is borrowed exclusively.
    #[inline]
    pub(super) unsafe fn check_epoch(store: NonNull<Self>) -> Result<()> {
        // SAFETY: the borrow is ours, and this part of it ends before any callback.
        if unsafe { store.as_ref() }.is_past_deadline() {
            // SAFETY: the caller vouches for the store.
            return unsafe { Self::pass_deadline(store) };
        }
        Ok(())
    }

    /// # Safety
    ///
    /// As for [`check_epoch`](Self::check_epoch).
    #[cold]
    pub(super) unsafe fn pass_deadline(store: NonNull<Self>) -> Result<()> {
        // SAFETY: the caller vouches for the store.
        unsafe { Self::pass_deadline_with(store, store.as_ref().callers_pauser()) }
    }

    /// # Safety
    ///
    /// As for [`check_epoch`](Self::check_epoch).
    unsafe fn pass_deadline_with(mut store: NonNull<Self>, pauser: Pauser) -> Result<()> {
        // SAFETY: the borrow is ours, and no part of it lasts while the callback has it.
        unsafe {
            let (ticks, pauses) = Self::ask_for_time(store)?;
            if pauses {
                pauser.give_way()?;
            }
            store.as_mut().set_epoch_deadline(ticks);
        }
        Ok(())
    }

    /// How many more ticks the callback gives, and whether they come after a pause.
    ///
    /// # Safety
    ///
    /// As for [`check_epoch`](Self::check_epoch).
    #[cold]
    unsafe fn ask_for_time(store: NonNull<Self>) -> Result<(u64, bool)> {
        // SAFETY: the caller vouches for the store.
        let decision = unsafe {
            Self::call_back(store, |core| &mut core.on_deadline, |callback| callback(store))
        };
        match decision.unwrap_or(Ok(UpdateDeadline::Interrupt))? {
            UpdateDeadline::Interrupt => Err(Trap::Interrupt.into()),
            UpdateDeadline::Continue(ticks) => Ok((ticks, false)),
            UpdateDeadline::Yield(ticks) => Ok((ticks, true)),
        }
    }
}
