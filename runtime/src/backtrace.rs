//! The Wasm frames at the time of an error.

use std::fmt;

use crate::Module;
use crate::compile::Site;

/// The Wasm frames of one store that were active when an error arose.
#[derive(Debug, Clone)]
pub struct WasmBacktrace {
    pub(crate) frames: Vec<FrameInfo>,
}

impl WasmBacktrace {
    /// The frames, innermost first. Host functions between them are left out.
    pub fn frames(&self) -> &[FrameInfo] {
        &self.frames
    }
}

/// Folds repeated frames and cuts the rest short, as an exhausted stack has thousands.
impl fmt::Display for WasmBacktrace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const MAX_LINES: usize = 64;
        f.write_str("wasm backtrace:")?;
        let mut depth = 0;
        for run in self.frames.chunk_by(FrameInfo::same_place).take(MAX_LINES) {
            write!(f, "\n{depth:>5}: {}", run[0])?;
            if run.len() > 1 {
                write!(f, " ({} times)", run.len())?;
            }
            depth += run.len();
        }
        match self.frames.len() - depth {
            0 => Ok(()),
            rest => write!(f, "\n       and {rest} more"),
        }
    }
}

/// One frame of a [`WasmBacktrace`].
#[derive(Debug, Clone)]
pub struct FrameInfo {
    module: Module,
    function: u32,
    module_offset: usize,
    function_offset: usize,
}

impl FrameInfo {
    pub(crate) fn new(module: &Module, site: &Site) -> Self {
        FrameInfo {
            module: module.clone(),
            function: site.function,
            module_offset: site.module_offset,
            function_offset: site.function_offset,
        }
    }

    /// The module that defines the function.
    pub fn module(&self) -> &Module {
        &self.module
    }

    /// The function's index, imports included.
    pub fn func_index(&self) -> u32 {
        self.function
    }

    /// The function's name in the name section.
    pub fn func_name(&self) -> Option<&str> {
        self.module.names().function(self.function)
    }

    /// The offset of the trapping or calling operator in the module's binary.
    pub fn module_offset(&self) -> Option<usize> {
        Some(self.module_offset)
    }

    /// The offset of the trapping or calling operator in the function's body.
    pub fn func_offset(&self) -> Option<usize> {
        Some(self.function_offset)
    }

    fn same_place(&self, other: &Self) -> bool {
        self.module_offset == other.module_offset && Module::same(&self.module, &other.module)
    }
}

/// Names come from the module, so control characters in them are escaped.
impl fmt::Display for FrameInfo {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:#8x} - ", self.module_offset)?;
        if let Some(module) = self.module.name() {
            write!(f, "{}!", module.escape_debug())?;
        }
        match self.func_name() {
            Some(name) => write!(f, "{}", name.escape_debug()),
            None => write!(f, "<wasm function {}>", self.function),
        }
    }
}
