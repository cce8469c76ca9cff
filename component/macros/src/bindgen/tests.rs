//! What the macro refuses. The tests of `lowbeam-component` compile and run what it accepts.

use proc_macro2::TokenStream;
use quote::quote;

use super::expand;

#[track_caller]
fn assert_refused(input: TokenStream, parts: &[&str]) {
    let message = expand(input).expect_err("it should be refused").to_string();
    assert!(parts.iter().all(|part| message.contains(part)), "{parts:?} in {message}");
}

#[test]
fn unsupported_wit_is_refused_by_name_and_place() {
    let many = |count, item: fn(usize) -> String| Vec::from_iter((0..count).map(item)).join(", ");
    let params = format!("x: func({});", many(21, |at| format!("p{at}: u8")));
    let tuple = format!("type x = tuple<{}>;", many(21, |_| "u8".into()));
    for (item, what) in [
        ("x: func(s: stream<u8>);", "`stream`"),
        ("x: func() -> option<list<future>>;", "`future`"),
        ("record x { m: map<string, u8> }", "`map`"),
        ("type x = list<u8, 4>;", "fixed-length lists"),
        ("variant x { e(error-context) }", "`error-context`"),
        ("x: async func();", "`async func`"),
        (&params, "more than 20 parameters"),
        (&tuple, "a `tuple` of 21"),
    ] {
        for side in ["import", "export"] {
            let wit = format!("package a:b;\ninterface i {{\n{item}\n}}\nworld w {{ {side} i; }}");
            assert_refused(quote!({ inline: #wit }), &[what, "in `x`", "inline:3:"]);
        }
    }
    for (world, what) in [
        ("export x: async func();", "`async func`, in `x`"),
        ("type x = stream;", "`stream`, in `x`"),
        ("resource r { x: async func(); }", "`async func`, in `[method]r.x`"),
        ("import x: i;", "an interface under another name, in `x`"),
    ] {
        let wit = format!("package a:b; interface i {{}} world w {{ {world} }}");
        assert_refused(quote!({ inline: #wit }), &[what, "inline:1:"]);
    }
}

#[test]
fn what_the_world_does_not_reach_is_not_refused() {
    let wit = "package a:b; interface i { f: async func(s: stream); } world w {}";
    assert!(expand(quote!({ inline: #wit })).is_ok());
}

#[test]
fn errors_in_wit_have_their_place() {
    let wit = "package a:b;\nworld w {\n  import f: func(x: nope);\n}";
    assert_refused(quote!({ inline: #wit }), &["nope", "inline:3:21"]);
    assert_refused(quote!({ inline: "package a:b;\nwrold w {}" }), &["inline:2:1"]);
    assert_refused(
        quote!({ inline: "package a:b;", interfaces: "\nimport c:d/e;" }),
        &["interfaces:2:"],
    );
    assert_refused(quote!("w" in "missing.wit"), &["missing.wit"]);
}

#[test]
fn a_package_may_be_defined_only_once() {
    let path = "../tests/bindgen/wit/clock.wit";
    assert_refused(quote!({ path: [#path, #path] }), &["`test:time`"]);
    assert_refused(quote!({ path: #path, inline: "package test:time;" }), &["`test:time`"]);
}

#[test]
fn the_world_must_be_clear() {
    let wit = "package a:b; world one {} world two {}";
    assert_refused(quote!({ inline: #wit }), &["a:b/one", "a:b/two"]);
    assert_refused(quote!({ inline: #wit, world: "three" }), &["`three`"]);
    assert_refused(quote!({ world: "one", interfaces: "" }), &["takes the place of `world`"]);
}

#[test]
fn the_short_forms_read_the_directory_wit() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/wit");
    assert_refused(quote!(), &[path]);
    assert_refused(quote!("w"), &[path]);
    assert_refused(quote!({ interfaces: "import a:b/c;" }), &[path]);
}

#[test]
fn every_file_that_is_read_is_a_dependency() {
    let output = expand(quote!(in "../tests/bindgen/wit/versions")).unwrap().to_string();
    assert_eq!(output.matches("include_bytes").count(), 3);
    for file in ["versions/world.wit", "deps/old.wit", "deps/new/clock.wit"] {
        assert!(output.contains(file), "{file}");
    }
}

#[test]
fn bad_options_are_refused_by_name() {
    let wit = "package a:b; interface i { resource r; f: func(); } world w { import i; }";
    for (option, message) in [
        (quote!(colour: true), "`colour` is not an option"),
        (quote!(inline: ""), "`inline` is given twice"),
        (quote!(named_imports: {}), "`named_imports` is not supported"),
        (quote!(include_component_type: true), "`include_component_type` is not supported"),
        (quote!(wasmtime_crate: a), "give `crate`"),
        (quote!(ownership: Sharing), "expected `Owning`"),
        (quote!(imports: { default: async | store }), "`store` is not supported"),
        (quote!(imports: { default: tracing }), "`tracing` is not supported"),
        (quote!(imports: { default: fast }), "`fast` is not a flag"),
        (quote!(imports: { default: async, default: async }), "`default` is given twice"),
        (quote!(imports: { "a:b/i.g": async }), "`a:b/i.g` in `imports`"),
        (quote!(imports: { "a:b/i": exact }), "`a:b/i` in `imports`"),
        (quote!(imports: { "a": async, "a:b/i.f": trappable }), "`a:b/i.f` in `imports`"),
        (quote!(exports: { "a:b/i.f": async }), "`a:b/i.f` in `exports`"),
        (quote!(with: { "a:b/i.s": S }), "`a:b/i.s` in `with`"),
        (quote!(with: { "a:b": m, "a:b/i.r": R }), "`a:b/i.r` in `with`"),
        (quote!(with: { "a": m, "a": n }), "`a` is given twice"),
        (quote!(trappable_error_type: { "a:b/i.e" => E }), "`a:b/i.e` in `trappable_error_type`"),
    ] {
        assert_refused(quote!({ inline: #wit, #option }), &[message]);
    }
}

#[test]
fn harmless_options_change_nothing() {
    let wit = "package a:b; world w { import f: func(); }";
    let with = quote!({
        inline: #wit,
        include_generated_code_from_file: true,
        include_component_type: false,
        imports: { default: ignore_wit },
    });
    let [with, without] =
        [with, quote!({ inline: #wit })].map(|it| expand(it).unwrap().to_string());
    assert_eq!(with, without);
}
