/* What all hooks have in common: their names, their results, and the calls that they may make. */
#include "test/unit/unit.h"

#include <stdatomic.h>

enum kind { FLUSH, PAGE_IN, PAGE_OUT, STAT, READ, WRITE, TRUNCATE, SYNC, KINDS };

/* The hook of the chosen kind returns what `deed` does. The others succeed. */
static _Atomic enum kind chosen = KINDS;
static int (*deed)(void);
static _Atomic unsigned deeds;

static int act(enum kind kind)
{
	if (kind != chosen)
		return 0;
	deeds++;
	return deed();
}

static int flush(void *arg, uint64_t *lsn)
{
	(void)arg, (void)lsn;
	return act(FLUSH);
}

static int page_in(void *arg, uint64_t pgno, void *page, size_t size)
{
	(void)arg, (void)pgno, (void)page, (void)size;
	return act(PAGE_IN);
}

static int page_out(void *arg, uint64_t pgno, void *page, size_t size)
{
	(void)arg, (void)pgno, (void)page, (void)size;
	return act(PAGE_OUT);
}

static int store_stat(void *arg, const char *object, uint64_t *size, uint64_t *version)
{
	(void)arg, (void)object, (void)version;
	*size = 4 * PAGE;
	return act(STAT);
}

static size_t overstatement;

static int store_read(void *arg, const char *object, uint64_t offset, void *buf, size_t len,
                      size_t *done)
{
	(void)arg, (void)object, (void)offset;
	memset(buf, 0, len);
	*done = len + overstatement;
	return act(READ);
}

static int store_write(void *arg, const char *object, uint64_t offset, const void *buf, size_t len)
{
	(void)arg, (void)object, (void)offset, (void)buf, (void)len;
	return act(WRITE);
}

static int store_truncate(void *arg, const char *object, uint64_t size)
{
	(void)arg, (void)object, (void)size;
	return act(TRUNCATE);
}

static int store_sync(void *arg, const char *object)
{
	(void)arg, (void)object;
	return act(SYNC);
}

static const wp_backing store = {sizeof store, store_stat,     store_read,
                                 store_write,  store_truncate, store_sync};

static wp_store *values;

static void attach_with_every_hook(void)
{
	open_cache(16, 1);
	touch(0, 0);
	MUST(wp_store_open(env, "values", "create", &values));
	MUST(wp_store_set(values, "key", 3, "value", 5));
	MUST(wp_env_set_flush_hook(env, flush, NULL));
	MUST(wp_env_add_filter(env, "filter", page_in, page_out, NULL));
	MUST(wp_env_add_backing(env, "store", &store, NULL));
}

/* Returns the first failure. Pages that are not neighbours make for several writes at once. */
static int run_every_hook(void)
{
	wp_file *hooked;
	int result = wp_file_open(env, "x", "backing=store,filter=filter,lsn_offset=0", &hooked);

	if (result == 0)
		result = wp_prefetch(hooked, 2, 1);
	for (uint64_t pgno = 0; pgno < 4 && result == 0; pgno += 2)
		result = wp_write(hooked, NULL, pgno * PAGE, &(uint64_t){5}, sizeof(uint64_t));
	if (result == 0)
		result = wp_file_sync(hooked);
	if (result == 0)
		result = wp_file_truncate(hooked, PAGE);
	return result;
}

static int visit_file(const wp_file_info *info, void *argument)
{
	(void)info, (void)argument;
	return 0;
}

static void call_on_stores(void)
{
	wp_store *opened;
	const void *value;

	MUST_FAIL(wp_store_open(env, "values", NULL, &opened), EDEADLK);
	MUST_FAIL(wp_store_borrow(values, "key", 3, &value, NULL), EDEADLK);
	MUST_FAIL(wp_store_borrow_or_claim(values, "new", 3, &value, NULL), EDEADLK);
	MUST_FAIL(wp_store_set(values, "key", 3, "", 0), EDEADLK);
	MUST_FAIL(wp_store_delete(values, "key", 3), EDEADLK);
	MUST_FAIL(wp_store_clear(values), EDEADLK);
	MUST_FAIL(wp_store_close(values), EDEADLK);
	MUST_FAIL(wp_store_remove(env, "values"), EDEADLK);
}

