#include "mpool/tier/extent.h"

#include "mpool/env/session.h"
#include "mpool/tier/codec.h"
#include "mpool/tier/mover.h"
#include "mpool/tier/segment.h"
#include "mpool/tier/shelf.h"
#include "os/error.h"
#include "os/hash.h"

enum {
	FIRST_PIECE_MIN = 256, /* or an extent starts in a new segment */
	BLOCK_SIZE_MAX = 1 << SHIFT_MAX,
	PIECES_MAX = BLOCK_SIZE_MAX / PIECE_SIZE_MAX + 4 * (BLOCK_SIZE_MAX / SEGMENT_SIZE),
	READ_TRIES = 100
};

struct building {
	struct session *session;
	enum segment_stream stream;
	node_ref block;
	uint64_t serial;
	const void *bytes;
	uint32_t size;
	os_half *link; /* the last of its pieces; valid while the block is */
};

static struct block *find_built(const struct building *building)
{
	return block_find(session_env(building->session), building->block, building->serial);
}

static void announce(struct building *building, struct block *block)
{
	const wp_env *env = session_env(building->session);

	building->block = ref_of(env, block);
	building->link = &block->pieces;
	catalog_set(env, &catalog_of(env)->building, building->block);
	catalog_set_word(env, &catalog_of(env)->building_serial, building->serial);
}

/* LOOK_AGAIN once the block has gone. */
static int add_pieces(struct building *building, struct segment *segment, uint32_t length)
{
	const wp_env *env = session_env(building->session);
	int error = blocks_lock(building->session);

	if (error != 0)
		return error;
	struct block *block = find_built(building);

	for (uint32_t part; block != NULL && error == 0 && length > 0; length -= part) {
		part = (uint32_t)smaller(length, PIECE_SIZE_MAX);
		error = piece_create(env, block, &building->link, segment, part);
		(error == 0 ? catalog_commit : catalog_abort)(env);
	}
	blocks_unlock(building->session);
	return block != NULL ? error : LOOK_AGAIN;
}

static int append(struct building *building)
{
	wp_env *env = session_env(building->session);

	for (uint32_t done = 0, part; done < building->size; done += part) {
		uint32_t left = building->size - done;
		int error = mover_make_room(building->session, building->stream,
		                            (uint32_t)smaller(left, FIRST_PIECE_MIN));

		if (error != 0)
			return error;
		struct segment *segment = segment_open(env, building->stream);

		part = (uint32_t)smaller(left, SEGMENT_SIZE - segment_used(segment));
		error = shelf_write(env, SHELF_MEMORY, (const char *)building->bytes + done, part,
		                    segment_offset(segment) + segment_used(segment));
		if (error == 0)
			error = add_pieces(building, segment, part);
		if (is_lack_of_space(error))
			word_store(&catalog_of(env)->is_full, true);
		if (error != 0)
			return error;
	}
	return 0;
}

/* The caller is the mover, and has announced the block. Without the lock, the next one tidies. */
static int build(struct building *building)
{
	const wp_env *env = session_env(building->session);
	uint64_t checksum = hash_seeded(building->bytes, building->size, building->serial);
	int error = append(building);
	int lock_error = blocks_lock(building->session);

	if (lock_error != 0)
		return lock_error;
	struct block *block = find_built(building);

	if (error == 0 && block != NULL) {
		catalog_set_word(env, &block->checksum, checksum);
		catalog_set(env, &block->extent_size, building->size);
		count_events(building->session, NULL, COUNT_VERSIONS_FROZEN,
		             (half_load(&block->traits) & BLOCK_IS_VERSION) != 0);
		catalog_set(env, &catalog_of(env)->building, 0);
	} else {
		mover_drop_building(env);
	}
	blocks_unlock(building->session);
	return error == LOOK_AGAIN ? 0 : error;
}

