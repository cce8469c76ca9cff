//! Defining the items of an interface.
//!
//! A function's body is given its parameters as a tuple. The name `resource.method` stands for a method.

use std::marker::PhantomData;

use lowbeam::{AsContextMut, Error, Result, StoreContextMut};
use lowbeam_component::{
    ComponentNamedList, Lift, Linker, LinkerInstance, Lower, Resource, ResourceType, WasmList,
};

use super::call::{Answer, Call, Failure, Tries};
use crate::errno::Errno;
use crate::view::WasiView;

/// The linker gives it to an import of any other 0.2 too.
pub(super) const VERSION: &str = "0.2.12";

pub(super) struct World<'a, T: 'static> {
    pub linker: &'a mut Linker<T>,
    pub is_async: bool,
}

impl<T> World<'_, T> {
    /// One whose functions cannot fail. Its name is given without `wasi:` and the version.
    pub fn interface(&mut self, name: &str) -> Result<Interface<'_, T, Errno>> {
        self.failing_with(name)
    }

    /// One whose functions may fail with a `Code`.
    pub fn failing_with<Code>(&mut self, name: &str) -> Result<Interface<'_, T, Code>> {
        let instance = self.linker.instance(&format!("wasi:{name}@{VERSION}"))?;
        Ok(Interface { instance, is_async: self.is_async, code: PhantomData })
    }
}

pub(super) struct Interface<'a, T: 'static, Code> {
    instance: LinkerInstance<'a, T>,
    is_async: bool,
    code: PhantomData<Code>,
}

pub(super) trait Params: ComponentNamedList + Lift + 'static {}
impl<P: ComponentNamedList + Lift + 'static> Params for P {}

pub(super) trait Results: ComponentNamedList + Lower + 'static {}
impl<R: ComponentNamedList + Lower + 'static> Results for R {}

type Body<P, R, Code = Errno> = fn(&mut Call, &P) -> Answer<R, Code>;

/// Finds the bytes of a write among its parameters.
type Bytes<P> = fn(&P) -> Option<&WasmList<u8>>;

fn full_name(name: &str) -> String {
    if name.contains('.') { format!("[method]{name}") } else { name.to_owned() }
}

fn delete<T: WasiView, R: 'static>(mut store: StoreContextMut<'_, T>, rep: u32) -> Result<()> {
    store.data_mut().ctx().table.delete(Resource::<R>::new_own(rep)).map(drop).map_err(Error::new)
}

impl<T: WasiView, Code> Interface<'_, T, Code> {
    /// A resource whose values are in the table.
    pub fn resource<R: 'static>(&mut self, name: &str) -> Result<()> {
        self.instance.resource(name, ResourceType::host::<R>(), delete::<T, R>)
    }

    /// One of those that may have to wait before it is dropped.
    pub fn lingering_resource<R: 'static>(
        &mut self,
        name: &str,
        linger: Body<Resource<R>, ()>,
    ) -> Result<()> {
        let ty = ResourceType::host::<R>();
        let body = move |rep| move |call: &mut Call| linger(call, &Resource::new_borrow(rep));
        if !self.is_async {
            return self.instance.resource(name, ty, move |mut store, rep| {
                let waited = Tries::new(None).run(store.as_context_mut(), body(rep));
                waited.and(delete::<T, R>(store, rep))
            });
        }
        self.instance.resource_async(name, ty, move |mut store, rep| {
            Box::new(async move {
                let waited = Tries::new(None).run_async(store.as_context_mut(), body(rep)).await;
                waited.and(delete::<T, R>(store, rep))
            })
        })
    }

    /// A function that never waits, and whose body gives the tuple of its results.
    pub fn plain<P: Params, R: Results>(&mut self, name: &str, body: Body<P, R>) -> Result<()> {
        self.at_once(name, |_| None, body)
    }

    /// One of those that may wait.
    pub fn plain_waiting<P: Params, R: Results>(
        &mut self,
        name: &str,
        body: Body<P, R>,
    ) -> Result<()> {
        self.patiently(name, |_| None, body)
    }

    /// One that ends the call into the guest, even if the context is closed.
    pub fn ending<P: Params>(&mut self, name: &str, error: fn(P) -> Error) -> Result<()> {
        self.instance.func_wrap(name, move |_, params| Err::<(), _>(error(params)))
    }

    fn at_once<P: Params, R: Results>(
        &mut self,
        name: &str,
        bytes: Bytes<P>,
        body: impl Fn(&mut Call, &P) -> Answer<R> + Send + Sync + 'static,
    ) -> Result<()> {
        self.instance.func_wrap(&full_name(name), move |store, params| {
            Tries::new(bytes(&params)).run(store, |call| body(call, &params))
        })
    }

    fn patiently<P: Params, R: Results>(
        &mut self,
        name: &str,
        bytes: Bytes<P>,
        body: impl Fn(&mut Call, &P) -> Answer<R> + Copy + Send + Sync + 'static,
    ) -> Result<()> {
        if !self.is_async {
            return self.at_once(name, bytes, body);
        }
        self.instance.func_wrap_async(&full_name(name), move |store, params| {
            Box::new(async move {
                Tries::new(bytes(&params)).run_async(store, |call| body(call, &params)).await
            })
        })
    }
}

impl<T: WasiView, Code: Lower + 'static> Interface<'_, T, Code> {
    /// A function that never waits, and gives a `result`.
    pub fn fallible<P: Params, R: Lower + 'static>(
        &mut self,
        name: &str,
        body: Body<P, R, Code>,
    ) -> Result<()> {
        self.at_once(name, |_| None, move |call, params| as_result(body(call, params)))
    }

    /// One of those that may wait.
    pub fn waiting<P: Params, R: Lower + 'static>(
        &mut self,
        name: &str,
        body: Body<P, R, Code>,
    ) -> Result<()> {
        self.writing(name, |_| None, body)
    }

    /// One of those that is lent some of the guest's bytes as [`Call::bytes`].
    pub fn writing<P: Params, R: Lower + 'static>(
        &mut self,
        name: &str,
        bytes: Bytes<P>,
        body: Body<P, R, Code>,
    ) -> Result<()> {
        self.patiently(name, bytes, move |call, params| as_result(body(call, params)))
    }
}

fn as_result<R, Code>(answer: Answer<R, Code>) -> Answer<(std::result::Result<R, Code>,)> {
    match answer {
        Ok(value) => Ok((Ok(value),)),
        Err(Failure::Code(code)) => Ok((Err(code),)),
        Err(Failure::Again) => Err(Failure::Again),
        Err(Failure::Fatal(error)) => Err(Failure::Fatal(error)),
    }
}
