//! Walks a binary, and validates all but the code and the data of its modules.

use std::ops::Range;

use lowbeam::{Engine, Error, Result};
use wasmparser::{Encoding, Parser, Payload, Validator, WasmFeatures};

use super::effort::Effort;
use super::plan::{Plan, Sort, Source, Step};
use super::refusal::refusal;
use super::sections::{Counts, Planner};
use super::shapes::Shapes;
use super::spelling::Spellings;
use crate::error::{impossible, invalid, unsupported};
use crate::shape::ComponentShape;

/// A component without the code of its modules.
pub(crate) struct Outline {
    /// That of each component comes after those within it, so the last is the whole one's.
    pub plans: Vec<Plan>,
    /// Where each module is in the binary.
    pub modules: Vec<Range<usize>>,
    pub shape: ComponentShape,
    pub costs: Costs,
}

/// For each plan and each module, a measure of the time and the memory that one instance of it takes.
#[derive(Default)]
pub(crate) struct Costs {
    pub plans: Vec<u64>,
    pub modules: Vec<u64>,
}

/// What a section adds to that by its size. Code is shared, and data is only copied.
fn cost_of(payload: &Payload) -> u64 {
    let size = payload.as_section().map_or(0, |(_, range)| range.end - range.start);
    match payload {
        Payload::CodeSectionStart { .. }
        | Payload::CustomSection(_)
        | Payload::ModuleSection { .. }
        | Payload::ComponentSection { .. } => 0,
        Payload::DataSection(segments) => size.min(segments.count().into()) + size / 64,
        Payload::ComponentCanonicalSection(functions) => 8 * size.min(functions.count().into()),
        _ => size / 2,
    }
}

pub(crate) fn outline(engine: &Engine, binary: &[u8]) -> Result<Outline> {
    if !engine.get_wasm_component_model() {
        return Err(unsupported("the component model is switched off"));
    }
    if Parser::is_core_wasm(binary) {
        return Err(invalid("expected a component, found a core module"));
    }
    match walk(engine, binary, &Spellings::default()) {
        Err(error) if error.to_string().contains(" conflicts with ") => {
            let (spellings, copy) = Spellings::of(binary);
            walk(engine, &copy, &spellings).map_err(|error| {
                let message = error.to_string();
                let parts: Vec<String> =
                    message.split('`').map(|part| spellings.original(part)).collect();
                Error::of_kind(error.kind(), parts.join("`"))
            })
        }
        outcome => outcome,
    }
}

fn walk(engine: &Engine, binary: &[u8], spellings: &Spellings) -> Result<Outline> {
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
    let (mut shapes, mut plans, mut modules) =
        (Shapes::new(engine, spellings), Vec::new(), Vec::new());
    // The components that have begun and not ended, and whether a module has within the last.
    let (mut open, mut is_in_module) = (Vec::<Planner>::new(), false);
    let (mut effort, mut costs) = (Effort::new(binary.len()), Costs::default());
    for payload in parser.parse_all(binary) {
        let payload = payload.map_err(refusal)?;
        let cost = cost_of(&payload) + effort.charge(binary, &payload)?;
        let account = match is_in_module {
            true => costs.modules.last_mut(),
            false => open.last_mut().map(|planner| &mut planner.cost),
        };
        account.into_iter().for_each(|total| *total += cost);
        if let Payload::CodeSectionEntry(_) | Payload::DataSection(_) = payload {
            continue;
        }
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
                costs.modules.push(0);
                is_in_module = true;
            }
            (payload, _) if is_in_module => is_in_module = !matches!(payload, Payload::End(_)),
            (Payload::End(_), _) => {
                let ended = open.pop().expect("one is open");
                costs.plans.push(ended.cost);
                let Some(outer) = open.last_mut() else {
                    let wasmparser::ValidPayload::End(types) = valid else { break };
                    let shape = ended.shape(&mut shapes, types.as_ref())?;
                    plans.push(ended.steps);
                    return Ok(Outline { plans, modules, shape, costs });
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
