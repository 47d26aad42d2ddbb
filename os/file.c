#include "os/file.h"

#include <fcntl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "os/atomic.h"
#include "os/call.h"
#include "os/clock.h"

/* Odd offsets below 2 GiB, which every file system allows and few programs stop at. */
enum { MARK_BASE = 0x5b000001, MARK_COUNT = 1 << 27 };

int os_open(const char *path, unsigned flags, unsigned mode, int *fd)
{
	int how = O_CLOEXEC | O_NOCTTY | O_NONBLOCK | (flags & OS_WRITE ? O_RDWR : O_RDONLY);
	int opened;

	how |= flags & OS_CREATE ? O_CREAT : 0;
	how |= flags & OS_NEW ? O_CREAT | O_EXCL : 0;
	how |= flags & OS_NO_FOLLOW ? O_NOFOLLOW : 0;
	how |= flags & OS_DIRECTORY ? O_DIRECTORY : 0;
#ifdef O_DIRECT
	how |= flags & OS_DIRECT ? O_DIRECT : 0;
#endif
	SYSTEM_CALL(opened, open(path, how, (mode_t)mode));
	return os_adopt(opened, fd);
}

int os_adopt(int opened, int *fd)
{
	*fd = opened;
	if (opened < 0)
		return last_errno();
	if (opened > STDERR_FILENO)
		return 0;

	/* Left there, the file would receive whatever the program prints. */
	SYSTEM_CALL(*fd, fcntl(opened, F_DUPFD_CLOEXEC, STDERR_FILENO + 1));
	int error = errno_if(*fd < 0);

	os_close(opened);
	return error;
}

void os_close(int fd)
{
	int cancel_state;

	pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
	close(fd);
	pthread_setcancelstate(cancel_state, &cancel_state);
}

static uint64_t nanoseconds(struct timespec time)
{
	return (uint64_t)time.tv_sec * SECOND + (uint64_t)time.tv_nsec;
}

static struct os_status status_from(const struct stat *facts)
{
	return (struct os_status){
	        .identity = {.device = facts->st_dev, .inode = facts->st_ino},
	        .size = (uint64_t)facts->st_size,
	        .modified = nanoseconds(facts->st_mtim),
	        .changed = nanoseconds(facts->st_ctim),
	        .links = facts->st_nlink,
	        .mode = facts->st_mode & 07777,
	        .user = facts->st_uid,
	        .group = facts->st_gid,
	        .is_regular = S_ISREG(facts->st_mode),
	        .is_directory = S_ISDIR(facts->st_mode),
	};
}

int os_status(int fd, struct os_status *status)
{
	struct stat facts = {0};
	int result;

	SYSTEM_CALL(result, fstat(fd, &facts));
	*status = status_from(&facts);
	return errno_if(result < 0);
}

int os_status_of_path(const char *path, struct os_status *status)
{
	struct stat facts = {0};
	int result;

	SYSTEM_CALL(result, lstat(path, &facts));
	*status = status_from(&facts);
	return errno_if(result < 0);
}

static bool agree(uint64_t one, uint64_t other)
{
	return one == other || one == 0 || other == 0;
}

bool os_same_inode(const struct os_identity *one, const struct os_identity *other)
{
	return one->inode == other->inode && agree(one->birth, other->birth) &&
	       agree(one->generation, other->generation);
}

int os_read_once(int fd, void *bytes, size_t length, uint64_t offset, size_t *done)
{
	ssize_t count;

	SYSTEM_CALL(count, pread(fd, bytes, length, (off_t)offset));
	*done = count < 0 ? 0 : (size_t)count;
	return errno_if(count < 0);
}

int os_read(int fd, void *bytes, size_t length, uint64_t offset, size_t *done)
{
	for (*done = 0; *done < length;) {
		size_t count;
		int error = os_read_once(fd, (char *)bytes + *done, length - *done, offset + *done,
		                         &count);

		if (count == 0)
			return error;
		*done += count;
	}
	return 0;
}

int os_check_size_limit(uint64_t size)
{
	struct rlimit limit;

	if (getrlimit(RLIMIT_FSIZE, &limit) != 0)
		return last_errno();
	return limit.rlim_cur != RLIM_INFINITY && size > limit.rlim_cur ? EFBIG : 0;
}

int os_write(int fd, const void *bytes, size_t length, uint64_t offset)
{
	struct iovec part = {(void *)bytes, length};

	return os_write_parts(fd, &part, 1, offset);
}

