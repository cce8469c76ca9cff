//! Accesses to memories, atomic ones among them.

use lowir::AtomicOp::{self, *};
use lowir::Sign;
use lowir::Size::{self, *};
use lowir::Type::{self, I32, I64};
use wasmparser::{MemArg, MemArgTarget, Ordering};

use super::Decoder;
use crate::microwasm::{AccessKind, MemoryAccess, Op};
use crate::vm::Builtin;

fn memory_of(memarg: MemArg) -> u32 {
    let MemArgTarget::Memory(memory) = memarg.target else {
        unreachable!("validation refuses other targets")
    };
    memory
}

impl Decoder<'_> {
    /// `op` is a load or a store, with no offset yet.
    pub(super) fn emit_access(&mut self, mut op: Op, memarg: MemArg) {
        let is_plain = memory_of(memarg) == 0 && memarg.offset < self.env.plain_offsets();
        match op {
            _ if is_plain => {
                op.set_offset(memarg.offset as u32);
                self.emit(op)
            }
            Op::Load(ty, size, sign, _) => {
                self.emit_other_access(AccessKind::Load, (ty, size), sign, memarg)
            }
            Op::Store(ty, size, _) => {
                self.emit_other_access(AccessKind::Store, (ty, size), Sign::Unsigned, memarg)
            }
            _ => unreachable!("{op:?} is not an access"),
        }
    }

    fn emit_other_access(
        &mut self,
        kind: AccessKind,
        (ty, size): (Type, Size),
        sign: Sign,
        memarg: MemArg,
    ) {
        let accesses = &mut self.out.function.accesses;
        accesses.push(MemoryAccess {
            ty,
            size,
            sign,
            offset: memarg.offset,
            memory: memory_of(memarg),
        });
        let index = accesses.len() as u32 - 1;
        self.emit(Op::Access(kind, index));
    }

    /// A store has no `op`: it is an exchange whose result is dropped.
    fn emit_atomic(&mut self, op: Option<AtomicOp>, width: (Type, Size), memarg: MemArg) {
        self.emit_other_access(
            AccessKind::Atomic(op.unwrap_or(Exchange)),
            width,
            Sign::Unsigned,
            memarg,
        );
        if op.is_none() {
            self.emit(Op::Drop);
        }
    }

    pub(super) fn visit_atomic_fence(&mut self, _: Ordering) {
        self.emit(Op::Fence);
    }

    fn emit_synchronisation(&mut self, builtin: Builtin, memarg: MemArg) {
        self.emit_builtin(builtin, Some(I32.into()), [memory_of(memarg).into(), memarg.offset]);
    }

    pub(super) fn visit_memory_atomic_notify(&mut self, memarg: MemArg) {
        self.emit_synchronisation(Builtin::Notify, memarg);
    }

    pub(super) fn visit_memory_atomic_wait32(&mut self, memarg: MemArg) {
        self.emit_synchronisation(Builtin::Wait32, memarg);
    }

    pub(super) fn visit_memory_atomic_wait64(&mut self, memarg: MemArg) {
        self.emit_synchronisation(Builtin::Wait64, memarg);
    }
}

/// Each operation has seven operators, which are listed in this order.
const WIDTHS: [(Type, Size); 7] =
    [(I32, B32), (I64, B64), (I32, B8), (I32, B16), (I64, B8), (I64, B16), (I64, B32)];

macro_rules! atomics {
    ($($op:expr => $a:ident $b:ident $c:ident $d:ident $e:ident $f:ident $g:ident;)*) => {
        impl Decoder<'_> {
            $(atomics!(@each $op => $a 0 $b 1 $c 2 $d 3 $e 4 $f 5 $g 6);)*
        }
    };
    (@each $op:expr => $($visit:ident $width:literal)*) => {$(
        pub(super) fn $visit(&mut self, memarg: MemArg) {
            self.emit_atomic($op, WIDTHS[$width], memarg);
        }
    )*};
}

atomics! {
    Some(Load) =>
        visit_i32_atomic_load visit_i64_atomic_load visit_i32_atomic_load8_u
        visit_i32_atomic_load16_u visit_i64_atomic_load8_u
        visit_i64_atomic_load16_u visit_i64_atomic_load32_u;
    None =>
        visit_i32_atomic_store visit_i64_atomic_store visit_i32_atomic_store8
        visit_i32_atomic_store16 visit_i64_atomic_store8
        visit_i64_atomic_store16 visit_i64_atomic_store32;
    Some(Add) =>
        visit_i32_atomic_rmw_add visit_i64_atomic_rmw_add visit_i32_atomic_rmw8_add_u
        visit_i32_atomic_rmw16_add_u visit_i64_atomic_rmw8_add_u
        visit_i64_atomic_rmw16_add_u visit_i64_atomic_rmw32_add_u;
    Some(Sub) =>
        visit_i32_atomic_rmw_sub visit_i64_atomic_rmw_sub visit_i32_atomic_rmw8_sub_u
        visit_i32_atomic_rmw16_sub_u visit_i64_atomic_rmw8_sub_u
        visit_i64_atomic_rmw16_sub_u visit_i64_atomic_rmw32_sub_u;
    Some(And) =>
        visit_i32_atomic_rmw_and visit_i64_atomic_rmw_and visit_i32_atomic_rmw8_and_u
        visit_i32_atomic_rmw16_and_u visit_i64_atomic_rmw8_and_u
        visit_i64_atomic_rmw16_and_u visit_i64_atomic_rmw32_and_u;
    Some(Or) =>
        visit_i32_atomic_rmw_or visit_i64_atomic_rmw_or visit_i32_atomic_rmw8_or_u
        visit_i32_atomic_rmw16_or_u visit_i64_atomic_rmw8_or_u
        visit_i64_atomic_rmw16_or_u visit_i64_atomic_rmw32_or_u;
    Some(Xor) =>
        visit_i32_atomic_rmw_xor visit_i64_atomic_rmw_xor visit_i32_atomic_rmw8_xor_u
        visit_i32_atomic_rmw16_xor_u visit_i64_atomic_rmw8_xor_u
        visit_i64_atomic_rmw16_xor_u visit_i64_atomic_rmw32_xor_u;
    Some(Exchange) =>
        visit_i32_atomic_rmw_xchg visit_i64_atomic_rmw_xchg visit_i32_atomic_rmw8_xchg_u
        visit_i32_atomic_rmw16_xchg_u visit_i64_atomic_rmw8_xchg_u
        visit_i64_atomic_rmw16_xchg_u visit_i64_atomic_rmw32_xchg_u;
    Some(CompareExchange) =>
        visit_i32_atomic_rmw_cmpxchg visit_i64_atomic_rmw_cmpxchg visit_i32_atomic_rmw8_cmpxchg_u
        visit_i32_atomic_rmw16_cmpxchg_u visit_i64_atomic_rmw8_cmpxchg_u
        visit_i64_atomic_rmw16_cmpxchg_u visit_i64_atomic_rmw32_cmpxchg_u;
}
