//! The host's view of a table.

use super::{AsContext, AsContextMut, Ref, StoreContext, Val};
use crate::error::{Error, Result};
use crate::types::TableType;
use crate::vm::{Handle, TableState};

/// A table of references. None holds more than ten million.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Table(pub(crate) Handle);

impl Table {
    /// Makes a table with `init` in every element.
    pub fn new(mut store: impl AsContextMut, ty: TableType, init: Ref) -> Result<Table> {
        let core = store.as_context_mut().into_core();
        let init = Val::from(init).to_bits(core, &ty.element().clone().into())? as u64;
        let (size, cell, index) = (ty.minimum(), core.new_cell(), core.tables.len());
        core.add_storage(Vec::new(), vec![(ty, cell)], Default::default())?;
        if init != 0 {
            core.tables[index].fill(0, init, size)?;
        }
        Ok(Table(Handle::new(core.id, index)))
    }

    /// Its type, with the current size as the minimum.
    pub fn ty(&self, store: impl AsContext) -> TableType {
        self.state(store.as_context()).ty()
    }

    /// The number of elements.
    pub fn size(&self, store: impl AsContext) -> u64 {
        self.state(store.as_context()).size()
    }

    /// The element at `index`, or `None` past the end.
    pub fn get(&self, store: impl AsContext, index: u64) -> Option<Ref> {
        let core = store.as_context().core();
        let table = &core.tables[self.0.index(core.id)];
        // SAFETY: validation and `prepare_write` keep the elements to their type.
        unsafe { Val::from_bits(core, &table.element_type(), table.get(index)?.into()) }.ref_()
    }

    /// Replaces the element at `index`.
    pub fn set(&self, store: impl AsContextMut, index: u64, value: Ref) -> Result<()> {
        self.fill(store, index, value, 1)
    }

    /// Replaces `length` elements, starting at `start`. On failure nothing is written.
    pub fn fill(
        &self,
        mut store: impl AsContextMut,
        start: u64,
        value: Ref,
        length: u64,
    ) -> Result<()> {
        let (table, value) = self.prepare_write(store.as_context_mut().into_core(), value)?;
        Ok(table.fill(start, value, length)?)
    }

    /// Copies `length` elements, which may overlap. Fails, and writes nothing, unless `target` can hold all that `source` can.
    pub fn copy(
        mut store: impl AsContextMut,
        target: &Table,
        to: u64,
        source: &Table,
        from: u64,
        length: u64,
    ) -> Result<()> {
        let core = store.as_context_mut().into_core();
        let tables = [target.0.try_index(core.id)?, source.0.try_index(core.id)?];
        let [expected, found] = tables.map(|table| core.tables[table].element_type());
        if !found.matches(&expected) {
            return Err(Error::usage(format!("type mismatch: expected {expected}, found {found}")));
        }
        Ok(core.copy_elements(tables, to, from, length)?)
    }

    /// Adds `delta` copies of `init`, and returns the size before.
    pub fn grow(&self, mut store: impl AsContextMut, delta: u64, init: Ref) -> Result<u64> {
        let core = store.as_context_mut().into_core();
        let (_, init) = self.prepare_write(core, init)?;
        Ok(core.grow_table(self.0.index(core.id), delta, init)?)
    }

    fn state<'a, T>(&self, store: StoreContext<'a, T>) -> &'a TableState {
        let core = store.core();
        &core.tables[self.0.index(core.id)]
    }

    /// Checks that `value` may go into this table. Nothing holds it then, so nothing may collect until it is in.
    fn prepare_write<'a>(
        &self,
        core: &'a mut crate::vm::StoreCore,
        value: Ref,
    ) -> Result<(&'a mut TableState, u64)> {
        let index = self.0.try_index(core.id)?;
        let value = Val::from(value).to_bits(core, &core.tables[index].element_type())?;
        Ok((&mut core.tables[index], value as u64))
    }
}
