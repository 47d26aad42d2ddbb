#include "test/sweep/ledger.h"

#include <stdio.h>
#include <string.h>

#include "test/support/child.h"
#include "test/support/random.h"
#include "test/support/require.h"
#include "test/support/scratch.h"
#include "test/sweep/cipher.h"

enum { NAME_SIZE = 128, DEFAULT_PAGE_SIZE = 4096 };

enum change { NO_CHANGE, WRITE, COMMIT, RESIZE, INVALIDATION, CREATION, REMOVAL, RENAME };

struct account {
	char name[NAME_SIZE];
	bool is_on_disk;
	size_t page_size;
	unsigned traits;

	/* The announced change. */
	enum change change;
	size_t offset, length;
	char new_name[NAME_SIZE];
	unsigned first_outcome; /* that may still be seen */

	struct image known;
	unsigned char written[IMAGE_MAX];
};

static struct {
	uint64_t last_seed;
	uint64_t log_end, durable_lsn;
	struct account accounts[FILES];
} * ledger;

void ledger_begin(void)
{
	static const char *const names[FILES] = {"a", "b", "c", "witness"};

	ledger = shared_memory(sizeof *ledger);
	for (enum file file = 0; file < FILES; file++) {
		snprintf(ledger->accounts[file].name, NAME_SIZE, "%s", names[file]);
		ledger->accounts[file].page_size = DEFAULT_PAGE_SIZE;
	}
}

void ledger_invent_bytes(unsigned char *bytes, size_t length)
{
	uint64_t step = random_scramble(++ledger->last_seed);

	REQUIRE_LE(length + sizeof step, IMAGE_MAX);
	for (size_t at = 0; at < length; at += sizeof step) {
		uint64_t word = step * (at + 1) | UINT64_C(0x0101010101010101);

		memcpy(bytes + at, &word, sizeof word);
	}
}

static void put_lsn(unsigned char *page, uint64_t lsn)
{
	memcpy(page + LSN_OFFSET, &lsn, sizeof lsn);
}

static void filter_image(const struct account *account, struct image *image,
                         void (*filter)(uint64_t, void *, size_t))
{
	size_t size = account->page_size;

	for (size_t at = 0; account->traits & FILTERED && at < image->length; at += size)
		filter(at / size, image->bytes + at, size);
}

void ledger_set_traits(enum file file, unsigned traits)
{
	ledger->accounts[file].traits = traits;
}

unsigned ledger_traits(enum file file)
{
	return ledger->accounts[file].traits;
}

void ledger_create_on_disk(enum file file, size_t length)
{
	struct account *account = &ledger->accounts[file];

	ledger_invent_bytes(account->known.bytes, length);
	account->known.length = length;
	account->is_on_disk = true;
	for (size_t at = 0; account->traits & LOGGED && at < length; at += account->page_size)
		put_lsn(account->known.bytes + at, 0);
	filter_image(account, &account->known, cipher_encode);
	disk_create(account->name, account->known.bytes, length);
	filter_image(account, &account->known, cipher_decode);
}

const char *ledger_name(enum file file)
{
	return ledger->accounts[file].name;
}

bool ledger_is_on_disk(enum file file)
{
	return ledger->accounts[file].is_on_disk;
}

size_t ledger_length(enum file file)
{
	return ledger->accounts[file].known.length;
}

void ledger_copy(enum file file, struct image *image)
{
	image->length = 0;
	image_write(image, 0, ledger->accounts[file].known.bytes, ledger_length(file));
}

size_t ledger_page_size(enum file file)
{
	return ledger->accounts[file].page_size;
}

void ledger_set_page_size(enum file file, size_t size)
{
	ledger->accounts[file].page_size = size;
}

static struct account *announce(enum file file, enum change change, size_t offset, size_t length)
{
	struct account *account = &ledger->accounts[file];

	REQUIRE_EQ(account->change, NO_CHANGE);
	REQUIRE_LE(offset + length, IMAGE_MAX);
	account->change = change;
	account->offset = offset;
	account->length = length;
	return account;
}

const void *ledger_announce_write(enum file file, size_t offset, size_t length)
{
	struct account *account = announce(file, WRITE, offset, length);

	ledger_invent_bytes(account->written, length);
	for (size_t at = 0; account->traits & LOGGED && at < length; at += account->page_size)
		put_lsn(account->written + at, ++ledger->log_end);
	return account->written;
}

void ledger_announce_commit(enum file file, const struct image *image)
{
	memcpy(announce(file, COMMIT, 0, image->length)->written, image->bytes, image->length);
}

void ledger_announce_resize(enum file file, size_t length)
{
	announce(file, RESIZE, 0, length);
}

void ledger_announce_invalidation(enum file file)
{
	announce(file, INVALIDATION, 0, 0);
}

void ledger_announce_creation(enum file file)
{
	announce(file, CREATION, 0, 0);
}

void ledger_announce_removal(enum file file)
{
	announce(file, REMOVAL, 0, 0);
}

void ledger_announce_rename(enum file file, const char *name)
{
	REQUIRE_LE(strlen(name), NAME_SIZE - 1);
	snprintf(announce(file, RENAME, 0, 0)->new_name, NAME_SIZE, "%s", name);
}

static unsigned last_outcome(const struct account *account)
{
	if (account->change == WRITE && !(account->traits & VERSIONED))
		return (unsigned)((account->offset + account->length - 1) / account->page_size -
		                  account->offset / account->page_size + 1);
	return account->change == WRITE || account->change == COMMIT || account->change == RESIZE ||
	       account->change == INVALIDATION;
}

static void read_disk(const struct account *account, struct image *image)
{
	image->length = disk_read(account->name, 0, image->bytes, IMAGE_MAX);
	filter_image(account, image, cipher_decode);
}

