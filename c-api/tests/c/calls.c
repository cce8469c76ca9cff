// Calls in both directions, and callbacks that use the store.
#include "test.h"

static wasm_valtype_vec_t numbers(const char *kinds) {
  wasm_valtype_vec_t types;
  wasm_valtype_vec_new_uninitialized(&types, 4);
  for (int i = 0; i < 4; i++) types.data[i] = wasm_valtype_new(kinds[i]);
  return types;
}

static wasm_trap_t *reverse(const wasm_val_vec_t *args, wasm_val_vec_t *results) {
  assert(args->size == 4 && results->size == 4);
  for (int i = 0; i < 4; i++) wasm_val_copy(&results->data[i], &args->data[3 - i]);
  return NULL;
}

static void many_values(void) {
  wasm_valtype_vec_t params = numbers((char[]){WASM_I32, WASM_I64, WASM_F32, WASM_F64});
  wasm_valtype_vec_t results = numbers((char[]){WASM_F64, WASM_F32, WASM_I64, WASM_I32});
  wasm_extern_t *import = host(wasm_functype_new(&params, &results), reverse);
  wasm_instance_t *instance = instantiate(WAT(
    (module
      (type $t (func (param i32 i64 f32 f64) (result f64 f32 i64 i32)))
      (import "" "" (func $f (type $t)))
      (func (export "f") (type $t) (call $f (local.get 0) (local.get 1) (local.get 2) (local.get 3))))),
    IMPORTS(import));
  wasm_func_t *funcs[] = {EXPORT(func, instance, "f"), wasm_extern_as_func(import)};
  for (int i = 0; i < 2; i++) {
    assert(wasm_func_param_arity(funcs[i]) == 4 && wasm_func_result_arity(funcs[i]) == 4);
    // The results may go over the arguments.
    wasm_val_vec_t *values = VALS(I32(-1), WASM_I64_VAL(INT64_MIN), WASM_F32_VAL(1.5f), WASM_F64_VAL(-0.1));
    assert(!wasm_func_call(funcs[i], values, values));
    wasm_val_t *v = values->data;
    assert(v[0].kind == WASM_F64 && v[0].of.f64 == -0.1 && v[1].kind == WASM_F32 && v[1].of.f32 == 1.5f);
    assert(v[2].kind == WASM_I64 && v[2].of.i64 == INT64_MIN && v[3].kind == WASM_I32 && v[3].of.i32 == -1);
  }
  wasm_functype_t *type = wasm_func_type(funcs[0]);
  assert(wasm_valtype_kind(wasm_functype_results(type)->data[1]) == WASM_F32);
  wasm_functype_delete(type);
}

static const char RELAY[] = WAT(
  (module
    (import "" "" (func $host (param i32) (result i32)))
    (memory (export "memory") 0)
    (func (export "relay") (param i32) (result i32) (call $host (local.get 0)))
    (func (export "load") (param i32) (result i32) (i32.load8_u (call $host (local.get 0))))));

static wasm_func_t *relay;
static wasm_memory_t *memory;

static wasm_instance_t *with_callback(wasm_func_callback_t callback) {
  wasm_instance_t *instance = instantiate(RELAY, IMPORTS(host(i32_to_i32(), callback)));
  relay = EXPORT(func, instance, "relay");
  memory = EXPORT(memory, instance, "memory");
  return instance;
}

static wasm_trap_t *sum_down(const wasm_val_vec_t *args, wasm_val_vec_t *results) {
  int32_t n = args->data[0].of.i32;
  wasm_trap_t *trap = n ? wasm_func_call(relay, VALS(I32(n - 1)), results) : NULL;
  results->data[0].of.i32 += n;
  return trap;
}

static wasm_trap_t *grow_and_make(const wasm_val_vec_t *args, wasm_val_vec_t *results) {
  assert(wasm_memory_grow(memory, 2));
  wasm_instance_t *fresh = instantiate(WAT((module (func (export "f") (result i32) (i32.const 9)))), NULL);
  for (int i = 0; i < 20; i++) host(i32_to_i32(), sum_down);
  lowbeam_store_gc(store);
  wasm_memory_data(memory)[args->data[0].of.i32] = call(EXPORT(func, fresh, "f"), NULL).of.i32;
  results->data[0] = args->data[0];
  return NULL;
}

static wasm_func_t *doomed;

static wasm_trap_t *delete_callee(const wasm_val_vec_t *args, wasm_val_vec_t *results) {
  wasm_func_delete(doomed);
  wasm_val_vec_delete(results);
  wasm_val_vec_copy(results, args);
  return NULL;
}

static wasm_trap_t *forward(void *target, const wasm_val_vec_t *args, wasm_val_vec_t *results) {
  return wasm_func_call(*(wasm_func_t **)target, args, results);
}

static wasm_trap_t *fail_at_zero(const wasm_val_vec_t *args, wasm_val_vec_t *results) {
  int32_t n = args->data[0].of.i32;
  return n ? wasm_func_call(doomed, VALS(I32(n - 1)), results) : new_trap("bottom");
}

static void through_another_store(void) {
  wasm_store_t *other = wasm_store_new(engine);
  wasm_functype_t *type = i32_to_i32();
  with_callback(fail_at_zero);
  doomed = wasm_func_new_with_env(other, type, forward, &relay, NULL);
  TRAPS(wasm_func_call(relay, VALS(I32(5)), VALS(I32(0))), "bottom");
  wasm_functype_delete(type);
  wasm_func_delete(doomed);
  wasm_store_delete(other);
}

int main(void) {
  begin();
  many_values();

  with_callback(sum_down);
  assert(call(relay, VALS(I32(50))).of.i32 == 1275);
  TRAPS(wasm_func_call(relay, VALS(I32(1000000)), VALS(I32(0))), "call stack exhausted");
  assert(call(relay, VALS(I32(3))).of.i32 == 6);

  assert(call(EXPORT(func, with_callback(grow_and_make), "load"), VALS(I32(70000))).of.i32 == 9);

  with_callback(delete_callee);
  doomed = wasm_func_copy(relay);
  assert(call(doomed, VALS(I32(4))).of.i32 == 4);

  through_another_store();
  end();
}
