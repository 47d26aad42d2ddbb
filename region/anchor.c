#include "region/anchor.h"

#include <string.h>

#include "os/crash.h"
#include "os/error.h"
#include "os/hash.h"
#include "region/area.h"

#define NEW_ANCHOR_NAME ANCHOR_NAME ".new"

/* The one on the home is far from where another program would lock a directory. */
enum { PRESENCE_BYTE = 0, HOME_BYTE = 0x7761726d };

static int path_in_home(const struct region *region, const char *name, char *path)
{
	return path_join(region->home, name, path) == 0
	               ? 0
	               : SYSTEM_FAILURE(ENAMETOOLONG, "%s", region->home);
}

static int refuse_remote(const struct region *region)
{
	return FAILURE(ENOTSUP,
	               "%s is on a network file system such as NFS, where memory cannot be shared "
	               "safely; use a home on a local file system, or the option private",
	               region->home);
}

int anchor_begin(const struct region *region, struct anchor *anchor)
{
	struct os_status status;

	anchor->fd = -1;
	anchor->here.home_path_hash = hash_bytes(region->home, strlen(region->home));
	int error = os_open(region->home, OS_DIRECTORY, 0, &anchor->home_fd);

	if (error == 0)
		error = os_identify(anchor->home_fd, &status);
	else if (error == EACCES)
		error = os_status_of_path(region->home, &status);
	if (error != 0)
		return SYSTEM_FAILURE(error, "cannot open the home %s", region->home);
	if (anchor->home_fd >= 0 && os_is_remote(anchor->home_fd))
		return refuse_remote(region);
	anchor->here.home = status.identity;
	error = os_boot_id(anchor->here.boot_id);
	return error == 0 ? 0 : SYSTEM_FAILURE(error, "cannot read the boot id");
}

void anchor_drop(struct anchor *anchor)
{
	if (anchor->fd < 0)
		return;
	/* Closing is not enough if another thread has forked meanwhile. */
	os_lock_byte(anchor->fd, PRESENCE_BYTE, OS_UNLOCKED);
	os_close(anchor->fd);
	anchor->fd = -1;
}

void anchor_end(struct anchor *anchor)
{
	if (anchor->home_fd >= 0)
		os_close(anchor->home_fd);
	anchor->home_fd = -1;
	anchor_drop(anchor);
}

static int open_anchor(const struct region *region, const char *path, unsigned create_mode, int *fd)
{
	unsigned flags = OS_NO_FOLLOW | (region->kind == REGION_OBSERVED ? OS_READ : OS_WRITE);
	int error = os_open(path, flags, 0, fd);

	if (error == ENOENT && create_mode != 0) {
		error = os_open(path, flags | OS_NEW, create_mode, fd);
		if (error == EEXIST)
			return EAGAIN;
		if (error == 0) /* so that the umask keeps no racing creator out */
			os_set_access(*fd, create_mode, (unsigned)-1, (unsigned)-1);
		CRASH_POINT(anchor_created); /* an empty anchor is as good as none */
	} else if (error == ENOENT) {
		return FAILURE(ENOENT, "%s holds no environment; the option create makes one",
		               region->home);
	}
	if (error == ELOOP)
		return FAILURE(ELOOP, "%s is a symbolic link, which is not followed; delete it",
		               path);
	return error == 0 ? 0 : SYSTEM_FAILURE(error, "cannot open %s", path);
}

static int lock_anchor(struct anchor *anchor)
{
	int error = os_lock_byte(anchor->fd, PRESENCE_BYTE, OS_EXCLUSIVE);

	anchor->is_exclusive = error == 0;
	return error == EAGAIN ? os_lock_byte(anchor->fd, PRESENCE_BYTE, OS_SHARED) : error;
}

