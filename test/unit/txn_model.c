/* Random calls through several transactions at once, against a model that keeps every version. */
#include "test/unit/unit.h"

enum { FILES = 2, PAGES = 24, SIZE = 512, BYTES = PAGES * SIZE, ACTORS = 5, STEPS = 4000 };

struct image {
	unsigned char bytes[BYTES];
	size_t length;
};

struct actor {
	wp_txn *txn;
	bool writes, has_conflicted;
	uint64_t began;
	struct image sees[FILES];
	size_t grown_to[FILES];
	bool has_written[FILES][PAGES];
};

/* A shared pin that outlasts later steps, and often its transaction. */
static struct {
	wp_file *file;
	void *page;
	unsigned char bytes[SIZE];
} lasting;

static struct image newest[FILES];
static uint64_t committed_at[FILES][PAGES], commits, seed;
static struct actor actors[ACTORS], alone = {.writes = true};
static wp_file *files[FILES];

static size_t below(size_t bound)
{
	return random_below(&seed, bound);
}

static size_t at_most(size_t value, size_t bound)
{
	return value < bound ? value : bound;
}

static size_t pages_of(size_t length)
{
	return (length + SIZE - 1) / SIZE;
}

static void model_begin(struct actor *actor)
{
	memcpy(actor->sees, newest, sizeof newest);
	memset(actor->has_written, 0, sizeof actor->has_written);
	memset(actor->grown_to, 0, sizeof actor->grown_to);
	actor->began = commits;
	actor->has_conflicted = false;
}

static void model_commit(const struct actor *actor)
{
	commits++;
	for (size_t f = 0; f < FILES; f++) {
		for (size_t pgno = 0; pgno < PAGES; pgno++) {
			if (!actor->has_written[f][pgno])
				continue;
			memcpy(newest[f].bytes + pgno * SIZE, actor->sees[f].bytes + pgno * SIZE,
			       SIZE);
			committed_at[f][pgno] = commits;
		}
		if (actor->grown_to[f] > newest[f].length)
			newest[f].length = actor->grown_to[f];
	}
}

static bool is_being_written(const struct actor *except, size_t f, size_t pgno)
{
	for (const struct actor *other = actors; other < actors + ACTORS; other++)
		if (other != except && other->txn != NULL && other->has_written[f][pgno])
			return true;
	return false;
}

/* Within one page. Returns what the library must. */
static int model_write(struct actor *actor, size_t f, size_t offset, const void *bytes,
                       size_t length)
{
	size_t pgno = offset / SIZE;

	if (is_being_written(actor, f, pgno) || committed_at[f][pgno] > actor->began) {
		actor->has_conflicted = true;
		return WP_CONFLICT;
	}
	memcpy(actor->sees[f].bytes + offset, bytes, length);
	actor->has_written[f][pgno] = true;
	if (offset + length > actor->sees[f].length)
		actor->sees[f].length = actor->grown_to[f] = offset + length;
	return 0;
}

static void fill_randomly(unsigned char *bytes, size_t length)
{
	size_t run = 1 + below(64);

	for (size_t i = 0; i < length; i++)
		bytes[i] = i % run == 0 ? (unsigned char)(1 + below(255)) : bytes[i - 1];
}

static int write_range(struct actor *actor, size_t f)
{
	unsigned char bytes[3 * SIZE];
	size_t offset = below(2) ? below(BYTES) : below(PAGES) * SIZE;
	size_t length = at_most(below(3) ? 1 + below(sizeof bytes) : SIZE, BYTES - offset);
	int expected = 0;

	fill_randomly(bytes, length);
	for (size_t done = 0, part; expected == 0 && done < length; done += part) {
		part = at_most(length - done, SIZE - (offset + done) % SIZE);
		expected = model_write(actor, f, offset + done, bytes + done, part);
	}
	MUST_FAIL(wp_write(files[f], actor->txn, offset, bytes, length), expected);
	return expected;
}

static int write_through_pin(struct actor *actor, size_t f)
{
	size_t pgno = below(PAGES);
	bool creates = below(2), abandons = below(4) == 0;
	unsigned char bytes[SIZE];
	void *page;
	int result =
	        wp_get(files[f], actor->txn, pgno, WP_WRITE | (creates ? WP_CREATE : 0), &page);

	fill_randomly(bytes, SIZE);
	if (!creates && pgno >= pages_of(actor->sees[f].length)) {
		REQUIRE_RESULT(result, WP_NOTFOUND);
		return result;
	}
	if (result == 0)
		REQUIRE(memcmp(page, actor->sees[f].bytes + pgno * SIZE, SIZE) == 0);
	if (result != 0 || !abandons)
		REQUIRE_RESULT(result, model_write(actor, f, pgno * SIZE, bytes, SIZE));
	if (result != 0)
		return result;
	memcpy(page, bytes, SIZE);
	MUST(wp_put(files[f], page, abandons ? WP_ABANDON : 0));
	return abandons ? ECANCELED : 0;
}

static void read_range(const struct actor *actor, size_t f)
{
	const struct image *image = &actor->sees[f];
	unsigned char bytes[3 * SIZE];
	size_t offset = below(BYTES), length = 1 + below(below(2) ? 32 : sizeof bytes), done;
	uint64_t size;

	MUST(wp_read(files[f], actor->txn, offset, bytes, length, &done));
	REQUIRE_EQ(done, offset < image->length ? at_most(length, image->length - offset) : 0);
	REQUIRE(memcmp(bytes, image->bytes + offset, done) == 0);
	MUST(wp_txn_file_size(actor->txn, files[f], &size));
	REQUIRE_EQ(size, image->length);
}

