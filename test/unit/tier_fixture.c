#include "test/unit/tier.h"

#include <stdatomic.h>

enum { NOISE_SHIFTS = 1 << 12, NOISE_MAX = (8 << 20) + NOISE_SHIFTS, STAT_BLOCK = 512 };

/* A value starts with this. The rest follows from it. */
struct label {
	uint32_t version, length;
};

static struct ledger {
	_Atomic uint32_t end; /* past the highest number used */
	struct {
		_Atomic uint32_t version;
		_Atomic bool exists;
	} values[KEPT_MAX];
} * ledger;

bool kept_is_all_noise;
wp_store *kept;

void kept_open(const char *options)
{
	if (ledger == NULL)
		ledger = shared_memory(sizeof *ledger);
	open_env(options);
	MUST(wp_store_open(env, "kept", "create,keep", &kept));
}

static const void *noise(size_t shift, size_t length)
{
	static uint64_t words[NOISE_MAX / sizeof(uint64_t)];
	static size_t made;

	REQUIRE_LE(shift + length, sizeof words);
	for (; made * sizeof *words < shift + length; made++)
		words[made] = random_scramble(made);
	return (const char *)words + shift;
}

/* Lasts until the next call. */
static const void *value_made(uint32_t number, struct label label)
{
	static char value[NOISE_MAX];
	uint64_t hash = random_scramble((uint64_t)number << 32 | label.version);
	size_t noisy = kept_is_all_noise ? label.length : label.length / 2;

	REQUIRE(label.length >= sizeof label && label.length <= sizeof value);
	memcpy(value, noise(hash % NOISE_SHIFTS, noisy), noisy);
	memset(value + noisy, (int)(hash >> 56), label.length - noisy);
	memcpy(value, &label, sizeof label);
	return value;
}

int kept_try_set(uint32_t number, size_t length)
{
	REQUIRE(number < KEPT_MAX);
	struct label label = {ledger->values[number].version + 1, (uint32_t)length};
	int result = wp_store_set(kept, &number, sizeof number, value_made(number, label), length);

	if (result != 0)
		return result;
	ledger->values[number].version = label.version;
	ledger->values[number].exists = true;
	for (uint32_t end = ledger->end; end <= number;)
		atomic_compare_exchange_weak(&ledger->end, &end, number + 1);
	return 0;
}

void kept_set(uint32_t first, uint32_t count, size_t length)
{
	for (uint32_t number = first; number < first + count; number++)
		MUST(kept_try_set(number, length));
}

uint32_t kept_set_until(int error, uint32_t first, size_t length)
{
	uint32_t count = 0;
	int result;

	while ((result = kept_try_set(first + count, length)) == 0)
		count++;
	REQUIRE_RESULT(result, error);
	return count;
}

void kept_delete(uint32_t number)
{
	ledger->values[number].exists = false;
	MUST(wp_store_delete(kept, &number, sizeof number));
}

bool kept_exists(uint32_t number)
{
	return ledger->values[number].exists;
}

int kept_try_read(uint32_t number)
{
	uint32_t oldest = ledger->values[number].version;
	struct label label;
	const void *value;
	size_t length;
	int result = wp_store_borrow(kept, &number, sizeof number, &value, &length);

	if (result != 0)
		return result;
	REQUIRE_GE(length, sizeof label);
	memcpy(&label, value, sizeof label);
	REQUIRE_EQ(length, label.length);
	if (memcmp(value, value_made(number, label), length) != 0)
		FAIL("value %" PRIu32 " has wrong bytes", number);
	REQUIRE_GE(label.version, oldest);
	REQUIRE_LE(label.version, ledger->values[number].version + 1);
	MUST(wp_store_release(kept, value));
	return 0;
}

void kept_require(uint32_t first, uint32_t count)
{
	for (uint32_t number = first; number < first + count; number++)
		MUST_FAIL(kept_try_read(number), kept_exists(number) ? 0 : WP_NOTFOUND);
}

void kept_require_all(void)
{
	kept_require(0, ledger->end);
}

void push_everything_out(void)
{
	enum { PINS_MAX = 512, BROOM_PAGE = 16 << 10 };
	uint64_t count = env_counter(env, "cache_size") / BROOM_PAGE;
	void *pages[PINS_MAX];

	REQUIRE_LE(count, PINS_MAX);
	disk_create(HOME "/broom", "", 0);
	MUST_SYS(truncate(HOME "/broom", (off_t)(count * BROOM_PAGE)));
	wp_file *broom = open_file("broom", "page_size=16K,read_ahead=0");

	for (uint64_t pgno = 0; pgno < count; pgno++)
		MUST(wp_get(broom, NULL, pgno, 0, &pages[pgno]));
	for (uint64_t pgno = 0; pgno < count; pgno++)
		MUST(wp_put(broom, pages[pgno], 0));
	MUST(wp_file_evict(broom));
	MUST(wp_file_close(broom));
	REQUIRE_EQ(env_counter(env, "resident_bytes"), 0);
}

uint64_t space_of(const char *pattern)
{
	struct stat status;

	if (files_count(pattern) == 0)
		return 0;
	MUST_SYS(stat(files_only(pattern), &status));
	uint64_t space = (uint64_t)status.st_blocks * STAT_BLOCK;

	return space < (uint64_t)status.st_size ? space : (uint64_t)status.st_size;
}

static int mount_a_tmpfs(void)
{
	int error = confine_mounts();

	return error != 0 ? error : confine_to_tmpfs(HOME, MIB);
}

void mount_on(const char *directory, size_t size)
{
	skip_unless_able(mount_a_tmpfs, "mount a tmpfs");
	REQUIRE_EQ(confine_mounts(), 0);
	REQUIRE_EQ(confine_to_tmpfs(directory, size), 0);
}
