//! Finding an interface by a name that may have another version.

use semver::Version;

/// The name without its version, the part of that which a compatible one shares, and the version.
pub(crate) fn track(name: &str) -> Option<((&str, u64, u64), Version)> {
    let (interface, version) = name.split_once('@')?;
    let version = Version::parse(version).ok().filter(|version| version.pre.is_empty())?;
    match (version.major, version.minor) {
        (0, 0) => None,
        (0, minor) => Some(((interface, 0, minor), version)),
        (major, _) => Some(((interface, major, 0), version)),
    }
}

/// The item with this name, or else that with the highest version which is compatible with it, be that older or newer.
pub(crate) fn best_match<'a, T>(
    wanted: &str,
    items: impl Iterator<Item = (&'a str, T)> + Clone,
) -> Option<T> {
    if let Some((_, exact)) = items.clone().find(|(name, _)| *name == wanted) {
        return Some(exact);
    }
    let (wanted, _) = track(wanted)?;
    let compatible =
        items.filter(|(name, _)| name.starts_with(wanted.0)).filter_map(|(name, item)| {
            track(name).filter(|(track, _)| *track == wanted).map(|(_, version)| (version, item))
        });
    compatible.max_by(|(a, _), (b, _)| a.cmp(b)).map(|(_, item)| item)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn versions_match_as_semver_says() {
        let names = [
            "a:b/c@0.2.3",
            "a:b/c@0.2.11",
            "a:b/c@1.4.0",
            "a:b/c@0.0.1",
            "a:b/c@0.3.0-rc",
            "a:b/cd@2.0.0",
            "f",
        ];
        for (wanted, found) in [
            ("a:b/c@0.2.3", Some("a:b/c@0.2.3")),
            ("a:b/c@0.2.0", Some("a:b/c@0.2.11")),
            ("a:b/c@0.2.99", Some("a:b/c@0.2.11")),
            ("a:b/c@1.0.0", Some("a:b/c@1.4.0")),
            ("f", Some("f")),
            ("a:b/c@0.0.2", None),
            ("a:b/c@0.3.0", None),
            ("a:b/c@0.2.0-rc", None),
            ("a:b/c@2.0.0", None),
            ("a:b/c", None),
        ] {
            assert_eq!(
                best_match(wanted, names.iter().map(|&name| (name, name))),
                found,
                "{wanted}"
            );
        }
    }
}
