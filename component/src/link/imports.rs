//! Finding a component's imports among the host's definitions, and checking their types.

use std::collections::HashMap;
use std::fmt::Display;
use std::sync::Arc;

use lowbeam::{Error, Module, Printable, Result};

use super::host::{Defined, Definitions, Destructor, HostFunc};
use crate::error::unlinkable;
use crate::shape::{
    Bindings, Bound, FuncShape, ItemShape, Items, ModuleShape, Name, ResourceIndex, ResourceType,
};

pub(super) enum Import<T: 'static> {
    /// With the type that it has been checked for.
    Func(Arc<HostFunc<T>>, Arc<FuncShape>),
    Module(Module),
    /// A place in [`Imports::resources`].
    Resource(usize),
    Instance(Vec<(Name, Import<T>)>),
}

/// All that an instantiation needs of the host. Validation bounds its size and its depth.
pub(crate) struct Imports<T: 'static> {
    pub(super) items: Vec<(Name, Import<T>)>,
    pub(super) resources: Vec<(ResourceType, Destructor<T>)>,
    /// Its indices are places in `resources`.
    pub bindings: Bindings,
}

/// An import, and those that it is within.
#[derive(Clone, Copy)]
struct Path<'a> {
    name: &'a str,
    shape: &'a ItemShape,
    outer: Option<&'a Path<'a>>,
}

impl Display for Path<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} `{}`", self.shape.noun(), Printable(self.name))?;
        self.outer.map_or(Ok(()), |outer| write!(f, " of {outer}"))
    }
}

impl Path<'_> {
    fn unknown(&self) -> Error {
        unlinkable(format_args!("unknown import: {self} was not found in the linker"))
    }

    fn incompatible(&self, reason: impl Display) -> Error {
        unlinkable(format_args!("incompatible import type for {self}: {reason}"))
    }
}

impl<T> Imports<T> {
    pub fn find(wanted: &Items, defined: &Definitions<T>) -> Result<Self> {
        let mut imports =
            Imports { items: Vec::new(), resources: Vec::new(), bindings: Bindings::default() };
        imports.items = imports.all(wanted, defined, None)?;
        Ok(imports)
    }

    fn all(
        &mut self,
        wanted: &Items,
        defined: &Definitions<T>,
        outer: Option<&Path<'_>>,
    ) -> Result<Vec<(Name, Import<T>)>> {
        let mut found = Vec::new();
        for (name, shape) in wanted.iter() {
            let import = self
                .one(Path { name, shape, outer }, defined.find(name).map(|(_, defined)| defined))?;
            found.extend(import.map(|import| (name.clone(), import)));
        }
        Ok(found)
    }

    /// There is none for a type that is not a resource.
    fn one(&mut self, path: Path<'_>, defined: Option<&Defined<T>>) -> Result<Option<Import<T>>> {
        Ok(Some(match (path.shape, defined) {
            (ItemShape::Type(_) | ItemShape::TypeOf(_), _) => return Ok(None),
            (ItemShape::Func(shape), Some(Defined::Func(func))) => {
                (func.check)(shape, &self.bindings).map_err(|error| path.incompatible(error))?;
                Import::Func(func.clone(), shape.clone())
            }
            (ItemShape::Module(shape), Some(Defined::Module(module))) => {
                check_module(module, shape)
                    .map_err(|reason| path.incompatible(Printable(&reason)))?;
                Import::Module(module.clone())
            }
            (ItemShape::Instance(wanted), Some(Defined::Instance(within))) => {
                Import::Instance(self.all(wanted, within, Some(&path))?)
            }
            // An interface that has only types needs no definition.
            (ItemShape::Instance(wanted), None) => Import::Instance(
                self.all(wanted, &Definitions::new(), None).map_err(|_| path.unknown())?,
            ),
            // Nor does another name for a resource that has been imported.
            (ItemShape::Resource(key), None | Some(Defined::Resource(..))) => {
                match (self.bindings.get(*key), defined) {
                    (Some(known), Some(Defined::Resource(ty, _))) if known.ty != *ty => {
                        return Err(path.incompatible("mismatched resource types"));
                    }
                    (Some(known), _) => Import::Resource(known.index.0 as usize),
                    (None, Some(Defined::Resource(ty, destructor))) => {
                        let place = self.resources.len();
                        self.bindings
                            .bind(*key, Bound { ty: *ty, index: ResourceIndex(place as u32) });
                        self.resources.push((*ty, destructor.clone()));
                        Import::Resource(place)
                    }
                    (None, _) => return Err(path.unknown()),
                }
            }
            (_, None) => return Err(path.unknown()),
            (wanted, Some(other)) => {
                return Err(path.incompatible(format_args!(
                    "expected {}, found {}",
                    wanted.noun(),
                    other.noun()
                )));
            }
        }))
    }
}

/// A module may import less than its type says, and export more.
fn check_module(module: &Module, shape: &ModuleShape) -> Result<(), String> {
    let offered: HashMap<_, _> =
        shape.imports.iter().map(|(from, name, ty)| ((&**from, &**name), ty)).collect();
    for import in module.imports() {
        match offered.get(&(import.module(), import.name())) {
            None => return Err(format!("the module imports `{import}`, which is not defined")),
            Some(Some(ty)) if !ty.matches(&import.ty()) => {
                return Err(format!(
                    "the module imports `{import}` as {}, and would get {ty}",
                    import.ty()
                ));
            }
            Some(_) => {}
        }
    }
    for (name, wanted) in &shape.exports {
        let found = module
            .get_export(name)
            .ok_or_else(|| format!("the module does not export `{name}`"))?;
        if let Some(wanted) = wanted.as_ref().filter(|wanted| !found.matches(wanted)) {
            return Err(format!("the module's export `{name}` should be {wanted}, and is {found}"));
        }
    }
    Ok(())
}
