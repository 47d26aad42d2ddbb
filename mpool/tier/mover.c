#include "mpool/tier/mover.h"

#include "mpool/catalog/index.h"
#include "mpool/env/session.h"
#include "mpool/tier/haul.h"
#include "os/clock.h"
#include "os/error.h"

/* Free slots that a shelf may have for no reason, so that it is not cut at every turn. */
enum { SLACK_SLOTS = 2 };

/* When there is no other room: how many slots are looked at, and the least gain worth a move. */
enum { GLEAN_SLOTS = 1024, GLEAN_BYTES_MIN = SEGMENT_SIZE / 64 };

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

static uint32_t gain_from(const wp_env *env, const struct segment *segment)
{
	if (half_load(&segment->stream) == STREAM_COPIES)
		return SEGMENT_SIZE;
	if (segment == segment_open(env, STREAM_KEPT))
		return 0;
	return segment_used(segment) -
	       (uint32_t)smaller(half_load(&segment->live), segment_used(segment));
}

/* The segment with the most bytes that nobody needs, of a sample; or NULL. */
static struct segment *find_gleaning(const wp_env *env)
{
	struct segment *best = NULL;
	uint32_t most = GLEAN_BYTES_MIN - 1;

	for (enum shelf_kind kind = 0; kind < SHELVES; kind++) {
		uint64_t slots = half_load(&shelf_of(env, kind)->slots);
		uint64_t start = slots > GLEAN_SLOTS ? os_unique_number() % slots : 0;

		for (uint64_t i = 0; i < smaller(slots, GLEAN_SLOTS); i++) {
			const os_half *holder =
			        slot_holder(env, kind, (uint32_t)((start + i) % slots));
			struct segment *segment = node_in(env, holder);
			uint32_t gain = half_load(holder) != 0 ? gain_from(env, segment) : 0;

			if (gain > most) {
				most = gain;
				best = segment;
			}
		}
	}
	return best;
}

static int reclaim(struct session *session, struct segment *segment)
{
	return half_load(&segment->stream) == STREAM_COPIES ? haul_drop_copies(session, segment)
	                                                    : haul_compact(session, segment);
}

/* One step towards a free slot of memory. */
static int relieve_memory(struct session *session, const struct prospects *prospects)
{
	const wp_env *env = session_env(session);
	struct segment *oldest = prospects->oldest;

	if (prospects->empty != NULL)
		return haul_free(session, prospects->empty);
	if (oldest == NULL)
		return session_damage(session, "the tier has lost a segment");
	if (half_load(&oldest->stream) == STREAM_COPIES ||
	    (segment_is_sparse(oldest) && oldest != segment_open(env, STREAM_KEPT)))
		return reclaim(session, oldest);
	int error = haul_spill(session, oldest, SPARES);

	if (error == 0 || error == WP_TIMEOUT)
		return error;
	struct segment *gleaning =
	        prospects->sparse != NULL ? prospects->sparse : find_gleaning(env);

	return gleaning != NULL ? reclaim(session, gleaning) : error;
}

static bool is_overdrawn(const wp_env *env)
{
	return half_load(&shelf_of(env, SHELF_MEMORY)->taken) > shelf_limit(env, SHELF_MEMORY);
}

/* The segment that a full tier has lent for repacking is for nothing else. */
static bool may_append(const struct session *session, enum segment_stream stream, uint32_t bytes)
{
	const wp_env *env = session_env(session);

	return stream_has_room(env, stream, bytes) &&
	       (session->is_repacking || !word_load(&catalog_of(env)->is_full) ||
	        !is_overdrawn(env));
}

static int make_room(struct session *session, enum segment_stream stream, uint32_t bytes)
{
	const wp_env *env = session_env(session);
	const struct shelf *memory = shelf_of(env, SHELF_MEMORY);
	struct prospects prospects;
	int error = 0;

	for (uint64_t left = steps_at_most(env); error == 0 && !may_append(session, stream, bytes);
	     left--) {
		if (left == 0)
			return FAILURE(ENOSPC, "%s: no room can be made for an extent",
			               env->region.home);
		if (half_load(&memory->taken) < shelf_limit(env, SHELF_MEMORY)) {
			/* A full file system makes for less memory, as long as there is some. */
			error = haul_open(session, stream);
			if (!is_lack_of_space(error) || half_load(&memory->taken) == 0)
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
	const wp_env *env = session_env(session);
	int error = make_room(session, stream, bytes);

	if (error != 0 || !session->is_repacking)
		word_store(&catalog_of(env)->is_full, is_lack_of_space(error));
	if (!is_lack_of_space(error) || !session->is_repacking || is_overdrawn(env))
		return error;
	error = haul_force_slot(session, SPARES_AFTER_REPACKING);
	return error != 0 ? error : haul_open(session, stream);
}

static bool is_too_long(const wp_env *env, enum shelf_kind kind)
{
	const struct shelf *shelf = shelf_of(env, kind);
	uint64_t slots = half_load(&shelf->slots), taken = half_load(&shelf->taken);

	if (kind == SHELF_MEMORY)
		return slots > taken && (slots > shelf_limit(env, SHELF_MEMORY) ||
		                         slots > taken + taken / 8 + SLACK_SLOTS);
	return shelf_length(env, kind) > 2 * word_load(&shelf->live) / SEGMENT_SIZE + SLACK_SLOTS ||
	       (slots > taken && slots > shelf_limit(env, SHELF_SPILL));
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
		if (is_too_long(env, kind) ||
		    half_load(&shelf_of(env, kind)->file_slots) > shelf_length(env, kind))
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

/* LOOK_AGAIN after each step. The spill file comes first, since it makes room for memory. */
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
		error = haul_free(session, empty);
	else if (is_overdrawn(env) &&
	         (kind == SHELF_MEMORY || !word_load(&catalog_of(env)->is_full)))
		error = relieve_memory(session, &prospects);
	else if (is_too_long(env, kind) && slot_find_free(env, kind) < slots)
		error = haul_down(session, node_in(env, slot_holder(env, kind, slots - 1)));
	else if (kind == SHELF_SPILL && prospects.sparse != NULL)
		error = haul_compact(session, prospects.sparse);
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
	if (is_lack_of_space(error))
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

	if (tidy_is_due(env) &&
	    lock_try_take(&env->region, &catalog_of(env)->tier_lock, session->owner) &&
	    take_over(session) == 0)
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
