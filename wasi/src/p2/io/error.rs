//! `wasi:io/error`.

use lowbeam_component::Resource;

use crate::errno::Errno;
use crate::p2::interface::World;
use crate::view::WasiView;

/// Why an operation on a stream has failed.
pub(in crate::p2) struct StreamFault {
    pub errno: Errno,
    pub is_of_network: bool,
}

pub(super) fn define<T: WasiView>(world: &mut World<T>) -> lowbeam::Result<()> {
    let mut error = world.interface("io/error")?;
    error.resource::<StreamFault>("error")?;
    error.plain("error.to-debug-string", |call, (this,): &(Resource<StreamFault>,)| {
        Ok((call.table.get(this)?.errno.to_string(),))
    })
}
