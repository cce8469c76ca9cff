//! The adapter traps on some types of file, if the host tells it of them.

use std::os::unix::net::UnixListener;

use crate::abi::*;
use crate::guest::*;

#[test]
fn a_socket_in_a_directory_can_be_listed() {
    let mut g = Guest::new();
    let _socket = UnixListener::bind(g.host("socket")).unwrap();
    assert_eq!(call!(g.path_filestat_get(ROOT, NOFOLLOW, "socket", OUT)), OK);
    assert_eq!(call!(g.fd_readdir(ROOT, BUFFER, 1000, 0, OUT)), OK);
    assert!(g.bytes(BUFFER, g.int(OUT, 4)).windows(6).any(|name| name == b"socket"));
}
