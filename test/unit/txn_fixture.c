#include "test/unit/txn.h"

enum { OPENING_BALANCE = 1 << 30 };

static wp_file *branches[2];
static uint64_t accounts;

void open_versioned(const char *options, uint64_t pages)
{
	pattern_create_file(DATA, PAGE, pages, 1);
	open_env(options);
	file = open_file("data", VERSIONED);
}

wp_txn *begin(unsigned flags)
{
	wp_txn *txn;

	MUST(wp_txn_begin(env, flags, &txn));
	return txn;
}

uint64_t version_in(wp_file *in, wp_txn *txn, uint64_t pgno)
{
	uint64_t copy[PAGE / sizeof(uint64_t)];
	size_t done;
	void *page;

	MUST(wp_get(in, txn, pgno, 0, &page));
	uint64_t version = pattern_version(page, PAGE, pgno);

	MUST(wp_put(in, page, 0));
	MUST(wp_read(in, txn, pgno * PAGE, copy, PAGE, &done));
	REQUIRE_EQ(done, PAGE);
	uint64_t read = pattern_version(copy, PAGE, pgno);

	if (txn != NULL)
		REQUIRE_EQ(read, version);
	return read;
}

uint64_t size_in(wp_txn *txn)
{
	uint64_t size;

	MUST(wp_txn_file_size(txn, file, &size));
	return size;
}

int try_store(wp_file *in, wp_txn *txn, uint64_t pgno, uint64_t version)
{
	uint64_t copy[PAGE / sizeof(uint64_t)];
	void *page = copy;
	int error = pgno % 2 == 1 ? wp_get(in, txn, pgno, WP_WRITE | WP_CREATE, &page) : 0;

	if (error != 0)
		return error;
	pattern_fill(page, PAGE, pgno, version);
	return pgno % 2 == 1 ? wp_put(in, page, 0) : wp_write(in, txn, pgno * PAGE, copy, PAGE);
}

void store_range(wp_txn *txn, uint64_t first, uint64_t count, uint64_t version)
{
	for (uint64_t pgno = first; pgno < first + count; pgno++)
		MUST(try_store(file, txn, pgno, version));
}

void require_range(wp_txn *txn, uint64_t first, uint64_t count, uint64_t version)
{
	for (uint64_t pgno = first; pgno < first + count; pgno++)
		REQUIRE_EQ(version_in(file, txn, pgno), version);
}

static int count_version(const wp_buffer_info *buffer, void *count)
{
	*(uint64_t *)count += buffer->file_id == 0;
	return 0;
}

void require_no_versions(void)
{
	uint64_t frames = 0;

	MUST(wp_env_list_buffers(env, count_version, &frames));
	REQUIRE_EQ(env_counter(env, "transactions"), 0);
	REQUIRE_EQ(env_counter(env, "retained_versions"), 0);
	REQUIRE_EQ(env_counter(env, "retained_bytes"), 0);
	REQUIRE_EQ(env_counter(env, "compressed_live_bytes"), 0);
	REQUIRE_EQ(env_counter(env, "spill_live_bytes"), 0);
	REQUIRE_EQ(frames, 0);
}

void bank_open(const char *options, uint64_t accounts_in_each)
{
	accounts = 2 * accounts_in_each;
	pattern_create_file(DATA, PAGE, accounts_in_each, OPENING_BALANCE);
	pattern_create_file(HOME "/other", PAGE, accounts_in_each, OPENING_BALANCE);
	open_env(options);
	branches[0] = file = open_file("data", VERSIONED);
	branches[1] = open_file("other", VERSIONED);
}

static int credit(wp_txn *txn, uint64_t account, uint64_t amount)
{
	wp_file *branch = branches[account % 2];

	return try_store(branch, txn, account / 2, version_in(branch, txn, account / 2) + amount);
}

static int transfer(wp_txn *txn, uint64_t *seed)
{
	uint64_t amount = 1 + random_below(seed, 100);
	int error = credit(txn, random_below(seed, accounts), 0 - 2 * amount);

	for (int i = 0; error == 0 && i < 2; i++)
		error = credit(txn, random_below(seed, accounts), amount);
	return error;
}

bool bank_try_transfer(uint64_t *seed)
{
	wp_txn *txn = begin(WP_WRITE);
	int error = transfer(txn, seed);

	if (error != 0)
		REQUIRE_RESULT(error, WP_CONFLICT);
	MUST(error == 0 ? wp_txn_commit(txn) : wp_txn_abort(txn));
	return error == 0;
}

void bank_audit(wp_txn *txn)
{
	wp_txn *snapshot = txn != NULL ? txn : begin(0);
	uint64_t total = 0;

	for (uint64_t account = 0; account < accounts; account++)
		total += version_in(branches[account % 2], snapshot, account / 2);
	REQUIRE_EQ(total, accounts * OPENING_BALANCE);
	if (txn == NULL)
		MUST(wp_txn_commit(snapshot));
}
