//! Every shape compiles to code that is right, and that grows no faster than the shape.

use lowbeam::{Config, Engine, Instance, Module, Store};
use shapes::{SHAPES, Shape};

/// Far too little for anything that recurses on the depth of its input.
const COMPILER_STACK: usize = 512 << 10;

fn compile(shape: &Shape, size: u32, lookahead: bool) -> (Engine, Module) {
    let mut config = Config::new();
    config.lookahead(lookahead).compile_threads(1).max_wasm_stack(RUNNER_STACK / 2);
    let engine = Engine::new(&config).unwrap();
    let wasm = (shape.module)(size);
    let module = on_stack(COMPILER_STACK, || Module::new(&engine, &wasm));
    (engine, module.unwrap_or_else(|error| panic!("{} at {size}: {error}", shape.name)))
}

/// The largest shapes have frames of megabytes.
const RUNNER_STACK: usize = 64 << 20;

fn on_stack<T: Send>(bytes: usize, work: impl FnOnce() -> T + Send) -> T {
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(bytes);
        thread.spawn_scoped(scope, work).unwrap().join().unwrap()
    })
}

/// Checks the results at one size, and gives the size of the machine code.
fn check(shape: &Shape, size: u32, lookahead: bool) -> usize {
    let (engine, module) = compile(shape, size, lookahead);
    on_stack(RUNNER_STACK, || {
        let mut store = Store::new(&engine, ());
        let instance = Instance::new(&mut store, &module, &[]).unwrap();
        let run = instance.get_typed_func::<i32, i32>(&mut store, "run").unwrap();
        for argument in [0, 1, 2, 7, size / 2, size - 1, size, size + 1, 0x8765_4321, u32::MAX] {
            let actual = run.call(&mut store, argument as i32).unwrap() as u32;
            let expected = (shape.expected)(size, argument);
            assert_eq!(actual, expected, "{} at {size}, run({argument})", shape.name);
        }
    });
    module.machine_code_bytes()
}

/// With the compiler's checks on, all shapes at full size take minutes. Depth is cheap, and a width
/// means little until it exceeds the registers.
fn quick_size(shape: &Shape) -> u32 {
    let whole =
        ["nested-", "expression-", "width-"].iter().any(|kind| shape.name.starts_with(kind));
    if whole { shape.full_size } else { shape.full_size / 10 }
}

/// For ten times the size. Constants, offsets and jumps take more bytes once they outgrow their short forms, and on AArch64
/// each then takes a second instruction.
const MOST_GROWTH: usize = if cfg!(target_arch = "aarch64") { 20 } else { 12 };

fn code_grows_linearly(size: fn(&Shape) -> u32, lookahead: bool) {
    let mut too_steep = Vec::new();
    for shape in SHAPES {
        let [small, large] = [10, 1].map(|part| check(shape, size(shape) / part, lookahead));
        if large > MOST_GROWTH * small {
            too_steep.push(format!("{}: {small} to {large} bytes", shape.name));
        }
    }
    assert_eq!(too_steep, [""; 0]);
}

#[test]
fn code_grows_linearly_with_lookahead() {
    code_grows_linearly(quick_size, true);
}

#[test]
fn code_grows_linearly_without_lookahead() {
    code_grows_linearly(quick_size, false);
}

#[test]
#[ignore = "slow without --release"]
fn code_grows_linearly_up_to_full_size() {
    code_grows_linearly(|shape| shape.full_size, true);
    code_grows_linearly(|shape| shape.full_size, false);
}

#[test]
fn the_smallest_sizes_are_right() {
    for shape in SHAPES {
        for size in [1, 2, 3, 17] {
            check(shape, size, true);
            check(shape, size, false);
        }
    }
}

#[test]
fn declaring_locals_buys_no_code() {
    let shape = SHAPES.iter().find(|shape| shape.name == "declared-locals").unwrap();
    for lookahead in [true, false] {
        let bytes_per_function = check(shape, 100, lookahead) / 100;
        assert!(bytes_per_function < 256, "{bytes_per_function} bytes, look-ahead {lookahead}");
    }
}
