//! Plays the host's part through the API that Lowbeam and Wasmtime share.
//!
//! This file is compiled once for each. The parent module supplies `api` and what differs.

use super::{api, component, is_guests_fault, is_hosts_fault, new_store};
use crate::components::resources::{Action, Director, Event, Party, Verb, functions};
use api::{AsContextMut, Result, Store};
use component::{Component, Instance, Linker, Resource, ResourceAny, ResourceType, Val};

struct HostResource;

/// Makes an instance for each director, and gives those back once they have finished or an order has failed.
pub fn perform(
    component: &Component,
    directors: impl Iterator<Item = Director>,
) -> Result<Vec<Director>> {
    let prepared = linker(component.engine())?.instantiate_pre(component)?;
    let follow = |director| {
        let mut store = new_store(component.engine(), director);
        let (instance, mut handles) = (prepared.instantiate(&mut store)?, Vec::new());
        while let Some((_, action)) = store.data_mut().order() {
            match obey(&mut store, &instance, action, &handles) {
                Ok(made) => {
                    handles.extend(made);
                    store.data_mut().done(made.map_or(0, |_| handles.len() as u32));
                }
                Err(error) if is_guests_fault(&error) || is_hosts_fault(&error) => {
                    store.data_mut().fail(format!("{error:#}"));
                    break;
                }
                Err(error) => return Err(error),
            }
        }
        Ok(store.into_data())
    };
    directors.map(follow).collect()
}

fn new_resource(store: impl AsContextMut, representation: u32) -> Result<ResourceAny> {
    Resource::<HostResource>::new_own(representation).try_into_resource_any(store)
}

/// The director numbers the host's handles from 1, in the order that they came.
fn obey(
    store: &mut Store<Director>,
    instance: &Instance,
    action: Action,
    handles: &[ResourceAny],
) -> Result<Option<ResourceAny>> {
    let operands: Vec<u32> = action.params.iter().map(|_| store.data_mut().operand()).collect();
    let handle = |&number: &u32| handles[number as usize - 1];
    let guest = match action.verb {
        Verb::New => return new_resource(store, operands[0]).map(Some),
        Verb::Drop => return handle(&operands[0]).resource_drop(store).map(|()| None),
        Verb::Rep => unreachable!("only guests do that"),
        Verb::Call(guest) => instance.get_export_index(&mut *store, None, guest.name()),
    };
    let export = instance.get_export_index(&mut *store, guest.as_ref(), action.name().as_str());
    let function = export.and_then(|export| instance.get_func(&mut *store, export));
    let arguments: Vec<Val> = operands.iter().map(handle).map(Val::Resource).collect();
    let mut results = Vec::from_iter(action.result.map(|_| Val::Bool(false)));
    function.expect("it is exported").call(store, &arguments, &mut results)?;
    Ok(results.first().map(resource))
}

fn resource(val: &Val) -> ResourceAny {
    let Val::Resource(resource) = val else { panic!("{val:?} is no resource") };
    *resource
}

fn linker(engine: &api::Engine) -> Result<Linker<Director>> {
    let mut linker = Linker::<Director>::new(engine);
    let mut root = linker.root();
    root.func_wrap("entered", |mut store, (number, first, second)| {
        store.data_mut().entered(number, [first, second]);
        Ok(())
    })?;
    root.func_wrap("order", |mut store, ()| {
        Ok((store.data_mut().order().map_or(u32::MAX, |(index, _)| index as u32),))
    })?;
    root.func_wrap("operand", |mut store, ()| Ok((store.data_mut().operand(),)))?;
    root.func_wrap("done", |mut store, (result,)| {
        store.data_mut().done(result);
        Ok(())
    })?;
    root.func_wrap("destroyed", |mut store, (party, representation): (u32, u32)| {
        store.data_mut().destroyed(Party::ALL[party as usize], representation);
        Ok(())
    })?;
    root.resource(
        Party::Host.name(),
        ResourceType::host::<HostResource>(),
        |mut store, representation| {
            store.data_mut().destroyed(Party::Host, representation);
            Ok(())
        },
    )?;
    for action in functions(Party::Host) {
        root.func_new(&action.name(), move |mut store, _, arguments, results| {
            let mut seen = Vec::new();
            for argument in arguments {
                let typed = resource(argument).try_into_resource::<HostResource>(&mut store)?;
                seen.extend([typed.rep(), typed.owned().into()]);
            }
            store.data_mut().events.push(Event::Entered(action.name(), seen));
            for result in results {
                let representation = store.data_mut().representation();
                *result = Val::Resource(new_resource(&mut store, representation)?);
            }
            Ok(())
        })?;
    }
    Ok(linker)
}
