//! What an error holds, and how that is found again.

use std::any::Any;
use std::error::Error as StdError;
use std::fmt;

use wasm_frontend::Trap;

/// A result whose error is Lowbeam's by default.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// The broad cause of an [`Error`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A module is malformed or does not validate.
    Invalid,
    /// A module needs a feature that Lowbeam lacks or that is switched off, or Lowbeam needs one that the CPU lacks.
    Unsupported,
    /// An import is missing or has the wrong type, or a name is defined twice.
    Link,
    /// Execution trapped; [`Error::trap`] says how.
    Trap,
    /// Nothing caught an exception; [`Error::exception`] gives it.
    Exception,
    /// The host made the error, usually in a host function.
    Host,
    /// The API was given a wrong type, index, name or store.
    Usage,
    /// A limit was reached, or the operating system refused a resource.
    Limit,
    /// A file could not be read.
    Io,
    /// Lowbeam found a fault in itself.
    Internal,
}

/// Anything that can go wrong in compiling, linking or running a module.
///
/// `Display` gives the message alone, and with `{:#}` its causes too. `Debug` adds the Wasm
/// backtrace.
///
/// Its [sources](StdError::source) are that backtrace, and then the [`Trap`] or the host's own error. So those can be found
/// in the chain of any error that wraps this one, although printing such a chain repeats the message.
pub struct Error(Box<Details>);

struct Details {
    kind: ErrorKind,
    /// The backtrace has it instead, if there is one, since that must give it as its source.
    cause: Option<anyhow::Error>,
    /// Follows the root's message, if that cannot say this itself.
    particulars: String,
    backtrace: Option<Box<dyn Trace>>,
}

/// A backtrace, which holds modules and so is defined above this floor.
pub(crate) trait Trace: Any + StdError + Send + Sync {
    fn inner(&self) -> &Option<anyhow::Error>;
    fn inner_mut(&mut self) -> &mut Option<anyhow::Error>;
}

const HAS_CAUSE: &str = "an error has a cause";

impl Error {
    /// An error of this kind, for a library that is built on Lowbeam.
    #[cold]
    pub fn of_kind(kind: ErrorKind, message: impl fmt::Display) -> Self {
        Self::with_cause(kind, anyhow::Error::msg(message.to_string()))
    }

    #[cold]
    pub(crate) fn usage(message: impl fmt::Display) -> Self {
        Self::of_kind(ErrorKind::Usage, message)
    }

    pub(crate) fn with_cause(kind: ErrorKind, cause: impl Into<anyhow::Error>) -> Self {
        let cause = Some(cause.into());
        Error(Box::new(Details { kind, cause, particulars: String::new(), backtrace: None }))
    }

    fn inner(&self) -> &anyhow::Error {
        let place = self.0.backtrace.as_ref().map_or(&self.0.cause, |trace| trace.inner());
        place.as_ref().expect(HAS_CAUSE)
    }

    fn inner_mut(&mut self) -> &mut Option<anyhow::Error> {
        let Details { cause, backtrace, .. } = &mut *self.0;
        backtrace.as_mut().map_or(cause, |trace| trace.inner_mut())
    }

    /// The broad cause.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The kind of trap, if this is one.
    pub fn trap(&self) -> Option<Trap> {
        self.downcast_ref().copied()
    }

    /// Puts a message in front. The kind, and all that can be [found](Self::downcast_ref), stay.
    #[must_use]
    pub fn context(mut self, context: impl fmt::Display + Send + Sync + 'static) -> Self {
        let cause = self.inner_mut();
        *cause = cause.take().map(|cause| cause.context(context));
        self
    }

