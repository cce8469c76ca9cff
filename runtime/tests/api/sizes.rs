//! The limits at run time that `docs/limits.md` states, from just below and from just above.

use lowbeam::*;

use crate::{assert_error, store_with};

#[test]
fn memories_and_tables() {
    let mut store = Store::<()>::default();
    let pages = |bytes: u64| bytes >> 16;
    let own = Memory::new(&mut store, MemoryType::new64(0, None)).unwrap();
    own.grow(&mut store, pages(1 << 40)).unwrap();
    assert_error(own.grow(&mut store, 1), ErrorKind::Limit, "its limit is 16777216");

    let ty = MemoryType::new64(pages(64 << 30), Some(1 << 48)).with_sharing();
    let shared = SharedMemory::new(store.engine(), ty).unwrap();
    assert_error(shared.grow(1), ErrorKind::Limit, "its limit is 1048576");

    let ty = TableType::new(RefType::FUNCREF, 10_000_000, None);
    let table = Table::new(&mut store, ty, Ref::Func(None)).unwrap();
    assert_error(
        table.grow(&mut store, 1, Ref::Func(None)),
        ErrorKind::Limit,
        "its limit is 10000000",
    );
}

#[test]
fn the_heap() {
    const LIMIT: u32 = 8 << 20;
    const HEADER: u32 = 16;
    let mut store = store_with(|config| config.max_gc_heap(LIMIT as usize));
    let bytes = ArrayType::new(store.engine(), FieldType::new(Mutability::Const, StorageType::I8));
    let mut make = |length| {
        ArrayRef::new(&mut store, &bytes, &Val::I32(0), length).err().map(|error| error.trap())
    };
    assert_eq!(
        [LIMIT - HEADER + 1, LIMIT - HEADER].map(&mut make),
        [Some(Some(Trap::AllocationTooLarge)), None]
    );
}

/// The largest array takes 4 GiB, so only the first that is refused is tried.
#[test]
fn one_array() {
    let mut store = store_with(|config| config.max_gc_heap(8 << 30));
    let bytes = ArrayType::new(store.engine(), FieldType::new(Mutability::Const, StorageType::I8));
    let error = ArrayRef::new(&mut store, &bytes, &Val::I32(0), u32::MAX - 15).unwrap_err();
    assert_eq!(error.trap(), Some(Trap::AllocationTooLarge));
}
