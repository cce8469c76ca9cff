//! Calls from Wasm to C.

use std::ffi::c_void;

use lowbeam::{AsContextMut, Func, FuncType, Result, Val};

use crate::error::{make, required};
use crate::object::Handle;
use crate::store::{Confined, Context, Finalizer, HostData, Store};
use crate::trap;
use crate::types::{ExternType, check_expressible, kind};
use crate::value::{Value, to_vals};
use crate::vector::Vector;

type Values = Vector<Value>;
type Plain = unsafe extern "C" fn(*const Values, *mut Values) -> Option<Box<Handle>>;
type WithEnv = unsafe extern "C" fn(*mut c_void, *const Values, *mut Values) -> Option<Box<Handle>>;

enum Callback {
    Plain(Plain),
    WithEnv(WithEnv, HostData),
}

impl Callback {
    fn invoke(&self, store: &Store, args: &Values, results: &mut Values) -> Result<()> {
        let trap = match self {
            // SAFETY: the host has given this function, and the vectors fit its type.
            Callback::Plain(callback) => unsafe { callback(args, results) },
            Callback::WithEnv(callback, env) => match env.get() {
                // SAFETY: as above. No environment is finalized while a call is in progress.
                Some(env) => unsafe { callback(env, args, results) },
                None => refuse!("the host function was finalized when its store was deleted"),
            },
        };
        trap.map_or(Ok(()), |trap| Err(trap::raise(store, &trap)))
    }

    fn call(&self, ty: &FuncType, context: &mut Context<'_>, params: &[Val]) -> Result<Vec<Val>> {
        let store = context.data().store();
        let args = params.iter().map(|param| Value::from_val(param, &store, context));
        let args = Values::new(args.collect::<Result<Vec<_>>>()?.into_iter())?;
        let mut results = Values::new(ty.results().map(|ty| Value::zero(kind::of(&ty))))?;
        store.lend(context, || self.invoke(&store, &args, &mut results))??;
        to_vals(&results, ty.results(), "host function's result", &store, context)
    }
}

/// `callback` is made last, so that the environment stays the caller's if this fails.
fn new_func(
    store: &Store,
    ty: Option<&ExternType>,
    callback: impl FnOnce() -> Callback,
) -> Result<Handle> {
    store.with(|context| {
        let ty = ExternType::as_func(ty)?.to_runtime(context.engine())?;
        ty.params().chain(ty.results()).try_for_each(|ty| check_expressible(&ty))?;
        let callback = Confined::new(callback());
        let func = Func::new(context, ty.clone(), move |mut caller, params, results| {
            results.clone_from_slice(&callback.get().call(
                &ty,
                &mut caller.as_context_mut(),
                params,
            )?);
            Ok(())
        });
        Ok(Handle::of_extern(store, func))
    })
}

#[unsafe(no_mangle)]
extern "C" fn wasm_func_new(
    store: Option<&Store>,
    ty: Option<&ExternType>,
    callback: Option<Plain>,
) -> Option<Box<Handle>> {
    make(|| {
        let (store, callback) = (required(store, "store")?, required(callback, "callback")?);
        new_func(store, ty, || Callback::Plain(callback))
    })
}

#[unsafe(no_mangle)]
extern "C" fn wasm_func_new_with_env(
    store: Option<&Store>,
    ty: Option<&ExternType>,
    callback: Option<WithEnv>,
    env: *mut c_void,
    finalizer: Option<Finalizer>,
) -> Option<Box<Handle>> {
    make(|| {
        let (store, callback) = (required(store, "store")?, required(callback, "callback")?);
        new_func(store, ty, || {
            Callback::WithEnv(callback, HostData::new(&store.finalizers, env, finalizer))
        })
    })
}
