//! A module's machine code, and the way from its addresses back to the Wasm.

use std::ops::Range;

use lirc::Executable;
use wasm_frontend::Trap;
use wasm_frontend::module::ModuleInfo;

pub(crate) struct Code {
    executable: Executable,
    imported_functions: u32,
    /// The offset of each body in the module.
    body_offsets: Box<[usize]>,
}

/// An instruction that may trap, or a call.
pub(crate) struct Site {
    pub function: u32,
    pub module_offset: usize,
    pub function_offset: usize,
    pub trap: Option<Trap>,
    /// How far above the stack pointer the function's return address is.
    pub frame_size: usize,
    /// Its caller's registers, which are just under that.
    pub saved: lowir::RegSet,
}

impl Code {
    pub fn new(
        executable: Executable,
        info: &ModuleInfo,
        body_offsets: impl IntoIterator<Item = u64>,
    ) -> Self {
        let body_offsets = body_offsets.into_iter().map(|offset| offset as usize).collect();
        Code { executable, imported_functions: info.imported.functions, body_offsets }
    }

    pub fn bytes(&self) -> &[u8] {
        self.executable.code()
    }

    pub fn save(&self, out: &mut Vec<u8>) {
        self.executable.save(out);
    }

    /// The addresses that it takes.
    pub fn range(&self) -> Range<usize> {
        let Range { start, end } = self.bytes().as_ptr_range();
        start as usize..end as usize
    }

    /// The index and the addresses of each function that the module defines.
    pub(super) fn functions(&self) -> impl Iterator<Item = (u32, Range<usize>)> {
        let base = self.range().start;
        self.executable
            .functions()
            .map(move |(index, code)| (index, base + code.start..base + code.end))
    }

    /// The address of a function that the module defines.
    pub fn entry(&self, function: u32) -> usize {
        self.executable.address(function).expect("every body has been compiled") as usize
    }

    /// The trap that a fault at `pc` stands for. A signal handler may call this.
    pub fn trap_at(&self, pc: usize) -> Option<Site> {
        self.executable.trap_at(pc).map(|site| self.site(site))
    }

    /// The call that returns to this address. A signal handler may call this.
    pub fn call_at(&self, return_address: usize) -> Option<Site> {
        self.executable.call_at(return_address).map(|site| self.site(site))
    }

    /// The handler of the call that returns to this address.
    pub fn handler_at(&self, return_address: usize) -> Option<usize> {
        self.executable.handler_at(return_address)
    }

    fn site(&self, site: lirc::Site) -> Site {
        let body = self.body_offsets[(site.symbol - self.imported_functions) as usize];
        Site {
            function: site.symbol,
            module_offset: body + site.position as usize,
            function_offset: site.position as usize,
            trap: site.trap.and_then(Trap::from_code),
            frame_size: site.frame_size as usize,
            saved: site.saved,
        }
    }
}
