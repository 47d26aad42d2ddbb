#include "test/sweep/actor.h"

#include <errno.h>
#include <string.h>

#include "test/support/require.h"
#include "test/sweep/inject.h"

struct actor actor;

/* A message left by an earlier call must not pass for the next one's. */
static void spoil_message(void)
{
	if (strcmp(wp_errmsg(), wp_strerror(0)) != 0)
		MUST_FAIL(wp_env_verify(NULL), EINVAL);
}

void attempt_begin(void)
{
	spoil_message();
	inject_enter();
}

static bool names_fault(int result, enum fault fault)
{
	int code = fault_errno(fault);

	if (code == 0 || (result != code && result != WP_CACHE_FULL))
		return false;
	return strstr(wp_errmsg(), strerror(code)) != NULL ||
	       (code == ENOMEM && strstr(wp_errmsg(), "out of memory") != NULL);
}

/* A process that cannot be probed counts as alive, so waiting for a dead one can time out. */
static bool is_blind_timeout(int result, unsigned faults)
{
	return result == WP_TIMEOUT && faults != 0 && strstr(wp_errmsg(), "is held by") != NULL;
}

bool attempt_end(const char *call, int result, bool is_excused)
{
	unsigned faults = inject_leave();

	if (result == 0)
		return true;
	for (enum fault fault = 0; fault < FAULTS; fault++)
		if (faults >> fault & 1 && names_fault(result, fault))
			return false;
	if (is_blind_timeout(result, faults) ||
	    (is_excused && strstr(wp_errmsg(), "a sync failed") != NULL))
		return false;
	FAIL("%s gave %d, %s: %s", call, result,
	     faults == 0 ? "though it met no fault" : "which does not name the fault", wp_errmsg());
}
