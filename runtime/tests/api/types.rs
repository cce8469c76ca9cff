use lowbeam::*;

use crate::{assert_error, call, instantiate};

#[test]
fn a_long_chain_of_types_is_dropped_without_recursion() {
    let chain: String =
        (0..30_000).map(|n| format!("(type (struct (field (ref null {n}))))")).collect();
    let module =
        Module::new(&Engine::default(), format!("(module (type (struct)) {chain})")).unwrap();
    std::thread::Builder::new()
        .stack_size(64 << 10)
        .spawn(|| drop(module))
        .unwrap()
        .join()
        .unwrap();
}

#[test]
fn the_host_cannot_pass_a_reference_of_the_wrong_type() {
    let mut store = Store::<()>::default();
    let text = r#"(module (type $unary (func (param i32) (result i32)))
      (func (export "apply") (param (ref $unary)) (result i32) (call_ref $unary (i32.const 20) (local.get 0))))"#;
    let apply = instantiate(&mut store, text, &[]).get_func(&store, "apply").unwrap();
    let (double, mut result) = (Func::wrap(&mut store, |x: i32| 2 * x), [Val::I32(0)]);
    apply.call(&mut store, &[double.into()], &mut result).unwrap();
    assert_eq!(result, [Val::I32(40)]);
    for wrong in [apply.into(), Val::null_func_ref(), Val::null_any_ref()] {
        assert_error(
            apply.call(&mut store, &[wrong], &mut result),
            ErrorKind::Usage,
            "expected (ref $func)",
        );
    }
    assert_error(apply.typed::<Func, i32>(&store), ErrorKind::Usage, "type mismatch");
}

#[test]
fn vectors_cross_in_registers_and_past_them() {
    let mut store = Store::<()>::default();
    let ty = FuncType::new(store.engine(), vec![ValType::V128; 10], vec![ValType::V128; 3]);
    let pick = Func::new(&mut store, ty, |_, params, results| {
        results.clone_from_slice(&[9, 0, 7].map(|index| params[index].clone()));
        Ok(())
    });
    let text = format!(
        r#"(module (import "" "" (func $pick (param {}) (result v128 v128 v128)))
          (func (export "run") (param v128 v128) (result v128 v128 v128)
            (return_call $pick (local.get 0) {} (v128.not (local.get 1)) (local.get 0) (local.get 1))))"#,
        "v128 ".repeat(10),
        "(v128.const i64x2 0 0) ".repeat(6),
    );
    let instance = instantiate(&mut store, &text, &[pick.into()]);
    let (a, b) = (1 << 100 | 2, 3 << 70 | 4);
    let results: (V128, V128, V128) =
        call(&mut store, instance, "run", (V128::from(a), V128::from(b))).unwrap();
    assert_eq!(results, (b.into(), a.into(), (!b).into()));
}
