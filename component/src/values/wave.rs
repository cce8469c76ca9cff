//! Values as text, in WAVE.

use std::borrow::Cow;

use lowbeam::Result;
use wasm_wave::wasm::{WasmType, WasmTypeKind, WasmValue, WasmValueError};

use super::dynamic::Val;
use crate::error::usage;
use crate::shape::Form;
use crate::types::Type;

type Each<'a, T> = Box<dyn Iterator<Item = T> + 'a>;
type Made = Result<Val, WasmValueError>;

impl Val {
    /// Reads a value of this type from text such as `{name: "x", sizes: [1, 2]}`.
    pub fn from_wave(ty: &Type, text: &str) -> Result<Self> {
        wasm_wave::from_str(ty, text).map_err(usage)
    }

    /// Writes it in that form. Fails if it has a resource in it.
    pub fn to_wave(&self) -> Result<String> {
        if self.has_resource() {
            return Err(usage("a resource cannot be written as text"));
        }
        wasm_wave::to_string(self).map_err(usage)
    }

    fn has_resource(&self) -> bool {
        match self {
            Val::Resource(_) => true,
            Val::List(values) | Val::Tuple(values) => values.iter().any(Val::has_resource),
            Val::Record(fields) => fields.iter().any(|(_, value)| value.has_resource()),
            Val::Variant(_, payload)
            | Val::Option(payload)
            | Val::Result(Ok(payload) | Err(payload)) => {
                payload.as_deref().is_some_and(Val::has_resource)
            }
            _ => false,
        }
    }
}

macro_rules! kind {
    ($value:expr, $enum:ident) => {
        kind!($value, $enum: Bool S8 U8 S16 U16 S32 U32 S64 U64 Char String List Record Tuple Variant Enum Option Result Flags)
    };
    ($value:expr, $enum:ident: $($same:ident)*) => {
        match $value {
            $($enum::$same { .. } => WasmTypeKind::$same,)*
            $enum::Float32 => WasmTypeKind::F32,
            $enum::Float64 => WasmTypeKind::F64,
            _ => WasmTypeKind::Unsupported,
        }
    };
}

impl WasmType for Type {
    fn kind(&self) -> WasmTypeKind {
        kind!(self, Type)
    }

    fn list_element_type(&self) -> Option<Self> {
        if let Type::List(list) = self { Some(list.ty()) } else { None }
    }

    fn record_fields(&self) -> Each<'_, (Cow<'_, str>, Self)> {
        Box::new(self.unwrap_record().fields().map(|field| (field.name.into(), field.ty)))
    }

    fn tuple_element_types(&self) -> Each<'_, Self> {
        Box::new(self.unwrap_tuple().types())
    }

    fn variant_cases(&self) -> Each<'_, (Cow<'_, str>, Option<Self>)> {
        Box::new(self.unwrap_variant().cases().map(|case| (case.name.into(), case.ty)))
    }

    fn enum_cases(&self) -> Each<'_, Cow<'_, str>> {
        Box::new(self.unwrap_enum().names().map(Cow::from))
    }

    fn option_some_type(&self) -> Option<Self> {
        if let Type::Option(option) = self { Some(option.ty()) } else { None }
    }

    fn result_types(&self) -> Option<(Option<Self>, Option<Self>)> {
        if let Type::Result(result) = self { Some((result.ok(), result.err())) } else { None }
    }

    fn flags_names(&self) -> Each<'_, Cow<'_, str>> {
        Box::new(self.unwrap_flags().names().map(Cow::from))
    }
}

/// The trait has its `unwrap` methods panic on a value of another kind.
macro_rules! unwrap {
    ($value:expr, $pattern:pat => $result:expr) => {
        if let $pattern = $value {
            $result
        } else {
            panic!("the value is a `{}`", $value.form().name())
        }
    };
}

macro_rules! scalars {
    ($($variant:ident $ty:ty: $make:ident $unwrap:ident,)*) => {$(
        fn $make(value: $ty) -> Self {
            Val::$variant(value)
        }

        fn $unwrap(&self) -> $ty {
            unwrap!(self, Val::$variant(value) => *value)
        }
    )*};
}

fn borrowed(payload: &Option<Box<Val>>) -> Option<Cow<'_, Val>> {
    payload.as_deref().map(Cow::Borrowed)
}

fn known(
    name: &str,
    mut names: impl Iterator<Item = impl AsRef<str>>,
) -> Result<String, WasmValueError> {
    match names.any(|known| known.as_ref() == name) {
        true => Ok(name.into()),
        false => Err(WasmValueError::UnknownCase(name.into())),
    }
}

