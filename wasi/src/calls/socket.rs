//! Sockets. Preview 1 cannot create one and none is preopened, so no descriptor is a socket.

use super::Call;
use crate::errno::{Errno, Result};

impl Call<'_> {
    fn not_a_socket(&self, fd: u32) -> Result {
        self.wasi.descriptors.get(fd).and(Err(Errno::NOTSOCK))
    }

    pub fn sock_accept(&mut self, fd: u32, _: u32, _: u32) -> Result {
        self.not_a_socket(fd)
    }

    pub fn sock_recv(&mut self, fd: u32, _: u32, _: u32, _: u32, _: u32, _: u32) -> Result {
        self.not_a_socket(fd)
    }

    pub fn sock_send(&mut self, fd: u32, _: u32, _: u32, _: u32, _: u32) -> Result {
        self.not_a_socket(fd)
    }

    pub fn sock_shutdown(&mut self, fd: u32, _: u32) -> Result {
        self.not_a_socket(fd)
    }
}
