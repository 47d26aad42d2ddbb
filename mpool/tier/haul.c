#include "mpool/tier/haul.h"

#include <inttypes.h>

#include "mpool/catalog/index.h"
#include "mpool/env/session.h"
#include "mpool/tier/codec.h"
#include "os/error.h"

int haul_free(struct session *session, struct segment *segment)
{
	int error = blocks_lock(session);

	if (error != 0)
		return error;
	if (half_load(&segment->pieces) == 0)
		segment_free(session_env(session), segment);
	blocks_unlock(session);
	return 0;
}

int haul_open(struct session *session, enum segment_stream stream)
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

int haul_down(struct session *session, struct segment *segment)
{
	return move_segment(session, segment, segment_shelf(segment));
}

int haul_spill(struct session *session, struct segment *segment, enum spares spares)
{
	wp_env *env = session_env(session);
	uint64_t limit = shelf_limit(env, SHELF_SPILL);

	if (slot_find_free(env, SHELF_SPILL) >= limit)
		return FAILURE(ENOSPC,
		               "%s: the spill file has reached spill_size (%" PRIu64
		               "); delete values, or raise it",
		               env->region.home, limit * SEGMENT_SIZE);
	int error = shelf_keep_spares(env, spares);

	return error != 0 ? error : move_segment(session, segment, SHELF_SPILL);
}

int haul_force_slot(struct session *session, enum spares spares)
{
	wp_env *env = session_env(session);
	int lack = shelf_prepare(env, SHELF_MEMORY, slot_find_free(env, SHELF_MEMORY));

	if (!is_lack_of_space(lack))
		return lack;
	int error = blocks_lock(session);

	if (error != 0)
		return error;
	struct segment *oldest = segment_first(env, LIST_MEMORY);

	blocks_unlock(session);
	if (oldest == NULL)
		return lack;
	return half_load(&oldest->stream) == STREAM_COPIES ? haul_drop_copies(session, oldest)
	                                                   : haul_spill(session, oldest, spares);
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
	bool is_its_own = node_in(env, &piece->segment) == segment;

	blocks_unlock(session);
	*is_empty = first == 0;
	if (*is_empty)
		return 0;
	if (!is_its_own || length > PIECE_SIZE_MAX || offset > SEGMENT_SIZE - length)
		return session_damage(session, "a piece of an extent lies outside its segment");
	error = stream_has_room(env, STREAM_KEPT, length) ? 0 : haul_open(session, STREAM_KEPT);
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

int haul_compact(struct session *session, struct segment *segment)
{
	bool is_empty = false;
	char *bytes;
	int error = stream_has_room(session_env(session), STREAM_KEPT, half_load(&segment->live))
	                    ? 0
	                    : haul_force_slot(session, SPARES_AFTER_COMPACTING);

	if (error == 0)
		error = read_segment(session, segment, &bytes);
	for (uint32_t left = SEGMENT_SIZE; error == 0 && !is_empty && left > 0; left--)
		error = move_first_piece(session, segment, bytes, &is_empty);
	return error != 0 ? error : haul_free(session, segment);
}

int haul_drop_copies(struct session *session, struct segment *segment)
{
	const wp_env *env = session_env(session);

	for (uint32_t left = SEGMENT_SIZE; left > 0 && half_load(&segment->pieces) != 0; left--) {
		int error = blocks_lock(session);

		if (error != 0)
			return error;
		node_ref first = half_load(&segment->pieces);
		const struct piece *piece = node_at(env, first);
		const struct block *block = node_in(env, &piece->block);

		if (first != 0 && half_load(&block->traits) & BLOCK_IS_COPY)
			index_remove(env, node_in(env, &block->entry));
		blocks_unlock(session);
		if (first != 0 && half_load(&segment->pieces) == first)
			return session_damage(session, "a segment of copies holds something else");
	}
	return haul_free(session, segment);
}
