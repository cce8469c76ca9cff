// Runs a WASI program that also imports a function of the host's, with a bound on its work.
#include <lowbeam.h>
#include <stdio.h>
#include <stdlib.h>

static const char PROGRAM[] =
    "(module"
    "  (import \"wasi_snapshot_preview1\" \"fd_write\" (func $write (param i32 i32 i32 i32) (result i32)))"
    "  (import \"wasi_snapshot_preview1\" \"proc_exit\" (func $exit (param i32)))"
    "  (import \"host\" \"twice\" (func $twice (param i32) (result i32)))"
    "  (memory (export \"memory\") 1)"
    "  (data (i32.const 0) \"\\08\\00\\00\\00\\10\\00\\00\\00Hello from Wasm\\n\")"
    "  (func (export \"_start\")"
    "    (drop (call $write (i32.const 1) (i32.const 0) (i32.const 1) (i32.const 32)))"
    "    (call $exit (call $twice (i32.const 21)))))";

static void check(bool ok) {
  if (!ok) {
    fprintf(stderr, "error: %s\n", lowbeam_last_error());
    exit(1);
  }
}

static wasm_trap_t *twice(const wasm_val_vec_t *args, wasm_val_vec_t *results) {
  results->data[0] = (wasm_val_t)WASM_I32_VAL(2 * args->data[0].of.i32);
  return NULL;
}

int main(void) {
  wasm_config_t *config = wasm_config_new();
  lowbeam_config_consume_fuel(config, true);
  wasm_engine_t *engine = wasm_engine_new_with_config(config);
  check(engine);
  wasm_store_t *store = wasm_store_new(engine);
  check(lowbeam_store_set_fuel(store, 10000));

  lowbeam_wasi_t *wasi = lowbeam_wasi_new();
  check(lowbeam_wasi_inherit(wasi, LOWBEAM_STDOUT));
  check(lowbeam_store_set_wasi(store, wasi));

  wasm_byte_vec_t text, binary;
  wasm_name_new_from_string(&text, PROGRAM);
  check(lowbeam_wat_to_wasm(&text, &binary));
  wasm_module_t *module = wasm_module_new(store, &binary);
  check(module);

  wasm_functype_t *type = wasm_functype_new_1_1(wasm_valtype_new_i32(), wasm_valtype_new_i32());
  wasm_extern_t *host[] = {wasm_func_as_extern(wasm_func_new(store, type, twice))};
  wasm_extern_vec_t imports = WASM_ARRAY_VEC(host);
  wasm_instance_t *instance = lowbeam_wasi_instance_new(store, module, &imports, NULL);
  check(instance);

  wasm_extern_t *start = lowbeam_instance_export(instance, "_start");
  check(start);
  wasm_trap_t *trap = wasm_func_call(wasm_extern_as_func(start), NULL, NULL);
  int32_t status = 0;
  check(!trap || lowbeam_trap_exit_status(trap, &status));
  printf("exit status %d\n", status);

  wasm_trap_delete(trap);
  wasm_extern_delete(start);
  wasm_instance_delete(instance);
  wasm_extern_delete(host[0]);
  wasm_functype_delete(type);
  wasm_module_delete(module);
  wasm_byte_vec_delete(&binary);
  wasm_byte_vec_delete(&text);
  wasm_store_delete(store);
  wasm_engine_delete(engine);
}
