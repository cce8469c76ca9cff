//! Defines all the interfaces in a linker.

use lowbeam::Result;
use lowbeam_component::Linker;

use super::interface::World;
use super::{cli, clocks, filesystem, io, random, sockets};
use crate::view::WasiView;

/// Defines all that `wasi:cli/command` imports, for any version from 0.2.0 to below 0.3.
///
/// Fails if the linker already has one of the names and does not allow shadowing.
pub fn add_to_linker_sync<T: WasiView>(linker: &mut Linker<T>) -> Result<()> {
    define(World { linker, is_async: false })
}

/// The same for async calls, on any executor. A call pauses where it would wait for a clock, a socket, a name lookup, a pipe, a
/// terminal, the embedder's own stream, or a file's bytes. Other work on files and directories is done on the spot.
pub fn add_to_linker_async<T: WasiView>(linker: &mut Linker<T>) -> Result<()> {
    crate::waiting::prepare();
    define(World { linker, is_async: true })
}

fn define<T: WasiView>(mut world: World<'_, T>) -> Result<()> {
    [io::define, clocks::define, random::define, cli::define, filesystem::define, sockets::define]
        .into_iter()
        .try_for_each(|define| define(&mut world))
}
