//! Signals that are not traps go where they would have gone. Each case runs in a process of its
//! own, which is this test binary again.

use std::hint::black_box;
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, Output};

use lowbeam::{Func, Instance, Module, Store, Trap};

const CHILD: &str = "LOWBEAM_SIGNAL_TEST";

/// Runs `child` in a new process, as the test called `name`.
fn in_child(name: &str, child: fn()) -> Output {
    if std::env::var_os(CHILD).is_some() {
        let no_core = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
        // SAFETY: the pointer is to a valid limit.
        unsafe { libc::setrlimit(libc::RLIMIT_CORE, &no_core) };
        child();
        std::process::exit(0);
    }
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.args(["--exact", name, "--nocapture"]).env(CHILD, "1").output().unwrap()
}

/// Takes one real trap, and then has Wasm call `host`.
fn call_from_wasm(host: fn()) {
    let mut store = Store::<()>::default();
    let text = r#"(module (import "" "" (func $host)) (memory 0)
      (func (export "trap") (i32.store (i32.const 0) (i32.const 0)))
      (func (export "run") (call $host)))"#;
    let module = Module::new(store.engine(), text).unwrap();
    let host = Func::wrap(&mut store, host);
    let instance = Instance::new(&mut store, &module, &[host.into()]).unwrap();
    let mut call = |name| instance.get_func(&store, name).unwrap().call(&mut store, &[], &mut []);
    assert_eq!(call("trap").unwrap_err().trap(), Some(Trap::MemoryOutOfBounds));
    call("run").unwrap();
}

fn fault() {
    // SAFETY: the write goes to a new mapping that forbids it, so it only faults.
    unsafe {
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
        let page = libc::mmap(std::ptr::null_mut(), 4096, libc::PROT_NONE, flags, -1, 0);
        page.cast::<u8>().write_volatile(1);
    }
}

#[test]
fn a_fault_in_a_host_function_ends_the_process() {
    let output = in_child("a_fault_in_a_host_function_ends_the_process", || call_from_wasm(fault));
    assert_eq!(output.status.signal(), Some(libc::SIGSEGV), "{output:?}");
}

#[test]
fn an_earlier_handler_gets_other_faults() {
    extern "C" fn leave(_: libc::c_int) {
        // SAFETY: `_exit` is async-signal-safe.
        unsafe { libc::_exit(if EXPECTED.load(Relaxed) { 77 } else { 78 }) }
    }
    use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
    static EXPECTED: AtomicBool = AtomicBool::new(false);

    let output = in_child("an_earlier_handler_gets_other_faults", || {
        // SAFETY: the handler has the form that `signal` needs.
        unsafe { libc::signal(libc::SIGSEGV, leave as *const () as usize) };
        call_from_wasm(|| {
            EXPECTED.store(true, Relaxed);
            fault();
        });
    });
    assert_eq!(output.status.code(), Some(77), "{output:?}");
}

#[test]
fn a_sent_signal_has_its_default_effect() {
    let output = in_child("a_sent_signal_has_its_default_effect", || {
        // SAFETY: `raise` has no preconditions.
        call_from_wasm(|| _ = unsafe { libc::raise(libc::SIGILL) });
    });
    assert_eq!(output.status.signal(), Some(libc::SIGILL), "{output:?}");
}

#[test]
fn rust_still_reports_its_own_stack_overflow() {
    fn recurse(depth: u64) -> u64 {
        if black_box(depth) == u64::MAX { 0 } else { black_box(recurse(depth + 1)) + 1 }
    }
    let output = in_child("rust_still_reports_its_own_stack_overflow", || {
        call_from_wasm(|| _ = black_box(recurse(0)));
    });
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(message.contains("has overflowed its stack"), "{output:?}");
}
