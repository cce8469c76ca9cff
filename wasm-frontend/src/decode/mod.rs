//! Wasm to Microwasm. Each operator is validated as it is decoded.

mod control;
mod operators;
mod visitor;

use lowir::Type;
use wasmparser::{FuncValidator, ValidatorResources};

use crate::environment::lower_type;
use crate::locals::Locals;
use crate::lookahead::Facts;
use crate::microwasm::{Function, NextAccess, Op, Step};
use control::Control;
use visitor::Fused;

/// What the decoder makes. It is kept between functions for the sake of its buffers.
#[derive(Debug, Default)]
pub(crate) struct Decoded {
    pub function: Function,
    pub locals: Locals,
    /// `None` without look-ahead.
    pub facts: Option<Facts>,
    control: Control,
}

pub(crate) struct Decoder<'a> {
    validator: FuncValidator<&'a ValidatorResources>,
    pub out: &'a mut Decoded,
    /// The offset of the body in the module.
    start: u64,
    /// The offset of the current operator in the body.
    position: u32,
    reachable: bool,
    /// The kind of the innermost frame, which the reader asks for at every operator.
    kind: Option<wasmparser::FrameKind>,
}

impl<'a> Decoder<'a> {
    /// `validator` has read the declarations of the locals.
    pub fn new(
        validator: FuncValidator<&'a ValidatorResources>,
        out: &'a mut Decoded,
        start: u64,
        type_index: u32,
        params: &[Type],
    ) -> Self {
        out.function.clear();
        out.locals.reset(validator.len_locals());
        for (index, &ty) in (0..).zip(params) {
            out.locals.mention(index, ty);
            out.locals[index].is_set = true;
        }
        out.facts.iter_mut().for_each(Facts::reset);
        let mut decoder =
            Decoder { validator, out, start, position: 0, reachable: true, kind: None };
        decoder.begin_function(type_index);
        decoder
    }

    /// Decodes and validates the operators that start within the next `bytes` of the body.
    #[inline(never)]
    pub fn run(
        &mut self,
        reader: &mut wasmparser::BinaryReader,
        bytes: usize,
    ) -> wasmparser::Result<()> {
        let remaining = reader.bytes_remaining().saturating_sub(bytes);
        while reader.bytes_remaining() > remaining {
            self.position = (reader.original_position() - self.start) as u32;
            reader.visit_operator(&mut Fused(self))??;
        }
        Ok(())
    }

    /// Checks that the body has ended, and gives the validator back.
    pub fn finish(
        mut self,
        reader: &wasmparser::BinaryReader,
    ) -> wasmparser::Result<FuncValidator<&'a ValidatorResources>> {
        reader.finish_expression(&Fused(&mut self))?;
        Ok(self.validator)
    }

    #[inline(always)]
    fn push(&mut self, op: Op) {
        self.out.function.steps.push(Step { op, position: self.position, next: NextAccess::NONE });
    }

    /// An operator that the look-ahead need not know of.
    #[inline(always)]
    fn emit(&mut self, op: Op) {
        if self.reachable {
            self.push(op);
        }
    }

    #[inline]
    fn emit_call(&mut self, op: Op) {
        if self.reachable {
            self.push(op);
            self.out.facts.iter_mut().for_each(|facts| facts.note_call(self.position));
        }
    }

    #[inline(always)]
    fn emit_local(&mut self, op: Op, index: u32, reads: bool) {
        if !self.reachable {
            return;
        }
        let Decoded { function, locals, facts, .. } = self.out;
        if !locals[index].is_mentioned {
            return self.emit_first_mention(op, index, reads);
        }
        if let Some(facts) = facts {
            facts.note_access(&mut locals[index], &mut function.steps, self.position, reads);
            if locals.are_many {
                locals.note_among_many(index, self.position, reads, facts.access_weight());
            }
        }
        self.push(op);
    }

    #[inline(never)]
    fn emit_first_mention(&mut self, op: Op, index: u32, reads: bool) {
        let ty = self.validator.get_local_type(index).expect("the access has been validated");
        self.out.locals.mention(index, lower_type(ty));
        // Without look-ahead this has to be settled now: a set does, if no branch can go round it.
        if self.out.facts.is_none() {
            self.out.locals[index].reads_zero = reads || self.out.control.has_pending_branches();
        }
        self.emit_local(op, index, reads);
    }
}
