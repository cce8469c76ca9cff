//! Many functions.

use crate::Shape;
use crate::builder::*;
use wasm_encoder::InstructionSink;

/// With the parameter, the most that the validator allows.
const DECLARED: u32 = 49_999;

/// `run` passes its argument through all the functions.
fn module(size: u32, locals: u32, write: impl Fn(&mut InstructionSink)) -> Vec<u8> {
    let mut builder = Builder::new();
    (0..size).for_each(|_| _ = builder.function(UNARY, locals, &write));
    builder.finish(0, |code| {
        code.local_get(ARGUMENT);
        (0..size).for_each(|function| _ = code.call(function));
    })
}

pub const TINY: Shape = Shape {
    name: "tiny-functions",
    full_size: 200_000,
    module: |size| module(size, 0, |code| _ = add(code.local_get(0), 1)),
    expected: |size, argument| argument.wrapping_add(size),
};

/// Each function declares 50,000 locals in four bytes, and after a merge reads one that may be unset.
pub const DECLARED_LOCALS: Shape = Shape {
    name: "declared-locals",
    full_size: 20_000,
    module: |size| {
        module(size, DECLARED, |code| {
            code.local_get(0)
                .i32_const(1)
                .i32_and()
                .if_(EMPTY)
                .i32_const(2)
                .local_set(DECLARED)
                .end();
            add(code.local_get(0).local_get(DECLARED).i32_add(), 1);
        })
    },
    expected: |size, argument| {
        (0..size).fold(argument, |value, _| value.wrapping_add(value % 2 * 2 + 1))
    },
};
