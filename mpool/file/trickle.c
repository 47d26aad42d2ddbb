#include "mpool/file/trickle.h"

#include <stdlib.h>

#include "mpool/env/session.h"
#include "mpool/file/flush.h"
#include "mpool/file/writeback.h"
#include "mpool/page/class.h"
#include "mpool/policy/policy.h"
#include "os/clock.h"

/* A round in the background is short, but long enough to pay for the clean pages that it passes. */
enum { ROUND_PAGES = 512, PASSED_PER_WRITTEN = 16 };

struct selection {
	struct dirty_list list;
	size_t visited;
	bool is_limited, is_full;
};

static bool select_page(struct frame *frame, void *context)
{
	struct selection *selection = context;

	dirty_list_add(&selection->list, frame);
	selection->is_full = selection->is_limited &&
	                     selection->list.count >=
	                             larger(++selection->visited / PASSED_PER_WRITTEN, ROUND_PAGES);
	return !selection->is_full;
}

/* The rings are only hints, so to clean everything the headers are read. */
static void select_pages(const wp_env *env, unsigned percent, struct selection *selection)
{
	if (percent < 100) {
		policy_visit_next_victims(env, percent, select_page, selection);
		return;
	}
	selection->is_limited = false;
	FOR_EACH_CLASS (view, env)
		FOR_EACH_FRAME (frame, view)
			select_page(frame, selection);
}

static int write_file(struct flush *flush)
{
	int error = flush_find_file(flush);

	if (error == 0)
		error = writeback_open(flush->session, flush->id, NULL, true, &flush->loan);
	if (error == 0) {
		if (flush->flags & FLUSH_IS_BACKGROUND)
			descriptor_raise(session_env(flush->session), &flush->loan);
		flush_write(flush);
		descriptor_return(session_env(flush->session), &flush->loan);
		error = first_error_report(&flush->error);
	} else if (error == WP_NEEDS_HOOK) {
		count_events(flush->session, flush->record, COUNT_WRITES_DEFERRED, flush->count);
	}
	return error == FILE_RETIRED || error == WP_NEEDS_HOOK ? 0 : error;
}

static int write_files(struct session *session, const struct dirty_list *list,
                       struct trickle *trickle)
{
	struct first_error first = {0};

	for (size_t done = 0; done < list->count;) {
		struct flush flush = {session, list->pages[done].id,
		                      FLUSH_IS_TRICKLE | FLUSH_IS_PACED |
		                              (trickle->is_background ? FLUSH_IS_BACKGROUND : 0),
		                      .pages = &list->pages[done]};

		for (; done < list->count && list->pages[done].id == flush.id; done++)
			flush.count++;
		first_error_note(&first, write_file(&flush));
		trickle->written += flush.written;
	}
	return first_error_report(&first);
}

int trickle_once(struct session *session, struct trickle *trickle)
{
	wp_env *env = session_env(session);
	struct selection selection = {.is_limited = trickle->is_background};
	uint64_t began = os_now();
	int error = classes_map(env);

	if (error != 0 || word_acquire(&env->region.preamble->unwritten) == UNWRITTEN_NONE)
		return error;
	select_pages(env, trickle->percent, &selection);
	trickle->search_time = os_now() - began;
	dirty_list_sort(&selection.list);
	error = write_files(session, &selection.list, trickle);
	trickle->has_more = selection.is_full && trickle->written != 0;
	free(selection.list.pages);
	return error == 0 && selection.list.is_incomplete ? OUT_OF_MEMORY() : error;
}

int wp_env_trickle(wp_env *env, unsigned percent, uint64_t *written)
{
	struct trickle trickle = {.percent = percent};
	struct session *session;
	int error = env_enter_call("wp_env_trickle", env, &session);

	if (error == 0 && percent > 100)
		error = FAILURE(EINVAL, "wp_env_trickle: `percent` is %u, and must be at most 100",
		                percent);
	if (error == 0)
		error = trickle_once(session, &trickle);
	if (written != NULL)
		*written = trickle.written;
	return error;
}
