//! A component that exports each function of WASI that it imports, with numbers in the place of handles. Values are in WAVE.

use std::collections::{BTreeMap, BTreeSet};
use std::net::SocketAddr;
use std::path::PathBuf;
use std::pin::pin;
use std::sync::{Arc, LazyLock};
use std::task::{Context, Poll, Wake, Waker};
use std::thread;

use lowbeam::{Config, Engine, Result, Store, UpdateDeadline};
use lowbeam_component::{Component, Instance, Type as ValType, Val};
use lowbeam_wasi::{Access, WasiCtx, WasiCtxBuilder};
use tempfile::TempDir;
use wit_parser::abi::{AbiVariant, WasmType};
use wit_parser::{Function, Resolve, Type, TypeDefKind, WorldId, WorldItem};

use crate::host::{Host, linker, preopen, store};
use crate::wit;

#[derive(Default)]
pub struct Mirror {
    /// The exports, by `resource.method`, `interface.function` or `resource.drop`.
    pub names: BTreeMap<String, String>,
    items: BTreeSet<String>,
    imports: String,
    functions: String,
}

impl Mirror {
    pub fn of(version: &str) -> (Mirror, Vec<u8>) {
        let (mut resolve, mut mirror) = (wit::wasi(version), Mirror::default());
        let all = format!("include wasi:cli/command@{version};");
        let command = wit::world(&mut resolve, "command", &all);
        for (key, item) in &resolve.worlds[command].imports {
            let WorldItem::Interface { id, .. } = item else { panic!("{item:?}") };
            let (module, interface) = (resolve.name_world_key(key), &resolve.interfaces[*id]);
            mirror.items.insert(format!("import {module};"));
            for (name, &ty) in &interface.types {
                if resolve.types[ty].kind == TypeDefKind::Resource {
                    let import = format!(r#""{module}" "[resource-drop]{name}""#);
                    mirror.forward(
                        format!("{name}.drop"),
                        &import,
                        "(this: u32)",
                        &[WasmType::I32],
                        &[],
                        false,
                    );
                }
            }
            for function in interface.functions.values() {
                mirror.function(
                    &resolve,
                    command,
                    &module,
                    interface.name.as_ref().unwrap(),
                    function,
                );
            }
        }
        let world =
            wit::world(&mut resolve, "mirror", &mirror.items.iter().cloned().collect::<String>());
        let component =
            wit::component(&resolve, world, &(mirror.imports.clone() + &mirror.functions), None);
        (mirror, component)
    }

    fn function(
        &mut self,
        resolve: &Resolve,
        world: WorldId,
        module: &str,
        interface: &str,
        function: &Function,
    ) {
        let name = function
            .name
            .strip_prefix("[method]")
            .map_or(format!("{interface}.{}", function.name), str::to_owned);
        let params = function
            .params
            .iter()
            .map(|param| format!("%{}: {}", param.name, self.spell(resolve, param.ty)));
        let params = params.collect::<Vec<_>>().join(",");
        let result =
            function.result.map_or(String::new(), |ty| format!("-> {}", self.spell(resolve, ty)));
        let core = resolve.wasm_signature(world, AbiVariant::GuestImport, function);
        let import = format!(r#""{module}" "{}""#, function.name);
        self.forward(
            name,
            &import,
            &format!("({params}) {result}"),
            &core.params,
            &core.results,
            core.retptr,
        );
    }

    /// If the results go to memory, the import is told where and the export tells where.
    fn forward(
        &mut self,
        name: String,
        import: &str,
        ty: &str,
        params: &[WasmType],
        results: &[WasmType],
        in_memory: bool,
    ) {
        let spell = |types: &[WasmType]| -> String {
            types
                .iter()
                .map(|ty| {
                    if matches!(ty, WasmType::I64 | WasmType::PointerOrI64) {
                        " i64"
                    } else {
                        " i32"
                    }
                })
                .collect()
        };
        let (export, own) =
            (format!("func{}", self.names.len()), &params[..params.len() - usize::from(in_memory)]);
        let args: String = (0..own.len()).map(|index| format!("local.get {index} ")).collect();
        let (place, own_results) =
            if in_memory { ("i32.const 16", " i32".into()) } else { ("", spell(results)) };
        self.imports += &format!(
            "(import {import} (func ${export} (param{}) (result{})))",
            spell(params),
            spell(results)
        );
        self.functions += &format!(
            r#"(func (export "{export}") (param{}) (result{own_results}) {args} {place} call ${export} {place})"#,
            spell(own)
        );
        self.items.insert(format!("export {export}: func{ty};"));
        assert!(self.names.insert(name, export).is_none());
    }

    fn spell(&mut self, resolve: &Resolve, ty: Type) -> String {
        let Type::Id(id) = ty else { return format!("{ty:?}").to_lowercase() };
        let mut spell = |ty: &Type| self.spell(resolve, *ty);
        let (keyword, members): (_, Vec<_>) = match &resolve.types[id].kind {
            TypeDefKind::Handle(_) => return "u32".into(),
            TypeDefKind::Type(ty) => return spell(ty),
            TypeDefKind::List(ty) => return format!("list<{}>", spell(ty)),
            TypeDefKind::Option(ty) => return format!("option<{}>", spell(ty)),
            TypeDefKind::Tuple(all) => {
                return format!(
                    "tuple<{}>",
                    all.types.iter().map(spell).collect::<Vec<_>>().join(",")
                );
            }
            TypeDefKind::Result(result) => {
                let Some(error) = result.err.as_ref().map(&mut spell) else {
                    return "result".into();
                };
                return format!(
                    "result<{}, {error}>",
                    result.ok.as_ref().map_or("_".into(), spell)
                );
            }
            TypeDefKind::Record(record) => (
                "record",
                record
                    .fields
                    .iter()
                    .map(|field| format!("%{}: {}", field.name, spell(&field.ty)))
                    .collect(),
            ),
            TypeDefKind::Variant(variant) => {
                let mut payload = |ty: &Option<Type>| {
                    ty.as_ref().map_or(String::new(), |ty| format!("({})", spell(ty)))
                };
                (
                    "variant",
                    variant
                        .cases
                        .iter()
                        .map(|case| format!("%{}{}", case.name, payload(&case.ty)))
                        .collect(),
                )
            }
            TypeDefKind::Enum(all) => {
                ("enum", all.cases.iter().map(|case| format!("%{}", case.name)).collect())
            }
            TypeDefKind::Flags(all) => {
                ("flags", all.flags.iter().map(|flag| format!("%{}", flag.name)).collect())
            }
            other => panic!("{other:?}"),
        };
        self.items.insert(format!("{keyword} t{} {{ {} }}", id.index(), members.join(",")));
        format!("t{}", id.index())
    }
}

static MIRROR: LazyLock<(Mirror, Vec<u8>)> = LazyLock::new(|| Mirror::of(wit::NEWEST));

/// Without epochs, and with them.
static COMPONENTS: LazyLock<[Component; 2]> = LazyLock::new(|| {
    let engine = |has_epochs| Engine::new(Config::new().epoch_interruption(has_epochs)).unwrap();
    [false, true].map(|has_epochs| Component::new(&engine(has_epochs), &MIRROR.1).unwrap())
});

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Mode {
    Plain,
    /// Its deadline is always past and always extended, so a call stops and goes on wherever it can.
    Stopping,
    Async,
}

pub const MODES: [Mode; 3] = [Mode::Plain, Mode::Stopping, Mode::Async];

pub struct Guest {
    pub store: Store<Host>,
    /// How often its async calls have paused.
    pub pauses: u64,
    instance: Instance,
    mode: Mode,
    temp: TempDir,
}

impl Guest {
    pub fn new(mode: Mode) -> Guest {
        Guest::with(mode, &mut WasiCtx::builder())
    }

    pub fn with(mode: Mode, builder: &mut WasiCtxBuilder) -> Guest {
        Guest::with_access(mode, builder, Access::ReadWrite)
    }

    /// One that may use 127.0.0.1 and ::1.
    pub fn on_loopback(mode: Mode) -> Guest {
        let [v4, v6] = ["127.0.0.1", "::1"].map(|ip| ip.parse().unwrap());
        Guest::with(mode, WasiCtx::builder().allow_address(v4, None).allow_address(v6, None))
    }

    pub fn with_access(mode: Mode, builder: &mut WasiCtxBuilder, access: Access) -> Guest {
        let (component, temp) =
            (&COMPONENTS[usize::from(mode == Mode::Stopping)], preopen(builder, access));
        let mut store = store(component.engine(), builder);
        store.epoch_deadline_callback(|_| Ok(UpdateDeadline::Continue(0)));
        let instance = linker(component.engine(), mode == Mode::Async)
            .instantiate(&mut store, component)
            .unwrap();
        Guest { store, pauses: 0, instance, mode, temp }
    }

    pub fn host(&self, path: &str) -> PathBuf {
        self.temp.path().join("root").join(path)
    }

    /// The arguments have `|` between them, and a string has no quotes.
    pub fn try_call(&mut self, name: &str, args: impl ToString) -> Result<String> {
        let export = MIRROR.0.names.get(name).unwrap_or_else(|| panic!("there is no `{name}`"));
        let func = self.instance.get_func(&self.store, export.as_str()).unwrap();
        let (ty, args) = (func.ty(&self.store), args.to_string());
        let value = |((_, ty), text): ((_, ValType), &str)| match ty {
            ValType::String => Val::String(text.trim().into()),
            ty => {
                Val::from_wave(&ty, text).unwrap_or_else(|error| panic!("{name}: {text}: {error}"))
            }
        };
        let args: Vec<_> = ty.params().zip(args.split('|')).map(value).collect();
        let results = &mut [Val::Bool(false)][..ty.results().len()];
        match self.mode {
            Mode::Async => {
                block_on(func.call_async(&mut self.store, &args, results), &mut self.pauses)?
            }
            _ => func.call(&mut self.store, &args, results)?,
        }
        results.first().map_or(Ok(String::new()), Val::to_wave)
    }

    #[track_caller]
    pub fn call(&mut self, name: &str, args: impl ToString) -> String {
        self.try_call(name, args).unwrap()
    }

    #[track_caller]
    pub fn expect(&mut self, name: &str, args: impl ToString, expected: impl ToString) {
        assert_eq!(self.call(name, args), expected.to_string(), "{name}, {:?}", self.mode);
    }

    /// Asserts that a call fails with a message that has this in it.
    #[track_caller]
    pub fn traps(&mut self, name: &str, args: impl ToString, message: &str) {
        let error = format!("{:?}", self.try_call(name, args).unwrap_err());
        assert!(error.contains(message), "{error}");
    }

    /// The numbers in a result that is no error.
    #[track_caller]
    pub fn numbers<const N: usize>(&mut self, name: &str, args: impl ToString) -> [u64; N] {
        let result = self.call(name, args);
        assert!(!result.starts_with("err"), "{name}: {result}");
        numbers(&result).try_into().unwrap_or_else(|_| panic!("{name}: {result}"))
    }

    #[track_caller]
    pub fn number(&mut self, name: &str, args: impl ToString) -> u64 {
        self.numbers::<1>(name, args)[0]
    }

    pub fn root(&mut self) -> u64 {
        self.number("preopens.get-directories", "")
    }

    #[track_caller]
    pub fn open(&mut self, path: &str, open_flags: &str, flags: &str) -> u64 {
        let root = self.root();
        self.number(
            "descriptor.open-at",
            format!("{root} | {{}} | {path} | {{{open_flags}}} | {{{flags}}}"),
        )
    }

    /// Waits for a resource of this type to be ready.
    pub fn wait(&mut self, resource: &str, handle: u64) {
        let pollable = self.number(&format!("{resource}.subscribe"), handle);
        self.call("pollable.block", pollable);
        self.call("pollable.drop", pollable);
    }

    pub fn is_ready(&mut self, resource: &str, handle: u64) -> bool {
        let pollable = self.number(&format!("{resource}.subscribe"), handle);
        let is_ready = self.call("pollable.ready", pollable) == "true";
        self.call("pollable.drop", pollable);
        is_ready
    }

    /// A new socket, of `tcp` or `udp`, that suits an address.
    #[track_caller]
    pub fn socket(&mut self, protocol: &str, like: SocketAddr) -> u64 {
        let family = if like.is_ipv4() { "ipv4" } else { "ipv6" };
        self.number(&format!("{protocol}-create-socket.create-{protocol}-socket"), family)
    }

    /// Calls a socket's method that takes the network and an address.
    pub fn start(&mut self, name: &str, socket: u64, to: SocketAddr) -> String {
        let network = self.number("instance-network.instance-network", "");
        self.call(name, format!("{socket} | {network} | {}", address(to)))
    }

    /// A socket that is bound, and the address that it has got.
    #[track_caller]
    pub fn bound(&mut self, protocol: &str, mut at: SocketAddr) -> (u64, SocketAddr) {
        let socket = self.socket(protocol, at);
        assert_eq!(self.start(&format!("{protocol}-socket.start-bind"), socket, at), "ok");
        self.wait(&format!("{protocol}-socket"), socket);
        self.expect(&format!("{protocol}-socket.finish-bind"), socket, "ok");
        at.set_port(
            numbers(&self.call(&format!("{protocol}-socket.local-address"), socket))[0] as u16,
        );
        (socket, at)
    }
}

pub fn numbers(text: &str) -> Vec<u64> {
    text.split(|c: char| !c.is_alphanumeric()).filter_map(|word| word.parse().ok()).collect()
}

pub fn bytes(bytes: impl AsRef<[u8]>) -> String {
    format!("{:?}", bytes.as_ref())
}

/// The result of a read.
pub fn ok_bytes(read: impl AsRef<[u8]>) -> String {
    format!("ok({})", bytes(read))
}

pub fn at(text: &str) -> SocketAddr {
    text.parse().unwrap()
}

pub fn address(address: SocketAddr) -> String {
    let tuple = |list: String| list.replace('[', "(").replace(']', ")");
    match address {
        SocketAddr::V4(v4) => {
            format!("ipv4({{port: {}, address: {}}})", v4.port(), tuple(bytes(v4.ip().octets())))
        }
        SocketAddr::V6(v6) => {
            let ip = tuple(format!("{:?}", v6.ip().segments()));
            format!("ipv6({{port: {}, flow-info: 0, address: {ip}, scope-id: 0}})", v6.port())
        }
    }
}

/// Port 0 of each loopback address that this machine has.
pub fn loopbacks() -> Vec<SocketAddr> {
    let mut all = vec![at("127.0.0.1:0"), at("[::1]:0")];
    all.retain(|address| address.is_ipv4() || std::net::UdpSocket::bind(address).is_ok());
    all
}

pub fn block_on<R>(future: impl Future<Output = R>, pauses: &mut u64) -> R {
    struct Unpark(thread::Thread);
    impl Wake for Unpark {
        fn wake(self: Arc<Self>) {
            self.0.unpark();
        }
    }
    let mut future = pin!(future);
    loop {
        // An executor may give each poll a new one.
        let waker = Waker::from(Arc::new(Unpark(thread::current())));
        if let Poll::Ready(result) = future.as_mut().poll(&mut Context::from_waker(&waker)) {
            return result;
        }
        *pauses += 1;
        thread::park();
    }
}
