//! A compiled module.

mod bundle;
mod interface;
mod saved;
mod stream;

use std::borrow::Cow;
use std::fs::File;
use std::ops::Deref;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{fmt, io};

use super::{Engine, to_binary};
use crate::compile::{self, Compiled};
use crate::error::{Error, ErrorKind, Result};
use crate::os::Binary;
use crate::settings::Config;
use crate::types::ExternType;
use crate::vm::ModuleState;
pub use bundle::Bundle;
pub use interface::{ExportType, ImportType, ModuleExport, ResourcesRequired};
pub use saved::SavedBytes;
pub use stream::ModuleStream;

/// A module that is compiled, or [will be as it runs](crate::Config::compilation_mode). Clones are cheap, and any store of its engine can
/// instantiate it, on any thread.
#[derive(Clone)]
#[repr(transparent)]
pub struct Module(pub(super) Arc<ModuleState>);

fn read_file(engine: &Engine, path: &Path, defers: bool) -> Result<Binary> {
    let bytes =
        File::open(path).and_then(|file| compile::read_file(&file, engine.0.settings(), defers));
    bytes.map_err(|error| unreadable(path, error))
}

pub(super) fn unreadable(path: &Path, error: io::Error) -> Error {
    Error::of_kind(ErrorKind::Io, format!("cannot read {}: {error}", path.display()))
}

/// The same, assembled if it is text.
fn assembled(bytes: Binary) -> Result<Binary> {
    Ok(match to_binary(&bytes)? {
        Cow::Borrowed(_) => bytes,
        Cow::Owned(assembled) => Binary::Owned(assembled),
    })
}

impl Module {
    /// Compiles a module in the binary or the text format.
    pub fn new(engine: &Engine, bytes: impl AsRef<[u8]>) -> Result<Module> {
        Self::compile(engine, || to_binary(bytes.as_ref()))
    }

    /// Like [`new`](Self::new), but keeps `bytes` rather than a copy of them.
    pub fn from_vec(engine: &Engine, bytes: Vec<u8>) -> Result<Module> {
        Self::compile(engine, || assembled(Binary::Owned(bytes)))
    }

    /// Compiles a file in the binary or the text format.
    pub fn from_file(engine: &Engine, path: impl AsRef<Path>) -> Result<Module> {
        let config = engine.0.config();
        let bytes = read_file(
            engine,
            path.as_ref(),
            config.defers_debug_sections && config.cache.is_none(),
        )?;
        Self::compile(engine, || assembled(bytes))
    }

    /// Compiles a module in the binary format.
    pub fn from_binary(engine: &Engine, binary: &[u8]) -> Result<Module> {
        Self::compile(engine, || Ok(Cow::from(binary)))
    }

    fn compile<B: Deref<Target = [u8]> + Into<Binary>>(
        engine: &Engine,
        binary: impl FnOnce() -> Result<B>,
    ) -> Result<Module> {
        Self::compile_with(engine, engine.0.config(), binary)
    }

    /// The settings may differ from the engine's only in their threads.
    fn compile_with<B: Deref<Target = [u8]> + Into<Binary>>(
        engine: &Engine,
        config: &Config,
        binary: impl FnOnce() -> Result<B>,
    ) -> Result<Module> {
        let start = Instant::now();
        let compiled = match &config.cache {
            Some(cache) => cache.0.load_or_compile(config, binary()?),
            None => Compiled::new(config, binary()?),
        };
        Ok(Self::of(engine, compiled?, start))
    }

    /// Checks a module in the binary format without compiling it.
    pub fn validate(engine: &Engine, binary: &[u8]) -> Result<()> {
        compile::validate(engine.0.settings(), binary)
    }

    /// Whether one is a clone of the other.
    pub fn same(a: &Module, b: &Module) -> bool {
        Arc::ptr_eq(&a.0, &b.0)
    }

    /// The engine that compiled the module.
    pub fn engine(&self) -> &Engine {
        Engine::from_ref(&self.0.engine)
    }

    /// The module's name in the name section.
    pub fn name(&self) -> Option<&str> {
        self.0.names().module()
    }

    /// The imports, in the order in which [`Instance::new`](crate::Instance::new) takes them.
    pub fn imports(&self) -> impl ExactSizeIterator<Item = ImportType<'_>> {
        self.0.info().imports.iter().map(|import| ImportType { owner: self, import })
    }

    /// The exports, in the order of their declaration.
    pub fn exports(&self) -> impl ExactSizeIterator<Item = ExportType<'_>> {
        self.0.info().exports.iter().map(|export| ExportType { owner: self, export })
    }

    /// The type of the export with this name.
    pub fn get_export(&self, name: &str) -> Option<ExternType> {
        self.0.exported(name).map(|entity| self.0.type_of(entity))
    }

    /// The export with this name, for [finding it quickly](crate::Instance::get_module_export) in any instance.
    pub fn get_export_index(&self, name: &str) -> Option<ModuleExport> {
        Some(ModuleExport { module: self.0.id, entity: self.0.exported(name)? })
    }

    /// The memories and tables that each of its instances defines.
    pub fn resources_required(&self) -> ResourcesRequired {
        let info = self.0.info();
        let memories = &info.memories[info.imported.memories as usize..];
        let tables = &info.tables[info.imported.tables as usize..];
        ResourcesRequired {
            num_memories: memories.len() as u32,
            max_initial_memory_size: memories.iter().map(|memory| memory.initial).max(),
            num_tables: tables.len() as u32,
            max_initial_table_size: tables.iter().map(|table| table.initial).max(),
        }
    }

    /// Prepares now the [pages that its instances share](crate::Config::memory_init_cow), rather than for the second of those.
    /// It does not fail, since they can do without.
    pub fn initialize_copy_on_write_image(&self) -> Result<()> {
        self.0.prepare_data_image();
        Ok(())
    }

    /// The size of the binary's code section.
    pub fn wasm_code_bytes(&self) -> usize {
        self.0.info().code_size
    }

    /// The size of the machine code that it has so far.
    pub fn machine_code_bytes(&self) -> usize {
        self.0.code().size()
    }

    /// How long callers have waited for it to be validated and compiled, or loaded: when it was made, and at
    /// [first calls](crate::Config::compilation_mode) since. Reading a file does not count, and of a
    /// [stream](ModuleStream) only the end does. The waits of several threads add up, those that have not ended too,
    /// except in a forked child.
    pub fn compile_time(&self) -> Duration {
        self.0.waited.total()
    }

    /// The work on it began at `start`.
    pub(super) fn of(engine: &Engine, compiled: Compiled, start: Instant) -> Module {
        compiled.waited.add(start.elapsed());
        Module(Arc::new(ModuleState::new(engine.0.clone(), compiled)))
    }

    pub(super) fn from_ref(state: &Arc<ModuleState>) -> &Module {
        // SAFETY: the type is transparent.
        unsafe { &*std::ptr::from_ref(state).cast() }
    }
}

impl fmt::Debug for Module {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Module").field("name", &self.name()).finish_non_exhaustive()
    }
}
