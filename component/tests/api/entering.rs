//! The rules on entering and leaving an instance.

use lowbeam::Trap::*;
use lowbeam::{Engine, Error, StoreContextMut};

use crate::*;

/// `run` calls the host's `hook`, and so do the `realloc` of `take` and the post-return function of `give`.
const HOOKED: &str = r#"(component (import "hook" (func $hook))
    (core func $hook (canon lower (func $hook)))
    (core module $m (import "" "hook" (func $hook)) (memory (export "memory") 1) (tag $tag)
      (global $returns (mut i32) (i32.const 0))
      (func (export "run") (call $hook))
      (func (export "idle"))
      (func (export "trap") unreachable)
      (func (export "throw") (throw $tag))
      (func (export "take") (param i32 i32))
      (func (export "realloc") (param i32 i32 i32 i32) (result i32) (call $hook) (i32.const 0))
      (func (export "returns") (result i32) (global.get $returns))
      (func (export "count") (param i32) (global.set $returns (i32.add (local.get 0) (i32.const 1)))))
    (core instance $m (instantiate $m (with "" (instance (export "hook" (func $hook))))))
    (func (export "run") (canon lift (core func $m "run")))
    (func (export "idle") (canon lift (core func $m "idle")))
    (func (export "trap") (canon lift (core func $m "trap")))
    (func (export "throw") (canon lift (core func $m "throw")))
    (func (export "take") (param "text" string)
      (canon lift (core func $m "take") (memory (core memory $m "memory")) (realloc (core func $m "realloc"))))
    (func (export "give") (canon lift (core func $m "idle") (post-return (core func $m "run"))))
    (func (export "returns") (result u32) (canon lift (core func $m "returns") (post-return (core func $m "count")))))"#;

/// The store's data is an instance for the hook to use.
type Other = Option<Instance>;

fn hooked(hook: fn(StoreContextMut<'_, Other>) -> lowbeam::Result<()>) -> (Store<Other>, Instance) {
    let mut linker = Linker::new(&Engine::default());
    linker.root().func_wrap("hook", move |store, ()| hook(store)).unwrap();
    link(&linker, None, HOOKED)
}

fn enter(store: impl lowbeam::AsContextMut, instance: Instance, name: &str) -> lowbeam::Result<()> {
    call(store, instance, name, ())
}

#[test]
fn a_failure_closes_its_own_instance_and_no_other() {
    for (name, trap) in
        [("trap", Some(UnreachableCodeReached)), ("throw", Some(UncaughtException)), ("run", None)]
    {
        let (mut store, instance) = hooked(|_| Err(Error::msg("refused")));
        let other = instance.instance_pre(&store).instantiate(&mut store).unwrap();
        assert_eq!(enter(&mut store, instance, name).unwrap_err().trap(), trap);
        assert_trap(enter(&mut store, instance, "idle"), CannotEnterComponent);
        enter(&mut store, other, "idle").unwrap();
    }
}

#[test]
fn the_host_may_enter_another_instance_but_not_the_one_that_has_called_it() {
    let (mut store, instance) = hooked(|store| {
        let instance = store.data().unwrap();
        enter(store, instance, "idle")
    });
    *store.data_mut() = instance.instance_pre(&store).instantiate(&mut store).ok();
    enter(&mut store, instance, "run").unwrap();
    *store.data_mut() = Some(instance);
    assert_trap(enter(&mut store, instance, "run"), CannotEnterComponent);
}

#[test]
fn realloc_and_post_return_may_not_call_out() {
    let (store, instance) = hooked(|_| unreachable!());
    assert_trap(call::<_, ()>(store, instance, "take", ("text",)), CannotLeaveComponent);
    let (store, instance) = hooked(|_| unreachable!());
    assert_trap(enter(store, instance, "give"), CannotLeaveComponent);
}

#[test]
fn post_return_gets_the_result_as_a_part_of_each_call() {
    let (mut store, instance) = hooked(|_| Ok(()));
    for count in 0..3u32 {
        assert_eq!(call::<_, (u32,)>(&mut store, instance, "returns", ()).unwrap(), (count,));
    }
}

#[test]
fn a_panic_passes_through_and_closes_the_instance() {
    let (mut store, instance) = hooked(|_| std::panic::resume_unwind(Box::new(7)));
    let run = std::panic::AssertUnwindSafe(|| enter(&mut store, instance, "run"));
    assert_eq!(std::panic::catch_unwind(run).unwrap_err().downcast_ref(), Some(&7));
    assert_trap(enter(&mut store, instance, "idle"), CannotEnterComponent);
}

#[test]
fn a_long_chain_of_components_overflows_the_stack_cleanly() {
    let links: String = (0..900)
        .map(|n| {
            format!(r#"(instance $i{} (instantiate $link (with "f" (func $i{n} "g"))))"#, n + 1)
        })
        .collect();
    let text = format!(
        r#"(component
             (component $end (core module $m (func (export "g"))) (core instance $m (instantiate $m))
               (func (export "g") (canon lift (core func $m "g"))))
             (component $link (import "f" (func $f)) (core func $f (canon lower (func $f)))
               (func (export "g") (canon lift (core func $f))))
             (instance $i0 (instantiate $end)) {links} (export "g" (func $i900 "g")))"#
    );
    let (store, instance) =
        link(&Linker::new(&engine_with(|config| config.max_wasm_stack(64 << 10))), (), &text);
    assert_trap(enter(store, instance, "g"), StackOverflow);
}
