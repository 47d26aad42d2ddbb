/* Network file systems. This program's own fstatfs() passes one directory off as being on NFS. */
#include "test/unit/unit.h"

#include <linux/magic.h>
#include <sys/syscall.h>
#include <sys/vfs.h>

static uint64_t remote_inode;

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): libc's are reserved */
int fstatfs(int descriptor, struct statfs *facts)
{
	struct stat status;

	if (syscall(SYS_fstatfs, descriptor, facts) != 0)
		return -1;
	if (remote_inode != 0 && fstat(descriptor, &status) == 0 && status.st_ino == remote_inode)
		facts->f_type = NFS_SUPER_MAGIC;
	return 0;
}

static void put_on_nfs(const char *directory)
{
	skip_if_portable("cannot tell one file system from another");
	remote_inode = disk_inode(directory);
}

TEST(home_is_refused_with_advice)
{
	wp_env *refused;

	put_on_nfs(HOME);
	MUST_FAIL(wp_env_open(HOME, "create", &refused), ENOTSUP);
	REQUIRE_MESSAGE("NFS");
	REQUIRE_MESSAGE("local");
	REQUIRE_EQ(files_count(HOME "/*"), 0);
}

TEST(region_dir_is_refused_with_advice)
{
	wp_env *refused;

	MUST_SYS(mkdir("away", 0755));
	put_on_nfs("away");
	MUST_FAIL(wp_env_open(HOME, "create,region_dir=../away", &refused), ENOTSUP);
	REQUIRE_MESSAGE("region_dir");
	REQUIRE_MESSAGE("local");
	REQUIRE_EQ(files_count("away/*"), 0);
}

TEST(private_cache_is_allowed)
{
	put_on_nfs(HOME);
	open_env("private");
	page_store(open_file("data", "create"), 0, 1);
	close_env();
	pages_require_on_disk(DATA, PAGE, 1, 1);
}
