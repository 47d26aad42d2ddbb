#define CRASH_POINTS

#include "test/sweep/hooks.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/uio.h>
#include <unistd.h>

#include "os/crash.h"
#include "test/support/scratch.h"
#include "test/sweep/cipher.h"
#include "test/sweep/inject.h"
#include "test/sweep/ledger.h"
#include "test/sweep/storage.h"

static int fault_of(const char *hook)
{
	enum fault fault = inject_decide(hook, FAULT_SET(EIO));

	return fault == NO_FAULT ? 0 : fault_errno(fault);
}

/* It goes no further than it is asked to, so that asking for too little shows. */
int sweep_flush(void *unused, uint64_t *lsn)
{
	int error = fault_of("flush");

	(void)unused;
	CRASH_POINT(user_flushes_log);
	if (error == 0)
		ledger_flush_log(*lsn);
	return error;
}

/* A death or a failure leaves the page half done. */
static int filter(const char *hook, void (*apply)(uint64_t, void *, size_t), uint64_t pgno,
                  char *page, size_t size)
{
	int error = fault_of(hook);

	apply(pgno, page, size / 2);
	CRASH_POINT(user_filtered_half);
	if (error == 0)
		apply(pgno, page + size / 2, size / 2);
	return error;
}

int sweep_page_in(void *unused, uint64_t pgno, void *page, size_t page_size)
{
	(void)unused;
	return filter("page_in", cipher_decode, pgno, page, page_size);
}

int sweep_page_out(void *unused, uint64_t pgno, void *page, size_t page_size)
{
	(void)unused;
	return filter("page_out", cipher_encode, pgno, page, page_size);
}

/* The backing store makes wrapped calls, and so has their faults. */

static int finish(int descriptor, bool has_failed)
{
	int error = has_failed ? errno : 0;

	if (descriptor >= 0)
		close(descriptor);
	return error;
}

static int open_object(const char *object)
{
	return openat(AT_FDCWD, object, O_RDWR | O_CLOEXEC); /* not wrapped: it would add nothing */
}

static int stat_object(void *unused, const char *object, uint64_t *size, uint64_t *version)
{
	(void)unused;
	*size = disk_length(object);
	*version = storage_of_path(object)->changes;
	return fault_of("stat");
}

static int read_object(void *unused, const char *object, uint64_t offset, void *bytes,
                       size_t length, size_t *done)
{
	int descriptor = open_object(object);
	ssize_t part = 1;

	(void)unused;
	CRASH_POINT(user_reads_object);
	for (*done = 0; *done < length && part > 0; *done += part > 0 ? (size_t)part : 0)
		part = pread(descriptor, (char *)bytes + *done, length - *done,
		             (off_t)(offset + *done));
	return finish(descriptor, part < 0);
}

static int write_object(void *unused, const char *object, uint64_t offset, const void *bytes,
                        size_t length)
{
	int descriptor = open_object(object);
	ssize_t part = 0;

	(void)unused;
	for (size_t done = 0; done < length && part >= 0; done += (size_t)part)
		part = pwritev(descriptor, &(struct iovec){(char *)bytes + done, length - done}, 1,
		               (off_t)(offset + done));
	int error = finish(descriptor, part < 0);

	CRASH_POINT(user_wrote_object);
	return error;
}

static int truncate_object(void *unused, const char *object, uint64_t size)
{
	int descriptor = open_object(object);

	(void)unused;
	return finish(descriptor, ftruncate(descriptor, (off_t)size) != 0);
}

static int sync_object(void *unused, const char *object)
{
	struct stored_file *stored = storage_of_path(object);
	int error = fault_of("sync");

	(void)unused;
	if (error == 0)
		stored->is_unsynced = false;
	else
		stored->soundness = DOUBTFUL;
	return error;
}

const wp_backing sweep_backing = {sizeof sweep_backing, stat_object,     read_object,
                                  write_object,         truncate_object, sync_object};
