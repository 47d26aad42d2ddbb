/* Sizes as a share of memory. Control groups are mock trees, which a mock /proc leads to. */
#include <sys/mount.h>

#include "test/unit/unit.h"

#define UNLIMITED_V1 "9223372036854771712\n"
#define V1_MOUNT(root, point) "35 31 0:32 " root " " point " rw - cgroup cgroup rw,memory\n"
#define V2_MOUNT(root, point) "41 31 0:38 " root " " point " rw shared:9 - cgroup2 none rw\n"

enum { TREE_FILES = 5 };

static const struct machine {
	const char *groups, *mounts;
	const char *files[TREE_FILES][2];
	uint64_t limit; /* or 0 for physical memory */
} machines[] = {
        /* Version 2: the lowest limit above us counts, and not a sibling's or that of swap. */
        {"0::/a/b/c\n",
         V2_MOUNT("/", "cg"),
         {{"cg/a/memory.max", "83886080\n"},
          {"cg/a/b/memory.max", "41943040\n"},
          {"cg/a/b/c/memory.max", "max\n"},
          {"cg/a/b/c/memory.swap.max", "1048576\n"},
          {"cg/a/d/memory.max", "1048576\n"}},
         40 * MIB},
        /* A container with a namespace of its own. */
        {"0::/\n", V2_MOUNT("/", "cg"), {{"cg/memory.max", "20971520\n"}}, 20 * MIB},
        /* Version 1, beside an empty version 2 and another controller. */
        {"5:cpu:/d\n4:memory,pids:/a/b\n0::/\n",
         V2_MOUNT("/", "two") "32 31 0:29 / cpu rw - cgroup cgroup rw,cpu\n" V1_MOUNT("/", "cg"),
         {{"cg/memory.limit_in_bytes", UNLIMITED_V1},
          {"cg/a/memory.limit_in_bytes", "62914560\n"},
          {"cg/a/b/memory.limit_in_bytes", UNLIMITED_V1},
          {"cg/a/b/memory.memsw.limit_in_bytes", "125829120\n"},
          {"cpu/a/b/memory.limit_in_bytes", "1048576\n"}},
         60 * MIB},
        /* A container that sees only its own group, under the host's name for it. */
        {"4:memory:/pod/x:1 y\n",
         V1_MOUNT("/pod/x:1\\040y", "c\\040g"),
         {{"c g/memory.limit_in_bytes", "12582912\n"}},
         12 * MIB},
        /* The same, limited by an ancestor that it cannot see. */
        {"4:memory:/pod/x\n",
         V1_MOUNT("/pod/x", "cg"),
         {{"cg/memory.limit_in_bytes", UNLIMITED_V1},
          {"cg/memory.stat", "cache 0\nhierarchical_memory_limit 16777216\n"
                             "hierarchical_memsw_limit 33554432\n"}},
         16 * MIB},
        /* Mounts of groups that are not ours. */
        {"0::/pod/xy\n", V2_MOUNT("/pod/x", "cg"), {{"cg/memory.max", "1048576\n"}}, 0},
        {"0::/../x\n", V2_MOUNT("/", "cg"), {{"cg/memory.max", "1048576\n"}}, 0},
        /* More than there is, and nothing that makes sense. */
        {"0::/\n", V2_MOUNT("/", "cg"), {{"cg/memory.max", "99999999999999999999999\n"}}, 0},
        {"0::/\n::\n4", "1 2\n\n- - -\n" V2_MOUNT("/", "cg"), {{"cg/memory.max", ""}}, 0},
        {"", "", {{NULL}}, 0},
};

static uint64_t physical_memory(void)
{
	char text[KIB] = "";

	disk_read("/proc/meminfo", 0, text, sizeof text - 1);
	REQUIRE(strncmp(text, "MemTotal:", strlen("MemTotal:")) == 0);
	return strtoull(text + strlen("MemTotal:"), NULL, 10) * KIB;
}

