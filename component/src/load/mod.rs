//! From a binary to the [steps](Step) that instantiate it.

mod core_types;
mod effort;
mod exports;
mod parse;
mod plan;
mod refusal;
mod saved;
mod sections;
mod shapes;
mod spelling;

pub(crate) use exports::ExportTree;
pub(crate) use parse::{Costs, Outline, outline};
pub(crate) use plan::{
    CanonOptions, CoreSort, Encoding, Finder, Intrinsic, Plan, Sort, Source, Step,
};
pub(crate) use saved::serialize;
