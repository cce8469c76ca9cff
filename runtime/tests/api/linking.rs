//! Imports, the linker, and what belongs to which store.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use lowbeam::ErrorKind::{Link, Usage};
use lowbeam::{
    Caller, Engine, Error, ExternRef, Func, Instance, InstancePre, Linker, Memory, MemoryType,
    Module, Ref, RefType, Store, Table, TableType, TypedFunc, Val,
};

use crate::{assert_error, call, instantiate};

const _: () = {
    const fn shareable<T: Send + Sync>() {}
    shareable::<(Engine, Module, Store<()>, Instance, Val, Error, TypedFunc<(), ()>)>();
    shareable::<(Linker<std::rc::Rc<()>>, InstancePre<std::rc::Rc<()>>)>();
};

#[test]
fn a_missing_or_mistyped_import_is_named() {
    let mut store = Store::<()>::default();
    let mut linker = Linker::new(store.engine());
    let memory = Memory::new(&mut store, MemoryType::new(1, None)).unwrap();
    linker.func_wrap("env", "f", |_: i32| ()).unwrap().define(&store, "env", "m", memory).unwrap();
    for (import, message) in [
        (r#""g" (func)"#, "unknown import: `env::g`"),
        (r#""f" (func)"#, "`env::f`: expected (func), found (func (param i32))"),
        (r#""f" (global i32)"#, "expected (global i32), found (func"),
        (r#""m" (memory 2)"#, "expected (memory 2), found (memory 1)"),
        (r#""m" (memory 1 5)"#, "expected (memory 1 5), found (memory 1)"),
    ] {
        let module = Module::new(store.engine(), format!(r#"(import "env" {import})"#)).unwrap();
        assert_error(linker.instantiate(&mut store, &module), Link, message);
        assert_error(Instance::new(&mut store, &module, &[]), Link, "unknown import");
    }
    assert_error(linker.func_wrap("env", "f", || ()), Link, "defined twice");
    linker.allow_shadowing(true).func_wrap("env", "f", || ()).unwrap();
    assert_eq!(linker.get(&mut store, "env", "f").unwrap().ty(&store).to_string(), "(func)");
}

#[test]
fn each_instance_keeps_its_own_memory_across_calls() {
    let mut store = Store::<()>::default();
    let mut linker = Linker::new(store.engine());
    let text = r#"(module (memory 1) (data (i32.const 0) "\01")
      (func (export "read") (result i32) (i32.load (i32.const 0))))"#;
    let library = instantiate(&mut store, text, &[]);
    linker.instance(&mut store, "library", library).unwrap();
    let text = r#"(module (import "library" "read" (func $read (result i32)))
      (memory 1) (data (i32.const 0) "\02")
      (func (export "f") (result i32 i32) (call $read) (i32.load (i32.const 0))))"#;
    let module = Module::new(store.engine(), text).unwrap();
    let program = linker.instantiate(&mut store, &module).unwrap();
    assert_eq!(call::<(), (i32, i32)>(&mut store, program, "f", ()).unwrap(), (1, 2));
}

#[test]
fn one_prepared_module_serves_many_stores() {
    let engine = Engine::default();
    let text = r#"(module (import "" "count" (func)) (start 0))"#;
    let mut linker = Linker::new(&engine);
    linker.func_wrap("", "count", |mut caller: Caller<'_, u32>| *caller.data_mut() += 1).unwrap();
    let prepared = linker.instantiate_pre(&Module::new(&engine, text).unwrap()).unwrap();
    drop(linker);
    for start in [10, 20] {
        let mut store = Store::new(&engine, start);
        prepared.instantiate(&mut store).unwrap();
        assert_eq!(store.into_data(), start + 1);
    }
}

#[test]
fn a_reactor_keeps_its_state_and_a_command_does_not() {
    for (entry, expected) in [("_initialize", [11, 12]), ("_start", [1, 1])] {
        let mut store = Store::<()>::default();
        let text = format!(
            r#"(module (global (mut i32) (i32.const 0))
              (func (export "{entry}") (global.set 0 (i32.const 10)))
              (func (export "next") (result i32)
                (global.set 0 (i32.add (global.get 0) (i32.const 1))) (global.get 0)))"#
        );
        let module = Module::new(store.engine(), text).unwrap();
        let mut linker = Linker::new(store.engine());
        linker.module(&mut store, "m", &module).unwrap();
        let next = linker.get(&mut store, "m", "next").unwrap().into_func().unwrap();
        let next = next.typed::<(), i32>(&store).unwrap();
        assert_eq!([(); 2].map(|()| next.call(&mut store, ()).unwrap()), expected);
    }
}

#[test]
fn unknown_imports_can_fail_late() {
    let mut store = Store::<()>::default();
    let module = Module::new(store.engine(), r#"(func (export "f") (import "a" "b"))"#).unwrap();
    let mut linker = Linker::new(store.engine());
    linker.define_unknown_imports_as_traps(&module).unwrap();
    let instance = linker.instantiate(&mut store, &module).unwrap();
    assert_error(call::<(), ()>(&mut store, instance, "f", ()), Link, "`a::b`");
}

#[test]
fn a_failed_instance_leaves_its_functions_callable() {
    let mut store = Store::<()>::default();
    let ty = TableType::new(RefType::FUNCREF, 1, None);
    let table = Table::new(&mut store, ty, Ref::Func(None)).unwrap();
    let text = r#"(module (import "" "" (table 1 funcref)) (memory 1)
      (func $f (result i32) (i32.load8_u (i32.const 0)))
      (elem (i32.const 0) $f) (data (i32.const 0) "\07") (data (i32.const 65536) "x"))"#;
    let module = Module::new(store.engine(), text).unwrap();
    assert!(Instance::new(&mut store, &module, &[table.into()]).is_err());
    drop(module);
    let Some(Ref::Func(Some(func))) = table.get(&store, 0) else { panic!("the element is null") };
    assert_eq!(func.typed::<(), i32>(&store).unwrap().call(&mut store, ()).unwrap(), 7);
}

#[test]
fn a_handle_is_refused_by_any_other_store() {
    let engine = Engine::default();
    let mut gone = Store::new(&engine, ());
    let func = Func::wrap(&mut gone, || ());
    let typed = func.typed::<(), ()>(&gone).unwrap();
    let memory = Memory::new(&mut gone, MemoryType::new(1, None)).unwrap();
    let data = ExternRef::new(&mut gone, ()).unwrap();
    drop(gone);

    let mut store = Store::new(&engine, ());
    Memory::new(&mut store, MemoryType::new(1, None)).unwrap();
    let takes = Func::wrap(&mut store, |_: Option<Func>, _: Option<ExternRef>| ());
    let gives = Func::wrap(&mut store, move || Some(func));
    let (no_func, no_data) = (Val::FuncRef(None), Val::ExternRef(None));
    for result in [
        func.call(&mut store, &[], &mut []),
        typed.call(&mut store, ()),
        takes.call(&mut store, &[func.into(), no_data], &mut []),
        takes.call(&mut store, &[no_func.clone(), data.clone().into()], &mut []),
        gives.call(&mut store, &[], &mut [no_func]),
        memory.grow(&mut store, 1).map(drop),
        data.data(&store).map(drop),
        Table::new(&mut store, TableType::new(RefType::FUNCREF, 1, None), func.into()).map(drop),
    ] {
        assert_error(result, Usage, "does not belong");
    }
    assert!(catch_unwind(AssertUnwindSafe(|| memory.size(&store))).is_err());
    assert!(catch_unwind(AssertUnwindSafe(|| func.ty(&store))).is_err());

    let module = Module::new(&engine, r#"(import "a" "b" (func))"#).unwrap();
    assert_error(Instance::new(&mut store, &module, &[func.into()]), Link, "another store");
    assert_error(Instance::new(Store::<()>::default(), &module, &[]), Usage, "different engines");
}

#[test]
fn a_store_drops_its_closures_and_host_data() {
    let held = Arc::new(());
    let mut store = Store::new(&Engine::default(), held.clone());
    ExternRef::new(&mut store, held.clone()).unwrap();
    let captured = held.clone();
    Func::wrap(&mut store, move || Arc::strong_count(&captured) as u64);
    assert_eq!(Arc::strong_count(&held), 4);
    drop(store);
    assert_eq!(Arc::strong_count(&held), 1);
}
