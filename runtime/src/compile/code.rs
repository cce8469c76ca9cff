//! A module's machine code, and the way from its addresses back to the Wasm.

use std::ops::Range;

use lirc::Executable;
use wasm_frontend::Trap;
use wasm_frontend::module::Bodies;

use super::lazy::Lazy;

pub(crate) enum Code {
    Whole(Executable, BodyStarts),
    Lazy(Box<Lazy>),
}

/// The offset of each body from the code section's contents, as a little-endian word.
pub(crate) enum BodyStarts {
    Listed(Box<[[u8; 4]]>),
    /// They are here in the binary, with the saved code.
    Saved(Range<usize>),
}

impl BodyStarts {
    pub(super) fn of(bodies: &Bodies, code_start: usize) -> Self {
        let start = |place| ((bodies.range(place).start - code_start) as u32).to_le_bytes();
        BodyStarts::Listed((0..bodies.len()).map(start).collect())
    }

    pub(super) fn words<'a>(&'a self, binary: &'a [u8]) -> &'a [[u8; 4]] {
        match self {
            BodyStarts::Listed(words) => words,
            BodyStarts::Saved(range) => binary[range.clone()].as_chunks().0,
        }
    }
}

/// An instruction that may trap, or a call.
pub(crate) struct Site {
    pub function: u32,
    pub function_offset: usize,
    pub trap: Option<Trap>,
    /// How far above the stack pointer the function's return address is.
    pub frame_size: usize,
    /// Its caller's registers, which are just under that.
    pub saved: lowir::RegSet,
}

impl From<lirc::Site> for Site {
    fn from(site: lirc::Site) -> Self {
        Site {
            function: site.symbol,
            function_offset: site.position as usize,
            trap: site.trap.and_then(Trap::from_code),
            frame_size: site.frame_size as usize,
            saved: site.saved,
        }
    }
}

/// A signal handler may call any of these.
impl Code {
    /// The bytes that it has so far.
    pub fn size(&self) -> usize {
        match self {
            Code::Whole(executable, _) => executable.code().len(),
            Code::Lazy(lazy) => lazy.size(),
        }
    }

    /// Its first address, if it is in one piece that never grows.
    pub fn start(&self) -> Option<usize> {
        match self {
            Code::Whole(executable, _) => Some(executable.code().as_ptr().addr()),
            Code::Lazy(_) => None,
        }
    }

    #[inline]
    pub fn contains(&self, address: usize) -> bool {
        match self {
            Code::Whole(executable, _) => {
                address.wrapping_sub(executable.code().as_ptr().addr()) < executable.code().len()
            }
            Code::Lazy(lazy) => lazy.contains(address),
        }
    }

    /// The address of a function that the module defines, if that has been compiled.
    #[inline]
    pub fn entry(&self, function: u32) -> Option<usize> {
        match self {
            Code::Whole(executable, _) => executable.address(function).map(|entry| entry.addr()),
            Code::Lazy(lazy) => lazy.entry(function),
        }
    }

    /// The trap that a fault at `pc` stands for.
    pub fn trap_at(&self, pc: usize) -> Option<Site> {
        match self {
            Code::Whole(executable, _) => executable.trap_at(pc),
            Code::Lazy(lazy) => lazy.function_at(pc)?.trap_at(pc),
        }
        .map(Site::from)
    }

    /// The call that returns to this address.
    pub fn call_at(&self, address: usize) -> Option<Site> {
        match self {
            Code::Whole(executable, _) => executable.call_at(address),
            Code::Lazy(lazy) => lazy.function_at(address.wrapping_sub(1))?.call_at(address),
        }
        .map(Site::from)
    }

    /// The stack map of the call that returns to this address.
    pub fn stack_map_at(&self, address: usize) -> lirc::StackMap<'_> {
        match self {
            Code::Whole(executable, _) => executable.stack_map_at(address),
            Code::Lazy(lazy) => {
                let function = lazy.function_at(address.wrapping_sub(1));
                function.expect("it is a call's").stack_map_at(address)
            }
        }
    }

    /// The handler of the call that returns to this address.
    pub fn handler_at(&self, address: usize) -> Option<usize> {
        match self {
            Code::Whole(executable, _) => executable.handler_at(address),
            Code::Lazy(lazy) => lazy.function_at(address.wrapping_sub(1))?.handler_at(address),
        }
    }
}
