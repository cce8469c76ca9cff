//! Values whose types are known only at run time.

use lowbeam::Result;

use super::any_resource::ResourceAny;
use super::declared::{Declared, mismatch, within};
use super::traits::{Lift, Lower};
use crate::abi::{Lifter, Lowerer, Place};
use crate::shape::{Form, Member, Shape};
use crate::state::State;

/// Any value of the component model. All NaNs are equal here, and the two zeros are not.
#[derive(Debug, Clone)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Val {
    Bool(bool),
    S8(i8),
    U8(u8),
    S16(i16),
    U16(u16),
    S32(i32),
    U32(u32),
    S64(i64),
    U64(u64),
    Float32(f32),
    Float64(f64),
    Char(char),
    String(String),
    List(Vec<Val>),
    /// The fields with their names, in the order of the type.
    Record(Vec<(String, Val)>),
    Tuple(Vec<Val>),
    /// The name of the case, and its payload.
    Variant(String, Option<Box<Val>>),
    Enum(String),
    Option(Option<Box<Val>>),
    Result(Result<Option<Box<Val>>, Option<Box<Val>>>),
    /// The names of those that are set.
    Flags(Vec<String>),
    Resource(ResourceAny),
}

impl PartialEq for Val {
    fn eq(&self, other: &Self) -> bool {
        macro_rules! compare {
            ($($float:ident)*; $($plain:ident)*) => {
                match (self, other) {
                    $((Val::$float(a), Val::$float(b)) => a.to_bits() == b.to_bits() || a.is_nan() && b.is_nan(),)*
                    $((Val::$plain(a), Val::$plain(b)) => a == b,)*
                    (Val::Variant(a, first), Val::Variant(b, second)) => a == b && first == second,
                    _ => false,
                }
            };
        }
        compare!(Float32 Float64; Bool S8 U8 S16 U16 S32 U32 S64 U64 Char String List Record Tuple Enum Option Result Flags Resource)
    }
}

impl Eq for Val {}

