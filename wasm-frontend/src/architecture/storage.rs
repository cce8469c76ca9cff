//! Portable lowerings of the operators on memories, globals and tables.

use std::mem::offset_of;

use lowir::Action::{Cmp, Convert, Int, Load, Select, Store};
use lowir::Conversion::{Wrap, ZeroExtend};
use lowir::Type::{I32, I64};
use lowir::{Access, Cond, Context, IntOp, Type, Value};

use super::{Architecture, peek, trap_if, with_imm};
use crate::environment::lower_type;
use crate::module::ConstExpr;
use crate::vm::{Extent, FuncRef};
use crate::{Environment, MemoryAccess, Sign, Trap};

const PAGE_SIZE_LOG2: u64 = 16;

/// A table's element.
pub(super) const ELEMENT: Access = Access::new(I64, 0);

/// Reads the VM context.
pub(crate) fn context_field<A: Architecture, C: Context>(
    ctx: &mut C,
    ty: Type,
    offset: u32,
) -> Value {
    let context = ctx.pinned(A::CONTEXT);
    ctx.action(Load(Access::new(ty, offset as i32)), [context])
}

/// The part of the VM context that stands for a global, table or memory.
#[derive(Clone, Copy)]
struct Cell {
    offset: u32,
    imported: bool,
}

impl Cell {
    fn global(env: &Environment, index: u32) -> Cell {
        Cell { offset: env.layout.global(index), imported: index < env.module.imported.globals }
    }

    fn table(env: &Environment, index: u32) -> Cell {
        Cell { offset: env.layout.table(index), imported: index < env.module.imported.tables }
    }

    fn memory(env: &Environment, index: u32) -> Cell {
        Cell { offset: env.layout.memory(index), imported: index < env.module.imported.memories }
    }

    /// The access to a field of the defining cell, and its base.
    fn field<A: Architecture, C: Context>(
        self,
        ctx: &mut C,
        ty: Type,
        field: usize,
    ) -> (Access, Value) {
        if self.imported {
            (Access::new(ty, field as i32), context_field::<A, C>(ctx, I64, self.offset))
        } else {
            (Access::new(ty, self.offset as i32 + field as i32), ctx.pinned(A::CONTEXT))
        }
    }

    fn read<A: Architecture, C: Context>(self, ctx: &mut C, ty: Type, field: usize) -> Value {
        let (access, base) = self.field::<A, C>(ctx, ty, field);
        ctx.action(Load(access), [base])
    }
}

/// The access for a load or store, with its base and index. What lies past the memory's end faults.
#[inline(always)]
pub(super) fn heap_address<A: Architecture, C: Context>(
    ctx: &mut C,
    MemoryAccess { ty, size, sign, offset }: MemoryAccess,
    index: Value,
) -> (Access, [Value; 2]) {
    let (offset, index) = match i32::try_from(offset) {
        Ok(offset) => (offset, index),
        Err(_) => (0, add_large_offset(ctx, index, offset)),
    };
    let access = Access::new(ty, offset).narrow(size, sign == Sign::Signed);
    (access.trapping(Trap::MemoryOutOfBounds.code()), [ctx.pinned(A::MEMORY_BASE), index])
}

/// An offset of 2 GiB or more could reach past the reservation, so the sum is checked.
#[cold]
fn add_large_offset<C: Context>(ctx: &mut C, index: Value, offset: u32) -> Value {
    let wraps = peek(ctx, Cmp(Cond::UGt, I32), &index, (!offset).into());
    trap_if(ctx, wraps, Trap::MemoryOutOfBounds);
    with_imm(ctx, Int(IntOp::Add, I32), index, offset.into())
}

pub(super) fn memory_size<A: Architecture, C: Context>(
    ctx: &mut C,
    env: &Environment,
    memory: u32,
) -> Value {
    let bytes = Cell::memory(env, memory).read::<A, C>(ctx, I64, offset_of!(Extent, length));
    let pages = with_imm(ctx, Int(IntOp::ShrU, I64), bytes, PAGE_SIZE_LOG2);
    ctx.action(Convert(Wrap, I64, I32), [pages])
}

pub(super) fn global_get<A: Architecture, C: Context>(
    ctx: &mut C,
    env: &Environment,
    index: u32,
) -> Value {
    let global = env.module.globals[index as usize];
    let defined = index.checked_sub(env.module.imported.globals);
    match defined.map(|defined| &env.module.global_values[defined as usize]) {
        Some(&ConstExpr::Bits(bits)) if !global.mutable => ctx.imm(bits),
        _ => Cell::global(env, index).read::<A, C>(ctx, lower_type(global.content_type), 0),
    }
}

pub(super) fn global_set<A: Architecture, C: Context>(
    ctx: &mut C,
    env: &Environment,
    index: u32,
    value: Value,
) {
    let ty = lower_type(env.module.globals[index as usize].content_type);
    let (access, base) = Cell::global(env, index).field::<A, C>(ctx, ty, 0);
    ctx.action_discard(Store(access), [base, value]);
}

pub(super) fn table_size<A: Architecture, C: Context>(
    ctx: &mut C,
    env: &Environment,
    index: u32,
) -> Value {
    let table = env.module.tables[index as usize];
    if table.maximum == Some(table.initial) {
        return ctx.imm(table.initial);
    }
    // The length fits its low half, which comes first.
    Cell::table(env, index).read::<A, C>(ctx, I32, offset_of!(Extent, length))
}

/// The base and offset of a table's element, after a check of its index.
pub(super) fn element_address<A: Architecture, C: Context>(
    ctx: &mut C,
    env: &Environment,
    table: u32,
    index: Value,
) -> [Value; 2] {
    let [checked, index] = ctx.clone(index);
    let length = table_size::<A, C>(ctx, env, table);
    let outside = ctx.action(Cmp(Cond::UGe, I32), [checked, length]);
    trap_if(ctx, outside, Trap::TableOutOfBounds);
    let base = Cell::table(env, table).read::<A, C>(ctx, I64, offset_of!(Extent, base));
    let index = ctx.action(Convert(ZeroExtend, I32, I64), [index]);
    [base, with_imm(ctx, Int(IntOp::Shl, I64), index, ELEMENT.size.bytes().ilog2().into())]
}

fn read_record<C: Context>(ctx: &mut C, function: &Value, access: Access) -> Value {
    let function = ctx.copy(function);
    ctx.action(Load(access), [function])
}

pub(super) fn check_signature<A: Architecture, C: Context>(
    ctx: &mut C,
    env: &Environment,
    type_index: u32,
    function: &Value,
) {
    // Nothing is mapped near address zero, so this load is also the check for null.
    let type_id = Access::new(I32, offset_of!(FuncRef, type_id) as i32);
    let actual = read_record(ctx, function, type_id.trapping(Trap::IndirectCallToNull.code()));
    let expected = context_field::<A, C>(ctx, I32, env.layout.type_id(type_index));
    let differs = ctx.action(Cmp(Cond::Ne, I32), [actual, expected]);
    trap_if(ctx, differs, Trap::BadSignature);
}

pub(super) fn entry_of<A: Architecture, C: Context>(ctx: &mut C, function: &Value) -> Value {
    let fields = [
        offset_of!(FuncRef, code),
        offset_of!(FuncRef, foreign_code),
        offset_of!(FuncRef, context),
    ];
    let [own, foreign, context] =
        fields.map(|field| read_record(ctx, function, Access::new(I64, field as i32)));
    let current = ctx.pinned(A::CONTEXT);
    let is_own = ctx.action(Cmp(Cond::Eq, I64), [context, current]);
    ctx.action(Select(I64), [own, foreign, is_own])
}
