//! Shares the functions of a complete module out among threads.

use std::ops::Range;
use std::sync::Mutex;

use lirc::Executable;
use wasm_frontend::module::{Bodies, ModuleInfo};
use wasm_frontend::{Environment, QuickValidator, Typing};

use super::error::CompileError;
use super::link::{BATCH_SIZE, Linker, Worker};
use super::tasks::Tasks;
use crate::arch::Lowering;
use crate::settings::Settings;
use crate::sync::lock;

/// The bytes that a thread validates at a time. It takes about as long to start one.
const VALIDATION_BATCH_SIZE: usize = 64 << 10;

type Batches<'a> = Tasks<'a, Range<usize>>;

/// The calling thread first does `meanwhile`, which gives the second result.
pub(super) fn compile<T>(
    info: &ModuleInfo,
    bodies: &Bodies,
    binary: &[u8],
    settings: &Settings,
    meanwhile: impl FnOnce() -> T,
) -> Result<(Executable, T), CompileError> {
    let env = Environment::new::<Lowering>(info, settings.options);
    let linker = Linker::new(info.code_size.min(binary.len()));
    let work = |batches: &Batches| {
        let mut worker = Worker::new(settings);
        while let Some((number, places)) = batches.take() {
            let batch = places.clone().map(|place| bodies.get(binary, place));
            if !worker.work(&env, &linker, number, batch) {
                return batches.stop();
            }
        }
    };
    let other =
        Tasks::share(&Vec::from_iter(bodies.runs(BATCH_SIZE as usize)), settings, work, meanwhile);
    Ok((linker.finish()?, other))
}

/// The same, but it only validates.
pub(super) fn validate<T>(
    info: &ModuleInfo,
    bodies: &Bodies,
    binary: &[u8],
    settings: &Settings,
    meanwhile: impl FnOnce() -> T,
) -> Result<T, wasm_frontend::Error> {
    let (typing, errors) = (Typing::new(info, settings.features), Mutex::new(Vec::new()));
    let work = |batches: &Batches| {
        let mut validator = QuickValidator::default();
        while let Some((number, places)) = batches.take() {
            let validate = |place| validator.validate(&typing, &bodies.get(binary, place));
            if let Err(error) = places.clone().try_for_each(validate) {
                lock(&errors).push((number, error));
                return batches.stop();
            }
        }
    };
    let other = Tasks::share(
        &Vec::from_iter(bodies.runs(VALIDATION_BATCH_SIZE)),
        settings,
        work,
        meanwhile,
    );
    let first = lock(&errors).drain(..).min_by_key(|&(number, _)| number);
    first.map_or(Ok(other), |(_, error)| Err(error))
}

#[cfg(all(test, feature = "wat"))]
mod tests {
    use super::*;

    /// Many batches of functions that differ in their locals, loops, constants and callees.
    fn module(broken: &[usize]) -> Vec<u8> {
        const COUNT: usize = 2000;
        let function = |n: usize| {
            let (callee, local, result) =
                (n * 7 % COUNT, n % 11, if broken.contains(&n) { "i64" } else { "i32" });
            format!(
                "(func (param i32) (result i32) (local {} f64)
                   (loop (local.set {local} (i32.add (call {callee} (local.get {local})) (i32.load (local.get 0))))
                     (local.set 11 (f64.add (local.get 11) (f64.const {n})))
                     (br_if 0 (i32.rem_u (local.get {}) (i32.const {n}))))
                   ({result}.trunc_f64_s (local.get 11)))",
                "i32 ".repeat(10),
                n % 5
            )
        };
        wat::parse_str(format!(
            "(module (memory 1) {})",
            (0..COUNT).map(function).collect::<String>()
        ))
        .unwrap()
    }

    fn compile_on(threads: usize, binary: &[u8]) -> Result<Vec<u8>, String> {
        let (info, bodies, _) =
            wasm_frontend::module::outline(binary, Settings::default().features).unwrap();
        assert!(bodies.runs(BATCH_SIZE as usize).count() > 4);
        let settings = Settings { threads: Some(threads), ..Settings::default() };
        let compiled = compile(&info, &bodies, binary, &settings, || ())
            .map(|(executable, ())| executable.code().to_vec())
            .map_err(|error| error.to_string());
        let validated = validate(&info, &bodies, binary, &settings, || ());
        assert_eq!(validated.err().map(|error| error.to_string()), compiled.clone().err());
        compiled
    }

    #[test]
    fn any_number_of_threads_gives_the_same_bytes_or_the_same_error() {
        for (binary, is_valid) in [(module(&[]), true), (module(&[700, 1100, 1500]), false)] {
            let alone = compile_on(1, &binary);
            assert_eq!(alone.is_ok(), is_valid);
            assert!([2, 5].into_iter().all(|threads| compile_on(threads, &binary) == alone));
        }
    }
}
