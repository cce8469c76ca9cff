//! The Wasm frames at the time of an error.

use std::error::Error as StdError;
use std::fmt;
use std::sync::OnceLock;

use wasm_frontend::Printable;

use super::{AsContext, Module};
use crate::compile::{Demangler, FrameSymbol};
use crate::error::Trace;
use crate::vm::WasmFrame;

/// The Wasm frames of one store that were active when an error arose.
pub struct WasmBacktrace {
    frames: Vec<FrameInfo>,
    /// That of the error which holds this.
    cause: Option<anyhow::Error>,
}

impl Trace for WasmBacktrace {
    fn inner(&self) -> &Option<anyhow::Error> {
        &self.cause
    }

    fn inner_mut(&mut self) -> &mut Option<anyhow::Error> {
        &mut self.cause
    }
}

/// While it is part of an [`Error`](crate::Error), its source is what went wrong.
impl StdError for WasmBacktrace {
    fn source(&self) -> Option<&(dyn StdError + 'static)> {
        Some(&**self.cause.as_ref()?)
    }
}

impl Clone for WasmBacktrace {
    fn clone(&self) -> Self {
        WasmBacktrace { frames: self.frames.clone(), cause: None }
    }
}

impl fmt::Debug for WasmBacktrace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("WasmBacktrace").field("frames", &self.frames).finish()
    }
}

impl WasmBacktrace {
    pub(super) fn of(frames: Vec<WasmFrame>) -> Self {
        WasmBacktrace { frames: frames.into_iter().map(FrameInfo::new).collect(), cause: None }
    }

    /// The frames of the store that are waiting for the host now, as many as the
    /// [settings](crate::Config::wasm_backtrace_max_frames) allow.
    pub fn capture(store: impl AsContext) -> Self {
        let core = store.as_context().core();
        let mut frames = core.waiting_frames();
        frames.truncate(core.engine.config().max_backtrace_frames);
        Self::of(frames)
    }

    /// All of them, whatever the settings.
    pub fn force_capture(store: impl AsContext) -> Self {
        Self::of(store.as_context().core().waiting_frames())
    }

    /// The frames, innermost first. Host functions between them are left out.
    pub fn frames(&self) -> &[FrameInfo] {
        &self.frames
    }
}

/// Folds repeated frames and cuts the rest short, as an exhausted stack has thousands. It shows each frame's
/// [symbols](FrameInfo::symbols), and with the `demangle` feature it demangles the names of Rust and C++.
impl fmt::Display for WasmBacktrace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const MAX_LINES: usize = 64;
        f.write_str("wasm backtrace:")?;
        let (mut depth, mut names) = (0, Demangler::default());
        for run in self.frames.chunk_by(FrameInfo::same_place).take(MAX_LINES) {
            write!(f, "\n{depth:>5}: ")?;
            run[0].write_with_source(f, &mut names, run.len())?;
            depth += run.len();
        }
        match self.frames.len() - depth {
            0 => Ok(()),
            rest => write!(f, "\n       and {rest} more"),
        }
    }
}

/// One frame of a [`WasmBacktrace`].
#[derive(Clone)]
pub struct FrameInfo(WasmFrame, OnceLock<Box<[FrameSymbol]>>);

impl FrameInfo {
    pub(super) fn new(frame: WasmFrame) -> Self {
        FrameInfo(frame, OnceLock::new())
    }

    /// The module that defines the function.
    pub fn module(&self) -> &Module {
        Module::from_ref(&self.0.module)
    }

    /// The function's index, imports included.
    pub fn func_index(&self) -> u32 {
        self.0.function
    }

    /// The function's name in the name section.
    pub fn func_name(&self) -> Option<&str> {
        self.0.module.names().function(self.0.function)
    }

    /// The offset of the trapping or calling operator in the module's binary.
    pub fn module_offset(&self) -> Option<usize> {
        Some(self.0.module_offset)
    }

    /// The offset of the trapping or calling operator in the function's body.
    pub fn func_offset(&self) -> Option<usize> {
        Some(self.0.function_offset)
    }

    /// The place in the source: the functions that were inlined there, innermost first, and then this one.
    ///
    /// There are none without the `addr2line` feature, or unless the module has intact DWARF. That is read
    /// only when this is first called.
    pub fn symbols(&self) -> &[FrameSymbol] {
        let WasmFrame { module, module_offset, .. } = &self.0;
        let read = || module.engine.config().reads_dwarf.then(|| module.symbols(*module_offset))?;
        self.1.get_or_init(|| read().unwrap_or_default().into())
    }

    fn write_name(
        &self,
        f: &mut fmt::Formatter<'_>,
        names: &mut Demangler,
        other: Option<&str>,
    ) -> fmt::Result {
        if let Some(module) = self.module().name() {
            write!(f, "{}!", Printable(module))?;
        }
        match self.func_name().or(other) {
            Some(name) => write!(f, "{}", Printable(&names.readable(name))),
            None => write!(f, "<wasm function {}>", self.0.function),
        }
    }

    fn write_with_source(
        &self,
        f: &mut fmt::Formatter<'_>,
        names: &mut Demangler,
        times: usize,
    ) -> fmt::Result {
        let (own, inlined) = self.symbols().split_last().unzip();
        write!(f, "{:#8x} - ", self.0.module_offset)?;
        for symbol in inlined.unwrap_or_default() {
            write!(
                f,
                "{} (inlined)",
                Printable(&names.readable(symbol.name().unwrap_or("<unnamed>")))
            )?;
            write_place(f, symbol)?;
            write!(f, "\n{:15} - ", "")?;
        }
        self.write_name(f, names, own.and_then(FrameSymbol::name))?;
        if times > 1 {
            write!(f, " ({times} times)")?;
        }
        own.map_or(Ok(()), |symbol| write_place(f, symbol))
    }

    fn same_place(&self, other: &Self) -> bool {
        self.0.module_offset == other.0.module_offset && Module::same(self.module(), other.module())
    }
}

fn write_place(f: &mut fmt::Formatter<'_>, symbol: &FrameSymbol) -> fmt::Result {
    let Some(file) = symbol.file() else { return Ok(()) };
    write!(f, "\n{:20}at {}", "", Printable(file))?;
    let mut numbers = [symbol.line(), symbol.column()].into_iter().map_while(|number| number);
    numbers.try_for_each(|number| write!(f, ":{number}"))
}

/// One line. Names come from the module, so control characters in them are escaped.
impl fmt::Display for FrameInfo {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:#8x} - ", self.0.module_offset)?;
        self.write_name(f, &mut Demangler::default(), None)
    }
}

impl fmt::Debug for FrameInfo {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FrameInfo")
            .field("module", self.module())
            .field("function", &self.0.function)
            .field("module_offset", &self.0.module_offset)
            .field("function_offset", &self.0.function_offset)
            .finish()
    }
}