int os_write_parts(int fd, struct iovec *parts, size_t count, uint64_t offset)
{
	uint64_t end = offset;

	for (size_t i = 0; i < count; i++)
		end += parts[i].iov_len;
	int error = os_check_size_limit(end);

	while (error == 0 && offset < end) {
		ssize_t written;

		SYSTEM_CALL(written, pwritev(fd, parts, (int)count, (off_t)offset));
		if (written <= 0)
			return written < 0 ? last_errno() : EIO;
		offset += (uint64_t)written;
		for (; count > 1 && (size_t)written >= parts->iov_len; parts++, count--)
			written -= (ssize_t)parts->iov_len;
		parts->iov_base = (char *)parts->iov_base + written;
		parts->iov_len -= (size_t)written;
	}
	return error;
}

int os_truncate(int fd, uint64_t size)
{
	struct os_status status;
	int result = os_status(fd, &status);

	if (result == 0 && size > status.size)
		result = os_check_size_limit(size);
	if (result != 0)
		return result;
	SYSTEM_CALL(result, ftruncate(fd, (off_t)size));
	return errno_if(result < 0);
}

int os_sync(int fd)
{
	int result;

	SYSTEM_CALL(result, fsync(fd));
	return errno_if(result < 0);
}

int os_set_access(int fd, unsigned mode, unsigned user, unsigned group)
{
	int result;

	SYSTEM_CALL(result, fchown(fd, user, group));
	if (result < 0)
		SYSTEM_CALL(result, fchown(fd, (uid_t)-1, group));
	SYSTEM_CALL(result, fchmod(fd, mode));
	return errno_if(result < 0);
}

static bool allows_offset(int fd, uint64_t offset)
{
	return lseek(fd, (off_t)offset, SEEK_SET) >= 0 || errno != EINVAL;
}

uint64_t os_largest_size(int fd)
{
	const uint64_t ext4_largest = (uint64_t)UINT32_MAX * 4096;
	uint64_t largest = 0;

	if (allows_offset(fd, INT64_MAX))
		return INT64_MAX;
	if (allows_offset(fd, ext4_largest) && !allows_offset(fd, ext4_largest + 1))
		return ext4_largest;
	for (uint64_t bit = UINT64_C(1) << 62; bit != 0; bit >>= 1)
		if (allows_offset(fd, largest | bit))
			largest |= bit;
	return largest;
}

uint64_t os_free_space(int fd)
{
	struct statvfs facts;

	if (fstatvfs(fd, &facts) != 0 || facts.f_blocks == 0)
		return UINT64_MAX;
	return (uint64_t)facts.f_bfree * facts.f_frsize;
}

uint64_t os_descriptor_limit(void)
{
	struct rlimit limit;

	return getrlimit(RLIMIT_NOFILE, &limit) == 0 ? limit.rlim_cur : 0;
}

void os_advise_random(int fd)
{
	posix_fadvise(fd, 0, 0, POSIX_FADV_RANDOM);
}

int os_keep(int fd, struct os_kept *kept)
{
	static os_word marks_given;
	uint32_t mark = MARK_BASE + 2 * (uint32_t)(word_add(&marks_given, 1) % MARK_COUNT);

	if (lseek(fd, mark, SEEK_SET) < 0) {
		int error = last_errno();

		os_close(fd);
		return error;
	}
	*kept = (struct os_kept){fd, mark};
	return 0;
}

bool os_kept_is_ours(const struct os_kept *kept)
{
	return kept->mark != 0 && lseek(kept->fd, 0, SEEK_CUR) == (off_t)kept->mark;
}

void os_kept_close(struct os_kept *kept)
{
	if (os_kept_is_ours(kept))
		os_close(kept->fd);
	*kept = (struct os_kept){0};
}

void os_kept_raise(struct os_kept *kept, int least)
{
	int raised;

	SYSTEM_CALL(raised, fcntl(kept->fd, F_DUPFD_CLOEXEC, least));
	if (raised < 0)
		return;
	os_close(kept->fd);
	kept->fd = raised;
}

int os_lock_byte(int fd, uint64_t offset, enum os_lock lock)
{
	static const short types[] = {
	        [OS_UNLOCKED] = F_UNLCK, [OS_SHARED] = F_RDLCK, [OS_EXCLUSIVE] = F_WRLCK};
	struct flock range = {.l_type = types[lock], .l_start = (off_t)offset, .l_len = 1};
	int result;

	SYSTEM_CALL(result, fcntl(fd, F_OFD_SETLK, &range));
	return result < 0 && errno == EACCES ? EAGAIN : errno_if(result < 0);
}

int os_probe_bytes(int fd, uint64_t offset, uint64_t count, bool *is_locked)
{
	struct flock range = {.l_type = F_WRLCK, .l_start = (off_t)offset, .l_len = (off_t)count};
	int result;

	SYSTEM_CALL(result, fcntl(fd, F_OFD_GETLK, &range));
	*is_locked = result < 0 || (range.l_type != F_UNLCK && range.l_len == 1);
	return errno_if(result < 0);
}
