#include "mpool/tier/mover.h"

#include <inttypes.h>

#include "mpool/catalog/index.h"
#include "mpool/env/session.h"
#include "mpool/tier/codec.h"
#include "mpool/tier/segment.h"
#include "mpool/tier/shelf.h"
#include "os/crash.h"
#include "os/error.h"

/* Free slots that a shelf may have for no reason, so that it is not cut at every turn. */
enum { SLACK_SLOTS = 2 };

static struct shelf *shelf_of(const wp_env *env, enum shelf_kind shelf)
{
	return &catalog_of(env)->shelves[shelf];
}

static uint64_t memory_limit(const wp_env *env)
{
	return larger(env_setting(env, SETTING_COMPRESSED_SIZE) / SEGMENT_SIZE, 1);
}

static uint64_t spill_limit(const wp_env *env)
{
	uint64_t size = env_setting(env, SETTING_SPILL_SIZE);

	return (size != 0 ? smaller(size, CACHE_SIZE_MAX) : CACHE_SIZE_MAX) / SEGMENT_SIZE;
}

/* No sound tier needs more steps for any one purpose. */
static uint64_t steps_at_most(const wp_env *env)
{
	return 4 * ((uint64_t)half_load(&shelf_of(env, SHELF_MEMORY)->slots) +
	            half_load(&shelf_of(env, SHELF_SPILL)->slots) + 4);
}

/* Read under the lock, since others may empty a segment, and die, at any time. */
struct prospects {
	struct segment *empty, *oldest, *sparse;
};

static int survey(struct session *session, struct prospects *prospects)
{
	const wp_env *env = session_env(session);
	int error = blocks_lock(session);

	if (error != 0)
		return error;
	*prospects =
	        (struct prospects){segment_first(env, LIST_EMPTY), segment_first(env, LIST_MEMORY),
	                           segment_first(env, LIST_SPARSE)};
	blocks_unlock(session);
	return 0;
}

/* Does nothing to one that still has pieces. */
static int free_segment(struct session *session, struct segment *segment)
{
	int error = blocks_lock(session);

	if (error != 0)
		return error;
	if (half_load(&segment->pieces) == 0)
		segment_free(session_env(session), segment);
	blocks_unlock(session);
	return 0;
}

static int open_segment(struct session *session, enum segment_stream stream)
{
	wp_env *env = session_env(session);
	uint32_t slot = slot_find_free(env, SHELF_MEMORY);
	int error = shelf_prepare(env, SHELF_MEMORY, slot);

	if (error == 0)
		error = blocks_lock(session);
	if (error != 0)
		return error;
	error = segment_create(env, stream, slot);
	if (error != 0)
		catalog_abort(env);
	blocks_unlock(session);
	return error;
}

/* Bytes that someone has cut off the file move as zeros, and their extent's checksum will tell. */
static int read_segment(struct session *session, const struct segment *segment, char **bytes)
{
	size_t done = 0;
	int error = codec_segment_buffer(session, bytes);

	if (error == 0)
		error = shelf_read(session_env(session), segment_shelf(segment), *bytes,
		                   segment_used(segment), segment_offset(segment), &done);
	if (error == 0)
		memset(*bytes + done, 0, segment_used(segment) - done);
	return error;
}

static int move_segment(struct session *session, struct segment *segment, enum shelf_kind shelf)
{
	wp_env *env = session_env(session);
	uint32_t slot = slot_find_free(env, shelf);
	bool spills = shelf != segment_shelf(segment);
	char *bytes;

	if (spills && slot >= spill_limit(env))
		return FAILURE(ENOSPC,
		               "%s: the spill file has reached spill_size (%" PRIu64
		               "); delete values, or raise it",
		               env->region.home, spill_limit(env) * SEGMENT_SIZE);
	int error = shelf_prepare(env, shelf, slot);

	if (error == 0)
		error = read_segment(session, segment, &bytes);
	if (error == 0)
		error = shelf_write(env, shelf, bytes, segment_used(segment),
		                    (uint64_t)slot * SEGMENT_SIZE);
	if (error == 0)
		error = blocks_lock(session);
	if (error != 0)
		return error;
	segment_move(env, segment, shelf, slot);
	blocks_unlock(session);
	count_events(session, NULL, spills ? COUNT_BYTES_SPILLED : COUNT_BYTES_COMPACTED,
	             segment_used(segment));
	return 0;
}

static bool has_room(const wp_env *env, enum segment_stream stream, uint32_t bytes)
{
	const struct segment *open = segment_open(env, stream);

	return open != NULL && SEGMENT_SIZE - segment_used(open) >= bytes;
}

