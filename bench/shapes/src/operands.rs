//! Deep operand stacks and long expressions.

use crate::Shape;
use crate::builder::*;
use wasm_encoder::InstructionSink;

/// Runs `step` `size` times above `size` operands, and adds the argument's local to their digest.
fn module(builder: Builder, size: u32, step: impl Fn(&mut InstructionSink)) -> Vec<u8> {
    builder.finish(0, |code| {
        push_operands(code, size);
        (0..size).for_each(|_| step(code));
        fold(code, size);
        code.local_get(ARGUMENT).i32_add();
    })
}

/// For steps that each add 1 to the argument's local.
fn expected(size: u32, argument: u32) -> u32 {
    digest(&operands(size, argument)).wrapping_add(argument).wrapping_add(size)
}

pub const CALLS: Shape = Shape {
    name: "operands-calls",
    full_size: 40_000,
    module: |size| {
        let mut builder = Builder::new();
        let successor = builder.successor();
        module(builder, size, |code| {
            _ = code.local_get(ARGUMENT).call(successor).local_set(ARGUMENT)
        })
    },
    expected,
};

pub const BLOCKS: Shape = Shape {
    name: "operands-blocks",
    full_size: 40_000,
    module: |size| {
        module(Builder::new(), size, |code| {
            bump(code.block(EMPTY), ARGUMENT, 1);
            code.local_get(ARGUMENT).br_if(0).end();
        })
    },
    expected,
};

/// The operands are the local itself, so every `local.set` has all of them to consider.
pub const SETS: Shape = Shape {
    name: "operands-sets",
    full_size: 40_000,
    module: |size| {
        Builder::new().finish(0, |code| {
            (0..size).for_each(|_| _ = code.local_get(ARGUMENT));
            (0..size).for_each(|_| bump(code, ARGUMENT, 1));
            fold(code.local_get(ARGUMENT), size + 1);
        })
    },
    expected: |size, argument| {
        digest(&[vec![argument; size as usize], vec![argument.wrapping_add(size)]].concat())
    },
};

/// `((x + x) * 3 + x) * 3 ...`, where the size counts operators.
pub const LEFT_EXPRESSION: Shape = Shape {
    name: "expression-left",
    full_size: 400_000,
    module: |size| {
        Builder::new().finish(0, |code| {
            code.local_get(ARGUMENT);
            (0..size / 2)
                .for_each(|_| _ = code.i32_const(3).i32_mul().local_get(ARGUMENT).i32_add());
        })
    },
    expected: |size, argument| digest(&vec![argument; size as usize / 2 + 1]),
};

/// `x + 3 * (x + 3 * (...))`, whose operands all wait on the stack.
pub const RIGHT_EXPRESSION: Shape = Shape {
    name: "expression-right",
    full_size: 400_000,
    module: |size| {
        Builder::new().finish(0, |code| {
            (0..=size / 2).for_each(|_| _ = code.local_get(ARGUMENT));
            fold(code, size / 2 + 1);
        })
    },
    expected: LEFT_EXPRESSION.expected,
};
