/* Regions of another version, word size or boot, and damaged ones. */
#include "test/unit/unit.h"

#include "region/preamble.h"

enum { PAGES = 4 };

static void leave_a_clean_region(void)
{
	open_cache(64, PAGES);
	pages_store(file, 0, PAGES, 2);
	close_env();
}

static void require_a_fresh_region(uint64_t version, uint64_t lost)
{
	reopen_cache();
	REQUIRE_EQ(env_counter(env, "regions_rebuilt"), 1);
	REQUIRE_EQ(env_counter(env, "regions_lost"), lost);
	REQUIRE_EQ(env_counter(env, "resident_pages"), 0);
	REQUIRE_EQ(files_count(HOME "/*.control"), 1);
	pages_require(file, 0, PAGES, version);
}

/* Done twice, it undoes itself. */
static void flip_in_anchor(size_t offset)
{
	unsigned char byte;

	REQUIRE_EQ(disk_read(ANCHOR, offset, &byte, 1), 1);
	byte ^= 0x0c;
	disk_write(ANCHOR, offset, &byte, 1);
}

static const size_t formats[] = {offsetof(struct preamble, version),
                                 offsetof(struct preamble, word_size)};

TEST_EACH(other_format_in_use_is_refused_with_advice, COUNT(formats))
{
	wp_env *refused;

	open_cache(8, PAGES);
	flip_in_anchor(formats[_i]);
	MUST_FAIL(wp_env_open(HOME, "create", &refused), WP_VERSION_MISMATCH);
	REQUIRE_MESSAGE("version");
	REQUIRE_MESSAGE("stop the programs");
	MUST_FAIL(wp_env_open(HOME, "read_only", &refused), WP_VERSION_MISMATCH);
	flip_in_anchor(formats[_i]);
}

TEST_EACH(other_format_with_unwritten_pages_is_kept_for_its_maker, COUNT(formats))
{
	wp_env *refused;

	abandon_unwritten_pages(NULL, PAGES);
	flip_in_anchor(formats[_i]);
	MUST_FAIL(wp_env_open(HOME, "create", &refused), WP_VERSION_MISMATCH);
	REQUIRE_MESSAGE("warmpool sync");
	MUST_FAIL(wp_env_remove(HOME, 0), WP_VERSION_MISMATCH);
	flip_in_anchor(formats[_i]);
	reopen_cache();
	pages_require(file, 0, PAGES, 2);
}

TEST(sync_by_the_maker_frees_a_region_for_another_format)
{
	abandon_unwritten_pages(NULL, PAGES);
	open_env(NULL);
	MUST(wp_env_sync(env));
	close_env();
	flip_in_anchor(formats[0]);
	require_a_fresh_region(2, 0);
}

TEST_EACH(other_format_that_is_idle_and_clean_is_rebuilt, COUNT(formats))
{
	leave_a_clean_region();
	flip_in_anchor(formats[_i]);
	require_a_fresh_region(2, 0);
}

TEST(other_format_can_be_removed_by_force)
{
	abandon_unwritten_pages(NULL, PAGES);
	flip_in_anchor(formats[0]);
	MUST(wp_env_remove(HOME, WP_FORCE));
	REQUIRE_EQ(files_count(REGION_FILES), 0);
}

static void reboot(void)
{
	flip_in_anchor(offsetof(struct preamble, boot_id) + 1);
}

TEST(reboot_gives_a_new_region_with_the_old_settings)
{
	leave_a_clean_region();
	MUST_SYS(link(ANCHOR, "old_anchor"));
	reboot();
	require_a_fresh_region(2, 0);
	REQUIRE_EQ(env_counter(env, "cache_size"), 64 * PAGE);
	REQUIRE_NE(disk_inode(ANCHOR), disk_inode("old_anchor"));
}

TEST(pages_from_before_a_reboot_are_not_believed_and_their_loss_is_counted)
{
	abandon_unwritten_pages(NULL, PAGES);
	reboot();
	require_a_fresh_region(1, 1);
}

TEST(reboot_that_takes_region_dir_with_it)
{
	MUST_SYS(mkdir("away", 0755));
	abandon_unwritten_pages("region_dir=../away", PAGES);
	reboot();
	tree_remove("away");
	reopen_cache();
	pages_require(file, 0, PAGES, 1);
	REQUIRE_EQ(files_count("away/*.control"), 1);
}

static const char *const parts[] = {ANCHOR,          HOME "/*.control", HOME "/*.slots",
                                    HOME "/*.files", HOME "/*.heap",    HOME "/*.frames",
                                    HOME "/*.hints", HOME "/*.pages"};

TEST_EACH(clean_region_with_a_file_cut_short_is_rebuilt, COUNT(parts))
{
	leave_a_clean_region();
	MUST_SYS(truncate(files_only(parts[_i]), 100));
	reopen_cache();
	REQUIRE_EQ(env_counter(env, "regions_rebuilt"), 1);
	pages_require(file, 0, PAGES, 2);
}

TEST_EACH(clean_region_with_a_file_missing_is_made_again, COUNT(parts))
{
	leave_a_clean_region();
	files_remove(parts[_i]);
	reopen_cache();
	REQUIRE_EQ(env_counter(env, "resident_pages"), 0);
	REQUIRE_EQ(files_count(HOME "/*.control"), 1);
	pages_require(file, 0, PAGES, 2);
}

TEST(damaged_region_with_unwritten_pages_goes_only_by_force)
{
	wp_env *refused;

	abandon_unwritten_pages(NULL, PAGES);
	MUST_SYS(truncate(files_only(HOME "/*.frames"), 100));
	MUST_FAIL(wp_env_open(HOME, "create", &refused), WP_DAMAGED);
	REQUIRE_MESSAGE("remove");
	MUST_FAIL(wp_env_remove(HOME, 0), WP_DAMAGED);
	MUST(wp_env_remove(HOME, WP_FORCE));
	reopen_cache();
	pages_require(file, 0, PAGES, 1);
}

TEST_EACH(verify_notices_frames_that_were_overwritten, 2)
{
	static char rubbish[PAGE];

	open_cache(64, PAGES);
	pages_store(file, 0, PAGES, 2);
	MUST(wp_env_verify(env));
	memset(rubbish, _i == 0 ? 0 : 0x5a, sizeof rubbish);
	disk_write(files_only(HOME "/*.frames"), 0, rubbish, sizeof rubbish);
	MUST_FAIL(wp_env_verify(env), WP_DAMAGED);
	env = NULL; /* it is left open: nothing more can be asked of it */
}
