//! Validates function bodies without translating them.
//!
//! A module that is compiled on first call waits for this and for little else, and `wasmparser` would be most of
//! that wait. So a quick pass comes first, which knows the code that compilers commonly emit. It only ever says
//! that a body is surely valid. Any other goes to `wasmparser`, which therefore reports every error.
//!
//! No safety rests on the quick pass: the decoder validates each body again as it is compiled.

mod control;
mod operators;
mod pass;
mod rules;
mod typing;

use crate::Error;
use crate::module::{Body, BodyValidator};
use pass::{Buffers, Pass};
pub use typing::Typing;

/// Like a [`BodyValidator`], but several times as fast for most bodies.
#[derive(Default)]
pub struct QuickValidator {
    thorough: BodyValidator,
    buffers: Buffers,
    lengths: rules::Lengths,
}

impl QuickValidator {
    /// Gives the error that translating the body would, unless that is about a limit. `typing` is that of its module.
    pub fn validate(&mut self, typing: &Typing, body: &Body) -> Result<(), Error> {
        if self.is_plainly_valid(typing, body) { Ok(()) } else { self.thorough.validate(body) }
    }

    /// Whether the quick pass finds the body valid. If not, it may still be.
    pub fn is_plainly_valid(&mut self, typing: &Typing, body: &Body) -> bool {
        let Some(pass) = Pass::begin(typing, &mut self.buffers, body) else { return false };
        pass.run(&mut self.lengths).is_some()
    }
}
