//! Deadlines, while other threads advance the epoch.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

use lowbeam::*;

use crate::call;

const SPIN: &str = r#"(module (func (export "spin") (loop (br 0))) (func (export "once") (loop)))"#;

fn engine() -> Engine {
    Engine::new(Config::new().epoch_interruption(true)).unwrap()
}

fn guest(module: &Module, ticks: u64) -> (Store<()>, Instance) {
    let mut store = Store::new(module.engine(), ());
    store.set_epoch_deadline(ticks);
    let instance = Instance::new(&mut store, module, &[]).unwrap();
    (store, instance)
}

#[test]
fn each_store_stops_at_its_own_deadline_and_no_sooner() {
    let module = Module::new(&engine(), SPIN).unwrap();
    drop(guest(&module, 1));
    let mut guests = [0, 1, 2, 3, u64::MAX].map(|ticks| guest(&module, ticks));
    for epoch in 0..4 {
        let stops =
            guests.each_mut().map(|(store, it)| call::<_, ()>(store, *it, "once", ()).is_err());
        assert_eq!(stops, std::array::from_fn(|ticks| ticks <= epoch));
        module.engine().increment_epoch();
    }
    let (store, instance) = &mut guests[0];
    store.set_epoch_deadline(1);
    call::<_, ()>(&mut *store, *instance, "once", ()).unwrap();
    module.engine().increment_epoch();
    assert_eq!(
        call::<_, ()>(store, *instance, "spin", ()).unwrap_err().trap(),
        Some(Trap::Interrupt)
    );
}

#[test]
fn no_deadline_is_missed_while_instances_come_and_go() {
    let (module, is_done) = (Module::new(&engine(), SPIN).unwrap(), AtomicBool::new(false));
    let tick = || {
        while !is_done.load(Relaxed) {
            module.engine().increment_epoch();
        }
    };
    let run = || {
        (0..2000).all(|round| {
            let (mut store, instance) = guest(&module, round % 3);
            call::<_, ()>(&mut store, instance, "spin", ())
                .is_err_and(|error| error.trap() == Some(Trap::Interrupt))
        })
    };
    let was_stopped = thread::scope(|scope| {
        scope.spawn(tick);
        let outcome = scope.spawn(run).join();
        is_done.store(true, Relaxed);
        outcome
    });
    assert!(was_stopped.unwrap());
}