/* EAGAIN if it was replaced or deleted before we had the lock. */
static int read_anchor(struct anchor *anchor, const char *path)
{
	struct os_status status, named;
	size_t length;
	int error = os_identify(anchor->fd, &status);

	if (error == 0)
		error = os_status_of_path(path, &named);
	if (error == ENOENT || (error == 0 && named.identity.inode != status.identity.inode))
		return EAGAIN;
	if (error != 0 || !status.is_regular)
		return error != 0 ? error : EINVAL;
	memset(&anchor->found, 0, sizeof anchor->found);
	error = os_read(anchor->fd, &anchor->found, sizeof anchor->found, 0, &length);
	anchor->here.anchor = status.identity;
	anchor->verdict = preamble_judge(&anchor->found, length, &anchor->here);
	return error;
}

int anchor_take(const struct region *region, struct anchor *anchor, unsigned create_mode)
{
	char path[PATH_MAX];
	int error = path_in_home(region, ANCHOR_NAME, path);

	anchor->is_exclusive = false;
	if (error == 0)
		error = open_anchor(region, path, create_mode, &anchor->fd);
	if (error != 0)
		return error;
	if (region->kind != REGION_OBSERVED)
		error = lock_anchor(anchor);
	if (error == 0)
		error = read_anchor(anchor, path);
	return error == 0 || error == EAGAIN ? error : SYSTEM_FAILURE(error, "cannot use %s", path);
}

static int fill_anchor(int fd, struct anchor *anchor, struct preamble *fresh)
{
	struct os_status status;
	int error = os_lock_byte(fd, PRESENCE_BYTE, OS_EXCLUSIVE);

	if (error == 0)
		error = os_identify(fd, &status);
	if (error != 0)
		return error;
	anchor->here.anchor = status.identity;
	preamble_seal(fresh, &anchor->here);
	return os_write(fd, fresh, sizeof *fresh, 0);
}

/* A new inode, because the old one may be a hard link to the anchor of another home. */
int anchor_replace(struct region *region, struct anchor *anchor, struct preamble *fresh)
{
	char path[PATH_MAX], new_path[PATH_MAX];
	int fd;
	int error = path_in_home(region, NEW_ANCHOR_NAME, new_path);

	if (error == 0)
		error = path_in_home(region, ANCHOR_NAME, path);
	region->preamble = fresh;
	if (error == 0)
		error = area_create_file(region, new_path, &fd);
	region->preamble = NULL;
	if (error != 0)
		return error;
	error = fill_anchor(fd, anchor, fresh);
	CRASH_POINT(anchor_filled); /* the next builder replaces the draft */
	if (error == 0)
		error = os_rename(new_path, path);
	if (error != 0) {
		os_close(fd);
		os_unlink(new_path);
		return SYSTEM_FAILURE(error, "cannot write %s", path);
	}
	CRASH_POINT(anchor_replaced); /* it leads to no control area, so it is rebuilt */
	anchor_drop(anchor);
	anchor->fd = fd;
	return 0;
}

bool anchor_home_is_used(const struct anchor *anchor)
{
	bool is_used;

	return anchor->home_fd >= 0 &&
	       os_probe_bytes(anchor->home_fd, HOME_BYTE, 1, &is_used) == 0 && is_used;
}

int anchor_settle(struct region *region, struct anchor *anchor)
{
	int error = os_lock_byte(anchor->fd, PRESENCE_BYTE, OS_SHARED);

	if (error == 0) {
		error = os_hold(anchor->fd, &region->presence);
		anchor->fd = -1;
	}
	if (error != 0)
		return SYSTEM_FAILURE(error, "cannot lock the region in %s", region->home);

	/* A directory cannot be mapped, so this lock lasts only as long as its descriptor. */
	if (anchor->home_fd >= 0 && os_lock_byte(anchor->home_fd, HOME_BYTE, OS_SHARED) == 0) {
		os_keep(anchor->home_fd, &region->home_lock);
		anchor->home_fd = -1;
	}
	return 0;
}

int anchor_delete(const struct region *region)
{
	char path[PATH_MAX];

	if (path_in_home(region, NEW_ANCHOR_NAME, path) == 0)
		os_unlink(path);
	int error = path_in_home(region, ANCHOR_NAME, path);

	if (error == 0)
		error = os_unlink(path);
	return error == 0 ? 0 : SYSTEM_FAILURE(error, "cannot delete %s", path);
}
