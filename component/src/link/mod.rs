//! From a component and the host's definitions to an instance.

mod frame;
mod host;
mod imports;
mod instantiate;
mod program;

pub(crate) use host::{Defined, Definitions, HostFunc};
pub(crate) use imports::Imports;
pub(crate) use instantiate::{Exported, instantiate};
pub(crate) use program::Program;