static int call_back_in(void)
{
	wp_file *opened;
	uint64_t number;
	void *page;

	MUST_FAIL(wp_get(file, NULL, 0, 0, &page), EDEADLK);
	REQUIRE_MESSAGE("hook");
	MUST_FAIL(wp_append(file, NULL, 0, &number, &page), EDEADLK);
	MUST_FAIL(wp_read(file, NULL, 0, &number, sizeof number, NULL), EDEADLK);
	MUST_FAIL(wp_write(file, NULL, 0, "x", 1), EDEADLK);
	MUST_FAIL(wp_prefetch(file, 0, 1), EDEADLK);
	MUST_FAIL(wp_file_sync(file), EDEADLK);
	MUST_FAIL(wp_file_clear_error(file), EDEADLK);
	MUST_FAIL(wp_file_truncate(file, 0), EDEADLK);
	MUST_FAIL(wp_file_evict(file), EDEADLK);
	MUST_FAIL(wp_file_invalidate(file), EDEADLK);
	MUST_FAIL(wp_file_close(file), EDEADLK);
	MUST_FAIL(wp_file_open(env, "data", NULL, &opened), EDEADLK);
	MUST_FAIL(wp_file_rename(env, "data", "moved"), EDEADLK);
	MUST_FAIL(wp_file_remove(env, "data"), EDEADLK);
	MUST_FAIL(wp_env_configure(env, "trickle=0"), EDEADLK);
	MUST_FAIL(wp_env_sync(env), EDEADLK);
	MUST_FAIL(wp_env_trickle(env, 100, NULL), EDEADLK);
	MUST_FAIL(wp_env_verify(env), EDEADLK);
	MUST_FAIL(wp_env_close(env), EDEADLK);
	call_on_stores();
	MUST(wp_env_set_flush_hook(env, flush, NULL));
	MUST(wp_env_list_files(env, visit_file, NULL));
	MUST(wp_env_stat(env, "hits", &number));
	return wp_env_set_durable_lsn(env, 3, 0);
}

TEST_EACH(hook_cannot_call_back_into_its_environment, KINDS)
{
	attach_with_every_hook();
	deed = call_back_in;
	chosen = (enum kind)_i;
	MUST(run_every_hook());
	REQUIRE_GE(deeds, 1);
	pages_require(file, 0, 1, 1);
}

static wp_file *elsewhere;

static int write_elsewhere(void)
{
	page_advance(elsewhere, 0);
	return wp_file_sync(elsewhere);
}

TEST_EACH(hook_may_use_another_environment, KINDS)
{
	wp_env *second;

	attach_with_every_hook();
	MUST_SYS(mkdir("second", 0755));
	pattern_create_file("second/log", PAGE, 1, 1);
	MUST(wp_env_open("second", "create,cache_size=1M", &second));
	MUST(wp_file_open(second, "log", NULL, &elsewhere));
	deed = write_elsewhere;
	chosen = (enum kind)_i;
	MUST(run_every_hook());
	close_env();
	MUST(wp_env_close(second));
	REQUIRE_GE(deeds, 1);
	REQUIRE_EQ(version_on_disk("second/log", PAGE, 0), 1 + deeds);
}

static int verdict;

static int give_verdict(void)
{
	return verdict;
}

/* Some of these are codes that the library also uses for itself, to mean "wait" or "try again". */
static const int verdicts[] = {EHOSTDOWN, EAGAIN, EINTR, ENOENT, EBUSY, ESTALE, EINVAL, EEXIST, -1};

