#include "mpool/tier/copies.h"

#include "mpool/page/pin.h"
#include "mpool/tier/extent.h"
#include "os/hash.h"

struct copy_search {
	uint64_t key[3];
	struct query query;
	struct finding finding;
};

static int find_copy(struct session *session, file_id id, uint64_t pgno, struct copy_search *search)
{
	wp_env *env = session_env(session);
	int error = catalog_map(env);

	*search = (struct copy_search){
	        .key = {id, word_acquire(&record_at(env, file_index(id))->copy_epoch), pgno}};
	search->query = (struct query){0, search->key, sizeof search->key,
	                               hash_seeded(search->key, sizeof search->key, 0)};
	if (error != 0 || !catalog_is_mapped(env))
		return error != 0 ? error : WP_DAMAGED;
	return index_find(session, &search->query, 0, &search->finding);
}

static void copy_if_unchanged(struct session *session, const struct class_view *view,
                              struct frame *frame, uint64_t state)
{
	uint32_t position = pin_count(session);
	struct copy_search search;

	if (!pin_try(session, position, frame, frame_ref(view, frame), state))
		return;
	file_id id = word_load(&frame->file);

	if (record_has_copies(record_of(session_env(session), id)) &&
	    find_copy(session, id, word_load(&frame->pgno), &search) == 0) {
		if (search.finding.entry != 0)
			count_events(session, NULL, COUNT_EXTENTS_REUSED, 1);
		else
			extent_freeze_copy(session, &search.query, frame_page(view, frame),
			                   (uint32_t)view_page_size(view));
	}
	pin_pop_to(session, position);
}

void copy_make(struct session *session, const struct class_view *view, struct frame *frame,
               uint64_t state)
{
	pins_mark_saving(session, true);
	copy_if_unchanged(session, view, frame, state);
	pins_mark_saving(session, false);
}

bool copy_exists(struct session *session, const wp_file *file, uint64_t pgno)
{
	struct copy_search search;

	return find_copy(session, file->id, pgno, &search) == 0 && search.finding.entry != 0;
}

bool copy_load(struct session *session, const wp_file *file, uint64_t pgno, void *page)
{
	struct copy_search search;

	if (find_copy(session, file->id, pgno, &search) != 0 || search.finding.entry == 0)
		return false;
	int error = extent_thaw(session, &search.finding.block, page, view_page_size(&file->view));

	if (error == WP_DAMAGED)
		copy_drop(session, file->id, pgno);
	if (error == 0)
		count_events(session, file->record, COUNT_COPY_HITS, 1);
	return error == 0;
}

int copy_drop(struct session *session, file_id id, uint64_t pgno)
{
	const wp_env *env = session_env(session);
	struct copy_search search;
	int error = find_copy(session, id, pgno, &search);

	if (error != 0 || search.finding.entry == 0)
		return error;
	error = blocks_lock(session);
	if (error != 0)
		return error;
	if (index_search(env, &search.query, 0, &search.finding))
		index_remove(env, node_at(env, search.finding.entry));
	blocks_unlock(session);
	return 0;
}

void copies_forget(struct file_record *record)
{
	if (!record_has_copies(record))
		return;
	word_add(&record->copy_epoch, 1);
	CRASH_POINT(copies_forgotten);
}
