//! Finding imports and exports.

use lowbeam::ErrorKind::{Link, Unsupported, Usage};
use lowbeam::{Engine, Module};
use lowbeam_component::Val;
use lowbeam_component::types::ComponentItem;

use crate::*;

/// Its `run` gives what `get` of this interface does.
fn importer(interface: &str) -> String {
    format!(
        r#"(component (import "{interface}" (instance $i (export "get" (func (result u32)))))
             (core func $get (canon lower (func $i "get")))
             (core module $m (import "" "get" (func $get (result i32))) (func (export "run") (result i32) (call $get)))
             (core instance $m (instantiate $m (with "" (instance (export "get" (func $get))))))
             (func $run (export "run") (result u32) (canon lift (core func $m "run")))
             (instance $api (export "run" (func $run))) (export "a:b/api@1.2.0" (instance $api)))"#
    )
}

fn run(linker: &Linker<()>, interface: &str) -> lowbeam::Result<(u32,)> {
    let mut store = Store::new(linker.engine(), ());
    let instance =
        linker.instantiate(&mut store, &compile(linker.engine(), &importer(interface)))?;
    call(store, instance, "run", ())
}

#[test]
fn an_import_gets_its_own_version_or_the_highest_that_is_compatible() {
    let mut linker = Linker::new(&Engine::default());
    for patch in [3u32, 12] {
        linker
            .instance(&format!("a:b/c@0.2.{patch}"))
            .unwrap()
            .func_wrap("get", move |_, ()| Ok((patch,)))
            .unwrap();
    }
    for (version, got) in [("0.2.3", 3), ("0.2.0", 12), ("0.2.40", 12)] {
        assert_eq!(run(&linker, &format!("a:b/c@{version}")).unwrap(), (got,));
    }
    assert_error(run(&linker, "a:b/c@0.3.0"), Link, "unknown import: instance `a:b/c@0.3.0`");
}

#[test]
fn a_bad_import_is_named_with_its_interface_and_version() {
    let mut linker = Linker::new(&Engine::default());
    linker.instance("a:b/empty@1.0.0").unwrap();
    linker.instance("a:b/wide@1.0.0").unwrap().func_wrap("get", |_, ()| Ok((1u64,))).unwrap();
    linker.root().func_wrap("a:b/func", |_, ()| Ok(())).unwrap();
    assert_error(
        run(&linker, "a:b/empty@1.1.0"),
        Link,
        "unknown import: function `get` of instance `a:b/empty@1.1.0`",
    );
    assert_error(
        run(&linker, "a:b/wide@1.0.0"),
        Link,
        "`a:b/wide@1.0.0`: type mismatch: the component has `u32`",
    );
    assert_error(run(&linker, "a:b/func"), Link, "expected instance, found function");
}

#[test]
fn a_name_is_defined_once_unless_shadowing_is_allowed() {
    let mut linker = Linker::new(&Engine::default());
    let define = |linker: &mut Linker<()>, value: u32| {
        linker.instance("c")?.func_wrap("get", move |_, ()| Ok((value,)))
    };
    define(&mut linker, 1).unwrap();
    assert_error(define(&mut linker, 2), Link, "`get` is defined twice");
    let before = linker.clone();
    define(linker.allow_shadowing(true), 3).unwrap();
    assert_eq!((run(&before, "c").unwrap(), run(&linker, "c").unwrap()), ((1,), (3,)));
}

#[test]
fn a_function_without_a_type_of_its_own_must_give_what_the_import_declares() {
    for (value, expected) in [(Val::U32(5), Some((5,))), (Val::S32(5), None)] {
        let mut linker = Linker::new(&Engine::default());
        let get = move |_: lowbeam::StoreContextMut<'_, ()>,
                        ty: lowbeam_component::types::ComponentFunc,
                        _: &[Val],
                        results: &mut [Val]| {
            assert_eq!(ty.to_string(), "func() -> u32");
            results[0] = value.clone();
            Ok(())
        };
        linker.instance("c").unwrap().func_new("get", get).unwrap();
        assert_eq!(run(&linker, "c").ok(), expected);
    }
}

