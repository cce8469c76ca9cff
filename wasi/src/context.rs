//! What one guest can see of the host.

use std::io::{self, Read, Write};
use std::net::{IpAddr, SocketAddr};
use std::path::{Path, PathBuf};
use std::pin::Pin;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Instant;
use std::{fmt, mem};

use cap_std::fs::Dir;
use rustix::fs::{Mode, OFlags};
use rustix::stdio;

use crate::abi::Rights;
use crate::access::Access;
use crate::clocks::{Clocks, HostMonotonicClock, HostWallClock, Replacement, Wall};
use crate::descriptor::Descriptor;
use crate::network::{Judge, NetworkPolicy, SocketAddrUse};
use crate::random::{Randomness, Rng};
use crate::size_limit::SizeLimit;
use crate::stream::Stream;
use crate::table::Descriptors;
use crate::worker::Worker;

/// What Linux gives a process by default, and so what programs are written to stay within.
const DEFAULT_MAX_DESCRIPTORS: u32 = 1024;

const DEFAULT_MAX_RANDOM_SIZE: u64 = 64 << 20;

/// The WASI state of one guest: its arguments, environment and open descriptors.
pub struct WasiCtx(pub(crate) Arc<Guest>);

/// What the threads of a guest have in common.
pub(crate) struct Guest {
    pub args: Vec<String>,
    /// Each is `NAME=VALUE`.
    pub env: Vec<String>,
    pub descriptors: Descriptors,
    pub clocks: Clocks,
    pub randomness: Randomness,
    /// Whether an async call may wait for a disk.
    pub may_block_on_files: bool,
    /// Remembered, so that a write need not ask.
    pub size_limit: Mutex<SizeLimit>,
    /// Held from finding a descriptor ready to using it, lest another thread take what made it so.
    pub turn: Mutex<()>,
    /// Those of all the `poll_oneoff` calls that are under way.
    pub subscriptions: AtomicU32,
    pub is_closed: AtomicBool,
    #[cfg_attr(not(feature = "p2"), expect(dead_code))]
    pub p2: Preview2,
}

/// The settings that preview 1 has no use for.
pub(crate) struct Preview2 {
    pub initial_cwd: Option<String>,
    pub insecure_randomness: Randomness,
    /// Unless the host has set it, it is drawn on first use.
    pub insecure_seed: OnceLock<u128>,
    pub max_random_size: u64,
    pub network: NetworkPolicy,
    /// Looks names up, one at a time.
    #[cfg_attr(not(feature = "p2"), expect(dead_code))]
    pub resolver: Arc<Worker>,
}

impl WasiCtx {
    /// Starts from a context that gives the guest nothing.
    pub fn builder() -> WasiCtxBuilder {
        WasiCtxBuilder::new()
    }

    /// A context for another thread of the same guest. What either opens or closes, both see.
    pub fn share(&self) -> WasiCtx {
        WasiCtx(self.0.clone())
    }

    /// Makes each later call but one that exits, with this context or one that it is shared with, end in
    /// [`Trap::Interrupt`](lowbeam::Trap::Interrupt).
    pub fn close(&self) {
        self.0.is_closed.store(true, Relaxed);
    }
}

impl fmt::Debug for WasiCtx {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("WasiCtx").field("args", &self.0.args).finish_non_exhaustive()
    }
}

/// A directory could not be preopened.
#[derive(Debug, thiserror::Error)]
#[error("cannot open directory `{}`", path.display())]
#[non_exhaustive]
pub struct PreopenError {
    /// Its path on the host.
    pub path: PathBuf,
    /// What the system said.
    pub source: io::Error,
}

impl From<PreopenError> for lowbeam::Error {
    fn from(error: PreopenError) -> Self {
        Self::new(error)
    }
}

/// Builds a [`WasiCtx`].
pub struct WasiCtxBuilder {
    args: Vec<String>,
    env: Vec<(String, String)>,
    stdin: Stream,
    stdout: Stream,
    stderr: Stream,
    preopens: Vec<Descriptor>,
    max_descriptors: u32,
    wall_clock: Replacement,
    monotonic_clock: Replacement,
    randomness: Randomness,
    may_block_on_files: bool,
    p2: Preview2,
}

impl WasiCtxBuilder {
    /// No arguments, environment, directories or network, empty input, and discarded output.
    pub fn new() -> Self {
        WasiCtxBuilder {
            args: Vec::new(),
            env: Vec::new(),
            stdin: Stream::reader(io::empty()),
            stdout: Stream::writer(io::sink()),
            stderr: Stream::writer(io::sink()),
            preopens: Vec::new(),
            max_descriptors: DEFAULT_MAX_DESCRIPTORS,
            wall_clock: None,
            monotonic_clock: None,
            randomness: Randomness::default(),
            may_block_on_files: false,
            p2: Preview2 {
                initial_cwd: None,
                insecure_randomness: Randomness::default(),
                insecure_seed: OnceLock::new(),
                max_random_size: DEFAULT_MAX_RANDOM_SIZE,
                network: NetworkPolicy::default(),
                resolver: Arc::default(),
            },
        }
    }

