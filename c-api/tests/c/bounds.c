// Fuel, epochs, limits and the other settings.
#include "test.h"

#include <pthread.h>
#include <unistd.h>

static const char TEXT[] = WAT(
  (module
    (func (export "spin") (loop (br 0)))
    (func $deep (export "deep") (param i32) (result i32)
      (if (result i32) (local.get 0)
        (then (i32.add (call $deep (i32.sub (local.get 0) (i32.const 1))) (i32.const 1)))
        (else (i32.const 0))))));

static lowbeam_trap_cause_t spin(wasm_instance_t *instance) {
  return lowbeam_trap_cause(KEEP(trap, wasm_func_call(EXPORT(func, instance, "spin"), NULL, NULL)));
}

static void fuel(void) {
  wasm_config_t *config = wasm_config_new();
  lowbeam_config_consume_fuel(config, true);
  begin_with(config);
  wasm_instance_t *instance = instantiate(TEXT, NULL);
  uint64_t left;
  assert(lowbeam_store_set_fuel(store, 1000) && call(EXPORT(func, instance, "deep"), VALS(I32(10))).of.i32 == 10);
  assert(lowbeam_store_get_fuel(store, &left) && left > 0 && left < 990);
  assert(spin(instance) == LOWBEAM_TRAP_OUT_OF_FUEL && lowbeam_store_get_fuel(store, &left) && left == 0);
  REFUSED(lowbeam_store_set_epoch_deadline(store, 1), "epochs are off");
  end();
}

static void *tick(void *target) {
  usleep(10000);
  lowbeam_engine_increment_epoch(target);
  return NULL;
}

static void epochs(void) {
  wasm_config_t *config = wasm_config_new();
  lowbeam_config_epoch_interruption(config, true);
  begin_with(config);
  assert(lowbeam_store_set_epoch_deadline(store, 1));
  wasm_instance_t *instance = instantiate(TEXT, NULL);
  assert(call(EXPORT(func, instance, "deep"), VALS(I32(10))).of.i32 == 10);
  pthread_t thread;
  assert(!pthread_create(&thread, NULL, tick, engine));
  assert(spin(instance) == LOWBEAM_TRAP_INTERRUPT && !pthread_join(thread, NULL));
  REFUSED(lowbeam_store_set_fuel(store, 1), "fuel is not counted");
  end();
}

static void limits(void) {
  struct {
    lowbeam_limit_t limit;
    size_t too_low, enough;
    const char *words;
  } cases[] = {
      {LOWBEAM_LIMIT_MEMORY_BYTES, 65535, 65536, "bytes of memory"},
      {LOWBEAM_LIMIT_TABLE_ELEMENTS, 4, 5, "table elements"},
      {LOWBEAM_LIMIT_GC_HEAP_BYTES, 1 << 20, 1 << 26, "GC heap"},
      {LOWBEAM_LIMIT_INSTANCES, 0, 1, "instances"},
      {LOWBEAM_LIMIT_MEMORIES, 0, 1, "memories"},
      {LOWBEAM_LIMIT_TABLES, 0, 1, "tables"},
  };
  const char *text = WAT(
    (module (memory 1) (table 5 funcref) (type (array i8)) (global anyref (array.new_default 0 (i32.const 2000000)))));
  for (int i = 0; i < 6; i++) {
    begin();
    // Setting another limit leaves this one alone.
    assert(lowbeam_store_set_limit(store, cases[i].limit, cases[i].too_low));
    assert(lowbeam_store_set_limit(store, cases[(i + 1) % 6].limit, SIZE_MAX));
    REFUSED(wasm_instance_new(store, compile(text), NULL, NULL), cases[i].words);
    REFUSED(lowbeam_store_set_limit(store, 6, 0), "not a limit");
    end();
    begin();
    assert(lowbeam_store_set_limit(store, cases[i].limit, cases[i].enough) && instantiate(text, NULL));
    end();
  }
}

static void stack(void) {
  wasm_config_t *config = wasm_config_new();
  lowbeam_config_max_wasm_stack(config, 32 << 10);
  begin_with(config);
  wasm_func_t *deep = EXPORT(func, instantiate(TEXT, NULL), "deep");
  assert(call(deep, VALS(I32(100))).of.i32 == 100);
  TRAPS(wasm_func_call(deep, VALS(I32(10000)), VALS(I32(0))), "call stack exhausted");
  end();
}

static void compilation(void) {
  const char *invalid = WAT((module (func (export "f") (drop))));
  for (lowbeam_compilation_mode_t mode = LOWBEAM_EAGER; mode <= LOWBEAM_LAZY; mode++) {
    wasm_config_t *config = wasm_config_new();
    lowbeam_config_compile_threads(config, 1);
    assert(lowbeam_config_compilation_mode(config, mode));
    begin_with(config);
    assert(call(EXPORT(func, instantiate(TEXT, NULL), "deep"), VALS(I32(3))).of.i32 == 3);
    wasm_byte_vec_t binary = assemble(invalid);
    if (mode == LOWBEAM_LAZY)
      TRAPS(wasm_func_call(EXPORT(func, instantiate(invalid, NULL), "f"), NULL, NULL), "type mismatch");
    else
      REFUSED(wasm_module_new(store, &binary), "type mismatch");
    wasm_byte_vec_delete(&binary);
    end();
  }
  wasm_config_t *config = wasm_config_new();
  REFUSED(lowbeam_config_compilation_mode(config, 3), "not a compilation mode");
  wasm_config_delete(config);
  lowbeam_config_compile_threads(config = wasm_config_new(), 0);
  REFUSED(wasm_engine_new_with_config(config), "at least 1");
}

int main(void) {
  fuel();
  epochs();
  limits();
  stack();
  compilation();
}
