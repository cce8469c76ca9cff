//! Tells `perf` the names of compiled functions.

use std::fmt::Write as _;
use std::io::{self, Write};

use wasm_frontend::module::{ModuleInfo, Names};

use super::Code;
use crate::os;

/// Adds a line of `START SIZE NAME` for each function to this process's map.
pub(crate) fn record(code: &Code, info: &ModuleInfo, names: &Names) -> io::Result<()> {
    let mut lines = String::new();
    let exports = info.function_exports();
    for (index, addresses) in code.functions() {
        let _ = write!(lines, "{:x} {:x} wasm[{index}]", addresses.start, addresses.len());
        if let Some(name) = names.function(index).or_else(|| Some(exports.get(&index)?[0])) {
            // A module's names are untrusted, and a line break would forge an entry.
            let _ = write!(lines, "::{}", name.replace(char::is_control, "?"));
        }
        lines.push('\n');
    }
    // One write, so that the lines of modules compiled at the same time do not mix.
    os::open_perf_map()?.write_all(lines.as_bytes())
}
