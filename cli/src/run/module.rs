//! Running a core module, with WASI preview 1.

use std::mem::ManuallyDrop;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use lowbeam::{ErrorKind, ExternType, Instance, Linker, Module, Store};
use lowbeam_wasi::{WasiCtx, WasiThreads};

use super::Run;
use crate::{invoke, print_diagnostic};

impl Run {
    pub(super) fn run_module(
        &self,
        wasi: WasiCtx,
        preloads: &[Module],
        main: &Module,
    ) -> Result<()> {
        let mut store = self.settings.store(main.engine(), wasi)?;
        let linker = &mut Linker::new(main.engine());
        lowbeam_wasi::add_to_linker(linker, |wasi| wasi)?;
        lowbeam_wasi::add_unstable_to_linker(linker, |wasi| wasi)?;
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

/// The names that `--invoke` could take.
fn exported_functions(module: &Module) -> Option<String> {
    let functions = module.exports().filter(|export| matches!(export.ty(), ExternType::Func(_)));
    invoke::first_few(functions.map(|export| export.name()).filter(|&name| name != "_initialize"))
}
