//! Programs from `wasm-smith`.

use super::{Random, call};
use crate::case::Call;
use crate::module::{ADDED, Nans, Outline, Sections, canonicalize};
use anyhow::Result;
use arbitrary::Unstructured;
use wasm_encoder::{
    CodeSection, ExportKind, ExportSection, Function, FunctionSection, TypeSection,
};
use wasm_smith::{Config, MemoryOffsetChoices};

/// How many loop iterations and calls one call from the host may make.
const FUEL: u32 = 300;

pub(super) fn generate(random: &mut Random) -> Result<(Vec<u8>, Vec<Call>)> {
    // It turns down a few inputs.
    let mut module =
        (0..20).fold(attempt(random), |module, _| module.or_else(|_| attempt(random)))?;
    let fuel_global = module.ensure_termination(FUEL)?;
    let wasm = canonicalize(&module.to_bytes(), Nans::OfConversions)?;

    let outline = Outline::of(&wasm)?;
    let refuel = Call { export: format!("{ADDED}refuel"), arguments: Vec::new() };
    let mut calls = Vec::new();
    for (name, signature) in outline.functions.iter().chain(&outline.functions) {
        calls.extend([refuel.clone(), call(random, name, signature)]);
    }
    Ok((add_refuel(&wasm, &outline, &refuel.export, fuel_global)?, calls))
}

fn attempt(random: &mut Random) -> arbitrary::Result<wasm_smith::Module> {
    let words = random.weighted(&[(10, 80), (9, 220), (1, 1500)]);
    let entropy: Vec<u8> = (0..words).flat_map(|_| random.bits().to_le_bytes()).collect();
    wasm_smith::Module::new(config(random), &mut Unstructured::new(&entropy))
}

fn config(random: &mut Random) -> Config {
    Config {
        canonicalize_nans: true,
        export_everything: true,
        disallow_traps: random.percent(50),
        allow_start_export: random.percent(15),
        min_types: 1,
        max_types: 5,
        min_funcs: random.between(1, 3),
        max_funcs: 6,
        max_imports: random.pick(&[0, 0, 2, 5]),
        max_instructions: random.pick(&[100, 500, 3000]),
        max_globals: 10,
        max_tables: 3,
        max_table_elements: 40,
        table_max_size_required: true,
        min_memories: random.percent(70).into(),
        max_memory32_bytes: 3 << 16,
        memory_max_size_required: true,
        memory_offset_choices: MemoryOffsetChoices(95, 4, 1),
        max_data_segments: random.pick(&[0, 3]),
        max_element_segments: random.pick(&[0, 3]),
        max_elements: 10,
        min_uleb_size: random.pick(&[1, 1, 1, 5]),

        // What Lowbeam does not implement. `module::validator` must agree.
        simd_enabled: false,
        relaxed_simd_enabled: false,
        tail_call_enabled: false,
        extended_const_enabled: false,
        exceptions_enabled: false,
        gc_enabled: false,
        memory64_enabled: false,
        threads_enabled: false,
        wide_arithmetic_enabled: false,
        compact_imports_enabled: false,
        max_memories: 1,
        ..Config::default()
    }
}

/// Without this, the first endless loop would make every later call trap at once.
fn add_refuel(wasm: &[u8], outline: &Outline, name: &str, fuel_global: u32) -> Result<Vec<u8>> {
    let mut types = TypeSection::new();
    types.ty().function([], []);
    let mut body = Function::new([]);
    body.instructions().i32_const(FUEL as i32).global_set(fuel_global).end();

    let mut sections = Sections::parse(wasm)?;
    sections.append(&types)?;
    sections.append(FunctionSection::new().function(outline.type_count))?;
    sections.append(ExportSection::new().export(name, ExportKind::Func, outline.function_count))?;
    sections.append(CodeSection::new().function(&body))?;
    Ok(sections.finish())
}
