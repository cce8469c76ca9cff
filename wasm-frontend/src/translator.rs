//! Drives the decoder and the lowering over one function.

use std::mem::take;

use lowir::Context;
use wasmparser::FuncValidatorAllocations;

use crate::decode::{Decoded, Decoder};
use crate::lookahead::Facts;
use crate::lower::{Buffers, Lowering};
use crate::module::Body;
use crate::{Architecture, Environment, Error};

/// Translates function bodies, one after another. It keeps its buffers between them.
pub struct Translator {
    decoded: Decoded,
    buffers: Buffers,
    validation: FuncValidatorAllocations,
}

impl Translator {
    /// With `lookahead`, each function is decoded whole before it is lowered, which tells the context
    /// when locals die and what loops do. Without it, operators go straight through.
    pub fn new(lookahead: bool) -> Self {
        let mut decoded = Decoded::default();
        decoded.facts = lookahead.then(Facts::default);
        Translator { decoded, buffers: Buffers::default(), validation: Default::default() }
    }

    /// Validates a function, and writes its Low IR to `ctx`. Positions are offsets from the start of
    /// the body, and the symbol of a function is its index. It stops early if `ctx` fails.
    ///
    /// # Errors
    /// If the body is invalid, unsupported or past a limit. `ctx` may then hold part of a function.
    pub fn translate<A: Architecture, C: Context<Native = A::Native>>(
        &mut self,
        env: &Environment,
        body: &Body,
        ctx: &mut C,
    ) -> Result<(), Error> {
        let streams = self.decoded.facts.is_none();
        let mut decoder = Decoder::new(&mut self.decoded, take(&mut self.validation), env, body)?;
        let mut lowering = Lowering::<A, C>::new(ctx, env, take(&mut self.buffers), body);
        if streams {
            lowering.begin(decoder.out);
        }
        while decoder.has_more() {
            decoder.advance()?;
            if streams && !lowering.run(decoder.out) {
                return Ok(());
            }
        }
        self.validation = decoder.finish()?.into_allocations();
        if let Decoded { function, locals, facts: Some(facts), .. } = &mut self.decoded {
            facts.complete(function, locals);
            lowering.begin(&mut self.decoded);
            lowering.run(&mut self.decoded);
        }
        self.buffers = lowering.into_buffers();
        Ok(())
    }

    /// A function's Microwasm as text: each operator, after its position.
    ///
    /// # Errors
    /// If the body is invalid, unsupported or past a limit.
    pub fn microwasm(
        &mut self,
        env: &Environment,
        body: &Body,
    ) -> Result<Vec<(u32, String)>, Error> {
        let mut decoder = Decoder::new(&mut self.decoded, take(&mut self.validation), env, body)?;
        while decoder.has_more() {
            decoder.advance()?;
        }
        decoder.finish()?;
        let function = &self.decoded.function;
        Ok(function.steps.iter().map(|step| (step.position, function.describe(step.op))).collect())
    }
}
