//! A compiled module.

mod interface;
mod saved;
mod stream;

use std::borrow::Cow;
use std::fmt;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use wasm_frontend::module::{self as wasm, Contents, Entity, ModuleInfo, Names};
use wasm_frontend::vm::Layout;

use crate::compile::{self, Code};
use crate::types::DefinedType;
use crate::vm::Template;
use crate::{
    Engine, Error, ErrorKind, ExternType, FuncType, GlobalType, MemoryType, ProfilingStrategy,
    Result, TableType, TagType, to_binary,
};
pub use interface::{ExportType, ImportType};
pub use stream::ModuleStream;

/// A validated and compiled module. Clones are cheap, and any store of its engine can
/// instantiate it, on any thread.
#[derive(Clone)]
pub struct Module(Arc<Compiled>);

struct Compiled {
    engine: Engine,
    binary: Vec<u8>,
    info: Arc<ModuleInfo>,
    template: Template,
    is_precompiled: bool,
    contents: Contents,
    names: OnceLock<Names>,
    layout: Layout,
    code: Code,
    types: Box<[DefinedType]>,
    /// Indices into `info.exports`, in order of name.
    exports_by_name: Box<[usize]>,
}

fn read(path: &Path) -> Result<Vec<u8>> {
    std::fs::read(path).map_err(|error| {
        Error::of_kind(ErrorKind::Io, format!("cannot read {}: {error}", path.display()))
    })
}

impl Module {
    /// Compiles a module in the binary or the text format.
    pub fn new(engine: &Engine, bytes: impl AsRef<[u8]>) -> Result<Module> {
        Self::compile(engine, to_binary(bytes.as_ref())?)
    }

    /// Like [`new`](Self::new), but keeps `bytes` rather than a copy of them.
    pub fn from_vec(engine: &Engine, bytes: Vec<u8>) -> Result<Module> {
        match to_binary(&bytes)? {
            Cow::Borrowed(_) => Self::compile(engine, bytes.into()),
            assembled => Self::compile(engine, assembled),
        }
    }

    /// Compiles a file in the binary or the text format.
    pub fn from_file(engine: &Engine, path: impl AsRef<Path>) -> Result<Module> {
        Self::from_vec(engine, read(path.as_ref())?)
    }

    /// Compiles a module in the binary format.
    pub fn from_binary(engine: &Engine, binary: &[u8]) -> Result<Module> {
        Self::compile(engine, binary.into())
    }

    fn compile(engine: &Engine, binary: Cow<'_, [u8]>) -> Result<Module> {
        let (info, bodies, rest) = wasm::parse(&binary, engine.settings().features)?;
        let (code, contents) =
            compile::compile(&info, bodies, engine.settings(), || rest.finish(&binary))?;
        Self::assemble(engine, binary.into_owned(), Arc::new(info), contents?, code, false)
    }

    fn assemble(
        engine: &Engine,
        binary: Vec<u8>,
        info: Arc<ModuleInfo>,
        contents: Contents,
        code: Code,
        is_precompiled: bool,
    ) -> Result<Module> {
        if engine.config().profiler == ProfilingStrategy::PerfMap {
            compile::perfmap::record(&code, &info, &contents.names(&binary)).map_err(|error| {
                Error::of_kind(ErrorKind::Io, format!("cannot write the map for perf: {error}"))
            })?;
        }
        let mut exports_by_name: Box<[usize]> = (0..info.exports.len()).collect();
        exports_by_name.sort_unstable_by_key(|&index| &info.exports[index].name);
        Ok(Module(Arc::new(Compiled {
            engine: engine.clone(),
            binary,
            template: Template::default(),
            is_precompiled,
            contents,
            names: OnceLock::new(),
            layout: Layout::new(&info),
            code,
            types: DefinedType::of_module(&info),
            exports_by_name,

            info,
        })))
    }

    /// Checks a module in the binary format without compiling it.
    pub fn validate(engine: &Engine, binary: &[u8]) -> Result<()> {
        Ok(wasm::validate(binary, engine.settings().features)?)
    }

