//! A guest whose every WASI call is made by the test.

use std::fs;
use std::path::PathBuf;
use std::sync::LazyLock;

use lowbeam::{Config, Engine, Instance, Linker, Memory, Module, Store, Val};
use lowbeam_wasi::{Access, WasiCtx, WasiCtxBuilder};
use tempfile::TempDir;

use crate::abi::*;

/// The preopened directory.
pub const ROOT: u64 = 3;
/// Where tests have results written.
pub const OUT: u64 = 16;
/// Where tests have data written.
pub const BUFFER: u64 = 1024;
const HEAP: u64 = 1 << 16;
pub const MEMORY_SIZE: u64 = 64 << 16;

pub static ENGINE: LazyLock<Engine> = LazyLock::new(Engine::default);

static WRAPPERS: LazyLock<Module> = LazyLock::new(|| wrappers(&ENGINE));
static WRAPPERS_WITH_EPOCHS: LazyLock<Module> =
    LazyLock::new(|| wrappers(&Engine::new(Config::new().epoch_interruption(true)).unwrap()));

fn wrappers(engine: &Engine) -> Module {
    let (mut imports, mut wrappers) = (String::new(), String::new());
    for (name, params) in signatures() {
        let ty =
            format!("(param{}) (result i32)", params.replace('i', " i32").replace('I', " i64"));
        let args: String = (0..params.len()).map(|n| format!("(local.get {n})")).collect();
        imports += &format!(r#"(import "wasi_snapshot_preview1" "{name}" (func ${name} {ty}))"#);
        wrappers += &format!(r#"(func (export "{name}") {ty} (call ${name} {args}))"#);
    }
    let text = format!(r#"(module {imports} (memory (export "memory") 64) {wrappers})"#);
    Module::new(engine, text).unwrap()
}

/// A number, or a string to pass as an address and a length.
pub trait Argument {
    fn push(&self, guest: &mut Guest, args: &mut Vec<u64>);
}

impl Argument for u64 {
    fn push(&self, _: &mut Guest, args: &mut Vec<u64>) {
        args.push(*self);
    }
}

impl Argument for &str {
    fn push(&self, guest: &mut Guest, args: &mut Vec<u64>) {
        args.extend([guest.put(self.as_bytes()), self.len() as u64]);
    }
}

/// `call!(guest.fd_close(3))` returns the errno.
macro_rules! call {
    ($guest:ident.$name:ident($($arg:expr),*)) => {{
        let mut args = Vec::new();
        $($crate::guest::Argument::push(&$arg, &mut $guest, &mut args);)*
        $guest.call(stringify!($name), &args)
    }};
}
pub(crate) use call;

pub fn instantiate(module: &Module, wasi: WasiCtx) -> (Store<WasiCtx>, Instance) {
    let mut linker = Linker::new(module.engine());
    lowbeam_wasi::add_to_linker(&mut linker, |wasi| wasi).unwrap();
    let mut store = Store::new(module.engine(), wasi);
    store.set_epoch_deadline(1);
    let instance = linker.instantiate(&mut store, module).unwrap();
    (store, instance)
}

pub struct Guest {
    pub store: Store<WasiCtx>,
    instance: Instance,
    memory: Memory,
    next: u64,
    /// Holds `root`, which is preopened, and whatever a test puts out of the guest's reach.
    temp: TempDir,
}

impl Guest {
    /// A guest whose directory holds `file`, with the ten digits, and the empty `dir`.
    pub fn new() -> Guest {
        Guest::with(&mut WasiCtx::builder(), Access::ReadWrite)
    }

    pub fn with(builder: &mut WasiCtxBuilder, access: Access) -> Guest {
        Guest::of(&WRAPPERS, builder, access)
    }

    /// A guest with an epoch deadline that has not passed. Nothing advances the epoch.
    pub fn with_deadline(builder: &mut WasiCtxBuilder) -> Guest {
        Guest::of(&WRAPPERS_WITH_EPOCHS, builder, Access::ReadWrite)
    }

    fn of(module: &Module, builder: &mut WasiCtxBuilder, access: Access) -> Guest {
        let temp = TempDir::new().unwrap();
        let root = temp.path().join("root");
        fs::create_dir_all(root.join("dir")).unwrap();
        fs::write(root.join("file"), "0123456789").unwrap();
        let wasi = builder.preopened_dir(root, "/sandbox", access).unwrap().build();
        let (mut store, instance) = instantiate(module, wasi);
        let memory = instance.get_memory(&mut store, "memory").unwrap();
        Guest { store, instance, memory, next: HEAP, temp }
    }

    /// The host's path for one of the guest's.
    pub fn host(&self, path: &str) -> PathBuf {
        self.temp.path().join("root").join(path)
    }

    pub fn contents(&self, path: &str) -> String {
        fs::read_to_string(self.host(path)).unwrap()
    }

    pub fn call(&mut self, name: &str, args: &[u64]) -> u16 {
        self.try_call(name, args).unwrap()
    }

    pub fn try_call(&mut self, name: &str, args: &[u64]) -> lowbeam::Result<u16> {
        let (_, params) = signatures().find(|&(other, _)| other == name).unwrap();
        assert_eq!(params.len(), args.len(), "arguments of {name}");
        let value =
            |(ty, &arg)| if ty == 'i' { Val::I32(arg as i32) } else { Val::I64(arg as i64) };
        let args: Vec<_> = params.chars().zip(args).map(value).collect();
        let func = self.instance.get_func(&mut self.store, name).unwrap();
        let mut errno = [Val::I32(-1)];
        func.call(&mut self.store, &args, &mut errno)?;
        Ok(errno[0].unwrap_i32().try_into().unwrap())
    }

    /// Copies `bytes` to fresh memory and returns their address.
    pub fn put(&mut self, bytes: &[u8]) -> u64 {
        let address = self.next;
        self.memory.write(&mut self.store, address as usize, bytes).unwrap();
        self.next += bytes.len().next_multiple_of(8) as u64;
        address
    }

    pub fn iovecs(&mut self, buffers: &[(u64, u64)]) -> u64 {
        let words = buffers.iter().flat_map(|&(address, len)| [address as u32, len as u32]);
        self.put(&words.flat_map(u32::to_le_bytes).collect::<Vec<_>>())
    }

    pub fn bytes(&self, address: u64, len: u64) -> &[u8] {
        &self.memory.data(&self.store)[address as usize..][..len as usize]
    }

    pub fn text(&self, address: u64, len: u64) -> String {
        String::from_utf8(self.bytes(address, len).to_vec()).unwrap()
    }

    /// The little-endian integer of `size` bytes at `address`.
    pub fn int(&self, address: u64, size: u64) -> u64 {
        self.bytes(address, size).iter().rfold(0, |value, &byte| value << 8 | u64::from(byte))
    }

    /// The `u32` at `OUT`, if the call that gave `errno` succeeded.
    pub fn result(&self, errno: u16) -> Result<u64, u16> {
        if errno == OK { Ok(self.int(OUT, 4)) } else { Err(errno) }
    }

    pub fn open_at(&mut self, dir: u64, path: &str, open: u64, rights: u64) -> Result<u64, u16> {
        let (at, len) = (self.put(path.as_bytes()), path.len() as u64);
        let errno = self.call("path_open", &[dir, FOLLOW, at, len, open, rights, 0, 0, OUT]);
        self.result(errno)
    }

    pub fn open(&mut self, path: &str, open: u64, rights: u64) -> Result<u64, u16> {
        self.open_at(ROOT, path, open, rights)
    }

    pub fn read(&mut self, fd: u64, len: u64) -> Result<String, u16> {
        let iovecs = self.iovecs(&[(BUFFER, len)]);
        let errno = self.call("fd_read", &[fd, iovecs, 1, OUT]);
        self.result(errno).map(|len| self.text(BUFFER, len))
    }

    pub fn write(&mut self, fd: u64, parts: &[&str]) -> Result<u64, u16> {
        let place = |part: &&str| (self.put(part.as_bytes()), part.len() as u64);
        let buffers: Vec<_> = parts.iter().map(place).collect();
        let iovecs = self.iovecs(&buffers);
        let errno = self.call("fd_write", &[fd, iovecs, parts.len() as u64, OUT]);
        self.result(errno)
    }

    /// A descriptor's rights, and those that it passes on.
    pub fn rights(&mut self, fd: u64) -> (u64, u64) {
        assert_eq!(self.call("fd_fdstat_get", &[fd, OUT]), OK);
        (self.int(OUT + 8, 8), self.int(OUT + 16, 8))
    }
}
