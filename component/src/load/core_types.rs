//! The core types that a component mentions or implies, as Lowbeam's.

use lowbeam::{
    Engine, ExternType, FuncType, GlobalType, HeapType, MemoryType, Mutability, RefType, TableType,
    TagType, ValType,
};
use wasmparser::component_types::ModuleType;
use wasmparser::types::{CoreTypeId, EntityType, TypesRef};
use wasmparser::{AbstractHeapType, CompositeInnerType};

use crate::shape::{Form, FuncShape, MAX_FLAT_PARAMS, MAX_FLAT_RESULTS, ModuleShape, Shape};

/// The type of a lowered function. What is too much for core values goes through a pointer, which the caller gives.
pub(super) fn lowered(engine: &Engine, func: &FuncShape) -> FuncType {
    let flat = |shape: &Shape, most| {
        let mut types = Vec::new();
        (shape.flat_count <= most).then(|| flatten(shape, &mut types)).map(|()| types)
    };
    let mut params = flat(&func.params, MAX_FLAT_PARAMS).unwrap_or_else(|| vec![ValType::I32]);
    let results = flat(&func.results, MAX_FLAT_RESULTS);
    params.extend(results.is_none().then_some(ValType::I32));
    FuncType::new(engine, params, results.unwrap_or_default())
}

fn flatten(shape: &Shape, types: &mut Vec<ValType>) {
    match shape.form {
        Form::S64 | Form::U64 => types.push(ValType::I64),
        Form::Float32 => types.push(ValType::F32),
        Form::Float64 => types.push(ValType::F64),
        Form::String | Form::List => types.extend([ValType::I32, ValType::I32]),
        form if form.has_fields() => {
            shape.members.iter().for_each(|field| flatten(&field.shape, types))
        }
        form if form.has_cases() => {
            types.push(ValType::I32);
            let start = types.len();
            for case in &shape.members {
                let mut own = Vec::new();
                flatten(&case.shape, &mut own);
                for (place, ty) in (start..).zip(own) {
                    match types.get_mut(place) {
                        Some(shared) => *shared = join(shared, &ty),
                        None => types.push(ty),
                    }
                }
            }
        }
        _ => types.push(ValType::I32),
    }
}

/// A type that can carry the bits of either.
fn join(a: &ValType, b: &ValType) -> ValType {
    match (a, b) {
        _ if a == b => a.clone(),
        (ValType::I32 | ValType::F32, ValType::I32 | ValType::F32) => ValType::I32,
        _ => ValType::I64,
    }
}

pub(super) fn module(engine: &Engine, types: TypesRef<'_>, module: &ModuleType) -> ModuleShape {
    let convert = |ty: &EntityType| entity(engine, types, ty);
    let imports = module.imports.iter();
    ModuleShape {
        imports: imports
            .map(|((from, name), ty)| ((&**from).into(), (&**name).into(), convert(ty)))
            .collect(),
        exports: module.exports.iter().map(|(name, ty)| ((&**name).into(), convert(ty))).collect(),
    }
}

fn entity(engine: &Engine, types: TypesRef<'_>, ty: &EntityType) -> Option<ExternType> {
    Some(match ty {
        EntityType::Func(id) | EntityType::FuncExact(id) => func(engine, types, *id)?.into(),
        EntityType::Tag(id) => TagType::new(func(engine, types, *id)?).into(),
        EntityType::Global(ty) => {
            let mutability = if ty.mutable { Mutability::Var } else { Mutability::Const };
            GlobalType::new(value(ty.content_type)?, mutability).into()
        }
        EntityType::Table(ty) if ty.table64 => {
            TableType::new64(reference(ty.element_type)?, ty.initial, ty.maximum).into()
        }
        EntityType::Table(ty) => {
            let maximum = ty.maximum.map(|maximum| maximum as u32);
            TableType::new(reference(ty.element_type)?, ty.initial as u32, maximum).into()
        }
        EntityType::Memory(ty) => {
            let mut memory = MemoryType::builder();
            memory.min(ty.initial).max(ty.maximum).memory64(ty.memory64).shared(ty.shared);
            memory.page_size_log2(ty.page_size_log2.unwrap_or(16) as u8).build().ok()?.into()
        }
    })
}

fn func(engine: &Engine, types: TypesRef<'_>, id: CoreTypeId) -> Option<FuncType> {
    let is_alone = types.rec_group_elements(types.rec_group_id_of(id)).len() == 1;
    let CompositeInnerType::Func(ty) = &types[id].composite_type.inner else { return None };
    let all =
        |list: &[wasmparser::ValType]| list.iter().copied().map(value).collect::<Option<Vec<_>>>();
    (is_alone && types[id].is_final && types.supertype_of(id).is_none()).then_some(())?;
    Some(FuncType::new(engine, all(ty.params())?, all(ty.results())?))
}

fn value(ty: wasmparser::ValType) -> Option<ValType> {
    Some(match ty {
        wasmparser::ValType::I32 => ValType::I32,
        wasmparser::ValType::I64 => ValType::I64,
        wasmparser::ValType::F32 => ValType::F32,
        wasmparser::ValType::F64 => ValType::F64,
        wasmparser::ValType::V128 => ValType::V128,
        wasmparser::ValType::Ref(ty) => reference(ty)?.into(),
    })
}

fn reference(ty: wasmparser::RefType) -> Option<RefType> {
    let wasmparser::HeapType::Abstract { shared: false, ty: heap } = ty.heap_type() else {
        return None;
    };
    macro_rules! same {
        ($($name:ident)*) => {
            match heap {
                $(AbstractHeapType::$name => HeapType::$name,)*
                _ => return None,
            }
        };
    }
    let heap = same!(Func NoFunc Extern NoExtern Exn NoExn Any Eq I31 Struct Array None);
    Some(RefType::new(ty.is_nullable(), heap))
}
