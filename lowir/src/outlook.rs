//! What a frontend that has looked ahead can tell about its variables.
//!
//! Only [`NextUse::NEVER`] and [`Outlook::dead`] are promises. The rest is advice, which changes
//! the quality of the code and never its behaviour. Each default says nothing.

use std::ops::{BitAnd, BitOr, BitOrAssign, Sub};

use crate::Var;

/// When the value that a variable holds is next read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct NextUse(u32);

impl NextUse {
    /// Not known.
    pub const UNKNOWN: NextUse = NextUse(u32::MAX);
    /// Not on any path.
    pub const NEVER: NextUse = NextUse(u32::MAX - 1);
    /// Not before a call.
    pub const AFTER_CALL: NextUse = NextUse(u32::MAX - 2);

    /// At about this [position](crate::Context::set_position), of which 31 bits count.
    #[inline]
    pub fn at(position: u32) -> Self {
        NextUse(position & u32::MAX >> 1)
    }

    /// The position, unless it is one of the constants.
    #[inline]
    pub fn position(self) -> Option<u32> {
        (self.0 >> 31 == 0).then_some(self.0)
    }
}

/// A set of the first [`VarSet::CAPACITY`] variables. Its fixed width keeps compile time linear.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct VarSet(u64);

impl VarSet {
    /// No variable.
    pub const EMPTY: VarSet = VarSet(0);
    /// Variables numbered from this up are in no set.
    pub const CAPACITY: usize = u64::BITS as usize;

    /// The set with a bit for each variable, the first lowest.
    #[inline]
    pub const fn from_bits(bits: u64) -> Self {
        VarSet(bits)
    }

    /// The set of one variable, which is empty if that is past the capacity.
    #[inline]
    pub fn of(var: Var) -> Self {
        VarSet(1u64.checked_shl(var.0).unwrap_or(0))
    }

    /// The variables numbered below `count`.
    #[inline]
    pub fn first(count: u32) -> Self {
        VarSet(Self::of(Var(count)).0.wrapping_sub(1))
    }

    /// Whether `var` is in the set.
    #[inline]
    pub fn contains(self, var: Var) -> bool {
        (var.0 < u64::BITS) & (self.0.wrapping_shr(var.0) & 1 != 0)
    }

    /// How many variables it has.
    #[inline]
    pub fn count(self) -> u32 {
        self.0.count_ones()
    }

    /// The variables, lowest first.
    #[inline]
    pub fn iter(mut self) -> impl Iterator<Item = Var> {
        std::iter::from_fn(move || {
            let var = (self.0 != 0).then(|| Var(self.0.trailing_zeros()))?;
            self.0 &= self.0 - 1;
            Some(var)
        })
    }
}

impl BitOr for VarSet {
    type Output = VarSet;
    #[inline]
    fn bitor(self, other: VarSet) -> VarSet {
        VarSet(self.0 | other.0)
    }
}

impl BitOrAssign for VarSet {
    #[inline]
    fn bitor_assign(&mut self, other: VarSet) {
        self.0 |= other.0;
    }
}

impl BitAnd for VarSet {
    type Output = VarSet;
    #[inline]
    fn bitand(self, other: VarSet) -> VarSet {
        VarSet(self.0 & other.0)
    }
}

impl Sub for VarSet {
    type Output = VarSet;
    #[inline]
    fn sub(self, other: VarSet) -> VarSet {
        VarSet(self.0 & !other.0)
    }
}

/// What lies ahead of one point in a function.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Outlook {
    /// Variables that no path reads before setting them.
    pub dead: VarSet,
    /// Variables that no path reads before a call.
    pub idle: VarSet,
    /// Variables that are worth a register which calls preserve.
    pub across_calls: VarSet,
    /// How many loops surround the point. A loop's header is inside it.
    pub loop_depth: u32,
}

/// What one loop does.
#[derive(Debug, Clone, Copy, Default)]
#[non_exhaustive]
pub struct LoopOutlook<'a> {
    /// The variables that are live at the header and used in the loop, most used first.
    pub hot: &'a [HotVar],
    /// The variables that the loop sets.
    pub written: VarSet,
    /// At the loop's busiest point, the live variables that are dead at its header.
    pub temporaries: VarSet,
    /// The expected number of calls in one iteration.
    pub calls: f32,
    /// Whether it holds no other loop.
    pub innermost: bool,
}

/// How much a loop uses a variable.
#[derive(Debug, Clone, Copy)]
pub struct HotVar {
    /// The variable.
    pub var: Var,
    /// The expected number of reads and writes in one iteration.
    pub uses: f32,
}
