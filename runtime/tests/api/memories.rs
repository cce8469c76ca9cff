use lowbeam::*;

use crate::{call, instantiate, store_with};

fn guest(memory: &str) -> String {
    let index =
        if memory.contains("i64") { "(local.get 0)" } else { "(i32.wrap_i64 (local.get 0))" };
    format!(
        r#"(module (import "" "" (func $grow)) (memory (export "memory") {memory})
      (func (export "load") (param i64) (result i32) (i32.load offset=2 {index}))
      (func (export "far") (param i64) (result i32) (i32.load offset=0xfffffff0 {index}))
      (func (export "around") (param i64) (result i32)
        (i32.store8 {index} (i32.const 5)) (call $grow) (i32.load8_u {index})))"#
    )
}

#[test]
fn checked_memories_end_exactly_and_survive_a_move() {
    for (memory, size) in
        [("1", 1 << 16), ("i64 1", 1 << 16), ("9 (pagesize 1)", 9), ("i64 9 (pagesize 1)", 9)]
    {
        let mut store = store_with(|config| config.explicit_bounds_checks(true));
        let grow = Func::wrap(&mut store, |mut caller: Caller<'_, ()>| {
            let memory = caller.get_export("memory").unwrap().into_memory().unwrap();
            let pages = (1 << 30) / memory.ty(&caller).page_size();
            memory.grow(&mut caller, pages).map(drop)
        });
        let instance = instantiate(&mut store, &guest(memory), &[grow.into()]);
        let mut run = |name, index: i64| {
            call::<_, i32>(&mut store, instance, name, index).map_err(|error| error.trap())
        };
        assert_eq!(run("load", size - 6), Ok(0), "{memory}");
        for (name, index) in [
            ("load", size - 5),
            ("load", -1),
            ("load", -2),
            ("load", -6),
            ("far", 0),
            ("far", 16),
            ("far", -0xfffffff0),
        ] {
            assert_eq!(
                run(name, index),
                Err(Some(Trap::MemoryOutOfBounds)),
                "{memory}: {name} {index}"
            );
        }
        assert_eq!(run("around", size - 1), Ok(5), "{memory}");
        assert_eq!(run("load", size + (1 << 30) - 6), Ok(0), "{memory}");
    }
}

#[test]
fn a_64_bit_memory_passes_4_gib() {
    let mut store = Store::<()>::default();
    let nothing = Func::wrap(&mut store, || {});
    let instance = instantiate(&mut store, &guest("i64 65537"), &[nothing.into()]);
    let memory = instance.get_memory(&store, "memory").unwrap();
    memory.write(&mut store, 1 << 32, &[1, 2, 3, 4]).unwrap();
    assert_eq!(call::<_, i32>(&mut store, instance, "far", 16i64).unwrap(), 0x04030201);
    assert_eq!(call::<_, i32>(&mut store, instance, "load", (1i64 << 32) - 2).unwrap(), 0x04030201);
}

#[test]
fn instances_that_share_their_data_never_see_each_other() {
    let engine = Engine::default();
    let text = format!(
        r#"(module (memory (export "memory") 2) (data (i32.const 5000) "{}") (data (i32.const 5001) "b")
        (func (export "again") (memory.init 0 (i32.const 0) (i32.const 0) (i32.const 1))))"#,
        "a".repeat(70_000)
    );
    let module = Module::new(&engine, text).unwrap();
    let mut expected = vec![0; 3 << 16];
    expected[5000..75_000].fill(b'a');
    expected[5001] = b'b';
    let mut kept = Vec::new();
    for round in 0..6 {
        let mut store = Store::new(&engine, ());
        let instance = Instance::new(&mut store, &module, &[]).unwrap();
        let memory = instance.get_memory(&store, "memory").unwrap();
        memory.grow(&mut store, 1).unwrap();
        assert!(memory.data(&store) == expected);
        memory.data_mut(&mut store).fill(0xff);
        assert_eq!(
            call::<(), ()>(&mut store, instance, "again", ()).unwrap_err().trap(),
            Some(Trap::MemoryOutOfBounds)
        );
        kept.extend((round % 2 == 0).then_some(store));
    }
}

#[test]
fn a_new_instance_has_nothing_of_a_dropped_one() {
    let engine = Engine::default();
    let guest = |pages: u32, data: usize| {
        let text = format!(
            r#"(module (memory (export "memory") {pages}) (data (i32.const 0) "{}") (data "x")
              (global $g (mut i32) (i32.const 0)) (table 1 funcref) (elem (i32.const 0) $count)
              (func $count (result i32) (global.set $g (i32.add (global.get $g) (i32.const 1))) (global.get $g))
              (func (export "once") (result i32)
                (memory.init 1 (i32.const 0) (i32.const 0) (i32.const 1)) (data.drop 1)
                (call_indirect (result i32) (i32.const 0)))
              (func (export "load") (param i32) (drop (i32.load8_u (local.get 0)))))"#,
            "d".repeat(data)
        );
        (Module::new(&engine, text).unwrap(), data)
    };
    let guests = [guest(3, 100_000), guest(1, 5), guest(2, 0)];
    for (module, data) in guests.iter().cycle().take(9) {
        let mut store = Store::new(&engine, ());
        let instance = Instance::new(&mut store, module, &[]).unwrap();
        let memory = instance.get_memory(&store, "memory").unwrap();
        let (start, rest) = memory.data(&store).split_at(*data);
        assert!(start.iter().all(|&byte| byte == b'd') && rest.iter().all(|&byte| byte == 0));
        let size = memory.data(&store).len() as i32;
        let past_the_end = call::<_, ()>(&mut store, instance, "load", size).unwrap_err();
        assert_eq!(past_the_end.trap(), Some(Trap::MemoryOutOfBounds));
        assert_eq!(call::<(), i32>(&mut store, instance, "once", ()).unwrap(), 1);
        memory.grow(&mut store, 1).unwrap();
        assert!(memory.data(&store)[size as usize..].iter().all(|&byte| byte == 0));
        memory.data_mut(&mut store).fill(0xff);
    }
}
