// What the test programs share.
#undef NDEBUG
#include <assert.h>
#include <lowbeam.h>
#include <stdio.h>
#include <stdlib.h>

static wasm_engine_t *engine;
static wasm_store_t *store;

// What has been passed to `keep`, for `end` to delete.
static wasm_ref_t *kept[256];
static size_t kept_count;

#define WAT(...) #__VA_ARGS__
#define COUNT(type, ...) (sizeof((type[]){__VA_ARGS__}) / sizeof(type))
#define VALS(...) (&(wasm_val_vec_t){COUNT(wasm_val_t, __VA_ARGS__), (wasm_val_t[]){__VA_ARGS__}})
#define IMPORTS(...) (&(wasm_extern_vec_t){COUNT(wasm_extern_t *, __VA_ARGS__), (wasm_extern_t *[]){__VA_ARGS__}})
#define I32 WASM_I32_VAL
#define REF WASM_REF_VAL
#define KEEP(name, handle) wasm_ref_as_##name(keep(wasm_##name##_as_ref(handle)))
#define EXPORT(kind, instance, name) wasm_extern_as_##kind(KEEP(extern, lowbeam_instance_export(instance, name)))

// Asserts that an expression is false or null, and leaves an error with these words.
#define REFUSED(expression, words) \
  do { \
    lowbeam_clear_error(); \
    assert(!(expression)); \
    assert(has(lowbeam_last_error(), words)); \
  } while (0)

// Asserts that a call ends in a trap with these words.
#define TRAPS(call, words) assert(is_trap(call, words))

static inline bool has(const char *text, const char *words) {
  if (text && strstr(text, words)) return true;
  fprintf(stderr, "expected `%s` in `%s`\n", words, text ? text : "(null)");
  return false;
}

static inline bool is_trap(wasm_trap_t *trap, const char *words) {
  wasm_message_t message;
  wasm_trap_message(trap, &message);
  bool found = has(message.data, words);
  wasm_name_delete(&message);
  wasm_trap_delete(trap);
  return found;
}

static inline bool equals(const wasm_byte_vec_t *bytes, const char *text) {
  return bytes->size == strlen(text) && (!bytes->size || !memcmp(bytes->data, text, bytes->size));
}

static inline wasm_ref_t *keep(wasm_ref_t *ref) {
  if (!ref) fprintf(stderr, "%s\n", lowbeam_last_error());
  assert(ref && kept_count < sizeof kept / sizeof *kept);
  return kept[kept_count++] = ref;
}

static inline void begin_with(wasm_config_t *config) {
  store = wasm_store_new(engine = wasm_engine_new_with_config(config));
  assert(store);
}

static inline void begin(void) { begin_with(wasm_config_new()); }

// Leaves no pointer behind, which would hide a leak.
static inline void end(void) {
  while (kept_count) {
    wasm_ref_delete(kept[--kept_count]);
    kept[kept_count] = NULL;
  }
  wasm_store_delete(store);
  wasm_engine_delete(engine);
  store = NULL;
  engine = NULL;
}

static inline wasm_byte_vec_t assemble(const char *text) {
  wasm_byte_vec_t binary;
  if (!lowbeam_wat_to_wasm(&(wasm_byte_vec_t){strlen(text), (char *)text}, &binary)) {
    fprintf(stderr, "%s\n", lowbeam_last_error());
    abort();
  }
  return binary;
}

static inline wasm_module_t *compile(const char *text) {
  wasm_byte_vec_t binary = assemble(text);
  wasm_module_t *module = KEEP(module, wasm_module_new(store, &binary));
  wasm_byte_vec_delete(&binary);
  return module;
}

static inline wasm_instance_t *instantiate(const char *text, const wasm_extern_vec_t *imports) {
  return KEEP(instance, wasm_instance_new(store, compile(text), imports, NULL));
}

// Takes the type.
static inline wasm_extern_t *host(wasm_functype_t *type, wasm_func_callback_t callback) {
  wasm_func_t *func = KEEP(func, wasm_func_new(store, type, callback));
  wasm_functype_delete(type);
  return wasm_func_as_extern(func);
}

static inline wasm_functype_t *i32_to_i32(void) {
  return wasm_functype_new_1_1(wasm_valtype_new_i32(), wasm_valtype_new_i32());
}

// The result of a call that must give one.
static inline wasm_val_t call(const wasm_func_t *func, const wasm_val_vec_t *args) {
  wasm_val_t result;
  wasm_trap_t *trap = wasm_func_call(func, args, &(wasm_val_vec_t){1, &result});
  if (trap) fprintf(stderr, "%s\n", lowbeam_last_error());
  assert(!trap);
  return result;
}

static inline wasm_trap_t *new_trap(const char *text) {
  return wasm_trap_new(store, &(wasm_message_t){strlen(text) + 1, (char *)text});
}

// A finalizer for an `int`.
static inline void count(void *counter) { ++*(int *)counter; }

// Takes `actual`.
static inline bool is(wasm_ref_t *actual, const wasm_ref_t *expected) {
  bool same = wasm_ref_same(actual, expected);
  wasm_ref_delete(actual);
  return same;
}

// Checks the functions for vectors of pointers. It takes `element`, which passes `test`.
#define CHECK_POINTERS(name, element, test) \
  do { \
    wasm_##name##_vec_t first, second; \
    wasm_##name##_vec_new_empty(&first); \
    assert(first.size == 0); \
    wasm_##name##_vec_delete(&first); \
    wasm_##name##_vec_new_uninitialized(&first, 2); \
    assert(first.size == 2 && !first.data[0] && !first.data[1]); \
    wasm_##name##_vec_delete(&first); \
    wasm_##name##_vec_new(&first, 2, (wasm_##name##_t *[]){NULL, element}); \
    wasm_##name##_vec_copy(&second, &first); \
    assert(second.size == 2 && !second.data[0] && second.data[1] != first.data[1]); \
    wasm_##name##_vec_delete(&first); \
    assert(test(second.data[1])); \
    wasm_##name##_vec_delete(&second); \
  } while (0)
