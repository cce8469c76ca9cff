//! Being told of each crossing.

use lowbeam::CallHook::*;
use lowbeam::*;

use crate::{assert_error, call, instantiate};

#[test]
fn each_crossing_is_told_in_order_and_may_be_refused() {
    let mut store = Store::new(&Engine::default(), (Vec::new(), None));
    store.call_hook(|mut store, crossing| {
        let (seen, refused) = store.data_mut();
        seen.push(crossing);
        ensure!(*refused != Some(crossing), "refused");
        Ok(())
    });
    let host = Func::wrap(&mut store, |n: i32| if n == 0 { Err(Trap::Interrupt) } else { Ok(()) });
    let text = r#"(module (import "" "" (func $host (param i32))) (func (export "run") (param i32) (call $host (local.get 0))))"#;
    let instance = instantiate(&mut store, text, &[host.into()]);
    let all = [CallingWasm, CallingHost, ReturningFromHost, ReturningFromWasm];
    for argument in [1, 0] {
        assert_eq!(call::<_, ()>(&mut store, instance, "run", argument).is_ok(), argument == 1);
        assert_eq!(std::mem::take(&mut store.data_mut().0), all);
    }
    let shortened = [&all[..1], &[CallingWasm, CallingHost, ReturningFromWasm], &all, &all];
    for (refused, seen) in all.into_iter().zip(shortened) {
        *store.data_mut() = (Vec::new(), Some(refused));
        assert_error(call::<_, ()>(&mut store, instance, "run", 1), ErrorKind::Host, "refused");
        assert_eq!(store.data().0, seen);
    }
}

#[test]
fn a_hook_may_call_and_collect_while_values_are_on_their_way() {
    let mut store = crate::store_with(|config| config.gc_stress(true));
    let types: Vec<_> = std::iter::repeat_n(ValType::I64, 12).chain([ValType::EXTERNREF]).collect();
    let ty = FuncType::new(store.engine(), types.clone(), types);
    let echo = Func::new(&mut store, ty, |_, params, results| {
        results.clone_from_slice(params);
        Ok(())
    });
    let gets: String = (0..13).map(|index| format!("(local.get {index})")).collect();
    let text = format!(
        r#"(module (type $t (func (param {0} externref) (result {0} externref))) (import "" "" (func $echo (type $t)))
          (func (export "run") (type $t) (call $echo {gets})))"#,
        "i64 ".repeat(12)
    );
    let run = instantiate(&mut store, &text, &[echo.into()]).get_func(&store, "run").unwrap();
    let relay = move |mut store: StoreContextMut<'_, ()>, number: i64| {
        let data = ExternRef::new(&mut store, number)?;
        let params: Vec<_> =
            (0..12).map(|index| Val::I64(number + index)).chain([data.into()]).collect();
        let mut results = vec![Val::I32(0); 13];
        run.call(store, &params, &mut results).map(|()| assert_eq!(results, params))
    };
    store.call_hook(move |store, _| relay(store, 100));
    relay(store.as_context_mut(), 1).unwrap();
}
