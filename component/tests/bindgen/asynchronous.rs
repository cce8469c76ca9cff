//! Imports that pause, and exports that let them.

use std::future::poll_fn;
use std::pin::pin;
use std::task::{Context, Poll, Waker};

use lowbeam::Result;
use lowbeam_component::{HasSelf, Resource, bindgen};

use self::test::resources::counters::{self, Counter};
use crate::guest::prepare;
use crate::resources::GUEST;

bindgen!({
    path: "tests/bindgen/wit/resources.wit",
    imports: {
        "test:resources/counters.[static]counter.limit": trappable,
        "test:resources/counters.[constructor]counter": async,
        default: async | trappable,
    },
    exports: { "test:resources/cells.[method]cell.get": exact, default: async },
});

pub(crate) async fn pause() {
    let mut has_paused = false;
    poll_fn(
        |_| if std::mem::replace(&mut has_paused, true) { Poll::Ready(()) } else { Poll::Pending },
    )
    .await
}

/// Its output, and how often it paused.
pub(crate) fn finish<T>(future: impl Future<Output = T> + Send) -> (T, usize) {
    let (mut future, mut pauses) = (pin!(future), 0);
    loop {
        match future.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
            Poll::Ready(output) => return (output, pauses),
            Poll::Pending => pauses += 1,
        }
    }
}

/// A counter's representation is its start. This has those that were dropped.
struct Dropped(Vec<u32>);

impl counters::Host for Dropped {}

impl counters::HostCounter for Dropped {
    async fn new(&mut self, start: u32) -> Resource<Counter> {
        pause().await;
        Resource::new_own(start)
    }

    async fn add(&mut self, counter: Resource<Counter>, amount: u32) -> Result<u32> {
        pause().await;
        counter.rep().checked_add(amount).ok_or_else(|| lowbeam::format_err!("too much"))
    }

    fn limit(&mut self) -> Result<u32> {
        Ok(100)
    }

    async fn drop(&mut self, counter: Resource<Counter>) -> Result<()> {
        pause().await;
        self.0.push(counter.rep());
        Ok(())
    }
}

#[test]
fn constructors_methods_and_destructors_pause() -> Result<()> {
    let (component, mut linker, mut store) = prepare("resources.wit", GUEST, Dropped(Vec::new()));
    Tally::add_to_linker::<_, HasSelf<_>>(&mut linker, |dropped| dropped)?;
    let tally = finish(Tally::instantiate_async(&mut store, &component, &linker)).0?;

    let (sum, pauses) = finish(tally.call_run(&mut store, 5));
    assert_eq!((sum?, pauses), (105, 3));
    assert_eq!(store.data().0, [5]);

    let cells = tally.test_resources_cells().cell();
    let cell = finish(cells.call_constructor(&mut store, 7)).0?;
    assert_eq!(cells.call_get(&mut store, cell)?, 7);

    let error = finish(tally.call_run(&mut store, u32::MAX)).0.unwrap_err();
    assert_eq!(error.root_cause().to_string(), "too much");
    Ok(())
}
