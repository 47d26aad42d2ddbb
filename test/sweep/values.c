#include "test/sweep/values.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "test/support/child.h"
#include "test/support/random.h"
#include "test/support/require.h"

enum { KEY_DIGITS = 4, KEY_LENGTHS = 3, KEY_LENGTH_STEP = 7 };

struct value {
	uint32_t seed; /* 0: there is none */
	uint32_t length;
	enum texture texture;
};

struct account {
	bool is_used;
	struct value known, announced; /* the same, unless a change is in doubt */
};

static struct {
	uint32_t last_seed, last_length;
	struct store_account {
		bool exists, is_announced_to_exist;
		struct account accounts[KEYS];
	} stores[STORES];
	bool is_in_play;
} * ledger;

void values_begin(void)
{
	ledger = shared_memory(sizeof *ledger);
}

bool values_are_in_play(void)
{
	return ledger->is_in_play;
}

const char *store_name(enum store store)
{
	return store == KEPT ? "kept" : "cached";
}

const char *key_text(size_t key)
{
	return formatted("%0*zu", KEY_DIGITS + (int)(key % KEY_LENGTHS) * KEY_LENGTH_STEP, key);
}

size_t key_of_text(const void *text, size_t length)
{
	size_t key = strtoul(formatted("%.*s", (int)length, (const char *)text), NULL, 10);

	REQUIRE(key < KEYS && length == strlen(key_text(key)));
	REQUIRE(memcmp(text, key_text(key), length) == 0);
	return key;
}

void values_announce_creation(enum store store)
{
	ledger->is_in_play = true;
	ledger->stores[store].is_announced_to_exist = true;
}

void values_announce_removal(enum store store)
{
	ledger->stores[store].is_announced_to_exist = false;
}

void values_see_store(enum store store, bool exists)
{
	struct store_account *account = &ledger->stores[store];

	if (exists != account->exists && exists != account->is_announced_to_exist)
		FAIL("the store %s %s", store_name(store), exists ? "should not exist" : "is lost");
	if (account->exists && !exists)
		memset(account->accounts, 0, sizeof account->accounts);
	account->exists = account->is_announced_to_exist = exists;
}

bool values_store_may_be_gone(enum store store)
{
	return !ledger->stores[store].exists || !ledger->stores[store].is_announced_to_exist;
}

static const void *bytes_of(struct value value)
{
	static uint64_t words[VALUE_LENGTH_MAX / sizeof(uint64_t)];
	size_t count = (value.length + sizeof *words - 1) / sizeof *words;
	size_t distinct = value.texture == NOISY ? count : (count + 1) / 2;

	for (size_t i = 0; i < distinct; i++)
		words[i] = random_scramble((uint64_t)value.seed << 32 | i);
	memcpy(words + distinct, words, (count - distinct) * sizeof *words);
	return words;
}

static struct account *account_of(enum store store, size_t key)
{
	REQUIRE(key < KEYS);
	return &ledger->stores[store].accounts[key];
}

static void announce(enum store store, size_t key, struct value value)
{
	struct account *account = account_of(store, key);

	REQUIRE_EQ(account->announced.seed, account->known.seed);
	account->is_used = true;
	account->announced = value;
}

const void *values_announce_set(enum store store, size_t key, size_t length, enum texture texture)
{
	struct value value = {++ledger->last_seed, (uint32_t)length, texture};

	REQUIRE_LE(length, VALUE_LENGTH_MAX);
	announce(store, key, value);
	ledger->last_length = value.length;
	return bytes_of(value);
}

size_t values_last_length(void)
{
	return ledger->last_length;
}

void values_announce_delete(enum store store, size_t key)
{
	announce(store, key, (struct value){0});
}

void values_confirm(enum store store, size_t key)
{
	account_of(store, key)->known = account_of(store, key)->announced;
}

void values_withdraw(enum store store, size_t key)
{
	account_of(store, key)->announced = account_of(store, key)->known;
}

void values_use_key(enum store store, size_t key)
{
	account_of(store, key)->is_used = true;
}

bool values_key_is_used(enum store store, size_t key)
{
	return account_of(store, key)->is_used;
}

bool values_has(enum store store, size_t key)
{
	return account_of(store, key)->known.seed != 0;
}

static bool is(struct value value, const void *bytes, size_t length)
{
	if (value.seed == 0 || bytes == NULL)
		return value.seed == 0 && bytes == NULL;
	return value.length == length && memcmp(bytes_of(value), bytes, length) == 0;
}

static const char *described(bool exists, size_t length)
{
	return exists ? formatted("%zu bytes", length) : "no value";
}

void values_check(enum store store, size_t key, const void *bytes, size_t length)
{
	struct account *account = account_of(store, key);
	struct value known = account->known, announced = account->announced;

	if (is(known, bytes, length))
		return;
	if (is(announced, bytes, length)) {
		account->known = announced;
	} else if (bytes == NULL && store == CACHED) {
		account->known = (struct value){0};
		if (announced.seed == known.seed)
			account->announced = account->known;
	} else {
		FAIL("%s: key %zu is wrong: it has %s, where %s were known and %s announced",
		     store_name(store), key, described(bytes != NULL, length),
		     described(known.seed != 0, known.length),
		     described(announced.seed != 0, announced.length));
	}
}
