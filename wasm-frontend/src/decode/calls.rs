//! Calls, and the operators that call the runtime.

use lowir::Size;

use super::Decoder;
use super::operators::operators;
use crate::lookahead::Exit;
use crate::microwasm::{Label, Op};
use crate::types::Sort;
use crate::vm::Builtin::{self, *};
use crate::vm::Field;

impl Decoder<'_> {
    /// A call that may throw.
    #[inline]
    fn emit_call(&mut self, op: Op) {
        if self.reachable {
            let handler = self.handler();
            self.call_under(handler, op);
        }
    }

    #[inline]
    fn call_under(&mut self, handler: Option<Label>, op: Op) {
        handler.into_iter().for_each(|label| self.push(Op::Try(label)));
        self.end_block(op, handler.map_or(Exit::Call, Exit::Try));
    }

    fn emit_tail_call(&mut self, op: Op) {
        if self.reachable {
            self.end_block(op, Exit::Leave);
        }
    }

    pub(super) fn emit_builtin(
        &mut self,
        builtin: Builtin,
        result: Option<Sort>,
        immediates: [u64; 2],
    ) {
        let op = Op::Builtin(builtin, result, self.out.function.add_words(immediates));
        if self.reachable {
            self.end_block(op, Exit::Call);
        }
    }

    fn emit_effect(&mut self, (builtin, immediates): (Builtin, [u32; 2])) {
        self.emit_builtin(builtin, None, immediates.map(u64::from));
    }

    fn emit_allocation(&mut self, (builtin, immediates): (Builtin, [u32; 2])) {
        self.emit_builtin(builtin, Some(Sort::Traced), immediates.map(u64::from));
    }

    pub(super) fn visit_call_indirect(&mut self, type_index: u32, table: u32) {
        let immediates = self.out.function.add_pair([type_index, table]);
        self.emit_call(Op::CallIndirect(immediates));
    }

    pub(super) fn visit_return_call_indirect(&mut self, type_index: u32, table: u32) {
        let immediates = self.out.function.add_pair([type_index, table]);
        self.emit_tail_call(Op::TailCallIndirect(immediates));
    }

    /// A copy or a fill, in either of its forms.
    fn emit_bulk(&mut self, direct: Op, builtin: (Builtin, [u32; 2])) {
        // A routine's pattern is one word.
        match self.env.uses_routines() && !matches!(direct, Op::ArrayFill(_, Size::B128)) {
            true => self.emit(direct),
            false => self.emit_effect(builtin),
        }
    }

    pub(super) fn visit_memory_copy(&mut self, to: u32, from: u32) {
        let memories = self.out.function.add_pair([to, from]);
        self.emit_bulk(Op::MemoryCopy(memories), (MemoryCopy, [to, from]));
    }

    pub(super) fn visit_memory_fill(&mut self, memory: u32) {
        self.emit_bulk(Op::MemoryFill(memory), (MemoryFill, [memory, 0]));
    }

    pub(super) fn visit_array_copy(&mut self, ty: u32, _: u32) {
        let (sort, Field { size, .. }) = self.field(ty, 0);
        self.emit_bulk(Op::ArrayCopy(sort, size), (ArrayCopy, [0, 0]));
    }

    pub(super) fn visit_array_fill(&mut self, ty: u32) {
        let (sort, Field { size, .. }) = self.field(ty, 0);
        self.emit_bulk(Op::ArrayFill(sort, size), (ArrayFill, [0, 0]));
    }

    pub(super) fn visit_memory_grow(&mut self, memory: u32) {
        self.emit_builtin(
            MemoryGrow,
            Some(self.env.memory_index_type(memory).into()),
            [memory.into(), 0],
        );
    }

    pub(super) fn visit_table_grow(&mut self, table: u32) {
        self.emit_builtin(
            TableGrow,
            Some(self.env.table_index_type(table).into()),
            [table.into(), 0],
        );
    }

    pub(super) fn visit_throw(&mut self, tag: u32) {
        self.emit(Op::NewException(tag));
        self.visit_throw_ref();
    }

    pub(super) fn visit_throw_ref(&mut self) {
        if self.reachable {
            let handler = self.handler();
            self.throw_to(handler);
        }
    }

    /// Throws the top operand, out of the function if there is no handler.
    pub(super) fn throw_to(&mut self, handler: Option<Label>) {
        let op = Op::Builtin(Throw, None, self.out.function.add_words([0, 0]));
        self.call_under(handler, op);
        self.visit_unreachable();
    }
}

operators! { emit_call:
    visit_call(function: u32) => Op::Call(function);
    visit_call_ref(type_index: u32) => Op::CallRef(type_index);
}

operators! { emit_tail_call:
    visit_return_call(function: u32) => Op::TailCall(function);
    visit_return_call_ref(type_index: u32) => Op::TailCallRef(type_index);
}

operators! { emit_effect:
    visit_memory_init(data: u32, memory: u32) => (MemoryInit, [memory, data]);
    visit_data_drop(data: u32) => (DataDrop, [data, 0]);
    visit_table_copy(to: u32, from: u32) => (TableCopy, [to, from]);
    visit_table_fill(table: u32) => (TableFill, [table, 0]);
    visit_table_init(elements: u32, table: u32) => (TableInit, [table, elements]);
    visit_elem_drop(elements: u32) => (ElemDrop, [elements, 0]);
    visit_array_init_data(_: u32, data: u32) => (ArrayInitData, [data, 0]);
    visit_array_init_elem(_: u32, elements: u32) => (ArrayInitElem, [elements, 0]);
}

operators! { emit_allocation:
    visit_array_new(ty: u32) => (ArrayNew, [ty, 0]);
    visit_array_new_default(ty: u32) => (ArrayNewDefault, [ty, 0]);
    visit_array_new_data(ty: u32, data: u32) => (ArrayNewData, [ty, data]);
    visit_array_new_elem(ty: u32, elements: u32) => (ArrayNewElem, [ty, elements]);
}