    /// Whether one is a clone of the other.
    pub fn same(a: &Module, b: &Module) -> bool {
        Arc::ptr_eq(&a.0, &b.0)
    }

    /// The engine that compiled the module.
    pub fn engine(&self) -> &Engine {
        &self.0.engine
    }

    /// The module's name in the name section.
    pub fn name(&self) -> Option<&str> {
        self.names().module()
    }

    /// The imports, in the order in which [`Instance::new`](crate::Instance::new) takes them.
    pub fn imports(&self) -> impl ExactSizeIterator<Item = ImportType<'_>> {
        self.info().imports.iter().map(|import| ImportType { owner: self, import })
    }

    /// The exports, in the order of their declaration.
    pub fn exports(&self) -> impl ExactSizeIterator<Item = ExportType<'_>> {
        self.info().exports.iter().map(|export| ExportType { owner: self, export })
    }

    /// The type of the export with this name.
    pub fn get_export(&self, name: &str) -> Option<ExternType> {
        self.exported(name).map(|entity| self.type_of(entity))
    }

    /// The size of the binary's code section.
    pub fn wasm_code_bytes(&self) -> usize {
        self.info().code_size
    }

    /// The size of the machine code.
    pub fn machine_code_bytes(&self) -> usize {
        self.code().range().len()
    }

    pub(crate) fn info(&self) -> &ModuleInfo {
        &self.0.info
    }

    pub(crate) fn names(&self) -> &Names {
        self.0.names.get_or_init(|| self.0.contents.names(&self.0.binary))
    }

    pub(crate) fn data_segments(&self) -> &[wasm::DataSegment] {
        &self.0.contents.data
    }

    pub(crate) fn data(&self, segment: usize) -> &[u8] {
        &self.0.binary[self.data_segments()[segment].bytes.clone()]
    }

    pub(crate) fn template(&self) -> &Template {
        &self.0.template
    }

    pub(crate) fn layout(&self) -> &Layout {
        &self.0.layout
    }

    pub(crate) fn code(&self) -> &Code {
        &self.0.code
    }

    pub(crate) fn types(&self) -> &[DefinedType] {
        &self.0.types
    }

    pub(crate) fn defined_type(&self, index: u32) -> DefinedType {
        self.0.types[index as usize].clone()
    }

    pub(crate) fn table_type(&self, index: u32) -> TableType {
        TableType::from_wasm(&self.info().tables[index as usize], &|index| self.defined_type(index))
    }

    pub(crate) fn memory_type(&self, index: u32) -> MemoryType {
        MemoryType::from_wasm(&self.info().memories[index as usize])
    }

    pub(crate) fn global_type(&self, index: u32) -> GlobalType {
        GlobalType::from_wasm(&self.info().globals[index as usize], &|index| {
            self.defined_type(index)
        })
    }

    pub(crate) fn tag_type(&self, index: u32) -> TagType {
        TagType::new(FuncType(self.defined_type(self.info().tags[index as usize])))
    }

    pub(crate) fn exported(&self, name: &str) -> Option<Entity> {
        let (exports, order) = (&self.info().exports, &self.0.exports_by_name);
        let position = order.binary_search_by_key(&name, |&index| &exports[index].name).ok()?;
        Some(exports[order[position]].entity)
    }

    pub(crate) fn type_of(&self, entity: Entity) -> ExternType {
        match entity {
            Entity::Function(index) => {
                FuncType(self.defined_type(self.info().functions[index as usize])).into()
            }
            Entity::Table(index) => self.table_type(index).into(),
            Entity::Memory(index) => self.memory_type(index).into(),
            Entity::Global(index) => self.global_type(index).into(),
            Entity::Tag(index) => self.tag_type(index).into(),
        }
    }
}

impl fmt::Debug for Module {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Module").field("name", &self.name()).finish_non_exhaustive()
    }
}
