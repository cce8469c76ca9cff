//! The host's references to structs, arrays and exceptions. A packed field reads as unsigned.

use std::fmt;

use wasm_frontend::Trap;
use wasm_frontend::vm::{Field, ObjectLayout};

use crate::api::{AsContext, AsContextMut, Tag, Val};
use crate::error::{Error, Result};
use crate::types::{ArrayType, DefinedType, FieldType, Mutability, StructType, ValType};
use crate::vm::{Handle, Root, StoreCore};

impl Root {
    fn ty(&self, core: &StoreCore) -> Result<DefinedType> {
        Ok(core.heap.record(self.bits(core.id)?).ty())
    }

    fn field(&self, core: &StoreCore, index: usize) -> Result<Val> {
        let ty = self.ty(core)?;
        let value_type = ty.field_type(index).ok_or_else(|| no_field(index))?;
        self.read(core, ty.record().layout.fields[index], &value_type)
    }

    pub(in crate::api) fn fields(
        &self,
        core: &StoreCore,
    ) -> Result<impl ExactSizeIterator<Item = Val> + use<>> {
        let count = self.ty(core)?.record().layout.fields.len();
        Ok((0..count).map(|index| self.field(core, index)).collect::<Result<Vec<_>>>()?.into_iter())
    }

    /// `field` and `ty` are those of one of the object's fields or elements.
    fn read(&self, core: &StoreCore, field: Field, ty: &ValType) -> Result<Val> {
        let bits = core.heap.read(self.bits(core.id)?, field);
        // SAFETY: validation and `write` keep every field to its type.
        Ok(unsafe { Val::from_bits(core, ty, bits) })
    }

    fn write(&self, core: &mut StoreCore, field: Field, ty: &FieldType, value: &Val) -> Result<()> {
        if ty.mutability() == Mutability::Const {
            return Err(Error::usage("an immutable field or element cannot be set"));
        }
        let bits = value.to_bits(core, ty.element_type().unpack())?;
        core.heap.write(self.bits(core.id)?, field, bits);
        Ok(())
    }
}

fn no_field(index: usize) -> Error {
    Error::usage(format!("there is no field {index}"))
}

/// A struct or an exception that holds `values`.
fn new_object(core: &mut StoreCore, ty: &DefinedType, values: &[Val]) -> Result<u64> {
    let expected = ty.record().layout.fields.len();
    if values.len() != expected {
        return Err(Error::usage(format!("expected {expected} fields, found {}", values.len())));
    }
    let checked = values.iter().enumerate().map(|(index, value)| {
        value.to_bits(core, &ty.field_type(index).ok_or_else(|| no_field(index))?)
    });
    let mut bits = checked.collect::<Result<Vec<_>>>()?;
    core.heap.keep_type(ty);
    Ok(core.allocator().allocate_struct(ty.record(), &mut bits)?)
}

/// A struct.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct StructRef(pub(crate) Root);

impl StructRef {
    /// Makes a struct with a value for each field.
    pub fn new(mut store: impl AsContextMut, ty: &StructType, fields: &[Val]) -> Result<Self> {
        let core = store.as_context_mut().into_core();
        let object = new_object(core, &ty.0, fields)?;
        Ok(StructRef(core.root(object)))
    }

    /// Its type.
    pub fn ty(&self, store: impl AsContext) -> Result<StructType> {
        self.0.ty(store.as_context().core()).map(StructType)
    }

    /// Whether it has this type.
    pub fn matches_ty(&self, store: impl AsContext, ty: &StructType) -> Result<bool> {
        Ok(self.ty(store)?.matches(ty))
    }

    /// The value of a field.
    pub fn field(&self, store: impl AsContext, index: usize) -> Result<Val> {
        self.0.field(store.as_context().core(), index)
    }

    /// The values of all its fields.
    pub fn fields<S: AsContext>(
        &self,
        store: S,
    ) -> Result<impl ExactSizeIterator<Item = Val> + use<S>> {
        self.0.fields(store.as_context().core())
    }

    /// Fails if the field is constant or has another type.
    pub fn set_field(&self, mut store: impl AsContextMut, index: usize, value: Val) -> Result<()> {
        let core = store.as_context_mut().into_core();
        let ty = StructType(self.0.ty(core)?);
        let field_type = ty.field(index).ok_or_else(|| no_field(index))?;
        self.0.write(core, ty.0.record().layout.fields[index], &field_type, &value)
    }
}

fn check_holds_bytes(ty: &ArrayType) -> Result<()> {
    if ty.element_type().is_i8() {
        Ok(())
    } else {
        Err(Error::usage(format!("expected an array of i8, found {ty}")))
    }
}

/// An array.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct ArrayRef(pub(crate) Root);

impl ArrayRef {
    /// Makes an array with `length` copies of `element`.
    pub fn new(
        mut store: impl AsContextMut,
        ty: &ArrayType,
        element: &Val,
        length: u32,
    ) -> Result<Self> {
        let core = store.as_context_mut().into_core();
        let bits = element.to_bits(core, ty.field_type().element_type().unpack())?;
        core.heap.keep_type(&ty.0);
        let array = core.allocator().allocate_filled_array(ty.0.record(), length, bits)?;
        Ok(ArrayRef(core.root(array)))
    }

