//! The type of a value, with its layout in memory and as core values.

use std::sync::Arc;

use super::item::Name;
use super::resource::Key;

/// More core values than these go through memory.
pub(crate) const MAX_FLAT_PARAMS: usize = 16;
pub(crate) const MAX_FLAT_RESULTS: usize = 1;

macro_rules! forms {
    ($($form:ident $name:literal,)*) => {
        /// The outermost constructor of a type.
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        #[allow(missing_docs)]
        pub enum Form { $($form),* }

        impl Form {
            /// Its keyword in WIT.
            pub(crate) fn name(self) -> &'static str {
                match self { $(Form::$form => $name),* }
            }
        }
    };
}

forms! {
    Bool "bool", S8 "s8", U8 "u8", S16 "s16", U16 "u16", S32 "s32", U32 "u32", S64 "s64", U64 "u64",
    Float32 "f32", Float64 "f64", Char "char", String "string", List "list", Record "record", Tuple "tuple",
    Variant "variant", Enum "enum", Option "option", Result "result", Flags "flags", Own "own", Borrow "borrow",
}

impl Form {
    /// Whether a value has all of its members, one after another.
    #[inline]
    pub(crate) fn has_fields(self) -> bool {
        matches!(self, Form::Record | Form::Tuple)
    }

    /// Whether it has a discriminant, and then one of its members.
    #[inline]
    pub(crate) fn has_cases(self) -> bool {
        matches!(self, Form::Variant | Form::Enum | Form::Option | Form::Result)
    }
}

/// A field, a case, a flag, or the element of a list.
#[derive(Debug)]
pub(crate) struct Member {
    pub name: Name,
    /// Where the field or the payload starts.
    pub offset: usize,
    /// The empty tuple stands for no payload. No value type is that.
    pub shape: Arc<Shape>,
}

/// The type of a value. Validation bounds its depth, and the size of its tree.
#[derive(Debug)]
pub struct Shape {
    pub(crate) form: Form,
    pub(crate) members: Box<[Member]>,
    /// That of a handle.
    pub(crate) resource: Option<Key>,
    pub(crate) size: usize,
    pub(crate) alignment: usize,
    /// The bytes of the integer that it starts with: a number, a discriminant, the flags or a handle.
    pub(crate) head: usize,
    /// How many core values it flattens to. Its size is at most 8 bytes for each.
    pub(crate) flat_count: usize,
    /// Whether all its bytes belong to numbers, so that any are valid and a copy shows no padding.
    pub(crate) is_plain: bool,
}

impl Shape {
    pub(crate) fn unit() -> Self {
        Shape::new(Form::Tuple, [])
    }

    pub(crate) fn handle(form: Form, resource: Key) -> Self {
        Shape { resource: Some(resource), ..Shape::new(form, []) }
    }

    pub(crate) fn new(form: Form, members: impl IntoIterator<Item = (Name, Arc<Shape>)>) -> Self {
        use Form::*;
        let members: Box<[_]> =
            members.into_iter().map(|(name, shape)| Member { name, offset: 0, shape }).collect();
        let head = match (form, members.len()) {
            (Record | Tuple | String | List, _) => 0,
            (Bool | S8 | U8, _) | (Flags, ..=8) | (Variant | Enum | Option | Result, ..=256) => 1,
            // Validation allows 10,000 cases.
            (S16 | U16 | Variant | Enum | Option | Result, _) | (Flags, ..=16) => 2,
            (S32 | U32 | Float32 | Char | Flags | Own | Borrow, _) => 4,
            (S64 | U64 | Float64, _) => 8,
        };
        let is_plain =
            matches!(form, S8 | U8 | S16 | U16 | S32 | U32 | S64 | U64 | Float32 | Float64);
        let (size, alignment, flat_count) = match form {
            String | List => (8, 4, 2),
            Record | Tuple => (0, 1, 0),
            _ => (head, head, 1),
        };
        let mut shape =
            Shape { form, members, resource: None, size, alignment, head, flat_count, is_plain };
        if form.has_fields() {
            shape.place_fields();
        } else if form.has_cases() {
            shape.place_cases();
        }
        shape
    }

    fn place_fields(&mut self) {
        for Member { offset, shape, .. } in &mut self.members {
            *offset = self.size.next_multiple_of(shape.alignment);
            self.size = *offset + shape.size;
            self.alignment = self.alignment.max(shape.alignment);
            self.flat_count += shape.flat_count;
        }
        self.size = self.size.next_multiple_of(self.alignment);
        let plain = self.members.iter().filter(|member| member.shape.is_plain);
        self.is_plain = plain.map(|member| member.shape.size).sum::<usize>() == self.size;
    }

    fn place_cases(&mut self) {
        let most = |of: fn(&Shape) -> usize| self.members.iter().map(|case| of(&case.shape)).max();
        let alignment = most(|case| case.alignment).unwrap_or(1);
        let offset = self.head.next_multiple_of(alignment);
        self.alignment = self.head.max(alignment);
        self.size = (offset + most(|case| case.size).unwrap_or(0)).next_multiple_of(self.alignment);
        self.flat_count = 1 + most(|case| case.flat_count).unwrap_or(0);
        self.members.iter_mut().for_each(|case| case.offset = offset);
    }

    #[inline]
    pub(crate) fn is_unit(&self) -> bool {
        self.size == 0
    }

    /// That of a list's elements.
    #[inline]
    pub(crate) fn element(&self) -> &Shape {
        &self.members[0].shape
    }

    /// The place of the member that has this name.
    pub(crate) fn position(&self, name: &str) -> Option<usize> {
        self.members.iter().position(|member| *member.name == *name)
    }

    /// Whether values pass between the two as they are. `same` is asked about each pair of parts, with their resources.
    pub(crate) fn agrees(
        &self,
        other: &Shape,
        same: &mut impl FnMut(Option<Key>, Option<Key>) -> bool,
    ) -> bool {
        let mut pairs = self.members.iter().zip(&other.members);
        (self.form, self.members.len()) == (other.form, other.members.len())
            && same(self.resource, other.resource)
            && pairs.all(|(a, b)| a.shape.agrees(&b.shape, same))
    }

    /// The integer that `bytes` start with.
    #[inline]
    pub(crate) fn head_of(&self, bytes: &[u8]) -> u64 {
        fn read<const N: usize>(bytes: &[u8]) -> u64 {
            let mut wide = [0; 8];
            wide[..N].copy_from_slice(&bytes[..N]);
            u64::from_le_bytes(wide)
        }
        match self.head {
            1 => read::<1>(bytes),
            2 => read::<2>(bytes),
            4 => read::<4>(bytes),
            _ => read::<8>(bytes),
        }
    }

    /// Puts that integer there.
    #[inline]
    pub(crate) fn set_head(&self, bytes: &mut [u8], value: u64) {
        fn write<const N: usize>(bytes: &mut [u8], value: u64) {
            bytes[..N].copy_from_slice(&value.to_le_bytes()[..N]);
        }
        match self.head {
            1 => write::<1>(bytes, value),
            2 => write::<2>(bytes, value),
            4 => write::<4>(bytes, value),
            _ => write::<8>(bytes, value),
        }
    }
}
