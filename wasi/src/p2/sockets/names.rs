//! The syntax of what a guest may look up.

use std::net::{IpAddr, Ipv6Addr};

/// DNS's bounds, in ASCII and without a final dot.
const MAX_NAME: usize = 253;
const MAX_LABEL: usize = 63;

#[derive(Debug, PartialEq)]
pub(super) enum Host {
    Address(IpAddr),
    /// In ASCII.
    Domain(String),
}

impl Host {
    pub fn parse(text: &str) -> Option<Host> {
        // No character has more than four bytes, and each becomes at least one.
        if text.len() > 4 * (MAX_NAME + 1) {
            return None;
        }
        if let Some(inner) = text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
            return inner.parse::<Ipv6Addr>().ok().map(|ip| Host::Address(ip.to_canonical()));
        }
        if let Ok(ip) = text.parse::<IpAddr>() {
            return Some(Host::Address(ip.to_canonical()));
        }
        let (name, root) = text.strip_suffix('.').map_or((text, ""), |name| (name, "."));
        let labels = name.split('.').map(ascii_label).collect::<Option<Vec<_>>>()?;
        // The resolver would read a name that ends in a number as an address in some older form.
        let is_number = labels.last()?.bytes().all(|byte| byte.is_ascii_digit());
        let name = labels.join(".");
        (!is_number && name.len() <= MAX_NAME).then(|| Host::Domain(name + root))
    }
}

/// IDNA's encoding of a label in lower case. It does not normalise.
fn ascii_label(label: &str) -> Option<String> {
    let is_permitted = |c: char| match c.is_ascii() {
        true => c.is_ascii_alphanumeric() || c == '-' || c == '_',
        false => !c.is_whitespace() && !c.is_control(),
    };
    if label.chars().count() > MAX_LABEL || !label.chars().all(is_permitted) {
        return None;
    }
    let label = label.to_lowercase();
    let label = if label.is_ascii() { label } else { format!("xn--{}", punycode(&label)) };
    (1..=MAX_LABEL).contains(&label.len()).then_some(label)
}

/// The encoding of RFC 3492, whose parameters the numbers here are. A label is too short for anything to overflow.
fn punycode(label: &str) -> String {
    let digit = |value: u32| char::from(b"abcdefghijklmnopqrstuvwxyz0123456789"[value as usize]);
    let mut output: String = label.chars().filter(char::is_ascii).collect();
    let basic = output.len() as u32;
    if basic > 0 {
        output.push('-');
    }
    let points = || label.chars().map(u32::from);
    let (mut floor, mut delta, mut bias, mut handled) = (128, 0, 72, basic);
    while let Some(next) = points().filter(|&point| point >= floor).min() {
        delta += (next - floor) * (handled + 1);
        for point in points().filter(|&point| point <= next) {
            if point < next {
                delta += 1;
                continue;
            }
            let mut rest = delta;
            for threshold in (1u32..).map(|place| (36 * place).saturating_sub(bias).clamp(1, 26)) {
                if rest < threshold {
                    break;
                }
                output.push(digit(threshold + (rest - threshold) % (36 - threshold)));
                rest = (rest - threshold) / (36 - threshold);
            }
            output.push(digit(rest));
            bias = adapted_bias(delta / if handled == basic { 700 } else { 2 }, handled + 1);
            (delta, handled) = (0, handled + 1);
        }
        (delta, floor) = (delta + 1, next + 1);
    }
    output
}

fn adapted_bias(damped: u32, points: u32) -> u32 {
    let (mut delta, mut bias) = (damped + damped / points, 0);
    while delta > 455 {
        (delta, bias) = (delta / 35, bias + 36);
    }
    bias + 36 * delta / (delta + 38)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_become_ascii() {
        for (name, ascii) in [
            ("Local_Host.", "local_host."),
            ("MÜNCHEN.example", "xn--mnchen-3ya.example"),
            ("例え.テスト", "xn--r8jz45g.xn--zckzah"),
            ("пример.испытание", "xn--e1afmkfd.xn--80akhbyknj4f"),
        ] {
            assert_eq!(Host::parse(name), Some(Host::Domain(ascii.into())));
        }
    }

    #[test]
    fn what_is_neither_a_name_nor_an_address_is_refused() {
        let long = ["a".repeat(64), "a.".repeat(128), "\u{10ffff}".repeat(63)];
        let short = [
            "",
            " ",
            ".",
            "a..b",
            "a.b<&>",
            "127.0.0.1:80",
            "[::]:80",
            "[127.0.0.1]",
            "127.1",
            "a\0",
            "a/b",
        ];
        for text in long.iter().map(String::as_str).chain(short) {
            assert_eq!(Host::parse(text), None, "{text}");
        }
    }
}
