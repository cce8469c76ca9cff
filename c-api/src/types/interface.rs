//! `wasm_importtype_t` and `wasm_exporttype_t`.

use std::cell::Cell;

use lowbeam::Result;

use super::ExternType;
use crate::error::{attempt, make, required};
use crate::vector::{Bytes, Given};

#[derive(Clone)]
pub struct ImportType {
    module: Bytes,
    name: Bytes,
    ty: Box<ExternType>,
}

impl ImportType {
    pub fn of(import: lowbeam::ImportType<'_>) -> Result<Self> {
        Ok(ImportType {
            module: Bytes::copied(import.module().as_bytes())?,
            name: Bytes::copied(import.name().as_bytes())?,
            ty: Box::new(ExternType::of(import.ty())?),
        })
    }
}

#[derive(Clone)]
pub struct ExportType {
    name: Bytes,
    ty: Box<ExternType>,
}

impl ExportType {
    pub fn of(export: lowbeam::ExportType<'_>) -> Result<Self> {
        let name = Bytes::copied(export.name().as_bytes())?;
        Ok(ExportType { name, ty: Box::new(ExternType::of(export.ty())?) })
    }
}

export_owned!("importtype", ImportType, copy);
export_owned!("exporttype", ExportType, copy);

#[unsafe(no_mangle)]
extern "C" fn wasm_importtype_new(
    module: Given<u8>,
    name: Given<u8>,
    ty: Option<Box<ExternType>>,
) -> Option<Box<ImportType>> {
    let [module, name] = [module, name].map(|name| name.map(Cell::take));
    make(|| {
        let (module, name) = (required(module, "module's name")?, required(name, "name")?);
        Ok(ImportType { module, name, ty: required(ty, "type")? })
    })
}

#[unsafe(no_mangle)]
extern "C" fn wasm_exporttype_new(
    name: Given<u8>,
    ty: Option<Box<ExternType>>,
) -> Option<Box<ExportType>> {
    make(|| Ok(ExportType { name: required(name, "name")?.take(), ty: required(ty, "type")? }))
}

macro_rules! fields {
    ($($name:literal: $owner:ident.$field:ident as $ty:ty,)*) => {$(export! {
        [$name] fn(owner: Option<&$owner>) -> Option<&$ty> {
            attempt(|| Ok(Some::<&$ty>(&required(owner, "type")?.$field)))
        }
    })*};
}

fields! {
    "wasm_importtype_module": ImportType.module as Bytes,
    "wasm_importtype_name": ImportType.name as Bytes,
    "wasm_importtype_type": ImportType.ty as ExternType,
    "wasm_exporttype_name": ExportType.name as Bytes,
    "wasm_exporttype_type": ExportType.ty as ExternType,
}