/* The segment gains no pieces, so one that is still its first afterwards has not been freed. */
static int move_first_piece(struct session *session, struct segment *segment, const char *bytes,
                            bool *is_empty)
{
	wp_env *env = session_env(session);
	int error = blocks_lock(session);

	if (error != 0)
		return error;
	node_ref first = half_load(&segment->pieces);
	struct piece *piece = node_at(env, first);
	uint32_t offset = half_load(&piece->offset), length = half_load(&piece->length);

	blocks_unlock(session);
	*is_empty = first == 0;
	if (*is_empty)
		return 0;
	if (length > PIECE_SIZE_MAX || offset > SEGMENT_SIZE - length)
		return session_damage(session, "a piece of an extent lies outside its segment");
	error = has_room(env, STREAM_KEPT, length) ? 0 : open_segment(session, STREAM_KEPT);
	struct segment *open = segment_open(env, STREAM_KEPT);

	if (error == 0)
		error = shelf_write(env, SHELF_MEMORY, bytes + offset, length,
		                    segment_offset(open) + segment_used(open));
	if (error == 0)
		error = blocks_lock(session);
	if (error != 0)
		return error;
	if (half_load(&segment->pieces) == first)
		piece_move(env, piece, open);
	blocks_unlock(session);
	count_events(session, NULL, COUNT_BYTES_COMPACTED, length);
	return 0;
}

/* Takes one segment of memory more than it may, if need be, since it frees one. */
static int compact(struct session *session, struct segment *segment)
{
	bool is_empty = false;
	char *bytes;
	int error = read_segment(session, segment, &bytes);

	for (uint32_t left = SEGMENT_SIZE; error == 0 && !is_empty && left > 0; left--)
		error = move_first_piece(session, segment, bytes, &is_empty);
	return error != 0 ? error : free_segment(session, segment);
}

static int drop_copies(struct session *session, struct segment *segment)
{
	const wp_env *env = session_env(session);

	for (uint32_t left = SEGMENT_SIZE; left > 0 && half_load(&segment->pieces) != 0; left--) {
		int error = blocks_lock(session);

		if (error != 0)
			return error;
		const struct piece *piece = node_in(env, &segment->pieces);
		const struct block *block = node_in(env, &piece->block);

		if (half_load(&segment->pieces) != 0 && half_load(&block->traits) & BLOCK_IS_COPY)
			index_remove(env, node_in(env, &block->entry));
		blocks_unlock(session);
	}
	return free_segment(session, segment);
}

/* One step towards a free slot of memory. */
static int relieve_memory(struct session *session, const struct prospects *prospects)
{
	struct segment *oldest = prospects->oldest;

	if (prospects->empty != NULL)
		return free_segment(session, prospects->empty);
	if (oldest == NULL)
		return session_damage(session, "the tier has lost a segment");
	if (half_load(&oldest->stream) == STREAM_COPIES)
		return drop_copies(session, oldest);
	if (segment_is_sparse(oldest) &&
	    oldest != segment_open(session_env(session), STREAM_KEPT) &&
	    compact(session, oldest) == 0)
		return 0;
	int error = move_segment(session, oldest, SHELF_SPILL);

	if (error == 0 || prospects->sparse == NULL || error == WP_TIMEOUT)
		return error;
	return compact(session, prospects->sparse);
}

static int make_room(struct session *session, enum segment_stream stream, uint32_t bytes)
{
	const wp_env *env = session_env(session);
	const struct shelf *memory = shelf_of(env, SHELF_MEMORY);
	struct prospects prospects;
	int error = 0;

	for (uint64_t left = steps_at_most(env); error == 0 && !has_room(env, stream, bytes);
	     left--) {
		if (left == 0)
			return FAILURE(ENOSPC, "%s: no room can be made for an extent",
			               env->region.home);
		if (half_load(&memory->taken) < memory_limit(env)) {
			/* A full file system makes for less memory, as long as there is some. */
			error = open_segment(session, stream);
			if ((error != ENOSPC && error != EFBIG) || half_load(&memory->taken) == 0)
				continue;
		}
		error = survey(session, &prospects);
		if (error == 0)
			error = relieve_memory(session, &prospects);
	}
	return error;
}

int mover_make_room(struct session *session, enum segment_stream stream, uint32_t bytes)
{
	os_word *is_full = &catalog_of(session_env(session))->is_full;
	int error = make_room(session, stream, bytes);

	word_store(is_full, error == ENOSPC || error == EDQUOT || error == EFBIG);
	return error;
}

static bool is_too_long(const wp_env *env, enum shelf_kind kind)
{
	const struct shelf *shelf = shelf_of(env, kind);
	uint64_t slots = half_load(&shelf->slots), taken = half_load(&shelf->taken);

	if (kind == SHELF_MEMORY)
		return slots > taken &&
		       (slots > memory_limit(env) || slots > taken + taken / 8 + SLACK_SLOTS);
	return slots > 2 * word_load(&shelf->live) / SEGMENT_SIZE + SLACK_SLOTS ||
	       (slots > taken && slots > spill_limit(env));
}

static bool is_overdrawn(const wp_env *env)
{
	return half_load(&shelf_of(env, SHELF_MEMORY)->taken) > memory_limit(env);
}

static struct segment *idle_open_segment(const wp_env *env)
{
	for (enum segment_stream stream = 0; stream < SEGMENT_STREAMS; stream++) {
		struct segment *open = segment_open(env, stream);

		if (open != NULL && half_load(&open->pieces) == 0)
			return open;
	}
	return NULL;
}

