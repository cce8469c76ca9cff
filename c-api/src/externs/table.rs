//! `wasm_table_t`.

use lowbeam::{Ref, Result, Table};

use crate::error::{attempt, make, required, succeeds};
use crate::object::{Handle, as_table};
use crate::store::{Context, Store};
use crate::types::ExternType;
use crate::value::{from_ref, to_ref};

#[unsafe(no_mangle)]
extern "C" fn wasm_table_new(
    store: Option<&Store>,
    ty: Option<&ExternType>,
    init: Option<&Handle>,
) -> Option<Box<Handle>> {
    make(|| {
        let (store, ty) = (required(store, "store")?, ExternType::as_table(ty)?);
        store.with(|context| {
            let init = to_ref(init, ty.element(), store, context)?;
            Ok(Handle::of_extern(store, Table::new(context, ty.clone(), init)?))
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn wasm_table_size(table: Option<&Handle>) -> u32 {
    attempt(|| {
        let (store, table) = as_table(table)?;
        store.with(|context| Ok(table.size(context).try_into().unwrap_or(u32::MAX)))
    })
}

#[unsafe(no_mangle)]
extern "C" fn wasm_table_get(table: Option<&Handle>, index: u32) -> Option<Box<Handle>> {
    attempt(|| {
        let (store, table) = as_table(table)?;
        store.with(|context| match table.get(&*context, index.into()) {
            Some(element) => Ok(from_ref(element, store, context)?.map(Box::new)),
            None => refuse!("out of bounds table access: there is no element {index}"),
        })
    })
}

fn write(
    table: Option<&Handle>,
    element: Option<&Handle>,
    put: impl FnOnce(&Table, &mut Context<'_>, Ref) -> Result<()>,
) -> bool {
    succeeds(|| {
        let (store, table) = as_table(table)?;
        store.with(|context| {
            let element = to_ref(element, table.ty(&*context).element(), store, context)?;
            put(table, context, element)
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn wasm_table_set(table: Option<&Handle>, index: u32, element: Option<&Handle>) -> bool {
    write(table, element, |table, context, element| table.set(context, index.into(), element))
}

#[unsafe(no_mangle)]
extern "C" fn wasm_table_grow(table: Option<&Handle>, delta: u32, init: Option<&Handle>) -> bool {
    write(table, init, |table, context, init| table.grow(context, delta.into(), init).map(drop))
}
