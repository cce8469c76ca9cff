//! The API, used as a host uses it.

mod asynchronous;
mod bounds;
mod entering;
mod hostile;
mod linking;
mod loading;
mod resources;
mod typed;
mod values;

use lowbeam::{Config, Engine, ErrorKind, Store, Trap};
use lowbeam_component::{Component, ComponentNamedList, Instance, Lift, Linker, Lower};

/// Defines `$memory`, and `$realloc`, which hands out the bytes from 1024 on and never frees them.
const LIBC: &str = r#"
    (core module $libc
      (memory (export "memory") 1)
      (global $next (mut i32) (i32.const 1024))
      (func (export "realloc") (param $old i32) (param $had i32) (param i32) (param $size i32) (result i32)
        (local $new i32)
        (local.set $new (global.get $next))
        (global.set $next (i32.and (i32.add (i32.add (local.get $new) (local.get $size)) (i32.const 7)) (i32.const -8)))
        (memory.copy (local.get $new) (local.get $old)
          (select (local.get $had) (local.get $size) (i32.lt_u (local.get $had) (local.get $size))))
        (local.get $new)))
    (core instance $libc (instantiate $libc))
    (alias core export $libc "memory" (core memory $memory))
    (alias core export $libc "realloc" (core func $realloc))"#;

/// Expands `LIBC`, and `OPTIONS` for the canonical options that go with it.
fn expand(text: &str) -> String {
    text.replace("LIBC", LIBC).replace("OPTIONS", "(memory $memory) (realloc $realloc)")
}

fn engine_with(change: impl FnOnce(&mut Config) -> &mut Config) -> Engine {
    Engine::new(change(&mut Config::new())).unwrap()
}

#[track_caller]
fn compile(engine: &Engine, text: &str) -> Component {
    Component::new(engine, expand(text)).unwrap()
}

#[track_caller]
fn link<T>(linker: &Linker<T>, data: T, text: &str) -> (Store<T>, Instance) {
    let mut store = Store::new(linker.engine(), data);
    let instance = linker.instantiate(&mut store, &compile(linker.engine(), text)).unwrap();
    (store, instance)
}

#[track_caller]
fn instantiate(text: &str) -> (Store<()>, Instance) {
    link(&Linker::new(&Engine::default()), (), text)
}

fn call<P: ComponentNamedList + Lower, R: ComponentNamedList + Lift>(
    mut store: impl lowbeam::AsContextMut,
    instance: Instance,
    name: &str,
    params: P,
) -> lowbeam::Result<R> {
    instance.get_typed_func(&store, name)?.call(&mut store, params)
}

/// A component whose `echo` gives back a list of `$t`, which `types` must define.
fn list_echo(types: &str) -> String {
    format!(
        r#"(component LIBC {types}
             (core module $m (import "libc" "memory" (memory 1))
               (func (export "echo") (param i32 i32) (result i32)
                 (i32.store (i32.const 0) (local.get 0)) (i32.store (i32.const 4) (local.get 1)) (i32.const 0)))
             (core instance $m (instantiate $m (with "libc" (instance $libc))))
             (func (export "echo") (param "values" (list $t)) (result (list $t)) (canon lift (core func $m "echo") OPTIONS)))"#
    )
}

#[track_caller]
fn assert_error<T>(result: lowbeam::Result<T>, kind: ErrorKind, text: &str) {
    let error = result.err().expect("an error");
    assert!(format!("{error:#}").contains(text), "`{text}` is not in: {error:#}");
    assert_eq!(error.kind(), kind, "{error:#}");
}

#[track_caller]
fn assert_trap<T>(result: lowbeam::Result<T>, trap: Trap) {
    let error = result.err().expect("a trap");
    assert_eq!(error.trap(), Some(trap), "{error:#}");
}
