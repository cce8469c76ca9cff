//! The CRC-32 of parts of a large file, on every core.

use std::ops::Range;
use std::sync::OnceLock;

use crc32fast::Hasher;

use super::tasks::Tasks;
use crate::settings::Settings;

/// Enough work to be worth a thread.
const PIECE_SIZE: usize = 4 << 20;

/// The checksum of these ranges, one after another.
pub(super) fn checksum(
    bytes: &[u8],
    ranges: impl IntoIterator<Item = Range<usize>>,
    settings: &Settings,
) -> u32 {
    let pieces = ranges.into_iter().flat_map(|range| bytes[range].chunks(PIECE_SIZE));
    let pieces: Vec<_> = pieces.map(|piece| (piece, OnceLock::new())).collect();
    let is_large = pieces.iter().map(|(piece, _)| piece.len()).sum::<usize>() > PIECE_SIZE;
    let settings = Settings { uses_threads: settings.uses_threads && is_large, ..settings.clone() };
    let work = |tasks: &Tasks<(&[u8], OnceLock<Hasher>)>| {
        while let Some((_, (piece, sum))) = tasks.take() {
            let mut hasher = Hasher::new();
            hasher.update(piece);
            sum.get_or_init(|| hasher);
        }
    };
    Tasks::share(&pieces, &settings, work, || ());
    let mut whole = Hasher::new();
    pieces.iter().filter_map(|(_, sum)| sum.get()).for_each(|sum| whole.combine(sum));
    whole.finalize()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pieces_give_the_sum_of_the_whole() {
        let bytes: Vec<u8> = (0..3 * PIECE_SIZE).map(|at| (at % 251) as u8).collect();
        let ranges = [0..7, 7..7, 100..bytes.len() - 3];
        let joined = ranges.clone().map(|range| &bytes[range]).concat();
        assert_eq!(checksum(&bytes, ranges, &Settings::default()), crc32fast::hash(&joined));
    }
}
