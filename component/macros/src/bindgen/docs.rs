//! Doc comments.

use proc_macro2::TokenStream;
use quote::quote;
use wit_parser::Docs;

/// The attributes of an item from the WIT: its comment, or else one that says "The `noun` `name`", so that nothing lacks one.
pub(super) fn docs(given: &Docs, noun: &str, name: &str) -> TokenStream {
    let given = given.contents.as_deref().filter(|text| !text.trim().is_empty());
    let text = given.map_or_else(|| format!("The {noun} `{name}`."), without_doctests);
    // WIT's prose, names and signatures are not written for these tools, and the host may be unable to change them.
    quote!(#[doc = #text] #[allow(rustdoc::all, clippy::all, clippy::pedantic)])
}

/// Rustdoc would run a block of code as Rust. So this marks those in fences as text, and takes the indent from the others.
fn without_doctests(text: &str) -> String {
    let mut open_fence = None;
    let lines = text.lines().map(|line| {
        let content = line.trim_start_matches([' ', '\t', '>']);
        let margin = &line[..line.len() - content.len()];
        let is_indented = margin.contains("    ") || margin.contains('\t');
        let margin = if is_indented { "  " } else { margin };
        let fence = ["```", "~~~"].into_iter().find(|fence| content.starts_with(fence));
        let fence = fence.map(|fence| {
            let rest = content.trim_start_matches(|mark| fence.contains(mark));
            content.split_at(content.len() - rest.len())
        });
        match (open_fence, fence) {
            (None, Some((fence, rest))) if !rest.contains('`') => {
                open_fence = Some(fence);
                format!("{margin}{fence}text")
            }
            (None, _) => format!("{margin}{content}"),
            (Some(open), Some((fence, rest)))
                if fence.starts_with(open) && rest.trim().is_empty() =>
            {
                open_fence = None;
                format!("{margin}{fence}")
            }
            (Some(_), _) => line.to_string(),
        }
    });
    lines.collect::<Vec<_>>().join("\n")
}

#[cfg(test)]
mod tests {
    use super::without_doctests;

    #[test]
    fn no_block_is_left_for_rustdoc_to_run() {
        for (given, written) in [
            ("a\n```\n    b\n```\nc", "a\n```text\n    b\n```\nc"),
            ("~~~rust\n```\n~~~", "~~~text\n```\n~~~"),
            ("````\n```\n````\n```\n```", "````text\n```\n````\n```text\n```"),
            ("> ```\n> b\n> ```", "> ```text\n> b\n> ```"),
            ("a\n\n    b\n\tc", "a\n\n  b\n  c"),
            ("```a``` b\n- c\n  d", "```a``` b\n- c\n  d"),
        ] {
            assert_eq!(without_doctests(given), written);
        }
    }
}
