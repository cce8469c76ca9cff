//! Quantities on the command line.

use std::time::Duration;

use anyhow::{Context, Result, bail};

/// The number that `text` starts with, and what follows it.
fn split(text: &str) -> (&str, &str) {
    let text = text.trim();
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    (number.trim_end(), unit)
}

/// A number of bytes, perhaps with `K`, `M`, `G` or `T`. Those are powers of 1,024, with or without `iB`
/// or `B` after them.
pub fn parse_size(text: &str) -> Result<usize> {
    let (number, unit) = split(text);
    let shift = match unit.to_ascii_lowercase().as_str() {
        "" | "b" => 0,
        "k" | "kb" | "kib" => 10,
        "m" | "mb" | "mib" => 20,
        "g" | "gb" | "gib" => 30,
        "t" | "tb" | "tib" => 40,
        _ => bail!("unknown unit `{unit}`; use K, M, G or T"),
    };
    let count: usize =
        number.parse().ok().context("expected a whole number of bytes, such as 65536 or 64M")?;
    count.checked_mul(1 << shift).context("the size is too large")
}

/// A number of seconds, or of another unit that follows it.
pub fn parse_duration(text: &str) -> Result<Duration> {
    let (number, unit) = split(text);
    let seconds = match unit {
        "ns" => 1e-9,
        "us" | "µs" => 1e-6,
        "ms" => 1e-3,
        "" | "s" | "sec" => 1.0,
        "m" | "min" => 60.0,
        "h" => 3600.0,
        _ => bail!("unknown unit `{unit}`; use ms, s, m or h"),
    };
    let duration = number
        .parse()
        .ok()
        .and_then(|count: f64| Duration::try_from_secs_f64(count * seconds).ok());
    duration.context("expected a duration, such as 500ms or 1.5s")
}
