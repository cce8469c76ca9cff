//! Random values on their way from the host through a chain of guests to the host, and back.
//!
//! Nothing here knows of an engine, and the fuzzer compiles it too. The crate's root supplies `Random`.

mod guest;
mod layout;
mod reader;
mod referee;
mod sabotage;
mod text;
mod types;
mod values;

pub use referee::{Event, Referee};
pub use types::{Product, Scalar, Sum, Type};
pub use values::Value;

use crate::Random;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Encoding {
    Utf8,
    Utf16,
    Compact,
}

impl Encoding {
    pub const ALL: [Encoding; 3] = [Encoding::Utf8, Encoding::Utf16, Encoding::Compact];
}

/// A function's type, and the guests that pass its calls on.
#[derive(Debug, Clone)]
pub struct Journey {
    pub params: Vec<Type>,
    /// At most one.
    pub results: Vec<Type>,
    /// The host calls the first, and the last calls the host.
    pub guests: Vec<Encoding>,
}

impl Journey {
    /// Any twelve numbers in a row give each encoding alone, and each pair of them.
    pub fn new(number: u64, random: &mut Random) -> Self {
        let (first, second) =
            (Encoding::ALL[number as usize % 3], Encoding::ALL.get(number as usize % 12 / 3));
        let params = types::params(random);
        let results = match random.below(10) {
            0 => Vec::new(),
            1..4 if !params.is_empty() => vec![params[random.below(params.len())].clone()],
            _ => vec![types::any(random)],
        };
        Journey { params, results, guests: [first].into_iter().chain(second.copied()).collect() }
    }
}
