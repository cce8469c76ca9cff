//! Resources of the host's and of the guest's.

use lowbeam::{Result, Store};
use lowbeam_component::{HasSelf, Resource, ResourceTable, ResourceTableError, bindgen};

use self::exports::test::resources::sums::Terms;
use self::test::resources::counters;
use crate::guest::prepare;

bindgen!({
    path: "tests/bindgen/wit/resources.wit",
    imports: { "test:resources/counters.[static]counter.limit": exact, default: trappable },
    with: { "test:resources/counters.counter": Count },
});

/// A cell's representation is its value.
pub(crate) const GUEST: &str = r#"
    (import "test:resources/counters" "[constructor]counter" (func $counter (param i32) (result i32)))
    (import "test:resources/counters" "[method]counter.add" (func $add (param i32 i32) (result i32)))
    (import "test:resources/counters" "[static]counter.limit" (func $limit (result i32)))
    (import "test:resources/counters" "[resource-drop]counter" (func $drop (param i32)))
    (import "[export]test:resources/cells" "[resource-new]cell" (func $cell (param i32) (result i32)))
    (global $dropped (mut i32) (i32.const 0))
    (func (export "test:resources/cells#[constructor]cell") (param i32) (result i32) (call $cell (local.get 0)))
    (func (export "test:resources/cells#[method]cell.get") (param i32) (result i32) (local.get 0))
    (func (export "test:resources/cells#[static]cell.last-dropped") (result i32) (global.get $dropped))
    (func (export "test:resources/cells#[dtor]cell") (param i32) (global.set $dropped (local.get 0)))
    (func $sum (export "test:resources/sums#sum") (param $amount i32) (param $counter i32) (result i32)
      (call $add (local.get $counter) (local.get $amount))
      (call $drop (local.get $counter)))
    (func (export "run") (param i32) (result i32) (call $sum (call $limit) (call $counter (local.get 0))))"#;

/// What is behind a `counter`.
pub struct Count(u32);

#[derive(Default)]
pub(crate) struct Counters {
    table: ResourceTable,
    pub dropped: Vec<u32>,
}

impl counters::Host for Counters {}

impl counters::HostCounter for Counters {
    fn new(&mut self, start: u32) -> Result<Resource<counters::Counter>> {
        Ok(self.table.push(Count(start))?)
    }

    fn add(&mut self, counter: Resource<Count>, amount: u32) -> Result<u32> {
        assert!(!counter.owned());
        let count = self.table.get_mut(&counter)?;
        count.0 += amount;
        Ok(count.0)
    }

    fn limit(&mut self) -> u32 {
        100
    }

    fn drop(&mut self, counter: Resource<Count>) -> Result<()> {
        assert!(counter.owned());
        self.dropped.push(self.table.delete(counter)?.0);
        Ok(())
    }
}

fn start() -> Result<(Tally, Store<Counters>)> {
    let (component, mut linker, mut store) = prepare("resources.wit", GUEST, Counters::default());
    Tally::add_to_linker::<_, HasSelf<_>>(&mut linker, |counters| counters)?;
    Ok((Tally::instantiate(&mut store, &component, &linker)?, store))
}

#[test]
fn the_guest_makes_uses_and_drops_one_of_the_hosts() -> Result<()> {
    let (tally, mut store) = start()?;
    assert_eq!(tally.call_run(&mut store, 5)?, 105);
    assert_eq!(store.data().dropped, [105]);
    assert!(store.data().table.is_empty());
    Ok(())
}

#[test]
fn the_host_makes_uses_and_drops_one_of_the_guests() -> Result<()> {
    let (tally, mut store) = start()?;
    let cells = tally.test_resources_cells().cell();
    let cell = cells.call_constructor(&mut store, 7)?;
    assert_eq!(cells.call_get(&mut store, cell)?, 7);

    let counter = store.data_mut().table.push(Count(30))?;
    assert_eq!(tally.test_resources_sums().call_sum(&mut store, Terms { cell, counter })?, 37);
    assert_eq!(store.data().dropped, [37]);

    assert_eq!(cells.call_last_dropped(&mut store)?, 0);
    cell.resource_drop(&mut store)?;
    assert_eq!(cells.call_last_dropped(&mut store)?, 7);
    Ok(())
}

#[test]
fn an_error_of_the_table_ends_the_call() -> Result<()> {
    let (tally, mut store) = start()?;
    store.data_mut().table.set_max_capacity(0);
    let error = tally.call_run(&mut store, 5).unwrap_err();
    assert_eq!(error.downcast_ref(), Some(&ResourceTableError::Full));
    Ok(())
}
