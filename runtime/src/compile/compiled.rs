//! A module with its machine code.

use std::borrow::Cow;
use std::ops::{Deref, Range};
use std::sync::{Arc, OnceLock};

use lirc::Executable;
use wasm_frontend::module::{self as wasm, Bodies, Contents, Entity, ModuleInfo, Names};
use wasm_frontend::vm::Layout;

use super::checksum::checksum;
use super::code::{BodyStarts, Code};
use super::lazy::{FirstCall, Lazy};
use super::origin::Origin;
use super::stopwatch::Stopwatch;
use super::{parallel, perfmap, symbols};
use crate::error::{Error, ErrorKind, Result};
use crate::os::Binary;
use crate::settings::{CompilationMode, Config, ProfilingStrategy, Settings};
use crate::types::{DefinedType, ExternType, FuncType, GlobalType, MemoryType, TableType, TagType};

/// The parts of a saved module that are checked only when a backtrace needs them.
#[derive(Default)]
pub(super) struct Unread {
    pub ranges: Vec<Range<usize>>,
    pub checksum: u32,
    pub is_intact: OnceLock<bool>,
}

pub(crate) struct Compiled {
    pub(super) binary: Arc<Binary>,
    pub(super) unread: Option<Unread>,
    info: Arc<ModuleInfo>,
    pub(super) contents: Contents,
    names: OnceLock<Names>,
    #[cfg(feature = "addr2line")]
    dwarf: OnceLock<Option<Box<symbols::Dwarf>>>,
    layout: Layout,
    code: Code,
    pub origin: Origin,
    pub waited: Stopwatch,
    types: Box<[DefinedType]>,
    /// Indices into `info.exports`, in order of name.
    exports_by_name: Box<[usize]>,
}

/// Checks a binary module without compiling it.
pub(crate) fn validate(settings: &Settings, binary: &[u8]) -> Result<()> {
    let (info, bodies, rest) = wasm::outline(binary, settings.features)?;
    parallel::validate(&info, &bodies, binary, settings, || rest.finish(binary))??;
    Ok(())
}

impl Compiled {
    pub fn new(config: &Config, binary: impl Deref<Target = [u8]> + Into<Binary>) -> Result<Self> {
        let settings = &config.compiler;
        let (info, bodies, rest) = wasm::outline(&binary, settings.features)?;
        let read_rest = || rest.finish(&binary);
        let (executable, contents) = match settings.mode {
            CompilationMode::Eager => {
                parallel::compile(&info, &bodies, &binary, settings, read_rest)
                    .map(|(executable, contents)| (Some(executable), contents))?
            }
            CompilationMode::LazyTranslation => {
                (None, parallel::validate(&info, &bodies, &binary, settings, read_rest)?)
            }
            CompilationMode::Lazy => (None, read_rest()),
        };
        let contents = contents?;
        Self::of_bodies(config, binary.into(), Arc::new(info), bodies, contents, executable)
    }

    /// Without an `executable`, each body is compiled on its first call.
    pub(super) fn of_bodies(
        config: &Config,
        binary: Binary,
        info: Arc<ModuleInfo>,
        bodies: Bodies,
        contents: Contents,
        executable: Option<Executable>,
    ) -> Result<Self> {
        let (binary, settings) = (Arc::new(binary), &config.compiler);
        let code = match executable {
            Some(executable) => {
                Code::Whole(executable, BodyStarts::of(&bodies, contents.code_start))
            }
            None => Code::Lazy(Box::new(Lazy::new(info.clone(), binary.clone(), bodies, settings))),
        };
        Self::assemble(binary, info, contents, code).announced(config)
    }

    pub(super) fn assemble(
        binary: Arc<Binary>,
        info: Arc<ModuleInfo>,
        contents: Contents,
        code: Code,
    ) -> Self {
        let mut exports_by_name: Box<[usize]> = (0..info.exports.len()).collect();
        exports_by_name.sort_unstable_by_key(|&index| &info.exports[index].name);
        Compiled {
            binary,
            unread: None,
            waited: Stopwatch::new(),
            contents,
            names: OnceLock::new(),
            #[cfg(feature = "addr2line")]
            dwarf: OnceLock::new(),
            layout: Layout::new(&info),
            code,
            origin: Origin::Compiled,
            types: DefinedType::of_module(&info),
            exports_by_name,
            info,
        }
    }

