//! How WASI 0.2 finds its state in a store's data.

use lowbeam_component::ResourceTable;

use crate::context::WasiCtx;

/// The data of a store that runs components with WASI.
pub trait WasiView: Send {
    /// Its context and its table. The table must be the same each time.
    fn ctx(&mut self) -> WasiCtxView<'_>;
}

/// What a [`WasiView`] lends.
#[derive(Debug)]
pub struct WasiCtxView<'a> {
    /// What the guest can see of the host.
    pub ctx: &'a mut WasiCtx,
    /// Holds the guest's streams, pollables, descriptors and sockets. Its capacity bounds their number.
    pub table: &'a mut ResourceTable,
}
