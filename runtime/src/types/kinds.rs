//! Asking a type which case it is.

use super::{
    ArrayType, ExternType, Finality, FuncType, GlobalType, HeapType, MemoryType, Mutability,
    RefType, StorageType, StructType, TableType, TagType, ValType,
};

macro_rules! predicates {
    ($($owner:ident { $($name:ident: $pattern:pat $(if $guard:expr)?,)* })*) => {$(
        impl $owner {$(
            #[doc = concat!("Whether it is `", stringify!($pattern $(if $guard)?), "`.")]
            pub fn $name(&self) -> bool {
                use $owner::*;
                matches!(self, $pattern $(if $guard)?)
            }
        )*}
    )*};
}

predicates! {
    Mutability { is_const: Const, is_var: Var, }
    Finality { is_final: Final, is_non_final: NonFinal, }
    StorageType { is_i8: I8, is_i16: I16, is_val_type: ValType(_), }
    ValType {
        is_num: I32 | I64 | F32 | F64,
        is_i32: I32,
        is_i64: I64,
        is_f32: F32,
        is_f64: F64,
        is_v128: V128,
        is_ref: Ref(_),
        is_funcref: Ref(ty) if *ty == RefType::FUNCREF,
        is_externref: Ref(ty) if *ty == RefType::EXTERNREF,
        is_anyref: Ref(ty) if *ty == RefType::ANYREF,
    }
    HeapType {
        is_extern: Extern,
        is_func: Func,
        is_no_func: NoFunc,
        is_any: Any,
        is_i31: I31,
        is_none: None,
        is_exn: Exn,
        is_no_exn: NoExn,
        is_top: Func | Extern | Exn | Any,
        is_bottom: NoFunc | NoExtern | NoExn | None,
        is_concrete: ConcreteFunc(_) | ConcreteStruct(_) | ConcreteArray(_),
        is_concrete_func: ConcreteFunc(_),
        is_concrete_struct: ConcreteStruct(_),
        is_concrete_array: ConcreteArray(_),
    }
}

macro_rules! cases {
    ($($owner:ident::$variant:ident($ty:ident) $get:ident $unwrap:ident,)*) => {$(
        impl $owner {
            #[doc = concat!("The [`", stringify!($ty), "`], if this is one.")]
            pub fn $get(&self) -> Option<&$ty> {
                if let $owner::$variant(ty) = self { Some(ty) } else { None }
            }

            /// The same. Panics if this is something else.
            #[track_caller]
            pub fn $unwrap(&self) -> &$ty {
                self.$get().expect(concat!("the type is no ", stringify!($ty)))
            }
        }

        impl From<$ty> for $owner {
            fn from(ty: $ty) -> Self {
                $owner::$variant(ty)
            }
        }
    )*};
}

cases! {
    ValType::Ref(RefType) as_ref unwrap_ref,
    StorageType::ValType(ValType) as_val_type unwrap_val_type,
    HeapType::ConcreteFunc(FuncType) as_concrete_func unwrap_concrete_func,
    HeapType::ConcreteStruct(StructType) as_concrete_struct unwrap_concrete_struct,
    HeapType::ConcreteArray(ArrayType) as_concrete_array unwrap_concrete_array,
    ExternType::Func(FuncType) func unwrap_func,
    ExternType::Table(TableType) table unwrap_table,
    ExternType::Memory(MemoryType) memory unwrap_memory,
    ExternType::Global(GlobalType) global unwrap_global,
    ExternType::Tag(TagType) tag unwrap_tag,
}

impl HeapType {
    /// Whether it is not [concrete](Self::is_concrete).
    pub fn is_abstract(&self) -> bool {
        !self.is_concrete()
    }
}

impl From<RefType> for StorageType {
    fn from(ty: RefType) -> Self {
        StorageType::ValType(ty.into())
    }
}