/* So that a tier that is full does not cost each try a compression. */
static int check_room(struct session *session, enum segment_stream stream)
{
	if (!word_load(&catalog_of(session_env(session))->is_full))
		return 0;
	int error = mover_begin(session);

	if (error != 0)
		return error;
	error = mover_make_room(session, stream, FIRST_PIECE_MIN);
	mover_end(session);
	return error;
}

/* Compresses, becomes the mover, and takes the catalog's lock. */
static int begin(struct building *building, const void *bytes, uint32_t length)
{
	struct session *session = building->session;
	int error = check_room(session, building->stream);

	if (error == 0)
		error = codec_compress(session, bytes, length, &building->bytes, &building->size);
	if (error != 0)
		return error;
	count_events(session, NULL, COUNT_COMPRESSIONS, 1);
	error = mover_begin(session);
	if (error != 0)
		return error;
	error = blocks_lock(session);
	if (error != 0)
		mover_end(session);
	return error;
}

static int finish(struct building *building, int error)
{
	blocks_unlock(building->session);
	if (error == 0 && building->block != 0)
		error = build(building);
	mover_end(building->session);
	return error;
}

int extent_freeze(struct session *session, const struct block_facts *facts, const void *bytes)
{
	struct building building = {session, STREAM_KEPT, .serial = facts->serial};
	int error = begin(&building, bytes, facts->length);

	if (error != 0)
		return error;
	struct block *block = block_find(session_env(session), facts->ref, facts->serial);

	if (block != NULL && half_load(&block->extent_size) == 0)
		announce(&building, block);
	return finish(&building, 0);
}

static int enter_copy(struct building *building, const struct query *query, uint32_t length)
{
	const wp_env *env = session_env(building->session);
	struct entry *entry;
	struct block *block;
	int error = entry_create(env, query, length, &entry);

	if (error == 0)
		error = block_create(env, 0, building->serial, BLOCK_IS_COPY, length, &block);
	if (error != 0) {
		catalog_abort(env);
		return error;
	}
	half_store(&block->entry, ref_of(env, entry));
	catalog_set(env, &entry->block, ref_of(env, block));
	index_link(env, entry);
	announce(building, block);
	index_grow(env);
	return 0;
}

int extent_freeze_copy(struct session *session, const struct query *query, const void *bytes,
                       uint32_t length)
{
	const wp_env *env = session_env(session);
	struct building building = {session, STREAM_COPIES, .serial = catalog_new_serial(env)};
	struct finding finding;
	int error = begin(&building, bytes, length);

	if (error != 0)
		return error;
	return finish(&building, index_search(env, query, 0, &finding)
	                                 ? 0
	                                 : enter_copy(&building, query, length));
}

/* Where an extent was at one moment. Pieces that lie together make one stretch. */
struct whereabouts_of_extent {
	uint64_t moves, checksum;
	uint32_t size, length;
	bool is_spilled;
	size_t count;
	struct stretch {
		uint64_t offset;
		uint32_t length;
		enum shelf_kind shelf;
	} stretches[PIECES_MAX];
};

static bool list_stretches(const wp_env *env, const struct block *block,
                           struct whereabouts_of_extent *extent)
{
	const os_half *link = &block->pieces;
	struct stretch *last = NULL;
	uint64_t total = 0;

	extent->count = 0;
	extent->is_spilled = false;
	for (size_t left = PIECES_MAX; left > 0 && half_load(link) != 0; left--) {
		const struct piece *piece = node_in(env, link);
		const struct segment *segment = node_in(env, &piece->segment);
		struct stretch next = {segment_offset(segment) + half_load(&piece->offset),
		                       half_load(&piece->length), segment_shelf(segment)};

		if (last != NULL && last->shelf == next.shelf &&
		    last->offset + last->length == next.offset)
			last->length += next.length;
		else
			*(last = &extent->stretches[extent->count++]) = next;
		extent->is_spilled |= next.shelf == SHELF_SPILL;
		total += next.length;
		link = &piece->next;
	}
	return total == extent->size;
}

