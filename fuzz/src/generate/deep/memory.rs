//! Memories, and addresses in them.

use super::body::{Body, Role};
use super::{Feature, Features, Kind, Random, Type, patterns};

/// Every memory has at least this many bytes.
const LEAST_BYTES: u64 = 1 << 16;

#[derive(Clone, Copy)]
pub(super) struct Memory {
    /// Addresses have 64 bits.
    pub wide: bool,
    pub shared: bool,
    page_bits: u32,
    pages: u64,
    spare_pages: u64,
}

impl Memory {
    pub fn new(random: &mut Random, features: Features) -> Self {
        let mut uses = |feature, chance| features.has(feature) && random.percent(chance);
        let (wide, shared) = (uses(Feature::Memory64, 70), uses(Feature::Threads, 60));
        let (page_bits, pages, spare_pages) = match uses(Feature::CustomPageSizes, 70) {
            true => (0, LEAST_BYTES + random.pick(&[0, 1, 7, 4095]), random.pick(&[0, 3, 5000])),
            false => (16, 1, random.pick(&[0, 1, 2])),
        };
        Self { wide, shared, page_bits, pages, spare_pages }
    }

    pub fn address(self) -> Kind {
        if self.wide { Kind::I64 } else { Kind::I32 }
    }

    pub fn text(self) -> String {
        let shared = if self.shared { "shared" } else { "" };
        let page = if self.page_bits == 0 { "(pagesize 1)" } else { "" };
        let (address, most) = (self.address().name(), self.pages + self.spare_pages);
        format!("{address} {} {most} {shared} {page}", self.pages)
    }
}

