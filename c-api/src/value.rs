//! `wasm_val_t`, and the crossing of values and references between C and the runtime.

use std::cell::Cell;
use std::rc::Rc;

use lowbeam::{Error, Extern, ExternRef, HeapType, Ref, RefType, Result, Val, ValType};

use crate::error::{Out, fill, required};
use crate::object::{Handle, Kind, Object};
use crate::store::{Confined, Context, Store};
use crate::types::{check_expressible, kind};

/// It owns its reference, unless it is only lent. C may have set `kind` to anything, and only the member that it names.
#[repr(C)]
pub struct Value {
    kind: u8,
    of: Payload,
}

#[derive(Clone, Copy)]
#[repr(C)]
union Payload {
    bits32: u32,
    bits64: u64,
    reference: *mut Handle,
}

/// The data of an `externref` that the host has passed in. Wasm cannot compare those, so each crossing makes a new one.
type HostObject = Confined<Rc<Object>>;

impl Value {
    /// Zero or null.
    pub fn zero(kind: u8) -> Value {
        Value { kind, of: Payload { bits64: 0 } }
    }

    fn of_reference(kind: u8, handle: Option<Handle>) -> Value {
        let reference = handle.map(|handle| Box::into_raw(Box::new(handle))).unwrap_or_default();
        Value { kind, of: Payload { reference } }
    }

    fn is_reference(&self) -> bool {
        matches!(self.kind, kind::EXTERNREF | kind::FUNCREF)
    }

    fn reference(&self) -> Option<&Handle> {
        if !self.is_reference() {
            return None;
        }
        // SAFETY: the kind names this member, which is null or live.
        unsafe { self.of.reference.as_ref() }
    }

    pub fn from_val(val: &Val, store: &Store, context: &Context<'_>) -> Result<Value> {
        let narrow = |kind, bits32| {
            let mut value = Value::zero(kind);
            value.of.bits32 = bits32;
            value
        };
        let reference = |kind, reference| -> Result<Value> {
            Ok(Value::of_reference(kind, from_ref(reference, store, context)?))
        };
        Ok(match val {
            Val::I32(value) => narrow(kind::I32, value.cast_unsigned()),
            Val::F32(bits) => narrow(kind::F32, *bits),
            Val::I64(value) => {
                Value { kind: kind::I64, of: Payload { bits64: value.cast_unsigned() } }
            }
            Val::F64(bits) => Value { kind: kind::F64, of: Payload { bits64: *bits } },
            Val::FuncRef(func) => reference(kind::FUNCREF, Ref::Func(*func))?,
            Val::ExternRef(data) => reference(kind::EXTERNREF, Ref::Extern(data.clone()))?,
            _ => refuse!("wasm.h cannot express a value of type {}", val.ty(context)?),
        })
    }

    /// Either kind of reference will do for both, since `WASM_REF_VAL` always says `WASM_EXTERNREF`.
    pub fn to_val(&self, ty: &ValType, store: &Store, context: &mut Context<'_>) -> Result<Val> {
        check_expressible(ty)?;
        // SAFETY: each arm reads the member that its kind names.
        Ok(unsafe {
            match (self.kind, ty) {
                (kind::I32, ValType::I32) => Val::I32(self.of.bits32.cast_signed()),
                (kind::I64, ValType::I64) => Val::I64(self.of.bits64.cast_signed()),
                (kind::F32, ValType::F32) => Val::F32(self.of.bits32),
                (kind::F64, ValType::F64) => Val::F64(self.of.bits64),
                (_, ValType::Ref(ty)) if self.is_reference() => {
                    to_ref(self.reference(), ty, store, context)?.into()
                }
                _ => refuse!("type mismatch: expected {ty}, found {}", kind::name(self.kind)),
            }
        })
    }
}

/// Converts as many values as there are types. An error calls each value a `role`.
pub fn to_vals(
    values: &[Value],
    types: impl ExactSizeIterator<Item = ValType>,
    role: &str,
    store: &Store,
    context: &mut Context<'_>,
) -> Result<Vec<Val>> {
    if values.len() != types.len() {
        refuse!("expected {} {role}s, found {}", types.len(), values.len());
    }
    let convert = |(position, (value, ty)): (usize, (&Value, ValType))| {
        let val = value.to_val(&ty, store, context);
        val.map_err(|error| Error::msg(format!("{role} {position}: {error}")))
    };
    values.iter().zip(types).enumerate().map(convert).collect()
}

pub fn from_ref(reference: Ref, store: &Store, context: &Context<'_>) -> Result<Option<Handle>> {
    Ok(match reference {
        Ref::Func(func) => func.map(|func| Handle::of_extern(store, func)),
        Ref::Extern(None) => None,
        Ref::Extern(Some(reference)) => {
            let own = reference.data(context)?.and_then(|data| data.downcast_ref::<HostObject>());
            let object = own.map(|own| own.get().clone());
            Some(Handle::new(store, object.unwrap_or_else(|| Object::new(Kind::Guest(reference)))))
        }
        other => refuse!("wasm.h cannot express a value of type {}", Val::from(other).ty(context)?),
    })
}

/// Any object can be an `externref`. The runtime checks what is left to check of `ty`.
pub fn to_ref(
    handle: Option<&Handle>,
    ty: &RefType,
    store: &Store,
    context: &mut Context<'_>,
) -> Result<Ref> {
    let Some(handle) = handle else { return Ok(Ref::null(ty.heap_type())) };
    if !handle.belongs_to(store) {
        refuse!("the reference belongs to another store");
    }
    Ok(match (ty.heap_type().top(), handle.kind()) {
        (HeapType::Func, Kind::Extern(Extern::Func(func))) => Ref::from(*func),
        (HeapType::Func, _) => {
            refuse!("type mismatch: expected {ty}, found another kind of object")
        }
        (HeapType::Extern, Kind::Guest(reference)) => reference.clone().into(),
        (HeapType::Extern, _) => {
            ExternRef::new(context, HostObject::new(handle.object.clone()))?.into()
        }
        _ => refuse!("wasm.h cannot express a value of type {ty}"),
    })
}

impl Default for Value {
    fn default() -> Self {
        Value::zero(kind::I32)
    }
}

impl Clone for Value {
    fn clone(&self) -> Self {
        match self.reference() {
            Some(handle) => Value::of_reference(self.kind, Some(handle.clone())),
            None => Value { kind: self.kind, of: self.of },
        }
    }
}

impl Drop for Value {
    fn drop(&mut self) {
        if self.reference().is_some() {
            // SAFETY: it has a reference, and only an owned value is dropped.
            drop(unsafe { Box::from_raw(self.of.reference) });
        }
    }
}

#[unsafe(no_mangle)]
extern "C" fn wasm_val_delete(value: Option<&Cell<Value>>) {
    drop(value.map(Cell::take));
}

#[unsafe(no_mangle)]
extern "C" fn wasm_val_copy(out: Out<Value>, original: Option<&Value>) {
    fill(out, || required(original, "value").cloned());
}
