//! How the collector is shown a reference.

/// Reads a reference of any type, and may replace it.
pub(crate) type Visit<'a> = &'a mut dyn FnMut(&mut u64);

/// For a reference that is held like any other value.
pub(crate) fn visit_bits(bits: &mut u128, visit: Visit) {
    let mut reference = *bits as u64;
    visit(&mut reference);
    *bits = reference.into();
}
