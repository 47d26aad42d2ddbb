#include "mpool/page/class.h"

#include <stdio.h>

#include "os/crash.h"
#include "os/error.h"
#include "os/memory.h"
#include "region/area.h"

enum {
	BUCKET_BITS_MIN = 6,
	GROWTH_MIN = 64 << 10,
	LARGE_FROM = 256 << 10, /* a class that needs more grows by whole large pages */
	/* With so many frames, a class leaves this much of a file system to the rest. */
	WORKING_FRAMES = 8,
	SPACE_MARGIN = 512 << 10
};

/* Rings have room for an eighth more than the frames, so that holes are seldom squeezed out. */
static uint64_t blocks_for(uint64_t frames)
{
	return (frames + frames / 8) / BLOCK_ENTRIES + 2;
}

/* A power of two, since a change of size scatters the entries. */
static size_t large_ring_size(uint64_t frames)
{
	return sizeof(os_half) << (64 - __builtin_clzll(blocks_for(frames) * BLOCK_ENTRIES));
}

/* Every frame of the largest cache may need an UNDO frame, and every thread may keep one more. */
static uint32_t frame_limit(const wp_env *env, unsigned shift)
{
	uint64_t kept = smaller(REGION_SLOTS, (UINT64_C(128) << 20) >> shift);

	return (uint32_t)smaller(2 * (env->region.preamble->cache_max >> shift) + kept, INDEX_MASK);
}

static unsigned bucket_bits(const wp_env *env, unsigned shift)
{
	uint64_t frames = word_load(&env->pool->bucket_basis) >> shift;
	unsigned bits = BUCKET_BITS_MIN;

	while (bits < INDEX_BITS && UINT64_C(1) << bits < frames)
		bits++;
	return bits;
}

static void area_name(unsigned class, enum class_area area, char name[AREA_NAME_SIZE])
{
	static const char *const kinds[CLASS_AREAS] = {"buckets", "frames", "hints", "large",
	                                               "pages"};
	static const char *const units[] = {"", "K", "M"};
	unsigned shift = class + SHIFT_MIN;

	snprintf(name, AREA_NAME_SIZE, "%u%s.%s", 1U << shift % 10, units[shift / 10], kinds[area]);
}

static void close_areas(wp_env *env, unsigned class)
{
	for (enum class_area area = 0; area < CLASS_AREAS; area++)
		area_close(&env->class_areas[class][area]);
}

static int open_areas(wp_env *env, unsigned class)
{
	unsigned shift = class + SHIFT_MIN;
	size_t frames = frame_limit(env, shift);
	const size_t limits[CLASS_AREAS] = {sizeof(os_word) << bucket_bits(env, shift),
	                                    (frames + 1) * sizeof(struct frame),
	                                    blocks_for(frames) * sizeof(struct hint_block),
	                                    large_ring_size(frames), frames << shift};
	char name[AREA_NAME_SIZE];
	int error = 0;

	for (enum class_area area = 0; error == 0 && area < CLASS_AREAS; area++) {
		area_name(class, area, name);
		error = (area == AREA_PAGES ? area_open_large : area_open)(
		        &env->region, name, limits[area],
		        &env->pool->size_classes[class].ready[area],
		        &env->class_areas[class][area]);
	}
	if (error != 0)
		close_areas(env, class);
	return error;
}

static bool is_plausible(const wp_env *env, unsigned class)
{
	const struct size_class *shared = &env->pool->size_classes[class];
	uint64_t frames = word_acquire(&shared->frame_count);

	return frames <= frame_limit(env, class + SHIFT_MIN) &&
	       word_load(&shared->ready[AREA_BUCKETS]) ==
	               env->class_areas[class][AREA_BUCKETS].limit &&
	       word_load(&shared->ready[AREA_HINTS]) >= sizeof(struct hint_block) &&
	       word_load(&shared->ready[AREA_LARGE_RING]) >= sizeof(os_half) &&
	       word_load(&shared->ready[AREA_PAGES]) >= frames << (class + SHIFT_MIN) &&
	       (frames == 0 ||
	        word_load(&shared->ready[AREA_FRAMES]) / sizeof(struct frame) > frames);
}

static void publish_view(wp_env *env, unsigned class)
{
	const struct area *areas = env->class_areas[class];
	unsigned shift = class + SHIFT_MIN;

	env->views[class] = (struct class_view){
	        .buckets = (void *)areas[AREA_BUCKETS].base,
	        .frames = (void *)areas[AREA_FRAMES].base,
	        .hints = (void *)areas[AREA_HINTS].base,
	        .large_ring = (void *)areas[AREA_LARGE_RING].base,
	        .pages = areas[AREA_PAGES].base,
	        .shared = &env->pool->size_classes[class],
	        .bucket_bits = bucket_bits(env, shift),
	        .bucket_mask = (UINT64_C(1) << bucket_bits(env, shift)) - 1,
	        .shift = shift,
	        .ref_base = class << INDEX_BITS,
	        .frame_limit = frame_limit(env, shift),
	};
	word_release(&env->mapped_classes, word_load(&env->mapped_classes) | UINT64_C(1) << class);
}

static int refuse_damaged(const wp_env *env)
{
	return FAILURE(WP_DAMAGED, "%s: a size class of the region is damaged" DAMAGE_ADVICE,
	               env->region.home);
}

static int map_class(wp_env *env, unsigned class)
{
	int error = class < CLASSES ? open_areas(env, class) : refuse_damaged(env);

	if (error != 0)
		return error;
	if (!is_plausible(env, class)) {
		close_areas(env, class);
		return refuse_damaged(env);
	}
	publish_view(env, class);
	return 0;
}

