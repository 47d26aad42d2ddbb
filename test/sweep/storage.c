#include "test/sweep/storage.h"

#include <sys/stat.h>

#include "test/support/child.h"
#include "test/support/require.h"
#include "test/support/scratch.h"
#include "test/sweep/wrap.h"

enum { INODES_MAX = 64 };

static struct {
	size_t count;
	uint64_t inodes[INODES_MAX];
	struct stored_file files[INODES_MAX];
} * storage;

void storage_begin(void)
{
	storage = shared_memory(sizeof *storage);
}

static struct stored_file *storage_of_inode(uint64_t inode)
{
	for (size_t i = 0; i < storage->count; i++)
		if (storage->inodes[i] == inode)
			return &storage->files[i];
	REQUIRE(storage->count < INODES_MAX);
	storage->inodes[storage->count] = inode;
	return &storage->files[storage->count++];
}

struct stored_file *storage_of_path(const char *path)
{
	return storage_of_inode(disk_inode(path));
}

struct stored_file *storage_of_descriptor(int descriptor)
{
	struct stat status;

	MUST_SYS(__real_fstat(descriptor, &status));
	return S_ISREG(status.st_mode) ? storage_of_inode(status.st_ino) : NULL;
}

void storage_excuse_unsynced(void)
{
	for (size_t i = 0; i < storage->count; i++)
		storage->files[i].is_unsynced = false;
}
