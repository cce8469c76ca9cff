//! Calling a component's function with values that are written in WAVE.

use std::io::{self, Write};

use anyhow::{Context, Result, bail, ensure};
use lowbeam::{Printable, Store};
use lowbeam_component::types::{ComponentFunc, ComponentItem};
use lowbeam_component::wasm_wave::untyped::UntypedFuncCall;
use lowbeam_component::{Component, ComponentExportIndex, Instance, Val};

use crate::invoke::first_few;

/// A function that a component exports, by itself or in an interface.
struct Export {
    /// As in `docs:adder/add@0.1.0`.
    interface: Option<String>,
    name: String,
    index: ComponentExportIndex,
    ty: ComponentFunc,
}

impl Export {
    /// As in `docs:adder/add.sum@0.1.0`.
    fn full_name(&self) -> String {
        match self.interface.as_deref().map(|interface| (interface, interface.split_once('@'))) {
            None => self.name.clone(),
            Some((interface, None)) => format!("{interface}.{}", self.name),
            Some((_, Some((interface, version)))) => format!("{interface}.{}@{version}", self.name),
        }
    }

    /// Whether `wanted` is its full name, perhaps without the version, the package or the whole interface.
    fn is_short_for(&self, wanted: &str) -> bool {
        let full = self.full_name();
        let name =
            if wanted.contains('@') { &full } else { full.split('@').next().unwrap_or(&full) };
        wanted == self.name
            || name.strip_suffix(wanted).is_some_and(|rest| rest.is_empty() || rest.ends_with('/'))
    }
}

fn functions(component: &Component) -> Vec<Export> {
    let (engine, mut found) = (component.engine(), Vec::new());
    let mut add = |interface: Option<(&str, &ComponentExportIndex)>, name: &str| {
        let (interface, within) = interface.unzip();
        let (item, index) = component.get_export(within, name)?;
        if let ComponentItem::ComponentFunc(ty) = item.clone() {
            found.push(Export {
                interface: interface.map(Into::into),
                name: name.into(),
                index,
                ty,
            });
        }
        Some((item, index))
    };
    for (name, _) in component.component_type().exports(engine) {
        if let Some((ComponentItem::ComponentInstance(interface), index)) = add(None, name) {
            interface.exports(engine).for_each(|(member, _)| _ = add(Some((name, &index)), member));
        }
    }
    found
}

/// The first few names that `--invoke` could take, if there are any.
pub fn exported_functions(component: &Component) -> Option<String> {
    first_few(functions(component).iter().map(Export::full_name))
}

fn find(component: &Component, wanted: &str) -> Result<Export> {
    let (exact, short): (Vec<_>, _) =
        functions(component).into_iter().partition(|export| export.full_name() == wanted);
    let mut found = if exact.is_empty() { short } else { exact };
    found.retain(|export| export.is_short_for(wanted));
    let wanted = Printable(wanted);
    match (
        found.len(),
        first_few(found.iter().map(Export::full_name)).or_else(|| exported_functions(component)),
    ) {
        (_, None) => bail!("cannot invoke `{wanted}`: no function is exported"),
        (0, Some(names)) => bail!("no function `{wanted}` is exported; there are {names}"),
        (1, _) => Ok(found.remove(0)),
        (_, Some(names)) => bail!("`{wanted}` could be any of {names}"),
    }
}

pub struct Call {
    export: Export,
    arguments: Vec<Val>,
}

impl Call {
    /// `text` is a call, or else only a name, and then `words` start with the arguments.
    pub fn parse(component: &Component, text: &str, words: &[String]) -> Result<Call> {
        let (name, list) = text.split_at(text.find('(').unwrap_or(text.len()));
        // WAVE has this before a name that is one of its keywords.
        let export = find(component, name.trim().trim_start_matches('%'))?;
        let arguments = match list {
            "" => from_words(&export.ty, words),
            _ => from_list(&export.ty, list),
        };
        let arguments = arguments
            .with_context(|| format!("cannot call `{}: {}`", export.full_name(), export.ty))?;
        Ok(Call { export, arguments })
    }

    /// Prints the result, or `()`.
    pub fn make<T: 'static>(self, store: &mut Store<T>, instance: Instance) -> Result<()> {
        let func = instance
            .get_func(&*store, self.export.index)
            .context("the instance lacks the function")?;
        let mut results = vec![Val::Bool(false); self.export.ty.results().len()];
        func.call(store, &self.arguments, &mut results)?;
        let text = results
            .first()
            .map_or(Ok("()".into()), Val::to_wave)
            .context("the call has returned")?;
        Ok(writeln!(io::stdout(), "{text}")?)
    }
}

fn from_words(ty: &ComponentFunc, words: &[String]) -> Result<Vec<Val>> {
    ensure!(words.len() >= ty.params().len(), "too few arguments: it was given {}", words.len());
    let values = ty.params().zip(words).map(|((name, ty), word)| {
        Val::from_wave(&ty, word)
            .with_context(|| format!("`{}` does not suit `{name}`", Printable(word)))
    });
    values.collect()
}

fn from_list(ty: &ComponentFunc, list: &str) -> Result<Vec<Val>> {
    // The parser wants a plain name. An error's place counts from that.
    let text = format!("f{list}");
    let types: Vec<_> = ty.params().map(|(_, ty)| ty).collect();
    let parsed = UntypedFuncCall::parse(&text).and_then(|call| call.to_wasm_params(&types));
    parsed.map_err(|error| {
        let detail = error
            .detail()
            .map(str::to_owned)
            .or(std::error::Error::source(&error).map(ToString::to_string));
        let detail = detail.map_or(String::new(), |detail| format!(" ({detail})"));
        match text.get(error.span()).filter(|place| !place.is_empty()) {
            Some(place) => anyhow::anyhow!("{}{detail} at `{}`", error.kind(), Printable(place)),
            None => anyhow::anyhow!("{}{detail}", error.kind()),
        }
    })
}
