//! Calls from C to a function.

use lowbeam::{Func, FuncType, Result, Val};

use crate::error::attempt;
use crate::object::{Handle, as_func};
use crate::store::{Context, Store};
use crate::trap;
use crate::types::check_expressible;
use crate::value::{Value, to_vals};
use crate::vector::Vector;

fn type_of(func: Option<&Handle>) -> Result<FuncType> {
    let (store, func) = as_func(func)?;
    store.with(|context| Ok(func.ty(context)))
}

#[unsafe(no_mangle)]
extern "C" fn wasm_func_param_arity(func: Option<&Handle>) -> usize {
    attempt(|| Ok(type_of(func)?.params().len()))
}

#[unsafe(no_mangle)]
extern "C" fn wasm_func_result_arity(func: Option<&Handle>) -> usize {
    attempt(|| Ok(type_of(func)?.results().len()))
}

/// # Safety
///
/// `args` must be values, and `results` room for values until the call ends. They may overlap.
unsafe fn call(
    func: &Func,
    args: *const [Value],
    results: *mut [Value],
    store: &Store,
    context: &mut Context<'_>,
) -> Result<()> {
    let ty = func.ty(&*context);
    // SAFETY: the borrow ends before any callback can run.
    let params = to_vals(unsafe { &*args }, ty.params(), "argument", store, context)?;
    ty.results().try_for_each(|ty| check_expressible(&ty))?;
    let check_room = || match (ty.results().len(), results.len()) {
        (needed, room) if needed == room => Ok(()),
        (needed, room) => refuse!("expected room for {needed} results, found {room}"),
    };
    // The standard's examples give no room where they expect a trap.
    if !results.is_empty() {
        check_room()?;
    }
    let mut returned = vec![Val::I32(0); ty.results().len()];
    func.call(&mut *context, &params, &mut returned)?;
    check_room()?;
    for (index, val) in returned.iter().enumerate() {
        let value = Value::from_val(val, store, context)?;
        // SAFETY: there is room. What was there may be uninitialised, so it is not dropped.
        unsafe { results.cast::<Value>().add(index).write(value) };
    }
    Ok(())
}

#[unsafe(no_mangle)]
unsafe extern "C" fn wasm_func_call(
    func: *const Handle,
    args: *const Vector<Value>,
    results: *mut Vector<Value>,
) -> Option<Box<Handle>> {
    // SAFETY: each is null or live, and no borrow outlasts this statement.
    let (handle, args, results) = unsafe {
        (func.as_ref().cloned(), Vector::span(args.as_ref()), Vector::span(results.as_ref()))
    };
    let outcome = match as_func(handle.as_ref()) {
        Err(error) => Err(trap::of_error(&Store::placeholder(), &error)),
        Ok((store, func)) => trap::run(store, store.calls.definer(func), |context| {
            // SAFETY: the vectors have these elements.
            unsafe { call(func, args, results, store, context) }
        }),
    };
    outcome.err().map(Box::new)
}
