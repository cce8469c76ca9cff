//! Walks a binary, and validates all but the code and the data of its modules.

use std::ops::Range;

use lowbeam::{Engine, Result};
use wasmparser::{Encoding, Parser, Payload, Validator, WasmFeatures};

use super::effort::Effort;
use super::plan::{Plan, Sort, Source, Step};
use super::refusal::refusal;
use super::sections::{Counts, Planner};
use super::shapes::Shapes;
use crate::error::{impossible, invalid, unsupported};
use crate::shape::ComponentShape;

/// A component without the code of its modules.
pub(crate) struct Outline {
    /// That of each component comes after those within it, so the last is the whole one's.
    pub plans: Vec<Plan>,
    /// Where each module is in the binary.
    pub modules: Vec<Range<usize>>,
    pub shape: ComponentShape,
}

pub(crate) fn outline(engine: &Engine, binary: &[u8]) -> Result<Outline> {
    if !engine.get_wasm_component_model() {
        return Err(unsupported("the component model is switched off"));
    }
    if Parser::is_core_wasm(binary) {
        return Err(invalid("expected a component, found a core module"));
    }
    // The engine's flags are those of another version of `wasmparser`.
    let core = engine
        .get_wasm_features()
        .iter_names()
        .map(|(name, _)| name)
        .filter(|name| !name.starts_with("CM"));
    let features = WasmFeatures::from_iter(core.filter_map(WasmFeatures::from_name))
        | WasmFeatures::COMPONENT_MODEL;
    let (mut parser, mut validator) = (Parser::new(0), Validator::new_with_features(features));
    parser.set_features(features);
    let (mut shapes, mut plans, mut modules) = (Shapes::new(engine), Vec::new(), Vec::new());
    // The components that have begun and not ended, and whether a module has within the last.
    let (mut open, mut is_in_module) = (Vec::<Planner>::new(), false);
    let mut effort = Effort::new(binary.len());
    for payload in parser.parse_all(binary) {
        let payload = payload.map_err(refusal)?;
        if let Payload::CodeSectionEntry(_) | Payload::DataSection(_) = payload {
            continue;
        }
        effort.charge(binary, &payload)?;
        let counts = validator.types(0).filter(|_| !is_in_module).map(Counts::of);
        let valid = validator.payload(&payload).map_err(refusal)?;
        match (payload, open.last_mut()) {
            (Payload::Version { encoding: Encoding::Component, .. }, _) => {
                open.push(Planner::default())
            }
            (_, None) => return Err(invalid("expected a component, found a core module")),
            (Payload::ModuleSection { unchecked_range: place, .. }, Some(planner)) => {
                planner.steps.push(Step::Add(Sort::Module, Source::Module(modules.len())));
                modules.push(place.start as usize..place.end as usize);
                is_in_module = true;
            }
            (payload, _) if is_in_module => is_in_module = !matches!(payload, Payload::End(_)),
            (Payload::End(_), _) => {
                let ended = open.pop().expect("one is open");
                let Some(outer) = open.last_mut() else {
                    let wasmparser::ValidPayload::End(types) = valid else { break };
                    let shape = ended.shape(&mut shapes, types.as_ref())?;
                    plans.push(ended.steps);
                    return Ok(Outline { plans, modules, shape });
                };
                outer.steps.push(Step::Add(Sort::Component, Source::Component(plans.len())));
                plans.push(ended.steps);
            }
            (payload, Some(planner)) => {
                // There are none between the start of a nested component's section and its header.
                if let (Some(types), Some(counts)) = (validator.types(0), counts) {
                    planner.section(&mut shapes, types, counts, payload)?;
                }
            }
        }
    }
    Err(impossible("no end"))
}
