/* A move, or a read without a pin, that is caught in the middle of its copy while others go on. */
#include <signal.h>
#include <sys/mman.h>

#include "test/unit/budget.h"

#define LARGE (64 * KIB)

static void *trap;

/* The fault comes from a plain copy, so the handler interrupts nothing in libc. */
static void stall(int number)
{
	(void)number;
	MUST_SYS(mprotect(trap, LARGE, PROT_READ | PROT_WRITE));
	parent_tell(0);
	parent_hear();
}

/* At its next touch of these bytes, this child tells its parent and waits to be told. */
static void set_trap(void *bytes)
{
	trap = bytes;
	MUST_SYS(sigaction(SIGSEGV, &(struct sigaction){.sa_handler = stall}, NULL));
	MUST_SYS(mprotect(trap, LARGE, PROT_NONE));
}

static void *address_of(uint64_t pgno)
{
	void *page = pin(pgno, 0);

	unpin(page);
	return page;
}

static void shrink_into_trap(const void *unused)
{
	(void)unused;
	set_trap(address_of(1));
	MUST(wp_env_configure(env, "cache_size=256K"));
}

/* The frames hold page 0, nothing, and page 1, which the child has begun to move down. */
static struct child start_mover(void)
{
	pattern_create_file(DATA, LARGE, 3, 1);
	open_env_at(IN_SCRATCH, "cache_size=1M," PATIENT);
	file = open_file("data", "page_size=64K,read_ahead=0");
	wp_file *filler = open_file("filler", "create,page_size=64K");

	touch(0, 0);
	page_store(filler, 0, 1);
	touch(1, 0);
	MUST(wp_file_evict(filler));
	struct child mover = child_start(shrink_into_trap, NULL);

	child_hear(&mover);
	return mover;
}

static void finish_both(struct child *trapped, struct child *other)
{
	child_tell(trapped, 0);
	child_finish(trapped);
	child_finish(other);
}

static void evict(const void *unused)
{
	(void)unused;
	MUST(wp_file_evict(file));
}

TEST(page_cannot_escape_the_eviction_of_its_file_by_moving)
{
	struct child mover = start_mover(), evictor = child_start(evict, NULL);

	AWAIT(resident_in(0, 1) == 0);
	finish_both(&mover, &evictor);
	REQUIRE_EQ(env_counter(env, "resident_pages"), 0);
}

static void cut(const void *unused)
{
	(void)unused;
	MUST(wp_file_truncate(file, 0));
}

TEST(page_cannot_escape_a_truncation_by_moving)
{
	struct child mover = start_mover(), cutter = child_start(cut, NULL);

	AWAIT(buffer_of(0).flags & WP_BUFFER_EXCLUSIVE);
	finish_both(&mover, &cutter);
	MUST(wp_file_truncate(file, 2 * LARGE));
	pages_require(file, 0, 2, 0);
}

TEST(writer_that_waits_for_a_move_changes_the_copy)
{
	struct child mover = start_mover();
	struct child writer = holder_start_blocked(env, file, 1, WP_WRITE);

	child_tell(&mover, 0);
	child_finish(&mover);
	REQUIRE_EQ(child_hear(&writer), 1);
	holder_finish(&writer);
	REQUIRE_EQ(page_version(file, 1), 2);
	REQUIRE_EQ(file_counter(file, "misses"), 2);
}

TEST(dead_mover_costs_no_page_and_another_takes_its_turn)
{
	struct child mover = start_mover();

	child_kill(&mover);
	MUST(wp_env_configure(env, "cache_size=256K"));
	REQUIRE(address_of(1) == (char *)address_of(0) + LARGE);
	pages_require(file, 0, 2, 1);
	REQUIRE_EQ(file_counter(file, "misses"), 2);
}

TEST(shrinking_says_so_if_it_cannot_have_its_turn)
{
	struct child mover = start_mover();

	MUST_FAIL(wp_env_configure(env, "cache_size=128K," IMPATIENT), WP_TIMEOUT);
	REQUIRE_MESSAGE("cache_size is now 131072");
	REQUIRE_MESSAGE("the turn to give memory back");
	child_kill(&mover);
}

static void read_into_trap(const void *unused)
{
	void *buffer = shared_memory(LARGE);

	(void)unused;
	set_trap(buffer);
	MUST(wp_read(file, NULL, LARGE, buffer, LARGE, NULL));
	REQUIRE_EQ(pattern_version(buffer, LARGE, 1), 1);
}

/* On a tmpfs, reading a hole takes memory, or raises SIGBUS if there is none. */
TEST(frame_keeps_its_memory_while_a_reader_is_in_it)
{
	pattern_create_file(DATA, LARGE, 4, 1);
	open_env_at(ON_TMPFS, "cache_size=256K");
	file = open_file("data", "page_size=64K,read_ahead=0");
	touch_range(0, 4, 0);
	struct child reader = child_start(read_into_trap, NULL);

	child_hear(&reader);
	MUST(wp_file_evict(file));
	MUST(wp_env_configure(env, "cache_size=128K"));
	REQUIRE_EQ(allocated_bytes("pages"), LARGE);
	child_tell(&reader, 0);
	child_finish(&reader);
	MUST(wp_file_evict(file));
	MUST(wp_env_configure(env, "cache_size=64K"));
	REQUIRE_EQ(allocated_bytes("pages"), 0);
}
