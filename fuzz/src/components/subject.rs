//! The drivers, compiled for Lowbeam.

#![expect(clippy::duplicate_mod, reason = "one driver serves both engines")]

#[path = "../../../component/tests/round_trip/driver.rs"]
mod journeys;
#[path = "resources/driver.rs"]
mod performances;

pub(super) use component::Component;
pub(super) use journeys::travel;
use lowbeam::{self as api, ErrorKind};
use lowbeam_component as component;
pub(super) use performances::perform;

/// No guest here runs for long, so the bounds are there only for their checks.
pub(super) fn new_store<T>(engine: &api::Engine, data: T) -> api::Store<T> {
    let mut store = api::Store::new(engine, data);
    let _fails_if_off = store.set_fuel(u64::MAX);
    store.set_epoch_deadline(1);
    store
}

fn is_guests_fault(error: &api::Error) -> bool {
    error.kind() == ErrorKind::Trap
}

fn is_hosts_fault(error: &api::Error) -> bool {
    error.kind() == ErrorKind::Usage
}
