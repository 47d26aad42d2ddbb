/*
 * Random calls on files of several page sizes, in a cache that holds a fraction of them, checked
 * against plain arrays. The round of the test is its seed.
 */
#include "test/unit/unit.h"

enum { SEEDS = 4, STEPS = 6000, LENGTH_MAX = 192 * 1024, TRANSFER_MAX = 40 * 1024 };

/* `bytes` is zero from `length` on. */
static struct model {
	const char *name;
	size_t page_size;
	wp_file *handle;
	size_t length;
	unsigned char bytes[LENGTH_MAX];
} models[3];

static uint64_t seed;
static int step;
static unsigned char buffer[LENGTH_MAX];

static size_t below(size_t limit)
{
	return (size_t)random_below(&seed, limit);
}

static size_t least(size_t a, size_t b)
{
	return a < b ? a : b;
}

static void lengthen(struct model *model, size_t length)
{
	if (length > model->length)
		model->length = length;
}

/* Often at or next to the edge of a page, or the end of the file. */
static size_t some_offset(const struct model *model)
{
	size_t edge =
	        below(2) ? below(LENGTH_MAX / model->page_size) * model->page_size : model->length;
	size_t near = edge + below(5);

	return below(2) ? below(LENGTH_MAX) : least(near - least(near, 2), LENGTH_MAX - 1);
}

static size_t some_length(size_t limit)
{
	return below(least(limit, below(2) ? 32 : TRANSFER_MAX) + 1);
}

static unsigned some_advice(void)
{
	static const unsigned hints[] = {0, 0, 0, WP_SCAN, WP_EVICT, WP_KEEP_HOT};
	unsigned priority = below(4) == 0 ? (unsigned)WP_PRIORITY_VERY_LOW << below(5) : 0;

	return hints[below(COUNT(hints))] | priority;
}

static void fill_randomly(unsigned char *bytes, size_t length)
{
	size_t start = below(256);
	size_t stride = below(4);

	for (size_t i = 0; i < length; i++)
		bytes[i] = (unsigned char)(stride == 0 ? 0 : start + i * stride + i / 251);
}

static void require_bytes(const struct model *model, size_t offset, const void *found,
                          size_t length)
{
	if (memcmp(found, model->bytes + offset, length) != 0)
		FAIL("step %d: %s differs in the %zu bytes at %zu", step, model->name, length,
		     offset);
}

static void require_on_disk(const struct model *model)
{
	const char *path = formatted(HOME "/%s", model->name);

	REQUIRE_EQ(disk_length(path), model->length);
	require_bytes(model, 0, buffer, disk_read(path, 0, buffer, sizeof buffer));
}

static void do_read(struct model *model)
{
	size_t offset = some_offset(model);
	size_t length = some_length(TRANSFER_MAX);
	size_t done;

	MUST(wp_read(model->handle, NULL, offset, buffer, length, &done));
	REQUIRE_EQ(done, least(length, model->length - least(offset, model->length)));
	require_bytes(model, offset, buffer, done);
}

static void do_write(struct model *model)
{
	size_t offset = some_offset(model);
	size_t length = some_length(LENGTH_MAX - offset);

	fill_randomly(model->bytes + offset, length);
	MUST(wp_write(model->handle, NULL, offset, model->bytes + offset, length));
	if (length > 0)
		lengthen(model, offset + length);
}

/* A new page becomes part of the file, whole, only if it is committed. */
static void change_and_put(struct model *model, size_t start, unsigned char *page)
{
	bool is_new = start >= model->length;
	size_t offset = below(model->page_size);
	size_t used = model->page_size;

	fill_randomly(page + offset, some_length(model->page_size - offset));
	if (below(4) == 0) {
		MUST(wp_put(model->handle, page, WP_ABANDON | some_advice()));
		return;
	}
	memcpy(model->bytes + start, page, model->page_size);
	while (!is_new && used > 0 && page[used - 1] == 0)
		used--;
	lengthen(model, start + used);
	MUST(wp_put(model->handle, page, some_advice()));
}

static void do_get(struct model *model)
{
	size_t pgno = some_offset(model) / model->page_size;
	size_t start = pgno * model->page_size;
	unsigned flags = (below(2) ? WP_WRITE : 0) | (below(4) == 0 ? WP_CREATE : 0);
	void *page;

	if (start >= model->length && !(flags & WP_CREATE)) {
		MUST_FAIL(wp_get(model->handle, NULL, pgno, flags, &page), WP_NOTFOUND);
		return;
	}
	MUST(wp_get(model->handle, NULL, pgno, flags | some_advice(), &page));
	if (start >= model->length && !(flags & WP_WRITE))
		lengthen(model, start + model->page_size);
	require_bytes(model, start, page, model->page_size);
	if (!(flags & WP_WRITE) && below(3) != 0) {
		MUST(wp_put(model->handle, page, some_advice()));
		return;
	}
	if (!(flags & WP_WRITE))
		MUST(wp_upgrade(model->handle, page, 0));
	change_and_put(model, start, page);
}

