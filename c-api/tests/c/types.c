// Types and vectors, which need no engine.
#include "test.h"

static wasm_valtype_t *valtype(void) { return wasm_valtype_new_f64(); }
static bool is_valtype(const wasm_valtype_t *type) { return wasm_valtype_kind(type) == WASM_F64; }

static wasm_functype_t *functype(void) {
  return wasm_functype_new_2_1(wasm_valtype_new_i32(), wasm_valtype_new_externref(), valtype());
}
static bool is_functype(const wasm_functype_t *type) {
  const wasm_valtype_vec_t *params = wasm_functype_params(type), *results = wasm_functype_results(type);
  return params->size == 2 && wasm_valtype_kind(params->data[0]) == WASM_I32 &&
         wasm_valtype_kind(params->data[1]) == WASM_EXTERNREF && results->size == 1 && is_valtype(results->data[0]);
}

static wasm_globaltype_t *globaltype(void) { return wasm_globaltype_new(valtype(), WASM_VAR); }
static bool is_globaltype(const wasm_globaltype_t *type) {
  return is_valtype(wasm_globaltype_content(type)) && wasm_globaltype_mutability(type) == WASM_VAR;
}

static wasm_tabletype_t *tabletype(void) {
  return wasm_tabletype_new(wasm_valtype_new_funcref(), &(wasm_limits_t){3, 7});
}
static bool is_tabletype(const wasm_tabletype_t *type) {
  const wasm_limits_t *limits = wasm_tabletype_limits(type);
  return wasm_valtype_kind(wasm_tabletype_element(type)) == WASM_FUNCREF && limits->min == 3 && limits->max == 7;
}

static wasm_memorytype_t *memorytype(void) { return wasm_memorytype_new(&(wasm_limits_t){2, wasm_limits_max_default}); }
static bool is_memorytype(const wasm_memorytype_t *type) {
  return wasm_memorytype_limits(type)->min == 2 && wasm_memorytype_limits(type)->max == wasm_limits_max_default;
}

static wasm_tagtype_t *tagtype(void) { return wasm_tagtype_new(functype()); }
static bool is_tagtype(const wasm_tagtype_t *type) { return is_functype(wasm_tagtype_functype(type)); }

static wasm_externtype_t *externtype(void) { return wasm_tabletype_as_externtype(tabletype()); }
static bool is_externtype(const wasm_externtype_t *type) { return is_tabletype(wasm_externtype_as_tabletype_const(type)); }

static wasm_importtype_t *importtype(void) {
  wasm_name_t module, name;
  wasm_name_new_from_string(&module, "env");
  wasm_name_new_from_string(&name, "in");
  return wasm_importtype_new(&module, &name, externtype());
}
static bool is_importtype(const wasm_importtype_t *type) {
  return equals(wasm_importtype_module(type), "env") && equals(wasm_importtype_name(type), "in") &&
         is_externtype(wasm_importtype_type(type));
}

static wasm_exporttype_t *exporttype(void) {
  wasm_name_t name;
  wasm_name_new_from_string(&name, "out");
  return wasm_exporttype_new(&name, externtype());
}
static bool is_exporttype(const wasm_exporttype_t *type) {
  return equals(wasm_exporttype_name(type), "out") && is_externtype(wasm_exporttype_type(type));
}

#define CHECK_TYPE(name) \
  do { \
    wasm_##name##_t *original = name(), *copy = wasm_##name##_copy(original); \
    assert(is_##name(original) && copy != original); \
    wasm_##name##_delete(original); \
    assert(is_##name(copy)); \
    CHECK_POINTERS(name, copy, is_##name); \
  } while (0)

#define CHECK_CASTS(name, kind, other) \
  do { \
    wasm_##name##_t *type = name(); \
    wasm_externtype_t *wide = wasm_##name##_as_externtype(type); \
    assert(wasm_externtype_kind(wide) == kind && wasm_##name##_as_externtype_const(type) == wide); \
    assert(wasm_externtype_as_##name(wide) == type && wasm_externtype_as_##name##_const(wide) == type); \
    assert(!wasm_externtype_as_##other(wide) && !wasm_externtype_as_##other##_const(wide)); \
    wasm_externtype_delete(wide); \
  } while (0)

static void bytes(void) {
  wasm_byte_vec_t a, b;
  wasm_byte_vec_new(&a, 3, "abc");
  wasm_byte_vec_copy(&b, &a);
  wasm_byte_vec_delete(&a);
  assert(a.size == 0 && equals(&b, "abc"));
  wasm_byte_vec_delete(&b);
  wasm_byte_vec_new_uninitialized(&a, 100);
  assert(a.size == 100);
  memset(a.data, 1, 100);
  a.size = 10;
  wasm_byte_vec_delete(&a);
  wasm_byte_vec_new_empty(&a);
  assert(a.size == 0);
  wasm_byte_vec_delete(&a);
}

int main(void) {
  bytes();
  wasm_valkind_t kinds[] = {WASM_I32, WASM_I64, WASM_F32, WASM_F64, WASM_EXTERNREF, WASM_FUNCREF};
  for (size_t i = 0; i < sizeof kinds; i++) {
    wasm_valtype_t *type = wasm_valtype_new(kinds[i]);
    assert(wasm_valtype_kind(type) == kinds[i]);
    wasm_valtype_delete(type);
  }
  CHECK_TYPE(valtype);
  CHECK_TYPE(functype);
  CHECK_TYPE(globaltype);
  CHECK_TYPE(tabletype);
  CHECK_TYPE(memorytype);
  CHECK_TYPE(tagtype);
  CHECK_TYPE(externtype);
  CHECK_TYPE(importtype);
  CHECK_TYPE(exporttype);
  CHECK_CASTS(functype, WASM_EXTERN_FUNC, tagtype);
  CHECK_CASTS(globaltype, WASM_EXTERN_GLOBAL, functype);
  CHECK_CASTS(tabletype, WASM_EXTERN_TABLE, globaltype);
  CHECK_CASTS(memorytype, WASM_EXTERN_MEMORY, tabletype);
  CHECK_CASTS(tagtype, WASM_EXTERN_TAG, memorytype);
}
