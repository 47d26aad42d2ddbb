/*
 * 1. Only a process that has the anchor exclusively builds or deletes a region.
 * 2. A region of this boot and this home that may hold unwritten pages is never rebuilt, unless its
 *    files are gone. An error that may pass, such as EMFILE, is never a reason to rebuild.
 */
#include "region/attach.h"

#include "os/clock.h"
#include "os/crash.h"
#include "os/error.h"
#include "region/area.h"
#include "region/member.h"

/*
 * What looks like a reason to refuse may be another newcomer's passing lock, or the last moments
 * of a process that is exiting. It is believed once it has lasted this long.
 */
#define DOUBT_TIME (200 * MILLISECOND)

struct attempt {
	struct region *region;
	const struct region_settings *stated, *defaults;
	bool create;
	bool is_doubtful; /* the failure may not last */
	struct anchor anchor;
};

static bool may_hold_unwritten(const struct anchor *anchor)
{
	return word_load(&anchor->found.unwritten) != UNWRITTEN_NONE;
}

static int refuse_version(const struct region *region, const struct anchor *anchor)
{
	return FAILURE(WP_VERSION_MISMATCH,
	               "%s: the region has format version %u and %u-byte words, where this program "
	               "has version %d and %zu; %s",
	               region->home, anchor->found.version, anchor->found.word_size, REGION_VERSION,
	               sizeof(void *),
	               anchor->is_exclusive
	                       ? "it may hold unwritten pages, so run `warmpool sync` of the "
	                         "version that made it"
	                       : "stop the programs that use it, and attach again");
}

static int refuse_deleted(const struct region *region)
{
	return FAILURE(
	        EBUSY,
	        "%s: the region was deleted or replaced while in use, and its users may hold "
	        "unwritten pages; attach when they have all closed it",
	        region->home);
}

/* Why a region that we may not rebuild cannot be used. */
static int refuse(const struct region *region, const struct anchor *anchor)
{
	switch (anchor->verdict) {
	case PREAMBLE_ABSENT:
		return FAILURE(ENOENT, "%s holds no environment; the option create makes one",
		               region->home);
	case PREAMBLE_OTHER_VERSION:
		return refuse_version(region, anchor);
	case PREAMBLE_COPIED:
	case PREAMBLE_OTHER_BOOT:
		return FAILURE(
		        region->kind == REGION_OBSERVED ? ESTALE : EBUSY,
		        "%s: the region %s; it is rebuilt by the first to attach for writing "
		        "while nobody uses it",
		        region->home,
		        anchor->verdict == PREAMBLE_COPIED ? "is a copy of another home's"
		                                           : "is left from before a reboot");
	default:
		return FAILURE(WP_DAMAGED, "%s: " ANCHOR_NAME " is damaged" DAMAGE_ADVICE,
		               region->home);
	}
}

static int rebuild(struct attempt *attempt)
{
	if (anchor_home_is_used(&attempt->anchor)) {
		attempt->is_doubtful = true;
		return refuse_deleted(attempt->region);
	}
	return region_build(attempt->region, &attempt->anchor, attempt->stated, attempt->defaults);
}

static int reuse_or_rebuild(struct attempt *attempt)
{
	struct region *region = attempt->region;
	const struct anchor *anchor = &attempt->anchor;
	bool is_clean = !may_hold_unwritten(anchor);
	int error = region_map(region, anchor);

	if (error == ENOENT || (error == WP_DAMAGED && is_clean))
		return rebuild(attempt);
	if (error != 0)
		return error;
	/* Such a process has lost its lock on the anchor; see os_hold_may_remain(). */
	if (anyone_is_alive(region)) {
		region->was_idle = false;
		return 0;
	}
	region->is_outgrown = region_needs_rebuild(region, attempt->stated);

	/* With no boot id to go by, a region is trusted only for the sake of unwritten pages. */
	if (!is_clean || (!region->is_outgrown && anchor->here.boot_id[0] != '\0'))
		return 0;
	region->is_outgrown = false;
	region_unmap(region);
	return rebuild(attempt);
}

static int enter_idle(struct attempt *attempt)
{
	const struct anchor *anchor = &attempt->anchor;

	switch (anchor->verdict) {
	case PREAMBLE_GOOD:
		return reuse_or_rebuild(attempt);
	case PREAMBLE_ABSENT:
		return attempt->create ? rebuild(attempt) : refuse(attempt->region, anchor);
	case PREAMBLE_OTHER_VERSION:
	case PREAMBLE_DAMAGED:
		return may_hold_unwritten(anchor) ? refuse(attempt->region, anchor)
		                                  : rebuild(attempt);
	default:
		return rebuild(attempt);
	}
}

static int enter_beside_others(struct attempt *attempt)
{
	struct region *region = attempt->region;
	const struct anchor *anchor = &attempt->anchor;
	bool is_good = anchor->verdict == PREAMBLE_GOOD;
	int error = is_good ? region_map(region, anchor) : refuse(region, anchor);

	attempt->is_doubtful = !is_good || error == ENOENT || error == WP_DAMAGED;
	if (is_good && error == ENOENT && region->kind != REGION_OBSERVED)
		return refuse_deleted(region);
	return error;
}

