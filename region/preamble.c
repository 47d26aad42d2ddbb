#include "region/preamble.h"

#include <string.h>

#include "os/hash.h"

static uint64_t checksum(const struct preamble *preamble)
{
	const size_t start = offsetof(struct preamble, home);

	return hash_bytes((const char *)preamble + start, sizeof *preamble - start);
}

bool preamble_is_intact(const struct preamble *preamble)
{
	uint64_t cache_size = word_load(&preamble->cache_size);

	return preamble->checksum == checksum(preamble) && cache_size >= CACHE_SIZE_MIN &&
	       cache_size <= preamble->cache_max && preamble->cache_max <= CACHE_SIZE_MAX &&
	       word_load(&preamble->lock_timeout) <= LOCK_TIMEOUT_MAX && preamble->mode <= 0777 &&
	       preamble->directory[PATH_MAX - 1] == '\0';
}

/*
 * A file system that is mounted again may get another device number, and a container may see the
 * home under another path. Both at once, with the same inodes, is a snapshot of the file system.
 */
static bool is_copy(const struct preamble *preamble, const struct whereabouts *here)
{
	return !os_same_inode(&preamble->home, &here->home) ||
	       !os_same_inode(&preamble->anchor, &here->anchor) ||
	       (preamble->home.device != here->home.device &&
	        preamble->home_path_hash != here->home_path_hash);
}

static bool is_from_other_boot(const struct preamble *preamble, const struct whereabouts *here)
{
	return preamble->boot_id[0] != '\0' && here->boot_id[0] != '\0' &&
	       memcmp(preamble->boot_id, here->boot_id, BOOT_ID_SIZE) != 0;
}

enum preamble_verdict preamble_judge(const struct preamble *preamble, size_t length,
                                     const struct whereabouts *here)
{
	if (length == 0)
		return PREAMBLE_ABSENT;
	if (length < sizeof *preamble ||
	    memcmp(preamble->magic, PREAMBLE_MAGIC, sizeof preamble->magic) != 0)
		return PREAMBLE_GARBLED;

	bool is_intact = preamble_is_intact(preamble);

	if (is_intact && is_copy(preamble, here))
		return PREAMBLE_COPIED;
	if (is_from_other_boot(preamble, here))
		return PREAMBLE_OTHER_BOOT;
	if (preamble->version != REGION_VERSION || preamble->word_size != sizeof(void *))
		return PREAMBLE_OTHER_VERSION;
	return is_intact ? PREAMBLE_GOOD : PREAMBLE_DAMAGED;
}

void preamble_seal(struct preamble *preamble, const struct whereabouts *here)
{
	memcpy(preamble->magic, PREAMBLE_MAGIC, sizeof preamble->magic);
	preamble->version = REGION_VERSION;
	preamble->word_size = sizeof(void *);
	memcpy(preamble->boot_id, here->boot_id, BOOT_ID_SIZE);
	preamble->home = here->home;
	preamble->anchor = here->anchor;
	preamble->home_path_hash = here->home_path_hash;
	preamble->checksum = checksum(preamble);
}
