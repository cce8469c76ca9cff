//! Tells `perf` the names of compiled functions.

use std::fmt::Write as _;
use std::io;

use lirc::Executable;
use wasm_frontend::module::{ModuleInfo, Names};

use crate::os;

/// Adds a line of `START SIZE NAME` for each function to this process's map.
pub(crate) fn record(code: &Executable, info: &ModuleInfo, names: &Names) -> io::Result<()> {
    let mut lines = String::new();
    let exports = info.function_exports();
    for (index, offsets) in code.functions() {
        let start = code.code().as_ptr().addr() + offsets.start;
        let _ = write!(lines, "{start:x} {:x} wasm[{index}]", offsets.len());
        if let Some(name) = names.function(index).or_else(|| Some(exports.get(&index)?[0])) {
            // A module's names are untrusted, and a line break would forge an entry.
            let _ = write!(lines, "::{}", name.replace(char::is_control, "?"));
        }
        lines.push('\n');
    }
    os::append_to_perf_map(&lines)
}
