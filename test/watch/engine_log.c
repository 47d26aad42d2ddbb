/*
 * Linked with examples/engine.c in place of its fdatasync(), this knows how far the log is durable
 * without asking the engine or the cache. It keeps that in the file "durable", beside "log" and
 * "data" in the directory $ENGINE_HOME.
 *
 * A page that was written too early stays ahead of the log until the log's next sync. So to look
 * before every sync, and once at the end, is to see every such page, whoever wrote it.
 */
#include <fcntl.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "test/support/require.h"

#define PAGE (4 * KIB)

int __wrap_fdatasync(int log);

static int home;
static _Atomic uint64_t *durable;

__attribute__((constructor)) static void map_durable_position(void)
{
	const char *path = getenv("ENGINE_HOME");
	int descriptor;

	REQUIRE(path != NULL);
	MUST_SYS(home = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC));
	MUST_SYS(descriptor = openat(home, "durable", O_RDWR | O_CREAT | O_CLOEXEC, 0666));
	MUST_SYS(ftruncate(descriptor, sizeof *durable));
	durable = mmap(NULL, sizeof *durable, PROT_READ | PROT_WRITE, MAP_SHARED, descriptor, 0);
	REQUIRE(durable != MAP_FAILED);
	close(descriptor);
}

static void require_no_page_ahead(void)
{
	int data;
	uint64_t lsn;

	MUST_SYS(data = openat(home, "data", O_RDONLY | O_CLOEXEC));
	for (size_t pgno = 0; pread(data, &lsn, sizeof lsn, (off_t)(pgno * PAGE)) > 0; pgno++)
		if (lsn > *durable)
			FAIL("page %zu is on the disk at %" PRIu64 ", ahead of the log", pgno, lsn);
	close(data);
}

/* The disk is left alone: a power loss is played by cutting the log at the position. */
int __wrap_fdatasync(int log)
{
	struct stat before;
	uint64_t known = *durable;

	MUST_SYS(fstat(log, &before));
	require_no_page_ahead();
	while (known < (uint64_t)before.st_size &&
	       !atomic_compare_exchange_weak(durable, &known, (uint64_t)before.st_size))
		continue;
	return 0;
}
