//! Walking the frames of generated code: for a backtrace, to a handler, and for the collector.

use std::ptr;
use std::sync::Arc;

use lirc::{Root, StackMap};
use lowir::RegSet;

use super::activation::Activation;
use super::block::Shared;
use super::gc::Visit;
use super::module::ModuleState;
use super::modules::Modules;
use super::store::StoreCore;
use crate::arch::{Cpu, Resume};
use crate::compile::Site;

const WORD: usize = size_of::<usize>();

/// # Safety
///
/// `address` must be a word among the frames of a call that has stopped.
unsafe fn word_at(address: usize) -> usize {
    // SAFETY: the caller vouches for the address. Generated code may have left anything there.
    unsafe { ptr::with_exposed_provenance::<usize>(address).read_volatile() }
}

/// One frame of a backtrace.
#[derive(Clone)]
pub(crate) struct WasmFrame {
    pub module: Arc<ModuleState>,
    pub function: u32,
    pub module_offset: usize,
    pub function_offset: usize,
}

impl WasmFrame {
    pub(super) fn new(module: &Arc<ModuleState>, site: &Site) -> Self {
        let Site { function, function_offset, .. } = *site;
        let module_offset = module.body_start(function) + function_offset;
        WasmFrame { module: module.clone(), function, module_offset, function_offset }
    }
}

/// A frame that is waiting for a call to return.
enum Waiting<T> {
    Wasm(T),
    /// That of the switch between instances, which holds its caller's context.
    Switch,
}

/// The frames of one activation from the return address at `slot` outwards, each with its stack pointer. Given the
/// address that a call in a module returns to, `describe` gives the size of its frame and whatever else is wanted.
///
/// # Safety
///
/// The activation must have stopped, with `slot` among its intact frames, and stay so while this is used.
unsafe fn walk<T>(
    activation: &Activation,
    mut slot: usize,
    mut describe: impl FnMut(usize) -> Option<(usize, T)>,
) -> impl Iterator<Item = (Waiting<T>, usize)> {
    let landing = activation.landing;
    std::iter::from_fn(move || {
        // The last return address, just under the landing point, is the entry trampoline's.
        let sp = Some(slot + WORD).filter(|&sp| sp < landing)?;
        // SAFETY: the slot is within the activation's part of the stack.
        let address = unsafe { word_at(slot) };
        let (size, frame) = match Cpu::is_in_switch(address) {
            true => (WORD, Waiting::Switch),
            false => describe(address).map(|(size, frame)| (size, Waiting::Wasm(frame)))?,
        };
        slot = sp + size;
        Some((frame, sp))
    })
}

/// Lists `innermost`, then the frames from the return address at `slot` outwards.
///
/// # Safety
///
/// `activation` must be its store's innermost, and `slot` an address among its intact frames.
pub(super) unsafe fn capture_backtrace(
    core: &StoreCore,
    mut activation: &Activation,
    innermost: Option<WasmFrame>,
    mut slot: usize,
) -> Vec<WasmFrame> {
    let mut frames = Vec::from_iter(innermost);
    let describe = |address: usize| {
        let module = core.modules.at(address.wrapping_sub(1))?;
        module.code().call_at(address).map(|site| (site.frame_size, (module, site)))
    };
    loop {
        // SAFETY: the caller vouches for the first activation, and the others wait in host functions.
        for (frame, _) in unsafe { walk(activation, slot, describe) } {
            if let Waiting::Wasm((module, site)) = frame {
                // A guest chooses how many there are.
                if frames.try_reserve(1).is_err() {
                    return frames;
                }
                frames.push(WasmFrame::new(module, &site));
            }
        }
        let Some(outer) = activation.outer else { return frames };
        // SAFETY: an outer call outlives an inner one.
        activation = unsafe { outer.as_ref() };
        slot = activation.return_slot();
    }
}

impl StoreCore {
    /// Innermost first.
    pub(crate) fn waiting_frames(&self) -> Vec<WasmFrame> {
        // SAFETY: the store is borrowed, so all its calls are waiting for a host function or a builtin.
        let frames = self.activation.map(|activation| unsafe {
            capture_backtrace(self, activation.as_ref(), None, activation.as_ref().return_slot())
        });
        frames.unwrap_or_default()
    }
}

/// How to go on at the innermost handler, if the activation has one.
///
/// # Safety
///
/// `activation` must be its store's innermost, and be waiting at its exit.
pub(super) unsafe fn find_handler(core: &mut StoreCore, activation: &Activation) -> Option<Resume> {
    let describe =
        |address| core.unwinding.at(address, &core.modules).map(|frame| (frame.frame_size, frame));
    // SAFETY: the caller vouches for the exit and the frames above it, and each site describes its frame.
    unsafe {
        let mut resume = Cpu::resume_after(activation.exit);
        for (frame, sp) in walk(activation, activation.return_slot(), describe) {
            match frame {
                Waiting::Switch => resume.context = word_at(sp),
                Waiting::Wasm(frame) if let Some(pc) = frame.handler => {
                    (resume.pc, resume.sp) = (pc.get(), sp);
                    return Some(resume);
                }
                Waiting::Wasm(frame) => {
                    for (pushed, reg) in (1..).zip(frame.saved.iter()) {
                        Cpu::restore(
                            &mut resume,
                            reg,
                            word_at(sp + frame.frame_size - pushed * WORD) as u64,
                        );
                    }
                }
            }
        }
        None
    }
}

/// What the collector needs to know of a frame.
#[derive(Clone, Copy, Default)]
struct Traced<'a> {
    return_address: usize,
    size: usize,
    saved: RegSet,
    map: StackMap<'a>,
}

/// Visits each reference that the generated code of a store's calls still needs, and gives the number of frames.
///
/// # Safety
///
/// `innermost` must be the store's, and be waiting at its exit.
pub(super) unsafe fn visit_references(
    modules: &Modules,
    mut innermost: Option<Shared<Activation>>,
    visit: Visit,
) -> usize {
    // A deep stack has few different calls.
    let (mut known, mut count) = ([Traced::default(); 61], 0);
    let mut describe = |return_address: usize| {
        let known = &mut known[return_address % known.len()];
        if known.return_address != return_address {
            let code = modules.at(return_address.wrapping_sub(1)).map(|module| module.code());
            let found = code.and_then(|code| Some((code.call_at(return_address)?, code)));
            let (Site { frame_size, saved, .. }, code) = found.expect("every frame is at a call");
            *known = Traced {
                return_address,
                size: frame_size,
                saved,
                map: code.stack_map_at(return_address),
            };
        }
        Some((known.size, *known))
    };
    while let Some(activation) = innermost {
        // SAFETY: each is live and waiting. Each site describes its frame, and its map lists only words of that frame
        // and registers that are in the exit or have been saved on the way there.
        unsafe {
            let activation = activation.as_ref();
            let mut registers = Cpu::register_places(activation.exit);
            for (frame, sp) in walk(activation, activation.return_slot(), &mut describe) {
                let Waiting::Wasm(frame) = frame else { continue };
                for root in frame.map.roots() {
                    visit(&mut *ptr::with_exposed_provenance_mut(match root {
                        Root::Slot(offset) => sp + offset as usize,
                        Root::Register(reg) => registers[reg.index()],
                    }));
                }
                for (pushed, reg) in (1..).zip(frame.saved.iter()) {
                    registers[reg.index()] = sp + frame.size - pushed * WORD;
                }
                count += 1;
            }
            innermost = activation.outer;
        }
    }
    count
}