/* -1 is not an errno value, and must not pass for WP_NOTFOUND. */
TEST_EACH(result_of_a_hook_reaches_the_caller, KINDS *COUNT(verdicts))
{
	attach_with_every_hook();
	verdict = verdicts[_i / KINDS];
	deed = give_verdict;
	chosen = (enum kind)(_i % KINDS);
	MUST_FAIL(run_every_hook(), verdict > 0 ? verdict : EIO);
	chosen = KINDS;
}

TEST(read_that_claims_more_than_was_asked_for_fails)
{
	attach_with_every_hook();
	overstatement = MIB;
	MUST_FAIL(run_every_hook(), EIO);
}

TEST(names_are_checked)
{
	static const char *const bad[] = {
	        NULL,  "",    "two words", "a,b",
	        "a:b", "a/b", "\xc3\xa9",  "a-name-that-has-32-characters..."};
	char longest[] = "A_name-that.has-31-characters..";

	open_env(NULL);
	for (size_t i = 0; i < COUNT(bad); i++) {
		MUST_FAIL(wp_env_add_filter(env, bad[i], page_in, NULL, NULL), EINVAL);
		MUST_FAIL(wp_env_add_backing(env, bad[i], &store, NULL), EINVAL);
	}
	MUST_FAIL(wp_env_add_filter(env, "none", page_in, NULL, NULL), EINVAL);
	MUST(wp_env_add_filter(env, longest, page_in, NULL, NULL));
	MUST(wp_env_add_backing(env, longest, &store, NULL));
	MUST_FAIL(wp_env_add_filter(env, longest, page_in, NULL, NULL), EEXIST);
	MUST_FAIL(wp_env_add_backing(env, longest, &store, NULL), EEXIST);
	REQUIRE_MESSAGE(longest);
	const char *options = formatted("filter=%s,backing=%s", longest, longest);

	longest[0] = '?';
	open_file("x", options);
	MUST_FAIL(wp_file_open(env, "x", "backing=a:b", &file), EINVAL);
	MUST_FAIL(wp_file_open(env, "x", formatted("create,filter=%s", bad[7]), &file), EINVAL);
	MUST_FAIL(wp_file_open(env, "x", "create,filter=unknown", &file), WP_NEEDS_HOOK);
	REQUIRE(!disk_exists(HOME "/x"));
}

TEST(backing_is_checked_and_copied)
{
	wp_backing copy = store;

	open_env(NULL);
	MUST_FAIL(wp_env_add_backing(env, "store", NULL, NULL), EINVAL);
	copy.struct_size = 0;
	MUST_FAIL(wp_env_add_backing(env, "store", &copy, NULL), EINVAL);
	REQUIRE_MESSAGE("struct_size");
	copy = (wp_backing){.struct_size = sizeof copy, .stat = store_stat};
	MUST_FAIL(wp_env_add_backing(env, "store", &copy, NULL), EINVAL);
	copy = (wp_backing){.struct_size = sizeof copy, .read = store_read};
	MUST_FAIL(wp_env_add_backing(env, "store", &copy, NULL), EINVAL);
	copy = store;
	MUST(wp_env_add_backing(env, "store", &copy, NULL));
	copy = (wp_backing){0};
	pages_require(open_file("x", "backing=store"), 0, 4, 0);
}

TEST(handle_must_be_one_that_can_write)
{
	wp_env *viewer;

	open_env(NULL);
	MUST(wp_env_open(HOME, "read_only", &viewer));
	MUST_FAIL(wp_env_set_durable_lsn(viewer, 1, 0), EROFS);
	MUST(wp_env_close(viewer));
	MUST_FAIL(wp_env_set_durable_lsn(NULL, 1, 0), EINVAL);
	MUST_FAIL(wp_env_set_flush_hook(NULL, flush, NULL), EINVAL);
	MUST_FAIL(wp_env_add_filter(NULL, "filter", page_in, NULL, NULL), EINVAL);
	MUST_FAIL(wp_env_add_backing(NULL, "store", &store, NULL), EINVAL);
}
