//! The types of values.

use std::fmt;
use std::sync::Arc;

use crate::shape::{Bindings, Form, Member, ResourceType, Shape};

/// A shape with the resources that its keys stand for.
#[derive(Clone)]
struct Compound {
    shape: Arc<Shape>,
    bindings: Arc<Bindings>,
}

impl Compound {
    fn type_of(&self, member: &Member) -> Type {
        Type::of(&member.shape, &self.bindings)
    }

    fn payload(&self, case: &Member) -> Option<Type> {
        (!case.shape.is_unit()).then(|| self.type_of(case))
    }

    fn names(&self) -> impl ExactSizeIterator<Item = &str> {
        self.shape.members.iter().map(|member| &*member.name)
    }
}

impl PartialEq for Compound {
    fn eq(&self, other: &Self) -> bool {
        let mut pairs = self.shape.members.iter().zip(&other.shape.members);
        self.names().eq(other.names()) && pairs.all(|(a, b)| self.type_of(a) == other.type_of(b))
    }
}

impl Eq for Compound {}

impl fmt::Debug for Compound {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", Spelled(&self.shape))
    }
}

macro_rules! types {
    ($($scalar:ident $keyword:literal)*; $($form:ident($ty:ident) $unwrap:ident $doc:literal,)*) => {
        /// The type of a value. It displays much as WIT would have it.
        #[derive(Debug, Clone, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Type {
            $(#[doc = concat!("`", $keyword, "`.")] $scalar,)*
            $(#[doc = $doc] $form($ty),)*
            /// A handle that owns its resource.
            Own(ResourceType),
            /// A handle that lasts for one call.
            Borrow(ResourceType),
        }

        $(#[doc = $doc]
        #[derive(Debug, Clone, PartialEq, Eq)]
        pub struct $ty(Compound);)*

        impl Type {
            pub(crate) fn of(shape: &Arc<Shape>, bindings: &Arc<Bindings>) -> Type {
                let compound = || Compound { shape: shape.clone(), bindings: bindings.clone() };
                let resource = || bindings.type_of(shape.resource.expect("a handle has a resource"));
                match shape.form {
                    $(Form::$scalar => Type::$scalar,)*
                    $(Form::$form => Type::$form($ty(compound())),)*
                    Form::Own => Type::Own(resource()),
                    Form::Borrow => Type::Borrow(resource()),
                }
            }

            $(#[doc = concat!("Panics unless it is a [`", stringify!($ty), "`].")]
            pub fn $unwrap(&self) -> &$ty {
                let Type::$form(ty) = self else { panic!("expected {}, found {self}", Form::$form.name()) };
                ty
            })*
        }

        impl fmt::Display for Type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                match self {
                    $(Type::$scalar => f.write_str($keyword),)*
                    $(Type::$form(ty) => write!(f, "{}", Spelled(&ty.0.shape)),)*
                    Type::Own(_) => f.write_str("own<resource>"),
                    Type::Borrow(_) => f.write_str("borrow<resource>"),
                }
            }
        }
    };
}

types! {
    Bool "bool" S8 "s8" U8 "u8" S16 "s16" U16 "u16" S32 "s32" U32 "u32" S64 "s64" U64 "u64"
    Float32 "f32" Float64 "f64" Char "char" String "string";
    List(List) unwrap_list "Any number of values of one type.",
    Record(Record) unwrap_record "Fields with names.",
    Tuple(Tuple) unwrap_tuple "Fields without names.",
    Variant(Variant) unwrap_variant "One of several cases, each of which may have a payload.",
    Enum(Enum) unwrap_enum "One of several names.",
    Option(OptionType) unwrap_option "A value or none.",
    Result(ResultType) unwrap_result "A success or an error, each of which may have a payload.",
    Flags(Flags) unwrap_flags "Any of several names.",
}

impl Type {
    /// Panics unless it is [`Own`](Type::Own).
    pub fn unwrap_own(&self) -> &ResourceType {
        let Type::Own(ty) = self else { panic!("expected own, found {self}") };
        ty
    }

