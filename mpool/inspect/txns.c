#include "mpool/inspect/txns.h"

#include "mpool/inspect/tally.h"
#include "mpool/version/txn.h"
#include "os/clock.h"

static wp_txn_info describe(const wp_env *env, const struct txn *shared, uint64_t state)
{
	uint64_t began_at = word_load(&shared->began_at), now = os_now();
	bool is_orphan = state & TXN_IS_ORPHAN;

	return (wp_txn_info){.pid = is_orphan ? 0 : txn_pid(env, state),
	                     .is_alive = !is_orphan && !txn_process_is_dead(env, state),
	                     .writes = (state & TXN_WRITES) != 0,
	                     .is_expired = (state & TXN_EXPIRED) != 0,
	                     .age_ms = now > began_at ? (now - began_at) / MILLISECOND : 0,
	                     .retained_bytes = word_load(&shared->kept_bytes),
	                     .written_bytes = word_load(&shared->written_bytes)};
}

int wp_env_list_txns(wp_env *env, int (*visit)(const wp_txn_info *, void *), void *arg)
{
	int result = inspect_enter_listing("wp_env_list_txns", env, visit != NULL);

	for (uint32_t number = 1; result == 0 && history_exists(env) && number <= txn_limit(env);
	     number++) {
		uint64_t state = word_acquire(&txn_at(env, number)->state);

		if (state & TXN_PROCESS_MASK) {
			const wp_txn_info info = describe(env, txn_at(env, number), state);

			result = visit(&info, arg);
		}
	}
	return result;
}

void describe_if_revision(const wp_env *env, wp_pin_info *pin)
{
	for (uint32_t number = 1; history_exists(env) && number <= txn_limit(env); number++) {
		struct version_walk walk =
		        version_walk_from(env, half_load(&txn_at(env, number)->written));

		for (const struct version *version; (version = version_next(&walk)) != NULL;) {
			if (half_load(&version->kind) != VERSION_NEW ||
			    word_load(&version->pinned) != pin->pgno)
				continue;
			*pin = (wp_pin_info){word_load(&version->file), word_load(&version->pgno),
			                     1};
			return;
		}
	}
}

void tally_versions(const wp_env *env, uint64_t *values)
{
	values[COUNT_RETENTION_SIZE] = env_setting(env, SETTING_RETENTION_SIZE);
	if (!history_exists(env))
		return;
	values[COUNT_RETAINED_VERSIONS] = word_load(&history_of(env)->kept_count);
	values[COUNT_RETAINED_BYTES] = word_load(&history_of(env)->kept_bytes);
	for (uint32_t number = 1; number <= txn_limit(env); number++)
		values[COUNT_TRANSACTIONS] +=
		        (word_load(&txn_at(env, number)->state) & TXN_PROCESS_MASK) != 0;
}
