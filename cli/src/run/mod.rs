//! `lowbeam run`.

mod component;
mod module;

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::process::{self, ExitCode};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail};
use clap::Args;
use lowbeam::{Cache, CacheConfig, Engine, Module, ProfilingStrategy};
use lowbeam_wasi::{Access, WasiCtx};

use self::component::ComponentOptions;
use crate::input::{self, Compiled, SavedCode};
use crate::options::{self, Setter, set};
use crate::report::{self, WatchedStderr};
use crate::settings::Settings;
use crate::{descriptors, pipe, print_diagnostic, reach};

/// Run a WASI program, or one function of a module or a component
#[derive(Args, Clone)]
#[command(override_usage = "lowbeam run [OPTIONS] FILE [ARGS]...")]
pub struct Run {
    /// The module or component, as .wasm or .wat, or `-` for standard input; everything after it goes to the guest
    #[arg(required = true, trailing_var_arg = true, value_name = "FILE")]
    command: Vec<String>,

    /// Let the guest reach the directory HOST, by the name GUEST
    #[arg(long = "dir", value_name = "HOST[::GUEST]")]
    dirs: Vec<String>,

    /// Set an environment variable; NAME alone passes on the host's value
    #[arg(long = "env", value_name = "NAME[=VALUE]")]
    vars: Vec<String>,

    /// Pass on all of the host's environment variables, but those that --env sets
    #[arg(long)]
    inherit_env: bool,

    /// The name that the guest is told it has [default: the file's]
    #[arg(long, value_name = "NAME")]
    argv0: Option<String>,

    /// Let the guest start threads, and give it the shared memory that it imports
    #[arg(long)]
    wasi_threads: bool,

    /// With --wasi-threads, let the guest have this many threads beside its first [default: 256]
    #[arg(long, value_name = "N")]
    max_threads: Option<usize>,

    /// Wasmtime's names for the options of WASI; `-S help` lists them
    #[arg(short = 'S', long, value_name = "NAME[=VALUE]", value_delimiter = ',')]
    wasi: Vec<String>,

    /// Let the guest have this many descriptors open [default: 1024]
    #[arg(long, value_name = "N")]
    max_descriptors: Option<u32>,

    /// Instantiate a module first, for later ones to import as NAME
    #[arg(long = "preload", value_name = "NAME=FILE", value_parser = parse_preload)]
    preloads: Vec<(String, PathBuf)>,

    /// Call this export with ARGS instead of `_start`, and print its results. A component's may be written as a call, such as 'add(1, "two")'
    #[arg(long, value_name = "FUNC")]
    invoke: Option<String>,

    /// Use machine code that `compile -o` has saved in the modules. It runs unchecked, so trust the files, and do not write to them meanwhile
    #[arg(long)]
    allow_precompiled: bool,
    /// Keep machine code between runs, in DIR or else ~/.cache/lowbeam. The first run compiles all of a module
    #[arg(long, value_name = "DIR", num_args = 0..=1, require_equals = true)]
    cache: Option<Option<PathBuf>>,

    /// End standard error with the compile and run times as a line of JSON
    #[arg(long)]
    stats: bool,

    /// Name the compiled functions in /tmp/perf-PID.map, for `perf`
    #[arg(long, value_name = "perfmap", value_parser = ["perfmap"], hide_possible_values = true)]
    profile: Option<String>,

    #[command(flatten)]
    component: ComponentOptions,

    #[command(flatten)]
    settings: Settings,
}

const WASI_OPTIONS: &[(&str, Setter<Run>)] = &[
    ("threads", |run, value| set(&mut run.wasi_threads, value.switch()?)),
    ("inherit-env", |run, value| set(&mut run.inherit_env, value.switch()?)),
    ("inherit-network", |run, value| set(&mut run.component.inherit_network, value.switch()?)),
    ("allow-ip-name-lookup", |run, value| {
        set(&mut run.component.allow_name_lookup, value.switch()?)
    }),
    ("tcp", |run, value| set(&mut run.component.lacks_tcp, !value.switch()?)),
    ("udp", |run, value| set(&mut run.component.lacks_udp, !value.switch()?)),
    ("cwd", |run, value| set(&mut run.component.cwd, Some(value.text()?.into()))),
    ("hostcall-fuel", |run, value| {
        set(&mut run.component.hostcall_fuel, Some(value.number()?.parse()?))
    }),
    ("max-component-handles", |run, value| {
        set(&mut run.component.max_handles, Some(value.number()?.parse()?))
    }),
    ("max-resources", |run, value| {
        set(&mut run.component.max_resources, Some(value.number()?.parse()?))
    }),
    ("cli-exit-with-code", |_, value| value.must_be(true)),
    ("network-error-code", |_, value| value.must_be(true)),
    ("p3", |_, value| value.must_be(false)),
    ("cli", |_, value| value.must_be(true)),
    ("common", |_, value| value.must_be(true)),
    ("preview0", |_, value| value.must_be(true)),
    // It only chooses between two of Wasmtime's ways to give preview 1.
    ("preview2", |_, value| value.switch().map(drop)),
];

const CODEGEN_OPTIONS: &[(&str, Setter<Run>)] = &[("cache", |run, value| {
    let directory = run.cache.take().flatten();
    set(&mut run.cache, value.switch()?.then_some(directory))
})];

fn parse_preload(text: &str) -> Result<(String, PathBuf)> {
    let (name, file) = text.split_once('=').context("expected NAME=FILE")?;
    Ok((name.to_owned(), file.into()))
}

