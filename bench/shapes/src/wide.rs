//! Blocks, calls and branches that carry many values.
//!
//! Each comes as two shapes: one varies how many there are at the widest, and one the width.

use crate::Shape;
use crate::builder::*;
use wasm_encoder::BlockType::FunctionType;

/// The most parameters, and the most results, that the validator allows.
const WIDEST: u32 = 1000;
const FEW: u32 = 20;

macro_rules! shapes {
    ($by_count:ident, $by_width:ident, $name:literal, $module:ident, $expected:ident) => {
        pub const $by_count: Shape = Shape {
            name: concat!("wide-", $name),
            full_size: 1000,
            module: |count| $module(WIDEST, count),
            expected: |count, argument| $expected(WIDEST, count, argument),
        };
        pub const $by_width: Shape = Shape {
            name: concat!("width-of-", $name),
            full_size: WIDEST,
            module: |width| $module(width, FEW),
            expected: |width, argument| $expected(width, FEW, argument),
        };
    };
}

shapes!(BLOCKS, BLOCK_WIDTH, "blocks", blocks, each_adds_one);
shapes!(CALLS, CALL_WIDTH, "calls", calls, rotated);
shapes!(BR_IFS, BR_IF_WIDTH, "br-ifs", br_ifs, added_until_exit);
shapes!(BR_TABLE, BR_TABLE_WIDTH, "br-table", br_table, added_from_target);

fn with_top_raised(width: u32, argument: u32, amount: u32) -> u32 {
    let mut values = operands(width, argument);
    let top = width as usize - 1;
    values[top] = values[top].wrapping_add(amount);
    digest(&values)
}

/// One block after another, each with two edges to its end.
fn blocks(width: u32, count: u32) -> Vec<u8> {
    let mut builder = Builder::new();
    let ty = builder.ty(width, width);
    builder.finish(0, |code| {
        push_operands(code, width);
        for _ in 0..count {
            add(code.block(FunctionType(ty)), 1).local_get(ARGUMENT).br_if(0).end();
        }
        fold(code, width);
    })
}

fn each_adds_one(width: u32, count: u32, argument: u32) -> u32 {
    with_top_raised(width, argument, count)
}

fn calls(width: u32, count: u32) -> Vec<u8> {
    let mut builder = Builder::new();
    let ty = builder.ty(width, width);
    let rotate = builder.function(ty, 0, |code| {
        (1..=width).for_each(|param| _ = code.local_get(param % width));
    });
    builder.finish(0, |code| {
        push_operands(code, width);
        (0..count).for_each(|_| _ = code.call(rotate));
        fold(code, width);
    })
}

fn rotated(width: u32, count: u32, argument: u32) -> u32 {
    let mut values = operands(width, argument);
    values.rotate_left((count % width) as usize);
    digest(&values)
}

/// The values lie over another operand, so they are not where the label wants them.
fn br_ifs(width: u32, count: u32) -> Vec<u8> {
    let mut builder = Builder::new();
    let ty = builder.ty(0, width);
    builder.finish(0, |code| {
        push_operands(code.block(FunctionType(ty)).local_get(ARGUMENT), width);
        for index in 0..count {
            argument_is(code, index).br_if(0);
            add(code, 1);
        }
        fold(code.br(0).end(), width);
    })
}

fn added_until_exit(width: u32, count: u32, argument: u32) -> u32 {
    with_top_raised(width, argument, argument.min(count))
}

/// Each target is at a height of its own.
fn br_table(width: u32, count: u32) -> Vec<u8> {
    let mut builder = Builder::new();
    let ty = builder.ty(0, width);
    builder.finish(0, |code| {
        code.block(FunctionType(ty));
        (0..count).for_each(|_| _ = code.local_get(ARGUMENT).block(FunctionType(ty)));
        push_operands(code, width);
        code.local_get(ARGUMENT).br_table(0..count, count);
        (0..count).for_each(|_| _ = add(code.end(), 1).br(0));
        fold(code.end(), width);
    })
}

fn added_from_target(width: u32, count: u32, argument: u32) -> u32 {
    with_top_raised(width, argument, count.saturating_sub(argument))
}