static void put_lasting_pin(void)
{
	if (lasting.page == NULL)
		return;
	REQUIRE(memcmp(lasting.page, lasting.bytes, SIZE) == 0);
	MUST(wp_put(lasting.file, lasting.page, 0));
	lasting.page = NULL;
}

static void read_through_pin(const struct actor *actor, size_t f)
{
	size_t pgno = below(PAGES);
	void *page;

	if (pgno >= pages_of(actor->sees[f].length)) {
		MUST_FAIL(wp_get(files[f], actor->txn, pgno, 0, &page), WP_NOTFOUND);
		return;
	}
	MUST(wp_get(files[f], actor->txn, pgno, 0, &page));
	REQUIRE(memcmp(page, actor->sees[f].bytes + pgno * SIZE, SIZE) == 0);
	if (below(8) != 0) {
		MUST(wp_put(files[f], page, 0));
		return;
	}
	put_lasting_pin();
	lasting.file = files[f];
	lasting.page = page;
	memcpy(lasting.bytes, page, SIZE);
}

static void truncate_file(size_t f)
{
	size_t length = below(BYTES + 1), kept = at_most(length, newest[f].length);

	put_lasting_pin();
	for (size_t pgno = 0; pgno < PAGES; pgno++) {
		if (is_being_written(NULL, f, pgno)) {
			MUST_FAIL(wp_file_truncate(files[f], length), WP_CONFLICT);
			return;
		}
	}
	MUST(wp_file_truncate(files[f], length));
	commits++;
	for (size_t pgno = kept / SIZE; pgno < pages_of(newest[f].length); pgno++)
		committed_at[f][pgno] = commits;
	memset(newest[f].bytes + kept, 0, BYTES - kept);
	newest[f].length = length;
}

static void require_newest_on_disk(size_t f)
{
	unsigned char bytes[BYTES + 1];
	FILE *stream = fopen(formatted(HOME "/%zu", f), "rb");

	REQUIRE(stream != NULL);
	MUST(wp_file_sync(files[f]));
	REQUIRE_EQ(fread(bytes, 1, sizeof bytes, stream), newest[f].length);
	REQUIRE(memcmp(bytes, newest[f].bytes, newest[f].length) == 0);
	fclose(stream);
}

static void end(struct actor *actor)
{
	if (below(4) == 0) {
		MUST(wp_txn_abort(actor->txn));
	} else if (actor->has_conflicted) {
		MUST_FAIL(wp_txn_commit(actor->txn), WP_CONFLICT);
	} else {
		MUST(wp_txn_commit(actor->txn));
		model_commit(actor);
	}
	actor->txn = NULL;
}

static int use(struct actor *actor, size_t f)
{
	bool writes = actor->writes && below(2);

	if (writes)
		return (below(2) ? write_range : write_through_pin)(actor, f);
	(below(2) ? read_range : read_through_pin)(actor, f);
	return 0;
}

static void step_alone(size_t f)
{
	size_t choice = below(200);

	model_begin(&alone);
	if (choice < 12)
		truncate_file(f);
	else if (choice < 14)
		require_newest_on_disk(f);
	else if (choice < 16)
		MUST(wp_env_verify(env));
	else if (use(&alone, f) == 0)
		model_commit(&alone);
}

/* The later an actor, the longer its snapshots last. */
static void step(void)
{
	size_t index = below(ACTORS + 2), f = below(FILES);
	struct actor *actor = &actors[index % ACTORS];
	unsigned char byte;

	if (index >= ACTORS) {
		step_alone(f);
	} else if (actor->txn == NULL) {
		actor->writes = index < 3 && below(4) != 0;
		MUST(wp_txn_begin(env, actor->writes ? WP_WRITE : 0, &actor->txn));
		model_begin(actor);
	} else if (actor->has_conflicted) {
		MUST_FAIL(wp_read(files[f], actor->txn, 0, &byte, 1, NULL), WP_CONFLICT);
		end(actor);
	} else if (below(4 + index * index * index) == 0) {
		end(actor);
	} else {
		use(actor, f);
	}
}

static const char *const caches[] = {"cache_size=4K,compressed_size=0", "cache_size=12K",
                                     "cache_size=1M"};

TEST_EACH(agrees_with_the_model, 2 * COUNT(caches))
{
	seed = (uint64_t)_i;
	open_env(caches[(size_t)_i % COUNT(caches)]);
	for (size_t f = 0; f < FILES; f++)
		files[f] = open_file(formatted("%zu", f), "create,multiversion,page_size=512");
	for (int i = 0; i < STEPS; i++)
		step();
	put_lasting_pin();
	for (struct actor *actor = actors; actor < actors + ACTORS; actor++)
		if (actor->txn != NULL)
			end(actor);
	for (size_t f = 0; f < FILES; f++)
		require_newest_on_disk(f);
	REQUIRE_EQ(env_counter(env, "retained_versions") + env_counter(env, "transactions"), 0);
	REQUIRE_EQ(env_counter(env, "compressed_live_bytes") + env_counter(env, "spill_live_bytes"),
	           0);
	REQUIRE_GE(env_counter(env, "conflicts"), 1);
	REQUIRE_GE(env_counter(env, "versions_thawed"), _i % 3 < 2);
}
