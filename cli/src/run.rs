//! `lowbeam run`.

use std::io::{self, IsTerminal};
use std::mem::ManuallyDrop;
use std::path::{Path, PathBuf};
use std::process::{self, ExitCode};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};
use clap::Args;
use lowbeam::{
    Cache, CacheConfig, Engine, ErrorKind, ExternType, Instance, Linker, Module, Printable,
    ProfilingStrategy, Store,
};
use lowbeam_wasi::{Access, WasiCtx, WasiThreads};

use crate::input::{self, SavedCode};
use crate::options::{self, Setter, set};
use crate::report::{self, WatchedStderr};
use crate::settings::Settings;
use crate::{descriptors, invoke, pipe, print_diagnostic, reach};

/// Run a WASI program, or one function of a module
#[derive(Args, Clone)]
#[command(override_usage = "lowbeam run [OPTIONS] FILE [ARGS]...")]
pub struct Run {
    /// The module, as .wasm or .wat, or `-` for standard input; everything after it goes to the guest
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

    /// Wasmtime's names for these: threads and inherit-env
    #[arg(short = 'S', long, value_name = "NAME[=VALUE]", value_delimiter = ',')]
    wasi: Vec<String>,

    /// Let the guest have this many descriptors open [default: 1024]
    #[arg(long, value_name = "N")]
    max_descriptors: Option<u32>,

    /// Instantiate a module first, for later ones to import as NAME
    #[arg(long = "preload", value_name = "NAME=FILE", value_parser = parse_preload)]
    preloads: Vec<(String, PathBuf)>,

    /// Call this export with ARGS instead of `_start`, and print its results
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
    settings: Settings,
}