static void create_with_parents(const char *path, const char *text)
{
	for (const char *slash = path; (slash = strchr(slash + 1, '/')) != NULL;)
		REQUIRE(mkdir(formatted("%.*s", (int)(slash - path), path), 0700) == 0 ||
		        errno == EEXIST);
	disk_create_text(path, text);
}

static int hide_proc(void)
{
	int error = confine_mounts();

	return error != 0 ? error : confine_to_tmpfs("/proc", MIB);
}

/* A sanitizer needs the real /proc when the process ends. */
static int hide_and_restore_proc(void)
{
	int error = hide_proc();

	return error != 0 || umount("/proc") == 0 ? error : errno;
}

/* The table of mounts starts with a long line, as an overlay's is. */
static void pretend(const struct machine *machine)
{
	char mounts[16 * KIB];

	skip_unless_able(hide_and_restore_proc, "mount a tmpfs");
	REQUIRE_EQ(hide_proc(), 0);
	snprintf(mounts, sizeof mounts, "22 1 0:20 / / rw - overlay overlay lowerdir=%010000d\n%s",
	         0, machine->mounts);
	create_with_parents("/proc/self/cgroup", machine->groups);
	create_with_parents("/proc/self/mountinfo", mounts);
	for (size_t i = 0; i < TREE_FILES && machine->files[i][0] != NULL; i++)
		create_with_parents(machine->files[i][0], machine->files[i][1]);
}

TEST_EACH(share_is_of_the_lowest_limit, COUNT(machines))
{
	uint64_t memory = machines[_i].limit != 0 ? machines[_i].limit : physical_memory();

	pretend(&machines[_i]);
	open_env("private,cache_size=25%,cache_max=100%");
	MUST_SYS(umount("/proc"));
	REQUIRE_EQ(env_counter(env, "cache_size"), memory / 4 / PAGE * PAGE);
	REQUIRE_EQ(env_counter(env, "cache_max"), memory);
}

TEST(share_is_worked_out_whenever_it_is_stated)
{
	pretend(&machines[1]);
	disk_create_text(CONF, "cache_size 10 %\n");
	open_env("private");
	REQUIRE_EQ(env_counter(env, "cache_size"), 2 * MIB);
	disk_create_text("cg/memory.max", "41943040\n");
	REQUIRE_EQ(env_counter(env, "cache_size"), 2 * MIB);
	MUST(wp_env_configure(env, "cache_size=10%"));
	MUST_SYS(umount("/proc"));
	REQUIRE_EQ(env_counter(env, "cache_size"), 4 * MIB);
}

TEST(limit_that_cannot_be_read_is_an_error)
{
	pretend(&machines[1]);
	MUST_SYS(unlink("cg/memory.max"));
	MUST_SYS(mkdir("cg/memory.max", 0700));
	MUST_FAIL(wp_env_open(HOME, "create,cache_size=50%", &env), EISDIR);
	MUST_SYS(umount("/proc"));
	REQUIRE_MESSAGE("cache_size: cannot tell how much memory");
}

TEST(share_on_this_machine_is_within_its_memory)
{
	open_env("cache_size=1%");
	REQUIRE_LE(env_counter(env, "cache_size"), physical_memory() / 100);
}

TEST(bad_shares_are_named)
{
	static const char *const mistakes[] = {
	        "cache_size=0%",   "cache_size=101%", "cache_size=2.5%",     "cache_size=%",
	        "cache_size=-5%",  "cache_size=5%%",  "cache_max=5M%",       "spill_size=5%",
	        "cache_size=5% M", "write_rate=5%",   "compressed_size=200%"};

	for (size_t i = 0; i < COUNT(mistakes); i++) {
		MUST_FAIL_AS(wp_env_open(HOME, formatted("create,%s", mistakes[i]), &env),
		             mistakes[i], EINVAL);
		REQUIRE_MESSAGE(strchr(mistakes[i], '=') + 1);
	}
}
