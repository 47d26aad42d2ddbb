/*
 * A damaged tree. It is opened, read, checked, changed and read again. Any call may refuse, with a
 * reason; none may crash, hang, keep a pin or give a wrong answer, and one that fails changes no
 * record. A tree that passes its check refuses nothing.
 *
 * The first byte holds the modes, and the rest the injuries. Those that are forged get past the
 * checksums, so any answer will then do.
 */
#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "test/fuzz/fuzz.h"
#include "test/fuzz/tree_damage.h"
#include "test/support/observe.h"
#include "test/support/random.h"
#include "test/support/require.h"
#include "test/support/scratch.h"

enum { FORGES = 1 << 0, HAS_VERSIONS = 1 << 1, DELETES_FIRST = 1 << 2 };
enum { KEYS = 60, KEY_MAX = TREE_PAGE / 8, VALUE_MAX = 3 * TREE_PAGE, ABSENT = 0 };

#define TREE_NAME "tree"

/* Only a mapping points to a ring's memory, which would be taken for a leak. */
#define ENV_OPTIONS "private,cache_size=256K,lock_timeout=100ms,io_backend=threads"

/* The length of each key's value, which also decides its bytes. */
struct model {
	size_t lengths[KEYS];
};

struct trial {
	wp_tree *tree;
	struct model model;
	bool is_forged, has_passed_check;
};

static wp_env *env;
static struct tree_image specimen;
static struct model specimen_model;

/* Most have a long start in common, which makes the tree high and their slots' heads equal. */
static size_t key_of(size_t key, char bytes[KEY_MAX])
{
	return (size_t)snprintf(bytes, KEY_MAX, "%zu%0*zu", key / 20, key < 20 ? 2 : 50, key);
}

static const void *value_of(size_t key, size_t length)
{
	static uint64_t words[VALUE_MAX / sizeof(uint64_t)];

	for (size_t i = 0; i * sizeof *words < length; i++)
		words[i] = random_scramble((key * VALUE_MAX + length) * VALUE_MAX + i);
	return words;
}

static bool succeeded(const struct trial *trial, int result)
{
	REQUIRE(result != WP_TIMEOUT && result != WP_CACHE_FULL);
	if (trial->has_passed_check && !trial->is_forged)
		MUST(result);
	return accepted(result);
}

static void require_record(const struct trial *trial, size_t key, const void *value, size_t length)
{
	if (!trial->is_forged &&
	    (length != trial->model.lengths[key] ||
	     (length != 0 && memcmp(value, value_of(key, length), length) != 0)))
		FAIL("key %zu has a wrong value of %zu bytes, and should have one of %zu", key,
		     length, trial->model.lengths[key]);
}

static void get(const struct trial *trial, size_t key)
{
	char bytes[KEY_MAX], value[VALUE_MAX];
	size_t length;
	int result = wp_tree_get(trial->tree, NULL, bytes, key_of(key, bytes), value, sizeof value,
	                         &length);

	if (result == WP_NOTFOUND)
		require_record(trial, key, NULL, ABSENT);
	else if (succeeded(trial, result) || result == ERANGE)
		require_record(trial, key, value, length);
}

static size_t next_present(const struct trial *trial, size_t key)
{
	while (key < KEYS && trial->model.lengths[key] == ABSENT)
		key++;
	return key;
}

static void scan(const struct trial *trial)
{
	size_t key = next_present(trial, 0), key_length, length;
	const void *found, *value;
	char bytes[KEY_MAX];
	wp_tree_cursor *cursor;
	int result;

	MUST(wp_tree_cursor_open(trial->tree, NULL, NULL, 0, NULL, 0, &cursor));
	while ((result = wp_tree_cursor_next(cursor, &found, &key_length, &value, &length)) == 0) {
		if (trial->is_forged)
			continue;
		REQUIRE(key < KEYS && key_length == key_of(key, bytes) &&
		        memcmp(found, bytes, key_length) == 0);
		require_record(trial, key, value, length);
		key = next_present(trial, key + 1);
	}
	if (result == WP_NOTFOUND)
		REQUIRE(trial->is_forged || key == KEYS);
	else
		succeeded(trial, result);
	MUST(wp_tree_cursor_close(cursor));
}