static uint64_t unmapped_classes(const wp_env *env)
{
	return word_acquire(&env->pool->classes) & ~word_acquire(&env->mapped_classes);
}

int classes_map(wp_env *env)
{
	int error = 0;

	if (LIKELY(unmapped_classes(env) == 0))
		return 0;
	pthread_mutex_lock(&env->mutex);
	for (uint64_t left; error == 0 && (left = unmapped_classes(env)) != 0;)
		error = map_class(env, (unsigned)__builtin_ctzll(left));
	pthread_mutex_unlock(&env->mutex);
	return error;
}

const struct class_view *class_of_file(wp_env *env, file_id id)
{
	int error = classes_map(env);
	const struct class_view *view = mapped_view(env, file_class(id));

	if (view == NULL && error == 0)
		refuse_damaged(env);
	return view;
}

void classes_unmap(wp_env *env)
{
	FOR_EACH_CLASS (view, env)
		close_areas(env, view_class(view));
	word_store(&env->mapped_classes, 0);
}

static int build_class(wp_env *env, unsigned class)
{
	const struct area *areas = env->class_areas[class];
	char name[AREA_NAME_SIZE];
	int error = 0;

	for (enum class_area area = 0; error == 0 && area < CLASS_AREAS; area++) {
		word_store(&env->pool->size_classes[class].ready[area], 0);
		area_name(class, area, name);
		error = area_create(&env->region, name);
	}
	if (error == 0)
		error = open_areas(env, class);
	if (error != 0)
		return error;
	error = area_extend(&env->region, &areas[AREA_BUCKETS], areas[AREA_BUCKETS].limit, 0);
	if (error == 0)
		error = area_extend(&env->region, &areas[AREA_HINTS],
		                    blocks_for(0) * sizeof(struct hint_block), 0);
	if (error == 0)
		error = area_extend(&env->region, &areas[AREA_LARGE_RING], large_ring_size(0), 0);
	if (error != 0) {
		close_areas(env, class);
		return error;
	}
	CRASH_POINT(class_built); /* the next to need it builds it again */
	word_set_bits(&env->pool->classes, UINT64_C(1) << class);
	CRASH_POINT(class_published);
	publish_view(env, class);
	return 0;
}

int class_create(wp_env *env, unsigned class)
{
	if (word_acquire(&env->pool->classes) >> class & 1)
		return classes_map(env);
	pthread_mutex_lock(&env->mutex);
	int error = build_class(env, class);

	pthread_mutex_unlock(&env->mutex);
	return error;
}

/*
 * A change of size scatters the entries of a ring that has gone round, and forgets the ghosts. So
 * the hints grow in few steps, the last of which suits a cache that is full of this class.
 */
static int extend_hints(wp_env *env, const struct class_view *view, uint64_t frames)
{
	uint64_t blocks = class_hint_blocks(view);
	uint64_t full = blocks_for(env_cache_size(env) >> view->shift);

	if (frames + frames / 16 < blocks * BLOCK_ENTRIES)
		return 0;
	uint64_t wanted = blocks < full ? smaller(2 * blocks, full) : blocks + blocks / 4;

	wanted = smaller(larger(wanted, blocks_for(frames)), blocks_for(view->frame_limit));
	return area_extend(&env->region, &env->class_areas[view_class(view)][AREA_HINTS],
	                   wanted * sizeof(struct hint_block), 0);
}

int class_prepare_zone(const wp_env *env, const struct class_view *view)
{
	if (!word_load(&env->pool->has_zone))
		word_store(&env->pool->has_zone, true);
	return area_extend(&env->region, &env->class_areas[view_class(view)][AREA_LARGE_RING],
	                   large_ring_size(view_frame_count(view)), 0);
}

static int extend_to(wp_env *env, const struct class_view *view, uint64_t frames, size_t margin)
{
	const struct area *areas = env->class_areas[view_class(view)];
	int error = area_extend(&env->region, &areas[AREA_PAGES], frames << view->shift, margin);

	if (error == 0)
		error = area_extend(&env->region, &areas[AREA_FRAMES],
		                    (frames + 1) * sizeof(struct frame), 0);
	return error;
}

static int make_room(wp_env *env, const struct class_view *view, uint64_t frames)
{
	const os_word *ready = view->shared->ready;
	uint64_t needed = frames << view->shift, cache_size = env_cache_size(env);
	size_t margin = frames > WORKING_FRAMES ? SPACE_MARGIN : 0;
	int error = extend_hints(env, view, frames);

	if (error != 0 || (needed <= word_acquire(&ready[AREA_PAGES]) &&
	                   frames < word_acquire(&ready[AREA_FRAMES]) / sizeof(struct frame)))
		return error;
	uint64_t ample = needed + GROWTH_MIN;

	if (needed > LARGE_FROM)
		ample = (needed + LARGE_PAGE - 1) / LARGE_PAGE * LARGE_PAGE;
	ample = needed <= cache_size ? smaller(ample, cache_size) : needed + GROWTH_MIN;
	if (extend_to(env, view, smaller(ample >> view->shift, view->frame_limit), margin) == 0)
		return 0;
	return extend_to(env, view, frames, margin);
}

int class_grow(wp_env *env, const struct class_view *view, struct frame **frame)
{
	for (;;) {
		uint32_t count = view_frame_count(view);

		if (count == view->frame_limit)
			return FAILURE(ENOSPC,
			               "the region has as many frames of %zu bytes as it can",
			               view_page_size(view));
		int error = make_room(env, view, count + 1);

		if (error != 0)
			return error;
		if (word_swap(&view->shared->frame_count, count, count + 1)) {
			CRASH_POINT(frame_added); /* the cleaner's sweep finds it */
			*frame = &view->frames[count + 1];
			return 0;
		}
	}
}
