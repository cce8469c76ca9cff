//! The quick pass over one body: its state, its locals and its loop.
//!
//! Each method gives `None` if the body is invalid or merely unusual. The pass then ends.

use wasmparser::{BinaryReader, WasmFeatures};

use super::rules::{Lengths, NearLocals, measure};
use super::typing::Typing;
use crate::leb::unsigned;
use crate::module::Body;
use crate::numbers::{Numbers, Signature};

/// `wasmparser`'s limit.
const MAX_LOCALS: usize = 50_000;

/// The locals whose indices take one byte.
const NEAR: usize = 128;

/// What the pass takes for granted.
const BASIC: WasmFeatures = WasmFeatures::FLOATS
    .union(WasmFeatures::SIGN_EXTENSION)
    .union(WasmFeatures::MULTI_VALUE)
    .union(WasmFeatures::BULK_MEMORY)
    .union(WasmFeatures::SATURATING_FLOAT_TO_INT);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Block,
    /// Before its `else`.
    If,
    /// An older `try`, before any clause.
    Try,
    Catch,
    CatchAll,
}

#[derive(Clone, Copy)]
pub(super) struct Frame {
    pub kind: Kind,
    pub params: Numbers,
    pub results: Numbers,
    /// What a branch to it carries.
    pub label: Numbers,
    /// The operands of the frame around it.
    pub outer: Numbers,
    /// Whether control has left it. The operands that this would make up may then be missing at its end, but no
    /// other operator gets any.
    pub is_left: bool,
}

#[derive(Default)]
pub(super) struct Buffers {
    frames: Vec<Frame>,
    /// The type of each, as a code.
    locals: Vec<u8>,
}

pub(super) struct Pass<'a> {
    pub typing: &'a Typing,
    pub frames: &'a mut Vec<Frame>,
    locals: &'a mut Vec<u8>,
    /// What has yet to be read.
    pub rest: &'a [u8],
    /// The operands of the innermost frame.
    pub stack: Numbers,
}

impl<'a> Pass<'a> {
    /// Reads the declarations of the locals.
    #[inline]
    pub fn begin(typing: &'a Typing, buffers: &'a mut Buffers, body: &'a Body) -> Option<Self> {
        let (Buffers { frames, locals }, stack) = (buffers, Numbers::default());
        let (params, results) = typing.function_type(body.validation.ty)?;
        frames.clear();
        locals.clear();
        locals.extend(params.codes());
        let mut pass = Pass { typing, frames, locals, rest: &body.code, stack };
        pass.needs(BASIC)?;
        for _ in 0..pass.number()? {
            let (count, ty) = (pass.number()? as usize, typing.value_type(pass.byte()?)?);
            let total = Some(pass.locals.len() + count).filter(|&total| total <= MAX_LOCALS)?;
            pass.locals.resize(total, ty.top_code());
        }
        pass.open(Kind::Block, (stack, results), results)?;
        Some(pass)
    }

    /// Gives `Some` if the body is valid.
    #[inline(always)]
    pub fn run(mut self, lengths: &mut Lengths) -> Option<()> {
        let mut near: NearLocals = [Signature::UNKNOWN; _];
        let count = self.locals.len().min(NEAR);
        near[..count].copy_from_slice(&self.locals[..count]);
        let code = self.rest;
        measure(code, lengths);
        let (rules, measured) = (&self.typing.rules, (code, &lengths.as_flattened()[..code.len()]));
        while !self.frames.is_empty() {
            let at = code.len() - self.rest.len();
            self.rest = code.get(rules.apply(measured, at, &near, &mut self.stack)..)?;
            self.other_operator()?;
        }
        self.rest.is_empty().then_some(())
    }

    #[inline(always)]
    pub fn byte(&mut self) -> Option<u8> {
        self.rest.split_off_first().copied()
    }

    #[inline(always)]
    pub fn skip(&mut self, length: usize) -> Option<()> {
        self.rest.split_off(..length).map(drop)
    }

    #[inline(always)]
    pub fn number(&mut self) -> Option<u32> {
        let (number, length) = unsigned(self.rest)?;
        self.skip(length).map(|()| number)
    }

    /// Passes over an immediate that `wasmparser` reads.
    #[inline(always)]
    pub fn skip_with<T>(
        &mut self,
        read: impl FnOnce(&mut BinaryReader<'a>) -> wasmparser::Result<T>,
    ) -> Option<()> {
        let mut reader = BinaryReader::new(self.rest, 0);
        read(&mut reader).ok()?;
        self.skip(reader.current_position())
    }

    #[inline(always)]
    pub fn needs(&self, features: WasmFeatures) -> Option<()> {
        self.typing.features.contains(features).then_some(())
    }

    /// Reads the index of a local, and gives its type.
    #[inline(always)]
    pub fn local(&mut self) -> Option<Numbers> {
        let index = self.number()?;
        self.locals.get(index as usize).map(|&code| Numbers::of_code(code))
    }

    #[inline(always)]
    pub fn replace(&mut self, takes: Numbers, gives: Numbers) -> Option<()> {
        self.stack.after(takes, gives).map(|stack| self.stack = stack)
    }

    #[inline(always)]
    pub fn take(&mut self, operands: Numbers) -> Option<()> {
        self.replace(operands, Numbers::default())
    }

    #[inline(always)]
    pub fn give(&mut self, results: Numbers) -> Option<()> {
        self.replace(Numbers::default(), results)
    }
}