    /// Panics unless it is [`Borrow`](Type::Borrow).
    pub fn unwrap_borrow(&self) -> &ResourceType {
        let Type::Borrow(ty) = self else { panic!("expected borrow, found {self}") };
        ty
    }
}

/// A field of a [`Record`].
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Field<'a> {
    /// Its name.
    pub name: &'a str,
    /// Its type.
    pub ty: Type,
}

/// A case of a [`Variant`].
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Case<'a> {
    /// Its name.
    pub name: &'a str,
    /// The type of its payload.
    pub ty: Option<Type>,
}

impl List {
    /// The type of its elements.
    pub fn ty(&self) -> Type {
        self.0.type_of(&self.0.shape.members[0])
    }
}

impl Record {
    /// Its fields, in order.
    pub fn fields(&self) -> impl ExactSizeIterator<Item = Field<'_>> {
        self.0
            .shape
            .members
            .iter()
            .map(|field| Field { name: &field.name, ty: self.0.type_of(field) })
    }
}

impl Tuple {
    /// The types of its fields, in order.
    pub fn types(&self) -> impl ExactSizeIterator<Item = Type> {
        self.0.shape.members.iter().map(|field| self.0.type_of(field))
    }
}

impl Variant {
    /// Its cases, in order.
    pub fn cases(&self) -> impl ExactSizeIterator<Item = Case<'_>> {
        self.0.shape.members.iter().map(|case| Case { name: &case.name, ty: self.0.payload(case) })
    }
}

impl Enum {
    /// Its cases, in order.
    pub fn names(&self) -> impl ExactSizeIterator<Item = &str> {
        self.0.names()
    }
}

impl Flags {
    /// Its flags, from the lowest bit.
    pub fn names(&self) -> impl ExactSizeIterator<Item = &str> {
        self.0.names()
    }
}

impl OptionType {
    /// The type of the value.
    pub fn ty(&self) -> Type {
        self.0.type_of(&self.0.shape.members[1])
    }
}

impl ResultType {
    /// The type of a success's payload.
    pub fn ok(&self) -> Option<Type> {
        self.0.payload(&self.0.shape.members[0])
    }

    /// The type of an error's payload.
    pub fn err(&self) -> Option<Type> {
        self.0.payload(&self.0.shape.members[1])
    }
}

/// Displays a shape. What is past a few hundred members is left out, since a small component can have a huge type.
pub(crate) struct Spelled<'a>(pub &'a Shape);

impl fmt::Display for Spelled<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        spell(self.0, f, &mut 256)
    }
}

fn spell(shape: &Shape, f: &mut fmt::Formatter<'_>, room: &mut usize) -> fmt::Result {
    if shape.is_unit() {
        return f.write_str("_");
    }
    f.write_str(shape.form.name())?;
    let (open, members, close) = match (shape.form, &shape.members[..]) {
        (Form::Own | Form::Borrow, _) => return f.write_str("<resource>"),
        (Form::Result, [ok, error]) if error.shape.is_unit() && ok.shape.is_unit() => return Ok(()),
        (Form::Result, [_, error]) if error.shape.is_unit() => ("<", &shape.members[..1], ">"),
        (Form::Option, all) => ("<", &all[1..], ">"),
        (Form::List | Form::Tuple | Form::Result, all) => ("<", all, ">"),
        (_, []) => return Ok(()),
        (_, all) => (" { ", all, " }"),
    };
    for (position, member) in members.iter().enumerate() {
        f.write_str(if position == 0 { open } else { ", " })?;
        let Some(left) = room.checked_sub(1) else { return write!(f, "...{close}") };
        *room = left;
        let (before, after) = match shape.form {
            Form::Record => (": ", ""),
            Form::Variant if !member.shape.is_unit() => ("(", ")"),
            Form::Variant | Form::Enum | Form::Flags => {
                f.write_str(&member.name)?;
                continue;
            }
            _ => {
                spell(&member.shape, f, room)?;
                continue;
            }
        };
        write!(f, "{}{before}", member.name)?;
        spell(&member.shape, f, room)?;
        f.write_str(after)?;
    }
    f.write_str(close)
}