impl Run {
    pub fn execute(mut self) -> Result<ExitCode> {
        let given = std::mem::take(&mut self.settings.codegen);
        options::apply(&mut self, 'C', &given, CODEGEN_OPTIONS)?;
        self.settings.settle()?;
        let given = std::mem::take(&mut self.wasi);
        options::apply(&mut self, 'S', &given, WASI_OPTIONS)?;
        anyhow::ensure!(
            self.wasi_threads || self.max_threads.is_none(),
            "--max-threads needs --wasi-threads"
        );
        // The time-out of a group of threads would count their first calls.
        if !self.wasi_threads || self.settings.timeout.is_none() {
            self.settings.prefer_lazy();
        }
        self.settings.with_stack(|| self.compile_and_run())
    }

    fn compile_and_run(&self) -> Result<ExitCode> {
        let mut config = self.settings.config();
        config.defer_debug_sections(true);
        if self.profile.is_some() {
            config.profiler(ProfilingStrategy::PerfMap);
        }
        if let Some(directory) = &self.cache {
            let mut cache = CacheConfig::new();
            directory.iter().for_each(|directory| _ = cache.with_directory(directory));
            let cache = Cache::new(cache)?;
            reach::check_cache(cache.directory(), self.preopens().map(|(host, _)| host))?;
            config.cache(Some(cache));
        }
        let engine = Engine::new(&config)?;
        let wasi = self.wasi()?;

        let saved = if self.allow_precompiled { SavedCode::Trusted } else { SavedCode::Ignored };
        let mut compile_seconds = 0.0;
        let mut compile = |path: &Path| {
            let (compiled, time) = input::compile(&engine, path, saved)?;
            compile_seconds += time.as_secs_f64();
            // Scripts take silence for success, unless they have asked how things went.
            if let Some(reason) = compiled.modules().iter().find_map(Module::why_recompiled)
                && (self.stats || io::stderr().is_terminal())
            {
                print_diagnostic(format_args!(
                    "warning: {} was compiled afresh: {reason}",
                    path.display()
                ));
            }
            anyhow::Ok(compiled)
        };
        let preloads = self.preloads.iter().map(|(_, path)| match compile(path)? {
            Compiled::Module(module) => Ok(module),
            Compiled::Component(_) => {
                bail!("{}: --preload takes a core module, not a component", path.display())
            }
        });
        let preloads = preloads.collect::<Result<Vec<_>>>()?;
        let main = compile(self.file())?;

        pipe::exit_when_closed();
        let modules = || preloads.iter().chain(main.modules());
        let waited = || modules().map(Module::compile_time).sum::<Duration>();
        let (start, waited_before) = (Instant::now(), waited());
        let result = match &main {
            Compiled::Module(main) => self.run_module(wasi, &preloads, main),
            Compiled::Component(main) => {
                self.run_component(wasi, main).with_context(|| self.file().display().to_string())
            }
        };
        // Threads may have waited at the same time.
        let elapsed = start.elapsed();
        let first_calls = (waited() - waited_before).min(elapsed);
        compile_seconds += first_calls.as_secs_f64();
        let run_seconds = (elapsed - first_calls).as_secs_f64();

        let status = report::ending(result, self.settings.timeout);
        if self.stats {
            let is_precompiled = modules().all(Module::is_precompiled);
            let precompiled = (self.allow_precompiled || self.cache.is_some())
                .then(|| format!(r#", "precompiled": {is_precompiled}"#));
            print_diagnostic(format_args!(
                r#"{{"compile_seconds": {compile_seconds:.9}, "run_seconds": {run_seconds:.9}{}}}"#,
                precompiled.unwrap_or_default(),
            ));
        }
        // Nothing is buffered, and the kernel frees the modules faster than their destructors.
        process::exit(status.into())
    }

    /// The host's path and the guest's for each.
    fn preopens(&self) -> impl Iterator<Item = (&str, &str)> {
        self.dirs.iter().map(|dir| dir.split_once("::").unwrap_or((dir, dir)))
    }

    fn file(&self) -> &Path {
        Path::new(&self.command[0])
    }

    fn wasi(&self) -> Result<WasiCtx> {
        let mut wasi = WasiCtx::builder();
        // The directory is left out, as it is the host's business.
        let program = self.file().file_name().unwrap_or_default().to_string_lossy();
        wasi.inherit_stdio()
            .arg(self.argv0.as_deref().unwrap_or(&program))
            .args(&self.command[1..]);
        if self.stats && !io::stderr().is_terminal() {
            wasi.stderr(WatchedStderr);
        }
        if let Some(count) = self.max_descriptors {
            descriptors::make_room_for(count).context("--max-descriptors")?;
            wasi.max_descriptors(count);
        }
        if self.inherit_env {
            wasi.inherit_env();
        }
        for var in &self.vars {
            if let Some((name, value)) = var.split_once('=') {
                wasi.env(name, value);
            } else if let Some(value) = std::env::var_os(var) {
                let not_text = || anyhow!("the environment variable `{var}` is not UTF-8");
                wasi.env(var, value.to_str().ok_or_else(not_text)?);
            }
        }
        for (host, guest) in self.preopens() {
            wasi.preopened_dir(host, guest, Access::ReadWrite)?;
        }
        self.component.configure(&mut wasi);
        Ok(wasi.build())
    }
}
