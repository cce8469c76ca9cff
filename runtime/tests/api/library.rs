//! What a library needs that builds on Lowbeam, as the component model does.

use lowbeam::ErrorKind::{Invalid, Usage};
use lowbeam::ValType::{F32, F64, I32, I64};
use lowbeam::{
    AsContext, AsContextMut, Bundle, Engine, Func, FuncType, Memory, MemoryType, RawFunc, Store,
    Trap, to_binary,
};

use crate::{assert_error, instantiate, store_with};

#[test]
fn raw_calls_pass_bits_both_ways_in_registers_and_on_the_stack() {
    let mut store = Store::<()>::default();
    let types = || [I32, F64, I64, F32].into_iter().cycle().take(RawFunc::MAX_VALUES);
    let ty = FuncType::new(store.engine(), types(), types());
    let invert = RawFunc::new(&mut store, ty, |_, params, results| {
        assert!(params[0] == 0xffff_ff00 && results.iter().all(|&bits| bits == 0));
        results.iter_mut().zip(params).for_each(|(result, param)| *result = !param);
        Ok(())
    });
    let (list, gets) = (
        "i32 f64 i64 f32 ".repeat(5),
        (0..20).map(|n| format!("(local.get {n})")).collect::<String>(),
    );
    let text = format!(
        r#"(module (type $t (func (param {list}) (result {list}))) (import "" "" (func $f (type $t)))
             (func (export "run") (type $t) (call $f {gets})))"#
    );
    let instance = instantiate(&mut store, &text, &[(*invert.unwrap().func()).into()]);
    let run = instance.get_func(&store, "run").unwrap().raw(&store).unwrap();
    let (params, mut results) = (Vec::from_iter((0..20).map(|n| !(0xff + n))), [0; 20]);
    run.call(&mut store, &params, &mut results).unwrap();
    assert_eq!(results[..], Vec::from_iter(0xff..0xff + 20));
    assert_error(run.call(&mut store, &params[1..], &mut results), Usage, "found 19 and 20");
}

#[test]
fn a_raw_function_has_only_numbers() {
    let mut store = Store::<()>::default();
    let func = Func::wrap(&mut store, |_: Option<Func>| {});
    assert_error(func.raw(&store), Usage, "integers and floats");
    assert_error(func.raw(Store::<()>::default()), Usage, "store");
    let ty = FuncType::new(store.engine(), vec![I32; RawFunc::MAX_VALUES + 1], []);
    assert_error(RawFunc::new(&mut store, ty, |_, _, _| Ok(())), Usage, "at most 20");
}

#[test]
fn a_store_has_one_extension_of_each_type() {
    let mut store = Store::<()>::default();
    assert_eq!(store.as_context().extension::<u8>(), None);
    *store.extension_mut::<u8>() += 1;
    store.extension_mut::<String>().push('x');
    let memory = Memory::new(&mut store, MemoryType::new(1, None)).unwrap();
    let (bytes, count) = memory.data_and_extension_mut::<u8, _>(&mut store);
    (bytes[0], *count) = (*count, 2);
    assert_eq!((memory.data(&store)[0], store.as_context().extension::<u8>()), (1, Some(&2)));
    assert_eq!(store.extension_mut::<String>(), "x");
}

#[test]
fn a_copy_between_memories_is_whole_or_nothing() {
    let mut store = Store::<()>::default();
    let [small, large] =
        [1, 2].map(|pages| Memory::new(&mut store, MemoryType::new(pages, None)).unwrap());
    small.write(&mut store, 0, &[1, 2, 3]).unwrap();
    Memory::copy(&mut store, &large, 1 << 16, &small, 0, 3).unwrap();
    Memory::copy(&mut store, &small, 1, &small, 0, 3).unwrap();
    for (to, from, length) in [(0, 1 << 16, 1 + (1 << 16)), (1, 0, 1 << 16), (0, usize::MAX, 1)] {
        Memory::copy(&mut store, &small, to, &large, from, length).unwrap_err();
    }
    assert_eq!(
        (&small.data(&store)[..4], &large.data(&store)[1 << 16..][..3]),
        (&[1, 1, 2, 3][..], &[1, 2, 3][..])
    );
}

#[test]
fn the_host_can_charge_for_its_work() {
    Store::<()>::default().as_context_mut().charge(u64::MAX).unwrap();
    let mut store = store_with(|config| config.consume_fuel(true).epoch_interruption(true));
    store.set_fuel(100).unwrap();
    store.set_epoch_deadline(1);
    store.as_context_mut().charge(60).unwrap();
    assert_eq!(store.get_fuel().unwrap(), 40);
    assert_eq!(store.as_context_mut().charge(41).unwrap_err().trap(), Some(Trap::OutOfFuel));
    store.engine().increment_epoch();
    store.set_fuel(100).unwrap();
    assert_eq!(store.as_context_mut().charge(0).unwrap_err().trap(), Some(Trap::Interrupt));
}

#[test]
fn a_bundle_compiles_the_modules_within_it() {
    let [first, second] = ["(module $first)", "(module $second (func))"]
        .map(|text| to_binary(text.as_bytes()).unwrap());
    let bundle = Bundle::new(&Engine::default(), [&b"..."[..], &first, &second].concat());
    let (middle, end) = (3 + first.len(), bundle.bytes().len());
    let modules = bundle.compile(&[middle..end, 3..middle]).unwrap();
    assert_error(bundle.compile(&[3..middle, 2..end]), Invalid, "starts at offset 0x2");
    assert_error(bundle.compile(&[3..middle, middle..end + 1]), Usage, "is not within");
    drop(bundle);
    assert_eq!((modules[0].name(), modules[1].name()), (Some("second"), Some("first")));
}
