//! Keeping machine code on disk.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use lowbeam::*;

use crate::{assert_error, call};

fn cache(path: &Path, change: impl FnOnce(&mut CacheConfig) -> &mut CacheConfig) -> Result<Cache> {
    Cache::new(change(CacheConfig::new().with_directory(path)).clone())
}

/// A private directory's parent, and an engine that keeps a cache there.
fn setting(
    change: impl FnOnce(&mut CacheConfig) -> &mut CacheConfig,
) -> (tempfile::TempDir, Cache, Engine) {
    let parent = tempfile::tempdir().unwrap();
    let cache = cache(&parent.path().join("a/b"), change).unwrap();
    let engine = Engine::new(Config::new().cache(Some(cache.clone()))).unwrap();
    (parent, cache, engine)
}

fn text(n: i32) -> String {
    // The larger ones are mapped.
    let data = "x".repeat(if n >= 1000 { 300_000 } else { 0 });
    format!(r#"(module (data "{data}") (func (export "n") (result i32) (i32.const {n})))"#)
}

/// Runs a module, and gives whether its code was loaded.
fn is_loaded(engine: &Engine, n: i32) -> bool {
    let (module, mut store) = (Module::new(engine, text(n)).unwrap(), Store::new(engine, ()));
    let instance = Instance::new(&mut store, &module, &[]).unwrap();
    assert_eq!(call::<_, i32>(&mut store, instance, "n", ()).unwrap(), n);
    module.is_precompiled()
}

fn files(cache: &Cache) -> Vec<PathBuf> {
    fs::read_dir(cache.directory()).unwrap().map(|entry| entry.unwrap().path()).collect()
}

fn replace(path: &Path, bytes: &[u8], mode: u32) {
    drop(fs::remove_file(path));
    fs::write(path, bytes).unwrap();
    fs::set_permissions(path, fs::Permissions::from_mode(mode)).unwrap();
}

#[test]
fn code_is_found_again_by_engines_with_the_same_settings() {
    let (_parent, cache, engine) = setting(|config| config);
    assert_eq!([1, 1000, 1, 1000].map(|n| is_loaded(&engine, n)), [false, false, true, true]);
    assert_eq!((cache.cache_hits(), cache.cache_misses()), (2, 2));
    let mut config = engine.config().clone();
    let lazy = Engine::new(config.compilation_mode(CompilationMode::Lazy)).unwrap();
    let checked = Engine::new(config.explicit_bounds_checks(true)).unwrap();
    assert_eq!(
        [&lazy, &checked, &checked, &engine].map(|engine| is_loaded(engine, 1)),
        [true, false, true, true]
    );
    let invalid = "(module (func (result i32)))";
    assert!(Module::new(&lazy, invalid).is_ok() && Module::new(&engine, invalid).is_err());
    assert_eq!(files(&cache).len(), 3);
}

#[test]
fn a_file_that_is_damaged_or_not_the_modules_or_not_private_is_replaced() {
    let (_parent, cache, engine) = setting(|config| config);
    is_loaded(&engine, 1);
    let path = files(&cache).remove(0);
    let own = fs::read(&path).unwrap();
    let longer = [&to_binary(text(1).as_bytes()).unwrap()[..], b"\0\x02\x01x"].concat();
    let [other, longer] =
        [text(2).as_bytes(), &longer].map(|bytes| engine.precompile_module(bytes).unwrap());
    let mut flipped = own.clone();
    flipped[own.len() - 20] ^= 1;
    for (bytes, mode) in [
        (&own[..own.len() / 2], 0o400),
        (&[], 0o400),
        (&flipped, 0o400),
        (&other, 0o400),
        (&longer, 0o400),
        (&own, 0o660),
        // As a guest would make it.
        (&own, 0o644),
    ] {
        replace(&path, bytes, mode);
        assert_eq!([1, 1].map(|n| is_loaded(&engine, n)), [false, true]);
    }
}

#[test]
fn what_was_used_longest_ago_goes_first_and_strangers_stay() {
    let (_parent, cache, engine) = setting(|config| {
        config.with_files_total_size_soft_limit(700_000).with_file_count_soft_limit(4)
    });
    let [stranger, abandoned] =
        ["notes.txt", "0.lowbeam-part"].map(|name| cache.directory().join(name));
    [&stranger, &abandoned].into_iter().for_each(|path| replace(path, b"x", 0o600));
    fs::File::open(&abandoned)
        .unwrap()
        .set_modified(SystemTime::now() - Duration::from_secs(3600))
        .unwrap();
    let loaded = [1000, 1001, 1000, 1002, 1000, 1002, 1001].map(|n| is_loaded(&engine, n));
    assert_eq!(loaded, [false, false, true, false, true, true, false]);
    (0..10).for_each(|n| _ = is_loaded(&engine, n));
    assert_eq!((files(&cache).len(), stranger.exists(), abandoned.exists()), (5, true, false));
}

#[test]
fn many_may_write_and_evict_at_once() {
    let (_parent, first, _) = setting(|config| config);
    std::thread::scope(|scope| {
        for _ in 0..4 {
            let cache =
                cache(first.directory(), |config| config.with_file_count_soft_limit(3)).unwrap();
            let engine = Engine::new(Config::new().cache(Some(cache))).unwrap();
            scope.spawn(move || (0..40).for_each(|round| _ = is_loaded(&engine, 997 + round % 5)));
        }
    });
    assert!((1..=3).contains(&files(&first).len()));
}

#[test]
fn a_directory_that_others_can_write_to_is_refused() {
    let (parent, own, engine) = setting(|config| config);
    for mode in [0o770, 0o707, 0o1777] {
        fs::set_permissions(parent.path(), fs::Permissions::from_mode(mode)).unwrap();
        assert_error(
            cache(parent.path(), |config| config),
            ErrorKind::Io,
            "others can write to it",
        );
    }
    // The one that has been checked is still read, whatever takes its name.
    is_loaded(&engine, 1);
    fs::rename(own.directory(), parent.path().join("moved")).unwrap();
    fs::write(own.directory(), "").unwrap();
    assert_eq!([1, 2, 2].map(|n| is_loaded(&engine, n)), [true, false, false]);
    assert_error(cache(own.directory(), |config| config), ErrorKind::Io, "cannot keep a cache in");
}

#[test]
fn nothing_is_written_that_could_not_be_removed_or_found() {
    let (parent, cache, engine) = setting(|config| config.with_file_count_soft_limit(1));
    let saved = Engine::default().precompile_module(text(1).as_bytes()).unwrap();
    Module::new(&engine, saved).unwrap();
    assert!(files(&cache).is_empty());
    let elsewhere = parent.path().join("elsewhere");
    fs::rename(cache.directory(), &elsewhere).unwrap();
    assert_eq!([1, 2].map(|n| is_loaded(&engine, n)), [false, false]);
    assert!(fs::read_dir(elsewhere).unwrap().count() <= 1);
}
