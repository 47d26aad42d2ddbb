/* Seeded random calls on a cache and a keep store, against a plain array. */
#include "test/unit/store.h"

enum { STORES = 2, KEYS = 300, HELD_MAX = 3 };

static const struct {
	const char *options;
	size_t longest;
	bool is_tight; /* borrows may leave no room for a set */
	bool evicts;
} setups[] = {
        {"cache_size=4K,compressed_size=0", 10 * KIB, true, true},
        {"cache_size=20K,compressed_size=128K", 40 * KIB, true, true},
        {"cache_size=256K,compressed_size=256K", 300 * KIB, true, true},
        {"private,cache_size=512K,compressed_size=0,compressors=1", 32 * KIB, false, true},
        {"cache_size=64M", 64 * KIB, false, false},
};

struct known {
	uint64_t key, version; /* 0: no value */
	size_t length;
};

static struct model {
	wp_store *store;
	bool may_lose;
	struct known values[KEYS];
	bool is_listed[KEYS];
} models[STORES];

static struct held {
	wp_store *store;
	const void *value;
	struct known as;
} held[HELD_MAX];

static uint64_t seed, step, cache_size;
static size_t setup;

static size_t random_length(void)
{
	static const size_t limits[] = {16, 240, 240, 240, 300, 1100, 5000};
	size_t kind = random_below(&seed, 2 * COUNT(limits) + 1);

	return random_below(&seed,
	                    kind / 2 < COUNT(limits) ? limits[kind / 2] : setups[setup].longest);
}

static bool holds_any(void)
{
	for (size_t i = 0; i < HELD_MAX; i++)
		if (held[i].value != NULL)
			return true;
	return false;
}

/* Once a cache is seen to have lost a value, that value must not come back. */
static void observe(struct model *model, struct known *known, bool is_there)
{
	if (is_there ? known->version == 0 : known->version != 0 && !model->may_lose)
		FAIL("step %" PRIu64 ": key %" PRIu64 " has %s", step, known->key,
		     is_there ? "a value from nowhere" : "lost its value");
	if (!is_there)
		known->version = 0;
}

static void put(struct model *model, struct known *known, bool only_if_absent)
{
	size_t length = random_length();
	int result =
	        (only_if_absent ? value_add : value_set)(model->store, known->key, length, step);

	if (model->may_lose && length > cache_size) {
		REQUIRE_RESULT(result, WP_CACHE_FULL);
		return;
	}
	if (result == WP_CACHE_FULL && setups[setup].is_tight && holds_any())
		return;
	if (only_if_absent)
		observe(model, known, result == EEXIST);
	if (only_if_absent && result == EEXIST)
		return;
	MUST(result);
	known->length = length;
	known->version = step;
}

static void drop(struct model *model, struct known *known)
{
	int result = value_delete(model->store, known->key);

	if (result != WP_NOTFOUND)
		MUST(result);
	observe(model, known, result == 0);
	known->version = 0;
}

static void let_go(struct held *borrow)
{
	if (borrow->value == NULL)
		return;
	value_check(borrow->value, borrow->as.length, borrow->as.key, borrow->as.version);
	MUST(wp_store_release(borrow->store, borrow->value));
	borrow->value = NULL;
}

static void look(struct model *model, struct known *known)
{
	observe(model, known, value_find(model->store, known->key, known->length, known->version));
}

static void hold_or_compute(struct model *model, struct known *known, struct held *borrow)
{
	const void *value;

	let_go(borrow);
	int result = wp_store_borrow_or_claim(model->store, &known->key, 8, &value, NULL);

	observe(model, known, result != WP_NOTFOUND);
	if (result == WP_NOTFOUND) {
		put(model, known, false);
		return;
	}
	MUST(result);
	*borrow = (struct held){model->store, value, *known};
}

static int note_key(const void *bytes, size_t key_len, size_t value_len, void *argument)
{
	struct model *model = argument;
	uint64_t key;

	REQUIRE_EQ(key_len, sizeof key);
	memcpy(&key, bytes, sizeof key);
	REQUIRE(key < KEYS && !model->is_listed[key]);
	REQUIRE_EQ(value_len, model->values[key].length);
	model->is_listed[key] = true;
	return 0;
}

static void audit(struct model *model)
{
	wp_store_info info = store_info(model == models ? "values" : "cache");

	memset(model->is_listed, 0, sizeof model->is_listed);
	MUST(wp_store_list(model->store, note_key, model));
	for (size_t key = 0; key < KEYS; key++) {
		observe(model, &model->values[key], model->is_listed[key]);
		info.values -= model->is_listed[key];
		info.value_bytes -= model->is_listed[key] ? model->values[key].length : 0;
	}
	REQUIRE_EQ(info.values, 0);
	REQUIRE_EQ(info.value_bytes, 0);
	MUST(wp_env_verify(env));
}

static void clear(struct model *model)
{
	MUST(wp_store_clear(model->store));
	for (uint64_t key = 0; key < KEYS; key++)
		model->values[key] = (struct known){.key = key};
}

static void take_a_step(void)
{
	struct model *model = &models[random_below(&seed, STORES)];
	struct known *known = &model->values[random_below(&seed, 1 + random_below(&seed, KEYS))];
	struct held *borrow = &held[random_below(&seed, HELD_MAX)];
	uint64_t draw = random_below(&seed, 2000);

	if (draw < 800)
		put(model, known, draw < 150);
	else if (draw < 1000)
		drop(model, known);
	else if (draw < 1700)
		look(model, known);
	else if (draw < 1780)
		hold_or_compute(model, known, borrow);
	else if (draw < 1994)
		let_go(borrow);
	else if (draw < 1999)
		audit(model);
	else
		clear(model);
}

TEST_EACH(stores_agree_with_the_model, 2 * COUNT(setups))
{
	seed = (uint64_t)_i;
	setup = (size_t)_i / 2;
	open_values(setups[setup].options, true);
	cache_size = env_counter(env, "cache_size");
	models[0].store = store;
	models[1].store =
	        store_named("cache", _i % 2 ? "create,large_value_threshold=2K" : "create");
	models[1].may_lose = setups[setup].evicts;
	for (size_t i = 0; i < STORES; i++)
		clear(&models[i]);
	for (step = 1; step <= 2000 + affordable(8000); step++)
		take_a_step();
	for (size_t i = 0; i < HELD_MAX; i++)
		let_go(&held[i]);
	for (size_t i = 0; i < STORES; i++) {
		for (size_t key = 0; key < KEYS; key++)
			look(&models[i], &models[i].values[key]);
		audit(&models[i]);
		clear(&models[i]);
	}
	MUST(wp_env_configure(env, "compressors=0"));
	crowd_out_values();
	require_no_trace_of_values();
}
