//! The quick pass's blocks, branches and exceptions.

use wasmparser::WasmFeatures;

use super::pass::{Frame, Kind, Pass};
use super::typing::{FunctionType, INT};
use crate::leb::signed;
use crate::numbers::Numbers;
use crate::opcodes::EMPTY_BLOCK_TYPE;

/// `wasmparser`'s limit.
const MAX_CLAUSES: u32 = 10_000;

impl Pass<'_> {
    #[inline(always)]
    pub(super) fn block_type(&mut self) -> Option<FunctionType> {
        let (first, nothing) = (*self.rest.first()?, Numbers::default());
        if first == EMPTY_BLOCK_TYPE {
            return self.skip(1).map(|()| (nothing, nothing));
        }
        let (index, length) = signed(self.rest)?;
        self.skip(length)?;
        match u32::try_from(index) {
            Ok(index) => self.typing.function_type(index),
            Err(_) => Some((nothing, self.typing.value_type(first)?)),
        }
    }

    #[inline(always)]
    pub(super) fn open(&mut self, kind: Kind, ty: FunctionType, label: Numbers) -> Option<()> {
        let (params, results) = ty;
        self.take(params)?;
        let outer = std::mem::replace(&mut self.stack, params);
        self.frames.push(Frame { kind, params, results, label, outer, is_left: false });
        Some(())
    }

    /// Whether the innermost frame's results are all that is on its stack.
    #[inline(always)]
    fn ends_well(&self, frame: &Frame) -> bool {
        self.stack == frame.results || frame.is_left && self.stack.is_top_of(frame.results)
    }

    /// Ends the innermost frame, and gives its kind.
    #[inline(always)]
    pub(super) fn close(&mut self) -> Option<Kind> {
        let frame = self.frames.pop().filter(|frame| self.ends_well(frame))?;
        (frame.kind != Kind::If || frame.params == frame.results).then_some(())?;
        self.stack = frame.outer;
        self.give(frame.results).map(|()| frame.kind)
    }

    /// Ends one arm of a frame that is of a kind in `before`, and begins the next. That has the frame's
    /// parameters, unless it is given other operands.
    #[inline(always)]
    pub(super) fn next_arm(
        &mut self,
        before: &[Kind],
        kind: Kind,
        operands: Option<Numbers>,
    ) -> Option<()> {
        let frame = self.frames.pop_if(|frame| before.contains(&frame.kind))?;
        self.ends_well(&frame).then_some(())?;
        self.stack = operands.unwrap_or(frame.params);
        self.frames.push(Frame { kind, is_left: false, ..frame });
        Some(())
    }

    /// Reads a depth.
    #[inline(always)]
    pub(super) fn frame(&mut self) -> Option<&Frame> {
        let depth = self.number()?;
        self.frames.iter().rev().nth(depth as usize)
    }

    /// Reads a depth, and gives what a branch there carries.
    #[inline(always)]
    pub(super) fn label(&mut self) -> Option<Numbers> {
        self.frame().map(|frame| frame.label)
    }

    /// Control goes elsewhere with these operands.
    #[inline(always)]
    pub(super) fn leave_with(&mut self, operands: Numbers) -> Option<()> {
        self.take(operands)?;
        self.stack = Numbers::default();
        self.frames.last_mut().map(|frame| frame.is_left = true)
    }

    #[inline(always)]
    pub(super) fn br_table(&mut self) -> Option<()> {
        let (count, carried) = (self.number()?, self.label()?);
        for _ in 0..count {
            (self.label()? == carried).then_some(())?;
        }
        self.take(INT)?;
        self.leave_with(carried)
    }

    /// Reads the index of a tag, and gives its parameters.
    #[inline(always)]
    pub(super) fn tag(&mut self) -> Option<Numbers> {
        self.needs(WasmFeatures::EXCEPTIONS)?;
        let index = self.number()?;
        *self.typing.tags.get(index as usize)?
    }

    #[inline(always)]
    pub(super) fn try_table(&mut self) -> Option<()> {
        /// The bits of a clause's kind.
        const ALL: u8 = 2;
        const WITH_REFERENCE: u8 = 1;
        self.needs(WasmFeatures::EXCEPTIONS)?;
        let ty = self.block_type()?;
        for _ in 0..self.number().filter(|&count| count <= MAX_CLAUSES)? {
            let kind = self.byte().filter(|&kind| kind <= ALL | WITH_REFERENCE)?;
            let mut carried = if kind & ALL == 0 { self.tag()? } else { Numbers::default() };
            if kind & WITH_REFERENCE != 0 {
                carried = carried.after(Numbers::NONE, Numbers::EXCEPTION)?;
            }
            (self.label()? == carried).then_some(())?;
        }
        self.open(Kind::Block, ty, ty.1)
    }
}
