// Orders of deletion, and when finalizers run.
#include "test.h"

static const char TEXT[] = WAT(
  (module
    (import "" "" (func $host))
    (memory (export "memory") 1)
    (global (export "held") (mut externref) (ref.null extern))
    (func (export "drop") (param externref))
    (func (export "load") (result i32) (i32.load (i32.const 0)))
    (func (export "twice") (call $host) (call $host))));

static wasm_trap_t *nothing(void *env, const wasm_val_vec_t *args, wasm_val_vec_t *results) {
  assert(env && !args->size && !results->size);
  return NULL;
}

static wasm_instance_t *with_env(wasm_func_callback_with_env_t callback, void *env, void (*finalizer)(void *)) {
  wasm_functype_t *type = wasm_functype_new_0_0();
  wasm_func_t *func = wasm_func_new_with_env(store, type, callback, env, finalizer);
  wasm_instance_t *instance = instantiate(TEXT, IMPORTS(wasm_func_as_extern(func)));
  wasm_func_delete(func);
  wasm_functype_delete(type);
  return instance;
}

static void delete_store(void) {
  wasm_store_delete(store);
  store = NULL;
}

static void objects_outlive_their_store(void) {
  int env = 0, info = 0, late = 0;
  begin();
  wasm_engine_delete(engine);
  engine = NULL;
  wasm_instance_t *instance = with_env(nothing, &env, count);
  wasm_memory_t *memory = EXPORT(memory, instance, "memory");
  wasm_memory_set_host_info_with_finalizer(memory, &info, count);
  byte_t *data = wasm_memory_data(memory);
  assert(env == 0);
  delete_store();
  assert(env == 1 && info == 1 && !wasm_memory_get_host_info(memory));

  data[0] = 8;
  assert(call(EXPORT(func, instance, "load"), NULL).of.i32 == 8);
  TRAPS(wasm_func_call(EXPORT(func, instance, "twice"), NULL, NULL), "store was deleted");
  wasm_memory_set_host_info_with_finalizer(memory, &late, count);
  end();
  assert(env == 1 && info == 1 && late == 1);
}

static void delete_slot(void *slot) {
  wasm_ref_delete(*(wasm_ref_t **)slot);
  *(wasm_ref_t **)slot = NULL;
}

static void an_environment_holds_a_handle(void) {
  begin();
  wasm_ref_t *slot = NULL;
  slot = wasm_instance_as_ref(wasm_instance_copy(with_env(nothing, &slot, delete_slot)));
  end();
  assert(!slot);
}

static wasm_trap_t *delete_own_store(void *finalized, const wasm_val_vec_t *args, wasm_val_vec_t *results) {
  delete_store();
  assert(*(int *)finalized == 0);
  return nothing(finalized, args, results);
}

static void a_callback_deletes_its_store(void) {
  int finalized = 0;
  begin();
  assert(!wasm_func_call(EXPORT(func, with_env(delete_own_store, &finalized, count), "twice"), NULL, NULL));
  assert(finalized == 1);
  end();
  assert(finalized == 1);
}

static wasm_ref_t *foreign(void *info, void (*finalizer)(void *)) {
  wasm_foreign_t *object = wasm_foreign_new(store);
  wasm_foreign_set_host_info_with_finalizer(object, info, finalizer);
  return wasm_foreign_as_ref(object);
}

static wasm_func_t *load;

static void use_store_and_count(void *counter) {
  assert(call(load, NULL).of.i32 == 0);
  count(counter);
}

static void the_collector_frees_objects(void) {
  int env = 0, held = 0, dropped = 0;
  begin();
  wasm_instance_t *instance = with_env(nothing, &env, NULL);
  wasm_global_t *global = EXPORT(global, instance, "held");
  wasm_func_t *drop = EXPORT(func, instance, "drop");
  load = EXPORT(func, instance, "load");
  wasm_val_t value = REF(foreign(&held, use_store_and_count));
  wasm_global_set(global, &value);
  wasm_val_delete(&value);
  for (int i = 0; i < 1000; i++) {
    value.kind = WASM_EXTERNREF;
    value.of.ref = foreign(&dropped, use_store_and_count);
    assert(!wasm_func_call(drop, VALS(value), NULL));
    wasm_val_delete(&value);
  }
  lowbeam_store_gc(store);
  assert(held == 0 && dropped == 1000);
  wasm_global_set(global, &(wasm_val_t)REF(NULL));
  lowbeam_store_gc(store);
  assert(held == 1);
  end();
  assert(held == 1 && dropped == 1000);
}

static void delete_ref(void *ref) { wasm_ref_delete(ref); }

static void a_long_chain_of_finalizers(void) {
  int last = 0;
  begin();
  wasm_ref_t *head = foreign(&last, count);
  for (int i = 0; i < 100000; i++) head = foreign(head, delete_ref);
  wasm_ref_delete(head);
  assert(last == 1);
  end();
}

static void many_instances(void) {
  int finalized = 0;
  begin();
  wasm_module_t *module = compile("(module)");
  for (int i = 0; i < 10000; i++) {
    wasm_instance_t *instance = wasm_instance_new(store, module, NULL, NULL);
    wasm_instance_set_host_info_with_finalizer(instance, &finalized, count);
    wasm_instance_delete(instance);
  }
  end();
  assert(finalized == 10000);
}

int main(void) {
  objects_outlive_their_store();
  an_environment_holds_a_handle();
  a_callback_deletes_its_store();
  the_collector_frees_objects();
  a_long_chain_of_finalizers();
  many_instances();
}
