//! Programs that keep a register allocator and an instruction selector busy, and run to their end.
//!
//! They are written as text. Three things hold by construction:
//!
//! - They terminate: loops count down, and a function calls only earlier ones, or itself while a
//!   global allowance lasts.
//! - They trap only where `Body::risk` leaves out a guard.
//! - No NaN's bits are observable unless the specification fixes them; see `Type::loose`.

/// Appends instructions to a `Body`.
macro_rules! emit {
    ($body:expr, $($format:tt)*) => {{
        let text = format!($($format)*);
        $body.push(&text);
    }};
}

mod body;
mod calls;
mod control;
mod operands;
mod patterns;
mod program;
mod style;
mod template;

use super::{Random, call};
use crate::case::Call;
use crate::module::Outline;
use crate::value::{Kind, names};
use anyhow::Result;

pub(super) fn generate(random: &mut Random) -> Result<(Vec<u8>, Vec<Call>)> {
    let wasm = wat::parse_str(program::write(random))?;
    let functions = Outline::of(&wasm)?.functions;
    // Running is cheap beside compiling, and new arguments take new paths.
    let calls = (0..6).flat_map(|_| &functions).map(|(name, ty)| call(random, name, ty)).collect();
    Ok((wasm, calls))
}

#[derive(Debug, Clone, Copy, PartialEq)]
struct Type {
    kind: Kind,
    /// A float that may be a NaN with unspecified bits. It can feed arithmetic, comparisons and
    /// other loose places as it is, and is settled only on its way to an exact one.
    loose: bool,
}

impl Type {
    const I32: Self = Self::exact(Kind::I32);

    const fn exact(kind: Kind) -> Self {
        Self { kind, loose: false }
    }

    fn loose(kind: Kind) -> Self {
        Self { kind, loose: kind.is_float() }
    }

    fn accepts(self, value: Self) -> bool {
        self.kind == value.kind && (self.loose || !value.loose)
    }
}

fn type_text(params: &[Type], results: &[Type]) -> String {
    let list = |types: &[Type]| names(types.iter().map(|ty| ty.kind));
    format!("(param {}) (result {})", list(params), list(results))
}
