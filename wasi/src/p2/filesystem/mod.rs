//! `wasi:filesystem`, on the descriptors and operations that preview 1 has.

mod descriptors;
mod entries;
mod paths;
mod types;

use lowbeam_component::Resource;

use super::interface::World;
use super::io::{Held, StreamFault};
use crate::view::WasiView;
use types::ErrorCode;

pub(super) fn define<T: WasiView>(world: &mut World<T>) -> lowbeam::Result<()> {
    let mut types = world.failing_with::<ErrorCode>("filesystem/types")?;
    descriptors::define(&mut types)?;
    paths::define(&mut types)?;
    entries::define(&mut types)?;
    types.plain("filesystem-error-code", |call, (fault,): &(Resource<StreamFault>,)| {
        let fault = call.table.get(fault)?;
        Ok(((!fault.is_of_network).then(|| ErrorCode::from(fault.errno)),))
    })?;

    world.interface("filesystem/preopens")?.plain("get-directories", |call, ()| {
        let mut directories = Vec::new();
        for (descriptor, name) in call.wasi.descriptors.preopens() {
            directories.push((call.table.push(Held::new(descriptor, None))?, name));
        }
        Ok((directories,))
    })
}
