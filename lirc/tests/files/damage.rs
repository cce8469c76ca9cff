//! No text may panic the parser, the checker or the compiler.

use lirc::Jit;

/// Compiles the text with each line left out, and with each word replaced by a few others of the text.
pub fn compile_variants(text: &str) {
    let lines: Vec<&str> = text.lines().filter(|line| !line.starts_with(';')).collect();
    let words: Vec<&str> = lines
        .iter()
        .flat_map(|line| line.split([' ', ',', '(', ')']))
        .filter(|word| !word.is_empty())
        .collect();
    let mut others = words.iter().cycle().step_by(7);
    for (index, line) in lines.iter().enumerate() {
        let own = line.split([' ', ',', '(', ')']).filter(|word| !word.is_empty());
        let changed = own
            .flat_map(|word| [word; 2])
            .map(|word| line.replacen(word, others.next().unwrap(), 1));
        for line in changed.chain([String::new()]) {
            let mut variant = lines.clone();
            variant[index] = &line;
            let variant = variant.join("\n");
            let outcome = std::panic::catch_unwind(|| Jit::new().add_text(&variant, |_| None));
            if let Err(error) = outcome.unwrap_or_else(|_| panic!("line {} is `{line}`", index + 1))
            {
                assert!(error.to_string().starts_with(|c: char| c.is_ascii_digit()), "{error}");
            }
        }
    }
}
