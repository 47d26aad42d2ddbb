/* A frame's `place` is its band plus one and, above that, the low bits of its turn. */
#include "mpool/policy/ring.h"

#include "mpool/page/class.h"
#include "mpool/page/frame.h"

enum { BAND_BITS = 3, BAND_MASK = (1 << BAND_BITS) - 1, TURN_MASK = (1 << (32 - BAND_BITS)) - 1 };

static uint32_t place_of(enum band band, uint64_t turn)
{
	return (uint32_t)turn << BAND_BITS | (band + 1);
}

static enum band band_of(uint32_t place)
{
	unsigned band = (place & BAND_MASK) - 1;

	return band < BANDS ? band : BANDS;
}

enum band frame_band(const struct frame *frame)
{
	return band_of(half_load(&frame->place));
}

static uint64_t capacity(const struct class_view *view, enum band band)
{
	if (band == BAND_LARGE)
		return word_acquire(&view->shared->ready[AREA_LARGE_RING]) / sizeof(os_half);
	return class_hint_blocks(view) * BLOCK_ENTRIES;
}

static os_half *entry_at(const struct class_view *view, enum band band, uint64_t turn)
{
	uint64_t position = turn % capacity(view, band);

	if (band == BAND_LARGE)
		return &view->large_ring[position];
	return &view->hints[position / BLOCK_ENTRIES].entries[band][position % BLOCK_ENTRIES];
}

/* Holes included. */
static uint64_t span(const struct ring *ring)
{
	uint64_t head = word_acquire(&ring->head), tail = word_load(&ring->tail);

	return tail > head ? tail - head : 0;
}

uint64_t ring_length(const struct class_view *view, enum band band)
{
	const struct ring *ring = &view->shared->rings[band];
	uint64_t entries = span(ring), holes = word_load(&ring->holes);

	return entries > holes ? entries - holes : 0;
}

/* Whether the place lies between the ends of its ring, and if so at which turn. */
static bool is_queued(const struct class_view *view, uint32_t place, uint64_t *turn)
{
	if (band_of(place) == BANDS)
		return false;
	const struct ring *ring = &view->shared->rings[band_of(place)];
	uint64_t head = word_acquire(&ring->head);

	*turn = head + (((place >> BAND_BITS) - head) & TURN_MASK);
	return *turn < word_load(&ring->tail);
}

static void push(const struct class_view *view, struct frame *frame, enum band band)
{
	uint64_t turn = word_add(&view->shared->rings[band].tail, 1);

	CRASH_POINT(turn_taken); /* the frame is a stray */
	half_store(&frame->place, place_of(band, turn));
	CRASH_POINT(place_noted);
	half_release(entry_at(view, band, turn), frame_index(view, frame));
	CRASH_POINT(frame_queued);
}

bool ring_advance(const struct class_view *view, enum band band, uint64_t turn)
{
	bool is_ours = word_swap(&view->shared->rings[band].head, turn, turn + 1);

	CRASH_POINT(ring_advanced); /* the frame is a stray */
	return is_ours;
}

static void skip_hole(const struct class_view *view, enum band band, uint64_t turn)
{
	os_word *holes = &view->shared->rings[band].holes;

	if (!ring_advance(view, band, turn))
		return;
	uint64_t known = word_load(holes);

	if (known != 0)
		word_store(holes, known - 1);
	else
		word_add(&view->shared->strays, 1);
}

/* Racing pushes can overrun a ring, and damage can put its ends anywhere. */
static void restore_ends(const struct class_view *view, enum band band, uint64_t head,
                         uint64_t tail)
{
	if (word_swap(&view->shared->rings[band].head, head,
	              head > tail ? tail : tail - capacity(view, band)))
		word_add(&view->shared->strays, 1);
}

struct frame *ring_front(const struct class_view *view, enum band band, uint64_t *turn)
{
	struct ring *ring = &view->shared->rings[band];

	for (;;) {
		uint64_t head = word_acquire(&ring->head), tail = word_load(&ring->tail);

		if (head == tail)
			return NULL;
		if (head > tail || tail - head > capacity(view, band)) {
			restore_ends(view, band, head, tail);
			continue;
		}
		struct frame *frame = view_frame(view, half_acquire(entry_at(view, band, head)));

		*turn = head;
		if (frame != NULL)
			prefetch_for_store(
			        frame); /* or it would come twice: to be read, and written */
		if (frame != NULL && half_load(&frame->place) == place_of(band, head))
			return frame;
		skip_hole(view, band, head);
	}
}

