//! Adding code to a module that runs: across forks, under limits, and when calls fail.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::{fs, thread};

use lowbeam::*;

use crate::injection::{Plan, inject};
use crate::{Guest, forked, in_child};

const COUNT: i32 = 400;

fn engine(threads: usize) -> Engine {
    Engine::new(
        Config::new().compilation_mode(CompilationMode::LazyTranslation).compile_threads(threads),
    )
    .unwrap()
}

/// Function `n` divides `n` by its argument. With a negative one it calls the next two, which it so makes likely.
fn binary() -> Vec<u8> {
    let function = |n: i32| {
        let [next, other] = [n + 1, n + 2].map(|callee| callee % COUNT);
        let padding = if n % 8 == 1 {
            "(drop (i32.div_u (local.get 0) (i32.const 7)))".repeat(800)
        } else {
            String::new()
        };
        format!(
            "(func (param i32) (result i32) {padding}
               (if (i32.lt_s (local.get 0) (i32.const 0)) (then (return (i32.add (call {next} (i32.const 1)) (call {other} (i32.const 1))))))
               (i32.div_u (i32.const {n}) (local.get 0)))"
        )
    };
    let (functions, indices): (String, String) =
        (0..COUNT).map(|n| (function(n), format!(" {n}"))).unzip();
    let text = format!(
        r#"(module (table funcref (elem {indices})) {functions}
          (func (export "run") (param i32 i32) (result i32) (call_indirect (param i32) (result i32) (local.get 1) (local.get 0))))"#
    );
    to_binary(text.as_bytes()).unwrap().into_owned()
}

fn exercise(guest: &mut Guest, n: i32) -> Result<()> {
    assert_eq!(guest.call::<_, i32>("run", (n, 1))?, n);
    assert_eq!(guest.call::<_, i32>("run", (n, -1))?, (n + 1) % COUNT + (n + 2) % COUNT);
    assert_eq!(
        guest.call::<_, i32>("run", (n, 0)).unwrap_err().trap(),
        Some(Trap::IntegerDivisionByZero)
    );
    Ok(())
}

fn exercise_all(guest: &mut Guest, functions: impl IntoIterator<Item = i32>) {
    functions.into_iter().for_each(|n| exercise(guest, n).unwrap());
}

fn open_files() -> usize {
    fs::read_dir("/proc/self/fd").unwrap().count()
}

fn limit_file_size(bytes: u64) {
    let limit = libc::rlimit { rlim_cur: bytes, rlim_max: bytes };
    // SAFETY: the pointer is to a valid limit.
    assert_eq!(unsafe { libc::setrlimit(libc::RLIMIT_FSIZE, &limit) }, 0);
}

/// The protection of each mapping of a file of code.
fn code_files() -> Vec<String> {
    let maps = fs::read_to_string("/proc/self/maps").unwrap();
    let mappings = maps.lines().filter(|line| line.contains("lowbeam-code"));
    mappings.map(|line| line.split(' ').nth(1).unwrap().to_owned()).collect()
}

fn assert_no_writable_code() {
    let maps = fs::read_to_string("/proc/self/maps").unwrap();
    let is_writable_code =
        |line: &str| line.contains(" rwx") || line.contains("lowbeam-code") && line.contains(" rw");
    assert!(!maps.lines().any(is_writable_code), "{maps}");
}

#[test]
fn a_parent_and_its_children_each_add_their_own_code() {
    in_child(|| {
        let mut guest = Guest::new(&Module::new(&engine(2), binary()).unwrap()).unwrap();
        exercise_all(&mut guest, 0..20);
        let wait = forked(|| {
            exercise_all(&mut guest, (200..COUNT).rev());
            let wait = forked(|| exercise_all(&mut guest, 0..COUNT));
            exercise_all(&mut guest, (0..COUNT).rev());
            wait();
            assert_no_writable_code();
        });
        exercise_all(&mut guest, 0..COUNT);
        wait();
        exercise_all(&mut guest, 0..COUNT);
    });
}

