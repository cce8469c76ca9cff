//! Rust's own types, and the derives.

use std::borrow::Cow;
use std::fmt::Debug;
use std::sync::Arc;

use lowbeam::ErrorKind::Usage;
use lowbeam::{Engine, StoreContextMut};
use lowbeam_component::{ComponentType, Lift, Linker, Lower, WasmList, WasmStr, flags};

use crate::*;

#[derive(ComponentType, Lift, Lower, Debug, Clone, PartialEq)]
#[component(record)]
struct Entry<T> {
    is_open: bool,
    #[component(name = "label")]
    title: String,
    r#type: T,
}

#[derive(ComponentType, Lift, Lower, Debug, Clone, PartialEq)]
#[component(variant)]
enum Figure {
    Empty,
    WideDot(f64),
    Named(String),
}

#[derive(ComponentType, Lift, Lower, Debug, Clone, Copy, PartialEq)]
#[component(enum)]
enum Side {
    Left,
    FarRight,
}

flags! {
    Rights {
        const READ;
        #[component(name = "write")]
        const CHANGE;
        const RUN_ALL;
    }
}

fn named(ty: &str) -> String {
    format!(r#"(type $u {ty}) (export $t "t" (type $u))"#)
}

#[track_caller]
fn echo<T: Lift + Lower + Debug + PartialEq>(ty: &str, values: &[T]) {
    let (store, instance) = instantiate(&list_echo(&named(ty)));
    assert_eq!(call::<_, (Vec<T>,)>(store, instance, "echo", (values,)).unwrap().0, values);
}

#[track_caller]
fn mismatch<T: Lift + Lower>(ty: &str, message: &str) {
    let (store, instance) = instantiate(&list_echo(&named(ty)));
    assert_error(instance.get_typed_func::<(Vec<T>,), (Vec<T>,)>(&store, "echo"), Usage, message);
}

#[test]
fn built_in_types_come_back_as_they_went() {
    echo("bool", &[true, false]);
    echo("s8", &[i8::MIN, -1, i8::MAX]);
    echo("u16", &[0, u16::MAX]);
    echo("s64", &[i64::MIN, 7]);
    echo("f32", &[-0.5f32, f32::INFINITY]);
    echo("char", &['a', '\u{10ffff}']);
    echo::<String>("string", &["".into(), "größer 🦀".into()]);
    echo::<Box<str>>("string", &["boxed".into()]);
    echo::<Arc<[u32]>>("(list u32)", &[[1, 2].into(), [].into()]);
    echo("(tuple u8 u64 (option u16))", &[(1u8, 2u64, Some(3u16)), (4, 5, None)]);
    echo("(result (error string))", &[Ok(()), Err("no".to_owned())]);
    echo("(result u8)", &[Ok(Box::new(1u8)), Err(())]);
}

#[test]
fn derived_types_come_back_as_they_went() {
    let entry = Entry { is_open: true, title: "first".into(), r#type: -3i16 };
    echo(r#"(record (field "is-open" bool) (field "label" string) (field "type" s16))"#, &[entry]);
    let figures = [Figure::Empty, Figure::WideDot(1.5), Figure::Named("x".into())];
    echo(r#"(variant (case "empty") (case "wide-dot" f64) (case "named" string))"#, &figures);
    echo(r#"(enum "left" "far-right")"#, &[Side::FarRight, Side::Left]);
    echo(r#"(flags "read" "write" "run-all")"#, &[Rights::empty(), Rights::CHANGE, Rights::all()]);
}

#[test]
fn flags_are_a_set() {
    let mut rights = Rights::READ | Rights::RUN_ALL;
    assert_eq!(
        (rights.bits(), !rights, format!("{rights:?}")),
        (0b101, Rights::CHANGE, "(READ|RUN_ALL)".into())
    );
    assert!(
        rights.contains(Rights::READ)
            && !rights.contains(Rights::all())
            && rights.intersects(Rights::all())
    );
    rights ^= Rights::all();
    assert_eq!(rights & Rights::all(), Rights::CHANGE);
}

#[test]
fn a_mismatch_says_what_each_side_has_and_where() {
    mismatch::<u32>(
        "s32",
        "the component has `s32`, and the host `u32`, in `values`, in the parameters",
    );
    mismatch::<(u8, u8)>("(tuple u8)", "`tuple<u8>`, and the host a tuple of 2");
    mismatch::<Result<u8, ()>>("(result)", "the component has nothing, and the host `u8`, in `ok`");
    mismatch::<Result<(), ()>>("(result u8)", "the component has `u8`, and the host nothing");
    mismatch::<Side>(r#"(enum "left" "right")"#, "`far-right` in the place of `right`");
    mismatch::<Side>(r#"(variant (case "left") (case "far-right"))"#, "the host an enum of 2");
    mismatch::<Rights>(r#"(flags "read" "write")"#, "flags");
    mismatch::<Entry<u8>>(
        r#"(record (field "is-open" bool) (field "label" string) (field "type" s8))"#,
        "in `type`",
    );
    let (store, instance) = instantiate(&list_echo("(type $t u8)"));
    assert_error(instance.get_typed_func::<(&[u8],), ()>(&store, "echo"), Usage, "in the result");
    assert_error(
        instance.get_typed_func::<(), ()>(&store, "other"),
        Usage,
        "no function is exported as `other`",
    );
}

#[test]
fn a_host_function_can_read_its_arguments_in_place() {
    for (encoding, text) in
        [("utf8", r"\c3\a9!"), ("utf16", r"\e9\00!\00"), ("latin1+utf16", r"\e9!")]
    {
        let mut linker = Linker::new(&Engine::default());
        let see = move |mut store: StoreContextMut<'_, u32>,
                        (text, numbers): (WasmStr, WasmList<u16>)| {
            let text = text.to_str(&store)?;
            assert_eq!((&*text, matches!(text, Cow::Borrowed(_))), ("é!", encoding == "utf8"));
            assert_eq!((numbers.len(), numbers.as_le_slice(&store)), (2, &[1, 0x302][..]));
            assert_eq!(numbers.iter(&mut store).collect::<lowbeam::Result<Vec<_>>>()?, [1, 0x302]);
            assert!(numbers.get(&mut store, 2).is_none());
            let (numbers, sum) = numbers.as_le_slice_and_data_mut(&mut store);
            *sum = numbers.iter().copied().map(u32::from).sum();
            Ok(())
        };
        linker.root().func_wrap("see", see).unwrap();
        let length = if encoding == "utf8" { 3 } else { 2 };
        let text = format!(
            r#"(component (import "see" (func $see (param "text" string) (param "numbers" (list u16)))) LIBC
                 (core func $see (canon lower (func $see) (memory $memory) string-encoding={encoding}))
                 (core module $m (import "libc" "memory" (memory 1)) (import "" "see" (func $see (param i32 i32 i32 i32)))
                   (data (i32.const 0) "{text}") (data (i32.const 16) "\01\00\02\03")
                   (func $start (call $see (i32.const 0) (i32.const {length}) (i32.const 16) (i32.const 2))) (start $start))
                 (core instance (instantiate $m (with "libc" (instance $libc)) (with "" (instance (export "see" (func $see)))))))"#
        );
        assert_eq!(*link(&linker, 0, &text).0.data(), 0x303);
    }
}