/* Turns what is known into an outcome other than the first. */
static void apply(const struct account *account, unsigned outcome, struct image *image)
{
	size_t pages_end = (account->offset / account->page_size + outcome) * account->page_size;
	size_t end = account->offset + account->length;

	if (account->change == INVALIDATION) {
		read_disk(account, image);
	} else if (account->change == RESIZE) {
		image_resize(image, account->length);
	} else {
		end = end < pages_end || account->traits & VERSIONED ? end : pages_end;
		image_write(image, account->offset, account->written, end - account->offset);
	}
}

/* Lasts until the next call. */
static const struct image *image_of(const struct account *account, unsigned outcome)
{
	static struct image image;

	if (outcome == 0)
		return &account->known;
	image.length = account->known.length;
	memcpy(image.bytes, account->known.bytes, image.length);
	apply(account, outcome, &image);
	return &image;
}

static void conclude(struct account *account, unsigned outcome)
{
	if (outcome != 0)
		apply(account, outcome, &account->known);
	account->change = NO_CHANGE;
	account->first_outcome = 0;
}

void ledger_forget(enum file file)
{
	ledger->accounts[file].is_on_disk = false;
	ledger->accounts[file].known.length = 0;
}

static void confirm_rename(struct account *account)
{
	for (enum file other = 0; other < FILES; other++)
		if (strcmp(ledger_name(other), account->new_name) == 0)
			ledger_forget(other);
	memcpy(account->name, account->new_name, NAME_SIZE);
}

void ledger_confirm(enum file file)
{
	struct account *account = &ledger->accounts[file];

	if (account->change == CREATION)
		account->is_on_disk = true;
	else if (account->change == REMOVAL)
		ledger_forget(file);
	else if (account->change == RENAME)
		confirm_rename(account);
	conclude(account, last_outcome(account));
}

void ledger_withdraw(enum file file)
{
	conclude(&ledger->accounts[file], 0);
}

void ledger_conclude_commit(bool has_happened)
{
	for (enum file file = 0; file < FILES; file++)
		if (ledger->accounts[file].change == COMMIT)
			conclude(&ledger->accounts[file], has_happened);
}

void ledger_settle_names(void)
{
	for (enum file file = 0; file < FILES; file++) {
		enum change change = ledger->accounts[file].change;

		if (change != CREATION && change != REMOVAL && change != RENAME)
			continue;
		if (disk_exists(ledger_name(file)) == (change == CREATION))
			ledger_confirm(file);
		else
			ledger_withdraw(file);
	}
}

bool ledger_awaits_invalidation(enum file file)
{
	return ledger->accounts[file].change == INVALIDATION;
}

bool ledger_awaits_cut(void)
{
	for (enum file file = 0; file < FILES; file++)
		if (ledger->accounts[file].change == RESIZE || ledger_awaits_invalidation(file))
			return true;
	return false;
}

/* The first outcome that may still be seen and explains a read. */
static unsigned explain(const struct account *account, size_t offset, size_t length,
                        const void *bytes, size_t done, const char *where)
{
	unsigned last = last_outcome(account);

	for (unsigned outcome = account->first_outcome; outcome <= last; outcome++)
		if (image_gives(image_of(account, outcome), offset, length, bytes, done))
			return outcome;
	for (unsigned outcome = account->first_outcome; outcome <= last; outcome++) {
		const struct image *image = image_of(account, outcome);

		fprintf(stderr, "outcome %u has %zu bytes, and agrees up to byte %zu\n", outcome,
		        image->length, offset + image_agreement(image, offset, bytes, done));
	}
	FAIL("%s: bytes %zu to %zu %s are wrong", account->name, offset, offset + done, where);
}

void ledger_check_read(enum file file, size_t offset, size_t length, const void *bytes, size_t done)
{
	struct account *account = &ledger->accounts[file];

	account->first_outcome = explain(account, offset, length, bytes, done, "as read");
	if (account->change == COMMIT && account->first_outcome != 0)
		ledger_conclude_commit(true);
}

void ledger_settle(enum file file, const struct image *found, const char *where)
{
	struct account *account = &ledger->accounts[file];
	unsigned outcome = explain(account, 0, IMAGE_MAX, found->bytes, found->length, where);

	if (account->change == COMMIT)
		ledger_conclude_commit(outcome != 0);
	else
		conclude(account, outcome);
}

void ledger_settle_by_disk(enum file file)
{
	static struct image found;

	read_disk(&ledger->accounts[file], &found);
	ledger_settle(file, &found, "on disk");
}

uint64_t ledger_log_end(void)
{
	return ledger->log_end;
}

uint64_t ledger_durable_lsn(void)
{
	return ledger->durable_lsn;
}

void ledger_flush_log(uint64_t lsn)
{
	REQUIRE_LE(lsn, ledger->log_end);
	if (lsn > ledger->durable_lsn)
		ledger->durable_lsn = lsn;
}

static void check_write_ahead(const struct account *account)
{
	static struct image found;
	uint64_t lsn;

	read_disk(account, &found);
	for (size_t at = LSN_OFFSET; at + sizeof lsn <= found.length; at += account->page_size) {
		memcpy(&lsn, found.bytes + at, sizeof lsn);
		if (lsn > ledger->durable_lsn)
			FAIL("%s: page %zu is on disk at %" PRIu64 ", and the log only to %" PRIu64,
			     account->name, at / account->page_size, lsn, ledger->durable_lsn);
	}
}

void ledger_check_write_ahead(void)
{
	for (enum file file = 0; file < FILES; file++)
		if (ledger_traits(file) & LOGGED && ledger_is_on_disk(file))
			check_write_ahead(&ledger->accounts[file]);
}
