//! Steps over JSON, checking all of its syntax and building nothing.

use weir_sdk::{DataType, Error, Result, bail};
use wide::u8x16;

use crate::body::quote;
use crate::column::Raw;
use crate::scan::{self, BLOCK};

/// How deep the arrays and objects of a record may nest.
pub const DEEPEST: usize = 64;

#[derive(Clone)]
pub struct Cursor<'a> {
    text: &'a str,
    position: usize,
}

/// Where a value is in its event, with any quotes.
#[derive(Clone, Copy)]
pub struct Token {
    pub start: usize,
    pub end: usize,
    pub kind: Kind,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Null,
    PlainString,
    EscapedString,
    /// A number, `true`, `false`, an array or an object.
    Other,
}

impl<'a> Cursor<'a> {
    pub fn new(text: &'a str) -> Self {
        Self::starting_at(text, 0)
    }

    pub fn starting_at(text: &'a str, position: usize) -> Self {
        Self { text, position }
    }

    pub fn text(&self) -> &'a str {
        self.text
    }

    pub fn position(&self) -> usize {
        self.position
    }

    /// The byte at the cursor. At the end it is 0, which is valid nowhere in JSON.
    #[inline(always)]
    fn byte(&self) -> u8 {
        self.text.as_bytes().get(self.position).copied().unwrap_or(0)
    }

    /// Moves past white space, and gives the byte after it.
    #[inline(always)]
    pub fn peek(&mut self) -> u8 {
        match self.byte() {
            1..=b' ' => self.skip_space(),
            byte => byte,
        }
    }

    #[inline(never)]
    fn skip_space(&mut self) -> u8 {
        while matches!(self.byte(), b' ' | b'\n' | b'\r' | b'\t') {
            self.position += 1;
        }
        self.byte()
    }

    #[inline(always)]
    pub fn is_at_end(&mut self) -> bool {
        self.peek();
        self.position >= self.text.len()
    }

    #[inline(always)]
    pub fn eat(&mut self, byte: u8) -> bool {
        // Not `position += usize::from(matches)`: rustc 1.95 and 1.96 drop a comparison with a
        // constant when a branch takes its result, even if a sum has used it too.
        if self.peek() != byte {
            return false;
        }
        self.position += 1;
        true
    }

    /// Moves past exactly these bytes, if they come next.
    #[inline(always)]
    pub fn eat_exactly(&mut self, bytes: &[u8]) -> bool {
        let rest = self.text.as_bytes().get(self.position..).unwrap_or_default();
        let matches = scan::starts_with(rest, bytes);
        self.position += if matches { bytes.len() } else { 0 };
        matches
    }

    /// After an item of an array or object: whether another follows, or else the `close`.
    #[inline(always)]
    pub fn next_item(&mut self, close: u8) -> Result<bool> {
        if self.eat(b',') {
            Ok(true)
        } else if self.eat(close) {
            Ok(false)
        } else {
            Err(self.expected(if close == b']' { "a comma or ]" } else { "a comma or }" }))
        }
    }

    /// Moves past a key and its colon.
    pub fn key(&mut self) -> Result<Token> {
        if self.peek() != b'"' {
            return Err(self.expected("a key in double quotes"));
        }
        let start = self.position;
        let token = Token { start, kind: self.string()?, end: self.position };
        if self.eat(b':') { Ok(token) } else { Err(self.expected("a colon")) }
    }

    /// Moves past a value that is inside `depth` arrays and objects.
    #[inline(always)]
    pub fn value(&mut self, depth: usize) -> Result<Kind> {
        match self.peek() {
            b'"' => self.string(),
            b'-' | b'0'..=b'9' => self.number().map(|()| Kind::Other),
            _ => self.rarer_value(depth),
        }
    }

    fn rarer_value(&mut self, depth: usize) -> Result<Kind> {
        if self.eat_exactly(b"null") {
            return Ok(Kind::Null);
        } else if self.eat_exactly(b"true") || self.eat_exactly(b"false") {
            return Ok(Kind::Other);
        }
        let close = match self.byte() {
            b'{' => b'}',
            b'[' => b']',
            _ => return Err(self.expected("a value")),
        };
        if depth >= DEEPEST {
            bail!("the JSON nests more than {DEEPEST} deep");
        }
        self.position += 1;
        let mut more = !self.eat(close);
        while more {
            if close == b'}' {
                self.key()?;
            }
            self.value(depth + 1)?;
            more = self.next_item(close)?;
        }
        Ok(Kind::Other)
    }

    #[inline(always)]
    fn string(&mut self) -> Result<Kind> {
        let mut kind = Kind::PlainString;
        self.position += 1;
        while self.position < self.text.len() {
            let block = scan::block_at(self.text.as_bytes(), self.position);
            let controls = block.min(u8x16::splat(0x1F)).simd_eq(block);
            let stops = scan::lanes_of(block, b'"') | scan::lanes_of(block, b'\\') | controls;
            let plain = (stops.to_bitmask() | 1 << BLOCK).trailing_zeros() as usize;
            self.position += plain;
            if plain == BLOCK {
                continue;
            } else if self.byte() == b'"' {
                self.position += 1;
                return Ok(kind);
            }
            self.escape()?;
            kind = Kind::EscapedString;
        }
        Err(self.expected("a closing quote"))
    }

    fn escape(&mut self) -> Result<()> {
        self.position += match self.text.as_bytes().get(self.position..).unwrap_or_default() {
            [b'\\', b'"' | b'\\' | b'/' | b'b' | b'f' | b'n' | b'r' | b't', ..] => 2,
            [b'\\', b'u', a, b, c, d, ..] if [a, b, c, d].iter().all(|x| x.is_ascii_hexdigit()) => {
                6
            }
            [b'\\', ..] => return Err(self.expected("an escape such as \\n or \\\\")),
            _ => return Err(self.expected("a control character to be escaped")),
        };
        Ok(())
    }

    #[inline(always)]
    fn number(&mut self) -> Result<()> {
        self.position += usize::from(self.byte() == b'-');
        if self.byte() == b'0' {
            self.position += 1;
        } else {
            self.digits()?;
        }
        if self.byte() == b'.' {
            self.position += 1;
            self.digits()?;
        }
        if matches!(self.byte(), b'e' | b'E') {
            self.position += 1;
            self.position += usize::from(matches!(self.byte(), b'+' | b'-'));
            self.digits()?;
        }
        Ok(())
    }

    #[inline(always)]
    fn digits(&mut self) -> Result<()> {
        let start = self.position;
        loop {
            let values = scan::block_at(self.text.as_bytes(), self.position) - u8x16::splat(b'0');
            let digits = values.min(u8x16::splat(9)).simd_eq(values).to_bitmask().trailing_ones();
            self.position += digits as usize;
            if (digits as usize) < BLOCK {
                return if self.position > start { Ok(()) } else { Err(self.expected("a digit")) };
            }
        }
    }

    #[cold]
    pub fn expected(&self, what: &str) -> Error {
        let rest = self.text.get(self.position..).unwrap_or_default();
        if rest.is_empty() {
            return Error::new(format!("the JSON is cut short: expected {what}"));
        }
        let is_json = self.text.trim_start().starts_with(['{', '[']);
        let advice = if is_json { "" } else { "; if this is CSV or text, change config.format" };
        let (byte, rest) = (self.position + 1, quote(rest));
        Error::new(format!("bad JSON at byte {byte}: expected {what}, found {rest}{advice}"))
    }
}

