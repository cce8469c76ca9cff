//! Deep nesting. Each shape counts, in a local, the levels whose code has run.

use crate::Shape;
use crate::builder::*;
use wasm_encoder::InstructionSink;

const COUNT: u32 = 1;

fn module(
    size: u32,
    open: impl Fn(&mut InstructionSink, u32),
    innermost: impl FnOnce(&mut InstructionSink),
    close: impl Fn(&mut InstructionSink),
) -> Vec<u8> {
    Builder::new().finish(1, |code| {
        (0..size).for_each(|level| open(code, level));
        innermost(code);
        for _ in 0..size {
            close(code);
            bump(code.end(), COUNT, 1);
        }
        code.local_get(COUNT);
    })
}

/// Every level has a branch to the outermost.
pub const NESTED_BLOCKS: Shape = Shape {
    name: "nested-blocks",
    full_size: 40_000,
    module: |size| {
        let open = |code: &mut InstructionSink, level| {
            bump(code.block(EMPTY), COUNT, 2);
            argument_is(code, level).br_if(level);
        };
        module(size, open, |_| {}, |_| {})
    },
    expected: |size, argument| if argument < size { 2 * argument + 3 } else { 3 * size },
};

pub const NESTED_IFS: Shape = Shape {
    name: "nested-ifs",
    full_size: 40_000,
    module: |size| {
        let open =
            |code: &mut InstructionSink, level| _ = argument_is(code, level).i32_eqz().if_(EMPTY);
        module(size, open, |_| {}, |code| bump(code.else_(), COUNT, 7))
    },
    expected: |size, argument| if argument < size { argument + 8 } else { size },
};

/// The loop at which the count equals the argument runs a second time, with all inside it.
pub const NESTED_LOOPS: Shape = Shape {
    name: "nested-loops",
    full_size: 40_000,
    module: |size| {
        let close = |code: &mut InstructionSink| {
            code.local_get(COUNT).local_get(ARGUMENT).i32_eq().br_if(0);
        };
        module(size, |code, _| _ = code.loop_(EMPTY), |code| bump(code, COUNT, 1), close)
    },
    expected: |size, argument| size + 1 + if argument <= size { argument } else { 0 },
};

pub const TABLE_TARGETS: Shape = Shape {
    name: "br-table-targets",
    full_size: 40_000,
    module: |size| {
        let table = |code: &mut InstructionSink| _ = code.local_get(ARGUMENT).br_table(0..size, 0);
        module(size, |code, _| _ = code.block(EMPTY), table, |_| {})
    },
    expected: |size, argument| if argument < size { size - argument } else { size },
};
