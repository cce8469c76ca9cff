// Globals, tables, memories and tags, made by the host and by a module.
#include "test.h"

#define CHECK_EXTERN(name, kind, unlike, object) \
  do { \
    wasm_extern_t *wide = wasm_##name##_as_extern(object); \
    assert(wasm_extern_kind(wide) == kind && wasm_##name##_as_extern_const(object) == wide); \
    assert(wasm_extern_as_##name(wide) == object && wasm_extern_as_##name##_const(wide) == object); \
    assert(!wasm_extern_as_##unlike(wide) && !wasm_extern_as_##unlike##_const(wide)); \
    wasm_externtype_t *type = wasm_extern_type(wide); \
    assert(wasm_externtype_kind(type) == kind); \
    wasm_externtype_delete(type); \
  } while (0)

static void globals(void) {
  wasm_globaltype_t *type = wasm_globaltype_new(wasm_valtype_new_i64(), WASM_VAR);
  wasm_global_t *global = KEEP(global, wasm_global_new(store, type, &(wasm_val_t)WASM_I64_VAL(1)));
  wasm_globaltype_delete(type);
  CHECK_EXTERN(global, WASM_EXTERN_GLOBAL, func, global);
  wasm_instance_t *instance = instantiate(WAT(
    (module
      (global (export "same") (import "" "") (mut i64))
      (global (export "constant") f32 (f32.const 2.5))
      (func (export "double") (global.set 0 (i64.shl (global.get 0) (i64.const 1)))))),
    IMPORTS(wasm_global_as_extern(global)));
  assert(wasm_global_same(global, EXPORT(global, instance, "same")));
  wasm_global_set(global, &(wasm_val_t)WASM_I64_VAL(1LL << 40));
  assert(!wasm_func_call(EXPORT(func, instance, "double"), NULL, NULL));
  wasm_val_t value;
  wasm_global_get(global, &value);
  assert(value.kind == WASM_I64 && value.of.i64 == 1LL << 41);

  wasm_global_t *constant = EXPORT(global, instance, "constant");
  REFUSED((wasm_global_set(constant, &(wasm_val_t)WASM_F32_VAL(0)), false), "immutable");
  wasm_global_get(constant, &value);
  type = wasm_global_type(constant);
  assert(value.kind == WASM_F32 && value.of.f32 == 2.5f && wasm_globaltype_mutability(type) == WASM_CONST);
  wasm_globaltype_delete(type);
}

static wasm_trap_t *negate(const wasm_val_vec_t *args, wasm_val_vec_t *results) {
  results->data[0].of.i32 = -args->data[0].of.i32;
  return NULL;
}

static void tables(void) {
  wasm_func_t *func = wasm_extern_as_func(host(i32_to_i32(), negate));
  CHECK_EXTERN(func, WASM_EXTERN_FUNC, table, func);
  wasm_tabletype_t *type = wasm_tabletype_new(wasm_valtype_new_funcref(), &(wasm_limits_t){2, 4});
  wasm_table_t *table = KEEP(table, wasm_table_new(store, type, wasm_func_as_ref(func)));
  wasm_tabletype_delete(type);
  CHECK_EXTERN(table, WASM_EXTERN_TABLE, memory, table);
  wasm_instance_t *instance = instantiate(WAT(
    (module
      (table (import "" "") 2 funcref)
      (func (export "at") (param i32) (result i32)
        (call_indirect (param i32) (result i32) (i32.const 5) (local.get 0))))),
    IMPORTS(wasm_table_as_extern(table)));
  wasm_func_t *at = EXPORT(func, instance, "at");
  assert(call(at, VALS(I32(1))).of.i32 == -5 && is(wasm_table_get(table, 0), wasm_func_as_ref(func)));
  assert(wasm_table_set(table, 1, NULL) && !wasm_table_get(table, 1));
  TRAPS(wasm_func_call(at, VALS(I32(1)), VALS(I32(0))), "uninitialized element");
  REFUSED(wasm_table_get(table, 2), "out of bounds");
  REFUSED(wasm_table_set(table, 2, NULL), "out of bounds");
  assert(wasm_table_grow(table, 2, wasm_func_as_ref(func)) && !wasm_table_grow(table, 1, NULL));
  assert(wasm_table_size(table) == 4 && call(at, VALS(I32(3))).of.i32 == -5);
  type = wasm_table_type(table);
  assert(wasm_tabletype_limits(type)->min == 4 && wasm_tabletype_limits(type)->max == 4);
  wasm_tabletype_delete(type);
}

// Makes a memory from the type of the module's import, which may say more than wasm.h can.
static void memory_of_type(const char *type_text, const char *index_type, size_t page_size) {
  char text[300];
  snprintf(text, sizeof text,
           "(module (memory (export \"m\") (import \"\" \"\") %s)"
           "  (func (export \"load\") (result i32) (i32.load8_u (%s.const 2))))",
           type_text, index_type);
  wasm_importtype_vec_t imports;
  wasm_module_imports(compile(text), &imports);
  const wasm_memorytype_t *wanted = wasm_externtype_as_memorytype_const(wasm_importtype_type(imports.data[0]));
  wasm_memory_t *memory = KEEP(memory, wasm_memory_new(store, wanted));
  assert(!wasm_memory_same(memory, KEEP(memory, wasm_memory_new(store, wanted))));
  wasm_importtype_vec_delete(&imports);
  CHECK_EXTERN(memory, WASM_EXTERN_MEMORY, global, memory);

  wasm_instance_t *instance = instantiate(text, IMPORTS(wasm_memory_as_extern(memory)));
  wasm_func_t *load = EXPORT(func, instance, "load");
  TRAPS(wasm_func_call(load, NULL, VALS(I32(0))), "out of bounds");
  assert(wasm_memory_size(memory) == 0 && wasm_memory_grow(memory, 3) && !wasm_memory_grow(memory, 1));
  assert(wasm_memory_size(memory) == 3 && wasm_memory_data_size(memory) == 3 * page_size);
  wasm_memory_data(memory)[2] = 77;
  assert(call(load, NULL).of.i32 == 77 && wasm_memory_same(memory, EXPORT(memory, instance, "m")));
  wasm_memorytype_t *type = wasm_memory_type(memory);
  assert(wasm_memorytype_limits(type)->min == 3 && wasm_memorytype_limits(type)->max == 3);
  wasm_memorytype_delete(type);
}

static bool is_tag(const wasm_extern_t *item) { return wasm_extern_kind(item) == WASM_EXTERN_TAG; }

static void tags(void) {
  wasm_extern_vec_t exports;
  wasm_instance_exports(
      instantiate(WAT((module (tag (export "t") (param i32)) (func (export "f") (throw 0 (i32.const 6))))), NULL),
      &exports);
  wasm_externtype_t *type = wasm_extern_type(exports.data[0]);
  assert(wasm_functype_params(wasm_tagtype_functype(wasm_externtype_as_tagtype(type)))->size == 1);
  wasm_externtype_delete(type);
  CHECK_POINTERS(extern, wasm_extern_copy(exports.data[0]), is_tag);
  wasm_instance_t *catcher = instantiate(WAT(
    (module
      (tag (import "" "t") (param i32))
      (func (import "" "f"))
      (func (export "catch") (result i32) (try_table (catch 0 0) (call 0)) (i32.const 0)))),
    &exports);
  assert(call(EXPORT(func, catcher, "catch"), NULL).of.i32 == 6);
  wasm_extern_vec_delete(&exports);
}

int main(void) {
  begin();
  wasm_byte_vec_t text, binary;
  wasm_name_new_from_string(&text, "(module (memory 1 (pagesize 1)))");
  assert(lowbeam_wat_to_wasm(&text, &binary));
  REFUSED(wasm_module_new(store, &binary), "page size");
  wasm_byte_vec_delete(&text);
  wasm_byte_vec_delete(&binary);
  end();

  wasm_config_t *config = wasm_config_new();
  lowbeam_config_wasm_custom_page_sizes(config, true);
  begin_with(config);
  globals();
  tables();
  memory_of_type("0 3", "i32", MEMORY_PAGE_SIZE);
  memory_of_type("0 3 shared", "i32", MEMORY_PAGE_SIZE);
  memory_of_type("i64 0 3", "i64", MEMORY_PAGE_SIZE);
  memory_of_type("0 3 (pagesize 1)", "i32", 1);
  tags();
  end();
}
