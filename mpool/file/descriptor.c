#include "mpool/file/descriptor.h"

#include "mpool/file/locate.h"
#include "mpool/hook/hook.h"
#include "os/clock.h"
#include "os/error.h"

/* These four are called with env->mutex held. */

static void discard(struct descriptor *entry)
{
	entry->id = 0;
	entry->is_only_way = false;
	if (entry->borrowers == 0)
		os_kept_close(&entry->kept);
}

static struct descriptor *find(wp_env *env, file_id id, unsigned access)
{
	for (unsigned i = 0; i < env->descriptor_count; i++) {
		struct descriptor *entry = &env->descriptors[i];

		if (entry->id == id &&
		    (entry->access == access || entry->access == (access | OS_WRITE)))
			return entry;
	}
	return NULL;
}

static struct descriptor *least_recently_used(wp_env *env)
{
	struct descriptor *oldest = NULL;

	for (unsigned i = 0; i < env->descriptor_count; i++) {
		struct descriptor *entry = &env->descriptors[i];

		if (entry->id != 0 && entry->borrowers == 0 && !entry->is_only_way &&
		    (oldest == NULL || entry->last_used < oldest->last_used))
			oldest = entry;
	}
	return oldest;
}

static struct descriptor *vacate_entry(wp_env *env, bool is_only_way)
{
	/* One of a file that has been removed would keep its space in use. */
	for (unsigned i = 0; i < env->descriptor_count; i++)
		if (env->descriptors[i].id != 0 && record_of(env, env->descriptors[i].id) == NULL)
			discard(&env->descriptors[i]);
	for (unsigned i = 0; i < env->descriptor_count; i++)
		if (env->descriptors[i].id == 0 && env->descriptors[i].borrowers == 0)
			return &env->descriptors[i];
	if (env->descriptor_count < (is_only_way ? DESCRIPTORS_MAX : env->descriptor_limit))
		return &env->descriptors[env->descriptor_count++];
	struct descriptor *oldest = least_recently_used(env);

	if (oldest != NULL)
		discard(oldest);
	return oldest;
}

static bool close_one_idle(wp_env *env)
{
	pthread_mutex_lock(&env->mutex);
	struct descriptor *oldest = least_recently_used(env);

	if (oldest != NULL)
		discard(oldest);
	pthread_mutex_unlock(&env->mutex);
	return oldest != NULL;
}

int descriptor_open(wp_env *env, const char *path, unsigned flags, unsigned mode, int *fd)
{
	int error;

	do
		error = os_open(path, flags, mode, fd);
	while ((error == EMFILE || error == ENFILE) && close_one_idle(env));
	return error;
}

/* Caches a descriptor, if there is room, and lends it. */
static int lend_new(wp_env *env, const struct descriptor *fresh, int fd, struct loan *loan)
{
	struct os_kept kept;
	int error = os_keep(fd, &kept);

	if (error != 0)
		return SYSTEM_FAILURE(error, "cannot keep a descriptor");
	pthread_mutex_lock(&env->mutex);
	*loan = (struct loan){fd, kept.mark, vacate_entry(env, fresh->is_only_way)};
	if (loan->cached != NULL) {
		*loan->cached = *fresh;
		loan->cached->kept = kept;
		loan->cached->borrowers = 1;
		loan->cached->last_used = ++env->descriptor_clock;
	}
	pthread_mutex_unlock(&env->mutex);
	return 0;
}

static bool lend_cached(wp_env *env, file_id id, unsigned access, struct loan *loan)
{
	for (;;) {
		pthread_mutex_lock(&env->mutex);
		struct descriptor *entry = find(env, id, access);

		if (entry != NULL) {
			entry->borrowers++;
			entry->last_used = ++env->descriptor_clock;
			*loan = (struct loan){entry->kept.fd, entry->kept.mark, entry};
		}
		pthread_mutex_unlock(&env->mutex);
		if (entry == NULL || os_kept_is_ours(&entry->kept))
			return entry != NULL;
		pthread_mutex_lock(&env->mutex);
		entry->borrowers--;
		discard(entry);
		pthread_mutex_unlock(&env->mutex);
	}
}

void descriptor_return(wp_env *env, const struct loan *loan)
{
	if (loan->cached == NULL) {
		os_kept_close(&(struct os_kept){loan->fd, loan->mark});
		return;
	}
	pthread_mutex_lock(&env->mutex);
	if (--loan->cached->borrowers == 0 && loan->cached->id == 0)
		discard(loan->cached);
	pthread_mutex_unlock(&env->mutex);
}

bool descriptor_is_intact(const struct loan *loan)
{
	return loan->fd == NO_DESCRIPTOR ||
	       os_kept_is_ours(&(struct os_kept){loan->fd, loan->mark});
}

static int lend_nothing(wp_env *env, const struct file_record *record, unsigned access,
                        struct loan *loan)
{
	const struct hook *backing;
	int error = hook_of_record(env, record, HOOK_BACKING, &backing);

	*loan = (struct loan){.fd = NO_DESCRIPTOR};
	if (backing == NULL)
		return error != 0 ? error : FILE_RETIRED;
	if (access & OS_WRITE && backing->backing.write == NULL)
		return FAILURE(WP_NEEDS_HOOK, "this process's backing store %s cannot write",
		               backing->name);
	return 0;
}

