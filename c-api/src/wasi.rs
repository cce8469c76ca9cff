//! `lowbeam_wasi_t`, and instances with WASI's imports.

use std::ffi::OsStr;
use std::io::Cursor;
use std::os::unix::ffi::OsStrExt;

use lowbeam::{Error, Extern, Linker, Module, Result};
use lowbeam_wasi::{Access, CapturedOutput, WasiCtx, WasiCtxBuilder};

use crate::error::{Out, fill, required, succeeds};
use crate::instance::instantiate;
use crate::object::Handle;
use crate::store::{Context, Data, Store};
use crate::text::Text;
use crate::vector::{Bytes, Pointers};

const MODULES: [&str; 2] = ["wasi_snapshot_preview1", "wasi_unstable"];

/// The values of `lowbeam_stream_t`.
const STDIN: u8 = 0;
const STDOUT: u8 = 1;
const STDERR: u8 = 2;

/// By stream.
type Captures = [Option<CapturedOutput>; 3];

#[derive(Default)]
struct WasiConfig {
    builder: WasiCtxBuilder,
    captures: Captures,
}

/// A store's WASI, which gives nothing until it is set.
#[derive(Default)]
pub struct Wasi {
    context: Option<WasiCtx>,
    captures: Captures,
}

fn wasi_of(data: &mut Data) -> &mut WasiCtx {
    data.wasi.context.get_or_insert_with(|| WasiCtx::builder().build())
}

fn configure(
    wasi: Option<&mut WasiConfig>,
    change: impl FnOnce(&mut WasiConfig) -> Result<()>,
) -> bool {
    succeeds(|| change(required(wasi, "WASI configuration")?))
}

#[unsafe(no_mangle)]
extern "C" fn lowbeam_wasi_new() -> Box<WasiConfig> {
    Box::default()
}

#[unsafe(no_mangle)]
extern "C" fn lowbeam_wasi_delete(wasi: Option<Box<WasiConfig>>) {
    drop(wasi);
}

#[unsafe(no_mangle)]
extern "C" fn lowbeam_wasi_arg(wasi: Option<&mut WasiConfig>, arg: Text<'_>) -> bool {
    configure(wasi, |wasi| {
        wasi.builder.arg(arg.utf8("argument")?);
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn lowbeam_wasi_env(
    wasi: Option<&mut WasiConfig>,
    name: Text<'_>,
    value: Text<'_>,
) -> bool {
    configure(wasi, |wasi| {
        wasi.builder.env(name.utf8("name")?, value.utf8("value")?);
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn lowbeam_wasi_preopen(
    wasi: Option<&mut WasiConfig>,
    host_path: Text<'_>,
    guest_path: Text<'_>,
    is_writable: bool,
) -> bool {
    configure(wasi, |wasi| {
        let host_path = OsStr::from_bytes(host_path.bytes("host's path")?);
        let access = if is_writable { Access::ReadWrite } else { Access::ReadOnly };
        let opened =
            wasi.builder.preopened_dir(host_path, guest_path.utf8("guest's path")?, access);
        opened.map(drop).map_err(Error::new)
    })
}

#[unsafe(no_mangle)]
extern "C" fn lowbeam_wasi_inherit(wasi: Option<&mut WasiConfig>, stream: u8) -> bool {
    configure(wasi, |wasi| {
        match stream {
            STDIN => wasi.builder.inherit_stdin(),
            STDOUT => wasi.builder.inherit_stdout(),
            STDERR => wasi.builder.inherit_stderr(),
            _ => refuse!("{stream} is not a standard stream"),
        };
        wasi.captures[usize::from(stream)] = None;
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn lowbeam_wasi_stdin(wasi: Option<&mut WasiConfig>, input: Option<&Bytes>) -> bool {
    configure(wasi, |wasi| {
        wasi.builder.stdin(Cursor::new(required(input, "input")?.to_vec()));
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn lowbeam_wasi_capture(
    wasi: Option<&mut WasiConfig>,
    stream: u8,
    limit: usize,
) -> bool {
    configure(wasi, |wasi| {
        let output = CapturedOutput::new(limit);
        match stream {
            STDOUT => wasi.builder.stdout(output.clone()),
            STDERR => wasi.builder.stderr(output.clone()),
            _ => refuse!("{stream} is not a stream of output"),
        };
        wasi.captures[usize::from(stream)] = Some(output);
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn lowbeam_store_set_wasi(store: Option<&Store>, wasi: Option<Box<WasiConfig>>) -> bool {
    succeeds(|| {
        let WasiConfig { mut builder, captures } = *required(wasi, "WASI configuration")?;
        required(store, "store")?.with(|context| {
            context.data_mut().wasi = Wasi { context: Some(builder.build()), captures };
            Ok(())
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn lowbeam_store_captured(store: Option<&Store>, stream: u8, out: Out<Bytes>) -> bool {
    fill(out, || {
        required(store, "store")?.with(|context| {
            match context.data().wasi.captures.get(usize::from(stream)) {
                Some(Some(output)) => Bytes::copied(&output.contents()),
                _ => refuse!("stream {stream} is not captured"),
            }
        })
    })
}

/// Puts WASI's functions among the given imports. `Instance::new` refuses any that are left over.
fn link(context: &mut Context<'_>, module: &Module, given: Vec<Extern>) -> Result<Vec<Extern>> {
    let mut linker = Linker::new(context.engine());
    lowbeam_wasi::add_to_linker(&mut linker, wasi_of)?;
    lowbeam_wasi::add_unstable_to_linker(&mut linker, wasi_of)?;
    let (mut given, mut imports) = (given.into_iter(), Vec::new());
    for import in module.imports() {
        imports.push(if MODULES.contains(&import.module()) {
            linker.get(&mut *context, import.module(), import.name())?
        } else if let Some(item) = given.next() {
            item
        } else {
            refuse!("unknown import: `{import}` has not been given")
        });
    }
    imports.extend(given);
    Ok(imports)
}

#[unsafe(no_mangle)]
unsafe extern "C" fn lowbeam_wasi_instance_new(
    store: *const Store,
    module: *const Handle,
    imports: *const Pointers<Handle>,
    trap: *mut Option<Box<Handle>>,
) -> Option<Box<Handle>> {
    // SAFETY: each is null or live.
    unsafe { instantiate(store, module, imports, trap, link) }
}
