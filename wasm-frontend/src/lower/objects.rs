//! Structs, arrays, exceptions and typed references.

use std::mem::offset_of;

use lowir::Action::{Cmp, Load, Store};
use lowir::Type::{I32, I64};
use lowir::{Access, Cond, Context, Initial, NextUse, Sign, Size, Type, Value, Var};

use super::Lowering;
use crate::architecture::{context_field, object, read, trap_if};
use crate::microwasm::{Function, Op};
use crate::types::Sort;
use crate::vm::{Builtin, Field, Heap, MAX_INLINE_SIZE, ObjectLayout, size_class};
use crate::{Architecture, Trap};

const PENDING: Access = Access::new(I64, offset_of!(Heap, exception) as i32);
const TAG: Access = Access::new(I64, ObjectLayout::TAG as i32);

fn access(ty: Type, size: Size, sign: Sign, offset: u32) -> Access {
    Access::new(ty, offset as i32).narrow(size, sign == Sign::Signed)
}

fn whole(&Field { offset, ty, size }: &Field) -> Access {
    access(ty, size, Sign::Unsigned, offset)
}

impl<A: Architecture, C: Context<Native = A::Native>> Lowering<'_, A, C> {
    #[inline(never)]
    pub(super) fn lower_object(&mut self, function: &Function, op: Op) {
        let env = self.env;
        match op {
            Op::RefFunc(index) => {
                self.stop_sharing_if(index >= env.module.imported.functions);
                self.stack.push(A::ref_func(self.ctx, env, index), I64)
            }
            Op::AsNonNull => self.check_reference(A::check_null),
            Op::RefTest(cast) => self.unary(I32, |ctx, reference| {
                let passes = A::test(ctx, env, function.casts[cast as usize], &reference);
                ctx.discard(reference);
                passes
            }),
            Op::RefCast(cast) => self.check_reference(|ctx, reference| {
                let passes = A::test(ctx, env, function.casts[cast as usize], reference);
                let fails = A::is_zero(ctx, I32, passes);
                trap_if(ctx, fails, Trap::CastFailure);
            }),
            Op::NewI31 => self.unary(I64, |ctx, number| A::new_i31(ctx, number)),
            Op::I31Get(sign) => self.unary(I32, |ctx, reference| A::i31_get(ctx, sign, reference)),

            Op::FieldGet(sort, size, sign, offset) => {
                self.get_field(sort, access(sort.ty(), size, sign, offset))
            }
            Op::ArrayLen => self.get_field(I32.into(), object::LENGTH),
            Op::FieldSet(sort, size, offset) => {
                let [object, value] = self.stack.pop_two(self.ctx);
                let access = access(sort.ty(), size, Sign::Unsigned, offset);
                let access = A::field(self.ctx, access, &object);
                self.store(sort, access, [object, value]);
            }
            Op::ElementGet(sort, size, sign) => self.binary(sort, |ctx, [array, index]| {
                let (access, address) =
                    A::element(ctx, access(sort.ty(), size, sign, 0), array, index);
                ctx.action(Load(access), [address])
            }),
            Op::ElementSet(sort, size) => {
                let [array, index, value] = self.stack.pop_many(self.ctx);
                let (access, address) =
                    A::element(self.ctx, access(sort.ty(), size, Sign::Unsigned, 0), array, index);
                self.store(sort, access, [address, value]);
            }

            Op::StructNew(ty) => {
                let layout = env.object(ty);
                self.construct(ty, layout.size, layout.fields.iter().map(whole));
            }
            Op::StructNewDefault(ty) => {
                let size = env.object(ty).size;
                let words = if size <= MAX_INLINE_SIZE { size / 8 } else { 0 };
                (1..words).for_each(|_| self.stack.push(self.ctx.imm(0), I64));
                self.construct(ty, size, (1..words).map(|word| Access::new(I64, 8 * word as i32)));
            }
            Op::ArrayNewFixed(pair) => {
                let [ty, length] = function.pair(pair);
                let first = env.object(ty).fields[0];
                let element = |index: u32| Field {
                    offset: first.offset + index * first.size.bytes(),
                    ..first
                };
                self.stack.push(self.ctx.imm(length.into()), I32);
                let elements = (0..length).map(|index| whole(&element(index)));
                self.construct(ty, element(length).offset, elements.chain([object::LENGTH]));
            }
            Op::NewException(tag) => {
                let ty = env.module.tags[tag as usize];
                self.stack.push(context_field::<A, C>(self.ctx, I64, env.layout.tag(tag)), I64);
                self.construct(
                    ty,
                    env.object(ty).size,
                    env.object(ty).fields.iter().map(whole).chain([TAG]),
                );
            }

            Op::HasTag(tag) => {
                let exception = self.pending_exception();
                let tags = [
                    self.ctx.action(Load(TAG), [exception]),
                    context_field::<A, C>(self.ctx, I64, env.layout.tag(tag)),
                ];
                self.stack.push(self.ctx.action(Cmp(Cond::Eq, I64), tags), I32);
            }
            Op::Payload(tag) => {
                let exception = self.pending_exception();
                let ty = env.module.tags[tag as usize];
                for (field, &sort) in
                    env.object(ty).fields.iter().zip(&env.signature(ty).params.sorts)
                {
                    self.stack.push(read(self.ctx, &exception, whole(field)), sort);
                }
                self.ctx.discard(exception);
            }
            Op::TakeException => {
                let heap = object::heap::<A, C>(self.ctx);
                self.stack.push(read(self.ctx, &heap, PENDING), Sort::Traced);
                let null = self.ctx.imm(0);
                self.ctx.action_discard(Store(PENDING), [heap, null]);
            }
            Op::KeepException(slot) => {
                let var = self.kept(slot);
                self.consume(|ctx, exception| ctx.set(var, exception, NextUse::AFTER_CALL));
            }
            Op::KeptException(slot) => {
                let var = self.kept(slot);
                self.stack.push(self.ctx.get(var, NextUse::AFTER_CALL), Sort::Traced);
            }
            _ => unreachable!("{op:?} is not about objects"),
        }
    }

    fn kept(&mut self, slot: u32) -> Var {
        self.kept.resize(self.kept.len().max(slot as usize + 1), None);
        *self.kept[slot as usize].get_or_insert_with(|| self.ctx.new_traced_var(Initial::Unset))
    }

    /// Looks at the top operand, which stays.
    fn check_reference(&mut self, check: impl FnOnce(&mut C, &Value)) {
        let (reference, sort) = self.stack.pop_sorted(self.ctx);
        check(self.ctx, &reference);
        self.stack.push(reference, sort);
    }

    pub(super) fn marks_cards(&self, sort: Sort) -> bool {
        sort == Sort::Traced && self.env.options.moving_heap
    }

    /// A constant is never an object.
    fn store(&mut self, sort: Sort, access: Access, operands: [Value; 2]) {
        match self.marks_cards(sort) && self.ctx.known(&operands[1]).is_none() {
            true => object::store_and_mark::<A, C>(self.ctx, access, operands),
            false => self.ctx.action_discard(Store(access), operands),
        }
    }

    fn get_field(&mut self, sort: Sort, access: Access) {
        self.unary(sort, |ctx, object| {
            let access = A::field(ctx, access, &object);
            ctx.action(Load(access), [object])
        });
    }

    fn pending_exception(&mut self) -> Value {
        let heap = object::heap::<A, C>(self.ctx);
        self.ctx.action(Load(PENDING), [heap])
    }

    /// Replaces an operand for each field with a new object that holds them. A large one starts as zeros.
    fn construct(
        &mut self,
        type_index: u32,
        size: u32,
        fields: impl DoubleEndedIterator<Item = Access>,
    ) {
        self.stack.trace_with(self.ctx, fields.size_hint().0);
        let object = match size_class(size.into()).filter(|_| size <= MAX_INLINE_SIZE) {
            Some(_) if self.env.options.moving_heap => {
                let size = size.next_multiple_of(Size::B64.bytes());
                object::allocate_young::<A, C>(self.ctx, self.env, type_index, size)
            }
            Some(class) => A::allocate(self.ctx, self.env, type_index, class),
            None => {
                self.builtin(
                    Builtin::Allocate,
                    Some(Sort::Traced),
                    [type_index.into(), size.into()],
                );
                self.stack.pop(self.ctx)
            }
        };
        for field in fields.rev() {
            let operands = [self.ctx.copy(&object), self.stack.pop(self.ctx)];
            self.ctx.action_discard(Store(field), operands);
        }
        self.stack.push(object, Sort::Traced);
    }
}
