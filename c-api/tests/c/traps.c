// Traps, their causes and their frames.
#include "test.h"

static const char INNER[] = WAT(
  (module
    (import "" "" (func $host))
    (tag $oops)
    (func $fail (nop) (unreachable))
    (func (export "guest") (call $fail))
    (func (export "host") (call $host))
    (func (export "throw") (throw $oops))));

static const char OUTER[] = WAT((module (import "" "" (func)) (func (export "f") (call 0))));

static wasm_trap_t *prepared;

static wasm_trap_t *raise_prepared(const wasm_val_vec_t *args, wasm_val_vec_t *results) {
  assert(args->size == 0 && results->size == 0);
  return wasm_trap_copy(prepared);
}

static wasm_trap_t *trap_of(wasm_instance_t *instance, const char *name) {
  return KEEP(trap, wasm_func_call(EXPORT(func, instance, name), NULL, NULL));
}

static bool is_frame(const wasm_frame_t *frame, const wasm_instance_t *instance, uint32_t index) {
  return wasm_instance_same(wasm_frame_instance(frame), instance) && wasm_frame_func_index(frame) == index;
}

static bool is_at_unreachable(const wasm_frame_t *frame) {
  wasm_byte_vec_t binary = assemble(INNER);
  const char *at = binary.data + wasm_frame_module_offset(frame);
  // The body has no locals, then a `nop`.
  bool fits = at[0] == 0 && at[-1] == 1 && wasm_frame_func_offset(frame) == 2;
  wasm_byte_vec_delete(&binary);
  return fits;
}

static void messages(void) {
  for (size_t size = 2; size <= 3; size++) {
    wasm_trap_t *trap = KEEP(trap, wasm_trap_new(store, &(wasm_message_t){size, "ab"}));
    wasm_message_t message;
    wasm_trap_message(trap, &message);
    assert(message.size == 3 && !memcmp(message.data, "ab", 3));
    wasm_name_delete(&message);
    wasm_frame_vec_t trace;
    wasm_trap_trace(trap, &trace);
    assert(trace.size == 0 && !wasm_trap_origin(trap) && lowbeam_trap_cause(trap) == LOWBEAM_TRAP_HOST);
  }
}

// Each module has two instances, and each frame must name the right one.
static void frames(wasm_extern_t *import) {
  wasm_module_t *inner_module = compile(INNER), *outer_module = compile(OUTER);
  wasm_instance_t *inner[2], *outer[2];
  for (int i = 0; i < 2; i++) {
    inner[i] = KEEP(instance, wasm_instance_new(store, inner_module, IMPORTS(import), NULL));
    wasm_extern_t *guest = KEEP(extern, lowbeam_instance_export(inner[i], "guest"));
    outer[i] = KEEP(instance, wasm_instance_new(store, outer_module, IMPORTS(guest), NULL));
  }
  for (int i = 0; i < 2; i++) {
    wasm_trap_t *trap = wasm_func_call(EXPORT(func, outer[i], "f"), NULL, NULL);
    wasm_frame_t *origin = wasm_trap_origin(trap);
    wasm_frame_vec_t trace;
    wasm_trap_trace(trap, &trace);
    assert(lowbeam_trap_cause(trap) == LOWBEAM_TRAP_GUEST && !lowbeam_trap_exit_status(trap, NULL));
    TRAPS(trap, "unreachable");
    assert(trace.size == 3 && is_frame(origin, inner[i], 1) && is_frame(trace.data[0], inner[i], 1));
    assert(is_frame(trace.data[1], inner[i], 2) && is_frame(trace.data[2], outer[i], 1));
    CHECK_POINTERS(frame, wasm_frame_copy(origin), is_at_unreachable);
    wasm_frame_delete(origin);
    wasm_frame_vec_delete(&trace);
  }
}

static void causes(wasm_extern_t *import) {
  wasm_instance_t *instance = instantiate(INNER, IMPORTS(import));
  prepared = KEEP(trap, new_trap("from the host"));
  wasm_trap_t *trap = trap_of(instance, "host");
  wasm_frame_t *origin = wasm_trap_origin(trap);
  assert(wasm_trap_same(trap, prepared) && is_frame(origin, instance, 3) && has(lowbeam_last_error(), "from the host"));
  wasm_frame_delete(origin);
  assert(lowbeam_trap_cause(trap_of(instance, "throw")) == LOWBEAM_TRAP_EXCEPTION);

  wasm_instance_t *with_result = instantiate(WAT((module (func (export "f") (result i32) (unreachable)))), NULL);
  TRAPS(wasm_func_call(EXPORT(func, with_result, "f"), NULL, &(wasm_val_vec_t)WASM_EMPTY_VEC), "unreachable");
}

static void start_functions(void) {
  wasm_trap_t *trap = prepared;
  KEEP(instance, wasm_instance_new(store, compile("(module (func) (start 0))"), NULL, &trap));
  assert(!trap);
  wasm_module_t *module = compile(WAT((module (func (export "f") (unreachable)) (start 0))));
  REFUSED(wasm_instance_new(store, module, NULL, NULL), "unreachable");
  assert(!wasm_instance_new(store, module, NULL, &trap));
  wasm_frame_t *origin = wasm_trap_origin(trap);
  TRAPS(trap, "unreachable");
  assert(wasm_frame_instance(origin) && wasm_frame_func_index(origin) == 0);
  REFUSED(lowbeam_instance_export(wasm_frame_instance(origin), "f"), "has not returned");
  wasm_frame_delete(origin);
}

int main(void) {
  begin();
  wasm_extern_t *import = host(wasm_functype_new_0_0(), raise_prepared);
  messages();
  frames(import);
  causes(import);
  start_functions();
  end();
}
