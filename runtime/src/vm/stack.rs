//! How far down the stack generated code may go.

use std::cell::Cell;

use crate::os;

/// The bounds on what is kept back for host functions, builtins, signal frames and panics.
const MIN_RESERVE: usize = 32 << 10;
const MAX_RESERVE: usize = 256 << 10;

/// Where a call from the host stands.
#[derive(Clone, Copy)]
pub(super) struct StackPosition {
    here: usize,
    /// The lowest limit that this stack allows. Zero for a stack of unknown bounds.
    floor: usize,
}

#[derive(Clone, Copy)]
struct ThreadStack {
    low: usize,
    high: usize,
    floor: usize,
}

thread_local! {
    static THREAD_STACK: Cell<Option<ThreadStack>> = const { Cell::new(None) };
}

#[cold]
fn measure_thread_stack() -> ThreadStack {
    let bounds = os::thread_stack().unwrap_or(0..0);
    let reserve = (bounds.len() / 3).clamp(MIN_RESERVE, MAX_RESERVE);
    let stack = ThreadStack { low: bounds.start, high: bounds.end, floor: bounds.start + reserve };
    THREAD_STACK.set(Some(stack));
    stack
}

impl StackPosition {
    /// `here` is the address of something in the caller's frame.
    #[inline]
    pub fn new(here: usize) -> Self {
        let stack = THREAD_STACK.get().unwrap_or_else(measure_thread_stack);
        let known = (stack.low..stack.high).contains(&here);
        StackPosition { here, floor: if known { stack.floor } else { 0 } }
    }

    /// Whether this is further down the same stack as `outer`. A host function may have taken the
    /// store to another thread or coroutine in between.
    #[inline]
    pub fn continues(self, outer: StackPosition, budget: usize) -> bool {
        self.floor == outer.floor
            && (self.floor != 0 || outer.here.wrapping_sub(self.here) <= budget)
    }

    /// The limit for a call that may use `budget` bytes from here. It stays at `current` if that
    /// is close enough, because a change means a write to every instance.
    #[inline]
    pub fn limit(self, budget: usize, current: usize) -> usize {
        let exact = self.here.saturating_sub(budget).max(self.floor);
        let slack = self.here.saturating_sub(exact) / 8;
        let close = current >= self.floor && current.abs_diff(exact) <= slack;
        if close { current } else { exact }
    }

    #[inline]
    pub fn is_past(self, limit: usize) -> bool {
        self.here < limit
    }
}
