//! What instantiating a component does.
//!
//! Each step adds to the index spaces that the binary's own definition adds to. Types have none here: a resource is known by
//! its [`Key`], and no other type exists at run time.

use std::collections::HashMap;
use std::sync::Arc;

use lowbeam::FuncType;

use crate::shape::{FuncShape, Key, Name};

/// The steps of one component, without those of the components within it.
pub(crate) type Plan = Vec<Step>;

#[derive(Debug, Clone, Copy)]
pub(crate) enum Sort {
    Func,
    Module,
    Component,
    Instance,
}

impl Sort {
    pub const COUNT: usize = 4;
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum CoreSort {
    Func,
    Table,
    Memory,
    Global,
    Tag,
}

impl CoreSort {
    pub const COUNT: usize = 5;
}

/// Where an item is found.
#[derive(Debug, Clone)]
pub(crate) enum Source {
    Import(Name),
    /// In an index space of the component that is `outward` levels around this one.
    Index {
        outward: u32,
        sort: Sort,
        index: u32,
    },
    ExportOf {
        instance: u32,
        name: Name,
    },
    Resource(Key),
    /// The binary's module with this number, at whatever depth.
    Module(usize),
    /// The binary's plan with this number.
    Component(usize),
}

/// The resources within an item that the component has not met before.
#[derive(Debug)]
pub(crate) enum Finder {
    Itself(Key),
    Exports(Vec<(Name, Finder)>),
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Encoding {
    #[default]
    Utf8,
    Utf16,
    /// Latin-1, or UTF-16 if the length has its highest bit.
    Compact,
}

/// Indices of a core memory and of core functions.
#[derive(Debug, Default)]
pub(crate) struct CanonOptions {
    pub encoding: Encoding,
    pub memory: Option<u32>,
    pub realloc: Option<u32>,
    pub post_return: Option<u32>,
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum Intrinsic {
    New,
    Drop,
    Rep,
}

#[derive(Debug)]
pub(crate) enum Step {
    Add(Sort, Source),
    Bind(Source, Finder),
    Export(Name, Source),
    /// An instance that only has these exports.
    Group(Vec<(Name, Source)>),
    Instantiate {
        component: u32,
        arguments: Vec<(Name, Source)>,
    },
    Resource {
        key: Key,
        destructor: Option<u32>,
    },
    Lift {
        core_func: u32,
        shape: Arc<FuncShape>,
        options: CanonOptions,
    },
    Lower {
        func: u32,
        shape: Arc<FuncShape>,
        ty: FuncType,
        options: CanonOptions,
    },
    Intrinsic {
        intrinsic: Intrinsic,
        key: Key,
        ty: FuncType,
    },
    CoreAlias {
        sort: CoreSort,
        instance: u32,
        name: Name,
    },
    CoreGroup(HashMap<Name, (CoreSort, u32)>),
    CoreInstantiate {
        module: u32,
        arguments: HashMap<Name, u32>,
    },
}
