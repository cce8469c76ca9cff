//! Asking the host before a store grows.

use lowbeam::*;

use crate::{assert_error, call, instantiate};

const GUEST: &str = r#"(module (memory (export "memory") 1 4) (table (export "table") 2 funcref)
  (type $bytes (array i8)) (type $list (struct (field anyref anyref))) (global $kept (mut anyref) (ref.null none))
  (func (export "pages") (param i32) (result i32) (memory.grow (local.get 0)))
  (func (export "elements") (param i32) (result i32) (table.grow (ref.null func) (local.get 0)))
  (func (export "keep") (param i32)
    (global.set $kept (struct.new $list (global.get $kept) (array.new_default $bytes (local.get 0)))))
  (func (export "churn") (param i32)
    (loop (drop (struct.new_default $list)) (br_if 0 (local.tee 0 (i32.sub (local.get 0) (i32.const 1)))))))"#;
const PAGE: usize = 1 << 16;

#[derive(Default)]
struct Log(Vec<String>);

impl Log {
    fn answer(
        &mut self,
        what: &str,
        current: usize,
        desired: usize,
        maximum: Option<usize>,
    ) -> Result<bool> {
        self.0.push(format!("{what} {current} {desired} {maximum:?}"));
        ensure!(desired != 13, "unlucky");
        assert_ne!(desired, 17);
        Ok(desired != 3)
    }
}

impl ResourceLimiter for Log {
    fn memory_growing(
        &mut self,
        current: usize,
        desired: usize,
        maximum: Option<usize>,
    ) -> Result<bool> {
        self.answer("memory", current / PAGE, desired / PAGE, maximum.map(|bytes| bytes / PAGE))
    }

    fn memory_grow_failed(&mut self, error: Error) -> Result<()> {
        self.0.push(error.to_string());
        Ok(())
    }

    fn table_growing(
        &mut self,
        current: usize,
        desired: usize,
        maximum: Option<usize>,
    ) -> Result<bool> {
        self.answer("table", current, desired, maximum)
    }
}

#[test]
fn it_is_asked_of_each_growth_and_told_of_each_failure() {
    let mut store = Store::new(&Engine::default(), Log::default());
    store.limiter(|log| log);
    let instance = instantiate(&mut store, GUEST, &[]);
    let mut grow = |name, delta: i32| call::<_, i32>(&mut store, instance, name, delta);
    assert_eq!([0, 2, 1, 3].map(|delta| grow("pages", delta).unwrap()), [1, -1, 1, -1]);
    assert_eq!([1, 2].map(|delta| grow("elements", delta).unwrap()), [-1, 2]);
    assert_error(grow("elements", 9), ErrorKind::Host, "unlucky");
    assert!(
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| grow("elements", 13))).is_err()
    );
    let memory = instance.get_memory(&store, "memory").unwrap();
    assert_error(
        memory.grow(&mut store, 1),
        ErrorKind::Limit,
        "limiter does not let a memory have 196608 bytes",
    );
    assert_error(Memory::new(&mut store, MemoryType::new(3, None)), ErrorKind::Limit, "limiter");
    assert_error(
        SharedMemory::new_in(&mut store, MemoryType::shared(13, 20)),
        ErrorKind::Host,
        "unlucky",
    );
    let expected = "memory 0 1 Some(4); table 0 2 None; memory 1 3 Some(4); memory 1 2 Some(4); memory 2 5 Some(4); \
        a memory cannot have 5 pages: its limit is 4; table 2 3 None; table 2 4 None; table 4 13 None; table 4 17 None; \
        memory 2 3 Some(4); memory 0 3 None; memory 0 13 Some(20)";
    assert_eq!(store.data().0.join("; "), expected);
}

fn limited(limits: StoreLimitsBuilder) -> Store<StoreLimits> {
    let mut store = Store::new(&Engine::default(), limits.build());
    store.limiter(|limits| limits);
    store
}

#[test]
fn built_limits_hold_for_each_memory_and_count_instances() {
    let mut store =
        limited(StoreLimitsBuilder::new().memory_size(2 * PAGE).table_elements(3).instances(2));
    for _ in 0..2 {
        let instance = instantiate(&mut store, GUEST, &[]);
        for (name, before) in [("pages", 1), ("elements", 2)] {
            assert_eq!(
                [1, 1].map(|delta| call::<_, i32>(&mut store, instance, name, delta).unwrap()),
                [before, -1]
            );
        }
    }
    let module = Module::new(store.engine(), GUEST).unwrap();
    assert_error(Instance::new(&mut store, &module, &[]), ErrorKind::Limit, "3 instances");
}

#[test]
fn a_failure_to_grow_can_end_the_call() {
    let mut store = limited(StoreLimitsBuilder::new().table_elements(3).trap_on_grow_failure(true));
    let instance = instantiate(&mut store, GUEST, &[]);
    assert_error(
        call::<_, i32>(&mut store, instance, "elements", 2),
        ErrorKind::Limit,
        "the limit is 3",
    );
    store.set_limits(StoreLimits::new().memory_size(PAGE));
    assert_error(
        call::<_, i32>(&mut store, instance, "pages", 1),
        ErrorKind::Limit,
        "a store cannot have",
    );
}

#[test]
fn the_collected_heap_counts_as_a_memory() {
    const LIMIT: usize = 8 << 20;
    let mut store = limited(StoreLimitsBuilder::new().memory_size(LIMIT));
    let instance = instantiate(&mut store, GUEST, &[]);
    call::<_, ()>(&mut store, instance, "churn", 2_000_000).unwrap();
    let mut results =
        std::iter::repeat_with(|| call::<_, ()>(&mut store, instance, "keep", 10_000))
            .take(2000)
            .enumerate();
    let (kept, error) = results.find_map(|(count, result)| Some((count, result.err()?))).unwrap();
    assert_eq!(error.trap(), Some(Trap::AllocationTooLarge));
    assert!((LIMIT * 85 / 100..LIMIT).contains(&(kept * 10_000)), "{kept}");
    assert!(store.gc_heap_capacity() <= LIMIT);
}

#[test]
fn it_is_asked_again_if_a_shared_memory_has_grown_meanwhile() {
    struct Overtaken(SharedMemory, Vec<usize>);
    impl ResourceLimiter for Overtaken {
        fn memory_growing(&mut self, _: usize, desired: usize, _: Option<usize>) -> Result<bool> {
            if self.1.is_empty() {
                self.0.grow(5)?;
            }
            self.1.push(desired / PAGE);
            Ok(desired <= 10 * PAGE)
        }

        fn table_growing(&mut self, _: usize, _: usize, _: Option<usize>) -> Result<bool> {
            Ok(true)
        }
    }
    let engine = Engine::default();
    let memory = SharedMemory::new(&engine, MemoryType::shared(1, 100)).unwrap();
    let mut store = Store::new(&engine, Overtaken(memory.clone(), Vec::new()));
    store.limiter(|data| data);
    let text = r#"(module (import "" "" (memory 1 100 shared))
      (func (export "pages") (param i32) (result i32) (memory.grow (local.get 0))))"#;
    let instance = instantiate(&mut store, text, &[memory.clone().into()]);
    assert_eq!(call::<_, i32>(&mut store, instance, "pages", 9).unwrap(), -1);
    assert_eq!((&store.data().1[..], memory.size()), (&[10, 15][..], 6));
}
