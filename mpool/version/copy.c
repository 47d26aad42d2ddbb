#include "mpool/version/copy.h"

#include <inttypes.h>
#include <stdlib.h>

#include "mpool/file/handle.h"
#include "mpool/page/access.h"
#include "mpool/page/table.h"
#include "os/error.h"
#include "os/memory.h"

/* A base past the end is zeros: the file is yet to grow, or is longer only for a writer. */
static int hold_base(struct access *access, struct hold *hold)
{
	const struct class_view *view = &access->file->view;
	int error = access_page(access);

	*hold = (struct hold){0};
	if (error == 0)
		*hold = (struct hold){frame_page(view, access->frame), view, access->frame,
		                      access->flags & ACCESS_MISSED};
	return error == WP_NOTFOUND ? 0 : error;
}

/*
 * Versions with nowhere to go may have filled the cache. Their snapshots must be able to finish,
 * since that is what frees them.
 */
static int hold_base_privately(const struct access *access, struct hold *hold)
{
	const wp_file *file = access->file;
	size_t size = view_page_size(&file->view);
	moment resized_at = word_acquire(&file->record->resized_at);

	*hold = (struct hold){aligned_alloc(smaller(size, os_page_size()), size), .was_miss = true};
	int error =
	        hold->bytes != NULL ? access_read_past_cache(access, hold->bytes) : OUT_OF_MEMORY();

	if (error == 0 && may_have_been_cut(file, resized_at))
		error = LOOK_AGAIN;
	if (error != 0)
		hold_release(access->session, hold);
	return error;
}

static int hold_base_while(struct access *access, struct glimpse glimpse, struct hold *hold)
{
	access->vouching = &glimpse.chain->changes;
	access->vouched = glimpse.changes;
	int error = hold_base(access, hold);

	if (UNLIKELY(error == WP_CACHE_FULL || error == ENOSPC))
		error = hold_base_privately(access, hold);
	if (glimpse_holds(glimpse))
		return error;
	hold_release(access->session, hold);
	return LOOK_AGAIN;
}

static bool hold_if_resident(struct session *session, const struct class_view *view,
                             const struct block_facts *block, struct hold *hold)
{
	uint64_t state;
	struct frame *frame = table_find(view, value_file(view_class(view)), block->serial, &state);

	if (frame == NULL || state_phase(state) != PHASE_READY ||
	    half_load(&frame->block) != block->ref ||
	    !pin_try(session, pin_count(session), frame, frame_ref(view, frame), state))
		return false;
	*hold = (struct hold){frame_page(view, frame), view, frame, false};
	return true;
}

/* hold_block() would take a writer's lock only to learn that the version has just been dropped. */
static int hold_frozen_or_not(struct session *session, const wp_file *file, uint64_t pgno,
                              const struct page_history *history, struct hold *hold)
{
	int error = 0;

	if (!hold_if_resident(session, &file->view, &history->block, hold))
		error = glimpse_holds(history->glimpse)
		                ? hold_block(session, &history->block, 0, HOLD_IN_CACHE, hold)
		                : LOOK_AGAIN;
	if (LIKELY(error == 0)) {
		if (hold->was_miss)
			count_events(session, file->record, COUNT_MISSES, 1);
		return hold->was_miss ? 0 : count_hit(session, file);
	}
	return error == LOOK_AGAIN ? error
	                           : FAILURE(error, "%s: cannot thaw page %" PRIu64 ": %s",
	                                     file_name(file), pgno, wp_errmsg());
}

int hold_version(struct session *session, wp_file *file, uint64_t pgno, struct viewpoint viewpoint,
                 unsigned flags, struct hold *hold)
{
	struct retry retry = {0};
	struct page_history history;
	int error;

	do {
		*hold = (struct hold){0};
		error = history_of_page(session, file, pgno, viewpoint, &history);
		if (error == 0 && history.source == SOURCE_BLOCK)
			error = hold_frozen_or_not(session, file, pgno, &history, hold);
		else if (error == 0 && history.source == SOURCE_BASE)
			error = hold_base_while(
			        &(struct access){session, file, pgno, .flags = flags},
			        history.glimpse, hold);
	} while (UNLIKELY(error == LOOK_AGAIN) && should_retry(session, &retry, &error));
	return error;
}

static uint32_t traits_of(const wp_file *file)
{
	return view_class(&file->view) | BLOCK_IS_KEPT | BLOCK_IS_VERSION;
}

int copy_new(struct session *session, const wp_file *file, struct page_copy *copy)
{
	*copy = (struct page_copy){.draft.traits = traits_of(file)};
	int error = hold_new(session, &copy->draft, &copy->hold);

	if (error != 0)
		return FAILURE(error, "%s: no frame for a version of a page: %s", file_name(file),
		               wp_errmsg());
	copy->draft.length = (uint32_t)view_page_size(&file->view);
	return 0;
}

static void fill(struct session *session, struct page_copy *copy, struct hold *source)
{
	if (source->bytes != NULL)
		memcpy(copy->hold.bytes, source->bytes, copy->draft.length);
	else
		memset(copy->hold.bytes, 0, copy->draft.length);
	hold_release(session, source);
}

int copy_of_base(struct session *session, wp_file *file, uint64_t pgno, struct page_copy *copy)
{
	struct hold base;
	int error = copy_new(session, file, copy);

	if (error != 0)
		return error;
	error = hold_base(&(struct access){session, file, .pgno = pgno}, &base);
	if (error == 0)
		fill(session, copy, &base);
	else
		copy_finish(session, copy);
	return error;
}

int copy_fill(struct session *session, wp_file *file, uint64_t pgno, struct viewpoint viewpoint,
              struct page_copy *copy)
{
	struct hold source;
	int error = hold_version(session, file, pgno, viewpoint, 0, &source);

	if (error == 0)
		fill(session, copy, &source);
	return error;
}

struct page_copy copy_in_frame(const wp_file *file, struct frame *frame)
{
	return (struct page_copy){
	        .hold = {frame_page(&file->view, frame), &file->view, frame, true},
	        .draft = {.traits = traits_of(file),
	                  .length = (uint32_t)view_page_size(&file->view),
	                  .serial = word_load(&frame->pgno)}};
}

int copy_adopt(const wp_env *env, struct page_copy *copy, struct version *version)
{
	struct block *earlier =
	        block_find(env, half_load(&version->block), word_load(&version->serial));
	struct block *block;
	int error = hold_adopt(env, &copy->hold, 0, &copy->draft, &block);

	if (error != 0)
		return error;
	if (earlier != NULL)
		block_discard(env, earlier);
	catalog_set(env, &version->block, ref_of(env, block));
	catalog_set_word(env, &version->serial, copy->draft.serial);
	copy->is_adopted = true;
	return 0;
}

void copy_finish(struct session *session, struct page_copy *copy)
{
	hold_finish_new(session, &copy->hold, &copy->draft, copy->is_adopted);
}
