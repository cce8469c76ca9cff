// Forgets one handle, which the leak checker must notice.
#include "test.h"

int main(void) {
  begin();
  assert(wasm_foreign_new(store));
  end();
}
