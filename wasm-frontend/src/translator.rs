//! Drives the decoder and the lowering over one function.

use lowir::Context;
use wasmparser::{BinaryReader, FuncValidatorAllocations};

use crate::decode::{Decoded, Decoder};
use crate::lookahead::Facts;
use crate::lower::{Buffers, Lowering};
use crate::module::Body;
use crate::{Architecture, Environment, Error};

/// Without look-ahead, the bytes that go through at a time. Changing between the decoder and the
/// lowering at every operator would cost more than some operators do.
const STRETCH: usize = 256;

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
    /// If the body is invalid or unsupported. `ctx` may then hold part of a function.
    pub fn translate<A: Architecture, C: Context<Native = A::Native>>(
        &mut self,
        env: &Environment,
        body: &Body,
        ctx: &mut C,
    ) -> Result<(), Error> {
        let streams = self.decoded.facts.is_none();
        let (mut decoder, mut reader) = start(&mut self.decoded, &mut self.validation, env, body)?;
        let mut lowering =
            Lowering::<A, C>::new(ctx, env, std::mem::take(&mut self.buffers), body.validation.ty);
        if streams {
            lowering.begin(decoder.out);
            while !reader.eof() {
                decoder.run(&mut reader, STRETCH)?;
                if !lowering.run(decoder.out) {
                    return Ok(());
                }
            }
        } else {
            decoder.run(&mut reader, usize::MAX)?;
        }
        self.validation = decoder.finish(&reader)?.into_allocations();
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
    /// If the body is invalid or unsupported.
    pub fn microwasm(
        &mut self,
        env: &Environment,
        body: &Body,
    ) -> Result<Vec<(u32, String)>, Error> {
        let (mut decoder, mut reader) = start(&mut self.decoded, &mut self.validation, env, body)?;
        decoder.run(&mut reader, usize::MAX)?;
        decoder.finish(&reader)?;
        let function = &self.decoded.function;
        Ok(function.steps.iter().map(|step| (step.position, function.describe(step.op))).collect())
    }
}

/// Reads the declarations of the locals, and gives a decoder and a reader for the operators.
fn start<'a, 'b>(
    decoded: &'a mut Decoded,
    allocations: &mut FuncValidatorAllocations,
    env: &Environment,
    body: &'a Body<'b>,
) -> Result<(Decoder<'a>, BinaryReader<'b>), Error> {
    let wasmparser::FuncToValidate { ref resources, index, ty, features } = body.validation;
    let function = wasmparser::FuncToValidate { resources, index, ty, features };
    let mut validator = function.into_validator(std::mem::take(allocations));
    let mut reader = body.code.get_binary_reader();
    reader.set_features(features);
    validator.read_locals(&mut reader)?;
    let params = env.signature(ty).params();
    Ok((Decoder::new(validator, decoded, body.range().start, ty, params), reader))
}
