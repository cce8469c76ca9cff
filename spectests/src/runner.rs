//! The state of one script, and the meaning of each directive.

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, bail};
use lowbeam::{Engine, ErrorKind, Extern, Instance, Linker, Module, Store, Trap, Val};
use lowbeam_component::{self as component, Component};
use wast::token::Id;
use wast::{QuoteWat, WastDirective, WastExecute, WastInvoke, Wat};

use crate::{component_host, component_values, errors, host, values};

/// What the engine made of an action. A fault in the script is an error around it instead, so that
/// it can never be taken for the failure that an assertion wants.
type Outcome<T = Results> = lowbeam::Result<T>;

enum Results {
    Core(Vec<Val>),
    Component(Vec<component::Val>),
}

#[derive(Clone)]
enum Compiled {
    Module(Module),
    Component(Component),
}

/// Modules or instances by their `$name`, and the latest, which a script need not name.
struct Scope<T> {
    what: &'static str,
    named: HashMap<String, T>,
    latest: Option<T>,
}

impl<T: Clone> Scope<T> {
    fn new(what: &'static str) -> Self {
        Scope { what, named: HashMap::new(), latest: None }
    }

    /// Called before a definition, so that if it fails later directives do not test an older one.
    fn forget(&mut self, id: Option<Id>) {
        self.latest = None;
        if let Some(id) = id {
            self.named.remove(id.name());
        }
    }

    fn define(&mut self, id: Option<Id>, item: T) {
        if let Some(id) = id {
            self.named.insert(id.name().to_owned(), item.clone());
        }
        self.latest = Some(item);
    }

    fn get(&self, id: Option<Id>) -> Result<T> {
        let what = self.what;
        match id.map(|id| id.name()) {
            Some(name) => self.named.get(name).with_context(|| format!("no {what} named ${name}")),
            None => self.latest.as_ref().with_context(|| format!("no current {what}")),
        }
        .cloned()
    }
}

/// An instance, or in a thread the shared memories of one that belongs to another.
#[derive(Clone, Default)]
struct Exports {
    instance: Option<Instance>,
    component: Option<component::Instance>,
    items: Arc<HashMap<String, Extern>>,
}

pub(crate) struct Runner {
    engine: Engine,
    store: Store<()>,
    linker: Linker<()>,
    /// It is made for the first component.
    component_linker: Option<component::Linker<()>>,
    modules: Scope<Compiled>,
    instances: Scope<Exports>,
}

impl Runner {
    pub fn new(mut store: Store<()>) -> Result<Runner> {
        let engine = &store.engine().clone();
        let mut linker = Linker::new(engine);
        linker.allow_shadowing(true);
        host::define_spectest(&mut linker, &mut store)?;
        let (modules, instances) = (Scope::new("module"), Scope::new("instance"));
        Ok(Runner {
            engine: engine.clone(),
            store,
            linker,
            component_linker: None,
            modules,
            instances,
        })
    }

    /// Lets a thread's runner name an instance of this one's. It gets only the shared memories.
    pub fn share(&mut self, id: Id, thread: &mut Runner) -> Result<()> {
        let mut items = (*self.instances.get(Some(id))?.items).clone();
        items.retain(|_, item| matches!(item, Extern::SharedMemory(_)));
        thread.instances.define(Some(id), Exports { items: items.into(), ..Exports::default() });
        Ok(())
    }

