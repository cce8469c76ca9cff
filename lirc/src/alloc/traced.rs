//! The table of what a collector may move, for the [stack maps](crate::code::Map).
//!
//! A map must list every copy that may be read again. It must list no place that was left out of an earlier map and
//! has not been written since, for that may point to where an object used to be.
//!
//! A traced variable is listed in one of two ways:
//!
//! - **While it lives.** It is dead just if its next use is *never*. At a label it lives if it does on every edge. One
//!   that is dead has no register when a map is made, nor after a label.
//! - **Always.** The prologue clears its home, and that is in every map. Nothing but references is ever written there, so
//!   a variable can change to this way at any time.

use lowir::Var;

use crate::code::Root;
use crate::id::Id;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Listed {
    WhileLive,
    Always,
}

/// Some of the variables that were at first listed while they live, a bit for each.
pub(crate) type Living = u128;

#[derive(Debug, Default)]
pub(super) struct Traced {
    /// Whether the function has traced anything so far.
    pub is_on: bool,
    /// The variable of each bit. Every edge looks at these, so there may be only so many.
    pub followed: Vec<Var>,
    pub always: Vec<Var>,
    /// Whether there has been a label to which only later edges lead.
    pub has_lost_track: bool,
    /// Those that have been marked. It may have others too.
    pub values: Vec<Id>,
    pub roots: Vec<Root>,
}

impl Traced {
    pub fn reset(&mut self) {
        (self.is_on, self.has_lost_track) = (false, false);
        self.followed.clear();
        self.always.clear();
        self.values.clear();
    }
}
