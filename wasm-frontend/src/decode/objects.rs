//! The operators on typed references, structs and arrays.

use lowir::Cond;
use lowir::Sign::{self, Signed, Unsigned};
use lowir::Type::I64;
use wasmparser::{AbstractHeapType, HeapType, RefType};

use super::Decoder;
use super::operators::operators;
use crate::lookahead::Exit;
use crate::microwasm::Op::{self, *};
use crate::microwasm::{self, Cast, CastTarget};
use crate::types::Sort;
use crate::vm::Field;

impl Decoder<'_> {
    pub(super) fn field(&self, type_index: u32, field: u32) -> (Sort, Field) {
        (self.env.field_sort(type_index, field), self.env.object(type_index).fields[field as usize])
    }

    fn emit_field_get(&mut self, (type_index, field, sign): (u32, u32, Sign)) {
        let (sort, Field { offset, size, .. }) = self.field(type_index, field);
        self.emit(FieldGet(sort, size, sign, offset));
    }

    pub(super) fn visit_struct_set(&mut self, type_index: u32, field: u32) {
        let (sort, Field { offset, size, .. }) = self.field(type_index, field);
        self.emit(FieldSet(sort, size, offset));
    }

    fn emit_element_get(&mut self, (type_index, sign): (u32, Sign)) {
        let (sort, Field { size, .. }) = self.field(type_index, 0);
        self.emit(ElementGet(sort, size, sign));
    }

    pub(super) fn visit_array_set(&mut self, type_index: u32) {
        let (sort, Field { size, .. }) = self.field(type_index, 0);
        self.emit(ElementSet(sort, size));
    }

    pub(super) fn visit_array_new_fixed(&mut self, type_index: u32, length: u32) {
        let immediates = self.out.function.add_pair([type_index, length]);
        self.emit(ArrayNewFixed(immediates));
    }

    /// Both hierarchies hold a reference the same way.
    pub(super) fn visit_any_convert_extern(&mut self) {}

    pub(super) fn visit_extern_convert_any(&mut self) {}

    fn emit_cast(&mut self, (op, nullable, heap): (fn(u32) -> Op, bool, HeapType)) {
        use AbstractHeapType as Abstract;
        let target = match heap {
            HeapType::Abstract { ty, .. } => match ty {
                Abstract::Any | Abstract::Func | Abstract::Extern | Abstract::Exn => {
                    CastTarget::All
                }
                Abstract::Eq => CastTarget::Eq,
                Abstract::I31 => CastTarget::I31,
                Abstract::Struct => CastTarget::Struct,
                Abstract::Array => CastTarget::Array,
                _ => CastTarget::Nothing,
            },
            HeapType::Concrete(index) | HeapType::Exact(index) => CastTarget::Defined(
                index.as_module_index().expect("a binary has only module indices"),
            ),
        };
        self.out.function.casts.push(Cast { nullable, target });
        self.emit(op(self.out.function.casts.len() as u32 - 1));
    }

    fn emit_branch(&mut self, op: fn(microwasm::Label) -> Op, depth: u32) {
        if self.reachable {
            let label = self.target(depth);
            self.end_block(op(label), Exit::Branch(label));
        }
    }

    fn emit_branch_on_cast(&mut self, (op, depth, ty): (fn(microwasm::Label) -> Op, u32, RefType)) {
        self.emit(Dup);
        self.emit_cast((RefTest, ty.is_nullable(), ty.heap_type()));
        self.emit_branch(op, depth);
    }

    pub(super) fn visit_br_on_null(&mut self, depth: u32) {
        self.emit_branch(BrOnNull, depth);
    }

    pub(super) fn visit_br_on_non_null(&mut self, depth: u32) {
        self.emit_all([Dup, IsZero(I64)]);
        self.emit_branch(BrUnless, depth);
        self.emit(Drop);
    }
}

operators! { emit:
    visit_ref_as_non_null => AsNonNull;
    visit_ref_eq => Cmp(Cond::Eq, I64);
    visit_ref_i31 => NewI31;
    visit_i31_get_s => I31Get(Signed);
    visit_i31_get_u => I31Get(Unsigned);
    visit_struct_new(ty: u32) => StructNew(ty);
    visit_struct_new_default(ty: u32) => StructNewDefault(ty);
    visit_array_len => ArrayLen;
}

operators! { emit_field_get:
    visit_struct_get(ty: u32, field: u32) => (ty, field, Unsigned);
    visit_struct_get_s(ty: u32, field: u32) => (ty, field, Signed);
    visit_struct_get_u(ty: u32, field: u32) => (ty, field, Unsigned);
}

operators! { emit_element_get:
    visit_array_get(ty: u32) => (ty, Unsigned);
    visit_array_get_s(ty: u32) => (ty, Signed);
    visit_array_get_u(ty: u32) => (ty, Unsigned);
}

operators! { emit_cast:
    visit_ref_test_non_null(heap: HeapType) => (RefTest, false, heap);
    visit_ref_test_nullable(heap: HeapType) => (RefTest, true, heap);
    visit_ref_cast_non_null(heap: HeapType) => (RefCast, false, heap);
    visit_ref_cast_nullable(heap: HeapType) => (RefCast, true, heap);
}

operators! { emit_branch_on_cast:
    visit_br_on_cast(depth: u32, _: RefType, to: RefType) => (BrIf, depth, to);
    visit_br_on_cast_fail(depth: u32, _: RefType, to: RefType) => (BrUnless, depth, to);
}
