//! Real refusals, under the limits that `ulimit` and `sysctl` set.

use libc::{PROT_NONE, PROT_READ};
use lowbeam::*;

use crate::{CHILD, Guest, in_child, module, page_size};

fn set_limit(resource: libc::__rlimit_resource_t, value: u64) {
    let limit = libc::rlimit { rlim_cur: value, rlim_max: value };
    // SAFETY: the pointer is to a valid limit.
    assert_eq!(unsafe { libc::setrlimit(resource, &limit) }, 0);
}

/// Leaves the process this much more address space.
fn leave_address_space(bytes: u64) {
    let statistics = std::fs::read_to_string("/proc/self/statm").unwrap();
    let pages: u64 = statistics.split(' ').next().unwrap().parse().unwrap();
    set_limit(libc::RLIMIT_AS, pages * page_size() as u64 + bytes);
}

#[test]
fn pages_that_a_failed_growth_has_opened_trap_and_stay_empty() {
    in_child(|| {
        const PAST_THE_END: i32 = 0x18000;
        let module = module(&Engine::default(), "1", false).unwrap();
        let mut first = Guest::new(&module).unwrap();
        first.grow(16).unwrap();
        first.swap(PAST_THE_END, 1).unwrap();
        drop(first);
        let after_fork = || {
            set_limit(libc::RLIMIT_DATA, 256 << 20);
            let mut second = Guest::new(&module).unwrap();
            let (grown, swapped) =
                (second.grow(16_000).unwrap(), second.swap(PAST_THE_END, 7).ok());
            drop(second);
            let mut third = Guest::new(&module).unwrap();
            (grown, swapped, third.grow(1).ok(), third.swap(PAST_THE_END, 0).ok())
        };
        // After a fork the kernel no longer merges the pages that were used with the rest.
        // SAFETY: the only other thread is waiting for this one, and holds no lock.
        unsafe {
            let (child, mut status) = (libc::fork(), 1);
            if child == 0 {
                let seen = std::panic::catch_unwind(std::panic::AssertUnwindSafe(after_fork));
                libc::_exit((seen.ok() != Some((-1, None, Some(1), Some(0)))).into());
            }
            libc::waitpid(child, &mut status, 0);
            assert_eq!(status, 0);
        }
    });
}

#[test]
fn a_heap_takes_only_the_address_space_that_it_uses() {
    in_child(|| {
        let engine = Engine::new(Config::new().explicit_bounds_checks(true)).unwrap();
        let module = module(&engine, "1", false).unwrap();
        leave_address_space(512 << 20);
        let mut guests: Vec<_> = (0..100).map(|_| Guest::new(&module).unwrap()).collect();
        guests.iter_mut().for_each(|guest| guest.call("throw", ()).unwrap());
        let mut keep = |index| {
            guests[0].call::<_, ()>("keep", (index, 32 << 20)).err().map(|error| (index, error))
        };
        let (kept, error) = (0..100).find_map(&mut keep).unwrap();
        assert_eq!((kept > 8, error.trap()), (true, Some(Trap::AllocationTooLarge)), "{kept}");
    });
}

#[test]
fn a_collection_needs_no_more_address_space() {
    in_child(|| {
        const COUNT: i32 = 4_500_000;
        let text = r#"(module (type $box (struct (field anyref))) (type $all (array (mut (ref null $box))))
          (global $all (mut (ref null $all)) (ref.null none))
          (func (export "fill") (param $n i32)
            (global.set $all (array.new_default $all (local.get $n)))
            (loop
              (array.set $all (global.get $all) (local.tee $n (i32.sub (local.get $n) (i32.const 1)))
                (struct.new $box (select (result anyref) (struct.new $box (ref.i31 (local.get $n))) (ref.null none)
                  (i32.eqz (i32.rem_u (local.get $n) (i32.const 1000))))))
              (br_if 0 (local.get $n))))
          (func $open (param anyref) (result anyref) (struct.get $box 0 (ref.cast (ref $box) (local.get 0))))
          (func (export "read") (param i32) (result i32)
            (i31.get_u (ref.cast i31ref (call $open (call $open (array.get $all (global.get $all) (local.get 0))))))))"#;
        let mut guest = Guest::new(&Module::new(&Engine::default(), text).unwrap()).unwrap();
        guest.call::<_, ()>("fill", COUNT).unwrap();
        // The list of all the boxes would be too large for any arena of the allocator's.
        leave_address_space(1 << 20);
        guest.store.gc();
        guest.store.gc();
        for index in (0..COUNT).step_by(1000) {
            assert_eq!(guest.call::<_, i32>("read", index).unwrap(), index);
        }
    });
}

#[test]
fn dropping_the_hosts_data_needs_no_more_address_space() {
    in_child(|| {
        let mut store = Store::<()>::default();
        let mut all: Vec<_> =
            (0..3_000_000).map(|n| ExternRef::new(&mut store, n as u32).unwrap()).collect();
        store.gc();
        let kept = all.swap_remove(2_000_000);
        all.clear();
        leave_address_space(1 << 20);
        store.gc();
        assert_eq!(kept.data(&store).unwrap().unwrap().downcast_ref(), Some(&2_000_000u32));
    });
}

