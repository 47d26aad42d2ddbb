/* Steps that concern stores and their values. */
#include <errno.h>
#include <string.h>

#include "test/support/observe.h"
#include "test/support/require.h"
#include "test/sweep/steps.h"

void step_open_store(enum store store, const char *options)
{
	const char *all = formatted("create,keep=%s%s%s", store == KEPT ? "yes" : "no",
	                            options[0] != '\0' ? "," : "", options);
	bool creates = values_store_may_be_gone(store);

	if (actor.env == NULL || actor.stores[store] != NULL)
		return;
	values_announce_creation(store);
	bool is_open =
	        ATTEMPT(wp_store_open(actor.env, store_name(store), all, &actor.stores[store]));

	values_see_store(store, is_open || !creates);
}

void step_adopt_store(enum store store)
{
	if (actor.env == NULL || actor.stores[store] != NULL)
		return;
	int error = wp_store_open(actor.env, store_name(store), NULL, &actor.stores[store]);

	MUST(error == ENOENT ? 0 : error);
	values_see_store(store, error == 0);
}

static void close_store(enum store store)
{
	if (actor.stores[store] != NULL)
		REQUIRE(ATTEMPT(wp_store_close(actor.stores[store])));
	actor.stores[store] = NULL;
}

static void conclude(enum store store, size_t key, bool has_succeeded)
{
	if (has_succeeded)
		values_confirm(store, key);
	else
		values_withdraw(store, key);
}

/* Turns a result that is no failure into 0, and tells whether it came. */
static int allowing(int code, bool *has_come, int result)
{
	*has_come = result == code;
	return *has_come ? 0 : result;
}

/* The same for the result that shows another process's removal of the store. */
static int allowing_removal(enum store store, int result)
{
	if (result != ESTALE)
		return result;
	values_see_store(store, false);
	MUST(wp_store_close(actor.stores[store]));
	actor.stores[store] = NULL;
	return 0;
}

void step_set(enum store store, size_t key, size_t length, enum texture texture)
{
	if (actor.stores[store] == NULL)
		return;
	const void *bytes = values_announce_set(store, key, length, texture);
	const char *text = key_text(key);
	bool is_set = ATTEMPT(allowing_removal(
	        store, wp_store_set(actor.stores[store], text, strlen(text), bytes, length)));

	conclude(store, key, is_set);
}

void step_add(enum store store, size_t key, size_t length)
{
	if (actor.stores[store] == NULL)
		return;
	bool had_value = values_has(store, key), is_refused;
	const void *bytes = values_announce_set(store, key, length, PLAIN);
	const char *text = key_text(key);
	bool has_returned = ATTEMPT(
	        allowing(EEXIST, &is_refused,
	                 wp_store_add(actor.stores[store], text, strlen(text), bytes, length)));

	REQUIRE(had_value || !is_refused);
	if (has_returned && !is_refused)
		values_check(store, key, NULL, 0);
	conclude(store, key, has_returned && !is_refused);
}

void step_set_in_vain(enum store store, size_t key, size_t length)
{
	if (actor.stores[store] == NULL)
		return;
	const void *bytes = values_announce_set(store, key, length, NOISY);
	const char *text = key_text(key);
	bool is_refused;
	bool has_returned = ATTEMPT(
	        allowing(ENOSPC, &is_refused,
	                 wp_store_set(actor.stores[store], text, strlen(text), bytes, length)));

	REQUIRE_UNHARMED(is_refused);
	conclude(store, key, has_returned && !is_refused);
}

void step_delete(enum store store, size_t key)
{
	if (actor.stores[store] == NULL)
		return;
	const char *text = key_text(key);
	bool had_value = values_has(store, key), is_absent;

	values_announce_delete(store, key);
	bool has_returned = ATTEMPT(allowing(
	        WP_NOTFOUND, &is_absent, wp_store_delete(actor.stores[store], text, strlen(text))));

	conclude(store, key, has_returned && !is_absent);
	if (is_absent)
		values_check(store, key, NULL, 0);
	else if (has_returned)
		REQUIRE(had_value);
}

typedef int borrow_call(wp_store *, const void *, size_t, const void **, size_t *);

/* NULL if it has no value, or that failed. */
static const void *borrow_by(borrow_call *call, enum store store, size_t key, size_t *length,
                             bool *is_absent)
{
	const char *text = key_text(key);
	const void *value = NULL;

	*is_absent = false;
	values_use_key(store, key);
	if (actor.stores[store] == NULL ||
	    !ATTEMPT(allowing_removal(store, allowing(WP_NOTFOUND, is_absent,
	                                              call(actor.stores[store], text, strlen(text),
	                                                   &value, length)))) ||
	    actor.stores[store] == NULL)
		return NULL;
	REQUIRE(*is_absent || value != NULL);
	values_check(store, key, *is_absent ? NULL : value, *length);
	return *is_absent ? NULL : value;
}

static const void *borrow(enum store store, size_t key, size_t *length)
{
	bool is_absent;

	return borrow_by(wp_store_borrow, store, key, length, &is_absent);
}

/* Releasing needs nothing that can fail. */
static void release(enum store store, const void *value)
{
	if (value != NULL)
		REQUIRE(ATTEMPT(wp_store_release(actor.stores[store], value)));
}

