//! Generates a log, then mines it with the `regex` and `json` crates and the standard collections.

use std::collections::{BTreeMap, BinaryHeap, HashMap};
use std::fmt::Write;

use regex::Regex;

struct Rng(u64);

impl Rng {
    fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.0 >> 33) as usize % bound
    }
}

fn log(lines: usize) -> String {
    let mut rng = Rng(1);
    let mut word =
        |_| (0..3 + rng.below(7)).map(|_| (b'a' + rng.below(26) as u8) as char).collect();
    let words: Vec<String> = (0..3000).map(&mut word).collect();
    let mut text = String::new();
    for _ in 0..lines {
        let method = ["GET", "PUT", "POST"][rng.below(3)];
        let (section, page) = (&words[rng.below(40)], &words[rng.below(words.len())]);
        let (status, seconds) = (200 + 100 * rng.below(4), rng.below(100_000) as f64 / 997.0);
        writeln!(text, "{method} /{section}/{page}?id={} {status} {seconds:.3}s", rng.below(9999))
            .unwrap();
    }
    text
}

fn main() {
    let text = log(60_000);
    let line = Regex::new(r"(?m)^(\w+) /([a-z]+)/([a-z]+)\?id=\d+ (\d{3}) ([\d.]+)s$").unwrap();
    let mut records = json::JsonValue::new_array();
    for fields in line.captures_iter(&text) {
        let (status, seconds): (u32, f64) =
            (fields[4].parse().unwrap(), fields[5].parse().unwrap());
        let record = json::object! {
            section: &fields[2], page: &fields[3], status: status, seconds: seconds,
        };
        records.push(record).unwrap();
    }

    let mut hits: HashMap<String, u32> = HashMap::new();
    let mut times: BTreeMap<(String, u32), Vec<f64>> = BTreeMap::new();
    for indent in 0..4 {
        for record in json::parse(&records.pretty(indent)).unwrap().members() {
            *hits.entry(record["page"].to_string()).or_default() += 1;
            let key = (record["section"].to_string(), record["status"].as_u32().unwrap());
            times.entry(key).or_default().push(record["seconds"].as_f64().unwrap());
        }
    }
    let medians = times.values_mut().map(|times| {
        times.sort_by(f64::total_cmp);
        times[times.len() / 2]
    });
    let medians: f64 = medians.sum();
    let busiest: BinaryHeap<_> = hits.iter().map(|(page, count)| (count, page)).collect();
    let vowels = Regex::new(r"[aeiou]{2,}[^aeiou\s]").unwrap().replace_all(&text, "<$0>").len();
    println!("{} {medians:.3} {:?} {vowels}", records.len(), busiest.peek().unwrap());
}
