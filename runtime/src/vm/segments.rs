//! An instance's tables and element segments, which its store holds.

use wasm_frontend::Trap;
use wasm_frontend::vm::FuncRef;

use super::instance::InstanceState;
use super::size::SizeError;
use super::store::StoreCore;
use super::table::TableState;

impl InstanceState {
    pub(super) fn table<'a>(&self, core: &'a mut StoreCore, index: u64) -> &'a mut TableState {
        &mut core.tables[self.tables[index as usize]]
    }

    /// Gives it its own table and records, unless it has them.
    #[inline]
    pub(super) fn stop_sharing(&self, core: &mut StoreCore) -> Result<(), SizeError> {
        let is_sharing = self.context.at::<u64>(self.module.layout().sharing(0));
        // SAFETY: the place is checked, and the store is borrowed exclusively.
        if unsafe { is_sharing.read() } != 0 {
            self.make_own_table(core)?;
            // SAFETY: as above.
            unsafe { is_sharing.write(0) };
        }
        Ok(())
    }

    #[cold]
    fn make_own_table(&self, core: &mut StoreCore) -> Result<(), SizeError> {
        let (module, layout, context) =
            (&self.module, self.module.layout(), self.context.address());
        let table = self.table(core, 0);
        *table = TableState::new(module.table_type(0), table.cell)?;
        let places = module.shared_table().into_iter().flat_map(|shared| shared.places());
        for (element, place) in table.elements_mut().iter_mut().zip(places) {
            *element = place.map_or(0, |place| context as u64 + u64::from(layout.func_ref(place)));
        }
        for (place, &record) in (0..).zip(module.template.known_records()) {
            // SAFETY: the place is checked, and the store is borrowed exclusively.
            unsafe { self.context.at(layout.func_ref(place)).write(FuncRef { context, ..record }) };
        }
        Ok(())
    }

    pub(super) fn table_init(
        &self,
        core: &mut StoreCore,
        table: u64,
        segment: u64,
        to: u64,
        from: u64,
        length: u64,
    ) -> Result<(), Trap> {
        let items = core.segments[self.segment(segment)].slice(from, length)?;
        core.tables[self.tables[table as usize]].slice_mut(to, length)?.copy_from_slice(items);
        Ok(())
    }

    pub(super) fn table_copy(
        &self,
        core: &mut StoreCore,
        target: u64,
        source: u64,
        to: u64,
        from: u64,
        length: u64,
    ) -> Result<(), Trap> {
        core.copy_elements(
            [target, source].map(|table| self.tables[table as usize]),
            to,
            from,
            length,
        )
    }

    pub(super) fn drop_elements(&self, core: &mut StoreCore, segment: u64) {
        core.segments[self.segment(segment)].items = Vec::new();
    }
}

impl StoreCore {
    /// From the second table to the first, which must admit its elements. They may be one.
    pub(crate) fn copy_elements(
        &mut self,
        tables: [usize; 2],
        to: u64,
        from: u64,
        length: u64,
    ) -> Result<(), Trap> {
        match self.tables.get_disjoint_mut(tables) {
            Ok([target, source]) => {
                target.slice_mut(to, length)?.copy_from_slice(source.slice_mut(from, length)?);
                Ok(())
            }
            Err(_) => self.tables[tables[0]].copy_within(to, from, length),
        }
    }
}
