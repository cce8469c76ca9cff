//! The global functions: a small part of Lua's and Ravi's libraries.

use crate::helpers::{get, length, put};
use crate::value::Dynamic::{self, Float, Int, Nil};
use crate::value::{Array, Callable, Outcome, join, leak, tag};

/// Takes the program's output and the arguments.
pub type Builtin = fn(&mut String, &[Dynamic]) -> Outcome<Vec<Dynamic>>;

const MAX_ARRAY_LENGTH: usize = 1 << 27;

const BUILTINS: &[(&str, Builtin)] = &[
    ("print", |output, args| write(output, join(args, "\t") + "\n")),
    ("io.write", |output, args| write(output, join(args, ""))),
    ("error", |_, args| Err(arg(args, 0).to_string())),
    ("assert", |_, args| match arg(args, 0) {
        Nil | Dynamic::False => {
            Err(args.get(1).map_or("assertion failed!".into(), Dynamic::to_string))
        }
        _ => Ok(args.to_vec()),
    }),
    ("type", |_, args| {
        Ok(vec![Dynamic::string(match arg(args, 0) {
            Int(_) => "number",
            Dynamic::IntArray(_) | Dynamic::FloatArray(_) => "table",
            other => other.type_name(),
        })])
    }),
    ("tostring", |_, args| Ok(vec![Dynamic::string(arg(args, 0).to_string())])),
    ("next", next),
    ("pairs", |_, args| Ok(vec![function(next), arg(args, 0), Nil])),
    ("ipairs", |_, args| Ok(vec![function(next_item), arg(args, 0), Int(0)])),
    ("math.sqrt", |_, args| Ok(vec![Float(arg(args, 0).float()?.sqrt())])),
    ("math.abs", |_, args| match arg(args, 0) {
        Int(int) => Ok(vec![Int(int.wrapping_abs())]),
        other => Ok(vec![Float(other.float()?.abs())]),
    }),
    ("math.floor", |_, args| {
        let floor = Float(arg(args, 0).float()?.floor());
        Ok(vec![arg(args, 0).to_int().or(floor.to_int()).map_or(floor, Int)])
    }),
    ("table.intarray", |_, args| {
        let fill = args.get(1).map_or(Ok(0), |fill| fill.int())?;
        Ok(vec![Dynamic::IntArray(array(args, fill as u64)?)])
    }),
    ("table.numarray", |_, args| {
        let fill = args.get(1).map_or(Ok(0.0), |fill| fill.float())?;
        Ok(vec![Dynamic::FloatArray(array(args, fill.to_bits())?)])
    }),
];

pub fn globals() -> Outcome {
    let globals = Dynamic::table();
    for module in ["io", "math", "table"] {
        put(globals, Dynamic::string(module), Dynamic::table())?;
    }
    for &(path, builtin) in BUILTINS {
        let (table, name) = match path.split_once('.') {
            Some((module, name)) => (get(globals, Dynamic::string(module))?, name),
            None => (globals, path),
        };
        put(table, Dynamic::string(name), function(builtin))?;
    }
    Ok(globals)
}

fn function(builtin: Builtin) -> Dynamic {
    Dynamic::Function(leak(Callable::Builtin(builtin)))
}

fn arg(args: &[Dynamic], index: usize) -> Dynamic {
    args.get(index).copied().unwrap_or(Nil)
}

fn write(output: &mut String, text: String) -> Outcome<Vec<Dynamic>> {
    *output += &text;
    Ok(Vec::new())
}

fn array(args: &[Dynamic], fill: u64) -> Outcome<&'static Array> {
    match arg(args, 0).int()? as usize {
        length @ ..=MAX_ARRAY_LENGTH => Ok(Array::new(length, fill)),
        _ => Err(format!("an array's length must be from 0 to {MAX_ARRAY_LENGTH}")),
    }
}

fn next(output: &mut String, args: &[Dynamic]) -> Outcome<Vec<Dynamic>> {
    let Dynamic::Table(table) = arg(args, 0) else { return next_item(output, args) };
    let table = table.borrow();
    let start = match arg(args, 1) {
        Nil => 0,
        key => table.positions.get(&key.key()).ok_or("the table has no such key")? + 1,
    };
    let entry = table.entries[start..].iter().find(|(_, value)| value.tag() != tag::NIL);
    Ok(entry.map_or(vec![Nil], |&(key, value)| vec![key, value]))
}

fn next_item(_: &mut String, args: &[Dynamic]) -> Outcome<Vec<Dynamic>> {
    let (object, last) = (arg(args, 0), arg(args, 1).to_int().unwrap_or(0));
    if last >= length(object)? {
        return Ok(vec![Nil]);
    }
    Ok(vec![Int(last + 1), get(object, Int(last + 1))?])
}
