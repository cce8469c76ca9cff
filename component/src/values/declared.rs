//! Comparing one of the host's types with what a component has declared.

use std::fmt::Display;

use lowbeam::{Error, Result};

use crate::error::usage;
use crate::shape::{Bindings, Form, Member, ResourceType, Shape};
use crate::types::Spelled;

/// The name of a member in the host's type, and the check of its own type.
type Expected = (&'static str, fn(Declared<'_>) -> Result<()>);

/// A type that a component has declared.
#[derive(Clone, Copy)]
pub struct Declared<'a> {
    pub(super) shape: &'a Shape,
    bindings: &'a Bindings,
}

impl<'a> Declared<'a> {
    pub(crate) fn new(shape: &'a Shape, bindings: &'a Bindings) -> Self {
        Declared { shape, bindings }
    }

    pub(super) fn of(self, member: &'a Member) -> Self {
        Declared { shape: &member.shape, ..self }
    }

    #[cold]
    pub(super) fn mismatch(self, hosts: impl Display) -> Error {
        mismatch(self.shape, hosts)
    }

    /// Fails unless it has this form.
    pub(super) fn is(self, form: Form) -> Result<()> {
        let has_form = self.shape.form == form && !self.shape.is_unit();
        if has_form { Ok(()) } else { Err(self.mismatch(format_args!("`{}`", form.name()))) }
    }

    /// The type of its resource, if it is a handle.
    pub(super) fn resource(self) -> Result<ResourceType> {
        let key = self.shape.resource.ok_or_else(|| self.mismatch("a resource"))?;
        Ok(self.bindings.type_of(key))
    }

    /// Fails unless it has this form and these members. An empty name matches any, and no two differ only in case.
    pub fn has(self, form: Form, members: &[Expected]) -> Result<()> {
        if self.shape.form != form || self.shape.members.len() != members.len() {
            return Err(match (form, members.len()) {
                (Form::Tuple, 0) => self.mismatch("nothing"),
                (Form::List | Form::Option | Form::Result, _) => {
                    self.mismatch(format_args!("`{}`", form.name()))
                }
                (_, count) => {
                    let what = match form {
                        Form::Enum => "an enum of",
                        Form::Flags => "a set of",
                        Form::Record => "a record of",
                        Form::Variant => "a variant of",
                        _ => "a tuple of",
                    };
                    self.mismatch(format_args!("{what} {count}"))
                }
            });
        }
        for (member, (name, check)) in self.shape.members.iter().zip(members) {
            if !name.is_empty() && !member.name.eq_ignore_ascii_case(name) {
                return Err(
                    self.mismatch(format_args!("`{name}` in the place of `{}`", member.name))
                );
            }
            check(self.of(member)).map_err(|error| within(member, error))?;
        }
        Ok(())
    }
}

#[cold]
pub(super) fn mismatch(shape: &Shape, hosts: impl Display) -> Error {
    match shape.is_unit() {
        true => {
            usage(format_args!("type mismatch: the component has nothing, and the host {hosts}"))
        }
        false => usage(format_args!(
            "type mismatch: the component has `{}`, and the host {hosts}",
            Spelled(shape)
        )),
    }
}

/// Adds to the place of a mismatch.
#[cold]
pub(super) fn within(member: &Member, error: Error) -> Error {
    if member.name.is_empty() {
        error
    } else {
        usage(format_args!("{error}, in `{}`", member.name))
    }
}
