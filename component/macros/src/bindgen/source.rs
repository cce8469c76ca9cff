//! Reading the WIT, and choosing the world.

use std::env;
use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;

use proc_macro2::Span;
use syn::{Error, LitStr, Result};
use wit_parser::{Resolve, World, WorldId};

use super::options::Options;

pub(super) struct Source {
    pub resolve: Resolve,
    pub world_id: WorldId,
    pub files: Vec<String>,
    span: Span,
}

/// The parser panics if two sources define one package, which cannot be known until they are parsed.
fn add<T>(
    resolve: &mut Resolve,
    span: Span,
    push: impl FnOnce(&mut Resolve) -> std::result::Result<T, String>,
) -> Result<T> {
    let pushed = catch_unwind(AssertUnwindSafe(|| push(resolve))).unwrap_or_else(|panic| {
        Err(panic.downcast::<String>().map_or("the WIT cannot be read".into(), |text| *text))
    });
    pushed.map_err(|message| Error::new(span, message))
}

impl Source {
    pub fn read(options: &Options) -> Result<Self> {
        // What is `@unstable` is bound, and `LinkOptions` decides whether it is linked.
        let mut resolve = Resolve { all_features: true, ..Resolve::default() };
        let root = PathBuf::from(env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default());
        let default = (options.paths.is_empty() && options.inline.is_none())
            .then(|| LitStr::new("wit", Span::call_site()));

        let (mut packages, mut files) = (Vec::new(), Vec::new());
        for path in options.paths.iter().chain(&default) {
            let (package, sources) = add(&mut resolve, path.span(), |resolve| {
                resolve
                    .push_path(root.join(path.value()))
                    .map_err(|error| resolve.render_error(&error))
            })?;
            packages.push(package);
            files.extend(sources.paths().map(|file| file.display().to_string()));
        }

        let inline = options.inline.iter().map(|text| ("inline", text.value(), text.span()));
        // It starts on the same line, so that errors have the right one.
        let interfaces = options.interfaces.iter().map(|text| {
            let world =
                format!("package lowbeam:bindgen; world interfaces {{ {}\n}}", text.value());
            ("interfaces", world, text.span())
        });
        for (name, text, span) in inline.chain(interfaces) {
            let package = add(&mut resolve, span, |resolve| {
                resolve.push_str(name, &text).map_err(|error| resolve.render_error(&error))
            })?;
            packages = vec![package];
        }

        let name = options.world.as_ref();
        let world_id = resolve
            .select_world(&packages, name.map(LitStr::value).as_deref())
            .map_err(|error| {
                Error::new(name.map_or(options.wit_span(), LitStr::span), format!("{error:#}"))
            })?;
        Ok(Source { resolve, world_id, files, span: options.wit_span() })
    }

    /// Copies each interface that the world both imports and exports, so that every type is of one side.
    pub fn separate_sides(&mut self) {
        self.resolve.generate_nominal_type_ids(self.world_id);
    }

    pub fn world(&self) -> &World {
        &self.resolve.worlds[self.world_id]
    }

    /// An error at this place in the WIT, or at the world if the parser has lost the place.
    pub fn error(&self, place: wit_parser::Span, message: impl Display) -> Error {
        let place = if place.is_known() { place } else { self.world().span };
        Error::new(self.span, format!("{message}\n --> {}", self.resolve.render_location(place)))
    }
}
