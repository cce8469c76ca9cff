//! The host's pointers, and running each one's finalizer exactly once.
//!
//! A pointer may be dropped in the midst of a collection, and a finalizer may call any function. So dropping only makes the
//! finalizer due, and the store runs it once C may run.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, VecDeque};
use std::ffi::c_void;
use std::rc::Rc;

pub type Finalizer = unsafe extern "C" fn(*mut c_void);

type Job = (Finalizer, *mut c_void);

/// Those of one store. Each job moves from `waiting` to `due`, and leaves that just before it runs.
#[derive(Default)]
pub struct Finalizers {
    next_ticket: Cell<u64>,
    waiting: RefCell<BTreeMap<u64, Job>>,
    due: RefCell<VecDeque<Job>>,
    is_running: Cell<bool>,
}

impl Finalizers {
    pub fn make_all_due(&self) {
        self.due.borrow_mut().extend(self.waiting.take().into_values());
    }

    pub fn run_due(&self) {
        // Otherwise finalizers that delete handles would nest as deeply as there are jobs.
        if self.is_running.replace(true) {
            return;
        }
        let next = || self.due.borrow_mut().pop_front();
        while let Some((finalizer, pointer)) = next() {
            // SAFETY: the host has given this finalizer for this pointer.
            unsafe { finalizer(pointer) };
        }
        self.is_running.set(false);
    }
}

impl Drop for Finalizers {
    fn drop(&mut self) {
        self.run_due();
    }
}

/// Host info, or a callback's environment.
pub struct HostData {
    pointer: *mut c_void,
    /// Where its finalizer waits, if it has one.
    ticket: Option<(Rc<Finalizers>, u64)>,
}

impl HostData {
    pub fn new(all: &Rc<Finalizers>, pointer: *mut c_void, finalizer: Option<Finalizer>) -> Self {
        let ticket = finalizer.map(|finalizer| {
            let number = all.next_ticket.replace(all.next_ticket.get() + 1);
            all.waiting.borrow_mut().insert(number, (finalizer, pointer));
            (all.clone(), number)
        });
        HostData { pointer, ticket }
    }

    /// The pointer, unless it has gone to its finalizer.
    pub fn get(&self) -> Option<*mut c_void> {
        match &self.ticket {
            Some((all, number)) if !all.waiting.borrow().contains_key(number) => None,
            _ => Some(self.pointer),
        }
    }
}

impl Drop for HostData {
    fn drop(&mut self) {
        if let Some((all, number)) = &self.ticket {
            all.due.borrow_mut().extend(all.waiting.borrow_mut().remove(number));
        }
    }
}
