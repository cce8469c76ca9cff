//! Guests that give what they must not.

use lowbeam::ErrorKind::Limit;
use lowbeam::Trap::*;
use lowbeam_component::Val;

use crate::*;

/// Its `get` gives the `ty` at `address`, in a memory that starts with `data`.
fn giver(ty: &str, address: u32, data: &str, encoding: &str) -> String {
    format!(
        r#"(component LIBC
             (core module $m (import "libc" "memory" (memory 1)) (data (i32.const 0) "{data}")
               (func (export "get") (result i32) (i32.const {address})))
             (core instance $m (instantiate $m (with "libc" (instance $libc))))
             (func (export "get") (result {ty}) (canon lift (core func $m "get") OPTIONS string-encoding={encoding})))"#
    )
}

/// Has another component ask that for the value.
fn relayed(giver: &str, ty: &str) -> String {
    format!(
        r#"(component
             {giver} (instance $giver (instantiate 0)) LIBC
             (core func $get (canon lower (func $giver "get") OPTIONS))
             (core module $m (import "" "get" (func $get (param i32))) (func (export "get") (result i32) (call $get (i32.const 0)) (i32.const 0)))
             (core instance $m (instantiate $m (with "" (instance (export "get" (func $get))))))
             (func (export "get") (result {ty}) (canon lift (core func $m "get") OPTIONS)))"#
    )
}

fn get(text: &str) -> lowbeam::Result<Val> {
    let ((mut store, instance), mut results) = (instantiate(text), [Val::Bool(false)]);
    instance.get_func(&store, "get").unwrap().call(&mut store, &[], &mut results)?;
    Ok(results[0].clone())
}

#[test]
fn each_fault_traps_on_its_way_to_the_host_or_to_a_guest() {
    for (ty, address, data, encoding, trap) in [
        ("string", 2, "", "utf8", UnalignedPointer),
        ("string", 65532, "", "utf8", MemoryOutOfBounds),
        ("string", 0, r"\ff\ff\00\00\02", "utf8", StringOutOfBounds),
        ("string", 0, r"\ff\ff\ff\ff\02", "utf8", StringOutOfBounds),
        ("string", 0, r"\01\00\01\00\00", "utf8", StringOutOfBounds),
        ("string", 0, r"\08\00\00\00\01\00\00\00\ff", "utf8", InvalidString),
        ("string", 0, r"\08\00\00\00\01\00\00\00\00\d8", "utf16", InvalidString),
        ("string", 0, r"\09\00\00\00\01", "utf16", UnalignedPointer),
        ("string", 0, r"\08\00\00\00\00\00\00\80", "utf16", StringOutOfBounds),
        ("string", 0, r"\08\00\00\00\01\00\00\80\00\dc", "latin1+utf16", InvalidString),
        ("(list u64)", 0, r"\08\00\00\00\00\00\00\20", "utf8", ListOutOfBounds),
        ("(list u32)", 0, r"\0a\00\00\00\00", "utf8", UnalignedPointer),
        ("(list char)", 0, r"\08\00\00\00\01\00\00\00\00\d8", "utf8", InvalidChar),
        ("(list char)", 0, r"\08\00\00\00\01\00\00\00\00\00\11", "utf8", InvalidChar),
        ("(option u8)", 0, r"\02", "utf8", InvalidDiscriminant),
    ] {
        let giver = giver(ty, address, data, encoding);
        assert_trap(get(&giver), trap);
        assert_trap(get(&relayed(&giver, ty)), trap);
    }
    let fine = giver("string", 0, r"\08\00\00\00\01\00\00\00\e9", "latin1+utf16");
    assert_eq!(get(&relayed(&fine, "string")).unwrap(), Val::String("é".into()));
}

/// 4,096 lists, each of which is all of those again.
fn mirrors(ty: &str) -> String {
    giver(ty, 0, &r"\00\00\00\00\00\10\00\00".repeat(4096), "utf8")
}

#[test]
fn lists_that_share_their_bytes_cannot_exhaust_the_host() {
    let text = mirrors("(list (list (list (list u64))))");
    assert_error(get(&text), Limit, "set_hostcall_fuel");
    let (store, instance) = instantiate(&text);
    assert_error(
        call::<_, (Vec<Vec<Vec<Vec<u64>>>>,)>(store, instance, "get", ()),
        Limit,
        "too large",
    );
    let (store, instance) = instantiate(&mirrors("(list (list string))"));
    assert_error(call::<_, (Vec<Vec<String>>,)>(store, instance, "get", ()), Limit, "too large");
}

#[test]
fn the_host_chooses_how_much_it_may_be_made_to_allocate() {
    for (allowance, fits) in [(4095, false), (4096, true)] {
        let (mut store, instance) = instantiate(&mirrors("(list u8)"));
        store.set_hostcall_fuel(allowance);
        assert_eq!(call::<_, (Vec<u8>,)>(store, instance, "get", ()).is_ok(), fits);
    }
}

#[test]
fn such_lists_cost_fuel_and_time_between_components() {
    let ty = "(list (list (list (list u64))))";
    // This `realloc` gives the same bytes each time, and costs little.
    let text = expand(&relayed(&mirrors(ty), ty))
        .replace("(local.set $new (global.get $next))", "(return (i32.const 0))");
    let linker = Linker::new(&engine_with(|config| config.consume_fuel(true)));
    let (mut store, instance) = link(&linker, (), &text);
    store.set_fuel(1_000_000).unwrap();
    assert_trap(call::<_, (Vec<Vec<Vec<Vec<u64>>>>,)>(store, instance, "get", ()), OutOfFuel);
}

#[test]
fn what_realloc_answers_is_checked() {
    for (answer, trap) in [(2, UnalignedPointer), (65532, ListOutOfBounds), (-4, ListOutOfBounds)] {
        let text = expand(&list_echo("(type $t u32)"));
        let text = text.replace(
            "(local.set $new (global.get $next))",
            &format!("(return (i32.const {answer}))"),
        );
        let (store, instance) = instantiate(&text);
        assert_trap(call::<_, (Vec<u32>,)>(store, instance, "echo", (&[1u32, 2][..],)), trap);
    }
}
