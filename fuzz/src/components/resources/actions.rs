//! What each party can do.

/// It also stands for the type of resource that it defines.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Party {
    Host,
    Inner,
    Outer,
}

impl Party {
    pub const ALL: [Party; 3] = [Party::Host, Party::Inner, Party::Outer];

    pub fn name(self) -> &'static str {
        ["host", "inner", "outer"][self as usize]
    }

    pub fn predecessors(self) -> &'static [Party] {
        &Self::ALL[..self as usize]
    }

    pub fn known_types(self) -> &'static [Party] {
        &Self::ALL[..=self as usize]
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Operand {
    Own,
    Borrow,
    /// A handle of either kind, which is gone afterwards.
    Dropped,
    Representation,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Verb {
    New,
    Rep,
    Drop,
    /// A function of this party's.
    Call(Party),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Action {
    pub verb: Verb,
    pub resource: Party,
    stem: &'static str,
    pub params: &'static [Operand],
    pub result: Option<Operand>,
}

impl Action {
    pub fn name(&self) -> String {
        let provider = if let Verb::Call(provider) = self.verb { provider.name() } else { "canon" };
        format!("{provider}-{}-{}", self.stem, self.resource.name())
    }
}

use Operand::*;

const SIGNATURES: [(&str, &[Operand], Option<Operand>); 7] = [
    ("make", &[], Some(Own)),
    ("take", &[Own], None),
    ("swap", &[Own], Some(Own)),
    ("lend", &[Borrow], None),
    ("lend-twice", &[Borrow, Borrow], None),
    ("lend-and-take", &[Borrow, Own], None),
    ("take-and-lend", &[Own, Borrow], Some(Own)),
];

/// Those that a party provides.
pub fn functions(provider: Party) -> impl Iterator<Item = Action> {
    provider.known_types().iter().flat_map(move |&resource| {
        SIGNATURES.map(|(stem, params, result)| Action {
            verb: Verb::Call(provider),
            resource,
            stem,
            params,
            result,
        })
    })
}

/// A guest is ordered to do one by its place in this list.
pub fn repertoire(party: Party) -> Vec<Action> {
    let intrinsic =
        |verb, resource, stem, params, result| Action { verb, resource, stem, params, result };
    let mut actions = vec![intrinsic(Verb::New, party, "new", &[Representation][..], Some(Own))];
    let (types, callees) = match party {
        Party::Host => (&Party::ALL[..], &Party::ALL[1..]),
        guest => {
            actions.push(intrinsic(Verb::Rep, guest, "rep", &[Borrow], Some(Representation)));
            (guest.known_types(), guest.predecessors())
        }
    };
    actions.extend(
        types.iter().map(|&resource| intrinsic(Verb::Drop, resource, "drop", &[Dropped], None)),
    );
    actions.extend(callees.iter().copied().flat_map(functions));
    actions
}
