//! A compiled component.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use lowbeam::{Bundle, Engine, Module, Result, SavedBytes};

use crate::link::Program;
use crate::load;
use crate::types::{self, ComponentItem};

/// A component whose modules are compiled, or [will be as they run](lowbeam::Config::compilation_mode). Clones are cheap, and
/// any store of its engine can instantiate it, on any thread.
#[derive(Clone)]
pub struct Component {
    pub(super) program: Arc<Program>,
    id: u64,
}

/// The same, assembled if it is text.
fn assembled(bundle: Bundle) -> Result<Bundle> {
    Ok(match lowbeam::to_binary(bundle.bytes())? {
        Cow::Borrowed(_) => bundle,
        Cow::Owned(binary) => Bundle::new(bundle.engine(), binary),
    })
}

impl Component {
    fn of(
        bundle: Bundle,
        modules: impl FnOnce(&Bundle, &[Range<usize>]) -> Result<Vec<Module>>,
    ) -> Result<Self> {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Ok(Component {
            program: Arc::new(Program::new(bundle, modules)?),
            id: NEXT.fetch_add(1, Relaxed),
        })
    }

    /// Compiles a component in the binary or the text format.
    pub fn new(engine: &Engine, bytes: impl AsRef<[u8]>) -> Result<Self> {
        Self::from_vec(engine, bytes.as_ref().to_vec())
    }

    /// Like [`new`](Self::new), but keeps `bytes` rather than a copy of them.
    pub fn from_vec(engine: &Engine, bytes: Vec<u8>) -> Result<Self> {
        Self::from_bundle(Bundle::new(engine, bytes))
    }

    /// Compiles a file in the binary or the text format.
    pub fn from_file(engine: &Engine, path: impl AsRef<Path>) -> Result<Self> {
        Self::from_bundle(Bundle::from_file(engine, path)?)
    }

    fn from_bundle(bundle: Bundle) -> Result<Self> {
        Self::of(assembled(bundle)?, Bundle::compile)
    }

    /// Compiles a component in the binary format.
    pub fn from_binary(engine: &Engine, binary: &[u8]) -> Result<Self> {
        Self::of(Bundle::new(engine, binary.to_vec()), Bundle::compile)
    }

    /// Checks a component in the binary format without compiling it.
    pub fn validate(engine: &Engine, binary: &[u8]) -> Result<()> {
        let modules = Self::locate_modules(engine, binary)?;
        modules.into_iter().try_for_each(|place| Module::validate(engine, &binary[place]))
    }

    /// Where each of the [core modules](Self::modules) is in a binary. All else in that is checked.
    pub fn locate_modules(engine: &Engine, binary: &[u8]) -> Result<Vec<Range<usize>>> {
        Ok(load::outline(engine, binary)?.modules)
    }

    /// Whether these bytes, of which eight are enough, start a component in the binary format rather than a core module.
    pub fn is_binary(bytes: &[u8]) -> bool {
        matches!(bytes, [0, b'a', b's', b'm', _, _, 1, 0, ..])
    }

    /// The component in the binary format, in which each module [has its machine code](Module::serialize). Any engine can
    /// run the result.
    pub fn serialize(&self) -> Result<Vec<u8>> {
        load::serialize(self.program.bundle.bytes(), self.modules())
    }

    /// Like [`new`](Self::new), but uses the machine code that [`serialize`](Self::serialize) has added. A module whose code
    /// does not suit is compiled instead.
    ///
    /// # Safety
    ///
    /// As for [`Module::deserialize`]: the machine code runs unchecked.
    pub unsafe fn deserialize<How>(engine: &Engine, bytes: impl SavedBytes<How>) -> Result<Self> {
        // SAFETY: the caller vouches for the bytes.
        unsafe { Self::load(Bundle::new(engine, bytes.into_bytes())) }
    }

    /// Reads a file and [deserializes](Self::deserialize) it.
    ///
    /// # Safety
    ///
    /// As for `deserialize`.
    pub unsafe fn deserialize_file(engine: &Engine, path: impl AsRef<Path>) -> Result<Self> {
        // SAFETY: the caller vouches for the file.
        unsafe { Self::load(Bundle::from_file(engine, path)?) }
    }

