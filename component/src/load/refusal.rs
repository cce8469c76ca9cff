//! The validator's errors, as Lowbeam's.

use lowbeam::{Error, Printable};
use wasmparser::WasmFeatures;

use crate::error::{invalid, unsupported};

/// The gated features. Any other is named after its flag.
const FEATURE_NAMES: &[(WasmFeatures, &str)] = &[
    (WasmFeatures::CM_ASYNC, "async functions, streams and futures"),
    (WasmFeatures::CM_ASYNC_STACKFUL, "stackful async functions"),
    (WasmFeatures::CM_MORE_ASYNC_BUILTINS, "further async built-ins"),
    (WasmFeatures::CM_THREADING, "threads in a component"),
    (WasmFeatures::CM_ERROR_CONTEXT, "error contexts"),
    (WasmFeatures::CM_FIXED_LENGTH_LISTS, "fixed-length lists"),
    (WasmFeatures::CM_MAP, "maps"),
    (WasmFeatures::CM_GC, "garbage-collected values in the canonical ABI"),
    (WasmFeatures::CM64, "64-bit memories in the canonical ABI"),
    (WasmFeatures::CM_VALUES, "values as items, and start functions"),
    (WasmFeatures::CM_NESTED_NAMES, "nested namespaces and packages"),
    (WasmFeatures::CM_IMPLEMENTS, "`implements` and `external-id` attributes"),
    (WasmFeatures::CM_CANON_NAMES, "canonical interface names"),
];

pub(super) fn refusal(error: wasmparser::Error) -> Error {
    let (message, offset) = (Printable(error.message()), error.offset());
    // Where the validator adds the name of an item, only the message still has the flag.
    let quoted = error
        .message()
        .rsplit_once("the `")
        .and_then(|(_, rest)| rest.strip_suffix("` feature is not active"));
    let quoted =
        quoted.and_then(|flag| WasmFeatures::from_name(&flag.to_uppercase().replace('-', "_")));
    let Some(feature) = error.missing_wasm_feature().or(quoted) else {
        return invalid(format_args!("{message} (at offset {offset:#x})"));
    };
    let name = match FEATURE_NAMES.iter().find(|(known, _)| feature.contains(*known)) {
        Some((_, name)) => (*name).to_owned(),
        None => {
            let flag = feature.iter_names().next().map_or("unknown", |(flag, _)| flag);
            flag.trim_start_matches("CM_").to_lowercase().replace('_', " ")
        }
    };
    unsupported(format_args!(
        "a feature is not supported, or is switched off: {name} ({message}, at offset {offset:#x})"
    ))
}