    /// Appends an argument. By convention the first is the program's name.
    pub fn arg(&mut self, arg: impl AsRef<str>) -> &mut Self {
        self.args([arg])
    }

    /// Appends several arguments.
    pub fn args(&mut self, args: impl IntoIterator<Item = impl AsRef<str>>) -> &mut Self {
        self.args.extend(args.into_iter().map(|arg| arg.as_ref().to_owned()));
        self
    }

    /// Appends this process's arguments. What is not UTF-8 in them is replaced.
    pub fn inherit_args(&mut self) -> &mut Self {
        self.args(std::env::args_os().map(|arg| arg.to_string_lossy().into_owned()))
    }

    /// Sets this process's environment variables, but for those that are not UTF-8, which WASI cannot pass on.
    pub fn inherit_env(&mut self) -> &mut Self {
        let variables = std::env::vars_os()
            .filter_map(|(name, value)| name.into_string().ok().zip(value.into_string().ok()));
        self.envs(&variables.collect::<Vec<_>>())
    }

    /// Sets several environment variables.
    pub fn envs(&mut self, variables: &[(impl AsRef<str>, impl AsRef<str>)]) -> &mut Self {
        variables.iter().fold(self, |builder, (name, value)| builder.env(name, value))
    }

    /// Sets an environment variable, replacing any earlier value.
    pub fn env(&mut self, name: impl AsRef<str>, value: impl AsRef<str>) -> &mut Self {
        self.env.retain(|(earlier, _)| earlier != name.as_ref());
        self.env.push((name.as_ref().to_owned(), value.as_ref().to_owned()));
        self
    }

    /// Reads standard input from `reader`, which always polls as ready.
    pub fn stdin(&mut self, reader: impl Read + Send + 'static) -> &mut Self {
        self.stdin = Stream::reader(reader);
        self
    }

    /// Sends standard output to `writer`, which is flushed after each write of the guest.
    pub fn stdout(&mut self, writer: impl Write + Send + 'static) -> &mut Self {
        self.stdout = Stream::writer(writer);
        self
    }

    /// Sends standard error to `writer`, which is flushed after each write of the guest.
    pub fn stderr(&mut self, writer: impl Write + Send + 'static) -> &mut Self {
        self.stderr = Stream::writer(writer);
        self
    }

    /// Uses this process's standard input, bypassing the buffer of [`io::stdin`].
    pub fn inherit_stdin(&mut self) -> &mut Self {
        self.stdin = Stream::Host(stdio::stdin());
        self
    }

    /// Uses this process's standard output, bypassing the buffer of [`io::stdout`].
    pub fn inherit_stdout(&mut self) -> &mut Self {
        self.stdout = Stream::Host(stdio::stdout());
        self
    }

    /// Uses this process's standard error.
    pub fn inherit_stderr(&mut self) -> &mut Self {
        self.stderr = Stream::Host(stdio::stderr());
        self
    }

    /// Uses all three of this process's streams. The guest cannot close them for the host.
    pub fn inherit_stdio(&mut self) -> &mut Self {
        self.inherit_stdin().inherit_stdout().inherit_stderr()
    }

    /// Lets the guest reach what is under `host_path`, by the name `guest_path`.
    /// Preopens get the descriptors from 3 up, in order.
    pub fn preopened_dir(
        &mut self,
        host_path: impl AsRef<Path>,
        guest_path: impl AsRef<str>,
        access: Access,
    ) -> Result<&mut Self, PreopenError> {
        let path = host_path.as_ref();
        // `Dir::open_ambient_dir` uses `O_PATH`, which can be neither synced nor given times.
        let flags = OFlags::RDONLY | OFlags::DIRECTORY | OFlags::CLOEXEC;
        let fd = rustix::fs::open(path, flags, Mode::empty())
            .map_err(|errno| PreopenError { path: path.to_owned(), source: errno.into() })?;
        let name = guest_path.as_ref().to_owned();
        self.preopens.push(Descriptor::preopen(Dir::from_std_file(fd.into()), name, access));
        Ok(self)
    }

    /// Lets the guest have `limit` descriptors open, after which `path_open` fails with `EMFILE`.
    /// The standard streams and preopens count, but are never refused. So do the sockets, name
    /// lookups and directory streams of WASI 0.2. The default is 1,024.
    ///
    /// This does not raise the process's own `RLIMIT_NOFILE`, and reaching that is `EMFILE` too.
    pub fn max_descriptors(&mut self, limit: u32) -> &mut Self {
        self.max_descriptors = limit;
        self
    }

    /// Has the guest read the time of day from `clock`. The times of files are still the system's.
    pub fn wall_clock(&mut self, clock: impl HostWallClock + 'static) -> &mut Self {
        self.wall_clock = Some(Mutex::new(Box::new(Wall(clock))));
        self
    }

    /// Has it read all its other clocks from `clock`. A sleep still takes real time.
    pub fn monotonic_clock(&mut self, clock: impl HostMonotonicClock + 'static) -> &mut Self {
        self.monotonic_clock = Some(Mutex::new(Box::new(clock)));
        self
    }

