//! `wasm_instance_t`.

use std::cell::OnceCell;
use std::collections::HashSet;

use lowbeam::{Extern, Func, Instance, Module, Result};

use crate::error::{Out, catch, fill, make, required};
use crate::object::{Handle, Kind, Object, as_extern, as_instance, as_module};
use crate::store::{Context, Store};
use crate::text::Text;
use crate::trap;
use crate::vector::{Pointers, Vector};

/// It is there before the instance is, for the frames of the start function to name.
pub struct InstanceState {
    pub module: Module,
    pub imported: HashSet<Func>,
    made: OnceCell<Instance>,
}

impl InstanceState {
    fn instance(&self) -> Result<&Instance> {
        match self.made.get() {
            Some(instance) => Ok(instance),
            None => refuse!("the instance's start function has not returned"),
        }
    }
}

/// Gives all the imports of a module, from those that the host has given.
pub type Link = fn(&mut Context<'_>, &Module, Vec<Extern>) -> Result<Vec<Extern>>;

fn given_imports(store: &Store, imports: &[Option<Box<Handle>>]) -> Result<Vec<Extern>> {
    let convert = |(position, import): (usize, &Option<Box<Handle>>)| match import.as_deref() {
        None => refuse!("import {position} is null"),
        Some(import) if !import.belongs_to(store) => {
            refuse!("import {position} belongs to another store")
        }
        import => Ok(as_extern(import)?.1.clone()),
    };
    imports.iter().enumerate().map(convert).collect()
}

fn start(store: &Store, module: Module, imports: &[Extern]) -> Result<Handle, Handle> {
    let imported = imports.iter().cloned().filter_map(Extern::into_func).collect();
    let state = InstanceState { module, imported, made: OnceCell::new() };
    let handle = Handle::new(store, Object::new(Kind::Instance(state)));
    trap::run(store, Some(handle.object.clone()), |context| {
        let (_, state) = as_instance(Some(&handle))?;
        let instance = Instance::new(context, &state.module, imports)?;
        state.made.get_or_init(|| instance);
        store.calls.add_instance(&handle.object);
        Ok(())
    })?;
    Ok(handle)
}

/// # Safety
///
/// Each pointer must be null or live. The start function's callbacks may delete what the first three lead to.
pub unsafe fn instantiate(
    store: *const Store,
    module: *const Handle,
    imports: *const Pointers<Handle>,
    trap_out: *mut Option<Box<Handle>>,
    link: Link,
) -> Option<Box<Handle>> {
    // SAFETY: the caller vouches for it.
    let store = unsafe { store.as_ref() }.map(Store::share);
    let linked = catch(|| {
        // SAFETY: the caller vouches for them, and no C runs in this closure.
        let (module, imports) = unsafe { (module.as_ref(), &*Vector::span(imports.as_ref())) };
        let (store, module) = (required(store.as_deref(), "store")?, as_module(module)?.1.clone());
        let given = given_imports(store, imports)?;
        Ok((store.with(|context| link(context, &module, given))?, module))
    });
    let store = store.unwrap_or_else(Store::placeholder);
    let outcome = match linked {
        Ok((imports, module)) => start(&store, module, &imports),
        Err(error) => Err(trap::of_error(&store, &error)),
    };
    let (instance, trap) = match outcome {
        Ok(instance) => (Some(Box::new(instance)), None),
        Err(trap) => (None, Some(Box::new(trap))),
    };
    if !trap_out.is_null() {
        // SAFETY: the caller vouches for the place. What was there may be uninitialised, so it is not dropped.
        unsafe { trap_out.write(trap) };
    }
    instance
}

#[unsafe(no_mangle)]
unsafe extern "C" fn wasm_instance_new(
    store: *const Store,
    module: *const Handle,
    imports: *const Pointers<Handle>,
    trap: *mut Option<Box<Handle>>,
) -> Option<Box<Handle>> {
    // SAFETY: each is null or live.
    unsafe { instantiate(store, module, imports, trap, |_, _, given| Ok(given)) }
}

fn exported(instance: &Handle, item: Extern) -> Handle {
    if let Extern::Func(func) = item {
        instance.store.calls.add_export(&instance.object, func);
    }
    Handle::of_extern(&instance.store, item)
}

#[unsafe(no_mangle)]
extern "C" fn wasm_instance_exports(instance: Option<&Handle>, out: Out<Pointers<Handle>>) {
    fill(out, || {
        let ((store, state), handle) = (as_instance(instance)?, required(instance, "instance")?);
        store.with(|context| {
            let exports = state.instance()?.exports(context);
            Pointers::boxed(exports.map(|export| exported(handle, export.into_extern())))
        })
    });
}

#[unsafe(no_mangle)]
extern "C" fn lowbeam_instance_export(
    instance: Option<&Handle>,
    name: Text<'_>,
) -> Option<Box<Handle>> {
    make(|| {
        let ((store, state), handle) = (as_instance(instance)?, required(instance, "instance")?);
        let name = name.utf8("name")?;
        store.with(|context| match state.instance()?.get_export(context, name) {
            Some(item) => Ok(exported(handle, item)),
            None => refuse!("nothing is exported as `{name}`"),
        })
    })
}
