use lowbeam::{ErrorKind, Module};
use lowbeam_wasi::{Access, WasiCtx};

use crate::abi::*;
use crate::guest::*;

#[test]
fn every_pointer_is_checked() {
    let mut g = Guest::with(WasiCtx::builder().arg("name").env("A", "b"), Access::ReadWrite);
    std::os::unix::fs::symlink("file", g.host("link")).unwrap();
    let (fd, iov) = (g.open("file", 0, READ | WRITE).unwrap(), g.iovecs(&[(BUFFER, 2)]));
    let (link, clock) = (g.put(b"link"), g.put(&[0; 48]));
    // Each call, with the positions of its pointers.
    let calls: &[(&str, &[u64], &[usize])] = &[
        ("args_get", &[OUT, BUFFER], &[0, 1]),
        ("args_sizes_get", &[OUT, BUFFER], &[0, 1]),
        ("environ_get", &[OUT, BUFFER], &[0, 1]),
        ("environ_sizes_get", &[OUT, BUFFER], &[0, 1]),
        ("clock_res_get", &[0, OUT], &[1]),
        ("clock_time_get", &[0, 0, OUT], &[2]),
        ("fd_fdstat_get", &[fd, OUT], &[1]),
        ("fd_filestat_get", &[fd, OUT], &[1]),
        ("fd_pread", &[fd, iov, 1, 0, OUT], &[1, 4]),
        ("fd_pwrite", &[fd, iov, 1, 0, OUT], &[1, 4]),
        ("fd_prestat_get", &[ROOT, OUT], &[1]),
        ("fd_prestat_dir_name", &[ROOT, BUFFER, 8], &[1]),
        ("fd_read", &[fd, iov, 1, OUT], &[1, 3]),
        ("fd_write", &[fd, iov, 1, OUT], &[1, 3]),
        ("fd_readdir", &[ROOT, BUFFER, 100, 0, OUT], &[1, 4]),
        ("fd_seek", &[fd, 5, 0, OUT], &[3]),
        ("fd_tell", &[fd, OUT], &[1]),
        ("path_create_directory", &[ROOT, link, 4], &[1]),
        ("path_filestat_get", &[ROOT, 0, link, 4, OUT], &[2, 4]),
        ("path_filestat_set_times", &[ROOT, 0, link, 4, 0, 0, 0], &[2]),
        ("path_link", &[ROOT, 0, link, 4, ROOT, link, 3], &[2, 5]),
        ("path_open", &[ROOT, FOLLOW, link, 4, TRUNC, WRITE, 0, 0, OUT], &[2, 8]),
        ("path_readlink", &[ROOT, link, 4, BUFFER, 100, OUT], &[1, 3, 5]),
        ("path_remove_directory", &[ROOT, link, 4], &[1]),
        ("path_rename", &[ROOT, link, 4, ROOT, link, 3], &[1, 4]),
        ("path_symlink", &[link, 4, ROOT, link, 3], &[0, 3]),
        ("path_unlink_file", &[ROOT, link, 4], &[1]),
        ("poll_oneoff", &[clock, BUFFER, 1, OUT], &[0, 1, 3]),
        ("random_get", &[BUFFER, 2], &[0]),
    ];
    for &(name, args, pointers) in calls {
        for &pointer in pointers {
            for bad in [MEMORY_SIZE - 1, MEMORY_SIZE, 1 << 31, u32::MAX.into()] {
                let mut args = args.to_vec();
                args[pointer] = bad;
                assert_eq!(g.call(name, &args), FAULT, "{name}{args:?}");
            }
        }
    }
    assert_eq!(g.read(fd, 100), Ok("0123456789".into()), "a refused call has no effect");
    assert_eq!(call!(g.clock_time_get(0, 0, MEMORY_SIZE - 8)), OK);
}

#[test]
fn lengths_cannot_wrap() {
    let mut g = Guest::new();
    let max = u64::from(u32::MAX);
    let fd = g.open("file", 0, READ | WRITE).unwrap();
    for bad in [(BUFFER, max), (max, 2), (MEMORY_SIZE, 1)] {
        let iovecs = g.iovecs(&[(BUFFER, 1), bad]);
        assert_eq!(call!(g.fd_read(fd, iovecs, 2, OUT)), FAULT);
        assert_eq!(call!(g.fd_write(fd, iovecs, 2, OUT)), FAULT);
    }
    assert_eq!(call!(g.fd_write(fd, BUFFER, 1 << 29, OUT)), FAULT);
    assert_eq!(call!(g.poll_oneoff(BUFFER, BUFFER, 1 << 28, OUT)), FAULT);
    assert_eq!(call!(g.random_get(1, max)), FAULT);
    assert_eq!(g.contents("file"), "0123456789");
}

#[test]
fn the_count_of_a_write_cannot_wrap() {
    let mut g = Guest::new();
    let iovecs = g.iovecs(&[(0, MEMORY_SIZE); 1024]);
    assert_eq!((call!(g.fd_write(1, iovecs, 1024, OUT)), g.int(OUT, 4)), (OK, 1023 * MEMORY_SIZE));
}

#[test]
fn a_module_without_memory_gets_an_error() {
    let text = r#"(module
        (import "wasi_snapshot_preview1" "random_get" (func $random (param i32 i32) (result i32)))
        (func (export "f") (result i32) (call $random (i32.const 0) (i32.const 0))))"#;
    let module = Module::new(&ENGINE, text).unwrap();
    let (mut store, instance) = instantiate(&module, WasiCtx::builder().build());
    let func = instance.get_typed_func::<(), i32>(&mut store, "f").unwrap();
    let error = func.call(&mut store, ()).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Host);
    assert!(error.to_string().contains("export a memory named `memory`"), "{error}");
}
