//! Instances start with their module's table, and get their own when they do more than call through it.

use lowbeam::*;

use crate::call;

/// Its table is `[null, $one, $count]`, and `change` is given.
fn guest(engine: &Engine, change: &str) -> Module {
    let text = format!(
        r#"(module (type $t (func (result i32))) (table 3 8 funcref) (elem (i32.const 1) $one $count)
          (elem declare func $seven) (global $n (mut i32) (i32.const 0))
          (func $one (type $t) (i32.const 1))
          (func $seven (type $t) (i32.const 7))
          (func $count (export "count") (type $t) (global.set $n (i32.add (global.get $n) (i32.const 10))) (global.get $n))
          (func (export "at") (param i32) (result i32) (return_call_indirect (type $t) (local.get 0)))
          (func (export "change") (param i32) (result i32 funcref) (i32.add (local.get 0) (i32.const 1)) {change}))"#
    );
    Module::new(engine, text).unwrap()
}

#[test]
fn each_use_of_the_table_or_of_a_reference_sees_the_instances_own() {
    // What it does, and then what the reference that it gives and the first element return.
    let cases = [
        ("(table.get (i32.const 2))", Some(20), None),
        ("(ref.func $seven)", Some(7), None),
        ("(ref.func $one)", Some(1), None),
        ("(table.set (i32.const 0) (ref.func $seven)) (ref.null func)", None, Some(7)),
        ("(table.copy (i32.const 0) (i32.const 2) (i32.const 1)) (ref.null func)", None, Some(20)),
        ("(table.fill (i32.const 0) (ref.null func) (i32.const 1)) (ref.null func)", None, None),
        (
            "(drop (table.grow (ref.null func) (i32.const 2))) (table.get (i32.const 1))",
            Some(1),
            None,
        ),
    ];
    for (shares, lookahead) in [(true, true), (true, false), (false, true)] {
        let engine = Engine::new(
            Config::new().optimization(Optimization::ShareTables, shares).lookahead(lookahead),
        )
        .unwrap();
        for (change, given, first) in cases {
            let module = guest(&engine, change);
            // The second store gets the context that the first has left.
            for _ in 0..2 {
                let store = &mut Store::new(&engine, ());
                let [changed, other] =
                    [(); 2].map(|()| Instance::new(&mut *store, &module, &[]).unwrap());
                let at = |store: &mut Store<()>, instance, index| {
                    call::<i32, i32>(store, instance, "at", index)
                };
                assert_eq!(at(store, changed, 2).unwrap(), 10);
                let (sum, reference): (i32, Option<Func>) =
                    call(&mut *store, changed, "change", 4).unwrap();
                let returned = reference.map(|func| {
                    func.typed::<(), i32>(&*store).unwrap().call(&mut *store, ()).unwrap()
                });
                assert_eq!(
                    (sum, returned, at(store, changed, 0).ok()),
                    (5, given, first),
                    "{change}"
                );
                assert_eq!([1, 2].map(|index| at(store, other, index).unwrap()), [1, 10]);
                assert_eq!(call::<_, i32>(&mut *store, other, "count", ()).unwrap(), 20);
                let traps =
                    [0, 3].map(|index| at(store, other, index).unwrap_err().trap().unwrap());
                assert_eq!(traps, [Trap::IndirectCallToNull, Trap::TableOutOfBounds]);
            }
        }
    }
}

#[test]
fn an_element_is_the_function_that_is_exported() {
    let mut store = Store::<()>::default();
    let module = guest(store.engine(), "(table.get (i32.const 2))");
    let instance = Instance::new(&mut store, &module, &[]).unwrap();
    let exported = instance.get_func(&store, "count");
    assert_eq!(
        call::<_, (i32, Option<Func>)>(&mut store, instance, "change", 0).unwrap().1,
        exported
    );
}
