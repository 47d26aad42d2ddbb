#include "mpool/policy/budget.h"

#include "mpool/env/session.h"
#include "mpool/page/class.h"
#include "os/crash.h"

static int budget_lock(struct session *session)
{
	os_word *budget = &session_env(session)->pool->budget;
	struct wait wait = {0};

	for (;;) {
		uint64_t word = word_load(budget);
		owner_id owner = word & OWNER_MASK;

		if (owner != 0) {
			int error =
			        session_wait_briefly(session, &wait, owner, "the cache's budget");

			if (error != 0)
				return error;
		} else if (word_swap(budget, word, word | session->owner)) {
			CRASH_POINT(budget_locked);
			return 0;
		}
	}
}

static void budget_unlock(const wp_env *env, uint64_t used)
{
	word_release(&env->pool->budget, used << OWNER_BITS);
	CRASH_POINT(budget_unlocked);
}

int budget_set_charged(struct session *session, const struct class_view *view, struct frame *frame,
                       bool is_charged)
{
	const wp_env *env = session_env(session);
	size_t size = view_page_size(view);
	int error = budget_lock(session);

	if (error != 0)
		return error;
	byte_store(&frame->is_charged, is_charged);
	CRASH_POINT(charge_changed);
	budget_unlock(env, is_charged ? budget_used(env) + size : budget_used(env) - size);
	return 0;
}

static uint64_t count_charged(const wp_env *env)
{
	uint64_t used = 0;

	FOR_EACH_CLASS (view, env)
		FOR_EACH_FRAME (frame, view)
			used += byte_load(&frame->is_charged) ? view_page_size(view) : 0;
	return used;
}

void budget_recover(wp_env *env, const struct dead *dead)
{
	if (dead_has_owner(dead, word_acquire(&env->pool->budget) & OWNER_MASK))
		budget_unlock(env, count_charged(env));
}

int budget_verify(struct session *session)
{
	wp_env *env = session_env(session);
	int error = budget_lock(session);

	if (error != 0)
		return error;
	error = classes_map(env);
	bool is_wrong = error == 0 && count_charged(env) != budget_used(env);

	budget_unlock(env, budget_used(env));
	return is_wrong ? session_damage(session, "the budget disagrees with the frames") : error;
}