    /// Each context from the outermost, then the error itself and its sources. The backtrace is not among them.
    pub fn chain(&self) -> Chain<'_> {
        Chain(Some(self))
    }

    /// The last of the [chain](Self::chain).
    pub fn root_cause(&self) -> &(dyn StdError + 'static) {
        self.chain().last().expect(HAS_CAUSE)
    }

    /// Finds the host's own error, a context, the [`Trap`] or the [`WasmBacktrace`](crate::WasmBacktrace)
    /// inside this error.
    pub fn downcast_ref<E>(&self) -> Option<&E>
    where
        E: fmt::Display + fmt::Debug + Send + Sync + 'static,
    {
        let backtrace = self.0.backtrace.as_deref().and_then(|b| (b as &dyn Any).downcast_ref());
        backtrace.or_else(|| self.inner().downcast_ref()).or_else(|| self.wrapped()?.downcast_ref())
    }

    /// The same, to change.
    pub fn downcast_mut<E>(&mut self) -> Option<&mut E>
    where
        E: fmt::Display + fmt::Debug + Send + Sync + 'static,
    {
        if self.has_trace_of::<E>() {
            return (self.0.backtrace.as_deref_mut()? as &mut dyn Any).downcast_mut();
        }
        let cause = self.inner_mut().as_mut()?;
        if cause.is::<E>() {
            cause.downcast_mut()
        } else {
            cause.downcast_mut::<Error>()?.downcast_mut()
        }
    }

    /// The same, to keep. If there is none, this comes back as it was.
    pub fn downcast<E>(mut self) -> Result<E, Self>
    where
        E: fmt::Display + fmt::Debug + Send + Sync + 'static,
    {
        const FOUND: &str = "it has just been found";
        if self.downcast_mut::<E>().is_none() {
            return Err(self);
        }
        let cause = self.inner_mut().take().expect(HAS_CAUSE);
        if self.has_trace_of::<E>() {
            return Ok(*(self.0.backtrace.expect(FOUND) as Box<dyn Any>).downcast().expect(FOUND));
        }
        cause.downcast().or_else(|cause| cause.downcast::<Error>().expect(FOUND).downcast())
    }

    /// Whether [`downcast_ref`](Self::downcast_ref) would succeed.
    pub fn is<E>(&self) -> bool
    where
        E: fmt::Display + fmt::Debug + Send + Sync + 'static,
    {
        self.downcast_ref::<E>().is_some()
    }

    fn has_trace_of<E: Any>(&self) -> bool {
        self.0.backtrace.as_deref().is_some_and(|trace| (trace as &dyn Any).is::<E>())
    }

    /// The error of an inner call, to which a host function has added context.
    fn wrapped(&self) -> Option<&Error> {
        self.inner().chain().find_map(|cause| cause.downcast_ref())
    }

    pub(crate) fn trace(&self) -> Option<&dyn Trace> {
        self.0.backtrace.as_deref().or_else(|| self.wrapped()?.trace())
    }

    pub(crate) fn with_trace(mut self, mut trace: impl Trace) -> Self {
        *trace.inner_mut() = self.inner_mut().take();
        self.0.backtrace = Some(Box::new(trace));
        self
    }

    pub(crate) fn with_particulars(mut self, particulars: String) -> Self {
        self.0.particulars = particulars;
        self
    }

    fn particulars(&self) -> &str {
        match (&*self.0.particulars, self.wrapped()) {
            ("", Some(inner)) => inner.particulars(),
            (own, _) => own,
        }
    }

    pub(crate) fn with_kind(mut self, kind: ErrorKind) -> Self {
        self.0.kind = kind;
        self
    }
}

/// What [`Error::chain`] gives.
#[derive(Debug, Clone)]
pub struct Chain<'a>(Option<&'a (dyn StdError + 'static)>);

impl<'a> Iterator for Chain<'a> {
    type Item = &'a (dyn StdError + 'static);

    fn next(&mut self) -> Option<Self::Item> {
        let mut link = self.0?;
        while let Some(error) = link.downcast_ref::<Error>() {
            link = &**error.inner();
        }
        self.0 = link.source();
        Some(link)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut chain = self.chain();
        chain.next().map_or(Ok(()), |first| write!(f, "{first}"))?;
        for link in chain {
            if !f.alternate() {
                return Ok(());
            }
            write!(f, ": {link}")?;
        }
        f.write_str(self.particulars())
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self:#}")?;
        self.trace().map_or(Ok(()), |backtrace| write!(f, "\n{backtrace}"))
    }
}

impl StdError for Error {
    fn source(&self) -> Option<&(dyn StdError + 'static)> {
        if let Some(backtrace) = self.0.backtrace.as_deref() {
            return Some(backtrace);
        }
        // This has shown the cause's message, so that is given again only if someone may look for its type.
        let (cause, kind) = (self.inner(), self.0.kind);
        let is_text = cause.is::<String>() || cause.is::<&str>();
        let is_sought = matches!(kind, ErrorKind::Host | ErrorKind::Trap | ErrorKind::Exception);
        if is_sought && !is_text { Some(&**cause) } else { cause.source() }
    }
}

impl AsRef<dyn StdError> for Error {
    fn as_ref(&self) -> &(dyn StdError + 'static) {
        self
    }
}

impl AsRef<dyn StdError + Send + Sync> for Error {
    fn as_ref(&self) -> &(dyn StdError + Send + Sync + 'static) {
        self
    }
}

impl From<Trap> for Error {
    #[cold]
    fn from(trap: Trap) -> Self {
        Self::with_cause(ErrorKind::Trap, trap)
    }
}

impl From<wasm_frontend::Error> for Error {
    fn from(error: wasm_frontend::Error) -> Self {
        let kind = match error {
            wasm_frontend::Error::Unsupported { .. } => ErrorKind::Unsupported,
            wasm_frontend::Error::Limit { .. } => ErrorKind::Limit,
            _ => ErrorKind::Invalid,
        };
        Self::with_cause(kind, error)
    }
}
