//! Lines of tokens, and the literals among them.

use super::{Result, error, fail};

/// The tokens of one line that have not been taken. Each is a word, a quoted string or one other character.
#[derive(Debug)]
pub struct Line<'a> {
    pub number: u32,
    /// Last first.
    tokens: Vec<&'a str>,
}

/// The lines that have tokens. Each of `comments` starts a comment.
pub fn lines<'a>(text: &'a str, comments: &[&str]) -> Vec<Line<'a>> {
    let split = |(number, mut rest): (u32, &'a str)| {
        let mut tokens = Vec::new();
        loop {
            rest = rest.trim_start();
            if rest.is_empty() || comments.iter().any(|start| rest.starts_with(start)) {
                tokens.reverse();
                return Line { number, tokens };
            }
            let (token, after) = rest.split_at(token_length(rest));
            tokens.push(token);
            rest = after;
        }
    };
    (1..).zip(text.lines()).map(split).filter(|line| !line.is_empty()).collect()
}

fn is_word_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || b"_.$%".contains(&byte)
}

fn token_length(text: &str) -> usize {
    let bytes = text.as_bytes();
    let mut end = 1;
    match bytes[0] {
        quote @ (b'"' | b'\'') => {
            while end < bytes.len() && bytes[end] != quote {
                end += if bytes[end] == b'\\' { 2 } else { 1 };
            }
            bytes.len().min(end + 1)
        }
        first if is_word_byte(first) || b"+-".contains(&first) => {
            let signs_exponent = |at: usize| {
                b"+-".contains(&bytes[at]) && format!("{}0", &text[..=at]).parse::<f64>().is_ok()
            };
            while end < bytes.len() && (is_word_byte(bytes[end]) || signs_exponent(end)) {
                end += 1;
            }
            end
        }
        _ => text.chars().next().map_or(1, char::len_utf8),
    }
}

impl<'a> Line<'a> {
    pub fn is_empty(&self) -> bool {
        self.tokens.is_empty()
    }

    /// The token that is this far ahead, or the empty string.
    pub fn peek(&self, ahead: usize) -> &'a str {
        self.tokens.iter().rev().nth(ahead).copied().unwrap_or_default()
    }

    pub fn contains(&self, token: &str) -> bool {
        self.tokens.contains(&token)
    }

    /// Takes the next token if it is this one, in either case.
    pub fn eat(&mut self, token: &str) -> bool {
        self.tokens.pop_if(|next| next.eq_ignore_ascii_case(token)).is_some()
    }

    /// Takes the next token, which `read` must make sense of.
    pub fn take<T>(&mut self, what: &str, read: impl FnOnce(&'a str) -> Option<T>) -> Result<T> {
        let Some(token) = self.tokens.pop() else { fail!(self.number, "expected {what}") };
        read(token).ok_or_else(|| error(self.number, format!("expected {what}, found `{token}`")))
    }

    pub fn expect(&mut self, token: &str) -> Result {
        self.take(&format!("`{token}`"), |next| (next == token).then_some(()))
    }

    /// Takes a name or a number.
    pub fn word(&mut self, what: &str) -> Result<&'a str> {
        self.take(what, |token| token.bytes().last().is_some_and(is_word_byte).then_some(token))
    }

    /// Takes items, with or without commas between them, and then `close`. That is empty for the line's end.
    pub fn list<T>(
        &mut self,
        close: &str,
        mut item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut items = Vec::new();
        while self.peek(0) != close {
            items.push(item(self)?);
            self.eat(",");
        }
        self.eat(close);
        Ok(items)
    }

    pub fn end(&mut self) -> Result {
        if self.is_empty() { Ok(()) } else { self.take("the end of the line", |_| None) }
    }
}

/// The bits of a signed or unsigned 64-bit integer, in decimal, hexadecimal or binary.
pub fn integer(token: &str) -> Option<u64> {
    let magnitude = token.strip_prefix('-').unwrap_or(token);
    let value = match magnitude.split_at_checked(2) {
        Some(("0x" | "0X", digits)) => u64::from_str_radix(digits, 16),
        Some(("0b", digits)) => u64::from_str_radix(digits, 2),
        _ => magnitude.parse(),
    }
    .ok()?;
    if magnitude == token { Some(value) } else { (value <= 1 << 63).then(|| value.wrapping_neg()) }
}

/// What a quoted string stands for.
pub fn string(token: &str) -> Option<String> {
    let inside = ['"', '\''].iter().find_map(|&q| token.strip_prefix(q)?.strip_suffix(q))?;
    let (mut chars, mut text) = (inside.chars(), String::new());
    while let Some(next) = chars.next() {
        text.push(match next {
            '\\' => match chars.next()? {
                'n' => '\n',
                'r' => '\r',
                't' => '\t',
                '0' => '\0',
                same @ ('\\' | '"' | '\'') => same,
                _ => return None,
            },
            _ => next,
        });
    }
    Some(text)
}