    /// The same, once the profiler knows of its code.
    pub(super) fn announced(self, config: &Config) -> Result<Self> {
        if let (ProfilingStrategy::PerfMap, Code::Whole(code, _)) = (config.profiler, &self.code) {
            perfmap::record(code, &self.info, self.names()).map_err(|error| {
                Error::of_kind(ErrorKind::Io, format!("cannot write the map for perf: {error}"))
            })?;
        }
        Ok(self)
    }

    /// The address of a function that the module defines. It is compiled now if it has not been.
    #[inline]
    pub fn code_for(&self, function: u32, call: FirstCall) -> Result<usize> {
        self.code.entry(function).map_or_else(|| self.compile(function, call), Ok)
    }

    #[cold]
    fn compile(&self, function: u32, call: FirstCall) -> Result<usize> {
        let Code::Lazy(lazy) = &self.code else { unreachable!("every body has been compiled") };
        let _wait = self.waited.start();
        Ok(lazy.compile(function, call)?)
    }

    /// The offset in the binary of the body of a function that the module defines.
    pub fn body_start(&self, function: u32) -> usize {
        let place = (function - self.info.imported.functions) as usize;
        match &self.code {
            Code::Whole(_, starts) => {
                let offset = u32::from_le_bytes(starts.words(&self.binary)[place]);
                self.contents.code_start + offset as usize
            }
            Code::Lazy(lazy) => lazy.bodies().range(place).start,
        }
    }

    /// The contents of a custom section, unless they cannot be read or the large ones prove damaged.
    fn custom_section(&self, place: Range<usize>) -> Option<Cow<'_, [u8]>> {
        let is_intact = |unread: &Unread| {
            let alone = Settings { uses_threads: false, ..Settings::default() };
            let check = || checksum(&self.binary, unread.ranges.clone(), &alone) == unread.checksum;
            *unread.is_intact.get_or_init(check)
        };
        self.unread.as_ref().is_none_or(is_intact).then(|| self.binary.fetch(place).ok())?
    }

    #[inline]
    pub fn info(&self) -> &ModuleInfo {
        &self.info
    }

    pub fn names(&self) -> &Names {
        let read = || Names::read(&self.custom_section(self.contents.name_section())?);
        self.names.get_or_init(|| read().unwrap_or_default())
    }

    /// What the module's DWARF says of an offset in it.
    #[cfg(feature = "addr2line")]
    pub fn symbols(&self, offset: usize) -> Option<Vec<symbols::FrameSymbol>> {
        let read = || {
            symbols::Dwarf::read(&self.contents, |place| self.custom_section(place)).map(Box::new)
        };
        self.dwarf.get_or_init(read).as_ref()?.symbols(offset)
    }

    #[cfg(not(feature = "addr2line"))]
    pub fn symbols(&self, _: usize) -> Option<Vec<symbols::FrameSymbol>> {
        None
    }

    pub fn data_segments(&self) -> &[wasm::DataSegment] {
        &self.contents.data
    }

    pub fn data(&self, segment: usize) -> &[u8] {
        &self.binary[self.data_segments()[segment].bytes.clone()]
    }

    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    pub fn code(&self) -> &Code {
        &self.code
    }

    pub fn types(&self) -> &[DefinedType] {
        &self.types
    }

    pub fn defined_type(&self, index: u32) -> DefinedType {
        self.types[index as usize].clone()
    }

    pub fn table_type(&self, index: u32) -> TableType {
        TableType::from_wasm(&self.info().tables[index as usize], &|index| self.defined_type(index))
    }

    pub fn memory_type(&self, index: u32) -> MemoryType {
        MemoryType::from_wasm(&self.info().memories[index as usize])
    }

    pub fn global_type(&self, index: u32) -> GlobalType {
        GlobalType::from_wasm(&self.info().globals[index as usize], &|index| {
            self.defined_type(index)
        })
    }

    pub fn tag_type(&self, index: u32) -> TagType {
        TagType::new(FuncType(self.defined_type(self.info().tags[index as usize])))
    }

    pub fn exported(&self, name: &str) -> Option<Entity> {
        let (exports, order) = (&self.info().exports, &self.exports_by_name);
        let position = order.binary_search_by_key(&name, |&index| &exports[index].name).ok()?;
        Some(exports[order[position]].entity)
    }

    pub fn type_of(&self, entity: Entity) -> ExternType {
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
