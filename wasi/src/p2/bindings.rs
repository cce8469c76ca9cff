//! Running a component that exports `wasi:cli/run`. The types here are for async calls, and those in [`sync`] for others.

/// `$instantiate` and `$call` are the methods of the component model to use.
macro_rules! command {
    ($instantiate:ident, $call:ident $(, $async:tt, $await:tt, $send:ident)?) => {
        use std::fmt;

        use lowbeam::{AsContextMut, Engine, Result};
        use lowbeam_component::{Component, ComponentExportIndex, Instance, InstancePre, Linker, TypedFunc};

        /// An instance of a command.
        #[derive(Debug, Clone)]
        pub struct Command {
            run: Run,
        }

        impl Command {
            /// Instantiates a component. Fails if it is not a command, or if the linker lacks one of its imports.
            pub $($async)? fn $instantiate<T: 'static $(+ $send)?>(
                store: impl AsContextMut<Data = T>,
                component: &Component,
                linker: &Linker<T>,
            ) -> Result<Command> {
                CommandPre::new(linker.instantiate_pre(component)?)?.$instantiate(store)$(.$await)?
            }

            /// Fails if the instance is not a command.
            pub fn new(store: impl AsContextMut, instance: &Instance) -> Result<Command> {
                let run = $crate::p2::bindings::find_run(|within, name| instance.get_export_index(&store, within, name))?;
                Command::of(store, instance, run)
            }

            fn of(store: impl AsContextMut, instance: &Instance, run: ComponentExportIndex) -> Result<Command> {
                Ok(Command { run: Run(instance.get_typed_func(store, run)?) })
            }

            /// Its `wasi:cli/run`.
            pub fn wasi_cli_run(&self) -> &Run {
                &self.run
            }
        }

        /// The interface `wasi:cli/run` of a [`Command`].
        #[derive(Debug, Clone)]
        pub struct Run(TypedFunc<(), (std::result::Result<(), ()>,)>);

        impl Run {
            /// Runs the program, and gives whether it has succeeded. If it calls `exit`, this fails with an
            /// [`I32Exit`](crate::I32Exit).
            pub $($async)? fn call_run<S: AsContextMut>(&self, store: S) -> Result<std::result::Result<(), ()>>
            $(where S::Data: $send)?
            {
                Ok(self.0.$call(store, ())$(.$await)??.0)
            }
        }

        /// A command whose imports have been found, for any number of instances.
        pub struct CommandPre<T: 'static> {
            instance_pre: InstancePre<T>,
            run: ComponentExportIndex,
        }

        impl<T> CommandPre<T> {
            /// Fails if the component does not export `wasi:cli/run`.
            pub fn new(instance_pre: InstancePre<T>) -> Result<Self> {
                let component = instance_pre.component();
                let run = $crate::p2::bindings::find_run(|within, name| component.get_export_index(within, name))?;
                Ok(CommandPre { instance_pre, run })
            }

            /// Its engine.
            pub fn engine(&self) -> &Engine {
                self.instance_pre.engine()
            }

            /// What it was made from.
            pub fn instance_pre(&self) -> &InstancePre<T> {
                &self.instance_pre
            }

            /// Makes an instance.
            pub $($async)? fn $instantiate(&self, mut store: impl AsContextMut<Data = T>) -> Result<Command>
            $(where T: $send)?
            {
                let instance = self.instance_pre.$instantiate(&mut store)$(.$await)??;
                Command::of(store, &instance, self.run)
            }
        }

        impl<T> Clone for CommandPre<T> {
            fn clone(&self) -> Self {
                CommandPre { instance_pre: self.instance_pre.clone(), run: self.run }
            }
        }

        impl<T> fmt::Debug for CommandPre<T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_tuple("CommandPre").field(&self.instance_pre).finish()
            }
        }
    };
}

command!(instantiate_async, call_async, async, await, Send);

/// The same for calls that are not async.
pub mod sync {
    command!(instantiate, call);
}

fn find_run(
    find: impl Fn(Option<&ComponentExportIndex>, &str) -> Option<ComponentExportIndex>,
) -> Result<ComponentExportIndex> {
    let interface = find(None, &format!("wasi:cli/run@{}", super::interface::VERSION));
    interface.and_then(|interface| find(Some(&interface), "run")).ok_or_else(|| {
        lowbeam::Error::msg("the component is not a command: it does not export `wasi:cli/run@0.2`")
    })
}
