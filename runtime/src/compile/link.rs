//! Links batches of functions in their order, whichever finishes first. So the code, and the error if
//! there is one, are the same on any number of threads.

use std::collections::BTreeMap;
use std::sync::Mutex;

use lirc::{Executable, Image, Object};
use wasm_frontend::Environment;
use wasm_frontend::module::{Body, ModuleInfo};

use super::function::Compiler;
use super::{CompileError, Settings};
use crate::lock;

/// The bytes of Wasm in a batch: enough to hide the lock, and few enough to stay in the cache.
pub(super) const BATCH_SIZE: u64 = 16 << 10;

/// Real code grows less than this, and address space that is never touched costs nothing.
const EXPECTED_GROWTH: usize = 3;

/// A call or branch with a thousand values makes 30 KB of code from two bytes. So that a small module
/// cannot ask for much, its code may be this large, plus so many times the size of the bodies
/// so far. The size that the section claims may be false.
const CODE_ALLOWANCE: (usize, usize) = (128 << 20, 64);

pub(super) struct Linker {
    /// How much more code the module may have.
    allowance: usize,
    /// The image so far, or the first error.
    image: Result<Image, CompileError>,
    /// The batch that is due.
    next: usize,
    /// Batches that have finished before their turn, each with its bytes of Wasm.
    early: BTreeMap<usize, (usize, Result<Object, CompileError>)>,
}

impl Linker {
    pub fn new(info: &ModuleInfo) -> Mutex<Self> {
        let image = Image::new(EXPECTED_GROWTH * info.code_size).map_err(in_module);
        Mutex::new(Linker { allowance: CODE_ALLOWANCE.0, image, next: 0, early: BTreeMap::new() })
    }

    pub fn has_failed(&self) -> bool {
        self.image.is_err()
    }

    /// Once every batch has been delivered, or one has failed.
    pub fn finish(&mut self) -> Result<Executable, CompileError> {
        let taken = Err(CompileError::Internal("the module is linked twice".into()));
        std::mem::replace(&mut self.image, taken)?.link().map_err(in_module)
    }

    fn deliver(&mut self, batch: usize, size: usize, compiled: Result<&Object, CompileError>) {
        if batch != self.next {
            self.early.insert(batch, (size, compiled.cloned()));
            return;
        }
        self.append(size, compiled);
        while let Some((size, compiled)) = self.early.remove(&self.next) {
            match compiled {
                Ok(object) => self.append(size, Ok(&object)),
                Err(error) => self.append(size, Err(error)),
            }
        }
    }

    fn append(&mut self, size: usize, compiled: Result<&Object, CompileError>) {
        self.allowance += CODE_ALLOWANCE.1 * size;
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
        "the code section: the machine code exceeds the limit of {} MiB plus {factor} times the size of the bodies",
        base >> 20
    ))
}

fn in_module(error: lirc::Error) -> CompileError {
    CompileError::from_lirc(error, "the code section")
}

/// One thread's share of the work.
pub(super) struct Worker {
    compiler: Compiler,
    object: Object,
}

impl Worker {
    pub fn new(settings: &Settings) -> Self {
        Worker { compiler: Compiler::new(settings), object: Object::default() }
    }

    /// Compiles and delivers the batch with this number. After giving false it must not be used again, and
    /// no later batch matters.
    pub fn work(
        &mut self,
        env: &Environment,
        linker: &Mutex<Linker>,
        number: usize,
        batch: &[Body],
    ) -> bool {
        self.object.clear();
        let compiled =
            batch.iter().try_for_each(|body| self.compiler.compile(env, body, &mut self.object));
        let (succeeded, mut linker) = (compiled.is_ok(), lock(linker));
        linker.deliver(
            number,
            batch.iter().map(|body| body.range().count()).sum(),
            compiled.map(|()| &self.object),
        );
        succeeded && !linker.has_failed()
    }
}