#[test]
fn a_child_keeps_its_code_and_its_descriptors_when_a_module_is_dropped() {
    in_child(|| {
        let mut guest = Some(Guest::new(&Module::new(&engine(1), binary()).unwrap()).unwrap());
        exercise_all(guest.as_mut().unwrap(), 0..20);
        let wait = forked(|| {
            // SAFETY: this is what a daemon does. Nothing here uses those descriptors again.
            (3..32).for_each(|descriptor| _ = unsafe { libc::close(descriptor) });
            let files = [(); 8].map(|()| fs::File::open("/proc/self/maps").unwrap());
            exercise_all(guest.as_mut().unwrap(), 0..40);
            guest = None;
            assert!(files.iter().all(|file| file.metadata().is_ok()));
        });
        drop(guest);
        wait();
    });
}

#[test]
fn a_fork_may_come_while_other_threads_compile() {
    in_child(|| {
        let (engine, binary) = (engine(2), binary());
        for _ in 0..3 {
            let (module, is_done) =
                (Module::new(&engine, &binary).unwrap(), AtomicBool::new(false));
            let [mut own, mut other] = [(); 2].map(|()| Guest::new(&module).unwrap());
            thread::scope(|scope| {
                scope.spawn(|| {
                    exercise_all(&mut other, 0..COUNT);
                    is_done.store(true, Relaxed);
                });
                let mut children = Vec::new();
                while children.is_empty() || !is_done.load(Relaxed) && children.len() < 12 {
                    children.push(forked(|| exercise_all(&mut own, (0..COUNT).step_by(11))));
                }
                children.into_iter().for_each(|wait| wait());
            });
        }
    });
}

#[test]
fn many_modules_take_few_descriptors_and_give_them_back() {
    in_child(|| {
        let (engine, before) = (engine(1), open_files());
        let text = r#"(module (func $one (result i32) (i32.const 1)) (func (export "run") (result i32) (call $one)))"#;
        let mut guests: Vec<_> =
            (0..300).map(|_| Guest::new(&Module::new(&engine, text).unwrap()).unwrap()).collect();
        guests.iter_mut().for_each(|guest| assert_eq!(guest.call::<_, i32>("run", ()).unwrap(), 1));
        assert_eq!(open_files(), before + 64);
        assert_no_writable_code();
        // One that would waste much on a page for each function still gets a file.
        guests.push(Guest::new(&Module::new(&engine, binary()).unwrap()).unwrap());
        exercise_all(guests.last_mut().unwrap(), 0..COUNT);
        assert_eq!(open_files(), before + 65);
        drop(guests);
        assert_eq!(open_files(), before);
    });
}

#[test]
fn code_is_added_under_a_limit_on_the_size_of_files() {
    in_child(|| {
        let mut guest = Guest::new(&Module::new(&engine(1), binary()).unwrap()).unwrap();
        limit_file_size(5000);
        exercise_all(&mut guest, 0..COUNT);
        assert_eq!(code_files(), [""; 0]);
        assert_no_writable_code();
    });
}

#[test]
fn a_limit_on_files_that_the_called_code_fits_still_allows_one() {
    in_child(|| {
        let mut guest = Guest::new(&Module::new(&engine(1), binary()).unwrap()).unwrap();
        limit_file_size(256 << 10);
        exercise_all(&mut guest, 2..4);
        assert_eq!(code_files(), ["r-xp"]);
    });
}

#[test]
fn code_is_added_after_a_debugger_has_copied_its_page() {
    in_child(|| {
        let mut guest = Guest::new(&Module::new(&engine(1), binary()).unwrap()).unwrap();
        for n in (2..COUNT).step_by(8).take(20) {
            exercise(&mut guest, n).unwrap();
            let maps = fs::read_to_string("/proc/self/maps").unwrap();
            for line in maps.lines().filter(|line| line.contains("lowbeam-code")) {
                let start = usize::from_str_radix(line.split('-').next().unwrap(), 16).unwrap();
                let page = std::ptr::with_exposed_provenance_mut::<u8>(start);
                // SAFETY: the page has code, which is not running, and is left as it was. One that lies past the end of its
                // file is not touched.
                unsafe {
                    if libc::access(page.cast(), 0) != 0
                        && *libc::__errno_location() == libc::EFAULT
                    {
                        continue;
                    }
                    libc::mprotect(page.cast(), 1, libc::PROT_READ | libc::PROT_WRITE);
                    page.write_volatile(page.read_volatile());
                    libc::mprotect(page.cast(), 1, libc::PROT_READ | libc::PROT_EXEC);
                }
            }
        }
        // After eight files no more are tried. The kernel may have split the mapping of each in two.
        assert!((8..=16).contains(&code_files().len()));
    });
}