#[test]
fn unknown_imports_can_wait_until_they_are_called() {
    let engine = Engine::default();
    let mut linker = Linker::new(&engine);
    linker.instance("a:b/c@1.5.0").unwrap();
    let aliased = r#"(component (import "r" (type $r (sub resource))) (import "again" (type (eq $r)))
                       (import "types" (instance (type $t u8) (export "t" (type (eq $t))))))"#;
    for text in [&importer("a:b/c@1.0.0"), aliased] {
        linker.define_unknown_imports_as_traps(&compile(&engine, text)).unwrap();
    }
    link(&linker, (), aliased);
    assert_error(run(&linker, "a:b/c@1.0.0"), Link, "`a:b/c@1.0.0#get` has not been defined");
}

#[test]
fn exports_are_found_by_name_or_by_index_and_only_in_their_own_store() {
    let mut linker = Linker::new(&Engine::default());
    linker.instance("c").unwrap().func_wrap("get", |_, ()| Ok((8u32,))).unwrap();
    let (mut store, instance) = link(&linker, (), &importer("c"));
    let component = instance.instance_pre(&store).component().clone();
    let (item, api) = component.get_export(None, "a:b/api@1.0.0").unwrap();
    assert!(
        matches!(item, ComponentItem::ComponentInstance(_))
            && instance.get_func(&store, api).is_none()
    );
    let index = component.get_export_index(Some(&api), "run").unwrap();
    assert_eq!(instance.get_export_index(&store, Some(&api), "run"), Some(index));
    let run = instance.get_typed_func::<(), (u32,)>(&store, index).unwrap();
    assert_eq!(run.call(&mut store, ()).unwrap(), (8,));

    let (mut other_store, other) = link(&linker, (), &importer("c"));
    assert!(
        other.get_func(&other_store, index).is_none()
            && instance.get_func(&other_store, "run").is_none()
    );
    assert_error(run.call(&mut other_store, ()), Usage, "store");
    assert_error(
        linker.instantiate(Store::new(&Engine::default(), ()), &component),
        Usage,
        "different engines",
    );
}

#[test]
fn a_module_of_the_hosts_is_checked_and_can_be_exported_again() {
    let engine = Engine::default();
    let text = r#"(component (import "m" (core module $m (import "" "g" (global i32)) (export "f" (func (result i32)))))
                    (export "same" (core module $m)))"#;
    let with = |fields: &str| {
        let (mut linker, mut store) = (Linker::new(&engine), Store::new(&engine, ()));
        let module = Module::new(&engine, format!("(module {fields})")).unwrap();
        linker.root().module("m", &module).unwrap();
        let instance = linker.instantiate(&mut store, &compile(&engine, text))?;
        Ok(Module::same(&instance.get_module(&store, "same").unwrap(), &module))
    };
    assert!(with(r#"(func (export "f") (export "more") (result i32) (i32.const 1))"#).unwrap());
    assert_error(with(""), Link, "does not export `f`");
    assert_error(with(r#"(func (export "f"))"#), Link, "export `f` should be");
    assert_error(with(r#"(import "" "h" (func))"#), Link, "which is not defined");
    assert_error(with(r#"(import "" "g" (global i64))"#), Link, "would get");
}

#[test]
fn the_host_cannot_call_itself_through_an_export() {
    let mut linker = Linker::new(&Engine::default());
    linker.root().func_wrap("f", |_, ()| Ok(())).unwrap();
    let (store, instance) =
        link(&linker, (), r#"(component (import "f" (func $f)) (export "g" (func $f)))"#);
    assert_error(call::<_, ()>(store, instance, "g", ()), Unsupported, "its own function");
}
