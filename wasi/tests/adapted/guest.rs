//! Stands in for the guest of preview 1's tests, with the same methods. Its calls go through the standard adapter.

use std::path::PathBuf;
use std::sync::LazyLock;

use lowbeam::{Engine, Store};
use lowbeam_component::{Component, Instance, Val, WasmList};
use lowbeam_wasi::{Access, WasiCtx, WasiCtxBuilder};
use tempfile::TempDir;
use wasi_preview1_component_adapter_provider::WASI_SNAPSHOT_PREVIEW1_REACTOR_ADAPTER as ADAPTER;

use crate::abi::{FOLLOW, OK, signatures};
use crate::host::{self, Host};
use crate::wit;

pub const ROOT: u64 = 3;
pub const OUT: u64 = 16;
pub const BUFFER: u64 = 1024;

static COMPONENT: LazyLock<Component> = LazyLock::new(|| {
    let mut items =
        "export view: func() -> list<u8>; export put: func(at: u32, bytes: list<u8>);".to_owned();
    let mut fields = String::new();
    for (name, params) in signatures() {
        let (export, widths) =
            (name.replace('_', "-"), params.chars().map(|ty| if ty == 'i' { 32 } else { 64 }));
        let core: String = widths.clone().map(|width| format!(" i{width}")).collect();
        let own: Vec<_> =
            widths.enumerate().map(|(index, width)| format!("p{index}: u{width}")).collect();
        items += &format!("export {export}: func({}) -> u16;", own.join(","));
        fields += &format!(
            r#"(func (export "{export}") (import "wasi_snapshot_preview1" "{name}") (param{core}) (result i32))"#
        );
    }
    fields += r#"(data (i32.const 0) "\00\00\00\00\00\00\40\00")
        (func (export "view") (result i32) (i32.const 0))
        (func (export "put") (param i32 i32 i32) (memory.copy (local.get 0) (local.get 1) (local.get 2)))"#;
    let mut resolve = wit_parser::Resolve::default();
    let world = wit::world(&mut resolve, "adapted", &items);
    Component::new(&Engine::default(), wit::component(&resolve, world, &fields, Some(ADAPTER)))
        .unwrap()
});

/// An argument of `call!`.
pub trait Words {
    fn words(self, guest: &mut Guest) -> Vec<u64>;
}

impl Words for u64 {
    fn words(self, _: &mut Guest) -> Vec<u64> {
        vec![self]
    }
}

impl Words for &str {
    fn words(self, guest: &mut Guest) -> Vec<u64> {
        vec![guest.put(self.as_bytes()), self.len() as u64]
    }
}

macro_rules! call {
    ($guest:ident.$name:ident($($arg:expr),*)) => {{
        let words: &[Vec<u64>] = &[$($crate::guest::Words::words($arg, &mut $guest)),*];
        $guest.call(stringify!($name), &words.concat())
    }};
}
pub(crate) use call;

pub struct Guest {
    store: Store<Host>,
    instance: Instance,
    /// The module's own part of its memory.
    view: WasmList<u8>,
    free: u32,
    temp: TempDir,
}

impl Guest {
    pub fn new() -> Guest {
        Self::with(&mut WasiCtx::builder(), Access::ReadWrite)
    }

    pub fn with(builder: &mut WasiCtxBuilder, access: Access) -> Guest {
        let (engine, temp) = (COMPONENT.engine(), host::preopen(builder, access));
        let mut store = host::store(engine, builder);
        let instance = host::linker(engine, false).instantiate(&mut store, &COMPONENT).unwrap();
        let (view,) =
            instance.get_typed_func(&store, "view").unwrap().call(&mut store, ()).unwrap();
        Guest { store, instance, view, free: 1 << 16, temp }
    }

    pub fn host(&self, path: &str) -> PathBuf {
        self.temp.path().join("root").join(path)
    }

    pub fn contents(&self, path: &str) -> String {
        std::fs::read_to_string(self.host(path)).unwrap()
    }

    pub fn call(&mut self, name: &str, args: &[u64]) -> u16 {
        let types =
            signatures().find_map(|(other, types)| (other == name).then_some(types)).unwrap();
        let value = |(&arg, ty)| if ty == 'I' { Val::U64(arg) } else { Val::U32(arg as u32) };
        let (args, mut errno): (Vec<_>, _) =
            (args.iter().zip(types.chars()).map(value).collect(), [Val::Bool(false)]);
        let func = self.instance.get_func(&self.store, name.replace('_', "-").as_str()).unwrap();
        func.call(&mut self.store, &args, &mut errno).unwrap();
        let [Val::U16(errno)] = errno else { unreachable!() };
        errno
    }

    pub fn put(&mut self, bytes: &[u8]) -> u64 {
        let (at, put) =
            (self.free, self.instance.get_typed_func::<_, ()>(&self.store, "put").unwrap());
        put.call(&mut self.store, (at, bytes)).unwrap();
        self.free += bytes.len().next_multiple_of(8) as u32;
        at.into()
    }

    pub fn iovecs(&mut self, buffers: &[(u64, u64)]) -> u64 {
        self.put(
            &buffers
                .iter()
                .flat_map(|(at, len)| (at | len << 32).to_le_bytes())
                .collect::<Vec<_>>(),
        )
    }

    pub fn bytes(&self, at: u64, len: u64) -> &[u8] {
        &self.view.as_le_slice(&self.store)[at as usize..(at + len) as usize]
    }

    pub fn text(&self, at: u64, len: u64) -> String {
        str::from_utf8(self.bytes(at, len)).unwrap().to_owned()
    }

    pub fn int(&self, at: u64, size: u64) -> u64 {
        u64::from_le_bytes(self.bytes(at, 8).try_into().unwrap()) & u64::MAX >> (64 - 8 * size)
    }

    pub fn result(&self, errno: u16) -> Result<u64, u16> {
        (errno == OK).then(|| self.int(OUT, 4)).ok_or(errno)
    }

    pub fn open_at(
        mut self: &mut Self,
        dir: u64,
        path: &str,
        open: u64,
        rights: u64,
    ) -> Result<u64, u16> {
        let errno = call!(self.path_open(dir, FOLLOW, path, open, rights, 0, 0, OUT));
        self.result(errno)
    }

    pub fn open(&mut self, path: &str, open: u64, rights: u64) -> Result<u64, u16> {
        self.open_at(ROOT, path, open, rights)
    }

    fn transfer(&mut self, name: &str, fd: u64, buffers: &[(u64, u64)]) -> Result<u64, u16> {
        let args = [fd, self.iovecs(buffers), buffers.len() as u64, OUT];
        let errno = self.call(name, &args);
        self.result(errno)
    }

    pub fn read(&mut self, fd: u64, len: u64) -> Result<String, u16> {
        self.transfer("fd_read", fd, &[(BUFFER, len)]).map(|len| self.text(BUFFER, len))
    }

    /// The adapter writes only the first part that is not empty, so they are joined.
    pub fn write(&mut self, fd: u64, parts: &[&str]) -> Result<u64, u16> {
        let words = parts.concat().as_str().words(self);
        self.transfer("fd_write", fd, &[(words[0], words[1])])
    }

    pub fn rights(&mut self, fd: u64) -> (u64, u64) {
        assert_eq!(self.call("fd_fdstat_get", &[fd, OUT]), OK);
        (self.int(OUT + 8, 8), self.int(OUT + 16, 8))
    }
}
