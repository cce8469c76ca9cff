//! `wasm_global_t`.

use lowbeam::Global;

use crate::error::{Out, attempt, fill, make, required};
use crate::object::{Handle, as_global};
use crate::store::Store;
use crate::types::ExternType;
use crate::value::Value;

#[unsafe(no_mangle)]
extern "C" fn wasm_global_new(
    store: Option<&Store>,
    ty: Option<&ExternType>,
    value: Option<&Value>,
) -> Option<Box<Handle>> {
    make(|| {
        let (store, ty) = (required(store, "store")?, ExternType::as_global(ty)?);
        store.with(|context| {
            let value = required(value, "value")?.to_val(ty.content(), store, context)?;
            Ok(Handle::of_extern(store, Global::new(context, ty.clone(), value)?))
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn wasm_global_get(global: Option<&Handle>, out: Out<Value>) {
    fill(out, || {
        let (store, global) = as_global(global)?;
        store.with(|context| Value::from_val(&global.get(&*context), store, context))
    });
}

#[unsafe(no_mangle)]
extern "C" fn wasm_global_set(global: Option<&Handle>, value: Option<&Value>) {
    attempt(|| {
        let (store, global) = as_global(global)?;
        store.with(|context| {
            let ty = global.ty(&*context);
            let value = required(value, "value")?.to_val(ty.content(), store, context)?;
            global.set(context, value)
        })
    })
}
