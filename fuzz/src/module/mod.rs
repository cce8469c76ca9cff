//! Reading and rewriting modules.

mod expose;
mod nans;
mod outline;
pub(crate) mod provider;
mod sections;
pub(crate) mod text;

pub(crate) use expose::{ADDED, expose};
pub(crate) use nans::{Nans, canonicalize};
pub(crate) use outline::{Import, Outline, Signature};
pub(crate) use sections::Sections;

use wasmparser::{Validator, WasmFeatures};

/// A validator of the features that are compared.
pub(crate) fn validator() -> Validator {
    Validator::new_with_features(WasmFeatures::WASM2.difference(WasmFeatures::SIMD))
}
