//! From the validator's types to shapes. Each is converted once, so the work is linear although types are shared.

use std::collections::HashMap;
use std::sync::Arc;

use lowbeam::{Engine, FuncType, Result};
use wasmparser::PrimitiveValType;
use wasmparser::component_types::{
    ComponentAnyTypeId, ComponentCoreModuleTypeId, ComponentDefinedType, ComponentDefinedTypeId,
    ComponentEntityType, ComponentFuncTypeId, ComponentInstanceTypeId, ComponentItem,
    ComponentTypeId, ComponentValType,
};
use wasmparser::types::TypesRef;

use super::core_types;
use super::spelling::Spellings;
use crate::error::unsupported;
use crate::shape::{ComponentShape, Form, FuncShape, ItemShape, Items, ModuleShape, Name, Shape};

pub(super) struct Shapes<'s> {
    spellings: &'s Spellings,
    engine: Engine,
    unit: Arc<Shape>,
    no_name: Name,
    values: HashMap<ComponentDefinedTypeId, Arc<Shape>>,
    funcs: HashMap<ComponentFuncTypeId, Arc<FuncShape>>,
    modules: HashMap<ComponentCoreModuleTypeId, Arc<ModuleShape>>,
    instances: HashMap<ComponentInstanceTypeId, Items>,
    components: HashMap<ComponentTypeId, ComponentShape>,
    /// By the address of a shape in `funcs`.
    lowered: HashMap<*const FuncShape, FuncType>,
}

/// Gives what the map has for the key, and makes that first if it has to.
macro_rules! remembered {
    ($map:expr, $key:expr, $make:expr) => {
        match $map.get(&$key) {
            Some(known) => known.clone(),
            None => {
                let made = $make;
                $map.entry($key).or_insert(made).clone()
            }
        }
    };
}

fn primitive(ty: PrimitiveValType) -> Result<Shape> {
    macro_rules! forms {
        ($($same:ident)*) => {
            match ty {
                $(PrimitiveValType::$same => Form::$same,)*
                PrimitiveValType::F32 => Form::Float32,
                PrimitiveValType::F64 => Form::Float64,
                PrimitiveValType::ErrorContext => return Err(unsupported("error contexts are not supported")),
            }
        };
    }
    Ok(Shape::new(forms!(Bool S8 U8 S16 U16 S32 U32 S64 U64 Char String), []))
}

impl<'s> Shapes<'s> {
    pub fn new(engine: &Engine, spellings: &'s Spellings) -> Self {
        Shapes {
            spellings,
            engine: engine.clone(),
            unit: Arc::new(Shape::unit()),
            no_name: "".into(),
            values: HashMap::new(),
            funcs: HashMap::new(),
            modules: HashMap::new(),
            instances: HashMap::new(),
            components: HashMap::new(),
            lowered: HashMap::new(),
        }
    }

    pub fn engine(&self) -> &Engine {
        &self.engine
    }

    /// A name as the binary has it, unless it is a core item's.
    pub fn name(&self, name: &str) -> Name {
        self.spellings.original(name)
    }

    fn value(&mut self, types: TypesRef<'_>, ty: ComponentValType) -> Result<Arc<Shape>> {
        Ok(match ty {
            ComponentValType::Primitive(ty) => Arc::new(primitive(ty)?),
            ComponentValType::Type(id) => {
                remembered!(self.values, id, Arc::new(self.defined(types, id)?))
            }
        })
    }

    fn compound<'a>(
        &mut self,
        types: TypesRef<'_>,
        form: Form,
        members: impl IntoIterator<Item = (&'a str, Option<ComponentValType>)>,
    ) -> Result<Shape> {
        let mut shapes = Vec::new();
        for (name, ty) in members {
            let name = if name.is_empty() { self.no_name.clone() } else { self.name(name) };
            shapes.push((
                name,
                if let Some(ty) = ty { self.value(types, ty)? } else { self.unit.clone() },
            ));
        }
        Ok(Shape::new(form, shapes))
    }