int descriptor_borrow(wp_env *env, file_id id, const wp_file *handle, unsigned access,
                      struct loan *loan)
{
	if (lend_cached(env, id, access, loan))
		return 0;
	const struct file_record *record = record_of(env, id);

	if (record == NULL)
		return FILE_RETIRED;
	if (record_is_backed(record))
		return lend_nothing(env, record, access, loan);
	int fd;
	int error = file_locate(env, id, handle, access, &fd);

	if (error != 0)
		return error;
	if (handle != NULL && handle->read_ahead == 0)
		os_advise_random(fd);
	return lend_new(env, &(struct descriptor){.id = id, .access = access}, fd, loan);
}

/*
 * The kernel hands out the lowest free number. So once a program has closed all its descriptors, it
 * needs hundreds of system calls to get one of our high numbers, which takes longer than
 * TRUST_TIME. Until then a read through that number just fails. Writes never rely on this.
 */
enum { HIGH_NUMBER = 768, READS_BEFORE_RAISING = 256 };
#define TRUST_TIME (40 * MICROSECOND)

static bool lend_trusted(wp_env *env, file_id id, unsigned access, uint64_t now, struct loan *loan)
{
	pthread_mutex_lock(&env->mutex);
	struct descriptor *entry = find(env, id, access);
	bool is_trusted = entry != NULL && now < entry->trusted_until;

	if (is_trusted) {
		entry->borrowers++;
		*loan = (struct loan){entry->kept.fd, entry->kept.mark, entry};
	}
	pthread_mutex_unlock(&env->mutex);
	return is_trusted;
}

/* The caller has borrowed it, and it was seen to be ours after `then`. */
static void extend_trust(wp_env *env, struct descriptor *entry, uint64_t then)
{
	pthread_mutex_lock(&env->mutex);
	if (entry->kept.fd >= HIGH_NUMBER) {
		entry->trusted_until = then + TRUST_TIME;
	} else if (entry->borrowers == 1 && entry->reads++ == READS_BEFORE_RAISING) {
		/* Not at once, since enlarging the process's table of descriptors is slow. */
		os_kept_raise(&entry->kept, HIGH_NUMBER);
	}
	pthread_mutex_unlock(&env->mutex);
}

void descriptor_raise(wp_env *env, struct loan *loan)
{
	if (loan->cached == NULL || loan->fd >= HIGH_NUMBER)
		return;
	pthread_mutex_lock(&env->mutex);
	if (loan->cached->borrowers == 1 && os_kept_is_ours(&loan->cached->kept)) {
		os_kept_raise(&loan->cached->kept, HIGH_NUMBER);
		loan->fd = loan->cached->kept.fd;
	}
	pthread_mutex_unlock(&env->mutex);
}

int descriptor_read(const wp_file *handle, unsigned access, void *bytes, size_t length,
                    uint64_t offset, size_t *done)
{
	int (*read)(int, void *, size_t, uint64_t, size_t *) =
	        access & OS_DIRECT ? os_read_once : os_read;
	wp_env *env = handle->env;
	uint64_t now = os_now();
	struct loan loan;
	int error;

	if (lend_trusted(env, handle->id, access, now, &loan)) {
		error = read(loan.fd, bytes, length, offset, done);
		descriptor_return(env, &loan);
		if (error != EBADF)
			return error == 0 ? 0 : FAILURE(error, "%s", wp_strerror(error));
	}
	error = descriptor_borrow(env, handle->id, handle, access, &loan);
	if (error != 0)
		return error;
	error = read(loan.fd, bytes, length, offset, done);
	if (loan.cached != NULL)
		extend_trust(env, loan.cached, now);
	descriptor_return(env, &loan);
	return error == 0 ? 0 : FAILURE(error, "%s", wp_strerror(error));
}

int descriptor_adopt(const wp_file *handle, int fd, bool is_only_way)
{
	const struct descriptor fresh = {.id = handle->id,
	                                 .access = handle->is_writable ? OS_WRITE : OS_READ,
	                                 .is_only_way = is_only_way};
	struct loan loan;

	if (lend_cached(handle->env, handle->id, fresh.access, &loan)) {
		os_close(fd);
	} else {
		int error = lend_new(handle->env, &fresh, fd, &loan);

		if (error != 0)
			return error;
	}
	if (handle->read_ahead == 0)
		os_advise_random(loan.fd);
	descriptor_return(handle->env, &loan);
	if (is_only_way && loan.cached == NULL)
		return FAILURE(EMFILE, "a private environment can have at most %d temporary files",
		               DESCRIPTORS_MAX);
	return 0;
}

void descriptors_close(wp_env *env, file_id id)
{
	pthread_mutex_lock(&env->mutex);
	for (unsigned i = 0; i < env->descriptor_count; i++)
		if (id == 0 || env->descriptors[i].id == id)
			discard(&env->descriptors[i]);
	pthread_mutex_unlock(&env->mutex);
}

void descriptors_after_fork(wp_env *env)
{
	for (unsigned i = 0; i < env->descriptor_count; i++) {
		env->descriptors[i].borrowers = 0;
		if (env->descriptors[i].id == 0)
			discard(&env->descriptors[i]);
	}
}