    /// Like [`deserialize_file`](Self::deserialize_file), but maps a file of 256 KiB or more.
    ///
    /// # Safety
    ///
    /// As for `deserialize`. Also, nothing may write to the file or truncate it while the component, one of its modules or
    /// an instance lives. Removing the file, or renaming another over it, is safe.
    pub unsafe fn deserialize_mapped(engine: &Engine, path: impl AsRef<Path>) -> Result<Self> {
        // SAFETY: the caller vouches for the file.
        unsafe { Self::load(Bundle::map(engine, path)?) }
    }

    /// # Safety
    ///
    /// As for `deserialize`.
    unsafe fn load(bundle: Bundle) -> Result<Self> {
        // SAFETY: the caller vouches for the bytes.
        Self::of(assembled(bundle)?, |bundle, places| unsafe { bundle.deserialize(places) })
    }

    /// The engine that compiled it.
    pub fn engine(&self) -> &Engine {
        self.program.bundle.engine()
    }

    /// Whether one is a clone of the other.
    pub fn same(a: &Component, b: &Component) -> bool {
        a.id == b.id
    }

    /// The core modules that it defines, at whatever depth, in the order of the binary.
    pub fn modules(&self) -> &[Module] {
        &self.program.modules
    }

    /// [Prepares the memories](Module::initialize_copy_on_write_image) of all its modules.
    pub fn initialize_copy_on_write_image(&self) -> Result<()> {
        self.modules().iter().try_for_each(Module::initialize_copy_on_write_image)
    }

    /// Its imports and exports. Their resources are abstract: each is equal only to itself.
    pub fn component_type(&self) -> types::Component {
        types::Component::of(&self.program.shape, &Arc::default())
    }

    /// An export of the component's, or of an instance that it exports, for finding that quickly in any [`Instance`](crate::Instance).
    pub fn get_export_index(
        &self,
        instance: Option<&ComponentExportIndex>,
        name: impl ExportLookup,
    ) -> Option<ComponentExportIndex> {
        name.find(self, instance)
    }

    /// The same, with its type.
    pub fn get_export(
        &self,
        instance: Option<&ComponentExportIndex>,
        name: impl ExportLookup,
    ) -> Option<(ComponentItem, ComponentExportIndex)> {
        let index = name.find(self, instance)?;
        Some((
            ComponentItem::of(&self.program.exports.all[index.number].shape, &Arc::default()),
            index,
        ))
    }
}

impl fmt::Debug for Component {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.component_type().fmt(f)
    }
}

/// An export of one [`Component`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct ComponentExportIndex {
    component: u64,
    pub(super) number: usize,
}

/// What finds an export: its index, or its name. A name with a version also finds any version that is compatible.
pub trait ExportLookup {
    #[doc(hidden)]
    fn find(
        &self,
        component: &Component,
        instance: Option<&ComponentExportIndex>,
    ) -> Option<ComponentExportIndex>;

    /// For an error.
    #[doc(hidden)]
    fn name(&self) -> Option<&str>;
}

impl ExportLookup for ComponentExportIndex {
    fn find(
        &self,
        component: &Component,
        _: Option<&ComponentExportIndex>,
    ) -> Option<ComponentExportIndex> {
        (self.component == component.id).then_some(*self)
    }

    fn name(&self) -> Option<&str> {
        None
    }
}

impl ExportLookup for str {
    fn find(
        &self,
        component: &Component,
        instance: Option<&ComponentExportIndex>,
    ) -> Option<ComponentExportIndex> {
        let instance = match instance {
            Some(instance) => Some(instance.find(component, None)?.number),
            None => None,
        };
        Some(ComponentExportIndex {
            component: component.id,
            number: component.program.exports.find(instance, self)?,
        })
    }

    fn name(&self) -> Option<&str> {
        Some(self)
    }
}

macro_rules! through {
    ($([$($generics:tt)*] $pointer:ty),*) => {$(
        impl<$($generics)*> ExportLookup for $pointer {
            fn find(&self, component: &Component, instance: Option<&ComponentExportIndex>) -> Option<ComponentExportIndex> {
                ExportLookup::find(&**self, component, instance)
            }

            fn name(&self) -> Option<&str> {
                ExportLookup::name(&**self)
            }
        }
    )*};
}

through!([] String, [T: ExportLookup + ?Sized] &T);
