//! What components in a script can import. The names are those that scripts for Wasmtime use.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use lowbeam::{Engine, Error, Module, Result, Store};
use lowbeam_component::{Instance, Linker, Resource, ResourceType};
use wast::parser::{self, ParseBuffer};

struct First;
struct Second;

type Handle = Resource<First>;

const SIMPLE_MODULE: &str =
    r#"(global (export "g") i32 (i32.const 100)) (func (export "f") (result i32) (i32.const 101))"#;

fn require(holds: bool, what: &'static str) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::msg(format!("the host expected {what}"))) }
}

pub(crate) fn linker(engine: &Engine) -> anyhow::Result<Linker<()>> {
    let mut linker = Linker::new(engine);
    linker.allow_shadowing(true);
    linker.root().func_wrap("host-return-two", |_, ()| Ok((2u32,)))?;
    let mut host = linker.instance("host")?;
    host.func_wrap("return-three", |_, ()| Ok((3u32,)))?;
    host.func_wrap("return-hi", |_, ()| Ok(("hi",)))?;
    host.instance("nested")?.func_wrap("return-four", |_, ()| Ok((4u32,)))?;
    let binary = parser::parse::<wast::Wat>(&ParseBuffer::new(SIMPLE_MODULE)?)?.encode()?;
    host.module("simple-module", &Module::from_binary(engine, &binary)?)?;

    let [drops, last_dropped] = [(); 2].map(|()| Arc::new(AtomicU32::new(0)));
    for (name, counter) in [
        ("[static]resource1.drops", drops.clone()),
        ("[static]resource1.last-drop", last_dropped.clone()),
    ] {
        host.func_wrap(name, move |_, ()| Ok((counter.load(Relaxed),)))?;
    }
    for name in ["resource1", "resource1-again"] {
        let (drops, last_dropped) = (drops.clone(), last_dropped.clone());
        host.resource(name, ResourceType::host::<First>(), move |_, rep| {
            drops.fetch_add(1, Relaxed);
            last_dropped.store(rep, Relaxed);
            Ok(())
        })?;
    }
    host.resource("resource2", ResourceType::host::<Second>(), |_, _| Ok(()))?;
    host.func_wrap("[constructor]resource1", |_, (rep,)| Ok((Handle::new_own(rep),)))?;
    for name in ["[static]resource1.assert", "[method]resource1.simple"] {
        host.func_wrap(name, |_, (handle, rep): (Handle, u32)| {
            require(handle.rep() == rep, "another resource")
        })?;
    }
    host.func_wrap("[method]resource1.take-borrow", |_, (_, other): (Handle, Handle)| {
        require(!other.owned(), "a borrow")
    })?;
    host.func_wrap("[method]resource1.take-own", |_, (_, other): (Handle, Handle)| {
        require(other.owned(), "ownership")
    })?;
    Ok(linker)
}

/// Lets later components import an instance's modules and resources under its name.
pub(crate) fn register(
    linker: &mut Linker<()>,
    store: &Store<()>,
    name: &str,
    instance: Instance,
) -> Result<()> {
    let mut within = linker.instance(name)?;
    for (name, _) in instance.instance_pre(store).component_type().exports(store.engine()) {
        if let Some(module) = instance.get_module(store, name) {
            within.module(name, &module)?;
        } else if let Some(ty) = instance.get_resource(store, name) {
            within.resource(name, ty, |_, _| Ok(()))?;
        }
    }
    Ok(())
}
