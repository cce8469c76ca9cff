//! `wasm_frame_t`.

use std::rc::Rc;

use lowbeam::{Module, WasmBacktrace};

use crate::error::{attempt, required};
use crate::object::{Handle, Object};
use crate::store::Store;

#[derive(Clone, Copy)]
struct Position {
    func_index: u32,
    func_offset: usize,
    module_offset: usize,
}

/// A frame as its trap keeps it, which must not hold the store.
pub struct Site {
    instance: Option<Rc<Object>>,
    position: Position,
}

/// The sites of a call that has just failed, and has yet to be left.
pub fn sites(store: &Store, backtrace: &WasmBacktrace) -> Vec<Site> {
    let mut sites = Vec::with_capacity(backtrace.frames().len());
    for run in backtrace.frames().chunk_by(|a, b| Module::same(a.module(), b.module())) {
        let instance = store.calls.running_instance(run[0].module());
        sites.extend(run.iter().map(|frame| Site {
            instance: instance.clone(),
            position: Position {
                func_index: frame.func_index(),
                func_offset: frame.func_offset().unwrap_or(0),
                module_offset: frame.module_offset().unwrap_or(0),
            },
        }));
    }
    sites
}

#[derive(Clone)]
pub struct Frame {
    instance: Option<Handle>,
    position: Position,
}

impl Frame {
    pub fn new(store: &Store, site: &Site) -> Frame {
        let instance = site.instance.clone().map(|instance| Handle::new(store, instance));
        Frame { instance, position: site.position }
    }
}

export_owned!("frame", Frame, copy);

#[unsafe(no_mangle)]
extern "C" fn wasm_frame_instance(frame: Option<&Frame>) -> Option<&Handle> {
    attempt(|| match &required(frame, "frame")?.instance {
        Some(instance) => Ok(Some(instance)),
        None => refuse!("it is not known which instance of its module the frame belongs to"),
    })
}

macro_rules! positions {
    ($($field:ident: $ty:ty,)*) => {$(export! {
        ["wasm_frame_", stringify!($field)] fn(frame: Option<&Frame>) -> $ty {
            attempt(|| Ok(required(frame, "frame")?.position.$field))
        }
    })*};
}

positions! {
    func_index: u32,
    func_offset: usize,
    module_offset: usize,
}
