//! One call of a function. As in preview 1, it is tried again after each wait that it could not see through.

use std::any::Any;
use std::sync::atomic::Ordering::Relaxed;

use lowbeam::{Error, StoreContextMut, Trap};
use lowbeam_component::{ResourceTable, ResourceTableError, WasmList};

use crate::context::Guest;
use crate::errno::Errno;
use crate::patience::Patience;
use crate::view::{WasiCtxView, WasiView};

/// Why a try has no value. `Code` is the error in the function's `result`.
pub(super) enum Failure<Code> {
    /// What [`Errno::DEADLINE`] means.
    Again,
    /// It ends the call into the guest.
    Fatal(Error),
    Code(Code),
}

pub(super) type Answer<T, Code = Errno> = Result<T, Failure<Code>>;

impl<Code> Failure<Code> {
    /// The guest has done what its WIT says traps.
    pub fn misuse(what: &str) -> Self {
        Failure::Fatal(Error::msg(format!("WASI was misused: {what}")))
    }
}

impl<Code> From<ResourceTableError> for Failure<Code> {
    fn from(error: ResourceTableError) -> Self {
        Failure::Fatal(Error::new(error))
    }
}

macro_rules! from_errors {
    ($($error:ty),*) => {$(
        impl<Code: From<Errno>> From<$error> for Failure<Code> {
            fn from(error: $error) -> Self {
                match Errno::from(error) {
                    Errno::DEADLINE => Failure::Again,
                    errno => Failure::Code(errno.into()),
                }
            }
        }
    )*};
}

from_errors!(Errno, rustix::io::Errno, std::io::Error);

/// What one try of a function works on.
pub(super) struct Call<'a> {
    pub wasi: &'a Guest,
    pub table: &'a mut ResourceTable,
    pub patience: &'a Patience,
    pub notes: &'a mut Notes,
    /// What a write was given, where it is in the guest's memory.
    pub bytes: &'a [u8],
}

/// What a function keeps from one try to the next.
#[derive(Default)]
pub(super) struct Notes(Option<Box<dyn Any + Send>>);

impl Notes {
    /// They start as the default. A function uses only one type.
    pub fn get<N: Any + Default + Send>(&mut self) -> &mut N {
        let notes = self.0.get_or_insert_with(|| Box::<N>::default());
        notes.downcast_mut().expect("a function keeps one type of notes")
    }
}

/// It lasts for one call.
pub(super) struct Tries<'a> {
    patience: Patience,
    notes: Notes,
    bytes: Option<&'a WasmList<u8>>,
}

impl<'a> Tries<'a> {
    pub fn new(bytes: Option<&'a WasmList<u8>>) -> Self {
        Tries { patience: Patience::new(None), notes: Notes::default(), bytes }
    }

    pub fn run<T: WasiView, R>(
        mut self,
        mut store: StoreContextMut<'_, T>,
        body: impl Fn(&mut Call) -> Answer<R>,
    ) -> lowbeam::Result<R> {
        loop {
            if let Some(results) = settle(body(&mut self.begin(&mut store)?)) {
                return results;
            }
        }
    }

    pub async fn run_async<T: WasiView, R>(
        mut self,
        mut store: StoreContextMut<'_, T>,
        body: impl Fn(&mut Call) -> Answer<R>,
    ) -> lowbeam::Result<R> {
        self.patience.is_async = true;
        loop {
            if let Some(results) = settle(body(&mut self.begin(&mut store)?)) {
                return results;
            }
            crate::waiting::wait(&mut self.patience).await;
        }
    }

    fn begin<'b, T: WasiView>(
        &'b mut self,
        store: &'b mut StoreContextMut<'_, T>,
    ) -> lowbeam::Result<Call<'b>> {
        self.patience.deadline = store.epoch_deadline();
        if self.patience.check().is_err() {
            store.charge(0)?;
            self.patience.deadline = store.epoch_deadline();
        }
        let (bytes, data) = match self.bytes {
            Some(list) => list.as_le_slice_and_data_mut(store),
            None => (&[][..], store.data_mut()),
        };
        let WasiCtxView { ctx, table } = data.ctx();
        if ctx.0.is_closed.load(Relaxed) {
            return Err(Trap::Interrupt.into());
        }
        Ok(Call { wasi: &ctx.0, table, patience: &self.patience, notes: &mut self.notes, bytes })
    }
}

/// What the call ends with, unless it must be tried again.
fn settle<R>(answer: Answer<R>) -> Option<lowbeam::Result<R>> {
    match answer {
        Ok(results) => Some(Ok(results)),
        Err(Failure::Again) => None,
        Err(Failure::Fatal(error)) => Some(Err(error)),
        Err(Failure::Code(errno)) => {
            Some(Err(Error::msg(format!("a WASI function that cannot fail has failed: {errno}"))))
        }
    }
}
