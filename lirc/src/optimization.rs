//! The optimisations that can be switched off by name.

use std::fmt;
use std::str::FromStr;

macro_rules! optimizations {
    ($($(#[$doc:meta])* $variant:ident = $name:literal,)*) => {
        /// One way of making better code. Switching it off never changes what the code does, which
        /// helps to find the cause of a miscompile.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Optimization {
            $($(#[$doc])* $variant,)*
        }

        impl Optimization {
            /// Every optimisation.
            pub const ALL: &[Optimization] = &[$(Optimization::$variant),*];

            fn name(self) -> &'static str {
                match self { $(Optimization::$variant => $name,)* }
            }
        }
    };
}

optimizations! {
    /// Computes with constants and simplifies identities.
    Fold = "fold",
    /// Divides by a constant with a multiplication.
    DivideByConstant = "divide-by-constant",
    /// Lets actions wait, so that one instruction can do several.
    Fuse = "fuse",
    /// Leaves out a comparison with zero when the flags already hold it.
    ReuseFlags = "reuse-flags",
    /// Gives a loop's most used variables their own registers.
    LoopRegisters = "loop-registers",
    /// Computes a value in the register where it will be needed.
    Steer = "steer",
    /// Drops, inverts, threads and shortens jumps.
    Jumps = "jumps",
    /// Aligns innermost loops.
    AlignLoops = "align-loops",
    /// Lets an address in a segment do the additions and the shift of its 32-bit index.
    FoldAddresses = "fold-addresses",
    /// Leaves out the clamp of an index that is known to be within its [`Bound`](crate::Bound).
    ShareChecks = "share-checks",
    /// Makes a frame of one word with a push.
    PushFrames = "push-frames",
    /// Reuses the sum of a base and an index, and what earlier accesses have shown to be there.
    ShareAddresses = "share-addresses",
    /// Loads or stores two neighbouring slots with one instruction.
    PairSlots = "pair-slots",
    /// Updates memory atomically with one instruction, if the processor has that as an option.
    SingleAtomics = "single-atomics",
    /// For a frontend: keeps the base of its memory in a segment, which frees a register.
    SegmentBase = "segment-base",
    /// For a frontend: checks accesses with a [`Bound`](crate::Bound), rather than one by one.
    Clamp = "clamp",
    /// For a frontend: copies and fills without leaving for its runtime.
    DirectCopies = "direct-copies",
    /// For a frontend: polls one word for an interruption.
    Alarm = "alarm",
    /// For a frontend: goes straight to the case of a dispatch loop that a constant has chosen.
    SkipDispatch = "skip-dispatch",
    /// For a runtime: remembers what a throw has found out about each frame.
    CacheThrows = "cache-throws",
    /// For a runtime: asks for huge pages for large memories.
    HugePages = "huge-pages",
    /// For a runtime: lets instances share a table of functions until they need their own.
    ShareTables = "share-tables",
}

impl fmt::Display for Optimization {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl FromStr for Optimization {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        Self::ALL.iter().copied().find(|known| known.name() == name).ok_or_else(|| {
            let names: Vec<_> = Self::ALL.iter().map(|known| known.name()).collect();
            format!("unknown optimisation `{name}`; the names are {}", names.join(", "))
        })
    }
}

/// Which optimisations are on. By default, all.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Optimizations {
    off: u32,
}

impl Optimizations {
    /// Switches one on or off.
    pub fn set(&mut self, optimization: Optimization, on: bool) {
        let bit = 1 << optimization as u32;
        self.off = if on { self.off & !bit } else { self.off | bit };
    }

    /// Whether one is on.
    #[inline]
    pub fn has(self, optimization: Optimization) -> bool {
        self.off & 1 << optimization as u32 == 0
    }
}