    /// Has it take its random bytes from `generator`, rather than from the system.
    pub fn secure_random(&mut self, generator: impl Rng + Send + 'static) -> &mut Self {
        self.randomness = Randomness(Some(Mutex::new(Box::new(generator))));
        self
    }

    /// Whether an async call may wait for a disk when it reads a file, which is faster. Off by default.
    pub fn allow_blocking_current_thread(&mut self, enable: bool) -> &mut Self {
        self.may_block_on_files = enable;
        self
    }

    /// The same as [`build`](Self::build).
    pub fn build_p1(&mut self) -> WasiCtx {
        self.build()
    }

    /// Moves everything into a context, leaving the builder as new.
    pub fn build(&mut self) -> WasiCtx {
        let WasiCtxBuilder {
            args,
            env,
            stdin,
            stdout,
            stderr,
            preopens,
            max_descriptors,
            wall_clock,
            monotonic_clock,
            randomness,
            may_block_on_files,
            p2,
        } = mem::take(self);
        let streams = [
            Descriptor::stream(stdin, Rights::FD_READ),
            Descriptor::stream(stdout, Rights::FD_WRITE),
            Descriptor::stream(stderr, Rights::FD_WRITE),
        ];
        WasiCtx(Arc::new(Guest {
            args,
            env: env.iter().map(|(name, value)| format!("{name}={value}")).collect(),
            descriptors: Descriptors::new(streams.into_iter().chain(preopens), max_descriptors),
            clocks: Clocks { wall: wall_clock, monotonic: monotonic_clock, start: Instant::now() },
            randomness,
            may_block_on_files,
            size_limit: Mutex::new(SizeLimit::current()),
            turn: Mutex::default(),
            subscriptions: 0.into(),
            is_closed: false.into(),
            p2,
        }))
    }
}

/// These matter only to WASI 0.2.
impl WasiCtxBuilder {
    /// Names the directory that the guest should start in, by the guest's own path for it.
    pub fn initial_cwd(&mut self, path: impl AsRef<str>) -> &mut Self {
        self.p2.initial_cwd = Some(path.as_ref().to_owned());
        self
    }

    /// Has `wasi:random/insecure` use `generator`, rather than the system's.
    pub fn insecure_random(&mut self, generator: impl Rng + Send + 'static) -> &mut Self {
        self.p2.insecure_randomness = Randomness(Some(Mutex::new(Box::new(generator))));
        self
    }

    /// Sets what `wasi:random/insecure-seed` gives, which is otherwise random for each context.
    pub fn insecure_random_seed(&mut self, seed: u128) -> &mut Self {
        self.p2.insecure_seed = seed.into();
        self
    }

    /// Has a call trap if it asks for more random bytes than this, which the host would have to hold. The default is 64 MiB.
    pub fn max_random_size(&mut self, bytes: u64) -> &mut Self {
        self.p2.max_random_size = bytes;
        self
    }

    /// Opens one address for binding, connecting and sending: on `port`, or without one on any port. This also allows TCP and
    /// UDP, unless they are refused by name.
    ///
    /// A socket that is bound there hears from any peer. A UDP socket may also be bound to port 0 of this or the unspecified
    /// address, and then hears from the opened addresses. `0.0.0.0` and `::` stand only for themselves: they let the guest bind
    /// to all interfaces, and connect to nothing.
    pub fn allow_address(&mut self, ip: IpAddr, port: Option<u16>) -> &mut Self {
        self.p2.network.opened.push((ip.to_canonical(), port));
        self
    }

    /// Opens every address to the protocols that are allowed. It replaces any [check](Self::socket_addr_check).
    pub fn inherit_network(&mut self) -> &mut Self {
        self.p2.network.judge = Judge::AllowsAll;
        self
    }

    /// Has `check` decide each use of an address that [`allow_address`](Self::allow_address) does not cover. It replaces any
    /// earlier check, and [`inherit_network`](Self::inherit_network).
    ///
    /// A future that is not ready at once is polled every 5 ms, on the thread that runs the guest.
    pub fn socket_addr_check<F>(&mut self, check: F) -> &mut Self
    where
        F: Fn(SocketAddr, SocketAddrUse) -> Pin<Box<dyn Future<Output = bool> + Send + Sync>>
            + Send
            + Sync
            + 'static,
    {
        self.p2.network.judge = Judge::Embedder(Box::new(check));
        self
    }

    /// Whether the guest may make TCP sockets. By default it may only after [`allow_address`](Self::allow_address).
    pub fn allow_tcp(&mut self, enable: bool) -> &mut Self {
        self.p2.network.tcp = Some(enable);
        self
    }

    /// The same for UDP.
    pub fn allow_udp(&mut self, enable: bool) -> &mut Self {
        self.p2.network.udp = Some(enable);
        self
    }

    /// Whether the guest may have the host's resolver look names up. Off by default, since a name can carry data out.
    pub fn allow_ip_name_lookup(&mut self, enable: bool) -> &mut Self {
        self.p2.network.allows_lookup = enable;
        self
    }
}

impl Default for WasiCtxBuilder {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for WasiCtxBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("WasiCtxBuilder").field("args", &self.args).finish_non_exhaustive()
    }
}