const WASI_OPTIONS: &[(&str, Setter<Run>)] = &[
    ("threads", |run, value| set(&mut run.wasi_threads, value.switch()?)),
    ("inherit-env", |run, value| set(&mut run.inherit_env, value.switch()?)),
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
        let store = self.settings.store(&engine, self.wasi()?)?;
        let mut linker = Linker::new(&engine);
        lowbeam_wasi::add_to_linker(&mut linker, |wasi| wasi)?;
        lowbeam_wasi::add_unstable_to_linker(&mut linker, |wasi| wasi)?;

        let saved = if self.allow_precompiled { SavedCode::Trusted } else { SavedCode::Ignored };
        let mut compile_seconds = 0.0;
        let mut compile = |path: &Path| {
            let (module, time) = input::compile(&engine, path, saved)?;
            compile_seconds += time.as_secs_f64();
            // Scripts take silence for success, unless they have asked how things went.
            if let Some(reason) = module.why_recompiled()
                && (self.stats || io::stderr().is_terminal())
            {
                print_diagnostic(format_args!(
                    "warning: {} was compiled afresh: {reason}",
                    path.display()
                ));
            }
            anyhow::Ok(module)
        };
        let preloads = self.preloads.iter().map(|(_, path)| compile(path));
        let preloads = preloads.collect::<Result<Vec<_>>>()?;
        let main = compile(self.file())?;

        pipe::exit_when_closed();
        let waited = || preloads.iter().chain([&main]).map(Module::compile_time).sum::<Duration>();
        let (start, waited_before) = (Instant::now(), waited());
        let result = self.run(&mut linker, store, &preloads, &main);
        // Threads may have waited at the same time.
        let elapsed = start.elapsed();
        let first_calls = (waited() - waited_before).min(elapsed);
        compile_seconds += first_calls.as_secs_f64();
        let run_seconds = (elapsed - first_calls).as_secs_f64();

        let status = report::ending(result, self.settings.timeout);
        if self.stats {
            let is_precompiled = preloads.iter().chain([&main]).all(Module::is_precompiled);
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
        Ok(wasi.build())
    }

    fn run(
        &self,
        linker: &mut Linker<WasiCtx>,
        mut store: Store<WasiCtx>,
        preloads: &[Module],
        main: &Module,
    ) -> Result<()> {
        let _clock = self
            .settings
            .start_clock(store.engine(), preloads.iter().chain([main]).cloned().collect())?;
        for ((name, path), module) in self.preloads.iter().zip(preloads) {
            linker.module(&mut store, name, module).with_context(|| path.display().to_string())?;
        }
        let result = match self.wasi_threads {
            true => self.run_threads(linker, store, main),
            // Like the modules, the store is left to the kernel.
            false => self.run_alone(linker, &mut ManuallyDrop::new(store), main),
        };
        result.with_context(|| self.file().display().to_string())
    }

    fn run_alone(
        &self,
        linker: &Linker<WasiCtx>,
        store: &mut Store<WasiCtx>,
        module: &Module,
    ) -> Result<()> {
        let wants_threads = module.imports().any(|import| {
            (import.module(), import.name()) == ("wasi", "thread-spawn")
                || matches!(import.ty(), ExternType::Memory(ty) if ty.is_shared())
        });
        match linker.instantiate(&mut *store, module) {
            Ok(instance) => self.call_main(store, instance),
            Err(error) if error.kind() == ErrorKind::Link && wants_threads => {
                Err(anyhow!("{error}; the module was built for threads, which need --wasi-threads"))
            }
            Err(error) => Err(error.into()),
        }
    }

    fn run_threads(
        &self,
        linker: &Linker<WasiCtx>,
        store: Store<WasiCtx>,
        module: &Module,
    ) -> Result<()> {
        let (run, settings) = (self.clone(), self.settings.clone());
        let mut threads =
            WasiThreads::new(move |engine, wasi: &WasiCtx| settings.store(engine, wasi.share()));
        threads.grace(Duration::from_secs(1));
        self.max_threads.map(|count| threads.max_threads(count));
        self.settings.stack_size().map(|bytes| threads.stack_size(bytes));
        self.settings.timeout.map(|timeout| threads.timeout(timeout));
        let wasi = store.data().share();
        let result = threads
            .run(linker, store, module, move |store, instance| Ok(run.call_main(store, instance)));
        // Epochs would slow every guest, so without a time-out the other threads last as long as the process.
        wasi.close();
        result?
    }

    fn call_main(&self, store: &mut Store<WasiCtx>, instance: Instance) -> Result<()> {
        if let Some(initialize) = instance.get_func(&mut *store, "_initialize") {
            invoke::invoke(store, "_initialize", initialize, &[])?;
        }
        let name = self.invoke.as_deref().unwrap_or("_start");
        if let Some(func) = instance.get_func(&mut *store, name) {
            return invoke::invoke(store, name, func, &self.command[1..]);
        }
        match (&self.invoke, exported_functions(instance.module(&*store))) {
            (Some(_), None) => Err(anyhow!("cannot invoke `{name}`: no function is exported")),
            (Some(_), Some(names)) => {
                Err(anyhow!("no function `{name}` is exported; there are {names}"))
            }
            // Not an error, since instantiation may have been all there was to do.
            (None, names) => {
                if let Some(names) = names {
                    print_diagnostic(format_args!(
                        "warning: `_start` is not exported; use --invoke to call one of {names}"
                    ));
                }
                Ok(())
            }
        }
    }
}

/// The first few names that `--invoke` could take, if there are any.
fn exported_functions(module: &Module) -> Option<String> {
    const SHOWN: usize = 10;
    let mut names = module
        .exports()
        .filter(|export| matches!(export.ty(), ExternType::Func(_)))
        .filter(|export| export.name() != "_initialize")
        .map(|export| format!("`{}`", Printable(export.name())));
    let shown = names.by_ref().take(SHOWN).collect::<Vec<_>>().join(", ");
    match names.count() {
        0 => (!shown.is_empty()).then_some(shown),
        more => Some(format!("{shown} and {more} more")),
    }
}