/* A guess, unless the caller is the mover. */
static bool tidy_is_due(const wp_env *env)
{
	const struct catalog *catalog = catalog_of(env);

	for (enum shelf_kind kind = 0; kind < SHELVES; kind++)
		if (is_too_long(env, kind) || half_load(&shelf_of(env, kind)->file_slots) >
		                                      half_load(&shelf_of(env, kind)->slots))
			return true;
	return segment_first(env, LIST_EMPTY) != NULL || idle_open_segment(env) != NULL ||
	       half_load(&catalog->building) != 0 ||
	       (is_overdrawn(env) && !word_load(&catalog->is_full));
}

static int shorten_shelves(struct session *session)
{
	int error = blocks_lock(session);

	if (error != 0)
		return error;
	for (enum shelf_kind kind = 0; kind < SHELVES; kind++)
		shelf_shorten(session_env(session), kind);
	blocks_unlock(session);
	return 0;
}

/* LOOK_AGAIN after each step that it takes. The spill file first, since it makes room for memory.
 */
static int tidy_once(struct session *session)
{
	const wp_env *env = session_env(session);
	struct prospects prospects;
	int error = shorten_shelves(session);

	if (error == 0)
		error = survey(session, &prospects);
	if (error != 0)
		return error;
	struct segment *empty = prospects.empty != NULL ? prospects.empty : idle_open_segment(env);
	enum shelf_kind kind = is_too_long(env, SHELF_SPILL) ? SHELF_SPILL : SHELF_MEMORY;
	uint32_t slots = half_load(&shelf_of(env, kind)->slots);

	if (empty != NULL)
		error = free_segment(session, empty);
	else if (is_overdrawn(env) &&
	         (kind == SHELF_MEMORY || !word_load(&catalog_of(env)->is_full)))
		error = relieve_memory(session, &prospects);
	else if (is_too_long(env, kind) && slot_find_free(env, kind) < slots)
		error = move_segment(session, node_in(env, slot_holder(env, kind, slots - 1)),
		                     kind);
	else if (kind == SHELF_SPILL && prospects.sparse != NULL)
		error = compact(session, prospects.sparse);
	else
		return 0;
	return error != 0 ? error : LOOK_AGAIN;
}

static int tidy(struct session *session)
{
	wp_env *env = session_env(session);
	struct first_error first = {0};
	int error = LOOK_AGAIN;

	for (uint64_t left = 4 * steps_at_most(env); error == LOOK_AGAIN && left > 0; left--)
		error = tidy_once(session);
	if (error == ENOSPC || error == EDQUOT || error == EFBIG)
		word_store(&catalog_of(env)->is_full, true);
	first_error_note(&first, error != LOOK_AGAIN ? error : 0);
	for (enum shelf_kind kind = 0; kind < SHELVES; kind++)
		first_error_note(&first, shelf_truncate(env, kind));
	return first_error_report(&first);
}

void mover_drop_building(const wp_env *env)
{
	struct catalog *catalog = catalog_of(env);
	struct block *block = block_find(env, half_load(&catalog->building),
	                                 word_load(&catalog->building_serial));

	if (block != NULL && half_load(&block->traits) & BLOCK_IS_COPY)
		index_remove(env, node_in(env, &block->entry));
	else if (block != NULL)
		extent_free_pieces(env, block);
	catalog_set(env, &catalog->building, 0);
}

/* Taking the catalog's lock also waits until a dead mover's last step has been rolled back. */
static int take_over(struct session *session)
{
	const wp_env *env = session_env(session);
	int error = blocks_lock(session);

	if (error != 0) {
		lock_release(&catalog_of(env)->tier_lock);
		return error;
	}
	if (half_load(&catalog_of(env)->building) != 0)
		mover_drop_building(env);
	blocks_unlock(session);
	return 0;
}

int mover_begin(struct session *session)
{
	int error = session_lock(session, NULL, &catalog_of(session_env(session))->tier_lock,
	                         "the turn to write compressed values");

	return error != 0 ? error : take_over(session);
}

void mover_end(struct session *session)
{
	const wp_env *env = session_env(session);

	if (tidy_is_due(env)) {
		struct first_error last = {0};

		first_error_note(&last, EIO);
		if (tidy(session) != 0)
			first_error_report(&last);
	}
	lock_release(&catalog_of(env)->tier_lock);
}

void tier_tidy_if_due(struct session *session)
{
	wp_env *env = session_env(session);
	os_word *lock = &catalog_of(env)->tier_lock;

	if (!tidy_is_due(env))
		return;
	wait_clear_if_dead(&env->region, word_load(lock) & OWNER_MASK, env_timeout(env));
	if (!word_swap(lock, 0, session->owner))
		return;
	CRASH_POINT(lock_taken);
	if (take_over(session) == 0)
		mover_end(session);
}

int tier_tidy(struct session *session)
{
	wp_env *env = session_env(session);
	int error = catalog_map(env);

	if (error != 0 || !catalog_is_mapped(env))
		return error;
	error = mover_begin(session);
	if (error != 0)
		return error;
	error = tidy(session);
	lock_release(&catalog_of(env)->tier_lock);
	return error;
}
