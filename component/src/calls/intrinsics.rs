//! `resource.new`, `resource.rep` and `resource.drop`.

use lowbeam::{FuncType, RawFunc, Result, StoreContextMut};

use super::lifted::entered;
use super::pause::pausing;
use crate::load::Intrinsic;
use crate::shape::Bound;
use crate::state::{AnyStore, Definition, Holder, InstanceId, State};

/// The core function, of type `ty`, that an instance has for one type of resource.
pub(crate) fn intrinsic<T>(
    store: StoreContextMut<'_, T>,
    (intrinsic, ty): (Intrinsic, FuncType),
    instance: InstanceId,
    resource: Bound,
) -> Result<RawFunc> {
    RawFunc::new(store, ty, move |mut caller, params, results| {
        let (state, holder, operand) =
            (caller.extension_mut::<State>(), instance.into(), params[0] as u32);
        match intrinsic {
            Intrinsic::Rep => results[0] = state.handle(holder, operand, resource)?.rep.into(),
            Intrinsic::New => {
                state.check_may_leave(instance)?;
                results[0] = state.give(holder, resource.index, operand)?.0.into();
            }
            Intrinsic::Drop => {
                state.check_may_leave(instance)?;
                pausing(&mut caller, |mut store| {
                    drop_handle(&mut store, holder, operand, resource)
                })?;
            }
        }
        Ok(())
    })
}

fn drop_handle(
    store: &mut dyn AnyStore,
    holder: Holder,
    index: u32,
    resource: Bound,
) -> Result<()> {
    let state = store.state();
    let handle = state.remove(holder, index, resource)?;
    match state.definition(resource.index).destructor {
        Some(destructor) if handle.is_owner => {
            store.call(&destructor, &[handle.rep.into()], &mut [])
        }
        _ => Ok(()),
    }
}

/// Drops one of the host's handles. If a guest's destructor cannot be entered, the handle stays.
pub(crate) fn drop_for_host(store: &mut dyn AnyStore, index: u32, resource: Bound) -> Result<()> {
    let state = store.state();
    let handle = *state.handle(Holder::HOST, index, resource)?;
    let drop = |store: &mut dyn AnyStore| drop_handle(store, Holder::HOST, index, resource);
    match *state.definition(resource.index) {
        Definition { owner: Some(owner), destructor: Some(_), .. }
            if handle.is_owner && !handle.is_lent =>
        {
            entered(store, owner, |store| drop(store))
        }
        _ => drop(store),
    }
}