bool ring_visit_front(const struct class_view *view, enum band band, uint64_t count,
                      bool (*visit)(struct frame *, void *), void *context)
{
	const struct ring *ring = &view->shared->rings[band];
	uint64_t turn = word_acquire(&ring->head);

	for (uint64_t left = smaller(span(ring), capacity(view, band)); left > 0 && count > 0;
	     left--, turn++) {
		struct frame *frame = view_frame(view, half_acquire(entry_at(view, band, turn)));

		if (frame == NULL || half_load(&frame->place) != place_of(band, turn))
			continue;
		if (!visit(frame, context))
			return false;
		count--;
	}
	return true;
}

/* Takes the ring once round, which keeps its order and leaves the holes out. */
static void squeeze(const struct class_view *view, enum band band)
{
	struct ring *ring = &view->shared->rings[band];
	uint64_t end = word_load(&ring->tail), turn;

	for (struct frame *frame; (frame = ring_front(view, band, &turn)) != NULL && turn < end;)
		if (ring_advance(view, band, turn))
			push(view, frame, band);
	word_store(&ring->holes, 0);
}

void ring_leave(const struct class_view *view, struct frame *frame)
{
	uint32_t old = half_load(&frame->place);
	uint64_t turn;

	if (is_queued(view, old, &turn)) {
		half_store(&frame->place, 0);
		CRASH_POINT(place_cleared);
		word_add(&view->shared->rings[band_of(old)].holes, 1);
	}
}

void ring_place(const struct class_view *view, struct frame *frame, enum band band)
{
	ring_leave(view, frame);
	if (UNLIKELY(span(&view->shared->rings[band]) >= capacity(view, band)))
		squeeze(view, band);
	push(view, frame, band);
}

void ring_hand_over(const struct class_view *view, struct frame *from, struct frame *to)
{
	uint32_t place = half_load(&from->place);
	enum band band = band_of(place);
	uint64_t turn;

	ring_leave(view, to);
	if (band == BANDS || band == BAND_SPARE) {
		ring_place(view, to, BAND_COOL);
		return;
	}
	half_store(&from->place, 0);
	half_store(&to->place, place);
	if (is_queued(view, place, &turn))
		half_release(entry_at(view, band, turn), frame_index(view, to));
	CRASH_POINT(place_handed_over);
	if (!is_queued(view, place, &turn)) /* a hand has passed it meanwhile */
		ring_place(view, to, band);
}

/* BANDS for a frame that is hollow, or whose owner will place it. */
static enum band proper_band(const struct frame *frame)
{
	uint64_t state = word_acquire(&frame->state);
	enum band band = frame_band(frame);

	if (byte_load(&frame->is_hollow))
		return BANDS;
	if (state_is_vacant(state))
		return byte_load(&frame->is_charged) ? BAND_DOOMED : BAND_SPARE;
	switch (state_phase(state)) {
	case PHASE_READY:
	case PHASE_CLAIMED:
	case PHASE_MODIFYING:
	case PHASE_WANTED:
	case PHASE_IN_FLIGHT:
	case PHASE_LANDING:
	case PHASE_LANDED:
		return band != BAND_SPARE && band != BANDS ? band : BAND_COOL;
	default:
		return BANDS;
	}
}

bool ring_has_many_strays(const struct class_view *view)
{
	enum { STRAY_SHARE = 64 };

	return word_load(&view->shared->strays) > view_frame_count(view) / STRAY_SHARE;
}

void ring_sweep(const struct class_view *view)
{
	uint64_t queued[BANDS + 1] = {0};

	word_store(&view->shared->strays, 0);
	word_store(&view->shared->hollow_from, 0);
	FOR_EACH_FRAME (frame, view) {
		uint32_t place = half_load(&frame->place);
		enum band band = proper_band(frame);
		uint64_t turn;
		bool is_in_ring =
		        is_queued(view, place, &turn) &&
		        half_load(entry_at(view, band_of(place), turn)) == frame_index(view, frame);

		if (band != BANDS && (!is_in_ring || band != band_of(place)))
			ring_place(view, frame, band);
		else
			band = is_in_ring ? band_of(place) : BANDS;
		queued[band]++;
	}
	for (enum band band = 0; band < BANDS; band++) {
		struct ring *ring = &view->shared->rings[band];
		uint64_t entries = span(ring);

		word_store(&ring->holes, entries > queued[band] ? entries - queued[band] : 0);
	}
}