void step_borrow(enum store store, size_t key)
{
	size_t length = 0;

	release(store, borrow(store, key, &length));
}

void step_borrow_during(enum store store, size_t key, void (*steps)(void))
{
	static unsigned char before[VALUE_LENGTH_MAX];
	size_t length = 0;
	const void *value = borrow(store, key, &length);

	if (value != NULL)
		memcpy(before, value, length);
	steps();
	REQUIRE(value == NULL || memcmp(before, value, length) == 0);
	release(store, value);
}

bool step_claim(enum store store, size_t key)
{
	size_t length = 0;
	bool has_claim;

	release(store, borrow_by(wp_store_borrow_or_claim, store, key, &length, &has_claim));
	return has_claim;
}

void step_unclaim(enum store store, size_t key)
{
	const char *text = key_text(key);

	REQUIRE(ATTEMPT(wp_store_unclaim(actor.stores[store], text, strlen(text))));
}

static void announce_deletions(enum store store)
{
	for (size_t key = 0; key < KEYS; key++)
		if (values_has(store, key))
			values_announce_delete(store, key);
}

/* After a failure it takes a look, which no fault may disturb, to learn which values have gone. */
static void conclude_deletions(enum store store, bool has_succeeded)
{
	for (size_t key = 0; has_succeeded && key < KEYS; key++)
		values_confirm(store, key);
	if (!has_succeeded)
		step_settle_store(store);
}

void step_clear(enum store store)
{
	if (actor.stores[store] == NULL)
		return;
	announce_deletions(store);
	conclude_deletions(store, ATTEMPT(wp_store_clear(actor.stores[store])));
}

void step_remove_store(enum store store)
{
	if (actor.env == NULL || values_store_may_be_gone(store))
		return;
	close_store(store);
	values_announce_removal(store);
	if (ATTEMPT(wp_store_remove(actor.env, store_name(store))))
		values_see_store(store, false);
	else
		step_settle_store(store);
}

void steps_set(enum store store, size_t first, size_t count, size_t length, enum texture texture)
{
	for (size_t key = first; key < first + count; key++)
		step_set(store, key, length, texture);
}

void steps_delete(enum store store, size_t first, size_t count)
{
	for (size_t key = first; key < first + count; key++)
		step_delete(store, key);
}

struct listing {
	bool is_listed[KEYS];
	size_t lengths[KEYS];
};

static int note_key(const void *text, size_t text_length, size_t length, void *argument)
{
	struct listing *listing = argument;
	size_t key = key_of_text(text, text_length);

	REQUIRE(!listing->is_listed[key]);
	listing->is_listed[key] = true;
	listing->lengths[key] = length;
	return 0;
}

void step_list(enum store store)
{
	struct listing listing = {0};

	if (actor.stores[store] == NULL ||
	    !ATTEMPT(wp_store_list(actor.stores[store], note_key, &listing)))
		return;
	for (size_t key = 0; key < KEYS; key++)
		if (listing.is_listed[key])
			REQUIRE(values_has(store, key));
		else
			values_check(store, key, NULL, 0);
}

static void settle_value(enum store store, size_t key, const struct listing *listing)
{
	const char *text = key_text(key);
	const void *value;
	size_t length = 0;
	int error = wp_store_borrow(actor.stores[store], text, strlen(text), &value, &length);

	REQUIRE_RESULT(error, listing->is_listed[key] ? 0 : WP_NOTFOUND);
	values_check(store, key, error == 0 ? value : NULL, length);
	values_withdraw(store, key);
	if (error == 0) {
		REQUIRE_EQ(length, listing->lengths[key]);
		MUST(wp_store_release(actor.stores[store], value));
	}
}

struct totals {
	enum store store;
	uint64_t listings, values, bytes;
};

static int require_totals(const wp_store_info *info, void *argument)
{
	struct totals *totals = argument;

	if (strcmp(info->name, store_name(totals->store)) != 0)
		return 0;
	REQUIRE_EQ(info->keeps, totals->store == KEPT);
	REQUIRE_EQ(info->values, totals->values);
	REQUIRE_EQ(info->value_bytes, totals->bytes);
	totals->listings++;
	return 0;
}

void step_settle_store(enum store store)
{
	struct listing listing = {0};
	struct totals totals = {.store = store};

	step_adopt_store(store);
	if (actor.stores[store] != NULL)
		MUST(wp_store_list(actor.stores[store], note_key, &listing));
	for (size_t key = 0; actor.stores[store] != NULL && key < KEYS; key++) {
		if (values_key_is_used(store, key) || listing.is_listed[key])
			settle_value(store, key, &listing);
		totals.values += listing.is_listed[key];
		totals.bytes += listing.lengths[key];
	}
	MUST(wp_env_list_stores(actor.env, require_totals, &totals));
	REQUIRE_EQ(totals.listings, actor.stores[store] != NULL);
}

void step_lift_spill_size(void)
{
	if (values_are_in_play() && env_counter(actor.env, "spill_size") != 0)
		step_configure("spill_size=0");
}

void given_store(enum store store, const char *options)
{
	step_attach("");
	if (options[0] != '\0')
		step_configure(options);
	step_open_store(store, "");
}
