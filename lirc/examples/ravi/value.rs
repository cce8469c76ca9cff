//! Tagged values, and the objects that they refer to. Compiled code knows the layout of values, arrays and
//! upvalues.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::ffi::CStr;
use std::fmt;

use crate::common::tokens;
use crate::library::Builtin;

/// A result, or the message of a Lua error.
pub type Outcome<T = Dynamic> = Result<T, String>;

pub mod tag {
    pub const NIL: u64 = 0;
    pub const FALSE: u64 = 1;
    /// This and all above it count as true.
    pub const TRUE: u64 = 2;
    pub const INT: u64 = 3;
    pub const FLOAT: u64 = 4;
    pub const STRING: u64 = 5;
    pub const TABLE: u64 = 6;
    pub const INT_ARRAY: u64 = 7;
    pub const FLOAT_ARRAY: u64 = 8;
    pub const FUNCTION: u64 = 9;
    pub const RANGE: u64 = 10;

    /// By tag, how a message names each.
    #[rustfmt::skip]
    pub const NAMES: [&str; 11] = [
        "nil", "boolean", "boolean", "integer", "number", "string", "table", "integer[]", "number[]",
        "function", "range",
    ];
}

/// A word with the tag, and then one with the payload.
#[derive(Clone, Copy)]
#[repr(u64)]
pub enum Dynamic {
    Nil = tag::NIL,
    False = tag::FALSE,
    True = tag::TRUE,
    Int(i64) = tag::INT,
    Float(f64) = tag::FLOAT,
    String(&'static String) = tag::STRING,
    Table(&'static RefCell<Table>) = tag::TABLE,
    IntArray(&'static Array) = tag::INT_ARRAY,
    FloatArray(&'static Array) = tag::FLOAT_ARRAY,
    Function(&'static Callable) = tag::FUNCTION,
    /// Only as a helper's last argument: the registers from this one to the end of the last call's results.
    #[expect(dead_code, reason = "only compiled code makes one")]
    Range(usize) = tag::RANGE,
}

pub const PAYLOAD: i32 = 8;
pub const DYNAMIC_SIZE: i32 = size_of::<Dynamic>() as i32;

pub enum Callable {
    Closure { proc: usize, upvalues: Vec<&'static Upvalue> },
    Builtin(Builtin),
}

#[repr(C)]
pub struct Upvalue {
    /// A register while that lives, and then `closed`.
    pub location: Cell<*mut Dynamic>,
    pub closed: Cell<Dynamic>,
}

/// The bits of integers or of floats, with the spare item at 0.
#[derive(Default)]
#[repr(C)]
pub struct Array {
    /// These two repeat what `storage` has, for compiled code.
    pub items: Cell<usize>,
    pub count: Cell<usize>,
    pub storage: RefCell<Vec<u64>>,
}

impl Array {
    pub fn new(length: usize, fill: u64) -> &'static Array {
        let array = leak(Array::default());
        array.resize(length + 1, fill);
        array
    }

    pub fn resize(&self, count: usize, fill: u64) {
        let mut storage = self.storage.borrow_mut();
        storage.resize(count, fill);
        self.items.set(storage.as_mut_ptr().expose_provenance());
        self.count.set(count);
    }
}

/// What decides whether two values are equal.
#[derive(PartialEq, Eq, Hash)]
pub enum Key {
    String(&'static str),
    Bits(u64, u64),
}

/// Keeps its entries in the order of their arrival, so that `next` can go on from any.
#[derive(Default)]
pub struct Table {
    pub entries: Vec<(Dynamic, Dynamic)>,
    pub positions: HashMap<Key, usize>,
    /// The keys from 1 to this have values, and the next has none.
    pub length: i64,
}

impl Table {
    pub fn get(&self, key: Dynamic) -> Dynamic {
        self.positions.get(&key.key()).map_or(Dynamic::Nil, |&at| self.entries[at].1)
    }

    pub fn set(&mut self, key: Dynamic, value: Dynamic) {
        let key = key.to_int().map_or(key, Dynamic::Int);
        let at = *self.positions.entry(key.key()).or_insert(self.entries.len());
        match self.entries.get_mut(at) {
            Some(entry) => entry.1 = value,
            None => self.entries.push((key, value)),
        }
        if let (Dynamic::Int(index @ 1..), Dynamic::Nil) = (key, value) {
            self.length = self.length.min(index - 1);
        }
        while self.get(Dynamic::Int(self.length + 1)).tag() != tag::NIL {
            self.length += 1;
        }
    }
}

pub fn leak<T>(object: T) -> &'static T {
    Box::leak(Box::new(object))
}

pub fn join(values: &[Dynamic], separator: &str) -> String {
    Vec::from_iter(values.iter().map(Dynamic::to_string)).join(separator)
}

impl Dynamic {
    pub fn string(text: impl Into<String>) -> Self {
        Dynamic::String(leak(text.into()))
    }

    pub fn table() -> Self {
        Dynamic::Table(leak(RefCell::default()))
    }

    pub fn boolean(truth: bool) -> Self {
        if truth { Dynamic::True } else { Dynamic::False }
    }

    pub fn number(text: &str) -> Option<Self> {
        let int = tokens::integer(text).map(|bits| Dynamic::Int(bits as i64));
        int.or(text.parse().ok().map(Dynamic::Float))
    }

    /// The tag and the payload.
    pub fn words(self) -> (u64, u64) {
        fn address<T>(object: &T) -> u64 {
            std::ptr::from_ref(object).expose_provenance() as u64
        }
        match self {
            Dynamic::Nil => (tag::NIL, 0),
            Dynamic::False => (tag::FALSE, 0),
            Dynamic::True => (tag::TRUE, 0),
            Dynamic::Int(int) => (tag::INT, int as u64),
            Dynamic::Float(float) => (tag::FLOAT, float.to_bits()),
            Dynamic::String(text) => (tag::STRING, address(text)),
            Dynamic::Table(table) => (tag::TABLE, address(table)),
            Dynamic::IntArray(array) => (tag::INT_ARRAY, address(array)),
            Dynamic::FloatArray(array) => (tag::FLOAT_ARRAY, address(array)),
            Dynamic::Function(function) => (tag::FUNCTION, address(function)),
            Dynamic::Range(start) => (tag::RANGE, start as u64),
        }
    }

    pub fn tag(self) -> u64 {
        self.words().0
    }

    pub fn type_name(self) -> &'static str {
        tag::NAMES[self.tag() as usize]
    }

    pub fn expected(self, what: &str) -> String {
        format!("{what} expected, got {}", self.type_name())
    }

    pub fn is_nan(self) -> bool {
        matches!(self, Dynamic::Float(float) if float.is_nan())
    }

    pub fn key(self) -> Key {
        if let Dynamic::String(text) = self {
            return Key::String(text);
        }
        let (tag, payload) = self.to_int().map_or(self, Dynamic::Int).words();
        Key::Bits(tag, payload)
    }

    /// An integer, or a float that is exactly one.
    pub fn to_int(self) -> Option<i64> {
        match self {
            Dynamic::Int(int) => Some(int),
            Dynamic::Float(float) if float.fract() == 0.0 => i64::try_from(float as i128).ok(),
            _ => None,
        }
    }

    pub fn int(self) -> Outcome<i64> {
        self.to_int().ok_or_else(|| self.expected("integer"))
    }

    pub fn float(self) -> Outcome<f64> {
        match self {
            Dynamic::Int(int) => Ok(int as f64),
            Dynamic::Float(float) => Ok(float),
            _ => Err(self.expected("number")),
        }
    }
}

impl fmt::Display for Dynamic {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Dynamic::Nil => f.write_str("nil"),
            Dynamic::False => f.write_str("false"),
            Dynamic::True => f.write_str("true"),
            Dynamic::Int(int) => int.fmt(f),
            Dynamic::String(text) => f.write_str(text),
            Dynamic::Float(float) => {
                let mut buffer = [0u8; 32];
                // SAFETY: the format takes one double, and the size is the buffer's.
                unsafe {
                    libc::snprintf(
                        buffer.as_mut_ptr().cast(),
                        buffer.len(),
                        c"%.14g".as_ptr(),
                        float,
                    )
                };
                let text =
                    CStr::from_bytes_until_nul(&buffer).map_err(|_| fmt::Error)?.to_string_lossy();
                write!(f, "{text}{}", if text.parse::<i64>().is_ok() { ".0" } else { "" })
            }
            _ => write!(f, "{}: {:#x}", self.type_name(), self.words().1),
        }
    }
}
