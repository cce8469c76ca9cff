use lowbeam_wasi::{Access, WasiCtx};

use crate::abi::*;
use crate::guest::*;

#[test]
fn only_preopens_have_names() {
    let mut g = Guest::new();
    assert_eq!((call!(g.fd_prestat_get(ROOT, OUT)), g.int(OUT, 4), g.int(OUT + 4, 4)), (OK, 0, 8));
    assert_eq!(call!(g.fd_prestat_dir_name(ROOT, BUFFER, 7)), NAMETOOLONG);
    assert_eq!(call!(g.fd_prestat_dir_name(ROOT, BUFFER, 9)), OK);
    assert_eq!(g.text(BUFFER, 8), "/sandbox");
    let dir = g.open("dir", DIRECTORY, READ).unwrap();
    assert_eq!([0, dir, 99].map(|fd| call!(g.fd_prestat_get(fd, OUT))), [BADF; 3]);
}

#[test]
fn a_preopen_must_be_a_directory() {
    let file = Guest::new();
    let mut builder = WasiCtx::builder();
    let error = builder.preopened_dir(file.host("file"), "/", Access::ReadOnly).unwrap_err();
    assert_eq!(error.source.kind(), std::io::ErrorKind::NotADirectory);
    assert!(error.to_string().ends_with("root/file`"), "{error}");
}

#[test]
fn the_lowest_free_number_is_reused() {
    let mut g = Guest::new();
    assert_eq!([(); 3].map(|()| g.open("file", 0, READ)), [Ok(4), Ok(5), Ok(6)]);
    assert_eq!([5, 5, 0].map(|fd| call!(g.fd_close(fd))), [OK, BADF, OK]);
    assert_eq!([(); 3].map(|()| g.open("file", 0, READ)), [Ok(0), Ok(5), Ok(7)]);
}

#[test]
fn renumbering_moves_an_open_descriptor_over_another() {
    let mut g = Guest::new();
    let fd = g.open("log", CREAT, WRITE).unwrap();
    assert_eq!(call!(g.fd_renumber(fd, 99)), BADF);
    assert_eq!(call!(g.fd_renumber(99, fd)), BADF);
    assert_eq!(call!(g.fd_renumber(fd, fd)), OK);
    assert_eq!(call!(g.fd_renumber(fd, 1)), OK);
    assert_eq!((g.write(fd, &["lost"]), g.write(1, &["kept"])), (Err(BADF), Ok(4)));
    assert_eq!(g.contents("log"), "kept");

    let dir = g.open("dir", DIRECTORY, READ).unwrap();
    assert_eq!(call!(g.fd_renumber(dir, ROOT)), OK);
    assert_eq!(g.open("file", 0, READ), Err(NOENT));
}

#[test]
fn every_call_refuses_a_closed_descriptor() {
    let mut g = Guest::new();
    for (name, params) in signatures() {
        if ["fd_", "path_", "sock_"].iter().any(|prefix| name.starts_with(prefix)) {
            let mut args = vec![0; params.len()];
            args[if name == "path_symlink" { 2 } else { 0 }] = u32::MAX.into();
            assert_eq!(g.call(name, &args), BADF, "{name}");
        }
    }
}

#[test]
fn no_descriptor_is_a_socket() {
    let mut g = Guest::new();
    for (name, params) in signatures().filter(|(name, _)| name.starts_with("sock_")) {
        assert_eq!(g.call(name, &vec![1; params.len()]), NOTSOCK, "{name}");
    }
}

#[test]
fn a_file_is_open_only_in_the_directions_asked_for() {
    let mut g = Guest::new();
    let (reader, writer) =
        (g.open("file", CREAT, READ).unwrap(), g.open("file", 0, WRITE).unwrap());
    assert_eq!(g.rights(reader).0 & (READ | WRITE), READ);
    assert_eq!(g.rights(writer).0 & (READ | WRITE), WRITE);
    assert_eq!((g.write(reader, &["x"]), g.read(writer, 1)), (Err(BADF), Err(BADF)));
    for (open, directions) in [(0, READ), (CREAT, READ | WRITE)] {
        let unspecified = g.open("file", open, 0).unwrap();
        assert_eq!(g.rights(unspecified).0 & (READ | WRITE), directions);
    }
}

#[test]
fn a_directory_can_be_reopened_with_the_rights_it_reports() {
    let mut g = Guest::new();
    let (rights, inheriting) = g.rights(ROOT);
    assert_eq!(rights & (READ | WRITE | SEEK), 0);
    let again = g.open(".", DIRECTORY, rights).unwrap();
    assert_eq!(g.rights(again), (rights, inheriting));
}

#[test]
fn dropped_rights_are_gone_for_good() {
    let mut g = Guest::new();
    let fd = g.open("file", 0, READ | WRITE).unwrap();
    assert_eq!(call!(g.fd_fdstat_set_rights(fd, READ | TELL, 0)), OK);
    assert_eq!(g.rights(fd), (READ | TELL, 0));
    assert_eq!((g.read(fd, 1), g.write(fd, &["x"])), (Ok("0".into()), Err(BADF)));
    assert_eq!(call!(g.fd_seek(fd, 0, 1, OUT)), OK);
    assert_eq!(call!(g.fd_seek(fd, 0, 0, OUT)), NOTCAPABLE);
    assert_eq!(call!(g.fd_filestat_set_size(fd, 0)), NOTCAPABLE);
    assert_eq!(call!(g.fd_fdstat_set_rights(fd, READ | WRITE, 0)), NOTCAPABLE);
    assert_eq!(call!(g.fd_fdstat_set_rights(fd, READ, READ)), NOTCAPABLE);
}

#[test]
fn a_directory_limits_what_is_opened_through_it() {
    let mut g = Guest::new();
    let (rights, inheriting) = g.rights(ROOT);
    let dropped = CREATE_FILE | PATH_SET_SIZE | WRITE | SEEK;
    assert_eq!(call!(g.fd_fdstat_set_rights(ROOT, rights & !dropped, inheriting & !dropped)), OK);
    let reopened = g.open(".", DIRECTORY, READ).unwrap();
    for dir in [ROOT, reopened] {
        assert_eq!(g.open_at(dir, "new", CREAT, READ), Err(NOTCAPABLE));
        assert_eq!(g.open_at(dir, "file", TRUNC, READ), Err(NOTCAPABLE));
        assert_eq!(g.open_at(dir, "file", 0, WRITE), Err(NOTCAPABLE));
        let fd = g.open_at(dir, "file", 0, READ | SEEK).unwrap();
        assert_eq!(call!(g.fd_seek(fd, 1, 0, OUT)), NOTCAPABLE);
    }
}

#[test]
fn open_descriptors_are_capped() {
    let mut g = Guest::with(WasiCtx::builder().max_descriptors(6), Access::ReadWrite);
    assert_eq!(
        ["file", "dir", "file"].map(|path| g.open(path, 0, READ)),
        [Ok(4), Ok(5), Err(MFILE)]
    );
    assert_eq!([g.open("new", CREAT, WRITE), g.open("file", TRUNC, WRITE)], [Err(MFILE); 2]);
    assert!(!g.host("new").exists() && g.contents("file") == "0123456789");
    assert_eq!(call!(g.fd_close(4)), OK);
    assert_eq!([(); 2].map(|()| g.open("file", 0, READ)), [Ok(4), Err(MFILE)]);

    let mut g = Guest::with(WasiCtx::builder().max_descriptors(0), Access::ReadWrite);
    assert_eq!((g.open("file", 0, READ), g.write(1, &["x"])), (Err(MFILE), Ok(1)));
}
