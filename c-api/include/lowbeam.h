// What Lowbeam adds to the standard wasm.h: errors, the text format, bounds on a guest, and WASI.
//
// wasm_module_deserialize runs the machine code in its input unchecked. Give it only bytes from
// someone who may run any code in this process.

#ifndef LOWBEAM_H
#define LOWBEAM_H

#include <wasm.h>

#ifdef __cplusplus
extern "C" {
#endif

// As in wasm.h, this marks what changes hands.
#define own

// Errors

// Why the last call that failed on this thread did so, or NULL. The text lasts until another fails,
// or it is cleared. A call that succeeds leaves it alone.
WASM_API_EXTERN const char *lowbeam_last_error(void);
WASM_API_EXTERN void lowbeam_clear_error(void);

typedef uint8_t lowbeam_trap_cause_t;
enum lowbeam_trap_cause_enum {
  LOWBEAM_TRAP_ERROR,     // Anything else: wrong arguments or imports, or a limit.
  LOWBEAM_TRAP_GUEST,     // An instruction trapped, or the stack ran out.
  LOWBEAM_TRAP_HOST,      // It is from wasm_trap_new.
  LOWBEAM_TRAP_EXCEPTION, // Nothing caught an exception.
  LOWBEAM_TRAP_OUT_OF_FUEL,
  LOWBEAM_TRAP_INTERRUPT, // The epoch deadline passed.
  LOWBEAM_TRAP_EXIT,      // The guest called proc_exit.
};

WASM_API_EXTERN lowbeam_trap_cause_t lowbeam_trap_cause(const wasm_trap_t *);

// Modules and instances

// What wasm_valtype_kind gives for the types that wasm.h lacks. No wasm_val_t has these kinds.
enum lowbeam_valkind_enum {
  LOWBEAM_V128 = 4,
  LOWBEAM_ANYREF = 130,
  LOWBEAM_EXNREF,
};

// Assembles the text format, given without a final zero. A binary module is copied as it is.
WASM_API_EXTERN bool lowbeam_wat_to_wasm(const wasm_byte_vec_t *text, own wasm_byte_vec_t *out);

// The export with this name, or NULL.
WASM_API_EXTERN own wasm_extern_t *lowbeam_instance_export(const wasm_instance_t *, const char *name);

// Settings

typedef uint8_t lowbeam_compilation_mode_t;
enum lowbeam_compilation_mode_enum {
  LOWBEAM_EAGER,            // The default: wasm_module_new compiles every function.
  LOWBEAM_LAZY_TRANSLATION, // It validates them, and each is compiled at its first call.
  LOWBEAM_LAZY,             // Each is also validated at its first call.
};

WASM_API_EXTERN bool lowbeam_config_compilation_mode(wasm_config_t *, lowbeam_compilation_mode_t);
// By default, one for each core.
WASM_API_EXTERN void lowbeam_config_compile_threads(wasm_config_t *, size_t threads);
// By default, 1 MiB. Callbacks count too.
WASM_API_EXTERN void lowbeam_config_max_wasm_stack(wasm_config_t *, size_t bytes);
// Off by default. With it, a page may have fewer than MEMORY_PAGE_SIZE bytes: see wasm_memory_data_size.
WASM_API_EXTERN void lowbeam_config_wasm_custom_page_sizes(wasm_config_t *, bool enable);

// Fuel. It is off by default, and a store starts with none.

WASM_API_EXTERN void lowbeam_config_consume_fuel(wasm_config_t *, bool enable);
WASM_API_EXTERN bool lowbeam_store_set_fuel(wasm_store_t *, uint64_t fuel);
WASM_API_EXTERN bool lowbeam_store_get_fuel(const wasm_store_t *, uint64_t *out);

// Epochs. They are off by default, and a store starts with its deadline passed.

WASM_API_EXTERN void lowbeam_config_epoch_interruption(wasm_config_t *, bool enable);
// Lets code run until the epoch has been incremented this many more times.
WASM_API_EXTERN bool lowbeam_store_set_epoch_deadline(wasm_store_t *, uint64_t ticks);
// Any thread may call this, and so may a signal handler.
WASM_API_EXTERN void lowbeam_engine_increment_epoch(const wasm_engine_t *);

// Limits. Each is a total for the store, and there are none by default.

typedef uint8_t lowbeam_limit_t;
enum lowbeam_limit_enum {
  LOWBEAM_LIMIT_MEMORY_BYTES,
  LOWBEAM_LIMIT_TABLE_ELEMENTS,
  LOWBEAM_LIMIT_GC_HEAP_BYTES, // References that the host passes as externref take some too.
  LOWBEAM_LIMIT_INSTANCES,
  LOWBEAM_LIMIT_MEMORIES,
  LOWBEAM_LIMIT_TABLES,
};

WASM_API_EXTERN bool lowbeam_store_set_limit(wasm_store_t *, lowbeam_limit_t, size_t value);

// Frees the objects that nothing refers to, and runs their finalizers.
WASM_API_EXTERN void lowbeam_store_gc(wasm_store_t *);

// WASI preview 1

// What a guest may see. A new one gives no arguments, environment or directories, empty input, and
// output that is discarded. Strings are copied, and must be UTF-8 unless they are the host's paths.
typedef struct lowbeam_wasi_t lowbeam_wasi_t;

typedef uint8_t lowbeam_stream_t;
enum lowbeam_stream_enum { LOWBEAM_STDIN, LOWBEAM_STDOUT, LOWBEAM_STDERR };

WASM_API_EXTERN own lowbeam_wasi_t *lowbeam_wasi_new(void);
WASM_API_EXTERN void lowbeam_wasi_delete(own lowbeam_wasi_t *);

// Appends an argument. By convention the first is the program's name.
WASM_API_EXTERN bool lowbeam_wasi_arg(lowbeam_wasi_t *, const char *arg);
WASM_API_EXTERN bool lowbeam_wasi_env(lowbeam_wasi_t *, const char *name, const char *value);
// Opens a directory now. Preopens get the descriptors from 3 up, in order.
WASM_API_EXTERN bool lowbeam_wasi_preopen(lowbeam_wasi_t *, const char *host_path,
                                          const char *guest_path, bool writable);
// Uses this process's descriptor, bypassing the buffers of stdio.h.
WASM_API_EXTERN bool lowbeam_wasi_inherit(lowbeam_wasi_t *, lowbeam_stream_t);
// Gives a copy of these bytes as standard input.
WASM_API_EXTERN bool lowbeam_wasi_stdin(lowbeam_wasi_t *, const wasm_byte_vec_t *input);
// Keeps up to `limit` bytes of an output in memory. After that the guest's writes fail with ENOSPC.
WASM_API_EXTERN bool lowbeam_wasi_capture(lowbeam_wasi_t *, lowbeam_stream_t, size_t limit);

// Sets or replaces the WASI of all the store's instances.
WASM_API_EXTERN bool lowbeam_store_set_wasi(wasm_store_t *, own lowbeam_wasi_t *);
// A copy of all that has been captured so far.
WASM_API_EXTERN bool lowbeam_store_captured(const wasm_store_t *, lowbeam_stream_t,
                                            own wasm_byte_vec_t *out);

// Like wasm_instance_new, but supplies the imports from wasi_snapshot_preview1 and wasi_unstable.
// `imports` has the others, in order, and may be NULL. It calls neither _start nor _initialize.
WASM_API_EXTERN own wasm_instance_t *lowbeam_wasi_instance_new(wasm_store_t *, const wasm_module_t *,
                                                               const wasm_extern_vec_t *imports,
                                                               own wasm_trap_t **);

// Whether the trap is from proc_exit, and if so with what status, which may be zero.
WASM_API_EXTERN bool lowbeam_trap_exit_status(const wasm_trap_t *, int32_t *out);

#undef own

#ifdef __cplusplus
}
#endif

#endif
