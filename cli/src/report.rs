//! Saying how a guest has ended.

use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use lowbeam::Trap;
use lowbeam_wasi::I32Exit;

use crate::print_diagnostic;

/// What a shell reports of a process that aborted.
pub const TRAP_STATUS: u8 = 134;

/// Prints what stopped the guest, unless it chose to exit, and returns the exit status.
pub fn ending(result: anyhow::Result<()>, timeout: Option<Duration>) -> u8 {
    if STDERR_MID_LINE.load(Relaxed) {
        print_diagnostic("");
    }
    let Err(error) = result else { return 0 };
    let error = lowbeam::Error::from(error);
    if let Some(&I32Exit(status)) = error.downcast_ref() {
        // Only the low byte reaches the parent, and a failure must not turn into success.
        return if status as u8 == 0 { u8::from(status != 0) } else { status as u8 };
    }
    match timeout.filter(|_| error.trap() == Some(Trap::Interrupt)) {
        Some(timeout) => print_diagnostic(format_args!(
            "error: {error:#}: timed out after {timeout:?} (--timeout)"
        )),
        None => print_diagnostic(format_args!("error: {error:#}")),
    }
    error.backtrace().into_iter().for_each(print_diagnostic);
    if error.trap().is_some() || error.exception().is_some() { TRAP_STATUS } else { 1 }
}

/// Whether the last byte that went through [`WatchedStderr`] left a line unfinished.
static STDERR_MID_LINE: AtomicBool = AtomicBool::new(false);

/// The guest's standard error under `--stats`, whose JSON must get a line of its own.
pub struct WatchedStderr;

impl Write for WatchedStderr {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = io::stderr().write(bytes)?;
        if let Some(&last) = bytes[..written].last() {
            STDERR_MID_LINE.store(last != b'\n', Relaxed);
        }
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        io::stderr().flush()
    }
}
