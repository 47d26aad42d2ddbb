/* What libFuzzer calls, and what the fuzzers share. */
#ifndef TEST_FUZZ_FUZZ_H
#define TEST_FUZZ_FUZZ_H

#include <stddef.h>
#include <stdint.h>

#include <warmpool.h>

#include "mpool/env/options.h"

int LLVMFuzzerInitialize(int *argc, char ***argv);
int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length);

/*
 * A parser either refuses, with EINVAL and a reason, or states only options of `scope` and values
 * that the library can work with.
 */
void require_sound_result(int result, const struct options *options, unsigned scope);

/* Whether a call succeeded. One that did not must have given a reason. */
bool accepted(int result);

#endif
