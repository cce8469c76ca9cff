// What is refused, and with what message.
#include "test.h"

static const char TEXT[] = WAT(
  (module
    (import "" "host" (func $host (param i32) (result i32)))
    (table (export "funcs") 1 funcref)
    (table (export "anys") 1 anyref)
    (global (export "vector") v128 (v128.const i64x2 0 0))
    (func (export "relay") (param i32) (result i32) (call $host (local.get 0)))
    (func (export "takes_vector") (param v128))
    (func (export "gives_any") (result anyref) (unreachable))
    (func (export "takes_extern") (param externref))));

// Its argument chooses the mistake.
static wasm_trap_t *misbehave(const wasm_val_vec_t *args, wasm_val_vec_t *results) {
  switch (args->data[0].of.i32) {
  case 1: results->data[0] = (wasm_val_t)REF(wasm_foreign_as_ref(wasm_foreign_new(store))); break;
  case 2: wasm_val_vec_delete(results); break;
  case 3: return (wasm_trap_t *)wasm_foreign_new(store);
  case 4: return wasm_trap_new(NULL, &(wasm_message_t){8, "homeless"});
  }
  return NULL;
}

static void calls(wasm_instance_t *instance) {
  wasm_func_t *relay = EXPORT(func, instance, "relay");
  wasm_val_vec_t *one = VALS(I32(0));
  TRAPS(wasm_func_call(relay, NULL, one), "expected 1 arguments, found 0");
  TRAPS(wasm_func_call(relay, VALS(I32(0), I32(0)), one), "expected 1 arguments, found 2");
  TRAPS(wasm_func_call(relay, VALS(WASM_F32_VAL(0)), one), "argument 0: type mismatch: expected i32, found f32");
  TRAPS(wasm_func_call(relay, VALS({.kind = 77}), one), "kind 77");
  TRAPS(wasm_func_call(relay, one, NULL), "room for 1 results, found 0");
  TRAPS(wasm_func_call(relay, one, VALS(I32(0), I32(0))), "room for 1 results, found 2");
  TRAPS(wasm_func_call(relay, VALS(I32(1)), one), "result 0: type mismatch");
  TRAPS(wasm_func_call(relay, VALS(I32(2)), one), "results, found 0");
  TRAPS(wasm_func_call(relay, VALS(I32(3)), one), "another kind");
  TRAPS(wasm_func_call(relay, VALS(I32(4)), one), "homeless");
  TRAPS(wasm_func_call((wasm_func_t *)instance, one, one), "another kind");
  wasm_trap_t *trap = wasm_func_call(NULL, NULL, NULL);
  assert(lowbeam_trap_cause(trap) == LOWBEAM_TRAP_ERROR);
  TRAPS(trap, "the function is null");
  assert(call(relay, one).of.i32 == 0);
}

static void inexpressible(wasm_instance_t *instance) {
  wasm_func_t *takes_vector = EXPORT(func, instance, "takes_vector");
  TRAPS(wasm_func_call(takes_vector, VALS({.kind = LOWBEAM_V128}), NULL), "cannot express a value of type v128");
  TRAPS(wasm_func_call(EXPORT(func, instance, "gives_any"), NULL, VALS(I32(0))), "cannot express");
  wasm_val_t value;
  REFUSED((wasm_global_get(EXPORT(global, instance, "vector"), &value), value.of.i32), "cannot express");
  REFUSED(wasm_table_get(EXPORT(table, instance, "anys"), 0), "cannot express");
  wasm_functype_t *type = wasm_func_type(takes_vector);
  REFUSED(wasm_func_new(store, type, misbehave), "cannot express");
  wasm_functype_delete(type);
}