/// The parser goes by the type in all but the names of cases and flags. A call checks each value in any case.
impl WasmValue for Val {
    type Type = Type;

    fn kind(&self) -> WasmTypeKind {
        kind!(self.form(), Form)
    }

    scalars! {
        Bool bool: make_bool unwrap_bool,
        S8 i8: make_s8 unwrap_s8,
        U8 u8: make_u8 unwrap_u8,
        S16 i16: make_s16 unwrap_s16,
        U16 u16: make_u16 unwrap_u16,
        S32 i32: make_s32 unwrap_s32,
        U32 u32: make_u32 unwrap_u32,
        S64 i64: make_s64 unwrap_s64,
        U64 u64: make_u64 unwrap_u64,
        Float32 f32: make_f32 unwrap_f32,
        Float64 f64: make_f64 unwrap_f64,
        Char char: make_char unwrap_char,
    }

    fn make_string(text: Cow<'_, str>) -> Self {
        Val::String(text.into())
    }

    fn make_list(_: &Type, elements: impl IntoIterator<Item = Self>) -> Made {
        Ok(Val::List(Vec::from_iter(elements)))
    }

    fn make_record<'a>(_: &Type, fields: impl IntoIterator<Item = (&'a str, Self)>) -> Made {
        Ok(Val::Record(fields.into_iter().map(|(name, value)| (name.into(), value)).collect()))
    }

    fn make_tuple(_: &Type, fields: impl IntoIterator<Item = Self>) -> Made {
        Ok(Val::Tuple(Vec::from_iter(fields)))
    }

    fn make_variant(ty: &Type, case: &str, payload: Option<Self>) -> Made {
        Ok(Val::Variant(
            known(case, ty.variant_cases().map(|(name, _)| name))?,
            payload.map(Box::new),
        ))
    }

    fn make_enum(ty: &Type, case: &str) -> Made {
        known(case, ty.enum_cases()).map(Val::Enum)
    }

    fn make_option(_: &Type, payload: Option<Self>) -> Made {
        Ok(Val::Option(payload.map(Box::new)))
    }

    fn make_result(_: &Type, result: Result<Option<Self>, Option<Self>>) -> Made {
        Ok(Val::Result(result.map(|ok| ok.map(Box::new)).map_err(|error| error.map(Box::new))))
    }

    fn make_flags<'a>(ty: &Type, names: impl IntoIterator<Item = &'a str>) -> Made {
        names
            .into_iter()
            .map(|name| known(name, ty.flags_names()))
            .collect::<Result<_, _>>()
            .map(Val::Flags)
    }

    fn unwrap_string(&self) -> Cow<'_, str> {
        unwrap!(self, Val::String(text) => text.into())
    }

    fn unwrap_list(&self) -> Each<'_, Cow<'_, Self>> {
        unwrap!(self, Val::List(elements) => Box::new(elements.iter().map(Cow::Borrowed)))
    }

    fn unwrap_record(&self) -> Each<'_, (Cow<'_, str>, Cow<'_, Self>)> {
        unwrap!(self, Val::Record(fields) => Box::new(fields.iter().map(|(name, value)| (name.into(), Cow::Borrowed(value)))))
    }

    fn unwrap_tuple(&self) -> Each<'_, Cow<'_, Self>> {
        unwrap!(self, Val::Tuple(fields) => Box::new(fields.iter().map(Cow::Borrowed)))
    }

    fn unwrap_variant(&self) -> (Cow<'_, str>, Option<Cow<'_, Self>>) {
        unwrap!(self, Val::Variant(name, payload) => (name.into(), borrowed(payload)))
    }

    fn unwrap_enum(&self) -> Cow<'_, str> {
        unwrap!(self, Val::Enum(name) => name.into())
    }

    fn unwrap_option(&self) -> Option<Cow<'_, Self>> {
        unwrap!(self, Val::Option(payload) => borrowed(payload))
    }

    fn unwrap_result(&self) -> Result<Option<Cow<'_, Self>>, Option<Cow<'_, Self>>> {
        unwrap!(self, Val::Result(result) => result.as_ref().map(borrowed).map_err(borrowed))
    }

    fn unwrap_flags(&self) -> Each<'_, Cow<'_, str>> {
        unwrap!(self, Val::Flags(names) => Box::new(names.iter().map(Cow::from)))
    }
}
