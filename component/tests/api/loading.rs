//! Compiling, refusing and saving.

use lowbeam::CompilationMode::{Lazy, LazyTranslation};
use lowbeam::ErrorKind::{Invalid, Io, Limit, Unsupported};
use lowbeam::{Engine, Module, Precompiled};

use crate::*;

const SOURCE: &str = include_str!("../saved/component.wat");

/// The result is whether each module's code was loaded.
#[track_caller]
fn check(component: &Component) -> Vec<bool> {
    let mut store = Store::new(component.engine(), ());
    let instance = Linker::new(component.engine()).instantiate(&mut store, component).unwrap();
    assert_eq!(call::<_, (u32,)>(store, instance, "run", (20u32,)).unwrap(), (41,));
    component.modules().iter().map(Module::is_precompiled).collect()
}

fn load(engine: &Engine, saved: &[u8]) -> Component {
    // SAFETY: Lowbeam has made all of these.
    unsafe { Component::deserialize(engine, saved) }.unwrap()
}

#[test]
fn a_saved_component_of_the_first_format_opens() {
    assert_eq!(check(&load(&Engine::default(), include_bytes!("../saved/format-1.wasm"))).len(), 2);
}

#[test]
fn saved_code_is_used_only_on_request_and_when_it_suits() {
    for mode in [lowbeam::CompilationMode::Eager, LazyTranslation, Lazy] {
        let engine = engine_with(|config| config.compilation_mode(mode));
        let component = compile(&engine, SOURCE);
        assert_eq!(check(&component), [false; 2]);
        let saved = component.serialize().unwrap();
        assert_eq!(Engine::detect_precompiled(&saved), Some(Precompiled::Component));
        assert_eq!(check(&load(&engine, &saved)), [true; 2]);
        assert_eq!(load(&engine, &saved).serialize().unwrap(), saved);
        assert_eq!(check(&Component::new(&engine, &saved).unwrap()), [false; 2]);
        assert_eq!(
            check(&load(&engine_with(|config| config.explicit_bounds_checks(true)), &saved)),
            [false; 2]
        );
    }
    assert_eq!(Engine::detect_precompiled(&lowbeam::to_binary(SOURCE.as_bytes()).unwrap()), None);
}

#[test]
fn a_large_file_is_mapped_and_many_modules_share_the_threads() {
    let module = |functions| {
        format!(
            "(core module {})",
            "(func (param i32) (drop (i32.clz (local.get 0))))".repeat(functions)
        )
    };
    let text = SOURCE.replace(
        "  (instance $inner",
        &(module(40_000) + &module(2000).repeat(4) + "(instance $inner"),
    );
    let (engine, file) = (Engine::default(), tempfile::NamedTempFile::new().unwrap());
    std::fs::write(&file, &text).unwrap();
    let saved = Component::from_file(&engine, &file).unwrap().serialize().unwrap();
    assert_eq!(Component::locate_modules(&engine, &saved).unwrap()[1].start % (64 << 10), 0);
    std::fs::write(&file, saved).unwrap();
    for load in [Component::deserialize_file, Component::deserialize_mapped] {
        // SAFETY: Lowbeam has made the file, and nothing writes to it.
        assert_eq!(check(&unsafe { load(&engine, &file) }.unwrap()), [true; 7]);
    }
}

#[test]
fn bad_input_is_refused_with_its_cause_and_place() {
    let engine = Engine::default();
    let new = |text: &[u8]| Component::new(&engine, text);
    assert_error(new(b"(module)"), Invalid, "expected a component, found a core module");
    assert_error(new(b"(component (bogus))"), Invalid, "line 1");
    assert_error(new(b"(component (export \"f\" (func 0)))"), Invalid, "at offset 0x");
    assert_error(
        new(b"(component (core module (func (result i32))))"),
        Invalid,
        "in the module that starts at offset 0xa",
    );
    assert_error(Component::from_file(&engine, "no/such.wasm"), Io, "no/such.wasm");
    assert_error(
        Module::new(&engine, "(component)"),
        Unsupported,
        "a component in the place of a core module",
    );
    assert_error(
        Component::new(&engine_with(|config| config.wasm_component_model(false)), SOURCE),
        Unsupported,
        "switched off",
    );
    let binary = lowbeam::to_binary(SOURCE.as_bytes()).unwrap();
    Component::validate(&engine, &binary).unwrap();
    assert_error(Component::validate(&engine, &binary[..binary.len() - 1]), Invalid, "offset");
}