#[test]
fn garbage_is_collected_where_address_space_ends_before_the_limit() {
    in_child(|| {
        let engine = Engine::new(Config::new().explicit_bounds_checks(true)).unwrap();
        let mut guest = Guest::new(&module(&engine, "1", false).unwrap()).unwrap();
        leave_address_space(48 << 20);
        guest.call::<_, ()>("keep", (0, 24 << 20)).unwrap();
        (0..200).for_each(|_| guest.call("keep", (1, 1 << 20)).unwrap());
    });
}

#[test]
fn spare_reservations_are_given_up_for_anything_that_is_needed() {
    let needs: [fn(&mut Guest) -> bool; 4] = [
        |guest| guest.grow(4000).unwrap() == 1,
        |guest| guest.call::<_, ()>("keep", (0, 100 << 20)).is_ok(),
        |guest| Memory::new(&mut guest.store, MemoryType::new(4000, None)).is_ok(),
        |guest| {
            let ty = TableType::new(RefType::FUNCREF, 10_000_000, None);
            Table::new(&mut guest.store, ty, Ref::Func(None)).is_ok()
        },
    ];
    in_child(|| {
        let checked = Engine::new(Config::new().explicit_bounds_checks(true)).unwrap();
        let modules =
            [&Engine::default(), &checked].map(|engine| module(engine, "1", false).unwrap());
        leave_address_space((6 << 30) + (32 << 20));
        for (index, need) in needs.into_iter().enumerate() {
            drop(Guest::new(&modules[0]).unwrap());
            assert!(need(&mut Guest::new(&modules[1]).unwrap()), "need {index}");
        }
    });
}

#[test]
fn a_limit_on_the_size_of_files_ends_no_process() {
    in_child(|| {
        set_limit(libc::RLIMIT_FSIZE, 100);
        let with_data = module(&Engine::default(), "1", true).unwrap();
        for _ in 0..3 {
            assert_eq!(Guest::new(&with_data).unwrap().swap(0, 0).unwrap(), b'x'.into());
        }
        let engine = Engine::new(Config::new().profiler(ProfilingStrategy::PerfMap)).unwrap();
        let errors = [(); 2].map(|()| module(&engine, "1", false).unwrap_err().kind());
        std::fs::remove_file(format!("/tmp/perf-{}.map", std::process::id())).unwrap();
        assert_eq!(errors, [ErrorKind::Io; 2]);
    });
}

/// No test runs on the first thread, so this one runs before `main`.
#[unsafe(link_section = ".init_array")]
#[used]
static ON_THE_FIRST_THREAD: extern "C" fn() = {
    extern "C" fn overflow() {
        if let Some(test) =
            std::env::var(CHILD).ok().filter(|test| test.contains("the_first_thread"))
        {
            let engine = Engine::new(Config::new().max_wasm_stack(usize::MAX)).unwrap();
            let mut guest = Guest::new(&module(&engine, "1", false).unwrap()).unwrap();
            let gap = 256 * page_size();
            let in_the_way = Some(((1 << 20) + gap, PROT_READ));
            let (limit, mapping) = match test.rsplit_once("thread_").unwrap().1 {
                "is_measured_without_a_free_descriptor" => (1 << 20, None),
                // The mapping lies a little past the limit, but within the kernel's gap.
                "keeps_its_distance_from_the_mapping_under_it" => ((3 << 18) + gap, in_the_way),
                "finds_a_mapping_in_its_way_without_a_free_descriptor" => {
                    ((3 << 20) + gap, in_the_way)
                }
                "may_come_close_to_a_guard_page" => (4 << 20, Some((1 << 20, PROT_NONE))),
                _ => {
                    std::hint::black_box(touch_stack as fn())();
                    (1 << 20, None)
                }
            };
            set_limit(libc::RLIMIT_STACK, limit as u64);
            if let Some((down, access)) = mapping {
                let under = ((&raw const test).addr() - down) / page_size() * page_size();
                let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_FIXED_NOREPLACE;
                // SAFETY: it replaces no other mapping.
                let page = unsafe { libc::mmap(under as _, page_size(), access, flags, -1, 0) };
                assert_eq!(page.addr(), under);
            }
            if test.ends_with("without_a_free_descriptor") {
                set_limit(libc::RLIMIT_NOFILE, 3);
            }
            let error = guest.call::<_, ()>("forever", ()).unwrap_err();
            DEPTH.get_or_init(|| error.backtrace().unwrap().frames().len());
        }
    }
    overflow
};

fn touch_stack() {
    std::hint::black_box(&[std::hint::black_box(1u8); 3 << 19]);
}

static DEPTH: std::sync::OnceLock<usize> = std::sync::OnceLock::new();

