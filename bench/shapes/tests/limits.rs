//! A module that asks for too much gets an error, in a process with 2 GiB of address space.

use std::process::Command;

use lowbeam::{Config, Engine, ErrorKind, Module};
use wasm_encoder::{CodeSection, Function, FunctionSection, TypeSection, ValType};

const CAPPED: &str = "SHAPES_MEMORY_IS_CAPPED";

/// Function 0 gives a thousand values, function 1 passes them on, and `copies` more have this body.
fn module(body: &[u8], copies: usize) -> Vec<u8> {
    let wide = || [ValType::I64; 1000];
    let (mut types, mut functions, mut code) =
        (TypeSection::new(), FunctionSection::new(), CodeSection::new());
    types.ty().function([], wide());
    types.ty().function(wide(), wide());
    types.ty().function([], []);
    for (ty, body) in [(0, &[][..]), (1, &[])].into_iter().chain(vec![(2, body); copies]) {
        functions.function(ty);
        code.function(Function::new([]).raw(body.iter().copied().chain([UNREACHABLE, END])));
    }
    let mut module = wasm_encoder::Module::new();
    module.section(&types).section(&functions).section(&code);
    module.finish()
}

const UNREACHABLE: u8 = 0x00;
const END: u8 = 0x0b;
const MAKE: [u8; 2] = [0x10, 0];
const PASS_ON: [u8; 2] = [0x10, 1];

#[test]
fn each_limit_gives_its_error() {
    if std::env::var_os(CAPPED).is_none() {
        let mut shell = Command::new("sh");
        shell
            .args(["-c", r#"ulimit -v 2097152 && exec "$0""#])
            .arg(std::env::current_exe().unwrap());
        let output = shell.env(CAPPED, "1").output().unwrap();
        return assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stdout));
    }
    let with_values = |repeated: &[u8], times| [&MAKE[..], &repeated.repeat(times)].concat();
    let nest = [[0x03, 0x40].repeat(300_000), [END].repeat(300_000)].concat();
    let cases = [
        (module(&MAKE.repeat(3_000_000), 1), "function 2 exceeds the limit of 1000000 operands"),
        (module(&nest, 1), "function 2 exceeds the limit of 250000 nested blocks"),
        (
            module(&[0x02, 0x40, 0x0c, 0, END].repeat(1_100_000), 1),
            "limit of 1000000 branch targets",
        ),
        (
            module(&with_values(&PASS_ON, 6000), 1),
            "the function's machine code exceeds the limit of 64 MiB",
        ),
        (
            module(&with_values(&PASS_ON, 500), 100),
            "the machine code exceeds the limit of 128 MiB plus 64 times",
        ),
    ];
    for (index, (wasm, message)) in cases.iter().enumerate() {
        let mut config = Config::new();
        // The checker keeps a record of every value, which these limits are not made to bound.
        config.lookahead(index % 2 == 0).check_low_ir(false).compile_threads(1);
        let error = Module::new(&Engine::new(&config).unwrap(), wasm).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Limit, "{error}");
        assert!(error.to_string().contains(message), "{error}");
    }
}
