/* Two filters, a flush hook for a log in a plain file, and the methods that register hooks. */
#include "tcl/hooks.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tcl/convert.h"
#include "tcl/directory.h"

/* A hook's argument. Even one that was replaced may be in use until the environment is closed. */
struct hook_path {
	struct hook_path *next;
	char text[];
};

static int swap_words(void *unused, uint64_t pgno, void *page, size_t page_size)
{
	uint32_t *words = page;

	(void)unused;
	(void)pgno;
	for (size_t i = 0; i < page_size / sizeof *words; i++)
		words[i] = __builtin_bswap32(words[i]);
	return 0;
}

enum { CRC_BYTES = 4 };

/* Tcl_ZlibCRC32() only computes, so any thread may call it. */
static void compute_crc(const unsigned char *page, size_t page_size, unsigned char *crc)
{
	unsigned value = Tcl_ZlibCRC32(0, page, (int)(page_size - CRC_BYTES));

	for (int i = 0; i < CRC_BYTES; i++)
		crc[i] = (unsigned char)(value >> 8 * i);
}

static int add_crc(void *unused, uint64_t pgno, void *page, size_t page_size)
{
	(void)unused;
	(void)pgno;
	compute_crc(page, page_size, (unsigned char *)page + page_size - CRC_BYTES);
	return 0;
}

static int check_crc(void *unused, uint64_t pgno, void *page, size_t page_size)
{
	const unsigned char *bytes = page;
	unsigned char crc[CRC_BYTES];

	(void)unused;
	(void)pgno;
	if (bytes[0] == 0 && memcmp(bytes, bytes + 1, page_size - 1) == 0)
		return 0; /* never written */
	compute_crc(bytes, page_size, crc);
	return memcmp(crc, bytes + page_size - CRC_BYTES, CRC_BYTES) == 0 ? 0 : EBADMSG;
}

static const struct filter {
	const char *name;
	wp_filter *page_in;
	wp_filter *page_out;
} filters[] = {
        {"crc32", check_crc, add_crc},
        {"swap32", swap_words, swap_words},
        {0},
};

/* The length is taken first, since the sync need not cover what is appended meanwhile. */
static int flush_log(void *path, uint64_t *lsn)
{
	int log = open(path, O_RDONLY | O_CLOEXEC);
	struct stat status;
	int code = 0;

	if (log == -1)
		return errno;
	if (fstat(log, &status) != 0 || fdatasync(log) != 0)
		code = errno;
	else if ((uint64_t)status.st_size < *lsn)
		code = ENODATA;
	else
		*lsn = (uint64_t)status.st_size;
	close(log);
	return code;
}

/* Absolute, so that a later `cd` does not move it. NULL, with an error set, for a bad path. */
static char *keep_path(const struct call *call, Tcl_Obj *path)
{
	struct hook_path *kept = NULL;
	Tcl_DString native;

	path = Tcl_FSGetNormalizedPath(call->interp, path);
	if (path == NULL)
		return NULL;
	Tcl_DStringInit(&native);
	if (append_native(call->interp, path, &native) == TCL_OK) {
		size_t size = (size_t)Tcl_DStringLength(&native) + 1;

		kept = (struct hook_path *)ckalloc(sizeof *kept + size);
		memcpy(kept->text, Tcl_DStringValue(&native), size);
		kept->next = call->handle->hook_paths;
		call->handle->hook_paths = kept;
	}
	Tcl_DStringFree(&native);
	return kept != NULL ? kept->text : NULL;
}

void hooks_release(struct handle *env)
{
	while (env->hook_paths != NULL) {
		struct hook_path *kept = env->hook_paths;

		env->hook_paths = kept->next;
		ckfree(kept);
	}
}

int hooks_add_filter(const struct call *call)
{
	const struct filter *filter;
	int index;

	if (Tcl_GetIndexFromObjStruct(call->interp, call->arguments[0], filters, sizeof *filters,
	                              "filter", TCL_EXACT, &index) != TCL_OK)
		return fail(call->interp, EINVAL, Tcl_GetObjResult(call->interp));
	filter = &filters[index];
	return outcome(call->interp, wp_env_add_filter(call->handle->env, filter->name,
	                                               filter->page_in, filter->page_out, NULL));
}

int hooks_add_backing(const struct call *call)
{
	char *directory;

	if (*Tcl_GetString(call->arguments[1]) == '\0')
		return fail(call->interp, EINVAL, new_text("the directory's name is empty"));
	directory = keep_path(call, call->arguments[1]);
	if (directory == NULL)
		return TCL_ERROR;
	return outcome(call->interp,
	               wp_env_add_backing(call->handle->env, Tcl_GetString(call->arguments[0]),
	                                  &directory_backing, directory));
}

int hooks_set_log(const struct call *call)
{
	char *log;

	if (*Tcl_GetString(call->arguments[0]) == '\0')
		return outcome(call->interp, wp_env_set_flush_hook(call->handle->env, NULL, NULL));
	log = keep_path(call, call->arguments[0]);
	if (log == NULL)
		return TCL_ERROR;
	return outcome(call->interp, wp_env_set_flush_hook(call->handle->env, flush_log, log));
}
