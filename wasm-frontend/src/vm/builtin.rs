//! What generated code asks of the runtime.

macro_rules! builtins {
    ($($(#[$doc:meta])* $name:ident($($immediate:ident),*; $($operand:ident),*),)*) => {
        /// An operator that the runtime carries out.
        ///
        /// [`Header::builtin`](super::Header::builtin) is called as a Wasm function is, with the builtin's
        /// number in place of a `FuncRef`. Each argument is a word, zero-extended, and so is any result.
        /// If an operand is a vector, its upper half comes after all the others. A builtin that fails
        /// does not return.
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        pub enum Builtin {
            $($(#[$doc])* #[doc = concat!("Takes `", stringify!($($immediate)* $($operand)*), "`.")] $name,)*
        }

        impl Builtin {
            /// Every builtin, by number.
            pub const ALL: &[Builtin] = &[$(Builtin::$name),*];

            /// How many of its arguments are immediates, and how many operands.
            pub(crate) const fn arity(self) -> (usize, usize) {
                match self {
                    $(Builtin::$name => (
                        <[&str]>::len(&[$(stringify!($immediate)),*]),
                        <[&str]>::len(&[$(stringify!($operand)),*]),
                    ),)*
                }
            }
        }
    };
}

builtins! {
    /// Gives the old size, or all ones.
    MemoryGrow(memory; delta),
    MemoryCopy(target, source; to, from, length),
    MemoryFill(memory; to, value, length),
    MemoryInit(memory, segment; to, from, length),
    DataDrop(segment;),
    /// Gives the old size, or all ones.
    TableGrow(table; value, delta),
    TableCopy(target, source; to, from, length),
    TableFill(table; to, value, length),
    TableInit(table, segment; to, from, length),
    ElemDrop(segment;),
    Wait32(memory, offset; index, expected, timeout),
    Wait64(memory, offset; index, expected, timeout),
    Notify(memory, offset; index, count),
    /// Leaves the exception in [`Heap::exception`](super::Heap::exception), and unwinds to a handler.
    Throw(; exception),
    /// Gives an object of this type that is otherwise zero.
    Allocate(type_index, size;),
    ArrayNew(type_index; value, length),
    ArrayNewDefault(type_index; length),
    ArrayNewData(type_index, segment; from, length),
    ArrayNewElem(type_index, segment; from, length),
    ArrayFill(; array, to, value, length),
    ArrayCopy(; target, to, source, from, length),
    ArrayInitData(segment; array, to, from, length),
    ArrayInitElem(segment; array, to, from, length),
}

/// The most bytes that are copied or filled without a look at the epoch.
pub const BRIEF_BULK: u64 = 1024;

/// Work that cannot fail, on addresses that have been checked. Its three words are passed as to a Wasm function. It
/// preserves [more](crate::Architecture::KEPT_BY_ROUTINES), and touches nothing but those bytes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Routine {
    /// Takes `to from bytes`, which may overlap.
    Copy,
    /// Takes `to pattern bytes`. The pattern repeats an element, of which `bytes` are a whole number.
    Fill,
}

impl Routine {
    /// Every routine, by number.
    pub const ALL: &[Routine] = &[Routine::Copy, Routine::Fill];
}

/// What [`Header::service`](super::Header::service) is asked for. It fails as a builtin does.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Request {
    /// A [`Run`](super::Run) that is not empty, for this size class. In a [`MovingHeap`](super::MovingHeap), room
    /// for one object of this many words.
    Refill(u8),
    /// The epoch has reached the deadline.
    Epoch,
}

impl Request {
    /// The code of one more, which is made only [if that is wanted](crate::Options::refuels): the fuel is negative.
    pub const FUEL: u16 = u16::MAX - 1;
    /// Likewise, [if tables may be shared](crate::Options::shares_tables): the instance needs its own.
    pub const OWN_TABLE: u16 = u16::MAX - 2;

    pub(crate) fn code(self) -> u16 {
        match self {
            Request::Refill(class) => class.into(),
            Request::Epoch => u16::MAX,
        }
    }

    /// The request that has this code in Low IR.
    pub fn from_code(code: u16) -> Self {
        u8::try_from(code).map_or(Request::Epoch, Request::Refill)
    }
}
