//! Drives an engine through the API that Lowbeam and Wasmtime share.
//!
//! This file is compiled once for each. The parent module supplies `api` and what differs.

use super::{Identity, api, function_identity, refuel, stop, unwrap_extern, wrap_extern};
use crate::case::{Call, Case};
use crate::engine::{Outcome, Session, Stop};
use crate::module::{Import, Outline, Signature, provider};
use crate::value::{Kind, Value};
use api::{Engine, Extern, Func, FuncType, Global, Instance, Memory, Module, Table, Val, ValType};

/// The store's data is the trace of the host closures.
pub(super) type Store = api::Store<u64>;

pub(crate) struct Live {
    store: Store,
    fuel: Option<u64>,
    functions: Vec<(String, Func, usize)>,
    identities: Vec<Identity>,
    globals: Vec<Global>,
    memories: Vec<Memory>,
    tables: Vec<Table>,
    provider_trace: Option<Global>,
}

impl Live {
    pub(super) fn new(
        engine: &Engine,
        fuel: Option<u64>,
        case: &Case,
        outline: &Outline,
    ) -> Result<Self, Stop> {
        let module = Module::new(engine, &case.wasm).map_err(stop)?;
        let mut store = Store::new(engine, 0);
        refuel(&mut store, fuel);
        let provider = instantiate_provider(engine, &mut store, case, outline)?;
        let mut imports = Vec::<Extern>::new();
        for (name, import) in &outline.imports {
            imports.push(match import {
                Import::Function(signature) if case.host_imports => {
                    host_function(engine, &mut store, signature).into()
                }
                _ => found(provider.and_then(|from| from.get_export(&mut store, name)), name)?,
            });
        }
        let instance = Instance::new(&mut store, &module, &imports).map_err(stop)?;

        let (mut functions, mut globals, mut memories, mut tables) =
            (vec![], vec![], vec![], vec![]);
        for (name, signature) in &outline.functions {
            let function = found(instance.get_func(&mut store, name), name)?;
            functions.push((name.clone(), function, signature.results.len()));
        }
        for name in &outline.globals {
            globals.push(found(instance.get_global(&mut store, name), name)?);
        }
        for name in &outline.memories {
            memories.push(found(instance.get_memory(&mut store, name), name)?);
        }
        for (name, _) in &outline.tables {
            tables.push(found(instance.get_table(&mut store, name), name)?);
        }
        let provider_trace = provider.and_then(|from| from.get_global(&mut store, provider::TRACE));
        let identities =
            functions.iter().map(|(_, export, _)| function_identity(&mut store, export));
        let identities = identities.collect();
        Ok(Self { store, fuel, functions, identities, globals, memories, tables, provider_trace })
    }

    fn value(&mut self, val: &Val) -> Value {
        match val {
            Val::FuncRef(Some(function)) => {
                let wanted = function_identity(&mut self.store, function);
                let position = self.identities.iter().position(|export| *export == wanted);
                Value::FuncRef(Some(position.map_or(u32::MAX, |position| position as u32)))
            }
            Val::ExternRef(Some(_)) => Value::ExternRef(Some(unwrap_extern(&self.store, val))),
            _ => shallow_value(val),
        }
    }
}

impl Session for Live {
    fn call(&mut self, call: &Call) -> Outcome {
        let export = self.functions.iter().find(|(name, ..)| *name == call.export);
        let &(_, function, result_count) = found(export, &call.export)?;
        let arguments = call.arguments.iter().map(|&value| match value {
            Value::ExternRef(Some(number)) => wrap_extern(&mut self.store, number),
            _ => plain_val(value),
        });
        let arguments: Vec<Val> = arguments.collect();
        let mut results = vec![Val::I32(0); result_count];
        refuel(&mut self.store, self.fuel);
        function.call(&mut self.store, &arguments, &mut results).map_err(stop)?;
        Ok(results.iter().map(|val| self.value(val)).collect())
    }

    fn global(&mut self, index: usize) -> Value {
        let val = self.globals[index].get(&mut self.store);
        self.value(&val)
    }

    fn table(&mut self, index: usize) -> Vec<Value> {
        let mut elements = Vec::new();
        while let Some(element) = self.tables[index].get(&mut self.store, elements.len() as u64) {
            elements.push(self.value(&element.into()));
        }
        elements
    }

    fn memory(&self, index: usize) -> &[u8] {
        self.memories[index].data(&self.store)
    }

    fn trace(&mut self) -> u64 {
        // Only one of the two is in use, and the other stays zero.
        let provided = self.provider_trace.map(|global| global.get(&mut self.store));
        self.store.data() ^ provided.map_or(0, |val| shallow_value(&val).bits())
    }
}

fn found<T>(export: Option<T>, name: &str) -> Result<T, Stop> {
    export.ok_or_else(|| Stop::Error(format!("the export {name:?} is missing")))
}

fn instantiate_provider(
    engine: &Engine,
    store: &mut Store,
    case: &Case,
    outline: &Outline,
) -> Result<Option<Instance>, Stop> {
    let from_host = |import: &Import| case.host_imports && matches!(import, Import::Function(_));
    let mut provided = outline.imports.iter().filter(|(_, import)| !from_host(import)).peekable();
    if provided.peek().is_none() {
        return Ok(None);
    }
    let wasm = provider::text(provided).and_then(|text| Ok(wat::parse_str(text)?));
    let wasm = wasm.map_err(|error| Stop::Error(error.to_string()))?;
    let module = Module::new(engine, wasm).map_err(stop)?;
    Instance::new(store, &module, &[]).map(Some).map_err(stop)
}

fn host_function(engine: &Engine, store: &mut Store, signature: &Signature) -> Func {
    let Signature { params, results } = signature.clone();
    let ty = FuncType::new(engine, params.iter().map(val_type), results.iter().map(val_type));
    Func::new(store, ty, move |mut caller, arguments, slots| {
        let arguments: Vec<Value> = arguments.iter().map(shallow_value).collect();
        let values = provider::respond(caller.data_mut(), &arguments, &results);
        slots.iter_mut().zip(values).for_each(|(slot, value)| *slot = plain_val(value));
        api::Result::<()>::Ok(())
    })
}

fn val_type(kind: &Kind) -> ValType {
    match kind {
        Kind::I32 => ValType::I32,
        Kind::I64 => ValType::I64,
        Kind::F32 => ValType::F32,
        Kind::F64 => ValType::F64,
        Kind::FuncRef => ValType::FUNCREF,
        Kind::ExternRef => ValType::EXTERNREF,
    }
}

/// Of a reference, keeps only whether it is null.
fn shallow_value(val: &Val) -> Value {
    match val {
        Val::I32(value) => Value::I32(*value),
        Val::I64(value) => Value::I64(*value),
        Val::F32(bits) => Value::F32(*bits),
        Val::F64(bits) => Value::F64(*bits),
        Val::FuncRef(target) => Value::FuncRef(target.as_ref().map(|_| 0)),
        Val::ExternRef(target) => Value::ExternRef(target.as_ref().map(|_| 0)),
        other => unreachable!("an outline admits no type for {other:?}"),
    }
}

/// References become null.
fn plain_val(value: Value) -> Val {
    match value {
        Value::I32(value) => Val::I32(value),
        Value::I64(value) => Val::I64(value),
        Value::F32(bits) => Val::F32(bits),
        Value::F64(bits) => Val::F64(bits),
        Value::FuncRef(_) => Val::FuncRef(None),
        Value::ExternRef(_) => Val::ExternRef(None),
    }
}
