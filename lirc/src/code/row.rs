//! The rows of the [tables](super::tables): little-endian words, so that saved ones are searched where they lie.

pub(super) type Row<const N: usize> = [[u8; 4]; N];

pub(super) fn row<const N: usize>(words: [u32; N]) -> Row<N> {
    words.map(u32::to_le_bytes)
}

pub(super) fn words<const N: usize>(row: &Row<N>) -> [u32; N] {
    row.map(u32::from_le_bytes)
}
