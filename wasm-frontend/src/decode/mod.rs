//! Wasm to Microwasm. Each operator is validated as it is decoded.

mod accesses;
mod calls;
mod control;
mod dispatch;
mod objects;
mod operators;
mod plain;
mod reader;
pub(crate) mod simple;
mod straight;
mod tries;
mod vectors;
mod visitor;

use lowir::VarSet;
use wasmparser::{FuncValidator, FuncValidatorAllocations, ValidatorResources};

use crate::locals::Locals;
use crate::lookahead::{Facts, note_in_masks};
use crate::microwasm::{Function, NextAccess, Op, Step};
use crate::module::Body;
use crate::numbers::Numbers;
use crate::{Environment, Error};
use control::Control;
use tries::Tries;
use visitor::Fused;

/// The bytes that are decoded at a time. Between stretches the limits that bound the compiler's memory
/// are checked, and without look-ahead the operators are lowered. Doing either for each operator would
/// cost more than some operators do.
const STRETCH: usize = 2048;

/// What the decoder makes. It is kept between functions for the sake of its buffers.
#[derive(Debug, Default)]
pub(crate) struct Decoded {
    pub function: Function,
    pub locals: Locals,
    /// `None` without look-ahead.
    pub facts: Option<Facts>,
    /// The locals that the current basic block reads before it writes them, and those that it writes.
    masks: [VarSet; 2],
    control: Control,
    tries: Tries,
    dispatch: Option<dispatch::Dispatch>,
}

pub(crate) struct Decoder<'a> {
    validator: FuncValidator<&'a ValidatorResources>,
    env: &'a Environment<'a>,
    pub out: &'a mut Decoded,
    /// The whole body, and how much of it has been read.
    bytes: &'a [u8],
    consumed: usize,
    /// The offset of the body in the module.
    start: u64,
    /// The offset of the current operator in the body.
    position: u32,
    reachable: bool,
    /// As [`Straight`](straight::Straight) has it.
    plain_offsets: u32,
    /// What the validator has yet to hear of: this many of the innermost blocks, then whether control has left the
    /// last of all blocks, or else these operands.
    untold_blocks: usize,
    has_left: bool,
    numbers: Numbers,
}

impl<'a> Decoder<'a> {
    /// Reads the declarations of the locals.
    #[inline(always)]
    pub fn new(
        out: &'a mut Decoded,
        allocations: FuncValidatorAllocations,
        env: &'a Environment<'a>,
        body: &'a Body,
    ) -> wasmparser::Result<Self> {
        let (mut validator, mut reader) = (body.validator(allocations), body.reader());
        let (bytes, start, ty) = (&*body.code, body.range().start, body.validation.ty);
        validator.read_locals(&mut reader)?;
        let consumed = reader.current_position();

        out.function.clear();
        out.tries.clear();
        (out.masks, out.dispatch) = Default::default();
        out.locals.reset(
            validator.len_locals(),
            env.module.types[ty as usize].unwrap_func().params(),
            env.module,
        );
        out.facts.iter_mut().for_each(Facts::reset);
        let mut decoder = Decoder {
            validator,
            env,
            out,
            bytes,
            consumed,
            start,
            position: 0,
            reachable: true,
            plain_offsets: match env.module.memories.first() {
                Some(memory) if !memory.memory64 => env.plain_offsets() as u32,
                _ => 0,
            },
            untold_blocks: 0,
            has_left: false,
            numbers: Numbers::default(),
        };
        decoder.begin_function(ty);
        Ok(decoder)
    }

    /// Decodes and validates the next stretch of the body.
    pub fn advance(&mut self) -> Result<(), Error> {
        self.run(STRETCH)?;
        self.position =
            self.position.max(self.out.function.steps.last().map_or(0, |step| step.position));
        if self.env.options.fuel {
            self.emit(Op::Checkpoint);
        }
        let counts = [
            (self.height_under_numbers() + self.numbers.count(), 1_000_000, "operands"),
            (self.out.control.depth() as u32, 250_000, "nested blocks"),
            (self.out.function.labels.len() as u32, 1_000_000, "branch targets"),
            (self.out.control.label_values, 1 << 24, "values taken by branch targets"),
        ];
        match counts.into_iter().find(|(count, limit, _)| count > limit) {
            None => Ok(()),
            Some((_, limit, what)) => {
                let (function, offset) =
                    (self.validator.index(), self.start + u64::from(self.position));
                Err(Error::Limit { function, what, limit, offset })
            }
        }
    }

    /// Checks that the body has ended, and gives the validator back.
    #[inline(always)]
    pub fn finish(mut self) -> wasmparser::Result<FuncValidator<&'a ValidatorResources>> {
        if self.untold_blocks > 0 {
            self.tell_validator()?;
        }
        self.reader_at(self.bytes, self.consumed).finish_expression(&Fused(&mut self))?;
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

    fn emit_all<const N: usize>(&mut self, ops: [Op; N]) {
        ops.into_iter().for_each(|op| self.emit(op));
    }

    fn emit_local(&mut self, op: Op, index: u32, reads: bool) {
        if !self.reachable {
            return;
        }
        if !self.out.locals[index].is_mentioned {
            self.mention(index, reads);
        }
        self.push(op);
        let Decoded { function, locals, facts, masks, .. } = self.out;
        let (are_many, local) = (locals.are_many, &mut locals[index]);
        local.link(&mut function.steps, self.position, reads);
        note_in_masks(masks, local, reads);
        if are_many
            && facts
                .as_ref()
                .is_some_and(|facts| local.note_among_many(reads, facts.access_weight()))
        {
            locals.assignments.push((index, self.position));
        }
    }

    #[inline(never)]
    fn mention(&mut self, index: u32, reads: bool) {
        let ty = self.validator.get_local_type(index).expect("the access has been validated");
        self.out.locals.mention(index, ty, self.env.module);
        // Without look-ahead this has to be settled now: a set does, if no branch can go round it.
        if self.out.facts.is_none() {
            self.out.locals[index].reads_zero = reads || self.out.control.has_pending_branches();
        }
    }
}
