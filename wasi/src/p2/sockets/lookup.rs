//! `wasi:sockets/ip-name-lookup`. The system's resolver blocks, so a guest has a worker for it.

use std::collections::VecDeque;
use std::net::{IpAddr, ToSocketAddrs};
use std::os::fd::{AsFd, OwnedFd};
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker};

use lowbeam_component::Resource;
use rustix::event::{EventfdFlags, PollFlags, eventfd};

use super::names::Host;
use super::network::ErrorCode::{self, *};
use super::network::{Answer, IpAddress, Network};
use crate::errno::Errno;
use crate::p2::call::Call;
use crate::p2::interface::World;
use crate::p2::io::{AlwaysReady, Awaited, Pollable, Source};
use crate::readiness::Condition;
use crate::sync::lock;
use crate::table::Vacancy;
use crate::view::WasiView;
use crate::worker::Outcome;

type Found = Result<VecDeque<IpAddr>, ErrorCode>;

enum Addresses {
    Known(Found),
    /// If this is dropped before the worker comes to it, the name is never looked up.
    Sought(Arc<Lookup>, Pin<Box<dyn Future<Output = Outcome> + Send>>),
}

struct Lookup {
    found: Mutex<Option<Found>>,
    /// It becomes readable when that is filled.
    event: OwnedFd,
    _vacancy: Vacancy,
}

impl Source for Lookup {
    fn awaits(&self, interest: PollFlags) -> Awaited<'_> {
        Condition::Host(self.event.as_fd(), interest)
    }
}

pub(super) fn define<T: WasiView>(world: &mut World<T>) -> lowbeam::Result<()> {
    let mut lookup = world.failing_with::<ErrorCode>("sockets/ip-name-lookup")?;
    lookup.resource::<Addresses>("resolve-address-stream")?;
    lookup.fallible("resolve-addresses", |call, (_, name): &(Resource<Network>, String)| {
        let addresses = match Host::parse(name).ok_or(InvalidArgument)? {
            Host::Address(ip) => Addresses::Known(Ok([ip].into())),
            Host::Domain(_) if !call.wasi.p2.network.allows_lookup => {
                Addresses::Known(Err(PermanentResolverFailure))
            }
            Host::Domain(name) => begin(call, name)?,
        };
        Ok(call.table.push(addresses)?)
    })?;
    lookup.fallible("resolve-address-stream.resolve-next-address", next)?;
    lookup.plain("resolve-address-stream.subscribe", |call, (this,): &(Resource<Addresses>,)| {
        let source: Arc<dyn Source> = match call.table.get(this)? {
            Addresses::Known(_) => Arc::new(AlwaysReady),
            Addresses::Sought(lookup, _) => lookup.clone(),
        };
        Pollable::subscribe(call, source, PollFlags::IN)
    })
}

fn begin(call: &Call, name: String) -> Answer<Addresses> {
    let _vacancy = call.wasi.descriptors.vacancy()?;
    let event = eventfd(0, EventfdFlags::CLOEXEC | EventfdFlags::NONBLOCK)?;
    let lookup = Arc::new(Lookup { found: Mutex::default(), event, _vacancy });
    let shared = lookup.clone();
    let mut job = Box::pin(call.wasi.p2.resolver.clone().run(Box::new(move || {
        *lock(&shared.found) = Some(resolve(&name));
        Ok(rustix::io::write(&shared.event, &1u64.to_ne_bytes()).map_err(Errno::from))
    })));
    // This queues it. The event does the waking.
    match job.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(Err(_) | Ok(Err(_))) => Err(OutOfMemory.into()),
        _ => Ok(Addresses::Sought(lookup, job)),
    }
}

/// The standard library does not tell the resolver's failures apart.
fn resolve(name: &str) -> Found {
    let mut all = VecDeque::new();
    for address in (name, 0).to_socket_addrs().map_err(|_| NameUnresolvable)? {
        let ip = address.ip().to_canonical();
        if !all.contains(&ip) {
            all.push_back(ip);
        }
    }
    if all.is_empty() { Err(NameUnresolvable) } else { Ok(all) }
}

fn next(call: &mut Call, (this,): &(Resource<Addresses>,)) -> Answer<Option<IpAddress>> {
    let addresses = call.table.get_mut(this)?;
    loop {
        match addresses {
            Addresses::Known(found) => {
                return Ok(found.as_mut().map_err(|code| *code)?.pop_front().map(IpAddress::from));
            }
            Addresses::Sought(lookup, _job) => {
                let found = lock(&lookup.found).take().ok_or(WouldBlock)?;
                *addresses = Addresses::Known(found);
            }
        }
    }
}