#[test]
fn pages_that_are_mostly_empty_do_not_count_as_code() {
    in_child(|| {
        let count = (160 << 20) / crate::page_size();
        let calls: String = (0..count).map(|n| format!("(call {n})")).collect();
        let text = format!(r#"(module {} (func (export "run") {calls}))"#, "(func)".repeat(count));
        let mut guest = Guest::new(&Module::new(&engine(1), text).unwrap()).unwrap();
        limit_file_size(0);
        guest.call::<_, ()>("run", ()).unwrap();
    });
}

#[test]
fn code_is_not_where_a_closed_standard_stream_leads() {
    in_child(|| {
        let mut guest = Guest::new(&Module::new(&engine(1), binary()).unwrap()).unwrap();
        forked(|| {
            // SAFETY: this is what a daemon does, and the child ends without using them.
            (0..3).for_each(|stream| _ = unsafe { libc::close(stream) });
            exercise_all(&mut guest, 0..3);
            for stream in 0..3 {
                // SAFETY: the pointer is to that many bytes.
                assert_eq!(unsafe { libc::write(stream, [0xccu8; 64].as_ptr().cast(), 64) }, -1);
            }
            exercise_all(&mut guest, 0..3);
        })();
    });
}

#[test]
fn nor_is_the_file_of_deferred_sections() {
    in_child(|| {
        let path = format!("{}/kept-{}.wasm", env!("CARGO_TARGET_TMPDIR"), std::process::id());
        let text = format!(r#"(module (@custom ".debug_info" "{}"))"#, "d".repeat(5 << 20));
        fs::write(&path, to_binary(text.as_bytes()).unwrap()).unwrap();
        let (engine, before) =
            (Engine::new(Config::new().defer_debug_sections(true)), open_files());
        // SAFETY: nothing in this child reads it.
        unsafe { libc::close(0) };
        let _module = Module::from_file(&engine.unwrap(), &path).unwrap();
        fs::remove_file(&path).unwrap();
        assert!(fs::read_link("/proc/self/fd/0").is_err());
        assert_eq!(open_files(), before);
    });
}

#[test]
fn a_child_inherits_nothing_that_can_write_its_parents_code() {
    in_child(|| {
        let mut guest = Guest::new(&Module::new(&engine(1), binary()).unwrap()).unwrap();
        let before = open_files();
        exercise_all(&mut guest, 0..3);
        assert_eq!(open_files(), before + 1);
        forked(|| assert_eq!((open_files(), code_files()), (before, vec!["r-xp".to_owned()])))();
    });
}

#[test]
fn the_buffers_for_a_large_body_are_not_kept() {
    in_child(|| {
        // SAFETY: it only gives numbers.
        let heap = || unsafe { libc::mallinfo2() };
        let allocated = || heap().uordblks + heap().hblkhd;
        let text =
            format!(r#"(module (func (export "run") {}))"#, "i32.const 0 drop ".repeat(400_000));
        let mut guest = Guest::new(&Module::new(&engine(1), text).unwrap()).unwrap();
        let before = allocated();
        guest.call::<_, ()>("run", ()).unwrap();
        assert!(allocated() < before + (1 << 20));
    });
}

#[test]
fn each_call_may_fail_while_code_is_added() {
    in_child(|| {
        let binary = binary();
        let run = |plan: &Plan| {
            let mut guest = Guest::new(&Module::new(&engine(1), &binary).unwrap()).unwrap();
            let refused =
                |error: Error| assert_eq!(error.kind(), ErrorKind::Limit, "{plan:?}: {error}");
            let calls = inject(plan, || {
                [2, 4].into_iter().for_each(|n| exercise(&mut guest, n).unwrap_or_else(refused))
            });
            assert_no_writable_code();
            exercise_all(&mut guest, 2..6);
            calls
        };
        run(&Plan::default());
        let calls = run(&Plan::default());
        assert!(
            ["memfd_create", "mmap", "mprotect", "pwrite64"]
                .iter()
                .all(|call| calls.contains(call)),
            "{calls:?}"
        );
        for first in 0..calls.len() {
            for (count, is_partial) in
                [(1, false), (1, true), (2, true), (4, true), (7, true), (1000, true)]
            {
                run(&Plan { failing: first..first + count, is_partial });
            }
        }
    });
}
