//! The x86-64 flavour of Low IR: its registers and extra actions.

use std::fmt;

use crate::{Lanes, Native, Reg, Type};

macro_rules! registers {
    ($($name:ident $text:literal)*) => {
        #[allow(clippy::upper_case_acronyms)]
        enum Number { $($name),* }
        $(#[doc = concat!("`", $text, "`.")] pub const $name: Reg = Reg::new(Number::$name as u8);)*
        const NAMES: &[&str] = &[$($text),*];
    };
}

// In the order of their encodings.
registers! {
    RAX "rax" RCX "rcx" RDX "rdx" RBX "rbx" RSP "rsp" RBP "rbp" RSI "rsi" RDI "rdi"
    R8 "r8" R9 "r9" R10 "r10" R11 "r11" R12 "r12" R13 "r13" R14 "r14" R15 "r15"
    XMM0 "xmm0" XMM1 "xmm1" XMM2 "xmm2" XMM3 "xmm3" XMM4 "xmm4" XMM5 "xmm5" XMM6 "xmm6"
    XMM7 "xmm7" XMM8 "xmm8" XMM9 "xmm9" XMM10 "xmm10" XMM11 "xmm11" XMM12 "xmm12"
    XMM13 "xmm13" XMM14 "xmm14" XMM15 "xmm15"
}

/// The actions that only x86-64 has.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum X64 {
    /// `[a, b]`: the float `a` if it is less than `b`, and otherwise `b`.
    Min(Type),
    /// `[a, b]`: the float `a` if it is greater than `b`, and otherwise `b`.
    Max(Type),
    /// `[a, b]`: `vpshufb`.
    ShuffleBytes,
    /// `[a]`: `vcvttps2dq` or `vcvttpd2dq`.
    Truncate(Lanes),
    /// `[a, b, mask]`: the lanes of `a` where the mask's has its top bit, and of `b` elsewhere. Lanes of 16
    /// bits count as two.
    Blend(Lanes),
    /// `[a, b]`: `vpmulhrsw`.
    MulHighRounded,
    /// `[unsigned, signed]`: `vpmaddubsw`.
    MulAddBytes,
}

impl Native for X64 {
    #[inline]
    fn signature(self) -> (&'static [Type], Type) {
        match self {
            X64::Min(Type::F32) | X64::Max(Type::F32) => (&[Type::F32; 2], Type::F32),
            X64::Min(_) | X64::Max(_) => (&[Type::F64; 2], Type::F64),
            X64::Truncate(_) => (&[Type::V128], Type::V128),
            X64::Blend(_) => (&[Type::V128; 3], Type::V128),
            X64::ShuffleBytes | X64::MulHighRounded | X64::MulAddBytes => {
                (&[Type::V128; 2], Type::V128)
            }
        }
    }

    fn register_name(reg: Reg) -> &'static str {
        NAMES.get(reg.index()).unwrap_or(&"?")
    }
}

impl fmt::Display for X64 {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "x64.{}", format!("{self:?}").to_lowercase().replace('(', ".").replace(')', ""))
    }
}
