//! What each type holds, and how the world's functions use it.

use std::collections::{HashMap, HashSet};

use wit_parser::{Handle, LiveTypes, Resolve, Type, TypeDefKind, TypeId};

use super::options::Ownership;
use super::scope::{Scope, Side};
use super::source::Source;

/// The longest tuple that has `Debug` and `PartialEq`.
const MAX_STD_TUPLE: usize = 12;

/// The types directly within this one. A resource is not within its handle.
pub(super) fn parts(kind: &TypeDefKind) -> Vec<Type> {
    match kind {
        TypeDefKind::Record(record) => record.fields.iter().map(|field| field.ty).collect(),
        TypeDefKind::Variant(variant) => variant.cases.iter().filter_map(|case| case.ty).collect(),
        TypeDefKind::Tuple(tuple) => tuple.types.clone(),
        TypeDefKind::Result(result) => result.ok.into_iter().chain(result.err).collect(),
        TypeDefKind::Option(ty) | TypeDefKind::List(ty) | TypeDefKind::Type(ty) => vec![*ty],
        _ => Vec::new(),
    }
}

/// The type, and each that it is another name for, in order.
pub(super) fn aliases(resolve: &Resolve, id: TypeId) -> impl Iterator<Item = TypeId> {
    std::iter::successors(Some(id), |id| match resolve.types[*id].kind {
        TypeDefKind::Type(Type::Id(next)) => Some(next),
        _ => None,
    })
}

/// The last of its [`aliases`].
pub(super) fn original(resolve: &Resolve, id: TypeId) -> TypeId {
    aliases(resolve, id).last().unwrap_or(id)
}

/// The payloads of a function's result, if that is a `result` whose error is not a primitive type.
pub(super) fn fallible(resolve: &Resolve, result: Option<Type>) -> Option<(Option<Type>, TypeId)> {
    let Some(Type::Id(id)) = result else { return None };
    let TypeDefKind::Result(result) = &resolve.types[id].kind else { return None };
    let Some(Type::Id(error)) = result.err else { return None };
    Some((result.ok, error))
}

/// What a type has, at any depth.
#[derive(Clone, Copy, Default)]
pub(super) struct Contents {
    /// A list or a string.
    pub has_list: bool,
    /// A `Resource`, which can be neither cloned nor compared.
    pub has_host_handle: bool,
    pub has_long_tuple: bool,
}

/// The definitions that a named type gets.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Forms {
    Owned,
    /// It has a lifetime.
    Borrowed,
    Both,
}

pub(super) struct Facts<'a> {
    resolve: &'a Resolve,
    contents: HashMap<TypeId, Contents>,
    guest_resources: HashSet<TypeId>,
    errors: HashSet<TypeId>,
    /// By [`original`]. What is not here is owned.
    forms: HashMap<TypeId, Forms>,
}

impl<'a> Facts<'a> {
    pub fn new(source: &'a Source, scopes: &[&Scope], ownership: Ownership) -> Self {
        let resolve = &source.resolve;
        let exported = scopes.iter().filter(|scope| scope.side == Side::Export);
        let functions = scopes.iter().flat_map(|scope| &scope.functions);
        let mut facts = Facts {
            resolve,
            contents: HashMap::new(),
            guest_resources: exported.flat_map(|scope| &scope.resources).map(|r| r.id).collect(),
            errors: functions
                .filter_map(|function| fallible(resolve, function.wit.result))
                .map(|(_, error)| original(resolve, error))
                .collect(),
            forms: HashMap::new(),
        };
        let mut live = LiveTypes::default();
        live.add_world(resolve, source.world_id);
        // Each comes after its parts.
        let types: Vec<_> = live.iter().collect();
        for &id in &types {
            facts.contents.insert(id, facts.gather(&resolve.types[id].kind));
        }
        if let Ownership::Borrowing { duplicate_if_necessary } = ownership {
            facts.choose_forms(&types, scopes, duplicate_if_necessary);
        }
        facts
    }

    fn gather(&self, kind: &TypeDefKind) -> Contents {
        let own = Contents {
            has_list: matches!(kind, TypeDefKind::List(_)),
            has_host_handle: matches!(kind,
                TypeDefKind::Handle(Handle::Own(id) | Handle::Borrow(id)) if !self.is_guests(*id)),
            has_long_tuple: matches!(kind,
                TypeDefKind::Tuple(tuple) if tuple.types.len() > MAX_STD_TUPLE),
        };
        parts(kind).into_iter().map(|part| self.contents(part)).fold(own, |all, part| Contents {
            has_list: all.has_list || part.has_list,
            has_host_handle: all.has_host_handle || part.has_host_handle,
            has_long_tuple: all.has_long_tuple || part.has_long_tuple,
        })
    }

    /// Only what is passed to exports can borrow, and all that is within an owned type must be owned too.
    fn choose_forms(&mut self, types: &[TypeId], scopes: &[&Scope], duplicates: bool) {
        let (mut lent, mut owned, mut foreign) = (HashSet::new(), HashSet::new(), HashSet::new());
        for scope in scopes {
            for function in &scope.functions {
                let params = function.wit.params.iter().map(|param| param.ty);
                if scope.side == Side::Export { &mut lent } else { &mut owned }.extend(params);
                owned.extend(function.wit.result);
            }
            if scope.elsewhere.is_some() {
                foreign.extend(scope.types.iter().map(|(_, id)| Type::Id(*id)));
            }
        }
        for &id in types.iter().rev() {
            let (ty, kind) = (Type::Id(id), &self.resolve.types[id].kind);
            let is_alias = original(self.resolve, id) != id;
            let (is_lent, is_foreign) = (lent.contains(&ty), foreign.contains(&ty));
            // An alias has the forms of its original, so one that is not used demands none.
            let is_owned = owned.contains(&ty) || is_foreign || !(is_lent || is_alias);
            for (set, is_in) in
                [(&mut lent, is_lent), (&mut owned, is_owned), (&mut foreign, is_foreign)]
            {
                if is_in {
                    set.extend(parts(kind));
                }
            }
            if is_lent && !is_foreign && self.contents(ty).has_list && (duplicates || !is_owned) {
                self.forms.insert(id, if is_owned { Forms::Both } else { Forms::Borrowed });
            }
        }
    }

    pub fn contents(&self, ty: Type) -> Contents {
        match ty {
            Type::Id(id) => self.contents[&id],
            _ => Contents { has_list: ty == Type::String, ..Contents::default() },
        }
    }

    /// Whether the guest implements this resource.
    pub fn is_guests(&self, resource: TypeId) -> bool {
        self.guest_resources.contains(&original(self.resolve, resource))
    }

    /// Whether some function fails with it.
    pub fn is_error(&self, id: TypeId) -> bool {
        self.errors.contains(&id)
    }

    pub fn forms(&self, id: TypeId) -> Forms {
        self.forms.get(&original(self.resolve, id)).copied().unwrap_or(Forms::Owned)
    }
}