impl Token {
    /// The value as a column of this type takes it. A `json` column keeps a string's quotes.
    #[inline(always)]
    pub fn raw<'a>(
        self,
        event: &'a str,
        data_type: DataType,
        scratch: &'a mut String,
    ) -> Result<Raw<'a>> {
        Ok(match self.kind {
            Kind::Null => Raw::Missing,
            Kind::PlainString | Kind::EscapedString if data_type != DataType::Json => {
                Raw::Text(self.string(event, scratch)?)
            }
            _ => Raw::Json(&event[self.start..self.end]),
        })
    }

    /// What a string says.
    #[inline(always)]
    pub fn string<'a>(self, event: &'a str, scratch: &'a mut String) -> Result<&'a str> {
        let inside = &event[self.start + 1..self.end - 1];
        if self.kind == Kind::PlainString {
            return Ok(inside);
        }
        unescape(inside, scratch).ok_or_else(|| half_a_pair(inside))
    }
}

#[cold]
fn half_a_pair(string: &str) -> Error {
    let string = quote(string);
    Error::new(format!(
        "{string} has half of a surrogate pair; a \"json\" column keeps it as written"
    ))
}

#[inline(never)]
fn unescape<'a>(mut text: &str, plain: &'a mut String) -> Option<&'a str> {
    let unit = |text: &str| u16::from_str_radix(text.strip_prefix('u')?.get(..4)?, 16).ok();
    plain.clear();
    while let Some((before, escape)) = text.split_once('\\') {
        let (character, length) = match escape.bytes().next()? {
            b'b' => ('\u{8}', 1),
            b'f' => ('\u{c}', 1),
            b'n' => ('\n', 1),
            b'r' => ('\r', 1),
            b't' => ('\t', 1),
            b'u' => {
                let second = escape.get(5..)?.strip_prefix('\\').and_then(unit);
                let units = unit(escape).into_iter().chain(second);
                let character = char::decode_utf16(units).next()?.ok()?;
                (character, 6 * character.len_utf16() - 1)
            }
            other => (char::from(other), 1),
        };
        plain.push_str(before);
        plain.push(character);
        text = escape.get(length..)?;
    }
    plain.push_str(text);
    Some(plain)
}