#[test]
fn gated_features_are_refused_by_name() {
    for (field, name) in [
        ("(type (stream u8))", "streams"),
        ("(type (future))", "futures"),
        ("(type (func async))", "async functions"),
        ("(type (list error-context))", "error contexts"),
        ("(type (list u8 4))", "fixed-length lists"),
        ("(type (map u8 u8))", "maps"),
        ("(core func (canon thread.index))", "threads"),
        (r#"(import "v" (value u8))"#, "values as items"),
        (r#"(import "a" (implements "a:b/c") (instance))"#, "`implements`"),
    ] {
        assert_error(
            Component::new(&Engine::default(), format!("(component {field})")),
            Unsupported,
            name,
        );
    }
}

#[test]
fn the_engines_features_hold_within_a_component() {
    let engine = engine_with(|config| config.wasm_multi_memory(false).wasm_memory64(false));
    for fields in ["(memory 1) (memory 1)", "(memory i64 1)"] {
        let text = format!("(component (core module {fields}))");
        compile(&Engine::default(), &text);
        assert!(Component::new(&engine, text).is_err());
    }
}

#[test]
fn a_small_binary_cannot_keep_the_validator_busy() {
    // The last has a quarter of a million nodes.
    let types: String =
        (0..17).map(|n| format!("(type $t{} (tuple $t{n} $t{n}))", n + 1)).collect();
    for (definition, repeated) in [
        ("", "(component (alias outer 1 $t17 (type)))"),
        (
            "",
            r#"(type (component (alias outer 1 $t17 (type $t)) (import "f" (func (param "x" $t)))))"#,
        ),
        (
            r#"(component $c (alias outer 1 $t17 (type $t)) (import "t" (type (eq $t))))"#,
            r#"(instance (instantiate $c (with "t" (type $t17))))"#,
        ),
    ] {
        let text = |count| {
            format!("(component (type $t0 u8) {types} {definition} {})", repeated.repeat(count))
        };
        compile(&Engine::default(), &text(1));
        assert_error(Component::new(&Engine::default(), text(900)), Limit, "too large to check");
    }
}

#[test]
fn types_cannot_nest_without_end() {
    let types = [&[1][..], &[0x42, 1, 1].repeat(600_000), &[0x42, 0]].concat();
    let size = [0, 7, 14]
        .map(|shift| (types.len() >> shift) as u8 & 0x7f | if shift < 14 { 0x80 } else { 0 });
    let binary = [b"\0asm\x0d\0\x01\0\x07", &size[..], &types].concat();
    assert_error(Component::new(&Engine::default(), binary), Limit, "nested too deeply");
}

#[test]
fn a_chain_of_instances_cannot_be_deeper_than_the_validator_can_count() {
    for (first, link) in [
        ("(instance $0)", r#"(instance $NEXT (export "a" (instance $LAST)))"#),
        ("(type $0 (instance))", r#"(type $NEXT (instance (export "a" (instance (type $LAST)))))"#),
        ("(component $0)", r#"(component $NEXT (export "a" (component $LAST)))"#),
    ] {
        let chain = |length: u32| {
            let link =
                |n: u32| link.replace("NEXT", &(n + 1).to_string()).replace("LAST", &n.to_string());
            let links: String = (0..length).map(link).collect();
            Component::new(&Engine::default(), format!("(component {first} {links})"))
        };
        chain(40).unwrap();
        assert_error(chain(130), Limit, "types are");
    }
}

#[test]
fn a_module_or_a_component_within_must_be_whole() {
    for within in [b"\x01\x64\0asm\x01\0\0\0", b"\x04\x64\0asm\x0d\0\x01\0"] {
        let binary = [&b"\0asm\x0d\0\x01\0"[..], within].concat();
        assert_error(Component::validate(&Engine::default(), &binary), Invalid, "end-of-file");
    }
}

#[test]
fn names_substitution_and_nesting_count_as_the_validators_work() {
    let name = "a".repeat(99_000);
    let resources: String =
        (0..100).map(|n| format!(r#"(export "r{n}" (type (sub resource)))"#)).collect();
    let levels: String = (0..30)
        .map(|n| format!(r#"(type ${} (instance (export "a" (instance (type ${n})))))"#, n + 1))
        .collect();
    let imports: String =
        (0..500).map(|n| format!(r#"(import "i{n}" (instance (type $t)))"#)).collect();
    for fields in [
        format!(
            r#"(type $t (instance (export "r" (type (sub resource))) (export "{name}" (func)))) {imports}"#
        ),
        format!(r#"(type $t (instance (export "f" (func (param "{name}" u8))))) {imports}"#),
        // The type goes through a component that takes it for an empty one.
        format!(
            r#"(component $c (type $e (instance)) (import "x" (type $x (eq $e))) (export "y" (type $x)))
               (type $big (instance (export "r" (type (sub resource))) (export "{name}" (func))))
               (instance $c (instantiate $c (with "x" (type $big)))) (alias export $c "y" (type $t)) {imports}"#
        ),
        format!(
            r#"(type $0 (instance {resources})) {levels} (type $t (instance (export "a" (instance (type $30))))) {imports}"#
        ),
    ] {
        assert_error(
            Component::new(&Engine::default(), format!("(component {fields})")),
            Limit,
            "too large to check",
        );
    }
}

#[test]
fn a_large_enum_may_be_in_many_functions() {
    let cases: String = (0..1000).map(|n| format!(r#""c{n}" "#)).collect();
    let functions: String =
        (0..3000).map(|n| format!(r#"(import "f{n}" (func (result $code)))"#)).collect();
    compile(
        &Engine::default(),
        &format!(
            r#"(component (type $e (enum {cases})) (import "code" (type $code (eq $e))) {functions})"#
        ),
    );
}

#[test]
fn two_imports_may_have_one_type_that_names_another() {
    instantiate(
        r#"(component (type $e (enum "x")) (instance $i (export "t" (type $e)))
             (component $c (type $both (instance (type $e (enum "x")) (export "t" (type (eq $e)))))
               (import "a" (instance (type $both))) (import "b" (instance (type $both))))
             (instance (instantiate $c (with "a" (instance $i)) (with "b" (instance $i)))))"#,
    );
}

#[test]
fn names_may_differ_only_in_their_hyphens() {
    let mut linker = Linker::new(&Engine::default());
    let mut host = linker.instance("my:file-name/get@1.0.0").unwrap();
    host.func_wrap("filename", |_, ()| Ok((0u8,))).unwrap();
    host.func_wrap("file-NAME", |_, ()| Ok((1u8,))).unwrap();
    let text = r#"(component
        (import "my:file-name/get@1.0.0" (instance $host (export "filename" (func (result u8))) (export "file-NAME" (func (result u8)))))
        (component $inner (import "a1" (func $first (result u8))) (import "a-1" (func $second (result u8)))
          (type $own (enum "a1" "a-1")) (export $which "which" (type $own))
          (core func $first (canon lower (func $first))) (core func $second (canon lower (func $second)))
          (func (export "filename") (result $which) (canon lift (core func $first)))
          (func (export "file-name") (result $which) (canon lift (core func $second))))
        (instance $inner (instantiate $inner (with "a1" (func $host "filename")) (with "a-1" (func $host "file-NAME"))))
        (export "file-name" (instance $inner)))"#;
    let (mut store, instance) = link(&linker, (), text);
    let within = instance.get_export_index(&store, None, "file-name").unwrap();
    for (name, case) in [("filename", "a1"), ("file-name", "a-1")] {
        let func = instance.get_export_index(&store, Some(&within), name).unwrap();
        let mut results = [lowbeam_component::Val::Bool(false)];
        instance.get_func(&store, func).unwrap().call(&mut store, &[], &mut results).unwrap();
        assert_eq!(results, [lowbeam_component::Val::Enum(case.into())]);
    }
    let twice = r#"(component (import "a1" (func)) (import "a-1" (func)) (import "A-1" (func)))"#;
    assert_error(
        Component::new(linker.engine(), twice),
        Invalid,
        "`A-1` conflicts with previous name `a-1`",
    );
}

#[test]
fn nested_components_count_together() {
    let fields = format!("(component {})", "(component)".repeat(900)).repeat(5);
    assert_error(
        Component::new(&Engine::default(), format!("(component {fields})")),
        Invalid,
        "limit of 1000",
    );
}