/* Gives no message. Without the lock it may describe anything, but nothing longer than `room`. */
static int describe(const wp_env *env, const struct block_facts *facts, size_t room,
                    struct whereabouts_of_extent *extent)
{
	const struct block *block = block_find(env, facts->ref, facts->serial);

	if (block == NULL)
		return LOOK_AGAIN;
	extent->size = half_acquire(&block->extent_size);
	if (extent->size == 0)
		return WP_NOTFOUND;
	extent->moves = word_load(&catalog_of(env)->moves);
	extent->checksum = word_load(&block->checksum);
	extent->length = half_load(&block->length);
	if (extent->length > room || extent->size > larger(extent->length, 1) ||
	    !list_stretches(env, block, extent))
		return WP_DAMAGED;
	return block_is_still_there(env, facts) ? 0 : LOOK_AGAIN;
}

static int locate(struct session *session, const struct block_facts *facts, size_t room,
                  struct whereabouts_of_extent *extent)
{
	int error = blocks_lock(session);

	if (error != 0)
		return error;
	error = describe(session_env(session), facts, room, extent);
	blocks_unlock(session);
	return error == WP_DAMAGED ? session_damage(session, "an extent's pieces do not add up")
	                           : error;
}

/* WP_DAMAGED, without a message, if the bytes are not the extent's. */
static int read_and_expand(struct session *session, const struct whereabouts_of_extent *extent,
                           uint64_t serial, void *bytes)
{
	bool is_compressed = extent->size < extent->length;
	char *packed = bytes;
	size_t total = 0;
	int error = is_compressed ? codec_buffer(session, extent->size, &packed) : 0;

	for (size_t i = 0; error == 0 && i < extent->count; i++) {
		const struct stretch *stretch = &extent->stretches[i];
		size_t done;

		error = shelf_read(session_env(session), stretch->shelf, packed + total,
		                   stretch->length, stretch->offset, &done);
		total += done;
	}
	if (error != 0)
		return error;
	if (total != extent->size || hash_seeded(packed, total, serial) != extent->checksum)
		return WP_DAMAGED;
	return is_compressed ? codec_expand(session, packed, extent->size, bytes, extent->length)
	                     : 0;
}

static OUT_OF_LINE int refuse_damaged(struct session *session, enum shelf_kind shelf)
{
	char path[PATH_MAX];

	count_events(session, NULL, COUNT_DAMAGED_EXTENTS, 1);
	return FAILURE(WP_DAMAGED,
	               "the value's extent in %s is damaged and fails its checksum; delete the "
	               "value, or set it again",
	               shelf_name(session_env(session), shelf, path));
}

static int read_surely(struct session *session, const struct block_facts *block, void *bytes,
                       size_t room, struct whereabouts_of_extent *extent)
{
	uint64_t moves = 0;

	for (int tries = 0; tries < READ_TRIES; tries++, moves = extent->moves) {
		int error = locate(session, block, room, extent);

		if (error != 0)
			return error;
		if (tries > 0 && extent->moves == moves)
			break;
		error = read_and_expand(session, extent, block->serial, bytes);
		if (error != WP_DAMAGED)
			return error;
	}
	return refuse_damaged(session, extent->is_spilled ? SHELF_SPILL : SHELF_MEMORY);
}

/* A look without the lock is believed only when it leads to the right checksum. */
int extent_thaw(struct session *session, const struct block_facts *block, void *bytes, size_t room)
{
	struct whereabouts_of_extent extent;
	int error = describe(session_env(session), block, room, &extent) == 0
	                    ? read_and_expand(session, &extent, block->serial, bytes)
	                    : WP_DAMAGED;

	if (error == WP_DAMAGED)
		error = read_surely(session, block, bytes, room, &extent);
	if (error != 0)
		return error;
	count_events(session, NULL, COUNT_DECOMPRESSIONS, 1);
	count_events(session, NULL, COUNT_VERSIONS_THAWED, (block->traits & BLOCK_IS_VERSION) != 0);
	count_events(session, NULL, COUNT_SPILL_READS, extent.is_spilled);
	return 0;
}
