// Byte loops over a large memory that has just grown.
#include <stdio.h>
#include <stdlib.h>

int main(void) {
  enum { N = 60000000 };
  unsigned primes = 0;
  char *is_composite = calloc(N, 1);
  for (unsigned n = 2; n < N; n++) {
    if (is_composite[n]) continue;
    primes++;
    for (unsigned multiple = 2 * n; multiple < N; multiple += n) is_composite[multiple] = 1;
  }
  return printf("%u\n", primes) < 0;
}