static void imports_and_stores(wasm_instance_t *instance, wasm_extern_t *import) {
  wasm_module_t *module = compile(TEXT);
  wasm_table_t *funcs = EXPORT(table, instance, "funcs");
  wasm_trap_t *trap;
  assert(!wasm_instance_new(store, module, IMPORTS(NULL), &trap));
  TRAPS(trap, "import 0 is null");
  assert(!wasm_instance_new(NULL, module, NULL, &trap));
  TRAPS(trap, "the store is null");
  REFUSED(wasm_instance_new(store, NULL, NULL, NULL), "the module is null");
  REFUSED(wasm_instance_new(store, module, NULL, NULL), "unknown import");
  REFUSED(wasm_instance_new(store, module, IMPORTS(import, import), NULL), "expected 1 imports");
  REFUSED(wasm_instance_new(store, module, IMPORTS(wasm_table_as_extern(funcs)), NULL), "incompatible import");
  REFUSED(lowbeam_instance_export(instance, "absent"), "`absent`");
  REFUSED(wasm_table_set(funcs, 0, wasm_module_as_ref(module)), "type mismatch");

  wasm_store_t *other = wasm_store_new(engine);
  wasm_functype_t *type = i32_to_i32();
  wasm_ref_t *alien = keep(wasm_func_as_ref(wasm_func_new(other, type, misbehave)));
  REFUSED(wasm_instance_new(other, module, IMPORTS(import), NULL), "another store");
  REFUSED(wasm_table_set(funcs, 0, alien), "another store");
  REFUSED(wasm_table_grow(funcs, 1, alien), "another store");
  TRAPS(wasm_func_call(EXPORT(func, instance, "takes_extern"), VALS(REF(alien)), NULL), "another store");
  wasm_functype_delete(type);
  wasm_store_delete(other);
}

static void types(void) {
  REFUSED(wasm_valtype_new(LOWBEAM_V128), "not a kind");
  REFUSED(wasm_functype_new_1_1(NULL, wasm_valtype_new_i32()), "null");
  REFUSED(wasm_globaltype_new(wasm_valtype_new_i32(), 2), "not a mutability");
  REFUSED(wasm_tabletype_new(wasm_valtype_new_i32(), &(wasm_limits_t){0, 0}), "holds references");
  REFUSED(wasm_memorytype_new(NULL), "null");
  REFUSED(wasm_tagtype_new(NULL), "null");

  wasm_limits_t invalid[] = {{2, 1}, {0xfffffff0, wasm_limits_max_default}};
  for (int i = 0; i < 2; i++) {
    wasm_memorytype_t *memory = wasm_memorytype_new(&invalid[i]);
    wasm_tabletype_t *table = wasm_tabletype_new(wasm_valtype_new_funcref(), &invalid[i]);
    REFUSED(wasm_memory_new(store, memory), "memory");
    REFUSED(wasm_table_new(store, table, NULL), "table");
    wasm_memorytype_delete(memory);
    wasm_tabletype_delete(table);
  }
  wasm_memorytype_t *oversized = wasm_memorytype_new(&(wasm_limits_t){0, 65537});
  REFUSED(wasm_memory_new(store, oversized), "memory");
  wasm_memorytype_delete(oversized);

  wasm_globaltype_t *global = wasm_globaltype_new(wasm_valtype_new_i64(), WASM_CONST);
  REFUSED(wasm_global_new(store, global, &(wasm_val_t)I32(0)), "type mismatch");
  REFUSED(wasm_global_new(store, global, NULL), "null");
  wasm_globaltype_delete(global);

  wasm_valtype_vec_t params, none = WASM_EMPTY_VEC;
  wasm_valtype_vec_new_uninitialized(&params, 1001);
  for (int i = 0; i < 1001; i++) params.data[i] = wasm_valtype_new_i32();
  wasm_functype_t *wide = wasm_functype_new(&params, &none);
  REFUSED(wasm_func_new(store, wide, misbehave), "at most 1000");
  REFUSED(wasm_func_new(store, wide, NULL), "the callback is null");
  wasm_functype_delete(wide);
}

static void nulls(void) {
  wasm_byte_vec_t bytes;
  wasm_extern_vec_t exports;
  REFUSED((wasm_byte_vec_new_uninitialized(&bytes, SIZE_MAX), bytes.size), "no memory");
  REFUSED((wasm_byte_vec_new(&bytes, 1, NULL), bytes.size), "null");
  REFUSED((wasm_instance_exports(NULL, &exports), exports.size), "null");
  REFUSED(wasm_store_new(NULL), "null");
  REFUSED(wasm_module_new(store, NULL), "null");
  REFUSED(wasm_memory_data(NULL), "null");
  REFUSED(wasm_functype_params(NULL), "null");
  assert(!wasm_ref_copy(NULL) && !wasm_ref_as_func(NULL) && !wasm_ref_get_host_info(NULL) && wasm_ref_same(NULL, NULL));
  lowbeam_clear_error();
  assert(!lowbeam_last_error());
}

int main(void) {
  begin();
  wasm_extern_t *import = host(i32_to_i32(), misbehave);
  wasm_instance_t *instance = instantiate(TEXT, IMPORTS(import));
  calls(instance);
  inexpressible(instance);
  imports_and_stores(instance, import);
  types();
  nulls();
  end();
}