impl Body<'_> {
    /// The memory of the pattern that is being expanded.
    pub fn memory(&self) -> Memory {
        self.program.memories[self.memory]
    }

    /// Turns an `i32` into an address or an index of a memory or a table that may be `wide`.
    pub fn widen(&mut self, wide: bool) {
        if wide {
            self.push("i64.extend_i32_u");
            if self.risk(2) {
                self.fill("i64.const {0x100000000,0x8000000000000000,-64} i64.add", Type::I32, 0);
            }
        }
    }

    pub fn narrow(&mut self, wide: bool) {
        if wide {
            self.push("i32.wrap_i64");
        }
    }

    pub fn address(&mut self, depth: usize) {
        let wide = self.memory().wide;
        let patterns = match (self.risk(1), wide && self.random.percent(50)) {
            (true, true) => patterns::RISKY_WIDE_ADDRESSES,
            (true, false) => patterns::RISKY_ADDRESSES,
            _ if depth == 0 || self.random.percent(30) => {
                return emit!(self, "{}", self.simple_address());
            }
            (false, true) => patterns::WIDE_ADDRESSES,
            (false, false) => patterns::ADDRESSES,
        };
        let pattern = self.random.weighted(patterns);
        self.fill(pattern, Type::I32, depth.saturating_sub(1));
    }

    pub fn simple_address(&mut self) -> String {
        let kind = self.memory().address();
        match self.random.below(10) {
            0..3 => {
                let address = self.random.few(24) * self.random.pick(&[1, 4, 8, 8]);
                kind.number(address as i64).to_string()
            }
            3 if kind == Kind::I64 => "global.get $pointer i64.extend_i32_u".to_owned(),
            3 => "global.get $pointer".to_owned(),
            4 => format!("local.get {} {1}.const 8 {1}.add", self.pointer_local(kind), kind.name()),
            _ => format!("local.get {}", self.pointer_local(kind)),
        }
    }

    pub fn pointer_local(&mut self, kind: Kind) -> usize {
        let pointer = self.local(|ty, role| role == Role::Pointer && ty.kind == kind);
        pointer.expect("every function has a pointer for each memory")
    }

    /// The memory's index, an offset and at times an alignment.
    pub fn offset(&mut self) -> String {
        let offset = match self.random.below(20) {
            _ if self.risk(1) => self.huge_offset(),
            0..8 => 0,
            8..16 => 4 * self.random.few(8) as u64,
            16..19 => self.random.pick(&[1, 2, 3, 7, 120, 127, 128, 129, 255]),
            _ => self.random.pick(&[256, 4096, 32768, 60000]),
        };
        let align = if self.random.percent(10) { " align=1" } else { "" };
        format!("{} offset={offset}{align}", self.memory)
    }

    fn huge_offset(&mut self) -> u64 {
        if self.memory().wide && self.random.percent(60) {
            return self.random.pick(&[1 << 32, 1 << 40, 1 << 63, u64::MAX - 15, u64::MAX]);
        }
        self.random.pick(&[65400, 65529, 0x7fff_ffff, 1 << 31, 0xffff_fff8, 0xffff_ffff])
    }

    pub fn aligned_address(&mut self, depth: usize) {
        if self.random.percent(25) {
            return emit!(
                self,
                "{}",
                self.memory().address().number(8 * self.random.few(24) as i64)
            );
        }
        self.address(depth);
        if !self.risk(15) {
            emit!(self, "{0}.const -8 {0}.and", self.memory().address().name());
        }
    }

    pub fn aligned_offset(&mut self) -> String {
        let offset = match self.risk(15) {
            true => [1, 2, 4, self.huge_offset()][self.random.below(4)],
            false => self.random.pick(&[0, 0, 0, 8, 16, 120, 128, 4096]),
        };
        format!("{} offset={offset}", self.memory)
    }

    /// Pushes the memory's size in bytes.
    pub fn size_in_bytes(&mut self) {
        let (Memory { page_bits, .. }, name) = (self.memory(), self.memory().address().name());
        emit!(self, "memory.size {} {name}.const {page_bits} {name}.shl", self.memory);
    }

    /// Accesses the last bytes of a memory, or at a risk goes a little further.
    pub fn edge_access(&mut self) {
        let kind = self.kind();
        let Some(accesses) = patterns::accesses(kind) else { return self.push("nop") };
        let (width, load, store) = self.random.pick(accesses);
        let ty = Type::exact(kind);
        let index = self.random.below(self.program.memories.len());
        let outer = std::mem::replace(&mut self.memory, index);

        let (memory, address) = (self.memory(), self.memory().address());
        let offset = self.random.pick(&[0, 0, 1, 8, 127, 4096, LEAST_BYTES - width]);
        let beyond = if self.risk(40) { self.random.pick(&[1, 1, width]) } else { 0 };
        let from_end = (width + offset - beyond) as i64;
        if self.random.percent(35) {
            emit!(self, "{}", address.number((memory.pages << memory.page_bits) as i64 - from_end));
        } else {
            self.size_in_bytes();
            emit!(self, "{} {}.sub", address.number(from_end), address.name());
        }
        let stores = self.random.percent(50);
        let access = if stores { store } else { load };
        self.fill(&access.replace('#', &format!("{index} offset={offset}")), ty, 1);
        if !stores {
            self.consume(&[ty]);
        }
        self.memory = outer;
    }

    /// The length has 64 bits only if both memories' addresses do.
    pub fn copy_between_memories(&mut self, depth: usize) {
        let (target, wide) = (self.memory, self.memory().wide);
        self.address(depth);
        self.memory = self.random.below(self.program.memories.len());
        self.address(depth);
        self.fill("below:64", Type::I32, depth);
        self.widen(wide && self.memory().wide);
        emit!(self, "memory.copy {target} {}", self.memory);
        self.memory = target;
    }

    /// A wait that ends at once. It traps in a memory that is not shared.
    pub fn wait(&mut self, depth: usize) {
        let pattern = match self.memory().shared || self.risk(40) {
            true if self.random.percent(50) => "aligned i32 i64.const 0 memory.atomic.wait32 ao",
            true if self.random.percent(50) => "aligned i64 i64.const 0 memory.atomic.wait64 ao",
            true => {
                "i32.const 8 @ i32.const 8 @ i64.load M i64.const 0 memory.atomic.wait64 M \
                 i32.const 8 @ i32.const 8 @ i32.load M i64.const 0 memory.atomic.wait32 M i32.add"
            }
            false => "aligned i32 memory.atomic.notify ao",
        };
        self.fill(pattern, Type::I32, depth);
    }
}
