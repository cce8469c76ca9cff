//! Memories, tables and globals, seen from both sides.

use lowbeam::ErrorKind::{Limit, Usage};
use lowbeam::{
    Caller, ExternRef, Func, Global, GlobalType, Instance, Memory, MemoryType, Module, Mutability,
    Ref, RefType, Store, Table, TableType, Val, ValType,
};

use crate::{assert_error, call, instantiate};

#[test]
fn the_host_reads_writes_and_grows_a_memory() {
    let mut store = Store::<()>::default();
    let memory = Memory::new(&mut store, MemoryType::new(1, Some(3))).unwrap();
    memory.write(&mut store, 65534, b"ab").unwrap();
    assert!(memory.write(&mut store, 65534, b"xyz").is_err());
    assert!(memory.read(&store, usize::MAX, &mut [0; 2]).is_err());
    assert_eq!(memory.grow(&mut store, 2).unwrap(), 1);
    let mut bytes = [1; 3];
    memory.read(&store, 65534, &mut bytes).unwrap();
    assert_eq!(&bytes, b"ab\0");
    assert_eq!((memory.size(&store), memory.data_size(&store)), (3, 3 << 16));
    assert_eq!(memory.ty(&store), MemoryType::new(3, Some(3)));
    assert_error(memory.grow(&mut store, 1), Limit, "cannot have 4 pages: its limit is 3");
    assert_error(memory.grow(&mut store, u64::MAX), Limit, "limit is 3");
}

#[test]
fn wasm_sees_what_the_host_grew_during_its_call() {
    let mut store = Store::<()>::default();
    let memory = Memory::new(&mut store, MemoryType::new(0, None)).unwrap();
    let ty = TableType::new(RefType::FUNCREF, 0, None);
    let table = Table::new(&mut store, ty, Ref::Func(None)).unwrap();
    let host = Func::wrap(&mut store, move |mut caller: Caller<'_, ()>| {
        memory.grow(&mut caller, 2)?;
        memory.data_mut(&mut caller)[70_000] = 5;
        let six = Func::wrap(&mut caller, || 6);
        table.grow(&mut caller, 1000, six.into()).map(drop)
    });
    let text = r#"(module
      (import "" "" (memory 0)) (import "" "" (table 0 funcref)) (import "" "" (func $grow))
      (func (export "f") (result i32 i32 i32 i32 i32)
        (memory.size) (call $grow) (memory.size) (i32.load8_u (i32.const 70000))
        (table.size) (call_indirect (result i32) (i32.const 999))))"#;
    let instance = instantiate(&mut store, text, &[memory.into(), table.into(), host.into()]);
    let seen: (i32, i32, i32, i32, i32) = call(&mut store, instance, "f", ()).unwrap();
    assert_eq!(seen, (0, 2, 5, 1000, 6));
}

#[test]
fn huge_sizes_are_errors_or_failed_grows() {
    let mut store = Store::<()>::default();
    assert_error(Memory::new(&mut store, MemoryType::new(65537, None)), Limit, "65536");
    assert_error(Memory::new(&mut store, MemoryType::new(2, Some(1))), Limit, "limit is 1");
    let module =
        Module::new(store.engine(), "(module (table 1 funcref) (table 0xffffffff funcref))");
    assert_error(Instance::new(&mut store, &module.unwrap(), &[]), Limit, "4294967295 elements");

    let text = r#"(module (memory 1) (table 1 externref)
      (func (export "grow") (param i32) (result i32 i32)
        (memory.grow (local.get 0)) (table.grow (ref.null extern) (local.get 0))))"#;
    let instance = instantiate(&mut store, text, &[]);
    for (delta, sizes) in [(-1, (-1, -1)), (65536, (-1, 1)), (65535, (1, 65537))] {
        assert_eq!(call::<i32, (i32, i32)>(&mut store, instance, "grow", delta).unwrap(), sizes);
    }
}

#[test]
fn a_table_holds_only_its_type() {
    let mut store = Store::<()>::default();
    let data = ExternRef::new(&mut store, 1_u8).unwrap();
    let ty = TableType::new(RefType::EXTERNREF, 2, Some(3));
    let table = Table::new(&mut store, ty, data.clone().into()).unwrap();
    table.set(&mut store, 0, Ref::Extern(None)).unwrap();
    assert!(table.get(&store, 0).unwrap().is_null());
    assert_eq!(table.get(&store, 1).unwrap().as_extern(), Some(Some(&data)));
    assert!(table.get(&store, 2).is_none());
    assert!(table.set(&mut store, 2, data.clone().into()).is_err());
    assert_error(table.set(&mut store, 0, Ref::Func(None)), Usage, "expected externref");
    assert_eq!(table.grow(&mut store, 1, data.clone().into()).unwrap(), 2);
    assert_error(table.grow(&mut store, 1, data.clone().into()), Limit, "limit is 3");
}

#[test]
fn a_global_is_shared_with_wasm() {
    let mut store = Store::<()>::default();
    let ty = GlobalType::new(ValType::I32, Mutability::Var);
    let counter = Global::new(&mut store, ty, Val::I32(-5)).unwrap();
    let text = r#"(module (import "" "" (global (mut i32)))
      (global (export "half") f64 (f64.const 0.5))
      (func (export "step") (global.set 0 (i32.add (global.get 0) (i32.const 1)))))"#;
    let instance = instantiate(&mut store, text, &[counter.into()]);
    call::<(), ()>(&mut store, instance, "step", ()).unwrap();
    assert_eq!(counter.get(&store).i32(), Some(-4));
    counter.set(&mut store, Val::I32(9)).unwrap();
    call::<(), ()>(&mut store, instance, "step", ()).unwrap();
    assert_eq!(counter.get(&store).i32(), Some(10));
    assert_error(counter.set(&mut store, Val::I64(0)), Usage, "expected i32, found i64");
    let half = instance.get_global(&store, "half").unwrap();
    assert_eq!(half.get(&store).f64(), Some(0.5));
    assert_error(half.set(&mut store, 1.0.into()), Usage, "immutable");
}

#[test]
fn each_instance_has_its_own_passive_segments() {
    let mut store = Store::<()>::default();
    let text = r#"(module (memory (export "memory") 1) (data "wasm")
      (func (export "init") (memory.init 0 (i32.const 1) (i32.const 1) (i32.const 3)) (data.drop 0)))"#;
    let module = Module::new(store.engine(), text).unwrap();
    for _ in 0..2 {
        let instance = Instance::new(&mut store, &module, &[]).unwrap();
        call::<(), ()>(&mut store, instance, "init", ()).unwrap();
        assert_eq!(&instance.get_memory(&store, "memory").unwrap().data(&store)[..5], b"\0asm\0");
        assert!(call::<(), ()>(&mut store, instance, "init", ()).is_err());
    }
}
