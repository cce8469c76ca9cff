//! Drives an engine through the API that Lowbeam and Wasmtime share.
//!
//! This file is compiled once for each. The parent module supplies `api` and what differs.

use super::{
    Identity, api, forget_exception, function_identity, refuel, stop, unwrap_extern, wrap_extern,
};
use crate::case::{Call, Case};
use crate::engine::{Outcome, Session, Stop};
use crate::module::{Import, Outline, Signature, Slot, provider};
use crate::value::{Kind, Object, UNNAMED, Value};
use api::{Engine, Extern, Func, FuncType, Global, Instance, Module, Table, Val, ValType};

/// The store's data is the trace of the host closures.
pub(super) type Store = api::Store<u64>;

pub(crate) struct Live {
    store: Store,
    fuel: Option<u64>,
    functions: Vec<(String, Func, usize)>,
    identities: Vec<Identity>,
    globals: Vec<Global>,
    memories: Vec<Extern>,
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
        let host_imports = case.host_imports && outline.imports_plain_functions();
        let provider = instantiate_provider(engine, &mut store, host_imports, outline)?;
        let mut imports = Vec::<Extern>::new();
        for (name, import) in &outline.imports {
            imports.push(match import {
                Import::Function(signature) if host_imports => {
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
        for (name, _) in &outline.memories {
            memories.push(found(instance.get_export(&mut store, name), name)?);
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
                Value::FuncRef(Some(position.map_or(UNNAMED, |position| position as u32)))
            }
            Val::ExternRef(Some(_)) => Value::ExternRef(Some(unwrap_extern(&self.store, val))),
            Val::AnyRef(Some(target)) => {
                const LIVE: &str = "the reference is rooted in this store";
                Value::AnyRef(Some(match target.as_i31(&self.store).expect(LIVE) {
                    Some(number) => Object::I31(number.get_u32()),
                    None if target.as_struct(&self.store).expect(LIVE).is_some() => Object::Struct,
                    None if target.as_array(&self.store).expect(LIVE).is_some() => Object::Array,
                    None => Object::Host,
                }))
            }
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
        let outcome = function.call(&mut self.store, &arguments, &mut results);
        forget_exception(&mut self.store);
        outcome.map_err(stop)?;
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
        match &self.memories[index] {
            Extern::Memory(memory) => memory.data(&self.store),
            #[expect(unsafe_code, reason = "a shared memory lends out only cells")]
            Extern::SharedMemory(memory) => {
                let cells = memory.data();
                // SAFETY: only this session's calls write to the memory, and they need `&mut self`.
                unsafe { std::slice::from_raw_parts(cells.as_ptr().cast(), cells.len()) }
            }
            _ => unreachable!("the outline lists this export as a memory"),
        }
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
    host_imports: bool,
    outline: &Outline,
) -> Result<Option<Instance>, Stop> {
    let from_host = |import: &Import| host_imports && matches!(import, Import::Function(_));
    if outline.imports.iter().all(|(_, import)| from_host(import)) {
        return Ok(None);
    }
    let wasm = provider::text(outline, !host_imports).and_then(|text| Ok(wat::parse_str(text)?));
    let wasm = wasm.map_err(|error| Stop::Error(error.to_string()))?;
    let module = Module::new(engine, wasm).map_err(stop)?;
    Instance::new(store, &module, &[]).map(Some).map_err(stop)
}

fn host_function(engine: &Engine, store: &mut Store, signature: &Signature) -> Func {
    let Signature { params, results, .. } = signature.clone();
    let ty = FuncType::new(engine, params.iter().map(val_type), results.iter().map(val_type));
    Func::new(store, ty, move |mut caller, arguments, slots| {
        let arguments: Vec<Value> = arguments.iter().map(shallow_value).collect();
        let values = provider::respond(caller.data_mut(), &arguments, &results);
        slots.iter_mut().zip(values).for_each(|(slot, value)| *slot = plain_val(value));
        api::Result::<()>::Ok(())
    })
}

fn val_type(slot: &Slot) -> ValType {
    match slot.kind {
        Kind::I32 => ValType::I32,
        Kind::I64 => ValType::I64,
        Kind::F32 => ValType::F32,
        Kind::F64 => ValType::F64,
        Kind::FuncRef => ValType::FUNCREF,
        Kind::ExternRef => ValType::EXTERNREF,
        Kind::V128 => ValType::V128,
        Kind::AnyRef => ValType::ANYREF,
        Kind::ExnRef => ValType::EXNREF,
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
        Val::V128(bits) => Value::V128(bits.as_u128()),
        Val::AnyRef(target) => Value::AnyRef(target.as_ref().map(|_| Object::Host)),
        Val::ExnRef(target) => Value::ExnRef { null: target.is_none() },
        #[allow(unreachable_patterns, reason = "only Wasmtime has more kinds of value")]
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
        Value::V128(bits) => Val::V128(bits.into()),
        Value::AnyRef(_) => Val::AnyRef(None),
        Value::ExnRef { .. } => Val::ExnRef(None),
    }
}
