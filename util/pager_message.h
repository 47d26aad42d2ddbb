/* Its new place, until the fuzzer includes that. */
#include "util/pager/message.h"
