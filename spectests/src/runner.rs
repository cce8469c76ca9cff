//! The state of one script, and the meaning of each directive.

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, bail};
use lowbeam::{Engine, ErrorKind, Extern, Instance, Linker, Module, Store, Trap, Val};
use wast::token::Id;
use wast::{QuoteWat, WastDirective, WastExecute, WastInvoke};

use crate::{errors, host, values};

/// What the engine made of an action. A fault in the script is an error around it instead, so that
/// it can never be taken for the failure that an assertion wants.
type Outcome<T = Vec<Val>> = lowbeam::Result<T>;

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
#[derive(Clone)]
struct Exports {
    instance: Option<Instance>,
    items: Arc<HashMap<String, Extern>>,
}

pub(crate) struct Runner {
    engine: Engine,
    store: Store<()>,
    linker: Linker<()>,
    modules: Scope<Module>,
    instances: Scope<Exports>,
}

impl Runner {
    pub fn new(mut store: Store<()>) -> Result<Runner> {
        let engine = &store.engine().clone();
        let mut linker = Linker::new(engine);
        linker.allow_shadowing(true);
        host::define_spectest(&mut linker, &mut store)?;
        let (modules, instances) = (Scope::new("module"), Scope::new("instance"));
        Ok(Runner { engine: engine.clone(), store, linker, modules, instances })
    }

    /// Lets a thread's runner name an instance of this one's. It gets only the shared memories.
    pub fn share(&mut self, id: Id, thread: &mut Runner) -> Result<()> {
        let mut items = (*self.instances.get(Some(id))?.items).clone();
        items.retain(|_, item| matches!(item, Extern::SharedMemory(_)));
        thread.instances.define(Some(id), Exports { instance: None, items: items.into() });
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
                let is_expected =
                    |actual: &Vec<_>| values::all_match(&self.store, instance, &results, actual);
                let holds = outcome.as_ref().is_ok_and(is_expected);
                self.expect(holds, || values::show_patterns(&results), &outcome)
            }
            AssertTrap { exec, message, .. } => {
                let outcome = self.execute(exec)?;
                let holds = trap_of(&outcome).is_some_and(|trap| errors::names_trap(message, trap));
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
                let outcome = match message.starts_with("unknown import") {
                    true => self.linker.instantiate(&mut self.store, &module),
                    false => self.link(&module),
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

    fn compile(&self, mut source: QuoteWat) -> Result<Module> {
        Module::from_binary(&self.engine, &encode(&mut source)?)
            .map_err(|error| anyhow!("expected a module that compiles, got {}", summary(&error)))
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
        match self.link(&self.modules.get(module)?) {
            Ok(instance) => {
                let exports = instance.exports(&mut self.store);
                let items = exports.map(|export| (export.name().to_owned(), export.into_extern()));
                self.instances.define(
                    id,
                    Exports { instance: Some(instance), items: Arc::new(items.collect()) },
                );
            }
            Err(error) => bail!("expected an instance, got {}", summary(&error)),
        }
        Ok(())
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
            WastExecute::Wat(module) => {
                Ok(self.link(&self.compile(QuoteWat::Wat(module))?).map(|_| Vec::new()))
            }
            WastExecute::Get { module, global: name, .. } => {
                let global = self.export(module, name)?.and_then(Extern::into_global);
                let global = global.with_context(|| format!("no exported global {name:?}"))?;
                Ok(Ok(vec![global.get(&mut self.store)]))
            }
        }
    }

    fn invoke(&mut self, call: &WastInvoke) -> Result<Outcome> {
        let func = self.export(call.module, call.name)?.and_then(Extern::into_func);
        let func = func.with_context(|| format!("no exported function {:?}", call.name))?;
        let args = call.args.iter().map(|arg| values::argument(&mut self.store, arg));
        let args = args.collect::<Result<Vec<_>>>()?;
        let mut results = vec![Val::I32(0); func.ty(&self.store).results().len()];
        Ok(func.call(&mut self.store, &args, &mut results).map(|()| results))
    }

    fn expect(&self, holds: bool, wanted: impl Fn() -> String, outcome: &Outcome) -> Result<()> {
        let actual = match outcome {
            _ if holds => return Ok(()),
            Ok(results) => values::show_values(&self.store, results),
            Err(error) => summary(error),
        };
        bail!("expected {}, got {actual}", wanted())
    }

    /// The wording is not compared, as the specification leaves it to each engine. An engine may also leave a function
    /// until it is needed, so all are asked for.
    fn expect_refusal(&self, binary: &[u8], what: &str, message: &str) -> Result<()> {
        let actual =
            match Module::from_binary(&self.engine, binary).and_then(|module| module.serialize()) {
                Err(error) if errors::is_refusal(&error) => return Ok(()),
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
