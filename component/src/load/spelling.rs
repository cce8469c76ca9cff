//! Labels that differ only in their hyphens, such as `filename` and `file-name`.
//!
//! WASI 0.2's components may have both in one place, but the validator follows a later rule. So it is given a copy of the binary in
//! which all but one of each such set have other letters, and what comes out has them changed back.

use std::collections::{HashMap, HashSet};

use wasmparser::{
    ComponentAlias, ComponentDefinedType, ComponentInstance, ComponentType,
    ComponentTypeDeclaration, InstanceTypeDeclaration, Parser, Payload,
};

use super::effort::Effort;

/// A label is left alone if this many stand-ins are all taken.
const TRIES: usize = 64;

/// For each stand-in, the label that it replaces. Both are in lower case, and have their letters, digits and hyphens in the
/// same places.
#[derive(Default)]
pub(super) struct Spellings(HashMap<String, String>);

impl Spellings {
    /// Gives the copy too.
    pub fn of(binary: &[u8]) -> (Self, Vec<u8>) {
        let names = names(binary);
        let all = || names.iter().flat_map(|name| labels(name));
        let mut taken: HashSet<_> = all().map(canonical).collect();
        let (mut firsts, mut stand_ins, mut serials) = (HashMap::new(), HashMap::new(), 0..);
        for label in all().map(str::to_ascii_lowercase) {
            let first = firsts.entry(canonical(&label)).or_insert_with(|| label.clone());
            if *first != label && !stand_ins.contains_key(&label) {
                let mut candidates =
                    serials.by_ref().take(TRIES).map(|serial| numbered(&label, serial));
                let free = candidates.find(|candidate| taken.insert(canonical(candidate)));
                stand_ins.insert(label.clone(), free.unwrap_or(label));
            }
        }
        let mut copy = binary.to_vec();
        all().for_each(|label| replace(label, &stand_ins, (binary, &mut copy)));
        (
            Spellings(stand_ins.into_iter().map(|(label, stand_in)| (stand_in, label)).collect()),
            copy,
        )
    }

    /// The name that the binary has, for one in the copy.
    pub fn original<N: for<'a> From<&'a str>>(&self, name: &str) -> N {
        if self.0.is_empty() {
            return name.into();
        }
        let mut bytes = name.as_bytes().to_vec();
        labels(name).for_each(|label| replace(label, &self.0, (name.as_bytes(), &mut bytes)));
        N::from(&String::from_utf8_lossy(&bytes))
    }
}

/// Changes a label that lies within `whole`, in the copy of that. Each letter keeps its case.
fn replace(label: &str, changes: &HashMap<String, String>, (whole, copy): (&[u8], &mut [u8])) {
    let Some(new) = changes.get(&label.to_ascii_lowercase()) else { return };
    let start = label.as_ptr().addr() - whole.as_ptr().addr();
    for (byte, new) in copy[start..].iter_mut().zip(new.bytes()) {
        *byte = if byte.is_ascii_uppercase() { new.to_ascii_uppercase() } else { new };
    }
}

fn canonical(label: &str) -> String {
    label.replace('-', "").to_ascii_lowercase()
}

/// A label of the same pattern, whose letters and digits count up to `serial`.
fn numbered(label: &str, mut serial: u64) -> String {
    let respell = |old: char| {
        let (zero, radix) = match old {
            'a'..='z' => (b'a', 26),
            '0'..='9' => (b'0', 10),
            other => return other,
        };
        let digit = serial % radix;
        serial /= radix;
        char::from(zero + digit as u8)
    };
    label.chars().map(respell).collect()
}

/// Those of `[method]a.b` or `a:b/c@1.0.0`. A URL or a hash has none.
fn labels(name: &str) -> impl Iterator<Item = &str> {
    let name = name.rsplit(']').next().filter(|_| !name.contains('=')).unwrap_or_default();
    name.split('@')
        .next()
        .unwrap_or_default()
        .split([':', '/', '.'])
        .filter(|label| !label.is_empty())
}

/// All names outside core items, as far as the binary can be read.
fn names(binary: &[u8]) -> Vec<&str> {
    let (mut names, mut effort) = (Names::default(), Effort::new(binary.len()));
    let payloads = Parser::new(0).parse_all(binary).map_while(Result::ok);
    // Reading a type recurses, so its depth must have been checked.
    for payload in payloads.take_while(|payload| effort.charge(binary, payload).is_ok()) {
        names.section(payload);
    }
    names.0
}

#[derive(Default)]
struct Names<'a>(Vec<&'a str>);

impl<'a> Names<'a> {
    fn section(&mut self, payload: Payload<'a>) {
        match payload {
            Payload::ComponentImportSection(all) => {
                self.0.extend(all.into_iter().flatten().map(|import| import.name.name))
            }
            Payload::ComponentExportSection(all) => {
                self.0.extend(all.into_iter().flatten().map(|export| export.name.name))
            }
            Payload::ComponentAliasSection(all) => {
                all.into_iter().flatten().for_each(|alias| self.alias(alias))
            }
            Payload::ComponentTypeSection(all) => {
                all.into_iter().flatten().for_each(|ty| self.ty(ty))
            }
            Payload::ComponentInstanceSection(all) => {
                all.into_iter().flatten().for_each(|instance| self.instance(instance))
            }
            _ => {}
        }
    }

    fn alias(&mut self, alias: ComponentAlias<'a>) {
        if let ComponentAlias::InstanceExport { name, .. } = alias {
            self.0.push(name);
        }
    }

    fn instance(&mut self, instance: ComponentInstance<'a>) {
        match instance {
            ComponentInstance::Instantiate { args, .. } => {
                self.0.extend(args.iter().map(|arg| arg.name))
            }
            ComponentInstance::FromExports(all) => {
                self.0.extend(all.iter().map(|export| export.name.name))
            }
        }
    }

    fn ty(&mut self, ty: ComponentType<'a>) {
        use ComponentDefinedType::{Enum, Flags, Record, Variant};
        match ty {
            ComponentType::Defined(Enum(names) | Flags(names)) => self.0.extend(names),
            ComponentType::Defined(Record(fields)) => {
                self.0.extend(fields.iter().map(|field| field.0))
            }
            ComponentType::Defined(Variant(cases)) => {
                self.0.extend(cases.iter().map(|case| case.name))
            }
            ComponentType::Func(func) => self.0.extend(func.params.iter().map(|param| param.0)),
            ComponentType::Component(all) => {
                all.into_iter().for_each(|declaration| match declaration {
                    ComponentTypeDeclaration::Type(ty) => self.ty(ty),
                    ComponentTypeDeclaration::Alias(alias) => self.alias(alias),
                    ComponentTypeDeclaration::Export { name, .. } => self.0.push(name.name),
                    ComponentTypeDeclaration::Import(import) => self.0.push(import.name.name),
                    ComponentTypeDeclaration::CoreType(_) => {}
                })
            }
            ComponentType::Instance(all) => {
                all.into_iter().for_each(|declaration| match declaration {
                    InstanceTypeDeclaration::Type(ty) => self.ty(ty),
                    InstanceTypeDeclaration::Alias(alias) => self.alias(alias),
                    InstanceTypeDeclaration::Export { name, .. } => self.0.push(name.name),
                    InstanceTypeDeclaration::CoreType(_) => {}
                })
            }
            _ => {}
        }
    }
}
