//! Works out where each closure finds its upvalues, since the text gives only their names.

use crate::common::{Result, fail};
use crate::parse::{Proc, Pseudo};

#[derive(Clone, Copy)]
pub struct Capture<'a> {
    pub owner: Option<&'a str>,
    pub name: &'a str,
    pub origin: Origin,
}

/// Where an upvalue is, for the procedure that makes the closure.
#[derive(Clone, Copy)]
pub enum Origin {
    Register(usize),
    Upvalue(usize),
    Globals,
}

pub fn resolve(procs: &mut [Proc]) -> Result {
    // For each procedure, the one that makes its closures and the line where it does.
    let mut parents = vec![None; procs.len()];
    for (parent, proc) in procs.iter().enumerate() {
        for (line, pseudo) in proc.pseudos() {
            let Pseudo::Proc(name) = pseudo else { continue };
            let Some(child) = procs.iter().position(|proc| proc.name == name) else {
                fail!(line, "there is no `{name}`")
            };
            let mut enclosing =
                std::iter::successors(Some(parent), |&at| Some(parents[at]?).map(|(up, _)| up));
            if child == 0 || enclosing.any(|at| at == child) {
                fail!(line, "`{name}` cannot be nested here");
            }
            if parents[child].get_or_insert((parent, line)).0 != parent {
                fail!(line, "`{name}` is nested in two procedures");
            }
        }
    }
    for index in 0..procs.len() {
        for (line, pseudo) in Vec::from_iter(procs[index].pseudos()) {
            if let Pseudo::Upvalue(owner, name) = pseudo
                && capture(procs, &parents, index, owner, name).is_none()
            {
                fail!(line, "no enclosing procedure has a local `{name}`");
            }
        }
    }
    Ok(())
}

/// The index of an upvalue, which is added to this procedure and to those around it as need be.
fn capture<'a>(
    procs: &mut [Proc<'a>],
    parents: &[Option<(usize, u32)>],
    index: usize,
    owner: Option<&'a str>,
    name: &'a str,
) -> Option<usize> {
    if let known @ Some(_) = position(&procs[index], owner, name) {
        return known;
    }
    let origin = match parents[index] {
        None => (name == "_ENV").then_some(Origin::Globals)?,
        Some((parent, line)) => {
            let may_own = owner.is_none_or(|owner| owner == procs[parent].name);
            match local(&procs[parent], name, line).filter(|_| may_own) {
                Some(register) => Origin::Register(register),
                None => Origin::Upvalue(capture(procs, parents, parent, owner, name)?),
            }
        }
    };
    procs[index].captures.push(Capture { owner, name, origin });
    Some(procs[index].captures.len() - 1)
}

pub fn position(proc: &Proc, owner: Option<&str>, name: &str) -> Option<usize> {
    proc.captures.iter().position(|capture| (capture.owner, capture.name) == (owner, name))
}

/// The register of a local. If several have the name, it is the one that is mentioned nearest to a line.
fn local(proc: &Proc, name: &str, near: u32) -> Option<usize> {
    let mentions = proc.pseudos().filter_map(|(line, pseudo)| match pseudo {
        Pseudo::Local(own, register) if own == name => Some((line.abs_diff(near), register)),
        _ => None,
    });
    mentions.min().map(|(_, register)| register.into())
}
