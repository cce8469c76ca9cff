// Identity, host info and casts for every kind of object, and references that pass through Wasm.
#include "test.h"

static const char TEXT[] = WAT(
  (module
    (import "" "echo" (func $echo (param externref) (result externref)))
    (type $box (struct (field i32)))
    (global $held (export "held") (mut externref) (ref.null extern))
    (global (export "func_global") (mut funcref) (ref.func $seven))
    (table $table (export "table") (export "table again") 2 externref)
    (memory (export "memory") (export "memory again") 1)
    (export "held again" (global $held))
    (export "echo" (func $echo))
    (func $seven (export "seven") (result i32) (i32.const 7))
    (type $thunk (func (result i32)))
    (func (export "apply") (param (ref $thunk)) (result i32) (call_ref $thunk (local.get 0)))
    (func (export "get_seven") (result funcref) (ref.func $seven))
    (func (export "get") (result externref) (global.get $held))
    (func (export "at") (param i32) (result externref) (table.get $table (local.get 0)))
    (func (export "through_host") (param externref) (result externref) (call $echo (local.get 0)))
    (func (export "box") (param i32) (result externref) (extern.convert_any (struct.new $box (local.get 0))))
    (func (export "unbox") (param externref) (result i32)
      (struct.get $box 0 (ref.cast (ref $box) (any.convert_extern (local.get 0)))))));

static wasm_instance_t *instance;
static wasm_func_t *through_host;
static int replaced, finalized;

static wasm_trap_t *echo(const wasm_val_vec_t *args, wasm_val_vec_t *results) {
  wasm_val_copy(&results->data[0], &args->data[0]);
  return NULL;
}

