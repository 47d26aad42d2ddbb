/* Berkeley DB, in the version that the benchmarks know. */
#ifndef TEST_BENCH_BDB_H
#define TEST_BENCH_BDB_H

#if !__has_include(<db.h>)
#error "the benchmarks need Berkeley DB 5.3 (Debian: libdb5.3-dev)"
#endif

#include <db.h>

#include "test/support/require.h"

#if DB_VERSION_MAJOR != 5 || DB_VERSION_MINOR != 3
#error "the benchmarks need version 5.3 of Berkeley DB (Debian: libdb5.3-dev)"
#endif

#define MUST_DB(call)                                                \
	do {                                                         \
		int result_ = (call);                                \
		if (result_ != 0)                                    \
			FAIL("%s: %s", #call, db_strerror(result_)); \
	} while (0)

#endif