static void read_all(struct trial *trial)
{
	trial->has_passed_check = succeeded(trial, wp_tree_check(trial->tree, NULL, NULL));
	for (size_t key = 0; key < KEYS; key++)
		get(trial, key);
	scan(trial);
}

static void put(struct trial *trial, size_t key, size_t length)
{
	char bytes[KEY_MAX];

	if (succeeded(trial, wp_tree_put(trial->tree, NULL, bytes, key_of(key, bytes),
	                                 value_of(key, length), length)))
		trial->model.lengths[key] = length;
}

static void erase(struct trial *trial, size_t first, size_t end, size_t stride)
{
	char bytes[KEY_MAX];

	for (size_t key = first; key < end; key += stride) {
		int result = wp_tree_delete(trial->tree, NULL, bytes, key_of(key, bytes));

		if (result == WP_NOTFOUND)
			require_record(trial, key, NULL, ABSENT);
		else if (succeeded(trial, result))
			trial->model.lengths[key] = ABSENT;
	}
}

static void fill(struct trial *trial, size_t first, size_t stride, size_t least)
{
	for (size_t key = first; key < KEYS; key += stride)
		put(trial, key,
		    key % 7 == 0 ? least + TREE_PAGE * (1 + key % 2) : least + key % 16);
}

static void use(struct trial *trial, unsigned modes)
{
	read_all(trial);
	if (modes & DELETES_FIRST)
		erase(trial, 0, KEYS, 1);
	fill(trial, 1, 2, 50);
	if (!(modes & DELETES_FIRST))
		erase(trial, KEYS / 4, KEYS, 1);
	read_all(trial);
}

static wp_file *open_file(unsigned modes)
{
	wp_file *file;

	MUST(wp_file_open(env, TREE_NAME,
	                  formatted("create,read_ahead=0,page_size=%d%s", TREE_PAGE,
	                            modes & HAS_VERSIONS ? ",multiversion" : ""),
	                  &file));
	return file;
}

/* It has three levels, large values, free pages, and the dead cells of old values. */
static void make_specimen(void)
{
	struct trial trial = {.has_passed_check = true};
	wp_file *file = open_file(0);

	MUST(wp_tree_open(file, &trial.tree));
	fill(&trial, 0, 1, 8);
	fill(&trial, 0, 3, 12);
	erase(&trial, 40, 50, 1);
	erase(&trial, 1, KEYS, 9);
	read_all(&trial);
	MUST(wp_tree_close(trial.tree));
	MUST(wp_file_close(file));
	specimen_model = trial.model;
	specimen.length = disk_read(TREE_NAME, 0, specimen.pages, sizeof specimen.pages);
	REQUIRE_EQ(specimen.length, disk_length(TREE_NAME));
}

static void try_image(const struct tree_image *image, unsigned modes)
{
	struct trial trial = {.model = specimen_model, .is_forged = modes & FORGES};

	MUST(wp_file_remove(env, TREE_NAME));
	disk_create(TREE_NAME, image->pages, image->length);
	wp_file *file = open_file(modes);

	if (accepted(wp_tree_open(file, &trial.tree)) ||
	    (accepted(wp_tree_accept(file)) && accepted(wp_tree_open(file, &trial.tree)))) {
		use(&trial, modes);
		succeeded(&trial, wp_tree_close(trial.tree));
	}
	REQUIRE_EQ(env_counter(env, "pins"), 0);
	REQUIRE_EQ(env_counter(env, "transactions"), 0);
	MUST(wp_file_close(file));
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length)
{
	static struct tree_image image;

	if (env == NULL) {
		scratch_enter();
		MUST(wp_env_open(".", ENV_OPTIONS, &env));
		make_specimen();
	}
	if (length == 0)
		return 0;
	image = specimen;
	(bytes[0] & FORGES ? tree_forge : tree_injure)(&image, bytes + 1, length - 1);
	try_image(&image, bytes[0]);
	return 0;
}
