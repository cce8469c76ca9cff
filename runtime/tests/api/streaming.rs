use lowbeam::ErrorKind::{Invalid, Io, Usage};
use lowbeam::*;

use crate::assert_error;

/// Enough functions for several batches, of which one may be invalid, and then data.
fn binary(broken: Option<usize>) -> Vec<u8> {
    let function = |n: usize| {
        let ty = if Some(n) == broken { "i64" } else { "i32" };
        format!(
            "(func (result i32) (i32.add (call {}) ({ty}.load offset={n} (i32.const {n}))) {})",
            n * 7 % 900,
            "i32.eqz ".repeat(n % 90)
        )
    };
    let text = format!(
        "(module $name (memory 1) {} (data (i32.const 0) \"data\"))",
        (0..900).map(function).collect::<String>()
    );
    to_binary(text.as_bytes()).unwrap().into_owned()
}

fn stream(engine: &Engine, bytes: &[u8], size: usize) -> Result<Module> {
    let mut stream = ModuleStream::new(engine);
    bytes.chunks(size).try_for_each(|chunk| stream.feed(chunk))?;
    stream.finish()
}

#[test]
fn any_chunks_give_the_code_of_module_new() {
    let binary = binary(None);
    let expected = Module::new(&Engine::default(), &binary).unwrap().serialize().unwrap();
    for config in [Config::new().compile_threads(3), Config::new().parallel_compilation(false)] {
        let engine = Engine::new(config).unwrap();
        for size in [1, 7, 5000, usize::MAX] {
            assert!(
                stream(&engine, &binary, size).unwrap().serialize().unwrap() == expected,
                "{size}"
            );
        }
        assert_eq!(Module::from_reader(&engine, &binary[..]).unwrap().name(), Some("name"));
        assert_eq!(stream(&engine, b"(module $text)", 3).unwrap().name(), Some("text"));
    }
}

#[test]
fn an_invalid_function_fails_the_chunk_that_ends_it() {
    let (engine, [good, bad]) = (Engine::default(), [None, Some(450)].map(binary));
    let fault = good.iter().zip(&bad).position(|(a, b)| a != b).unwrap();
    let mut stream = ModuleStream::new(&engine);
    let (at, error) = bad
        .chunks(1)
        .enumerate()
        .find_map(|(at, byte)| Some((at, stream.feed(byte).err()?)))
        .unwrap();
    // After the load come its two immediates, an addition and the end.
    assert_eq!(at, fault + 5);
    assert_eq!(error.to_string(), Module::new(&engine, &bad).unwrap_err().to_string());
    assert_error(stream.feed(&bad[at + 1..]), Usage, "already failed");
    assert_error(stream.finish(), Usage, "already failed");
}

#[test]
fn a_stream_that_ends_early_is_refused_as_a_file_is() {
    let (engine, binary) = (Engine::default(), binary(None));
    for length in [0, 3, 7, 9, 500, 2000, binary.len() - 1] {
        let expected = Module::new(&engine, &binary[..length]).unwrap_err().to_string();
        assert_error(stream(&engine, &binary[..length], 100), Invalid, &expected);
    }
    assert_error(
        Module::from_reader(&engine, std::fs::File::open("/").unwrap()),
        Io,
        "cannot read",
    );
}
