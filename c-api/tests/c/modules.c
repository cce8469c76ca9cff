// Validating, reflecting on, saving and sharing modules.
#include "test.h"

#include <pthread.h>

static const char ADDER[] = WAT(
  (module
    (global (import "" "") i32)
    (func (export "add") (param i32) (result i32) (i32.add (global.get 0) (local.get 0)))));

static int32_t add(wasm_store_t *own_store, const wasm_module_t *module, int32_t a, int32_t b) {
  wasm_globaltype_t *type = wasm_globaltype_new(wasm_valtype_new_i32(), WASM_CONST);
  wasm_global_t *global = wasm_global_new(own_store, type, &(wasm_val_t)I32(a));
  wasm_instance_t *instance = wasm_instance_new(own_store, module, IMPORTS(wasm_global_as_extern(global)), NULL);
  wasm_extern_t *func = lowbeam_instance_export(instance, "add");
  wasm_globaltype_delete(type);
  wasm_global_delete(global);
  wasm_instance_delete(instance);
  int32_t sum = call(wasm_extern_as_func(func), VALS(I32(b))).of.i32;
  wasm_extern_delete(func);
  return sum;
}

static void validation(void) {
  wasm_byte_vec_t good = assemble(ADDER), bad = assemble("(module (func (result i32)))"), out;
  assert(wasm_module_validate(store, &good));
  REFUSED(wasm_module_validate(store, &bad), "type mismatch");
  REFUSED(wasm_module_new(store, &bad), "type mismatch");
  assert(!wasm_module_new(store, &(wasm_byte_vec_t){8, "(module)"}));
  REFUSED(lowbeam_wat_to_wasm(&(wasm_byte_vec_t){7, "(module"}, &out), "expected");
  assert(out.size == 0);
  wasm_byte_vec_delete(&good);
  wasm_byte_vec_delete(&bad);
}

static void reflection(void) {
  wasm_module_t *module = compile(WAT(
    (module
      (import "a" "f" (func (param v128 anyref exnref (ref func) (ref extern))))
      (import "" "t" (table i64 1 0x200000000 externref))
      (memory (export "m") 2) (global (export "g") f64 (f64.const 0)) (tag (export "e")))));
  wasm_importtype_vec_t imports;
  wasm_module_imports(module, &imports);
  assert(imports.size == 2 && equals(wasm_importtype_module(imports.data[0]), "a"));
  assert(equals(wasm_importtype_module(imports.data[1]), "") && equals(wasm_importtype_name(imports.data[1]), "t"));
  const wasm_functype_t *func = wasm_externtype_as_functype_const(wasm_importtype_type(imports.data[0]));
  wasm_valkind_t kinds[] = {LOWBEAM_V128, LOWBEAM_ANYREF, LOWBEAM_EXNREF, WASM_FUNCREF, WASM_EXTERNREF};
  for (int i = 0; i < 5; i++) assert(wasm_valtype_kind(wasm_functype_params(func)->data[i]) == kinds[i]);
  const wasm_limits_t *limits =
      wasm_tabletype_limits(wasm_externtype_as_tabletype_const(wasm_importtype_type(imports.data[1])));
  assert(limits->min == 1 && limits->max == wasm_limits_max_default);
  wasm_importtype_vec_delete(&imports);

  wasm_exporttype_vec_t exports;
  wasm_module_exports(module, &exports);
  const char *names[] = {"m", "g", "e"};
  wasm_externkind_t expected[] = {WASM_EXTERN_MEMORY, WASM_EXTERN_GLOBAL, WASM_EXTERN_TAG};
  assert(exports.size == 3);
  for (int i = 0; i < 3; i++) {
    assert(equals(wasm_exporttype_name(exports.data[i]), names[i]));
    assert(wasm_externtype_kind(wasm_exporttype_type(exports.data[i])) == expected[i]);
  }
  wasm_exporttype_vec_delete(&exports);
}

static void saving(void) {
  wasm_byte_vec_t saved;
  wasm_module_serialize(compile(ADDER), &saved);
  wasm_module_t *loaded = KEEP(module, wasm_module_deserialize(store, &saved));
  saved.size = 11;
  assert(!wasm_module_deserialize(store, &saved));
  wasm_byte_vec_delete(&saved);
  assert(add(store, loaded, 40, 2) == 42);
}

static void *worker(void *shared) {
  assert(!lowbeam_last_error());
  for (int i = 0; i < 20; i++) {
    wasm_store_t *own_store = wasm_store_new(engine);
    wasm_module_t *module = wasm_module_obtain(own_store, shared);
    assert(add(own_store, module, i, 100) == i + 100);
    REFUSED(wasm_instance_new(own_store, module, NULL, NULL), "unknown import");
    wasm_module_delete(module);
    wasm_store_delete(own_store);
  }
  return NULL;
}

static void sharing(void) {
  wasm_module_t *module = compile(ADDER);
  wasm_shared_module_t *shared = wasm_module_share(module);
  pthread_t threads[4];
  for (int i = 0; i < 4; i++) assert(!pthread_create(&threads[i], NULL, worker, shared));
  for (int i = 0; i < 4; i++) assert(!pthread_join(threads[i], NULL));

  wasm_engine_t *other_engine = wasm_engine_new();
  wasm_store_t *sibling = wasm_store_new(engine), *stranger = wasm_store_new(other_engine);
  assert(add(sibling, module, 1, 2) == 3);
  REFUSED(wasm_module_obtain(stranger, shared), "different engines");
  REFUSED(wasm_instance_new(stranger, module, NULL, NULL), "different engines");
  wasm_store_delete(sibling);
  wasm_store_delete(stranger);
  wasm_engine_delete(other_engine);
  wasm_shared_module_delete(shared);
}

int main(void) {
  begin();
  validation();
  reflection();
  saving();
  sharing();
  end();
}
