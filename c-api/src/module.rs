//! `wasm_module_t`, `wasm_shared_module_t` and the text format.

use lowbeam::{Engine, Module, Result};

use crate::error::{Out, fill, make, required, succeeds};
use crate::object::{Handle, Kind, Object, as_module};
use crate::store::Store;
use crate::types::{ExportType, ImportType};
use crate::vector::{Bytes, Pointers};

fn new_module(
    store: Option<&Store>,
    build: impl FnOnce(&Engine) -> Result<Module>,
) -> Option<Box<Handle>> {
    make(|| {
        let store = required(store, "store")?;
        Ok(Handle::new(store, Object::new(Kind::Module(build(&store.engine()?)?))))
    })
}

#[unsafe(no_mangle)]
extern "C" fn wasm_module_new(
    store: Option<&Store>,
    binary: Option<&Bytes>,
) -> Option<Box<Handle>> {
    new_module(store, |engine| Module::from_binary(engine, required(binary, "binary")?))
}

#[unsafe(no_mangle)]
extern "C" fn wasm_module_validate(store: Option<&Store>, binary: Option<&Bytes>) -> bool {
    succeeds(|| Module::validate(&required(store, "store")?.engine()?, required(binary, "binary")?))
}

#[unsafe(no_mangle)]
extern "C" fn wasm_module_imports(module: Option<&Handle>, out: Out<Pointers<ImportType>>) {
    fill(out, || {
        let imports = as_module(module)?.1.imports().map(ImportType::of);
        Pointers::boxed(imports.collect::<Result<Vec<_>>>()?)
    });
}

#[unsafe(no_mangle)]
extern "C" fn wasm_module_exports(module: Option<&Handle>, out: Out<Pointers<ExportType>>) {
    fill(out, || {
        let exports = as_module(module)?.1.exports().map(ExportType::of);
        Pointers::boxed(exports.collect::<Result<Vec<_>>>()?)
    });
}

#[unsafe(no_mangle)]
extern "C" fn wasm_module_serialize(module: Option<&Handle>, out: Out<Bytes>) {
    fill(out, || Bytes::copied(&as_module(module)?.1.serialize()?));
}

/// # Safety
///
/// The machine code in `saved` runs unchecked.
#[unsafe(no_mangle)]
unsafe extern "C" fn wasm_module_deserialize(
    store: Option<&Store>,
    saved: Option<&Bytes>,
) -> Option<Box<Handle>> {
    new_module(store, |engine| {
        let saved = required(saved, "saved module")?.to_vec();
        // SAFETY: the caller vouches for the bytes.
        unsafe { Module::deserialize(engine, saved) }
    })
}

export_owned!("shared_module", Module);

#[unsafe(no_mangle)]
extern "C" fn wasm_module_share(module: Option<&Handle>) -> Option<Box<Module>> {
    make(|| Ok(as_module(module)?.1.clone()))
}

#[unsafe(no_mangle)]
extern "C" fn wasm_module_obtain(
    store: Option<&Store>,
    shared: Option<&Module>,
) -> Option<Box<Handle>> {
    new_module(store, |engine| {
        let module = required(shared, "shared module")?;
        if !Engine::same(engine, module.engine()) {
            refuse!("the module and the store belong to different engines");
        }
        Ok(module.clone())
    })
}

#[unsafe(no_mangle)]
extern "C" fn lowbeam_wat_to_wasm(text: Option<&Bytes>, out: Out<Bytes>) -> bool {
    fill(out, || Bytes::copied(&lowbeam::to_binary(required(text, "text")?)?))
}
