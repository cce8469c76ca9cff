//! One line of the text form, as words and punctuation.

use super::ParseError;

const PUNCTUATION: &str = "(),[]=:|";

/// A piece of a line. At the end of the line it is empty.
#[derive(Debug, Clone, Copy)]
pub(super) struct Token<'a> {
    pub text: &'a str,
    line: u32,
    column: u32,
}

impl Token<'_> {
    pub fn error(self, message: impl Into<String>) -> ParseError {
        ParseError { message: message.into(), line: self.line, column: self.column }
    }

    pub fn expected(self, what: &str) -> ParseError {
        let found = if self.text.is_empty() {
            "the end of the line".into()
        } else {
            format!("`{}`", self.text.replace(char::is_control, "\u{fffd}"))
        };
        self.error(format!("expected {what}, found {found}"))
    }
}

/// What is left of a line.
#[derive(Debug, Clone, Copy)]
pub(super) struct Tokens<'a> {
    rest: &'a str,
    pub line: u32,
    column: u32,
}

impl<'a> Tokens<'a> {
    /// The lines that are not blank or comments.
    pub fn lines(text: &'a str) -> impl Iterator<Item = Self> {
        let lines = (1..).zip(
            text.strip_prefix('\u{feff}').unwrap_or(text).lines().flat_map(|line| line.split('\r')),
        );
        lines
            .map(|(line, rest)| Tokens { rest, line, column: 1 })
            .filter(|tokens| !tokens.is_empty())
    }

    fn advance(&mut self, length: usize) -> &'a str {
        let taken;
        (taken, self.rest) = self.rest.split_at(length);
        self.column += taken.chars().count() as u32;
        taken
    }

    pub fn take(&mut self) -> Token<'a> {
        self.advance(self.rest.len() - self.rest.trim_start().len());
        let ends_word = |c: char| c.is_whitespace() || c == ';' || PUNCTUATION.contains(c);
        let length = match self.rest.chars().next() {
            None | Some(';') => 0,
            Some('"') => self.rest[1..].find('"').map_or(self.rest.len(), |end| end + 2),
            Some(first) if ends_word(first) => 1,
            Some(_) => self.rest.find(ends_word).unwrap_or(self.rest.len()),
        };
        Token { line: self.line, column: self.column, text: self.advance(length) }
    }

    pub fn peek(&self) -> Token<'a> {
        self.clone().take()
    }

    pub fn is_empty(&self) -> bool {
        self.peek().text.is_empty()
    }

    /// Takes the next token if it is this one.
    pub fn eat(&mut self, text: &str) -> bool {
        self.peek().text == text && !self.take().text.is_empty()
    }

    pub fn expect(&mut self, text: &str) -> Result<(), ParseError> {
        if self.eat(text) { Ok(()) } else { Err(self.peek().expected(&format!("`{text}`"))) }
    }

    pub fn finish(&self) -> Result<(), ParseError> {
        if self.is_empty() { Ok(()) } else { Err(self.peek().expected("the end of the line")) }
    }

    /// Takes a token that `read` understands.
    pub fn parse<T>(
        &mut self,
        what: &str,
        read: impl FnOnce(&'a str) -> Option<T>,
    ) -> Result<T, ParseError> {
        let token = self.take();
        read(token.text).ok_or_else(|| token.expected(what))
    }

    /// A name with its sigil.
    pub fn name(&mut self, sigil: char) -> Result<Token<'a>, ParseError> {
        let token = self.take();
        let is_name = token.text.starts_with(sigil) && token.text.len() > 1;
        if is_name {
            Ok(token)
        } else {
            Err(token.expected(&format!("a name that starts with `{sigil}`")))
        }
    }

    /// Items with commas between them, up to `close`. That may be empty, for the end of the line.
    pub fn list<T>(
        &mut self,
        close: &str,
        mut item: impl FnMut(&mut Self) -> Result<T, ParseError>,
    ) -> Result<Vec<T>, ParseError> {
        let mut items = Vec::new();
        while self.peek().text != close {
            if !items.is_empty() {
                self.expect(",")?;
            }
            items.push(item(self)?);
        }
        self.take();
        Ok(items)
    }

    /// The same in parentheses.
    pub fn group<T>(
        &mut self,
        item: impl FnMut(&mut Self) -> Result<T, ParseError>,
    ) -> Result<Vec<T>, ParseError> {
        self.expect("(")?;
        self.list(")", item)
    }
}
