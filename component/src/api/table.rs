//! A home for the values behind the host's resources.

use std::any::Any;
use std::collections::BTreeSet;
use std::fmt;

use crate::values::Resource;

/// Why a [`ResourceTable`] has refused.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ResourceTableError {
    /// It has reached its [capacity](ResourceTable::max_capacity).
    #[error("the resource table is full")]
    Full,
    /// It has nothing at that place.
    #[error("the resource is not in the table")]
    NotPresent,
    /// It has a value of another type there.
    #[error("the resource is of another type")]
    WrongType,
    /// A resource cannot be deleted before its children.
    #[error("the resource has children")]
    HasChildren,
    /// A resource can have only one parent.
    #[error("the resource has a parent already")]
    HasParent,
}

impl From<ResourceTableError> for lowbeam::Error {
    fn from(error: ResourceTableError) -> Self {
        Self::new(error)
    }
}

use ResourceTableError::*;

type Result<T> = std::result::Result<T, ResourceTableError>;

struct Entry {
    value: Box<dyn Any + Send>,
    parent: Option<u32>,
    children: BTreeSet<u32>,
}

/// Values of any types, each of which a [`Resource`] stands for. A place is used again once its value has been deleted.
pub struct ResourceTable {
    entries: Vec<Option<Entry>>,
    free: Vec<u32>,
    max_capacity: usize,
}

impl Default for ResourceTable {
    fn default() -> Self {
        Self::new()
    }
}

impl ResourceTable {
    /// An empty one.
    pub fn new() -> Self {
        Self::with_capacity(0)
    }

    /// An empty one that has allocated for this many values.
    pub fn with_capacity(capacity: usize) -> Self {
        ResourceTable {
            entries: Vec::with_capacity(capacity),
            free: Vec::new(),
            max_capacity: 1_000_000,
        }
    }

    /// How many values it has.
    pub fn len(&self) -> usize {
        self.entries.len() - self.free.len()
    }

    /// Whether it has none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The most values that it may have. The default is a million.
    pub fn max_capacity(&self) -> usize {
        self.max_capacity
    }

    /// Sets that.
    pub fn set_max_capacity(&mut self, max: usize) {
        self.max_capacity = max;
    }

    #[inline]
    fn entry(&self, rep: u32) -> Result<&Entry> {
        self.entries.get(rep as usize).and_then(Option::as_ref).ok_or(NotPresent)
    }

    #[inline]
    fn entry_mut(&mut self, rep: u32) -> Result<&mut Entry> {
        self.entries.get_mut(rep as usize).and_then(Option::as_mut).ok_or(NotPresent)
    }

    fn insert(&mut self, value: Box<dyn Any + Send>) -> Result<u32> {
        if self.len() >= self.max_capacity.min(u32::MAX as usize) {
            return Err(Full);
        }
        let rep = self.free.pop().unwrap_or_else(|| {
            self.entries.push(None);
            self.entries.len() as u32 - 1
        });
        self.entries[rep as usize] = Some(Entry { value, parent: None, children: BTreeSet::new() });
        Ok(rep)
    }

    /// Adds a value, and gives the resource that owns it.
    pub fn push<T: Send + 'static>(&mut self, value: T) -> Result<Resource<T>> {
        self.insert(Box::new(value)).map(Resource::new_own)
    }

    /// Adds one that must be deleted before `parent` is.
    pub fn push_child<T: Send + 'static, U: 'static>(
        &mut self,
        value: T,
        parent: &Resource<U>,
    ) -> Result<Resource<T>> {
        self.entry(parent.rep())?;
        let child = self.push(value)?;
        self.adopt(child.rep(), parent.rep()).map(|()| child)
    }

    /// Makes one resource the child of another.
    pub fn add_child<T: 'static, U: 'static>(
        &mut self,
        child: Resource<T>,
        parent: Resource<U>,
    ) -> Result<()> {
        self.adopt(child.rep(), parent.rep())
    }

    fn adopt(&mut self, child: u32, parent: u32) -> Result<()> {
        if self.entry(child)?.parent.is_some() {
            return Err(HasParent);
        }
        self.entry_mut(parent)?.children.insert(child);
        self.entry_mut(child)?.parent = Some(parent);
        Ok(())
    }

    /// Undoes that.
    pub fn remove_child<T: 'static, U: 'static>(
        &mut self,
        child: Resource<T>,
        parent: Resource<U>,
    ) -> Result<()> {
        if !self.entry_mut(parent.rep())?.children.remove(&child.rep()) {
            return Err(NotPresent);
        }
        self.entry_mut(child.rep())?.parent = None;
        Ok(())
    }

    /// A resource's value.
    #[inline]
    pub fn get<T: Any>(&self, resource: &Resource<T>) -> Result<&T> {
        self.entry(resource.rep())?.value.downcast_ref().ok_or(WrongType)
    }

    /// The same, to change.
    #[inline]
    pub fn get_mut<T: Any>(&mut self, resource: &Resource<T>) -> Result<&mut T> {
        self.get_any_mut(resource.rep())?.downcast_mut().ok_or(WrongType)
    }

    /// The value with this representation, whatever its type.
    #[inline]
    pub fn get_any_mut(&mut self, rep: u32) -> Result<&mut dyn Any> {
        Ok(&mut *self.entry_mut(rep)?.value)
    }

    /// Takes a value out. On failure it stays.
    pub fn delete<T: Any>(&mut self, resource: Resource<T>) -> Result<T> {
        let rep = self.get(&resource).map(|_| resource.rep())?;
        let entry = self.entries[rep as usize]
            .take_if(|entry| entry.children.is_empty())
            .ok_or(HasChildren)?;
        self.free.push(rep);
        if let Some(parent) = entry.parent {
            self.entry_mut(parent)?.children.remove(&rep);
        }
        entry.value.downcast().map(|value| *value).map_err(|_| WrongType)
    }

    /// The values of a resource's children.
    pub fn iter_children<T: 'static>(
        &self,
        parent: &Resource<T>,
    ) -> Result<impl Iterator<Item = &(dyn Any + Send)> + use<'_, T>> {
        let children = self.entry(parent.rep())?.children.iter();
        Ok(children.filter_map(|&child| Some(&*self.entry(child).ok()?.value)))
    }

    /// All its values.
    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut (dyn Any + Send)> {
        self.entries.iter_mut().flatten().map(|entry| &mut *entry.value)
    }
}

impl fmt::Debug for ResourceTable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ResourceTable").field("len", &self.len()).finish_non_exhaustive()
    }
}