static void do_append(struct model *model)
{
	size_t pages = (model->length + model->page_size - 1) / model->page_size;
	uint64_t pgno;
	void *page;

	if ((pages + 1) * model->page_size > LENGTH_MAX)
		return;
	MUST(wp_append(model->handle, NULL, some_advice(), &pgno, &page));
	REQUIRE_EQ(pgno, pages);
	REQUIRE(all_bytes_are(page, model->page_size, 0));
	change_and_put(model, pages * model->page_size, page);
}

static void do_truncate(struct model *model)
{
	model->length = some_offset(model);
	memset(model->bytes + model->length, 0, LENGTH_MAX - model->length);
	MUST(wp_file_truncate(model->handle, model->length));
}

static void do_write_back(struct model *model)
{
	MUST(below(8) == 0 ? wp_file_sync(model->handle) : wp_file_evict(model->handle));
	require_on_disk(model);
}

static void do_prefetch(struct model *model)
{
	MUST(wp_prefetch(model->handle, some_offset(model) / model->page_size,
	                 below(2) ? below(8) : UINT64_MAX));
}

static void do_trickle(struct model *model)
{
	unsigned percent = below(2) ? 100 : (unsigned)below(100);

	MUST(wp_env_trickle(env, percent, NULL));
	if (percent == 100)
		require_on_disk(model);
}

static void do_invalidate(struct model *model)
{
	MUST(wp_file_invalidate(model->handle));
	memset(model->bytes, 0, LENGTH_MAX);
	model->length = disk_read(formatted(HOME "/%s", model->name), 0, model->bytes, LENGTH_MAX);
}

static void open_model(struct model *model)
{
	static const char *const extras[] = {"", ",direct", ",read_ahead=0"};

	model->handle = open_file(model->name, formatted("create,page_size=%zu%s", model->page_size,
	                                                 extras[below(COUNT(extras))]));
}

static void attach(const char *options)
{
	open_env(formatted("io_backend=%s%s", below(2) ? "io_uring" : "threads", options));
}

static void do_reopen(struct model *model)
{
	MUST(wp_file_close(model->handle));
	require_on_disk(model);
	if (below(2))
		model->page_size = (size_t)512 << below(6);
	open_model(model);
}

static void do_remove(struct model *model)
{
	MUST(wp_file_rename(env, model->name, "doomed"));
	MUST(wp_file_close(model->handle));
	MUST(wp_file_remove(env, "doomed"));
	memset(model->bytes, 0, LENGTH_MAX);
	model->length = 0;
	open_model(model);
}

static void do_resize_cache(struct model *unused)
{
	(void)unused;
	MUST(wp_env_configure(env, formatted("cache_size=%zuK", 32 + 4 * below(56))));
	MUST(wp_env_verify(env));
}

static void do_reattach(struct model *unused)
{
	(void)unused;
	close_env();
	attach("");
	for (size_t i = 0; i < COUNT(models); i++) {
		require_on_disk(&models[i]);
		open_model(&models[i]);
	}
}

static const struct action {
	void (*run)(struct model *);
	size_t per_thousand;
} actions[] = {
        {do_get, 380},    {do_prefetch, 70},  {do_trickle, 10},  {do_read, 200},
        {do_write, 220},  {do_append, 50},    {do_truncate, 30}, {do_write_back, 12},
        {do_reopen, 12},  {do_invalidate, 5}, {do_remove, 3},    {do_resize_cache, 6},
        {do_reattach, 2},
};

static const struct action *some_action(void)
{
	size_t draw = below(1000);

	for (size_t i = 0; i < COUNT(actions); i++) {
		if (draw < actions[i].per_thousand)
			return &actions[i];
		draw -= actions[i].per_thousand;
	}
	FAIL("the actions' shares add up to less than a thousand");
}

TEST_EACH(cache_behaves_as_plain_memory_does, SEEDS)
{
	static const char *const names[COUNT(models)] = {"a", "b", "c"};

	seed = (uint64_t)_i;
	attach(",cache_size=64K");
	for (size_t i = 0; i < COUNT(models); i++) {
		models[i].name = names[i];
		models[i].page_size = (size_t)512 << 2 * i;
		open_model(&models[i]);
	}
	for (step = 0; step < STEPS; step++) {
		struct model *model = &models[below(COUNT(models))];
		const struct action *action = some_action();

		action->run(model);
		if (file_size(model->handle) != model->length)
			FAIL("step %d, action %td: %s has %" PRIu64 " bytes, not %zu", step,
			     action - actions, model->name, file_size(model->handle),
			     model->length);
	}
	REQUIRE_GE(env_counter(env, "dirty_evictions"), 100);
	REQUIRE_GE(env_counter(env, "prefetch_hits"), 100);
	REQUIRE_GE(env_counter(env, "pages_trickled"), 100);
	do_reattach(NULL);
}
