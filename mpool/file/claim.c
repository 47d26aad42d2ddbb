#include "mpool/file/claim.h"

#include "mpool/file/descriptor.h"
#include "mpool/file/handle.h"
#include "os/error.h"

#define ZONE_SIZE (UINT64_C(1) << 48)
#define READERS_ZONE (UINT64_C(0x7770) * ZONE_SIZE)
#define WRITERS_ZONE (READERS_ZONE + ZONE_SIZE)

static os_word claims_held;

/* Never at an end of the zone, nor next to another region's. */
static uint64_t own_byte(const wp_env *env)
{
	return (env->region.preamble->id % ZONE_SIZE & ~UINT64_C(3)) + 1;
}

static bool has_other_claim(const wp_env *env, int fd, uint64_t zone)
{
	uint64_t own = own_byte(env);
	bool is_locked;

	return (os_probe_bytes(fd, zone, own, &is_locked) == 0 && is_locked) ||
	       (os_probe_bytes(fd, zone + own + 1, ZONE_SIZE - own - 1, &is_locked) == 0 &&
	        is_locked);
}

/* It has a description of its own, so that it lasts exactly as long as the handle. */
int file_claim(wp_file *file)
{
	wp_env *env = file->env;
	struct os_status status;
	int fd;
	int error = descriptor_open(env, file->path, OS_READ, 0, &fd);

	if (error != 0)
		return error == ENOENT ? 0
		                       : SYSTEM_FAILURE(error, "cannot open %s", file_name(file));
	if (os_status(fd, &status) != 0 || status.identity.inode != file->identity.inode) {
		os_close(fd);
		return 0;
	}
	uint64_t byte = (file->is_writable ? WRITERS_ZONE : READERS_ZONE) + own_byte(env);
	bool is_locked = word_load(&claims_held) < os_hold_limit(fd) &&
	                 os_lock_byte(fd, byte, OS_SHARED) == 0;

	if (has_other_claim(env, fd, WRITERS_ZONE) ||
	    (file->is_writable && has_other_claim(env, fd, READERS_ZONE)))
		error = FAILURE(
		        EBUSY,
		        "%s is open in another environment, and one of the two may write to "
		        "it; use one home for it, or open it read_only in both",
		        file_name(file));
	if (error != 0 || !is_locked) {
		os_lock_byte(fd, byte, OS_UNLOCKED);
		os_close(fd);
		return error;
	}
	file->has_claim = os_hold(fd, &file->claim) == 0;
	word_add(&claims_held, file->has_claim);
	return 0;
}

void file_unclaim(wp_file *file)
{
	if (!file->has_claim)
		return;
	os_hold_release(&file->claim);
	word_add(&claims_held, (uint64_t)-1);
	file->has_claim = false;
}

bool file_is_claimed(wp_env *env, const char *path)
{
	bool is_locked;
	int fd;
	int error = descriptor_open(env, path, OS_READ, 0, &fd);

	if (error != 0)
		return error != ENOENT;
	os_probe_bytes(fd, WRITERS_ZONE + own_byte(env), 1, &is_locked);
	os_close(fd);
	return is_locked;
}