    pub fn run(&mut self, directive: WastDirective) -> Result<()> {
        use WastDirective::*;
        match directive {
            Module(source) => {
                let id = source.name();
                self.instances.forget(id);
                self.define_module(source)?;
                self.define_instance(id, None)
            }
            ModuleDefinition(source) => self.define_module(source),
            ModuleInstance { instance, module, .. } => self.define_instance(instance, module),
            Register { name, module, .. } => {
                for (field, item) in self.instances.get(module)?.items.iter() {
                    self.linker.define(&self.store, name, field, item.clone())?;
                }
                Ok(())
            }
            Invoke(call) => {
                let outcome = self.invoke(&call)?;
                self.expect(outcome.is_ok(), || "a return".to_owned(), &outcome)
            }
            AssertReturn { exec, results, .. } => {
                let instance = match &exec {
                    WastExecute::Invoke(WastInvoke { module, .. })
                    | WastExecute::Get { module, .. } => self.instances.get(*module)?.instance,
                    WastExecute::Wat(_) => None,
                };
                let outcome = self.execute(exec)?;
                if let Ok(Results::Component(actual)) = &outcome {
                    let expected =
                        results.iter().map(component_values::result).collect::<Result<Vec<_>>>()?;
                    return self.expect(*actual == expected, || format!("{expected:?}"), &outcome);
                }
                let holds = matches!(&outcome, Ok(Results::Core(actual)) if values::all_match(&self.store, instance, &results, actual));
                self.expect(holds, || values::show_patterns(&results), &outcome)
            }
            AssertTrap { exec, message, .. } => {
                let is_component = match &exec {
                    WastExecute::Invoke(call) => {
                        self.instances.get(call.module)?.component.is_some()
                    }
                    other => matches!(other, WastExecute::Wat(Wat::Component(_))),
                };
                let outcome = self.execute(exec)?;
                let holds = trap_of(&outcome).is_some_and(|trap| errors::names_trap(message, trap))
                    || is_component
                        && outcome.as_ref().is_err_and(|error| errors::quotes(message, error));
                self.expect(holds, || format!("trap {message:?}"), &outcome)
            }
            AssertExhaustion { call, .. } => {
                let outcome = self.invoke(&call)?;
                let holds = trap_of(&outcome) == Some(Trap::StackOverflow);
                self.expect(holds, || "stack exhaustion".to_owned(), &outcome)
            }
            AssertUnlinkable { module, message, .. } => {
                let module = self.compile(QuoteWat::Wat(module))?;
                let is_named = |trap| !message.is_empty() && errors::names_trap(message, trap);
                // To the specification's scripts, only what was registered is known.
                let outcome = match module {
                    Compiled::Module(module) if message.starts_with("unknown import") => {
                        self.linker.instantiate(&mut self.store, &module).map(drop)
                    }
                    other => self.instantiate(&other)?.map(drop),
                };
                match outcome {
                    Err(error) if error.kind() == ErrorKind::Link => Ok(()),
                    Err(error) if error.trap().is_some_and(is_named) => Ok(()),
                    Err(error) => bail!("expected link error {message:?}, got {}", summary(&error)),
                    Ok(_) => bail!("expected link error {message:?}, got an instance"),
                }
            }
            AssertMalformed { mut module, message, .. }
            | AssertMalformedCustom { mut module, message, .. } => match module.encode() {
                Ok(binary) => self.expect_refusal(&binary, "a malformed", message),
                Err(_) => Ok(()),
            },
            AssertInvalid { mut module, message, .. }
            | AssertInvalidCustom { mut module, message, .. } => {
                self.expect_refusal(&encode(&mut module)?, "an invalid", message)
            }

            AssertException { exec, .. } => {
                let outcome = self.execute(exec)?;
                let holds = outcome.as_ref().is_err_and(|error| error.exception().is_some());
                self.expect(holds, || "an exception".to_owned(), &outcome)
            }
            // No outcome of Lowbeam's can satisfy this, but the action still has its effects.
            AssertSuspension { exec, .. } => {
                let outcome = self.execute(exec)?;
                self.expect(false, || "a suspension (not supported)".to_owned(), &outcome)
            }
            Thread(_) | Wait { .. } => unreachable!("the script sees to its threads"),
        }
    }

    fn compile(&self, mut source: QuoteWat) -> Result<Compiled> {
        let binary = encode(&mut source)?;
        let what = if Component::is_binary(&binary) { "component" } else { "module" };
        self.compile_binary(&binary)
            .map_err(|error| anyhow!("expected a {what} that compiles, got {}", summary(&error)))
    }

    fn compile_binary(&self, binary: &[u8]) -> Outcome<Compiled> {
        match Component::is_binary(binary) {
            true => Component::from_binary(&self.engine, binary).map(Compiled::Component),
            false => Module::from_binary(&self.engine, binary).map(Compiled::Module),
        }
    }

    fn define_module(&mut self, source: QuoteWat) -> Result<()> {
        let id = source.name();
        self.modules.forget(id);
        let module = self.compile(source)?;
        self.modules.define(id, module);
        Ok(())
    }

    fn define_instance(&mut self, id: Option<Id>, module: Option<Id>) -> Result<()> {
        self.instances.forget(id);
        let exports = self.instantiate(&self.modules.get(module)?)?;
        let exports =
            exports.map_err(|error| anyhow!("expected an instance, got {}", summary(&error)))?;
        if let (Some(id), Some(instance), Some(linker)) =
            (id, exports.component, &mut self.component_linker)
        {
            component_host::register(linker, &self.store, id.name(), instance)?;
        }
        self.instances.define(id, exports);
        Ok(())
    }

