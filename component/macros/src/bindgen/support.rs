//! Refusing the WIT that the library cannot run. What follows this check need not expect any of it.

use syn::Result;
use wit_parser::{Function, LiveTypes, Resolve, Span, Type, TypeDefKind, WorldItem};

use super::facts::parts;
use super::source::Source;

/// The longest tuple that has the library's traits. A function's parameters are one.
const MAX_TUPLE: usize = 20;

pub(super) fn check(source: &Source) -> Result<()> {
    let (resolve, world) = (&source.resolve, source.world());
    let refuse = |place: Span, name: &str, what: Option<String>| {
        what.map_or(Ok(()), |what| {
            Err(source.error(place, format_args!("Lowbeam does not support {what}, in `{name}`")))
        })
    };
    let check_function =
        |function: &Function| refuse(function.span, &function.name, in_function(resolve, function));

    let mut types = LiveTypes::default();
    types.add_world(resolve, source.world_id);
    for definition in types.iter().map(|id| &resolve.types[id]) {
        if let Some(name) = &definition.name {
            refuse(definition.span, name, in_definition(resolve, &definition.kind))?;
        }
    }
    for (key, item) in world.imports.iter().chain(&world.exports) {
        match item {
            WorldItem::Function(function) => check_function(function)?,
            WorldItem::Interface { id, span, .. } => {
                let renamed = resolve.implements_interface(key, item);
                let what = renamed.map(|_| "an interface under another name".to_string());
                refuse(*span, &resolve.name_world_key(key), what)?;
                resolve.interfaces[*id].functions.values().try_for_each(check_function)?;
            }
            WorldItem::Type { .. } => {}
        }
    }
    Ok(())
}

fn in_function(resolve: &Resolve, function: &Function) -> Option<String> {
    if function.kind.is_async() {
        Some("`async func`".into())
    } else if function.kind.accessor().is_some() {
        Some("getters and setters".into())
    } else if function.params.len() > MAX_TUPLE {
        Some(format!("more than {MAX_TUPLE} parameters"))
    } else {
        function.parameter_and_result_types().find_map(|ty| in_use(resolve, ty))
    }
}

/// A type that has a name is checked where it is defined.
fn in_use(resolve: &Resolve, ty: Type) -> Option<String> {
    match ty {
        Type::ErrorContext => Some("`error-context`".into()),
        Type::Id(id) if resolve.types[id].name.is_none() => {
            in_definition(resolve, &resolve.types[id].kind)
        }
        _ => None,
    }
}

fn in_definition(resolve: &Resolve, kind: &TypeDefKind) -> Option<String> {
    Some(match kind {
        TypeDefKind::Stream(_) => "`stream`".into(),
        TypeDefKind::Future(_) => "`future`".into(),
        TypeDefKind::Map(..) => "`map`".into(),
        TypeDefKind::FixedLengthList(..) => "fixed-length lists".into(),
        TypeDefKind::Tuple(tuple) if tuple.types.len() > MAX_TUPLE => {
            format!("a `tuple` of {}", tuple.types.len())
        }
        _ => return parts(kind).into_iter().find_map(|ty| in_use(resolve, ty)),
    })
}