#define CHECK_BASE(name, object, other) \
  do { \
    wasm_##name##_t *copy = wasm_##name##_copy(object); \
    assert(wasm_##name##_same(copy, object) && !wasm_##name##_same(copy, other)); \
    assert(!wasm_##name##_get_host_info(copy)); \
    replaced = 0; \
    wasm_##name##_set_host_info_with_finalizer(copy, &replaced, count); \
    wasm_##name##_delete(copy); \
    assert(wasm_##name##_get_host_info(object) == &replaced && !replaced && !wasm_##name##_get_host_info(other)); \
    wasm_##name##_set_host_info(object, "plain"); \
    assert(replaced == 1 && !strcmp(wasm_##name##_get_host_info(object), "plain")); \
    wasm_##name##_set_host_info_with_finalizer(object, &finalized, count); \
  } while (0)

#define CHECK_REF(name, unlike, first, second) \
  do { \
    wasm_##name##_t *object = first, *other = second; \
    CHECK_BASE(name, object, other); \
    wasm_ref_t *ref = wasm_##name##_as_ref(object); \
    assert(wasm_##name##_as_ref_const(object) == ref && wasm_ref_as_##name##_const(ref) == object); \
    assert(!wasm_ref_as_##unlike(ref) && !wasm_ref_as_##unlike##_const(ref)); \
    wasm_ref_t *back = call(through_host, VALS(REF(ref))).of.ref; \
    assert(wasm_##name##_same(wasm_ref_as_##name(back), object) && wasm_ref_get_host_info(back) == &finalized); \
    wasm_ref_delete(back); \
  } while (0)

static wasm_ref_t *foreign(void) { return keep(wasm_foreign_as_ref(wasm_foreign_new(store))); }

static void every_kind(wasm_extern_t *import) {
  wasm_instance_t *twin = instantiate(TEXT, IMPORTS(import));
  wasm_ref_t *a = foreign(), *b = foreign();
  CHECK_BASE(ref, a, b);
  CHECK_REF(foreign, trap, wasm_ref_as_foreign(foreign()), wasm_ref_as_foreign(b));
  CHECK_REF(trap, foreign, KEEP(trap, new_trap("x")), KEEP(trap, new_trap("x")));
  CHECK_REF(module, instance, compile("(module)"), compile("(module)"));
  CHECK_REF(instance, extern, instance, twin);
  CHECK_REF(extern, module, import, wasm_func_as_extern(through_host));
  CHECK_REF(func, global, EXPORT(func, instance, "seven"), EXPORT(func, twin, "seven"));
  CHECK_REF(global, table, EXPORT(global, instance, "held"), EXPORT(global, twin, "held"));
  CHECK_REF(table, memory, EXPORT(table, instance, "table"), EXPORT(table, twin, "table"));
  CHECK_REF(memory, func, EXPORT(memory, instance, "memory"), EXPORT(memory, twin, "memory"));

  const char *aliases[] = {"echo", "held again", "table again", "memory again"};
  for (int i = 0; i < 4; i++)
    assert(wasm_extern_get_host_info(KEEP(extern, lowbeam_instance_export(instance, aliases[i]))) == &finalized);
}

static void globals_and_tables(void) {
  wasm_ref_t *a = foreign(), *b = foreign();
  wasm_global_t *held = EXPORT(global, instance, "held");
  wasm_func_t *get = EXPORT(func, instance, "get"), *at = EXPORT(func, instance, "at");
  assert(!call(get, NULL).of.ref && !call(through_host, VALS(REF(NULL))).of.ref);
  wasm_global_set(held, &(wasm_val_t)REF(a));
  assert(is(call(get, NULL).of.ref, a));
  wasm_val_t value;
  wasm_global_get(held, &value);
  assert(value.kind == WASM_EXTERNREF && is(value.of.ref, a));

  wasm_table_t *table = EXPORT(table, instance, "table");
  assert(wasm_table_set(table, 1, a) && wasm_table_grow(table, 1, b));
  lowbeam_store_gc(store);
  assert(!wasm_table_get(table, 0) && is(wasm_table_get(table, 2), b) && is(call(at, VALS(I32(1))).of.ref, a));
}

static void functions(void) {
  wasm_ref_t *seven = wasm_func_as_ref(EXPORT(func, instance, "seven"));
  wasm_func_t *apply = EXPORT(func, instance, "apply");
  wasm_val_t value = call(EXPORT(func, instance, "get_seven"), NULL);
  assert(value.kind == WASM_FUNCREF && call(wasm_ref_as_func(value.of.ref), NULL).of.i32 == 7);
  assert(call(apply, VALS(value)).of.i32 == 7 && call(apply, VALS(REF(seven))).of.i32 == 7 && is(value.of.ref, seven));
  TRAPS(wasm_func_call(apply, VALS(REF(NULL)), VALS(I32(0))), "type mismatch");

  wasm_global_t *global = EXPORT(global, instance, "func_global");
  wasm_global_get(global, &value);
  assert(value.kind == WASM_FUNCREF && is(value.of.ref, seven));
  wasm_global_set(global, &(wasm_val_t){WASM_FUNCREF, {.ref = wasm_func_as_ref(apply)}});
  wasm_global_get(global, &value);
  assert(is(value.of.ref, wasm_func_as_ref(apply)));
}

static void objects_of_the_guest(void) {
  wasm_func_t *box = EXPORT(func, instance, "box");
  wasm_ref_t *a = call(box, VALS(I32(5))).of.ref, *b = keep(call(box, VALS(I32(5))).of.ref);
  wasm_ref_t *again = keep(call(through_host, VALS(REF(a))).of.ref);
  assert(wasm_ref_same(a, again) && !wasm_ref_as_foreign(a));
  CHECK_BASE(ref, a, b);
  wasm_ref_delete(a);
  lowbeam_store_gc(store);
  assert(wasm_ref_get_host_info(again) == &finalized);
  assert(call(EXPORT(func, instance, "unbox"), VALS(REF(again))).of.i32 == 5);
}

static void values(void) {
  int gone = 0;
  wasm_val_t value = REF(wasm_foreign_as_ref(wasm_foreign_new(store))), copy;
  wasm_ref_set_host_info_with_finalizer(value.of.ref, &gone, count);
  wasm_val_copy(&copy, &value);
  wasm_val_delete(&value);
  wasm_val_vec_t a, b;
  wasm_val_vec_new(&a, 2, (wasm_val_t[]){WASM_I64_VAL(-1), copy});
  wasm_val_vec_copy(&b, &a);
  wasm_val_vec_delete(&a);
  assert(b.size == 2 && b.data[0].of.i64 == -1 && wasm_ref_get_host_info(b.data[1].of.ref) == &gone && !gone);
  wasm_val_vec_delete(&b);
  assert(gone == 1);
  wasm_val_vec_new_uninitialized(&a, 3);
  wasm_val_vec_new_empty(&b);
  assert(a.size == 3 && b.size == 0);
  wasm_val_vec_delete(&a);
}

int main(void) {
  begin();
  wasm_extern_t *import = host(wasm_functype_new_1_1(wasm_valtype_new_externref(), wasm_valtype_new_externref()), echo);
  instance = instantiate(TEXT, IMPORTS(import));
  through_host = EXPORT(func, instance, "through_host");
  every_kind(import);
  globals_and_tables();
  functions();
  objects_of_the_guest();
  values();
  assert(finalized == 0);
  end();
  assert(finalized == 11);
  instance = NULL;
  through_host = NULL;
}
