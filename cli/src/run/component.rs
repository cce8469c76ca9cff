//! Running a component, with WASI 0.2.

use std::mem::ManuallyDrop;
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use clap::Args;
use lowbeam_component::{Component, Linker, ResourceTable};
use lowbeam_wasi::p2::bindings::sync::CommandPre;
use lowbeam_wasi::{I32Exit, WasiCtx, WasiCtxBuilder, WasiCtxView, WasiView};

use super::Run;
use crate::print_diagnostic;
use crate::wave::{self, Call};

/// How long a slow peer may hold up the exit.
const LINGER: Duration = Duration::from_secs(10);

/// What only a component can use.
#[derive(Args, Clone)]
pub(super) struct ComponentOptions {
    /// Let a component bind, connect and send to this address, on any port unless one is given
    #[arg(long = "allow-address", value_name = "IP[:PORT]", value_parser = parse_address)]
    addresses: Vec<(IpAddr, Option<u16>)>,

    /// Let a component use every address
    #[arg(long)]
    pub inherit_network: bool,

    /// Let a component look up the addresses of names
    #[arg(long)]
    pub allow_name_lookup: bool,

    /// The directory that a component is told it starts in, by the guest's name for it
    #[arg(long, value_name = "GUEST")]
    pub cwd: Option<String>,

    // These have only Wasmtime's names.
    #[arg(skip)]
    pub lacks_tcp: bool,
    #[arg(skip)]
    pub lacks_udp: bool,
    #[arg(skip)]
    pub hostcall_fuel: Option<usize>,
    #[arg(skip)]
    pub max_handles: Option<usize>,
    #[arg(skip)]
    pub max_resources: Option<usize>,
}

fn parse_address(text: &str) -> Result<(IpAddr, Option<u16>)> {
    if let Ok(address) = text.parse::<SocketAddr>() {
        let has_zone = matches!(address, SocketAddr::V6(address) if address.scope_id() != 0);
        ensure!(!has_zone, "an address is opened on every link, so it cannot have a zone");
        return Ok((address.ip(), Some(address.port())));
    }
    let bare = text.strip_prefix('[').and_then(|text| text.strip_suffix(']')).unwrap_or(text);
    let ip = bare
        .parse()
        .ok()
        .context("expected an address such as 127.0.0.1, 127.0.0.1:8080 or [::1]:8080")?;
    Ok((ip, None))
}

impl ComponentOptions {
    pub fn configure(&self, wasi: &mut WasiCtxBuilder) {
        self.addresses.iter().for_each(|&(ip, port)| _ = wasi.allow_address(ip, port));
        if self.inherit_network {
            wasi.inherit_network();
        }
        wasi.allow_ip_name_lookup(self.allow_name_lookup)
            .allow_tcp(!self.lacks_tcp)
            .allow_udp(!self.lacks_udp);
        self.cwd.iter().for_each(|cwd| _ = wasi.initial_cwd(cwd));
    }
}

struct Host {
    wasi: WasiCtx,
    table: ResourceTable,
}

impl WasiView for Host {
    fn ctx(&mut self) -> WasiCtxView<'_> {
        WasiCtxView { ctx: &mut self.wasi, table: &mut self.table }
    }
}

impl Run {
    pub(super) fn run_component(&self, wasi: WasiCtx, component: &Component) -> Result<()> {
        let outcome = self.call_component(wasi, component);
        let has_ended_well = outcome
            .as_ref()
            .err()
            .is_none_or(|error| error.chain().any(|cause| cause.is::<I32Exit>()));
        if has_ended_well && !lowbeam_wasi::p2::finish_sending(LINGER) {
            print_diagnostic(format_args!(
                "warning: a peer has not taken the last bytes that the guest sent it"
            ));
        }
        outcome
    }

    fn call_component(&self, wasi: WasiCtx, component: &Component) -> Result<()> {
        ensure!(self.preloads.is_empty(), "a component cannot import what --preload gives");
        ensure!(!self.wasi_threads, "--wasi-threads is for core modules, and this is a component");
        let (engine, options) = (component.engine(), &self.component);
        let mut table = ResourceTable::new();
        if let Some(max) = options.max_resources {
            table.set_max_capacity(max);
        }
        // Like the modules, the store is left to the kernel.
        let store = &mut *ManuallyDrop::new(self.settings.store(engine, Host { wasi, table })?);
        if let Some(bytes) = options.hostcall_fuel {
            store.set_hostcall_fuel(bytes);
        }
        if let Some(max) = options.max_handles {
            lowbeam_component::set_max_handles(&mut *store, max);
        }

        let mut linker = Linker::new(engine);
        lowbeam_wasi::p2::add_to_linker_sync(&mut linker)?;
        let ready = linker.instantiate_pre(component)?;
        let _clock = self.settings.start_clock(engine, component.modules().to_vec())?;
        if let Some(text) = &self.invoke {
            let call = Call::parse(component, text, &self.command[1..])?;
            let instance = ready.instantiate(&mut *store)?;
            return call.make(store, instance);
        }
        let command =
            CommandPre::new(ready).map_err(|error| match wave::exported_functions(component) {
                Some(names) => anyhow!("{error}; use --invoke to call one of {names}"),
                None => error.into(),
            })?;
        let outcome = command.instantiate(&mut *store)?.wasi_cli_run().call_run(store)?;
        outcome.map_err(|()| I32Exit(1).into())
    }
}