    /// Makes an array of these elements.
    pub fn new_fixed(
        mut store: impl AsContextMut,
        ty: &ArrayType,
        elements: &[Val],
    ) -> Result<Self> {
        let (core, field_type) = (store.as_context_mut().into_core(), ty.field_type());
        let checked = elements
            .iter()
            .map(|element| element.to_bits(core, field_type.element_type().unpack()));
        let mut bits = checked.collect::<Result<Vec<_>>>()?;
        core.heap.keep_type(&ty.0);
        let array = core.allocator().allocate_array_of(ty.0.record(), &mut bits)?;
        Ok(ArrayRef(core.root(array)))
    }

    /// Its type.
    pub fn ty(&self, store: impl AsContext) -> Result<ArrayType> {
        self.0.ty(store.as_context().core()).map(ArrayType)
    }

    /// Whether it has this type.
    pub fn matches_ty(&self, store: impl AsContext, ty: &ArrayType) -> Result<bool> {
        Ok(self.ty(store)?.matches(ty))
    }

    /// All its elements, as they are now.
    pub fn elems<S: AsContext>(
        &self,
        store: S,
    ) -> Result<impl ExactSizeIterator<Item = Val> + use<S>> {
        let store = store.as_context();
        Ok((0..self.len(&store)?)
            .map(|index| self.get(&store, index))
            .collect::<Result<Vec<_>>>()?
            .into_iter())
    }

    /// Makes an array of `i8` from these bytes.
    pub fn new_from_i8_slice(
        mut store: impl AsContextMut,
        ty: &ArrayType,
        bytes: &[u8],
    ) -> Result<Self> {
        let core = store.as_context_mut().into_core();
        check_holds_bytes(ty)?;
        core.heap.keep_type(&ty.0);
        let array = core.allocator().allocate_array(ty.0.record(), bytes.len() as u64, &mut [])?;
        core.heap.array_bytes_mut(array).copy_from_slice(bytes);
        Ok(ArrayRef(core.root(array)))
    }

    /// Copies an array of `i8` to `bytes`, which must have its length.
    pub fn copy_to_i8_slice(&self, mut store: impl AsContextMut, bytes: &mut [u8]) -> Result<()> {
        let core = store.as_context_mut().into_core();
        check_holds_bytes(&ArrayType(self.0.ty(core)?))?;
        let own = core.heap.array_bytes_mut(self.0.bits(core.id)?);
        if own.len() != bytes.len() {
            return Err(Error::usage(format!(
                "expected room for {} bytes, found {}",
                own.len(),
                bytes.len()
            )));
        }
        bytes.copy_from_slice(own);
        Ok(())
    }

    /// The number of elements.
    pub fn len(&self, store: impl AsContext) -> Result<u32> {
        let core = store.as_context().core();
        Ok(core.heap.length(self.0.bits(core.id)?))
    }

    /// The element at `index`.
    pub fn get(&self, store: impl AsContext, index: u32) -> Result<Val> {
        let core = store.as_context().core();
        let (field, ty) = self.element(core, index)?;
        self.0.read(core, field, ty.element_type().unpack())
    }

    /// Fails if the elements are constant or have another type, or `index` is past the end.
    pub fn set(&self, mut store: impl AsContextMut, index: u32, value: Val) -> Result<()> {
        let core = store.as_context_mut().into_core();
        let (field, ty) = self.element(core, index)?;
        self.0.write(core, field, &ty, &value)
    }

    fn element(&self, core: &StoreCore, index: u32) -> Result<(Field, FieldType)> {
        let ty = ArrayType(self.0.ty(core)?);
        if index >= core.heap.length(self.0.bits(core.id)?) {
            return Err(Trap::ArrayOutOfBounds.into());
        }
        let first = ty.0.record().layout.fields[0];
        Ok((Field { offset: first.offset + index * first.size.bytes(), ..first }, ty.field_type()))
    }
}

/// An exception.
///
/// A host function throws one by returning it as its error, and one that nothing catches comes out of a
/// call as [`Error::exception`].
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct ExnRef(pub(crate) Root);

const TAG: Field =
    Field { offset: ObjectLayout::TAG, ty: lowir::Type::I64, size: lowir::Size::B64 };

impl ExnRef {
    /// Makes an exception with a value for each parameter of its tag.
    pub fn new(mut store: impl AsContextMut, tag: &Tag, fields: &[Val]) -> Result<Self> {
        let core = store.as_context_mut().into_core();
        let index = tag.0.try_index(core.id)?;
        let exception = new_object(core, &core.tags[index].ty().0.clone(), fields)?;
        core.heap.write(exception, TAG, index as u128);
        Ok(ExnRef(core.root(exception)))
    }

    /// Its tag.
    pub fn tag(&self, store: impl AsContext) -> Result<Tag> {
        let core = store.as_context().core();
        Ok(Tag(Handle::new(core.id, self.tag_index(core)?)))
    }

    /// Among the store's tags.
    pub(in crate::api) fn tag_index(&self, core: &StoreCore) -> Result<usize> {
        Ok(core.heap.read(self.0.bits(core.id)?, TAG) as usize)
    }

    /// The value of a field.
    pub fn field(&self, store: impl AsContext, index: usize) -> Result<Val> {
        self.0.field(store.as_context().core(), index)
    }

    /// The values of all its fields.
    pub fn fields<S: AsContext>(
        &self,
        store: S,
    ) -> Result<impl ExactSizeIterator<Item = Val> + use<S>> {
        self.0.fields(store.as_context().core())
    }
}

impl fmt::Display for ExnRef {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("uncaught wasm exception")
    }
}

impl std::error::Error for ExnRef {}
