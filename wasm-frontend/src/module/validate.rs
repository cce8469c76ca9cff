//! Validates function bodies with `wasmparser`.

use wasmparser::{FuncValidatorAllocations, WasmFeatures};

use super::Body;
use super::parse::parse;
use crate::opcodes::BR_TABLE;
use crate::{Error, wide_table};

/// Validates function bodies without translating them. It keeps its buffers between them.
#[derive(Default)]
pub struct BodyValidator(FuncValidatorAllocations);

impl BodyValidator {
    /// Gives the error that translating the body would, unless that is about a limit.
    pub fn validate(&mut self, body: &Body) -> Result<(), Error> {
        let mut validator = body.validator(std::mem::take(&mut self.0));
        let mut reader = body.reader();
        validator.read_locals(&mut reader)?;
        while let Some(&opcode) = body.code.get(reader.current_position()) {
            if opcode == BR_TABLE
                && let Some(result) = wide_table::validate(&mut validator, &mut reader)
            {
                result?;
            } else {
                reader.visit_operator(&mut validator.visitor(reader.original_position()))??;
            }
        }
        reader.finish_expression(&validator.visitor(reader.original_position()))?;
        self.0 = validator.into_allocations();
        Ok(())
    }
}

/// Validates a whole binary module, function bodies included, without translating it.
pub fn validate(bytes: &[u8], features: WasmFeatures) -> Result<(), Error> {
    let ((_, bodies, reader), mut validator) = (parse(bytes, features)?, BodyValidator::default());
    bodies.iter().try_for_each(|body| validator.validate(body))?;
    reader.finish(bytes).map(drop)
}
