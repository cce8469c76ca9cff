//! A journey as a component in the text format.

use std::fmt::Write;

use super::types::{Product, Sum, Type};
use super::{Encoding, Journey, guest};

const STOP: &str = r#"(import "stop" (func $stop (param "memory" (list u8)) (result (list u8))))"#;

/// Defines types and imports each, since an import or an export may use only those that have names.
#[derive(Default)]
struct Types {
    text: String,
    count: usize,
}

impl Types {
    fn name(&mut self, ty: &Type) -> String {
        let labels = |count| (0..count).map(|index| format!(r#" "m{index}""#)).collect::<String>();
        let definition = match ty {
            Type::Scalar(scalar) => return format!("{scalar:?}").to_lowercase(),
            Type::String => return "string".into(),
            Type::Flags(count) => format!("flags{}", labels(*count)),
            Type::List(element) => format!("list {}", self.name(element)),
            Type::Fields(Product::Record, fields) => {
                format!("record{}", self.members("field", fields.iter().map(Some)))
            }
            Type::Fields(Product::Tuple, fields) => {
                fields.iter().fold("tuple".to_owned(), |text, field| text + " " + &self.name(field))
            }
            Type::Cases(Sum::Variant, cases) => {
                format!("variant{}", self.members("case", cases.iter().map(Option::as_ref)))
            }
            Type::Cases(Sum::Enum, cases) => format!("enum{}", labels(cases.len())),
            Type::Cases(Sum::Option, cases) => {
                format!("option {}", self.payload(cases[1].as_ref()))
            }
            Type::Cases(Sum::Result, cases) => {
                let error = cases[1].as_ref().map(|ty| format!("(error {})", self.name(ty)));
                format!("result {} {}", self.payload(cases[0].as_ref()), error.unwrap_or_default())
            }
        };
        let n = self.count;
        self.count += 1;
        _ = writeln!(
            self.text,
            r#"  (type $d{n} ({definition})) (import "t{n}" (type $t{n} (eq $d{n})))"#
        );
        format!("$t{n}")
    }

    fn payload(&mut self, ty: Option<&Type>) -> String {
        ty.map(|ty| self.name(ty)).unwrap_or_default()
    }

    fn members<'a>(
        &mut self,
        keyword: &str,
        types: impl Iterator<Item = Option<&'a Type>>,
    ) -> String {
        let member = |(index, ty)| format!(r#" ({keyword} "m{index}" {})"#, self.payload(ty));
        types.enumerate().map(member).collect()
    }
}

impl Journey {
    /// A component that exports `run`, and imports `next` of the same type and `stop`.
    pub fn text(&self) -> String {
        let mut types = Types::default();
        let params = types.members("param", self.params.iter().map(Some));
        let result: String =
            self.results.iter().map(|ty| format!("(result {})", types.name(ty))).collect();
        let imports = format!(
            r#"{}  (type $run (func{params} {result}))
  (import "next" (func $next (type $run)))
  {STOP}"#,
            types.text
        );
        let (allocator, relay) = (guest::allocator(), guest::relay(self));
        let with_types: String =
            (0..types.count).map(|n| format!(r#" (with "t{n}" (type $t{n}))"#)).collect();
        let mut text = format!(
            "(component $root\n{imports}\n  (core module $allocator\n    {allocator})\n  (core module $relay\n    {relay})\n"
        );
        let mut next = "(func $next)".to_owned();
        for (index, encoding) in self.guests.iter().enumerate().rev() {
            let body = wrapper(*encoding);
            _ = writeln!(
                text,
                r#"(component $guest{index}
{imports}
  {body})
(instance $guest{index} (instantiate $guest{index}{with_types} (with "next" {next}) (with "stop" (func $stop))))"#
            );
            next = format!(r#"(func $guest{index} "run")"#);
        }
        text + &format!("(export \"run\" {next}))\n")
    }
}

fn wrapper(encoding: Encoding) -> String {
    let encoding = match encoding {
        Encoding::Utf8 => "utf8",
        Encoding::Utf16 => "utf16",
        Encoding::Compact => "latin1+utf16",
    };
    let memory = r#"(memory (core memory $allocator "memory"))"#;
    let options = format!(
        r#"{memory} (realloc (core func $allocator "realloc")) string-encoding={encoding}"#
    );
    format!(
        r#"(core instance $allocator (instantiate $allocator))
  (core func $stop (canon lower (func $stop) {memory} (realloc (core func $allocator "at-zero"))))
  (core func $next (canon lower (func $next) {options}))
  (core instance $relay (instantiate $relay (with "allocator" (instance $allocator))
    (with "host" (instance (export "stop" (func $stop)) (export "next" (func $next))))))
  (func (export "run") (type $run)
    (canon lift (core func $relay "run") {options} (post-return (core func $relay "post-return"))))"#
    )
}