/// The outermost level of a value that fits its shape.
enum Outside<'a> {
    Head(u64),
    String(&'a str),
    List(&'a [Val]),
    Tuple(&'a [Val]),
    Record(&'a [(String, Val)]),
    Case(usize, Option<&'a Val>),
    Handle(&'a ResourceAny),
}

impl Val {
    pub(super) fn form(&self) -> Form {
        macro_rules! forms {
            ($($form:ident)*) => {
                match self {
                    $(Val::$form(..) => Form::$form,)*
                    Val::Resource(resource) if resource.owned() => Form::Own,
                    Val::Resource(_) => Form::Borrow,
                }
            };
        }
        forms!(Bool S8 U8 S16 U16 S32 U32 S64 U64 Float32 Float64 Char String List Record Tuple Variant Enum Option Result Flags)
    }

    fn outside<'a>(&'a self, shape: &Shape) -> Result<Outside<'a>> {
        let position = |name: &str| {
            shape.position(name).ok_or_else(|| mismatch(shape, format_args!("`{name}`")))
        };
        let case = |index: usize, payload: &'a Option<Box<Val>>| {
            let (case, what) = (&shape.members[index], if payload.is_some() { "a" } else { "no" });
            match case.shape.is_unit() == payload.is_none() {
                true => Ok(Outside::Case(index, payload.as_deref())),
                false => Err(mismatch(shape, format_args!("{what} payload for `{}`", case.name))),
            }
        };
        let names = || shape.members.iter().map(|member| &*member.name);
        Ok(match self {
            Val::Resource(resource) if shape.resource.is_some() => Outside::Handle(resource),
            _ if self.form() != shape.form => {
                return Err(mismatch(shape, format_args!("`{}`", self.form().name())));
            }
            Val::Bool(value) => Outside::Head((*value).into()),
            Val::S8(value) => Outside::Head(*value as u64),
            Val::U8(value) => Outside::Head((*value).into()),
            Val::S16(value) => Outside::Head(*value as u64),
            Val::U16(value) => Outside::Head((*value).into()),
            Val::S32(value) => Outside::Head(*value as u64),
            Val::U32(value) => Outside::Head((*value).into()),
            Val::S64(value) => Outside::Head(*value as u64),
            Val::U64(value) => Outside::Head(*value),
            Val::Float32(value) => Outside::Head(value.to_bits().into()),
            Val::Float64(value) => Outside::Head(value.to_bits()),
            Val::Char(value) => Outside::Head((*value).into()),
            Val::String(text) => Outside::String(text),
            Val::List(elements) => Outside::List(elements),
            Val::Record(fields) if names().eq(fields.iter().map(|(name, _)| name)) => {
                Outside::Record(fields)
            }
            Val::Record(fields) => {
                let names: Vec<_> = fields.iter().map(|(name, _)| &**name).collect();
                return Err(mismatch(shape, format_args!("the fields `{}`", names.join(", "))));
            }
            Val::Tuple(fields) if fields.len() == shape.members.len() => Outside::Tuple(fields),
            Val::Tuple(fields) => {
                return Err(mismatch(shape, format_args!("a tuple of {}", fields.len())));
            }
            Val::Variant(name, payload) => case(position(name)?, payload)?,
            Val::Enum(name) => Outside::Case(position(name)?, None),
            Val::Option(payload) => case(payload.is_some().into(), payload)?,
            Val::Result(Ok(payload)) => case(0, payload)?,
            Val::Result(Err(payload)) => case(1, payload)?,
            Val::Flags(set) => Outside::Head(
                set.iter().try_fold(0, |bits, name| position(name).map(|bit| bits | 1 << bit))?,
            ),
            Val::Resource(resource) => Outside::Handle(resource),
        })
    }

    /// Finds what would make lowering fail, while that does the guest no harm. There is a value for each member.
    pub(crate) fn check_fields<'a>(
        values: impl IntoIterator<Item = &'a Val>,
        declared: Declared<'_>,
        state: &mut State,
    ) -> Result<()> {
        let mut fields = declared.shape.members.iter().zip(values);
        fields.try_for_each(|(field, value)| {
            value.check(declared.of(field), state).map_err(|error| within(field, error))
        })
    }

    fn check(&self, declared: Declared<'_>, state: &mut State) -> Result<()> {
        let member = |index| declared.of(&declared.shape.members[index]);
        match self.outside(declared.shape)? {
            Outside::Head(_) | Outside::String(_) | Outside::Case(_, None) => Ok(()),
            Outside::List(elements) => {
                elements.iter().try_for_each(|element| element.check(member(0), state))
            }
            Outside::Tuple(fields) => Val::check_fields(fields, declared, state),
            Outside::Record(fields) => {
                Val::check_fields(fields.iter().map(|(_, value)| value), declared, state)
            }
            Outside::Case(index, Some(payload)) => payload.check(member(index), state),
            Outside::Handle(resource) => {
                resource.check_as(state, declared.shape.form, declared.resource()?).map(drop)
            }
        }
    }

    /// There is a value for each member.
    pub(crate) fn lower_fields<'a>(
        values: impl IntoIterator<Item = &'a Val>,
        guest: &mut Lowerer<'_>,
        shape: &Shape,
        place: Place,
    ) -> Result<()> {
        let mut fields = shape.members.iter().zip(values);
        fields.try_for_each(|(field, value)| {
            value.lower(guest, &field.shape, place.after(field.offset))
        })
    }

    fn lower(&self, guest: &mut Lowerer<'_>, shape: &Shape, place: Place) -> Result<()> {
        match self.outside(shape)? {
            Outside::Head(bits) => guest.head(shape, place, bits),
            Outside::String(text) => guest.string(place, text)?,
            Outside::List(elements) => {
                let (start, element) = (guest.list(shape, place, elements.len())?, shape.element());
                for (index, value) in elements.iter().enumerate() {
                    value.lower(guest, element, start.after(index * element.size))?;
                }
            }
            Outside::Tuple(fields) => Val::lower_fields(fields, guest, shape, place)?,
            Outside::Record(fields) => {
                Val::lower_fields(fields.iter().map(|(_, value)| value), guest, shape, place)?
            }
            Outside::Case(index, payload) => {
                guest.head(shape, place, index as u64);
                let case = &shape.members[index];
                payload.map_or(Ok(()), |payload| {
                    payload.lower(guest, &case.shape, place.after(case.offset))
                })?;
            }
            Outside::Handle(resource) => resource.lower(guest, shape, place)?,
        }
        Ok(())
    }

    pub(crate) fn lift_fields(
        guest: &mut Lifter<'_>,
        shape: &Shape,
        bytes: &[u8],
    ) -> Result<Vec<Val>> {
        guest.allocate(shape.members.len() * size_of::<Val>())?;
        let mut fields = Vec::with_capacity(shape.members.len());
        for field in &shape.members {
            fields.push(Val::lift(guest, &field.shape, &bytes[field.offset..])?);
        }
        Ok(fields)
    }

    /// This recurses on what a guest has left of the stack. So each form has a function, whose frame holds only what it needs.
    #[inline]
    fn lift(guest: &mut Lifter<'_>, shape: &Shape, bytes: &[u8]) -> Result<Val> {
        macro_rules! lifter {
            ($($typed:ident)*; $($arms:tt)*) => {
                match shape.form {
                    $(Form::$typed => |guest, shape, bytes| Lift::lift(guest, shape, bytes).map(Val::$typed),)*
                    $($arms)*
                }
            };
        }
        let lift: fn(&mut Lifter<'_>, &Shape, &[u8]) -> Result<Val> = lifter! {
            Bool S8 U8 S16 U16 S32 U32 S64 U64 Float32 Float64 Char String;
            Form::Own | Form::Borrow => |guest, shape, bytes| Lift::lift(guest, shape, bytes).map(Val::Resource),
            Form::Tuple => |guest, shape, bytes| Val::lift_fields(guest, shape, bytes).map(Val::Tuple),
            Form::List => Val::lift_list,
            Form::Record => Val::lift_record,
            Form::Flags => Val::lift_flags,
            Form::Variant | Form::Enum | Form::Option | Form::Result => Val::lift_case,
        };
        lift(guest, shape, bytes)
    }

    fn lift_list(guest: &mut Lifter<'_>, shape: &Shape, bytes: &[u8]) -> Result<Val> {
        let all = guest.elements::<Val>(shape, bytes)?.chunks_exact(shape.element().size);
        let mut elements = Vec::with_capacity(all.len());
        for bytes in all {
            elements.push(Val::lift(guest, shape.element(), bytes)?);
        }
        Ok(Val::List(elements))
    }

    fn lift_record(guest: &mut Lifter<'_>, shape: &Shape, bytes: &[u8]) -> Result<Val> {
        guest.allocate(shape.members.len() * size_of::<Val>())?;
        let mut fields = Vec::with_capacity(shape.members.len());
        for field in &shape.members {
            let value = Val::lift(guest, &field.shape, &bytes[field.offset..])?;
            fields.push((copy_name(guest, field)?, value));
        }
        Ok(Val::Record(fields))
    }

    fn lift_flags(guest: &mut Lifter<'_>, shape: &Shape, bytes: &[u8]) -> Result<Val> {
        let bits = guest.flags(shape, bytes);
        let mut set = Vec::with_capacity(bits.count_ones() as usize);
        for (_, flag) in shape.members.iter().enumerate().filter(|(bit, _)| bits >> bit & 1 == 1) {
            set.push(copy_name(guest, flag)?);
        }
        Ok(Val::Flags(set))
    }

    fn lift_case(guest: &mut Lifter<'_>, shape: &Shape, bytes: &[u8]) -> Result<Val> {
        let index = guest.case(shape, bytes)?;
        let (case, mut payload) = (&shape.members[index], None);
        if !case.shape.is_unit() {
            guest.allocate(size_of::<Val>())?;
            payload = Some(Box::new(Val::lift(guest, &case.shape, &bytes[case.offset..])?));
        }
        Ok(match shape.form {
            Form::Variant => Val::Variant(copy_name(guest, case)?, payload),
            Form::Enum => Val::Enum(copy_name(guest, case)?),
            Form::Option => Val::Option(payload),
            _ => Val::Result(if index == 0 { Ok(payload) } else { Err(payload) }),
        })
    }
}

fn copy_name(guest: &mut Lifter<'_>, member: &Member) -> Result<String> {
    guest.allocate(size_of::<String>() + member.name.len())?;
    Ok(member.name.to_string())
}
