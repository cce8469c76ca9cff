//! The paths that Wasmtime's WASI has for what is here.

macro_rules! versions {
    ($($(#[$doc:meta])* $module:ident: $version:ident { $($item:item)* })*) => {$(
        $(#[$doc])*
        pub mod $module {
            use lowbeam::{Linker, Result};

            use crate::abi::Version;
            use crate::context::WasiCtx;
            use crate::link;

            $($item)*

            /// Defines every function, as [`add_to_linker`](crate::add_to_linker) does.
            pub fn add_to_linker_sync<T: 'static>(
                linker: &mut Linker<T>,
                get: impl Fn(&mut T) -> &mut WasiCtx + Copy + Send + Sync + 'static,
            ) -> Result<()> {
                link::define_sync(linker, get, Version::$version)
            }

            /// The same for async calls, on any executor. A call pauses where it would wait for a clock, a pipe, a terminal,
            /// the embedder's own stream, or a file's bytes. Other work on files and directories is done on the spot.
            #[cfg(feature = "async")]
            pub fn add_to_linker_async<T: Send + 'static>(
                linker: &mut Linker<T>,
                get: impl Fn(&mut T) -> &mut WasiCtx + Copy + Send + Sync + 'static,
            ) -> Result<()> {
                link::define_async(linker, get, Version::$version)
            }
        }
    )*};
}

versions! {
    /// `wasi_unstable`.
    p0: Unstable {}
    /// `wasi_snapshot_preview1`.
    p1: Preview1 {
        /// Every version has the same context.
        pub type WasiP1Ctx = WasiCtx;
    }
}

/// What the host is asked about the network.
pub mod sockets {
    pub use crate::network::SocketAddrUse;
}

/// Files as standard streams.
pub mod cli {
    pub use crate::pipes::{InputFile, OutputFile};
}
