// WASI. It runs in a directory of its own, and writes one word to its standard output.
#include "test.h"

#include <sys/stat.h>

// The host's import lies between WASI's. The vector at 0 names a buffer at 100.
static const char TEXT[] = WAT(
  (module
    (import "wasi_snapshot_preview1" "fd_write" (func $write (param i32 i32 i32 i32) (result i32)))
    (import "host" "status" (global $status i32))
    (import "wasi_unstable" "fd_read" (func $read (param i32 i32 i32 i32) (result i32)))
    (import "wasi_snapshot_preview1" "proc_exit" (func $exit (param i32)))
    (import "wasi_snapshot_preview1" "args_get" (func $args (param i32 i32) (result i32)))
    (import "wasi_snapshot_preview1" "environ_get" (func $environ (param i32 i32) (result i32)))
    (import "wasi_snapshot_preview1" "path_create_directory" (func $mkdir (param i32 i32 i32) (result i32)))
    (memory (export "memory") 1)
    (data (i32.const 50) "made")
    (func (export "strings") (result i32)
      (i32.or (call $args (i32.const 200) (i32.const 300)) (call $environ (i32.const 200) (i32.const 400))))
    (func (export "copy") (param $to i32) (param $length i32) (result i32)
      (i32.store (i32.const 0) (i32.const 100))
      (i32.store (i32.const 4) (local.get $length))
      (drop (call $read (i32.const 0) (i32.const 0) (i32.const 1) (i32.const 4)))
      (call $write (local.get $to) (i32.const 0) (i32.const 1) (i32.const 8)))
    (func (export "mkdir") (param i32) (result i32) (call $mkdir (local.get 0) (i32.const 50) (i32.const 4)))
    (func (export "_start") (call $exit (global.get $status)))));

enum { ERRNO_BADF = 8, ERRNO_NOSPC = 51, ERRNO_PERM = 63 };

static bool has_captured(lowbeam_stream_t stream, const char *text) {
  wasm_byte_vec_t output;
  bool fits = lowbeam_store_captured(store, stream, &output) && equals(&output, text);
  wasm_byte_vec_delete(&output);
  return fits;
}

static void refusals(wasm_module_t *module, wasm_extern_t *status) {
  lowbeam_wasi_t *wasi = lowbeam_wasi_new();
  REFUSED(lowbeam_wasi_arg(wasi, "\xff"), "not UTF-8");
  REFUSED(lowbeam_wasi_env(wasi, "A", NULL), "the value is null");
  REFUSED(lowbeam_wasi_preopen(wasi, "absent", "/", false), "cannot open directory `absent`: No such file");
  REFUSED(lowbeam_wasi_capture(wasi, LOWBEAM_STDIN, 1), "not a stream of output");
  REFUSED(lowbeam_wasi_inherit(wasi, 3), "not a standard stream");
  lowbeam_wasi_delete(wasi);
  REFUSED(has_captured(LOWBEAM_STDOUT, ""), "not captured");
  REFUSED(lowbeam_wasi_instance_new(store, module, NULL, NULL), "`host::status` has not been given");
  REFUSED(lowbeam_wasi_instance_new(store, module, IMPORTS(status, status), NULL), "imports, found");
  wasm_module_t *unknown = compile(WAT((module (import "wasi_snapshot_preview1" "absent" (func)))));
  REFUSED(lowbeam_wasi_instance_new(store, unknown, NULL, NULL), "absent");
}

int main(void) {
  begin();
  wasm_module_t *module = compile(TEXT);
  wasm_instance_t *provider = instantiate(WAT((module (global (export "g") i32 (i32.const 3)))), NULL);
  wasm_extern_t *status = wasm_global_as_extern(EXPORT(global, provider, "g"));
  refusals(module, status);
  wasm_instance_t *instance = KEEP(instance, lowbeam_wasi_instance_new(store, module, IMPORTS(status), NULL));
  wasm_func_t *copy = EXPORT(func, instance, "copy"), *make_directory = EXPORT(func, instance, "mkdir");
  assert(call(make_directory, VALS(I32(3))).of.i32 == ERRNO_BADF);

  lowbeam_wasi_t *wasi = lowbeam_wasi_new();
  assert(lowbeam_wasi_arg(wasi, "program") && lowbeam_wasi_arg(wasi, "é") && lowbeam_wasi_env(wasi, "KEY", "value"));
  assert(lowbeam_wasi_preopen(wasi, ".", "/read", false) && lowbeam_wasi_preopen(wasi, ".", "/write", true));
  assert(lowbeam_wasi_stdin(wasi, &(wasm_byte_vec_t){8, "outerror"}));
  assert(lowbeam_wasi_capture(wasi, LOWBEAM_STDOUT, 100) && lowbeam_wasi_capture(wasi, LOWBEAM_STDERR, 3));
  assert(lowbeam_store_set_wasi(store, wasi));

  assert(call(EXPORT(func, instance, "strings"), NULL).of.i32 == 0);
  byte_t *data = wasm_memory_data(EXPORT(memory, instance, "memory"));
  assert(!memcmp(data + 300, "program\0é", 11) && !strcmp(data + 400, "KEY=value"));

  assert(call(copy, VALS(I32(1), I32(3))).of.i32 == 0 && call(copy, VALS(I32(2), I32(3))).of.i32 == 0);
  assert(call(copy, VALS(I32(2), I32(2))).of.i32 == ERRNO_NOSPC);
  assert(has_captured(LOWBEAM_STDOUT, "out") && has_captured(LOWBEAM_STDERR, "err"));

  struct stat made;
  assert(call(make_directory, VALS(I32(3))).of.i32 == ERRNO_PERM && stat("made", &made));
  assert(call(make_directory, VALS(I32(4))).of.i32 == 0 && !stat("made", &made));

  int32_t exited;
  wasm_trap_t *trap = KEEP(trap, wasm_func_call(EXPORT(func, instance, "_start"), NULL, NULL));
  assert(lowbeam_trap_cause(trap) == LOWBEAM_TRAP_EXIT && lowbeam_trap_exit_status(trap, &exited) && exited == 3);

  wasi = lowbeam_wasi_new();
  assert(lowbeam_wasi_stdin(wasi, &(wasm_byte_vec_t){9, "inherited"}) && lowbeam_wasi_inherit(wasi, LOWBEAM_STDOUT));
  assert(lowbeam_store_set_wasi(store, wasi) && call(copy, VALS(I32(1), I32(20))).of.i32 == 0);
  end();
}
