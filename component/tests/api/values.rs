//! Values and types that are known only at run time.

use lowbeam::ErrorKind::Usage;
use lowbeam_component::{Type, Val};

use crate::*;

const ENTRY: &str = r#"
    (type $side (enum "left" "right")) (export $side' "side" (type $side))
    (type $rights (flags "read" "write")) (export $rights' "rights" (type $rights))
    (type $entry (record (field "side" $side') (field "rights" $rights') (field "size" (option u8))))
    (export $t "entry" (type $entry))"#;

fn entry(side: &str, right: &str, size: Val) -> Val {
    let fields = [
        ("side", Val::Enum(side.into())),
        ("rights", Val::Flags(vec![right.into()])),
        ("size", size),
    ];
    Val::List(vec![Val::Record(fields.map(|(name, value)| (name.into(), value)).into())])
}

#[test]
fn a_value_that_does_not_fit_is_refused_and_does_no_harm() {
    let (mut store, instance) = instantiate(&list_echo(ENTRY));
    let echo = instance.get_func(&store, "echo").unwrap();
    let some = |value| Val::Option(Some(Box::new(value)));
    let mut results = [Val::Bool(false)];
    for (wrong, message) in [
        (Val::U8(1), "and the host `u8`, in `values`"),
        (
            entry("up", "read", Val::Option(None)),
            "`enum { left, right }`, and the host `up`, in `side`",
        ),
        (entry("left", "run", Val::Option(None)), "and the host `run`, in `rights`"),
        (entry("left", "read", some(Val::S8(1))), "`u8`, and the host `s8`, in `size`"),
        (
            Val::List(vec![Val::Record(vec![("side".into(), Val::Enum("left".into()))])]),
            "the fields `side`",
        ),
    ] {
        assert_error(echo.call(&mut store, &[wrong], &mut results), Usage, message);
    }
    let right = [entry("right", "write", some(Val::U8(9)))];
    assert_error(echo.call(&mut store, &[], &mut results), Usage, "expected 1 argument(s), got 0");
    assert_error(echo.call(&mut store, &right, &mut []), Usage, "expected 1 result(s), got 0");
    echo.call(&mut store, &right, &mut results).unwrap();
    assert_eq!(results, right);
}

#[test]
fn a_function_describes_its_type() {
    let (store, instance) = instantiate(&list_echo(ENTRY));
    let ty = instance.get_func(&store, "echo").unwrap().ty(&store);
    let list = "list<record { side: enum { left, right }, rights: flags { read, write }, size: option<u8> }>";
    assert_eq!(ty.to_string(), format!("func(values: {list}) -> {list}"));
    let (name, param) = ty.params().next().unwrap();
    assert_eq!((name, Some(param.clone())), ("values", ty.results().next()));
    let fields: Vec<_> =
        param.unwrap_list().ty().unwrap_record().fields().map(|field| field.ty).collect();
    assert_eq!(fields[0].unwrap_enum().names().collect::<Vec<_>>(), ["left", "right"]);
    assert_eq!(fields[2].unwrap_option().ty(), Type::U8);
}

#[test]
fn nans_are_equal_and_zeros_are_not() {
    assert_eq!(Val::Float32(f32::NAN), Val::Float32(-f32::NAN));
    assert_ne!(Val::Float64(0.0), Val::Float64(-0.0));
    assert_ne!(Val::U8(1), Val::S8(1));
}

#[cfg(feature = "wave")]
#[test]
fn values_are_read_and_written_as_text() {
    let (store, instance) = instantiate(&list_echo(ENTRY));
    let ty = instance.get_func(&store, "echo").unwrap().ty(&store).results().next().unwrap();
    let value = Val::from_wave(&ty, "[{size: 9, side: right, rights: {write}}]").unwrap();
    assert_eq!(value, entry("right", "write", Val::Option(Some(Val::U8(9).into()))));
    assert_eq!(value.to_wave().unwrap(), "[{side: right, rights: {write}, size: some(9)}]");
    for wrong in
        ["[{side: up, rights: {}}]", "[{side: left, rights: {run}}]", "[{side: left}]", "[1]", "["]
    {
        assert_eq!(Val::from_wave(&ty, wrong).unwrap_err().kind(), Usage, "{wrong}");
    }
}
