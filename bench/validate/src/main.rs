//! Prints the seconds that it takes to validate a module on one thread, once it is in memory.

use std::error::Error;
use std::time::Instant;

use wasmparser::{FuncValidatorAllocations, Parser, ValidPayload, Validator, WasmFeatures};

fn main() -> Result<(), Box<dyn Error>> {
    let bytes = std::fs::read(std::env::args_os().nth(1).ok_or("usage: validate FILE")?)?;
    let start = Instant::now();
    let mut validator = Validator::new_with_features(WasmFeatures::WASM3);
    let mut allocations = FuncValidatorAllocations::default();
    for payload in Parser::new(0).parse_all(&bytes) {
        if let ValidPayload::Func(function, body) = validator.payload(&payload?)? {
            let mut function = function.into_validator(allocations);
            function.validate(&body)?;
            allocations = function.into_allocations();
        }
    }
    println!("{:.9}", start.elapsed().as_secs_f64());
    Ok(())
}