static int attach_once(struct attempt *attempt)
{
	uint64_t mode = setting_or(attempt->stated->mode, attempt->defaults->mode);
	int error = anchor_take(attempt->region, &attempt->anchor,
	                        attempt->create ? (unsigned)mode : 0);

	attempt->is_doubtful = false;
	if (error != 0)
		return error;
	attempt->region->was_idle = attempt->anchor.is_exclusive;
	return attempt->anchor.is_exclusive ? enter_idle(attempt) : enter_beside_others(attempt);
}

static int attach_patiently(struct attempt *attempt)
{
	uint64_t timeout =
	        setting_or(attempt->stated->lock_timeout, attempt->defaults->lock_timeout);
	uint64_t start = os_now(), doubted_since = 0;

	for (uint64_t nap = 50 * MICROSECOND;; nap += nap < 4 * MILLISECOND ? nap : 0) {
		int error = attach_once(attempt);
		uint64_t now = os_now();

		if (error == 0 || (error != EAGAIN && !attempt->is_doubtful))
			return error;
		anchor_drop(&attempt->anchor);
		if (error != EAGAIN && doubted_since == 0)
			doubted_since = now;
		if (error != EAGAIN && now - doubted_since > DOUBT_TIME)
			return error;
		if (error == EAGAIN && now - start > timeout + DOUBT_TIME)
			return FAILURE(
			        WP_TIMEOUT,
			        "%s: another process is building or removing the region, and "
			        "has not finished within lock_timeout",
			        attempt->region->home);
		os_sleep(nap / 2 + os_unique_number() % nap);
	}
}

int region_attach(struct region *region, bool create, const struct region_settings *stated,
                  const struct region_settings *defaults)
{
	struct attempt attempt = {region, stated, defaults, .create = create};

	if (region->kind == REGION_PRIVATE) {
		region->was_idle = true;
		return region_build_private(region, stated, defaults);
	}
	int error = anchor_begin(region, &attempt.anchor);

	if (error == 0)
		error = attach_patiently(&attempt);

	/* Before others are let in, so that they never see the values of the last run. */
	if (error == 0 && region->was_idle) {
		struct preamble *preamble = region->preamble;

		if (stated->cache_size <= preamble->cache_max)
			word_store(&preamble->cache_size, stated->cache_size);
		if (stated->lock_timeout != SETTING_UNSTATED)
			word_store(&preamble->lock_timeout, stated->lock_timeout);
		for (size_t i = 0; i < TENANT_SETTINGS; i++)
			if (stated->tenant[i] != SETTING_UNSTATED)
				word_store(&preamble->tenant_settings[i], stated->tenant[i]);
		CRASH_POINT(settings_applied);
	}
	if (error == 0 && region->kind == REGION_SHARED)
		error = anchor_settle(region, &attempt.anchor);
	if (error != 0)
		region_detach(region);
	anchor_end(&attempt.anchor);
	return error;
}

void region_detach(struct region *region)
{
	os_kept_close(&region->probe);
	os_kept_close(&region->home_lock); /* first, or the next to come would suspect a deletion */
	region_unmap(region);
	os_hold_release(&region->presence);
}

static bool is_idle(struct region *region, const struct anchor *anchor)
{
	if (!anchor->is_exclusive || anchor_home_is_used(anchor))
		return false;
	if (anchor->verdict != PREAMBLE_GOOD || region_map(region, anchor) != 0)
		return true;
	bool is_used = anyone_is_alive(region);

	region_unmap(region);
	return !is_used;
}

static int take_idle(struct region *region, struct anchor *anchor)
{
	for (uint64_t start = os_now();; os_sleep(MILLISECOND)) {
		int error = anchor_take(region, anchor, 0);

		if (error == 0 ? is_idle(region, anchor) : error != EAGAIN)
			return error;
		anchor_drop(anchor);
		if (os_now() - start > DOUBT_TIME)
			return FAILURE(EBUSY,
			               "%s: the environment is in use; see `warmpool stat -p`",
			               region->home);
	}
}

static int save_unwritten(struct region *region, const struct anchor *anchor,
                          int (*save)(struct region *))
{
	if (anchor->verdict == PREAMBLE_OTHER_VERSION || anchor->verdict == PREAMBLE_DAMAGED)
		return refuse(region, anchor);
	if (anchor->verdict != PREAMBLE_GOOD)
		return 0;
	int error = region_map(region, anchor);

	if (error != 0)
		return error == ENOENT ? 0 : error;
	error = save(region);
	region_detach(region);
	return error;
}

int region_remove(struct region *region, bool force, int (*save)(struct region *))
{
	struct anchor anchor;
	int error = anchor_begin(region, &anchor);

	region->was_idle = true;
	if (error == 0)
		error = take_idle(region, &anchor);
	if (error == 0 && may_hold_unwritten(&anchor)) {
		int unsaved = save_unwritten(region, &anchor, save);

		if (unsaved != 0 && !force)
			error = FAILURE(unsaved,
			                "%s; removing by force gives up its unwritten pages",
			                wp_errmsg());
	}
	if (error == 0)
		error = region_delete_areas(region, &anchor);
	if (error == 0)
		error = anchor_delete(region);
	anchor_end(&anchor);
	return error;
}
