//! The embedding API, used as a host uses it.

mod alarms;
#[cfg(feature = "async")]
mod asynchronous;
mod bounds;
mod cache;
mod calls;
mod chains;
mod collector;
mod copies;
mod coroutines;
mod deferred;
mod exceptions;
mod fickle;
mod frames;
mod fuel;
mod hooks;
mod lazy;
mod library;
mod limiter;
mod linking;
mod loading;
mod mapped;
mod memories;
mod moving;
mod pins;
mod precision;
mod saved;
mod settings;
mod shared_tables;
mod sharing;
mod sizes;
mod stacks;
mod storage;
mod streaming;
mod surface;
mod threads;
mod traps;
mod types;

use lowbeam::{Error, Extern, Instance, Module, Store, WasmParams, WasmResults};

fn instantiate<T>(store: &mut Store<T>, text: &str, imports: &[Extern]) -> Instance {
    let module = Module::new(store.engine(), text).unwrap();
    Instance::new(store, &module, imports).unwrap()
}

fn store_with(change: impl FnOnce(&mut lowbeam::Config) -> &mut lowbeam::Config) -> Store<()> {
    Store::new(&lowbeam::Engine::new(change(&mut lowbeam::Config::new())).unwrap(), ())
}

fn call<P: WasmParams, R: WasmResults>(
    mut store: impl lowbeam::AsContextMut,
    instance: Instance,
    name: &str,
    params: P,
) -> lowbeam::Result<R> {
    instance.get_typed_func(&store, name).unwrap().call(&mut store, params)
}

/// Calls an export, from `()` to `()`, of the instance that called a host function.
fn call_back<T>(caller: &mut lowbeam::Caller<'_, T>, name: &str) -> lowbeam::Result<()> {
    caller.get_export(name).unwrap().into_func().unwrap().call(caller, &[], &mut [])
}

fn frame_names(error: &Error) -> Vec<&str> {
    let frames = error.backtrace().expect("a backtrace").frames();
    frames.iter().map(|frame| frame.func_name().unwrap_or("?")).collect()
}

#[track_caller]
fn assert_error<T>(result: lowbeam::Result<T>, kind: lowbeam::ErrorKind, text: &str) {
    let error = result.err().expect("an error");
    assert!(error.to_string().contains(text), "`{text}` is not in: {error}");
    assert_eq!(error.kind(), kind, "{error}");
}
