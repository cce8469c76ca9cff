//! How far down the stack generated code may go.
//!
//! A store's calls share one budget. The host may use any amount of stack between two of them, and may go
//! on to another stack, whose bounds are unknown unless it is a thread's own or an async call's. Neither renews the budget.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Mutex;

use crate::os;
use crate::sync::lock;

/// The bounds on what is kept back for host functions, builtins, signal frames and panics.
const MIN_RESERVE: usize = 32 << 10;
const MAX_RESERVE: usize = 256 << 10;

/// The floor of a stack whose bounds are unknown.
const UNKNOWN: usize = 0;

/// A stack whose size is known.
#[derive(Clone, Copy)]
pub(super) struct StackBounds {
    low: usize,
    high: usize,
    floor: usize,
}

impl StackBounds {
    #[inline]
    pub fn new(bounds: Range<usize>) -> Self {
        let reserve = (bounds.len() / 3).clamp(MIN_RESERVE, MAX_RESERVE);
        StackBounds { low: bounds.start, high: bounds.end, floor: bounds.start + reserve }
    }

    /// Says which stack the thread is on, and gives the one before.
    #[cfg(feature = "async")]
    #[inline(never)]
    pub fn make_current(stack: Option<Self>) -> Option<Self> {
        CURRENT.replace(stack)
    }
}

/// Where the outermost call stands on each stack of unknown bounds, whatever its store. Such a stack may
/// move between threads, and these calls may end in any order.
static OUTERMOST: Mutex<BTreeSet<usize>> = Mutex::new(BTreeSet::new());

thread_local! {
    /// That of the async call which the thread is running, or else its own. What uses it is never inlined, since a frame may
    /// move to another thread.
    static CURRENT: Cell<Option<StackBounds>> = const { Cell::new(None) };
}

/// The lowest limit that the stack which holds `here` allows.
#[inline(never)]
fn floor_under(here: usize) -> usize {
    match CURRENT.get() {
        Some(stack) if (stack.low..stack.high).contains(&here) => stack.floor,
        Some(_) => UNKNOWN,
        None => measure_thread_stack(here),
    }
}

#[cold]
#[inline(never)]
fn measure_thread_stack(here: usize) -> usize {
    CURRENT.set(Some(StackBounds::new(os::thread_stack().unwrap_or(0..0))));
    floor_under(here)
}

pub(crate) fn measure_stack() {
    floor_under(0);
}

/// Keeps a place among [`OUTERMOST`].
pub(super) struct Outermost(usize);

impl Drop for Outermost {
    fn drop(&mut self) {
        lock(&OUTERMOST).remove(&self.0);
    }
}

/// With no floor, a new store for each call would get round the budget. So there it counts from the outermost call
/// of any store, which may be this one.
#[cold]
fn spent_by_any_store(here: usize, outermost: &mut Option<Outermost>) -> usize {
    let above = lock(&OUTERMOST).range(here..).next().copied();
    if let Some(above) = above.filter(|&above| os::is_one_stack(here..above)) {
        return above - here;
    }
    lock(&OUTERMOST).insert(here);
    *outermost = Some(Outermost(here));
    0
}

/// Where a call from the host stands.
#[derive(Clone, Copy)]
pub(super) struct StackPosition {
    here: usize,
    /// The lowest limit that this stack allows.
    floor: usize,
    /// How much of the budget the calls around this one have used.
    spent: usize,
}

/// The same store's call around a new one.
#[derive(Clone, Copy)]
pub(super) struct OuterCall {
    pub position: StackPosition,
    /// Where its generated code has left for the host.
    pub exit: usize,
}

impl StackPosition {
    /// Places a call, and gives the limit for its code, or `None` if the stack is exhausted already. `here` is
    /// the address of something in the caller's frame, and `current` is the store's limit until now.
    /// `outermost` must last as long as the call.
    #[inline]
    pub fn enter(
        here: usize,
        outer: Option<OuterCall>,
        budget: usize,
        current: usize,
        outermost: &mut Option<Outermost>,
    ) -> Option<(Self, usize)> {
        let floor = floor_under(here);
        let mut position = StackPosition { here, floor, spent: 0 };
        if let Some(OuterCall { position: outer, exit }) = outer {
            let continues = position.continues(outer, budget);
            let reached = if continues { here } else { exit };
            position.spent = outer.spent.saturating_add(outer.here.saturating_sub(reached));
            if continues {
                return (here >= current).then_some((position, current));
            }
        }
        if floor == UNKNOWN {
            position.spent = position.spent.max(spent_by_any_store(here, outermost));
        }
        let limit = position.limit(budget.checked_sub(position.spent)?, current);
        (here >= limit).then_some((position, limit))
    }

    /// Whether this is further down the same stack as `outer`.
    #[inline]
    fn continues(self, outer: StackPosition, budget: usize) -> bool {
        // Any stack has room for the budget. Beyond that, only the kernel can tell a large frame from a new stack.
        let is_below = || {
            let distance = outer.here.checked_sub(self.here);
            distance.is_some_and(|bytes| bytes <= budget || os::is_one_stack(self.here..outer.here))
        };
        self.floor == outer.floor && (self.floor != UNKNOWN || is_below())
    }

    /// The limit for a call that may use `left` bytes from here. It stays at `current` if that is close
    /// enough, because a change means a write to every instance.
    #[inline]
    fn limit(self, left: usize, current: usize) -> usize {
        let exact = self.here.saturating_sub(left).max(self.floor);
        let slack = self.here.saturating_sub(exact) / 8;
        // A stack of unknown bounds has room for the budget, and maybe no more.
        let lowest = if self.floor == UNKNOWN { exact } else { self.floor };
        let close = current >= lowest && current.abs_diff(exact) <= slack;
        if close { current } else { exact }
    }
}
