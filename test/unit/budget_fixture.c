#include <glob.h>

#include "test/unit/budget.h"

#define REGION_DIR "region"

static int mount_region_dir(void)
{
	int error = confine_mounts();

	return error != 0 ? error : confine_to_tmpfs(REGION_DIR, 256 * MIB);
}

void open_env_at(enum site site, const char *options)
{
	skip_if_portable("gives no memory back");
	MUST_SYS(mkdir(REGION_DIR, 0700));
	if (site == ON_TMPFS) {
		skip_unless_able(mount_region_dir, "mount a tmpfs");
		REQUIRE_EQ(mount_region_dir(), 0);
	}
	open_env(formatted("region_dir=../" REGION_DIR ",%s", options));
}

uint64_t allocated_bytes(const char *ending)
{
	enum { BLOCK = 512 };
	uint64_t bytes = 0;
	struct stat facts;
	glob_t found;

	REQUIRE_EQ(glob(formatted(REGION_DIR "/*.%s", ending), 0, NULL, &found), 0);
	for (size_t i = 0; i < found.gl_pathc; i++) {
		MUST_SYS(stat(found.gl_pathv[i], &facts));
		bytes += (uint64_t)facts.st_blocks * BLOCK;
	}
	globfree(&found);
	return bytes;
}

void touch_scattered(uint64_t count)
{
	enum { ODD_STRIDE = 2477 };

	for (uint64_t i = 0; i < count; i++)
		touch(i * ODD_STRIDE % count, 0);
}
