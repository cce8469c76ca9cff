//! What the tests of all the frontends use.

use super::{Frontend, run};

/// What a run shows, or else its error.
pub fn outcome(frontend: Frontend, text: &str, args: &str) -> String {
    let (args, mut output) = (Vec::from_iter(args.split_whitespace()), String::new());
    match run(frontend, text, &args, &mut output) {
        Ok(()) => output.trim_end().to_owned(),
        Err(error) => error.to_string(),
    }
}

/// The rows of a table of tests. Each is a line, with ` | ` between its columns.
pub fn rows<const N: usize>(table: &str) -> impl Iterator<Item = [&str; N]> {
    table
        .trim()
        .lines()
        .map(|row| Vec::from_iter(row.split('|').map(str::trim)).try_into().unwrap())
}

/// Replaces each word of a text with nothing, and with others of its words. Each result must compile, or be
/// refused at a line.
pub fn check_damaged(compile: Frontend, text: &str) {
    let words = Vec::from_iter(text.split_inclusive([' ', '\n']));
    let others =
        Vec::from_iter(words.iter().map(|word| word.trim()).filter(|word| !word.is_empty()));
    for (index, word) in words.iter().enumerate().filter(|(_, word)| !word.trim().is_empty()) {
        let picks = (1..4).map(|round| others[(index * 7 + round * 31) % others.len()]);
        for other in picks.chain([""]) {
            let (before, after) = (words[..index].concat(), words[index + 1..].concat());
            let damaged = before + &word.replace(word.trim(), other) + &after;
            if let Err(error) = run(compile, &damaged, &[], &mut String::new()) {
                assert_ne!(error.line, 0, "{error} in\n{damaged}");
            }
        }
    }
}