/// A frame has 16 bytes, and a quarter of the stack is kept back.
fn assert_a_mebibyte_of_stack() {
    in_child(|| assert!((40_000..49_152).contains(DEPTH.get().unwrap()), "{DEPTH:?}"));
}

#[test]
fn the_first_thread_is_measured_without_a_free_descriptor() {
    assert_a_mebibyte_of_stack();
}

#[test]
fn the_first_thread_keeps_its_distance_from_the_mapping_under_it() {
    assert_a_mebibyte_of_stack();
}

#[test]
fn the_first_thread_finds_a_mapping_in_its_way_without_a_free_descriptor() {
    assert_a_mebibyte_of_stack();
}

#[test]
fn the_first_thread_may_come_close_to_a_guard_page() {
    assert_a_mebibyte_of_stack();
}

#[test]
fn the_first_thread_may_have_grown_past_its_limit() {
    assert_a_mebibyte_of_stack();
}

#[test]
fn instances_are_limited_by_mappings_and_address_space() {
    in_child(|| {
        let maps = || std::fs::read_to_string("/proc/self/maps").unwrap().lines().count();
        let most = std::fs::read_to_string("/proc/sys/vm/max_map_count").unwrap();
        let mappings = most.trim().parse::<usize>().unwrap() - maps();
        for (data_size, mappings_each) in [(1, 2), (40_000, 4)] {
            let text = format!(
                r#"(module (memory 3) (data (i32.const 73728) "{}")
                  (func (export "read") (result i32) (i32.load8_u (i32.const 73728))))"#,
                "x".repeat(data_size)
            );
            let module = Module::new(&Engine::default(), text).unwrap();
            let mut store = Store::new(module.engine(), ());
            let mut instances = Vec::with_capacity(1 << 15);
            let error = loop {
                match Instance::new(&mut store, &module, &[]) {
                    Ok(instance) => instances.push(instance),
                    Err(error) => break error,
                }
            };
            let mut last = Guest { store, instance: *instances.last().unwrap() };
            let byte: u32 = last.call("read", ()).unwrap();
            drop(last);
            assert_eq!((error.kind(), byte), (ErrorKind::Limit, b'x'.into()));
            let address_space = (&raw const mappings).addr().next_power_of_two();
            let expected = (mappings / mappings_each).min(address_space / (6 << 30));
            assert!(instances.len().abs_diff(expected) < 100, "{} for {expected}", instances.len());
        }
    });
}

fn resident() -> usize {
    let statistics = std::fs::read_to_string("/proc/self/statm").unwrap();
    statistics.split(' ').nth(1).unwrap().parse::<usize>().unwrap() * page_size()
}

const LISTS: &str = r#"(module (type $node (struct (field anyref) (field i64)))
  (global $kept (mut anyref) (ref.null none))
  (func (export "forget") (global.set $kept (ref.null none)))
  (func (export "make") (param $count i32) (param $keeps i32)
    (loop
      (global.set $kept (struct.new $node (select (result anyref) (global.get $kept) (ref.null none) (local.get $keeps))
        (i64.const 1)))
      (br_if 0 (local.tee $count (i32.sub (local.get $count) (i32.const 1)))))))"#;

#[test]
fn a_heap_gives_its_pages_back_once_a_peak_has_passed() {
    in_child(|| {
        let mut guest = Guest::new(&Module::new(&Engine::default(), LISTS).unwrap()).unwrap();
        let before = resident();
        guest.call::<_, ()>("make", (10_000_000, 1)).unwrap();
        let peak = resident() - before;
        guest.call::<_, ()>("make", (10_000_000, 0)).unwrap();
        assert!(resident() - before < peak / 4, "{} of {peak}", resident() - before);
    });
}

#[test]
fn a_heap_that_the_system_has_no_more_for_traps_and_stays_usable() {
    in_child(|| {
        for resource in [libc::RLIMIT_AS, libc::RLIMIT_DATA] {
            crate::forked(|| {
                let mut guest =
                    Guest::new(&Module::new(&Engine::default(), LISTS).unwrap()).unwrap();
                match resource {
                    libc::RLIMIT_AS => leave_address_space(64 << 20),
                    _ => set_limit(resource, 100 << 20),
                }
                for _ in 0..2 {
                    let full = guest.call::<_, ()>("make", (-1, 1)).unwrap_err();
                    assert_eq!(full.trap(), Some(Trap::AllocationTooLarge));
                    guest.call::<_, ()>("forget", ()).unwrap();
                    guest.call::<_, ()>("make", (10_000_000, 0)).unwrap();
                }
            })();
        }
    });
}

#[test]
fn a_collection_does_not_touch_the_pages_of_an_empty_table() {
    in_child(|| {
        let text = r#"(module (table 10000000 externref))"#;
        let mut guest = Guest::new(&Module::new(&Engine::default(), text).unwrap()).unwrap();
        let before = resident();
        ExternRef::new(&mut guest.store, ()).unwrap();
        guest.store.gc();
        assert!(resident() < before + (20 << 20));
    });
}
