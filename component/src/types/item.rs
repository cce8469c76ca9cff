//! The types of imports and exports. The methods take an engine only because Wasmtime's do.

use std::fmt;
use std::sync::Arc;

use lowbeam::{Engine, ExternType, FuncType};

use super::value::Type;
use crate::shape::{
    Bindings, ComponentShape, FuncShape, ItemShape, Items, ModuleShape, ResourceType, best_match,
};

/// The type of an import or an export.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum ComponentItem {
    /// A function.
    ComponentFunc(ComponentFunc),
    /// A core function, which no component imports or exports.
    CoreFunc(FuncType),
    /// A core module.
    Module(Module),
    /// A component.
    Component(Component),
    /// An instance, which is what an interface of WIT becomes.
    ComponentInstance(ComponentInstance),
    /// The type of a value.
    Type(Type),
    /// The type of a resource.
    Resource(ResourceType),
}

impl ComponentItem {
    pub(crate) fn of(shape: &ItemShape, bindings: &Arc<Bindings>) -> Self {
        match shape {
            ItemShape::Func(func) => Self::ComponentFunc(ComponentFunc::of(func, bindings)),
            ItemShape::Module(module) => Self::Module(Module(module.clone())),
            ItemShape::Component(component) => Self::Component(Component::of(component, bindings)),
            ItemShape::Instance(exports) => {
                Self::ComponentInstance(ComponentInstance(exports.clone(), bindings.clone()))
            }
            ItemShape::Resource(key) => Self::Resource(bindings.type_of(*key)),
            ItemShape::Type(shape) => Self::Type(Type::of(shape, bindings)),
            ItemShape::TypeOf(item) => Self::of(item, bindings),
        }
    }
}

/// An import or an export.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ComponentExtern {
    /// Its type.
    pub ty: ComponentItem,
}

fn all<'a>(
    items: &'a Items,
    bindings: &'a Arc<Bindings>,
) -> impl ExactSizeIterator<Item = (&'a str, ComponentExtern)> + use<'a> {
    items
        .iter()
        .map(|(name, shape)| (&**name, ComponentExtern { ty: ComponentItem::of(shape, bindings) }))
}

fn named(items: &Items, bindings: &Arc<Bindings>, name: &str) -> Option<ComponentExtern> {
    let shape = best_match(name, items.iter().map(|(name, shape)| (&**name, shape)))?;
    Some(ComponentExtern { ty: ComponentItem::of(shape, bindings) })
}

/// The type of a function. It displays as in WIT.
#[derive(Clone)]
pub struct ComponentFunc(Arc<FuncShape>, Arc<Bindings>);

impl ComponentFunc {
    pub(crate) fn of(shape: &Arc<FuncShape>, bindings: &Arc<Bindings>) -> Self {
        ComponentFunc(shape.clone(), bindings.clone())
    }

    /// The name and the type of each parameter.
    pub fn params(&self) -> impl ExactSizeIterator<Item = (&str, Type)> {
        self.0.params.members.iter().map(|param| (&*param.name, Type::of(&param.shape, &self.1)))
    }

    /// The type of its result, if it has one.
    pub fn results(&self) -> impl ExactSizeIterator<Item = Type> {
        self.0.results.members.iter().map(|result| Type::of(&result.shape, &self.1))
    }
}

impl fmt::Display for ComponentFunc {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let params: Vec<_> = self.params().map(|(name, ty)| format!("{name}: {ty}")).collect();
        write!(f, "func({})", params.join(", "))?;
        self.results().try_for_each(|result| write!(f, " -> {result}"))
    }
}

impl fmt::Debug for ComponentFunc {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// The type of a core module. It leaves out an import or an export whose type has to do with recursion groups, subtyping or
/// references to defined types.
#[derive(Debug, Clone)]
pub struct Module(Arc<ModuleShape>);

impl Module {
    /// Each import, after both levels of its name.
    pub fn imports<'a>(
        &'a self,
        _: &Engine,
    ) -> impl ExactSizeIterator<Item = ((&'a str, &'a str), ExternType)> + use<'a> {
        let known = self
            .0
            .imports
            .iter()
            .filter_map(|(module, name, ty)| Some(((&**module, &**name), ty.clone()?)));
        Vec::from_iter(known).into_iter()
    }

    /// Each export, after its name.
    pub fn exports<'a>(
        &'a self,
        _: &Engine,
    ) -> impl ExactSizeIterator<Item = (&'a str, ExternType)> + use<'a> {
        let known = self.0.exports.iter().filter_map(|(name, ty)| Some((&**name, ty.clone()?)));
        Vec::from_iter(known).into_iter()
    }
}

/// The type of a component.
#[derive(Clone)]
pub struct Component(ComponentShape, Arc<Bindings>);

impl Component {
    pub(crate) fn of(shape: &ComponentShape, bindings: &Arc<Bindings>) -> Self {
        Component(shape.clone(), bindings.clone())
    }

    /// Its imports, in order.
    pub fn imports<'a>(
        &'a self,
        _: &Engine,
    ) -> impl ExactSizeIterator<Item = (&'a str, ComponentExtern)> + use<'a> {
        all(&self.0.imports, &self.1)
    }

    /// The import with this name, or with a compatible version of it.
    pub fn get_import(&self, _: &Engine, name: &str) -> Option<ComponentExtern> {
        named(&self.0.imports, &self.1, name)
    }

    /// Its exports, in order.
    pub fn exports<'a>(
        &'a self,
        _: &Engine,
    ) -> impl ExactSizeIterator<Item = (&'a str, ComponentExtern)> + use<'a> {
        all(&self.0.exports, &self.1)
    }

    /// The export with this name, or with a compatible version of it.
    pub fn get_export(&self, _: &Engine, name: &str) -> Option<ComponentExtern> {
        named(&self.0.exports, &self.1, name)
    }
}

fn names(items: &Items) -> Vec<&str> {
    items.iter().map(|(name, _)| &**name).collect()
}

impl fmt::Debug for Component {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (imports, exports) = (names(&self.0.imports), names(&self.0.exports));
        f.debug_struct("Component").field("imports", &imports).field("exports", &exports).finish()
    }
}

/// The type of an instance.
#[derive(Clone)]
pub struct ComponentInstance(Items, Arc<Bindings>);

impl ComponentInstance {
    /// Its exports, in order.
    pub fn exports<'a>(
        &'a self,
        _: &Engine,
    ) -> impl ExactSizeIterator<Item = (&'a str, ComponentExtern)> + use<'a> {
        all(&self.0, &self.1)
    }

    /// The export with this name, or with a compatible version of it.
    pub fn get_export(&self, _: &Engine, name: &str) -> Option<ComponentExtern> {
        named(&self.0, &self.1, name)
    }
}

impl fmt::Debug for ComponentInstance {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ComponentInstance").field("exports", &names(&self.0)).finish()
    }
}