    fn instantiate(&mut self, compiled: &Compiled) -> Result<Outcome<Exports>> {
        Ok(match compiled {
            Compiled::Module(module) => self.link(module).map(|instance| {
                let exports = instance.exports(&mut self.store);
                let items = exports.map(|export| (export.name().to_owned(), export.into_extern()));
                Exports {
                    instance: Some(instance),
                    component: None,
                    items: Arc::new(items.collect()),
                }
            }),
            Compiled::Component(component) => {
                let linker = match &mut self.component_linker {
                    Some(linker) => linker,
                    none => none.insert(component_host::linker(&self.engine)?),
                };
                let instance = linker.instantiate(&mut self.store, component);
                instance.map(|instance| Exports { component: Some(instance), ..Exports::default() })
            }
        })
    }

    /// An import that was not registered may come from the instance whose `$name` is its module's.
    fn link(&mut self, module: &Module) -> Outcome<Instance> {
        let imports = module.imports().map(|import| {
            self.linker.get(&mut self.store, import.module(), import.name()).ok().or_else(|| {
                self.instances.named.get(import.module())?.items.get(import.name()).cloned()
            })
        });
        let imports: Vec<_> = imports.map_while(|import| import).collect();
        Instance::new(&mut self.store, module, &imports)
    }

    fn export(&self, module: Option<Id>, name: &str) -> Result<Option<Extern>> {
        Ok(self.instances.get(module)?.items.get(name).cloned())
    }

    fn execute(&mut self, action: WastExecute) -> Result<Outcome> {
        match action {
            WastExecute::Invoke(call) => self.invoke(&call),
            WastExecute::Wat(module) => Ok(self
                .instantiate(&self.compile(QuoteWat::Wat(module))?)?
                .map(|_| Results::Core(Vec::new()))),
            WastExecute::Get { module, global: name, .. } => {
                let global = self.export(module, name)?.and_then(Extern::into_global);
                let global = global.with_context(|| format!("no exported global {name:?}"))?;
                Ok(Ok(Results::Core(vec![global.get(&mut self.store)])))
            }
        }
    }

    fn invoke(&mut self, call: &WastInvoke) -> Result<Outcome> {
        if let Some(instance) = self.instances.get(call.module)?.component {
            return self.invoke_component(instance, call);
        }
        let func = self.export(call.module, call.name)?.and_then(Extern::into_func);
        let func = func.with_context(|| format!("no exported function {:?}", call.name))?;
        let args = call.args.iter().map(|arg| values::argument(&mut self.store, arg));
        let args = args.collect::<Result<Vec<_>>>()?;
        let mut results = vec![Val::I32(0); func.ty(&self.store).results().len()];
        Ok(func.call(&mut self.store, &args, &mut results).map(|()| Results::Core(results)))
    }

    fn invoke_component(
        &mut self,
        instance: component::Instance,
        call: &WastInvoke,
    ) -> Result<Outcome> {
        let func = instance.get_func(&self.store, call.name);
        let func = func.with_context(|| format!("no exported function {:?}", call.name))?;
        let args = call.args.iter().map(component_values::argument).collect::<Result<Vec<_>>>()?;
        let mut results = vec![component::Val::Bool(false); func.ty(&self.store).results().len()];
        Ok(func.call(&mut self.store, &args, &mut results).map(|()| Results::Component(results)))
    }

    fn expect(&self, holds: bool, wanted: impl Fn() -> String, outcome: &Outcome) -> Result<()> {
        let actual = match outcome {
            _ if holds => return Ok(()),
            Ok(Results::Core(results)) => values::show_values(&self.store, results),
            Ok(Results::Component(results)) => format!("{results:?}"),
            Err(error) => summary(error),
        };
        bail!("expected {}, got {actual}", wanted())
    }

    /// The wording is not compared, as the specification leaves it to each engine. An engine may also leave a function
    /// until it is needed, so all are asked for.
    fn expect_refusal(&self, binary: &[u8], what: &str, message: &str) -> Result<()> {
        let saved = self.compile_binary(binary).and_then(|compiled| match compiled {
            Compiled::Module(module) => module.serialize(),
            Compiled::Component(component) => component.serialize(),
        });
        let actual = match saved {
            Err(error)
                if errors::is_refusal(&error)
                    && !(Component::is_binary(binary) && errors::is_gated(message, &error)) =>
            {
                return Ok(());
            }
            Err(error) => summary(&error),
            Ok(_) => "one that compiles".to_owned(),
        };
        bail!("expected {what} module ({message:?}), got {actual}")
    }
}

fn encode(source: &mut QuoteWat) -> Result<Vec<u8>> {
    source.encode().map_err(|error| anyhow!("the module's text is malformed: {}", error.message()))
}

fn trap_of(outcome: &Outcome) -> Option<Trap> {
    outcome.as_ref().err()?.trap()
}

/// An error without its backtrace.
fn summary(error: &lowbeam::Error) -> String {
    match error.trap() {
        Some(trap) => trap.to_string(),
        None => format!("error: {error}"),
    }
}
