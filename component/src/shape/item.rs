//! The types of what components import and export.

use std::sync::Arc;

use lowbeam::ExternType;

use super::resource::Key;
use super::value::Shape;

pub(crate) type Name = Arc<str>;

/// Imports or exports, in the order of their declaration.
pub(crate) type Items = Arc<[(Name, ItemShape)]>;

#[derive(Debug, Clone)]
pub(crate) enum ItemShape {
    Func(Arc<FuncShape>),
    Module(Arc<ModuleShape>),
    Component(ComponentShape),
    Instance(Items),
    Resource(Key),
    /// The type of a value, as an item.
    Type(Arc<Shape>),
    /// The type of a function, an instance or a component, as an item.
    TypeOf(Box<ItemShape>),
}

impl ItemShape {
    /// What an error calls it.
    pub fn noun(&self) -> &'static str {
        match self {
            ItemShape::Func(_) => "function",
            ItemShape::Module(_) => "module",
            ItemShape::Component(_) => "component",
            ItemShape::Instance(_) => "instance",
            ItemShape::Resource(_) => "resource",
            ItemShape::Type(_) | ItemShape::TypeOf(_) => "type",
        }
    }
}

#[derive(Debug)]
pub(crate) struct FuncShape {
    /// A tuple whose members have names.
    pub params: Shape,
    /// A tuple of at most one.
    pub results: Shape,
}

/// A type is `None` if it has to do with recursion groups, subtyping or references to defined types. Such an import or export
/// is checked when it is used.
#[derive(Debug)]
pub(crate) struct ModuleShape {
    pub imports: Box<[(Name, Name, Option<ExternType>)]>,
    pub exports: Box<[(Name, Option<ExternType>)]>,
}

#[derive(Debug, Clone)]
pub(crate) struct ComponentShape {
    pub imports: Items,
    pub exports: Items,
}