    fn defined(&mut self, types: TypesRef<'_>, id: ComponentDefinedTypeId) -> Result<Shape> {
        use ComponentDefinedType::*;
        let (form, members): (_, Vec<_>) = match &types[id] {
            Primitive(ty) => return primitive(*ty),
            Own(id) => return Ok(Shape::handle(Form::Own, id.resource())),
            Borrow(id) => return Ok(Shape::handle(Form::Borrow, id.resource())),
            List { element, .. } => (Form::List, vec![("", Some(*element))]),
            Record(record) => (
                Form::Record,
                record.fields.iter().map(|(name, ty)| (name.as_str(), Some(*ty))).collect(),
            ),
            Tuple(tuple) => (Form::Tuple, tuple.types.iter().map(|ty| ("", Some(*ty))).collect()),
            Variant(variant) => (
                Form::Variant,
                variant.cases.iter().map(|(name, case)| (name.as_str(), case.ty)).collect(),
            ),
            Enum(names) => (Form::Enum, names.iter().map(|name| (name.as_str(), None)).collect()),
            Flags(names) => (Form::Flags, names.iter().map(|name| (name.as_str(), None)).collect()),
            Option { ty, .. } => (Form::Option, vec![("none", None), ("some", Some(*ty))]),
            Result { ok, err, .. } => (Form::Result, vec![("ok", *ok), ("error", *err)]),
            Map { .. } | FixedLengthList { .. } | Future { .. } | Stream { .. } => {
                return Err(unsupported(
                    "maps, fixed-length lists, futures and streams are not supported",
                ));
            }
        };
        self.compound(types, form, members)
    }

    pub fn func(&mut self, types: TypesRef<'_>, id: ComponentFuncTypeId) -> Result<Arc<FuncShape>> {
        Ok(remembered!(self.funcs, id, {
            let params = types[id].params.iter().map(|(name, ty)| (name.as_str(), Some(*ty)));
            let params = self.compound(types, Form::Tuple, params)?;
            let results =
                self.compound(types, Form::Tuple, types[id].result.map(|ty| ("", Some(ty))))?;
            Arc::new(FuncShape { params, results })
        }))
    }

    /// The type of the core function that lowering gives.
    pub fn lowered(&mut self, shape: &Arc<FuncShape>) -> FuncType {
        remembered!(self.lowered, Arc::as_ptr(shape), core_types::lowered(&self.engine, shape))
    }

    fn items<'a>(
        &mut self,
        types: TypesRef<'_>,
        items: impl IntoIterator<Item = (&'a String, &'a ComponentItem)>,
    ) -> Result<Items> {
        items
            .into_iter()
            .map(|(name, item)| Ok((self.name(name), self.item(types, item.ty)?)))
            .collect()
    }

    pub fn item(&mut self, types: TypesRef<'_>, ty: ComponentEntityType) -> Result<ItemShape> {
        use ComponentEntityType::*;
        Ok(match ty {
            Func(id) => ItemShape::Func(self.func(types, id)?),
            Module(id) => ItemShape::Module(remembered!(self.modules, id, {
                Arc::new(core_types::module(&self.engine, types, &types[id]))
            })),
            Instance(id) => ItemShape::Instance(remembered!(
                self.instances,
                id,
                self.items(types, &types[id].exports)?
            )),
            Component(id) => ItemShape::Component(remembered!(self.components, id, {
                let imports = self.items(types, &types[id].imports)?;
                ComponentShape { imports, exports: self.items(types, &types[id].exports)? }
            })),
            Value(_) => return Err(unsupported("values as items are not supported")),
            Type { created, .. } => {
                let described = match created {
                    ComponentAnyTypeId::Resource(id) => {
                        return Ok(ItemShape::Resource(id.resource()));
                    }
                    ComponentAnyTypeId::Defined(id) => {
                        return self.value(types, ComponentValType::Type(id)).map(ItemShape::Type);
                    }
                    ComponentAnyTypeId::Func(id) => Func(id),
                    ComponentAnyTypeId::Instance(id) => Instance(id),
                    ComponentAnyTypeId::Component(id) => Component(id),
                };
                ItemShape::TypeOf(Box::new(self.item(types, described)?))
            }
        })
    }
}
