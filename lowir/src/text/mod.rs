//! Low IR as text. [`Printer`] writes the lines of a function, and [`Source`] reads a file of functions.
//!
//! ```text
//! func &square (i64) -> (i64)
//!   %x = enter
//!   %y = mul.i64 %x, %x      ; a value may be named any number of times
//!   return %y
//! ```
//!
//! `docs/low-ir.md` has the whole syntax.

mod body;
mod names;
mod print;
mod syntax;
mod tokens;

use std::collections::HashMap;

use crate::{Action, CheckError, Checker, Context, Native, Signature};
use body::Body;
pub use print::{Line, Printer};
pub use syntax::parse_immediate;
use tokens::{Token, Tokens};

/// The first mistake in a text. Lines and columns count from 1.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{line}:{column}: {message}")]
#[non_exhaustive]
pub struct ParseError {
    /// What is wrong.
    pub message: String,
    /// Its line.
    pub line: u32,
    /// Its column, in characters.
    pub column: u32,
}

/// What a symbol stands for.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// A function in the text.
    Function(Signature),
    /// Something of the host's, with its types if it is a function and they are given.
    Import(Option<Signature>),
    /// Bytes that code may read and write.
    Data(Vec<u8>),
}

/// A symbol of a [`Source`].
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Declaration<'a> {
    /// Its name, without the `&`.
    pub name: &'a str,
    /// What it stands for.
    pub kind: Kind,
    /// The line that declares it.
    pub line: u32,
    body: Vec<Tokens<'a>>,
}

/// A text whose declarations have been read. Their symbols count from zero, in order.
#[derive(Debug)]
pub struct Source<'a, N> {
    declarations: Vec<Declaration<'a>>,
    symbols: HashMap<&'a str, u32>,
    actions: HashMap<String, Action<N>>,
}

impl<'a, N: Native> Source<'a, N> {
    /// Reads the declarations, but not yet the functions' lines.
    ///
    /// # Errors
    /// If a declaration is malformed or repeated, or a line is in no function.
    pub fn parse(text: &'a str) -> Result<Self, ParseError> {
        let mut source = Source {
            declarations: Vec::new(),
            symbols: HashMap::new(),
            actions: syntax::actions(),
        };
        for mut line in Tokens::lines(text) {
            let keyword = line.peek();
            match (keyword.text, source.declarations.last_mut()) {
                ("func" | "import" | "data", _) => source.declare(&mut line)?,
                (_, Some(Declaration { kind: Kind::Function(_), body, .. })) => body.push(line),
                _ => return Err(keyword.expected("`func`, `import` or `data`")),
            }
        }
        Ok(source)
    }

    fn declare(&mut self, line: &mut Tokens<'a>) -> Result<(), ParseError> {
        let (keyword, name) = (line.take(), line.name('&')?);
        let kind = match keyword.text {
            "func" => Kind::Function(line.signature()?),
            "data" => Kind::Data(line.string()?),
            _ => Kind::Import((!line.is_empty()).then(|| line.signature()).transpose()?),
        };
        if self.symbols.insert(name.text, self.declarations.len() as u32).is_some() {
            return Err(name.error(format!("`{}` is defined twice", name.text)));
        }
        self.declarations.push(Declaration {
            name: &name.text[1..],
            kind,
            line: line.line,
            body: Vec::new(),
        });
        line.finish()
    }

    /// The symbols, in order.
    pub fn declarations(&self) -> &[Declaration<'a>] {
        &self.declarations
    }

    /// A number that is not declared as a name is that symbol, as a [`Printer`] writes it.
    fn symbol_of(&self, name: Token) -> Result<u32, ParseError> {
        let symbol = self
            .symbols
            .get(name.text)
            .copied()
            .or_else(|| name.text.strip_prefix('&')?.parse().ok());
        symbol.ok_or_else(|| name.error(format!("`{}` is not defined", name.text)))
    }

    /// Writes a function to a context, through a [`Checker`]. Its positions are its line numbers. Any other
    /// declaration writes nothing.
    ///
    /// # Errors
    /// If a line is malformed or the checker finds a mistake. The context may then hold part of a function.
    pub fn write<C: Context<Native = N>>(
        &self,
        function: &Declaration<'a>,
        ctx: C,
    ) -> Result<(), ParseError> {
        let Kind::Function(signature) = &function.kind else { return Ok(()) };
        Body::read(self, signature, &function.body, Checker::new(ctx))?.finish().map_err(
            |CheckError { message, position }| match function
                .body
                .iter()
                .find(|line| line.line == position)
            {
                Some(line) => line.peek().error(message),
                None => ParseError { message, line: function.line, column: 1 },
            },
        )
    }
}
