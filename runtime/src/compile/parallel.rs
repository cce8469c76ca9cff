//! Shares a module's functions out among threads.
//!
//! Batches are linked in their order, whichever finishes first. So the code, and the error if there is
//! one, are the same on any number of threads.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};
use std::thread;

use lirc::{Image, Object};
use wasm_frontend::Environment;
use wasm_frontend::module::{Body, ModuleInfo};

use super::function::Compiler;
use super::{Code, CompileError, Settings};
use crate::arch::Target;

/// The bytes of Wasm in a batch: enough to hide the lock, and few enough to stay in the cache.
const BATCH_SIZE: u64 = 16 << 10;

/// Real code grows less than this, and address space that is never touched costs nothing.
const EXPECTED_GROWTH: usize = 3;

/// A call or branch with a thousand values makes 30 KB of code from two bytes. So that a small module
/// cannot ask for much, its code may be this large, plus so many times its own size.
const CODE_ALLOWANCE: (usize, usize) = (128 << 20, 64);

struct Linker {
    /// How much more code the module may have.
    allowance: usize,
    /// The image so far, or the first error.
    image: Result<Image, CompileError>,
    /// The batch that is due.
    next: usize,
    /// Batches that have finished before their turn.
    early: BTreeMap<usize, Result<Object, CompileError>>,
}

impl Linker {
    fn deliver(&mut self, batch: usize, compiled: Result<&Object, CompileError>) {
        if batch != self.next {
            self.early.insert(batch, compiled.cloned());
            return;
        }
        self.append(compiled);
        while let Some(compiled) = self.early.remove(&self.next) {
            match compiled {
                Ok(object) => self.append(Ok(&object)),
                Err(error) => self.append(Err(error)),
            }
        }
    }

    fn append(&mut self, compiled: Result<&Object, CompileError>) {
        self.next += 1;
        let Ok(image) = &mut self.image else { return };
        let appended = compiled.and_then(|object| {
            self.allowance =
                self.allowance.checked_sub(object.code().len()).ok_or_else(too_much_code)?;
            image.append(object).map_err(in_module)
        });
        if let Err(error) = appended {
            self.image = Err(error);
        }
    }
}

fn too_much_code() -> CompileError {
    let (base, factor) = CODE_ALLOWANCE;
    CompileError::Limit(format!(
        "the code section: the machine code exceeds the limit of {} MiB plus {factor} times the section's size",
        base >> 20
    ))
}

fn in_module(error: lirc::Error) -> CompileError {
    CompileError::from_lirc(error, "the code section")
}

fn batches<'a, 'b>(mut bodies: &'a [Body<'b>]) -> Vec<&'a [Body<'b>]> {
    let mut batches = Vec::new();
    while let Some(first) = bodies.first() {
        let end = first.range().start + BATCH_SIZE;
        let batch;
        (batch, bodies) = bodies.split_at(bodies.partition_point(|body| body.range().start < end));
        batches.push(batch);
    }
    batches
}

/// The calling thread first does `meanwhile`, which gives the second result.
pub(crate) fn compile<T>(
    info: &ModuleInfo,
    bodies: Vec<Body<'_>>,
    settings: &Settings,
    meanwhile: impl FnOnce() -> T,
) -> Result<(Code, T), CompileError> {
    let (env, batches) = (Environment::new::<Target>(info, settings.options), batches(&bodies));
    let image = Image::new(EXPECTED_GROWTH * info.code_size).map_err(in_module)?;
    let allowance = CODE_ALLOWANCE.0 + CODE_ALLOWANCE.1 * info.code_size;
    let linker =
        Mutex::new(Linker { allowance, image: Ok(image), next: 0, early: BTreeMap::new() });
    let taken = AtomicUsize::new(0);
    let work = || {
        let (mut compiler, mut object) = (Compiler::new(settings), Object::default());
        loop {
            let index = taken.fetch_add(1, Ordering::Relaxed);
            let Some(batch) = batches.get(index) else { return };
            object.clear();
            let compiled =
                batch.iter().try_for_each(|body| compiler.compile(&env, body, &mut object));
            let failed = compiled.is_err();
            let mut linker = linker.lock().unwrap_or_else(PoisonError::into_inner);
            linker.deliver(index, compiled.map(|()| &object));
            if failed || linker.image.is_err() {
                // Every earlier batch has been taken, so the first error will still be found.
                return taken.store(batches.len(), Ordering::Relaxed);
            }
        }
    };
    let cores = || thread::available_parallelism().map_or(1, usize::from);
    let threads = if batches.len() > 1 {
        settings.threads.unwrap_or_else(cores).min(batches.len())
    } else {
        1
    };
    let other = thread::scope(|scope| {
        for _ in 1..threads {
            // If a thread cannot start, the others do its share.
            drop(thread::Builder::new().name("lowbeam-compile".into()).spawn_scoped(scope, work));
        }
        let other = meanwhile();
        work();
        other
    });
    let image = linker.into_inner().unwrap_or_else(PoisonError::into_inner).image?;
    Ok((Code::new(image.link().map_err(in_module)?, info, &bodies), other))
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
            wasm_frontend::module::parse(binary, Settings::default().features).unwrap();
        assert!(batches(&bodies).len() > 4);
        let settings = Settings { threads: Some(threads), ..Settings::default() };
        compile(&info, bodies, &settings, || ())
            .map(|(code, ())| code.bytes().to_vec())
            .map_err(|error| error.to_string())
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
